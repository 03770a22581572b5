"""What a fitted VAR, VECM or VARMAX says: its coefficients, and its tests of Granger causality."""

from typing import Any

import numpy as np
from scipy import special
from statsmodels.tsa.vector_ar.vecm import seasonal_dummies

from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_dots, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array


def coefficients(results: Any) -> Coefficients:
    """Those behind the fit's own impulse responses."""
    none = np.zeros(0)
    if hasattr(results, "coefficient_matrices_var"):
        ar, ma = results.coefficient_matrices_var, results.coefficient_matrices_vma
        cov = results.filter_results.state_cov[..., 0]
        return Coefficients.from_matrices(
            none if ar is None else ar, none if ma is None else ma, cov
        )
    ar = results.var_rep if hasattr(results, "var_rep") else results.coefs
    return Coefficients.from_matrices(ar, none, results.sigma_u)


def _wald_pvalues(model: Dynamics, tested: int, is_unbiased: bool) -> Array:
    """[causing, caused]: the F test of one series' first ``tested`` lags in another's equation."""
    nobs, neqs, trend = len(model.fixed), model.endog.shape[1], Projection.off(model.fixed)
    lags = unit_columns(trend.apply(lag_matrix(model.endog, model.order)))[0]
    targets, inverse = trend.apply(model.endog[model.order :]), np.linalg.pinv(lags)
    coefs, df = inverse @ targets, nobs - model.fixed.shape[1] - lags.shape[1]
    errors = targets - lags @ coefs
    variances = column_dots(errors, errors) / (df if is_unbiased else nobs)
    wald = np.empty((neqs, neqs))
    for causing in range(neqs):
        its = slice(causing, tested * neqs, neqs)
        solved = np.linalg.lstsq(inverse[its] @ inverse[its].T, coefs[its], rcond=None)[0]
        wald[causing] = column_dots(coefs[its], solved) / variances
    return np.asarray(special.fdtrc(tested, neqs * df, wald / tested))


def _lag_augmented(results: Any, model: Dynamics) -> Dynamics:
    """The VAR with one more lag in levels, in which statsmodels tests a VECM.

    It has every term of the VECM, whatever the rank, and ``exog_coint`` without its lag.
    """
    nobs = len(model.endog)
    terms = [np.arange(nobs) ** power for power, x in enumerate("cl") if x in results.deterministic]
    if results.seasons:
        terms.append(seasonal_dummies(results.seasons, nobs, results.first_season, centered=True))
    terms += [x for x in (results.exog, results.exog_coint) if x is not None]
    return Var(model.endog, np.column_stack([np.zeros((nobs, 0)), *terms])[model.order + 1 :])


def granger_pvalues(results: Any, model: Dynamics | None, neqs: int) -> Array:
    """[causing, caused]: what ``test_causality`` or ``test_granger_causality`` gives for each pair.

    Those methods form a matrix with the square of all the coefficients, for each pair anew. The
    result is NaN without lags, and for a VARMAX that least squares cannot fit.
    """
    if model is None or not (model.order and model.is_linear):
        return np.full((neqs, neqs), np.nan)
    if model.differences:
        return _wald_pvalues(_lag_augmented(results, model), model.order, is_unbiased=False)
    return _wald_pvalues(model, model.order, is_unbiased=True)
