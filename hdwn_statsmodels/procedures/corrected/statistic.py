"""The corrected G test. docs/method.md gives the definition and the symbols."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.errors import UndefinedError
from hdwn_statsmodels.numerics.absorbed import quadratic_moments
from hdwn_statsmodels.numerics.kernel import (
    DenseKernel,
    Kernel,
    LongKernel,
    Rows,
    prefers_dense,
    projected_diagonal,
)
from hdwn_statsmodels.numerics.lagged import LaggedProducts, window_sum
from hdwn_statsmodels.numerics.linalg import column_rms, row_dots, scratch
from hdwn_statsmodels.numerics.pairs import EXACT_ROWS, Sandwich, pair_sums, sample_rows
from hdwn_statsmodels.numerics.projection import MAX_SQUARE_ROWS, Projection
from hdwn_statsmodels.numerics.score import Score

# Single precision halves the time of a variance that takes this many multiply-adds,
_SINGLE_PRECISION_WORK = 2e7
# and keeps seven digits while 1/M_tt stays below this.
_SINGLE_PRECISION_LEVERAGE = 20


def is_exact(nobs: int, neqs: int, rank: int, nlags: int) -> bool:
    """Whether all pairs of periods are summed: a short sample, or a very wide one."""
    all_pairs = nobs**2 * (neqs + 6 * rank + nobs / 6)
    return nobs <= EXACT_ROWS or (
        nobs <= MAX_SQUARE_ROWS and all_pairs < EXACT_ROWS**2 * nlags * neqs
    )


def too_little_variation(nobs: int, rank: int) -> UndefinedError:
    return UndefinedError(
        f"{nobs} rows and {rank} regressors leave too little variation to estimate the "
        "statistic's variance. Use a longer sample or a smaller model."
    )


@dataclass(frozen=True)
class Past:
    """A = M (S - diag(d)) M for one set of lags, and the rows to sum it over."""

    kernel: Kernel
    w_diagonal: Array
    d: Array
    rows: Rows
    weight: Array
    matrix: Sandwich


class CorrectedG:
    """Residuals made ready for the corrected test at any set of lags.

    Parameters
    ----------
    products : LaggedProducts
        Residuals with columns of mean square about one, and the lags to test.
    projection : Projection
        The residual maker of the design.
    absorbed : ndarray, optional
        (n, T, p). Directions outside the design along which a likelihood fit
        moved the residuals, each one standard error long.
    observed : ndarray, optional
        The share of each series that is not missing.
    tolerance : float
        Relative precision of the solves with M o M.
    room : sequence of ndarray
        T x T matrices to overwrite.
    pair_rows : int, optional
        Estimate the variance from only this many rows.
    """

    def __init__(
        self,
        products: LaggedProducts,
        projection: Projection,
        absorbed: Array | None = None,
        observed: Array | None = None,
        tolerance: float = 1e-11,
        room: Sequence[Array] = (),
        pair_rows: int | None = None,
    ) -> None:
        self.projection, self._given_room = projection, room[:3]
        self.lags = products.lags
        self._products = products
        values, basis = products.values, projection.basis
        self.nobs, self.neqs = values.shape
        self.rank = basis.shape[1]
        self._pair_rows = pair_rows
        self._exact = pair_rows is None and is_exact(
            self.nobs, self.neqs, self.rank, len(self.lags)
        )
        self.tolerance = tolerance if self._exact else max(tolerance, 1e-7)
        # On large fits the variance is summed in single precision. The rounding errors
        # of its million terms average out to about 1e-8, unless a leverage is near 1.
        large = self.nobs * self.rank**2 > _SINGLE_PRECISION_WORK
        large = large and projection.inverse_diagonal.max() < _SINGLE_PRECISION_LEVERAGE
        self._pair_dtype: type = np.float32 if large and 2 * self.rank < self.nobs else np.float64
        values = projection.residuals(values)
        rms = column_rms(values)
        if observed is not None:
            rms = rms / np.sqrt(observed)
        stretch = (rms > 0) / np.where(rms > 0, rms, 1.0)
        self.values = values * stretch if np.abs(rms - 1).max() > 1e-13 else values
        self.absorbed = None
        if absorbed is not None:
            self.absorbed = (absorbed - basis @ (basis.T @ absorbed)) * stretch
        self.k_diagonal = row_dots(self.values, self.values)

    @cached_property
    def _room(self) -> Sequence[Array]:
        """For E E', and for one dense kernel at a time."""
        return self._given_room or scratch(float, *[(self.nobs, self.nobs)] * 3)

    @cached_property
    def gram(self) -> Array:
        return np.matmul(self.values, self.values.T, out=self._room[0])

    @cached_property
    def variances(self) -> Array:
        """s, each period's total variance."""
        return self.projection.solve(self.k_diagonal, self.tolerance)

    def _kernel(self, lags: range, dense: bool) -> Kernel:
        if dense:
            return DenseKernel(self.gram, lags, self._room[1:])
        shared = lags == self.lags and self.values is self._products.centered
        return LongKernel(self.values, lags, self._products.by_lag if shared else None)

    def _w_diagonal(self, kernel: Kernel, lags: range) -> tuple[Array, Array]:
        basis = self.projection.basis
        factor = self.projection.sandwich_factor(kernel.times(basis))
        return projected_diagonal(window_sum(self.k_diagonal, lags), basis, factor), factor

    def cheapest_kernel(self, lags: range) -> tuple[Kernel, Array]:
        """S and the diagonal of W, for work that needs no variance."""
        kernel = self._kernel(lags, prefers_dense(self.nobs, self.neqs, self.rank, len(lags)))
        return kernel, self._w_diagonal(kernel, lags)[0]

    def past(self, lags: range) -> Past:
        projection, basis = self.projection, self.projection.basis
        kernel = self._kernel(lags, self._exact)
        w_diagonal, factor = self._w_diagonal(kernel, lags)
        if w_diagonal.sum() <= 1e-10 * self.k_diagonal.sum():
            raise UndefinedError(
                "The regressors already span the lagged residuals, so nothing is "
                "left to test. Raise nlags."
            )
        d = projection.solve(w_diagonal, self.tolerance)
        rows: Rows = slice(None)
        weight = projection.inverse_diagonal
        if not self._exact:
            rows, inflation = sample_rows(self._importance(w_diagonal, lags), self._pair_rows)
            weight = weight[rows] * inflation
        factor = factor[rows] - projection.diagonal_factor(d, rows, self._pair_dtype)
        matrix = Sandwich(kernel.block(rows), basis[rows], factor)
        return Past(kernel, w_diagonal, d, rows, weight, matrix)

    def _importance(self, w_diagonal: Array, lags: range) -> Array:
        """About each row's sum of P^2: its sum of A^2 times its sum of B^2."""
        values = self.values
        present = row_dots(values @ (values.T @ values), values)
        own = window_sum(self.k_diagonal, lags)
        spread = window_sum(present, lags) / np.where(own > 0, own, 1.0)
        return present * spread * w_diagonal.clip(0) * self.projection.inverse_diagonal

    def score(self, lags: range) -> Score:
        past = self.past(lags)
        basis, rows = self.projection.basis, past.rows
        factor = self.projection.diagonal_factor(-self.variances, rows, self._pair_dtype)
        if lags == self.lags:
            self.projection.release()
        values = self.values[rows]
        present = Sandwich(self.gram if self._exact else values @ values.T, basis[rows], factor)
        squares, cubes = pair_sums(past.matrix, present, past.weight, self._pair_dtype)
        # With too few residual degrees of freedom, A or B is zero up to rounding.
        if not math.sqrt(squares) > 1e-7 * (past.w_diagonal @ self.k_diagonal) / self.neqs:
            raise too_little_variation(self.nobs, self.rank)
        center = float(self.variances @ past.w_diagonal)
        variance = 2 * squares
        skew = 8 * cubes / variance**1.5
        if self.absorbed is not None:
            shift, share = self.absorbed_moments(past)
            center -= float(shift.sum())
            variance *= share
            skew /= math.sqrt(share)
        unit = self.nobs**2
        raw = past.kernel.trace_with_gram()
        return Score(raw / unit, center / unit, math.sqrt(variance) / unit, skew)

    def absorbed_moments(self, past: Past) -> tuple[Array, float]:
        assert self.absorbed is not None
        inflation = past.weight * self.projection.diagonal[past.rows]
        return quadratic_moments(
            self.absorbed,
            lambda x: self.projection.apply(past.kernel.times(x) - past.d[:, None] * x),
            self.values.T @ self.values / (self.nobs - self.rank),
            self.nobs - self.rank,
            float(inflation @ past.matrix.full() ** 2 @ inflation),
        )
