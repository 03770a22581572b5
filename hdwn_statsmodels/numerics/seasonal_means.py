"""What a mean for each period of a season explains, without forming long dummies.

A season of minutes has 1,440 periods, so T x s dummies would dwarf the data.
"""

import numpy as np
from scipy import sparse

from hdwn_statsmodels.numerics.linalg import row_dots, transpose
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array, Rows

SPANNED = 1e-4
"""With less than this share of a pattern's square left, the design holds it already."""

# Up to this many cells, a product with dense dummies is quicker than with sparse ones.
_DENSE_CELLS = 100_000


class Season:
    """D: a dummy for each period that occurs in ``phases``, at length one, less its mean.

    In a weighted fit the dummies and the mean are multiplied by the column ``weights``, whose mean
    square must be one.
    """

    def __init__(self, phases: Array, weights: Array | None = None) -> None:
        self.phases = np.unique(phases, return_inverse=True)[1].ravel()
        self.weights = np.ones((len(phases), 1)) if weights is None else weights
        self.roots = np.sqrt(np.bincount(self.phases, self.weights[:, 0] ** 2))
        self.nobs, self.length = len(self.phases), len(self.roots)
        self._dense = self.rows(slice(None)) if self.nobs * self.length <= _DENSE_CELLS else None

    def rows(self, rows: Rows) -> Array:
        dummies = (self.phases[rows, None] == np.arange(self.length)) / self.roots
        return np.asarray((dummies - self.roots / self.nobs) * self.weights[rows])

    def sums(self, x: Array) -> Array:
        """D'x, for x of shape (..., T, p)."""
        if self._dense is not None:
            return self._dense.T.astype(x.dtype) @ x
        entries = (self.weights[:, 0] / self.roots[self.phases]).astype(x.dtype)
        dummies = sparse.csr_array((entries, (self.phases, np.arange(self.nobs))))
        rows_first = np.moveaxis(x, -2, 0)
        sums = dummies @ rows_first.reshape(self.nobs, -1)
        sums -= np.outer(self.roots / self.nobs, self.roots @ sums)
        return np.moveaxis(sums.reshape(self.length, *rows_first.shape[1:]), 0, -2)


def _left_singular(b: Array) -> tuple[Array, Array]:
    """U and sigma^2 of B, from its smaller Gram matrix. A direction that B lacks is zero in U."""
    b = b.astype(float)
    if b.shape[-2] <= b.shape[-1]:
        squares, u = np.linalg.eigh(b @ transpose(b))
        return u * (squares > 1e-12)[..., None, :], squares
    squares, v = np.linalg.eigh(transpose(b) @ b)
    return b @ v / np.sqrt(np.where(squares > 1e-12, squares, np.inf))[..., None, :], squares


class SeasonalMeans:
    """An orthonormal basis Y of MD, for the dummies D of a ``Season`` and the residual maker M.

    With B = D'Q, the Gram matrix of MD is I - BB', except along the constant that D lacks. So
    Y = MD (I - BB')^(-1/2), and that root differs from I only along the few directions U of
    B = U diag(sigma) V'. Those that the design holds are left out.
    """

    def __init__(self, projection: Projection, season: Season) -> None:
        self._projection, self._season = projection, season
        self._b = season.sums(projection.basis)
        # A row that is left out is one more direction of the design.
        left_out = season.rows(projection.left_out).T.astype(self._b.dtype)
        left_out = np.broadcast_to(left_out, (*self._b.shape[:-1], left_out.shape[-1]))
        u, squares = _left_singular(np.concatenate([self._b, left_out], axis=-1))
        is_free = 1 - squares > SPANNED
        stretch = is_free / np.sqrt(np.where(is_free, 1 - squares, 1.0))
        self._u, self._stretch = u.astype(self._b.dtype), stretch.astype(self._b.dtype)
        self.rank = season.length - 1 - np.sum(~is_free, axis=-1)

    def _rooted(self, a: Array) -> Array:
        """(I - BB')^(-1/2) a."""
        return a + self._u @ ((self._stretch[..., None] - 1) * (transpose(self._u) @ a))

    def coordinates(self, x: Array) -> Array:
        """Y'x, for an x that M leaves as it is."""
        return self._rooted(self._season.sums(x))

    def rows(self, rows: Rows) -> Array:
        """Some rows of Y, for one sample."""
        dummies = self._season.rows(rows).astype(self._b.dtype)
        y = self._rooted(dummies.T - self._b @ self._projection.basis[rows].T).T
        return self._projection.clear(y, rows)

    def fitted(self, x: Array) -> Array:
        """YY'x, for an x that M leaves as it is."""
        means = self._rooted(self.coordinates(x)) / self._season.roots[:, None]
        by_row = means[..., self._season.phases, :] * self._season.weights
        return self._projection.apply(by_row.astype(x.dtype, copy=False))

    @property
    def leverages(self) -> Array:
        """The diagonal of YY'. Along U a row of Y is that of MD, stretched, and else that of D."""
        season, basis = self._season, self._projection.basis
        dummies = self._u / season.roots[:, None].astype(basis.dtype)
        elsewhere = 1 / season.roots**2 - 1 / season.nobs - row_dots(dummies, dummies)
        stretch = self._stretch[..., None, :]
        along_u = basis @ (transpose(self._b) @ self._u * stretch)
        along_u -= np.take(dummies * stretch, season.phases, axis=-2) * season.weights
        elsewhere = elsewhere[..., season.phases] * season.weights[:, 0] ** 2
        leverages = np.maximum(elsewhere + row_dots(along_u, along_u), 0)
        leverages[..., self._projection.left_out] = 0
        return leverages
