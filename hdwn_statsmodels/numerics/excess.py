"""Lagged products of stacked samples, less the means that a fit and their volatility give."""

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.stacked import DENSE_ROWS, Projections, column_dots, dots, flip

# One pass over an entry of a T x T matrix costs about this many multiply-adds in BLAS.
_ENTRY_COST = 12


def _costs(nobs: int, neqs: int, rank: int, nlags: int) -> tuple[float, float]:
    """Multiply-adds a row, through T x T and through p x p products."""
    dense = nobs * (1.5 * neqs + rank + _ENTRY_COST * (1 + nlags / 3))
    long = nlags * (neqs + _ENTRY_COST) * (neqs + 2 * rank)
    return (dense if nobs <= DENSE_ROWS or neqs > nobs else np.inf), long


def excess_operations(nobs: int, neqs: int, rank: int, nlags: int) -> float:
    return 2 * nobs * (min(_costs(nobs, neqs, rank, nlags)) + 4 * rank * min(rank, nobs / 8))


def _dense(x: Array, basis: Array, factor: Array, nlags: int) -> Array:
    count, neqs, nobs = x.shape
    # With zeros after the sample, a move down the diagonal is an offset in memory.
    size = nobs + nlags
    left, right = np.zeros((2, count, neqs + basis.shape[1], size), x.dtype)
    left[:, :neqs, :nobs] = right[:, :neqs, :nobs] = x
    left[:, neqs:, :nobs], right[:, neqs:, :nobs] = basis, 2 * factor
    present = (flip(left) @ right).reshape(count, -1)
    past = (flip(left[:, :neqs]) @ right[:, :neqs]).reshape(count, -1)
    offsets = (size + 1) * np.arange(1, nlags + 1)
    return np.column_stack([dots(present[:, offset:], past[:, :-offset]) for offset in offsets])


def _long(x: Array, basis: Array, factor: Array, nlags: int) -> Array:
    count, neqs, _ = x.shape
    out = np.empty((count, nlags))
    present = np.concatenate([x, basis, factor], axis=1)
    for lag in range(1, nlags + 1):
        products = present[..., lag:] @ flip(x[..., :-lag])
        own, rest = products[:, :neqs].reshape(count, -1), products[:, neqs:].reshape(count, 2, -1)
        out[:, lag - 1] = dots(own, own) + 2 * dots(rest[:, 0], rest[:, 1])
    return out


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
        for lag in range(1, self._nlags + 1):
            back = dots(basis[..., lag:], factor[..., :-lag])
            back += dots(factor[..., lag:], basis[..., :-lag])
            out[:, lag - 1, :-1] = dots(x[..., lag:], x[..., :-lag])
            out[:, lag - 1, -1] = -back.sum(axis=1)
        return out
