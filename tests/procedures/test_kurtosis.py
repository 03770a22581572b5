import numpy as np
import pytest
from scipy import integrate, special

from hdwn_statsmodels import estimate_kurtosis, g_test, hd_whiteness
from hdwn_statsmodels.procedures.shared.kurtosis import fisher_constants, fisher_kurtosis
from hdwn_statsmodels.simulation import paper_process


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (1, 4), (3, 0.2)])
@pytest.mark.parametrize(("c1", "c2"), [(0.1, 0.1), (0.6, 0.3)])
def test_wachter_integral_by_quadrature(a, b, c1, c2):
    h = np.sqrt(c1 + c2 - c1 * c2)
    low, high = ((1 - h) / (1 - c1)) ** 2, ((1 + h) / (1 - c1)) ** 2

    def integrand(x):
        density = (1 - c1) * np.sqrt((high - x) * (x - low)) / (2 * np.pi * x * (c2 + c1 * x))
        return np.log(a + b * x) * density

    assert fisher_constants(a, b, c1, c2)[0] == pytest.approx(
        integrate.quad(integrand, low, high)[0]
    )


def test_gaussian_mean_against_the_exact_wishart_moment():
    neqs, n1, n2 = 300, 1000, 1500

    def mean_logdet(n):
        return special.digamma((n - np.arange(neqs)) / 2).sum() + neqs * np.log(2 / n)

    integral, u, v = fisher_constants(0.4, 0.6, neqs / n1, neqs / n2)
    exact = mean_logdet(n1 + n2) - mean_logdet(n1)
    assert neqs * integral + u + 3 * v == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(("noise", "truth"), [("I", 3), ("II", 4.5)])
def test_estimate_is_near_the_truth(rng, noise, truth):
    process = paper_process(20, noise, "IV")
    estimates = [estimate_kurtosis(process.sample(600, rng) + 7) for _ in range(30)]
    assert np.mean(estimates) == pytest.approx(truth, abs=0.2)
    assert np.std(estimates) < 0.4


def test_control_variate_keeps_the_mean_over_splits(rng):
    x = paper_process(6, "II").sample(61, rng)
    many = fisher_kurtosis(x, 100_000, rng, control=False)
    assert fisher_kurtosis(x, 2000, rng) == pytest.approx(many, abs=0.07)


def test_covariance_does_not_matter(rng):
    x = rng.standard_t(8, (100, 5))
    assert estimate_kurtosis(x @ rng.standard_normal((5, 5))) == pytest.approx(estimate_kurtosis(x))
    assert g_test(x, 2, finite_sample=True).kurtosis == estimate_kurtosis(x)


def test_too_many_series(rng):
    x = rng.standard_normal((60, 30))
    with pytest.raises(ValueError, match=r"30 series need.*kurtosis="):
        estimate_kurtosis(x)
    assert "kurtosis=" in hd_whiteness(x, tests="g_star").note
