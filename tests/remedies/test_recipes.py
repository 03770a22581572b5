"""One description of a changed model gives its code, its fit and its backtest."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.datasets import macrodata
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.deterministic import DeterministicProcess

from benchmarks.accuracy.causes import evaluate
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.trials import recursive_errors
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
QUARTERS = pd.period_range("1980Q1", periods=90, freq="Q")


def any_model(rng, family):
    """A fit with random options, and what it was given."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    columns = pick(["a", "b'\n", "c"], pd.date_range("2000", periods=3))
    y = pd.DataFrame(Process(3, [0.4, 0.25]).sample(90, rng), QUARTERS, columns)
    x = pd.DataFrame(rng.standard_normal((90, 2)), QUARTERS, ["u", "v"])
    plain, missing = pick(True, False), pick("none", "none", "drop")
    y.iloc[: int(missing == "drop")] = np.nan
    data, exog = (y if family[0] == "V" else y.iloc[:, 0].rename("y")), pick(None, x)
    exog = (
        x.assign(one=1.0)
        if family in ("OLS", "VAR, constant")
        else x
        if family in ("ARDL", "UECM")
        else exog
    )
    if missing == "drop" and family[:3] == "VAR":  # statsmodels cannot do that with exog.
        exog, family = None, "VAR"
    names = {"data": data, "exog": exog}
    if plain:
        names = {name: None if z is None else z.to_numpy() for name, z in names.items()}
    (data, exog), options = names.values(), {"missing": missing}
    if family == "AutoReg" and missing == "none" and pick(True, False):
        names["deterministic"] = DeterministicProcess(QUARTERS, constant=True)
        options |= {"deterministic": names["deterministic"], "trend": "n"}
    elif family in ("AutoReg", "ARDL", "UECM"):
        options |= {"trend": pick("n", "c", "ct"), "seasonal": pick(True, False), "period": 3}
    return names, {
        "VAR": lambda: tsa.VAR(data, exog, **options).fit(pick(0, 1), trend=pick("c", "ct")),
        "VAR, constant": lambda: tsa.VAR(data, exog, **options).fit(1, trend="n"),
        "VECM": lambda: tsa.VECM(
            data, exog, seasons=pick(0, 3), deterministic=pick("n", "ci"), **options
        ).fit(),
        "AutoReg": lambda: tsa.AutoReg(data, pick(1, [1, 6]), exog=exog, **options).fit(),
        "ARDL": lambda: tsa.ARDL(data, 1, exog, 1, causal=pick(True, False), **options).fit(),
        "UECM": lambda: tsa.UECM(data, 1, exog, 1, **options).fit(),
        "OLS": lambda: OLS(data, exog, **options).fit(),
        "ARIMA": lambda: (tsa.SARIMAX if missing == "drop" else tsa.ARIMA)(
            data, exog, (pick(0, 1), pick(0, 1), 0), trend="t", **options
        ).fit(),
    }[family]()


def parameters(fit):
    if isinstance(fit, list):
        return np.concatenate([parameters(each) for each in fit])
    return np.ravel(fit.params if hasattr(fit, "params") else fit.resid)


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", ["VAR", "VAR, constant", "VECM", "AutoReg", "ARDL", "UECM", "OLS", "ARIMA"]
)
@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_each_how_is_the_refit_behind_its_pvalue(family, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        names, fit = any_model(np.random.default_rng(seed), family)
    options = {"tests": "adaptive", "method": "analytic"}
    report = hd_whiteness(fit, 9, **options)
    np.testing.assert_allclose(parameters(report._remedies._recipe.fit()), parameters(fit))
    table = report.remedies()
    assert list(table) == ["gain", "pvalue", "how", "forecast_gain", "change"]
    assert {"lags", "shift", "break", "levels"} <= set(table.index)
    assert np.isfinite(table.loc["lags", "forecast_gain"])
    for cause, row in table.iterrows():
        ran = evaluate(row["how"], names)
        np.testing.assert_array_equal(parameters(ran), parameters(report.refit(cause)))
        if row["change"].startswith("not tried"):
            assert np.isnan(row["pvalue"])
            continue
        pvalue = hd_whiteness(ran, table.attrs["nlags"], **options).pvalue
        assert pvalue == pytest.approx(row["pvalue"], rel=1e-6, nan_ok=True), cause


def changed(fit, *arguments, **options):
    recipe = hd_whiteness(fit, tests="hosking")._remedies._recipe
    return recipe.changed(Change(*arguments, **options))


def unfitted(model):
    return model.filter(model.start_params, cov_type="none")


def test_a_lag_is_never_in_both_polynomials():
    gdp = np.log(macrodata.load_pandas().data["realgdp"])
    fit = unfitted(tsa.ARIMA(gdp, order=(2, 1, 0), seasonal_order=(1, 1, 0, 4)))
    assert "order=([1, 2, 3, 5], 1, 0)" in changed(fit, "lags", (1, 2, 3, 4, 5)).how()
    recipe = changed(unfitted(tsa.ARIMA(gdp, order=(4, 1, 0))), "seasonal_lag", (4,), period=4)
    assert "order=(3, 1, 0), seasonal_order=(1, 0, 0, 4)" in recipe.how()
    late = changed(fit, "seasonal_lag", (13,), negative=True)
    assert (late.words, "order=(2, 1, [13])" in late.how()) == ("add MA lag 13", True)


@pytest.mark.parametrize(
    "options",
    [
        {"time_varying_regression": True, "mle_regression": False},
        {"measurement_error": True, "trend": [1, 0, 1]},
        {"trend": "t", "use_exact_diffuse": True, "trend_offset": 5},
        {"simple_differencing": True, "concentrate_scale": True},
    ],
)
def test_a_sarimax_keeps_its_options(frame, options):
    fit = unfitted(tsa.SARIMAX(frame["a"], frame["b"], (1, 1, 0), **options))
    code = changed(fit, "lags", (1, 2)).unfitted()
    model = evaluate(code, {"data": frame["a"], "exog": frame["b"]})
    assert (model.order, {name: getattr(model, name) for name in options}) == ((2, 1, 0), options)


def test_a_second_season_keeps_the_first(frame):
    fit = tsa.AutoReg(frame["a"], 1, seasonal=True, period=7).fit()
    model = changed(fit, "seasonal_dummies", period=4).fit().model
    assert (model.period, model.exog.shape[1]) == (7, 3)


@pytest.mark.parametrize(("diff", "seasonal"), [(2, 0), (1, 1)])
def test_a_step_is_integrated_as_the_series_is_differenced(frame, diff, seasonal):
    fit = unfitted(tsa.ARIMA(frame["a"], order=(0, diff, 0), seasonal_order=(0, seasonal, 0, 4)))
    recipe = changed(fit, "shift", row=60)
    step = np.diff(recipe.numbers(recipe.inputs["exog"])[:, 0], diff, prepend=[0] * diff)
    step[4:] -= seasonal * step[:-4]
    np.testing.assert_array_equal(step, np.arange(150) >= 60)
    assert "data[:100]" in changed(fit, "break", row=100).how()


@pytest.mark.parametrize("convert", [lambda x: x.to_numpy().tolist(), pl.from_pandas, pd.DataFrame])
def test_the_code_runs_on_any_table_and_on_new_rows(frame, convert):
    fit = tsa.VAR(convert(20 + frame[:120])).fit(1)
    for cause, options in (
        ("levels", {}), ("levels", {"series": (1,)}), ("log", {"series": (1,)}), ("difference", {}),
        ("shift", {"row": 50}), ("seasonal_dummies", {"period": 4}), ("own_lags", {"lags": (2,)}),
    ):  # fmt: skip
        ran = evaluate(changed(fit, cause, **options).how(), {"data": convert(20 + frame)})
        assert (ran[0] if cause == "own_lags" else ran).nobs >= 148


def test_a_refit_has_the_users_names_and_dates_and_none_of_their_objects(frame):
    data, exog = frame[:90].set_axis(QUARTERS), pd.DataFrame({"x": np.cos(np.arange(90))}, QUARTERS)
    report = hd_whiteness(tsa.VAR(data, exog).fit(1), tests="hosking")
    expected = tsa.VAR(data.copy(), exog).fit(1).resid.index
    data.iloc[:] = 0
    fit = pickle.loads(pickle.dumps(report)).refit("shift")
    assert (list(fit.resid), "x" in fit.params.index) == (list("abcd"), True)
    assert fit.resid.index.equals(expected)


def test_a_change_that_cannot_be_fitted_gets_its_reason():
    report = hd_whiteness(tsa.VAR(Process(12, [0.3, 0.5]).sample(40, 0)).fit(1), 3, tests="g")
    row = report.remedies().loc["lags"]
    assert row["how"].startswith("The sample is too short")
    assert np.isnan(row["pvalue"])


def test_the_backtest_is_that_of_a_loop(rng, frame):
    x, y = rng.standard_normal((500, 3)), rng.standard_normal((500, 2))
    x[:300, 2] = 0
    plain = [y[t] - x[t] @ np.linalg.lstsq(x[:t], y[:t], rcond=None)[0] for t in range(250, 500)]
    np.testing.assert_allclose(recursive_errors(x, y, 250), plain, atol=1e-5)
    data = np.exp(np.cumsum(0.02 + 0.03 * rng.standard_normal(150)))

    def squares(to, back):
        forecasts = (back(tsa.AutoReg(to(data[:t]), 1).fit().forecast()) for t in range(101, 150))
        return np.sum((data[101:] - np.concatenate([*forecasts])) ** 2)

    table = hd_whiteness(tsa.AutoReg(data, 1).fit(), tests="hosking").remedies()
    expected = 1 - squares(np.log, np.exp) / squares(np.asarray, np.asarray)
    assert table.loc["log", "forecast_gain"] == pytest.approx(expected)
