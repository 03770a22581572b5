"""The drift that lagged regressors leave in the corrected z, and its bootstrap."""

from collections.abc import Iterable

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.statistics.breakdown import all_excesses, all_scores
from hdwn_statsmodels.statistics.corrected import CorrectedG
from hdwn_statsmodels.statistics.lagged import LaggedProducts
from hdwn_statsmodels.statistics.surrogate import Surrogate

DEFAULT_RESAMPLES = 50
NEGLIGIBLE_DRIFT_INDEX = 0.25


def drift_index(nobs: int, neqs: int, regressors: int) -> float:
    """p m / T. The drift in z grows with it; docs/accuracy.md has the figures."""
    return neqs * regressors / nobs


def batch_size(nobs: int, neqs: int) -> int:
    """Samples simulated together. It depends on the shape alone, never on ``n_jobs``."""
    return max(1, min(25, 25_000_000 // (nobs * neqs)))


def draw_batch(
    surrogate: Surrogate, nlags: int, count: int, seed: list[int], breakdown: bool
) -> tuple[Array, Array]:
    """Refit ``count`` samples. Return their summed excesses, and the first one's scales.

    A scale costs more than an excess and varies little between samples.
    """
    total = scales = np.zeros(1)
    for i, y in enumerate(surrogate.simulate(count, np.random.default_rng(seed))):
        residuals, projection = surrogate.refit(np.ascontiguousarray(y))
        test = CorrectedG(LaggedProducts(residuals, nlags), projection, tolerance=1e-5)
        if i == 0:
            scores = all_scores(test) if breakdown else [test.score(test.lags)]
            scales = np.array([score.scale for score in scores])
        total = total + (all_excesses(test) if breakdown else test.excess(test.lags))
    return total, scales


def mean_drift(batches: Iterable[tuple[Array, Array]], n_resamples: int) -> Array:
    """The mean z over all batches.

    It is rounded, since its last bits depend on how many threads a worker's BLAS has.
    """
    totals, scales = zip(*batches, strict=True)
    return np.round(np.sum(totals, axis=0) / n_resamples / np.mean(scales, axis=0), 5)
