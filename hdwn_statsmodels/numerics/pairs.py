"""Sums over pairs and triples of periods, for the variance and skewness.

Up to ``EXACT_ROWS`` periods they are exact. A longer sample keeps 1,200 to
2,000 rows, each with a probability in proportion to its share of the sums, and
weights them by its inverse. The probabilities fall from one as the sample
grows, so the estimate leaves the exact value gradually.
"""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.linalg import row_dots

EXACT_ROWS = 2000
_FEWEST_ROWS = 1200
# One row fewer is kept for each this many that the sample grows by.
_THINNING = 50
# Rows of a block: thin ones skip more of the upper triangle, thick ones suit BLAS.
_THIN_BLOCK, _THICK_BLOCK, _THIN_UP_TO = 50, 128, 400


@dataclass(frozen=True)
class Sandwich:
    """The off-diagonal part of ``base`` - QG' - GQ'."""

    base: Array
    basis: Array
    factor: Array

    def full(self) -> Array:
        cross = self.basis @ self.factor.T
        matrix = self.base - cross - cross.T
        np.fill_diagonal(matrix, 0)
        return matrix


def sample_rows(importance: Array, target: int | None = None) -> tuple[Array, Array]:
    """Choose the rows to keep; return them and their weights.

    The uniforms are a fixed sequence: they are a quadrature rule, and the same
    data always give the same rows.
    """
    importance = importance + 0.05 * importance.mean()
    target = target or max(_FEWEST_ROWS, EXACT_ROWS - (len(importance) - EXACT_ROWS) // _THINNING)
    certain = np.zeros(len(importance), dtype=bool)
    while True:
        room = target - np.count_nonzero(certain)
        probability = importance * (room / importance[~certain].sum())
        more = certain | (probability >= 1)
        if np.array_equal(more, certain):
            break
        certain = more
    probability[certain] = 1
    rows = np.flatnonzero(np.random.default_rng(0).random(len(importance)) < probability)
    weight = 1 / np.minimum(probability[rows], 1)
    drawn = ~certain[rows]
    if drawn.any():
        # Remove the noise that comes from how many rows happened to be drawn.
        weight[drawn] *= room / np.count_nonzero(drawn)
    return rows, weight


def pair_sums(a: Sandwich, b: Sandwich, weight: Array, dtype: type) -> tuple[float, float]:
    """sum(P^2) and tr(P^3) for P_st = a_st b_st sqrt(weight_s weight_t).

    Only the strict lower triangle is formed, a block of rows at a time, in
    ``dtype``. The cube sets the skewness alone, so it is always single precision.
    """
    size, rank = a.basis.shape
    step = _THIN_BLOCK if size <= _THIN_UP_TO else _THICK_BLOCK
    root: Array = np.sqrt(weight).astype(dtype)
    lower = np.zeros((size, size), dtype=np.float32)
    # In [Q G Q], the first two thirds times the last two give QG' + GQ'.
    sides: list[tuple[Array, Array]] = [
        (m.base, np.hstack([m.basis, m.factor, m.basis], dtype=dtype)) for m in (a, b)
    ]
    strict: Array = np.tri(min(step, size), k=-1, dtype=dtype)
    squares = 0.0
    for start in range(0, size, step):
        stop = min(start + step, size)
        blocks = []
        for base, stack in sides:
            block = stack[start:stop, : 2 * rank] @ stack[:stop, rank:].T
            block -= base[start:stop, :stop].astype(dtype, copy=False)
            blocks.append(block)
        product = np.multiply(blocks[0], blocks[1], out=blocks[0])
        product *= root[:stop]
        product *= root[start:stop, None]
        product[:, start:] *= strict[: stop - start, : stop - start]
        squares += float(np.square(product, out=blocks[1]).sum(axis=1).sum(dtype=float))
        lower[start:stop, :stop] = product
    if not squares > 0:
        return 0.0, 0.0
    cubes = 0.0
    for start in range(0, size, step):
        stop = min(start + step, size)
        paths = lower[start:, :stop] @ lower[start:stop, :stop].T
        cubes += float(row_dots(paths, lower[start:, start:stop]).sum(dtype=float))
    return 2 * squares, 6 * cubes
