"""Johansen's reduced-rank regression, by canonical correlations."""

import numpy as np

from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array


def vecm_design(y: Array, order: int, rank: int, fixed: Array, restricted: Array) -> Array:
    """An orthonormal basis of the short-run regressors and the ``rank`` relations."""
    steps = np.diff(y, axis=0)
    short = Projection(orthonormal_basis(np.hstack([fixed, lag_matrix(steps, order - 1)])))
    before = orthonormal_basis(short.apply(np.hstack([y[order - 1 : -1], restricted])))
    overlap = before.T @ orthonormal_basis(short.apply(steps[order - 1 :]))
    directions = np.linalg.eigh(overlap @ overlap.T)[1][:, ::-1]
    return np.hstack([short.basis, before @ directions[:, :rank]])
