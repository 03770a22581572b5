"""The whitened residuals that every part of the adaptive test reads."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import precision
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.pairs import sample_rows
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.stacked import Projections, column_dots
from hdwn_statsmodels.procedures.adaptive.whitening import whiten, whitening
from hdwn_statsmodels.residuals import Residuals

# Variances are summed over the pairs of this many rows, at a cost that grows with its cube.
# With many series the pairs differ little, so half as many rows serve.
_PAIR_ROWS, _MANY_SERIES = 600, 200
_BLOCK_ELEMENTS = 60_000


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

    def __init__(self, r: Residuals, projection: Projection) -> None:
        dtype = precision(r)
        self.nobs, self.neqs = r.nobs, r.neqs
        self.df = r.nobs - projection.basis.shape[1]
        self.projection = projection
        self.maker = Projections(projection.basis.T.astype(dtype, order="C"))
        values = projection.residuals(r.values)
        directions = None if r.absorbed is None else projection.apply(r.absorbed)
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
