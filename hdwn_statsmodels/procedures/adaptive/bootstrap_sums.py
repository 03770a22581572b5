"""The sums behind the adaptive test's parts, on bootstrap refits."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hdwn_statsmodels.bootstrap.refits import Refits, Sums
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.numerics.whitening import whiten
from hdwn_statsmodels.procedures.adaptive.means import mean_patterns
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
    lags : tuple of int
        Those of the columns: 1 to q, and then, except in ``unit``, the seasonal ones.
    """

    unit: Array
    white: Array
    own: Array
    pattern_sums: Array
    pattern_centers: Array
    lags: tuple[int, ...]

    def at(self, draws: Array, lags: Iterable[int]) -> Array:
        return draws[:, [self.lags.index(lag) for lag in lags]]


@dataclass(frozen=True)
class WhiteSums:
    """All of ``Draws`` but ``unit``, which the corrected test shares."""

    lags: tuple[int, ...]
    df: int
    seasons: tuple[int, ...]
    clock: Array = field(compare=False)

    def __call__(self, refits: Refits) -> Sums:
        g = CorrectedG(whiten(refits.values, self.df), refits.projection)
        lags = self.lags
        own = g.own_products(lags) - g.own_center(lags)
        fields = {"white": g.centered(lags) / g.nobs**2, "own": own}
        if not refits.are_shocks:
            terms = np.stack(
                [g.along(y) for y in mean_patterns(g.projection, self.seasons, self.clock)], -1
            )
            fields["pattern_sums"], fields["pattern_centers"] = terms
        return fields
