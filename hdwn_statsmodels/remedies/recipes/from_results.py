"""From a fitted result to its ``Recipe``: the user's class, and a copy of each argument."""

import copy
import inspect
from typing import Any

import numpy
import pandas as pd
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import prepare_trend_spec

from hdwn_statsmodels.adapters import listed_fits, unwrapped
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.screening import series_names
from hdwn_statsmodels.adapters.specification import class_name, lag_lists
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.recipes.arima import Arima
from hdwn_statsmodels.remedies.recipes.code import DATA, Code, np
from hdwn_statsmodels.remedies.recipes.described import Described
from hdwn_statsmodels.remedies.recipes.one_equation import Equation, Ols
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.recipes.systems import Var, Vecm


def _shared(model: Any, r: Residuals, **inputs: Any) -> dict[str, Any]:
    """The fields of ``Recipe``. The rows that a model dropped as missing, the code drops first."""
    given = {name: x for name, x in inputs.items() if x is not None and numpy.size(x)}
    names = copy.deepcopy({"data": model.data.orig_endog, **given})
    data, codes, options = DATA, {name: Code(name) for name in given}, {}
    if (dropped := getattr(model.data, "missing_row_idx", None)) is not None:
        options["missing"] = "drop"
        if len(dropped):
            complete = np.isfinite(np.column_stack([DATA, *codes.values()])).all(axis=1)
            data, codes = DATA[complete], {name: code[complete] for name, code in codes.items()}
    every = series_names(model, numpy.size(model.endog) // len(model.endog))
    is_whole = len(every) == 1 or every == list(r.names)
    tested = tuple(range(len(every)) if is_whole else map(every.index, r.names))
    fields = {"names": names, "data": data, "inputs": codes, "options": options, "tested": tested}
    return fields | {"model": class_name(model)}


def _var(results: Any, r: Residuals) -> Recipe:
    terms = getattr(results, "trend", None) or ("n", "c", "ct", "ctt")[results.k_trend]
    shared = _shared(results.model, r, exog=results.model.data.orig_exog)
    return Var(**shared, held=tuple(range(1, results.k_ar + 1)), terms=terms)


def _vecm(results: Any, r: Residuals) -> Recipe:
    model = results.model
    shared = _shared(model, r, exog=model.data.orig_exog, exog_coint=model.exog_coint)
    shared["options"]["coint_rank"] = int(results.coint_rank)
    shared["options"] |= {
        name: int(x) for name in ("seasons", "first_season") if (x := getattr(model, name))
    }
    return Vecm(**shared, held=tuple(range(1, results.k_ar)), terms=results.deterministic)


def _equation(results: Any, r: Residuals) -> Recipe:
    model, exog = results.model, results.model.data.orig_exog
    lags = getattr(model, "dl_lags", {})
    keys = list(exog.columns) if isinstance(exog, pd.DataFrame) else None
    distributed = {
        keys.index(key) if keys else int(key): tuple(sorted(map(int, x))) for key, x in lags.items()
    }
    is_ardl = hasattr(model, "dl_lags")
    fixed = getattr(model.data, "orig_fixed", None)
    shared = _shared(model, r, exog=exog if distributed or not is_ardl else None, fixed=fixed)
    options, held = shared["options"], tuple(map(int, model.ar_lags or ()))
    if shared["model"] == "UECM":
        held = tuple(range(1, max(held, default=0) + 1))
        options["causal"] = model.causal or None
    options["hold_back"] = int(model.hold_back)
    if model.deterministic is not None:
        shared["names"]["deterministic"] = copy.deepcopy(model.deterministic)
        options["deterministic"] = Code("deterministic")
    elif model.seasonal:
        options |= {"seasonal": True, "period": model.period}
    return Equation(
        **shared,
        joins="fixed" if is_ardl else "exog",
        held=held,
        terms="n" if model.deterministic is not None else model.trend or "n",
        trendless=model.deterministic is not None,
        distributed=distributed,
    )


def _ols(results: Any, r: Residuals) -> Recipe:
    shared = _shared(results.model, r, exog=results.model.data.orig_exog)
    return Ols(**shared, held=tuple(r.fit.lags), terms="n")


def _arima(results: Any, r: Residuals) -> Recipe:
    model, seasonal = results.model, results.model.seasonal_order
    is_arima = class_name(model) == "ARIMA"
    shared = _shared(
        model, r, exog=internal(model, "given exog") if is_arima else model.data.orig_exog
    )
    given = internal(model, "arguments")() | {"use_exact_diffuse": model.use_exact_diffuse}
    given["trend_offset"] = (
        internal(model, "specification").trend_offset if is_arima else model.trend_offset
    )
    if not (model.k_exog or model.time_varying_regression):
        given.pop("mle_regression", None)  # It is switched off where there is no regression.
    defaults = inspect.signature(SARIMAX).parameters
    for name, x in given.items():
        x = getattr(x, "initialization_type", x)
        is_default = x is None or (
            numpy.isscalar(x) and name in defaults and x == defaults[name].default
        )
        if name not in ("order", "seasonal_order", "trend", "missing") and not is_default:
            if not numpy.isscalar(x) or (name == "initialization" and x == "known"):
                return _described(results, r)
            shared["options"][name] = x
    steps = (getattr(results, "mle_settings", None) or {}).get("maxiter", 0)
    fitting = {"maxiter": steps} if steps > 50 else {}
    lost = is_arima * (model.order[1] + seasonal[1])
    params = dict(zip(model.param_names, numpy.asarray(results.params).tolist(), strict=True))
    return Arima(
        **shared,
        held=tuple(map(tuple, lag_lists(model))),
        differences=int(model.order[1]),
        seasonal_differences=int(seasonal[1]),
        period=int(seasonal[3]) if any(seasonal[:3]) else 0,
        powers=tuple((numpy.flatnonzero(prepare_trend_spec(model.trend)[0]) - lost).tolist()),
        fitting={"method_kwargs": fitting or None} if is_arima else fitting | {"disp": False},
        fixed={name: params[name] for name in results.fixed_params},
    )


def _described(results: Any, r: Residuals) -> Recipe:
    model, name = results.model, class_name(results.model)
    shared = _shared(model, r)
    has_states = name in ("ExponentialSmoothing", "ETSModel", "UnobservedComponents")
    is_transformed = getattr(model, "error", None) == "mul"
    if isinstance(model, ExponentialSmoothing):
        is_transformed = internal(model, "use_boxcox")
    # The errors of these are not in the units of their data.
    is_rescaled = name in ("GLM", "WLS", "GLS", "DynamicFactorMQ")
    return Described(
        **shared,
        seasons=r.fit.seasons * has_states,
        has_trend=has_states and bool(model.trend),
        is_relative=bool(is_transformed or is_rescaled),
    )


_BY_CLASS = {
    "VAR": _var,
    "SVAR": _var,
    "VECM": _vecm,
    "OLS": _ols,
    "ARIMA": _arima,
    "SARIMAX": _arima,
}
_BY_CLASS |= dict.fromkeys(["AutoReg", "ARDL", "UECM"], _equation)


def recipe_of(results: Any, r: Residuals) -> Recipe:
    """``r`` are its residuals. An array or a list of fits has no model to change.

    It is read at once, since the caller may change the data later. So a failure must wait for
    ``remedies()``, and cost no test.
    """
    if not r.fit.is_model or listed_fits(results) is not None:
        return Described()
    results = unwrapped(results)
    try:
        return _BY_CLASS.get(class_name(results.model), _described)(results, r)
    except Exception as error:
        return Recipe(refusal=f"There are no remedies, since the model cannot be read. {error}")
