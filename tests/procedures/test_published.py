"""The published tests against their formulas, and a few of the paper's cells."""

import numpy as np
import pytest
import reference
from helpers import binomial_band
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import g_test, hd_whiteness, hosking_test, li_mcleod_test, vma1_power
from hdwn_statsmodels.simulation import paper_process

seeds = st.integers(0, 2**32)


def proper(rng, nobs, neqs):
    return rng.standard_normal((nobs, 2 * neqs)).view(complex) / np.sqrt(2)


@given(
    seeds,
    st.integers(1, 120),
    st.integers(20, 300),
    st.integers(1, 17),
    st.booleans(),
    st.booleans(),
)
def test_g_is_the_printed_formula(seed, neqs, nobs, nlags, demean, is_complex):
    rng = np.random.default_rng(seed)
    x = proper(rng, nobs, neqs) if is_complex else rng.standard_normal((nobs, neqs))
    x = (x + 0.3) * rng.uniform(0.5, 3, neqs)
    result = g_test(x, nlags, demean=demean)
    assert result.test_statistic == pytest.approx(reference.paper_g(x, nlags, demean), abs=1e-8)
    assert result.raw_statistic == pytest.approx(reference.paper_terms(x, nlags, demean)[0])


def test_g_row_of_a_model_and_of_an_array(growth):
    results = VAR(growth).fit(1, trend="n")
    resid = results.resid.to_numpy()
    assert hd_whiteness(results, 5)["g"].test_statistic == pytest.approx(
        reference.paper_g(resid, 5, demean=False)
    )
    assert hd_whiteness(resid, 5)["g"].test_statistic == g_test(resid, 5).test_statistic


@given(seeds, st.integers(1, 90), st.integers(100, 300), st.integers(2, 40))
def test_hosking_and_li_mcleod(seed, neqs, nobs, nlags):
    x = np.random.default_rng(seed).standard_normal((nobs, neqs)) + 1
    results = hosking_test(x, nlags, model_order=1), li_mcleod_test(x, nlags, model_order=1)
    assert [r.test_statistic for r in results] == pytest.approx(
        reference.portmanteau(x, nlags), rel=1e-9
    )
    assert results[0].df == neqs**2 * (nlags - 1)


def test_known_covariance_and_finite_sample_formulas():
    process = paper_process(12, "II", "IV")
    x, cov, q = process.sample(60, 0), process.cov, 3
    g, n, c, s1, s2, sd2 = reference.paper_terms(x, q, demean=False)
    term = 2 * s2 + 1.5 * sd2
    z = (g - q * n * c**2 * s1**2 + q * c * term / n) / np.sqrt(
        2 * q * c**2 * s2**2 + q * c**2 * term**2 / n
    )
    star = g_test(x, q, demean=False, finite_sample=True, kurtosis=4.5)
    assert (star.key, star.test_statistic) == ("g_star", pytest.approx(z))
    s1, s2, sd2 = np.trace(cov) / 12, np.trace(cov @ cov) / 12, np.mean(np.diag(cov) ** 2)
    variance = 2 * q * c**2 * s2**2 + q**2 * c**3 * s1**2 * (4 * 1.5 * sd2 + 8 * s2)
    known = g_test(x, q, demean=False, cov=cov, kurtosis=4.5)
    assert known.test_statistic == pytest.approx((g - q * n * c**2 * s1**2) / np.sqrt(variance))


@pytest.mark.parametrize("known", [False, True])
def test_complex_statistics_are_standard_normal(rng, known):
    root = proper(rng, 30, 30)
    options = {"cov": root @ root.conj().T, "kurtosis": 2} if known else {}
    z = [g_test(proper(rng, 60, 30) @ root.T, 2, **options).test_statistic for _ in range(600)]
    assert np.mean(z) == pytest.approx(0, abs=3.5 / np.sqrt(600))
    assert np.std(z) == pytest.approx(1, abs=3.5 / np.sqrt(1200))


def test_tests_without_a_complex_form_say_so(rng):
    x = proper(rng, 60, 4)
    keys = ["g", "g_corrected", "g_star", "hosking", "max_correlation", "max_correlation_pca"]
    report = hd_whiteness(x, tests=keys)
    assert report.test_statistic == g_test(x, 10).test_statistic
    assert report.note == ""
    for row in [*(report[key] for key in keys[1:]), g_test(x, 2, finite_sample=True)]:
        assert row.conclusion == "not available"
        assert "no complex form" in row.note
    assert "circularly symmetric" in g_test(x.real + 0.1j * x.imag, 2).note
    assert g_test(x.real + 0j, 2).pvalue == pytest.approx(g_test(x.real, 2).pvalue)


def test_demeaning_keeps_the_size(rng):
    rate = np.mean(
        [g_test(rng.standard_normal((100, 100)) + 5, 3).pvalue < 0.05 for _ in range(500)]
    )
    assert rate == pytest.approx(0.05, abs=binomial_band(0.05, 500))


@pytest.mark.parametrize(
    ("neqs", "nobs", "noise", "options", "nlags", "known", "feasible"),
    [
        (50, 100, "I", {}, 3, 0.0465, 0.0520),
        (200, 100, "II", {}, 1, 0.0560, 0.0370),
        (100, 100, "I", {"ar": 0.1}, 3, 0.2205, 0.8190),
        (50, 100, "II", {"ma": 0.07}, 1, 0.1070, 0.1730),
        (20, 400, "I", {"ma": 0.07}, 1, 0.4135, 0.4410),
    ],
)
def test_cells_of_the_paper(rng, neqs, nobs, noise, options, nlags, known, feasible):
    process, runs = paper_process(neqs, noise, **options), 400
    variance = (1 + options.get("ma", 0) ** 2) / (1 - options.get("ar", 0) ** 2)
    moments = {"cov": variance * np.eye(neqs), "kurtosis": 3 if noise == "I" else 4.5}
    samples = (process.sample(nobs, rng) for _ in range(runs))
    rejected = [
        [g_test(x, nlags, demean=False, **given).pvalue < 0.05 for given in (moments, {})]
        for x in samples
    ]
    for ours, paper in zip(np.mean(rejected, axis=0), (known, feasible), strict=True):
        band = binomial_band(paper, 1 / (1 / runs + 1 / 2000))
        assert ours == pytest.approx(paper, abs=band)


@pytest.mark.parametrize(
    ("neqs", "nobs", "gaussian", "gamma"),
    [
        (10, 200, 0.2144, 0.2159),
        (20, 400, 0.4530, 0.4548),
        (80, 800, 0.9372, 0.9377),
        (50, 100, 0.1790, 0.1804),
        (200, 200, 0.6485, 0.6502),
        (200, 100, 0.5157, 0.5177),
        (400, 200, 0.9500, 0.9504),
    ],
)
def test_vma1_power_gives_the_table(neqs, nobs, gaussian, gamma):
    eye = np.eye(neqs)
    assert vma1_power(eye, 0.07 * eye, nobs) == pytest.approx(gaussian, abs=0.001)
    assert vma1_power(eye, 0.07 * eye, nobs, kurtosis=4.5) == pytest.approx(gamma, abs=0.001)


def test_vma1_power_under_the_null_and_rescaled(rng):
    a0, a1 = rng.standard_normal((2, 8, 8))
    assert vma1_power(a0, 0 * a1, 100, signif=0.1) == pytest.approx(0.1)
    assert vma1_power(1e120 * a0, 1e119 * a1, 100) == pytest.approx(vma1_power(a0, a1 / 10, 100))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: g_test(x, 2, cov=np.eye(3), kurtosis=3), "4 x 4"),
        (lambda x: g_test(x, 2, cov=-np.eye(4), kurtosis=3), "semi-definite"),
        (lambda x: g_test(x, 2, cov=np.tri(4), kurtosis=3), "symmetric"),
        (lambda x: g_test(x, 2, cov=np.eye(4) * np.nan, kurtosis=3), "finite"),
        (lambda x: g_test(x, 2, cov=np.eye(4), finite_sample=True), "not both"),
        (lambda x: g_test(x, 2, finite_sample=True, kurtosis=0), "not the excess"),
        (lambda x: g_test(x[:9], 2, finite_sample=True), "kurtosis="),
        (lambda x: vma1_power(np.eye(2), np.eye(3), 50), "one shape"),
        (lambda x: vma1_power(np.eye(2), 0.1, 50), "p x p"),
    ],
)
def test_bad_arguments(rng, call, message):
    with pytest.raises(ValueError, match=message):
        call(rng.standard_normal((50, 4)))
