"""Lagged products of a T x p array, in p x p or T x T form."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.statistics.linalg import row_dots, squared_norm
from hdwn_statsmodels.statistics.projection import MAX_SQUARE_ROWS

# One pass over an array element costs about this many multiply-adds in BLAS.
PASS_COST = 8
_CACHE_ELEMENTS = 40_000


def prefers_gram(nobs: int, neqs: int, nlags: int) -> bool:
    """Whether sums of squared lagged products are cheaper through x x'."""
    if neqs > nobs:
        return True
    gram_cost = nobs * (neqs / 2 + PASS_COST * (nlags / 2 + 2))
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


def gram_lag_norms(x: Array, lags: range, *, wrap: bool = False) -> tuple[float, Array]:
    """Squared Frobenius norms of x'x and of each lagged product, through x x'.

    The norm at a lag is the inner product of x x' with itself moved down the
    diagonal. With only the lower triangle filled, that move is a plain offset
    in memory. To wrap around, the last rows are repeated in front.
    """
    extra = lags[-1] if wrap else 0
    size = len(x) + extra
    lower = np.zeros((size, size), dtype=x.dtype)
    core = lower[extra:, extra:]
    adjoint = x.conj().T
    step = 256
    for start in range(0, len(x), step):
        stop = min(start + step, len(x))
        core[start:stop, :start] = x[start:stop] @ adjoint[:, :start]
        core[start:stop, start:stop] = np.tril(x[start:stop] @ adjoint[:, start:stop])
    diagonal = core.diagonal().real.copy()
    np.fill_diagonal(core, 0)
    flat = lower.ravel()
    at_zero = 2 * squared_norm(flat) + diagonal @ diagonal
    if wrap:
        front = core[-extra:] + core[:, -extra:].conj().T
        front[:, -extra:] += np.diag(diagonal[-extra:])
        lower[extra:, :extra] = front.conj().T
        lower[:extra, :extra] = np.tril(front[:, -extra:], -1)
    norms = np.empty(len(lags))
    for i, lag in enumerate(lags):
        offset = lag * (size + 1)
        total = np.vdot(flat[:-offset], flat[offset:]).real
        if wrap:
            # Take out the pairs whose later member lies in the repeated columns.
            total -= np.vdot(lower[:-lag, : extra - lag], lower[lag:, lag:extra]).real
            norms[i] = 2 * total + diagonal @ np.roll(diagonal, lag)
        else:
            norms[i] = 2 * total + diagonal[lag:] @ diagonal[:-lag]
    return float(at_zero), norms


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
