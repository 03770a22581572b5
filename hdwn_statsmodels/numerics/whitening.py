"""Whitening that is Hosking's for few series and mild for many."""

import numpy as np

from hdwn_statsmodels.numerics.linalg import column_dots, inverse_root, standardized, transpose
from hdwn_statsmodels.support.types import Array


def whitening(unit: Array, df: int) -> Array:
    """(R + lambda I)^(-1/2), scaled so that the whitened series have unit mean square too."""
    unit = unit.astype(float, copy=False)
    gram = transpose(unit) @ unit / unit.shape[-2]
    root = inverse_root(gram, ridge(unit.shape[-1], df))
    return root / np.sqrt(column_dots(gram @ root, root).clip(1e-10))[..., None, :]


def whiten(unit: Array, df: int) -> Array:
    """X from E. With more series than rows, the same product comes from the T x T side."""
    nobs, neqs = unit.shape[-2:]
    if neqs <= nobs:
        return unit @ whitening(unit, df).astype(unit.dtype)
    root = inverse_root(unit @ transpose(unit) / nobs, ridge(neqs, df))
    return standardized(root.astype(unit.dtype) @ unit)


def ridge(neqs: int, df: int) -> float:
    """Lambda of docs/adaptive.md.

    Up to p/(T - m) = 0.04 the correlations are good enough to invert as they are.
    """
    ratio = neqs / df
    return 6 * max(ratio - 0.04, 0) ** 2 / (1 + 2 * ratio)
