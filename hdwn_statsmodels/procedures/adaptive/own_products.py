"""Each series' products with its own past, and with that of the others, at one lag."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_dots
from hdwn_statsmodels.procedures.adaptive.prepared import Sample
from hdwn_statsmodels.support.types import Array

# A sum's own variance estimate is too small just when skewed or sparse data make the sum
# negative. So it is kept above this share of what independent sizes would give.
_LEAST_VARIANCE = 0.8


@dataclass(frozen=True)
class Own:
    """The sums of U = X o W of docs/adaptive.md, one for each series.

    Attributes
    ----------
    sums, squares, fourths : ndarray
        Of U, and of the squares and fourth powers of U / sqrt(M_tt).
    variances : ndarray
        ``squares`` with their floor. Infinite where there is nothing to test.
    pooled_variance : float
        That of the sum over the series.
    absorbed : ndarray
        (n, p). Each sum's covariance with each direction that a likelihood fit absorbed.
    restored : float
        The mean that such a fit took from the pooled sum. ``sums`` have it back.
    """

    sums: Array
    squares: Array
    fourths: Array
    variances: Array
    pooled_variance: float
    absorbed: Array
    restored: float


def two_sided(z: Array, fourths: Array | float = 0.0) -> Array:
    """The log p-value of a sum over its own root sum of squares, whose tails are light."""
    lightness = np.maximum(z * z - 3, 0) * fourths / 12
    return math.log(2) + special.log_ndtr(-np.abs(z) * (1 + lightness))


class Products:
    """Of X with its centred lag, W. ``scaled`` is X with the weights of a variance."""

    def __init__(self, sample: Sample, scaled: Array, lag: int) -> None:
        self._sample, self._scaled = sample, scaled
        self._pairs = sample.white.timeline.pairs(lag)
        self._past = sample.white.centered_lag(sample.white.values, lag)
        self._sizes = column_dots(self._past, self._past).astype(float)

    def _floored(self, squares: Array) -> Array:
        nobs, sizes = self._sample.nobs, self._sizes
        # Where the design all but spans a lag, a sum is known only to within one product.
        floor = np.maximum(
            _LEAST_VARIANCE * sizes * nobs / self._sample.df * self._sample.dependence, 1
        )
        return np.where(sizes > 1e-9 * nobs, np.maximum(squares, floor), np.inf)

    def terms(self) -> Array:
        """U / sqrt(M_tt) on the sample's kept rows."""
        rows = self._sample.kept.rows
        return self._scaled[rows] * self._past[rows]

    def own(self) -> Own:
        sample, (now, before) = self._sample, self._pairs
        terms = self._scaled * self._past
        pooled = terms @ np.ones(sample.neqs, terms.dtype)
        squares = column_dots(terms, terms).astype(float)
        np.square(terms, out=terms)
        variances = self._floored(squares)
        raised = variances[np.isfinite(variances)].sum() / max(squares.sum(), 1e-100)
        directions = sample.directions or Jacobian(np.zeros((0, *terms.shape)))
        shift = directions.lagged(now, before)
        return Own(
            sums=column_dots(sample.white.values, self._past) + shift,
            squares=squares,
            fourths=column_dots(terms, terms).astype(float),
            variances=variances,
            pooled_variance=float(pooled @ pooled) * raised,
            absorbed=directions.dots(self._past),
            restored=float(shift.sum()),
        )

    def leaders(self) -> tuple[Array, Array]:
        """For each series: the other one whose past it follows most, and that log p-value."""
        now, before = self._scaled**2, self._past**2
        squares = (now.T @ before).astype(float)
        z = np.abs(self._sample.white.values.T @ self._past) / np.sqrt(self._floored(squares))
        np.fill_diagonal(z, 0)
        pairs = np.arange(len(z)), z.argmax(axis=1)
        terms = np.take(before, pairs[1], axis=1)
        terms *= now
        fourths = column_dots(terms, terms) / squares[pairs].clip(1e-100) ** 2
        return pairs[1], two_sided(z[pairs], fourths)
