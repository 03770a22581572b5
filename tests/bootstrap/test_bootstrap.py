import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.bootstrap import effort
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.simulation import Process, var_process
from hdwn_statsmodels.support import extras


@pytest.fixture
def walks():
    return VAR(var_process(20, "random_walk").sample(100, 0)).fit(2)


def simulate_and_refit(results):
    work = Workspace(adapt(results), Options(10, method="bootstrap"))
    samples, errors, _ = work.bootstrap.samples(1)
    return samples[0], errors[0]


def test_auto_follows_the_rule(fitted, walks):
    for few in hd_whiteness(fitted), hd_whiteness(VAR(fitted.endog[:, :2]).fit(1)):
        assert (few.method, few["g_corrected"].method) == ("bootstrap", "analytic")
    report = hd_whiteness(walks, tests="g_corrected")
    assert report.verdict == hd_whiteness(walks)["g_corrected"]
    assert report.method == "bootstrap"
    analytic = hd_whiteness(walks, tests="g_corrected", method="analytic")
    assert "drift" in analytic.note
    assert analytic.test_statistic > report.test_statistic + 0.3


@pytest.mark.parametrize("dynamics", ["persistent", "random_walk"])
def test_the_bootstrap_finds_the_bias_of_a_known_var(dynamics):
    """The analytic z has a mean over true samples, which each sample's bootstrap should find."""
    process, runs = var_process(50, dynamics), 200
    corrected = partial(hd_whiteness, nlags=2, tests="g_corrected")
    fits = [VAR(process.sample(101, seed)).fit(1) for seed in range(runs)]
    analytic = [corrected(fit, method="analytic") for fit in fits]
    z = np.array([report.test_statistic for report in analytic])
    found = [
        (corrected(fit, n_resamples=20).center - plain.center) / plain.scale
        for fit, plain in zip(fits[:10], analytic, strict=False)
    ]
    error = np.sqrt(z.var() / runs + np.var(found) / len(found))
    assert z.mean() > 2 * 3.5 * error  # Or half of the bias would pass too.
    assert np.mean(found) == pytest.approx(z.mean(), abs=3.5 * error)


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
    sample, ours = simulate_and_refit(results)
    padded = np.vstack([np.zeros((len(frame) - len(sample), 4)), sample])
    np.testing.assert_allclose(ours, VAR(padded, exog).fit(order, trend=trend).resid, atol=1e-8)


@pytest.mark.parametrize("deterministic", ["n", "ci", "colo", "cili"])
@pytest.mark.parametrize("rank", [1, 2])
def test_refit_is_the_vecm_fit(macro, deterministic, rank):
    options = {"k_ar_diff": 1, "coint_rank": rank, "deterministic": deterministic}
    sample, ours = simulate_and_refit(VECM(np.log(macro), **options).fit())
    np.testing.assert_allclose(ours, VECM(sample, **options).fit().resid, atol=1e-6)


def test_dependent_and_explained_series(frame):
    frame["sum"] = frame["a"] + frame["b"]
    frame["copy"] = frame["c"].shift(1, fill_value=0.0)
    report = hd_whiteness(VAR(frame).fit(1), method="bootstrap")
    analytic = hd_whiteness(VAR(frame).fit(1), method="analytic")
    assert report["g_corrected"].test_statistic == pytest.approx(
        analytic["g_corrected"].test_statistic, abs=0.5
    )
    assert report.conclusion == analytic.conclusion == "fail to reject"


def test_an_array_says_that_it_cannot_be_refitted(rng):
    report = hd_whiteness(rng.standard_normal((80, 3)), method="bootstrap")
    assert report.method == "analytic"
    assert "cannot refit" in report.note


def first_correlation(refits):
    return {"r": np.mean(refits.errors[:, 1:] * refits.errors[:, :-1], axis=1)}


def test_any_statistic_is_measured_once(walks):
    work = Workspace(adapt(walks), Options(10, method="auto", n_resamples=30))
    first = work.draws("r", first_correlation, 30)["r"]
    assert first.shape == (30, 20)
    np.testing.assert_array_equal(work.draws("r", None, 30)["r"], first)


def test_single_precision_changes_little(walks, monkeypatch):
    monkeypatch.setattr(effort, "_SINGLE_REFIT_WORK", np.inf)
    double = hd_whiteness(walks)
    monkeypatch.setattr(effort, "_SINGLE_REFIT_WORK", 0)
    monkeypatch.setattr(effort, "_SINGLE_PRECISION_WORK", 0)
    single = hd_whiteness(walks)
    for key in "adaptive", "g_corrected":
        assert single[key].pvalue == pytest.approx(double[key].pvalue, abs=0.003)


def test_a_long_order_does_not_derail_the_surrogate():
    results = VAR(Process(4, [0.9]).sample(260, 0)).fit(12)
    model = Workspace(adapt(results), Options(14, method="auto")).bootstrap._sampler.model
    assert np.abs(model._coefs[1:]).max() < 0.5


class Sink:
    text = ""

    def write(self, text):
        self.text += text

    def flush(self):
        pass


def test_stderr_needs_only_write_and_flush(walks, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Sink())
    assert hd_whiteness(walks).method == "bootstrap"
    assert sys.stderr.text == ""
    hd_whiteness(walks, progress=True)
    assert "Bootstrap" in sys.stderr.text


@pytest.mark.parametrize(("patience", "shown"), [(0.0, True), (600.0, False)])
def test_a_notebook_sees_slow_work(walks, monkeypatch, capsys, patience, shown):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(extras, "_PATIENCE", patience)
    hd_whiteness(walks)
    assert bool(capsys.readouterr().err) == shown
