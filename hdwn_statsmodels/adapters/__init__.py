"""Fitted result or array -> ``Residuals``. Only this package knows the model classes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from statsmodels.base.model import Model
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from hdwn_statsmodels.adapters.array import from_array, is_array_like
from hdwn_statsmodels.adapters.autoreg import from_autoreg
from hdwn_statsmodels.adapters.factor import from_dynamic_factor, from_dynamic_factor_mq
from hdwn_statsmodels.adapters.frames import package_of
from hdwn_statsmodels.adapters.optimum import has_converged
from hdwn_statsmodels.adapters.row_order import fit_notes
from hdwn_statsmodels.adapters.statespace import from_state_space
from hdwn_statsmodels.adapters.var import from_var
from hdwn_statsmodels.adapters.varmax import from_varmax
from hdwn_statsmodels.adapters.vecm import from_vecm
from hdwn_statsmodels.residuals import Residuals

_BY_RESULT = ((VARResults, from_var), (VECMResults, from_vecm), (AutoRegResults, from_autoreg))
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
    return next((partial(f, inner) for kind, f in _BY_RESULT if isinstance(inner, kind)), None)


def _refusal(given: Any) -> str:
    kind, package = type(given).__name__, package_of(given)
    if isinstance(given, Model):
        return f"This {kind} model is not fitted. Call fit() and pass its result."
    if package in ("statsmodels", "builtins"):
        return (
            f"{kind} is not supported. Pass a fitted VAR, SVAR, VECM, AutoReg, ARDL or "
            f"state-space model (VARMAX, SARIMAX, DynamicFactor, ...), or {_AS_ARRAY}."
        )
    held = getattr(given, "__dict__", {})
    inside = next((f", which is its .{name}" for name, x in held.items() if _adapter(x)), "")
    return (
        f"This {kind} is from {package}, and is not supported as it is. If it wraps statsmodels, "
        f"fit it and pass the statsmodels result inside{inside}. Otherwise pass {_AS_ARRAY}."
    )


def adapt(results: Any, design: Any = None, model_order: int = 0) -> Residuals:
    if is_array_like(results):
        return from_array(results, design=design, model_order=model_order)
    adapter = _adapter(results)
    if adapter is None:
        raise TypeError(_refusal(results))
    if design is not None or model_order != 0:
        raise ValueError(
            "design and model_order are for arrays only; a fitted model brings its own. "
            "Leave them out."
        )
    r = adapter()
    return r.noting(*fit_notes(r.labels))
