"""The bias that lagged regressors leave in a statistic: its mean over wild bootstrap refits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hdwn_statsmodels.bootstrap.effort import batches, precision, refit_precision
from hdwn_statsmodels.bootstrap.model import MatchedModel, model_to_sample, wild_signs
from hdwn_statsmodels.dynamics.base import Dynamics, Recursion
from hdwn_statsmodels.numerics.linalg import standardized, unit_columns, whitener
from hdwn_statsmodels.numerics.projection import Projection, Weighting
from hdwn_statsmodels.support.extras import Progress, run_jobs
from hdwn_statsmodels.support.types import Array, Shape

_SIGN_STREAM = 1
# Below this share, the fitted model would supply none of the first ten samples.
_LEAST_SHARE = 0.05
# Single precision would swamp the small directions of errors more collinear than this.
_SINGLE_PRECISION_INFLATION = 1e4
# Samples are refitted together, to share the interpreter's overhead, while they fit in cache.
_STACK_ELEMENTS = 500_000

Sums = dict[str, Array]


@dataclass(frozen=True)
class Refits:
    """A stack of refits: their standardized ``errors``, (n, T, p), and their residual maker.

    The model holds the lags up to its ``reach``, and its rows may have ``weights``.
    ``omitted`` gives b: the first lag that the model lacks, net of its design without some rows,
    and standardized.
    """

    errors: Array
    projection: Projection
    reach: int
    weights: Array | None
    omitted: Callable[[Array], Array]


Statistic = Callable[[Refits], Sums]
"""It gives arrays with a row for each refit."""
CENTER = " center"


class _Sampler:
    """It turns signs into samples and their refits, and holds all that a worker process needs."""

    def __init__(self, dynamics: Dynamics, errors: Array, shocks: Array, rows: Weighting) -> None:
        self.model = model = model_to_sample(dynamics, shocks, rows)
        self.fitted: Recursion | None = None
        if isinstance(model, MatchedModel):
            self.fitted_share = dynamics.fitted_share or model.missed_share
            if self.fitted_share >= _LEAST_SHARE:
                self.fitted = model.fitted(errors)
        if self.fitted is None or self.fitted.explodes:
            self.fitted, self.fitted_share = None, 0.0
        unit = unit_columns(errors)[0]
        self._is_collinear = whitener(unit.T @ unit)[1] > _SINGLE_PRECISION_INFLATION

    def samples(self, signs: Array, is_fitted: Array) -> Array:
        """A sample of the components for each row of ``signs``.

        Those marked ``is_fitted`` follow the fitted model, and the others the matched one.
        """
        shocks = signs[..., None] * self.model.shocks
        if self.fitted is None or not is_fitted.any():
            return self.model.samples(shocks)
        samples = np.empty((len(signs), len(self.model.dynamics.endog), shocks.shape[-1]))
        samples[is_fitted] = self.fitted.samples(shocks[is_fitted])
        if not is_fitted.all():
            samples[~is_fitted] = self.model.samples(shocks[~is_fitted])
        return samples

    def _standardized(self, components: Array, dtype: type) -> Array:
        return standardized(self.model.as_series(components)).astype(dtype, copy=False)

    def measure(self, statistic: Statistic, dtype: type, signs: Array, is_fitted: Array) -> Sums:
        """The ``statistic`` of the refits to the samples with these ``signs``."""
        samples, shocks = self.samples(signs, is_fitted), signs[..., None] * self.model.shocks
        dtype = float if self._is_collinear else dtype
        errors, exact = self.model.refit(samples, shocks, dtype)
        projection = exact.astype(dtype)

        def omitted(without: Array) -> Array:
            lag = self.model.next_lag(samples, errors).astype(errors.dtype, copy=False)
            return self._standardized(exact.apply_without(lag, without), dtype)

        model = self.model.dynamics.reach, self.model.rows.weights
        return statistic(Refits(self._standardized(errors, dtype), projection, *model, omitted))


class Bootstrap:
    """An endless sequence of samples like the data. It depends on ``seed``, never on the workers.

    ``errors`` are the model's residuals in the data's units, and ``shocks`` those over the root of
    M_tt. The refits weight their ``rows``. The ``shape`` sets the precision and the batches.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        errors: Array,
        shocks: Array,
        rows: Weighting,
        shape: Shape,
        seed: int,
    ) -> None:
        self._sampler = _Sampler(dynamics, errors, shocks, rows)
        self._shape, self._seed = shape, seed
        self._measured: dict[range, Sums] = {}

    def _signs(self, batch: range) -> Array:
        """The wild signs of the samples at the positions in ``batch``."""
        rng = np.random.default_rng([self._seed, _SIGN_STREAM, batch.start])
        return wild_signs(len(batch), self._shape.nobs, rng)

    def _is_fitted(self, batch: range) -> Array:
        """Which samples come from the fitted model. They are spread evenly over the sequence."""
        so_far = np.floor(np.arange(batch.start, batch.stop + 1) * self._sampler.fitted_share + 0.5)
        return np.diff(so_far) > 0

    def samples(self, count: int) -> tuple[Array, Array, Projection]:
        """Some samples with their presample rows, their residuals, and their residual maker.

        They are those of a bootstrap with ``count`` refits.
        """
        batch, model = range(count), self._sampler.model
        signs = self._signs(batch)
        samples = self._sampler.samples(signs, self._is_fitted(batch))
        errors, projection = model.refit(samples, signs[..., None] * model.shocks)
        return model.as_series(samples), model.as_series(errors), projection

    @cached_property
    def example(self) -> tuple[Array, Projection]:
        """One refit, for what is too costly to repeat and varies little."""
        _, errors, projection = self.samples(1)
        basis = projection.basis[0]
        errors, basis = standardized(errors[0]), basis[:, basis.any(axis=0)]
        dtype = precision(self._shape)
        return errors.astype(dtype), Projection(basis.astype(dtype), projection.left_out)

    def _measure(
        self, batch: range, statistic: Statistic, n_jobs: int | None, bar: Progress
    ) -> Sums:
        """The ``statistic`` of each refit in ``batch``, computed in stacks that fit in cache."""
        shape, signs, is_fitted = self._shape, self._signs(batch), self._is_fitted(batch)
        width = max(shape.regressors + shape.neqs * (1 + shape.slopes // 4), min(shape.nobs, 200))
        size = max(1, _STACK_ELEMENTS // (shape.nobs * width))
        stacks = [slice(start, start + size) for start in range(0, len(batch), size)]
        measure = partial(self._sampler.measure, statistic, refit_precision(shape))
        jobs = [(signs[stack], is_fitted[stack]) for stack in stacks]
        parts = run_jobs(measure, jobs, n_jobs, bar, "Bootstrap")
        return {key: np.concatenate([x[key] for x in parts], dtype=float) for key in parts[0]}

    def draws(
        self, name: str, statistic: Statistic, count: int, n_jobs: int | None, bar: Progress
    ) -> Sums:
        """The sums of the first ``count`` refits, with a row for each.

        ``statistic`` runs on those for which no earlier call has left the sum ``name``.
        """
        wanted = batches(self._shape, count)
        for batch in wanted:
            if name not in self._measured.get(batch, {}):
                sums = self._measure(batch, statistic, n_jobs, bar)
                self._measured[batch] = sums | self._measured.get(batch, {})
        parts = [self._measured[batch] for batch in wanted]
        shared = [key for key in parts[0] if all(key in part for part in parts)]
        return {key: np.concatenate([part[key] for part in parts]) for key in shared}


def rounded(z: Array | float) -> Array:
    """A bootstrap estimate of order one, without the bits that depend on a worker's threads."""
    return np.round(np.asarray(z), 5)


def inflation(draws: Sums, name: str) -> Array:
    """The factor by which a fit multiplies a sum of squares, on average, but at least one.

    ``name`` is that of a centred sum, whose analytic mean stands under ``name + CENTER``.
    """
    bias, center = (draws[key].mean(axis=0) for key in (name, name + CENTER))
    return np.maximum(rounded(1 + bias / np.where(center > 0, center, np.inf)), 1.0)


def widening(z: Array) -> Array:
    """The standard deviation of a z-score over the refits on the first axis, but at least one.

    The formula for a variance falls short where a fit all but interpolates the loudest rows.
    """
    return np.maximum(rounded(z.std(axis=0, ddof=1)), 1.0) if len(z) > 1 else np.ones(z.shape[1:])
