"""Fitted result or array -> ``Residuals``. Only this package knows the model classes."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model
from statsmodels.genmod.generalized_linear_model import GLMResults
from statsmodels.regression.linear_model import RegressionResults
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.exponential_smoothing.ets import ETSResults
from statsmodels.tsa.holtwinters import HoltWintersResults
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from hdwn_statsmodels.adapters.fit_lists import from_fits
from hdwn_statsmodels.adapters.fitted_data import series_names
from hdwn_statsmodels.adapters.identities import identity_notes
from hdwn_statsmodels.adapters.internals import bare
from hdwn_statsmodels.adapters.least_squares.regression import from_regression
from hdwn_statsmodels.adapters.least_squares.var import from_autoreg, from_var, from_vecm
from hdwn_statsmodels.adapters.likelihood.multivariate import (
    from_dynamic_factor,
    from_dynamic_factor_mq,
)
from hdwn_statsmodels.adapters.likelihood.optimum import outcome_of
from hdwn_statsmodels.adapters.likelihood.smoothing import from_ets, from_holt_winters
from hdwn_statsmodels.adapters.likelihood.statespace import from_state_space
from hdwn_statsmodels.adapters.likelihood.varmax_fit import from_varmax
from hdwn_statsmodels.adapters.specification import class_name
from hdwn_statsmodels.adapters.tables.other_libraries import package_of, refuse_darts
from hdwn_statsmodels.adapters.tables.series import NO_OPTIONS, ArrayOptions, from_table
from hdwn_statsmodels.adapters.tables.to_numbers import as_table, is_array_like
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.support.arguments import listing

_BY_RESULT = ((VARResults, from_var), (VECMResults, from_vecm), (AutoRegResults, from_autoreg))
_BY_STATE_SPACE_MODEL = (
    (VARMAX, from_varmax),
    (DynamicFactor, from_dynamic_factor),
    (DynamicFactorMQ, from_dynamic_factor_mq),
    (object, from_state_space),
)
_REGRESSIONS = "OLS", "WLS", "GLS", "GLSAR", "GLM"
_NO_GROUPS = (
    "groups is for arrays and regressions; this model's lags cross from one group to the next. Lag "
    "within each group, and pass the residuals with design= and groups=."
)
_AS_ARRAY = "the residuals as an array, with the fit's regressors as design"


def _adapter(results: Any) -> Callable[[], Residuals] | None:
    inner = bare(results)
    if isinstance(inner, MLEResults):
        adapter = next(f for model, f in _BY_STATE_SPACE_MODEL if isinstance(inner.model, model))
        return partial(adapter, inner, outcome_of(results))
    if isinstance(inner, ETSResults):
        return partial(from_ets, inner, outcome_of(results))
    if isinstance(inner, HoltWintersResults):
        return partial(from_holt_winters, inner, outcome_of(inner))
    return next((partial(f, inner) for kind, f in _BY_RESULT if isinstance(inner, kind)), None)


def _refusal(given: Any) -> str:
    refuse_darts(given)
    kind, package = type(given).__name__, package_of(given)
    if isinstance(given, Model) or (package == "pmdarima" and kind in ("ARIMA", "AutoARIMA")):
        return f"This {kind} model is not fitted. Call fit() and pass its result."
    if package == "arch":
        return (
            "A result of the arch package is not supported as it is. Test its standardized "
            'residuals: hd_whiteness(results.std_resid, missing="skip").'
        )
    if package in ("statsmodels", "builtins"):
        if (model := getattr(given, "model", None)) is not None:
            is_penalized = kind.startswith("Regularized")
            kind = type(model).__name__
            if is_penalized:
                kind += " fitted with a penalty, and no refit,"
        return (
            f"{kind} is not supported. Pass a fitted VAR, SVAR, VECM, AutoReg, ARDL, OLS, WLS, "
            "GLS, GLSAR, GLM, ETSModel, Holt-Winters or state-space model (VARMAX, SARIMAX, "
            f"DynamicFactor, ...), a list of one-series fits, or {_AS_ARRAY}."
        )
    held = getattr(given, "__dict__", {})
    inside = next((f", which is its .{name}" for name, x in held.items() if _adapter(x)), "")
    return (
        f"This {kind} is from {package}, and is not supported as it is. If it wraps statsmodels, "
        f"fit it and pass the statsmodels result inside{inside}. Otherwise pass {_AS_ARRAY}."
    )


def unwrapped(results: Any) -> Any:
    """pmdarima keeps its statsmodels result inside, and its AutoARIMA one level further down."""
    return getattr(getattr(results, "model_", results), "arima_res_", results)


def listed_fits(given: Any) -> dict[Hashable, Any] | None:
    """The fits by name, if this is a list, a dict or a Series of them."""
    if isinstance(given, pd.Series) and given.dtype == object:
        items = list(given.items())
    elif isinstance(given, Mapping | list | tuple):
        items = list(given.items() if isinstance(given, Mapping) else enumerate(given))
    else:
        return None
    if not any(isinstance(x, Model) or hasattr(unwrapped(x), "model") for _, x in items[:1]):
        return None
    if isinstance(given, list | tuple):
        names = [series_names(getattr(unwrapped(x), "model", x), 1)[0] for x in given]
        names = names if len(set(names)) == len(names) else series_names(None, len(names))
        items = list(zip(names, given, strict=True))
    return {name: unwrapped(x) for name, x in items}


def _member(name: Hashable, results: Any) -> Residuals:
    try:
        r = _from_fit(results, None).tested
    except (TypeError, ValueError) as error:
        raise type(error)(f"The fit of {listing([name])}: {error}") from None
    if np.size(results.model.endog) > len(results.model.endog):
        raise ValueError(f"The fit of {listing([name])} has several series. Test it by itself.")
    return r


def _from_fit(results: Any, groups: Any) -> Residuals:
    inner, adapter = bare(results), _adapter(results)
    if (
        isinstance(inner, RegressionResults | GLMResults)
        and class_name(inner.model) in _REGRESSIONS
    ):
        adapter = partial(from_regression, inner, groups)
    elif adapter is None:
        raise TypeError(_refusal(results))
    elif groups is not None:
        raise ValueError(_NO_GROUPS)
    return adapter()


def adapt(results: Any, options: ArrayOptions = NO_OPTIONS) -> Residuals:
    """The ``Residuals`` of any input."""
    r = _residuals(results, options)
    r = r.noting(*identity_notes(r))
    if options.period is None:
        return r
    return replace(r, axis=replace(r.axis, frequency="", seasons=(int(options.period),)))


def _residuals(results: Any, options: ArrayOptions) -> Residuals:
    fits = listed_fits(results)
    if fits is None and is_array_like(results):
        return from_table(as_table(results, "the data"), options)
    if options.design is not None or options.model_order != 0:
        raise ValueError(
            "design and model_order are for arrays only; a fitted model brings its own. "
            "Leave them out."
        )
    if fits is None:
        return _from_fit(unwrapped(results), options.groups)
    if options.groups is not None:
        raise ValueError(_NO_GROUPS)
    members = {name: _member(name, fit) for name, fit in fits.items()}
    if len(members) == 1:
        return replace(*members.values(), names=list(members))
    return from_fits(members, [np.array(x.model.endog, dtype=float).ravel() for x in fits.values()])
