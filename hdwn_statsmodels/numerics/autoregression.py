"""Autoregressions: run forward without a Python step for each period, and Johansen's regression."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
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
    matrix = np.eye(len(coefs), k=coefs.shape[1])
    matrix[:, : coefs.shape[1]] = coefs
    return matrix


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


@dataclass(frozen=True)
class Dynamics:
    """What it takes to refit a VAR or a VECM.

    ``endog`` starts with the presample rows. ``fixed`` holds the deterministic terms and exog. A
    VECM also has its cointegration ``rank`` and the terms ``restricted`` to its relations.
    """

    endog: Array
    fixed: Array
    restricted: Array | None = None
    rank: int | None = None

    @property
    def order(self) -> int:
        return len(self.endog) - len(self.fixed)

    @property
    def terms(self) -> Array:
        """The regressors that are not lags."""
        return self.fixed if self.restricted is None else np.hstack([self.fixed, self.restricted])

    @property
    def targets(self) -> Array:
        """What the model explains: a VAR's series or a VECM's differences, after the presample."""
        if self.rank is None:
            return self.endog[self.order :]
        return np.diff(self.endog, axis=0)[self.order - 1 :]

    def vecm_design(self, weights: Array | float = 1.0) -> Array:
        """An orthonormal basis of the short-run regressors and Johansen's relations.

        Each row is first multiplied by its entry in the column ``weights``.
        """
        assert self.restricted is not None
        y, order = self.endog, self.order
        short = Projection.off(lag_matrix(np.diff(y, axis=0), order - 1, self.fixed) * weights)
        before = short.apply(np.hstack([y[order - 1 : -1], self.restricted]) * weights)
        relations = johansen_relations(before, short.apply(self.targets * weights), self.rank or 0)
        return np.hstack([short.basis, relations])


def next_lag(endog: Array, order: int, is_vecm: bool) -> Array:
    """(..., T, p): the first lag that the model lacks, of a VAR's series or a VECM's differences.

    The first row has no such lag, and holds that of the second.
    """
    nobs = endog.shape[-2] - order
    series = np.diff(endog[..., :nobs, :], axis=-2) if is_vecm else endog[..., : nobs - 1, :]
    return np.concatenate([series[..., :1, :], series], axis=-2)


def dynamics_in(design: Array, endog: Array, most: int) -> Dynamics:
    """The ``Dynamics`` of a regression, from matching its ``design`` with the lags of ``endog``.

    The order is the number of first lags of all the series that the design holds, up to ``most``.
    """
    nobs, order, is_lag = len(design), 0, np.zeros(design.shape[1], dtype=bool)
    while order < min(most, len(endog) - nobs):
        lags = endog[-nobs - order - 1 : -order - 1]
        matches = np.array([np.all(design == lag[:, None], axis=0) for lag in lags.T])
        if not matches.any(axis=1).all():
            break
        order, is_lag = order + 1, is_lag | matches.any(axis=0)
    return Dynamics(endog[-nobs - order :], design[:, ~is_lag])
