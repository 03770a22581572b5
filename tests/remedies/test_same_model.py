"""A refit that changes nothing is the user's model: its options, names, dates and likelihood."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from helpers import headline
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.deterministic import DeterministicProcess
from statsmodels.tsa.statespace.initialization import Initialization

from benchmarks.accuracy.causes import evaluate
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning", "ignore:Non-:UserWarning"
)
ROWS = 100
DATES = pd.date_range("1990-01-01", periods=ROWS, freq="QS")
Y = pd.DataFrame(3 + Process(2, [0.5]).sample(ROWS, 0), DATES, ["a", "b"])
X = pd.DataFrame(Process(2).sample(ROWS, 1), DATES, ["u", "v"])
LEVEL = pd.Series(50 + Y["a"] + 0.3 * X["u"].cumsum() + np.arange(ROWS) % 4, name="a")
BRIEFLY = {"maxiter": 1, "disp": False}

# A value other than the default for each argument, and any that must go with it.
FOR_ALL = {
    "exog": {"exog": X},
    "dates": {"dates": DATES},
    "freq": {"freq": "QS-JAN"},
    "missing": {"missing": "drop"},
    "hold_back": {"hold_back": 7},
    "period": {"seasonal": True, "period": 3},
    "trend": {"trend": "ct"},
    "trend_offset": {"trend": "ct", "trend_offset": 5},
    "deterministic": {"trend": "n", "deterministic": DeterministicProcess(DATES, order=1)},
    "fixed": {"fixed": X[["v"]] ** 2},
    "lags": {"lags": 3},
    "use_t": {"use_t": True},
    "cov_type": {"cov_type": "robust"},
    "cov_kwds": {"cov_type": "approx", "cov_kwds": {"approx_complex_step": False}},
    "seasonal_order": {"seasonal_order": (1, 0, 0, 4)},
    "error_cov_type": {"error_cov_type": "diagonal"},
    "mle_regression": {"exog": X, "mle_regression": False},
    "time_varying_regression": {
        "exog": X,
        "mle_regression": False,
        "time_varying_regression": True,
    },
    "simple_differencing": {"order": (1, 1, 0), "simple_differencing": True},
    "use_exact_diffuse": {"order": (1, 1, 0), "use_exact_diffuse": True},
    # A state-space model takes these as **kwargs.
    "loglikelihood_burn": {"loglikelihood_burn": 5},
    "initialization": {"initialization": "diffuse"},
    "initial_variance": {"initialization": "approximate_diffuse", "initial_variance": 50.0},
    "tolerance": {"tolerance": 1e-3},
}
KEYWORDS = [
    "dates",
    "freq",
    "loglikelihood_burn",
    "initialization",
    "initial_variance",
    "tolerance",
]
DISTRIBUTED = {"endog": Y["a"], "lags": 2, "exog": X, "order": 1}
# class: the arguments that it needs, and its own values for some others
CLASSES = {
    tsa.VAR: ({"endog": Y, "maxlags": 1}, {"maxlags": {"maxlags": 3}, "ic": {"ic": "aic"}}),
    tsa.VECM: (
        {"endog": Y},
        {
            "exog_coint": {"exog_coint": X},
            "k_ar_diff": {"k_ar_diff": 2},
            "coint_rank": {"coint_rank": 2},
            "deterministic": {"deterministic": "cili"},
            "seasons": {"seasons": 4},
            "first_season": {"seasons": 4, "first_season": 2},
        },
    ),
    tsa.VARMAX: ({"endog": Y, "order": (0, 1), **BRIEFLY}, {"order": {"order": (1, 1)}}),
    tsa.AutoReg: ({"endog": Y["a"], "lags": 1}, {}),
    tsa.ARDL: (DISTRIBUTED, {"order": {"order": {"u": [0, 2], "v": 1}}}),
    tsa.UECM: (DISTRIBUTED, {"order": {"order": 2}}),
    OLS: (
        {"endog": Y["a"], "exog": X},
        {
            "hasconst": {"hasconst": True},
            "cov_type": {"cov_type": "HC1"},
            "cov_kwds": {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
            "use_t": {"use_t": False},
        },
    ),
    tsa.ARIMA: (
        {"endog": Y["a"], "order": (1, 0, 0)},
        {"order": {"order": (1, 1, 1)}, "method": {"method": "innovations_mle"}},
    ),
    tsa.SARIMAX: (
        {"endog": Y["a"], "order": (1, 0, 0), "disp": False},
        {"order": {"order": ([2], 1, 1)}, "method": {"method": "bfgs"}},
    ),
}
# These only steer the search for the optimum, check the input, or say what to return.
NOT_OF_THE_MODEL = {
    *("self", "endog", "kwargs", "method", "verbose", "disp", "maxiter", "callback", "flags"),
    *("start_params", "transformed", "includes_fixed", "full_output", "return_params"),
    *("optim_score", "optim_complex_step", "optim_hessian", "method_kwargs", "gls", "gls_kwargs"),
    *("low_memory", "validate_specification", "validate_exog", "old_names"),
}
# statsmodels keeps no record of these in an AutoReg, an ARDL or a UECM.
UNRECORDED = {"cov_type", "cov_kwds"}


def arguments_of(kind):
    names = {*inspect.signature(kind).parameters, *inspect.signature(kind.fit).parameters}
    names |= set(KEYWORDS) if kind in (tsa.VARMAX, tsa.SARIMAX) else set()
    names -= NOT_OF_THE_MODEL - CLASSES[kind][1].keys()
    return sorted(names - UNRECORDED if issubclass(kind, tsa.AutoReg) else names)


def fitted_with(kind, name):
    """An argument without a value above must be a flag, and is turned over."""
    needed, own = CLASSES[kind]
    given = (FOR_ALL | own).get(name)
    if given is None:
        default = inspect.signature(kind).parameters[name].default
        assert isinstance(default, bool), f"{kind.__name__} has a new argument, {name}"
        given = {name: not default}
    given = needed | given
    if name == "dates":
        given["endog"] = given["endog"].to_numpy()
    if name == "freq":
        given["endog"] = given["endog"].set_axis(pd.DatetimeIndex(DATES, freq=None))
    if name == "missing":
        given["endog"] = given["endog"].copy()
        given["endog"].iloc[0] = np.nan
    of_fit = {key: given.pop(key) for key in inspect.signature(kind.fit).parameters if key in given}
    return kind(**given).fit(**of_fit), given | of_fit


def settings(fit, names):
    """The value of each argument, wherever the result or its model shows it."""
    found = {}
    for name in names:
        x = getattr(fit.model, name, getattr(fit, name, None))
        x = getattr(x, "initialization_type", x)
        if x is None or np.isscalar(x):
            found[name] = x
    return found | {name: getattr(fit, name, None) for name in ("cov_type", "use_t", "nobs")}


def assert_same_model(refit, fit, names):
    assert type(refit) is type(fit)
    assert settings(refit, names) == settings(fit, names)
    assert refit.model.endog_names == fit.model.endog_names
    if hasattr(fit.model, "_index"):
        pd.testing.assert_index_equal(refit.model._index, fit.model._index)
        assert refit.model.data.freq == fit.model.data.freq
    if hasattr(fit, "params"):
        assert list(getattr(refit.params, "index", ())) == list(getattr(fit.params, "index", ()))
    if hasattr(fit.model, "ssm"):  # We may have found a higher point of the same likelihood.
        assert refit.model.loglike(np.asarray(fit.params)) == pytest.approx(fit.llf, rel=1e-8)
        assert refit.llf >= fit.llf - 1e-3
        assert refit._cov_approx_complex_step == fit._cov_approx_complex_step
    else:
        assert refit.llf == pytest.approx(fit.llf, rel=1e-9)
        np.testing.assert_allclose(getattr(refit, "bse", 0), getattr(fit, "bse", 0))


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in CLASSES for name in arguments_of(kind)],
    ids=lambda x: getattr(x, "__name__", x),
)
def test_each_argument_of_each_class(kind, name):
    try:
        fit, given = fitted_with(kind, name)
    except (ValueError, TypeError, AttributeError) as error:
        if name != "missing":
            raise
        pytest.skip(f"statsmodels cannot fit this: {error}")
    report = hd_whiteness(fit, tests="hosking")
    recipe = report._remedies._recipe
    assert_same_model(recipe.fit(), fit, given)
    names = given | {"data": given["endog"]}
    assert_same_model(evaluate(recipe.how(), names), fit, given)


STALLED = {
    "UnobservedComponents": lambda: tsa.UnobservedComponents(
        LEVEL, "llevel", seasonal=4, exog=X, loglikelihood_burn=9
    ).fit(start_params=[30, 30, 30, 0, 0], cov_type="robust", **BRIEFLY),
    "DynamicFactor": lambda: tsa.DynamicFactor(Y.join(X).to_numpy(), 1, 1, dates=DATES).fit(
        cov_type="oim", **BRIEFLY
    ),
    "VARMAX": lambda: tsa.VARMAX(Y, order=(1, 0), loglikelihood_burn=5, measurement_error=True).fit(
        cov_type="robust", **BRIEFLY
    ),
}


@pytest.mark.parametrize("family", STALLED)
def test_the_optimum_keeps_the_options_of_the_fit(family):
    fit = STALLED[family]()
    refit = hd_whiteness(fit).refit("optimum")
    assert_same_model(refit, fit, [*inspect.signature(type(fit.model)).parameters, *KEYWORDS])


@pytest.mark.parametrize("order", [(1, 0), (0, 1)])
def test_settings_made_after_the_model_was_built(order):
    model = tsa.VARMAX(Y, order=order)
    states = model.k_states
    model.ssm.initialize(
        Initialization(states, "known", constant=np.ones(states), stationary_cov=np.eye(states))
    )
    model.loglikelihood_burn = 4
    fit = model.fit(disp=False)
    report = hd_whiteness(fit, tests="hosking")
    assert_same_model(report._remedies._recipe.fit(), fit, KEYWORDS)
    assert report.refit("trend").loglikelihood_burn == 4


@pytest.mark.parametrize("cause", ["lags", "break", "levels", "shift"])
@pytest.mark.parametrize("fit", [lambda **x: tsa.VAR(**x).fit(1), lambda **x: tsa.VECM(**x).fit()])
def test_a_changed_model_keeps_dates_that_came_beside_the_data(fit, cause):
    refit = hd_whiteness(fit(endog=Y.to_numpy(), dates=DATES), tests="hosking").refit(cause)
    dates = refit.model.data.dates
    np.testing.assert_array_equal(
        dates, DATES[: len(dates)] if dates[0] == DATES[0] else DATES[-len(dates) :]
    )


@pytest.mark.parametrize(
    "fit",
    [
        lambda x: tsa.VAR(Y, x).fit(1, trend="n"),
        lambda x: tsa.VARMAX(Y, x, (0, 1), "n").fit(**BRIEFLY),
        lambda x: tsa.AutoReg(Y["a"], 1, "n", exog=x).fit(),
        lambda x: tsa.ARDL(Y["a"], 1, Y[["b"]], 1, "n", fixed=x).fit(),
        lambda x: tsa.ARIMA(Y["a"], x, (1, 0, 0), trend="n").fit(),
    ],
)
def test_exog_keeps_its_names_after_a_column_is_deleted(fit):
    exog = pd.DataFrame({"const": 1.0, "w": X["u"], "z": X["v"]})
    results = fit(exog)
    expected = list(fit(exog.copy()).params.index)
    del exog["w"]
    assert (
        list(hd_whiteness(results, tests="hosking")._remedies._recipe.fit().params.index)
        == expected
    )


def test_a_name_that_statsmodels_never_noted_is_not_taken_from_another_column():
    exog = pd.DataFrame({"const": 1.0, "w": X["u"], "z": X["v"]})
    results = OLS(Y["a"], exog).fit()
    del exog["w"]
    assert list(hd_whiteness(results).refit("shift").params.index[:3]) == ["const", "x2", "z"]


def test_the_optimum_of_an_arima_with_a_fixed_parameter():
    model = tsa.ARIMA((9 + Y["a"].cumsum() / 100) / 1e6, order=(1, 0, 1))
    with model.fix_params({"const": 0}):
        fit = model.fit()
    report = hd_whiteness(fit)
    for refit in (
        report.refit("optimum"),
        evaluate(report.remedies()["how"].iloc[0], {"data": model.data.orig_endog}),
    ):
        assert (list(refit.fixed_params), refit.params["const"]) == (["const"], 0)
        assert refit.llf > fit.llf + 2


@pytest.mark.parametrize("order", [(0, 1), (1, 0), (1, 1)])
def test_a_constrained_varmax_of_very_unlike_series(order):
    data, fixed = Process(2, [0.4], [0.4]).sample(150, 1) * [1e-3, 1e6], {"sqrt.cov.y1.y2": 0}
    model = tsa.VARMAX(data, order=order)
    own = np.tile([0.3, 0, 0, 0.3], sum(order))
    fit = model.fit_constrained(fixed, [0, 0, *own, 1e-3, 1e6], disp=False, maxiter=0, method="nm")
    report = hd_whiteness(fit)
    assert "Verdict" in str(report)
    for cause in "optimum", "lags":
        refit = report.refit(cause)
        assert list(refit.fixed_params) == list(fixed)
        assert refit.llf > fit.llf


def test_resamples_that_are_not_used_are_noted():
    moving_average = tsa.ARIMA(Y.iloc[:, 0], order=(0, 0, 1)).fit()
    assert "n_resamples has no effect" in hd_whiteness(moving_average, n_resamples=50).notes[-1]
    assert "n_resamples" not in str(hd_whiteness(moving_average))
    assert "n_resamples" not in str(hd_whiteness(tsa.VAR(Y).fit(1), n_resamples=5))
    assert "n_resamples" not in str(hd_whiteness(X, tests="max_correlation", n_resamples=50))


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_single_precision_data_are_not_called_changed(kind):
    def report(dtype):
        given = {
            key: (x * 1.1 - 3).astype("f4").astype(dtype) if key in ("endog", "exog") else x
            for key, x in CLASSES[kind][0].items()
        }
        of_fit = {key: given.pop(key) for key in ("maxlags", "disp") if key in given}
        given.pop("maxiter", None)
        return hd_whiteness(kind(**given).fit(**of_fit), tests="hosking")

    single = report("f4")
    assert single.pvalue == pytest.approx(report("f8").pvalue, abs=0.02)
    assert single.refit("shift").nobs > 90


@pytest.mark.parametrize(
    "fit",
    [
        lambda y, x: tsa.VECM(y.cumsum(), x, deterministic="co").fit(),
        lambda y, x: tsa.VECM(y.cumsum(), exog_coint=x, deterministic="co").fit(),
        lambda y, x: tsa.VAR(y, x).fit(1),
        lambda y, x: tsa.ARIMA(y["a"], x, (1, 0, 0)).fit(),
    ],
)
def test_dummies_in_the_last_rows_leave_a_backtest(fit):
    data = pd.DataFrame(Process(2, [0.1, 0.7]).sample(200, 0), columns=["a", "b"])
    dummies = np.eye(200)[:, 170:172]
    assert hd_whiteness(fit(data, dummies)).remedies().loc["lags", "forecast_gain"] > 0.2


def test_a_promised_likelihood_can_be_reached():
    for seed, first in enumerate([8, 15, 30, 60]):
        y = np.random.default_rng(seed).standard_normal((200, 2))
        y[0] = first
        for t in range(1, 200):
            y[t] += 0.9 * y[t - 1]
        model = tsa.VARMAX(y, order=(1, 0))
        fit = model.fit(disp=False, maxiter=500)
        text = headline(report := hd_whiteness(fit))
        reached = model.fit(fit.params, method="bfgs", disp=False, maxiter=500).llf
        for promise in re.findall(r"rise by at least ([\d,]+)", text):
            assert float(promise.replace(",", "")) <= reached - fit.llf + 0.5
    assert "far from least squares" in text
    assert "missed its optimum" not in text
    np.testing.assert_allclose(report.refit("optimum").params, tsa.VAR(y).fit(1).params)
