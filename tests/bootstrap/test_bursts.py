"""Volatility that comes in bursts, as in epidemics."""

import re

import numpy as np
import pytest
from helpers import assert_power, assert_size, headline
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.bootstrap import shocks
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.simulation import var_process


def epidemic(seed, neqs=47, second_lag=0.0):
    rng = np.random.default_rng(seed)
    sd = np.exp(3 * np.cos(2 * np.pi * np.arange(360) / 52))[:, None]
    u = sd * (rng.normal(size=(360, 1)) + rng.normal(size=(360, neqs)))
    return VAR(lfilter([1], [1, -0.7, -second_lag], u, axis=0)).fit(1)


def test_the_weighted_fit_is_weighted_least_squares(rng):
    design = rng.standard_normal((80, 5))
    y = rng.standard_normal((80, 3)) * np.exp(np.sin(np.arange(80) / 5))[:, None]
    projection = Projection.off(design)
    errors = projection.apply(y)
    root = shocks.local_variances(errors, projection)[:, None] ** -0.5
    hat = (root * design) @ np.linalg.pinv(root * design)
    expected = (root * y - hat @ (root * y)) / root
    found = shocks.weighted_fit(errors, projection)
    np.testing.assert_allclose(found.residuals, expected, atol=1e-9)
    np.testing.assert_allclose(found.shocks, expected / np.sqrt(1 - np.diag(hat))[:, None], 1e-7)


def test_an_epidemic_passes_with_a_warning():
    report = hd_whiteness(epidemic(11))
    assert report.conclusion == "fail to reject"
    assert "The volatility comes in bursts" in headline(report)


def test_a_false_rejection_states_no_large_fault():
    text = " ".join(str(hd_whiteness(epidemic(11), signif=0.9999)).split())
    assert max(map(int, re.findall(r"holds about (\d+)%", text)), default=0) < 10


@pytest.mark.parametrize("noise", ["gaussian", "t5", "garch"])
def test_ordinary_shocks_get_no_warning(noise):
    fit = VAR(var_process(30, noise=noise).sample(100, 0)).fit(1)
    assert "bursts" not in headline(hd_whiteness(fit))


@pytest.mark.slow
def test_size_and_power_in_an_epidemic():
    def pvalues(runs, second_lag):
        fits = (epidemic(seed, 25, second_lag) for seed in range(runs))
        return [hd_whiteness(fit, tests="adaptive", n_resamples=20).pvalue for fit in fits]

    assert_size(pvalues(60, 0))
    assert_power(pvalues(20, 0.2), 0.9)
