"""The VARMA, as a regression on its lags and its lagged shocks."""

from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.dynamics.base import Dynamics, Fits, Recursion
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import lag_matrix, lagged
from hdwn_statsmodels.numerics.linalg import rough_bases
from hdwn_statsmodels.numerics.projection import EVEN, Projection, Weighting
from hdwn_statsmodels.numerics.varma_likelihood import Likelihood, Point
from hdwn_statsmodels.support.errors import matrix_cost
from hdwn_statsmodels.support.types import Array

# A refit starts from the truth, so two steps leave it about as near its optimum as the data are.
_REFIT_STEPS = 2
# From another start a few steps are usual. Along the ridge of a model that is too large, small
# gains can go on for long, but they hardly move its errors or its responses.
_MOST_STEPS, _MOST_IN_A_SAMPLE = 60, 8


@dataclass(frozen=True, eq=False)
class Varma(Dynamics):
    """A VARMA, or a VAR with some fixed coefficients.

    Attributes
    ----------
    held : ndarray
        (m, p). The coefficients of the terms, the AR lags and the MA lags, in that order. Each is
        NaN unless it is fixed.
    is_diagonal : bool
        Whether the shocks' covariance is.
    point : Point, optional
        The estimates, once ``at_optimum`` has found them.
    """

    held: Array
    is_diagonal: bool = False
    point: Point | None = None

    fitted_share = 1.0
    is_linear = False

    @classmethod
    def free(cls, endog: Array, fixed: Array, ma_order: int, is_diagonal: bool = False) -> "Varma":
        neqs, order = endog.shape[1], len(endog) - len(fixed) + ma_order
        held = np.full((fixed.shape[1] + order * neqs, neqs), np.nan)
        return cls(endog, fixed, held, is_diagonal)

    @property
    def ma_order(self) -> int:
        return (len(self.held) - self.fixed.shape[1]) // self.endog.shape[1] - self.order

    def split(self, coefs: Array) -> list[Array]:
        """Those of the terms, of the AR lags and of the MA lags."""
        ends = self.fixed.shape[1] + np.array([0, self.order * self.endog.shape[1]])
        return np.split(coefs, ends, axis=-2)

    def _by_lag(self) -> list[Array]:
        """For the AR and the MA lags: which of each one's coefficients are free."""
        return [
            np.isnan(x).reshape(len(x) // x.shape[1], x.shape[1] ** 2)
            for x in self.split(self.held)[1:]
        ]

    @property
    def free_lags(self) -> int:
        """The number of AR and MA lags that have a free coefficient."""
        return sum(int(free.any(axis=1).sum()) for free in self._by_lag())

    @property
    def reach(self) -> int:
        return sum(int(free.all(axis=1).cumprod().sum()) for free in self._by_lag())

    @property
    def held_lags(self) -> int:
        return int(self._by_lag()[1].all(axis=1).cumprod().sum())

    @property
    def memory(self) -> int:
        return max(self.order, self.ma_order)

    @property
    def slopes(self) -> int:
        return int(np.isnan(self.held).any(axis=1).sum()) * self.endog.shape[1]

    @property
    def found(self) -> Point:
        assert self.point is not None
        return self.point

    def last_rows(self, count: int) -> "Varma":
        point = self.point and self.point._replace(
            series=self.point.series[..., -count - self.ma_order :]
        )
        return replace(super().last_rows(count), point=point)

    def past(self, samples: Array, errors: Array) -> Array:
        """The filtered shocks, which are the slopes of further MA lags."""
        return self.found.filtered(errors.reshape(-1, *errors.shape[-2:])).reshape(errors.shape)

    def next_lag(self, samples: Array, errors: Array) -> Array:
        """The plain shocks. The lagged data, and the filtered shocks, gave less power."""
        return lagged(errors, [self.reach + 1])

    def likelihood(self, samples: Array, rows: Weighting = EVEN) -> Likelihood:
        fixed = np.broadcast_to(self.fixed, (len(samples), *self.fixed.shape))
        regression = samples[:, self.order :], lag_matrix(samples, self.order, fixed)
        return Likelihood(*regression, self.ma_order, self.held, self.is_diagonal, rows)

    def at_optimum(self, *starts: Array, rows: Weighting = EVEN, only: bool = False) -> "Varma":
        """It climbs from the best of the ``starts`` and, unless ``only``, Hannan and Rissanen's."""
        cost = matrix_cost(self.endog.size, self.slopes, _MOST_STEPS, "Use fewer series or lags.")
        cost.require(f"A VARMA of {self.slopes:,} coefficients")
        likelihood = self.likelihood(self.endog[None], rows)
        start = likelihood.best(*starts, *([] if only else [likelihood.hannan_rissanen()]))
        return replace(self, point=likelihood.climbed(start, _MOST_STEPS))

    def _regression(self, samples: Array, point: Point) -> tuple[Array, Array]:
        """The shocks, and those regressors that every equation was free to use.

        To project the shocks off any other would hide a coefficient that is fixed at a wrong value.
        The lags are filtered as the shocks' slopes are. Raw ones would take the fault with them.
        """
        fixed = np.broadcast_to(self.fixed, (len(samples), *self.fixed.shape))
        z = lag_matrix(point.filtered(samples), self.order, fixed)
        z = lag_matrix(point.filtered(point.shocks), self.ma_order, z)
        return point.shocks[:, self.ma_order :], z[..., np.isnan(self.held).all(axis=1)]

    @property
    def regression(self) -> tuple[Array, Array]:
        """The shocks and the design of the model's own data."""
        errors, design = self._regression(self.endog[None], self.found)
        return errors[0], design[0]

    def jacobian(self, rows: Weighting) -> Jacobian | None:
        paths = self.likelihood(self.endog[None], rows).jacobian(self.found)
        return Jacobian(paths).off(rows.off(self.regression[1])) if len(paths) else None

    def fit(
        self, samples: Array, shocks: Array, rows: Weighting = EVEN, dtype: type = float
    ) -> Fits:
        """The equations do not share their slopes, so the shocks are not orthogonal to the design.

        They are projected off it, as the data's are. The bootstrap measures what that does.
        """
        likelihood = self.likelihood(samples, rows)
        start = likelihood.at(
            *(x.repeat(len(samples), 0) for x in (self.found.coefs, self.found.cov))
        )
        point = likelihood.climbed(start, _REFIT_STEPS)
        errors, designs = map(rows.times, self._regression(samples, point))
        projection = Projection(rough_bases(designs, float), rows.left_out)
        return Fits(projection.apply(errors), projection)

    def refitted(
        self, errors: Array, design: Array, rows: Weighting
    ) -> tuple["Varma", Array, Array]:
        model = self.at_optimum(self.found.coefs[0], rows=rows)
        return model, *model.regression

    def estimates(self, samples: Array) -> tuple[Coefficients, Array]:
        """The samples may come from another model, so each takes the better of two starts."""
        likelihood = self.likelihood(samples)
        start = likelihood.best(likelihood.hannan_rissanen(), self.found.coefs)
        point = likelihood.climbed(start, _MOST_IN_A_SAMPLE)
        _, ar, ma = self.split(point.coefs)
        return Coefficients(ar, ma, point.cov), point.shocks[:, self.ma_order :]

    def recursion(self, errors: Array, rows: Weighting = EVEN) -> Recursion:
        """A row that is left out keeps all that its lags do not explain."""
        _, ar, ma = self.split(self.found.coefs[0])
        shocks = Weighting(rows.left_out).times(self.found.shocks[0, self.ma_order :])
        alone = Recursion(self.endog[: self.order], np.zeros_like(shocks), ar, ma)
        explained = lag_matrix(self.endog, self.order) @ ar + alone.inputs(shocks)
        return replace(alone, mean=self.endog[self.order :] - explained)
