"""Whitening that is Hosking's for few series and mild for many. Time is the last axis."""

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.stacked import dots, flip

# Up to this p/(T - m) the sample's correlations are good enough to invert as they are.
_FEW_SERIES = 0.04
# A direction with less than this share of a series' variance is rounding noise.
_NOISE_FLOOR = 1e-10


def ridge(neqs: int, df: int) -> float:
    ratio = neqs / df
    return 6 * max(ratio - _FEW_SERIES, 0) ** 2 / (1 + 2 * ratio)


def inverse_root(gram: Array, shrinkage: float, floor: float = _NOISE_FLOOR) -> Array:
    """(gram + shrinkage I)^(-1/2), without the directions that hold only rounding noise."""
    eigenvalues, vectors = np.linalg.eigh(gram.astype(float, copy=False))
    live = eigenvalues > floor
    factors = live / np.sqrt(np.where(live, eigenvalues + shrinkage, 1.0))
    return (vectors * factors[..., None, :]) @ flip(vectors)


def whitening(x: Array, df: int) -> Array:
    """The p x p matrix that whitens series ``x`` of unit mean square, to unit mean square."""
    x = x.astype(float, copy=False)
    gram = x @ flip(x) / x.shape[-1]
    root = inverse_root(gram, ridge(x.shape[-2], df))
    return root / np.sqrt(dots(root @ gram, root).clip(_NOISE_FLOOR))[..., None]


def whiten(x: Array, df: int, narrow: Array | None = None) -> Array:
    """Row i of the result still belongs to series i. ``narrow`` has fewer rows and the same x'x."""
    neqs, nobs = x.shape[-2:]
    if neqs <= nobs:
        return whitening(x, df).astype(x.dtype) @ x
    narrow = x if narrow is None else narrow
    white = x @ inverse_root(flip(narrow) @ narrow / nobs, ridge(neqs, df)).astype(x.dtype)
    white /= np.sqrt(dots(white, white) / nobs)[..., None]
    return white
