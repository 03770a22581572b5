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

from hdwn_statsmodels.dynamics.base import Dynamics, Fits, Recursion
from hdwn_statsmodels.numerics.autoregression import own_lag_recursion
from hdwn_statsmodels.numerics.linalg import (
    EPS,
    ROUGH_INFLATION,
    column_dots,
    column_rms,
    orthonormal_basis,
    squared_norm,
)
from hdwn_statsmodels.numerics.projection import EVEN, Projection, Weighting
from hdwn_statsmodels.support.types import Array

MATCHING_STEPS = 6
SAMPLES_PER_STEP = 2


def wild_signs(count: int, nobs: int, rng: np.random.Generator) -> Array:
    """(count, T). A sign for each row of the shocks keeps the data's volatility."""
    return (2 * rng.integers(2, size=(nobs, count)).T - 1).astype(np.int8, order="C")


def _partial_autocorrelations(x: Array, order: int, w: Array) -> Array:
    """(order, p): Burg's partial autocorrelations of each column of x, with the row weights w.

    They lie within [-1, 1], so an autoregression made from them is never explosive. The
    ``pacf_burg`` of statsmodels takes no weights.
    """
    out = np.zeros((order, x.shape[1]))
    forward = backward = x
    for j in range(order):
        forward, backward = forward[1:], backward[:-1]
        f, b = forward * w[j + 1 :], backward * w[j + 1 :]
        squares = column_dots(f, f) + column_dots(b, b)
        out[j] = 2 * column_dots(f, b) / np.where(squares > 0, squares, 1.0)
        if j + 1 < order:
            forward, backward = forward - out[j] * backward, backward - out[j] * forward
    return out


def _ar_coefficients(partial: Array) -> Array:
    """(order, p): the AR coefficients that have these partial autocorrelations.

    It is statsmodels' ``levinson_durbin_pacf`` for all the series at once. That function takes one
    series a call, and would slow the verdict on 50 series by a tenth.
    """
    coefs = np.zeros_like(partial)
    for j, last in enumerate(partial):
        coefs[:j] -= last * coefs[:j][::-1]
        coefs[j] = last
    return coefs


def _components(x: Array, w: Array) -> Array:
    """Orthonormal combinations of the columns of x, ordered by their squared first differences.

    The first is the smoothest, and so the most persistent. The rows count with their weights w.
    """
    basis = orthonormal_basis(x * w, max_inflation=ROUGH_INFLATION) / w
    steps = (basis[1:] - basis[:-1]) * w[1:]
    return basis @ np.linalg.eigh(steps.T @ steps)[1]


def _asymmetry(components: Array, w: Array) -> float:
    """||C - C'||^2 for the lag-1 correlations C, which is large if some components lead others."""
    correlations = (components[1:] * w[1:] ** 2).T @ components[:-1]
    return squared_norm(correlations - correlations.T)


class OwnModel:
    """The fit itself, with ``shocks`` in the data's units. It is refitted with its ``rows``."""

    def __init__(self, dynamics: Dynamics, shocks: Array, rows: Weighting = EVEN) -> None:
        self.dynamics, self.shocks, self.rows = dynamics, shocks, rows

    def samples(self, shocks: Array) -> Array:
        """(n, k + T, p), with their presample rows, from (n, T, p) shocks."""
        return self.dynamics.recursion(self.shocks, self.rows).samples(shocks)

    def as_series(self, samples: Array) -> Array:
        return samples

    def refit(self, samples: Array, shocks: Array, dtype: type = float) -> Fits:
        """The user's model, fitted to each sample."""
        return self.dynamics.fit(samples, shocks, self.rows, dtype)

    def next_lag(self, samples: Array, errors: Array) -> Array:
        """The first lag that the model lacks, weighted, for the ``errors`` of its refits."""
        return self.rows.times(self.dynamics.next_lag(samples, self.rows.undo(errors)))


def model_to_sample(dynamics: Dynamics, shocks: Array, rows: Weighting) -> OwnModel:
    return (OwnModel if dynamics.fitted_share == 1 else MatchedModel)(dynamics, shocks, rows)


class MatchedModel(OwnModel):
    """The model of a VAR or a VECM, for ``shocks`` in the data's units.

    It is matched and refitted with the weights of its ``rows``. The loudest rows alone would tell
    little of the persistence in the others.

    Its samples hold the components, and ``loadings`` maps those to the series. Without lags there
    are no components, and the samples are the shocks.

    Attributes
    ----------
    levels, shocks : ndarray
        The data with their presample rows, and the shocks, as components.
    missed_share : float
        The share of the data's ``_asymmetry`` that the samples lack.
    """

    def __init__(self, dynamics: Dynamics, shocks: Array, rows: Weighting = EVEN) -> None:
        self.nobs, self.order, self.rows = len(shocks), dynamics.order, rows
        self.loadings: Array | None = None
        self.missed_share = 0.0
        self._fixed = Projection.off(dynamics.fixed, rows.left_out)
        self.dynamics = replace(dynamics, fixed=self._fixed.basis)
        self._w = w = np.ones((self.nobs, 1)) if rows.weights is None else rows.weights
        self._trend = rows.off(self.dynamics.terms)
        # A level that the model ignores would only cost digits. One without relations sees none.
        if (dynamics.differences and not dynamics.relations) or self._trend.spans(w).all():
            dynamics = replace(dynamics, endog=dynamics.endog - dynamics.endog.mean(axis=0))
        self._units = column_rms(dynamics.endog)
        if self.order == 0:
            self.shocks = shocks / self._units
            return
        detrended = self.detrended(dynamics.endog[self.order :] / self._units)
        spread = column_rms(detrended)
        self._units, detrended = self._units * spread, detrended / spread
        components = _components(detrended, w)
        width = components.shape[1]
        self.loadings = (components * w**2).T @ detrended
        self._rotation = np.linalg.pinv(self.loadings)
        self.levels, self.shocks = self.as_components(dynamics.endog), self.as_components(shocks)
        self._unit_roots = dynamics.differences * max(width - dynamics.relations, 0)
        own = _partial_autocorrelations(detrended, self.order, w)
        ranks = np.linspace(0, own.shape[1] - 1, width).round().astype(int)
        start = own[:, np.argsort(-own[0], kind="stable")[ranks]]
        by_chance = self._match(start, _partial_autocorrelations(components, self.order, w))
        if width > 1:
            self.missed_share = float(max(1 - by_chance / max(_asymmetry(components, w), EPS), 0))

    def detrended(self, x: Array) -> Array:
        """x net of the regressors that are not lags, by weighted least squares."""
        return self.rows.net(self._trend, x)

    def as_components(self, x: Array) -> Array:
        """The components of series x, which are in the data's units."""
        return np.asarray((x / self._units) @ self._rotation)

    def _match(self, partial: Array, target: Array) -> float:
        """Move the ``partial`` autocorrelations until those of samples are the ``target``.

        The signs are a fixed sequence, so the model depends on the data alone. More refits would
        not average out a model that changed with the seed. It gives the mean asymmetry in the later
        half of its samples, for which the model has nearly settled.
        """
        width, rng, w = target.shape[1], np.random.default_rng(0), self._w
        self._adopt(partial)
        asymmetries: list[float] = []
        for step in range(MATCHING_STEPS):
            drawn = self._drawn(wild_signs(SAMPLES_PER_STEP, self.nobs, rng))
            # Explosive data can cost a sample some of its rank.
            lost_rank = any(x.shape[1] != width for x in drawn)
            if lost_rank or 2 * step >= MATCHING_STEPS:
                asymmetries += [_asymmetry(x, w) for x in drawn]
            if lost_rank:
                break
            seen = [_partial_autocorrelations(x, self.order, w) for x in drawn]
            # Neighbouring ranks share their noise. A later lag moves alike in all the components:
            # a change to some of them would change their ranks, and run away.
            gap = target - np.mean(seen, axis=0)
            gap[0] = uniform_filter1d(gap[0], max(1, width // 10), mode="nearest")
            gap[1:] = gap[1:].mean(axis=1, keepdims=True)
            partial = np.clip(partial + gap, -1, 1)
            partial = partial[:, np.argsort(-partial[0], kind="stable")]
            self._adopt(partial)
        return float(np.mean(asymmetries))

    def _drawn(self, signs: Array) -> list[Array]:
        """The components of a new sample for each row of ``signs``."""
        samples = self.samples(signs[..., None] * self.shocks)
        return [_components(self.detrended(y[self.order :]), self._w) for y in samples]

    def _adopt(self, partial: Array) -> None:
        """Take the coefficients of these partial autocorrelations, and the means that suit them."""
        order, levels, unit_roots = self.order, self.levels, self._unit_roots
        partial = partial.copy()
        partial[0, :unit_roots] = 1
        self._coefs = _ar_coefficients(partial)
        rest = levels[order:].copy()
        for j, coef in enumerate(self._coefs, 1):
            rest -= coef * levels[order - j : -j]
        self._mean = rest - self.detrended(rest)
        if unit_roots:  # The terms within a VECM's relations do not reach these.
            walks, free = rest[:, :unit_roots], self.rows.off(self._fixed.basis)
            self._mean[:, :unit_roots] = walks - self.rows.net(free, walks)

    def samples(self, shocks: Array) -> Array:
        """(n, k + T, p), with their presample rows, from (n, T, p) shocks of the components."""
        if self.order == 0:
            return shocks
        return own_lag_recursion(self.levels[: self.order], shocks + self._mean, self._coefs)

    def as_series(self, samples: Array) -> Array:
        """The series that have these components, each in some unit of its own."""
        if self.loadings is None:
            return samples
        return samples @ self.loadings.astype(samples.dtype)

    def fitted(self, errors: Array) -> Recursion:
        """The user's fit, which left these ``errors``, in the components.

        It has the dense dynamics that the matched model lacks, but is too little persistent.
        """
        model = replace(self.dynamics, endog=self.levels)
        return model.recursion(self.as_components(errors), self.rows)

    def next_lag(self, samples: Array, errors: Array) -> Array:
        """It loses its trend in double precision."""
        return self.rows.times(self._fixed.apply(self.dynamics.next_lag(samples, errors)))
