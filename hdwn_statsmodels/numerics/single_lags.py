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


def bounded(past: Array) -> Array:
    """The instrument for each column: itself, clipped at twice its root mean square."""
    limit = _BOUND * np.sqrt(column_dots(past, past) / len(past))
    return np.clip(past, -limit, limit)


def variance_and_df(
    present: Array, past: Array, instrument: Array, rows: int
) -> tuple[Array, Array]:
    """Those of the sum of ``present`` times ``instrument``, over so many ``rows``.

    The variance is the jackknife's, and the degrees of freedom are Bell and McCaffrey's.
    """
    slopes = column_dots(instrument, present) / column_dots(instrument, past).clip(1e-30)
    left, weights = np.square(present - slopes * past), np.square(instrument)
    size = weights.sum(axis=0, dtype=float)
    df = (size**2 / column_dots(weights, weights).clip(1e-30)).clip(1.001)
    robust = column_dots(weights, left) / (1 - 1 / df) ** 2
    return np.maximum(robust, Z_FLOOR * size * left.sum(axis=0) / rows).clip(1e-30), df


def two_sided(t: Array, df: Array | None = None) -> Array:
    """ln p for Student's t by Mickey's approximation, which cannot underflow; else for a z."""
    z = np.abs(t) if df is None else np.sqrt((df - 0.5) * np.log1p(t * t / df))
    return math.log(2) + special.log_ndtr(-z)
