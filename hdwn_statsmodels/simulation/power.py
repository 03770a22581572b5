"""The asymptotic power of G(1,1) under a VMA(1)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hdwn_statsmodels.support.arguments import check_int, check_kurtosis, check_signif
from hdwn_statsmodels.support.types import Array


def _matrix(value: ArrayLike, name: str) -> Array:
    matrix = np.asarray(value)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers; the power has no complex form.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(
            f"{name} must be a p x p matrix, such as 0.07 * np.eye(p), not of shape {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds NaN or infinity. Pass finite coefficients.")
    return matrix.astype(float)


def _tr(a: Array, b: Array) -> float:
    return float(np.einsum("ij,ji->", a, b))


def _diagonals(a: Array, b: Array) -> float:
    return float(a.diagonal() @ b.diagonal())


def vma1_power(
    a0: ArrayLike, a1: ArrayLike, nobs: int, *, kurtosis: float = 3.0, signif: float = 0.05
) -> float:
    """The asymptotic power of G(1,1) when x_t = a0 z_t + a1 z_(t-1).

    The two 1/T^2 terms of the paper's mean are left out, as they are in its table.

    Parameters
    ----------
    a0, a1 : array_like
        Real p x p matrices.
    nobs : int
        The sample size T.
    kurtosis : float
        The fourth moment of z.
    signif : float
        The significance level.

    Returns
    -------
    float
        The probability of a rejection.

    See Also
    --------
    g_test : The test itself.

    References
    ----------
    Li, Lam, Yao and Yao (2019). On testing for high-dimensional white noise.
    *Annals of Statistics* 47.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import vma1_power
    >>> round(vma1_power(np.eye(20), 0.1 * np.eye(20), 100), 2)
    0.27
    """
    first, second = _matrix(a0, "a0"), _matrix(a1, "a1")
    if first.shape != second.shape:
        raise ValueError(f"a0 and a1 must have one shape, not {first.shape} and {second.shape}.")
    n, excess = float(check_int(nobs, "nobs", 2)), check_kurtosis(kurtosis) - 3
    level = check_signif(signif)
    peak = max(np.abs(first).max(), np.abs(second).max())
    if peak == 0:
        raise ValueError("a0 and a1 are both zero, so there is no process to test.")
    first, second = first / peak, second / peak
    # The paper's Sigma_0, Sigma_1 and Sigma_01, each with a tilde.
    s0, s1, c = first.T @ first, second.T @ second, first.T @ second
    s0s1, cct, total = s0 @ s1, c @ c.T, s0 + s1
    s0s0, s1s1, ctc = s0 @ s0, s1 @ s1, c.T @ c
    signal, cross, tr_c = _tr(s0, s1), _tr(c, c.T), float(np.trace(c))
    squares = _tr(s0, s0) + _tr(s1, s1)
    mean = signal + (2 * tr_c**2 + signal + excess * _diagonals(s0, s1)) / n
    over_n = 4 * (
        2 * _tr(s0s1, s0s1)
        + excess * _diagonals(s0s1, s0s1)
        + _tr(ctc, s0s0)
        + _tr(cct, s1s1)
        + 2 * _tr(c.T @ s1, c @ s0)
        + _tr(cct, ctc)
    )
    over_n2 = (
        2 * squares**2
        + 6 * signal**2
        + 8 * cross * squares
        + 12 * cross**2
        + 8 * (_tr(c, s1) + _tr(c, s0)) ** 2
        + 16 * tr_c * (_tr(s0s0, c.T) + _tr(s1s1, c) + 2 * _tr(s0s1, c) + _tr(cct, c.T))
        + 16 * tr_c * (2 * _tr(s0s1, c) + excess * _diagonals(s0s1, c))
    )
    over_n3 = 16 * tr_c**2 * (_tr(total, total) + _tr(c, c) + 2 * cross + excess * _diagonals(c, c))
    deviation = math.sqrt(over_n / n + over_n2 / n**2 + over_n3 / n**3)
    null_deviation = math.sqrt(2) * ((squares + 2 * cross) / n + 2 * tr_c**2 / n**2)
    return float(special.ndtr((mean + special.ndtri(level) * null_deviation) / deviation))
