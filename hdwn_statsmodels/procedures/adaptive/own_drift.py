"""The drift that a fit leaves in the own-lag products, summed over the series."""

import math
from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.bootstrap.refits import rounded
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.slowness import LONGEST_MEMORY, lag_traces
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.procedures.adaptive.prepared import Sample
from hdwn_statsmodels.support.types import Array

# The bootstrap's model only resembles the truth. Beyond a centre of this many standard deviations
# that matters, and this share of the rest counts as error.
_TRUSTED_CENTER, _MODEL_ERROR = 8.0, 0.15
_ROOT_ERROR = 0.25
# What the correction for own lags leaves in the sum of a series' products, at most.
_OWN_LAG_RISK = 0.7
# In a VECM the pooled z drifts by about this times p^1.5 / sqrt(T).
_VECM_RISK = 0.3
# With many regressors it drifts by up to this times p m / T, whatever its centre.
_LARGE_MODEL_RISK = 0.1


@dataclass(frozen=True)
class OwnDrift:
    """At each lag, in standard deviations of the pooled sum.

    ``shift`` is what to subtract, with a standard ``error``. ``risk`` bounds an unmeasured drift.
    """

    shift: Array
    error: Array
    risk: Array


def drift_index(r: Residuals) -> float:
    """p^1.5 / sqrt(T): about the drift of the pooled z for random walks."""
    return r.neqs * math.sqrt(r.neqs / r.nobs)


def measured(draws: Array, centers: Array, is_ordinary: bool) -> OwnDrift:
    """From the refits' pooled sums. ``centers`` are what the design took from the data's.

    The drift that slow regressors add depends on each series' own roots, so part of it is doubted.
    """
    doubt = _MODEL_ERROR * np.maximum(np.abs(centers) - _TRUSTED_CENTER, 0)
    error, shift = np.sqrt(1 / len(draws) + doubt**2), rounded(draws.mean(axis=0))
    return OwnDrift(shift, error, np.abs(shift) * (0.0 if is_ordinary else _ROOT_ERROR))


def bounded(
    r: Residuals, lags: list[int], centers: Array, unit: Array, bias: Array | None
) -> OwnDrift:
    """Without refits, it is at most what the lagged regressors took from the pooled sum.

    Slow regressors beside them add the ``bias`` of each series that ``Slowness.lag_bias`` gives.
    """
    none = np.zeros(len(lags))
    if not r.may_hold_lags and r.likelihood.absorbed is None:
        return OwnDrift(none, none, none)
    fixed = orthonormal_basis(np.ones((r.nobs, 1)) if r.dynamics is None else r.dynamics.fixed)
    risk = np.abs(centers + r.neqs * lag_traces(r, fixed, lags) / unit)
    if bias is not None:
        risk = (risk if r.dynamics else np.minimum(risk, drift_index(r))) + r.neqs * bias / unit
    least = _LARGE_MODEL_RISK * r.load * r.may_hold_lags
    if r.dynamics is not None and r.dynamics.rank is not None:
        least = max(least, _VECM_RISK * drift_index(r))
    return OwnDrift(none, none, np.maximum(risk, least))


def with_own_lags(
    drift: OwnDrift, sample: Sample, lags: list[int], unit: Array, order: int
) -> OwnDrift:
    """Fitting a series' own lags moves its products by about one, which many series add up.

    With Pi the projection that those lags apply to the products, their means mu become
    (I - Pi) mu, while all of mu was subtracted. And J'LJ, a diagonal sum of Pi, was never taken.
    """
    assert sample.directions is not None
    x, reach = sample.white.values, range(1, min(LONGEST_MEMORY, sample.nobs // 4) + 1)
    pasts = (lagged(x, [lag], timeline=sample.white.timeline) for lag in [*reach, *lags])
    dots = np.array([sample.directions.dots(past).sum(axis=1) for past in pasts])
    pi = dots @ dots[: len(reach)].T / sample.nobs
    measured = dict(zip(lags, drift.shift * np.nan_to_num(unit, posinf=0), strict=True))
    means = (sample.white.own_center(reach) + [measured.get(lag, 0) for lag in reach]) / sample.neqs
    shift = [np.trace(pi[: len(reach)], lag) for lag in lags] - pi[len(reach) :] @ means
    is_near = np.array(lags) <= order + 1
    risk = np.maximum(drift.risk, _OWN_LAG_RISK * is_near * sample.neqs / unit)
    return OwnDrift(drift.shift + shift / unit, drift.error, risk)
