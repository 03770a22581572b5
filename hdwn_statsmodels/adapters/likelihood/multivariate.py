"""The state-space models of several series: VARMAX, DynamicFactor and DynamicFactorMQ."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.shared import lacks_implied_constant
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.adapters.likelihood.statespace import build, from_likelihood, likelihood_fit
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis, unit_length
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array


def _fixed_regressors(model: Any, errors: Errors) -> Array:
    columns = [errors.endog[:, :0]]
    if model.k_trend:
        columns.append(internal(model, "trend terms"))
    if model.k_exog:
        columns.append(np.asarray(model.exog))
    return np.hstack(columns)[errors.burn :].astype(float)


def from_varmax(results: Any, converged: bool | None) -> Residuals:
    model = results.model
    k_ar, k_ma = model.k_ar, model.k_ma
    errors = one_step_errors(results, burn=max(k_ar, k_ma))
    lags, means = (
        _held(results, *(internal(model, f"{kind} parameters") for kind in kinds))
        for kinds in (("AR", "MA"), ("trend", "regression"))
    )
    fit = likelihood_fit(f"VARMAX({k_ar},{k_ma})", errors, k_ar + k_ma, int(np.sum(~lags)))
    if k_ma or lags.any() or means.any() or model.measurement_error:
        return from_likelihood(results, errors, fit, converged)

    # This is a regression, whose optimum leaves the errors orthogonal to the regressors.
    endog, fixed = errors.endog[errors.burn - k_ar :], _fixed_regressors(model, errors)
    design = np.hstack([fixed, lag_matrix(endog, k_ar)])
    if optimum.regression_at_optimum(errors.tested, design, converged):
        fit = replace(fit, design=design, dynamics=Dynamics(endog, fixed))
        if lacks_implied_constant(fixed, np.where(errors.missing, 0, errors.endog)):
            fit = fit.with_implied_constant()
    elif errors.missing.any():
        return from_likelihood(results, errors, fit, converged)
    else:
        fit = replace(fit, origin="applied")
    return build(results, errors, fit, converged)[0]


def _held(results: Any, *blocks: Any) -> Array:
    """Whether each parameter in these blocks was fixed."""
    held = np.isin(results.model.param_names, list(results.fixed_params))
    return np.concatenate([held[block] for block in blocks])


def from_dynamic_factor(results: Any, converged: bool | None) -> Residuals:
    model, label = results.model, f"DynamicFactor({results.model.k_factors})"
    order = int(max(model.factor_order, model.error_order))
    blocks = internal(model, "factor parameters"), internal(model, "error parameters")
    errors, count = one_step_errors(results, burn=order), int(np.sum(~_held(results, *blocks)))
    return from_likelihood(results, errors, likelihood_fit(label, errors, order, count), converged)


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
    size = np.minimum(np.sqrt(variance), column_rms(errors.tested))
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


def from_dynamic_factor_mq(results: Any, converged: bool | None) -> Residuals:
    model = results.model
    blocks = internal(model, "state layout").factor_blocks
    order = max(max(block.factor_order for block in blocks), int(model.idiosyncratic_ar1))
    errors, private = one_step_errors(results, burn=max(order, 1)), Filter.of(results)
    layout = internal(model, "parameter layout")
    count = int(np.sum(~_held(results, layout["factor_ar"], layout["idiosyncratic_ar1"])))
    probes = Cost(0, 0) if converged else private.cost(optimum.PROBED_PARAMETERS + 1)
    cost = Cost(probes.numbers + 5 * count * errors.values.size, probes.operations)
    fit = likelihood_fit(f"DynamicFactorMQ({model.k_factors})", errors, order, count)
    return from_likelihood(results, errors, fit, converged, (private, _mq_paths, cost))
