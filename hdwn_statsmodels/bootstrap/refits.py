"""The bias that lagged regressors leave in a statistic: its mean over wild bootstrap refits."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hdwn_statsmodels.bootstrap.model import BootstrapModel, VecmBootstrapModel
from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.numerics.lagged import product_costs
from hdwn_statsmodels.numerics.linalg import rough_bases, standardized, unit_columns, whitener
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import STEP, Cost
from hdwn_statsmodels.support.extras import Progress, run_jobs
from hdwn_statsmodels.support.types import Array, Shape

_MATCHING_STREAM, _SIGN_STREAM = 0, 1
_SIGNS_PER_SEED = 25
# Above this many multiply-adds a fit, half the refits are worth their extra seed noise,
_FEWER_REFITS_WORK = 700_000
# and above this many, single precision is worth its loss of digits.
_SINGLE_PRECISION_WORK = 5_000_000
# A fit in single precision would swamp the small directions of errors more collinear than this.
_SINGLE_PRECISION_INFLATION = 1e4
# Above this many, with regressors this few for the rows, a refit is much like its own shocks.
# They then take out most of its noise, for little work, and ten refits do better than fifty.
_CONTROLLED_WORK, _CONTROLLED_LEVERAGE = 200_000_000, 0.05
# Samples are refitted together, to share the interpreter's overhead, while they fit in cache.
_STACK_ELEMENTS = 500_000

Sums = dict[str, Array]
Statistic = Callable[[Array, Projection], Sums]
"""From standardized residuals, (n, T, p), and their projection, to arrays with n rows."""
NOISE = " noise"
"""After the key of a mean over the refits, it names that mean's variance."""


def _work(shape: Shape) -> int:
    return shape.nobs * (shape.regressors + 1) * (shape.regressors + shape.neqs)


def is_controlled(shape: Shape) -> bool:
    return _work(shape) > _CONTROLLED_WORK and shape.regressors < _CONTROLLED_LEVERAGE * shape.nobs


def default_refits(shape: Shape) -> int:
    if is_controlled(shape):
        return 10
    return 50 if _work(shape) <= _FEWER_REFITS_WORK else 25


def precision(shape: Shape) -> type:
    """The dtype for work that needs only a few digits."""
    return np.float64 if _work(shape) <= _SINGLE_PRECISION_WORK else np.float32


def g_operations(shape: Shape) -> float:
    """Those of G at each lag, on one refit."""
    products = min(product_costs(shape.nobs, shape.neqs, shape.nlags, shape.regressors))
    a_row = products + 90 * shape.regressors * shape.nlags + 2500 * shape.neqs + 12_000
    return shape.nobs * a_row


def with_bootstrap(analytic: Cost, shape: Shape, statistics: int = 1, kept: int = 3) -> Cost:
    """Add the refits. Each has this many G ``statistics``, and leaves ``kept`` numbers a lag."""
    nobs, neqs, rank, count = shape.nobs, shape.neqs, shape.regressors, shape.refits
    if not count or not analytic.is_allowed:
        return analytic
    matching = 30 * STEP + neqs * (STEP + nobs * (20_000 * (1 + shape.order) + 130 * neqs))
    refit = STEP / 3 + nobs * (9 * rank * (rank + neqs) + 2000 * neqs) + 10 * min(neqs, nobs) ** 3
    numbers = nobs * (8 * neqs + 4 * rank + count / 8)
    numbers += count * shape.nlags * kept
    return Cost(
        analytic.numbers + numbers,
        analytic.operations + matching + count * (refit + statistics * g_operations(shape)),
        f'Lower n_resamples (now {count:,}), or use method="analytic".',
    )


def _as_series(model: BootstrapModel, components: Array) -> Array:
    if model.loadings is not None:
        components = components @ model.loadings.astype(components.dtype)
    return standardized(components)


def _refit(model: BootstrapModel, samples: Array, dtype: type) -> tuple[Array, Projection]:
    targets, designs = model.regression(samples)
    projection = Projection(rough_bases(designs, dtype))
    return projection.apply(targets.astype(dtype, copy=False)), projection


def _measure(
    model: BootstrapModel, shape: Shape, is_collinear: bool, statistic: Statistic, signs: Array
) -> list[Sums]:
    """The statistic of the refits, and then that of their shocks if those serve as a control."""
    dtype = precision(shape)
    errors, projection = _refit(model, model.simulate(signs), float if is_collinear else dtype)
    if errors.dtype != dtype:
        projection = Projection(projection.basis.astype(dtype))
    found = [statistic(_as_series(model, errors).astype(dtype, copy=False), projection)]
    if is_controlled(shape):
        shocks = _as_series(model, model.shocks(signs).astype(dtype))
        # Nothing was fitted to the shocks, so all their sums but the centres have a mean of zero.
        control = statistic(shocks, Projection(shocks[..., :0]))
        found.append({key: x for key, x in control.items() if not key.startswith("pattern")})
    return found


def _mean_and_noise(draws: Array, control: Array | None = None) -> tuple[Array, Array]:
    """Less what the ``control``, whose mean is zero, says is noise, wherever the two agree."""
    if control is not None:
        draws = draws - control * ((draws - control).var(axis=0) < draws.var(axis=0) / 2)
    if len(draws) == 1:
        return draws[0], np.full_like(draws[0], np.inf)
    return draws.mean(axis=0), draws.var(axis=0, ddof=1) / len(draws)


class Bootstrap:
    """``shape.refits`` samples like the data. They depend on ``seed`` alone, never on the workers.

    ``errors`` are in the data's units, and ``projection`` is the residual maker of their fit.
    """

    def __init__(
        self, dynamics: Dynamics, errors: Array, projection: Projection, shape: Shape, seed: int
    ) -> None:
        shocks = errors * np.sqrt(projection.inverse_diagonal)[:, None]
        rng = np.random.default_rng([seed, _MATCHING_STREAM])
        if dynamics.rank is None:
            self._model = BootstrapModel(dynamics, shocks, rng)
        else:
            self._model = VecmBootstrapModel(dynamics, shocks, rng, projection)
        signs = []
        for start in range(0, shape.refits, _SIGNS_PER_SEED):
            rng = np.random.default_rng([seed, _SIGN_STREAM, start])
            signs.append(self._model.draw(min(_SIGNS_PER_SEED, shape.refits - start), rng))
        self._shape, self._signs = shape, np.vstack(signs)
        unit = unit_columns(errors)[0]
        self._is_collinear = whitener(unit.T @ unit)[1] > _SINGLE_PRECISION_INFLATION
        self._means: Sums = {}

    @cached_property
    def example(self) -> tuple[Array, Projection]:
        """The first refit, for what is too costly to repeat and varies little."""
        errors, projection = _refit(self._model, self._model.simulate(self._signs[:1]), float)
        basis = projection.basis[0]
        return _as_series(self._model, errors)[0], Projection(basis[:, basis.any(axis=0)])

    def samples(self, count: int) -> tuple[Array, Array, Projection]:
        """Some samples with their presample rows, their residuals, and their residual maker."""
        model = self._model
        samples = model.simulate(self._signs[:: len(self._signs) // count][:count])
        errors, projection = _refit(model, samples, float)
        loadings = np.eye(samples.shape[2]) if model.loadings is None else model.loadings
        return samples @ loadings, errors @ loadings, projection

    def permuted(self, rows: Array) -> tuple[Array, Projection]:
        """The refits of samples with the shocks in these orders, and not with random signs."""
        errors, projection = _refit(self._model, self._model.permuted(rows), float)
        return _as_series(self._model, errors), projection

    def means(self, name: str, statistic: Statistic, n_jobs: int | None, bar: Progress) -> Sums:
        """The mean of every sum measured so far. ``statistic`` runs if ``name`` is not yet one."""
        if name not in self._means:
            shape = self._shape
            width = max(shape.regressors + shape.neqs, min(shape.nobs, 200))
            size = max(1, _STACK_ELEMENTS // (shape.nobs * width))
            jobs = [(self._signs[start : start + size],) for start in range(0, shape.refits, size)]
            measure = partial(_measure, self._model, shape, self._is_collinear, statistic)
            parts = run_jobs(measure, jobs, n_jobs, bar, "Bootstrap")
            for key in parts[0][0]:
                columns = [
                    [x[key] for x in column if key in x] for column in zip(*parts, strict=True)
                ]
                draws = (np.concatenate(column, dtype=float) for column in columns if column)
                if key not in self._means:
                    self._means[key], self._means[key + NOISE] = _mean_and_noise(*draws)
        return self._means


def rounded(z: Array | float) -> Array:
    """A bootstrap estimate of order one, without the bits that depend on a worker's threads."""
    return np.round(np.asarray(z), 5)
