"""The sums behind the adaptive test's parts, on bootstrap refits."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import Refits
from hdwn_statsmodels.numerics.excess import Excesses
from hdwn_statsmodels.procedures.adaptive.means import STEPS, mean_patterns
from hdwn_statsmodels.procedures.adaptive.whitening import whiten


@dataclass(frozen=True)
class Draws:
    """A row for each refit.

    Attributes
    ----------
    unit, white : ndarray
        (n, q). G less its estimated mean, at each lag, of E and of X.
    own : ndarray
        (n, q, p + 1). Each series' own product, and last the estimated mean of their sum.
    means : ndarray
        (n, patterns, 2). Each mean pattern's statistic, and its estimated mean.
    """

    unit: Array
    white: Array
    own: Array
    means: Array


@dataclass(frozen=True)
class WhiteSums:
    """All of ``Draws`` but ``unit``, which the corrected test shares, side by side."""

    nlags: int
    df: int
    seasons: tuple[int, ...]

    def __call__(self, refits: Refits) -> Array:
        count, _, nobs = refits.values.shape
        excesses = Excesses(whiten(refits.values, self.df), refits.projections, self.nlags)
        if refits.are_shocks:
            means = [np.zeros((count, 2 * (STEPS + len(self.seasons))))]
        else:
            patterns = mean_patterns(refits.projections, self.seasons)
            means = [excesses.along(pattern) for pattern in patterns]
        return np.hstack([excesses.squared() / nobs**2, excesses.own().reshape(count, -1), *means])

    def unpack(self, unit: Array, sums: Array, neqs: int) -> Draws:
        white, own, means = np.split(sums, [self.nlags, self.nlags * (2 + neqs)], axis=1)
        return Draws(
            unit, white, own.reshape(len(sums), -1, neqs + 1), means.reshape(len(sums), -1, 2)
        )
