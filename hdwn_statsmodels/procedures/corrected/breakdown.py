"""The corrected statistic split by lag and by series."""

import math

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.errors import UndefinedError
from hdwn_statsmodels.numerics.kernel import Kernel
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.procedures.corrected.statistic import CorrectedG

UNDEFINED = Score(math.nan, math.nan, math.nan)


def lag_scores(test: CorrectedG) -> list[Score]:
    """The test at each lag alone; NaN at a lag that the regressors span."""
    scores = []
    for lag in test.lags:
        try:
            scores.append(test.score(range(lag, lag + 1)))
        except UndefinedError:
            scores.append(UNDEFINED)
    return scores


def _series_terms(test: CorrectedG, kernel: Kernel, d: Array) -> tuple[Array, Array]:
    values = test.values
    return np.einsum("ti,ti->i", values, kernel.times(values)), d @ values**2


def series_scores(test: CorrectedG, lags: range) -> list[Score]:
    """Each series' share e_i'A e_i of V: is it predictable from all past residuals?"""
    past = test.past(lags)
    raw, center = _series_terms(test, past.kernel, past.d)
    a = past.matrix.full()
    energy = test.values**2
    weight = energy[past.rows] * past.weight[:, None]
    # When rows are sampled, make each series' weighted total agree with its true one.
    load = past.w_diagonal * test.projection.inverse_diagonal
    sampled = past.w_diagonal[past.rows] @ weight
    weight *= (load @ energy) / np.where(sampled > 0, sampled, 1.0)
    average = weight.mean(axis=1)
    square = a * a
    variance = 2 * np.einsum("ti,ti->i", square @ weight, weight)
    # An exact skewness costs T^3 a series. Here one corner of each triangle
    # takes the average series' weights, so all series share one product.
    triangles = np.einsum("ti,ti->i", (a * ((a * average) @ a)) @ weight, weight)
    typical = 2 * average @ square @ average
    defined = variance > 1e-14 * typical
    variance = np.where(defined, variance, np.nan)
    skew = 8 * triangles / (variance * math.sqrt(typical))
    if test.absorbed is not None:
        shift, share = test.absorbed_moments(past)
        center, variance, skew = center - shift, variance * share, skew / math.sqrt(share)
    unit = test.nobs**2
    columns = np.column_stack([raw / unit, center / unit, np.sqrt(variance) / unit, skew])
    return [Score(*row) for row in columns.tolist()]


def all_scores(test: CorrectedG) -> list[Score]:
    """The lags' scores, then the series'."""
    return lag_scores(test) + series_scores(test, test.lags)


def series_excesses(test: CorrectedG) -> Array:
    """``raw - center`` of ``series_scores``, without the cost of their variances."""
    kernel, w_diagonal = test.cheapest_kernel(test.lags)
    raw, center = _series_terms(test, kernel, test.projection.solve(w_diagonal, test.tolerance))
    return (raw - center) / test.nobs**2
