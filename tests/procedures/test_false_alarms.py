"""Correct models that are apt to get a tiny p-value, one for each mechanism."""

import numpy as np
import pytest
from helpers import assert_size
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, AutoReg

from benchmarks.accuracy import sweep
from benchmarks.accuracy.precision import in_both_precisions
from benchmarks.accuracy.random_models import draw
from benchmarks.common import model_pvalue
from hdwn_statsmodels import hd_whiteness

CASES = {
    "a few events are all the noise": ("sweep", 7002709),
    "a typing error among rare counts": ("mistyped", 7000229),
    "a typing error among crashes": ("mistyped", 26),
    "rare counts under bursts": ("bursts", 7000018),
    "the only event of a mixture": ("controls", 7000579),
    "a loud stretch": ("loud", 7000040),
    "weights after exact zeros": ("controls", 289),
    "lags that hold a step": ("bursts", 7000841),
    "an unsteady step in the refits": ("wide_bursts", 7000264),
    "a VECM spoiled by rounding": ("sweep", 11880),
}


def fit_of(source, seed):
    return draw(seed, False, sweep.DRAWN_FROM[source])[1:]


@pytest.mark.parametrize("case", CASES)
def test_a_correct_model(case):
    given, options = fit_of(*CASES[case])
    assert model_pvalue(hd_whiteness(given, tests="adaptive", n_resamples=10, **options)) > 0.001


def test_a_rejection_that_needs_a_row_left_out_is_no_surer_than_that_step(rng):
    """The same data could be one event and the seasonal mean of all the others."""
    wave = np.cos(np.pi * np.arange(200) / 2) + 0.3 * rng.standard_normal(200)
    spike = np.arange(200) == 100
    assert hd_whiteness(wave + 1000 * spike).pvalue == pytest.approx(0.002)
    borne_out = hd_whiteness(wave + 12 * spike)
    assert "dominates" in borne_out.note
    assert borne_out.pvalue < 1e-6


def test_rare_counts_whose_events_are_seldom_adjacent(rng):
    """The design then nearly spans lag 1, and the rows after an event look calm."""
    fits = (AutoReg(1.0 * rng.poisson(0.05, 1000), 1).fit() for _ in range(60))
    assert_size([hd_whiteness(fit, tests="adaptive", n_resamples=10).pvalue for fit in fits])


@pytest.mark.slow
def test_lags_that_take_two_thirds_of_the_rows(rng):
    def pvalues(root):
        samples = lfilter([1], [1, -root], rng.standard_normal((30, 300, 100)), axis=1)
        fits = (VAR(y).fit(2) for y in samples)
        return [hd_whiteness(fit, tests="adaptive", n_resamples=10).pvalue for fit in fits]

    assert_size(pvalues(0.9), pvalues(1))


@pytest.mark.parametrize(
    ("source", "seed"), [("sweep", 130), ("wide", 7000234), ("wide_bursts", 0), ("bursts", 1)]
)
def test_precision_changes_no_p_value(source, seed):
    given, options = fit_of(source, seed)
    found = in_both_precisions(given, n_resamples=10, **options)
    assert found["default"] == pytest.approx(found["double"], rel=0.01)
