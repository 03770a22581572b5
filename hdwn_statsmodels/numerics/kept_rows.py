"""The periods whose pairs are summed for a variance and a skewness."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.support.types import Array, Rows


@dataclass(frozen=True)
class Kept:
    """Some ``rows``, and how many each stands for."""

    rows: Rows
    inflation: Array


def all_rows(nobs: int) -> Kept:
    return Kept(slice(None), np.ones(nobs))


def sample_rows(importance: Array, target: int) -> Kept:
    """Keep about ``target`` rows, each with a probability in proportion to its ``importance``.

    The uniforms are a fixed sequence: they are a quadrature rule, and the same
    data always give the same rows.
    """
    importance = importance + 0.05 * importance.mean()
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
    return Kept(rows, weight)
