"""What every model that we can fit again must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from hdwn_statsmodels.numerics.autoregression import log_radius, var_recursion
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.projection import EVEN, Projection, Weighting
from hdwn_statsmodels.support.types import Array

_D = TypeVar("_D", bound="Dynamics")


class Fits(NamedTuple):
    """The weighted ``errors`` of a stack of fits, (n, T, p), and their residual maker."""

    errors: Array
    projection: Projection


@dataclass(frozen=True)
class Recursion:
    """y_t = mean_t + [y_(t-1) ... y_(t-k)] ar + e_t + [e_(t-1) ...] ma, after ``start``."""

    start: Array
    mean: Array
    ar: Array
    ma: Array

    @property
    def explodes(self) -> bool:
        """Whether a shock grows e^5-fold over the sample, which leaves a refit too few digits."""
        return len(self.ar) > 0 and log_radius(self.ar) * len(self.mean) > 5

    def inputs(self, shocks: Array) -> Array:
        """All but the AR terms. The shocks before the sample are zero."""
        if not len(self.ma):
            return shocks + self.mean
        lags = range(1, len(self.ma) // self.ma.shape[1] + 1)
        return np.asarray(shocks + self.mean + lagged(shocks, lags) @ self.ma)

    def samples(self, shocks: Array) -> Array:
        """(n, k + T, p), with their presample rows, from (n, T, p) shocks."""
        inputs = self.inputs(shocks)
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
    is_linear : bool
        Whether its errors are orthogonal to a design that does not move with its estimates.
    fitted_share : float or None
        The share of a bootstrap's samples that the fit itself supplies, if the family settles it.
    """

    endog: Array
    fixed: Array

    differences: ClassVar[int] = 0
    is_linear: ClassVar[bool] = True
    fitted_share: ClassVar[float | None] = None

    @property
    def order(self) -> int:
        """k, the number of lags in levels."""
        return len(self.endog) - len(self.fixed)

    @property
    def reach(self) -> int:
        """The number of first lags of the errors that the design nearly spans."""
        return self.order

    @property
    def held_lags(self) -> int:
        """The number of first lags of the ``past`` that the design holds."""
        return self.order - self.differences

    @property
    def memory(self) -> int | None:
        """The number of later rows that a huge one spoils, if not all that have it as a lag."""
        return None

    @property
    def slopes(self) -> int:
        """The number of coefficients in which a refit must differentiate the errors."""
        return 0

    @property
    def terms(self) -> Array:
        """The regressors that are not lags."""
        return self.fixed

    @property
    def relations(self) -> int:
        """The number of cointegrating relations that the model estimates."""
        return 0

    def jacobian(self, rows: Weighting) -> Jacobian | None:
        """That of its own fit with these ``rows``, in the data's units, if it is not linear."""
        return None

    def last_rows(self: _D, count: int) -> _D:
        """The model of the last ``count`` periods."""
        return replace(self, endog=self.endog[-count - self.order :], fixed=self.fixed[-count:])

    @abstractmethod
    def past(self, samples: Array, errors: Array) -> Array:
        """The series of which the model could take further lags. ``errors`` are the samples'."""

    @abstractmethod
    def next_lag(self, samples: Array, errors: Array) -> Array:
        """(..., T, p): the first lag beyond the model's ``reach``."""

    @abstractmethod
    def fit(
        self, samples: Array, shocks: Array, rows: Weighting = EVEN, dtype: type = float
    ) -> Fits:
        """The fit to each of the ``samples``, which were drawn with these ``shocks``."""

    @abstractmethod
    def refitted(
        self: _D, errors: Array, design: Array, rows: Weighting
    ) -> tuple[_D, Array, Array]:
        """The model of its own data with these ``rows``, and what to regress on what, unweighted.

        ``errors`` and ``design`` are those of the fit so far, in the data's units.
        """

    @abstractmethod
    def estimates(self, samples: Array) -> tuple[Coefficients, Array]:
        """The coefficients in levels of each sample, and its errors."""

    @abstractmethod
    def recursion(self, errors: Array, rows: Weighting = EVEN) -> Recursion:
        """What draws samples from the fit that left these ``errors`` in the model's own data."""
