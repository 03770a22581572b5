"""What every least-squares fit needs: its residuals screened, and its design read."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.likelihood.optimum import estimation_notes, regression_at_optimum
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.core.residuals import Dynamics, Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.support.types import Array, Note

_UNEVEN = Note(
    "uneven",
    "The regressors differ so much in scale that statsmodels did not reach the least-squares fit. "
    "The adaptive and corrected tests take that fit, and the other rows test the residuals as they "
    "are. Rescale the series and fit again.",
)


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
        return replace(series, notes=(*series.notes, _UNEVEN))
    return series


def lacks_implied_constant(fixed: Array, endog: Array) -> bool:
    """Removing the means before a fit uses up a regressor, just as a constant does."""
    if fixed.shape[1] and np.ptp(fixed[:, 0]) == 0 != fixed[0, 0]:
        return False
    return bool(np.all(np.abs(endog.mean(axis=0)) <= 1e-6 * column_rms(endog)))


def autoregressive_dynamics(endog: Array, design: Array, order: int) -> Dynamics | None:
    """How to refit the model, if its design holds lags 1 to ``order`` as they are."""
    recent = endog[max(len(endog) - len(design) - order, 0) :]
    lags = lag_matrix(recent, order)
    if len(lags) != len(design):
        return None
    matches = np.array([np.all(design == lag[:, None], axis=0) for lag in lags.T], dtype=bool)
    matches = matches.reshape(order, design.shape[1])
    if not matches.any(axis=1).all():
        return None
    return Dynamics(recent, order, design[:, ~matches.any(axis=0)])


def is_orthogonal(series: Screened, design: Array) -> bool:
    """Whether the residuals are those of least squares on ``design``, or near enough."""
    if np.iscomplexobj(series.values) or not design.size:
        return True
    probe = series.values @ np.cos(np.arange(len(series.names)))
    if np.all(np.abs(probe @ design) <= 1e-6 * len(design) * column_rms(design)):
        return True
    return _UNEVEN in series.notes or regression_at_optimum(series.values, design, None)


def checked(r: Residuals, series: Screened) -> Residuals:
    """Errors that the design did not leave are tested as they are. So are those of ``apply``."""
    if is_orthogonal(series, r.design[:, r.published.implied_constant :]):
        return r
    return replace(
        r,
        design=np.ones((r.nobs, 1)),
        model=replace(r.model, origin="applied"),
        published=replace(r.published, implied_constant=False),
        dynamics=None,
        notes=r.notes + estimation_notes(False, None),
    )
