"""The ``Recipe`` of a state-space model, and of any model that we only describe."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tsa.arima.estimators.burg import burg
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import prepare_trend_spec
from statsmodels.tsa.statespace.varmax import VARMAX

from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.likelihood.private_filter import rebuilt
from hdwn_statsmodels.adapters.likelihood.varma_filter import complete_rows
from hdwn_statsmodels.adapters.specification import class_name, lag_lists
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.impact.estimates import coefficients
from hdwn_statsmodels.remedies.recipes.arima import Arima
from hdwn_statsmodels.remedies.recipes.described import Described
from hdwn_statsmodels.remedies.recipes.given import fitted_exog, shared_fields
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.recipes.source import Source
from hdwn_statsmodels.remedies.recipes.varmax import Varmax

# A recipe works these arguments out itself.
_WORKED_OUT = ("order", "seasonal_order", "trend", "missing", "dates", "freq", "initialization")
# These options leave a VARMAX without MA terms the same model as a VAR.
_SHARED_WITH_A_VAR = {
    "missing",
    "freq",
    "trend_offset",
    "enforce_stationarity",
    "enforce_invertibility",
}


def _fixed(results: Any) -> dict[str, float]:
    """The parameters that a state-space model's fit held."""
    params = zip(results.model.param_names, np.asarray(results.params).tolist(), strict=True)
    return {name: x for name, x in params if name in results.fixed_params}


def covariance_options(results: Any) -> dict[str, Any]:
    """The arguments of a state-space model's fit that set the covariance of its parameters."""
    defaults = {"approx_centered": False, "approx_complex_step": True}
    keywords = {name: not x for name, x in defaults.items() if internal(results, name) != x}
    options = {} if results.cov_type == "opg" else {"cov_type": results.cov_type}
    return options | ({"cov_kwds": keywords} if keywords else {})


def _declared_options(kind: type, given: dict[str, Any]) -> dict[str, Any]:
    """Those of the ``given`` arguments that are in the class's signature, and not its defaults."""
    defaults = inspect.signature(kind).parameters
    return {
        name: x
        for name, x in given.items()
        if name in defaults and name not in _WORKED_OUT and x not in (None, defaults[name].default)
    }


def _start(start: Any) -> tuple[Any, ...]:
    """All that an ``Initialization`` holds, in a form that can be compared."""
    blocks = {states: _start(block) for states, block in start.blocks.items()}
    numbers = np.r_[start.constant, start.stationary_cov.ravel()].tolist()
    return start.initialization_type, start.approximate_diffuse_variance, numbers, blocks


def _with_filter_options(recipe: Recipe, results: Any) -> Recipe:
    """With the filter's settings, wherever the fit's differ from those of the recipe's model.

    No signature names them, and they may have been set after the model was built.
    """
    model, start, plain = results.model, results.filter_results.initialization, recipe.built()
    if start.approximate_diffuse_variance != plain.initial_variance != model.initial_variance:
        recipe = recipe.with_options(initial_variance=model.initial_variance)
        plain = recipe.built()
    if _start(start) != _start(plain.ssm.initialization):
        recipe = recipe.with_options(initialization=start.initialization_type)
        is_named = start.initialization_type not in (None, "known")
        if not is_named or _start(start) != _start(recipe.built().ssm.initialization):
            recipe = replace(recipe, names=recipe.names | {"initialization": rebuilt(start)})
            recipe = recipe.with_options(initialization=Source("initialization"))
        plain = recipe.built()
    given = internal(model, "arguments")() | {"tolerance": model.tolerance}
    given["loglikelihood_burn"] = results.loglikelihood_burn
    settings = {name: x for name, x in given.items() if np.isscalar(x) and hasattr(plain.ssm, name)}
    return recipe.with_options(**{n: x for n, x in settings.items() if x != getattr(plain.ssm, n)})


def varmax(results: Any, r: Residuals) -> Recipe:
    """A VAR, if least squares can fit the model with all its options."""
    model = results.model
    shared = shared_fields(
        model, r, exog=fitted_exog(model, model.data.orig_exog, model.exog_names)
    )
    given = internal(model, "arguments")() | {"trend_offset": model.trend_offset}
    shared["options"] |= _declared_options(VARMAX, given)
    shared["estimates"] = coefficients(results)
    powers = tuple(np.flatnonzero(model.polynomial_trend).tolist())
    fitting, fixed = covariance_options(results), _fixed(results)
    recipe = Varmax(
        **shared, ar=model.k_ar, ma=model.k_ma, powers=powers, fitting=fitting, fixed=fixed
    )
    whole = _with_filter_options(recipe, results)
    if not isinstance(r.finished, ValueError) and r.tested.nobs < r.nobs:  # Its ends were trimmed.
        whole = whole.on_rows(complete_rows(np.isnan(model.endog)) or slice(None))
    assert isinstance(whole, Varmax)
    is_plain = whole.options.keys() <= _SHARED_WITH_A_VAR and results.cov_type in ("opg", "none")
    return whole.as_var() if is_plain and whole.is_var else whole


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
    y = np.diff(np.ravel(results.model.endog), results.model.order[1])
    by_burg = burg(y, results.model.order[0], demean=False)[0].params
    return "burg" if np.allclose(by_burg, results.params, 1e-10, 0) else "yule_walker"


def _fitting(results: Any, is_arima: bool) -> dict[str, Any]:
    settings = getattr(results, "mle_settings", None) or {}
    optimizer: dict[str, Any] = {}
    if settings.get("maxiter", 0) > 50:
        optimizer["maxiter"] = settings["maxiter"]
    if settings.get("optimizer", "lbfgs") != "lbfgs":
        optimizer["method"] = settings["optimizer"]
    fitting = covariance_options(results)
    if not is_arima:
        return fitting | optimizer | {"disp": False}
    if (estimator := _estimator(results)) is not None:
        return fitting | {"method": estimator}
    return fitting | {"method_kwargs": optimizer or None}


def arima(results: Any, r: Residuals) -> Recipe:
    model, seasonal = results.model, results.model.seasonal_order
    is_arima = class_name(model) == "ARIMA"
    exog = internal(model, "given exog") if is_arima else model.data.orig_exog
    shared = shared_fields(model, r, exog=fitted_exog(model, exog, model.exog_names))
    given = internal(model, "arguments")() | {"use_exact_diffuse": model.use_exact_diffuse}
    given["trend_offset"] = (
        internal(model, "specification").trend_offset if is_arima else model.trend_offset
    )
    if not (model.k_exog or model.time_varying_regression):
        given.pop("mle_regression", None)  # It is switched off where there is no regression.
    shared["options"] |= _declared_options(SARIMAX, given)
    lost = model.order[1] + seasonal[1] if is_arima else 0
    recipe = Arima(
        **shared,
        held=tuple(map(tuple, lag_lists(model))),
        differences=int(model.order[1]),
        seasonal_differences=int(seasonal[1]),
        period=int(seasonal[3]) if any(seasonal[:3]) else 0,
        powers=tuple((np.flatnonzero(prepare_trend_spec(model.trend)[0]) - lost).tolist()),
        fitting=_fitting(results, is_arima),
        fixed=_fixed(results),
    )
    try:
        whole = _with_filter_options(recipe, results)
        whole.built()
    except (TypeError, ValueError):  # No call gives it, as for an ARIMA that was given a start.
        return described(results, r)
    return whole


def described(results: Any, r: Residuals) -> Recipe:
    model, name = results.model, class_name(results.model)
    shared = shared_fields(model, r)
    has_states = name in ("ExponentialSmoothing", "ETSModel", "UnobservedComponents")
    is_transformed = getattr(model, "error", None) == "mul"
    if isinstance(model, ExponentialSmoothing):
        is_transformed = internal(model, "use_boxcox")
    # The errors of these are not in the units of their data.
    is_rescaled = name in ("GLM", "WLS", "GLS", "DynamicFactorMQ")
    return Described(
        **shared,
        fitting=covariance_options(results) if hasattr(model, "ssm") else {},
        seasons=r.spec.seasons if has_states else (),
        has_trend=has_states and bool(model.trend),
        is_relative=bool(is_transformed or is_rescaled),
    )
