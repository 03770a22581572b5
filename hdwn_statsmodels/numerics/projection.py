"""The residual maker M = I - QQ' of a design, kept in low-rank form."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hdwn_statsmodels.numerics.linalg import (
    column_rms,
    inverse_root,
    orthonormal_basis,
    row_dots,
    transpose,
)
from hdwn_statsmodels.support.errors import MAX_SQUARE_ROWS, UndefinedError
from hdwn_statsmodels.support.types import Array, Rows

EXACT, FINE, ROUGH = 1e-10, 1e-5, 1e-3
"""Tolerances of a solve: for six printed digits, for a centre in single precision, and for what
enters only a variance or a mean over refits."""

# A row with M_tt below this is fitted exactly, by an impulse dummy for one.
_FITTED_EXACTLY = 1e-6
_MAX_ITERATIONS = 300
# Below this m/T, the first guess at a solution is already rough.
_SLIGHT_LEVERAGE = 0.05
# With more columns than this, adding a transpose is quicker than a second product.
_WIDE_BASIS = 60


NO_ROWS = np.zeros(0, dtype=int)


class Projection:
    """The residual maker M = I - QQ', for an orthonormal ``basis`` Q of shape (..., T, m).

    M and Q are zero in the rows that are ``left_out``. That is what a dummy for each would do, so
    they count in the ``rank``.

    Attributes
    ----------
    diagonal : ndarray
        M_tt, which is one less the leverage of row t.
    inverse_diagonal : ndarray
        1 / M_tt, and zero in the rows that the design fits exactly.
    """

    def __init__(self, basis: Array, left_out: Array = NO_ROWS) -> None:
        self.basis, self.left_out = basis, left_out
        self.nobs, self.rank = basis.shape[-2], basis.shape[-1] + len(left_out)
        self.diagonal = 1 - row_dots(basis, basis)
        self.diagonal[..., left_out] = 0
        live = self.diagonal > max(_FITTED_EXACTLY, 1000 * np.finfo(basis.dtype).eps)
        self.inverse_diagonal = live / np.where(live, self.diagonal, 1)

    @staticmethod
    def off(design: Array, left_out: Array = NO_ROWS) -> "Projection":
        """The residual maker of the regressors in ``design``, which may be dependent."""
        return Weighting(left_out).off(design)

    def astype(self, dtype: type) -> "Projection":
        is_same = self.basis.dtype == dtype
        return self if is_same else Projection(self.basis.astype(dtype), self.left_out)

    def clear(self, x: Array, rows: Rows = slice(None)) -> Array:
        """Zero the rows of x that are left out, in place. It may hold just some ``rows``."""
        if len(self.left_out):
            x[..., self._is_left_out[rows], :] = 0
        return x

    @cached_property
    def _is_left_out(self) -> Array:
        return np.isin(np.arange(self.nobs), self.left_out)

    def spans(self, x: Array) -> Array:
        """Which columns of x the design holds, up to rounding."""
        return column_rms(self.apply(x)) <= 1e-7 * column_rms(x)

    def apply(self, x: Array) -> Array:
        """Mx, the residuals of x from its regression on the design."""
        # For a constant alone, matmul takes a loop that is several times slower than broadcasting.
        times = np.multiply if self.basis.shape[-1] == 1 and x.ndim > 1 else np.matmul
        fitted = times(self.basis, transpose(self.basis) @ x)
        return self.clear(np.subtract(x, fitted, out=fitted))

    def apply_without(self, x: Array, rows: Array) -> Array:
        """The residuals of x from the regression on all but these ``rows``, which become zero."""
        residuals, basis = self.apply(x), self.basis[..., rows, :]
        block = np.eye(len(rows)) - basis @ transpose(basis)
        root = inverse_root(block, 1000 * np.finfo(x.dtype).eps).astype(x.dtype)
        predicted = root @ (root @ residuals[..., rows, :])
        residuals += self.basis @ (transpose(basis) @ predicted)
        residuals[..., rows, :] = 0
        return residuals

    def factor(self, d: Array, rows: Rows = slice(None)) -> Array:
        """Some rows of the F with M diag(d) M = diag(d) - QF' - FQ'."""
        scaled = self.basis * d[..., None]
        factor = self.basis[..., rows, :] @ (-0.5 * (transpose(self.basis) @ scaled))
        factor += scaled[..., rows, :]
        return factor

    def rough_factor(self, d: Array, rows: Rows) -> Array:
        """``factor``, well enough for a variance on sampled ``rows``.

        With few regressors for the rows, Q' diag(d) Q is taken as a multiple of the identity.
        """
        if isinstance(rows, slice) or not 0 < self.rank < _SLIGHT_LEVERAGE * self.nobs:
            return self.factor(d, rows)
        return self.basis[rows] * (d[rows] - d @ (1 - self.diagonal) / self.rank / 2)[:, None]

    def crossed(self, factor: Array, rows: Rows = slice(None)) -> Array:
        """QF' + FQ' on some rows and the same columns."""
        basis = self.basis[..., rows, :]
        if basis.shape[-1] > _WIDE_BASIS:
            half = basis @ transpose(factor)
            return half + transpose(half)
        return np.concatenate([basis, factor], -1) @ transpose(np.concatenate([factor, basis], -1))

    def square_times(self, d: Array) -> Array:
        """(M o M) d, which is the diagonal of M diag(d) M."""
        if self._square is not None:
            return (self._square @ d[..., None])[..., 0]
        return d - 2 * row_dots(self.basis, self.factor(d))

    @cached_property
    def _square(self) -> Array | None:
        """M o M, if forming it is cheaper than the products with it in low-rank form."""
        width = self.basis.shape[-1]
        products = 8 if self.basis.ndim > 2 else 30  # One design serves many systems.
        if self.nobs > MAX_SQUARE_ROWS or self.nobs * (width + 100) > 2 * products * width**2:
            return None
        square = self.basis @ transpose(self.basis)
        time = np.arange(self.nobs)
        square[..., time, time] = self.diagonal
        return np.square(square, out=square)

    @cached_property
    def _rank_one(self) -> Array:
        """v, with diag(1/M_tt^2) - vv' the inverse of what ``_guess`` takes for M o M."""
        spill = (self.diagonal * (1 - self.diagonal)).clip(0)
        scaled = spill * self.inverse_diagonal**2
        total = spill.sum(axis=-1) + row_dots(spill, scaled) + np.finfo(spill.dtype).tiny
        return scaled / np.sqrt(total)[..., None]

    def _guess(self, b: Array) -> Array:
        """Solve as if M o M were of rank one off its diagonal, with the right row sums."""
        v = self._rank_one
        return b * self.inverse_diagonal**2 - v * row_dots(b, v)[..., None]

    def solve(self, b: Array, tolerance: float) -> Array:
        """Solve (M o M) d = b by conjugate gradients, with ``_guess`` as the preconditioner.

        M o M may be singular, but the diagonal of any MXM lies in its range, and every solution
        gives the same M diag(d) M. Exactly fitted rows stay at zero. On a singular system the
        iteration diverges once it reaches rounding level, so the best iterate is kept.
        """
        direction = self._guess(b)
        if tolerance >= ROUGH and self.rank < _SLIGHT_LEVERAGE * self.nobs:
            return direction
        d = best = np.zeros_like(b)
        residual = b
        start = size = least = row_dots(b, direction)
        active = start > 0
        for _ in range(_MAX_ITERATIONS):
            if not active.any():
                break
            image = self.square_times(direction)
            curvature = row_dots(direction, image)
            active &= curvature > 0
            step = (size / np.where(active, curvature, np.inf))[..., None]
            d, residual = d + step * direction, residual - step * image
            scaled = self._guess(residual)
            previous, size = size, row_dots(residual, scaled)
            direction = scaled + (size / np.where(active, previous, np.inf))[..., None] * direction
            best, least = np.where((size < least)[..., None], d, best), np.minimum(size, least)
            active &= (size > tolerance**2 * start) & (size < 1e8 * least)
        if tolerance <= EXACT and least > 1e-14 * start:
            return self._least_squares(b)
        return best

    def _least_squares(self, b: Array) -> Array:
        """For the nearly saturated fits on which the iteration stalls."""
        if self.nobs > MAX_SQUARE_ROWS:
            raise UndefinedError(
                "The design fits some rows almost exactly, so their variance "
                "cannot be estimated. Remove outliers from the regressors."
            )
        weight = self.inverse_diagonal
        square = self.apply(np.eye(self.nobs)) ** 2 * np.outer(weight, weight)
        return weight * np.linalg.lstsq(square, weight * b, rcond=1e-11)[0]


@dataclass(frozen=True, eq=False)
class Weighting:
    """How the rows count in a fit: times a column of ``weights``, or not at all if ``left_out``."""

    left_out: Array = field(default_factory=NO_ROWS.copy)
    weights: Array | None = None

    def times(self, x: Array) -> Array:
        if self.weights is None and not len(self.left_out):
            return x
        weighted = x.copy() if self.weights is None else x * self.weights
        weighted[..., self.left_out, :] = 0
        return weighted

    def undo(self, x: Array) -> Array:
        """x without the weights."""
        return x if self.weights is None else x / self.weights

    def off(self, design: Array) -> Projection:
        """The residual maker of weighted least squares on the ``design``."""
        return Projection(orthonormal_basis(self.times(design)), self.left_out)

    def net(self, projection: Projection, x: Array) -> Array:
        """What such a ``projection`` leaves of x, without the weights."""
        if self.weights is None:
            return projection.apply(x)
        return projection.apply(x * self.weights) / self.weights


EVEN = Weighting()
