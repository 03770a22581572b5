"""The adaptive test: its definition, the models that it must catch, and its interface."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_rates, assert_size, binomial_band
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR, VECM

from benchmarks import ablation
from benchmarks.common import model_pvalue
from hdwn_statsmodels import compare_orders, hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures.adaptive.combination import combine
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared import plan
from hdwn_statsmodels.simulation import Process, Scenario, rejection_study, var_process


def verdict(given, *args, **options):
    return hd_whiteness(given, *args, tests="adaptive", **options)


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("process", [Process(1, [0.07]), var_process(8, order=0, noise="garch")])
def test_sampled_rows_agree_with_all_rows(process, monkeypatch):
    x = process.sample(1500, 0)
    sampled = verdict(x).by_pattern()["pvalue"]
    monkeypatch.setattr(plan, "_PAIR_ROWS", 1500)
    np.testing.assert_allclose(verdict(x).by_pattern()["pvalue"][sampled.index], sampled, atol=0.03)


@given(st.lists(st.floats(-2000, 0), min_size=3, max_size=3), st.floats(0, 50))
def test_the_combination_is_monotone_and_finite(logs, step):
    weights = [0.5, 0.3, 0.2]
    combined = combine(logs, weights)
    assert min(logs) - 1e-9 <= combined <= 0
    assert combine([logs[0] - step, *logs[1:]], weights) <= combined + 1e-12
    assert combine([*logs, np.nan], [*weights, 0.4]) == pytest.approx(combined)


def two_prices(rng):
    return rng.standard_normal((1000, 1)).cumsum(axis=0) + 0.05 * Process(2, [0.2, 0.6]).sample(
        1000, rng
    )


def test_two_cointegrated_prices(rng):
    report = hd_whiteness(
        VECM(two_prices(rng), k_ar_diff=0, coint_rank=1, deterministic="ci").fit()
    )
    assert report.pvalue < 1e-20
    assert report["g_corrected"].conclusion == "fail to reject"
    assert "G corrected misses the fault" in words(report)
    assert report.by_lag()["pvalue_adjusted"].min() < 1e-20


def test_levels_or_spreads(rng):
    process = Process(3, [0.5, 0.1], root=np.array([[1, 0, 0], [1, 0.05, 0], [1, 0, 0.05]]))
    turn = np.array([[1, -1, -1], [0, 1, 0], [0, 0, 1]])
    samples = [process.sample(300, rng) for _ in range(20)]
    reports = [[verdict(VAR(x).fit(1), method="analytic") for x in (y, y @ turn)] for y in samples]
    same = ["near", "spread", "one_lag"]
    for levels, spreads in ([r.by_pattern()["pvalue"][same] for r in both] for both in reports):
        np.testing.assert_allclose(levels, spreads, rtol=1e-6)
    # The other parts look at the series as given.
    logs = np.log([[report.pvalue for report in both] for both in reports])
    assert np.median(np.abs(logs[:, 0] - logs[:, 1])) < np.log(2)


def with_2020(rng, second_lag):
    u = Process(10, root=var_process(10).root).sample(340, rng)
    u[-40:-38] += [[-20], [15]]
    y = lfilter([1], [1, -0.4, -second_lag], u, axis=0)[100:]
    return VAR(pd.DataFrame(y, pd.period_range("2003-08", periods=240, freq="M"))).fit(1)


def test_two_huge_shocks_do_not_hide_a_lag(rng):
    assert sum(verdict(with_2020(rng, 0.25)).conclusion == "reject" for _ in range(40)) >= 38


@pytest.mark.slow
def test_huge_shocks_are_named_and_do_not_fail_a_right_model(rng):
    report = hd_whiteness(with_2020(rng, 0.0))
    assert "since 2020-04 to 2020-05 distort the coefficients" in report.note
    assert "dummies" in report.note
    published = "g", "hosking", "li_mcleod"
    assert all("a few periods (2020-04 " in report[key].note.lower() for key in published)
    assert_size([model_pvalue(verdict(with_2020(rng, 0.0))) for _ in range(60)])


def test_us_labour_data_through_2023(outside_path):
    raw = pd.read_csv(outside_path("fred_md_2024.csv")).iloc[1:]
    raw.index = pd.PeriodIndex(pd.to_datetime(raw["sasdate"]), freq="M")
    data = np.log(raw[["PAYEMS", "INDPRO"]]).diff().join(raw["UNRATE"].diff()).dropna()[:"2023"]
    report = hd_whiteness(VAR(data).fit(1))
    assert report.pvalue < 1e-10
    assert "2020-04 to 2020-06 distort the coefficients" in report.note
    assert not compare_orders(VAR(data), range(3))["passes"].any()


def test_nine_macro_series_at_four_lags():
    macro = macrodata.load_pandas().data
    levels = ["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1"]
    data = (100 * np.log(macro[levels]).diff()).join(macro[["tbilrate", "unemp"]])
    fit = VAR(data.dropna().to_numpy()).fit(4)
    report = hd_whiteness(fit)
    assert report.pvalue < 0.05 < 0.1 < report["g_corrected"].pvalue
    # The credit controls of 1980 dominate one series. With those rows the evidence is stronger.
    assert report.note.startswith("Rows 84 to 85 dominate")
    assert Verdict(Workspace(adapt(fit), Options(10, method="auto"))).pvalue_with_every_row < 0.02


@pytest.mark.parametrize(
    ("part", "change", "said"),
    [
        ("shift", lambda y: y + 1.5 * (np.arange(300) >= 150)[:, None], "somewhere near row 150"),
        ("season", lambda y: y + np.outer(np.arange(300) % 4 == 0, [1, -1, 1, 0, 0, 1]), "every 4"),
        (
            "one_pair",
            lambda y: y + np.outer(np.roll(y[:, 4], 3), [0.5, 0, 0, 0, 0, 0]),
            "y1 depends on lag 3 of y5",
        ),
        ("own_pooled", lambda y: y + 0.25 * np.roll(y, 7, axis=0), "own past, at lag 7"),
    ],
)
def test_each_pattern_is_named(rng, part, change, said):
    report = hd_whiteness(VAR(change(Process(6, [0.3]).sample(300, rng))).fit(1))
    assert (report.conclusion, report.by_pattern().index[0]) == ("reject", part)
    assert said in words(report)


@pytest.mark.slow
def test_size():
    cells = [
        Scenario("3 walks", var_process(3, "random_walk"), 200, 1),
        Scenario("8 walks", var_process(8, "random_walk", noise="t5"), 100, 1),
        Scenario("wide", var_process(120, order=0, noise="gamma"), 80, None),
        Scenario("GARCH", Process(1, noise="garch"), 150, None),
    ]
    table = rejection_study(cells, 150, tests="adaptive", n_resamples=20)
    assert_rates(table[table["signif"] == 0.05]["rate"], 150)
    rare = table[table["signif"] == 0.01]["rate"]
    assert rare.max() <= 0.01 + binomial_band(0.01, 150)
    assert rare.mean() <= 0.01 + binomial_band(0.01, 600)


def test_sparse_data_are_not_rejected_for_it(rng):
    pvalues = [verdict(1.0 * (rng.random((300, 3)) < 0.03)).pvalue for _ in range(60)]
    assert_size(pvalues, at_most=True)  # The variances' floors make it conservative.
    assert verdict(np.repeat(1.0 * (rng.random((300, 3)) < 0.03), 3, axis=0)).pvalue < 1e-4


def test_the_check_of_a_size_fails_a_test_that_never_rejects():
    with pytest.raises(AssertionError):
        assert_size(np.ones(60))


def test_the_interface(fitted):
    report = hd_whiteness(fitted)
    assert list(report) == ["adaptive", "g_corrected", "g", "hosking", "li_mcleod"]
    assert report.verdict is report["adaptive"]
    assert report.verdict == verdict(fitted).verdict
    assert (report.center, report.scale, int(report.df)) == (2, 2, 2)
    assert report.raw_statistic == pytest.approx(-2 * np.log(report.pvalue))
    assert hd_whiteness(fitted, signif=report.pvalue).crit_value == pytest.approx(
        report.test_statistic
    )
    second = hd_whiteness(fitted, tests=["hosking", "adaptive"])
    assert second.verdict is second["hosking"]
    pd.testing.assert_frame_equal(second.by_pattern(), report.by_pattern())
    with pytest.raises(ValueError, match="adaptive"):
        hd_whiteness(fitted, tests="hosking").by_pattern()


def test_an_underflowing_pvalue_keeps_a_finite_statistic(rng):
    report = hd_whiteness(rng.standard_normal((3000, 5)).cumsum(axis=0))
    assert report.pvalue == 0
    assert 700 < report.test_statistic < np.inf
    assert np.isfinite(report.by_series()["test_statistic"]).all()


@pytest.mark.parametrize(
    ("build", "part", "reason"),
    [
        (lambda rng: verdict(rng.standard_normal(100)), "one_pair", "two series"),
        (
            lambda rng: verdict(
                VECM(rng.standard_normal((100, 20)), coint_rank=10).fit(), method="analytic"
            ),
            "spread",
            "bootstrap",
        ),
        (lambda rng: verdict(rng.standard_normal((60, 3000))), "one_pair", "costly"),
        (
            lambda rng: verdict(
                VAR(rng.standard_normal((150, 25)).cumsum(0)).fit(1), method="analytic"
            ),
            "shift",
            "bootstrap",
        ),
    ],
)
def test_a_dropped_part_says_why(rng, build, part, reason):
    table = build(rng).by_pattern()
    assert np.isnan(table.loc[part, "pvalue"])
    assert table.loc[part, "weight"] == 0
    assert reason in table.loc[part, "note"]
    assert table["weight"].sum() == pytest.approx(1)


def test_complex_data_keep_the_corrected_test(rng):
    report = hd_whiteness(rng.standard_normal((60, 8)).view(complex))
    assert (report.key, report.conclusion) == ("g_corrected", "not available")
    assert np.isfinite(report["g"].pvalue)


@given(
    st.integers(0, 2**32),
    st.integers(1, 9),
    st.integers(8, 40),
    st.integers(0, 2),
    st.integers(1, 5),
)
def test_small_and_wild_data_give_a_verdict_or_a_reason(seed, neqs, nobs, order, nlags):
    y = np.random.default_rng(seed).standard_cauchy((nobs + order * (neqs + 1), neqs))
    report = hd_whiteness(VAR(y).fit(order) if neqs > 1 else y, nlags, n_resamples=3)
    if report.conclusion == "not available":
        assert re.search("too little variation|already span", report.note)
    else:
        assert 0 <= report.pvalue <= 1
    assert "nan" not in str(report).split()


def test_a_missing_value_code_does_not_fail_a_right_model(rng):
    pvalues = []
    for _ in range(60):
        y = Process(3, [0.5]).sample(130, rng)
        y[60, 0] = 999_999
        report = verdict(VAR(y).fit(1))
        assert "typing error: 'y1' in row 60." in report.note
        pvalues.append(model_pvalue(report))
    assert_size(pvalues)


def test_a_call_that_only_the_adaptive_test_cannot_afford(fitted):
    report = hd_whiteness(fitted, n_resamples=10**9)
    assert report.key == "g_corrected"
    assert "past the size limits" in report.notes[0]
    with pytest.raises(ValueError, match="n_resamples"):
        verdict(fitted, n_resamples=10**9)


def test_the_bootstraps_own_error_is_allowed_for_in_a_large_model(rng):
    """The bootstrap overstates the pooled sum's drift here, by two standard deviations."""
    fits = (VAR(var_process(104).sample(171, rng)).fit(1) for _ in range(16))
    small = [verdict(fit, 4).by_pattern().loc["own_pooled", "pvalue"] <= 0.15 for fit in fits]
    assert np.mean(small) <= 0.15 + binomial_band(0.15, 16)


@pytest.mark.slow
def test_the_omitted_lags_of_many_random_walks_lose_all_their_bias(rng):
    """The refits alone find two thirds of it."""
    walks = rng.standard_normal((10, 300, 100)).cumsum(axis=1)
    reports = [verdict(VAR(y).fit(2), 4, n_resamples=10) for y in walks]
    z = stats.norm.isf([report.by_pattern().loc["near", "pvalue"] for report in reports])
    assert abs(z.mean()) < 3.5 / np.sqrt(10)


@pytest.mark.slow
def test_random_walks_beside_white_series_each_lose_their_own_bias(rng):
    """With one bias for all the series, own_mixed is too high here."""
    process, runs = Process(80, [np.diag(np.arange(80) % 2.0)]), 10
    reports = (verdict(VAR(process.sample(600, rng)).fit(1), 4) for _ in range(runs))
    z = stats.norm.isf([report.by_pattern().loc["own_mixed", "pvalue"] for report in reports])
    assert abs(z.mean()) < 3.5 / np.sqrt(runs)


def test_one_refit_cannot_tell_the_series_biases_apart(rng):
    fit = VAR(var_process(12, "cointegrated").sample(100, rng)).fit(1)
    assert np.isfinite(hd_whiteness(fit, n_resamples=1).by_pattern()["pvalue"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("case", ablation.CASES)
def test_switching_off_each_correction_changes_a_verdict(case):
    """So the ablation study does measure them. A floor may bind in only a few samples."""
    idle = {name for name, (its_case, *_) in ablation.CORRECTIONS.items() if its_case == case}
    assert idle
    for seed in range(ablation.CASES[case][0]):
        pvalues = ablation.run(case, seed)
        idle -= {name for name, pvalue in pvalues.items() if pvalue != pvalues["nothing"]}
        if not idle:
            break
    assert not idle


def test_series_that_follow_a_factor(rng):
    loadings = np.outer(rng.standard_normal(25), np.full(25, 0.004))
    process = Process(25, [0.3, loadings], root=var_process(25, correlation="factor").root)
    reports = [verdict(VAR(process.sample(200, rng)).fit(1)) for _ in range(10)]
    assert_power([report.pvalue for report in reports], 0.9)
    assert sum(report.by_pattern().index[0] == "factor_lead" for report in reports) >= 7
