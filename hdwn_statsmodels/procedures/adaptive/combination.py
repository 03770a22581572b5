"""One p-value from many. They are kept as logarithms, which do not underflow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hdwn_statsmodels.support.types import Array

# The parts that pool the next lags over all series find most faults, and count double. Weights that
# were fitted to simulated faults had no more power. ``loud_rows`` alone stands for the unweighted
# rows, and counts double again.
WEIGHTS = {
    "near": 2,
    "spread": 1,
    "common": 1,
    "factor_lead": 2,
    "one_lag": 1,
    "own_pooled": 2,
    "own_mixed": 2,
    "one_series": 1,
    "one_pair": 1,
    "one_equation": 1,
    "one_leader": 1,
    "shift": 1,
    "season": 1,
    "loud_rows": 4,
    "seasonal_lag": 1,
}
# In a search over lags this share of the level is spread evenly, so that a late lag is still found.
_EVEN_SHARE = 0.2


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


def log_lag_shares(u: Array) -> Array:
    """ln pi: each lag's share of the level, in a search over lags with the weights u."""
    return np.log((1 - _EVEN_SHARE) * u / u.sum() + _EVEN_SHARE / len(u))


def worst_of(log_pvalues: Array | list[float]) -> float:
    """The log p-value of the least of these p-values, which are logarithms. NaN does not count."""
    logs = np.array(log_pvalues)[np.isfinite(log_pvalues)]
    return float(any_of(logs.min() + math.log(len(logs)))) if len(logs) else math.nan


def combine(log_pvalues: Sequence[Array | float], weights: Sequence[float] = (1,)) -> Array:
    """The log p-value of x, the weighted harmonic mean of the parts' p-values.

    A small x is a p-value itself, but a mean of several seldom comes near one. So the p-value is
    x / (1 - x + x^2), which is close to uniform over random correct models.

    The parts run along the first axis. One that is NaN is left out, and the others share its
    weight.
    """
    logs = np.array(log_pvalues)
    by_part = np.expand_dims(weights, tuple(range(1, logs.ndim)))
    shares = np.where(np.isfinite(logs), by_part, 0.0)
    logs = np.where(shares > 0, logs, 0.0)
    least = logs.min(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = least - np.log(np.sum(shares * np.exp(least - logs), axis=0) / shares.sum(axis=0))
    return mean - np.log1p(np.exp(mean) * np.expm1(mean))
