"""The corrected statistic on bootstrap refits."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import Refits
from hdwn_statsmodels.numerics.excess import Excesses
from hdwn_statsmodels.numerics.lagged import LaggedProducts
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures.corrected.breakdown import series_excesses
from hdwn_statsmodels.procedures.corrected.statistic import CorrectedG


def refitted_test(values: Array, projection: Projection, nlags: int) -> CorrectedG:
    return CorrectedG(LaggedProducts(values, nlags), projection, tolerance=1e-3)


@dataclass(frozen=True)
class LagExcesses:
    """G less its estimated mean, at each lag."""

    nlags: int

    def __call__(self, refits: Refits) -> Array:
        excesses = Excesses(refits.values, refits.projections, self.nlags)
        return excesses.squared() / refits.values.shape[-1] ** 2


@dataclass(frozen=True)
class SeriesExcesses:
    """The same for each series."""

    nlags: int

    def __call__(self, refits: Refits) -> Array:
        return np.array([series_excesses(refitted_test(*refit, self.nlags)) for refit in refits])
