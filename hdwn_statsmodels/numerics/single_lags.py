"""The t test of one lag of one series in one equation. Each column is a test of its own.

A sum that is divided by its own squared terms cannot exceed the root of their number, so a few rare
events could never show a link. The variance is therefore that of the model which holds the lag.
"""

import math

import numpy as np
from scipy import special

from hdwn_statsmodels.numerics.linalg import column_dots
from hdwn_statsmodels.support.types import Array

Z_FLOOR = 0.8
"""A robust variance is too small just when skewed or sparse data make the sum negative. So it is
kept above this share of the ordinary one."""
# Normal data lose 1% of their information at this bound, and rare events come to count alike.
_BOUND = 2.0
_TINY = 1e-30


def bounded(past: Array) -> Array:
    """The instrument for each column: itself, clipped at twice its root mean square."""
    limit = _BOUND * np.sqrt(column_dots(past, past) / len(past))
    return np.maximum(clipped := np.minimum(past, limit), -limit, out=clipped)


def variance_and_df(
    present: Array, past: Array, instrument: Array, rows: int
) -> tuple[Array, Array]:
    """Those of the sum of ``present`` times ``instrument``, over so many ``rows``.

    The variance is the jackknife's, and the degrees of freedom are Bell and McCaffrey's.
    """
    left = past * (column_dots(instrument, present) / (column_dots(instrument, past) + _TINY))
    left -= present
    size = column_dots(instrument, instrument).astype(float)
    ordinary = Z_FLOOR / rows * size * column_dots(left, left) + _TINY
    left *= instrument
    robust, squares = column_dots(left, left), np.square(instrument, out=left)
    df = np.maximum(size**2 / (column_dots(squares, squares) + _TINY), 1.001)
    return np.maximum(robust / (1 - 1 / df) ** 2, ordinary), df


def two_sided(t: Array, df: Array | None = None) -> Array:
    """ln p for Student's t by Mickey's approximation, which cannot underflow; else for a z."""
    z = np.abs(t) if df is None else np.sqrt((df - 0.5) * np.log1p(t * t / df))
    return math.log(2) + special.log_ndtr(-z)
