"""Residual makers and lagged products for a stack of samples, with time on the last axis.

``Projection`` solves one system to eleven digits. These solve many at once to three or four.
"""

from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.linalg import orthonormal_basis, whitener
from hdwn_statsmodels.numerics.projection import FITTED_EXACTLY

# One Cholesky step keeps enough digits for a bootstrap mean up to this variance inflation.
ROUGH_INFLATION = 1e6
_TOLERANCE = 1e-3
_MAX_ITERATIONS = 40
# Below this m/T, the first guess at a solution is as good as the tolerance asks.
_SLIGHT_LEVERAGE = 0.02
# M o M is formed up to this many rows a regressor and system, where it beats its low-rank form.
_SQUARE_ROWS_PER_RANK = 5
_PAIRS_ELEMENTS = 200_000
# No T x T matrix is formed for a longer sample.
DENSE_ROWS = 3000


def flip(x: Array) -> Array:
    return x.swapaxes(-1, -2)


def dots(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return (a[..., None, :] @ b[..., None])[..., 0, 0]


def column_dots(a: Array, b: Array) -> Array:
    return np.einsum("...it,...it->...t", a, b)


def unit_rows(x: Array) -> Array:
    """Each series scaled to unit mean square."""
    rms = np.sqrt(dots(x, x) / x.shape[-1])
    return x / np.where(rms > 0, rms, 1)[..., None]


def stacked_basis(designs: Array, dtype: type) -> Array:
    """Orthonormal rows that span each design's, with rows of zeros for any lost rank."""
    basis: Array = np.zeros(designs.shape, dtype)
    for out, design in zip(basis, designs, strict=True):
        root, inflation = whitener(design @ design.T) if len(design) else (design, np.inf)
        if inflation < ROUGH_INFLATION:
            np.matmul(root.T.astype(dtype), design.astype(dtype, copy=False), out=out)
        else:
            careful = orthonormal_basis(design.T, max_inflation=ROUGH_INFLATION).T
            out[: len(careful)] = careful
    return basis


class Projections:
    """M = I - Q'Q for each orthonormal Q in ``basis``, of shape (..., m, T)."""

    def __init__(self, basis: Array) -> None:
        self.basis = basis
        self.diagonal = 1 - column_dots(basis, basis)
        live = self.diagonal > max(FITTED_EXACTLY, 1000 * np.finfo(basis.dtype).eps)
        self.inverse_diagonal = live / np.where(live, self.diagonal, 1)

    def apply(self, x: Array) -> Array:
        loadings = x @ flip(self.basis)
        # BLAS is slow on an outer product.
        fitted = loadings * self.basis if self.basis.shape[-2] == 1 else loadings @ self.basis
        return np.subtract(x, fitted, out=fitted)

    def factor(self, x: Array, columns: Array | slice = slice(None)) -> Array:
        """Some columns of the G with M diag(x) M = diag(x) - Q'G - G'Q."""
        scaled = self.basis * x[..., None, :]
        factor = (-0.5 * (scaled @ flip(self.basis))) @ self.basis[..., columns]
        factor += scaled[..., columns]
        return factor

    @cached_property
    def _square(self) -> Array:
        square = flip(self.basis) @ self.basis
        time = np.arange(square.shape[-1])
        square[..., time, time] = self.diagonal
        return np.square(square, out=square)

    @cached_property
    def _pairs(self) -> Array | None:
        """For one small design: K with K'K = (Q'Q) o (Q'Q), which serves many systems at once."""
        if self.basis.ndim > 2 or len(self.basis) * self.basis.size > _PAIRS_ELEMENTS:
            return None
        return (self.basis[:, None] * self.basis).reshape(-1, self.basis.shape[1])

    def _square_times(self, x: Array) -> Array:
        rank, nobs = self.basis.shape[-2:]
        if self._pairs is not None:
            return (2 * self.diagonal - 1) * x + (x @ self._pairs.T) @ self._pairs
        if nobs <= min(DENSE_ROWS, _SQUARE_ROWS_PER_RANK * rank * x.shape[-2]):
            return x @ self._square
        out = x.copy()
        for i in range(x.shape[-2]):
            out[..., i, :] -= 2 * column_dots(self.basis, self.factor(x[..., i, :]))
        return out

    def _guess(self, b: Array) -> Array:
        """Solve as if M o M were of rank one off its diagonal, with the right row sums."""
        inverse = self.inverse_diagonal[..., None, :] ** 2
        spill = (self.diagonal * (1 - self.diagonal)).clip(0)[..., None, :]
        scaled = spill * inverse
        total = spill.sum(axis=-1) + dots(spill, scaled) + np.finfo(b.dtype).tiny
        return b * inverse - scaled * (dots(b, scaled) / total)[..., None]

    def solve(self, b: Array) -> Array:
        """Solve (M o M) x = b for each row of ``b``, by conjugate gradients."""
        direction = self._guess(b)
        rank, nobs = self.basis.shape[-2:]
        if rank < _SLIGHT_LEVERAGE * nobs:
            return direction
        x, size = np.zeros_like(b), dots(b, direction)
        enough = _TOLERANCE**2 * size
        for _ in range(_MAX_ITERATIONS):
            active = size > enough
            if not active.any():
                break
            image = self._square_times(direction)
            curvature = dots(direction, image)
            active &= curvature > 0
            step = (size / np.where(active, curvature, np.inf))[..., None]
            x += step * direction
            b = b - step * image
            scaled = self._guess(b)
            previous, size = size, dots(b, scaled) * active
            direction = scaled + (size / np.where(active, previous, np.inf))[..., None] * direction
        return x
