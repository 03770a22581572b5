import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.simulation import Process, var_process
from hdwn_statsmodels.workspace import Options, Workspace


@pytest.fixture
def walks():
    return VAR(var_process(20, "random_walk").sample(100, 0)).fit(2)


def test_auto_follows_the_rule(fitted, walks):
    assert hd_whiteness(fitted).method == "analytic"
    report = hd_whiteness(walks)
    assert report.method == "bootstrap"
    assert "bootstrap (50)" in str(report)
    analytic = hd_whiteness(walks, method="analytic")
    assert "drift" in analytic.note
    assert analytic.test_statistic > report.test_statistic + 0.3


def test_result_depends_on_rng_alone(walks):
    first = hd_whiteness(walks, rng=3, n_resamples=60)
    parallel = hd_whiteness(walks, rng=3, n_resamples=60, n_jobs=2)
    assert first.pvalue == parallel.pvalue
    pd.testing.assert_frame_equal(first.by_lag(), parallel.by_lag(), check_exact=True)
    assert first.pvalue != hd_whiteness(walks, rng=4, n_resamples=60).pvalue


def test_progress_bar(walks, capsys):
    hd_whiteness(walks, n_resamples=5)
    assert capsys.readouterr().err == ""
    hd_whiteness(walks, n_resamples=5, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


@pytest.mark.parametrize("root", [1.02, 1.06, -1.05])
def test_explosive_series(root):
    y = Process(6, [np.diag([root, root, 0.5, 0.5, 0, 1])]).sample(120, 0)
    assert 0.001 < hd_whiteness(VAR(y).fit(2), method="bootstrap").pvalue < 1


@pytest.mark.parametrize("trend", ["n", "c", "ctt"])
@pytest.mark.parametrize("order", [0, 2])
def test_refit_is_the_var_fit(frame, rng, trend, order):
    exog = rng.standard_normal((len(frame), 1))
    results = VAR(frame, exog).fit(order, trend=trend)
    surrogate = Workspace(adapt(results), Options(10)).bootstrap.surrogate
    sample = surrogate.simulate(1, rng)[0]
    padded = np.vstack([np.zeros((len(frame) - len(sample), 4)), sample])
    theirs = VAR(padded, exog).fit(order, trend=trend).resid
    np.testing.assert_allclose(surrogate.refit(sample)[1].apply(sample[order:]), theirs, atol=1e-8)


@pytest.mark.parametrize("deterministic", ["n", "ci", "colo", "cili"])
@pytest.mark.parametrize("rank", [1, 2])
def test_refit_is_the_vecm_fit(macro, rng, deterministic, rank):
    options = {"k_ar_diff": 1, "coint_rank": rank, "deterministic": deterministic}
    surrogate = Workspace(
        adapt(VECM(np.log(macro), **options).fit()), Options(10)
    ).bootstrap.surrogate
    sample = surrogate.simulate(1, rng)[0]
    ours = surrogate.refit(sample)[1].apply(np.diff(sample, axis=0)[1:])
    np.testing.assert_allclose(ours, VECM(sample, **options).fit().resid, atol=1e-6)


def test_dependent_and_explained_series(frame):
    frame["sum"] = frame["a"] + frame["b"]
    frame["copy"] = frame["c"].shift(1, fill_value=0.0)
    report = hd_whiteness(VAR(frame).fit(1), method="bootstrap")
    analytic = hd_whiteness(VAR(frame).fit(1), method="analytic")
    assert report.test_statistic == pytest.approx(analytic.test_statistic, abs=0.5)


def test_an_array_says_that_it_cannot_be_refitted(rng):
    report = hd_whiteness(rng.standard_normal((80, 3)), method="bootstrap")
    assert report.method == "analytic"
    assert "cannot refit" in report.note
