"""The state-space models of several series: VARMAX, DynamicFactor and DynamicFactorMQ."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.shared import lacks_implied_constant
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.fit import LikelihoodFit, miss_of
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.private_filter import EmFilter, Filter
from hdwn_statsmodels.adapters.likelihood.scoring import MISSED_BY
from hdwn_statsmodels.adapters.likelihood.statespace import build, from_likelihood
from hdwn_statsmodels.adapters.likelihood.varma_filter import VarmaxFilter, deterministic_terms
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Fit, Miss, Residuals
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import EPS, column_rms, orthonormal_basis, unit_length
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array


def _least_squares_gain(errors: Array, design: Array) -> float:
    """What least squares adds to the log-likelihood, given the first rows."""
    basis = orthonormal_basis(errors)
    unspanned = Projection.off(design).apply(basis)
    return float(-len(errors) * np.log(np.linalg.svd(unspanned, compute_uv=False).clip(EPS)).sum())


def _regression_miss(results: Any, errors: Errors, design: Array, is_near: bool) -> Miss | None:
    """That of a VARMAX that is a VAR. It ``is_near`` if its errors are tested as those of a VAR.

    The exact likelihood counts the first rows too, so its optimum is only near least squares, and
    only the filter can tell whether the fit has missed it. For series that trend or start far from
    their mean, those rows can hold the optimum itself far from least squares.
    """
    if _least_squares_gain(errors.after_burn, design) <= MISSED_BY:
        return None
    return miss_of(VarmaxFilter.of(results)) or (None if is_near else Miss())


def from_varmax(results: Any, outcome: optimum.Outcome) -> Residuals:
    model = results.model
    k_ar, k_ma = model.k_ar, model.k_ma
    errors = one_step_errors(results, burn=max(k_ar, k_ma))
    lags, means = (
        _held(results, *(internal(model, f"{kind} parameters") for kind in kinds))
        for kinds in (("AR", "MA"), ("trend", "regression"))
    )
    spec = Specification(f"VARMAX({k_ar},{k_ma})", first_lags(k_ar + k_ma), int(np.sum(~lags)))
    endog, fixed = errors.endog[errors.burn - k_ar :], deterministic_terms(model)[errors.burn :]

    def by_likelihood() -> Residuals:
        r = from_likelihood(results, errors, spec, outcome)
        if not isinstance(r.fit, LikelihoodFit):
            return r
        return r.with_fit(ar_part=Var(endog[:, r.fit.series], fixed))

    if k_ma or lags.any() or means.any() or model.measurement_error:
        return by_likelihood()

    # This is a regression, whose optimum leaves the errors orthogonal to the regressors.
    design = np.hstack([fixed, lag_matrix(endog, k_ar)])
    is_near = optimum.regression_at_optimum(errors.after_burn, design, outcome.converged)
    if not is_near and errors.missing.any():
        return by_likelihood()
    miss, notes = None, optimum.estimation_notes(is_near, outcome.converged)
    if outcome.is_optimized:
        miss = _regression_miss(results, errors, design, is_near)
        notes = optimum.search_notes(miss, outcome.converged)
        is_near = is_near or miss is None
    if not is_near:
        return replace(build(results, errors, replace(spec, origin="applied"), notes)[0], miss=miss)
    is_demeaned = lacks_implied_constant(fixed, np.where(errors.missing, 0, errors.endog))
    spec, fit = replace(spec, implied_constant=is_demeaned), Fit(design, dynamics=Var(endog, fixed))
    return replace(build(results, errors, spec, notes, fit)[0], miss=miss)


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
