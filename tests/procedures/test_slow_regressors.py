"""Splines, harmonics and dummies: regressors that take autocorrelation out of white errors."""

import numpy as np
import pytest
import reference
from helpers import assert_power, assert_size
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.api import ARIMA, VAR, AutoReg

from benchmarks.accuracy.controls import dummies, harmonics, spline
from hdwn_statsmodels import compare_lags, hd_whiteness
from hdwn_statsmodels.numerics.autoregression import var_recursion


def ar(rng, shape, *coefs):
    return lfilter([1], [1, *np.negative(coefs)], rng.standard_normal(shape), axis=0)


def ols(y, x):
    return OLS(y, np.column_stack([np.ones(len(y)), x])).fit()


def own_pvalues(fit, nlags=None, **options):
    report = hd_whiteness(fit, nlags, tests=["adaptive", "g_corrected"], **options)
    return report.to_frame()["pvalue"].tolist()


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([1, 4, 80]))
def test_the_centred_statistic_matches_its_definition(seed, neqs):
    x, design = np.random.default_rng(seed).standard_normal((70, neqs)), spline(70, 12)
    full = np.column_stack([np.ones(70), design])
    m = np.eye(70) - full @ np.linalg.pinv(full)
    e = m @ x / np.sqrt(np.mean((m @ x) ** 2, axis=0))
    past = np.hstack([reference.off_diagonal(m, np.eye(70, k=-lag)) @ e for lag in (1, 2, 3)])
    expected = reference.skewed_tail(*reference.quadratic_test(m, e, past @ past.T))
    pvalue = hd_whiteness(x, 3, design=design, tests="g_corrected").pvalue
    assert pvalue == pytest.approx(expected, rel=1e-4)


# These rejected 33% to 100% of the time without the allowance. Each is (runs, nlags, the fit).
CORRECT = {
    "VAR": (6, None, lambda rng: VAR(ar(rng, (1000, 3), 0.5), spline(1000, 40)).fit(1)),
    "AutoReg": (8, None, lambda rng: AutoReg(ar(rng, 600, 0.5), 1, exog=spline(600, 40)).fit()),
    "long OLS": (6, None, lambda rng: ols(ar(rng, 1500), spline(1500, 70))),
    "short OLS": (30, None, lambda rng: ols(ar(rng, 200), spline(200, 20))),
    "weeks": (10, 52, lambda rng: ols(ar(rng, 156), dummies(np.arange(156) % 52))),
    "ARIMA": (
        8,
        None,
        lambda rng: ARIMA(ar(rng, 156, 0.5), harmonics(156, 52, 8), (1, 0, 0)).fit(
            method="hannan_rissanen", gls=True
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_size(rng):
    cells = [[own_pvalues(draw(rng), q) for _ in range(runs)] for runs, q, draw in CORRECT.values()]
    for test in range(2):
        assert_size(*(np.array(cell)[:, test] for cell in cells))


def test_the_published_tests_are_doubted(rng):
    assert "smooth curves" in hd_whiteness(ols(ar(rng, 200), spline(200, 20)))["hosking"].note


def test_power_beside_a_spline(rng):
    fits = (ols(ar(rng, 400, 0.3), spline(400, 20)) for _ in range(12))
    assert_power([hd_whiteness(fit, tests="adaptive").pvalue for fit in fits], 0.95)


def test_a_lag_that_the_design_spans_takes_no_mean_from_the_spline(rng):
    fits = (AutoReg(ar(rng, 500), 1, exog=spline(500, 9)).fit() for _ in range(12))
    assert min(hd_whiteness(fit, tests="adaptive").pvalue for fit in fits) > 1e-3


def test_lags_without_a_bootstrap_drop_what_cannot_hold_its_size(rng):
    def report(second):
        y = ar(rng, 401, 0.5, second)
        return hd_whiteness(y[1:], design=np.c_[spline(400, 30), y[:-1]], model_order=1)

    reports = [report(0) for _ in range(60)]
    assert_size([each.pvalue for each in reports])
    assert "move slowly" in reports[0]["g_corrected"].note
    assert "bootstrap" in reports[0].by_pattern().loc["near", "note"]
    assert report(-0.5).pvalue < 0.01


def test_each_horizon_is_allowed_for_as_it_is_alone(rng):
    fit = ols(ar(rng, 156), dummies(np.arange(156) % 52))
    table = compare_lags(fit, [10, 52], tests="g_corrected")["pvalue"]
    assert table.tolist() == pytest.approx([own_pvalues(fit, q)[1] for q in (10, 52)])


@pytest.mark.slow
def test_monthly_series_with_a_spline_trend(outside, rng):
    """The fit's own shocks with random signs make a correct model with the data's volatility."""
    data, exog = outside("fred_md.csv")[["INDPRO", "UNRATE", "PAYEMS"]].to_numpy(), spline(720, 30)
    fit = VAR(data, exog).fit(1)
    assert hd_whiteness(fit).pvalue < 0.01

    def correct():
        shocks = rng.choice([-1, 1], (1, 719, 1)) * fit.resid
        means = fit.fittedvalues - data[:-1] @ fit.coefs[0].T
        (y,) = var_recursion(data[:1], means + shocks, fit.coefs[0].T)
        return hd_whiteness(VAR(y, exog).fit(1), tests="adaptive").pvalue

    assert_size([correct() for _ in range(60)])


def test_a_measured_bias_does_not_cost_the_pooled_part(rng):
    """Here it is above 8 standard deviations, of which a quarter counts as error."""
    fit = VAR(ar(rng, (220, 55), 1.0), spline(220, 60)).fit(1)
    parts = hd_whiteness(fit, tests="adaptive").by_pattern()
    assert parts.loc["own_pooled", "pvalue"] > 0.01
