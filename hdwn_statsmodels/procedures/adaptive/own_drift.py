"""The drift that a fit leaves in the own-lag products, summed over the series."""

import math
from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import rounded
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.residuals import Residuals

# The bootstrap's model only resembles the truth. Beyond a centre of this many standard deviations
# that matters, and this share of the rest counts as error.
_TRUSTED_CENTER, _MODEL_ERROR = 8.0, 0.15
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


def measured(draws: Array, centers: Array) -> OwnDrift:
    """From the refits' pooled sums. ``centers`` are what the design took from the data's."""
    doubt = _MODEL_ERROR * np.maximum(np.abs(centers) - _TRUSTED_CENTER, 0)
    error = np.sqrt(1 / len(draws) + doubt**2)
    return OwnDrift(rounded(draws.mean(axis=0)), error, np.zeros(len(centers)))


def bounded(r: Residuals, lags: list[int], centers: Array, unit: Array) -> OwnDrift:
    """Without refits, it is at most what the lagged regressors took from the pooled sum."""
    none = np.zeros(len(lags))
    if not r.may_hold_lags and r.likelihood.absorbed is None:
        return OwnDrift(none, none, none)
    fixed = orthonormal_basis(np.ones((r.nobs, 1)) if r.dynamics is None else r.dynamics.fixed)
    pairs = map(r.timeline.pairs, lags)
    by_fixed = -r.neqs * np.array([np.vdot(fixed[a], fixed[b]) for a, b in pairs]) / unit
    least = _LARGE_MODEL_RISK * r.drift_index * r.may_hold_lags
    if r.dynamics is not None and r.dynamics.rank is not None:
        least = max(least, _VECM_RISK * drift_index(r))
    return OwnDrift(none, none, np.maximum(np.abs(centers - by_fixed), least))
