"""Each cause as blocks of omitted regressors, and what they explain in the data and by chance."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from scipy import signal

from hdwn_statsmodels.bootstrap.shocks import wild_signs
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import (
    column_dots,
    column_rms,
    row_dots,
    squared_norm,
    transpose,
    unit_length,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.seasonal_means import Season, SeasonalMeans
from hdwn_statsmodels.numerics.whitening import shrunk_inverse_root
from hdwn_statsmodels.procedures.adaptive.sums import step_rows
from hdwn_statsmodels.remedies.change import Change, History
from hdwn_statsmodels.support.types import Array

# A regressor with less than this share of its square left by the design is rounding noise.
_SPANNED = 1e-12
# Fractional integration of order d weighs lag j by about j^-(1 + d), and d = 0.3 is typical.
_FADING = 1.3


class Regressions:
    """``errors``, (n, T, p), left by ``projection``. ``history`` ends with their periods.

    ``inputs`` are further regressors with the same rows as ``history``, and the last lag held.
    """

    def __init__(
        self,
        errors: Array,
        projection: Projection,
        history: Array,
        inputs: list[tuple[Array, int]],
    ) -> None:
        self.projection, self.errors = projection, unit_length(errors)
        self.count, self.nobs, self.neqs = errors.shape
        self.df = self.nobs - projection.rank
        # In units of the errors, so that one matrix whitens both.
        sizes = np.sqrt(column_dots(errors, errors))[:, None]
        self.history = (history - history.mean(axis=1, keepdims=True)) / sizes
        self.inputs = [((x - x.mean())[None, :, None], last) for x, last in inputs]
        self._root = shrunk_inverse_root(transpose(self.errors) @ self.errors, self.df)
        self._white = self.errors @ self._root
        # With many series, the determinant of their correlations is mostly noise.
        ridge = self.neqs / self.df if 2 * self.neqs > self.df else 1e-8
        self._cov = transpose(self._white) @ self._white + ridge * np.eye(self.neqs)

    def lag(self, x: Array, lag: int) -> Array:
        """x, ``lag`` periods before each error. Before the sample it stays at its first value."""
        source = np.arange(x.shape[1] - self.nobs, x.shape[1]) - lag
        past = x[:, source.clip(0)]
        if x.shape[1] == self.nobs:
            past[:, :lag] = 0
        return past

    def left(self, x: Array) -> Array:
        """What the design leaves of regressors, with zeros for those that it holds.

        The result is (places, n, T, columns), with a place for each try of a search.
        """
        x = np.broadcast_to(x, np.broadcast_shapes(x.shape, (1, self.count, 1, 1)))
        left = self.projection.apply(x)
        left *= (column_dots(left, left) > _SPANNED * column_dots(x, x))[..., None, :]
        return left

    def _ratio(self, log_ratio: Array, added: Array | int) -> Array:
        """Wilks' statistic with Bartlett's factor."""
        return np.maximum(self.df - (min(self.neqs, self.df / 2) + added + 1) / 2, 1) * log_ratio

    def shared(self, blocks: list[Array]) -> tuple[Array, Array, float]:
        """For regressors in every equation: the chi-square, the share explained, and its df."""
        x = unit_length(np.concatenate(blocks, axis=-1))
        gram = transpose(x) @ x
        products = transpose(x) @ self.errors
        explained = transpose(products) @ np.linalg.solve(
            gram + _SPANNED * np.eye(x.shape[-1]), products
        )
        return self._explaining(explained, int(np.count_nonzero(gram[0, 0].diagonal())))

    def seasonal(self, phases: Array) -> tuple[Array, Array, float]:
        """The same for a mean in each period of a season. ``phases`` end with the errors."""
        means = SeasonalMeans(self.projection, Season(phases[-self.nobs :]))
        products = means.coordinates(self.errors)[None]
        return self._explaining(transpose(products) @ products, int(np.max(means.rank)))

    def _explaining(self, explained: Array, added: int) -> tuple[Array, Array, float]:
        """From the part of the errors' p x p products that ``added`` regressors explain."""
        log_ratio = (
            self._logdet - np.linalg.slogdet(self._cov - self._root @ explained @ self._root)[1]
        )
        share = np.trace(explained, axis1=-2, axis2=-1) / self.neqs
        return self._ratio(log_ratio, added), share, float(added * self.neqs)

    @cached_property
    def _logdet(self) -> Array:
        return np.linalg.slogdet(self._cov)[1]

    def _step_products(self, rows: Array) -> Array:
        """(n, rows, p): the errors' products with each step, net of the design, at length one."""
        sums = np.cumsum(self.errors[:, ::-1], axis=1)[:, self.nobs - 1 - rows]
        held = np.cumsum(self.projection.basis[..., ::-1, :], axis=-2)[..., self.nobs - 1 - rows, :]
        sizes = self.nobs - rows - row_dots(held, held)
        sizes = np.where(sizes > 1e-6 * self.nobs, sizes, np.inf)
        return sums / np.sqrt(sizes)[..., None]

    def steps(self, rows: Array) -> tuple[Array, Array]:
        """The chi-square and the share explained, as (rows, n), for a step at each of ``rows``."""
        products = self._step_products(rows)
        white = products @ self._root
        explained = row_dots(white @ np.linalg.inv(self._cov), white)
        share = row_dots(products, products) / self.neqs
        return self._ratio(-np.log1p(-explained.clip(0, 1 - 1e-9)), 1).T, share.T

    def single_steps(self, rows: Array) -> tuple[Array, Array]:
        """The same for a step in just the series that needs it most."""
        explained = np.max(self._step_products(rows) ** 2, axis=-1).T
        return -self.df * np.log1p(-explained.clip(0, 1 - 1e-9)), explained / self.neqs

    def independent_share(self, block: Array) -> float:
        """The factor by which the series' correlations shrink the df of one own z for each."""
        x = unit_length(block[0, 0])
        correlations = (x.T @ x) * (self.errors[0].T @ self.errors[0])
        return float(np.trace(correlations) / max(squared_norm(correlations), 1e-100))

    def own(self, blocks: list[Array], *, whitened: bool) -> Array:
        """(places, n, blocks, p): z of each series' own column, given the blocks before it."""
        errors = self.errors
        if whitened:
            errors, blocks = unit_length(self._white), [x @ self._root for x in blocks]
        # Gram-Schmidt on the products alone, which spares copies of the columns.
        gram = [
            [column_dots(x, y) for y in [*blocks[: i + 1], errors]] for i, x in enumerate(blocks)
        ]
        lower: list[list[Array]] = []
        for i, (*products, last) in enumerate(gram):
            row: list[Array] = []
            for j, earlier in enumerate(lower):
                row.append((products[j] - sum(map(np.multiply, row, earlier))) / earlier[j])
            left = products[i] - sum(x * x for x in row)
            size = np.sqrt(np.where(left > _SPANNED * products[i], left, np.inf))
            z = (last - sum(x * earlier[-1] for x, earlier in zip(row, lower, strict=True))) / size
            lower.append([*row, size, z])
        return np.stack([row[-1] for row in lower], axis=-2) * self.df**0.5


_MOST_SAMPLES, _STREAM = 8, 4


def history_of(r: Residuals) -> History:
    """The series that the model has lags of: for a VECM their differences, or else the errors."""
    if r.fit.dynamics is None:
        return History(r.values * r.scale, 0)
    if r.fit.dynamics.rank is None:
        return History(r.fit.dynamics.endog, r.fit.dynamics.order)
    return History(np.diff(r.fit.dynamics.endog, axis=0), r.fit.dynamics.order - 1)


def null_samples(r: Residuals) -> int:
    """With many series, one sample is much like another."""
    return min(max(round(200 / r.neqs), 2), _MOST_SAMPLES)


def null_rows(r: Residuals) -> int:
    """What chance explains hardly depends on T once that is long, so the samples are cut."""
    season = max((*r.axis.seasons[:1], *r.fit.seasons), default=0)
    return min(r.nobs, max(1000, 20 * r.fit.regressors, 3 * season))


def _last_rows(r: Residuals, count: int) -> Residuals:
    def cut(x: Array) -> Array:
        return x[r.nobs - count :]

    dynamics = r.fit.dynamics
    if dynamics is not None:
        restricted = None if dynamics.restricted is None else cut(dynamics.restricted)
        dynamics = replace(
            dynamics, endog=cut(dynamics.endog), fixed=cut(dynamics.fixed), restricted=restricted
        )
    fit = replace(r.fit, design=cut(r.fit.design), dynamics=dynamics)
    return replace(r, values=cut(r.values), fit=fit)


def observed(work: Workspace, history: History) -> Regressions:
    r, projection = work.residuals, work.projection
    errors = projection.apply(r.values)[None]
    return Regressions(errors, projection, (history.endog / r.scale)[None], history.inputs)


def correct(work: Workspace, history: History) -> Regressions:
    """Bootstrap samples, or else the errors with random signs."""
    r, seed = work.residuals, work.options.seed
    inputs = [
        (x[r.nobs - null_rows(r) :] / column_rms(x[:, None]).clip(1e-300), last)
        for x, last in history.inputs
    ]
    if null_rows(r) < r.nobs:
        work = work.on(_last_rows(r, null_rows(r)))
    r, projection = work.residuals, work.projection
    if r.fit.dynamics is None:
        signs = wild_signs(null_samples(r), r.nobs, np.random.default_rng([seed, _STREAM]))
        shocks = signs[..., None] * r.values
        return Regressions(projection.apply(shocks), projection, shocks, inputs)
    series, errors, projection = work.bootstrap.samples(null_samples(r))
    series = series if r.fit.dynamics.rank is None else np.diff(series, axis=1)
    return Regressions(errors, projection, series, inputs)


@dataclass(frozen=True)
class Search:
    """What to look for: the next lags, the seasonal ones, seasons, powers of time, and long means.

    Only the ``known`` lags are called seasonal.
    """

    lags: list[tuple[int, ...]]
    seasonal_lags: list[tuple[int, ...]]
    seasons: list[int]
    powers: list[int]
    windows: tuple[int, ...]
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
    line = unit_length(data.left(np.linspace(-1, 1, data.nobs)[:, None]))

    def sums(x: Array) -> Array:
        left = data.left(data.lag(x.cumsum(axis=1), 1))
        return left - line * column_dots(line, left)[..., None, :]

    return Block([Change("levels")], [sums(data.history)], [sums(x) for x, _ in data.inputs])


def _running_means(data: Regressions, windows: tuple[int, ...]) -> Block:
    sums, rows = data.history.cumsum(axis=1), np.arange(data.history.shape[1])[:, None]

    def mean(window: int) -> Array:
        recent = sums.copy()
        recent[:, window:] -= sums[:, :-window]
        return data.left(data.lag(recent / np.minimum(rows + 1, window), 1))

    return Block([Change("long_memory", windows)], [*map(mean, windows)])


def _fading_past(data: Regressions, windows: tuple[int, ...]) -> Block:
    """The same fault in one column, which shows it far better than several free ones."""
    weights = np.arange(1.0, windows[-1] + 1) ** -_FADING
    past = signal.lfilter(weights, [1], data.history - data.history[:, :1], axis=1)
    return Block([Change("long_memory", windows)], [data.left(data.lag(past, 1))])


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
    for power in sought.powers:
        powers = data.left((time / data.nobs - 0.5) ** np.arange(power + 1))
        yield Block([Change("trend", power=power)], others=[powers])
    rows = step_rows(data.nobs)[:, None, None, None]
    turning = data.left(data.lag(data.history, 1) * ((time < rows) - rows / data.nobs))
    yield Block([Change("break", row=row) for row in rows.ravel().tolist()], [turning])
    yield _running_sums(data)
    if sought.windows:
        yield _running_means(data, sought.windows)
        yield _fading_past(data, sought.windows)
