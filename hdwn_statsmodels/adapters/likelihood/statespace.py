"""Any state-space model: SARIMAX, ARIMA, UnobservedComponents or a user's own."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.statespace.varmax import VARMAX

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.fit import (
    Finder,
    Forecaster,
    LikelihoodFit,
    jacobian_of,
    miss_of,
    with_derivatives,
)
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.adapters.likelihood.varma_filter import VarmaxFilter
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Note, Notes

_NOT_REPRODUCED = Note(
    "copy",
    "We could not reproduce the fit's errors, so they are tested as they are. The data may have "
    "been changed after the fit.",
)
_WITHOUT_CORRECTION = (
    'Name tests that need no correction, such as tests="hosking", or fit a smaller model.'
)


def build(
    results: Any, errors: Errors, spec: Specification, on_fit: Notes = (), fit: Fit | None = None
) -> tuple[Residuals, Array]:
    """Assemble ``Residuals``, with the notes ``on_fit``, and say which series they kept.

    Without a ``fit``, the errors just lose their means, as an array does.
    """
    burn, values = errors.burn, errors.after_burn
    fit = fit or Fit(np.ones((len(values), 1)))
    missing = np.isnan(results.model.endog[burn:]).reshape(values.shape)
    screening.require_rows(len(values), values.shape[1], fit.design)
    data, absent = errors.endog, errors.missing
    # A constant series leaves errors that are small and smooth, but not rounding noise.
    highest = data.max(axis=0, where=~absent, initial=-np.inf)
    constant = highest <= data.min(axis=0, where=~absent, initial=np.inf)
    series = screening.screen(
        values * ~constant,
        column_rms(np.where(absent, 0, data)),
        errors.names,
        screening.rounding_level(results.model.endog.dtype),
        fit.design,
    )
    kept, layout = series.kept, screening.layout_of(results.model, len(values), burn)
    df_used = round(spec.df_used * kept.mean() ** 2)
    spec = replace(spec, df_used=df_used, seasons=specification.seasons(results.model))
    if fit.dynamics is not None:
        fit = replace(fit, dynamics=replace(fit.dynamics, endog=fit.dynamics.endog[:, kept]))
    notes = screening.closed_gaps(results.model) + date_notes(data, errors.names)
    r = series.residuals(layout, spec, fit, notes)
    notes = r.notes
    if burn:
        rows = "row is" if burn == 1 else f"{burn} rows are"
        text = f"The first {rows} trimmed, since the filter is still starting up."
        notes += (Note("burn", text),)
    if count := missing[:, kept].sum():
        text = f"{count} missing cells count as zero and keep their place in time."
        notes += (Note("missing", text),)
    if len(diffuse := np.flatnonzero(np.any(errors.missing[burn:] & ~missing, axis=1))):
        when = layout.axis.name(diffuse)
        text = f"The error in {when} only identifies a diffuse state, so it counts as zero."
        notes += (Note("diffuse", text),)
    notes += errors.notes + on_fit
    return replace(r, missing=missing[:, kept] if count else None, notes=notes), kept


def from_likelihood(
    results: Any,
    errors: Errors,
    spec: Specification,
    outcome: optimum.Outcome,
    jacobian: tuple[Forecaster, Finder, Cost] | None = None,
) -> Residuals:
    """``jacobian`` says how to find one, if not by differentiating the filter, and at what cost."""
    if jacobian is None:
        copy = (VarmaxFilter if isinstance(results.model, VARMAX) else Filter).of(results)
        jacobian = copy, optimum.jacobian_paths, optimum.directions_cost(copy)
    private, find, cost = jacobian
    (r, kept), converged = build(results, errors, spec), outcome.converged
    if not cost.is_allowed:  # The published tests need no Jacobian.
        task = "Correcting for the fit of this state-space model"
        notes = r.notes + optimum.estimation_notes(True, converged)
        refusal = replace(cost, remedy=_WITHOUT_CORRECTION).refusal(task)
        return replace(r, notes=notes, finished=refusal)
    gap = (private.errors() * ~errors.missing)[errors.burn :] - errors.after_burn
    at_optimum, paths, miss, notes = False, None, None, (_NOT_REPRODUCED,)
    if np.all(np.abs(gap[:, kept]) <= 1e-4 * r.scale):
        at_optimum, paths = find(private, errors, converged)
        notes = optimum.estimation_notes(at_optimum, converged)
        if outcome.is_optimized:
            miss = miss_of(private)
            notes = optimum.search_notes(miss, converged)
            at_optimum = at_optimum or (miss is None and paths is not None)
    r = replace(r, notes=r.notes + notes, miss=miss)
    # A system that stalled is tested at its optimum, if the filter can reach that in time.
    good = private.refitted() if miss and spec.is_system else None
    if not (at_optimum or good):
        return r.with_spec(origin="applied").with_fit(order=0)
    fit = LikelihoodFit(
        r.fit.design,
        r.neqs,
        r.fit.order,
        jacobian=jacobian_of(paths, kept, r.scale),
        private=private,
        errors=errors,
        series=kept,
        scale=r.scale,
        find=find,
    )
    r = replace(r, fit=fit)
    finished = fit.at(r, good, {}) if good else with_derivatives(r)
    return r if finished is r else replace(r, finished=finished)


def _lag_parameters(results: Any) -> int:
    """What Ljung and Box's rule takes off the degrees of freedom."""
    model = results.model
    free = [name for name in model.param_names if name not in results.fixed_params]
    if isinstance(model, SARIMAX):
        return sum(name.startswith(("ar.", "ma.")) for name in free)
    # Harvey's rule: the parameters of the dynamics, less the one that only sets the scale.
    if isinstance(model, UnobservedComponents):
        return max(sum(not name.startswith("beta.") for name in free) - 1, 0)
    if type(model).__name__ == "RecursiveLS":
        return 0
    count = sum(not name.startswith(("initial_", "const", "intercept")) for name in free)
    scales = 0 if model.ssm.filter_concentrated else model.k_endog
    return max(count - scales, 0)


def _autoregression(model: Any, r: Residuals, errors: Errors) -> Var | None:
    """The dynamics of an ARIMA(k, d, 0) that is a regression on its k lags."""
    if errors.missing.any() or model.k_ar != r.spec.order:
        return None
    data = errors.endog if model.exog is None else np.hstack([errors.endog, model.exog])
    data = np.diff(data, 0 if model.simple_differencing else model.k_diff, axis=0)
    if model.seasonal_order[1] or len(data) < r.nobs + r.spec.order:
        return None
    data = data[len(data) - r.nobs - r.spec.order :]
    endog, time = data[:, :1], np.linspace(0, 1, r.nobs)[:, None]
    powers = np.union1d(0, np.flatnonzero(model.polynomial_trend))
    fixed = np.hstack([time**powers, data[r.spec.order :, 1:]])
    design = np.hstack([fixed, lag_matrix(endog, r.spec.order)])
    gap = Projection.off(design).apply(endog[r.spec.order :] / r.scale - r.values)
    return Var(endog, fixed) if column_rms(gap)[0] < 1e-3 else None


def from_state_space(results: Any, outcome: optimum.Outcome) -> Residuals:
    model, count = results.model, _lag_parameters(results)
    burn = 0
    if isinstance(model, SARIMAX):
        differenced = model.k_diff + model.k_seasonal_diff * model.seasonal_periods
        burn = model.k_ar + model.k_seasonal_ar + (0 if model.simple_differencing else differenced)
    errors = one_step_errors(results, burn)
    order = -(-count // model.k_endog**2)
    spec = Specification(specification.label(model), first_lags(order), count)
    r = from_likelihood(results, errors, spec, outcome)
    is_free_arima = isinstance(model, SARIMAX) and not results.fixed_params
    if is_free_arima and r.fit.jacobian and (var := _autoregression(model, r, errors)):
        fit = Fit(var.design(var.endog), order=order, dynamics=var)
        return replace(r, finished=replace(r, fit=fit))
    return r
