"""The data, and a few samples of a correct model like them, ready for further regressors."""

from dataclasses import replace

import numpy as np

from hdwn_statsmodels.bootstrap.drift import Bootstrap
from hdwn_statsmodels.bootstrap.surrogate import random_signs
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.procedures.adaptive.evidence import n_refits
from hdwn_statsmodels.remedies.change import History
from hdwn_statsmodels.remedies.explained import Regressions
from hdwn_statsmodels.support.types import Array

_MOST_SAMPLES, _STREAM = 8, 4


def history_of(r: Residuals) -> History:
    """The series that the model has lags of: for a VECM their differences, or else the errors."""
    if r.dynamics is None:
        return History(r.values * r.scale, 0)
    if r.dynamics.rank is None:
        return History(r.dynamics.endog, r.dynamics.order)
    return History(np.diff(r.dynamics.endog, axis=0), r.dynamics.order - 1)


def null_samples(r: Residuals) -> int:
    """With many series, one sample is much like another."""
    return min(max(round(200 / r.neqs), 2), _MOST_SAMPLES)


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


def observed(work: Workspace, history: History) -> Regressions:
    r, projection = work.residuals, work.projection
    errors = projection.apply(r.values)[None]
    return Regressions(errors, projection, (history.endog / r.scale)[None], history.inputs)


def correct(work: Workspace, history: History) -> Regressions:
    """Bootstrap samples, or else the errors with random signs."""
    r, seed = work.residuals, work.options.seed
    inputs = [
        (x[r.nobs - null_rows(r) :] / column_rms(x[:, None]).clip(1e-300), last)
        for x, last in history.inputs
    ]
    if null_rows(r) < r.nobs:
        work = work.on(_last_rows(r, null_rows(r)))
    r, projection = work.residuals, work.projection
    if r.dynamics is None:
        signs = random_signs(null_samples(r), r.nobs, np.random.default_rng([seed, _STREAM]))
        shocks = signs[..., None] * r.values
        return Regressions(projection.apply(shocks), projection, shocks, inputs)
    # With many series the bootstrap's model is costly to match, so the verdict's own serves.
    is_drawn = null_samples(r) <= min(n_refits(work), _MOST_SAMPLES - 1)
    bootstrap = work.bootstrap if is_drawn else Bootstrap(r, projection, null_samples(r), seed)
    series, errors, projection = bootstrap.samples(null_samples(r))
    series = series if r.dynamics.rank is None else np.diff(series, axis=1)
    return Regressions(errors, projection, series, inputs)
