import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_size
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.lagged import pooled_correlations
from hdwn_statsmodels.simulation import Process, var_process


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("tests", "words"),
    [(None, "in the own lags of 's17', at lag 4"), ("g_corrected", "Leading lags: 4")],
)
def test_a_planted_fault_comes_first(seed, tests, words):
    fault = np.zeros((30, 30))
    fault[17, 17] = 0.6
    y = Process(30, [0.3, 0.0, 0.0, fault]).sample(1000, seed)
    report = hd_whiteness(VAR(pd.DataFrame(y).add_prefix("s")).fit(1), tests=tests)
    assert report.by_lag()["pvalue"].idxmin() == 4
    assert report.by_series().index[0] == "s17"
    assert words in " ".join(str(report).split())
    assert "'s17'" in str(report)


def test_tables_match_the_definition(fitted):
    report = hd_whiteness(fitted, 6, tests="g_corrected", method="analytic")
    resid, design = fitted.resid.to_numpy(), fitted.endog_lagged
    expected = [reference.corrected(resid, design, [lag]) for lag in range(1, 7)]
    np.testing.assert_allclose(report.by_lag()[["test_statistic", "pvalue"]], expected, atol=1e-6)
    e, m, a, _ = reference.corrected_parts(resid, design, range(1, 7))
    table = report.by_series()
    for name, column in zip("abcd", e.T, strict=True):
        p = a * np.outer(*[column / np.sqrt(np.diag(m))] * 2)
        variance = 2 * np.sum(p**2)
        z, f = column @ a @ column / np.sqrt(variance), variance**3 / np.trace(p @ p @ p) ** 2 / 8
        assert table.loc[name, "test_statistic"] == pytest.approx(z)
        exact = reference.stats.chi2.sf(f + z * np.sqrt(2 * f), f)
        assert table.loc[name, "pvalue"] == pytest.approx(exact, abs=0.01)
    assert table["pvalue"].is_monotonic_increasing
    np.testing.assert_allclose(
        table["pvalue_adjusted"], multipletests(table["pvalue"], method="h")[1]
    )


@pytest.mark.slow
def test_long_samples_by_series():
    x = var_process(3, order=0, noise="t5").sample(3000, 0)
    e, _, a, _ = reference.corrected_parts(x, np.ones((3000, 1)), range(1, 11))
    z = np.sum(e * (a @ e), axis=0) / np.sqrt(2 * np.sum(e**2 * (a**2 @ e**2), axis=0))
    table = hd_whiteness(x, tests="g_corrected").by_series().sort_index()
    np.testing.assert_allclose(table["test_statistic"], z, rtol=0.02, atol=0.02)


def test_tables_stay_quiet_on_a_correct_model(rng):
    process, runs = var_process(10, noise="volatility"), 100
    reports = [
        hd_whiteness(VAR(process.sample(200, rng)).fit(1), method="analytic") for _ in range(runs)
    ]
    for tables in [r.by_lag() for r in reports], [r.by_series() for r in reports]:
        assert_size([table["pvalue_adjusted"].min() for table in tables], at_most=True)


def test_pooling_keeps_the_strongest_correlation(rng):
    x = rng.standard_normal((200, 7))
    x[2:, 6] -= 2 * x[:-2, 1]
    x -= x.mean(axis=0)
    full = pooled_correlations(x, 2, 1)
    np.testing.assert_allclose(full, x[2:].T @ x[:-2] / 200 / np.outer(x.std(0), x.std(0)))
    assert pooled_correlations(x, 2, 3)[2, 0] == pytest.approx(full[6, 1])


@given(st.integers(0, 2**32), st.floats(0, 0.3))
def test_nothing_contradicts_the_verdict(seed, fault):
    report = hd_whiteness(VAR(Process(3, [0.4, fault]).sample(220, seed)).fit(1))
    for table in report.by_lag(), report.by_series():
        assert table["pvalue_adjusted"].min() >= report.pvalue * (1 - 1e-9)
    text = " ".join(str(report).split())
    names_a_fault = "The fault is mostly" in text or "which the model leaves out" in text
    assert names_a_fault == (report.conclusion == "reject")
    patterns = report.by_pattern()
    assert patterns["weight"].sum() == pytest.approx(1)
    assert patterns["pvalue"].dropna().is_monotonic_increasing
    assert patterns["pvalue"].min() <= report.pvalue
