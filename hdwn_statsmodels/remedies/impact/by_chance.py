"""How far two models' impulse responses move apart if the smaller one is true.

Both are fitted to samples from the user's fit, whose residual rows get random signs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.numerics.impulse_responses import orthogonalized, unit_responses
from hdwn_statsmodels.numerics.linalg import transpose, whitener
from hdwn_statsmodels.support.types import Array


class Draws(NamedTuple):
    """For each sample: the user's model's ``unit`` responses and ``errors``, and the ``moves``.

    A move is the changed model's orthogonalized response less that of the user's model. It is None
    if no changed model was given.
    """

    unit: Array
    errors: Array
    moves: Array | None


@dataclass(frozen=True)
class Covariance:
    """How the user's model estimates its shocks' covariance, as both models then must."""

    by_likelihood: bool = False
    is_diagonal: bool = False

    def restricted(self, cov: Array) -> Array:
        return cov * np.eye(cov.shape[-1]) if self.is_diagonal else cov


def _errors_and_shocks(model: Dynamics) -> tuple[Array, Array, int]:
    """The shocks are the errors over the root of M_tt. The last result is the design's rank."""
    errors, projection = model.fit(model.endog[None], model.endog[None, model.order :])
    return errors[0], (errors * np.sqrt(projection.inverse_diagonal)[..., None])[0], projection.rank


class Sampler:
    """It fits the user's model, and the ``changed`` one if that is given, to every sample.

    The errors of a rejected model hold its fault. If that rests on a few events, no signs can hide
    it. So its samples take the changed model's errors, turned to have the user's covariance.
    """

    def __init__(
        self,
        fitted: Dynamics,
        changed: Dynamics | None,
        periods: int,
        covariance: Covariance,
        is_rejected: bool,
    ) -> None:
        if changed and len(changed.endog) > len(fitted.endog):  # A VMA leaves out its first rows.
            changed = changed.last_rows(len(fitted.endog) - changed.order)
        self._fitted, self._changed, self._periods = fitted, changed, periods
        self.nobs, self.covariance = len(fitted.fixed), covariance
        errors, self._shocks, rank = _errors_and_shocks(fitted)
        self._recursion = fitted.recursion(errors)
        self.width = rank + errors.shape[1] * (1 + (changed or fitted).slopes // 4)
        if changed and is_rejected:
            new = _errors_and_shocks(changed)[1][-self.nobs :]
            old = self._shocks[-len(new) :]
            old[:] = new @ whitener(new.T @ new)[0] @ np.linalg.cholesky(old.T @ old).T

    def _fit(self, model: Dynamics, samples: Array) -> tuple[Array, Array, Array]:
        # A changed model may have more presample rows, but it ends in the same period.
        found, errors = model.estimates(samples[:, -len(model.endog) :])
        cov = found.cov
        if self.covariance.by_likelihood and model.is_linear:
            cov = transpose(errors) @ errors / errors.shape[1]
        unit = unit_responses(found.ar, found.ma, self._periods)
        return unit, errors, orthogonalized(unit, self.covariance.restricted(cov))

    def observed(self) -> Draws:
        """The user's model of the data, treated as a sample is."""
        return Draws(*self._fit(self._fitted, self._fitted.endog[None])[:2], None)

    def draw(self, signs: Array) -> Draws:
        """A sample for each row of ``signs``."""
        samples = self._recursion.samples(signs[..., None] * self._shocks)
        unit, errors, fitted = self._fit(self._fitted, samples)
        moves = self._fit(self._changed, samples)[2] - fitted if self._changed else None
        return Draws(unit, errors, moves)
