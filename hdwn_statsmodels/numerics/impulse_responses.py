"""The impulse responses of a VARMA, for one model or for a batch."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.numerics.linalg import transpose
from hdwn_statsmodels.support.types import Array


def unit_responses(ar: Array, ma: Array, periods: int) -> Array:
    """(..., horizon, impulse, response): the responses to a unit error in each series.

    ``ar`` and ``ma`` are (..., k p, p), with y_t = [y_(t-1) ...] ar + e_t + [e_(t-1) ...] ma.
    """
    *batch, width, neqs = ar.shape
    responses = np.zeros((*batch, periods + 1, neqs, neqs))
    direct = ma.reshape(*ma.shape[:-2], ma.shape[-2] // neqs, neqs, neqs)[..., :periods, :, :]
    responses[..., 0, :, :] = np.eye(neqs)
    responses[..., 1 : 1 + direct.shape[-3], :, :] = direct
    state = np.zeros((*batch, neqs, width))
    for horizon in range(1, periods + 1):
        state = np.concatenate([responses[..., horizon - 1, :, :], state], axis=-1)[..., :width]
        responses[..., horizon, :, :] += state @ ar
    return responses


def orthogonalized(responses: Array, cov: Array) -> Array:
    """Turn ``unit_responses`` into those to the Cholesky shocks of the errors' covariance."""
    return transpose(np.linalg.cholesky(cov))[..., None, :, :] @ responses


@dataclass(frozen=True)
class Coefficients:
    """The coefficients ``ar`` and ``ma`` of ``unit_responses``, and the errors' covariance."""

    ar: Array
    ma: Array
    cov: Array

    @classmethod
    def from_matrices(cls, ar: Array, ma: Array, cov: Array) -> "Coefficients":
        """From statsmodels' (k, p, p) matrices, which have a row for each equation."""
        neqs = len(cov)
        stacked = (transpose(np.array(x, float).reshape(-1, neqs, neqs)) for x in (ar, ma))
        ar, ma = (x.reshape(-1, neqs) for x in stacked)
        return cls(ar, ma, np.array(cov, float))

    def responses(self, periods: int) -> Array:
        """(horizon, impulse, response), orthogonalized."""
        return orthogonalized(unit_responses(self.ar, self.ma, periods), self.cov)
