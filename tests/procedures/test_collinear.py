"""Nearly or wholly dependent series, and errors that their design could still predict."""

import numpy as np
import pytest
import reference_verdict
from helpers import assert_power, assert_size, headline
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.accuracy.laws import SPECTRA
from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.bootstrap import effort
from hdwn_statsmodels.numerics.whitening import whiten
from hdwn_statsmodels.simulation import Process


@given(st.integers(0, 2**32), st.sampled_from([2, 12, 59, 90]), st.sampled_from(list(SPECTRA)))
def test_the_whitening_matches_its_formula(seed, neqs, spectrum):
    rng = np.random.default_rng(seed)
    e = rng.standard_normal((70, neqs)) @ SPECTRA[spectrum](rng, neqs, 0.01)
    e = reference_verdict.standardize(e - e.mean(axis=0))
    x, root, back = whiten(e, 69)
    expected = reference_verdict.standardize(e @ reference_verdict.whitening(e.T @ e / 70, 69))
    np.testing.assert_allclose(x, expected, atol=1e-5)
    if back is not None:
        np.testing.assert_allclose(x @ back, e, atol=1e-8)
        np.testing.assert_allclose(e @ root, x, atol=1e-8)


@pytest.mark.parametrize("rows", [300, 450, 600])
def test_a_curve_observed_with_tiny_errors(rng, rows):
    curve = rng.standard_normal((601, 3)).cumsum(0) @ rng.standard_normal((3, 20))
    changes = np.diff(curve + 0.001 * rng.standard_normal(curve.shape), axis=0)
    report = hd_whiteness(VAR(changes[:rows]).fit(1), tests="adaptive")
    assert report.pvalue < 1e-30
    assert "None of the usual causes" not in headline(report)


def test_size_and_power_in_the_small_directions(rng):
    def pvalue(spectrum, second):
        mixing = SPECTRA[spectrum](rng, 12, 1e-4)
        is_small = np.linalg.norm(mixing, axis=1) < 0.01
        y = Process(12, [0.4, np.diag(second * is_small)]).sample(150, rng) @ mixing
        return hd_whiteness(VAR(y).fit(1), tests="adaptive", n_resamples=10).pvalue

    assert_size(*([pvalue(spectrum, 0) for _ in range(20)] for spectrum in SPECTRA))
    assert_power([pvalue("factors", 0.25) for _ in range(10)], 0.95)


@pytest.mark.slow
def test_series_that_sum_to_zero(rng):
    def report(third):
        y = lfilter([1], [1, -0.9, 0.3, 0, 0, 0, -third], rng.standard_normal((300, 8)), axis=0)
        y += 20 + rng.standard_normal(8)
        return hd_whiteness(VAR(y - y.mean(axis=1, keepdims=True)).fit(5), n_resamples=10)

    reports = [report(0) for _ in range(60)]
    for key in "adaptive", "g_corrected":
        assert_size([each[key].pvalue for each in reports])
    for notes in (" ".join(each.notes) for each in reports):
        assert "linearly dependent, as when they sum to zero. Drop one" in notes
        assert "optimum" not in notes
    assert report(0.25).pvalue < 1e-4


def test_a_heavy_lasso_gets_both_answers(rng):
    y = Process(10, [0.7]).sample(301, rng)
    options = {"design": y[:-1], "model_order": 1}
    said = headline(hd_whiteness(y[1:], **options))
    assert said.startswith("Are these errors white as they are? No (Adaptive test, p < 0.0001).")
    assert "lags and terms suffice? No evidence against it" in said
    assert "no evidence of residual autocorrelation" not in str(hd_whiteness(y[1:], **options))
    assert "not orthogonal" in hd_whiteness(y[1:], tests="hosking", **options).notes[0]
    assert "white as they are? No" in str(check_residuals(y[1:], **options))
    for errors in VAR(y).fit(1).resid, y[1:] - 0.7 * y[:-1]:
        assert headline(hd_whiteness(errors, **options)).startswith("Verdict:")


def test_single_precision_keeps_the_small_directions(rng, monkeypatch):
    shocks = rng.standard_normal((200, 12)) @ SPECTRA["factors"](rng, 12, 1e-5)
    fit = VAR(shocks.cumsum(axis=0) + 0.001 * np.sin(np.arange(200)[:, None] * np.arange(12))).fit(
        1
    )
    fits = fit, VAR(shocks.cumsum(axis=0)).fit(1)
    double = [hd_whiteness(each, tests="adaptive").test_statistic for each in fits]
    monkeypatch.setattr(effort, "_SINGLE_PRECISION_WORK", 0)
    monkeypatch.setattr(effort, "_SINGLE_REFIT_WORK", 0)
    single = [hd_whiteness(each, tests="adaptive").test_statistic for each in fits]
    assert single == pytest.approx(double, rel=0.01, abs=0.01)
