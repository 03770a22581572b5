"""VAR and SVAR."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.svar_model import SVARResults
from statsmodels.tsa.vector_ar.var_model import VAR

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.recipes.base import TRENDS, frame_columns, given
from hdwn_statsmodels.adapters.recipes.var import VarRecipe
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.adapters.suspicion import date_notes
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.periods import as_labels
from hdwn_statsmodels.residuals import Dynamics, Model, Published, Residuals


def screen_least_squares(
    endog: Array, resid: Array, design: Array, names: Sequence[Hashable], rows: Any
) -> Screened:
    """Screen the residuals of a least-squares fit of ``endog`` on ``design``."""
    nobs, neqs = resid.shape
    noise = screening.rounding_level(endog.dtype)
    magnitude = column_rms(endog.astype(resid.dtype, copy=False))
    if not np.isfinite(magnitude).all():
        screening.require_finite(endog, "the model's data", names, rows)
    screening.require_rows(nobs, neqs, design)
    size = column_rms(resid)
    if not np.isfinite(size).all():
        raise ValueError(
            "The fit failed: its residuals are NaN or infinite. Check exog for missing "
            "values, rescale the series and fit again."
        )
    if np.iscomplexobj(resid):
        return screening.screen(resid, magnitude, names, noise)
    # statsmodels solves in the data's units. Where those are far apart, or a residual
    # is tiny, its rounding errors could pass for residuals.
    units = column_rms(design)
    used = units > 0
    units = units[used]
    uneven = units.size and units.max() / 1e7 > units.min()
    doubtful = uneven or np.any(size < 1e-4 * magnitude)
    series = screening.screen(
        resid, magnitude, names, noise, design if doubtful else None, scale=size
    )
    if uneven and np.abs((design[:, used] / units).T @ series.values).max() > 1e-3 * nobs:
        note = (
            "The regressors differ so much in scale that statsmodels did not reach the "
            "least-squares fit. The adaptive and corrected tests take that fit, and the other "
            "rows test the residuals as they are. Rescale the series and fit again."
        )
        return replace(series, notes=(*series.notes, note))
    return series


def lacks_implied_constant(fixed: Array, endog: Array) -> bool:
    """Removing the means before a fit uses up a regressor, just as a constant does."""
    if fixed.shape[1] and np.ptp(fixed[:, 0]) == 0 != fixed[0, 0]:
        return False
    return bool(np.all(np.abs(endog.mean(axis=0)) <= 1e-6 * column_rms(endog)))


def from_least_squares(
    series: Screened,
    endog: Array,
    design: Array,
    order: int,
    *,
    model: str,
    labels: pd.Index,
    notes: tuple[str, ...],
    add_constant: bool | None = None,
    skipped: int | None = None,
) -> Residuals:
    """A VAR whose ``design`` ends with the lags. The result holds copies of the arrays."""
    count = design.shape[1] - order * endog.shape[1]
    endog = np.array(endog if series.kept.all() else endog[:, series.kept], dtype=design.dtype)
    if add_constant is None:
        add_constant = lacks_implied_constant(design[:, :count].real, endog)
    design = np.hstack([np.ones((len(design), 1)), design]) if add_constant else design.copy()
    return Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        labels,
        Model(model, order=order, skipped=order if skipped is None else skipped),
        Published(order * len(series.names) ** 2, implied_constant=add_constant),
        dynamics=Dynamics(endog, order, design[:, : count + add_constant].real),
        notes=notes + series.notes,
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
    r = from_least_squares(
        series,
        endog,
        design,
        order,
        model=f"{'SVAR' if isinstance(results, SVARResults) else 'VAR'}({order})",
        labels=as_labels(rows, len(resid), order),
        notes=screening.closed_gaps(model) + date_notes(endog, names),
    )
    assert r.dynamics is not None
    recipe = VarRecipe(
        data=r.dynamics.endog if series.kept.all() else endog.astype(dtype),
        lags=tuple(range(1, order + 1)),
        trend=getattr(results, "trend", None)
        or ("n", *TRENDS)[results.k_trend],  # An SVAR lacks it.
        terms=given("exog", model.exog),
        columns=frame_columns(model.data.orig_endog) and names,
        tested=tuple(np.flatnonzero(series.kept).tolist()),
    )
    return replace(r, recipe=recipe)


def fit_var(data: Array, order: int) -> Any:
    return VAR(data).fit(order)
