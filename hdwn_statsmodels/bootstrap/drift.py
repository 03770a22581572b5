"""The drift that lagged regressors leave in a statistic, measured on refitted samples."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.surrogate import Surrogate
from hdwn_statsmodels.extras import run_jobs
from hdwn_statsmodels.numerics.projection import Projection

DEFAULT_RESAMPLES = 50
_MAX_BATCH = 25
_BATCH_ELEMENTS = 25_000_000


class Statistic(Protocol):
    """Any array of statistics of a refit. A scale costs more than an excess, and varies little."""

    def excesses(self, residuals: Array, projection: Projection) -> Array: ...

    def scales(self, residuals: Array, projection: Projection) -> Array: ...


def batch_size(nobs: int, neqs: int) -> int:
    """Samples simulated together. It depends on the shape alone, never on ``n_jobs``."""
    return max(1, min(_MAX_BATCH, _BATCH_ELEMENTS // (nobs * neqs)))


def _draw_batch(
    surrogate: Surrogate, statistic: Statistic, count: int, seed: list[int]
) -> tuple[Array, Array]:
    total = scales = np.zeros(1)
    for i, y in enumerate(surrogate.simulate(count, np.random.default_rng(seed))):
        refit = surrogate.refit(np.ascontiguousarray(y))
        if i == 0:
            scales = statistic.scales(*refit)
        total = total + statistic.excesses(*refit)
    return total, scales


@dataclass(frozen=True)
class Bootstrap:
    surrogate: Surrogate
    batch: int
    seed: list[int]
    n_jobs: int | None
    progress: bool | None

    def drift(self, statistic: Statistic, total: int) -> Array:
        """The mean z, rounded since its last bits depend on a worker's BLAS threads."""
        jobs = [
            (self.surrogate, statistic, min(self.batch, total - start), [*self.seed, start])
            for start in range(0, total, self.batch)
        ]
        batches = run_jobs(_draw_batch, jobs, self.n_jobs, self.progress, "Bootstrap")
        totals, scales = zip(*batches, strict=True)
        return np.round(np.sum(totals, axis=0) / total / np.mean(scales, axis=0), 5)
