"""Autoregressions: run forward without a Python step for each period, and Johansen's regression."""

import math

import numpy as np
from scipy import signal

from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.support.types import Array


def _after(start: Array, rest: Array) -> Array:
    """Each sample in ``rest``, with the presample rows ``start`` put before it."""
    return np.concatenate([np.broadcast_to(start, (len(rest), *start.shape)), rest], axis=1)


def own_lag_recursion(start: Array, inputs: Array, coefs: Array) -> Array:
    """y_t = inputs_t + the sum of coefs[j] * y_(t-j-1), after the k periods in ``start``.

    The shapes are (k, p), (n, T, p) and (k, p). The result, (n, k + T, p), includes ``start``.
    """
    y = _after(start, inputs)
    # The filter starts from rest, so the presample rows become the inputs that give ``start``.
    for j in range(1, len(start)):
        y[:, j] -= np.sum(coefs[:j] * start[:j][::-1], axis=0)
    for i, own in enumerate(coefs.T):
        y[..., i] = signal.lfilter([1.0], np.concatenate([[1.0], -own]), y[..., i])
    return y


def companion(coefs: Array) -> Array:
    """F with s_t = s_(t-1) F for the row s_t = [y_t ... y_(t-k+1)] and y_t = s_(t-1) coefs.

    So ``coefs`` are (k p, p), with a column for each equation.
    """
    *batch, width, neqs = coefs.shape
    matrix = np.tile(np.eye(width, k=neqs), (*batch, 1, 1))
    matrix[..., :neqs] = coefs
    return matrix


def radius(coefs: Array) -> Array:
    """The modulus of the largest root, for the coefficients of ``companion`` or a stack of them."""
    if not coefs.shape[-2]:
        return np.zeros(coefs.shape[:-2])
    return np.asarray(np.abs(np.linalg.eigvals(companion(coefs))).max(axis=-1))


def within_radius(coefs: Array, limit: float) -> Array:
    """With all the roots drawn in by one factor, if the largest lies beyond the ``limit``."""
    lags = 1 + np.arange(coefs.shape[-2])[:, None] // coefs.shape[-1]
    return np.asarray(coefs * (limit / np.maximum(radius(coefs), limit))[..., None, None] ** lags)


def log_radius(coefs: Array) -> float:
    """The logarithm of the modulus of the VAR's largest root, to about 1e-4.

    It is the rate at which powers of the companion matrix grow. Squaring that 16 times takes a
    tenth of the time of its eigenvalues.
    """
    power, rate = companion(coefs).astype(np.float32), 0.0
    for squarings in range(16):
        size = float(np.abs(power).max())
        if not size > 0:
            return -math.inf
        rate += math.log(size) / 2**squarings
        power /= size
        power[np.abs(power) < 1e-15] = 0  # Or their products would underflow, which is slow.
        power = power @ power
    return rate


def var_recursion(start: Array, inputs: Array, coefs: Array) -> Array:
    """y_t = inputs_t + [y_(t-1) ... y_(t-k)] coefs, after the k periods in ``start``.

    The shapes are (k, p), (n, T, p) and (k p, p). The result, (n, k + T, p), includes ``start``.

    For speed, the sample is cut into about sqrt(T) stretches that run side by side: once from rest,
    which gives the state at the start of each, and then from those states.
    """
    count, nobs, neqs = inputs.shape
    length = math.isqrt(nobs)
    stretches = -(-nobs // length)
    padded = np.zeros((count, stretches * length, neqs))
    padded[:, :nobs] = inputs
    steps = padded.reshape(-1, length, neqs)

    def run(state: Array, out: Array) -> Array:
        for t in range(length):
            out[:, t] = steps[:, t] + state @ coefs
            state = np.hstack([out[:, t], state[:, :-neqs]])
        return state

    ends = run(np.zeros((len(steps), len(coefs))), np.empty_like(steps))
    ends = ends.reshape(count, stretches, len(coefs))
    leap = np.linalg.matrix_power(companion(coefs), length)
    states = np.empty_like(ends)
    states[:, 0] = start[::-1].ravel()
    for i in range(1, stretches):
        states[:, i] = states[:, i - 1] @ leap + ends[:, i - 1]
    run(states.reshape(-1, len(coefs)), steps)
    return _after(start, padded[:, :nobs])


def johansen_relations(levels: Array, steps: Array, rank: int) -> Array:
    """The ``rank`` orthonormal combinations of the lagged ``levels`` that best predict ``steps``.

    Both must be net of the short-run regressors.
    """
    before = orthonormal_basis(levels)
    overlap = before.T @ orthonormal_basis(steps)
    return np.asarray(before @ np.linalg.eigh(overlap @ overlap.T)[1][:, ::-1][:, :rank])
