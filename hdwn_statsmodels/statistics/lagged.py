"""Lagged products of a T x p array, in p x p or T x T form."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.statistics.linalg import row_dots
from hdwn_statsmodels.statistics.projection import MAX_SQUARE_ROWS

# One pass over an array element costs about this many multiply-adds in BLAS.
PASS_COST = 8
_CACHE_ELEMENTS = 40_000


def prefers_gram(nobs: int, neqs: int, nlags: int) -> bool:
    """Whether sums of squared lagged products are cheaper through x x'."""
    if neqs > nobs:
        return True
    gram_cost = nobs * (neqs / 2 + PASS_COST * (nlags / 4 + 1))
    return nobs <= MAX_SQUARE_ROWS and gram_cost < nlags * neqs**2


def cross_products(x: Array, y: Array, lags: range) -> Array:
    """The sum over t of x_t y_(t-lag)^H, stacked by lag."""
    nobs, width = y.shape
    y = y.conj()
    out = np.zeros((len(lags), x.shape[1], width), dtype=np.result_type(x, y))
    step = time_step(x.shape[1] + width)
    for start in range(0, nobs, step):
        stop = min(start + step, nobs)
        for product, lag in zip(out, lags, strict=True):
            first = max(start, lag)
            if first < stop:
                product += x[first:stop].T @ y[first - lag : stop - lag]
    return out


def time_step(width: int) -> int:
    """Rows to take at once, so that a narrow array stays in cache across lags."""
    return _CACHE_ELEMENTS // width if 0 < width <= 64 else 1 << 30


def gram_lag_norms(x: Array, nlags: int, transform: Array, *, wrap: bool = False) -> Array:
    """Squared Frobenius norms of the products of y at lags 0 to ``nlags``, through y y'.

    y is ``x`` times ``transform``, a matrix or one factor a column. The norm at a
    lag is the inner product of y y' with itself moved down the diagonal. In a
    block of rows that move is a plain offset in memory, and by symmetry the
    lower triangle is enough.
    """
    nobs, neqs = x.shape
    y = np.empty((nlags + nobs, neqs), dtype=x.dtype)
    (np.matmul if transform.ndim == 2 else np.multiply)(x, transform, out=y[nlags:])
    y[:nlags] = y[-nlags:] if wrap else 0
    adjoint = y.conj().T
    step = min(nobs, max(128, 4 * nlags, neqs // 4))
    triangle = np.tri(step) - np.eye(step) / 2
    norms = np.zeros(nlags + 1)
    buffers = np.empty((2, (step + nlags) * (nobs + nlags)), dtype=x.dtype)
    for start in range(0, nobs, step):
        height = min(step, nobs - start)
        width = nlags + start + height
        block, now = buffers[:, : (nlags + height) * width].reshape(2, -1, width)
        np.matmul(y[start:width], adjoint[:, :width], out=block)
        now = now[nlags:]
        now[:] = block[nlags:]
        now[:, :nlags] = 0
        now[:, -height:] *= triangle[:height, :height]
        present, flat = now.ravel()[nlags:], block.ravel()
        for lag in range(nlags + 1):
            offset = (nlags - lag) * (width + 1)
            norms[lag] += np.vdot(present, flat[offset : offset + len(present)]).real
    return 2 * norms


class LaggedProducts:
    """The products of one centred array, computed once for all the tests."""

    def __init__(self, values: Array, nlags: int) -> None:
        self.nobs, self.neqs = values.shape
        self.lags = range(1, nlags + 1)
        self.uses_gram = prefers_gram(self.nobs, self.neqs, nlags)
        self.values = values

    @cached_property
    def mean(self) -> Array:
        return np.ones(self.nobs) @ self.values / self.nobs

    @cached_property
    def centered(self) -> Array:
        """The values themselves if their mean is zero up to rounding."""
        return self.values - self.mean if np.abs(self.mean).max() > 1e-13 else self.values

    @cached_property
    def energy(self) -> Array:
        """The squared length of each row."""
        return row_dots(self.values, self.values.conj()).real

    @cached_property
    def at_zero(self) -> Array:
        return self.centered.T @ self.centered.conj()

    @cached_property
    def by_lag(self) -> Array:
        return cross_products(self.centered, self.centered, self.lags)
