"""What every model that we can fit again must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from hdwn_statsmodels.numerics.autoregression import log_radius, var_recursion
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.projection import EVEN, Projection, Weighting
from hdwn_statsmodels.support.types import Array

_D = TypeVar("_D", bound="Dynamics")


class Fits(NamedTuple):
    """The weighted ``errors`` of a stack of fits, (n, T, p), and their residual maker."""

    errors: Array
    projection: Projection


@dataclass(frozen=True)
class Recursion:
    """y_t = mean_t + [y_(t-1) ... y_(t-k)] ar + e_t, after the k rows of ``start``."""

    start: Array
    mean: Array
    ar: Array

    @property
    def explodes(self) -> bool:
        """Whether a shock grows e^5-fold over the sample, which leaves a refit too few digits."""
        return len(self.ar) > 0 and log_radius(self.ar) * len(self.mean) > 5

    def samples(self, shocks: Array) -> Array:
        """(n, k + T, p), with their presample rows, from (n, T, p) shocks."""
        inputs = shocks + self.mean
        return var_recursion(self.start, inputs, self.ar) if len(self.ar) else inputs


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """A model with its data. Any ``samples`` are a stack of arrays like ``endog``.

    Attributes
    ----------
    endog : ndarray
        (k + T, p). The series, starting with their k presample rows.
    fixed : ndarray
        (T, n). The deterministic terms and the exog.
    differences : int
        How often the model differences the series whose lags it holds.
    fitted_share : float or None
        The share of a bootstrap's samples that the fit itself supplies, if the family settles it.
    """

    endog: Array
    fixed: Array

    differences: ClassVar[int] = 0
    fitted_share: ClassVar[float | None] = None

    @property
    def order(self) -> int:
        """k, the number of lags in levels."""
        return len(self.endog) - len(self.fixed)

    @property
    def terms(self) -> Array:
        """The regressors that are not lags."""
        return self.fixed

    @property
    def relations(self) -> int:
        """The number of cointegrating relations that the model estimates."""
        return 0

    def last_rows(self: _D, count: int) -> _D:
        """The model of the last ``count`` periods."""
        return replace(self, endog=self.endog[-count - self.order :], fixed=self.fixed[-count:])

    def past(self, samples: Array) -> Array:
        """The series of which the model could take further lags."""
        return np.diff(samples, self.differences, axis=-2)

    def next_lag(self, samples: Array) -> Array:
        """(..., T, p): the first lag that the model lacks. The first row holds the second's."""
        series = self.past(samples)[..., : len(self.fixed) - 1, :]
        return np.concatenate([series[..., :1, :], series], axis=-2)

    @abstractmethod
    def fit(
        self, samples: Array, shocks: Array, rows: Weighting = EVEN, dtype: type = float
    ) -> Fits:
        """The fit to each of the ``samples``, which were drawn with these ``shocks``."""

    @abstractmethod
    def regression(self, errors: Array, design: Array, rows: Weighting) -> tuple[Array, Array]:
        """What to regress on what, unweighted, to fit the model's own data with these ``rows``.

        ``errors`` and ``design`` are those of the fit so far, in the data's units.
        """

    @abstractmethod
    def estimates(self, samples: Array) -> tuple[Coefficients, Array]:
        """The coefficients in levels of each sample, and its errors."""

    @abstractmethod
    def recursion(self, errors: Array, rows: Weighting = EVEN) -> Recursion:
        """What draws samples from the fit that left these ``errors`` in the model's own data."""
