"""Values that hold most of a series' variance and do not belong to it, however many they are.

They are sought in the data, by medians. The residuals cannot show them, since many such values
spoil the fit and the residuals' own scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.support.arguments import series_words
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

# A value is wild beyond this many median deviations, which is 5.4 standard deviations of normal
# noise. A heavy tail crowds such a limit, so most of the wild values must be twice as far out.
_WILD = 8
# So many rows give a median deviation to within a tenth, at little cost in a large sample.
_MEASURED_ROWS = 150
# Growth by this factor in each quarter of a sample is a millionfold in all, and no weights undo it.
_EXPLOSIVE = 30


@dataclass(frozen=True)
class WildValues:
    """The tested ``rows`` in which one ``series`` is wild, and their ``share`` of its variance.

    They ``are_codes`` if they repeat one or two values, as -999 for a missing value does.
    """

    series: int
    rows: Array
    share: float
    are_codes: bool


def _median(x: Array) -> Array:
    """That of each column, on a fixed choice of rows. NaN does not count."""
    if len(x) > _MEASURED_ROWS:
        x = x[np.random.default_rng(0).choice(len(x), _MEASURED_ROWS, replace=False)]
    middle = np.count_nonzero(~np.isnan(x), axis=0) // 2
    return np.sort(x, axis=0)[middle, np.arange(x.shape[1])]


def _in_median_deviations(sizes: Array, y: Array) -> Array:
    """Zero for a series that is constant in most rows, as counts of rare events are."""
    unit = _median(sizes)
    # Between rare events an autoregression decays to nothing, and the ratio would overflow.
    least = np.maximum(1e-12 * _median(y := np.abs(y)), 1e-100 * np.fmax.reduce(y))
    return np.divide(sizes, np.where(unit > least, unit, np.inf), out=y)


def _from_the_median(y: Array) -> Array:
    return _in_median_deviations(np.abs(y - _median(y)), y)


def _from_the_neighbours(y: Array) -> Array:
    """For a persistent series: each value's distance from the mean of those before and after.

    It is negative where those two disagree, as they do around a shock that lasts. It is zero beside
    a larger distance, of which it is the echo.
    """
    padded = np.vstack([2 * y[0] - y[1], y, 2 * y[-1] - y[-2]])  # The ends lie on a line.
    before, after = padded[:-2], padded[2:]
    sizes = np.abs(y - (before + after) / 2)
    unit = _median(sizes)
    if not np.any(sizes > 2 * _WILD * unit):
        return np.zeros((1, y.shape[1]))
    is_persistent = 2 * unit < _median(np.abs(y - _median(y)))
    signs = np.where(np.abs(after - before) <= _WILD * unit, 1, -1)
    is_peak = sizes >= maximum_filter1d(np.nan_to_num(sizes), 3, axis=0)
    return np.asarray(_in_median_deviations(sizes, y) * signs * is_peak * is_persistent)


def _wild_in(sizes: Array, y: Array) -> tuple[Array, float] | None:
    """The rows of one series' wild values, and their share of its squared ``sizes``."""
    is_wild = sizes > _WILD
    share = float(np.sum(sizes[is_wild] ** 2) / np.nansum(sizes**2))
    # Large values that follow one another, and vary, are a regime or a burst of the series itself.
    lasting = np.count_nonzero(is_wild[1:] & is_wild[:-1] & (y[1:] != y[:-1]))
    if share <= 0.5 or np.median(sizes[is_wild]) <= 2 * _WILD or 2 * lasting >= is_wild.sum():
        return None
    return np.flatnonzero(is_wild), share


def wild_values(r: Residuals, errors: Array) -> list[WildValues]:
    """Those of each series that has any. One before the first tested row counts as in that row.

    Values that the model explains, as by its dummies, leave no large ``errors`` and do not count.
    """
    y, by_series = r.levels, {}
    if r.missing is not None and len(y) == r.nobs:
        y = np.where(r.missing, np.nan, y)
    for measure in (_from_the_median, _from_the_neighbours)[: 1 + (y is not r.values)]:
        sizes = measure(y)
        for i in np.flatnonzero(np.any(sizes > 2 * _WILD, axis=0)).tolist():
            if i not in by_series and (wild := _wild_in(sizes[:, i], y[:, i])):
                rows, share = wild
                are_codes = len(np.unique(y[rows, i])) <= min(2, len(rows) / 2)
                tested = np.unique((rows - len(y) + r.nobs).clip(0))
                around = np.union1d(tested, (tested + 1).clip(max=r.nobs - 1))
                if 2 * np.sum(errors[around, i] ** 2) > np.sum(errors[:, i] ** 2):
                    by_series[i] = WildValues(i, tested, share, are_codes)
    return list(by_series.values())


def require_no_explosion(r: Residuals) -> None:
    """Refuse a series that grows so fast that its last few rows are all that a fit can see."""
    if not r.fit.may_hold_lags:
        return
    steps = np.abs(np.diff(r.levels, axis=0))
    sizes = np.array([quarter.mean(axis=0) for quarter in np.array_split(steps, 4)])
    if (explodes := np.all(sizes[1:] > _EXPLOSIVE * sizes[:-1], axis=0)).any():
        names = series_words([r.names[i] for i in np.flatnonzero(explodes).tolist()])
        raise UndefinedError(
            f"The changes in {names} grow over {_EXPLOSIVE}-fold from each quarter of the sample "
            "to the next, so the last few rows rule the fit. Take logarithms, or use a shorter "
            "sample."
        )
