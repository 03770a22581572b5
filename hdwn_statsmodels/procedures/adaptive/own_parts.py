"""The parts that take single correlations: own_pooled, own_mixed, one_series and one_pair."""

import math

import numpy as np

from hdwn_statsmodels.numerics.moments import LEAST_SHARE, Standardized
from hdwn_statsmodels.procedures.adaptive.combination import NOTHING_LEFT, Finding, any_of, worst_of
from hdwn_statsmodels.procedures.adaptive.own_products import (
    Products,
    bounded_bias,
    measured_bias,
    two_sided,
    uneven_bias,
    with_separate_lags,
)
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.plan import TOO_COSTLY, Plan
from hdwn_statsmodels.support.types import Array

# own_mixed takes as many lags as this many multiply-adds allow.
_MIXED_WORK = 1e9
# Sparse data leave own_mixed few terms to count: it takes this share of a chi-square's variance.
_LEAST_VARIANCE = 0.5


def _less_estimated(variances: Array, covariances: Array) -> Array:
    """``covariances`` have a row for each lag, and then a column for each direction of the fit."""
    return np.maximum(variances - np.sum(covariances**2, axis=1), LEAST_SHARE * variances)


def _series_variances(products: Products, are_separate: bool) -> Array:
    """Separate fits are not efficient, so a series loses less variance than J says."""
    if are_separate:
        return products.variances
    return _less_estimated(products.variances, products.covariances)


def _mixed_lags(sample: Sample, plan: Plan) -> list[int]:
    """Separate fits have used up their first own lags, though not those of the other series."""
    fit = sample.work.residuals.fit
    used = fit.used_lags if fit.n_separate else 0
    lags = [lag for lag in plan.later if lag > used] or list(plan.later)
    return lags[: int(_MIXED_WORK / (len(sample.kept.inflation) ** 2 * sample.neqs))]


def products_of(sample: Sample, plan: Plan) -> Products:
    return Products(sample, plan, _mixed_lags(sample, plan))


class OwnParts:
    """At the lags of ``plan``.

    Attributes
    ----------
    pooled : ndarray
        (lags,). The log p-values of the sums over the series.
    series, pairs : ndarray
        (lags, p). Those of each series' own sum, and of its following another; NaN if not tested.
    """

    def __init__(self, sample: Sample, plan: Plan, products: Products) -> None:
        self._sample, self._lags, fit = sample, list(plan.weights), sample.work.residuals.fit
        self._weights = u = np.array(list(plan.weights.values()))
        self._log_shares = np.log((u / u.sum() + 1 / len(u)) / 2)
        self._products = products
        scale = np.sqrt(
            _less_estimated(products.pooled_variances, products.covariances.sum(axis=2))
        )
        centers = (sample.x.own_center(self._lags) - products.restored.sum(axis=1)) / scale
        if plan.refits:
            bias = measured_bias(sample.own_draws(self._lags), centers, scale)
        else:
            bias = bounded_bias(sample, self._lags, centers, scale)
        if fit.n_separate:
            bias = with_separate_lags(bias, sample, self._lags, scale)

        share = np.nan_to_num(scale, posinf=0) / sample.neqs
        sums = products.sums - (bias.mean * share)[:, None]
        z = sums.sum(axis=1) / scale / np.sqrt(1 + bias.error**2 + bias.bound**2)
        apart, doubt = uneven_bias(sample, plan.refits, self._lags)
        doubt = doubt + (bias.bound * share)[:, None] ** 2
        self._sums = (sums - apart) / np.sqrt(1 + doubt / products.variances)
        variances = _series_variances(products, bool(fit.n_separate))
        self.pooled = two_sided(z)
        self.series = two_sided(self._sums / np.sqrt(variances), products.fourths)
        self.pairs = np.full(sums.shape, np.nan)
        for lag, (_, logs) in products.leaders.items():
            self.pairs[self._lags.index(lag)] = logs + math.log(sample.neqs - 1)
        if np.isinf(variances).all():  # As at a seasonal lag that the design holds.
            self.pooled[:] = self.series[:] = self.pairs[:] = np.nan

    @property
    def by_lag(self) -> list[Array]:
        """The log p-values of the pooled sum, the worst series and the worst pair."""
        count = math.log(self._sample.neqs)
        return [self.pooled, *(any_of(x.min(axis=1) + count) for x in (self.series, self.pairs))]

    @property
    def by_series(self) -> list[Array]:
        """Those of a series' own lags, and of its following another."""
        pairs = np.fmin.reduce(self.pairs) + math.log(max(len(self._products.leaders), 1))
        return [any_of(np.min(self.series - self._log_shares[:, None], axis=0)), any_of(pairs)]

    def own_pooled(self) -> Finding:
        bounds = self.pooled - self._log_shares
        return Finding(float(any_of(bounds.min())), self._lags[bounds.argmin()])

    def own_mixed(self) -> Finding:
        """The sum of u z^2: a form in the rows' signs, with the variance and skewness of a G."""
        products = self._products
        if not products.terms:
            return Finding(dropped=TOO_COSTLY)
        used = np.isin(self._lags, list(products.terms))
        factors = self._weights[used, None] / products.variances[used]
        least = float(self._weights[used] ** 2 @ np.count_nonzero(factors, axis=1))
        if not least:
            return NOTHING_LEFT
        center = np.sum(
            factors * (products.squares - np.sum(products.covariances**2, axis=1))[used]
        )
        raw = np.sum(factors * self._sums[used] ** 2)
        squares, skew = products.mixed_moments
        scale = math.sqrt(2 * max(squares, _LEAST_VARIANCE * least))
        return Finding(Standardized(raw, center, scale, skew).log_pvalue)

    def one_series(self) -> Finding:
        bounds, neqs = self.series - self._log_shares[:, None], self._sample.neqs
        i, series = divmod(int(bounds.argmin()), neqs)
        return Finding(float(any_of(bounds.min() + math.log(neqs))), self._lags[i], series)

    def one_pair(self) -> Finding:
        i, series = divmod(int(np.nanargmin(self.pairs)), self._sample.neqs)
        leader = self._products.leaders[self._lags[i]][0][series]
        return Finding(worst_of(self.pairs), self._lags[i], series, int(leader))
