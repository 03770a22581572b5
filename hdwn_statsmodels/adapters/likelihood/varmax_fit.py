"""VARMAX. Without gaps or measurement error, the verdict tests it as it does a VAR."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.least_squares.shared import lacks_implied_constant
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.fit import miss_of
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.adapters.likelihood.scoring import MISSED_BY
from hdwn_statsmodels.adapters.likelihood.statespace import build, from_likelihood
from hdwn_statsmodels.adapters.likelihood.varma_filter import (
    VarmaxFilter,
    as_coefficients,
    as_params,
    complete_rows,
    deterministic_terms,
    held_coefficients,
)
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Fit, Miss, Residuals
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.dynamics.varma import Varma
from hdwn_statsmodels.numerics.autoregression import radius
from hdwn_statsmodels.numerics.linalg import EPS, orthonormal_basis, unit_columns
from hdwn_statsmodels.numerics.projection import EVEN, Projection
from hdwn_statsmodels.support.arguments import MIN_ROWS
from hdwn_statsmodels.support.errors import TooLargeError, quiet_fit
from hdwn_statsmodels.support.types import Array, Note, Notes

# A root counts as on the unit circle if a shock keeps this much of itself over the MA lags.
_ON_THE_CIRCLE = 0.98


def unit_root_notes(ma: Array) -> Notes:
    """For the MA coefficients, (r p, p)."""
    root = float(radius(-ma))
    if not len(ma) or root ** (len(ma) // ma.shape[1]) < _ON_THE_CIRCLE:
        return ()
    where = "on" if root * _ON_THE_CIRCLE < 1 else "past"
    text = (
        f"An MA root is {where} the unit circle ({root:.4f}). That suggests one difference too "
        "many, or an order that is too high, and it spoils the standard errors."
    )
    return (Note("unit_root", text),)


def varma_fit(model: Varma) -> tuple[Array, Fit]:
    """The shocks of a ``model`` at its optimum, and what our tests must allow for."""
    shocks, design = model.regression
    jacobian = model.jacobian(EVEN)
    jacobian = jacobian and jacobian.times(1 / unit_columns(shocks)[1])
    return shocks, Fit(design, shocks.shape[1], model.free_lags, dynamics=model, jacobian=jacobian)


def _least_squares_gain(errors: Array, design: Array) -> float:
    """What least squares adds to the log-likelihood, given the first rows."""
    basis = orthonormal_basis(errors)
    unspanned = Projection.off(design).apply(basis)
    return float(-len(errors) * np.log(np.linalg.svd(unspanned, compute_uv=False).clip(EPS)).sum())


def _on_rows(r: Residuals, rows: slice, errors: Array, fit: Fit) -> Residuals:
    """``r``, whose finished model has these ``errors`` in just some of its ``rows``."""
    axis, notes = r.axis, r.notes
    if trimmed := r.nobs - len(errors):
        axis = axis.part(rows)
        text = f"Our own tests trim {trimmed} incomplete row(s) at the start or the end."
        notes = (*(note for note in notes if note.code != "missing"), Note("ends", text))
    fit = fit.with_constant() if r.spec.implied_constant else fit
    finished = Residuals(*unit_columns(errors), r.names, axis, r.spec, fit)
    return replace(r, notes=notes, finished=finished)


def _as_var(
    results: Any, errors: Errors, spec: Specification, outcome: optimum.Outcome, rows: slice | None
) -> Residuals:
    """The optimum of a regression leaves the errors orthogonal to the regressors.

    The exact likelihood counts the first rows too, so its optimum is only near least squares, and
    only the filter can tell whether the fit has missed it. For series that trend or start far from
    their mean, those rows can hold the optimum itself far from least squares.
    """
    order, some = results.model.k_ar, rows or slice(0, len(errors.after_burn))
    var = Var(
        errors.endog[errors.burn - order :], deterministic_terms(results.model)[errors.burn :]
    )
    design = var.design(var.endog)
    is_near = optimum.regression_at_optimum(
        errors.after_burn[some], design[some], outcome.converged
    )
    if not is_near and rows is None:
        return from_likelihood(results, errors, spec, outcome)
    miss, notes = None, optimum.estimation_notes(is_near, outcome.converged)
    if outcome.is_optimized:
        if _least_squares_gain(errors.after_burn[some], design[some]) > MISSED_BY:
            miss = miss_of(VarmaxFilter.of(results)) or (None if is_near else Miss())
        notes = optimum.search_notes(miss, outcome.converged)
    elif not is_near:
        return build(results, errors, replace(spec, origin="applied"), notes)[0]
    is_demeaned = lacks_implied_constant(var.fixed, np.where(errors.missing, 0, errors.endog))
    spec = replace(spec, implied_constant=is_demeaned)
    r, kept = build(results, errors, spec, notes, Fit(design, dynamics=var))
    if miss or some.stop - some.start < r.nobs:
        var = Var(var.endog[some.start : some.stop + order, kept], var.fixed[some])
        fit = Fit(design[some], r.neqs, order, dynamics=var)
        r = _on_rows(r, some, fit.projection().apply(errors.after_burn[some][:, kept]), fit)
    return replace(r, miss=miss)


def _examined(
    results: Any, model: Varma, theirs: Array, outcome: optimum.Outcome
) -> tuple[bool, Miss | None]:
    """Whether the user's coefficients were fitted to this sample, and whether they missed.

    Our likelihood takes the first rows as given and theirs does not, so only their filter can show
    a miss. Its own search is slow, and is left for where our optimum is far from their estimates
    and yet no better in their likelihood.
    """
    likelihood, count = model.likelihood(model.endog[None]), int(np.isnan(model.held).sum())
    ratio = float(likelihood.started(theirs[None]).deviance[0] - model.found.deviance[0])
    if ratio <= 2 * MISSED_BY * outcome.is_optimized:
        return True, None
    private = VarmaxFilter.of(results)
    with quiet_fit():
        ours = private.with_fixed(as_params(private.model, model))
        gain = private.loglike(ours) - private.loglike(private.params)
    private.known = [ours]
    is_near = optimum.is_at_optimum(ratio, count, converged=True)
    if not outcome.is_optimized:
        if not is_near and optimum.is_at_optimum(2 * gain, count, None):
            gain = private.shortfall()
        return optimum.is_at_optimum(2 * gain, count, None), None
    return True, miss_of(private) if gain > MISSED_BY or not is_near else None


def _as_varma(
    results: Any, errors: Errors, spec: Specification, outcome: optimum.Outcome, rows: slice
) -> Residuals:
    r, kept = build(results, errors, spec)
    if not kept.all():
        return from_likelihood(results, errors, spec, outcome)
    given, first = results.model, errors.burn + rows.start
    model = Varma(
        errors.endog[first - given.k_ar : errors.burn + rows.stop],
        deterministic_terms(given)[errors.burn :][rows],
        held_coefficients(given, results.params, results.fixed_params),
        given.error_cov_type == "diagonal",
    )
    theirs = as_coefficients(given, results.params)
    try:
        model = model.at_optimum(theirs)
    except TooLargeError as refusal:  # The published tests do not need it.
        return replace(r, finished=refusal)
    is_estimated, miss = _examined(results, model, theirs, outcome)
    notes = optimum.estimation_notes(is_estimated, outcome.converged)
    if outcome.is_optimized:
        notes = optimum.search_notes(miss, outcome.converged)
    notes += unit_root_notes(model.split(model.found.coefs[0] if miss else theirs)[2])
    r = replace(r, notes=r.notes + notes, miss=miss)
    if not is_estimated:
        return r.with_spec(origin="applied").with_fit(order=0)
    shocks, fit = varma_fit(model)
    return _on_rows(r, rows, shocks, fit)


def from_varmax(results: Any, outcome: optimum.Outcome) -> Residuals:
    model = results.model
    order, ma_order = model.k_ar, model.k_ma
    errors = one_step_errors(results, burn=max(order, ma_order))
    is_free = np.isnan(held_coefficients(model, results.params, results.fixed_params))
    count = int(is_free[model.k_trend + model.k_exog :].sum())
    label = f"VARMAX({order},{ma_order})"
    spec = Specification(label, first_lags(order + ma_order), count, is_system=True)
    # The tested rows that are complete, with their lags, if those are one stretch.
    rows = complete_rows(errors.missing[errors.burn - order :])
    rows = rows and slice(rows.start, rows.stop - order)
    if rows and rows.stop - rows.start < max(MIN_ROWS, len(is_free) + model.k_endog):
        rows = None
    if not (ma_order or model.measurement_error) and is_free.all():
        return _as_var(results, errors, spec, outcome, rows)
    if rows and not model.measurement_error:
        return _as_varma(results, errors, spec, outcome, rows)
    return from_likelihood(results, errors, spec, outcome)
