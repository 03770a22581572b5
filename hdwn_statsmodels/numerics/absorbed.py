"""What a likelihood fit does to a form in its errors.

To first order it turns their covariance from Omega into Omega - JJ'. J holds the directions along
which the fit moved them, as (n, T, p), each one standard error long.
"""

from collections.abc import Callable

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.linalg import squared_norm

LEAST_SHARE = 0.25
"""A first-order term cannot be trusted to remove nearly all of a variance."""


def quadratic_moments(
    absorbed: Array, times: Callable[[Array], Array], cov: Array, df: int, size: float
) -> tuple[Array, float]:
    """The mean that the fit took out of e'Ae, by series, and the share of its variance left.

    ``times`` multiplies by A, and ``size`` is the sum of A^2. ``cov`` is the errors' covariance,
    estimated with ``df`` degrees of freedom.
    """
    count, nobs, neqs = absorbed.shape
    image = times(absorbed.transpose(1, 0, 2).reshape(nobs, -1))
    image = image.reshape(nobs, count, neqs).transpose(1, 0, 2).copy()
    inner = absorbed.reshape(count, -1) @ image.reshape(count, -1).T
    whole = size * (squared_norm(cov) - float(np.trace(cov)) ** 2 / df)
    lost = 2 * float(np.vdot(image @ cov, image)) - squared_norm(inner)
    share = min(max(1 - lost / whole, LEAST_SHARE), 1.0) if whole > 0 else 1.0
    return np.einsum("ntp,ntp->p", absorbed, image), share
