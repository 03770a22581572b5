"""S, the sum over lags of L^lag E E' L^lag', as a matrix or as an operator."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.lagged import PASS_COST, cross_products, time_step
from hdwn_statsmodels.numerics.linalg import row_dots, scratch, squared_norm
from hdwn_statsmodels.numerics.projection import MAX_SQUARE_ROWS

Rows = Array | slice

# The interpreter's overhead on one lag, in multiply-adds.
_CALL_COST = 200_000
# Up to this many lags times rows, a pass for each lag beats a Python step for each row.
_FEW_PASSES = 3000
# Lagged columns gathered at once: more suit BLAS, fewer save memory.
_GATHERED_COLUMNS = 2000


def prefers_dense(nobs: int, neqs: int, rank: int, nlags: int) -> bool:
    """Whether SQ and tr(KS) are cheaper with S as a matrix."""
    dense_cost = nobs * (neqs / 2 + rank + 6 * PASS_COST)
    long_cost = nlags * (neqs * (neqs + 2 * rank) + _CALL_COST / nobs)
    return nobs <= MAX_SQUARE_ROWS and dense_cost < long_cost


class Kernel(Protocol):
    def times(self, x: Array) -> Array:
        """S x."""

    def trace_with_gram(self) -> float:
        """tr(E E' S), the sum of the squared lagged products."""

    def block(self, rows: Rows) -> Array:
        """S on the given rows and the same columns."""


def _diagonal_sums(gram: Array, lags: range, total: Array, source: Array) -> Array:
    nobs = len(gram)
    total[:] = 0
    first, past = lags[0], lags[-1] + 1
    if len(lags) == 1 or len(lags) * nobs <= _FEW_PASSES:
        # A flat offset moves down the diagonal, but runs over the end of each row.
        # So the columns that would run over are zeroed in a copy, lag by lag.
        source[:], target = gram, total.ravel()
        for lag in lags:
            source[:, -lag:] = 0
            target[lag * (nobs + 1) :] += source.ravel()[: -lag * (nobs + 1)]
        return total
    # Each row follows from the one above: one lag enters the window and one leaves.
    for t in range(first, nobs):
        np.add(total[t - 1, first - 1 : -1], gram[t - first, :-first], out=total[t, first:])
        if t >= past:
            total[t, past:] -= gram[t - past, :-past]
    return total


class DenseKernel:
    """S as a T x T matrix, summed along the diagonals of ``gram`` = E E'.

    It lives in, and overwrites, the two matrices in ``room``.
    """

    def __init__(self, gram: Array, lags: range, room: Sequence[Array] = ()) -> None:
        self._gram = gram
        self._matrix = _diagonal_sums(gram, lags, *(room or scratch(float, *[gram.shape] * 2)))

    def times(self, x: Array) -> Array:
        return self._matrix @ x

    def trace_with_gram(self) -> float:
        return float(row_dots(self._gram, self._matrix).sum())

    def block(self, rows: Rows) -> Array:
        return self._matrix[rows][:, rows]


class LongKernel:
    """S through p x p products, in time and memory linear in T."""

    def __init__(self, values: Array, lags: range, products: Array | None = None) -> None:
        self._values = values
        self._lags = lags
        self._products = products

    def times(self, x: Array) -> Array:
        values, lags = self._values, self._lags
        weights = cross_products(x, values, lags).transpose(0, 2, 1).copy()
        out = np.zeros(x.shape)
        step = time_step(x.shape[1] + values.shape[1])
        for start in range(0, len(x), step):
            stop = min(start + step, len(x))
            for weight, lag in zip(weights, lags, strict=True):
                first = max(start, lag)
                if first < stop:
                    out[first:stop] += values[first - lag : stop - lag] @ weight
        return out

    def trace_with_gram(self) -> float:
        if self._products is None:
            self._products = cross_products(self._values, self._values, self._lags)
        return squared_norm(self._products)

    def block(self, rows: Rows) -> Array:
        times = np.arange(len(self._values))[rows]
        group = max(1, _GATHERED_COLUMNS // self._values.shape[1])
        total = None
        for start in range(0, len(self._lags), group):
            source = times[:, None] - np.array(self._lags[start : start + group])
            past = self._values[np.maximum(source, 0)]
            past[source < 0] = 0
            past = past.reshape(len(times), -1)
            total = past @ past.T if total is None else total + past @ past.T
        assert total is not None
        return total


def projected_diagonal(own: Array, basis: Array, factor: Array) -> Array:
    """The diagonal of X - QG' - GQ', given the diagonal of X."""
    return own - 2 * row_dots(basis, factor)
