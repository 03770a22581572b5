"""A state-space model fitted again, with a few huge rows down-weighted."""

import copy
import warnings
from dataclasses import replace

import numpy as np
from scipy import optimize

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import optimum
from hdwn_statsmodels.adapters.kalman import Errors, Filter

_MAX_STEPS = 60
_SMALLEST_UNIT = 0.3
# A refit may take about twenty seconds. A larger model gets a single Newton step.
_MAX_OPERATIONS = 2e12


def is_affordable(private: Filter) -> bool:
    passes = _MAX_STEPS * len(private.free)
    return private.cost(passes).operations <= _MAX_OPERATIONS and private.allows(private.params)


def _clean_start(private: Filter, errors: Errors, weights: Array) -> Array:
    """The model's first guess without the huge rows, which can trap a fit in a poor optimum."""
    model, start = copy.copy(private.model), private.params.copy()
    model.endog = np.array(model.endog, dtype=float)
    model.endog[errors.burn :][weights < 1] = np.nan
    free = private.free
    try:
        start[free] = np.asarray(model.start_params)[free]
    except (ValueError, TypeError, IndexError, NotImplementedError):  # a model without a guess
        return private.params
    return start if private.allows(start) else private.params


def _maximize(private: Filter, errors: Errors, weights: Array) -> Array:
    """The parameters that maximize the log-likelihood with its terms times ``weights``^2."""
    model, free = private.model, private.free

    def loss(params: Array) -> float:
        try:
            value = -private.run(params).llf_obs[errors.burn :] @ weights**2 / len(weights)
        except (ValueError, np.linalg.LinAlgError):
            value = np.nan
        return float(value) if np.isfinite(value) else 1e100

    first = min(private.params, _clean_start(private, errors, weights), key=loss)
    start = np.array(model.untransform_params(first.copy()), dtype=float)
    # The optimizer does best with steps in units of each parameter's own size.
    units = np.maximum(np.abs(start[free]), _SMALLEST_UNIT)

    def params(step: Array) -> Array:
        moved, out = start.copy(), first.copy()
        moved[free] += step * units
        out[free] = np.asarray(model.transform_params(moved))[free]
        return out

    options = {"maxiter": _MAX_STEPS, "ftol": 1e-6}
    best = optimize.minimize(
        lambda x: loss(params(x)), 0 * units, method="L-BFGS-B", options=options
    )
    return params(best.x)


def reweighted(
    private: Filter, errors: Errors, kept: Array, scale: Array, weights: Array
) -> tuple[Array, Array | None]:
    """The new fit's errors, and the directions in which it moved the weighted ones."""
    moved = copy.copy(private)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        moved.params = _maximize(private, errors, weights)
    values = np.where(errors.missing, 0.0, moved.run(moved.params).forecasts_error.T)
    errors = replace(errors, values=values)
    directions, _ = optimum.directions_and_score(moved, errors, weights)
    return errors.tested[:, kept] / scale, None if directions is None else directions[
        ..., kept
    ] / scale
