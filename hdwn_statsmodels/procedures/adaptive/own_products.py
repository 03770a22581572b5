"""Each series' products with its own past and with the others', and the bias that a fit leaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from hdwn_statsmodels.bootstrap.refits import rounded, widening
from hdwn_statsmodels.core.slowness import LONGEST_MEMORY, lag_traces
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.linalg import column_dots, orthonormal_basis, squared_norm
from hdwn_statsmodels.numerics.moments import LEAST_SHARE, skewness
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.plan import Plan, pooled_load
from hdwn_statsmodels.support.types import Array

# A sum's own variance estimate is too small just when skewed or sparse data make the sum
# negative. So it is kept above this share of what independent sizes would give.
_LEAST_VARIANCE = 0.8
# The same for the sum over the series. Normal noise of 100 rows seldom gets this low by chance.
_LEAST_POOLED_VARIANCE = 0.6
# Where the design all but spans a lag, a sum is known only to within one product.
_ONE_PRODUCT = 1.0
# The bootstrap's model only resembles the truth. Beyond a centre of this many standard deviations
# that matters, and this share of the rest counts as error.
_TRUSTED_CENTER, _MODEL_ERROR = 8.0, 0.15
# What the correction for separate fits leaves in the sum of a series' products, at most.
_SEPARATE_BOUND = 0.7
# In a VECM the pooled z is biased by about this times p^1.5 / sqrt(T).
_VECM_BOUND = 0.3


def two_sided(z: Array, fourths: Array | float = 0.0) -> Array:
    """The log p-value of a sum over its own root sum of squares, whose tails are light."""
    lightness = np.maximum(z * z - 3, 0) * fourths / 12
    return math.log(2) + special.log_ndtr(-np.abs(z) * (1 + lightness))


def _raised(variances: Array, squares: Array) -> float:
    """The factor by which their floors raised the series' variances."""
    return float(variances[np.isfinite(variances)].sum() / max(squares.sum(), 1e-100))


def _share_left(jacobian: Jacobian, nobs: int) -> Array:
    """Of each series' variance. It is to a Jacobian what M_tt is to a design."""
    return np.maximum(1 - jacobian.lagged(slice(None), slice(None)) / nobs, LEAST_SHARE)


class Products:
    """Of X with its centred lag. U of docs/adaptive.md is that of each series with itself.

    Each attribute has a row for each lag of ``plan``, and then a column for each series.

    Attributes
    ----------
    sums, squares : ndarray
        Of U, and of the squares of its terms U / sqrt(M_tt).
    variances : ndarray
        ``squares`` with their floor. Infinite where there is nothing to test.
    fourths : ndarray
        The sum of the terms' fourth powers, over ``squares`` squared.
    pooled_variances : ndarray
        (lags,). Those of the sums over the series.
    covariances : ndarray
        (lags, n, p). Of each sum with each direction of the Jacobian.
    restored : ndarray
        The mean that the fit took along those directions. ``sums`` have it back.
    terms : dict
        By ``mixed`` lag, the terms on the sample's kept rows.
    leaders : dict
        By later lag, the other series whose past each follows most, and that log p-value.
    """

    def __init__(self, sample: Sample, plan: Plan, mixed: Sequence[int]) -> None:
        x, rows, self._sample = sample.x, sample.kept.rows, sample
        self._weights = plan.weights
        weight = sample.projection.inverse_diagonal * sample.dependence
        self._scaled = x.values * np.sqrt(weight)[:, None]
        if sample.jacobian is not None:
            self._scaled /= np.sqrt(_share_left(sample.jacobian, sample.nobs))
        self.terms, self.leaders, found = {}, {}, []
        for lag in plan.weights:  # Only one lag is held at a time.
            past = x.centered_lag(x.values, lag)
            floor = self._floor(past)
            found.append(self._own(past, floor, lag))
            if lag in mixed:
                self.terms[lag] = self._scaled[rows] * past[rows]
            if lag in plan.later and "one_pair" not in plan.dropped:
                self.leaders[lag] = self._leaders(past, floor)
        columns = [np.array(column, dtype=float) for column in zip(*found, strict=True)]
        self.sums, self.squares, self.variances, self.fourths = columns[:4]
        self.pooled_variances, self.covariances, self.restored = columns[4:]

    @cached_property
    def mixed_moments(self) -> tuple[float, float]:
        """sum(P^2) and the skewness of own_mixed, whose P holds the products of two rows' terms."""
        lags = list(self._weights)
        scales = [
            np.sqrt(self._weights[lag] / self.variances[lags.index(lag)]) for lag in self.terms
        ]
        terms = np.hstack(list(self.terms.values()))
        terms *= np.concatenate(scales).astype(terms.dtype)
        terms *= np.sqrt(self._sample.kept.inflation, dtype=terms.dtype)[:, None]
        pairs = terms @ terms.T
        np.fill_diagonal(pairs, 0)
        return squared_norm(pairs), skewness(pairs)

    def _floor(self, past: Array) -> Array:
        sample, sizes = self._sample, column_dots(past, past).astype(float)
        floor = _LEAST_VARIANCE * sizes * sample.nobs / sample.df * sample.dependence
        return np.where(sizes > 1e-9 * sample.nobs, np.maximum(floor, _ONE_PRODUCT), np.inf)

    def _own(self, past: Array, floor: Array, lag: int) -> tuple[Array | float, ...]:
        x, terms = self._sample.x, self._scaled * past
        pooled = terms @ np.ones(x.neqs, terms.dtype)
        squares = column_dots(terms, terms).astype(float)
        np.square(terms, out=terms)
        fourths = column_dots(terms, terms) / squares.clip(1e-100) ** 2
        variances = np.maximum(squares, floor)
        raised = _raised(variances, squares)
        jacobian = self._sample.jacobian or Jacobian(np.zeros((0, *terms.shape)))
        restored = jacobian.lagged(*x.timeline.pairs(lag))
        # The series' terms can cancel, as in mixtures of rare events, so their sum has a floor too.
        least = _LEAST_POOLED_VARIANCE / _LEAST_VARIANCE * floor[np.isfinite(floor)].sum()
        sums = column_dots(x.values, past) + restored
        pooled = max(float(pooled @ pooled) * raised, least)
        return sums, squares, variances, fourths, pooled or np.inf, jacobian.dots(past), restored

    def _leaders(self, past: Array, floor: Array) -> tuple[Array, Array]:
        now, before = self._scaled**2, past**2
        squares = (now.T @ before).astype(float)
        z = np.abs(self._sample.x.values.T @ past) / np.sqrt(np.maximum(squares, floor))
        np.fill_diagonal(z, 0)
        pairs = np.arange(len(z)), z.argmax(axis=1)
        terms = np.take(before, pairs[1], axis=1)
        terms *= now
        fourths = column_dots(terms, terms) / squares[pairs].clip(1e-100) ** 2
        return pairs[1], two_sided(z[pairs], fourths)


@dataclass(frozen=True)
class Bias:
    """Of the pooled sum at each lag, in its standard deviations.

    ``mean`` is what to subtract, with a standard ``error``. ``bound`` limits what is not measured.
    """

    mean: Array
    error: Array
    bound: Array


def measured_bias(draws: Array, centers: Array, scale: Array) -> Bias:
    """From the refits' own products. ``centers`` are what the design took from the data's sums."""
    z = draws.sum(axis=-1) / scale
    noise = widening(z) ** 2 * (1 + 1 / len(z)) - 1
    model_error = _MODEL_ERROR * np.maximum(np.abs(centers) - _TRUSTED_CENTER, 0)
    return Bias(rounded(z.mean(axis=0)), np.sqrt(noise + model_error**2), np.zeros(len(scale)))


def uneven_bias(sample: Sample, refits: int, lags: list[int]) -> tuple[Array, Array]:
    """How far each series' bias is from the mean of all, and the variance that this leaves.

    A random walk's differs from a white series'. The refits' differences are shrunk by the share
    of them that is noise, so series that are alike keep one bias.
    """
    if refits < 2 or sample.neqs == 1:
        return np.zeros(1), np.zeros(1)
    draws = sample.own_draws(lags)
    means, noise = draws.mean(axis=0), draws.var(axis=0, ddof=1) / refits
    apart = means - means.mean(axis=1, keepdims=True)
    seen = apart.var(axis=1, ddof=1, keepdims=True)
    real = np.maximum(seen - noise.mean(axis=1, keepdims=True), 0)
    share = real / seen.clip(1e-100)
    unit = math.sqrt(sample.nobs)
    return unit * rounded(share * apart / unit), unit**2 * rounded((1 - share) * real / unit**2)


def bounded_bias(sample: Sample, lags: list[int], centers: Array, scale: Array) -> Bias:
    """Without refits, it is at most what the lagged regressors took from the pooled sum."""
    r, none = sample.work.residuals, np.zeros(len(lags))
    if not r.fit.uses_past:
        return Bias(none, none, none)
    dynamics = r.fit.dynamics
    fixed = orthonormal_basis(np.ones((r.nobs, 1)) if dynamics is None else dynamics.fixed)
    bound = np.abs(centers + r.neqs * lag_traces(r, fixed, lags) / scale)
    if sample.plan.biases_lags:
        slow = sample.work.widest.slowness.lag_bias(sample.x.values, sample.projection.basis)
        bound = bound if dynamics else np.minimum(bound, pooled_load(r))
        bound += r.neqs * np.array([slow.get(lag, 0.0) for lag in lags]) / scale
    if r.fit.is_vecm:
        bound = np.maximum(bound, _VECM_BOUND * pooled_load(r))
    return Bias(none, none, bound)


def with_separate_lags(bias: Bias, sample: Sample, lags: list[int], scale: Array) -> Bias:
    """Fitting a series' own lags moves its products by about one, which many series add up.

    With Pi the projection that those lags apply to the products, their means mu become
    (I - Pi) mu, while all of mu was subtracted. And J'LJ, a diagonal sum of Pi, was never taken.
    """
    assert sample.jacobian is not None
    x, reach = sample.x, range(1, min(LONGEST_MEMORY, sample.nobs // 4) + 1)
    pasts = (lagged(x.values, [lag], timeline=x.timeline) for lag in [*reach, *lags])
    dots = np.array([sample.jacobian.dots(past).sum(axis=1) for past in pasts])
    pi = dots @ dots[: len(reach)].T / sample.nobs
    measured = dict(zip(lags, bias.mean * np.nan_to_num(scale, posinf=0), strict=True))
    means = (x.own_center(reach) + [measured.get(lag, 0) for lag in reach]) / sample.neqs
    shift = [np.trace(pi[: len(reach)], lag) for lag in lags] - pi[len(reach) :] @ means
    is_near = np.array(lags) <= sample.work.residuals.fit.order + 1
    bound = np.maximum(bias.bound, _SEPARATE_BOUND * is_near * sample.neqs / scale)
    return Bias(bias.mean + shift / scale, bias.error, bound)
