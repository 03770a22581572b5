"""The sums of lagged products that the published tests share, in p x p or T x T form."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels.numerics.lagged import cross_products, prefers_gram, window_sum
from hdwn_statsmodels.numerics.linalg import checked_whitener, row_dots
from hdwn_statsmodels.support.types import Array

# Blocks of a triangle: thinner ones skip more of its zeros, thicker ones suit BLAS.
_BLOCK = 86


def _shifted_dots(present: Array, block: Array) -> Array:
    """The inner products of ``present`` with ``block`` moved down the diagonal by each lag.

    ``block`` has one more row on top for each lag, and as many leading columns of
    ``present`` are zero. The move is then a plain offset in memory.
    """
    nlags, stride = len(block) - len(present), block.shape[1] + 1
    now, flat = present.ravel()[nlags:], block.ravel()
    starts = range(nlags * stride, -1, -stride)
    return np.array([np.vdot(now, flat[start : start + len(now)]) for start in starts]).real


def gram_lag_norms(x: Array, nlags: int, transform: Array, *, wrap: bool = False) -> Array:
    """Squared Frobenius norms of the products of y at lags 0 to ``nlags``, through y y'.

    y is ``x`` times ``transform``, an upper triangle or one factor a column. The
    norm at a lag is the inner product of y y' with itself moved down the diagonal.
    By symmetry the lower triangle is enough, and it is formed a block at a time.
    """
    nobs, neqs = x.shape
    y = np.empty((nlags + nobs, neqs), dtype=x.dtype)
    if transform.ndim == 1:
        np.multiply(x, transform, out=y[nlags:])
    else:
        for start in range(0, neqs, _BLOCK):
            stop = start + _BLOCK
            np.matmul(x[:, :stop], transform[:stop, start:stop], out=y[nlags:, start:stop])
    y[:nlags] = y[-nlags:] if wrap else 0
    adjoint = y.conj().T
    step = min(nobs, max(_BLOCK, 4 * nlags, neqs // 4))
    norms = np.zeros(nlags + 1)
    buffer = np.empty((step + nlags) * (nobs + nlags), dtype=x.dtype)
    for start in range(0, nobs, step):
        height = min(step, nobs - start)
        width = nlags + start + height
        block = buffer[: (nlags + height) * width].reshape(-1, width)
        np.matmul(y[start:width], adjoint[:, :width], out=block)
        present = block[nlags:]
        if wrap:
            present = present.copy()
            present[:, :nlags] = 0
        norms += 2 * _shifted_dots(present, block)
        # The square on the diagonal holds both triangles, so it counts only once.
        corner = block[:, start:].copy()
        present = corner[nlags:].copy()
        present[:, :nlags] = 0
        norms -= _shifted_dots(present, corner)
    return norms


class LaggedProducts:
    """The products of one centred array, computed once for all the tests."""

    def __init__(self, values: Array, nlags: int) -> None:
        self.nobs, self.neqs = values.shape
        self.lags = range(1, nlags + 1)
        self.uses_gram = prefers_gram(self.nobs, self.neqs, nlags)
        self.values = values

    def up_to(self, nlags: int) -> "LaggedProducts":
        """The first lags' products, taken from these."""
        part = LaggedProducts(self.values, nlags)
        part.centered = self.centered
        if not self.uses_gram:
            part.uses_gram, part.at_zero, part.by_lag = False, self.at_zero, self.by_lag[:nlags]
        return part

    @cached_property
    def mean(self) -> Array:
        return np.ones(self.nobs) @ self.values / self.nobs

    @cached_property
    def centered(self) -> Array:
        """The values themselves if their mean is zero up to rounding."""
        return self.values - self.mean if np.abs(self.mean).max() > 1e-13 else self.values

    @cached_property
    def squared_norms(self) -> Array:
        """Each row's sum of squares."""
        return row_dots(self.values, self.values.conj()).real

    @cached_property
    def volatility_rise(self) -> float:
        """The relative rise in a mean squared lagged product that clustering causes.

        Zero unless it is three standard errors above what constant variance gives.
        """
        relative = self.squared_norms / self.squared_norms.mean() - 1
        count = self.nobs * len(self.lags)
        rise = float(relative @ window_sum(relative, self.lags)) / count
        return rise if rise > 3 * (relative @ relative) / self.nobs / count**0.5 else 0.0

    @cached_property
    def at_zero(self) -> Array:
        return self.centered.T @ self.centered.conj()

    @cached_property
    def by_lag(self) -> Array:
        return cross_products([self.centered], self.centered, self.lags)[0]

    def portmanteau_terms(self, *, centered_cov: bool = True) -> Array:
        """tr(C' C0^-1 C C0^-1) for the autocovariance C of the demeaned series at each lag."""
        cov = self.at_zero
        if not centered_cov:
            cov = cov + self.nobs * np.outer(self.mean, self.mean)
        root = checked_whitener(cov)
        if self.uses_gram:
            return gram_lag_norms(self.centered, len(self.lags), root)[1:]
        white = root.T @ self.by_lag @ root
        return np.einsum("lij,lij->l", white, white)
