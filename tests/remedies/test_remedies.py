"""The causes are named, their gains are right, and ``how`` runs and does what it says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import binomial_band, headline
from pmdarima.datasets import load_airpassengers
from scipy.signal import lfilter
from statsmodels.datasets import co2
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa

from benchmarks.accuracy import causes, random_models
from benchmarks.accuracy.laws import noise
from hdwn_statsmodels import check_residuals, compare_orders, hd_whiteness
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.remedies import advisor
from hdwn_statsmodels.remedies.explained import Regressions
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
KEYS = {"lags", "seasonal_lag", "seasonal_dummies", "trend", "shift", "break", "levels"}


def verdict(given, *args, **options):
    return hd_whiteness(given, *args, tests="adaptive", n_resamples=10, **options)


@pytest.mark.slow
def test_random_faults_are_named_and_cured():
    named, cured = [], []
    for seed in range(5000, 5018):
        setting, fit, _ = causes.draw(seed, neqs=[1, 3, 6][seed % 3])
        report = verdict(fit, 13)
        if report.conclusion == "reject":
            first = report._remedies._causes[0].change.cause
            named.append(first == causes.FAULTS[setting["fault"]])
            cured.append(verdict(report.refit(first)).pvalue > 0.05)
    assert len(named) >= 12
    assert np.mean(named) >= 0.9 - binomial_band(0.9, len(named))
    assert np.mean(cured) >= 0.8 - binomial_band(0.8, len(cured))


def test_the_blocks_match_plain_regressions(rng):
    design, block, y = (rng.standard_normal((80, width)) for width in (4, 3, 3))
    projection = Projection(np.linalg.qr(design)[0])
    e = projection.apply(y)
    data = Regressions(e[None], projection, y[None], [])

    def plain(columns):
        full = np.hstack([design, columns])
        left = y - full @ np.linalg.lstsq(full, y, rcond=None)[0]
        ratio = np.log(np.linalg.det(e.T @ e) / np.linalg.det(left.T @ left))
        share = np.mean(1 - np.sum(left**2, axis=0) / np.sum(e**2, axis=0))
        return pytest.approx([(76 - (4 + columns.shape[1]) / 2) * ratio, share], rel=1e-6)

    assert [x.item() for x in data.shared_chi_square([data.net_of_design(block)])[:2]] == plain(
        block
    )
    assert [x.item() for x in data.step_chi_squares(np.array([30]))] == plain(
        np.arange(80)[:, None] >= 30
    )
    both = data.own_z([data.net_of_design(block), data.net_of_design(y[::-1])], whitened=False)[
        0, 0, :, 0
    ]
    assert both @ both / 76 == pytest.approx(
        1 - OLS(y[:, 0], np.c_[design, block[:, 0], y[::-1, 0]]).fit().ssr / (e[:, 0] @ e[:, 0])
    )
    left = projection.apply(block)
    cosines = np.sum(left * e, axis=0) / np.linalg.norm(left, axis=0) / np.linalg.norm(e, axis=0)
    np.testing.assert_allclose(
        data.own_z([data.net_of_design(block)], whitened=False).ravel(), 76**0.5 * cosines
    )


@pytest.mark.parametrize(("neqs", "runs"), [(4, 6), (40, 2)])
def test_the_gain_is_the_same_at_any_width(neqs, runs):
    def gains(lags):
        fits = (tsa.VAR(Process(neqs, lags).sample(240, seed)).fit(1) for seed in range(runs))
        reports = (hd_whiteness(fit, tests="hosking") for fit in fits)
        causes = ({c.change.cause: c.gain for c in each._remedies._causes} for each in reports)
        return pd.DataFrame(causes).mean()

    # A squared correlation of 0.09 has a standard error of 0.036 in one series.
    assert gains([0.3, 0.3])["lags"] == pytest.approx(
        0.09, abs=0.01 + 3 * 0.036 / (runs * neqs) ** 0.5
    )
    assert gains([0.8])[list(KEYS)].abs().max() < 0.015


def test_own_lags_where_a_full_var_cannot_afford_them():
    data = Process(20, [0.3, *[0] * 10, 0.35]).sample(240, 0)
    report = verdict(tsa.VAR(data).fit(1), 12)
    change = report._remedies._causes[0].change
    assert (change.cause, change.own) == ("seasonal_lag", True)
    assert "lacks lag 12" in headline(report)
    assert [fit.model.ar_lags for fit in report.refit("seasonal_lag")] == [[1, 12]] * 20


def test_the_headline_names_the_series_and_the_gain():
    data = pd.DataFrame(Process(4, [0.3]).sample(400, 0), columns=["gdp", "cpi", "m1", "r"])
    data = data.assign(cpi=data["cpi"].diff())[1:].reset_index(drop=True)
    report = verdict(tsa.VAR(data).fit(1))
    first = report.remedies().iloc[0]
    assert "forecast" not in headline(report)
    assert (
        "Most likely 'cpi' was differenced once too often. That fault holds about "
        f"{first['gain']:.0%} of the residual variance."
    ) in headline(report)
    assert causes.run_how(first["how"], {"data": data}).pvalue > 0.05


def test_a_small_fault_is_called_small():
    report = verdict(tsa.VAR(Process(2, [0.3, 0.04]).sample(20_000, 0)).fit(1))
    assert (
        "more lags. That fault holds under 1% of the residual variance, which is small for"
        in headline(report)
    )


def test_a_vecm_whose_rank_is_too_low():
    data = Process(4, [np.diag([1, 0.3, 0.3, 0.3])]).sample(300, 0)
    report = verdict(tsa.VECM(data, k_ar_diff=0, coint_rank=1, deterministic="ci").fit())
    assert "the cointegration rank is too low" in headline(report)


def test_two_faults_need_two_changes():
    data = Process(3, [0.3, 0.35]).sample(360, 0) + 1.5 * np.eye(12)[np.arange(360) % 12, :3]
    table = verdict(tsa.VAR(data).fit(1), 12).remedies()
    assert table.index[-1] == "combined"
    assert table["pvalue"].iloc[0] <= 0.05 < table["pvalue"].iloc[-1]
    assert causes.run_how(table["how"].iloc[-1], {"data": data}).pvalue > 0.05
    assert table.attrs["note"] == ""


def test_no_cure_is_combined_after_a_pass():
    data = Process(3, [0.3, 0.35]).sample(360, 0) + 1.5 * np.eye(12)[np.arange(360) % 12, :3]
    fit = tsa.VAR(data).fit(2)
    assert "combined" not in verdict(fit, 12, signif=1e-300).remedies().index


def test_where_nothing_passes_it_says_what_is_left():
    noise = np.random.default_rng(0).standard_normal((1500, 2))
    data = noise + sum(0.4 * np.roll(noise, lag, axis=0) for lag in (17, 24, 31, 38, 45))
    table = verdict(tsa.AutoReg(data[:, 0], 1).fit(), 50).remedies()
    assert table["pvalue"].max() <= 0.05
    assert table.attrs["note"].startswith("No change passes")
    assert "What is left is mostly" in " ".join(str(table).split())
    assert "#" not in table.loc["combined", "how"]


def test_monthly_co2_gets_a_seasonal_term():
    data = co2.load_pandas().data["co2"].resample("MS").mean().interpolate()
    model = tsa.ARIMA(data, order=(1, 1, 1))
    report = verdict(model.fit())
    assert "lacks a seasonal mean of period 12" in headline(report)
    better = report.refit("seasonal_dummies")
    assert (better.model.seasonal_order, verdict(better).conclusion) == (
        (0, 1, 1, 12),
        "fail to reject",
    )
    assert better.forecast().index[0] == data.index[-1] + data.index.freq
    with pytest.raises(TypeError, match=r"remedies\(\)"):
        compare_orders(model, range(3))


def test_unlogged_airline_passengers():
    data = pd.Series(load_airpassengers(), pd.period_range("1949-01", periods=144, freq="M"))
    checks = check_residuals(
        tsa.ARIMA(data, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)).fit(), signif=0.1
    )
    assert "Most likely the errors grow with the level" in headline(checks.whiteness)
    assert "calls for logs" in " ".join(str(checks).split())
    assert verdict(checks.whiteness.refit("log")).conclusion == "fail to reject"


def test_logs_are_named_where_only_the_volatility_fails(rng):
    data = np.exp(np.cumsum(0.01 + 0.03 * rng.standard_normal(300)))
    checks = check_residuals(tsa.ExponentialSmoothing(data, "add").fit(), signif=0.001)
    assert checks.whiteness.conclusion == "fail to reject"
    assert "calls for logs" in " ".join(str(checks).split())


def test_a_moving_average_of_trending_sales(rng):
    data = 100 + np.cumsum(0.5 + rng.standard_normal(120))
    report = verdict(tsa.ARIMA(data, order=(0, 0, 1)).fit())
    assert "a unit root is left" in headline(report)
    assert verdict(report.refit("difference")).conclusion == "fail to reject"


def test_holt_winters_is_not_told_to_add_what_it_has():
    data = Process(1, [0, 0, 0, 0.7, 0.2]).sample(120, 0)[:, 0]
    fit = tsa.ExponentialSmoothing(data, "add", seasonal="add", seasonal_periods=4).fit()
    report = verdict(fit)
    assert not {"trend", "seasonal_dummies"} & set(report.remedies().index)
    with pytest.raises(ValueError, match="no model to fit for 'lags'"):
        report.refit("lags")
    with pytest.raises(ValueError, match="Choose from"):
        report.refit("trend")


def test_both_answers_and_a_table_that_prints():
    data = Process(6, [0.2, 0.3]).sample(120, 0)
    table = verdict(tsa.VAR(data).fit(1)).remedies()
    assert list(table.index[:2]) == ["lags", "own_lags"]
    assert (table.attrs["for_inference"], table.attrs["for_forecasts"]) == ("lags", "own_lags")
    assert table["forecast_gain"]["lags"] < table["forecast_gain"]["own_lags"]
    lines = str(table).splitlines()
    assert lines[0].split() == ["change", "gain", "pvalue", "forecast_gain"]
    assert max(map(len, lines)) <= 80
    assert table.attrs["advice"] in " ".join(lines)
    right = verdict(tsa.VAR(data[:, :2]).fit(2)).remedies()
    assert right.attrs["advice"].count("keep your model") == 2


def test_a_row_is_not_advised_for_passing(rng):
    """More lags pass at ten lags, but every row is tested at the season that one of them found."""
    data = rng.standard_normal(360) + 2 * (np.arange(360) % 12 == 0)
    table = hd_whiteness(tsa.AutoReg(data, 1).fit(), tests="adaptive").remedies()
    assert table.attrs["for_inference"] == table.attrs["for_forecasts"] == "seasonal_dummies"
    assert table["pvalue"]["lags"] < 0.05 < table["pvalue"]["seasonal_dummies"]


def test_an_arima_differenced_once_too_often(rng):
    data = Process(1, [0.3]).sample(400, rng)
    report = verdict(tsa.SARIMAX(data, order=(1, 1, 0)).fit(disp=False))
    assert "differenced once too often" in headline(report)
    assert "SARIMAX(data, order=(2, 0, 0), trend='c')" in report.remedies()["how"].iloc[0]


def test_other_models_and_arrays_get_a_sentence():
    data = Process(1, [0.6]).sample(300, 0) + 2 * (np.arange(300) % 4 == 0)[:, None]
    fit = tsa.UnobservedComponents(data, "llevel").fit(disp=False)
    assert (
        verdict(fit).remedies()["how"].iloc[0]
        == "Add a seasonal mean with period 4, through seasonal."
    )
    assert "Most likely" not in headline(verdict(data))
    assert verdict(data).remedies()["pvalue"].isna().all()


@pytest.mark.parametrize("columns", [slice(25), slice(1, None)])
def test_fama_french_gets_seasonal_dummies(outside, columns):
    report = hd_whiteness(tsa.VAR(outside("fama_french.csv").iloc[:, columns]).fit(1), period=12)
    assert "Most likely the model lacks a seasonal mean" in headline(report)


def test_progress(fitted, capsys):
    report = hd_whiteness(fitted, tests="hosking", progress=True)
    capsys.readouterr()
    report.remedies()
    assert "Remedies" in capsys.readouterr().err


def test_logs_are_not_advised_for_a_fault_that_they_leave():
    for seed in range(4):
        z, growth = Process(2, [np.diag([0.98, 0.3]), np.diag([0, 0.35])]).sample(400, seed).T
        data = pd.DataFrame({"rate": 4 * np.exp(0.15 * z), "growth": growth})
        assert "Most likely the model needs more lags" in headline(verdict(tsa.VAR(data).fit(1)))


def long_memory(seed, nobs, neqs):
    weights = np.cumprod(np.r_[1, (np.arange(500) + 0.4) / np.arange(1, 501)])
    shocks = np.random.default_rng(seed).standard_normal((nobs + 500, neqs))
    return lfilter(weights, [1], shocks, axis=0)[500:]


@pytest.mark.parametrize("model", [tsa.VAR, tsa.AutoReg])
def test_long_memory_gets_running_means_of_the_past(model):
    data = long_memory(0, 1500, 3)
    report = verdict(model(data).fit(1) if model is tsa.VAR else model(data[:, 0], 1).fit())
    assert "long memory" in headline(report)
    assert report.remedies().attrs["for_forecasts"] == "long_memory"
    fit = report.refit("long_memory")
    means = fit[0].model.fixed if model is tsa.VAR else fit.model.exog
    past = pd.Series(data[:, 0]).shift()
    plain = np.column_stack([past.rolling(rows, 1).mean() for rows in (5, 22, 66)])
    np.testing.assert_allclose(means[1:], plain[1:], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("neqs", [1, 4])
def test_a_right_model_with_running_means_holds_its_size(neqs):
    def pvalue(seed):
        data = Process(neqs, [0.5]).sample(150, seed)
        fit = tsa.VAR(data).fit(1) if neqs > 1 else tsa.AutoReg(data, 1).fit()
        return verdict(hd_whiteness(fit, tests="hosking").refit("long_memory")).pvalue

    assert np.mean([pvalue(seed) < 0.05 for seed in range(60)]) <= 0.05 + binomial_band(0.05, 60)


def test_running_means_do_not_pass_for_a_shift():
    fits = verdict(tsa.VAR(long_memory(0, 400, 8)).fit(1)).refit("long_memory")
    report = verdict(fits)
    assert (report.method, report.by_pattern().loc["shift", "weight"]) == ("bootstrap", 0)


def test_the_documented_forecast_is_the_next_fitted_value():
    page = (Path(__file__).parents[2] / "docs" / "remedies.md").read_text(encoding="utf-8")
    names = {}
    exec(page[page.index("def one_step") : page.index("own = [")], names)
    data = pd.DataFrame(long_memory(0, 300, 3)).add_prefix("y")
    early = verdict(tsa.VAR(data[:-1]).fit(1))
    for cause, windows in ("own_lags", ()), ("long_memory", (5, 22, 66)):
        whole = causes.evaluate(early.remedies().loc[cause, "how"], {"data": data})
        for fit, later in zip(early.refit(cause), whole, strict=True):
            expected = later.model.predict(fit.params).iloc[-1]
            assert names["one_step"](fit, windows) == pytest.approx(expected)


def test_the_size_of_a_model_changes_no_advice(monkeypatch):
    hours = pd.date_range("2020", periods=1200, freq="h")
    data = pd.DataFrame(Process(3, [0.3, *[0] * 22, 0.3]).sample(1200, 0), hours).add_prefix("y")
    full = verdict(tsa.VAR(data).fit(1)).remedies()
    assert full["change"].iloc[0] == "go up to lag 24"
    assert full["pvalue"].notna().all()
    monkeypatch.setattr(advisor, "_SMALL", 0)
    report = verdict(tsa.VAR(data).fit(1))
    table = report.remedies()
    assert table.iloc[0].equals(full.iloc[0])
    assert all(table.attrs[key] == full.attrs[key] for key in ("for_inference", "for_forecasts"))
    assert table.loc["break", "change"].startswith("not tried: fit ")
    assert table.loc["break", ["gain", "how"]].equals(full.loc["break", ["gain", "how"]])
    assert "not tried" in table.attrs["advice"]
    assert report.refit("break").nobs < 1199


def test_a_long_ols_takes_a_weekly_lag_as_a_regressor():
    hours = pd.date_range("2020", periods=5000, freq="h")
    shocks = np.random.default_rng(0).standard_normal(5000)
    data = pd.Series(lfilter([1], np.r_[1, np.zeros(167), -0.4], shocks), hours)
    report = verdict(OLS(data, np.ones(5000)).fit())
    assert report.remedies()["change"].iloc[0] == "add lag 168"
    assert report.refit("seasonal_lag").params.iloc[-1] == pytest.approx(0.4, abs=0.05)


def test_combined_says_each_change_once():
    data = Process(2, [0.2, 0.2, 0, 0.15, 0, 0, 0.2, 0, 0, 0.15]).sample(1500, 0)
    said = verdict(tsa.VAR(data).fit(1)).remedies().loc["combined", "change"]
    assert said.count("go up to lag") == 1
    assert len(set(said.split("; "))) == len(said.split("; "))


def test_an_arimas_late_step_has_no_backtest(rng):
    data = rng.standard_normal(200) + 6 * (np.arange(200) >= 165)
    table = verdict(tsa.ARIMA(data, order=(1, 0, 0)).fit()).remedies()
    assert table.loc["shift", "change"] == "add a step at row 165"
    assert np.isnan(table.loc["shift", "forecast_gain"])
    assert "by 0%" not in table.attrs["advice"]


def test_words_that_a_user_can_act_on():
    data = Process(3, [0.2, 0, 0, 0, 0.35]).sample(1000, 0)
    assert "at lag 4" not in headline(verdict(tsa.VAR(data).fit(4)))
    data = Process(12).sample(400, 0)
    data[1:, 7] += 0.4 * data[:-1, 1]
    assert "series 7 following series 1" in headline(verdict(data))
    report = hd_whiteness(tsa.VAR(Process(3, [0.3]).sample(400, 0)).fit(24))
    assert "many series" not in " ".join(str(report).split())


@pytest.mark.slow
def test_a_step_in_one_series_is_no_long_memory():
    named = []
    for seed in range(40):
        data = Process(12, [0.5]).sample(200, seed)
        data[100:, 0] += 3.5
        if (report := verdict(tsa.VAR(data).fit(1))).conclusion == "reject":
            named.append("Most likely the mean shifts" in headline(report))
    assert len(named) >= 15
    assert np.mean(named) >= 0.9 - binomial_band(0.9, len(named))


def test_each_row_is_tested_beyond_its_order():
    quarters = pd.period_range("1950Q1", periods=300, freq="Q")
    beyond = 0
    for seed in range(4):
        data = pd.DataFrame(Process(3, ma=[0.97]).sample(300, seed), quarters).add_prefix("y")
        report = hd_whiteness(tsa.VAR(data).fit(4), tests="adaptive")
        table = report.remedies()
        refit = report.refit("combined") if "combined" in table.index else None
        if getattr(refit, "k_ar", 0) + 2 > table.attrs["nlags"]:
            beyond += 1
            assert table.loc["combined", "pvalue"] == pytest.approx(hd_whiteness(refit).pvalue)
    assert beyond


def test_own_lags_with_a_repeated_index():
    data = pd.DataFrame(Process(3, [0.3, 0.3]).sample(200, 0)).add_prefix("y")
    joined = pd.concat([data[:100], data[100:].reset_index(drop=True)])
    ours, plain = (verdict(tsa.VAR(x).fit(1)).remedies() for x in (joined, data))
    np.testing.assert_allclose(ours["pvalue"], plain["pvalue"])
    assert causes.run_how(ours.loc["own_lags", "how"], {"data": joined}).pvalue > 0.01


def test_a_notebook_shows_both_answers_as_text():
    data = pd.DataFrame(Process(2, [0.3, 0.3]).sample(120, 0), [f"<b>{i}" for i in range(120)])
    table = verdict(tsa.VAR(data).fit(1)).remedies()
    html = table._repr_html_()
    assert "For impulse responses and tests:" in html
    assert "For forecasts:" in html
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
    assert "<table" in table[["gain"]]._repr_html_()


def test_a_failure_of_the_advice_costs_no_verdict(monkeypatch):
    def fail(*arguments):
        raise IndexError("unforeseen")

    monkeypatch.setattr(advisor, "rank", fail)
    monkeypatch.setattr(advisor, "in_logs", fail)
    fit = tsa.VAR(Process(2, [0.3, 0.4], noise="break").sample(200, 0)).fit(1)
    with pytest.raises(RuntimeWarning):  # As it is in every other test.
        str(hd_whiteness(fit))
    for report in hd_whiteness(fit), check_residuals(fit):
        with pytest.warns(RuntimeWarning, match="The verdict stands.*unforeseen"):
            assert "The fault is mostly" in str(report)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_long_sample_whose_last_rows_alone_would_be_weighted_gets_its_cause():
    """The correct samples are cut to those rows, and their dates must be cut too."""
    _, fit, _ = random_models.draw(7000110, wrong=True)
    assert "Most likely the model needs more lags" in headline(hd_whiteness(fit))


def test_a_long_list_of_fits_whose_last_rows_cluster_has_its_causes_ranked(rng):
    """The correct samples take only the last rows, which then get weights of their own."""
    shocks = noise(rng, "normal", "garch", 1500, 3)
    y = lfilter([1], [1, -0.3, -0.15, 0, 0, 0, -0.3], shocks, axis=0)
    fits = verdict(tsa.VAR(y).fit(1)).refit("own_lags")
    assert verdict(fits).remedies().index[0] in ("lags", "seasonal_lag")
