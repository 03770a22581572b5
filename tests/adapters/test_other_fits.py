"""OLS, WLS, exponential smoothing and pmdarima; and the Ljung-Box row."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pmdarima
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import assert_size
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, acorr_ljungbox
from statsmodels.tsa import api as tsa

from benchmarks.accuracy import routes
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def test_ols_has_its_regressors_as_the_design(frame):
    results = smf.ols("a ~ b + c", frame).fit()
    report = hd_whiteness(results, 4, tests=["adaptive", "breusch_godfrey"])
    as_array = hd_whiteness(results.resid, 4, design=frame[["b", "c"]], tests="g_corrected")
    assert hd_whiteness(results, 4)["g_corrected"].pvalue == pytest.approx(as_array.pvalue)
    assert report["breusch_godfrey"].test_statistic == pytest.approx(
        acorr_breusch_godfrey(results, 4)[0]
    )
    assert report.conclusion == "reject"
    assert report.refit("lags").model.exog_names == ["const", "b", "c"]


def test_ols_on_lags_is_autoreg(frame):
    data = frame.assign(one=frame["a"].shift(1), two=frame["a"].shift(2))
    ours, theirs = smf.ols("a ~ two + one", data).fit(), tsa.AutoReg(frame["a"], 2).fit()
    for method in "auto", "bootstrap":
        pd.testing.assert_frame_equal(
            *(hd_whiteness(x, method=method).to_frame() for x in (ours, theirs))
        )


def test_wls_is_ols_on_weighted_data(frame, rng):
    root, x = rng.uniform(0.2, 3, 150), sm.add_constant(frame[["b"]])
    weighted = hd_whiteness(sm.WLS(frame["a"], x, root**2).fit())
    plain = hd_whiteness(sm.OLS(frame["a"] * root, x.mul(root, axis=0)).fit())
    assert weighted.pvalue == pytest.approx(plain.pvalue)


@pytest.mark.parametrize("groups", [None, np.arange(150) // 30])
def test_dropped_rows_are_gaps(frame, groups):
    frame.iloc[5::7, 0] = np.nan
    options = {"groups": groups, "tests": "g_corrected"}
    expected = hd_whiteness(frame["a"], design=frame["b"], missing="skip", **options).pvalue
    with_formula = smf.ols("a ~ b", frame).fit()
    weightless = sm.WLS(frame["a"].fillna(0), sm.add_constant(frame["b"]), frame["a"].notna() * 1.0)
    for results in with_formula, weightless.fit():
        assert hd_whiteness(results, **options).pvalue == pytest.approx(expected)


@pytest.fixture
def sales(rng):
    u = rng.standard_normal(160)
    y = 100 + u + 0.4 * (u.cumsum() - u) + 4 * np.cos(np.pi * np.arange(160) / 2)
    return pd.Series(y, pd.period_range("1980Q1", periods=160, freq="Q"))


SMOOTHERS = {
    "ETS": lambda y, **o: tsa.ETSModel(y, **o).fit(disp=False),
    "ETS, relative errors": lambda y, **o: tsa.ETSModel(y, "mul", "add", True, **o).fit(disp=False),
    "Holt-Winters": lambda y, **o: tsa.ExponentialSmoothing(y, "add", True, **o).fit(),
    "Box-Cox": lambda y, **o: tsa.ExponentialSmoothing(y, use_boxcox=True, **o).fit(),
    "fixed": lambda y, **o: tsa.ExponentialSmoothing(y, **o).fit(smoothing_level=0.4),
}


@pytest.mark.parametrize("name", SMOOTHERS)
def test_exponential_smoothing(sales, name):
    results = SMOOTHERS[name](sales, seasonal="mul", seasonal_periods=4)
    state = pickle.dumps(results.params), pickle.dumps(results.model.endog)
    report = hd_whiteness(results, 12, tests=["adaptive", "ljung_box"])
    assert report.conclusion == "fail to reject"
    theirs = acorr_ljungbox(results.resid, [12])["lb_stat"].item()
    assert report["ljung_box"].test_statistic == pytest.approx(theirs)
    assert state == (pickle.dumps(results.params), pickle.dumps(results.model.endog))
    assert hd_whiteness(SMOOTHERS[name](sales)).remedies()["gain"]["seasonal_dummies"] > 0.5
    sales.iloc[100] += 60
    mended = hd_whiteness(SMOOTHERS[name](sales, seasonal="mul", seasonal_periods=4))
    assert "2005Q1" in mended.note
    assert mended.conclusion == "fail to reject"


@pytest.mark.slow
def test_size_and_power():
    names = ["WLS", "The same by ETSModel", "The same by Holt-Winters"]
    assert_size(*([routes.pvalue(name, seed, False) for seed in range(20)] for name in names))
    for name in names:
        assert np.median([routes.pvalue(name, seed, True) for seed in range(7)]) < 0.05


def test_a_result_in_arima_res(frame):
    results = tsa.SARIMAX(frame["a"], order=(1, 0, 0)).fit(disp=False)
    wrapper = SimpleNamespace(arima_res_=results)
    assert (
        hd_whiteness(wrapper)
        == hd_whiteness(SimpleNamespace(model_=wrapper))
        == hd_whiteness(results)
    )


def test_pmdarima(frame):
    model = pmdarima.ARIMA((1, 0, 0))
    with pytest.raises(TypeError, match="not fitted"):
        hd_whiteness(model)
    assert hd_whiteness(model.fit(frame["a"])) == hd_whiteness(model.arima_res_)


def test_ljung_box(fitted):
    y = Process(1, [0.5]).sample(120, 0)[:, 0]
    for given, resid, used in (
        (y, y, 0),
        (tsa.AutoReg(y, 2).fit(), tsa.AutoReg(y, 2).fit().resid, 2),
    ):
        report = hd_whiteness(given, 7, tests="ljung_box")
        theirs = acorr_ljungbox(resid, [7], model_df=used).iloc[0]
        assert [report.test_statistic, report.pvalue] == pytest.approx(theirs.tolist())
    several = hd_whiteness(fitted, tests="ljung_box")
    assert several.conclusion == "not available"
    assert "hosking" in several.note
