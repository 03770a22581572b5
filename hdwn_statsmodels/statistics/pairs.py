"""Sums over pairs and triples of periods, for the variance and skewness.

Up to ``EXACT_ROWS`` periods they are exact. A longer sample keeps about that
many rows, each with a probability in proportion to its share of the sums, and
weights them by its inverse. The probabilities fall from one as the sample
grows, so the estimate leaves the exact value gradually.
"""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array

EXACT_ROWS = 2000
_BLOCK = 128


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


def sample_rows(importance: Array) -> tuple[Array, Array]:
    """Choose about ``EXACT_ROWS`` rows; return them and their weights.

    The uniforms are a fixed sequence: they are a quadrature rule, and the same
    data always give the same rows.
    """
    importance = importance + 0.05 * importance.mean()
    certain = np.zeros(len(importance), dtype=bool)
    while True:
        room = EXACT_ROWS - np.count_nonzero(certain)
        probability = importance * (room / importance[~certain].sum())
        more = certain | (probability >= 1)
        if np.count_nonzero(more) in (EXACT_ROWS - room, len(importance)):
            break
        certain = more
    rows = np.flatnonzero(np.random.default_rng(0).random(len(importance)) < probability)
    weight = 1 / np.minimum(probability[rows], 1)
    drawn = ~certain[rows]
    if drawn.any():
        # Remove the noise that comes from how many rows happened to be drawn.
        weight[drawn] *= room / np.count_nonzero(drawn)
    return rows, weight


def pair_sums(a: Sandwich, b: Sandwich, weight: Array) -> tuple[float, float]:
    """sum(P^2) and tr(P^3) for P_st = a_st b_st sqrt(weight_s weight_t).

    Only the strict lower triangle is formed, a block of rows at a time. The
    cube sets the skewness alone, so single precision is enough for it.
    """
    size = len(weight)
    root = np.sqrt(weight)
    lower = np.zeros((size, size), dtype=np.float32)
    sides = [
        (m.base, np.hstack([m.basis, m.factor]), np.vstack([m.factor.T, m.basis.T])) for m in (a, b)
    ]
    strict = np.tri(min(_BLOCK, size), k=-1)
    squares = 0.0
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        blocks = []
        for base, left, right in sides:
            block = left[start:stop] @ right[:, :stop]
            blocks.append(np.subtract(block, base[start:stop, :stop], out=block))
        product = np.multiply(blocks[0], blocks[1], out=blocks[0])
        product *= root[:stop]
        product *= root[start:stop, None]
        product[:, start:] *= strict[: stop - start, : stop - start]
        squares += float(np.vdot(product, product))
        lower[start:stop, :stop] = product
    if not squares > 0:
        return 0.0, 0.0
    cubes = 0.0
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        paths = lower[start:, :stop] @ lower[start:stop, :stop].T
        cubes += float(np.einsum("ij,ij->", paths, lower[start:, start:stop], dtype=float))
    return 2 * squares, 6 * cubes
