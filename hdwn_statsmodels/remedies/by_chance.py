"""The data, and a few samples of a correct model like them, ready for further regressors."""

from dataclasses import replace

import numpy as np

from hdwn_statsmodels.bootstrap.drift import Bootstrap
from hdwn_statsmodels.bootstrap.surrogate import random_signs
from hdwn_statsmodels.core.change import History
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.remedies.explained import Regressions
from hdwn_statsmodels.support.types import Array

NULL_SAMPLES = 8
_STREAM = 4


def history_of(r: Residuals) -> History:
    """The series that the model has lags of: for a VECM their differences, or else the errors."""
    if r.recipe and r.recipe.history:
        return r.recipe.history
    if r.dynamics is None:
        return History(r.values * r.scale, 0)
    if r.dynamics.rank is None:
        return History(r.dynamics.endog, r.dynamics.order)
    return History(np.diff(r.dynamics.endog, axis=0), r.dynamics.order - 1)


def null_rows(r: Residuals) -> int:
    """What chance explains hardly depends on T once that is long, so the samples are cut."""
    return min(r.nobs, max(1000, 20 * r.regressors))


def _last_rows(r: Residuals, count: int) -> Residuals:
    def cut(x: Array) -> Array:
        return x[r.nobs - count :]

    dynamics = r.dynamics
    if dynamics is not None:
        restricted = None if dynamics.restricted is None else cut(dynamics.restricted)
        dynamics = replace(
            dynamics, endog=cut(dynamics.endog), fixed=cut(dynamics.fixed), restricted=restricted
        )
    return replace(r, values=cut(r.values), design=cut(r.design), dynamics=dynamics)


def observed(r: Residuals, history: History) -> Regressions:
    projection = Projection(orthonormal_basis(r.design))
    errors = projection.apply(r.values)[None]
    return Regressions(errors, projection, (history.endog / r.scale)[None], history.inputs)


def correct(r: Residuals, history: History, seed: int) -> Regressions:
    """Bootstrap samples, or else the errors with random signs."""
    inputs = [
        (x[r.nobs - null_rows(r) :] / column_rms(x[:, None]).clip(1e-300), last)
        for x, last in history.inputs
    ]
    r = _last_rows(r, null_rows(r))
    projection = Projection(orthonormal_basis(r.design))
    if r.dynamics is None:
        signs = random_signs(NULL_SAMPLES, r.nobs, np.random.default_rng([seed, _STREAM]))
        shocks = signs[..., None] * r.values
        return Regressions(projection.apply(shocks), projection, shocks, inputs)
    series, errors, projection = Bootstrap(r, projection, NULL_SAMPLES, seed).samples()
    series = series if r.dynamics.rank is None else np.diff(series, axis=1)
    return Regressions(errors, projection, series, inputs)
