"""Lagged products of a T x p array, in p x p or T x T form."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.limits import STEP, Cost
from hdwn_statsmodels.numerics.linalg import row_dots
from hdwn_statsmodels.numerics.projection import MAX_SQUARE_ROWS

# One pass over an array element costs about this many multiply-adds in BLAS.
PASS_COST = 8
_CACHE_ELEMENTS = 40_000
# Wider arrays keep BLAS busy for long enough that the cache no longer matters.
_NARROW = 64
# Blocks of x x': thinner ones skip more of the upper triangle, thicker ones suit BLAS.
_BLOCK_ROWS = 86
_BLOCK_COLUMNS = 64


def prefers_gram(nobs: int, neqs: int, nlags: int) -> bool:
    """Whether sums of squared lagged products are cheaper through x x'."""
    if neqs > nobs:
        return True
    gram_cost = nobs * (neqs / 2 + PASS_COST * (nlags / 4 + 1))
    return nobs <= MAX_SQUARE_ROWS and gram_cost < nlags * neqs**2


def products_cost(nobs: int, neqs: int, nlags: int) -> Cost:
    data, reading = 4 * nobs * neqs, 2.5 * STEP + 600 * nobs * neqs
    if prefers_gram(nobs, neqs, nlags):
        block = (_block_rows(nobs, neqs, nlags) + nlags) * (nobs + nlags)
        return Cost(data + 3 * block, reading + nobs**2 * (neqs + 40 * nlags))
    a_lag = nobs * (4 * neqs**2 + 70 * neqs + 400)
    return Cost(data + (3 * nlags + 5) * neqs**2, reading + nlags * a_lag)


def _block_rows(nobs: int, neqs: int, nlags: int) -> int:
    return min(nobs, max(_BLOCK_ROWS, 4 * nlags, neqs // 4))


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


def lag_matrix(y: Array, order: int) -> Array:
    """[y(t-1), ..., y(t-order)] for the rows after the first ``order``."""
    return np.hstack([y[order:, :0]] + [y[order - j : -j] for j in range(1, order + 1)])


def window_sum(x: Array, lags: range) -> Array:
    """The sum over ``lags`` of x_(t-lag), with zeros before the sample."""
    window = np.zeros(lags[-1] + 1)
    window[lags[0] :] = 1
    return np.convolve(x, window)[: len(x)]


def time_step(width: int) -> int:
    """Rows to take at once, so that a narrow array stays in cache across lags."""
    return _CACHE_ELEMENTS // width if 0 < width <= _NARROW else 1 << 30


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
        for start in range(0, neqs, _BLOCK_COLUMNS):
            stop = start + _BLOCK_COLUMNS
            np.matmul(x[:, :stop], transform[:stop, start:stop], out=y[nlags:, start:stop])
    y[:nlags] = y[-nlags:] if wrap else 0
    adjoint = y.conj().T
    step = _block_rows(nobs, neqs, nlags)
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


def pooled_correlations(values: Array, lag: int, pool: int) -> Array:
    """Correlations of series i now with series j ``lag`` periods ago.

    Each ``pool`` x ``pool`` block is reduced to its entry of largest size.
    """
    nobs, neqs = values.shape
    blocks = -(-neqs // pool)
    padded = np.zeros((nobs, blocks * pool))
    padded[:, :neqs] = values / np.sqrt(np.einsum("ti,ti->i", values, values))
    out = np.empty((blocks, blocks))
    for i in range(blocks):
        strip = (padded[:-lag].T @ padded[lag:, i * pool : (i + 1) * pool]).reshape(blocks, -1)
        out[i] = strip[np.arange(blocks), np.abs(strip).argmax(axis=1)]
    return out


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
    def energy(self) -> Array:
        """Each row's sum of squares."""
        return row_dots(self.values, self.values.conj()).real

    @cached_property
    def volatility_excess(self) -> float:
        """The relative rise in a mean squared lagged product that clustering causes.

        Zero unless it is three standard errors above what constant variance gives.
        """
        relative = self.energy / self.energy.mean() - 1
        count = self.nobs * len(self.lags)
        excess = float(relative @ window_sum(relative, self.lags)) / count
        return excess if excess > 3 * (relative @ relative) / self.nobs / count**0.5 else 0.0

    @cached_property
    def at_zero(self) -> Array:
        return self.centered.T @ self.centered.conj()

    @cached_property
    def by_lag(self) -> Array:
        return cross_products(self.centered, self.centered, self.lags)
