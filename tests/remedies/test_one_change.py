"""A refit is the user's model with the stated change, in the stated rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa

from benchmarks.accuracy.causes import evaluate
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
ROWS = 420
MONTHS = pd.period_range("1980-01", periods=ROWS + 9, freq="M")
DAYS = pd.date_range("2021-01-03", periods=700)
HOURS = pd.date_range("2021-01-04", periods=2400, freq="h")


def bars(count):
    index = HOURS[(HOURS.hour >= 8) & (HOURS.hour < 8 + count) & (HOURS.day_of_week < 5)]
    return index, index.hour


# name: the index, and each row's place in its season
INDEXES = {
    "from 1": (pd.RangeIndex(1, ROWS + 10), np.arange(ROWS + 9) % 12),
    "months": (MONTHS, MONTHS.month),
    "text": (MONTHS.strftime("%Y-%m"), MONTHS.month),
    "yyyymm": (MONTHS.year * 100 + MONTHS.month, MONTHS.month),
    "7 bars": bars(7),
    "12 bars": bars(12),
    "Sunday to Thursday": (week := DAYS[~DAYS.day_of_week.isin([4, 5])], week.day_of_week),
}


def refit_columns(fit):
    model = (fit[0] if isinstance(fit, list) else fit).model
    x = fit.endog_lagged if hasattr(fit, "endog_lagged") else getattr(model, "_x", model.exog)
    return np.asarray(x, dtype=float)


def spans(x, columns):
    left = columns - x @ np.linalg.lstsq(x, columns, rcond=None)[0]
    return np.abs(left).max() < 1e-7


@pytest.mark.parametrize("spelling", list(INDEXES))
@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_the_stated_change_is_in_the_stated_rows(spelling, seed):
    rng = np.random.default_rng(seed)
    index, phase = INDEXES[spelling]
    is_dated = spelling != "from 1"
    kept = np.delete(np.arange(ROWS), rng.choice(np.arange(30, 390), 3 * is_dated * (seed % 2)))
    index, phase = index[kept] if is_dated else index[:ROWS], pd.factorize(phase[kept])[0]
    family, step = rng.choice(["VAR", "AutoReg", "OLS"]), int(rng.integers(120, 300))
    is_after = np.arange(len(index)) >= step
    y = Process(2, [0.2]).sample(len(index), rng) + 12 * is_after[:, None]
    y = pd.DataFrame(y + rng.standard_normal((12, 2))[phase], index, ["a", "b"])
    names = {"data": y if family == "VAR" else y["a"]}
    if family == "OLS":
        names["exog"] = pd.DataFrame({"one": 1.0, "x": rng.standard_normal(len(y))}, index)
        names["exog"].iloc[: rng.choice([0, 12]), 1] = np.nan
        if is_dated and rng.random() < 0.5:
            names = {name: x[::-1] for name, x in names.items()}
        options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}} if rng.random() < 0.5 else {}
        fit = OLS(*names.values(), missing="drop").fit(**options)
    else:
        fit = tsa.VAR(y).fit(1) if family == "VAR" else tsa.AutoReg(y["a"], 1).fit()
    report = hd_whiteness(fit, tests="hosking")
    recipes = report._remedies._recipes
    refits = {key: evaluate(recipes[key].how(), names) for key in ("shift", "seasonal_dummies")}
    x = refit_columns(refits["shift"])
    (row,) = [t for t in range(30, len(y)) if spans(x, np.arange(len(y))[-len(x) :] >= t)]
    assert family != "OLS" or row == step
    said = recipes["shift"].words.removeprefix("add a step at ").removeprefix("row ")
    if isinstance(index, pd.DatetimeIndex):
        assert pd.Timestamp(said) == index[row]
    else:
        assert said.replace("-", "") == str(index[row]).replace("-", "")
    x = refit_columns(refits["seasonal_dummies"])
    period = int(recipes["seasonal_dummies"].words.split()[-1])
    assert period == phase.max() + 1 or not is_dated
    assert spans(x, np.eye(period)[phase[-len(x) :] % period])
    if family == "OLS":
        assert {each.cov_type for each in refits.values()} == {fit.cov_type}
        assert refits["shift"].resid.index[-1] == index[-1]


def test_differences_of_an_undated_frame(frame):
    data = frame.cumsum().diff().dropna()
    plain = data.reset_index(drop=True)
    for model in (
        lambda x: tsa.AutoReg(x["a"], 1).fit(),
        lambda x: tsa.ARDL(x["a"], 1, x[["b"]], 1).fit(),
        lambda x: tsa.VAR(x).fit(1),
    ):
        ours, theirs = (hd_whiteness(model(x), tests="adaptive").remedies() for x in (data, plain))
        assert ours["pvalue"].notna().all()
        np.testing.assert_allclose(ours["pvalue"], theirs["pvalue"])


def test_newest_first_rows_forecast_the_future(frame):
    data = frame.set_axis(MONTHS[: len(frame)]).assign(one=1.0)
    data["a"] += 3 * (np.arange(len(data)) > 110)
    forward, backward = (
        hd_whiteness(OLS(x["a"], x[["one", "b"]]).fit(), tests="hosking").remedies()
        for x in (data, data[::-1])
    )
    columns = ["gain", "pvalue", "forecast_gain"]
    np.testing.assert_allclose(backward[columns], forward[columns], atol=1e-6)


def test_a_lag_that_the_model_has_is_not_added_again():
    y = pd.Series(Process(1, [0.3, 0.3]).sample(300, 0)[:, 0])
    data = pd.DataFrame({"y": y, "x": np.cos(y.index), "y1": y.shift(1), "y12": y.shift(12)})
    fit = hd_whiteness(OLS.from_formula("y ~ x + y1 + y12", data).fit()).refit("lags")
    x = fit.model.exog
    assert np.linalg.matrix_rank(x) == x.shape[1]
    assert spans(x, y.shift(2).to_numpy()[-len(x) :])


def test_a_lasso_keeps_its_selection(rng):
    x = rng.standard_normal((200, 6))
    y = 2 * x[:, 1] + 2 * x[:, 4] + Process(1, [0.3]).sample(200, 0)[:, 0]
    fit = OLS(y, x).fit_regularized(alpha=0.4, refit=True)
    refit = hd_whiteness(fit).refit("shift")
    np.testing.assert_array_equal(refit.model.exog[:, :-1], x[:, [1, 4]])


@pytest.mark.parametrize("method", ["burg", "yule_walker", "hannan_rissanen", "innovations_mle"])
def test_an_arima_keeps_its_estimator(frame, method):
    fit = tsa.ARIMA(frame["a"], order=(1, 0, 0), trend="n").fit(method=method)
    refit = hd_whiteness(fit, tests="hosking").refit("lags")
    expected = tsa.ARIMA(frame["a"], order=refit.model.order, trend="n").fit(method=method)
    np.testing.assert_array_equal(refit.params, expected.params)
