"""The LM, Mahdi-McLeod and rank tests against their formulas and other software."""

from pathlib import Path

import numpy as np
import pytest
import reference
import statsmodels
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels import compare_lags, hd_whiteness
from hdwn_statsmodels.simulation import var_process

LM = ["breusch_godfrey", "johansen_lr", "rao_f"]
seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 4), st.integers(0, 3), st.integers(1, 6), st.booleans())
def test_lm_formulas(seed, neqs, regressors, nlags, cumulative):
    rng = np.random.default_rng(seed)
    x, design = rng.standard_normal((60, neqs)), rng.standard_normal((60, regressors))
    table = compare_lags(x, [nlags], tests=LM, cumulative=cumulative, design=design)
    lags = range(1 if cumulative else nlags, nlags + 1)
    *expected, d = reference.lm_tests(x - x.mean(axis=0), np.c_[np.ones(60), design], lags)
    df = neqs**2 * len(lags)
    np.testing.assert_allclose(table["test_statistic"], expected, rtol=1e-7)
    np.testing.assert_allclose(table["df"], df)
    assert table["pvalue"].iloc[2] == pytest.approx(stats.f.sf(expected[2], df, d))
    assert table["crit_value"].iloc[2] == pytest.approx(stats.f.isf(0.05, df, d))


def test_lm_takes_the_models_own_regressors(growth):
    results = VAR(growth - growth.mean()).fit(2, trend="n")
    expected = reference.lm_tests(results.resid.to_numpy(), results.endog_lagged, range(1, 4))
    ours = hd_whiteness(results, 3, tests=LM).to_frame()["test_statistic"]
    np.testing.assert_allclose(ours, expected[:3])


@given(seeds, st.integers(1, 5), st.integers(1, 8))
def test_mahdi_mcleod_formula(seed, neqs, nlags):
    x = np.random.default_rng(seed).standard_normal((70, neqs)) + 2
    ours = hd_whiteness(x, nlags, tests="mahdi_mcleod")
    assert ours.test_statistic == pytest.approx(reference.mahdi_mcleod(x, nlags))


@given(seeds, st.sampled_from([1, 3, 20, 55]), st.integers(2, 5))
def test_rank_formula(seed, neqs, nlags):
    x = np.random.default_rng(seed).standard_t(3, (40, neqs)) * np.linspace(1, 3, neqs)
    ours = hd_whiteness(x, nlags, tests="rank")
    assert (ours.test_statistic, ours.pvalue) == pytest.approx(reference.tsay_rank(x, nlags))


def test_the_rank_tests_critical_value(rng):
    assert (
        round(hd_whiteness(rng.standard_normal((99, 10)), 10, tests="rank").crit_value, 4) == 4.1055
    )


def test_jmulti_var(macro):
    report = hd_whiteness(VAR(macro).fit(4), 5, tests=LM)
    f = report["rao_f"]
    assert round(report.test_statistic, 4) == 49.5891
    assert (round(f.test_statistic, 4), f.df, f.df_denom, round(f.pvalue, 4)) == (
        1.0343,
        45,
        502,
        0.4149,
    )
    assert "F(45,502)" in str(report)


def test_jmulti_vecm():
    path = Path(statsmodels.__file__).parent / "tsa/vector_ar/tests/results/e6.dat"
    data = np.loadtxt(path, skiprows=11, encoding="latin-1")
    row = hd_whiteness(VECM(data, k_ar_diff=3, deterministic="co").fit(), 5, tests=LM)
    assert (round(row.test_statistic, 4), row.df, round(row.pvalue, 4)) == (22.9164, 20, 0.2929)


def test_r_vars_lm(outside):
    report = hd_whiteness(VAR(outside("canada.csv")).fit(2), 5, tests=LM)
    f = report["rao_f"]
    assert (round(report.test_statistic, 3), report.df, round(report.pvalue, 4)) == (
        92.628,
        80,
        0.1581,
    )
    assert (round(f.test_statistic, 4), f.df, f.df_denom, round(f.pvalue, 4)) == (
        1.1186,
        80,
        199,
        0.2648,
    )


def test_gretl_and_single_lags(outside):
    results = VAR(np.diff(np.log(outside("west_german.csv").to_numpy()), axis=0)[:75]).fit(2)
    for nlags, value, df in (1, 0.61524, (9, 148)), (2, 0.75397, (18, 164)):
        row = hd_whiteness(results, nlags, tests="rao_f")
        # gretl floors d in the statistic too.
        s = np.sqrt((df[0] ** 2 - 4) / (9 + (3 * nlags) ** 2 - 5))
        d = (73 - 7 - 3 * nlags - (4 - 3 * nlags) / 2) * s - df[0] / 2 + 1
        assert (round(row.test_statistic * df[1] / d, 5), (row.df, row.df_denom)) == (value, df)
    alone = compare_lags(results, [1, 2], tests="johansen_lr", cumulative=False)
    assert alone["test_statistic"].round(3).tolist() == [5.587, 6.319]


def test_r_portes_mahdi_mcleod(outside):
    german = np.diff(np.log(outside("west_german.csv").to_numpy()), axis=0)
    for results, nlags, expected in [
        (VAR(100 * np.log1p(outside("ibm_sp500.csv"))).fit(1), 5, (30.94638, 12.36364, 0.0024519)),
        (VAR(german - german.mean(axis=0)).fit(2, trend="n"), 10, (52.17337, 52.71429, 0.4951414)),
    ]:
        row = hd_whiteness(results, nlags, tests="mahdi_mcleod")
        assert (round(row.test_statistic, 5), round(row.df, 5), round(row.pvalue, 7)) == expected


@pytest.mark.parametrize(("key", "most"), [*((key, 7) for key in LM), ("mahdi_mcleod", 9)])
def test_the_largest_nlags_is_named_and_works(key, most):
    results = VAR(var_process(10).sample(100, 0)).fit(1)
    row = hd_whiteness(results, most + 1, tests=key)
    assert row.conclusion == "not available"
    assert f"largest nlags that works is {most}" in row.note
    assert np.isfinite(hd_whiteness(results, most, tests=key).pvalue)


@pytest.mark.parametrize("key", [*LM, "mahdi_mcleod", "rank"])
def test_undefined_for_dependent_or_complex_series(frame, rng, key):
    assert (
        "'a', 'b', 'sum'" in hd_whiteness(frame.assign(sum=frame["a"] + frame["b"]), tests=key).note
    )
    assert "complex" in hd_whiteness(rng.standard_normal((60, 4)).view(complex), tests=key).note


def test_notes_follow_the_measured_size():
    def doubted(process, nlags):
        report = hd_whiteness(
            VAR(process.sample(201, 0)).fit(1), nlags, tests=[*LM, "mahdi_mcleod"]
        )
        return [" here, since" in report[key].note for key in report]

    assert doubted(var_process(3), 6) == [False] * 4
    assert doubted(var_process(10), 10) == [True, True, False, True]
    assert doubted(var_process(20, "random_walk"), 4) == [True] * 4
