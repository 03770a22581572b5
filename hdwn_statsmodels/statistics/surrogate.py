"""A model that is as persistent as the data, to draw bootstrap samples from.

The drift of the corrected test depends on the roots of the true VAR. The fitted
VAR has them too small and too scattered. Own-lag autoregressions are right only
when the dynamics are diagonal: one unit root shared by all series looks like p
of them. So the series are rotated into components ordered by persistence, each
component gets its own autoregression, and those are adjusted until samples
drawn from them look as persistent as the data, rank by rank.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.statistics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.statistics.projection import Projection

_MATCHING_STEPS = 6
_SAMPLES_PER_STEP = 2
# The bootstrap needs a mean to two digits, so one Cholesky step usually serves.
_MAX_INFLATION = 1e6


@dataclass(frozen=True)
class Dynamics:
    """What it takes to refit a VAR or VECM.

    ``endog`` has ``order`` presample rows. ``fixed`` holds the deterministic
    terms and exog. A VECM also has its cointegration ``rank`` and the terms
    ``restricted`` to the cointegration relations.
    """

    endog: Array
    order: int
    fixed: Array
    restricted: Array | None = None
    rank: int | None = None


def lag_matrix(y: Array, order: int) -> Array:
    """[y(t-1), ..., y(t-order)] for the rows after the first ``order``."""
    return np.hstack([y[order:, :0]] + [y[order - j : -j] for j in range(1, order + 1)])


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
    """The matched model. ``residuals`` are those of the fit, in any units."""

    def __init__(
        self,
        dynamics: Dynamics,
        residuals: Array,
        projection: Projection,
        rng: np.random.Generator,
    ) -> None:
        self._order = order = dynamics.order
        self._rank = dynamics.rank
        self._fixed = orthonormal_basis(dynamics.fixed)
        restricted = dynamics.restricted
        self._restricted = dynamics.fixed[:, :0] if restricted is None else restricted
        self._trend = Projection(orthonormal_basis(np.hstack([self._fixed, self._restricted])))
        self._shocks = residuals * np.sqrt(projection.inverse_diagonal)[:, None]
        if order == 0:
            return
        y = dynamics.endog / column_rms(dynamics.endog)
        detrended = self._trend.apply(y[order:])
        spread = column_rms(detrended)
        y, detrended = y / spread, detrended / spread
        components = _components(detrended)
        self._loadings = components.T @ detrended
        rotation = np.linalg.pinv(self._loadings)
        self._levels = y @ rotation
        self._shocks = (self._shocks / column_rms(dynamics.endog) / spread) @ rotation
        own = _partial_autocorrelations(detrended, order)
        ranks = np.linspace(0, own.shape[1] - 1, components.shape[1]).round().astype(int)
        start = own[:, np.argsort(-own[0], kind="stable")[ranks]]
        self._match(start, _partial_autocorrelations(components, order), rng)

    def _match(self, partial: Array, target: Array, rng: np.random.Generator) -> None:
        width = target.shape[1]
        for _ in range(_MATCHING_STEPS):
            self._adopt(partial)
            seen = []
            for y in self.simulate(_SAMPLES_PER_STEP, rng):
                components = _components(self._trend.apply(y[self._order :]))
                if components.shape[1] == width:
                    seen.append(_partial_autocorrelations(components, self._order))
            if not seen:
                return
            # Neighbouring ranks share their noise; the later lags are not sorted at all.
            gap = target - np.mean(seen, axis=0)
            gap[0] = uniform_filter1d(gap[0], max(1, width // 10), mode="nearest")
            gap[1:] = uniform_filter1d(gap[1:], max(1, width // 3), axis=1)
            partial = np.clip(partial + gap, -1, 1)
        self._adopt(partial)

    def _adopt(self, partial: Array) -> None:
        order, levels = self._order, self._levels
        unit_roots = 0 if self._rank is None else max(levels.shape[1] - self._rank, 0)
        partial = partial.copy()
        partial[0, :unit_roots] = 1
        self._coefs = _ar_coefficients(partial)
        rest = levels[order:].copy()
        for j, coef in enumerate(self._coefs, 1):
            rest -= coef * levels[order - j : -j]
        self._mean = rest - self._trend.apply(rest)
        self._mean[:, :unit_roots] = self._fixed @ (self._fixed.T @ rest[:, :unit_roots])

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        """``count`` samples of the components; each row of shocks gets a random sign."""
        order = self._order
        nobs, width = self._shocks.shape
        signs = 2.0 * rng.integers(2, size=(nobs, count, 1)) - 1
        y = np.empty((nobs + order, count, width))
        np.multiply(signs, self._shocks[:, None], out=y[order:])
        if order:
            y[:order] = self._levels[:order, None]
            y[order:] += self._mean[:, None]
            rows = list(y)
            for t in range(order, len(rows)):
                for j, coef in enumerate(self._coefs, 1):
                    rows[t] += coef * rows[t - j]
        return y.transpose(1, 0, 2)

    def _design(self, y: Array) -> Array:
        if self._rank is None:
            return np.hstack([self._fixed, lag_matrix(y, self._order)])
        # Johansen's reduced-rank regression, by canonical correlations.
        steps = np.diff(y, axis=0)
        short_run = np.hstack([self._fixed, lag_matrix(steps, self._order - 1)])
        short = Projection(orthonormal_basis(short_run))
        levels = np.hstack([y[self._order - 1 : -1], self._restricted])
        before = orthonormal_basis(short.apply(levels))
        after = orthonormal_basis(short.apply(steps[self._order - 1 :]))
        overlap = before.T @ after
        directions = np.linalg.eigh(overlap @ overlap.T)[1][:, ::-1]
        return np.hstack([short.basis, before @ directions[:, : self._rank]])

    def refit(self, y: Array) -> tuple[Array, Projection]:
        """The residuals of the model refitted on a sample, and their projection."""
        basis = orthonormal_basis(self._design(y), max_inflation=_MAX_INFLATION)
        projection = Projection(basis)
        target = y[self._order :]
        if self._rank is not None:
            target = target - y[self._order - 1 : -1]
        residuals = projection.apply(target)
        return (residuals @ self._loadings if self._order else residuals), projection
