"""The state-space models of several series: VARMAX, DynamicFactor and DynamicFactorMQ."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.shared import lacks_implied_constant
from hdwn_statsmodels.adapters.likelihood import optimum, statespace
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.outlier_refit import Refitter
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.core.residuals import Dynamics, Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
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
    facts: dict[str, Any] = {
        "model": f"VARMAX({k_ar},{k_ma})",
        "order": k_ar + k_ma,
        "df_used": int(np.sum(~lags)),
    }
    if k_ma or lags.any() or means.any() or model.measurement_error:
        return statespace.from_likelihood(results, errors, converged, **facts)
    # This is a regression, whose optimum leaves the errors orthogonal to the regressors.
    endog, fixed = errors.endog[errors.burn - k_ar :], _fixed_regressors(model, errors)
    design = np.hstack([fixed, lag_matrix(endog, k_ar)])
    if not optimum.regression_at_optimum(errors.tested, design, converged):
        if errors.missing.any():
            return statespace.from_likelihood(results, errors, converged, **facts)
        return statespace.settled(statespace.build(results, errors, **facts)[0], False, converged)
    implied = lacks_implied_constant(fixed, np.where(errors.missing, 0, errors.endog))
    if implied:
        fixed, design = (np.hstack([np.ones((len(x), 1)), x]) for x in (fixed, design))
    dynamics = Dynamics(endog, k_ar, fixed)
    r = statespace.build(results, errors, design=design, dynamics=dynamics, **facts)[0]
    published = replace(r.published, implied_constant=implied)
    return statespace.settled(replace(r, published=published), True, converged)


def _held(results: Any, *blocks: Any) -> Array:
    """Whether each parameter in these blocks was fixed."""
    held = np.isin(results.model.param_names, list(results.fixed_params))
    return np.concatenate([held[block] for block in blocks])


def from_dynamic_factor(results: Any, converged: bool | None) -> Residuals:
    model, label = results.model, f"DynamicFactor({results.model.k_factors})"
    order = int(max(model.factor_order, model.error_order))
    blocks = internal(model, "factor parameters"), internal(model, "error parameters")
    errors, count = one_step_errors(results, burn=order), int(np.sum(~_held(results, *blocks)))
    return statespace.from_likelihood(
        results, errors, converged, model=label, order=order, df_used=count
    )


def _factor_directions(model: Any, errors: Errors) -> list[Array]:
    """A coefficient of the factors' VAR moves all series by their loadings on one factor."""
    before, observed = errors.states[errors.burn - 1 : -1], ~errors.missing[errors.burn :]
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


def _own_lag_directions(model: Any, params: Array, errors: Errors) -> Array:
    """One direction a series: its own idiosyncratic term of the period before."""
    observed = ~errors.missing[errors.burn :]
    nobs, neqs = observed.shape
    regressor = np.zeros((nobs, neqs))
    states = internal(model, "state layout")["idio_ar_M"]
    regressor[:, : model.k_endog_M] = errors.states[errors.burn - 1 : -1, states]
    regressor *= observed
    length = np.sqrt(np.sum(regressor**2, axis=0))
    variance = params[internal(model, "parameter layout")["idiosyncratic_var"]]
    size = np.minimum(np.sqrt(variance), column_rms(errors.tested))
    size /= np.where(length > 0, length, np.inf)
    directions = np.zeros((neqs, nobs, neqs))
    directions[np.arange(neqs), :, np.arange(neqs)] = (regressor * size).T
    return directions


def _mq_directions(private: Filter, errors: Errors) -> Array | None:
    """These models are large, so their directions are written down, not differentiated."""
    model = private.model
    model.update(private.params, includes_fixed=True)
    found = _factor_directions(model, errors)
    if model.idiosyncratic_ar1:
        found.append(_own_lag_directions(model, private.params, errors))
    return np.concatenate(found) if found else None


def _mq_refitted_directions(private: Filter, errors: Errors) -> Array | None:
    states = np.array(private.run(private.params).filtered_state.T)
    return _mq_directions(private, replace(errors, states=states))


def _mq_outcome(private: Filter, errors: Errors, converged: bool | None) -> statespace.Outcome:
    if not converged and not optimum.probed_at_optimum(private):
        return False, None
    return True, _mq_directions(private, errors)


def from_dynamic_factor_mq(results: Any, converged: bool | None) -> Residuals:
    model = results.model
    blocks = internal(model, "state layout").factor_blocks
    order = max(max(block.factor_order for block in blocks), int(model.idiosyncratic_ar1))
    errors, private = one_step_errors(results, burn=max(order, 1)), Filter.of(results)
    layout = internal(model, "parameter layout")
    count = int(np.sum(~_held(results, layout["factor_ar"], layout["idiosyncratic_ar1"])))
    probes = Cost(0, 0) if converged else private.cost(optimum.PROBED_PARAMETERS + 1)
    label = f"DynamicFactorMQ({model.k_factors})"
    r, kept = statespace.build(results, errors, model=label, order=order, df_used=count)
    refit = Refitter(private, errors, kept, r.scale, _mq_refitted_directions)
    return statespace.with_pending(
        (r.with_likelihood(refit=refit), kept),
        converged,
        partial(_mq_outcome, private, errors, converged),
        Cost(probes.numbers + 5 * count * errors.values.size, probes.operations),
    )
