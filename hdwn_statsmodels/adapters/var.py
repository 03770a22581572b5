"""VAR and SVAR."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar.svar_model import SVARResults
from statsmodels.tsa.vector_ar.var_model import VAR

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.residuals import Dynamics, Residuals


def screen_least_squares(model: Any, endog: Array, resid: Array, design: Array) -> Screened:
    """Screen the residuals of a least-squares fit of ``endog`` on ``design``."""
    nobs, neqs = resid.shape
    names = screening.series_names(model, neqs)
    noise = screening.rounding_level(endog.dtype)
    magnitude = column_rms(endog.astype(resid.dtype, copy=False))
    if not np.isfinite(magnitude).all():
        screening.require_finite(endog, "the model's data", names, screening.row_labels(model))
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
            "least-squares fit. The corrected G row tests that fit, and the other rows "
            "test the residuals as they are. Rescale the series and fit again."
        )
        return replace(series, notes=(*series.notes, note))
    return series


def with_constant_if_demeaned(fixed: Array, endog: Array) -> Array:
    """Removing the means before a fit uses up a regressor, just as a constant does."""
    if fixed.shape[1] and np.ptp(fixed[:, 0]) == 0 != fixed[0, 0]:
        return fixed
    if np.all(np.abs(endog.mean(axis=0)) <= 1e-6 * column_rms(endog)):
        return np.hstack([np.ones((len(fixed), 1)), fixed])
    return fixed


def from_var(results: Any) -> Residuals:
    screening.require_data(results.endog, results.endog_lagged)
    order = int(results.k_ar)
    endog = np.asarray(results.endog)
    dtype = complex if np.iscomplexobj(endog) else float
    design = np.asarray(results.endog_lagged, dtype=dtype)
    resid = np.asarray(results.resid, dtype=dtype)
    series = screen_least_squares(results.model, endog, resid, design)
    endog = (endog if series.kept.all() else endog[:, series.kept]).astype(dtype, copy=False)
    count = design.shape[1] - order * resid.shape[1]
    fixed = with_constant_if_demeaned(design[:, :count].real, endog)
    if fixed.shape[1] > count:
        design = np.hstack([fixed, design[:, count:]])
    return Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        model=f"{'SVAR' if isinstance(results, SVARResults) else 'VAR'}({order})",
        order=order,
        df_used=order * len(series.names) ** 2,
        dynamics=Dynamics(endog, order, fixed),
        notes=screening.closed_gaps(results.model) + series.notes,
    )


class CommonSample:
    """Fits of one unfitted ``VAR`` that all explain the same rows, on fresh models."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, VAR):
            raise TypeError(
                f"compare_orders needs a VAR model, not {type(model).__name__}. Pass "
                "VAR(data), or results.model of a fitted VAR."
            )
        endog = np.asarray(model.endog)
        names = screening.series_names(model, endog.shape[1])
        screening.require_finite(endog, "the model's data", names, screening.row_labels(model))
        screening.closed_gaps(model)
        # statsmodels refuses a constant series beside a constant term.
        varying = screening.screen(endog - endog[0].astype(float), np.zeros(1), names, 0.0)
        self._endog, self._names = endog[:, varying.kept], list(varying.names)
        self._exog = model.exog
        self.notes = varying.notes
        self.total_rows, self.neqs = self._endog.shape
        self.n_exog = 0 if model.exog is None else np.size(model.exog) // self.total_rows

    def fit(self, order: int, presample: int, trend: str) -> Any:
        """Fit VAR(order) to the rows after the first ``presample``."""
        rows = slice(presample - order, None)
        exog = None if self._exog is None else self._exog[rows]
        model = VAR(self._endog[rows], exog)
        results = model.fit(order, trend=trend)
        model.data.ynames = self._names
        return results


def fit_var(data: Array, order: int) -> Any:
    return VAR(data).fit(order)
