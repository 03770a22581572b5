"""The weighted and whitened residuals that every part of the adaptive test reads."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import precision
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.numerics.pairs import sample_rows
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.stacked import Projections, column_dots
from hdwn_statsmodels.procedures.adaptive.weights import WeightedFit
from hdwn_statsmodels.procedures.adaptive.whitening import inverse_root, whiten, whitening
from hdwn_statsmodels.residuals import Residuals

# Variances are summed over the pairs of this many rows, at a cost that grows with its cube.
# With many series the pairs differ little, so half as many rows serve.
_PAIR_ROWS, _MANY_SERIES = 600, 200
_BLOCK_ELEMENTS = 60_000
# One step from a distorted fit absorbs about this share of what the optimum would.
_ONE_STEP_SHARE = 0.5


def pair_rows(r: Residuals) -> int:
    return min(r.nobs, _PAIR_ROWS if r.neqs < _MANY_SERIES else _PAIR_ROWS // 2)


def _narrow(x: Array) -> Array:
    """At most T rows with the same x'x."""
    if len(x) <= x.shape[1]:
        return x
    gram, eps = (x.T @ x).astype(float), np.finfo(x.dtype).eps
    # Rounding can leave a singular matrix slightly indefinite.
    gram[np.diag_indices_from(gram)] += 4 * eps * gram.trace()
    return np.linalg.cholesky(gram).T.astype(x.dtype, order="C")


def _reweighted(r: Residuals, fit: WeightedFit, plain: Array) -> tuple[Array, Array]:
    """A Newton step from the likelihood's optimum to that of the weighted one.

    It returns the moved errors and their directions. ``plain`` are the unweighted errors.
    """
    assert r.absorbed is not None and fit.weights is not None
    count = len(r.absorbed)

    def information(directions: Array, errors: Array) -> tuple[Array, Array]:
        rms = column_rms(errors)
        unit = errors / rms
        root = inverse_root(unit.T @ unit / r.nobs, 0.0) / rms[:, None]
        flat = (directions @ root).reshape(count, -1)
        return flat @ flat.T, flat @ (errors @ root).ravel()

    directions = fit.projection.apply(r.absorbed * fit.weights[:, None])
    before, old_score = information(r.absorbed, plain)
    after, score = information(directions, fit.values)
    # What the covariance of the errors told the fit is taken to stay as it was.
    eigenvalues, vectors = np.linalg.eigh(before)
    root = inverse_root(after + (vectors * (1 - eigenvalues).clip(0)) @ vectors.T, 0.0)
    directions = np.tensordot(root, directions, axes=1)
    moved = fit.values - np.tensordot(root @ (score - old_score), directions, axes=1)
    return moved, directions * math.sqrt(_ONE_STEP_SHARE)


class Sample:
    """Time is on the last axis.

    Attributes
    ----------
    unit, white : ndarray
        E and X of docs/adaptive.md, (p, T).
    narrow_unit, narrow_white : ndarray
        The same, or for p > T a shorter stack of rows with the same products between periods.
    unit_directions, white_directions : ndarray or None
        What a likelihood fit absorbed, (n, T, p), in the same coordinates.
    rows, inflation, root_weight
        The periods whose pairs are summed, how many each stands for, and sqrt(that / M_tt).
    """

    def __init__(self, r: Residuals, fit: WeightedFit) -> None:
        dtype = precision(r)
        self.nobs, self.neqs = r.nobs, r.neqs
        self.weights = fit.weights
        if fit.weights is not None:
            # Weights give skewed noise a mean, which would look like autocorrelation.
            design = np.column_stack([fit.projection.basis, np.ones(r.nobs)])
            projection = Projection(orthonormal_basis(design))
            fit = replace(fit, values=projection.apply(fit.values), projection=projection)
        self.df = r.nobs - fit.projection.basis.shape[1]
        self.projection = fit.projection
        self.maker = Projections(fit.projection.basis.T.astype(dtype, order="C"))
        values, directions = fit.values, r.absorbed
        if directions is not None:
            if fit.absorbed is not None:
                directions = fit.projection.apply(fit.absorbed)
            elif fit.weights is None:
                directions = fit.projection.apply(directions)
            else:
                values, directions = _reweighted(r, fit, r.values)
        rms = column_rms(values)
        self.unit: Array = np.empty((r.neqs, r.nobs), dtype)
        np.divide(values.T, rms[:, None], out=self.unit)
        self.unit_directions = self.white_directions = None
        if directions is None:
            self.narrow_unit = _narrow(self.unit)
            self.white = whiten(self.unit, self.df, self.narrow_unit)
            self.narrow_white = _narrow(self.white)
        else:
            matrix = whitening(self.unit, self.df)
            self.white = matrix.astype(dtype) @ self.unit
            self.narrow_unit, self.narrow_white = self.unit, self.white
            self.unit_directions = directions / rms
            self.white_directions = self.unit_directions @ matrix.T
        self.rows: Array | slice = slice(None)
        inflation = np.ones(r.nobs)
        if r.nobs > pair_rows(r):
            energy = column_dots(self.white, self.white).astype(float)
            importance = energy * (1 + np.roll(energy, 1) / r.neqs)
            self.rows, inflation = sample_rows(importance, pair_rows(r))
        self.inflation: Array = inflation.astype(dtype)
        self.root_weight = np.sqrt(self.maker.inverse_diagonal[self.rows] * self.inflation)

    @property
    def is_centered(self) -> bool:
        """Whether the design is a constant alone."""
        basis = self.projection.basis
        return basis.shape[1] == 1 and bool(np.ptp(basis) == 0)

    @cached_property
    def correlation(self) -> Array:
        """What is left of it after the whitening."""
        return self.white @ self.white.T / self.nobs

    def calibration(self, terms: Array) -> float:
        """The sum of ``terms`` / M_tt, as a multiple of its estimate from ``rows``."""
        estimate = float(terms[self.rows] @ self.root_weight**2)
        return float(terms @ self.maker.inverse_diagonal) / estimate if estimate > 0 else 1.0


def lagged(x: Array, lags: Sequence[int]) -> Array:
    """L^lag x for each lag, stacked."""
    out = np.zeros((len(lags), *x.shape), x.dtype)
    for shifted, lag in zip(out, lags, strict=True):
        shifted[:, lag:] = x[:, :-lag]
    return out


def blocks(count: int, elements: int, least: int = 1) -> list[slice]:
    """Cut ``count`` items of this size into blocks that stay in cache, yet share their calls."""
    step = max(_BLOCK_ELEMENTS // elements, least, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def skewness(pairs: Array, room: Array | None = None) -> float:
    """That of a quadratic form in random signs, whose matrix has a zero diagonal.

    The cube is taken in single precision, in ``room`` if that can hold two such matrices.
    """
    size = math.sqrt(2 * float(np.vdot(pairs, pairs)))
    if not size > 0:
        return 0.0
    if room is None or room.nbytes < 8 * pairs.size:
        room = np.empty(pairs.shape)
    unit, square = room.view(np.float32).reshape(2, *pairs.shape)
    np.multiply(pairs, 1 / size, out=unit, casting="same_kind")
    return 8 * float(np.vdot(np.matmul(unit, unit.T, out=square), unit))
