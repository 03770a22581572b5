"""Bootstrap samples and refits for a VECM.

The drift of a VECM also depends on how its adjustment relates to the shocks,
which a large model does not pin down. In simulations the matched model, with
its unit roots imposed, gave the high end of the drift, and the fitted VECM the
low end. So each supplies half of the samples.
"""

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.surrogate import Surrogate
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.residuals import Dynamics


class VecmSurrogate(Surrogate):
    def __init__(
        self,
        dynamics: Dynamics,
        residuals: Array,
        projection: Projection,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(dynamics, residuals, projection, rng)
        self._rank = dynamics.rank
        # The fitted VECM as a VAR in levels, which reproduces its fitted values exactly.
        order, levels = self._order, self._levels
        fitted = levels[order:] - projection.apply(np.diff(levels, axis=0)[order - 1 :])
        lags = lag_matrix(levels, order)
        coefs = np.linalg.lstsq(self._trend.apply(lags), fitted, rcond=None)[0]
        self._fitted_mean = fitted - lags @ coefs
        self._fitted_coefs = coefs.reshape(order, levels.shape[1], -1)
        companion = np.eye(len(coefs), k=levels.shape[1])
        companion[:, : levels.shape[1]] = coefs
        radius = np.abs(np.linalg.eigvals(companion)).max()
        self._fitted_explodes = radius > 1 + 5 / len(fitted)

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        half = (count + int(rng.integers(2))) // 2
        if self._fitted_explodes:
            half = 0
        inputs = self._signed_shocks(half, rng) + self._fitted_mean[:, None]
        fitted = self._recursion(inputs, self._fitted_coefs, np.matmul)
        return np.concatenate([fitted, self._matched_samples(count - half, rng)])

    def _regression(self, y: Array) -> tuple[Array, Array]:
        """Johansen's reduced-rank regression, by canonical correlations."""
        steps = np.diff(y, axis=0)
        target = steps[self._order - 1 :]
        short_run = np.hstack([self._fixed, lag_matrix(steps, self._order - 1)])
        short = Projection(orthonormal_basis(short_run))
        levels = np.hstack([y[self._order - 1 : -1], self._restricted])
        before = orthonormal_basis(short.apply(levels))
        overlap = before.T @ orthonormal_basis(short.apply(target))
        directions = np.linalg.eigh(overlap @ overlap.T)[1][:, ::-1]
        return target, np.hstack([short.basis, before @ directions[:, : self._rank]])
