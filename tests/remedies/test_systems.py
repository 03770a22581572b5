"""The remedies of a VARMAX and of a VECM, and the VECMs that statsmodels gets wrong."""

import numpy as np
import pandas as pd
import pytest
from helpers import headline
from statsmodels.tsa import api as tsa

from benchmarks.accuracy.causes import evaluate
from benchmarks.accuracy.random_models import draw
from hdwn_statsmodels import compare_orders, hd_whiteness
from hdwn_statsmodels.remedies import advisor
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
TIME = np.arange(200)[:, None]


def fit(model, **options):
    return model.fit(disp=False, cov_type="none", **options)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_a_varmax_without_ma_has_the_rows_of_a_var(rng, trend):
    data, exog = Process(2, [0.3, 0.35]).sample(200, 0), rng.standard_normal((200, 1))
    ours = hd_whiteness(fit(tsa.VARMAX(data, exog, (1, 0), trend), maxiter=200)).remedies()
    theirs = hd_whiteness(tsa.VAR(data, exog).fit(1, trend=trend)).remedies()
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-4)


def test_a_trend_that_a_var_lacks_becomes_its_exog():
    data = Process(2, [0.3, 0.35]).sample(200, 0) + 0.01 * TIME
    refit = hd_whiteness(fit(tsa.VARMAX(data, trend="t"), maxiter=200)).refit("lags")
    assert refit.trend == "n"
    np.testing.assert_array_equal(refit.exog, TIME + 1)


FAULTS = {
    "lags": Process(2, [0.5], [0.5]).sample(200, 0),
    "trend": Process(2, ma=[0.5]).sample(200, 0) + 0.02 * TIME,
    "seasonal_dummies": Process(2, ma=[0.5]).sample(200, 0) + 2 * (TIME % 4 == 0),
    "shift": Process(2, ma=[0.5]).sample(200, 0) + 2 * (TIME >= 70),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_varma_gets_its_cause_and_a_model(cause):
    data = FAULTS[cause]
    report = hd_whiteness(fit(tsa.VARMAX(data, order=(0, 1)), maxiter=200))
    table, refit = report.remedies(), report.refit(cause)
    assert (table.index[0], set(FAULTS) <= set(table.index)) == (cause, True)
    assert table.loc[cause, "pvalue"] > 0.05
    assert table.loc[cause, "forecast_gain"] > 0
    assert refit.model.k_ma == 1
    ran = evaluate(table.loc[cause, "how"], {"data": data})
    np.testing.assert_array_equal(ran.params, refit.params)
    assert refit.llf >= fit(refit.model.clone(data, refit.model.exog), maxiter=200).llf - 0.05


def test_a_row_that_was_not_tried_is_fitted_on_request(monkeypatch):
    monkeypatch.setattr(advisor, "_SMALL", 0)
    data = FAULTS["lags"].copy()
    data[[20, 90], 0] = np.nan
    report = hd_whiteness(fit(tsa.VARMAX(data, order=(0, 1), error_cov_type="diagonal")))
    table = report.remedies()
    assert table.loc["lags", "change"] == "go up to order (1,1)"
    assert table.loc["trend", "change"] == "not tried: add a linear trend"
    for refit in report.refit("trend"), evaluate(table.loc["trend", "how"], {"data": data}):
        assert (refit.model.trend, refit.model.error_cov_type) == ("ct", "diagonal")


def test_compare_orders_takes_a_fit_and_keeps_its_trend(frame):
    data = frame[["a", "b"]]
    expected = compare_orders(tsa.VAR(data), range(3), trend="ct")
    varmax = tsa.VARMAX(data, trend="ct")
    for given in tsa.VAR(data).fit(2, trend="ct"), varmax, fit(varmax):
        pd.testing.assert_frame_equal(compare_orders(given, range(3)), expected, atol=1e-4)
    constant = compare_orders(tsa.VAR(data).fit(2, trend="ct"), range(3), trend="c")
    pd.testing.assert_frame_equal(constant, compare_orders(tsa.VAR(data), range(3)))
    with pytest.raises(TypeError, match="orders must be pairs"):
        compare_orders(tsa.VARMAX(data, order=(0, 1)), range(3))


def test_a_vecm_names_its_dependent_series(macro):
    options = {"k_ar_diff": 3, "coint_rank": 1, "deterministic": "ci"}
    four = macro.assign(rest=macro["realgdp"] - macro["realcons"] - macro["realinv"])
    report, three = (hd_whiteness(tsa.VECM(x, **options).fit()) for x in (four, macro))
    assert report.pvalue == pytest.approx(three.pvalue, abs=0.15)
    assert "'rest' are linearly dependent" in " ".join(str(report).split())
    assert "lags" in report.remedies().index


def test_a_vecm_of_nearly_dependent_series():
    report = hd_whiteness(draw(3000615)[1])
    assert report.pvalue > 0.05
    assert "rounding has spoiled" in " ".join(str(report).split())


def test_errors_tested_as_they_are_get_further_lags():
    results = fit(tsa.VARMAX(Process(2, [0.1]).sample(200, 0), order=(2, 0)))
    report = hd_whiteness(results.apply(Process(2, [0.8]).sample(200, 1)))
    assert "Most likely" in headline(report)
    assert report.refit("lags").k_ar > 2


def test_the_levels_row_takes_exog_coint_of_the_period_before(rng):
    walk = rng.standard_normal((300, 1)).cumsum(axis=0)
    data = np.roll(walk, 1) + rng.standard_normal((300, 2))
    data[0] = 0
    results = tsa.VECM(data, exog_coint=walk, k_ar_diff=0, coint_rank=2).fit()
    report = hd_whiteness(results)
    np.testing.assert_array_equal(report.refit("levels").exog[1:], walk[:-1])
    row = report.remedies().loc["levels"]
    assert row["pvalue"] > 0.01
    assert abs(row["forecast_gain"]) < 0.05


def test_a_vecm_without_any_regressor_can_be_bootstrapped(rng):
    results = tsa.VECM(rng.standard_normal((150, 3)).cumsum(0), k_ar_diff=0, coint_rank=0).fit()
    report = hd_whiteness(results, method="bootstrap")
    assert (report.method, report.conclusion) == ("bootstrap", "fail to reject")
