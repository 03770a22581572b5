"""Whitening by Ledoit and Wolf's (2022) nonlinear shrinkage. It is Hosking's for few series.

Sampling error only multiplies an eigenvalue, so a tiny one is really tiny, and keeps its weight.
The standardized residuals ``e`` are (..., T, p), and ``df`` is the rows less the regressors, T - m.
"""

from typing import NamedTuple

import numpy as np

from hdwn_statsmodels.numerics.linalg import (
    MAX_INFLATION,
    column_dots,
    row_dots,
    squared_norm,
    standardized,
    transpose,
)
from hdwn_statsmodels.support.types import Array

# Up to this p / (T - m) the correlations are good enough to invert as they are. The whitening is
# then the same for levels as for spreads.
_EXACT_RATIO = 0.04


def shrunk_spectrum(gram: Array, neqs: int, df: int) -> tuple[Array, Array, Array]:
    """The eigenvectors of a correlation matrix, its shrunk eigenvalues, and which of them count.

    ``gram`` is E'E / T for ``neqs`` series with ``df`` = T - m, or EE' / T if that is smaller. An
    eigenvalue that is rounding noise does not count, and is returned as 1. The shrinkage is Ledoit
    and Wolf's quadratic-inverse form, with their bandwidth h.
    """
    eigenvalues, vectors = np.linalg.eigh(gram)
    live = eigenvalues > 1 / MAX_INFLATION
    live[..., :-df] = False
    eigenvalues = np.where(live, eigenvalues, 1.0)
    if neqs <= _EXACT_RATIO * df:
        return vectors, eigenvalues, live
    rank = live.sum(axis=-1, keepdims=True).clip(1)
    p = np.where(rank < df, rank, neqs)  # Series that depend on others do not count.
    c = p / df
    h = np.minimum(c, 1 / c) ** 0.7 / p**0.35
    # With x = 1/d, each term depends only on (x_j - x_i) / x_j.
    gaps = 1 - eigenvalues[..., None, :] / eigenvalues[..., None]
    kernel = live[..., None, :] / (gaps**2 + h[..., None] ** 2)
    theta, density = row_dots(gaps, kernel) / rank, h * kernel.sum(axis=-1) / rank
    c = np.minimum(c, 1)
    factors = (1 - c) ** 2 + 2 * c * (1 - c) * theta + c**2 * (theta**2 + density**2)
    return vectors, eigenvalues / np.where(live, factors, 1.0), live


def _with_spectrum(vectors: Array, values: Array) -> Array:
    """The symmetric matrix with these eigenvectors and eigenvalues."""
    return (vectors * values[..., None, :]) @ transpose(vectors)


def shrunk_inverse_root(gram: Array, df: int, neqs: int = 0) -> Array:
    """S^(-1/2) for the shrunk correlations S. A ``gram`` of the rows needs ``neqs``."""
    vectors, eigenvalues, live = shrunk_spectrum(gram, neqs or gram.shape[-1], df)
    return _with_spectrum(vectors, live / np.sqrt(eigenvalues))


def whitening(e: Array, df: int) -> tuple[Array, Array]:
    """The matrices R and R^-1 with X = E R, where the whitened series X have unit mean squares."""
    e = e.astype(float, copy=False)
    gram = transpose(e) @ e / e.shape[-2]
    vectors, eigenvalues, live = shrunk_spectrum(gram, e.shape[-1], df)
    root, back = (_with_spectrum(vectors, live * eigenvalues**power) for power in (-0.5, 0.5))
    rms = np.sqrt(column_dots(gram @ root, root).clip(1e-10))
    return root / rms[..., None, :], back * rms[..., None]


class Whitened(NamedTuple):
    """The series X = E ``root``, with E = X ``back``. Both are None if p exceeds T."""

    values: Array
    root: Array | None = None
    back: Array | None = None


def whiten(e: Array, df: int) -> Whitened:
    """The whitened series. With more series than rows, no p x p matrix is formed."""
    nobs, neqs = e.shape[-2:]
    if neqs <= nobs:
        root, back = whitening(e, df)
        return Whitened(e @ root.astype(e.dtype), root, back)
    exact = e.astype(float, copy=False)
    mixing = shrunk_inverse_root(exact @ transpose(exact) / nobs, df, neqs).astype(e.dtype)
    return Whitened(standardized(mixing @ e))


def effective_series(x: Array) -> float:
    """p^2 / ||R||^2 for the correlations R of the standardized x, net of their sampling noise.

    A sum of squares over correlated series varies as one over this many independent series does.
    """
    nobs, neqs = x.shape
    gram = (x.T @ x if neqs <= nobs else x @ x.T) / nobs
    return neqs**2 / max(squared_norm(gram) - neqs**2 / nobs, neqs)
