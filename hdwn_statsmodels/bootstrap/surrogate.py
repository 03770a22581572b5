"""A model that is as persistent as the data, to draw bootstrap samples from.

The drift of the corrected test depends on the roots of the true VAR. The fitted
VAR has them too small and too scattered. Own-lag autoregressions are right only
when the dynamics are diagonal: one unit root shared by all series looks like p
of them. So the series are rotated into components ordered by persistence, each
component gets its own autoregression, and those are adjusted until samples
drawn from them look as persistent as the data, rank by rank.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.residuals import Dynamics

_MATCHING_STEPS = 6
_SAMPLES_PER_STEP = 2
# The bootstrap needs a mean to two digits, so one Cholesky step usually serves.
_MAX_INFLATION = 1e6


def _partial_autocorrelations(x: Array, order: int) -> Array:
    """Burg's estimates for each column. Within [-1, 1], so never explosive."""
    out = np.zeros((order, x.shape[1]))
    forward = backward = x
    for j in range(order):
        forward, backward = forward[1:], backward[:-1]
        energy = (forward * forward + backward * backward).sum(axis=0)
        out[j] = 2 * (forward * backward).sum(axis=0) / np.where(energy > 0, energy, 1.0)
        forward, backward = forward - out[j] * backward, backward - out[j] * forward
    return out


def _ar_coefficients(partial: Array) -> Array:
    coefs = partial[:0]
    for last in partial:
        coefs = np.vstack([coefs - last * coefs[::-1], last])
    return coefs


def _components(x: Array) -> Array:
    """Orthonormal combinations of the columns, the smoothest first."""
    basis = orthonormal_basis(x, max_inflation=_MAX_INFLATION)
    steps = np.diff(basis, axis=0)
    return basis @ np.linalg.eigh(steps.T @ steps)[1]


class Surrogate:
    """The matched model of a VAR. ``residuals`` are those of the fit, in the data's units."""

    def __init__(
        self,
        dynamics: Dynamics,
        residuals: Array,
        projection: Projection,
        rng: np.random.Generator,
    ) -> None:
        self._order = order = dynamics.order
        self._fixed = orthonormal_basis(dynamics.fixed)
        restricted = dynamics.restricted
        self._restricted = dynamics.fixed[:, :0] if restricted is None else restricted
        self._trend = Projection(orthonormal_basis(np.hstack([self._fixed, self._restricted])))
        units = column_rms(dynamics.endog)
        self._shocks = residuals / units * np.sqrt(projection.inverse_diagonal)[:, None]
        if order == 0:
            return
        y = dynamics.endog / units
        detrended = self._trend.apply(y[order:])
        spread = column_rms(detrended)
        y, detrended = y / spread, detrended / spread
        components = _components(detrended)
        width = components.shape[1]
        self._loadings = components.T @ detrended
        rotation = np.linalg.pinv(self._loadings)
        self._levels = y @ rotation
        self._shocks = (self._shocks / spread) @ rotation
        self._unit_roots = 0 if dynamics.rank is None else max(width - dynamics.rank, 0)
        own = _partial_autocorrelations(detrended, order)
        ranks = np.linspace(0, own.shape[1] - 1, width).round().astype(int)
        start = own[:, np.argsort(-own[0], kind="stable")[ranks]]
        self._match(start, _partial_autocorrelations(components, order), rng)

    def _match(self, partial: Array, target: Array, rng: np.random.Generator) -> None:
        order, width = target.shape
        self._adopt(partial)
        for _ in range(_MATCHING_STEPS):
            seen = [
                _partial_autocorrelations(_components(self._trend.apply(y[order:])), order)
                for y in self._matched_samples(_SAMPLES_PER_STEP, rng)
            ]
            if any(sample.shape != target.shape for sample in seen):
                return  # Explosive data can cost a sample some of its rank.
            # Neighbouring ranks share their noise; the later lags are not sorted at all.
            gap = target - np.mean(seen, axis=0)
            gap[0] = uniform_filter1d(gap[0], max(1, width // 10), mode="nearest")
            gap[1:] = uniform_filter1d(gap[1:], max(1, width // 3), axis=1)
            partial = np.clip(partial + gap, -1, 1)
            self._adopt(partial)

    def _adopt(self, partial: Array) -> None:
        order, levels, unit_roots = self._order, self._levels, self._unit_roots
        partial = partial.copy()
        partial[0, :unit_roots] = 1
        self._coefs = _ar_coefficients(partial)
        rest = levels[order:].copy()
        for j, coef in enumerate(self._coefs, 1):
            rest -= coef * levels[order - j : -j]
        self._mean = rest - self._trend.apply(rest)
        self._mean[:, :unit_roots] = self._fixed @ (self._fixed.T @ rest[:, :unit_roots])

    def _signed_shocks(self, count: int, rng: np.random.Generator) -> Array:
        """(T, count, p). A random sign for each row keeps the data's volatility."""
        signs = 2.0 * rng.integers(2, size=(len(self._shocks), count, 1)) - 1
        return signs * self._shocks[:, None]

    def _recursion(self, inputs: Array, coefs: Array, times: np.ufunc) -> Array:
        start = np.repeat(self._levels[: self._order, None], inputs.shape[1], axis=1)
        y = np.concatenate([start, inputs])
        rows, terms = list(y), list(enumerate(coefs, 1))
        for t in range(self._order, len(rows)):
            for lag, coef in terms:
                rows[t] += times(rows[t - lag], coef)
        return y.transpose(1, 0, 2)

    def _matched_samples(self, count: int, rng: np.random.Generator) -> Array:
        shocks = self._signed_shocks(count, rng)
        if self._order == 0:
            return shocks.transpose(1, 0, 2)
        shocks += self._mean[:, None]
        return self._recursion(shocks, self._coefs, np.multiply)

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        """``count`` samples of the components."""
        return self._matched_samples(count, rng)

    def _regression(self, y: Array) -> tuple[Array, Array]:
        """The model's left-hand side and design for a sample."""
        return y[self._order :], np.hstack([self._fixed, lag_matrix(y, self._order)])

    def refit(self, y: Array) -> tuple[Array, Projection]:
        """The residuals of the model refitted on a sample, and their projection."""
        target, design = self._regression(y)
        projection = Projection(orthonormal_basis(design, max_inflation=_MAX_INFLATION))
        residuals = projection.apply(target)
        return (residuals @ self._loadings if self._order else residuals), projection
