"""VARMAX."""

from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import statespace
from hdwn_statsmodels.adapters.var import with_constant_if_demeaned
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.residuals import Dynamics, Residuals


def from_varmax(results: Any) -> Residuals:
    model = results.model
    k_ar, k_ma, neqs = model.k_ar, model.k_ma, model.k_endog
    errors = statespace.one_step_errors(results, burn=max(k_ar, k_ma))
    burn, endog = errors.burn, errors.filled_endog
    restricted = np.isin(model.param_names, list(results.fixed_params))

    def estimated(block: slice) -> Any:
        """The regressors with a free coefficient in every equation.

        Projecting out the others would hide a wrong restriction.
        """
        return ~restricted[block].reshape(neqs, -1).any(axis=0)

    columns = [model._trend_data[:, estimated(model._params_trend)]] if model.k_trend else []
    if model.k_exog:
        columns.append(np.asarray(model.exog)[:, estimated(model._params_regression)])
    fixed = np.hstack([endog[:, :0], *columns])[burn:].astype(float)
    fixed = with_constant_if_demeaned(fixed, np.nan_to_num(model.endog).astype(float))
    design = np.hstack(
        [
            fixed,
            lag_matrix(endog[burn - k_ar :], k_ar)[:, estimated(model._params_ar)],
            lag_matrix(errors.values[burn - k_ma :], k_ma)[:, estimated(model._params_ma)],
        ]
    )
    n_restricted = int(restricted[model._params_ar].sum() + restricted[model._params_ma].sum())
    is_var = not (k_ma or n_restricted or model.measurement_error)
    is_regression = is_var and not (restricted.any() or errors.missing.any())
    return statespace.build(
        errors,
        design,
        model=f"VARMAX({k_ar},{k_ma})",
        order=k_ar + k_ma,
        df_used=neqs**2 * (k_ar + k_ma) - n_restricted,
        absorbed=None if is_regression else statespace.likelihood_directions(errors),
        dynamics=Dynamics(endog[burn - k_ar :], k_ar, fixed) if is_var else None,
    )
