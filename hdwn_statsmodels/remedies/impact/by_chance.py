"""How far two models' impulse responses move apart if the smaller one is true.

Both are fitted to samples from the user's fit, whose residual rows get random signs.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.numerics.autoregression import var_recursion
from hdwn_statsmodels.numerics.impulse_responses import Coefficients, orthogonalized, unit_responses
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis, unit_columns
from hdwn_statsmodels.support.types import Array

# The step of a numerical derivative, as a share of a standard error.
_SMALL_STEP = 1e-4


class Draws(NamedTuple):
    """For each sample: the user's model's ``unit`` responses and ``errors``, and the ``moves``.

    A move is the changed model's orthogonalized response less that of the user's model. It is None
    if no changed model was given.
    """

    unit: Array
    errors: Array
    moves: Array | None


class Sampler(Protocol):
    nobs: int

    def observed(self) -> Draws:
        """The data, treated as a sample is."""

    def draw(self, signs: Array) -> Draws:
        """A sample for each row of ``signs``."""


class Refitted:
    """For a VAR or a VECM: both models are fitted to every sample by least squares."""

    def __init__(self, fitted: Dynamics, changed: Dynamics | None, periods: int) -> None:
        self._fitted, self._changed, self._periods = fitted, changed, periods
        self.nobs, y = len(fitted.fixed), fitted.endog[None]
        errors, projection = fitted.fit(y, y[:, fitted.order :])
        self._recursion = fitted.recursion(errors[0])
        self._shocks = (errors * np.sqrt(projection.inverse_diagonal)[..., None])[0]

    def _fit(self, model: Dynamics, samples: Array) -> tuple[Array, Array, Array]:
        found, errors = model.estimates(samples)
        unit = unit_responses(found.ar, found.ma, self._periods)
        return unit, errors, orthogonalized(unit, found.cov)

    def _measure(self, samples: Array) -> Draws:
        unit, errors, fitted = self._fit(self._fitted, samples)
        moves = self._fit(self._changed, samples)[2] - fitted if self._changed else None
        return Draws(unit, errors, moves)

    def observed(self) -> Draws:
        return self._measure(self._fitted.endog[None])

    def draw(self, signs: Array) -> Draws:
        return self._measure(self._recursion.samples(signs[..., None] * self._shocks))


@dataclass(frozen=True)
class Terms:
    """A VARMAX's number of AR lags, and its trend and exog in every row of the data."""

    order: int
    fixed: Array


class Linearized:
    """For a VARMAX, whose refits would take minutes: one Gauss-Newton step stands for each fit.

    The step starts from the user's ``estimates``, and the responses move in proportion to it. The
    signs multiply each row's score. ``errors`` are those of the last rows of ``endog``.
    """

    def __init__(
        self,
        estimates: Coefficients,
        endog: Array,
        errors: Array,
        models: tuple[Terms, Terms | None],
        periods: int,
    ) -> None:
        self._estimates, self._periods, neqs = estimates, periods, errors.shape[1]
        self._order = max(model.order for model in models if model)
        self._ma_order = len(estimates.ma) // neqs
        self.nobs = min(len(errors) - self._ma_order, len(endog) - self._order)
        self._errors = errors[-self.nobs :]
        past_errors = lag_matrix(errors, self._ma_order)[-self.nobs :]
        self._steps = [self._row_steps(model, endog, past_errors) for model in models if model]

    def _row_steps(self, model: Terms, endog: Array, past_errors: Array) -> Array:
        """(T, k p + q p, p): each row's term in the step of the AR and then the MA coefficients."""
        (nobs, neqs), ma = self._errors.shape, self._estimates.ma
        lags = lag_matrix(endog, model.order)[-nobs:]
        fixed = orthonormal_basis(model.fixed[-nobs:])
        regressors, sizes = unit_columns(np.hstack([lags, past_errors, fixed]))
        # Each coefficient moves one error by its regressor, and the MA terms carry that on.
        scale = column_rms(self._errors)
        paths = np.einsum("tc,ij->citj", regressors, np.diag(scale)).reshape(-1, nobs, neqs)
        if len(ma):
            paths = var_recursion(np.zeros((self._ma_order, neqs)), paths, -ma)[:, -nobs:]
        root = np.linalg.inv(np.linalg.cholesky(self._estimates.cov)).T
        inverse = np.linalg.pinv((paths @ root).reshape(len(paths), -1), rcond=1e-8)
        steps = np.einsum("tjc,tj->tc", inverse.reshape(nobs, neqs, -1), self._errors @ root)
        steps = steps.reshape(nobs, -1, neqs) * scale / sizes[:, None]
        ar, ma, _ = np.split(steps, np.cumsum([lags.shape[1], past_errors.shape[1]]), axis=1)
        absent = np.zeros((nobs, (self._order - model.order) * neqs, neqs))
        return np.concatenate([ar, absent, ma], axis=1)

    def _unit(self, steps: Array) -> Array:
        """The unit responses after these ``steps``, to first order."""
        old = self._estimates
        ar = np.pad(old.ar, [(0, self._order * len(old.cov) - len(old.ar)), (0, 0)])
        ar_steps, ma_steps = np.split(_SMALL_STEP * steps, [len(ar)], axis=1)
        before = unit_responses(ar, old.ma, self._periods)
        after = unit_responses(ar + ar_steps, old.ma + ma_steps, self._periods)
        return before + (after - before) / _SMALL_STEP

    def observed(self) -> Draws:
        return self.draw(np.ones((1, self.nobs)))

    def draw(self, signs: Array) -> Draws:
        fitted, *changed = (self._unit(np.tensordot(signs, x, 1)) for x in self._steps)
        moves = orthogonalized(changed[0] - fitted, self._estimates.cov) if changed else None
        return Draws(fitted, signs[..., None] * self._errors, moves)
