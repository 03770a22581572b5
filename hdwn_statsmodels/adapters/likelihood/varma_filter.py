"""The private filter of a VARMAX, whose bounds and start values hold in any units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.numerics.autoregression import companion
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

# A start with a root on or past the unit circle is drawn in to this modulus.
_INSIDE = 0.98
# The long autoregression has this many lags beyond the orders. An MA root of 0.6 has then faded
# to a tenth or less, which is enough for a start.
_FURTHER_LAGS = 4


def deterministic_terms(model: Any) -> Array:
    """(T, n): the trend terms, and then the exog."""
    columns = [np.zeros((model.nobs, 0))]
    if model.k_trend:
        columns.append(internal(model, "trend terms"))
    if model.k_exog:
        columns.append(np.asarray(model.exog))
    return np.hstack(columns).astype(float)


def _radius(coefs: Array) -> float:
    """The modulus of the largest root of an autoregression with these (k p, p) coefficients."""
    return float(np.abs(np.linalg.eigvals(companion(coefs))).max()) if len(coefs) else 0.0


def _stable(coefs: Array) -> Array:
    if (radius := _radius(coefs)) < 1:
        return coefs
    lags = 1 + np.arange(len(coefs))[:, None] // coefs.shape[1]
    return coefs * (_INSIDE / radius) ** lags


def _coefficients(x: Array, y: Array) -> Array:
    unit, sizes = unit_columns(x)
    return np.linalg.lstsq(unit, y, rcond=None)[0] / sizes[:, None]


def _interpolated(endog: Array) -> Array:
    time = np.arange(len(endog))
    return np.column_stack([np.interp(time, time[~np.isnan(y)], y[~np.isnan(y)]) for y in endog.T])


def is_plain_var(model: Any, fixed_params: Sequence[str]) -> bool:
    """Whether least squares can fit this VARMAX."""
    is_restricted = model.measurement_error or len(fixed_params)
    return not (model.k_ma or is_restricted or np.isnan(model.endog).any())


def starts_stationary(model: Any) -> bool:
    """Whether the likelihood takes the first state from the stationary distribution."""
    return bool(model.ssm.initialization.initialization_type == "stationary")


class VarmaxFilter(Filter):
    @classmethod
    def started(cls, model: Any, fixed: dict[str, float]) -> "VarmaxFilter":
        """For a model of our own that has not been fitted, at its start values."""
        names = model.param_names
        free = [i for i, name in enumerate(names) if name not in fixed]
        blank = cls(model, np.array([fixed.get(name, 0.0) for name in names]), free)
        starts = [x for x in blank.rivals() if np.isfinite(blank.loglike(x))]
        if not starts:
            raise ValueError("The filter breaks down at its start values.")
        return cls(model, starts[0], free)

    def _block(self, name: str) -> slice:
        return slice(*internal(self.model, f"{name} parameters").indices(len(self.params)))

    def allows(self, params: Array) -> bool:
        """statsmodels' own transforms lose their digits if the series differ much in scale."""
        model = self.model
        ar, ma = (params[self._block(name)].reshape(model.k_endog, -1).T for name in ("AR", "MA"))
        variances = params[self._block("measurement variance")]
        if model.error_cov_type == "diagonal":
            variances = np.r_[variances, params[self._block("covariance")]]
        if not np.isfinite(params).all() or np.any(variances < 0):
            return False
        is_stationary = model.enforce_stationarity or starts_stationary(model)
        return (_radius(ar) < 1 or not is_stationary) and (
            _radius(-ma) < 1 or not model.enforce_invertibility
        )

    def rivals(self) -> list[Array]:
        """Hannan and Rissanen's estimate, or else its own lags alone.

        If the series differ in scale by a factor like 1e9, statsmodels may find no stationary
        covariance for the full estimate.
        """
        if np.isnan(self.endog).all(axis=0).any():
            return []
        full = self._hannan_rissanen(np.ones((self.model.k_endog,) * 2))
        is_usable = np.isfinite(self.loglike(full))
        return [full if is_usable else self._hannan_rissanen(np.eye(self.model.k_endog))]

    def _hannan_rissanen(self, kept: Array) -> Array:
        """Their two regressions, which without MA terms are least squares.

        The residuals of a long autoregression stand for the shocks. The series are then regressed
        on their own lags and on those of the shocks. Each lag's matrix is multiplied by ``kept``.
        """
        model, neqs = self.model, self.model.k_endog
        y, fixed = _interpolated(self.endog), deterministic_terms(model)
        first, shocks = max(model.k_ar, model.k_ma), np.zeros_like(y)
        if model.k_ma:
            order = max(min(model.k_ar + model.k_ma + _FURTHER_LAGS, len(y) // (4 * neqs)), 1)
            long = Projection.off(lag_matrix(y, order, fixed[order:]))
            shocks[order:] = long.apply(y[order:])
        past = lag_matrix(y[first - model.k_ar :], model.k_ar)
        past_shocks = lag_matrix(shocks[first - model.k_ma :], model.k_ma)
        coefs = _coefficients(np.hstack([past, past_shocks, fixed[first:]]), y[first:])
        ar, ma, _ = np.split(coefs, np.cumsum([model.k_ar * neqs, model.k_ma * neqs]))
        ar, ma = (x * np.resize(kept, x.shape) for x in (ar, ma))
        ar, ma = _stable(ar), -_stable(-ma)
        rest = y[first:] - past @ ar - past_shocks @ ma
        means = _coefficients(fixed[first:], rest)
        errors = rest - fixed[first:] @ means
        cov = errors.T @ errors / len(errors)

        params = self.params.copy()
        blocks = {"trend": means[: model.k_trend], "regression": means[model.k_trend :]}
        for name, block in (blocks | {"AR": ar, "MA": ma}).items():
            params[self._block(name)] = block.T.ravel()
        if model.error_cov_type == "diagonal":
            params[self._block("covariance")] = cov.diagonal()
        else:
            root = np.linalg.qr(errors / len(errors) ** 0.5)[1].T
            params[self._block("covariance")] = root[np.tril_indices(neqs)]
        if model.measurement_error:  # Any small share of the variance serves as a start.
            params[self._block("measurement variance")] = cov.diagonal() / 100
        return self.with_fixed(params)
