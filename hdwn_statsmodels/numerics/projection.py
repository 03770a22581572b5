"""The residual maker M = I - QQ' of a design, kept in low-rank form."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.errors import UndefinedError
from hdwn_statsmodels.numerics.linalg import row_dots

MAX_SQUARE_ROWS = 8000
"""No T x T matrix is formed for a longer sample."""

# A row with M_tt below this is fitted exactly, by an impulse dummy for one.
FITTED_EXACTLY = 1e-6
_MAX_ITERATIONS = 300
_CHUNK = 4096
# M o M as a matrix against its low-rank form, in multiply-adds: the elementwise work on one
# entry, the low-rank work of all iterations per row and rank^2, and their calls' overhead.
_ENTRY_COST = 150
_ITERATED_COST = 60
_ITERATED_OVERHEAD = 50_000


class Projection:
    """M = I - QQ' for an orthonormal ``basis`` Q."""

    def __init__(self, basis: Array) -> None:
        self.basis = basis
        self.diagonal = 1 - row_dots(basis, basis)
        live = self.diagonal > FITTED_EXACTLY
        self.inverse_diagonal = live / np.where(live, self.diagonal, 1.0)

    def apply(self, x: Array) -> Array:
        loadings = self.basis.T @ x
        if x.ndim == 2 and x.strides[0] < x.strides[1]:  # Keep the layout of a transpose.
            return x - (loadings.T @ self.basis.T).T
        return x - self.basis @ loadings

    def residuals(self, x: Array) -> Array:
        """Mx for columns of about unit size; ``x`` itself if they are orthogonal already."""
        loadings = self.basis.T @ x
        if np.abs(loadings).max(initial=0) <= 1e-12 * len(x) ** 0.5:
            return x
        return x - self.basis @ loadings

    def sandwich_factor(self, x_basis: Array) -> Array:
        """Given XQ for a symmetric X, return G with MXM = X - QG' - GQ'."""
        factor = self.basis @ (-0.5 * (self.basis.T @ x_basis))
        return np.add(factor, x_basis, out=factor)

    def diagonal_factor(self, x: Array, rows: Array | slice, dtype: type) -> Array:
        """Some rows of ``sandwich_factor`` for X = diag(x)."""
        basis: Array = self.basis[rows].astype(dtype, copy=False)
        factor = basis @ (-0.5 * self._weighted_gram(x, dtype))
        factor += x[rows, None].astype(dtype, copy=False) * basis
        return factor

    def solve(self, b: Array, tolerance: float) -> Array:
        """Solve (M o M) x = b by conjugate gradients with a diagonal preconditioner.

        M o M may be singular, but the diagonal of any MXM lies in its range, and
        every solution gives the same M diag(x) M. Exactly fitted rows stay at
        zero. On a singular system the iteration diverges once it reaches
        rounding level, so the best iterate is kept.
        """
        preconditioner = self.inverse_diagonal**2
        x = best = np.zeros_like(b)
        residual = b
        direction = residual * preconditioner
        start = size = best_size = residual @ direction
        for _ in range(_MAX_ITERATIONS):
            if size <= tolerance**2 * start:
                break
            image = self._square_times(direction)
            curvature = direction @ image
            if curvature <= 0 or size > 1e8 * best_size:
                break
            x = x + size / curvature * direction
            residual = residual - size / curvature * image
            scaled = residual * preconditioner
            previous, size = size, residual @ scaled
            direction = scaled + size / previous * direction
            if size < best_size:
                best, best_size = x, size
        solved = best_size <= max(tolerance**2, 1e-14) * start
        return best if solved else self._least_squares(b)

    def release(self) -> None:
        """Free M o M. Reusing its memory is faster than touching fresh pages."""
        self.__dict__.pop("_square", None)

    @cached_property
    def _square(self) -> Array | None:
        """M o M, if forming it is cheaper than applying it in low-rank form."""
        nobs, rank = self.basis.shape
        low_rank_cost = _ITERATED_COST * rank**2 + _ITERATED_OVERHEAD
        if nobs > MAX_SQUARE_ROWS or nobs * (rank + _ENTRY_COST) > low_rank_cost:
            return None
        square = self.basis @ self.basis.T
        np.fill_diagonal(square, self.diagonal)
        return np.square(square, out=square)

    def _square_times(self, x: Array) -> Array:
        if self._square is not None:
            return self._square @ x
        inner = self._weighted_gram(x, float)
        quadratic = [row_dots(part @ inner, part) for _, part in self._chunks()]
        return (2 * self.diagonal - 1) * x + np.concatenate(quadratic)

    def _chunks(self) -> list[tuple[slice, Array]]:
        """Q in pieces that stay in cache."""
        spans = [slice(start, start + _CHUNK) for start in range(0, len(self.basis), _CHUNK)]
        return [(span, self.basis[span]) for span in spans]

    def _weighted_gram(self, x: Array, dtype: type) -> Array:
        """Q' diag(x) Q."""
        total: Array = np.zeros((self.basis.shape[1],) * 2, dtype=dtype)
        for span, part in self._chunks():
            part = part.astype(dtype, copy=False)
            total += (part.T * x[span].astype(dtype, copy=False)) @ part
        return total

    def _least_squares(self, b: Array) -> Array:
        """For the nearly saturated fits on which the iteration stalls."""
        if len(b) > MAX_SQUARE_ROWS:
            raise UndefinedError(
                "The design fits some rows almost exactly, so their variance "
                "cannot be estimated. Remove outliers from the regressors."
            )
        weight = self.inverse_diagonal
        square = self.apply(np.eye(len(b))) ** 2 * np.outer(weight, weight)
        return weight * np.linalg.lstsq(square, weight * b, rcond=1e-11)[0]
