"""A model that is as persistent as the data, to draw bootstrap samples from.

The bias of the corrected test depends on the roots of the true VAR. The fitted
VAR has them too small and too scattered. Own-lag autoregressions are right only
when the dynamics are diagonal: one unit root shared by all series looks like p
of them. So the series are rotated into components ordered by persistence, each
component gets its own autoregression, and those are adjusted until samples
drawn from them look as persistent as the data, rank by rank.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from hdwn_statsmodels.numerics.autoregression import (
    Dynamics,
    companion,
    own_lag_recursion,
    var_recursion,
)
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import (
    ROUGH_INFLATION,
    column_dots,
    column_rms,
    orthonormal_basis,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

MATCHING_STEPS = 6
SAMPLES_PER_STEP = 2
# A sample's components are mixtures of the model's, so a later lag that is adjusted for
# fewer of them at a time runs away.
_FEWEST_POOLED = 8


def wild_signs(count: int, nobs: int, rng: np.random.Generator) -> Array:
    """(count, T). A sign for each row of the residuals keeps the data's volatility."""
    return (2 * rng.integers(2, size=(nobs, count)).T - 1).astype(np.int8, order="C")


def _partial_autocorrelations(x: Array, order: int) -> Array:
    """Burg's estimates for each column. Within [-1, 1], so never explosive."""
    out = np.zeros((order, x.shape[1]))
    forward = backward = x
    for j in range(order):
        forward, backward = forward[1:], backward[:-1]
        squares = column_dots(forward, forward) + column_dots(backward, backward)
        out[j] = 2 * column_dots(forward, backward) / np.where(squares > 0, squares, 1.0)
        if j + 1 < order:
            forward, backward = forward - out[j] * backward, backward - out[j] * forward
    return out


def _ar_coefficients(partial: Array) -> Array:
    coefs = np.zeros_like(partial)
    for j, last in enumerate(partial):
        coefs[:j] -= last * coefs[:j][::-1]
        coefs[j] = last
    return coefs


def _components(x: Array) -> Array:
    """Orthonormal combinations of the columns, the smoothest first."""
    basis = orthonormal_basis(x, max_inflation=ROUGH_INFLATION)
    steps = basis[1:] - basis[:-1]
    return basis @ np.linalg.eigh(steps.T @ steps)[1]


class BootstrapModel:
    """The matched model of a VAR. ``shocks`` are in the data's units.

    A sample gives each shock a random sign. It holds the components, and ``loadings`` maps them
    to the series.
    """

    def __init__(self, dynamics: Dynamics, shocks: Array, rng: np.random.Generator) -> None:
        self.nobs = len(shocks)
        self.loadings: Array | None = None
        self._order = order = dynamics.order
        self._fixed = orthonormal_basis(dynamics.fixed)
        self._dynamics = replace(dynamics, fixed=self._fixed)
        self._trend = Projection.off(self._dynamics.terms)
        units = column_rms(dynamics.endog)
        if order == 0:
            self._shocks = shocks / units
            return
        y = dynamics.endog / units
        detrended = self._trend.apply(y[order:])
        spread = column_rms(detrended)
        y, detrended = y / spread, detrended / spread
        components = _components(detrended)
        width = components.shape[1]
        self.loadings = components.T @ detrended
        rotation = np.linalg.pinv(self.loadings)
        self._levels = y @ rotation
        self._shocks = (shocks / units / spread) @ rotation
        self._unit_roots = 0 if dynamics.rank is None else max(width - dynamics.rank, 0)
        own = _partial_autocorrelations(detrended, order)
        ranks = np.linspace(0, own.shape[1] - 1, width).round().astype(int)
        start = own[:, np.argsort(-own[0], kind="stable")[ranks]]
        self._match(start, _partial_autocorrelations(components, order), rng)

    def _match(self, partial: Array, target: Array, rng: np.random.Generator) -> None:
        order, width = target.shape
        self._adopt(partial)
        for _ in range(MATCHING_STEPS):
            signs = wild_signs(SAMPLES_PER_STEP, self.nobs, rng)
            seen = [
                _partial_autocorrelations(_components(self._trend.apply(y[order:])), order)
                for y in self._matched_samples(signs[..., None] * self._shocks)
            ]
            if any(sample.shape != target.shape for sample in seen):
                return  # Explosive data can cost a sample some of its rank.
            # Neighbouring ranks share their noise; the later lags are not sorted at all.
            gap = target - np.mean(seen, axis=0)
            gap[0] = uniform_filter1d(gap[0], max(1, width // 10), mode="nearest")
            gap[1:] = uniform_filter1d(gap[1:], max(_FEWEST_POOLED, width // 3), axis=1)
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
        self._mean = self._trend.basis @ (self._trend.basis.T @ rest)
        self._mean[:, :unit_roots] = self._fixed @ (self._fixed.T @ rest[:, :unit_roots])

    def shocks(self, draws: Array) -> Array:
        return draws[:, : self.nobs, None] * self._shocks

    def _matched_samples(self, shocks: Array) -> Array:
        if self._order == 0:
            return shocks
        shocks += self._mean
        return own_lag_recursion(self._levels[: self._order], shocks, self._coefs)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """All that is random in ``count`` samples, a row for each."""
        return wild_signs(count, self.nobs, rng)

    def simulate(self, draws: Array) -> Array:
        return self._matched_samples(self.shocks(draws))

    def permuted(self, rows: Array) -> Array:
        """A sample for each order of the shocks in ``rows``, (n, T)."""
        return self._matched_samples(self._shocks[rows])

    def regression(self, samples: Array) -> tuple[Array, Array]:
        """The model's left-hand sides, (n, T, p), and its designs, (n, T, m)."""
        fixed = np.broadcast_to(self._fixed, (len(samples), *self._fixed.shape))
        design = lag_matrix(samples, self._order, fixed)
        return samples[:, self._order :], design


class VecmBootstrapModel(BootstrapModel):
    """That of a VECM. ``projection`` is the residual maker of the fit.

    A VECM's bias also depends on how its adjustment relates to the shocks, which a large model does
    not pin down. In simulations the matched model, with its unit roots imposed, gave the high end
    of the bias, and the fitted VECM the low end. So each supplies half of the samples.
    """

    def __init__(
        self, dynamics: Dynamics, shocks: Array, rng: np.random.Generator, projection: Projection
    ) -> None:
        super().__init__(dynamics, shocks, rng)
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
        designs = [replace(self._dynamics, endog=y).vecm_design() for y in samples]
        stack = np.zeros((len(samples), self.nobs, max(design.shape[1] for design in designs)))
        for out, design in zip(stack, designs, strict=True):
            out[:, : design.shape[1]] = design
        return np.diff(samples, axis=1)[:, self._order - 1 :], stack
