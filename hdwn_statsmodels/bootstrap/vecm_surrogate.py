"""Bootstrap samples and refits for a VECM.

The drift of a VECM also depends on how its adjustment relates to the shocks,
which a large model does not pin down. In simulations the matched model, with
its unit roots imposed, gave the high end of the drift, and the fitted VECM the
low end. So each supplies half of the samples.
"""

import numpy as np

from hdwn_statsmodels.bootstrap.surrogate import Surrogate
from hdwn_statsmodels.core.residuals import Dynamics
from hdwn_statsmodels.numerics.johansen import vecm_design
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.recursion import companion, var_recursion
from hdwn_statsmodels.support.types import Array


class VecmSurrogate(Surrogate):
    """``projection`` is the residual maker of the fit."""

    def __init__(
        self,
        dynamics: Dynamics,
        shocks: Array,
        rng: np.random.Generator,
        projection: Projection,
    ) -> None:
        super().__init__(dynamics, shocks, rng)
        self._rank = dynamics.rank or 0
        # The fitted VECM as a VAR in levels, which reproduces its fitted values exactly.
        order, levels = self._order, self._levels
        steps = np.diff(levels, axis=0)[order - 1 :]
        fitted = levels[order:] - projection.apply(steps)
        lags = lag_matrix(levels, order)
        self._fitted_coefs = np.linalg.lstsq(self._trend.apply(lags), fitted, rcond=None)[0]
        self._fitted_mean = fitted - lags @ self._fitted_coefs
        radius = np.abs(np.linalg.eigvals(companion(self._fitted_coefs))).max()
        self._fitted_explodes = radius > 1 + 5 / len(fitted)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """The last column is 1 where the sample comes from the fitted VECM."""
        half = (count + int(rng.integers(2))) // 2 * (not self._fitted_explodes)
        draws = np.vstack([super().draw(half, rng), super().draw(count - half, rng)])
        return np.column_stack([draws, np.arange(count) < half])

    def simulate(self, draws: Array) -> Array:
        fitted = draws[:, -1] == 1
        samples = np.empty((len(draws), *self._levels.shape))
        if fitted.any():
            inputs = self.shocks(draws[fitted]) + self._fitted_mean
            start = self._levels[: self._order]
            samples[fitted] = var_recursion(start, inputs, self._fitted_coefs)
        if not fitted.all():
            samples[~fitted] = super().simulate(draws[~fitted])
        return samples

    def regression(self, samples: Array) -> tuple[Array, Array]:
        terms = self._order, self._rank, self._fixed, self._restricted
        designs = [vecm_design(y, *terms) for y in samples]
        stack = np.zeros((len(samples), self.nobs, max(design.shape[1] for design in designs)))
        for out, design in zip(stack, designs, strict=True):
            out[:, : design.shape[1]] = design
        return np.diff(samples, axis=1)[:, self._order - 1 :], stack
