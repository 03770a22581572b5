"""The autoregressions: VAR, SVAR, VECM, AutoReg, ARDL and UECM."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from statsmodels.tsa.ardl import UECM

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.shared import (
    autoregressive_dynamics,
    lacks_implied_constant,
    least_squares_residuals,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.adapters.specification import class_name
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.arrangement import of_fit


def var_fit(label: str, series: Screened, endog: Array, design: Array, order: int) -> Fit:
    """A VAR whose ``design`` ends with the lags. The result holds copies of the arrays."""
    design = design.copy()
    fixed = design[:, : design.shape[1] - order * endog.shape[1]].real
    dynamics = Dynamics(np.array(endog[:, series.kept], design.dtype, order="C"), fixed)
    return Fit(
        f"{label}({order})", design, order, order * len(series.names) ** 2, dynamics=dynamics
    )


def _names(results: Any) -> list[Hashable]:
    """After ``reorder()``, the result's columns are no longer in the model's order."""
    names = screening.series_names(results.model, results.endog.shape[1])
    ours, theirs = list(results.names or ()), list(results.model.endog_names or ())
    if len(ours) == len(names) and ours != theirs and set(ours) == set(theirs):
        return [names[theirs.index(name)] for name in ours]
    return names


def from_var(results: Any) -> Residuals:
    screening.require_data(results.endog, results.endog_lagged)
    order, model, names = int(results.k_ar), results.model, _names(results)
    endog = np.asarray(results.endog)
    dtype = complex if np.iscomplexobj(endog) else float
    design = np.asarray(results.endog_lagged, dtype=dtype)
    resid = np.asarray(results.resid, dtype=dtype)
    rows = screening.row_labels(model)
    series = screen_least_squares(endog, resid, design, names, rows)
    fit = var_fit(class_name(model), series, endog, design, order)
    assert fit.dynamics is not None
    is_demeaned = lacks_implied_constant(fit.dynamics.fixed, fit.dynamics.endog)
    notes = screening.closed_gaps(model) + date_notes(endog, names)
    return least_squares_residuals(series, of_fit(rows, len(resid), order), fit, notes, is_demeaned)


def vecm_regressors(results: Any) -> tuple[Array, Array]:
    """The lagged levels with the restricted terms, and the short-run regressors."""
    both = internal(results, "lagged levels"), internal(results, "short-run regressors")
    screening.require_data(results.y_all, *both)
    return both[0].T, both[1].T


def from_vecm(results: Any) -> Residuals:
    levels, short_run = vecm_regressors(results)
    order, rank, neqs = int(results.k_ar), int(results.coint_rank), int(results.neqs)
    endog = np.asarray(results.y_all).T
    if rank:
        resid = np.asarray(results.resid)
        relations = levels @ np.vstack([results.beta, results.det_coef_coint])
    else:  # statsmodels' own resid fails here if there is a restricted term.
        coefs = np.hstack([results.gamma, results.det_coef.reshape(neqs, -1)])
        resid, relations = endog[order:] - levels[:, :neqs] - short_run @ coefs.T, levels[:, :0]
    # The residuals are orthogonal to the relations beta'y, not to the raw levels.
    design = np.hstack([relations.real, short_run]).astype(float)
    screening.require_rows(len(resid), neqs, design)
    if np.iscomplexobj(resid) and np.any(np.abs(resid.imag) > 1e-10 * np.abs(resid).max(axis=0)):
        raise ValueError(
            f"The VECM has complex residuals, a sign of overfitting: {len(resid)} rows of "
            f"{neqs} series, with {design.shape[1]} parameters in each equation. Use fewer "
            "lags or series."
        )
    names, rows = screening.series_names(results.model, neqs), screening.row_labels(results.model)
    series = screen_least_squares(endog, resid.real.astype(float), design, names, rows)
    kept, seasons = len(series.names), (int(results.seasons),) if results.seasons else ()
    fixed = short_run[:, neqs * (order - 1) :].astype(float)
    restricted = levels[:, neqs : None if rank else neqs].astype(float)
    dynamics = Dynamics(endog[:, series.kept].astype(float), fixed, restricted, rank)
    label, used = f"VECM({order - 1}), rank {rank}", kept**2 * (order - 1) + kept * rank
    fit = Fit(label, design, order, used, seasons=seasons, centered_cov=False, dynamics=dynamics)
    notes = screening.closed_gaps(results.model) + date_notes(endog, names)
    return least_squares_residuals(series, of_fit(rows, len(resid), order), fit, notes)


def from_autoreg(results: Any) -> Residuals:
    model = results.model
    screening.require_data(model.endog, internal(model, "regressors"))
    endog = np.array(model.endog, dtype=float).reshape(-1, 1)
    design, order = np.array(internal(model, "regressors"), dtype=float), len(model.ar_lags or ())
    resid = np.array(results.resid, dtype=float).reshape(-1, 1)
    if isinstance(model, UECM):  # In statsmodels 0.14 it takes fitted differences from levels.
        resid = (
            np.ravel(internal(model, "regressand"))
            - design @ np.asarray(results.params, dtype=float)
        )[:, None]
    names, rows = screening.series_names(model, 1), screening.row_labels(model)
    series = screen_least_squares(endog, resid, design, names, rows)
    fit = Fit(
        specification.label(model),
        design,
        order,
        df_used=order,
        listed_lags=tuple(model.ar_lags or ()),
        seasons=specification.seasons(model),
        dynamics=autoregressive_dynamics(endog, design, order),
    )
    layout, notes = of_fit(rows, len(resid), len(endog) - len(resid)), screening.closed_gaps(model)
    return least_squares_residuals(
        series, layout, fit, notes, lacks_implied_constant(design, endog)
    )
