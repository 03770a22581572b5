"""Skewed, sparse and jumpy data: which rows are left out, and what becomes of the verdict."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_size, binomial_band, headline
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import ARDL, ARIMA, SARIMAX, VAR, VECM, AutoReg, UnobservedComponents
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

from benchmarks.accuracy.laws import noise
from benchmarks.accuracy.random_models import draw, wide_var
from benchmarks.common import model_pvalue
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.adapters.likelihood import private_filter, scoring
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures.shared.outliers import dominant_rows, trimmed
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def verdict(given, **options):
    return hd_whiteness(given, tests="adaptive", **options)


def fit(model):
    return model.fit(disp=False, cov_type="none")


def rain(rng, shape):
    return (rng.random(shape) < 0.4) * rng.exponential(7, shape)


def mistyped(y, row, size):
    return y + size * (np.arange(len(y)) == row)


def arma(rng, nobs=240):
    return lfilter([1, 0.4], [1, -0.6], rng.standard_normal(nobs + 50))[50:]


@given(st.lists(st.floats(0, 50), min_size=8, max_size=200))
def test_the_rule_matches_its_definition(excess):
    squares, count = sorted(np.square(excess), reverse=True), max(3, int(0.03 * len(excess)))
    passing = [
        x
        for i, x in enumerate(squares[:count])
        if x > 1 and x > 4 * squares[count] and x > 0.1 * sum(squares[:i:-1])
    ]
    expected = np.flatnonzero(np.square(excess) >= min(passing, default=np.inf))
    np.testing.assert_array_equal(dominant_rows(np.array(excess)), expected)


def test_daily_rain():
    report = hd_whiteness(AutoReg(rain(np.random.default_rng(0), 1500), 1).fit())
    assert (report.conclusion, report.note, report["hosking"].note) == ("fail to reject", "", "")


@pytest.mark.slow
def test_skewed_noise_is_not_rejected_for_it(rng):
    draws = [
        lambda: AutoReg(rain(rng, 1500), 1).fit(),
        lambda: VAR(rain(rng, (600, 3))).fit(1),
        lambda: AutoReg(rng.lognormal(size=3000), 1).fit(),
        lambda: AutoReg(1.0 * rng.poisson(0.05, 1000), 1).fit(),
        lambda: AutoReg(noise(rng, "gamma", "leverage", 1000, 1)[:, 0], 1).fit(),
    ]
    assert_size(*([verdict(draw()).pvalue for _ in range(30)] for draw in draws))


def test_bursts_of_demand_are_found(rng):
    def demand():
        on = [False]
        for u in rng.random(364):
            on.append(u < (0.5 if on[-1] else 0.055))
        return np.array(on) * (1.0 + rng.poisson(1, 365))

    power = np.mean([verdict(demand()).pvalue <= 0.05 for _ in range(100)])
    assert power >= 0.85


def test_rare_counts_get_a_verdict():
    assert hd_whiteness(np.random.default_rng(1).poisson(0.1, 200)).conclusion == "fail to reject"


@pytest.mark.parametrize("seed", range(4))
def test_a_heavy_tailed_random_walk_gets_the_verdict_of_its_steps(seed):
    y = np.random.default_rng(seed).standard_t(3, 500).cumsum()
    expected = verdict(np.diff(y)).pvalue
    assert verdict(ARIMA(y, order=(0, 1, 0)).fit()).pvalue == pytest.approx(expected, rel=1e-3)


def mistyped_sales(rng):
    time = np.arange(100)
    y = 50 + 0.1 * time + 3 * np.cos(np.pi * time / 2) + rng.standard_normal(100)
    return fit(ExponentialSmoothing(mistyped(y, 60, 12), trend=True, seasonal=4))


@pytest.mark.slow
def test_a_typing_error_in_an_arma_or_in_exponential_smoothing(rng):
    samples = [mistyped(arma(rng), 120, 15) for _ in range(50)]
    plain, concentrated = (
        [verdict(fit(SARIMAX(y, order=(1, 0, 1), concentrate_scale=c))).pvalue for y in some]
        for c, some in ((False, samples[:15]), (True, samples))
    )
    assert concentrated[:15] == pytest.approx(plain, abs=0.02)
    assert_size(concentrated, [verdict(mistyped_sales(rng)).pvalue for _ in range(10)])


@pytest.mark.slow
@pytest.mark.parametrize("lasting", [False, True], ids=["typing error", "jump"])
def test_a_local_level_with_one_wild_row(rng, lasting):
    def draw():
        wild = mistyped(np.zeros(150), 100, 20)
        y = (0.5 * rng.standard_normal(150) + lasting * wild).cumsum() + rng.standard_normal(150)
        return fit(UnobservedComponents(y + (not lasting) * wild, "llevel"))

    reports = [verdict(draw()) for _ in range(60)]
    assert_size([report.pvalue for report in reports])
    said = "np.arange(150)[:, None] >= np.r_[100]" if lasting else "endog[np.r_[100]] = np.nan"
    assert sum(said in report.note for report in reports) >= 45


def test_one_outlier_costs_one_fit(rng, monkeypatch):
    y = lfilter([1, 0, 0, 0, -0.5], [1, 0, 0, 0, -1], arma(rng)).cumsum()
    results = fit(SARIMAX(mistyped(y, 150, 30), order=(1, 1, 1), seasonal_order=(0, 1, 1, 4)))
    fits, original = [], scoring.optimum
    monkeypatch.setattr(scoring, "optimum", lambda model: fits.append(1) or original(model))
    assert verdict(results).note.startswith("Row 150 dominates")
    assert len(fits) == 1
    monkeypatch.setattr(private_filter, "_MAX_FIT_OPERATIONS", 0)
    assert "may have distorted the fit" in verdict(results).note
    assert len(fits) == 1


def test_stock_returns_name_at_most_a_few_rows(rng):
    for _ in range(5):
        note = verdict(AutoReg(noise(rng, "t", "leverage", 5000, 1)[:, 0], 1).fit()).note
        assert len(re.findall(r"\d+", note.partition("dominate")[0])) <= 6


@pytest.mark.parametrize(
    "refit",
    [
        lambda y, exog: VAR(y, exog).fit(2),
        lambda y, exog: AutoReg(y[:, 0], [1, 4], exog=exog).fit(),
        lambda y, exog: VECM(y, exog, k_ar_diff=1, coint_rank=2, deterministic="ci").fit(),
    ],
)
def test_the_refit_with_dummies_is_the_model_that_was_tested(rng, refit):
    y = Process(4, [np.diag([0.5, 0.5, 0.9, 1.0])]).sample(150, rng)
    y[70, 0] += 40
    report = verdict(refit(y, None))
    same = verdict(report.refit("outliers"))
    assert same.note == ""
    assert same.pvalue == pytest.approx(model_pvalue(report), abs=1e-3)


def test_a_pass_that_hangs_on_the_dropped_rows_says_so(rng):
    y = rng.standard_normal((400, 3))
    y[200:210] += 12
    report = hd_whiteness(pd.DataFrame(y, pd.period_range("1990-01", periods=400, freq="M")))
    assert report.conclusion == "fail to reject"
    headline = " ".join(str(report).partition("\n\n")[0].split())
    assert "The pass depends on leaving out 2006-09 to 2007-06" in headline
    assert "depends on" not in str(verdict(mistyped(y[:200, 0], 50, 30))).partition("\n\n")[0]


def test_typing_errors_do_not_hide_a_lag(rng):
    def draw():
        y = Process(3, [0.3, 0.3]).sample(200, rng)
        y[[50, 130], [0, 2]] += 40
        return VAR(y).fit(1)

    power = np.mean([verdict(draw()).pvalue <= 0.05 for _ in range(30)])
    assert power >= 0.95 - binomial_band(0.95, 30)


def test_a_typing_error_in_data_differenced_beforehand(rng):
    y = lfilter([1, 0, 0, 0, -0.5], [1, 0, 0, 0, -1], arma(rng)).cumsum()
    options = {"order": (1, 1, 1), "seasonal_order": (0, 1, 1, 4), "simple_differencing": True}
    report = verdict(fit(SARIMAX(mistyped(y, 100, 200), **options)))
    assert "fitted again" in report.note
    assert report.pvalue > 0.01


def test_a_lag_coefficient_of_zero_is_no_fault(rng):
    """The design then spans the first lag of the residuals, and leaves its sum no variance."""
    samples = rng.standard_normal((6000, 70))
    samples[:, 0] = samples.mean(axis=1)
    slopes = [abs(np.corrcoef(y[1:], y[:-1])[0, 1]) for y in samples]
    assert_size([verdict(AutoReg(samples[i], 1).fit()).pvalue for i in np.argsort(slopes)[:60]])


def test_the_events_of_a_sparse_series_stay():
    scale = 1 + 0.5 * np.cos(np.pi * np.arange(120) / 2)
    report = verdict((np.isin(np.arange(120), [17, 58, 93]) - 0.025) * scale)
    assert (report.conclusion, report.note) == ("fail to reject", "")


@pytest.mark.parametrize(
    ("argument", "model"),
    [
        ("exog", lambda y, exog: AutoReg(y[:, 0], 1, exog=exog).fit()),
        ("fixed", lambda y, fixed: ARDL(y[:, 0], 1, y[:, 1:], 1, fixed=fixed).fit()),
    ],
)
def test_the_dummies_join_the_users_own_regressors(rng, argument, model):
    x = rng.standard_normal((150, 1))
    y = 3 * x + rng.standard_normal((150, 2))
    y[70, 0] += 60
    code = re.search(rf"{argument}=(.*?\))\. ", verdict(model(y, x)).note)[1]
    joined = eval(code, {"np": np, argument: x})
    assert np.array_equal(joined[:, :1], x)
    assert joined[70, 1] == 1
    assert "column_stack" not in verdict(model(y, None)).note


@pytest.mark.parametrize("seed", [3000162, 3000555, 3000156])
def test_one_wild_cell_among_many_series(seed):
    report = verdict(draw(seed, False, {wide_var: 1})[1])
    assert model_pvalue(report) > 0.001
    assert "typing error" in report.note


def test_a_typing_error_is_named_by_series_and_date(rng):
    months = pd.period_range("2000-01", periods=200, freq="M")
    data = pd.DataFrame(Process(60, [0.7]).sample(200, rng), months).add_prefix("x")
    data.loc["2008-03", "x17"] += 25
    note = verdict(VAR(data).fit(1)).note
    assert "check for a typing error: 'x17' in 2008-03." in note
    assert note.startswith("2008-03 ")


def test_heavy_tails_alone_cost_few_rows(rng):
    fits = (
        VAR(lfilter([1], [1, -0.5], rng.standard_t(4, (300, 60)), axis=0)).fit(1) for _ in range(10)
    )
    lost = [len(trimmed(Workspace(adapt(fit), Options(10))).dropped) for fit in fits]
    assert np.mean(lost) < 0.02 * 300


@pytest.mark.parametrize("seed", [3000719, 3000514])
def test_mixtures_of_rare_events(seed):
    _, given, options = draw(seed, False)
    assert verdict(given, **options).pvalue > 0.001


def test_rare_crashes_do_not_shield_a_typing_error():
    report = verdict(draw(4003482, False)[1])
    assert model_pvalue(report) > 0.05
    assert "since rows 78 " in report.note


def test_a_factor_model_with_own_lags_is_fitted_again_without_a_typing_error(rng):
    """Its first forecast has no variance, which must not rule out the user's own parameters."""
    y = Process(1, [0.7]).sample(130, rng) + Process(6, [0.3]).sample(130, rng)
    y[90, 0] += 100
    report = verdict(DynamicFactorMQ(pd.DataFrame(y).add_prefix("y")).fit(disp=False))
    assert "The model was fitted again" in report.note
    assert report.pvalue > 0.001


@pytest.mark.parametrize(("nobs", "row"), [(57, 22), (200, 90)])
def test_one_shock_and_no_other_noise_gets_no_verdict(nobs, row):
    y = lfilter([1], [1, -0.5], mistyped(np.zeros(nobs), row, 1))
    both = np.column_stack([y, np.roll(y, 17)])
    for results in AutoReg(y, 1).fit(), ARIMA(y, order=(1, 0, 0)).fit(), VAR(both).fit(1):
        report = verdict(results)
        assert report.conclusion == "not available"
        assert "come from one shock" in report.note


def test_the_corrected_g_warns_that_one_huge_shock_can_make_it_reject_a_correct_model(rng):
    """Its allowance for a likelihood fit assumes shocks of like sizes. The verdict needs none."""
    y = lfilter([1], [1, -0.5], mistyped(rng.standard_normal(200), 90, 10_000))
    report = hd_whiteness(ARIMA(y, order=(1, 0, 0)).fit())
    assert report.pvalue > 0.001
    assert "Can reject too often here" in report["g_corrected"].note


def with_wild_cells(seed, count, values, lags=(0, 0.6)):
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((200, 5))
    y[:, 0] = lfilter([1], np.r_[1, -np.array(lags)], y[:, 0])
    y[rng.choice(200, count, replace=False), 0] = values(rng, count)
    return y


WILD = {
    "100 or -100": lambda rng, count: rng.choice([-100, 100], count),
    "-999": lambda rng, count: -999,
    "9999": lambda rng, count: 9999,
    "any size": lambda rng, count: rng.normal(0, 100, count),
}


@pytest.mark.parametrize("values", WILD)
@pytest.mark.parametrize("count", [7, 15, 40, 80])
def test_wild_cells_never_hide_a_fault_in_silence(values, count):
    for seed in range(5):
        y = with_wild_cells(seed, count, WILD[values])
        for given_ in VAR(y).fit(1), AutoReg(y[:, 0], 1).fit(), pd.DataFrame(y).add_prefix("y"):
            report = verdict(given_)
            assert (
                report.pvalue <= 0.05
                or "could not be tested" in headline(report)
                or (count > 15 and "dominate" in report.note)
            )


@pytest.mark.parametrize("lags", [(0.3,), (1,)])
def test_wild_cells_do_not_fail_a_right_model(lags):
    fits = (VAR(with_wild_cells(seed, 9, WILD["100 or -100"], lags)).fit(1) for seed in range(60))
    assert_size([model_pvalue(verdict(fit, n_resamples=10)) for fit in fits])


def test_a_stretch_of_codes_is_left_out():
    y = with_wild_cells(0, 0, WILD["-999"])
    y[90:110, 0] = -999
    report = verdict(VAR(y).fit(1))
    assert report.pvalue < 1e-4
    assert "90 to 110" in report.note


def test_a_series_with_too_many_wild_cells_is_named():
    y = pd.DataFrame(with_wild_cells(0, 40, WILD["-999"]), columns=list("abcde"))
    assert "'a' could not be tested" in headline(verdict(VAR(y).fit(6)))


def test_wild_cells_in_a_moving_average():
    y = with_wild_cells(0, 9, WILD["100 or -100"], (0, 0.7))[:, :2]
    assert verdict(ARIMA(y[:, 0], order=(0, 0, 1)).fit()).pvalue == pytest.approx(0.002)


def test_values_that_the_exog_explain_are_not_wild(rng):
    holidays = 1.0 * (rng.random((200, 1)) < 0.05)
    assert verdict(VAR(100 * holidays + rng.standard_normal((200, 3)), holidays).fit(0)).note == ""


def test_rare_events_that_decay_to_nothing_between_them(rng):
    y = lfilter(
        [1], [1, -1e-60], (rng.random((200, 2)) < 0.1) * rng.standard_normal((200, 2)), axis=0
    )
    assert 0 < verdict(VAR(y).fit(1)).pvalue <= 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_series_with_two_states_keeps_both(sign):
    """The rows of either state alone would follow the changing scale."""
    pvalues = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        scale = 1 + 0.005 * np.sin(np.arange(300) / 20)[:, None]
        report = verdict(sign * scale * ((rng.random((300, 1)) < 0.2) - 0.2))
        assert "dominate" not in report.note
        pvalues.append(report.pvalue)
    assert_size(pvalues)


def test_a_huge_shock_does_not_hide_the_second_state_of_a_series():
    pvalues = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        scale = 1 + 0.005 * np.sin(np.arange(400) / 20)
        y = scale * ((rng.random(400) < 0.06) - 0.06)
        y[200] = -15
        pvalues.append(verdict(y).pvalue)
    assert_size(pvalues)


@pytest.mark.parametrize(("nobs", "share"), [(400, 0.3), (5000, 0.05)])
def test_frequent_events_of_both_signs_stay_and_are_named(rng, nobs, share):
    """Their dummies would take most of the rows, or minutes to fit."""
    y = 0.001 * rng.standard_normal((nobs, 2))
    y[:, 0] += (
        (rng.random(nobs) < share) * np.resize([1, 1, -1, -1], nobs) * rng.uniform(1, 2, nobs)
    )
    report = verdict(VAR(y).fit(2))
    assert "dominate" not in report.note
    assert "'y1' could not be tested" in headline(report)
