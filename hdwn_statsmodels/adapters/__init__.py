"""Fitted result or array -> ``Residuals``. Only this package knows the model classes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from statsmodels.base.model import Model
from statsmodels.regression.linear_model import WLS, RegressionResults
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.exponential_smoothing.ets import ETSResults
from statsmodels.tsa.holtwinters import HoltWintersResults
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from hdwn_statsmodels.adapters.least_squares.autoreg import from_autoreg
from hdwn_statsmodels.adapters.least_squares.regression import from_regression
from hdwn_statsmodels.adapters.least_squares.var import from_var
from hdwn_statsmodels.adapters.least_squares.vecm import from_vecm
from hdwn_statsmodels.adapters.likelihood.factor import from_dynamic_factor, from_dynamic_factor_mq
from hdwn_statsmodels.adapters.likelihood.optimum import has_converged
from hdwn_statsmodels.adapters.likelihood.smoothing import from_ets, from_holt_winters
from hdwn_statsmodels.adapters.likelihood.statespace import from_state_space
from hdwn_statsmodels.adapters.likelihood.varmax import from_varmax
from hdwn_statsmodels.adapters.tables.other_libraries import package_of
from hdwn_statsmodels.adapters.tables.series import ArrayOptions, from_table
from hdwn_statsmodels.adapters.tables.to_numbers import as_table, is_array_like
from hdwn_statsmodels.core.residuals import Residuals

_BY_RESULT = (
    (VARResults, from_var),
    (VECMResults, from_vecm),
    (AutoRegResults, from_autoreg),
    (HoltWintersResults, from_holt_winters),
)
_BY_STATE_SPACE_MODEL = (
    (VARMAX, from_varmax),
    (DynamicFactor, from_dynamic_factor),
    (DynamicFactorMQ, from_dynamic_factor_mq),
    (object, from_state_space),
)
_AS_ARRAY = "the residuals as an array, with the fit's regressors as design"


def _adapter(results: Any) -> Callable[[], Residuals] | None:
    inner = getattr(results, "_results", results)
    if isinstance(inner, MLEResults):
        adapter = next(f for model, f in _BY_STATE_SPACE_MODEL if isinstance(inner.model, model))
        return partial(adapter, inner, has_converged(results))
    if isinstance(inner, ETSResults):
        return partial(from_ets, inner, has_converged(results))
    return next((partial(f, inner) for kind, f in _BY_RESULT if isinstance(inner, kind)), None)


def _refusal(given: Any) -> str:
    kind, package = type(given).__name__, package_of(given)
    if isinstance(given, Model) or (package == "pmdarima" and kind in ("ARIMA", "AutoARIMA")):
        return f"This {kind} model is not fitted. Call fit() and pass its result."
    if package in ("statsmodels", "builtins"):
        return (
            f"{kind} is not supported. Pass a fitted VAR, SVAR, VECM, AutoReg, ARDL, OLS, WLS, "
            "ETSModel, Holt-Winters or state-space model (VARMAX, SARIMAX, DynamicFactor, ...), "
            f"or {_AS_ARRAY}."
        )
    held = getattr(given, "__dict__", {})
    inside = next((f", which is its .{name}" for name, x in held.items() if _adapter(x)), "")
    return (
        f"This {kind} is from {package}, and is not supported as it is. If it wraps statsmodels, "
        f"fit it and pass the statsmodels result inside{inside}. Otherwise pass {_AS_ARRAY}."
    )


def adapt(results: Any, **given: Any) -> Residuals:
    """``given`` are the fields of ``ArrayOptions``."""
    options = ArrayOptions(**given)
    if is_array_like(results):
        return from_table(as_table(results, "the data"), options)
    # pmdarima keeps its statsmodels result here, and its AutoARIMA one level further down.
    results = getattr(getattr(results, "model_", results), "arima_res_", results)
    inner, adapter = getattr(results, "_results", results), _adapter(results)
    is_regression = isinstance(inner, RegressionResults) and isinstance(inner.model, WLS)
    if adapter is None and not is_regression:
        raise TypeError(_refusal(results))
    if options.design is not None or options.model_order != 0:
        raise ValueError(
            "design and model_order are for arrays only; a fitted model brings its own. "
            "Leave them out."
        )
    if adapter is None:
        return from_regression(inner, options.groups)
    if options.groups is not None:
        raise ValueError(
            "groups is for arrays and regressions; this model's lags cross from one group to the "
            "next. Lag within each group, and pass the residuals with design= and groups=."
        )
    return adapter()
