"""The parts that take single correlations: own_pooled, own_mixed, one_series and one_pair."""

import math

import numpy as np

from hdwn_statsmodels.numerics.moments import LEAST_SHARE, Standardized
from hdwn_statsmodels.procedures.adaptive.combination import NOTHING_LEFT, Finding, any_of, worst_of
from hdwn_statsmodels.procedures.adaptive.own_products import (
    Bias,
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
    """The ``variances`` of sums of products, less what the estimated parameters took from them.

    ``covariances`` are those of each sum with each direction of the Jacobian, on the second axis.
    """
    return np.maximum(variances - np.sum(covariances**2, axis=1), LEAST_SHARE * variances)


def _series_variances(products: Products, are_separate: bool) -> Array:
    """(lags, p): the variance of each series' own U.

    Fits that were made one by one are not efficient, so they take less from it than J says. Nothing
    is subtracted for them.
    """
    if are_separate:
        return products.variances
    return _less_estimated(products.variances, products.covariances)


def _mixed_lags(sample: Sample, plan: Plan) -> list[int]:
    """The lags of ``own_mixed``: the later ones, as many as its cost allows.

    Separate fits have used up their first own lags too, though not those of the other series.
    """
    fit = sample.work.residuals.fit
    used = fit.used_lags if fit.n_separate else 0
    lags = [lag for lag in plan.later if lag > used] or list(plan.later)
    return lags[: int(_MIXED_WORK / (len(sample.kept.inflation) ** 2 * sample.neqs))]


def products_of(sample: Sample, plan: Plan) -> Products:
    """The sums of products at the lags of ``plan``. They do not depend on the refits."""
    return Products(sample, plan, _mixed_lags(sample, plan))


class OwnParts:
    """The z-scores of the ``products`` at the lags of ``plan``, and the four parts made of them.

    Attributes
    ----------
    pooled : ndarray
        (lags,). The log p-value of the own products summed over the series.
    series : ndarray
        (lags, p). The log p-value of each series' own products.
    pairs : ndarray
        (lags, p). The log of the Bonferroni bound for each series' following any other one. It is
        NaN at the lags that are not tested.
    """

    def __init__(self, sample: Sample, plan: Plan, products: Products) -> None:
        self._sample, self._lags, self._products = sample, list(plan.weights), products
        self._weights = u = np.array(list(plan.weights.values()))
        # In a search over lags, half of the level follows the weights u and half is spread evenly.
        self._log_shares = np.log((u / u.sum() + 1 / len(u)) / 2)

        # The sum over the series loses its bias, of which each series bears an equal share.
        pooled_covariances = products.covariances.sum(axis=2)
        pooled_sd = np.sqrt(_less_estimated(products.pooled_variances, pooled_covariances))
        bias = self._pooled_bias(plan, pooled_sd)
        sd_per_series = np.nan_to_num(pooled_sd, posinf=0) / sample.neqs
        sums = products.sums - (bias.mean * sd_per_series)[:, None]
        pooled_z = sums.sum(axis=1) / pooled_sd / np.sqrt(1 + bias.error**2 + bias.bound**2)
        self.pooled = two_sided(pooled_z)

        # Each series also loses what sets its bias apart, and is shrunk for what stays unknown.
        deviations, bias_variance = uneven_bias(sample, plan.refits, self._lags)
        bias_variance = bias_variance + (bias.bound * sd_per_series)[:, None] ** 2
        self._sums = (sums - deviations) / np.sqrt(1 + bias_variance / products.variances)
        variances = _series_variances(products, bool(sample.work.residuals.fit.n_separate))
        self.series = two_sided(self._sums / np.sqrt(variances), products.fourths)

        self.pairs = np.full(sums.shape, np.nan)
        for lag, (_, logs) in products.leaders.items():
            self.pairs[self._lags.index(lag)] = logs + math.log(sample.neqs - 1)
        if np.isinf(variances).all():  # As at a seasonal lag that the design holds.
            self.pooled[:] = self.series[:] = self.pairs[:] = np.nan

    def _pooled_bias(self, plan: Plan, pooled_sd: Array) -> Bias:
        """The bias of the pooled z at each lag: measured on the refits, or else bounded."""
        sample, lags = self._sample, self._lags
        centers = (sample.x.own_center(lags) - self._products.restored.sum(axis=1)) / pooled_sd
        if plan.refits:
            bias = measured_bias(sample.own_draws(lags), centers, pooled_sd)
        else:
            bias = bounded_bias(sample, lags, centers, pooled_sd)
        if sample.work.residuals.fit.n_separate:
            return with_separate_lags(bias, sample, lags, pooled_sd)
        return bias

    @property
    def by_lag(self) -> list[Array]:
        """By lag, the log p-values of the pooled sum, the worst series and the worst pair."""
        count = math.log(self._sample.neqs)
        return [self.pooled, *(any_of(x.min(axis=1) + count) for x in (self.series, self.pairs))]

    @property
    def by_series(self) -> list[Array]:
        """By series, the log p-values of its own products and of its following another."""
        pairs = np.fmin.reduce(self.pairs) + math.log(max(len(self._products.leaders), 1))
        return [any_of(np.min(self.series - self._log_shares[:, None], axis=0)), any_of(pairs)]

    def own_pooled(self) -> Finding:
        """The pooled z at the worst lag, with a weighted Bonferroni bound."""
        bounds = self.pooled - self._log_shares
        return Finding(float(any_of(bounds.min())), self._lags[bounds.argmin()])

    def own_mixed(self) -> Finding:
        """The sum of u z^2 over the series and the later lags.

        It is a quadratic form in the signs of the rows, so it has the variance and skewness of a G.
        """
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
        """The own z at the worst lag of the worst series, with a weighted Bonferroni bound."""
        bounds, neqs = self.series - self._log_shares[:, None], self._sample.neqs
        i, series = divmod(int(bounds.argmin()), neqs)
        return Finding(float(any_of(bounds.min() + math.log(neqs))), self._lags[i], series)

    def one_pair(self) -> Finding:
        """The largest z of one series with the past of another, with a Bonferroni bound."""
        i, series = divmod(int(np.nanargmin(self.pairs)), self._sample.neqs)
        leader = self._products.leaders[self._lags[i]][0][series]
        return Finding(worst_of(self.pairs), self._lags[i], series, int(leader))
