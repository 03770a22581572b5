import numpy as np
import pandas as pd
import pytest
import reference
from helpers import binomial_band
from scipy.linalg import toeplitz

from hdwn_statsmodels import hd_whiteness, max_correlation_test
from hdwn_statsmodels.procedures import max_correlation as mc
from hdwn_statsmodels.simulation import Process


@pytest.fixture
def x():
    values = Process(5, [0.4]).sample(80, 0)
    return (values - values.mean(axis=0)) / values.std(axis=0)


@pytest.mark.parametrize("chunk", [2_000_000, 40])
def test_pieces_match_their_formulas(x, rng, monkeypatch, chunk):
    monkeypatch.setattr(mc, "_CHUNK", chunk)
    products = reference.centred_products(x, 3)
    now, before = products[1:], products[:-1]
    rho = np.sum(now * before, axis=0) / np.sum(before**2, axis=0)
    v = np.mean((now - rho * before) ** 2, axis=0)
    a = np.sum(4 * rho**2 * v**2 / (1 - rho) ** 8) / np.sum(v**2 / (1 - rho) ** 4)
    assert mc.bandwidth(x, 3) == pytest.approx(1.3221 * (77 * a) ** 0.2)
    eta = rng.standard_normal((20, 77))
    np.testing.assert_allclose(
        mc.null_maxima(x, 3, eta), np.abs(eta @ products).max(axis=1) / np.sqrt(77)
    )
    largest = max(np.abs(x[lag:].T @ x[:-lag] / 80).max() for lag in (1, 2, 3))
    assert max_correlation_test(x, 3).test_statistic == pytest.approx(np.sqrt(80) * largest)


@pytest.mark.parametrize("width", [0.8, 4.0])
def test_multipliers_have_the_kernel_as_covariance(rng, width):
    eta = mc.multipliers(30, width, 100_000, rng)
    theta = toeplitz(mc.quadratic_spectral(30, width))
    np.testing.assert_allclose(np.cov(eta.T), theta, atol=5 * np.sqrt(2 / 100_000))


def test_names_the_pair_and_lag(rng):
    data = pd.DataFrame(rng.standard_normal((300, 30))).add_prefix("s")
    data["s7"] += 0.6 * data["s20"].shift(2, fill_value=0.0)
    result = max_correlation_test(data, 3)
    assert (result.pair, result.lag, result.pvalue) == (("s7", "s20"), 2, 1 / 1001)
    assert "'s7' with 's20' at lag 2" in result.note
    assert hd_whiteness(data, 3, tests="max_correlation").crit_value == result.crit_value


@pytest.mark.parametrize("pca", [False, True])
def test_size(rng, pca):
    samples = rng.standard_normal((400, 300, 3))
    pvalues = [max_correlation_test(x, 2, pca=pca, n_resamples=99, rng=rng).pvalue for x in samples]
    rate = np.mean(np.array(pvalues) <= 0.05)
    assert rate == pytest.approx(0.05, abs=binomial_band(0.05, 400))


def test_wide_data_and_few_draws(rng):
    wide = rng.standard_normal((30, 40))
    assert "singular" in max_correlation_test(wide, 1, pca=True).note
    assert "too few" in max_correlation_test(wide, 1, n_resamples=10).note


def test_notes_give_the_measured_size(fitted):
    report = hd_whiteness(fitted, 3, tests=["max_correlation", "max_correlation_pca"])
    assert "conservative" in report.note
    assert "Rejects too often here" in report["max_correlation_pca"].note
