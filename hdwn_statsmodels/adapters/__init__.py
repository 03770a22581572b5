"""Fitted result or array -> ``Residuals``. Only this package knows the model classes."""

from dataclasses import replace
from typing import Any

from statsmodels.base.model import Model
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from hdwn_statsmodels.adapters.array import from_array, is_array_like
from hdwn_statsmodels.adapters.factor import from_dynamic_factor, from_dynamic_factor_mq
from hdwn_statsmodels.adapters.statespace import estimation_notes
from hdwn_statsmodels.adapters.var import from_var
from hdwn_statsmodels.adapters.varmax import from_varmax
from hdwn_statsmodels.adapters.vecm import from_vecm
from hdwn_statsmodels.residuals import Residuals

_STATE_SPACE = (
    (VARMAX, from_varmax),
    (DynamicFactor, from_dynamic_factor),
    (DynamicFactorMQ, from_dynamic_factor_mq),
)


def adapt(results: Any, design: Any = None, model_order: int = 0) -> Residuals:
    if is_array_like(results):
        return from_array(results, design=design, model_order=model_order)
    kind = type(results).__name__
    if isinstance(results, Model):
        raise TypeError(f"This {kind} model is not fitted. Call fit() and pass its result.")
    inner = getattr(results, "_results", results)
    adapter = None
    if isinstance(inner, VARResults):
        adapter = from_var
    elif isinstance(inner, VECMResults):
        adapter = from_vecm
    elif isinstance(inner, MLEResults):
        adapter = next((f for model, f in _STATE_SPACE if isinstance(inner.model, model)), None)
    if adapter is None:
        raise TypeError(
            f"{kind} is not supported. Pass a fitted VAR, SVAR, VECM, VARMAX, DynamicFactor "
            "or DynamicFactorMQ result, or the residuals as an array, DataFrame or Series."
        )
    if design is not None or model_order != 0:
        raise ValueError(
            "design and model_order are for arrays only; a fitted model brings its own. "
            "Leave them out."
        )
    residuals = adapter(inner)
    if isinstance(inner, MLEResults):
        return replace(residuals, notes=residuals.notes + estimation_notes(results))
    return residuals
