"""The parts that take single correlations: own_pooled, own_mixed and one_series."""

import math

import numpy as np

from hdwn_statsmodels.numerics.moments import Standardized, less_estimated
from hdwn_statsmodels.numerics.single_lags import two_sided
from hdwn_statsmodels.procedures.adaptive.combination import (
    NOTHING_LEFT,
    Finding,
    any_of,
    log_lag_shares,
)
from hdwn_statsmodels.procedures.adaptive.own_products import (
    Bias,
    Products,
    bounded_bias,
    measured_bias,
    uneven_bias,
    with_separate_lags,
)
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.plan import TOO_COSTLY, Plan
from hdwn_statsmodels.support.types import Array

# own_mixed takes as many lags as this many multiply-adds allow.
_MIXED_WORK = 1e9
# Sparse data leave own_mixed few terms to count: it takes this share of a chi-square's variance.
_MIXED_FLOOR = 0.5


def products_of(sample: Sample, plan: Plan) -> Products:
    """The sums at the lags of ``plan``. ``own_mixed`` takes as many later ones as its cost allows.

    Separate fits have used up their first own lags too, though not those of the other series.
    """
    fit = sample.work.residuals.fit
    used = fit.order if fit.n_separate else 0
    lags = [lag for lag in plan.omitted_lags if lag > used] or list(plan.omitted_lags)
    most = int(_MIXED_WORK / (len(sample.kept.inflation) ** 2 * sample.neqs))
    return Products(sample, plan, lags[:most])


class OwnParts:
    """The z-scores of the ``products`` at the lags of ``plan``, and the three parts made of them.

    Attributes
    ----------
    pooled : ndarray
        (lags,). The log p-value of the own products summed over the series.
    series : ndarray
        (lags, p). The log p-value of each series' own products.
    """

    def __init__(self, sample: Sample, plan: Plan, products: Products) -> None:
        self._sample, self._lags, self._products = sample, list(plan.weights), products
        self._weights = np.array(list(plan.weights.values()))
        self._log_shares = log_lag_shares(self._weights)

        # The sum over the series loses its bias, of which each series bears an equal share.
        pooled_covariances = products.covariances.sum(axis=2)
        pooled_sd = np.sqrt(less_estimated(products.pooled_variances, pooled_covariances))
        bias = self._pooled_bias(plan, pooled_sd)
        sd_per_series = np.nan_to_num(pooled_sd, posinf=0) / sample.neqs
        sums = products.sums - (bias.mean * sd_per_series)[:, None]
        pooled_z = sums.sum(axis=1) / pooled_sd / np.sqrt(1 + bias.error**2 + bias.bound**2)
        self.pooled = two_sided(pooled_z)

        # Each series also loses what sets its bias apart, and is shrunk for what stays unknown.
        deviations, bias_variance = uneven_bias(sample, plan.refits, self._lags)
        bias_variance = bias_variance + (bias.bound * sd_per_series)[:, None] ** 2
        self._sums = (sums - deviations) / np.sqrt(1 + bias_variance / products.variances)
        sd = np.sqrt(products.single_variances + bias_variance)
        self.series = two_sided((sums - deviations - products.excess) / sd, products.single_df)

        if np.isinf(products.variances).all():  # As at a seasonal lag that the design holds.
            self.pooled[:] = self.series[:] = np.nan

    def _pooled_bias(self, plan: Plan, pooled_sd: Array) -> Bias:
        """The bias of the pooled z at each lag: measured on the refits, or else bounded."""
        sample, lags = self._sample, self._lags
        centers = (sample.x.own_center(lags) - self._products.restored.sum(axis=1)) / pooled_sd
        if plan.refits:
            bias = measured_bias(sample.own_draws(lags), centers, pooled_sd, sample.model_error)
        else:
            bias = bounded_bias(sample, lags, centers, pooled_sd)
        if sample.work.residuals.fit.n_separate:
            return with_separate_lags(bias, sample, lags, pooled_sd)
        return bias

    @property
    def by_lag(self) -> list[Array]:
        """By lag, the log p-values of the pooled sum and of the worst series."""
        return [self.pooled, any_of(self.series.min(axis=1) + math.log(self._sample.neqs))]

    @property
    def by_series(self) -> Array:
        """By series, the log p-value of its own products."""
        return any_of(np.min(self.series - self._log_shares[:, None], axis=0))

    def own_pooled(self) -> Finding:
        """The pooled z at the worst lag, with a weighted Bonferroni bound."""
        bounds = self.pooled - self._log_shares
        return Finding(float(any_of(bounds.min())), self._lags[bounds.argmin()])

    def own_mixed(self) -> Finding:
        """The sum of u z^2 over the series and the omitted lags.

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
        means = products.squares - np.sum(products.covariances**2, axis=1)
        center = np.sum(factors * means[used])
        raw = np.sum(factors * self._sums[used] ** 2)
        squares, skew = products.mixed_moments
        scale = math.sqrt(2 * max(squares, _MIXED_FLOOR * least))
        return Finding(Standardized(raw, center, scale, skew).log_pvalue)

    def one_series(self) -> Finding:
        """The own z at the worst lag of the worst series, with a weighted Bonferroni bound."""
        bounds, neqs = self.series - self._log_shares[:, None], self._sample.neqs
        i, series = divmod(int(bounds.argmin()), neqs)
        return Finding(float(any_of(bounds.min() + math.log(neqs))), self._lags[i], series)
