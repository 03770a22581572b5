"""A VARMAX's parameters as a ``Varma`` has them, and its private filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.dynamics.varma import Varma
from hdwn_statsmodels.numerics.autoregression import radius, within_radius
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.support.types import Array

# statsmodels takes no root on the unit circle, so it gets ours drawn in to these moduli. Near an
# AR root of one, the first row would have a huge variance.
_AR_LIMIT, _MA_LIMIT = 0.998, 0.9995
_BLOCKS = "trend", "regression", "AR", "MA"


def deterministic_terms(model: Any) -> Array:
    """(T, n): the trend terms, and then the exog."""
    columns = [np.zeros((model.nobs, 0))]
    if model.k_trend:
        columns.append(internal(model, "trend terms"))
    if model.k_exog:
        columns.append(np.asarray(model.exog))
    return np.hstack(columns).astype(float)


def complete_rows(missing: Array) -> slice | None:
    """The rows without a ``missing`` cell, unless some row between them has one."""
    rows = np.flatnonzero(~missing.any(axis=1))
    is_one_stretch = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_one_stretch else None


def _block(model: Any, name: str) -> slice:
    return slice(*internal(model, f"{name} parameters").indices(len(model.param_names)))


def as_coefficients(model: Any, params: Any) -> Array:
    """(m, p): those of the terms, of the AR lags and of the MA lags."""
    blocks = (np.asarray(params)[_block(model, name)] for name in _BLOCKS)
    return np.vstack([x.reshape(model.k_endog, -1).T for x in blocks])


def held_coefficients(model: Any, params: Any, fixed_params: Sequence[str]) -> Array:
    """``as_coefficients``, with NaN for each that is free."""
    is_fixed = np.isin(model.param_names, list(fixed_params))
    return as_coefficients(model, np.where(is_fixed, params, np.nan))


def as_params(model: Any, fitted: Varma, is_own_only: bool = False) -> Array:
    """The estimates of ``fitted`` for this VARMAX, or just their lags of each series itself.

    Wherever the lags change, the terms make up for it.
    """
    (means, *lags), cov = fitted.split(fitted.found.coefs[0]), fitted.found.cov[0]
    kept = np.eye(len(cov)) if is_own_only else np.ones_like(cov)
    ar, ma = (x * np.resize(kept, x.shape) for x in lags)
    ar = within_radius(ar, _AR_LIMIT) if is_stationary(model) else ar
    lost = lag_matrix(fitted.endog, fitted.order) @ (lags[0] - ar)
    means = means + np.linalg.lstsq(fitted.fixed, lost, rcond=None)[0]
    params = np.zeros(len(model.param_names))
    blocks = *np.split(means, [model.k_trend]), ar, -within_radius(-ma, _MA_LIMIT)
    for name, block in zip(_BLOCKS, blocks, strict=True):
        params[_block(model, name)] = block.T.ravel()
    if model.error_cov_type == "diagonal":
        params[_block(model, "covariance")] = cov.diagonal()
    else:
        root = np.linalg.cholesky(cov + 1e-13 * np.diag(cov.diagonal()))
        params[_block(model, "covariance")] = root[np.tril_indices(len(cov))]
    if model.measurement_error:  # Any small share of the variance serves as a start.
        params[_block(model, "measurement variance")] = cov.diagonal() / 100
    return params


def varma_of(model: Any, held: Array) -> Varma:
    """That of a VARMAX, not yet fitted. Any gaps are filled in by straight lines."""
    endog, rows = np.asarray(model.endog, dtype=float), np.arange(model.nobs)
    endog = np.column_stack([np.interp(rows, rows[~np.isnan(y)], y[~np.isnan(y)]) for y in endog.T])
    fixed = deterministic_terms(model)[model.k_ar :]
    return Varma(endog, fixed, held, model.error_cov_type == "diagonal")


def is_stationary(model: Any) -> bool:
    """Whether its likelihood needs stationary AR terms, as it does for a stationary first state."""
    start = model.ssm.initialization.initialization_type
    return bool(model.enforce_stationarity or start == "stationary")


class VarmaxFilter(Filter):
    """Its bounds and its start values hold in any units. ``known`` are starts that are at hand."""

    known: Sequence[Array] = ()

    @classmethod
    def started(cls, model: Any, fixed: dict[str, float]) -> "VarmaxFilter":
        """For a model of our own that has not been fitted, at its start values."""
        names = model.param_names
        free = [i for i, name in enumerate(names) if name not in fixed]
        blank = cls(model, np.array([fixed.get(name, 0.0) for name in names]), free)
        starts = [x for x in blank.rivals() if np.isfinite(blank.loglike(x))]
        if not starts:
            raise ValueError("The filter breaks down at its start values.")
        started = cls(model, starts[0], free)
        started.known = starts
        return started

    def allows(self, params: Array) -> bool:
        """statsmodels' own transforms lose their digits if the series differ much in scale."""
        model = self.model
        ar, ma = (params[_block(model, name)].reshape(model.k_endog, -1).T for name in ("AR", "MA"))
        variances = params[_block(model, "measurement variance")]
        if model.error_cov_type == "diagonal":
            variances = np.r_[variances, params[_block(model, "covariance")]]
        if not np.isfinite(params).all() or np.any(variances < 0):
            return False
        is_invertible = radius(-ma) < 1 or not model.enforce_invertibility
        return bool(is_invertible and (radius(ar) < 1 or not is_stationary(model)))

    def rivals(self) -> list[Array]:
        """Our own optimum, or else its own lags alone.

        If the series differ in scale by a factor like 1e9, statsmodels may find no stationary
        covariance for the full estimate.
        """
        if usable := [x for x in self.known if np.isfinite(self.loglike(x))]:
            return usable
        if np.isnan(self.endog).all(axis=0).any():
            return []
        fixed = np.delete(self.model.param_names, self.free).tolist()
        ours = varma_of(self.model, held_coefficients(self.model, self.params, fixed)).at_optimum()
        full = self.with_fixed(as_params(self.model, ours))
        if np.isfinite(self.loglike(full)):
            return [full]
        return [self.with_fixed(as_params(self.model, ours, is_own_only=True))]
