"""The drift that a fit leaves in the sums of own-lag products."""

import math

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import rounded
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.procedures.adaptive.products import Products
from hdwn_statsmodels.residuals import Residuals

# The analytic variance at a spanned lag counts as this many refits.
_PRIOR_REFITS = 8
# Pooled over the later lags, the refits' variance is seldom overstated by more than this.
_VARIANCE_NOISE = 1.1
# The bootstrap's model only resembles the truth. Beyond a centre of this many standard deviations
# that matters, and this share of the rest counts as error.
_TRUSTED_CENTER, _MODEL_ERROR = 8.0, 0.15
# Without a bootstrap, a part is dropped if its z may be off by more than this.
MAX_RISK = 2.0
# In a VAR the pooled sum drifts by minus its centre, to within this share.
_VAR_RISK = 0.4
# In a VECM it drifts by about this times p^1.5 / sqrt(T).
_VECM_RISK = 0.3
# With many regressors it drifts by up to this times p m / T, whatever its centre.
_LARGE_MODEL_RISK = 0.1


def drift_index(r: Residuals) -> float:
    """p^1.5 / sqrt(T): about the drift of the pooled z for random walks."""
    return r.neqs * math.sqrt(r.neqs / r.nobs)


class OwnDrift:
    """None at first; then taken from a bootstrap, or bounded. Arrays have a row for each lag.

    Attributes
    ----------
    sums : ndarray
        What to subtract from each series' sum.
    pooled_variance, df : ndarray
        The variance of the pooled sum, and the degrees of freedom of its t distribution.
    risk : ndarray
        How far the pooled z may still be off.
    """

    def __init__(self, products: Products, pooled_variance: Array) -> None:
        self._products, self.pooled_variance = products, pooled_variance
        self.sums: Array = np.zeros(products.sums.shape)
        self.df = np.full(len(products.lags), np.inf)
        self.risk = np.zeros(len(products.lags))

    def take_bootstrap(self, draws: Array, spanned: Array, later: Array) -> None:
        """``spanned`` and ``later`` mark the lags that the design holds, and the others."""
        count, neqs = len(draws), self.sums.shape[1]
        own = self._products.own_variances.sum(axis=1).clip(1e-100)
        centers = draws[..., -1]
        draws = draws[..., :-1] - centers[..., None] / neqs
        if count < 2:
            self.sums += draws[0].mean(axis=1, keepdims=True)
            self.pooled_variance *= 2
            return
        # The scale at a spanned lag hangs on the last coefficients, which are noisy.
        mismatch = np.sqrt(draws.var(axis=0, ddof=1).sum(axis=1) / own)
        mismatch = np.maximum(spanned * mismatch, 1)
        draws, centers = draws / mismatch[:, None], centers / mismatch
        draws = self._given_center(draws, centers)
        means = draws.mean(axis=0)
        center = means.mean(axis=1, keepdims=True)
        noise = draws.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / count
        spread = np.sum((means - center) ** 2, axis=1, keepdims=True) / max(neqs - 1, 1)
        drift = center + (means - center) * (1 - noise / np.maximum(spread, noise).clip(1e-100))
        unit = np.sqrt(own / neqs)[:, None]
        self.sums = rounded(drift / unit) * unit
        ratios = rounded(draws.sum(axis=2).var(axis=0, ddof=1) / self.pooled_variance)
        wider = max(float(ratios[later].mean()) / _VARIANCE_NOISE, 1.0)
        blended = (_PRIOR_REFITS + (count - 1) * ratios) / (_PRIOR_REFITS + count - 1)
        size = np.abs(self._products.centers) / np.sqrt(self.pooled_variance)
        doubt = _MODEL_ERROR * np.maximum(size - _TRUSTED_CENTER, 0)
        self.pooled_variance *= np.where(spanned, blended, wider) * (1 + 1 / count) + doubt**2
        self.df[spanned] = _PRIOR_REFITS + count - 1

    def _given_center(self, draws: Array, centers: Array) -> Array:
        """The draws, had their regressors been just as persistent as the data's.

        The drift is in proportion to the centre, with a slope of -1 where both are small.
        """
        unit = np.sqrt(self.pooled_variance)
        drift, center = draws.sum(axis=2).mean(axis=0) / unit, centers.mean(axis=0) / unit
        slope = np.clip((drift * center - 1) / (center**2 + 1), -1, 0)
        return draws + (slope * (self._products.centers - centers) / draws.shape[2])[..., None]

    def bound(self, r: Residuals) -> None:
        """Bound the drift by what the lagged regressors took from the pooled sum."""
        fixed = np.ones((r.nobs, 1)) if r.dynamics is None else r.dynamics.fixed
        basis = orthonormal_basis(fixed)
        own = np.array([np.vdot(basis[lag:], basis[:-lag]) for lag in self._products.lags])
        centers = self._products.centers + r.neqs * own
        self.risk = np.abs(centers) / np.sqrt(self.pooled_variance)
        if r.dynamics is not None and r.dynamics.rank is not None:
            self.risk = np.maximum(self.risk, _VECM_RISK * drift_index(r))
        elif r.dynamics is not None:
            small = self.risk <= MAX_RISK
            self.sums -= (small * centers / r.neqs)[:, None]
            self.risk[small] *= _VAR_RISK
        if r.may_hold_lags:
            self.risk = np.maximum(self.risk, _LARGE_MODEL_RISK * r.drift_index)
