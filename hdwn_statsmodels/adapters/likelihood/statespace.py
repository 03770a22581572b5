"""Any state-space model: SARIMAX, ARIMA, UnobservedComponents or a user's own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.outlier_refit import Refitter
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import (
    Dynamics,
    Likelihood,
    Model,
    Pending,
    Published,
    Residuals,
)
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Note
from hdwn_statsmodels.timeline.arrangement import of_fit

Outcome = tuple[bool, Array | None]
"""Whether the parameters are this sample's optimum, and the directions that the fit absorbed."""


def build(
    results: Any,
    errors: Errors,
    *,
    model: str,
    order: int,
    df_used: int,
    design: Array | None = None,
    dynamics: Dynamics | None = None,
) -> tuple[Residuals, Array]:
    """Assemble ``Residuals``, and say which series they kept. ``df_used`` is that of all series.

    Only a regression has a ``design``. Other errors just lose their means, as an array does.
    """
    burn, values = errors.burn, errors.tested
    missing = np.isnan(results.model.endog[burn:]).reshape(values.shape)
    nobs, neqs = values.shape
    design = np.ones((nobs, 1)) if design is None else design
    screening.require_rows(nobs, neqs, design)
    data, absent = errors.endog, errors.missing
    # A constant series leaves errors that are small and smooth, but not rounding noise.
    highest = data.max(axis=0, where=~absent, initial=-np.inf)
    constant = highest <= data.min(axis=0, where=~absent, initial=np.inf)
    series = screening.screen(
        values * ~constant,
        column_rms(np.where(absent, 0, data)),
        errors.names,
        screening.rounding_level(results.model.endog.dtype),
        design,
    )
    kept, layout = series.kept, of_fit(screening.row_labels(results.model), nobs, burn)
    notes = (
        layout.notes
        + screening.closed_gaps(results.model)
        + date_notes(data, errors.names)
        + series.notes
    )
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
    notes += errors.notes
    residuals = Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.axis,
        Model(
            model,
            order=order,
            seasons=specification.seasons(results.model),
            differences=results.model.order[1] if isinstance(results.model, SARIMAX) else 0,
            skipped=len(results.model.data.orig_endog) - nobs,
        ),
        Published(round(df_used * kept.mean() ** 2)),
        dynamics=dynamics and replace(dynamics, endog=dynamics.endog[:, kept]),
        missing=missing[:, kept] if count else None,
        notes=notes,
    )
    return residuals, kept


def settled(r: Residuals, at_optimum: bool, converged: bool | None) -> Residuals:
    notes = r.notes + optimum.estimation_notes(at_optimum, converged)
    if at_optimum:
        return replace(r, notes=notes)
    return replace(
        r, model=replace(r.model, origin="applied"), likelihood=Likelihood(), notes=notes
    )


def _finish(
    r: Residuals, kept: Array, converged: bool | None, find: Callable[[], Outcome]
) -> Residuals:
    refit = r.likelihood.refit
    if isinstance(refit, Refitter) and not refit.reproduces():
        note = "We could not reproduce the fit's errors, so they are tested as they are."
        return replace(settled(r, False, converged), notes=(*r.notes, Note("copy", note)))
    at_optimum, directions = find()
    absorbed = None if directions is None else Jacobian(directions[..., kept] / r.scale)
    return settled(r.with_likelihood(absorbed=absorbed), at_optimum, converged)


def with_pending(
    built: tuple[Residuals, Array], converged: bool | None, find: Callable[[], Outcome], cost: Cost
) -> Residuals:
    """Leave ``find`` until a test needs it. It must hold nothing of the caller's."""
    r, kept = built
    pending = Pending(partial(_finish, r, kept, converged, find), cost)
    return settled(r, True, converged).with_likelihood(pending=pending)


def from_likelihood(
    results: Any, errors: Errors, converged: bool | None, *, model: str, order: int, df_used: int
) -> Residuals:
    private = Filter.of(results)
    r, kept = build(results, errors, model=model, order=order, df_used=df_used)
    r = r.with_likelihood(refit=Refitter(private, errors, kept, r.scale, optimum.directions))
    if isinstance(results.model, SARIMAX) and not results.fixed_params:
        r = r.with_likelihood(regression=_autoregression(results.model, r, errors))
    return with_pending(
        (r, kept),
        converged,
        partial(optimum.likelihood_directions, private, errors, converged),
        optimum.directions_cost(private),
    )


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
    return max(count - model.k_endog * (not model.ssm.filter_concentrated), 0)


def _autoregression(model: Any, r: Residuals, errors: Errors) -> tuple[Array, Dynamics] | None:
    """The design and dynamics of an ARIMA(k, d, 0) that is a regression on its k lags."""
    if errors.missing.any() or model.k_ar != r.model.order:
        return None
    data = errors.endog if model.exog is None else np.hstack([errors.endog, model.exog])
    data = np.diff(data, 0 if model.simple_differencing else model.k_diff, axis=0)
    if model.seasonal_order[1] or len(data) < r.nobs + r.model.order:
        return None
    data = data[len(data) - r.nobs - r.model.order :]
    endog, time = data[:, :1], np.linspace(0, 1, r.nobs)[:, None]
    powers = np.union1d(0, np.flatnonzero(model.polynomial_trend))
    fixed = np.hstack([time**powers, data[r.model.order :, 1:]])
    design = np.hstack([fixed, lag_matrix(endog, r.model.order)])
    gap = Projection(orthonormal_basis(design)).apply(endog[r.model.order :] / r.scale - r.values)
    return (design, Dynamics(endog, r.model.order, fixed)) if column_rms(gap)[0] < 1e-3 else None


def from_state_space(results: Any, converged: bool | None) -> Residuals:
    model, count = results.model, _lag_parameters(results)
    burn = 0
    if isinstance(model, SARIMAX):
        differenced = model.k_diff + model.k_seasonal_diff * model.seasonal_periods
        burn = model.k_ar + model.k_seasonal_ar + differenced * (not model.simple_differencing)
    errors = one_step_errors(results, burn)
    order = -(-count // model.k_endog**2)
    return from_likelihood(
        results, errors, converged, model=specification.label(model), order=order, df_used=count
    )
