"""DynamicFactor and DynamicFactorMQ."""

from typing import Any

import numpy as np

from hdwn_statsmodels import limits
from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import statespace
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.residuals import Residuals


def _free_dynamics(results: Any, *blocks: Any) -> int:
    free = ~np.isin(results.model.param_names, list(results.fixed_params))
    return int(sum(free[block].sum() for block in blocks))


def from_dynamic_factor(results: Any) -> Residuals:
    model = results.model
    order = int(max(model.factor_order, model.error_order))
    errors = statespace.one_step_errors(results, burn=order)
    # The model has no constant of its own, so its users remove the means.
    design = np.ones((len(errors.values), 1))
    if model.k_exog:
        design = np.hstack([design, np.asarray(model.exog, dtype=float)])
    return statespace.build(
        errors,
        design[errors.burn :],
        model=f"DynamicFactor({model.k_factors})",
        order=order,
        df_used=_free_dynamics(
            results, model._params_factor_transition, model._params_error_transition
        ),
        absorbed=statespace.likelihood_directions(errors),
    )


def _own_lag_directions(errors: statespace.Errors, idiosyncratic: Array) -> Array:
    """One direction a series: its own idiosyncratic term of the period before.

    Each moves that series alone, by one standard error of its AR coefficient.
    """
    observed = ~errors.missing[errors.burn :]
    nobs, neqs = observed.shape
    limits.Cost(5 * nobs * neqs**2, 0).require(
        f"Correcting for {neqs:,} idiosyncratic AR terms", "Pass the residuals as an array."
    )
    regressor = idiosyncratic[errors.burn - 1 : -1] * observed
    length = np.sqrt(np.sum(regressor**2, axis=0))
    model = errors.results.model
    variance = np.asarray(errors.results.params)[model._p["idiosyncratic_var"]]
    error_variance = column_rms(errors.values[errors.burn :]) ** 2
    size = np.sqrt(np.minimum(variance, error_variance)) / np.where(length > 0, length, np.inf)
    directions = np.zeros((neqs, nobs, neqs))
    directions[np.arange(neqs), :, np.arange(neqs)] = (regressor * size).T
    return directions


def from_dynamic_factor_mq(results: Any) -> Residuals:
    """These models are large, so their directions are written down, not differentiated."""
    model = results.model
    blocks = model._s.factor_blocks
    order = max(max(block.factor_order for block in blocks), int(model.idiosyncratic_ar1))
    errors = statespace.one_step_errors(results, burn=max(order, 1))
    states = errors.output.filtered_state
    # The factors' own VAR regresses on these lags.
    lags = [block.factors_ix[:, : block.factor_order].ravel() for block in blocks]
    before = states.T[errors.burn - 1 : -1]
    design = np.hstack([np.ones((len(before), 1)), before[:, np.concatenate(lags).astype(int)]])
    absorbed = None
    if model.idiosyncratic_ar1:
        own = np.zeros(errors.values.shape)
        own[:, : model.k_endog_M] = states.T[:, model._s["idio_ar_M"]]
        absorbed = _own_lag_directions(errors, own)
    return statespace.build(
        errors,
        design,
        model=f"DynamicFactorMQ({model.k_factors})",
        order=order,
        df_used=_free_dynamics(results, model._p["factor_ar"], model._p["idiosyncratic_ar1"]),
        absorbed=absorbed,
    )
