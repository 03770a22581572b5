"""The shocks of the wild bootstrap: the residuals of a fit that weighs each row by its volatility.

Least squares smears the noise of loud rows into the residuals of quiet ones. Samples drawn from
those residuals would be calmer than data with bursts, and would misjudge the bias of the fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from hdwn_statsmodels.numerics.linalg import (
    ROUGH_INFLATION,
    orthonormal_basis,
    row_dots,
    unit_columns,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

# A row's variance is the mean over this many rows around it. That is short enough for a burst of
# a few weeks, and keeps a row from being weighted by its own error alone.
_WINDOW = 5
# No row weighs more than a thousand typical ones, which keeps the weighted fit well conditioned.
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class WeightedFit:
    """Its ``residuals``, and the ``shocks``: those residuals corrected for their leverage."""

    residuals: Array
    shocks: Array


def wild_signs(count: int, nobs: int, rng: np.random.Generator) -> Array:
    """(count, T). A sign for each row of the shocks keeps the data's volatility."""
    return (2 * rng.integers(2, size=(nobs, count)).T - 1).astype(np.int8, order="C")


def local_variances(errors: Array, projection: Projection) -> Array:
    """The shocks' variance around each row, over its mean, from the squares e^2 / M_tt."""
    unit = unit_columns(errors)[0]
    squares = row_dots(unit, unit) * projection.inverse_diagonal
    is_free = 1.0 * (projection.inverse_diagonal > 0)  # A row with its own dummy has no error.
    variances = uniform_filter1d(squares, _WINDOW) / uniform_filter1d(is_free, _WINDOW).clip(1e-9)
    return np.where(is_free, variances / squares.mean(), 1.0).clip(_LEAST_VARIANCE)


def weighted_fit(errors: Array, projection: Projection) -> WeightedFit:
    """From the ``errors`` of least squares and their residual maker, in the units of the errors."""
    weights = 1 / np.sqrt(local_variances(errors, projection))[:, None]
    basis = orthonormal_basis(projection.basis * weights, max_inflation=ROUGH_INFLATION)
    weighted = Projection(basis)
    residuals = weighted.apply(errors * weights) / weights
    return WeightedFit(residuals, residuals * np.sqrt(weighted.inverse_diagonal)[:, None])
