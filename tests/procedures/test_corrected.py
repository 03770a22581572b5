"""The corrected test against its dense definition, and its invariances."""

import tracemalloc

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.procedures.shared.plan import EXACT_ROWS
from hdwn_statsmodels.simulation import Process, var_process

seeds = st.integers(0, 2**32)


def corrected(results, nlags=10, **options):
    return hd_whiteness(results, nlags, tests="g_corrected", method="analytic", **options)


def assert_matches(report, resid, design, tolerance=1e-8):
    z, pvalue = reference.corrected(np.asarray(resid), design, range(1, report.lags + 1))
    assert report.test_statistic == pytest.approx(z, abs=tolerance)
    assert report.pvalue == pytest.approx(pvalue, abs=1e-7)


@pytest.mark.parametrize(
    ("neqs", "nobs", "order", "trend"),
    [
        (2, 40, 0, "n"),
        (3, 200, 2, "ct"),
        (20, 200, 3, "c"),
        (120, 200, 1, "c"),
        (5, 700, 1, "c"),
        (180, 700, 1, "c"),
    ],
)
def test_var_matches_the_definition(neqs, nobs, order, trend):
    results = VAR(var_process(neqs, noise="t5").sample(nobs, 0)).fit(order, trend=trend)
    assert_matches(corrected(results), results.resid, results.endog_lagged, 1e-7)


@given(seeds, st.integers(1, 70), st.integers(25, 60), st.integers(0, 6), st.integers(1, 15))
def test_array_matches_the_definition(seed, neqs, nobs, regressors, nlags):
    rng = np.random.default_rng(seed)
    x, design = rng.standard_t(5, (nobs, neqs)) + 3, rng.standard_normal((nobs, regressors))
    report = corrected(x, nlags, design=design)
    assert_matches(report, x, np.column_stack([np.ones(nobs), design]))


def test_vecm_projects_on_the_relations(macro):
    results = VECM(np.log(macro), k_ar_diff=2, deterministic="ci").fit()
    relations = np.vstack([results.beta, results.det_coef_coint]).T @ results._y_lag1
    assert_matches(corrected(results), results.resid, np.vstack([relations, results._delta_x]).T)


def test_dummies_and_collinear_exog(frame, rng):
    exog = np.zeros((len(frame), 4))
    exog[40, 0] = exog[70:72, 1] = 1
    exog[:, 2] = rng.standard_normal(len(frame))
    exog[:, 3] = 2 * exog[:, 2]
    results = VAR(frame, exog).fit(1)
    assert_matches(corrected(results), results.resid, results.endog_lagged)


def test_an_outlier_of_high_leverage(frame):
    frame.iloc[60] += 300
    results = VAR(frame).fit(2)
    assert_matches(corrected(results), results.resid, results.endog_lagged, 1e-6)


def test_demeaning_before_a_fit_counts_as_a_constant(frame):
    without = corrected(VAR(frame - frame.mean()).fit(1, trend="n"))
    assert without.test_statistic == pytest.approx(corrected(VAR(frame).fit(1)).test_statistic)


@pytest.mark.parametrize("method", ["analytic", "bootstrap"])
@given(seed=seeds)
def test_order_and_units_do_not_matter(method, seed):
    rng = np.random.default_rng(seed)
    y = var_process(6).sample(80, rng)
    changed = y[:, rng.permutation(6)] * rng.choice([-1, 1], 6) * 10.0 ** rng.uniform(-3, 3, 6)
    a, b = (hd_whiteness(VAR(x).fit(1), method=method, n_resamples=5) for x in (y, changed))
    for key in "adaptive", "g_corrected":
        assert a[key].test_statistic == pytest.approx(b[key].test_statistic, abs=1e-8)
        assert a[key].pvalue == pytest.approx(b[key].pvalue, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "process",
    [
        var_process(2, noise="t5"),
        var_process(10, noise="garch"),
        var_process(10, noise="volatility", correlation="factor"),
        Process(40, [0.4, 0.25]),
    ],
)
def test_long_path_agrees_with_the_definition(process):
    results = VAR(process.sample(3001, 0)).fit(1)
    z, pvalue = reference.corrected(results.resid, results.endog_lagged, range(1, 11))
    report = corrected(results)
    assert report.test_statistic == pytest.approx(z, rel=0.02, abs=0.02)
    assert report.pvalue == pytest.approx(pvalue, abs=0.003)


@pytest.mark.parametrize("extra", [0, 1, 2])
def test_no_jump_where_the_path_changes(extra):
    x = var_process(4, order=0, noise="t5").sample(EXACT_ROWS + 2, 0)[: EXACT_ROWS + extra]
    pvalue = reference.corrected(x, np.ones((len(x), 1)), range(1, 11))[1]
    assert corrected(x).pvalue == pytest.approx(pvalue, abs=1e-4)


@pytest.mark.parametrize("shape", [(100_000, 10), (200, 10_000)])
def test_no_large_square_matrix(shape, rng):
    x = rng.standard_normal(shape)
    tracemalloc.start()
    report = hd_whiteness(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert abs(report["g_corrected"].test_statistic) < 4
    assert report.pvalue > 0.001


def test_statistic_critical_value_and_pvalue_agree(fitted):
    report = corrected(fitted)
    assert report.test_statistic == pytest.approx(
        (report.raw_statistic - report.center) / report.scale
    )
    at_own_level = corrected(fitted, signif=report.pvalue)
    assert at_own_level.crit_value == pytest.approx(report.test_statistic)
