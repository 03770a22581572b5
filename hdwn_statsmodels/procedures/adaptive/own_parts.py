"""The parts that take single correlations: own_pooled, own_mixed, one_series and one_pair."""

import math

import numpy as np
from scipy import special

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.absorbed import LEAST_SHARE
from hdwn_statsmodels.numerics.linalg import squared_norm
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.procedures.adaptive.combination import Finding, any_of
from hdwn_statsmodels.procedures.adaptive.dense_parts import NOTHING_LEFT
from hdwn_statsmodels.procedures.adaptive.own_drift import MAX_RISK, OwnDrift
from hdwn_statsmodels.procedures.adaptive.products import Products
from hdwn_statsmodels.procedures.adaptive.sample import Sample, blocks, skewness
from hdwn_statsmodels.residuals import Residuals

NEEDS_BOOTSTRAP = Finding(dropped="Without a bootstrap it would not hold its size here.")
# one_pair is dropped where it passes both this many series and this many multiply-adds.
_PAIR_SERIES, _PAIR_WORK = 300, 2e9
# own_mixed takes as many lags as this many multiply-adds allow.
_MIXED_WORK = 1e9
# A sum that a likelihood fit has absorbed keeps a bias, so it is given this share of its variance.
_LEAST_LINEAR_SHARE = 0.5


def _two_sided(z: Array, fourths: Array | float = 0.0) -> Array:
    """The log p-value of a sum over its own root sum of squares, whose tails are light."""
    lightness = np.maximum(z * z - 3, 0) * fourths / 12
    z = np.abs(z) * (1 + lightness + 3 * np.minimum(lightness, 0.2) ** 2)
    return math.log(2) + special.log_ndtr(-z)


class OwnParts:
    """``weights`` are u over ``lags``. ``draws`` are the refits' sums at all lags from 1.

    Attributes
    ----------
    findings : dict
    by_lag : ndarray
        (3, lags): the log p-values of the pooled sum, the worst series and the worst pair.
    by_series : ndarray
        (2, p): those of a series' own lags, and of its following another.
    """

    def __init__(
        self, r: Residuals, sample: Sample, lags: list[int], weights: Array, draws: Array | None
    ) -> None:
        self._sample, self._lags = sample, np.array(lags)
        self._spanned = self._lags <= r.spanned_lags
        # The parts with many terms do not spend their level on a lag that the next repeats.
        self._later = ~self._spanned if not self._spanned.all() else self._spanned
        kept = int(_MIXED_WORK / (len(sample.root_weight) ** 2 * r.neqs))
        self._products = products = Products(sample, lags, min(kept, len(lags)))
        self._live = np.isfinite(products.variances)
        floored = np.where(self._live, products.variances, 0).sum(axis=1)
        own = products.own_variances.sum(axis=1).clip(1e-100)
        pooled = np.einsum("lt,lt->l", products.pooled, products.pooled) * floored / own
        left = pooled - np.sum(products.absorbed.sum(axis=2) ** 2, axis=0)
        pooled = np.maximum(left, _LEAST_LINEAR_SHARE * pooled)
        self._drift = OwnDrift(products, np.where(pooled > 0, pooled, np.inf))
        if draws is not None:
            self._drift.take_bootstrap(draws[:, self._lags - 1], self._spanned, self._later)
        elif r.may_hold_lags or r.absorbed is not None:
            self._drift.bound(r)
        self._shares = np.log((weights / weights.sum() + 1 / len(weights)) / 2)
        self.by_lag = np.full((3, len(lags)), np.nan)
        self.by_series = np.full((2, r.neqs), np.nan)
        self.findings = dict.fromkeys(
            ["own_pooled", "own_mixed", "one_series", "one_pair"], NOTHING_LEFT
        )
        if self._live.any():
            self._find(weights)

    def _find(self, weights: Array) -> None:
        products, neqs = self._products, self._sample.neqs
        sums = products.sums - self._drift.sums
        left = products.variances - np.sum(products.absorbed**2, axis=0)
        variances = np.maximum(left, _LEAST_LINEAR_SHARE * products.variances)
        widened = sums / np.sqrt(1 + self._drift.risk[:, None] ** 2 / neqs)
        risk = self._drift.risk[self._later].max()
        self.findings["own_pooled"] = self._pooled(sums) if risk <= MAX_RISK else NEEDS_BOOTSTRAP
        if risk**2 > MAX_RISK * math.sqrt(2 * neqs):
            self.findings["own_mixed"] = NEEDS_BOOTSTRAP
        else:
            self.findings["own_mixed"] = self._mixed(widened, weights * self._later)
        self.findings["one_series"] = self._one_series(widened / np.sqrt(variances))
        self.findings["one_pair"] = self._one_pair()

    def _pooled(self, sums: Array) -> Finding:
        z = sums.sum(axis=1) / np.sqrt(self._drift.pooled_variance * (1 + self._drift.risk**2))
        logs = _two_sided(z)
        for i in np.flatnonzero(np.isfinite(self._drift.df)):
            tail = 2 * special.stdtr(self._drift.df[i], -abs(z[i]))
            logs[i] = math.log(max(tail, 1e-300))
        self.by_lag[0] = logs
        worst = int(np.argmin(logs - self._shares))
        return Finding(float(any_of(logs[worst] - self._shares[worst])), int(self._lags[worst]))

    def _mixed(self, sums: Array, weights: Array) -> Finding:
        products, sample = self._products, self._sample
        kept = len(products.terms)
        weights = weights[:kept]
        if not weights.any():
            return Finding(dropped="Too costly for this many series.")
        factors = weights[:, None] / products.variances[:kept]
        center = float(np.sum(factors * products.own_variances[:kept]))
        terms = products.terms * np.sqrt(factors).astype(products.terms.dtype)[..., None]
        terms = terms.reshape(-1, terms.shape[2])
        terms *= np.sqrt(sample.inflation)
        pairs = terms.T @ terms
        seen = float(np.trace(pairs))
        np.fill_diagonal(pairs, 0)
        if not seen > 0:
            return NOTHING_LEFT
        variance = 2 * float(np.vdot(pairs, pairs)) * (center / seen) ** 2
        # Sparse data leave few terms to count: take at least half of a chi-square's variance.
        squares = float(weights**2 @ self._live[:kept].sum(axis=1))
        variance = max(variance, squares)
        # The directions that a fit absorbed lower the mean and the variance, as they do G's.
        lost = products.absorbed[:, :kept] * np.sqrt(factors)
        flat = lost.reshape(len(lost), factors.size)
        change = squared_norm(flat @ flat.T) - 2 * float(np.sum(lost**2 * weights[:, None]))
        root = math.sqrt(max(1 + change / squares, LEAST_SHARE))
        raw = float(np.sum(factors * sums[:kept] ** 2))
        score = Score(
            raw, center - squared_norm(flat), math.sqrt(variance) * root, skewness(pairs) / root
        )
        return Finding(score.log_pvalue)

    def _one_series(self, z: Array) -> Finding:
        products, count = self._products, math.log(self._sample.neqs)
        logs = _two_sided(z, products.fourths / products.own_variances.clip(1e-100) ** 2)
        self.by_lag[1] = any_of(logs.min(axis=1) + count)
        logs -= self._shares[:, None]
        self.by_series[0] = any_of(logs.min(axis=0))
        lag, series = divmod(int(logs.argmin()), logs.shape[1])
        return Finding(float(any_of(logs.min() + count)), int(self._lags[lag]), series)

    def _one_pair(self) -> Finding:
        nobs, neqs = self._sample.nobs, self._sample.neqs
        used = np.flatnonzero(self._later)
        if neqs == 1:
            return Finding(dropped="It needs two series.")
        if neqs > _PAIR_SERIES and len(used) * nobs * neqs**2 > _PAIR_WORK:
            return Finding(dropped="Too costly for this many series.")
        parts = blocks(len(self._lags), max(nobs, neqs) * neqs)
        found = [
            self._products.pairs(some, self._drift.sums) for some in parts if some.stop > used[0]
        ]
        leaders, z, fourths = (np.concatenate(x)[-len(used) :] for x in zip(*found, strict=True))
        logs = _two_sided(z, fourths) + math.log(neqs - 1)
        self.by_lag[2, used] = any_of(logs.min(axis=1) + math.log(neqs))
        self.by_series[1] = any_of(logs.min(axis=0) + math.log(len(used)))
        i, series = divmod(int(logs.argmin()), neqs)
        bound = logs.min() + math.log(logs.size)
        return Finding(
            float(any_of(bound)), int(self._lags[used[i]]), series, int(leaders[i, series])
        )
