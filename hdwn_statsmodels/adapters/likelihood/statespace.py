"""Any state-space model: SARIMAX, ARIMA, UnobservedComponents or a user's own."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.statespace.varmax import VARMAX

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.fit import Finder, Forecaster, LikelihoodFit
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.adapters.likelihood.varma_filter import VarmaxFilter
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Note, Notes

_WITHOUT_CORRECTION = (
    'Name tests that need no correction, such as tests="hosking", or fit a smaller model.'
)


def likelihood_fit(label: str, errors: Errors, order: int, df_used: int) -> Fit:
    """Its errors just lose their means, as an array does. ``df_used`` is that of all series."""
    return Fit(label, np.ones((len(errors.after_burn), 1)), order, df_used)


def build(results: Any, errors: Errors, fit: Fit, on_fit: Notes) -> tuple[Residuals, Array]:
    """Assemble ``Residuals``, with the notes ``on_fit``, and say which series they kept."""
    burn, values = errors.burn, errors.after_burn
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
    fit = replace(
        fit,
        df_used=round(fit.df_used * kept.mean() ** 2),
        seasons=specification.seasons(results.model),
        dynamics=fit.dynamics and replace(fit.dynamics, endog=fit.dynamics.endog[:, kept]),
    )
    notes = screening.closed_gaps(results.model) + date_notes(data, errors.names)
    r = series.residuals(layout, fit, notes)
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
    fit: Fit,
    outcome: optimum.Outcome,
    jacobian: tuple[Forecaster, Finder, Cost] | None = None,
) -> Residuals:
    """``jacobian`` says how to find one, if not by differentiating the filter, and at what cost."""
    if jacobian is None:
        copy = (VarmaxFilter if isinstance(results.model, VARMAX) else Filter).of(results)
        jacobian = copy, optimum.jacobian_paths, optimum.directions_cost(copy)
    private, find, cost = jacobian
    r, kept = build(results, errors, fit, optimum.estimation_notes(True, outcome.converged))
    fit = LikelihoodFit(
        **vars(replace(r.fit, pending=replace(cost, remedy=_WITHOUT_CORRECTION))),
        private=private,
        errors=errors,
        series=kept,
        scale=r.scale,
        outcome=outcome,
        find=find,
    )
    return replace(r, fit=fit)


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


def _autoregression(model: Any, r: Residuals, errors: Errors) -> Dynamics | None:
    """The dynamics of an ARIMA(k, d, 0) that is a regression on its k lags."""
    if errors.missing.any() or model.k_ar != r.fit.order:
        return None
    data = errors.endog if model.exog is None else np.hstack([errors.endog, model.exog])
    data = np.diff(data, 0 if model.simple_differencing else model.k_diff, axis=0)
    if model.seasonal_order[1] or len(data) < r.nobs + r.fit.order:
        return None
    data = data[len(data) - r.nobs - r.fit.order :]
    endog, time = data[:, :1], np.linspace(0, 1, r.nobs)[:, None]
    powers = np.union1d(0, np.flatnonzero(model.polynomial_trend))
    fixed = np.hstack([time**powers, data[r.fit.order :, 1:]])
    design = np.hstack([fixed, lag_matrix(endog, r.fit.order)])
    gap = Projection.off(design).apply(endog[r.fit.order :] / r.scale - r.values)
    return Dynamics(endog, fixed) if column_rms(gap)[0] < 1e-3 else None


def from_state_space(results: Any, outcome: optimum.Outcome) -> Residuals:
    model, count = results.model, _lag_parameters(results)
    burn = 0
    if isinstance(model, SARIMAX):
        differenced = model.k_diff + model.k_seasonal_diff * model.seasonal_periods
        burn = model.k_ar + model.k_seasonal_ar + (0 if model.simple_differencing else differenced)
    errors = one_step_errors(results, burn)
    order = -(-count // model.k_endog**2)
    fit = likelihood_fit(specification.label(model), errors, order, count)
    r = from_likelihood(results, errors, fit, outcome)
    if not isinstance(model, SARIMAX):
        return r
    regression = None if results.fixed_params else _autoregression(model, r, errors)
    return r.with_fit(differences=model.order[1], regression=regression)
