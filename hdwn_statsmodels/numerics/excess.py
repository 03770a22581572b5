"""Lagged products of stacked samples, less the means that a fit and their volatility give."""

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.linalg import scratch
from hdwn_statsmodels.numerics.stacked import DENSE_ROWS, Projections, column_dots, dots, flip

# One pass over an entry of a T x T matrix costs about this many multiply-adds in BLAS.
_ENTRY_COST = 12
# Periods taken at once: more suit BLAS, fewer stay in cache.
_TIME_STEP = 1000


def _costs(nobs: int, neqs: int, rank: int, nlags: int) -> tuple[float, float]:
    """Multiply-adds a row, through T x T and through p x p products."""
    dense = nobs * (1.5 * neqs + rank + _ENTRY_COST * (1 + nlags / 3))
    long = nlags * (neqs + _ENTRY_COST) * (neqs + 2 * rank)
    return (dense if nobs <= DENSE_ROWS or neqs > nobs else np.inf), long


def excess_operations(nobs: int, neqs: int, rank: int, nlags: int) -> float:
    return nobs * (min(_costs(nobs, neqs, rank, nlags)) + 90 * rank * nlags + 2500 * neqs + 12_000)


def _dense(x: Array, basis: Array, factor: Array, nlags: int) -> Array:
    count, neqs, nobs = x.shape
    # With zeros after the sample, a move down the diagonal is an offset in memory.
    size = nobs + nlags
    width = neqs + basis.shape[1]
    sides, present, past = scratch(x.dtype, (2, count, width, size), *[(count, size, size)] * 2)
    sides[..., nobs:] = 0
    sides[:, :, :neqs, :nobs] = x
    left, right = sides
    left[:, neqs:, :nobs] = basis
    np.multiply(factor, 2, out=right[:, neqs:, :nobs])
    past = np.matmul(flip(left[:, :neqs]), right[:, :neqs], out=past).reshape(count, -1)
    present = np.matmul(flip(left[:, neqs:]), right[:, neqs:], out=present).reshape(count, -1)
    present += past
    offsets = (size + 1) * np.arange(1, nlags + 1)
    return np.column_stack([dots(present[:, offset:], past[:, :-offset]) for offset in offsets])


def _long(x: Array, basis: Array, factor: Array, nlags: int) -> Array:
    count, neqs, nobs = x.shape
    rank, step = basis.shape[1], min(nobs, _TIME_STEP)
    shape = count, neqs + 2 * rank, nlags * neqs
    present, past, part, products = scratch(
        x.dtype, (*shape[:2], step), (count, nlags, neqs, step), shape, shape
    )
    padded = np.concatenate([np.zeros((count, neqs, nlags), x.dtype), x], axis=2)
    products[:] = 0
    for start in range(0, nobs, step):
        size = min(step, nobs - start)
        now = [rows[..., start : start + size] for rows in (x, basis, factor)]
        np.concatenate(now, axis=1, out=present[..., :size])
        for i in range(nlags):
            first = start + nlags - i - 1
            past[:, i, :, :size] = padded[..., first : first + size]
        lagged = past.reshape(count, -1, step)[..., :size]
        products += np.matmul(present[..., :size], flip(lagged), out=part)
    own, first_half, second_half = np.split(products, [neqs, neqs + rank], axis=1)
    total = column_dots(own, own) + 2 * column_dots(first_half, second_half)
    return total.reshape(count, nlags, neqs).sum(axis=2, dtype=float)


class Excesses:
    """For residuals ``x`` of shape (n, p, T); docs/method.md has the symbols."""

    def __init__(self, x: Array, projections: Projections, nlags: int) -> None:
        self._x, self._basis, self._nlags = x, projections.basis, nlags
        self._energy = column_dots(x, x)
        self._variances = projections.solve(self._energy[:, None])[:, 0]
        self._factor = projections.factor(self._variances)

    def squared(self) -> Array:
        """(n, q): the sum of B o LKL' at each lag."""
        _, neqs, nobs = self._x.shape
        dense, long = _costs(nobs, neqs, self._basis.shape[1], self._nlags)
        total = (_dense if dense < long else _long)(self._x, self._basis, self._factor, self._nlags)
        s, k = self._variances.astype(float), self._energy.astype(float)
        lags = range(1, self._nlags + 1)
        return total - np.column_stack([dots(s[:, lag:], k[:, :-lag]) for lag in lags])

    def along(self, y: Array) -> Array:
        """(n, 2): the squared products with the rows of ``y``, which M keeps, and their mean."""
        raw = np.square(self._x @ flip(y)).sum(axis=(1, 2))
        return np.column_stack([raw, dots(self._variances, column_dots(y, y))])

    def own(self) -> Array:
        """(n, q, p + 1): each series' own product, and last the estimated mean of their sum."""
        x, basis, factor = self._x, self._basis, self._factor
        out = np.empty((len(x), self._nlags, x.shape[1] + 1))
        back = np.zeros((len(x), self._nlags))
        for start in range(0, x.shape[2], _TIME_STEP):
            for lag in range(1, self._nlags + 1):
                stop = max(min(start + _TIME_STEP, x.shape[2] - lag), start)
                now, before = np.s_[..., start + lag : stop + lag], np.s_[..., start:stop]
                both = dots(basis[now], factor[before]) + dots(factor[now], basis[before])
                back[:, lag - 1] += both.sum(axis=1)
        for lag in range(1, self._nlags + 1):
            out[:, lag - 1, :-1] = dots(x[..., lag:], x[..., :-lag])
        out[..., -1] = -back
        return out
