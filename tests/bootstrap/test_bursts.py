"""Volatility that comes in bursts, as in epidemics. The verdict weights the rows."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, headline
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR, VECM

from benchmarks.accuracy import hard_vars
from benchmarks.accuracy.random_models import draw
from benchmarks.common import model_pvalue
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.row_weights import row_weights
from hdwn_statsmodels.simulation import var_process


def fit_of(family, seed, wrong=False):
    return draw(seed, wrong, {family: 1})[1]


def pvalues(family, runs, wrong=False):
    fits = (fit_of(family, seed, wrong) for seed in range(runs))
    return [model_pvalue(hd_whiteness(fit, tests="adaptive", n_resamples=20)) for fit in fits]


def with_loud_stretch(rng):
    return rng.standard_normal((200, 4)) * np.where(np.arange(200) // 20 == 5, 10, 1)[:, None]


def test_a_weight_comes_from_the_earlier_rows(rng):
    """The first loud row cannot be foreseen, and the first quiet one after them neither."""
    errors, projection = with_loud_stretch(rng), Projection.off(np.ones((200, 1)))
    weights = row_weights(projection.apply(errors), projection)
    usual = np.median(weights[:100])
    assert weights[100] > 0.7 * usual
    assert weights[103:121].max() < 0.3 * usual


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_the_weights_ignore_the_units_and_the_order_of_the_series(seed, power):
    errors = with_loud_stretch(np.random.default_rng(seed))
    projection = Projection.off(np.ones((200, 1)))
    errors = projection.apply(errors)
    other = errors[:, ::-1] * 10.0 ** (power * np.arange(4))
    np.testing.assert_allclose(row_weights(other, projection), row_weights(errors, projection))


def test_steady_shocks_get_no_weights():
    report = hd_whiteness(VAR(var_process(30, noise="t5").sample(100, 0)).fit(1))
    assert "loud_rows" not in report.by_pattern().index


def test_a_loud_stretch_hides_no_lag():
    assert_power(pvalues(hard_vars.loud_stretch, 30, wrong=True), 0.95)
    reports = (hd_whiteness(fit_of(hard_vars.loud_stretch, seed, True)) for seed in range(8))
    assert sum("needs more lags" in headline(report) for report in reports) >= 7


def test_a_loud_stretch_fails_no_right_model():
    assert_size(pvalues(hard_vars.loud_stretch, 100))


def test_a_fault_in_the_loud_rows_alone_is_still_found():
    assert_power(pvalues(hard_vars.fault_in_loud_rows, 60, wrong=True), 0.6)


def test_a_vecm_is_weighted_too(rng):
    def verdict(lag):
        steps = pd.DataFrame(with_loud_stretch(rng)).ewm(alpha=1 - lag, adjust=False).mean()
        fit = VECM(steps.cumsum().to_numpy(), k_ar_diff=0, deterministic="co").fit()
        return hd_whiteness(fit, tests="adaptive", n_resamples=20)

    assert "loud_rows" in verdict(0).by_pattern().index
    assert_size([verdict(0).pvalue for _ in range(60)])
    assert_power([verdict(0.3).pvalue for _ in range(10)], 0.95)


def test_the_published_tests_take_the_rows_as_they_are():
    fit = fit_of(hard_vars.loud_stretch, 0)
    expected = fit.test_whiteness(10, adjusted=True).pvalue
    assert hd_whiteness(fit, 10)["hosking"].pvalue == pytest.approx(expected)


def test_a_false_rejection_states_no_large_fault():
    text = headline(hd_whiteness(fit_of(hard_vars.epidemic, 11), signif=0.9999))
    assert max(map(int, re.findall(r"holds about (\d+)%", text)), default=0) < 10


@pytest.mark.slow
def test_size_and_power_in_short_outbreaks():
    assert_size(pvalues(hard_vars.outbreaks, 80))
    assert_power(pvalues(hard_vars.outbreaks, 20, wrong=True), 0.9)


@pytest.mark.slow
def test_size_in_bursts_among_over_fifty_series():
    assert_size(pvalues(hard_vars.wide_bursts, 80))
