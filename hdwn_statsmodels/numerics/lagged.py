"""The lag operator L. A series is zero before its sequence starts, and in a gap."""

from collections.abc import Sequence

import numpy as np

from hdwn_statsmodels.numerics.linalg import transpose
from hdwn_statsmodels.support.errors import MAX_SQUARE_ROWS
from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.axis import UNBROKEN, Timeline


def product_costs(nobs: int, neqs: int, nlags: int, rank: int = 0) -> tuple[float, float]:
    """Multiply-adds a row for squared lagged products, through x x' and through x'x.

    ``rank`` is the number of regressors.
    """
    width = neqs + 2 * rank
    return nobs * (width + 3 * nlags + 8), nlags * neqs * width


def prefers_gram(nobs: int, neqs: int, nlags: int, rank: int = 0) -> bool:
    gram, thin = product_costs(nobs, neqs, nlags, rank)
    return neqs > nobs or (nobs <= MAX_SQUARE_ROWS and gram < thin)


def lagged(
    x: Array, lags: Sequence[int], rows: Rows = slice(None), timeline: Timeline = UNBROKEN
) -> Array:
    """Some rows of L^lag x for each of ``lags``, side by side."""
    times = np.arange(*rows.indices(x.shape[-2])) if isinstance(rows, slice) else rows
    source = timeline.sources(times, np.array(lags))
    past = np.take(x, source, axis=-2, mode="clip")
    past[..., source < 0, :] = 0
    return past.reshape(*x.shape[:-2], len(times), len(lags) * x.shape[-1])


def row_blocks(nobs: int, width: int) -> list[slice]:
    """The periods to take at once: more suit BLAS, fewer stay in cache."""
    step = max(1000, 100_000 // width)
    return [slice(start, start + step) for start in range(0, nobs, step)]


def cross_products(
    lefts: Sequence[Array], y: Array, lags: Sequence[int], timeline: Timeline = UNBROKEN
) -> list[Array]:
    """x'Ly for each x in ``lefts``, stacked by lag. A complex y is conjugated."""
    y = np.ascontiguousarray(y.conj())
    totals: list[Array] = []
    for rows in row_blocks(y.shape[-2], len(lags) * y.shape[-1]):
        past = lagged(y, lags, rows, timeline)
        parts = [transpose(x[..., rows, :]) @ past for x in lefts]
        totals = list(map(np.add, totals, parts)) if totals else parts
    return [x.reshape(*x.shape[:-1], len(lags), y.shape[-1]).swapaxes(-2, -3) for x in totals]


def lag_matrix(y: Array, order: int, *first: Array) -> Array:
    """[y(t-1), ..., y(t-order)] for the rows after the first ``order``, behind any ``first``."""
    lags = [y[..., order - j : -j, :] for j in range(1, order + 1)]
    return np.concatenate([y[..., order:, :0], *first, *lags], axis=-1)


def window_sum(x: Array, lags: Sequence[int]) -> Array:
    """The sum over consecutive ``lags`` of L^lag x, for one series."""
    window = np.zeros(lags[-1] + 1)
    window[lags[0] :] = 1
    return np.convolve(x, window)[: len(x)]


def pooled_correlations(values: Array, lag: int, pool: int, timeline: Timeline = UNBROKEN) -> Array:
    """Correlations of series i now with series j ``lag`` periods ago.

    Each ``pool`` x ``pool`` block is reduced to its entry of largest size.
    """
    nobs, neqs = values.shape
    blocks = -(-neqs // pool)
    padded = np.zeros((nobs, blocks * pool))
    padded[:, :neqs] = values / np.sqrt(np.einsum("ti,ti->i", values, values))
    out, (now, before) = np.empty((blocks, blocks)), timeline.pairs(lag)
    for i in range(blocks):
        strip = (padded[before].T @ padded[now, i * pool : (i + 1) * pool]).reshape(blocks, -1)
        out[i] = strip[np.arange(blocks), np.abs(strip).argmax(axis=1)]
    return out


def indexed_by_lag(values: Array, lags: Sequence[int]) -> Array:
    """Spread the last axis, which has one entry for each of ``lags``, so that a lag indexes it."""
    spread = np.zeros((*values.shape[:-1], max(lags) + 1))
    spread[..., list(lags)] = values
    return spread
