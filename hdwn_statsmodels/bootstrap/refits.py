"""The bias that lagged regressors leave in a statistic, measured on refitted samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.model import BootstrapModel, VecmBootstrapModel
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.numerics.lagged import product_costs
from hdwn_statsmodels.numerics.linalg import rough_bases, standardized
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import STEP, Cost
from hdwn_statsmodels.support.extras import Progress, run_jobs
from hdwn_statsmodels.support.types import Array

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


def excess_operations(r: Residuals, nlags: int) -> float:
    """Those of G at each lag, on one refit."""
    products = min(product_costs(r.nobs, r.neqs, nlags, r.regressors))
    return r.nobs * (products + 90 * r.regressors * nlags + 2500 * r.neqs + 12_000)


def bootstrap_cost(r: Residuals, count: int, operations: float) -> Cost:
    """``operations`` are those of the statistics on one refit."""
    nobs, neqs, rank = r.nobs, r.neqs, r.regressors
    matching = 30 * STEP + neqs * (STEP + nobs * (20_000 * (1 + r.model.order) + 130 * neqs))
    refit = STEP / 3 + nobs * (9 * rank * (rank + neqs) + 2000 * neqs) + 10 * min(neqs, nobs) ** 3
    return Cost(nobs * (8 * neqs + 4 * rank + count / 8), matching + count * (refit + operations))


@dataclass(frozen=True)
class Refits:
    """The residuals of several samples, (n, T, p), at unit mean square, and their projection.

    If they ``are_shocks``, nothing was fitted, and a statistic gives only the fields that have
    mean zero on them.
    """

    values: Array
    projection: Projection
    are_shocks: bool = False


Sums = dict[str, Array]
Statistic = Callable[[Refits], Sums]
"""Any hashable function that returns named arrays, with one row for each refit."""


@dataclass(frozen=True)
class LagExcesses:
    """V/T^2 at each lag, of the series as they are. The two tests of our own share it."""

    nlags: int

    def __call__(self, refits: Refits) -> Sums:
        g = CorrectedG(refits.values, refits.projection)
        return {"excess": g.centered(range(1, self.nlags + 1)) / g.nobs**2}


@dataclass(frozen=True)
class _Refitter:
    model: BootstrapModel
    controlled: bool

    def refit(self, signs: Array, dtype: type) -> Refits:
        targets, designs = self.model.regression(self.model.simulate(signs))
        projection = Projection(rough_bases(designs, dtype))
        values = projection.apply(targets.astype(dtype, copy=False))
        return Refits(self._as_series(values), projection)

    def _as_series(self, components: Array) -> Array:
        if self.model.loadings is not None:
            components = components @ self.model.loadings.astype(components.dtype)
        return standardized(components)

    def measure(
        self, statistics: list[Statistic], signs: Array, dtype: type
    ) -> list[tuple[Sums, Sums]]:
        """Each statistic on the refits, and on their shocks if those serve as a control."""
        refits = self.refit(signs, dtype)
        if not self.controlled:
            return [(statistic(refits), {}) for statistic in statistics]
        values = self._as_series(self.model.shocks(signs).astype(dtype))
        shocks = Refits(values, Projection(values[..., :0]), are_shocks=True)
        return [(statistic(refits), statistic(shocks)) for statistic in statistics]


def _joined(parts: tuple[Sums, ...]) -> Sums:
    return {name: np.concatenate([part[name] for part in parts], dtype=float) for name in parts[0]}


def _with_control(draws: Sums, controls: Sums) -> Sums:
    """Take from the refits' mean what the shocks' mean says is noise, wherever the two agree."""
    for name, control in controls.items():
        agree = (draws[name] - control).var(axis=0) < draws[name].var(axis=0) / 2
        draws[name] -= control.mean(axis=0) * agree
    return draws


class Bootstrap:
    """``count`` samples like the data. They depend on ``seed`` alone, never on the workers.

    ``projection`` is the residual maker of the fit. The samples keep the data's volatility.
    """

    def __init__(self, residuals: Residuals, projection: Projection, count: int, seed: int) -> None:
        r = residuals
        assert r.dynamics is not None
        shocks = projection.apply(r.values) * r.scale
        shocks *= np.sqrt(projection.inverse_diagonal)[:, None]
        rng = np.random.default_rng([seed, _MATCHING_STREAM])
        if r.dynamics.rank is None:
            model = BootstrapModel(r.dynamics, shocks, rng)
        else:
            model = VecmBootstrapModel(r.dynamics, shocks, rng, projection)
        self.count = count
        self._refitter = _Refitter(model, is_controlled(r))
        self._dtype, self._stack = precision(r), stack_size(r)
        self._signs = np.vstack(
            [
                model.draw(
                    min(_SIGNS_PER_SEED, count - start),
                    np.random.default_rng([seed, _SIGN_STREAM, start]),
                )
                for start in range(0, count, _SIGNS_PER_SEED)
            ]
        )
        self._draws: dict[Statistic, Sums] = {}

    @cached_property
    def example(self) -> tuple[Array, Projection]:
        """The first refit, for what is too costly to repeat and varies little."""
        refits = self._refitter.refit(self._signs[:1], np.float64)
        basis = refits.projection.basis[0]
        return refits.values[0], Projection(basis[:, basis.any(axis=0)])

    def samples(self, count: int) -> tuple[Array, Array, Projection]:
        """Some samples with their presample rows, their residuals, and their residual maker."""
        model = self._refitter.model
        samples = model.simulate(self._signs[:: self.count // count][:count])
        targets, designs = model.regression(samples)
        projection = Projection(rough_bases(designs, float))
        loadings = np.eye(samples.shape[2]) if model.loadings is None else model.loadings
        return samples @ loadings, projection.apply(targets) @ loadings, projection

    def draws(
        self, statistics: list[Statistic], n_jobs: int | None, progress: Progress
    ) -> list[Sums]:
        """Each statistic on every refit. The new ones share one pass, and all are kept."""
        new = [statistic for statistic in statistics if statistic not in self._draws]
        if new:
            jobs = [
                (new, self._signs[start : start + self._stack], self._dtype)
                for start in range(0, self.count, self._stack)
            ]
            parts = run_jobs(self._refitter.measure, jobs, n_jobs, progress, "Bootstrap")
            for statistic, column in zip(new, zip(*parts, strict=True), strict=True):
                self._draws[statistic] = _with_control(*map(_joined, zip(*column, strict=True)))
        return [self._draws[statistic] for statistic in statistics]


def rounded(z: Array | float) -> Array:
    """A bootstrap estimate of order one, without the bits that depend on a worker's threads."""
    return np.round(np.asarray(z), 5)
