"""Row weights that keep a few huge periods from swamping the rest."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.linalg import (
    column_rms,
    middle,
    orthonormal_basis,
    row_dots,
    squared_norm,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures.adaptive.whitening import inverse_root, ridge
from hdwn_statsmodels.procedures.advice import CLEARLY_OUTLYING, ordinary_limit
from hdwn_statsmodels.workspace import Workspace

_MAX_REFITS = 4
# Rows that estimate the correlations, for each series. More would cost time and change nothing.
_ROWS_PER_SERIES, _FEWEST_ROWS = 20, 2000
# A refit may shrink a series' typical size by this much. Sparse data would shrink it to zero.
_MAX_SHRINKAGE = 10
_WILD_ROWS = 3
_SMALLEST_WEIGHT = 1e-8


@dataclass(frozen=True)
class WeightedFit:
    """``values`` are M(w e). ``weights`` is None where every row has weight one.

    ``excess`` is above one in the rows that are huge themselves, and not just after a huge one.
    ``absorbed`` is set if a likelihood was maximized again with the weights.
    """

    values: Array
    projection: Projection
    weights: Array | None = None
    excess: Array | None = None
    absorbed: Array | None = None


def _least_size(sizes: Array) -> Array:
    """A share of each column's mean, without the few rows that may be wild."""
    kept = max(len(sizes) - max(_WILD_ROWS, len(sizes) // 100), 1)
    return np.partition(sizes, kept - 1, axis=0)[:kept].mean(axis=0) / _MAX_SHRINKAGE


def _typical(size: Array) -> float:
    """The median, or for sparse data a share of the mean."""
    size = size[size > 0]
    median = middle(size)
    return (
        median if median > size.mean() / _MAX_SHRINKAGE else max(median, float(_least_size(size)))
    )


def _excess(errors: Array, scale: Array, df: int, complete: bool) -> Array:
    """Each row's size, as a multiple of the largest ordinary one."""
    nobs, neqs = errors.shape
    size = np.sqrt(np.einsum("ti,ti,i->t", errors, errors, scale**-2))
    size /= _typical(size)
    if neqs == 1 or (size.max() <= ordinary_limit(neqs) and 2 * neqs > df):
        return size / ordinary_limit(neqs)
    step = max(1, nobs // max(_FEWEST_ROWS, _ROWS_PER_SERIES * neqs))
    clipped = errors[::step] / np.maximum(size[::step] / 2, 1)[:, None]
    scale = column_rms(clipped).clip(1e-6 * scale)
    clipped /= scale * len(clipped) ** 0.5
    gram = clipped.T @ clipped if neqs <= len(clipped) else clipped @ clipped.T
    # Correlated series vary in size from row to row as a few independent ones do.
    dimensions = neqs**2 / max(squared_norm(gram) - neqs**2 / len(clipped), neqs)
    excess = size / ordinary_limit(dimensions)
    if complete and 2 * neqs <= df:
        # This finds a shock to a spread, which is small beside the levels.
        root = inverse_root(gram, ridge(neqs, df))
        white = errors @ (root / scale[:, None])
        size = np.sqrt(row_dots(white, white))
        dimensions = max(float(np.vdot(root @ gram, root)), 1.0)
        excess = np.maximum(excess, size / _typical(size) / ordinary_limit(dimensions))
    return excess


def _weights(excess: Array, order: int) -> Array:
    """A huge row is also a huge regressor in the ``order`` rows after it."""
    largest = np.maximum(excess, 1)
    for lag in range(1, min(order, len(excess) - 1) + 1):
        np.maximum(largest[lag:], excess[:-lag], out=largest[lag:])
    return np.maximum(largest**-2.0, _SMALLEST_WEIGHT)


def weighted_fit(work: Workspace) -> WeightedFit:
    r, plain = work.residuals, work.projection
    df = max(r.nobs - plain.basis.shape[1], 1)
    fit = WeightedFit(plain.residuals(r.values), plain)
    # Missing cells stay zero, so that they count toward no row's size.
    observed = r.values != 0 if r.n_missing else None
    errors, least = fit.values, np.zeros(r.neqs)
    for _ in range(_MAX_REFITS):
        if observed is not None:
            errors = errors * observed
        scale = np.ones(r.nobs) @ np.abs(errors) / (r.nobs if observed is None else observed.sum(0))
        scale = np.maximum(scale, least).clip(1e-12)
        excess = _excess(errors, scale, df, observed is None)
        if excess.max() <= (CLEARLY_OUTLYING if fit.weights is None else 1):
            break
        if fit.weights is None:
            least = _least_size(np.abs(errors - np.median(errors, axis=0)))
        weights = _weights(excess, r.order)
        if fit.weights is not None and np.abs(np.log(weights / fit.weights)).max() < 0.1:
            break
        projection = Projection(orthonormal_basis(weights[:, None] * plain.basis))
        errors, absorbed = r.values, None
        if r.reweighted is not None and r.absorbed is not None:
            errors, absorbed = r.reweighted(weights)
        weighted = weights[:, None] * errors
        values = projection.apply(weighted)
        if np.any(column_rms(values) <= 1e-7 * column_rms(weighted)):
            break  # Without those rows a series would be rounding noise.
        fit = WeightedFit(values, projection, weights, excess, absorbed)
        errors = values / weights[:, None]
    return fit
