"""What every least-squares fit needs: its residuals screened, and its design read."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.likelihood.optimum import estimation_notes, regression_at_optimum
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.arrangement import Layout

# A fitted value errs by about 1e-16 of the series, times the design's condition number. So the
# residuals keep three digits while that number, times the series over its residuals, is below this.
_SOLVABLE = 1e13
_UNEVEN = Note(
    "uneven",
    "The regressors differ so much in scale, or lie so far from zero, that statsmodels did not "
    "reach the least-squares fit. The adaptive and corrected tests take that fit, and the other "
    "rows test the residuals as they are. Centre and rescale the series, and fit again.",
)


_SINGULAR = Note(
    "singular",
    "The regressors are linearly dependent, so statsmodels' coefficients are rounding noise. The "
    "residuals of least squares are tested in place of its own.",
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
    # statsmodels solves in the data's units. Where those are far apart, a level dwarfs the
    # changes, or a residual is tiny, its rounding errors could pass for residuals.
    used = design[:, design.any(axis=0)]
    units = column_rms(used)
    ranges = np.ptp(used, axis=0)
    uneven = units.size and units.max() / 1e7 > units.min()
    uneven = uneven or np.any((ranges > 0) & (ranges < 1e-4 * units))
    doubtful = uneven or np.any(size < 1e-4 * magnitude)
    series = screening.screen(
        resid, magnitude, names, noise, design if doubtful else None, scale=size
    )
    if doubtful and _rounding_missed_the_fit(
        used, series.values, magnitude[series.kept] / series.scale
    ):
        return replace(series, notes=(*series.notes, _UNEVEN))
    return series


def _rounding_missed_the_fit(design: Array, errors: Array, levels: Array) -> bool:
    """Whether the ``errors`` are not those of least squares, and rounding can be the reason.

    ``levels`` are the sizes of the series, in the units of the errors.
    """
    if not design.size:
        return False
    left = Projection.off(design).apply(errors)
    sizes = column_rms(left)
    is_missed = column_rms(errors - left) > 1e-3 * sizes
    return bool(np.any(is_missed & (np.linalg.cond(design) * levels > _SOLVABLE * sizes)))


def screen_var(
    endog: Array, resid: Array, design: Array, names: Sequence[Hashable], rows: Any
) -> Screened:
    """statsmodels solves a singular design as it stands, and then misses the least squares."""
    series = screen_least_squares(endog, resid, design, names, rows)
    if np.iscomplexobj(resid) or _is_exactly_orthogonal(series, design):
        return series
    if (projection := Projection.off(design)).rank < np.count_nonzero(design.any(axis=0)):
        resid = projection.apply(endog[-len(resid) :].astype(float))
        series = screen_least_squares(endog, resid, design, names, rows)
        return replace(series, notes=(*series.notes, _SINGULAR))
    return series


def lacks_implied_constant(fixed: Array, endog: Array) -> bool:
    """Removing the means before a fit uses up a regressor, just as a constant does."""
    if fixed.shape[1] and np.ptp(fixed[:, 0]) == 0 != fixed[0, 0]:
        return False
    return bool(np.all(np.abs(endog.mean(axis=0)) <= 1e-6 * column_rms(endog)))


def autoregressive_dynamics(endog: Array, design: Array, order: int) -> Var | None:
    """How to refit the model, if its design holds lags 1 to ``order`` as they are."""
    dynamics = Var.within(design, endog, order)
    return dynamics if dynamics.order == order else None


def _is_exactly_orthogonal(series: Screened, design: Array) -> bool:
    probe = series.values @ np.cos(np.arange(len(series.names)))
    return bool(np.all(np.abs(probe @ design) <= 1e-6 * len(design) * column_rms(design)))


def _is_orthogonal(series: Screened, design: Array) -> bool:
    """Whether the residuals are those of least squares on ``design``, or near enough."""
    if np.iscomplexobj(series.values) or _is_exactly_orthogonal(series, design):
        return True
    return _UNEVEN in series.notes or regression_at_optimum(series.values, design, None)


def least_squares_residuals(
    series: Screened, layout: Layout, spec: Specification, fit: Fit, notes: Notes
) -> Residuals:
    """Errors that the design did not leave are tested as they are. So are those of ``apply``."""
    if _is_orthogonal(series, fit.design):
        return series.residuals(layout, spec, fit, notes)
    spec = replace(spec, origin="applied", implied_constant=False)
    r = series.residuals(layout, spec, Fit(np.ones((len(fit.design), 1))), notes)
    return replace(r, notes=r.notes + estimation_notes(False, None))
