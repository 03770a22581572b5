"""Series that an identity ties together, up to the rounding of the data."""

import numpy as np

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.linalg import MAX_INFLATION
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.types import Array, Note, Notes

# An identity leaves a combination of the errors with less than this share of their variance.
_TIED = 1e-3
# That combination holds the rounding errors of a few periods. More than this many are real noise.
_PERIODS = 8


def _rounding_steps(y: Array) -> Array:
    """For each series, the power of ten to which it was rounded; zero if there is none."""
    steps = np.zeros(y.shape[1])
    for step in 10.0 ** np.arange(-8, 4):
        is_on_grid = np.all(np.abs(y / step - np.round(y / step)) < 1e-4, axis=0)
        steps[is_on_grid & (np.ptp(y, axis=0) > step)] = step
    return steps


def identity_notes(r: Residuals) -> Notes:
    """An alert if the errors' narrowest combination is no more than the data's rounding.

    For a stock and its flow that rounding is autocorrelated, and no change of the model cures it.
    """
    if not r.spec.is_system or r.is_complex or not 1 < r.neqs < (r.nobs - r.fit.regressors) / 2:
        return ()
    if not (steps := _rounding_steps(np.nan_to_num(r.levels[-50:]))).any():
        return ()
    variances, directions = np.linalg.eigh(r.values.T @ r.values / r.nobs)
    weights = directions[:, 0]
    rounding = np.sum((weights * steps / r.scale) ** 2) / 12
    if not 1 / MAX_INFLATION < variances[0] < min(_TIED, _PERIODS * rounding):
        return ()
    # An identity without lags ties the data as closely as the errors. Its rounding is white.
    if variances[0] > _TIED**0.5 * np.nanvar(r.levels @ (weights / r.scale)):
        return ()
    tied = listing([r.names[i] for i in np.flatnonzero(np.abs(weights) > 0.05).tolist()])
    text = f"The series {tied} are tied by an identity up to rounding, as a stock and its flow are."
    return (Note("identity", text, "alert", "Drop one of them: rounding alone can fail the test."),)
