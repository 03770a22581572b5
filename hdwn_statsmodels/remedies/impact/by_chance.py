"""How far two models' impulse responses move apart if the smaller one is true.

Both are fitted to samples from the user's fit, whose residual rows get random signs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.numerics.impulse_responses import orthogonalized, unit_responses
from hdwn_statsmodels.numerics.linalg import transpose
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


class Sampler:
    """It fits the user's model, and the ``changed`` one if that is given, to every sample."""

    def __init__(
        self, fitted: Dynamics, changed: Dynamics | None, periods: int, covariance: Covariance
    ) -> None:
        if changed and len(changed.endog) > len(fitted.endog):  # A VMA leaves out its first rows.
            changed = changed.last_rows(len(fitted.endog) - changed.order)
        self._fitted, self._changed, self._periods = fitted, changed, periods
        self.nobs, self.covariance, y = len(fitted.fixed), covariance, fitted.endog[None]
        errors, projection = fitted.fit(y, y[:, fitted.order :])
        self._recursion = fitted.recursion(errors[0])
        self._shocks = (errors * np.sqrt(projection.inverse_diagonal)[..., None])[0]
        self.width = projection.rank + y.shape[-1] * (1 + (changed or fitted).slopes // 4)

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
