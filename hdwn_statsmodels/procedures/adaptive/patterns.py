"""The shifts and seasonal means that the verdict looks for, and the sums that measure them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hdwn_statsmodels.bootstrap.refits import CENTER, Sums
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.corrected_g import CorrectedG, LaggedGram, fixed_gram
from hdwn_statsmodels.numerics.linalg import row_dots, transpose, unit_length
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.seasonal_means import SPANNED, Season, SeasonalMeans
from hdwn_statsmodels.support.types import Array, Rows

# A shift in the mean is looked for at each eighth of the sample.
STEPS = 7


def step_rows(nobs: int) -> Array:
    """The first row after each shift that is looked for."""
    return np.arange(1, STEPS + 1) * nobs // (STEPS + 1)


@dataclass(frozen=True)
class Patterns:
    """The means to look for: (T, STEPS) ``steps`` at unit length, and the ``seasons``."""

    steps: Array
    seasons: Sequence[Season]

    @classmethod
    def of(cls, r: Residuals, seasons: Sequence[int]) -> "Patterns":
        weights = np.ones((r.nobs, 1)) if r.fit.rows.weights is None else r.fit.rows.weights
        steps = (np.arange(r.nobs)[:, None] >= step_rows(r.nobs)) * weights
        steps = unit_length(steps - weights * np.mean(steps * weights, axis=0))
        return cls(steps, [Season(r.axis.phases(length), weights) for length in seasons])

    def net_steps(self, projection: Projection) -> Array:
        """What M leaves of each step, at unit length; zeros if the design holds it."""
        return unit_length(projection.apply(self.steps.astype(projection.basis.dtype)), SPANNED)

    def grams(self, projection: Projection) -> list[LaggedGram]:
        """W of each step, and then of each season's dummies, for one sample."""
        grams = [fixed_gram(y) for y in np.split(self.net_steps(projection), STEPS, axis=-1)]
        for season in self.seasons:
            means = SeasonalMeans(projection, season)
            leverages = means.leverages.astype(projection.basis.dtype)
            grams.append(LaggedGram(leverages, partial(_seasonal_block, means), means.fitted))
        return grams


def _seasonal_block(means: SeasonalMeans, rows: Rows) -> Array:
    """W = YY' on some ``rows``, for the orthonormal seasonal dummies Y."""
    y = means.rows(rows)
    return y @ y.T


def pattern_sums(x: CorrectedG, patterns: Patterns) -> Sums:
    """V with each step, and then each season's dummies, in place of the past; and its centre.

    The centre is the estimated mean that was subtracted to give V. The patterns are on the last
    axis.
    """
    steps = patterns.net_steps(x.projection)
    products = transpose(steps) @ x.values
    squares = [*np.moveaxis(row_dots(products, products), -1, 0)]
    centers = [x.center(step**2) for step in np.moveaxis(steps, -1, 0)]
    for season in patterns.seasons:
        means = SeasonalMeans(x.projection, season)
        squares.append(np.sum(means.coordinates(x.values) ** 2, axis=(-2, -1), dtype=float))
        centers.append(x.center(means.leverages))
    center = np.stack(centers, axis=-1)
    return {"pattern": np.stack(squares, axis=-1) - center, "pattern" + CENTER: center}
