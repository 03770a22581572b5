"""Every VAR is bootstrapped, with as many refits as its answer needs."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.accuracy.precision import in_both_precisions
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.bootstrap import effort
from hdwn_statsmodels.procedures import corrected
from hdwn_statsmodels.procedures.adaptive import verdict
from hdwn_statsmodels.procedures.shared import plan
from hdwn_statsmodels.simulation import Process
from hdwn_statsmodels.support.types import Shape


def refits_taken(fit, **options):
    return hd_whiteness(fit, **options).verdict._refits


@pytest.fixture(scope="module")
def close():
    """The first correct model whose p-value is near 5%."""
    fits = (VAR(Process(4, [0.6]).sample(150, seed)).fit(1) for seed in range(200))
    return next(fit for fit in fits if 0.03 < hd_whiteness(fit, tests="adaptive").pvalue < 0.08)


def small_var(fault, seed):
    """The p-value for three series whose shocks have these means."""
    means = {
        "none": 0,
        "shift": np.outer(np.arange(200) >= 90, [0.6, 0.6, 0.6]),
        "quarterly means": np.outer(np.tile([1, -1, 0.3, -0.3], 50), [0.45, 0.225, 0]),
    }
    shocks = np.random.default_rng(seed).standard_normal((200, 3)) + means[fault]
    return hd_whiteness(
        VAR(lfilter([1], [1, -0.4], shocks, axis=0)).fit(1), tests="adaptive"
    ).pvalue


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "power"), [("shift", 0.75), ("quarterly means", 0.6)])
def test_a_small_var_finds_a_moving_mean(fault, power):
    assert_power([small_var(fault, seed) for seed in range(40)], power)


def test_a_small_var_holds_its_size():
    assert_size([small_var("none", seed) for seed in range(60)])


def test_the_report_says_what_it_did_not_look_for(fitted, monkeypatch):
    said = "did not look for a shift in the mean or a seasonal mean"
    assert said not in " ".join(str(hd_whiteness(fitted)).split())
    assert said in " ".join(str(hd_whiteness(fitted, method="analytic")).split())
    monkeypatch.setattr(plan, "_LONGEST_REFITTED", 10)
    assert said in " ".join(str(hd_whiteness(fitted)).split())


def test_refits_go_to_the_close_answers(close):
    wrong = VAR(Process(4, [0.2, 0.6]).sample(150, 0)).fit(1)
    assert (refits_taken(wrong), refits_taken(close)) == (10, 400)
    assert refits_taken(wrong, n_resamples=25) == refits_taken(close, n_resamples=25) == 25


def test_a_close_answer_depends_on_the_seed_alone_and_on_that_little(close):
    pvalues = [hd_whiteness(close, tests="adaptive", rng=seed).pvalue for seed in range(6)]
    assert 0 < np.std(np.log(pvalues), ddof=1) < 0.15
    assert hd_whiteness(close, rng=1, signif=0.001, n_jobs=2).pvalue == pvalues[1]


@given(st.integers(20, 10**6), st.integers(1, 500), st.integers(1, 500), st.integers(1, 500))
def test_the_batches_cover_each_refit_once(nobs, neqs, regressors, count):
    shape = Shape(nobs, neqs, regressors, 10)
    counts = effort.refit_counts(shape)
    assert counts == sorted(set(counts))
    assert 10 <= counts[0] <= counts[-1] <= 400
    assert [i for batch in effort.batches(shape, count) for i in batch] == list(range(count))


@pytest.mark.parametrize("counts", [(10, 30), (30, 10)])
@pytest.mark.parametrize("tests", [["adaptive", "g_corrected"], ["g_corrected", "adaptive"]])
def test_tests_that_share_refits_may_stop_at_different_counts(counts, tests, monkeypatch):
    """With dates, the verdict's sums reach a seasonal lag that the corrected G's do not."""

    for module, last in zip((verdict, corrected), counts, strict=True):
        monkeypatch.setattr(module, "is_borderline", lambda _, count, last=last: count < last)
    months = pd.period_range("2000-01", periods=120, freq="M")
    fit = VAR(pd.DataFrame(Process(8, [0.5]).sample(120, 0), months).add_prefix("y")).fit(1)
    together = hd_whiteness(fit, tests=tests)
    for key in tests:
        assert together[key].pvalue == pytest.approx(hd_whiteness(fit, tests=key).pvalue, rel=1e-3)
    assert together.by_series()["pvalue"].notna().all()


@pytest.mark.parametrize("seed", [4, 5])
def test_precision_does_not_change_a_verdict_with_many_rows_left_out(seed):
    """So few rows are left that the omitted lag has fewer directions than series."""
    rng = np.random.default_rng(seed)
    y = lfilter([1], [1, -0.9], rng.normal(size=(440, 100)), axis=0)
    y[rng.choice(np.arange(5, 435), 35, replace=False), 0] = -999
    fit = VAR(y).fit(2)
    assert "refitted" in hd_whiteness(fit, tests="adaptive", n_resamples=10)
    found = in_both_precisions(fit, n_resamples=10)
    assert found["default"] == pytest.approx(found["double"], abs=0.01)
    assert found["default"] > 0.01
