"""``check_residuals``: the published values, the volatility test, the summary and the plot."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import skewed_tail
from scipy import stats
from statsmodels.genmod.api import GLM
from statsmodels.genmod.families import Binomial
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.api import SARIMAX, VAR, VECM

from benchmarks.accuracy import volatility
from hdwn_statsmodels import check_residuals, hd_whiteness, max_correlation_test
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures import other_checks
from hdwn_statsmodels.procedures.volatility import parts
from hdwn_statsmodels.simulation import Process, var_process
from hdwn_statsmodels.support.errors import Cost

ROWS = ["adaptive", "volatility", "arch_lm", "doornik_hansen", "jarque_bera"]
PUBLISHED = ROWS[2:]


@pytest.mark.parametrize(
    ("order", "one_lag", "expected"),
    [
        (2, 43.191330, [239.292619, 69.937295, 27.284263]),
        (4, 37.540467, [212.880502, 70.966300, 35.501790]),
    ],
)
def test_against_vars_and_mvntest(growth, order, one_lag, expected):
    results = VAR(growth[["realgdp", "realcons", "realinv"]]).fit(order)
    table = check_residuals(results).to_frame()
    assert list(table.index) == ROWS
    assert table.loc[PUBLISHED, "test_statistic"].tolist() == pytest.approx(expected, rel=1e-7)
    assert table.loc[PUBLISHED, "df"].tolist() == [180, 6, 6]
    assert table.loc["jarque_bera", "pvalue"] == pytest.approx(results.test_normality().pvalue)
    assert check_residuals(results, arch_lags=1)["arch_lm"].test_statistic == pytest.approx(one_lag)


def test_against_jmulti(macro):
    table = check_residuals(VAR(macro).fit(4)).to_frame()
    expected = [277.2551, 62.165380, 41.7946]
    assert table.loc[PUBLISHED, "test_statistic"].tolist() == pytest.approx(expected, abs=1e-4)


def test_canada(outside):
    table = check_residuals(VAR(outside("canada.csv")[["e", "prod", "rw", "U"]]).fit(2)).to_frame()
    expected = [538.889684, 10.173522, 5.094025]
    assert table.loc[PUBLISHED, "test_statistic"].tolist() == pytest.approx(expected)


def test_hdtsa_divides_by_t_as_we_do(growth):
    assert max_correlation_test(VAR(growth).fit(2).resid, 10).test_statistic == pytest.approx(
        2.584162241
    )


def test_one_series_is_engles_test(rng):
    x = rng.standard_t(5, 200)
    assert check_residuals(x)["arch_lm"].pvalue == pytest.approx(het_arch(x - x.mean(), 5)[1])


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_order_and_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    y = var_process(3, noise="garch").sample(120, rng)
    changed = y[:, rng.permutation(3)] * 10.0 ** rng.uniform(-3, 3, 3)
    a, b = (check_residuals(VAR(x).fit(1)).to_frame()["pvalue"][:4] for x in (y, changed))
    np.testing.assert_allclose(a, b, rtol=1e-4)


@pytest.mark.slow
def test_volatility_on_random_models():
    runs = [volatility.run(seed, True) for seed in range(64)]
    assert_size([run["pvalue"] for run in runs if run["fitted"]])


def test_it_holds_for_many_random_walks(rng):
    def pvalue(noise):
        fit = VAR(var_process(25, "random_walk", noise=noise).sample(150, rng)).fit(1)
        return check_residuals(fit, 5, method="analytic")["volatility"].pvalue

    assert_size([pvalue("gamma") for _ in range(60)])
    assert np.median([pvalue("garch") for _ in range(5)]) < 0.05


@pytest.mark.parametrize("case", volatility.CASES)
def test_the_common_cases_are_found(case):
    assert_power([volatility.run_case(case, seed)["volatility"] for seed in range(8)], 0.9)


def test_the_level_parts_match_their_definitions(rng):
    x, lags = rng.standard_normal(300) * np.linspace(1, 1.3, 300), np.arange(1, 6)
    s = 1 - np.exp(-((x - x.mean()) ** 2) / x.var() / 16)
    s, w, n = (s - s.mean()) / s.std(), lags**-0.5, 300 - lags
    total = sum(w * ([s[lag:] @ s[:-lag] for lag in lags] + n / 300))
    triangles = sum(w[i - 1] * w[j - 1] * w[i + j - 1] for i in lags for j in lags if i + j < 6)
    skew = (w**3 @ n * np.mean(s**3) ** 2 + 6 * n[-1] * triangles) / (w**2 @ n) ** 1.5
    found = parts(Workspace(adapt(x), Options(5)))
    assert np.exp(found["level"]) == pytest.approx(skewed_tail(total / np.sqrt(w**2 @ n), skew))
    largest = (np.abs(s.cumsum()).max() + 0.5826) / 300**0.5
    assert np.exp(found["drift"]) == pytest.approx(stats.kstwobign.sf(largest))


def test_a_slow_arch_lm_runs_only_when_asked(fitted, monkeypatch):
    expected = check_residuals(fitted)["arch_lm"]
    monkeypatch.setattr(
        other_checks, "ARCH_LM", replace(other_checks.ARCH_LM, cost=lambda shape: Cost(0, 1e12))
    )
    checks = check_residuals(fitted)
    assert 'checks["arch_lm"]' in " ".join(str(checks).split())
    assert checks["arch_lm"] == expected
    assert checks.to_frame().loc["arch_lm", "pvalue"] == expected.pvalue


def test_a_mean_that_is_not_zero(rng):
    x = 5 + rng.standard_normal(200)
    for errors in (
        x,
        SARIMAX(x, order=(0, 0, 0)).fit(disp=False),
        OLS(x, np.cos(np.arange(200))).fit(),
    ):
        assert re.search(r"clearly not zero: [45]", " ".join(str(check_residuals(errors)).split()))
    for errors in x - 5, OLS(x, np.ones(200)).fit():
        assert "not zero" not in " ".join(str(check_residuals(errors)).split())


def test_a_test_that_does_not_exist_is_not_available(rng):
    checks = check_residuals(rng.standard_normal((200, 12)))
    assert checks["arch_lm"].conclusion == "not available"
    assert "The largest arch_lags that works is 2" in checks["arch_lm"].note
    wide = check_residuals(Process(300, noise="garch").sample(100, rng))
    assert wide.to_frame()["conclusion"].tolist()[1:] == ["reject", *["not available"] * 3]
    assert "Normality: not tested" in str(wide)
    assert "one size" in check_residuals(rng.permutation([1.0, -1.0] * 50))["volatility"].note
    assert (
        check_residuals(rng.standard_normal((60, 4)).view(complex))
        .to_frame()["pvalue"]
        .isna()
        .all()
    )


def test_it_takes_what_hd_whiteness_takes(frame):
    gappy = frame.mask(np.arange(600).reshape(150, 4) % 11 == 0)
    inputs = [
        (VECM(frame.cumsum(), coint_rank=1).fit(), {"method": "bootstrap"}, []),
        (SARIMAX(gappy["a"], order=(1, 0, 1)).fit(disp=False), {}, ["arch_lm"]),
        (gappy, {"missing": "skip"}, ["arch_lm"]),
        (frame, {"groups": np.arange(150) // 25}, ["arch_lm"]),
    ]
    for data, options, absent in inputs:
        checks = check_residuals(data, **options)
        assert checks.whiteness == hd_whiteness(data, **options)
        assert checks.to_frame().query("pvalue != pvalue").index.tolist() == absent
        assert len(checks.plot(Figure()).axes) == 4


def test_the_summary(rng):
    name = "=<b>$x$_1"
    y = pd.DataFrame(Process(2, [0.3, np.diag([0.5, 0])], noise="garch").sample(800, rng))
    checks = check_residuals(VAR(y.set_axis([name, "b"], axis=1)).fit(1))
    lines, summary = str(checks).splitlines(), checks.summary()
    assert [line.partition(" (")[0] for line in lines[:2]] == [
        "Autocorrelation: found",
        "Volatility: changes over time",
    ]
    assert lines[2].startswith("Normality:")
    assert max(map(len, lines)) <= 80
    assert "It does not invalidate the coefficients" in " ".join(lines)
    assert name in str(checks)
    assert "<b>" not in summary.as_html()
    assert checks._repr_html_() == summary.as_html()
    assert repr(checks).startswith("<ResidualChecks autocorrelation: reject, volatility: reject")
    assert "$x$" not in summary.as_latex()
    assert not [c for row in csv.reader(io.StringIO(summary.as_csv())) for c in row if c[:1] == "="]
    assert checks["jarque_bera"].h0 in str(checks["jarque_bera"])
    with pytest.raises(KeyError, match="arch_lm"):
        checks["hosking"]
    with pytest.raises(ValueError, match="arch_lags"):
        check_residuals(y, arch_lags=0)


def test_the_plot(rng):
    y = pd.DataFrame(rng.standard_normal((120, 100))).add_prefix("_$s")
    y.iloc[70] += 30
    checks = check_residuals(y)
    every, one = checks.plot(Figure()), checks.plot(Figure(), series="_$s7")
    assert len(every.axes[0].lines) == 2  # The dropped row and the axis; the series are bands.
    assert every.axes[0].lines[0].get_xdata()[0] == 70
    assert one.axes[0].get_legend().get_texts()[0].get_text() == "_$s7"
    kept = y["_$s7"].drop(70)
    kept -= kept.mean()
    first = (kept * kept.reindex(range(120)).shift(1)).sum() / (kept**2).sum()
    assert one.axes[1].containers[0][0].get_height() == pytest.approx(first)
    one.savefig(io.BytesIO())
    with pytest.raises(ValueError, match="no series 'x'"):
        checks.plot(series="x")


@pytest.mark.slow
def test_sizes_that_are_steady_within_units_and_counts():
    def pvalues(case, runs):
        return [volatility.run_case(case, seed)["volatility"] for seed in range(runs)]

    steady = "A panel whose units differ in variance", "A sparse seasonal Poisson"
    assert_size(pvalues("30 random walks with t5 steps", 40), *(pvalues(x, 30) for x in steady))
    for case in list(volatility.FITS)[2::2]:
        assert np.median(pvalues(case, 5)) < 0.05


def test_binary_data_have_no_volatility_test(rng):
    x = np.column_stack([np.ones(200), np.linspace(-2, 2, 200)])
    fit = GLM(1.0 * (rng.logistic(size=200) < x[:, 1]), x, Binomial()).fit()
    row = check_residuals(fit)["volatility"]
    assert (row.conclusion, "set by their mean" in row.note) == ("not available", True)
