"""A short sweep of random models, and one model written in two ways."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_size, binomial_band
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import ARIMA, SARIMAX, VAR, VARMAX, AutoReg

from benchmarks.accuracy import controls, sweep
from benchmarks.accuracy.laws import LAWS, noise
from benchmarks.common import model_pvalue
from hdwn_statsmodels import hd_whiteness

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
few = settings(max_examples=8)


@pytest.mark.slow
def test_random_correct_models():
    runs = (sweep.run(seed, False) for seed in range(80))
    pvalues = pd.Series({run["seed"]: run["adaptive"] for run in runs if run["fitted"]})
    assert_size(pvalues)
    assert np.mean(pvalues) == pytest.approx(0.5, abs=3.5 / np.sqrt(12 * 80))
    assert pvalues.min() > 1e-4


def test_a_few_rare_events_are_not_taken_for_outliers():
    """Sparse shocks on a seasonal scale: without its two largest events, the series is periodic."""
    run = sweep.run(1, False)
    assert (run["law"], run["volatility"], run["dropped"]) == ("mostly zeros", "seasonal", False)
    assert run["adaptive"] > 0.01


@pytest.mark.slow
def test_random_controls_and_panels():
    runs = pd.DataFrame([sweep.run(seed, False, controls.FAMILIES) for seed in range(66)])
    assert_size(runs["adaptive"][runs["fitted"]])
    assert_size(runs["g_corrected"].dropna())


@pytest.mark.slow
def test_random_wrong_models():
    runs = pd.DataFrame([sweep.run(seed, True) for seed in range(40)])
    assert len(sweep.missed(runs)) <= 40 * (0.01 + binomial_band(0.01, 40))
    assert np.sum(runs["adaptive"] <= 0.05) >= np.sum(runs["g_corrected"] <= 0.05)


@st.composite
def series(draw, neqs=1):
    """An AR(1) on any noise, now and then with a typing error."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    u = noise(rng, draw(st.sampled_from(list(LAWS))), "steady", 200, neqs)
    y = lfilter([1], [1, -draw(st.floats(0, 0.7))], u, axis=0)
    y[120] += draw(st.sampled_from([0, 0, 25]))
    return y


def pvalue(given):
    return hd_whiteness(given, 10, tests="adaptive").pvalue


def fit(model):
    return model.fit(disp=False, cov_type="none", maxiter=500)


@few
@given(series())
def test_a_random_walk_and_its_differences(steps):
    results = ARIMA(steps.cumsum(), order=(0, 1, 0)).fit()
    assert pvalue(results) == pytest.approx(pvalue(steps[1:]), rel=1e-3)


@few
@given(series(), st.integers(1, 3))
def test_arima_autoreg_and_sarimax(y, order):
    expected = pytest.approx(pvalue(AutoReg(y, order).fit()), rel=1e-3)
    assert pvalue(ARIMA(y, order=(order, 0, 0)).fit()) == expected
    assert pvalue(fit(SARIMAX(y, order=(order, 0, 0), trend="c"))) == expected


@few
@given(series())
def test_the_scale_concentrated_or_not(y):
    models = (SARIMAX(y, order=(0, 0, 1), concentrate_scale=c) for c in (False, True))
    plain, concentrated = map(pvalue, map(fit, models))
    assert concentrated == pytest.approx(plain, rel=0.05)


@few
@given(series())
def test_a_seasonal_order_and_the_same_lags_as_a_list(y):
    seasonal = SARIMAX(y, order=(0, 0, 0), seasonal_order=(1, 0, 0, 4))
    assert pvalue(fit(seasonal)) == pytest.approx(pvalue(fit(SARIMAX(y, order=([4], 0, 0)))), 0.05)


@few
@given(series(neqs=2))
def test_var_and_varmax(y):
    assert pvalue(fit(VARMAX(y, order=(1, 0)))) == pytest.approx(pvalue(VAR(y).fit(1)), rel=1e-3)


@few
@given(series(neqs=3), st.integers(5, 190))
def test_a_dropped_row_and_its_dummies(y, row):
    y[row, 0] += 1000
    report = hd_whiteness(VAR(y).fit(1), 10, tests="adaptive")
    dummies = report.refit("outliers").model.exog
    assert dummies[row : row + 2].sum() == 2
    again = hd_whiteness(VAR(y, dummies).fit(1), 10, tests="adaptive")
    assume(not again.note)  # Without those rows, a smaller outlier may stand out in its turn.
    assert again.pvalue == pytest.approx(model_pvalue(report), rel=1e-3)
