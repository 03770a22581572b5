"""From a fitted result to its ``Recipe``: the user's class, and a copy of each argument."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import weights_uniform

from hdwn_statsmodels.adapters import listed_fits, unwrapped
from hdwn_statsmodels.adapters.fitted_data import as_fitted, given_labels, require_in_design
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.regression import used_regressors
from hdwn_statsmodels.adapters.least_squares.var import vecm_regressors
from hdwn_statsmodels.adapters.specification import class_name
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.recipes import from_likelihood
from hdwn_statsmodels.remedies.recipes.described import Described
from hdwn_statsmodels.remedies.recipes.given import fitted_exog, shared_fields
from hdwn_statsmodels.remedies.recipes.one_equation import Equation, Ols, some_columns
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.recipes.source import Source, operand
from hdwn_statsmodels.remedies.recipes.systems import Var, Vecm
from hdwn_statsmodels.support.types import Array


def _var(results: Any, r: Residuals) -> Recipe:
    terms = getattr(results, "trend", None) or ("n", "c", "ct", "ctt")[results.k_trend]
    model = results.model
    if model.exog is not None:
        require_in_design(results.endog_lagged, model.exog, [0])
    noted = list(getattr(results, "exog_names", None) or ())
    noted = noted[: len(noted) - results.k_ar * results.neqs]  # The lags come last.
    shared = shared_fields(model, r, exog=fitted_exog(model, model.data.orig_exog, noted))
    return Var(**shared, held=tuple(range(1, results.k_ar + 1)), terms=terms)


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
        require_in_design(levels, np.asarray(first, dtype=float), [1])
        exog_coint = copy.deepcopy(first)
    exog = fitted_exog(model, model.data.orig_exog)
    shared = shared_fields(model, r, exog=exog, exog_coint=exog_coint)
    shared["options"]["coint_rank"] = int(results.coint_rank)
    shared["options"] |= {
        name: int(x) for name in ("seasons", "first_season") if (x := getattr(model, name))
    }
    return Vecm(**shared, held=tuple(range(1, results.k_ar)), terms=results.deterministic)


def _equation(results: Any, r: Residuals) -> Recipe:
    model = results.model
    lags, is_ardl = getattr(model, "dl_lags", {}), hasattr(model, "dl_lags")
    exog = fitted_exog(model, model.data.orig_exog, list(lags) if is_ardl else model.exog_names)
    keys = list(exog.columns) if isinstance(exog, pd.DataFrame) else None
    distributed = {
        keys.index(key) if keys else int(key): tuple(sorted(map(int, x))) for key, x in lags.items()
    }
    count = 0 if exog is None else model.exog.shape[1]
    held_lags = distributed if is_ardl else dict.fromkeys(range(count), (0,))
    for i, some in held_lags.items():
        some = (1,) if class_name(model) == "UECM" else some
        require_in_design(internal(model, "regressors"), model.exog[:, i], some)
    fixed = getattr(model.data, "orig_fixed", None)
    if fixed is not None:
        values = internal(model, "fixed regressors")
        require_in_design(internal(model, "regressors"), values, [0])
        noted = model.exog_names[len(model.exog_names) - values.shape[1] :]
        fixed = as_fitted(fixed, values, given_labels(model), noted=noted)
    shared = shared_fields(model, r, exog=exog if distributed or not is_ardl else None, fixed=fixed)
    options, held = shared["options"], tuple(map(int, model.ar_lags or ()))
    if shared["model"] == "UECM":
        held = tuple(range(1, max(held, default=0) + 1))
        options["causal"] = model.causal or None
    options["hold_back"] = int(model.hold_back)
    if model.deterministic is not None:
        shared["names"]["deterministic"] = copy.deepcopy(model.deterministic)
        options["deterministic"] = Source("deterministic")
    elif model.seasonal:
        options |= {"seasonal": True, "period": model.period}
    return Equation(
        **shared,
        fitting={"use_t": results.use_t or None},
        joins="fixed" if is_ardl else "exog",
        held=held,
        terms="n" if model.deterministic is not None else model.trend or "n",
        trendless=model.deterministic is not None,
        distributed=distributed,
    )


def _in_tested_order(recipe: Recipe, places: Array) -> Recipe:
    """``places`` are those of the tested rows in the user's data."""
    rows = places.argsort().argsort()
    if np.all(np.diff(rows) > 0):
        return recipe
    if np.all(np.diff(rows) < 0):
        return recipe.taking(lambda code: f"{code}[::-1]")
    order = f"np.argsort({operand(recipe.data)}.index, kind='stable')"
    if not np.array_equal(recipe.value(order), rows):
        order = str(rows.tolist())
    return recipe.taking(lambda code: f"{code}.take({order}, axis=0)")


def _covariance(results: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of an OLS's fit, and the keywords of its covariance that label the rows."""
    if results.cov_type == "nonrobust":
        return {} if results.use_t else {"use_t": False}, {}
    given = results.cov_kwds
    keywords = {
        name: given[name] for name in ("maxlags", "use_correction", "scale") if name in given
    }
    if given.get("weights_func") is weights_uniform:
        keywords["kernel"] = "uniform"
    fitting = {"cov_type": results.cov_type, "cov_kwds": keywords, "use_t": results.use_t or None}
    clusters = {name: given[name] for name in ("groups", "time") if given.get(name) is not None}
    return fitting, {name: np.array(x) for name, x in clusters.items()}


def _ols(results: Any, r: Residuals) -> Recipe:
    exog, used = fitted_exog(results.model, results.model.data.orig_exog), used_regressors(results)
    shared, (fitting, clusters) = shared_fields(results.model, r, exog=exog), _covariance(results)
    shared["names"] |= clusters
    if "hasconst" in internal(results.model, "arguments")():
        shared["options"]["hasconst"] = bool(results.model.k_constant)
    if not isinstance(used, slice):
        code, columns = shared["inputs"]["exog"], np.flatnonzero(used).tolist()
        shared["inputs"]["exog"] = some_columns(code, exog, columns)
    codes = {name: Source(name) for name in clusters}
    recipe = Ols(**shared, fitting=fitting, clusters=codes, held=tuple(r.spec.lags), terms="n")
    return _in_tested_order(recipe, r.axis.places)


_BY_CLASS = {
    "VAR": _var,
    "SVAR": _var,
    "VARMAX": from_likelihood.varmax,
    "VECM": _vecm,
    "OLS": _ols,
    "ARIMA": from_likelihood.arima,
    "SARIMAX": from_likelihood.arima,
}
_BY_CLASS |= dict.fromkeys(["AutoReg", "ARDL", "UECM"], _equation)


def recipe_of(results: Any, r: Residuals) -> Recipe:
    """``r`` are its residuals. An array or a list of fits has no model to change.

    It is read at once, since the caller may change the data later. So a failure must wait for
    ``remedies()``, and cost no test.
    """
    if not r.spec.is_model or listed_fits(results) is not None:
        return Described()
    results = unwrapped(results)
    try:
        return _BY_CLASS.get(class_name(results.model), from_likelihood.described)(results, r)
    except Exception as error:
        return Recipe(refusal=f"There are no remedies, since the model cannot be read. {error}")
