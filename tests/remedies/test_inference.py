"""The advice for impulse responses and tests, and the rows that the verdict left out."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import headline
from statsmodels.tsa.api import VAR, VARMAX, VECM, AutoReg, ETSModel

from benchmarks.accuracy.causes import evaluate
from benchmarks.common import model_pvalue
from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def monthly(y):
    months = pd.period_range(end="2023-12", periods=len(y), freq="M")
    return pd.DataFrame(y, months, [f"y{i + 1}" for i in range(y.shape[1])])


def verdict(fit, **options):
    return hd_whiteness(fit, tests="adaptive", **options)


def with_2020(seed=0):
    u = np.random.default_rng(seed).standard_normal((300, 4))
    u[-45:-43] += [[-80, -20, -15, -12], [60, 15, 10, 10]]
    for t in range(1, 300):
        u[t] += 0.4 * u[t - 1]
    return monthly(u)


@pytest.mark.parametrize(
    ("neqs", "nobs", "shift"), [(20, 600, -1), (16, 600, 0)], ids=["a link", "own lags"]
)
def test_the_advised_model_holds_a_seasonal_lag_in_its_responses(neqs, nobs, shift):
    data = monthly(Process(neqs, [0.3, *[0] * 10, 0.3 * np.eye(neqs, k=shift)]).sample(nobs, 0))
    report = verdict(VAR(data).fit(1))
    table = report.remedies()
    advised = table.attrs["for_inference"]
    responses = report.refit(advised).irf(12).irfs[12]
    assert responses.diagonal(shift).mean() == pytest.approx(0.3, abs=0.1)  # It is biased down.
    assert table.loc[advised, "pvalue"] > 0.01
    assert isinstance(report.refit("seasonal_lag"), list) == (shift == 0)


def test_no_model_is_advised_if_the_sample_cannot_carry_its_lags():
    data = monthly(Process(20, [0.3, *[0] * 10, 0.3]).sample(200, 0))
    attrs = verdict(VAR(data).fit(1)).remedies().attrs
    assert attrs["for_inference"] is None
    assert "no model with an irf() could be fitted" in attrs["advice"]


def test_after_a_pass_nothing_is_advised_for_inference():
    data = Process(4, [0.4, 0.3]).sample(200, 0)
    assert verdict(VAR(data).fit(1)).remedies().attrs["for_inference"] == "lags"
    attrs = verdict(VAR(data).fit(1), signif=1e-60).remedies().attrs
    assert attrs["for_inference"] is None
    assert "keep your model, which passed" in attrs["advice"]


def test_a_row_without_a_pvalue_is_not_advised():
    table = verdict(ETSModel(Process(1, [0, -0.7]).sample(200, 0)[:, 0]).fit(disp=False)).remedies()
    assert table["pvalue"].isna().all()
    assert table.attrs["for_inference"] is table.attrs["for_forecasts"] is None
    assert "which we could not fit and test" in table.attrs["advice"]


def test_a_link_is_small_only_for_forecasts():
    coefs = np.zeros((2, 40, 40))
    coefs[0], coefs[1, 1, 0] = 0.4 * np.eye(40), 0.4
    text = headline(verdict(VAR(Process(40, coefs).sample(600, 0)).fit(1)))
    assert "real but small" not in text
    assert re.findall(r"small[^.]*", text) in ([], ["small for forecasts"])
    assert "impact() shows" in text


@pytest.mark.parametrize(
    "build", [lambda y: VAR(y).fit(1), lambda y: AutoReg(y[:, 0], 1).fit()], ids=["VAR", "AutoReg"]
)
def test_levels_are_not_said_to_be_differences(build):
    report = verdict(build(Process(3, [0.7]).sample(200, 0).cumsum(axis=0)))
    assert "levels" not in report.remedies().index
    assert "differenced" not in headline(report)


def test_only_the_series_that_are_no_levels_are_summed(rng):
    u = rng.standard_normal((301, 2))
    data = pd.DataFrame({"walk": u[1:, 0].cumsum(), "change": np.diff(u[:, 1])})
    report = verdict(VAR(data).fit(1))
    assert "'change' was differenced once too often" in headline(report)
    np.testing.assert_allclose(report.refit("levels").endog[:, 0], data["walk"])


def test_the_headline_names_the_rows_that_were_left_out():
    report = hd_whiteness(VAR(with_2020()).fit(2))
    assert report["refitted"].conclusion == "fail to reject"
    assert "dummies for 2020-04 to 2020-07" in headline(report)
    assert "refit('outliers')" in headline(report)
    assert "294 tested of 298" in str(report)
    assert "typing error" not in str(report)
    assert "np." not in str(report)
    assert ".whiteness.refit('outliers')" in str(check_residuals(VAR(with_2020()).fit(2)))


@pytest.mark.parametrize(
    "index",
    [
        lambda months: months,
        lambda months: months.to_timestamp(),
        lambda months: months.to_timestamp(how="end").normalize(),
        lambda months: months.astype(str),
    ],
)
def test_the_refit_has_a_named_dummy_for_each_date(rng, index):
    data = with_2020()
    data.index = index(data.index)
    exog = pd.DataFrame({"x": rng.standard_normal(300)}, data.index)
    for given, names in (None, []), (exog, ["x"]):
        report = verdict(VAR(data, given).fit(1), n_resamples=10)
        refit = report.refit("outliers")
        found = [name[:7] for name in refit.params.index[1:-4]]
        assert found == [*names, "2020-04", "2020-05", "2020-06"]
        assert refit.irf(2).irfs[1].diagonal() == pytest.approx(0.4, abs=0.15)
        assert verdict(refit, n_resamples=10).pvalue == pytest.approx(
            model_pvalue(report), abs=0.01
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("freq", ["QS", "MS", "YS", "D"])
def test_the_code_for_the_dummies_runs_without_a_warning(freq):
    data = with_2020().set_axis(pd.date_range("1900", periods=300, freq=freq))
    report = verdict(VAR(data).fit(1), n_resamples=10)
    by_hand = eval(report.remedies().loc["outliers", "how"], {"VAR": VAR, "np": np, "data": data})
    pd.testing.assert_frame_equal(by_hand.params, report.refit("outliers").params)


@pytest.mark.parametrize(
    "build",
    [
        lambda y: VAR(y.to_numpy()).fit(1),
        lambda y: VAR(y.reset_index(drop=True)).fit(1),
        lambda y: VECM(y.cumsum(), k_ar_diff=1, deterministic="co").fit(),
        lambda y: VARMAX(y.iloc[:, 1:3], order=(1, 0)).fit(disp=False, maxiter=300),
    ],
)
def test_every_system_has_the_row_and_its_impact(build):
    report = verdict(build(with_2020()), n_resamples=10)
    assert "dominate" not in verdict(report.refit("outliers")).note
    impact = report.impact("outliers")
    assert impact.responses["pvalue"].isna().all()
    assert impact.responses[["fitted", "changed", "stderr"]].notna().all(axis=None)


@pytest.mark.parametrize("columns", [list("abc"), [0, 1, 2], None])
@pytest.mark.parametrize("index", [None, pd.period_range("2000Q1", periods=160)])
def test_every_how_is_plain_and_gives_the_refit(columns, index):
    y = Process(3, [0.4, 0.3]).sample(160, 0)
    y[:, 0], y[90] = np.exp(y[:, 0].cumsum() / 9), y[90] + 30
    data = pd.DataFrame(y, index, columns) if columns else y
    report = verdict(VAR(data).fit(1), n_resamples=10)
    for cause, how in report.remedies()["how"].items():
        assert not re.search(r"set_axis|type\(|np\.(isin|divide|logical)", how)
        ours, theirs = (
            [*x] if isinstance(x, list) else [x]
            for x in (report.refit(cause), evaluate(how, {"data": data}))
        )
        np.testing.assert_allclose(ours[0].params, theirs[0].params)


def test_a_monthly_var_of_twelve_lags_is_tested_at_lag_24():
    y = Process(3, [0.4, *[0] * 22, -0.25]).sample(600, 0)
    report = hd_whiteness(
        VAR(pd.DataFrame(y, pd.period_range("1970", periods=600, freq="M"))).fit(12)
    )
    assert "none at the seasonal lag 24" in report.h0
    assert report.pvalue < 0.001
    assert "the model lacks lag 24" in headline(report)


def test_the_lowest_order_that_passes_is_advised():
    """The next lags explain most, but only an order that reaches the season passes."""
    y = Process(3, [0.3, 0.35, *[0] * 9, -0.2]).sample(600, 0)
    table = hd_whiteness(
        VAR(pd.DataFrame(y, pd.period_range("1970", periods=600, freq="M"))).fit(1)
    ).remedies()
    assert table.index[0] == "lags"
    assert table.loc["lags", "pvalue"] < 0.05 < table.loc[table.attrs["for_inference"], "pvalue"]
    assert table.attrs["for_inference"] in ("seasonal_lag", "full_order")
