"""What a mean for each period of a season explains, without forming its dummies.

A season of minutes has 1,440 periods, so T x s dummies would dwarf the data.
"""

import numpy as np
from scipy import sparse

from hdwn_statsmodels.numerics.linalg import row_dots, transpose
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array, Rows

SPANNED = 1e-4
"""With less than this share of a pattern's square left, the design holds it already."""


class SeasonalMeans:
    """An orthonormal basis Y of MD, for centred seasonal dummies D and the residual maker M.

    With D orthonormal and B = D'Q, the Gram matrix of MD is I - BB'. So Y = MD (I - BB')^(-1/2),
    and that root differs from I only along the few directions U of B = U diag(sigma) V'. Those
    that the design holds are left out. ``phases`` give each row's period of the season.
    """

    def __init__(self, projection: Projection, phases: Array) -> None:
        self._projection, nobs = projection, len(phases)
        self._phases = np.unique(phases, return_inverse=True)[1].ravel()
        self._roots = np.sqrt(np.bincount(self._phases))
        entries = 1 / self._roots[self._phases], (self._phases, np.arange(nobs))
        self._sums = sparse.csr_array(entries)
        self._constant = self._roots / nobs**0.5
        self._b = self._centered_sums(projection.basis)
        self._u, sigma, _ = np.linalg.svd(self._b, full_matrices=False)
        is_left = 1 - sigma**2 > SPANNED
        self._stretch = is_left / np.sqrt(np.where(is_left, 1 - sigma**2, 1.0)) - 1
        self.rank = len(self._roots) - 1 - np.sum(~is_left, axis=-1)

    def _centered_sums(self, x: Array) -> Array:
        """D'x, for x of shape (..., T, p)."""
        rows_first = np.moveaxis(x, -2, 0)
        sums = self._sums @ rows_first.reshape(len(rows_first), -1)
        sums -= np.outer(self._constant, self._constant @ sums)
        return np.moveaxis(sums.reshape(len(sums), *rows_first.shape[1:]), 0, -2)

    def _rooted(self, a: Array) -> Array:
        """(I - BB')^(-1/2) a."""
        return a + self._u @ (self._stretch[..., None] * (transpose(self._u) @ a))

    def coordinates(self, x: Array) -> Array:
        """Y'x, for an x that M leaves as it is."""
        return self._rooted(self._centered_sums(x))

    def rows(self, rows: Rows) -> Array:
        """Some rows of Y, for one sample."""
        phases = self._phases[rows]
        dummies = (phases[:, None] == np.arange(len(self._roots))) / self._roots
        dummies -= self._constant / len(self._phases) ** 0.5
        return self._rooted(dummies.T - self._b @ self._projection.basis[rows].T).T

    def fitted(self, x: Array) -> Array:
        """YY'x, for an x that M leaves as it is."""
        means = self._rooted(self.coordinates(x)) / self._roots[:, None]
        return self._projection.apply(means[..., self._phases, :])

    @property
    def leverages(self) -> Array:
        """The diagonal of YY': each row of MD, squared, and what the root adds along U."""
        basis, phases, roots = self._projection.basis, self._phases, self._roots
        # The dummies' coordinates along U, and those of their part in the design.
        dummies = (self._u / roots[:, None])[..., phases, :]
        held = basis @ (transpose(self._b) @ self._u)
        factors = (1 + self._stretch[..., None, :]) ** 2
        along_u = row_dots(factors * (dummies - held), dummies - held) - row_dots(dummies, dummies)
        return np.maximum(1 / roots[phases] ** 2 - 1 / len(phases) + along_u, 0)
