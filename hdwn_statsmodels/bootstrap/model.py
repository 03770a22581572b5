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
    log_radius,
    next_lag,
    own_lag_recursion,
    var_recursion,
)
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import (
    EPS,
    ROUGH_INFLATION,
    column_dots,
    column_rms,
    least_squares,
    orthonormal_basis,
    rough_bases,
    squared_norm,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

MATCHING_STEPS = 6
SAMPLES_PER_STEP = 2
# A sample's components are mixtures of the model's, so a later lag that is adjusted for
# fewer of them at a time runs away.
_FEWEST_POOLED = 8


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


class MatchedModel:
    """The model of a VAR or a VECM, for ``shocks`` in the data's units.

    It is matched and refitted with its rows times the column ``weights``, if there are any. The
    loudest rows alone would tell little of the persistence in the others.

    Its samples hold the components, and ``loadings`` maps those to the series. Without lags there
    are no components, and the samples are the shocks.

    Attributes
    ----------
    levels, shocks : ndarray
        The data with their presample rows, and the shocks, as components.
    missed_share : float
        The share of the data's ``_asymmetry`` that the samples lack.
    """

    def __init__(self, dynamics: Dynamics, shocks: Array, weights: Array | None = None) -> None:
        self.nobs, self.order, self.weights = len(shocks), dynamics.order, weights
        self.loadings: Array | None = None
        self.missed_share = 0.0
        self._fixed = orthonormal_basis(dynamics.fixed)
        self._dynamics = replace(dynamics, fixed=self._fixed)
        self._w = w = np.ones((self.nobs, 1)) if weights is None else weights
        self._trend = Projection.off(self._dynamics.terms * w)
        # A level that the model ignores would only cost digits. One of rank 0 sees differences.
        if dynamics.rank == 0 or self._trend.spans(w).all():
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
        self._unit_roots = 0 if dynamics.rank is None else max(width - dynamics.rank, 0)
        own = _partial_autocorrelations(detrended, self.order, w)
        ranks = np.linspace(0, own.shape[1] - 1, width).round().astype(int)
        start = own[:, np.argsort(-own[0], kind="stable")[ranks]]
        by_chance = self._match(start, _partial_autocorrelations(components, self.order, w))
        if width > 1:
            self.missed_share = float(max(1 - by_chance / max(_asymmetry(components, w), EPS), 0))

    def detrended(self, x: Array) -> Array:
        """x net of the regressors that are not lags, by weighted least squares."""
        if self.weights is None:
            return self._trend.apply(x)
        return self._trend.apply(x * self.weights) / self.weights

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
            # Neighbouring ranks share their noise; the later lags are not sorted at all.
            gap = target - np.mean(seen, axis=0)
            gap[0] = uniform_filter1d(gap[0], max(1, width // 10), mode="nearest")
            gap[1:] = uniform_filter1d(gap[1:], max(_FEWEST_POOLED, width // 3), axis=1)
            partial = np.clip(partial + gap, -1, 1)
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
            walks, w = rest[:, :unit_roots], self._w
            self._mean[:, :unit_roots] = (
                walks - Projection.off(self._fixed * w).apply(walks * w) / w
            )

    def samples(self, shocks: Array) -> Array:
        """(n, k + T, p), with their presample rows, from (n, T, p) shocks of the components."""
        if self.order == 0:
            return shocks
        return own_lag_recursion(self.levels[: self.order], shocks + self._mean, self._coefs)

    def as_series(self, components: Array) -> Array:
        """The series that have these components, each in some unit of its own."""
        if self.loadings is None:
            return components
        return components @ self.loadings.astype(components.dtype)

    def _weighted(self, x: Array) -> Array:
        return x if self.weights is None else x * self.weights

    def refit(self, samples: Array, shocks: Array, dtype: type = float) -> tuple[Array, Projection]:
        """The components' residuals in the user's model of each sample, and its residual maker.

        A level, a trend or a large exog can dwarf the ``shocks``, which single precision would
        then lose. But a VAR's design spans all the rest of a sample, so its residuals are those of
        the shocks alone. A VECM's does not, so it is fitted in double precision.
        """
        if self._dynamics.rank is None:
            fixed = np.broadcast_to(self._fixed, (len(samples), *self._fixed.shape))
            designs = self._weighted(lag_matrix(samples, self.order, fixed))
            projection = Projection(rough_bases(designs, dtype))
            return projection.apply(self._weighted(shocks).astype(dtype, copy=False)), projection
        fits = [replace(self._dynamics, endog=y) for y in samples]
        bases = [fit.vecm_design(1.0 if self.weights is None else self.weights) for fit in fits]
        stack = np.zeros((len(samples), self.nobs, max(basis.shape[1] for basis in bases)))
        for out, basis in zip(stack, bases, strict=True):
            out[:, : basis.shape[1]] = basis
        projection = Projection(stack)
        return projection.apply(self._weighted(np.array([fit.targets for fit in fits]))), projection

    def next_lag(self, samples: Array) -> Array:
        """The first lag that the model lacks, weighted. It loses its trend in double precision."""
        lag = next_lag(samples, self.order, self._dynamics.rank is not None)
        return self._weighted(lag - self._fixed @ (self._fixed.T @ lag))


class FittedModel:
    """The VAR in levels that leaves these ``residuals``, in the components of the matched model.

    It has the dense dynamics that the matched model lacks, but is too little persistent.
    """

    def __init__(self, matched: MatchedModel, residuals: Array) -> None:
        self._start = matched.levels[: matched.order]
        fitted = matched.levels[matched.order :] - matched.as_components(residuals)
        lags = lag_matrix(matched.levels, matched.order)
        self._coefs = least_squares(*map(matched.detrended, (lags, fitted)))
        self._mean = fitted - lags @ self._coefs

    @property
    def explodes(self) -> bool:
        """Whether a shock grows e^5-fold over the sample, which leaves a refit too few digits."""
        return log_radius(self._coefs) * len(self._mean) > 5

    def samples(self, shocks: Array) -> Array:
        """(n, k + T, p): the components with their presample rows, from (n, T, p) shocks."""
        return var_recursion(self._start, shocks + self._mean, self._coefs)
