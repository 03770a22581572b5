"""Each cause as blocks of omitted regressors."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from hdwn_statsmodels.numerics.linalg import column_dots
from hdwn_statsmodels.procedures.adaptive.sums import step_rows
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.explained import Regressions
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class Search:
    """What to look for: the next lags, the seasonal ones, seasons, and powers of time.

    Only the ``known`` lags are called seasonal.
    """

    lags: list[tuple[int, ...]]
    seasonal_lags: list[tuple[int, ...]]
    seasons: list[int]
    powers: list[int]
    clock: Array
    known: set[int]

    @property
    def reach(self) -> list[int]:
        return sorted({lag for lags in (*self.lags, *self.seasonal_lags) for lag in lags})


@dataclass(frozen=True)
class Block:
    """Regressors that the design has left. ``series`` have a column for each series.

    An equation may get its own columns of those alone, or all of them and the ``others``.
    In a search there is a change for each place tried, and the best counts.
    """

    changes: list[Change]
    series: list[Array] = field(default_factory=list)
    others: list[Array] = field(default_factory=list)


def _running_sums(data: Regressions) -> Block:
    """Without their trend, which a series' mean gives them and another cause covers."""
    line = data.left(np.linspace(-1, 1, data.nobs)[:, None])
    line /= np.sqrt(column_dots(line, line).clip(1e-100))[..., None, :]

    def sums(x: Array) -> Array:
        left = data.left(data.lag(x.cumsum(axis=1), 1))
        return left - line * column_dots(line, left)[..., None, :]

    return Block([Change("levels")], [sums(data.history)], [sums(x) for x, _ in data.inputs])


def blocks(data: Regressions, sought: Search) -> Iterator[Block]:
    time = np.arange(data.nobs)[:, None]

    @cache
    def lagged(lag: int) -> Array:
        return data.left(data.lag(data.history, lag))

    for further, lags in enumerate(sought.lags, 1):
        inputs = [
            data.left(data.lag(x, last + 1 + i)) for x, last in data.inputs for i in range(further)
        ]
        yield Block([Change("lags", lags)], [*map(lagged, lags)], inputs)
    for lags in sought.seasonal_lags:
        yield Block([Change("seasonal_lag", lags, period=lags[0])], [*map(lagged, lags)])
    lagged.cache_clear()
    for period in sought.seasons:
        dummies = (
            1.0 * (sought.clock[-data.nobs :, None] % period == np.arange(1, period)) - 1 / period
        )
        yield Block([Change("seasonal_dummies", period=period)], others=[data.left(dummies)])
    for power in sought.powers:
        powers = data.left((time / data.nobs - 0.5) ** np.arange(power + 1))
        yield Block([Change("trend", power=power)], others=[powers])
    rows = step_rows(data.nobs)[:, None, None, None]
    turning = data.left(data.lag(data.history, 1) * ((time < rows) - rows / data.nobs))
    yield Block([Change("break", row=row) for row in rows.ravel().tolist()], [turning])
    yield _running_sums(data)
