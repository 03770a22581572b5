"""Each cause of a rejection as a block of regressors that the model lacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import signal

from hdwn_statsmodels.numerics.linalg import column_dots, unit_length
from hdwn_statsmodels.procedures.adaptive.patterns import step_rows
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.explained import Regressions
from hdwn_statsmodels.support.types import Array

# Fractional integration of order d weighs lag j by about j^-(1 + d), and d = 0.3 is typical.
_FADING = 1.3


@dataclass(frozen=True)
class Search:
    """What to look for.

    Attributes
    ----------
    lags, seasonal_lags : list of tuple
        The sets of lags to try: the next one, two and three, and those from each season on.
    seasons : list of int
        The lengths of the seasonal means to try. ``phases`` gives each row's place in one.
    windows : tuple of int
        The lengths of the running means.
    known : set of int
        The seasons that the dates, the model or custom give. Only these lags are called seasonal.
    summable : ndarray
        Which series may be differences.
    """

    lags: list[tuple[int, ...]]
    seasonal_lags: list[tuple[int, ...]]
    seasons: list[int]
    powers: list[int]
    windows: tuple[int, ...]
    phases: Callable[[int], Array]
    known: set[int]
    summable: Array

    @property
    def reach(self) -> list[int]:
        """Every lag that some block holds."""
        return sorted({lag for lags in (*self.lags, *self.seasonal_lags) for lag in lags})


@dataclass(frozen=True)
class Block:
    """The regressors of one cause, net of the design.

    Each array in ``series`` has a column for each series, such as the series at one lag. An
    equation may get just its own columns of those, or all of them and the ``others`` too. In a
    search there is one of the ``changes`` for each place tried, and the best counts.
    """

    changes: list[Change]
    series: list[Array] = field(default_factory=list)
    others: list[Array] = field(default_factory=list)


def _running_sums(data: Regressions, summable: Array) -> Block:
    """The lagged levels of series that were differenced, as in an error-correction model.

    They lose their linear trend, which a series' mean gives them and another cause covers.
    """
    line = unit_length(data.net_of_design(np.linspace(-1, 1, data.nobs)[:, None]))

    def sums(x: Array) -> Array:
        net = data.net_of_design(data.lag(x.cumsum(axis=1), 1))
        return net - line * column_dots(line, net)[..., None, :]

    change = Change(
        "levels", series=() if summable.all() else tuple(np.flatnonzero(summable).tolist())
    )
    return Block([change], [sums(data.history * summable)], [sums(x) for x, _ in data.inputs])


def _running_means(data: Regressions, windows: tuple[int, ...]) -> Block:
    """Each series' mean over its last rows, for each of the ``windows``, as in the HAR model."""
    sums, rows = data.history.cumsum(axis=1), np.arange(data.history.shape[1])[:, None]

    def mean(window: int) -> Array:
        recent = sums.copy()
        recent[:, window:] -= sums[:, :-window]
        return data.net_of_design(data.lag(recent / np.minimum(rows + 1, window), 1))

    return Block([Change("long_memory", windows)], [*map(mean, windows)])


def _fading_past(data: Regressions, windows: tuple[int, ...]) -> Block:
    """Long memory as one column with fading weights, which shows it best."""
    weights = np.arange(1.0, windows[-1] + 1) ** -_FADING
    past = signal.lfilter(weights, [1], data.history - data.history[:, :1], axis=1)
    return Block([Change("long_memory", windows)], [data.net_of_design(data.lag(past, 1))])


def blocks(data: Regressions, sought: Search) -> Iterator[Block]:
    """The block of each cause in ``sought``, but for shifts and seasonal means.

    Those two would take too many columns, so ``Regressions`` has a method for each.
    """
    time = np.arange(data.nobs)[:, None]

    @cache
    def lagged(lag: int) -> Array:
        return data.net_of_design(data.lag(data.history, lag))

    for further, lags in enumerate(sought.lags, 1):
        inputs = [
            data.net_of_design(data.lag(x, last + 1 + i))
            for x, last in data.inputs
            for i in range(further)
        ]
        yield Block([Change("lags", lags)], [*map(lagged, lags)], inputs)
    for lags in sought.seasonal_lags:
        yield Block([Change("seasonal_lag", lags, period=lags[0])], [*map(lagged, lags)])
    lagged.cache_clear()
    for power in sought.powers:
        powers = data.net_of_design((time / data.nobs - 0.5) ** np.arange(power + 1))
        yield Block([Change("trend", power=power)], others=[powers])
    rows = step_rows(data.nobs)[:, None, None, None]
    turning = data.net_of_design(data.lag(data.history, 1) * ((time < rows) - rows / data.nobs))
    yield Block([Change("break", row=row) for row in rows.ravel().tolist()], [turning])
    if sought.summable.any():
        yield _running_sums(data, sought.summable)
    if sought.windows:
        yield _running_means(data, sought.windows)
        yield _fading_past(data, sought.windows)
