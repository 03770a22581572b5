"""The factor models: DynamicFactor and DynamicFactorMQ."""

from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.private_filter import EmFilter, Filter
from hdwn_statsmodels.adapters.likelihood.statespace import from_likelihood
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis, unit_length
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array


def _held(results: Any, *blocks: Any) -> Array:
    """Whether each parameter in these blocks was fixed."""
    held = np.isin(results.model.param_names, list(results.fixed_params))
    return np.concatenate([held[block] for block in blocks])


def from_dynamic_factor(results: Any, outcome: optimum.Outcome) -> Residuals:
    model, label = results.model, f"DynamicFactor({results.model.k_factors})"
    order = int(max(model.factor_order, model.error_order))
    blocks = internal(model, "factor parameters"), internal(model, "error parameters")
    errors, count = one_step_errors(results, burn=order), int(np.sum(~_held(results, *blocks)))
    return from_likelihood(results, errors, Specification(label, first_lags(order), count), outcome)


def _factor_directions(model: Any, before: Array, errors: Errors) -> list[Array]:
    """A coefficient of the factors' VAR moves all series by their loadings on one factor."""
    observed = ~errors.missing[errors.burn :]
    shocks = model["selection"] @ model["state_cov"] @ model["selection"].T
    found = []
    for block in internal(model, "state layout").factor_blocks:
        if block.factor_order:
            now = block.factors_ix[:, 0]
            regressors = orthonormal_basis(
                before[:, block.factors_ix[:, : block.factor_order].ravel()]
            )
            eigenvalues, vectors = np.linalg.eigh(shocks[np.ix_(now, now)])
            loadings = model["design"][:, now] @ vectors * np.sqrt(eigenvalues.clip(0))
            pairs = np.einsum("tl,if->lfti", regressors, loadings)
            found.append(pairs.reshape(-1, *observed.shape) * observed)
    return found


def _own_lag_directions(model: Any, params: Array, before: Array, errors: Errors) -> Array:
    """One direction a series: its own idiosyncratic term of the period before."""
    observed = ~errors.missing[errors.burn :]
    nobs, neqs = observed.shape
    regressor = np.zeros((nobs, neqs))
    states = internal(model, "state layout")["idio_ar_M"]
    regressor[:, : model.k_endog_M] = before[:, states]
    variance = params[internal(model, "parameter layout")["idiosyncratic_var"]]
    size = np.minimum(np.sqrt(variance), column_rms(errors.after_burn))
    regressor = unit_length(regressor * observed)
    directions = np.zeros((neqs, nobs, neqs))
    directions[np.arange(neqs), :, np.arange(neqs)] = (regressor * size).T
    return directions


def _mq_paths(private: Filter, errors: Errors, converged: bool | None) -> tuple[bool, Array | None]:
    """These models are large, so their Jacobian is written down, not differentiated."""
    if not converged and not optimum.probed_at_optimum(private):
        return False, None
    model, states = private.model, errors.states
    if states is None:
        states = np.array(private.run(private.params).filtered_state.T)
    model.update(private.params, includes_fixed=True)
    before = states[errors.burn - 1 : -1]
    found = _factor_directions(model, before, errors)
    if model.idiosyncratic_ar1:
        found.append(_own_lag_directions(model, private.params, before, errors))
    return True, np.concatenate(found) if found else None


def from_dynamic_factor_mq(results: Any, outcome: optimum.Outcome) -> Residuals:
    model = results.model
    blocks = internal(model, "state layout").factor_blocks
    order = max(max(block.factor_order for block in blocks), int(model.idiosyncratic_ar1))
    errors, private = one_step_errors(results, burn=max(order, 1)), EmFilter.of(results)
    layout = internal(model, "parameter layout")
    count = int(np.sum(~_held(results, layout["factor_ar"], layout["idiosyncratic_ar1"])))
    probes = Cost(0, 0) if outcome.converged else private.cost(optimum.PROBED_PARAMETERS + 1)
    cost = Cost(probes.numbers + 5 * count * errors.values.size, probes.operations)
    spec = Specification(f"DynamicFactorMQ({model.k_factors})", first_lags(order), count)
    return from_likelihood(results, errors, spec, outcome, (private, _mq_paths, cost))
