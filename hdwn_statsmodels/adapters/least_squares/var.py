"""The autoregressions: VAR, SVAR, VECM, AutoReg, ARDL and UECM."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.fitted_data import (
    require_in_design,
    require_same_squares,
    row_labels,
    series_names,
)
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.shared import (
    autoregressive_dynamics,
    lacks_implied_constant,
    least_squares_residuals,
    screen_least_squares,
    screen_var,
)
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.adapters.specification import class_name
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.dynamics.linear import Var, Vecm
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis, unit_columns, whitener
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array, Note, Notes


def var_fit(
    label: str, series: Screened, endog: Array, design: Array, order: int
) -> tuple[Specification, Fit]:
    """A VAR whose ``design`` ends with the lags. The result holds copies of the arrays."""
    design = design.copy()
    fixed = design[:, : design.shape[1] - order * endog.shape[1]].real
    model = Var(np.array(endog[:, series.kept], design.dtype, order="C"), fixed)
    spec = Specification(f"{label}({order})", first_lags(order), order * len(series.names) ** 2)
    spec = replace(spec, implied_constant=lacks_implied_constant(fixed, model.endog))
    return spec, Fit(design, dynamics=model)


def _names(results: Any) -> list[Hashable]:
    """The series' names in the order of the result's columns, which ``reorder()`` can change."""
    names = series_names(results.model, results.endog.shape[1])
    ours, theirs = list(results.names or ()), list(results.model.endog_names or ())
    if len(ours) == len(names) and ours != theirs and set(ours) == set(theirs):
        return [names[theirs.index(name)] for name in ours]
    return names


def require_unchanged(results: Any, endog: Array, design: Array) -> None:
    """Raise if the data were overwritten after the fit.

    The lags in the design vouch for every row but the last, and the fit's variances for that one.
    """
    order, params = int(results.k_ar), np.asarray(results.params)
    require_in_design(design, endog, range(1, order + 1))
    if results.df_resid > 0:
        sizes = column_rms(design) @ np.abs(params) + column_rms(endog.astype(design.dtype))
        rounding = screening.rounding_level(endog.dtype) * sizes * len(design) ** 0.5
        squares = np.asarray(results.sigma_u).diagonal() * results.df_resid
        if not np.iscomplexobj(endog):
            require_same_squares(endog[order:] - design @ params, squares, rounding)


def from_var(results: Any) -> Residuals:
    """The residuals of a VAR or SVAR, checked against its data, with its design and dynamics."""
    screening.require_data(results.endog, results.endog_lagged)
    order, model, names = int(results.k_ar), results.model, _names(results)
    endog = np.asarray(results.endog)
    dtype = complex if np.iscomplexobj(endog) else float
    design = np.asarray(results.endog_lagged, dtype=dtype)
    resid = np.asarray(results.resid, dtype=dtype)
    require_unchanged(results, endog, design)
    rows = row_labels(model)
    series = screen_var(endog, resid, design, names, rows)
    spec, fit = var_fit(class_name(model), series, endog, design, order)
    notes = screening.closed_gaps(model) + date_notes(endog, names)
    layout = screening.layout_of(model, len(resid), order)
    return least_squares_residuals(series, layout, replace(spec, is_system=True), fit, notes)


def vecm_regressors(results: Any) -> tuple[Array, Array]:
    """The lagged levels with the restricted terms, and the short-run regressors."""
    both = internal(results, "lagged levels"), internal(results, "short-run regressors")
    screening.require_data(results.y_all, *both)
    return both[0].T, both[1].T


_ROUNDING = Note(
    "singular",
    "The series are nearly dependent or far from zero, and rounding has spoiled statsmodels' "
    "coefficients. The residuals of Johansen's estimator are tested in place of its own.",
)
# statsmodels inverts the series' moments as they stand. Up to this variance inflation, and after
# the square root that it takes too, that leaves several digits.
_SAFE_INFLATION = 1e6


def _in_place_of(resid: Array, dynamics: Vecm) -> tuple[Array, Array] | None:
    """Johansen's residuals and their design, if rounding has taken ``resid`` away from them."""
    steps = dynamics.steps(dynamics.endog)
    both = unit_columns(lag_matrix(dynamics.endog, dynamics.order, steps, dynamics.terms))[0]
    if len(both) <= both.shape[1] or whitener(both.T @ both)[1] < _SAFE_INFLATION:
        return None
    design = dynamics.design(dynamics.endog)
    ours = Projection.off(design).apply(steps)
    # Each direction counts alike, however small its variance.
    white = np.linalg.lstsq(ours, orthonormal_basis(ours), rcond=None)[0]
    return None if np.linalg.norm((resid - ours) @ white) < 0.01 else (ours, design)


def from_vecm(results: Any) -> Residuals:
    """A VECM's residuals. Its design holds the relations beta'y and the short-run regressors."""
    levels, short_run = vecm_regressors(results)
    order, rank, neqs = int(results.k_ar), int(results.coint_rank), int(results.neqs)
    endog = np.asarray(results.y_all).T
    require_in_design(levels, endog, [1])
    require_in_design(internal(results, "differences").T, np.diff(endog, axis=0), [0])
    if rank:
        resid = np.asarray(results.resid)
        relations = levels @ np.vstack([results.beta, results.det_coef_coint])
    else:  # statsmodels' own resid fails here if there is a restricted term.
        coefs = np.hstack([results.gamma, results.det_coef.reshape(neqs, -1)])
        resid, relations = endog[order:] - levels[:, :neqs] - short_run @ coefs.T, levels[:, :0]
    # The residuals are orthogonal to the relations beta'y, not to the raw levels.
    design = np.hstack([relations.real, short_run]).astype(float)
    screening.require_rows(len(resid), neqs, design)
    names, rows = series_names(results.model, neqs), row_labels(results.model)
    screening.require_finite(endog, "the model's data", names, rows)
    fixed = short_run[:, neqs * (order - 1) :].astype(float)
    restricted = levels[:, neqs : None if rank else neqs].astype(float)
    dynamics = Vecm(endog.astype(float), fixed, restricted, rank)
    notes: Notes = ()
    if (johansen := _in_place_of(resid, dynamics)) is not None:
        (resid, design), notes = johansen, (_ROUNDING,)
    if np.iscomplexobj(resid) and np.any(np.abs(resid.imag) > 1e-10 * np.abs(resid).max(axis=0)):
        raise ValueError(
            f"The VECM has complex residuals, a sign of overfitting: {len(resid)} rows of "
            f"{neqs} series, with {design.shape[1]} parameters in each equation. Use fewer "
            "lags or series."
        )
    series = screen_least_squares(endog, resid.real.astype(float), design, names, rows)
    kept, seasons = len(series.names), (int(results.seasons),) if results.seasons else ()
    dynamics = replace(dynamics, endog=dynamics.endog[:, series.kept])
    label, used = f"VECM({order - 1}), rank {rank}", kept**2 * (order - 1) + kept * rank
    spec = Specification(
        label, first_lags(order), used, seasons=seasons, centered_cov=False, is_system=True
    )
    notes += screening.closed_gaps(results.model) + date_notes(endog, names)
    layout = screening.layout_of(results.model, len(resid), order)
    return least_squares_residuals(series, layout, spec, Fit(design, dynamics=dynamics), notes)


def from_autoreg(results: Any) -> Residuals:
    """The residuals of an AutoReg, ARDL or UECM, rebuilt from its regressors and parameters."""
    model = results.model
    screening.require_data(model.endog, internal(model, "regressors"))
    endog = np.array(model.endog, dtype=float).reshape(-1, 1)
    design, order = np.array(internal(model, "regressors"), dtype=float), len(model.ar_lags or ())
    # A UECM holds only the first lag in levels.
    require_in_design(design, endog, [1] if class_name(model) == "UECM" else model.ar_lags or ())
    # statsmodels' own resid fails if the index counts from 1, and in 0.14 is wrong for a UECM.
    fitted = design @ np.asarray(results.params, dtype=float)
    regressand = np.reshape(internal(model, "regressand"), (-1, 1)).astype(float)
    # The differences are taken in the data's own precision, as statsmodels takes them.
    require_in_design(regressand, np.diff(model.endog, int(class_name(model) == "UECM"), 0), [0])
    resid = regressand - fitted[:, None]
    names, rows = series_names(model, 1), row_labels(model)
    series = screen_least_squares(endog, resid, design, names, rows)
    spec = Specification(
        specification.label(model),
        tuple(model.ar_lags or ()),
        df_used=order,
        seasons=specification.seasons(model),
        implied_constant=lacks_implied_constant(design, endog),
    )
    fit = Fit(design, dynamics=autoregressive_dynamics(endog, design, order))
    layout, notes = (
        screening.layout_of(model, len(resid), len(endog) - len(resid)),
        screening.closed_gaps(model),
    )
    return least_squares_residuals(series, layout, spec, fit, notes)
