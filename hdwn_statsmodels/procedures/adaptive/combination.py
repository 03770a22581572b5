"""One p-value from many. They are kept as logarithms, which do not underflow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hdwn_statsmodels.support.types import Array

# The weights and the quantiles come from benchmarks/calibration/weights.py.
WEIGHTS = {
    "near": 0.08,
    "spread": 0.06,
    "common": 0.14,
    "factor_lead": 0.21,
    "one_lag": 0.07,
    "own_pooled": 0.10,
    "own_mixed": 0.15,
    "one_series": 0.07,
    "one_pair": 0.05,
    "shift": 0.04,
    "season": 0.03,
    "seasonal_lag": 0.08,
}
# Quantiles of the weighted harmonic mean over random correct models, and their levels.
QUANTILES = np.log([0.000774, 0.00793, 0.0492, 0.088, 0.205, 0.389, 0.606, 0.774, 0.933, 1.0])
LEVELS = np.log([1e-3, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1.0])


@dataclass(frozen=True)
class Finding:
    """One part's result. ``dropped`` says why there is none.

    ``series`` follows ``leader``; both are positions. ``rows`` is the first row after a shift, or
    the length of a season.
    """

    log_pvalue: float = np.nan
    lag: int | None = None
    series: int | None = None
    leader: int | None = None
    rows: int | None = None
    dropped: str = ""


NOTHING_LEFT = Finding(dropped="The regressors leave nothing for it to test.")


def any_of(log_bound: Array | float) -> Array:
    """ln(1 - exp(-x)) from ln x, for a Bonferroni bound x.

    It is the log p-value of the least of many independent p-values, and unlike x it stays below
    one.
    """
    bound = np.exp(np.clip(log_bound, -30, 30))
    return log_bound + np.log(special.exprel(-bound)) - np.maximum(log_bound - 30, 0)


def worst_of(log_pvalues: Array | list[float]) -> float:
    """The log p-value of the least of these p-values, which are logarithms. NaN does not count."""
    found = np.array(log_pvalues)[np.isfinite(log_pvalues)]
    return float(any_of(found.min() + math.log(len(found)))) if len(found) else math.nan


def combine(log_pvalues: Sequence[Array | float], weights: Sequence[float]) -> Array:
    """The log p-value of the weighted harmonic mean of the parts' p-values.

    The parts run along the first axis. One that is NaN is left out, and the others share its
    weight. The mean becomes a p-value by interpolation between its null ``QUANTILES``; below the
    first, the p-value is proportional to it.
    """
    logs = np.array(log_pvalues)
    by_part = np.expand_dims(weights, tuple(range(1, logs.ndim)))
    shares = np.where(np.isfinite(logs), by_part, 0.0)
    logs = np.where(shares > 0, logs, 0.0)
    least = logs.min(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = least - np.log(np.sum(shares * np.exp(least - logs), axis=0) / shares.sum(axis=0))
    return np.interp(mean, QUANTILES, LEVELS) + np.minimum(mean - QUANTILES[0], 0)
