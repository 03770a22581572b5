"""The drift that lagged regressors leave in a statistic, measured on refitted samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.surrogate import Surrogate
from hdwn_statsmodels.bootstrap.vecm import VecmSurrogate
from hdwn_statsmodels.extras import Progress, run_jobs
from hdwn_statsmodels.limits import STEP, Cost
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.stacked import Projections, stacked_basis, unit_rows
from hdwn_statsmodels.residuals import Residuals

_MATCHING_STREAM, _SIGN_STREAM = 0, 1
_SIGNS_PER_SEED = 25
# Above this many multiply-adds a fit, half the refits are worth their extra seed noise,
_FEWER_REFITS_WORK = 700_000
# and above this many, single precision is worth its loss of digits.
_SINGLE_PRECISION_WORK = 5_000_000
# Above this many, with regressors this few for the rows, a refit is much like its own shocks.
# They then take out most of its noise, for little work, and ten refits do better than fifty.
_CONTROLLED_WORK, _CONTROLLED_LEVERAGE = 200_000_000, 0.05
# Samples are refitted together, to share the interpreter's overhead, while they fit in cache.
_STACK_ELEMENTS = 500_000


def _work(r: Residuals) -> int:
    return r.nobs * (r.regressors + 1) * (r.regressors + r.neqs)


def is_controlled(r: Residuals) -> bool:
    return _work(r) > _CONTROLLED_WORK and r.regressors < _CONTROLLED_LEVERAGE * r.nobs


def default_refits(r: Residuals) -> int:
    if is_controlled(r):
        return 10
    return 50 if _work(r) <= _FEWER_REFITS_WORK else 25


def precision(r: Residuals) -> type:
    """The dtype for work that needs only a few digits."""
    return np.float64 if _work(r) <= _SINGLE_PRECISION_WORK else np.float32


def stack_size(r: Residuals) -> int:
    return max(1, _STACK_ELEMENTS // (r.nobs * max(r.regressors + r.neqs, min(r.nobs, 200))))


def bootstrap_cost(r: Residuals, count: int, operations: float) -> Cost:
    """``operations`` are those of the statistics on one refit."""
    nobs, neqs, rank = r.nobs, r.neqs, r.regressors
    matching = 30 * STEP + neqs * (STEP + nobs * (20_000 * (1 + r.order) + 130 * neqs))
    refit = STEP / 3 + nobs * (9 * rank * (rank + neqs) + 2000 * neqs) + 10 * min(neqs, nobs) ** 3
    return Cost(nobs * (8 * neqs + 4 * rank + count / 8), matching + count * (refit + operations))


@dataclass(frozen=True)
class Refits:
    """The residuals of several samples, (n, p, T), at unit mean square, and their projections.

    If they ``are_shocks``, nothing was fitted, and a statistic must have mean zero on them.
    """

    values: Array
    projections: Projections
    are_shocks: bool = False

    def __iter__(self) -> Iterator[tuple[Array, Projection]]:
        """One refit at a time, with time on the first axis."""
        for values, basis in zip(self.values, self.projections.basis, strict=True):
            kept = basis[basis.any(axis=1)]
            yield values.T.astype(float, order="C"), Projection(kept.T.astype(float, order="C"))


Statistic = Callable[[Refits], Array]
"""Any hashable function that returns one row for each refit."""


@dataclass(frozen=True)
class _Refitter:
    surrogate: Surrogate
    controlled: bool

    def refit(self, signs: Array, dtype: type) -> Refits:
        targets, designs = self.surrogate.regression(self.surrogate.simulate(signs))
        projections = Projections(stacked_basis(designs, dtype))
        values = projections.apply(targets.astype(dtype, copy=False))
        return Refits(self._as_series(values), projections)

    def _as_series(self, components: Array) -> Array:
        if self.surrogate.loadings is not None:
            components = self.surrogate.loadings.T.astype(components.dtype) @ components
        return unit_rows(components)

    def _shocks(self, signs: Array, dtype: type) -> Refits:
        values = self.surrogate.shocks(signs)
        nothing = Projections(values[:, :0].astype(dtype))
        return Refits(self._as_series(values.astype(dtype)), nothing, True)

    def measure(self, statistics: list[Statistic], signs: Array, dtype: type) -> list[Array]:
        """For each statistic: its rows on the refits, stacked on those on the shocks if wanted."""
        kinds = [
            self.refit(signs, dtype),
            *([self._shocks(signs, dtype)] if self.controlled else []),
        ]
        return [np.array([statistic(kind) for kind in kinds]) for statistic in statistics]


def _with_control(values: Array) -> Array:
    """Take from the refits' mean what the shocks' mean says is noise, wherever the two agree."""
    if len(values) == 1:
        return values[0]
    draws, control = values
    return draws - control.mean(axis=0) * ((draws - control).var(axis=0) < draws.var(axis=0) / 2)


class Bootstrap:
    """``count`` samples like the data. They depend on ``seed`` alone, never on the workers.

    ``projection`` is the residual maker of the fit.
    """

    def __init__(
        self,
        residuals: Residuals,
        projection: Projection,
        count: int,
        seed: int,
    ) -> None:
        r = residuals
        assert r.dynamics is not None
        shocks = projection.apply(r.values) * r.scale
        shocks *= np.sqrt(projection.inverse_diagonal)[:, None]
        rng = np.random.default_rng([seed, _MATCHING_STREAM])
        if r.dynamics.rank is None:
            surrogate = Surrogate(r.dynamics, shocks, rng)
        else:
            surrogate = VecmSurrogate(r.dynamics, shocks, rng, projection)
        self.count = count
        self._refitter = _Refitter(surrogate, is_controlled(r))
        self._dtype, self._stack = precision(r), stack_size(r)
        self._signs = np.vstack(
            [
                surrogate.draw(
                    min(_SIGNS_PER_SEED, count - start),
                    np.random.default_rng([seed, _SIGN_STREAM, start]),
                )
                for start in range(0, count, _SIGNS_PER_SEED)
            ]
        )
        self._draws: dict[Statistic, Array] = {}

    def example(self) -> tuple[Array, Projection]:
        """The first refit, for what is too costly to repeat and varies little."""
        return next(iter(self._refitter.refit(self._signs[:1], np.float64)))

    def draws(
        self, statistics: list[Statistic], n_jobs: int | None, progress: Progress
    ) -> list[Array]:
        """Each statistic on every refit. The new ones share one pass, and all are kept."""
        new = [statistic for statistic in statistics if statistic not in self._draws]
        if new:
            jobs = [
                (new, self._signs[start : start + self._stack], self._dtype)
                for start in range(0, self.count, self._stack)
            ]
            parts = run_jobs(self._refitter.measure, jobs, n_jobs, progress, "Bootstrap")
            for statistic, column in zip(new, zip(*parts, strict=True), strict=True):
                self._draws[statistic] = _with_control(np.concatenate(column, axis=1, dtype=float))
        return [self._draws[statistic] for statistic in statistics]


def rounded(z: Array | float) -> Array:
    """A bootstrap estimate of order one, without the bits that depend on a worker's threads."""
    return np.round(np.asarray(z), 5)
