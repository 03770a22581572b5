"""From a fitted result to its ``Recipe``: the user's class, and a copy of each argument."""

import copy
import inspect
from collections.abc import Hashable
from typing import Any

import numpy
import pandas as pd
from statsmodels.stats.sandwich_covariance import weights_uniform
from statsmodels.tsa.arima.estimators.burg import burg
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import diff, prepare_trend_spec
from statsmodels.tsa.statespace.varmax import VARMAX

from hdwn_statsmodels.adapters import listed_fits, unwrapped
from hdwn_statsmodels.adapters.fitted_data import (
    CHANGED,
    as_fitted,
    given_labels,
    require_in_design,
    series_names,
)
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.regression import used_regressors
from hdwn_statsmodels.adapters.least_squares.var import vecm_regressors
from hdwn_statsmodels.adapters.likelihood.varma_filter import is_plain_var
from hdwn_statsmodels.adapters.specification import class_name, lag_lists, rows_differenced_away
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.recipes.arima import Arima
from hdwn_statsmodels.remedies.recipes.code import DATA, Code, np, value
from hdwn_statsmodels.remedies.recipes.described import Described
from hdwn_statsmodels.remedies.recipes.one_equation import Equation, Ols
from hdwn_statsmodels.remedies.recipes.recipe import Recipe, trend_code
from hdwn_statsmodels.remedies.recipes.systems import Var, Vecm
from hdwn_statsmodels.remedies.recipes.varmax import Varmax
from hdwn_statsmodels.support.types import Array

_VARMAX_OPTIONS = (
    "error_cov_type",
    "measurement_error",
    "enforce_stationarity",
    "enforce_invertibility",
    "trend_offset",
)


def _fitted_endog(model: Any, every: list[Hashable]) -> Any:
    """A SARIMAX that took its differences beforehand keeps no copy of the levels."""
    given = model.data.orig_endog
    if not rows_differenced_away(model):
        return as_fitted(given, model.endog, given_labels(model), every)
    return _levels_behind(model, given, model.endog)


def _levels_behind(model: Any, given: Any, differences: Array) -> Any:
    orders = model.order[1], model.seasonal_order[1], model.seasonal_order[3]
    now = diff(numpy.asarray(given, dtype=float), *orders)
    if now.size != differences.size or not numpy.allclose(
        now.ravel(), differences.ravel(), 1e-6, 0, equal_nan=True
    ):
        raise ValueError(CHANGED)
    return copy.deepcopy(given)


def _fitted_exog(model: Any, given: Any) -> Any:
    """A copy of the exog that the model was ``given``, or None."""
    if given is None or model.exog is None:
        return None
    values = numpy.asarray(model.exog)
    if class_name(model) == "ARIMA":  # Its exog starts with the trend terms.
        values = values[:, model.k_trend :]
    if rows_differenced_away(model):
        return _levels_behind(model, given, values)
    return as_fitted(given, values, given_labels(model))


def _shared(model: Any, r: Residuals, **inputs: Any) -> dict[str, Any]:
    """The fields of ``Recipe``, with the copies in ``inputs``.

    The rows that a model dropped as missing, the code drops first.
    """
    every = series_names(model, numpy.size(model.endog) // len(model.endog))
    given = {name: x for name, x in inputs.items() if x is not None and numpy.size(x)}
    names = {"data": _fitted_endog(model, every), **given}
    data, codes, options = DATA, {name: Code(name) for name in given}, {}
    if (dropped := getattr(model.data, "missing_row_idx", None)) is not None:
        options["missing"] = "drop"
        if len(dropped):
            complete = np.isfinite(np.column_stack([DATA, *codes.values()])).all(axis=1)
            data, codes = DATA[complete], {name: code[complete] for name, code in codes.items()}
    is_whole = len(every) == 1 or every == list(r.names)
    positions = tuple(range(len(every)) if is_whole else map(every.index, r.names))
    fields = {
        "names": names,
        "data": data,
        "inputs": codes,
        "options": options,
        "tested_series": positions,
    }
    return fields | {"model": class_name(model)}


def _fixed(results: Any) -> dict[str, float]:
    """The parameters that a state-space model's fit held."""
    params = zip(results.model.param_names, numpy.asarray(results.params).tolist(), strict=True)
    return {name: x for name, x in params if name in results.fixed_params}


def _covariance_type(results: Any) -> dict[str, Any]:
    return {} if results.cov_type in ("opg", "none") else {"cov_type": results.cov_type}


def _var(results: Any, r: Residuals) -> Recipe:
    terms = getattr(results, "trend", None) or ("n", "c", "ct", "ctt")[results.k_trend]
    model = results.model
    if model.exog is not None:
        require_in_design(results.endog_lagged, model.exog, [0])
    shared = _shared(model, r, exog=_fitted_exog(model, model.data.orig_exog))
    return Var(**shared, held=tuple(range(1, results.k_ar + 1)), terms=terms)


def _varmax(results: Any, r: Residuals) -> Recipe:
    model = results.model
    shared = _shared(model, r, exog=_fitted_exog(model, model.data.orig_exog))
    powers = tuple(numpy.flatnonzero(model.polynomial_trend).tolist())
    if is_plain_var(model, results.fixed_params):
        shared["model"] = "VAR"
        held, terms = tuple(range(1, model.k_ar + 1)), trend_code(powers)
        if terms in ("n", "c", "ct", "ctt"):
            return Var(**shared, held=held, terms=str(terms))
        var = Var(**shared, held=held, terms="c" if 0 in powers else "n")
        time = var.time[:, None] + int(model.trend_offset)
        return var.with_regressors(time ** [power for power in powers if power] * 1.0, "time")
    defaults = inspect.signature(VARMAX).parameters
    for name in _VARMAX_OPTIONS:
        if getattr(model, name) != defaults[name].default:
            shared["options"][name] = getattr(model, name)
    return Varmax(
        **shared,
        ar=model.k_ar,
        ma=model.k_ma,
        powers=powers,
        fitting=_covariance_type(results),
        fixed=_fixed(results),
    )


def _vecm(results: Any, r: Residuals) -> Recipe:
    model = results.model
    (levels, short_run), exog_coint = vecm_regressors(results), model.exog_coint
    if model.exog is not None:
        require_in_design(short_run, model.exog, [0])
    if exog_coint is not None:  # The model holds the user's own object, and its levels a copy.
        count = (
            levels.shape[1] - results.neqs - sum(x in results.deterministic for x in ("ci", "li"))
        )
        first = exog_coint.iloc[:, :count] if isinstance(exog_coint, pd.DataFrame) else exog_coint
        require_in_design(levels, numpy.asarray(first, dtype=float), [1])
        exog_coint = copy.deepcopy(first)
    exog = _fitted_exog(model, model.data.orig_exog)
    shared = _shared(model, r, exog=exog, exog_coint=exog_coint)
    shared["options"]["coint_rank"] = int(results.coint_rank)
    shared["options"] |= {
        name: int(x) for name in ("seasons", "first_season") if (x := getattr(model, name))
    }
    return Vecm(**shared, held=tuple(range(1, results.k_ar)), terms=results.deterministic)


def _equation(results: Any, r: Residuals) -> Recipe:
    model = results.model
    exog = _fitted_exog(model, model.data.orig_exog)
    lags = getattr(model, "dl_lags", {})
    keys = list(exog.columns) if isinstance(exog, pd.DataFrame) else None
    distributed = {
        keys.index(key) if keys else int(key): tuple(sorted(map(int, x))) for key, x in lags.items()
    }
    is_ardl = hasattr(model, "dl_lags")
    count = 0 if exog is None else model.exog.shape[1]
    held_lags = distributed if is_ardl else dict.fromkeys(range(count), (0,))
    for i, some in held_lags.items():
        some = (1,) if class_name(model) == "UECM" else some
        require_in_design(internal(model, "regressors"), model.exog[:, i], some)
    fixed = getattr(model.data, "orig_fixed", None)
    if fixed is not None:
        fixed = as_fitted(fixed, model.fixed, given_labels(model))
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


def _in_tested_order(recipe: Recipe, places: Array) -> Recipe:
    """``places`` are those of the tested rows in the user's data."""
    rows = places.argsort().argsort()
    if numpy.all(numpy.diff(rows) > 0):
        return recipe
    if numpy.all(numpy.diff(rows) < 0):
        return recipe.on_rows(slice(None, None, -1))
    order: Any = np.argsort(recipe.data.index, kind="stable")
    if not numpy.array_equal(value(order, recipe.names), rows):
        order = rows.tolist()
    return recipe.taking(lambda code: code.take(order, axis=0))


def _covariance(results: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of an OLS's fit, and the keywords of its covariance that label the rows."""
    if results.cov_type == "nonrobust":
        return {}, {}
    given = results.cov_kwds
    keywords = {
        name: given[name] for name in ("maxlags", "use_correction", "scale") if name in given
    }
    if given.get("weights_func") is weights_uniform:
        keywords["kernel"] = "uniform"
    fitting = {"cov_type": results.cov_type, "cov_kwds": keywords, "use_t": results.use_t or None}
    clusters = {name: given[name] for name in ("groups", "time") if given.get(name) is not None}
    return fitting, {name: numpy.array(x) for name, x in clusters.items()}


def _ols(results: Any, r: Residuals) -> Recipe:
    exog, used = _fitted_exog(results.model, results.model.data.orig_exog), used_regressors(results)
    shared, (fitting, clusters) = _shared(results.model, r, exog=exog), _covariance(results)
    shared["names"] |= clusters
    if not isinstance(used, slice):
        code, columns = shared["inputs"]["exog"], numpy.flatnonzero(used).tolist()
        shared["inputs"]["exog"] = (code.iloc if hasattr(exog, "iloc") else np.asarray(code))[
            :, columns
        ]
    codes = {name: Code(name) for name in clusters}
    recipe = Ols(**shared, fitting=fitting, clusters=codes, held=tuple(r.fit.lags), terms="n")
    return _in_tested_order(recipe, r.axis.places)


def _estimator(results: Any) -> str | None:
    """That of an ARIMA, if it is not the default. statsmodels keeps only its details."""
    details = getattr(results, "fit_details", None)
    if not isinstance(details, dict):
        return None
    for key, name in ("initial_ar_order", "hannan_rissanen"), ("start_params", "innovations_mle"):
        if key in details:
            return name
    if "arma_estimator" in details or results.model.order[2]:
        return str(details.get("arma_estimator", "innovations"))
    y = numpy.diff(numpy.ravel(results.model.endog), results.model.order[1])
    by_burg = burg(y, results.model.order[0], demean=False)[0].params
    return "burg" if numpy.allclose(by_burg, results.params, 1e-10, 0) else "yule_walker"


def _fitting(results: Any, is_arima: bool) -> dict[str, Any]:
    settings = getattr(results, "mle_settings", None) or {}
    optimizer: dict[str, Any] = {}
    if settings.get("maxiter", 0) > 50:
        optimizer["maxiter"] = settings["maxiter"]
    if settings.get("optimizer", "lbfgs") != "lbfgs":
        optimizer["method"] = settings["optimizer"]
    fitting = _covariance_type(results)
    if not is_arima:
        return fitting | optimizer | {"disp": False}
    if (estimator := _estimator(results)) is not None:
        return fitting | {"method": estimator}
    return fitting | {"method_kwargs": optimizer or None}


def _arima(results: Any, r: Residuals) -> Recipe:
    model, seasonal = results.model, results.model.seasonal_order
    is_arima = class_name(model) == "ARIMA"
    exog = internal(model, "given exog") if is_arima else model.data.orig_exog
    shared = _shared(model, r, exog=_fitted_exog(model, exog))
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
    lost = model.order[1] + seasonal[1] if is_arima else 0
    return Arima(
        **shared,
        held=tuple(map(tuple, lag_lists(model))),
        differences=int(model.order[1]),
        seasonal_differences=int(seasonal[1]),
        period=int(seasonal[3]) if any(seasonal[:3]) else 0,
        powers=tuple((numpy.flatnonzero(prepare_trend_spec(model.trend)[0]) - lost).tolist()),
        fitting=_fitting(results, is_arima),
        fixed=_fixed(results),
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
        seasons=r.fit.seasons if has_states else (),
        has_trend=has_states and bool(model.trend),
        is_relative=bool(is_transformed or is_rescaled),
    )


_BY_CLASS = {
    "VAR": _var,
    "SVAR": _var,
    "VARMAX": _varmax,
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
