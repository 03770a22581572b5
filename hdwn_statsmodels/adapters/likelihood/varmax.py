"""VARMAX."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.least_squares.shared import lacks_implied_constant
from hdwn_statsmodels.adapters.likelihood import optimum, statespace
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors, one_step_errors
from hdwn_statsmodels.core.residuals import Dynamics, Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.support.types import Array


def _fixed_regressors(model: Any, errors: Errors) -> Array:
    columns = [errors.endog[:, :0]]
    if model.k_trend:
        columns.append(model._trend_data)
    if model.k_exog:
        columns.append(np.asarray(model.exog))
    return np.hstack(columns)[errors.burn :].astype(float)


def from_varmax(results: Any, converged: bool | None) -> Residuals:
    model = results.model
    k_ar, k_ma = model.k_ar, model.k_ma
    errors = one_step_errors(results, burn=max(k_ar, k_ma))
    held = np.isin(model.param_names, list(results.fixed_params))
    held_lags = int(held[model._params_ar].sum() + held[model._params_ma].sum())
    facts: dict[str, Any] = {
        "model": f"VARMAX({k_ar},{k_ma})",
        "order": k_ar + k_ma,
        "df_used": model.k_endog**2 * (k_ar + k_ma) - held_lags,
    }
    held_means = held[model._params_trend].any() or held[model._params_regression].any()
    if k_ma or held_lags or held_means or model.measurement_error:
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
