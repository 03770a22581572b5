"""The parts that take single correlations: own_pooled, own_mixed, one_series and one_pair."""

import math

import numpy as np

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.linalg import squared_norm
from hdwn_statsmodels.numerics.moments import LEAST_SHARE, skewness
from hdwn_statsmodels.numerics.standardized import Standardized
from hdwn_statsmodels.procedures.adaptive import own_drift
from hdwn_statsmodels.procedures.adaptive.combination import (
    NEEDS_BOOTSTRAP,
    NOTHING_LEFT,
    Finding,
    any_of,
)
from hdwn_statsmodels.procedures.adaptive.own_products import Products, two_sided
from hdwn_statsmodels.procedures.adaptive.prepared import Sample
from hdwn_statsmodels.support.types import Array

_TOO_COSTLY = Finding(dropped="Too costly for this many series.")
# one_pair is dropped where it passes both this many series and this many multiply-adds.
_PAIR_SERIES, _PAIR_WORK = 300, 2e9
# own_mixed takes as many lags as this many multiply-adds allow.
_MIXED_WORK = 1e9
# Without a bootstrap, own_pooled is dropped if its z may be off by more than this.
_MAX_RISK = 2.0


def _less_absorbed(variance: Array, absorbed: Array) -> Array:
    """``absorbed`` has a row for each lag, and then a column for each direction of the fit."""
    return np.maximum(variance - np.sum(absorbed**2, axis=1), LEAST_SHARE * variance)


class OwnParts:
    """``weights`` are u by lag. ``draws`` are the refits' pooled sums at those lags.

    ``bias`` is given where slow regressors bias the lag coefficients.

    Attributes
    ----------
    findings : dict
    by_lag : ndarray
        (3, lags): the log p-values of the pooled sum, the worst series and the worst pair.
    by_series : ndarray
        (2, p): those of a series' own lags, and of its following another.
    """

    def __init__(
        self,
        r: Residuals,
        sample: Sample,
        weights: dict[int, float],
        draws: Array | None,
        bias: Array | None,
    ) -> None:
        self._bias = bias
        self._sample, self._lags = sample, list(weights)
        self._weights = u = np.array(list(weights.values()))
        self._shares = np.log((u / u.sum() + 1 / len(u)) / 2)
        # The parts with many terms do not spend their level on a lag that the next repeats.
        self._later = [i for i, lag in enumerate(weights) if lag > r.spanned_lags] or [len(u) - 1]
        self.by_lag, self.by_series = np.full((3, len(u)), np.nan), np.full((2, r.neqs), np.nan)
        # Fits of one series each have used up their first own lags, but not those of the others.
        self._take_products(r.model.used_lags if r.likelihood.own else 0)
        parts = "own_pooled", "own_mixed", "one_series", "one_pair"
        self.findings = dict.fromkeys(parts, NOTHING_LEFT)
        if np.isfinite(self._variances).any():
            self.findings = dict(zip(parts, self._find(r, draws), strict=True))

    def _take_products(self, used: int) -> None:
        """One pass a lag, so that only one W is held at a time."""
        sample, nobs, neqs = self._sample, self._sample.nobs, self._sample.neqs
        paired = neqs <= _PAIR_SERIES or len(self._later) * nobs * neqs**2 <= _PAIR_WORK
        mixed = [i for i in self._later if self._lags[i] > used] or self._later
        mixed = mixed[: int(_MIXED_WORK / (sample.white_moments.size**2 * neqs))]
        self._own, self._terms, self._leaders = [], {}, {}
        weight = sample.projection.inverse_diagonal * sample.dependence
        scaled = sample.white.values * np.sqrt(weight)[:, None]
        for i, lag in enumerate(self._lags):
            products = Products(sample, scaled, lag)
            self._own.append(products.own())
            if i in mixed:
                self._terms[i] = products.terms()
            if i in self._later and neqs > 1 and paired:
                self._leaders[i] = products.leaders()
        self._variances = np.array([own.variances for own in self._own])
        self._absorbed = np.array([own.absorbed for own in self._own])

    def _find(self, r: Residuals, draws: Array | None) -> list[Finding]:
        pooled = np.array([own.pooled_variance or np.inf for own in self._own])
        unit = np.sqrt(_less_absorbed(pooled, self._absorbed.sum(axis=2)))
        restored = [own.restored for own in self._own]
        centers = (self._sample.white.own_center(self._lags) - restored) / unit
        if draws is None:
            drift = own_drift.bounded(r, self._lags, centers, unit, self._bias)
        else:
            drift = own_drift.measured(draws / unit, centers, self._bias is None)
        is_bounded = drift.risk[self._later].max() <= _MAX_RISK
        if r.likelihood.own is not None:
            drift = own_drift.with_own_lags(drift, self._sample, self._lags, unit, r.model.order)
        share = np.nan_to_num(unit, posinf=0) / r.neqs
        sums = np.array([own.sums for own in self._own]) - (drift.shift * share)[:, None]
        z = sums.sum(axis=1) / unit / np.sqrt(1 + drift.error**2 + drift.risk**2)
        sums /= np.sqrt(1 + (drift.risk * share)[:, None] ** 2 / self._variances)
        # Fits made one by one are not efficient, so a series loses less variance than J says.
        left = _less_absorbed(self._variances, self._absorbed * (r.likelihood.own is None))
        return [
            self._pooled(z) if is_bounded else NEEDS_BOOTSTRAP,
            self._mixed(sums),
            self._one_series(sums / np.sqrt(left)),
            self._one_pair(),
        ]

    def _pooled(self, z: Array) -> Finding:
        self.by_lag[0] = two_sided(z)
        bounds = self.by_lag[0] - self._shares
        return Finding(float(any_of(bounds.min())), self._lags[bounds.argmin()])

    def _mixed(self, sums: Array) -> Finding:
        """The sum of u z^2: a form in the rows' signs, with the variance and skewness of a G."""
        used = list(self._terms)
        if not used:
            return _TOO_COSTLY
        factors = self._weights[used, None] / self._variances[used]
        terms = np.hstack(list(self._terms.values()))
        terms *= np.sqrt(factors.ravel(), dtype=terms.dtype)
        terms *= np.sqrt(self._sample.kept.inflation, dtype=terms.dtype)[:, None]
        pairs = terms @ terms.T
        np.fill_diagonal(pairs, 0)
        # Sparse data leave few terms to count: take at least half of a chi-square's variance.
        least = float(self._weights[used] ** 2 @ np.count_nonzero(factors, axis=1))
        if not least:
            return NOTHING_LEFT
        squares = np.array([self._own[i].squares for i in used])
        center = np.sum(factors * (squares - np.sum(self._absorbed[used] ** 2, axis=1)))
        scale = math.sqrt(max(2 * squared_norm(pairs), least))
        score = Standardized(np.sum(factors * sums[used] ** 2), center, scale, skewness(pairs))
        return Finding(score.log_pvalue)

    def _one_series(self, z: Array) -> Finding:
        fourths = np.array([own.fourths / own.squares.clip(1e-100) ** 2 for own in self._own])
        logs, count = two_sided(z, fourths), math.log(self._sample.neqs)
        self.by_lag[1] = any_of(logs.min(axis=1) + count)
        logs -= self._shares[:, None]
        self.by_series[0] = any_of(logs.min(axis=0))
        i, series = divmod(int(logs.argmin()), logs.shape[1])
        return Finding(float(any_of(logs.min() + count)), self._lags[i], series)

    def _one_pair(self) -> Finding:
        neqs, used = self._sample.neqs, list(self._leaders)
        if not used:
            return Finding(dropped="It needs two series.") if neqs == 1 else _TOO_COSTLY
        leaders, logs = map(np.array, zip(*self._leaders.values(), strict=True))
        logs += math.log(neqs - 1)
        self.by_lag[2, used] = any_of(logs.min(axis=1) + math.log(neqs))
        self.by_series[1] = any_of(logs.min(axis=0) + math.log(len(used)))
        i, series = divmod(int(logs.argmin()), neqs)
        bound = any_of(logs.min() + math.log(logs.size))
        return Finding(float(bound), self._lags[used[i]], series, int(leaders[i, series]))
