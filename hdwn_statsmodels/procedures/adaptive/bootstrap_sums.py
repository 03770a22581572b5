"""The sums behind the adaptive test's parts, on bootstrap refits."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.bootstrap.drift import Fields, Refits
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.procedures.adaptive.means import mean_patterns
from hdwn_statsmodels.procedures.adaptive.whitening import whiten
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class Draws:
    """A row for each refit.

    Attributes
    ----------
    unit, white : ndarray
        (n, q). V/T^2 at each lag, of E and of X.
    own : ndarray
        (n, q). The sum of U over the periods and the series.
    pattern_sums, pattern_centers : ndarray
        (n, patterns). Each mean pattern's statistic, and its estimated mean.
    """

    unit: Array
    white: Array
    own: Array
    pattern_sums: Array
    pattern_centers: Array


@dataclass(frozen=True)
class WhiteSums:
    """All of ``Draws`` but ``unit``, which the corrected test shares."""

    nlags: int
    df: int
    seasons: tuple[int, ...]

    def __call__(self, refits: Refits) -> Fields:
        g = CorrectedG(whiten(refits.values, self.df), refits.projection)
        lags = range(1, self.nlags + 1)
        own = g.own_products(lags) - g.own_center(lags)
        fields = {"white": g.excess(lags) / g.nobs**2, "own": own}
        if not refits.are_shocks:
            terms = np.stack([g.along(y) for y in mean_patterns(g.projection, self.seasons)], -1)
            fields["pattern_sums"], fields["pattern_centers"] = terms
        return fields
