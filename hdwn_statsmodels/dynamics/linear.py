"""The VAR and the VECM, which least squares fits."""

from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.dynamics.base import Dynamics, Fits, Recursion
from hdwn_statsmodels.numerics.autoregression import johansen_relations
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import least_squares, rough_bases, transpose
from hdwn_statsmodels.numerics.projection import EVEN, Projection, Weighting
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True, eq=False)
class Var(Dynamics):
    @classmethod
    def within(cls, design: Array, endog: Array, most: int) -> "Var":
        """That of a regression, from matching its ``design`` with the lags of ``endog``.

        The order is the number of first lags of all the series that it holds, up to ``most``.
        """
        nobs, order, is_lag = len(design), 0, np.zeros(design.shape[1], dtype=bool)
        while order < min(most, len(endog) - nobs):
            lags = endog[-nobs - order - 1 : -order - 1]
            matches = np.array([np.all(design == lag[:, None], axis=0) for lag in lags.T])
            if not matches.any(axis=1).all():
                break
            order, is_lag = order + 1, is_lag | matches.any(axis=0)
        return cls(endog[-nobs - order :], design[:, ~is_lag])

    def past(self, samples: Array, errors: Array) -> Array:
        return np.diff(samples, self.differences, axis=-2)

    def next_lag(self, samples: Array, errors: Array) -> Array:
        """The first row has no such lag, and holds that of the second."""
        series = self.past(samples, errors)[..., : len(self.fixed) - 1, :]
        return np.concatenate([series[..., :1, :], series], axis=-2)

    def design(self, samples: Array, rows: Weighting = EVEN) -> Array:
        """The weighted regressors of one sample, or of each."""
        fixed = np.broadcast_to(self.fixed, (*samples.shape[:-2], *self.fixed.shape))
        return rows.times(lag_matrix(samples, self.order, fixed))

    def fit(
        self, samples: Array, shocks: Array, rows: Weighting = EVEN, dtype: type = float
    ) -> Fits:
        """A level, a trend or a large exog can dwarf the shocks, which single precision would lose.

        But the design spans all the rest of a sample, so its errors are those of the shocks alone.
        """
        projection = Projection(rough_bases(self.design(samples, rows), dtype), rows.left_out)
        return Fits(projection.apply(rows.times(shocks).astype(dtype, copy=False)), projection)

    def refitted(self, errors: Array, design: Array, rows: Weighting) -> tuple["Var", Array, Array]:
        return self, errors, design

    def _in_levels(self, samples: Array, explained: Array) -> tuple[Array, Array]:
        """The coefficients of ``explained`` on the lags, beside the terms, and what they leave."""
        trend = Projection.off(self.terms)
        lags, explained = trend.apply(lag_matrix(samples, self.order)), trend.apply(explained)
        ar = np.linalg.solve(transpose(lags) @ lags, transpose(lags) @ explained)
        return ar, explained - lags @ ar

    def estimates(self, samples: Array) -> tuple[Coefficients, Array]:
        ar, errors = self._in_levels(samples, samples[:, self.order :])
        df = len(self.fixed) - self.fixed.shape[1] - ar.shape[1]
        return Coefficients(ar, ar[:, :0], transpose(errors) @ errors / df), errors

    def recursion(self, errors: Array, rows: Weighting = EVEN) -> Recursion:
        """The fitted values are an exact function of the lags and the terms."""
        fitted, lags = self.endog[self.order :] - errors, lag_matrix(self.endog, self.order)
        trend, ar = rows.off(self.terms), np.zeros((0, errors.shape[1]))
        if self.order:
            ar = least_squares(rows.net(trend, lags), rows.net(trend, fitted))
        return Recursion(self.endog[: self.order], fitted - lags @ ar, ar, ar[:0])


@dataclass(frozen=True, eq=False)
class Vecm(Var):
    """A VAR in levels with ``rank`` relations, to which the terms in ``restricted`` belong."""

    restricted: Array
    rank: int

    differences = 1
    # The bias also depends on how the adjustment relates to the shocks, which a large model does
    # not pin down. In simulations the matched model, with its unit roots imposed, gave the high end
    # of the bias, and the fitted model the low end.
    fitted_share = 0.5

    @property
    def terms(self) -> Array:
        return np.hstack([self.fixed, self.restricted])

    @property
    def relations(self) -> int:
        return self.rank

    def last_rows(self, count: int) -> "Vecm":
        return replace(super().last_rows(count), restricted=self.restricted[-count:])

    def steps(self, samples: Array) -> Array:
        """The differences that the model explains."""
        return np.diff(samples, axis=-2)[..., self.order - 1 :, :]

    def design(self, samples: Array, rows: Weighting = EVEN) -> Array:
        """An orthonormal basis of the short-run regressors and Johansen's relations."""
        if samples.ndim == 3:
            bases = [self.design(sample, rows) for sample in samples]
            width = max(basis.shape[1] for basis in bases)
            return np.array([np.pad(x, [(0, 0), (0, width - x.shape[1])]) for x in bases])
        short = rows.off(lag_matrix(np.diff(samples, axis=0), self.order - 1, self.fixed))
        levels = np.hstack([samples[self.order - 1 : -1], self.restricted])
        before, steps = (short.apply(rows.times(x)) for x in (levels, self.steps(samples)))
        return np.hstack([short.basis, johansen_relations(before, steps, self.rank)])

    def fit(
        self, samples: Array, shocks: Array, rows: Weighting = EVEN, dtype: type = float
    ) -> Fits:
        """The design does not span all but the shocks, so the fit is in double precision."""
        projection = Projection(self.design(samples, rows), rows.left_out)
        return Fits(projection.apply(rows.times(self.steps(samples))), projection)

    def refitted(
        self, errors: Array, design: Array, rows: Weighting
    ) -> tuple["Vecm", Array, Array]:
        """The relations change with the weights."""
        basis = self.design(self.endog, rows)
        return self, self.steps(self.endog), basis if rows.weights is None else basis / rows.weights

    def estimates(self, samples: Array) -> tuple[Coefficients, Array]:
        errors, nobs = self.fit(samples, samples).errors, len(self.fixed)
        ar = self._in_levels(samples, samples[:, self.order :] - errors)[0]
        return Coefficients(ar, ar[:, :0], transpose(errors) @ errors / nobs), errors
