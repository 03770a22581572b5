"""Which rows dominate a sample. docs/adaptive.md states the rule."""

import numpy as np

from hdwn_statsmodels.support.types import Array


def most_rows(nobs: int) -> int:
    """More huge rows than this are the series' own kind of noise."""
    return min(max(3, int(0.03 * nobs)), 30)


def ordinary_limit(dimensions: float) -> float:
    """The multiple of the median row size that Gaussian noise does not reach."""
    return 3 + 4 / dimensions


def typical(size: Array) -> float:
    """The median of the sizes that are not zero."""
    size = size[size > 0]
    return float(np.partition(size, len(size) // 2)[len(size) // 2])


def dominant_rows(outlyingness: Array) -> Array:
    """The positions of the rows that stand far above the rest, and weigh against all of it.

    ``outlyingness`` is each row's size as a multiple of the largest ordinary one. For noise with a
    finite variance, a long sample has no such row.
    """
    if not outlyingness.max() > 1:
        return np.zeros(0, dtype=int)
    count = most_rows(len(outlyingness))
    largest = np.argpartition(-outlyingness, count)[: count + 1]
    order = largest[np.argsort(-outlyingness[largest], kind="stable")]
    squares = outlyingness[order] ** 2
    below = np.cumsum(squares[::-1])[::-1][1:] + np.sum(np.delete(outlyingness, order) ** 2)
    passing = squares[:count] > np.maximum(max(1, 4 * squares[count]), 0.1 * below)
    return np.sort(order[: np.flatnonzero(passing).max(initial=-1) + 1])
