"""Two causes that are no omitted regressor: data that need logarithms, or differences."""

import contextlib
from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_dots, column_rms, standardized
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Change
from hdwn_statsmodels.remedies.recipes.recipe import FAILURES, Recipe
from hdwn_statsmodels.remedies.trials import fit_cost, residuals_of
from hdwn_statsmodels.support.types import Array

# Logs are worth a fit if the level doubles, and the sizes follow it by this many standard errors.
_WORTH_A_FIT = 1.0
_ROOT_LAGS = 5
# Dickey and Fuller's t rejects a unit root at 1% below this. The root must be near one too.
_STATIONARY, _NEAR_ONE = -3.45, 0.85


def _likelihood_ratio(errors: Array, relative: Array, level: Array) -> Array:
    """By series, the log-likelihood ratio of errors in proportion to the ``level`` to steady ones.

    ``errors`` are those of the model as it is, and ``relative`` those of the model in logs. The
    ratio is deflated for heavy tails, by half the kurtosis less one.
    """
    scaled = relative * np.exp(np.log(level).mean(axis=0))
    ratio = len(errors) * np.log(column_rms(errors) / column_rms(scaled))
    return ratio / np.maximum((np.mean(standardized(relative) ** 4, axis=0) - 1) / 2, 1)


@dataclass(frozen=True)
class Logs:
    """The model in logarithms. ``residuals`` are None and ``gain`` is NaN if we cannot fit it."""

    change: Change
    recipe: Recipe
    residuals: Residuals | None
    gain: float


def in_logs(r: Residuals, recipe: Recipe) -> Logs | None:
    """The model in logarithms, if the data are positive and the errors grow with their level.

    The logged model is fitted for its likelihood and its gain. Where we cannot fit it, the errors
    over the level stand for its errors, and the gain is unknown.
    """
    if "data" not in recipe.names or recipe.logged or r.timeline.groups > 1:
        return None
    data = recipe.numbers(recipe.data)[:, list(recipe.tested_series)]
    some = np.flatnonzero(np.nanmin(data, axis=0) > 0)
    y, errors = data[len(data) - r.nobs :, some], (r.values * r.scale)[:, some]
    used = np.isfinite(y).all(axis=1) & np.any(np.abs(r.values) > 1e-9, axis=1)
    level = np.maximum(y - errors, np.nanmin(data, axis=0)[some])[used]
    sizes, logs = (standardized(x - x.mean(axis=0)) for x in (np.abs(errors[used]), np.log(level)))
    grows = column_dots(sizes, logs) > _WORTH_A_FIT * len(level) ** 0.5
    grows &= level.max(axis=0) > 2 * level.min(axis=0)
    change, gain = Change("log", series=tuple(some[grows].tolist())), np.nan
    if not grows.any() or (logged := recipe.changed(change)) is None:
        return None
    ratio = _likelihood_ratio(errors[used], errors[used] / level, level)[grows].sum()
    fitted = None
    if not logged.refusal and fit_cost(logged, r).is_allowed:
        with contextlib.suppress(*FAILURES):
            fitted = residuals_of(logged.fit())
    if fitted is not None and fitted.neqs != r.neqs:
        fitted = None
    if fitted is not None:
        before = np.full((max(r.nobs - fitted.nobs, 0), r.neqs), np.nan)
        new = np.vstack([before, fitted.values * fitted.scale])[-r.nobs :]
        used &= np.isfinite(new).all(axis=1)
        y, errors, new = (x[used][:, grows] for x in (y, errors, new[:, some]))
        ratio = _likelihood_ratio(errors, new, y).sum()
        gain = (
            np.sum(1 - (column_rms(y * np.expm1(-new.clip(-50))) / column_rms(errors)) ** 2)
            / r.neqs
        )
    return Logs(change, logged, fitted, float(gain)) if ratio > EVEN_ODDS else None


def has_unit_root(errors: Array) -> Array:
    """For each series of ``errors``, whether an augmented Dickey-Fuller test leaves a unit root."""
    found = np.zeros(errors.shape[1], dtype=bool)
    slow = errors[1:] + errors[:-1]  # An MA term near one leaves errors that also alternate.
    for i in np.flatnonzero(np.sum(slow[1:] * slow[:-1], axis=0) > 0.7 * np.sum(slow**2, axis=0)):
        steps = np.diff(errors[:, [i]], axis=0)
        y, before = steps[_ROOT_LAGS:, 0], errors[_ROOT_LAGS:-1, i]
        if len(y) < 4 * _ROOT_LAGS:
            break
        x = np.column_stack([before, np.ones(len(y)), lag_matrix(steps, _ROOT_LAGS)])
        inverse = np.linalg.pinv(x)
        coefs = inverse @ y
        error = np.std(y - x @ coefs, ddof=x.shape[1]) * np.linalg.norm(inverse[0])
        found[i] = coefs[0] > max(_STATIONARY * error, _NEAR_ONE - 1)
    return found
