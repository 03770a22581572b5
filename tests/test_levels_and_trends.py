"""A level, a steep trend or a large exog changes no answer."""

import numpy as np
import pytest
from helpers import assert_size
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import ARIMA, VAR, VARMAX, VECM

from benchmarks.accuracy import random_models
from hdwn_statsmodels import hd_whiteness

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def log_pvalue(given, **options):
    """It stays finite where the p-value underflows."""
    report = hd_whiteness(given, **options)
    assert "Verdict" in str(report)
    return -report.test_statistic - 1


@pytest.mark.parametrize(
    "family", ["var", "svar", "vecm", "array", "array_with_gaps", "autoreg", "ardl", "ols", "wls"]
)
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1e3, 1e5, 1e6, 1e7]))
def test_a_constant_moves_no_verdict(family, seed, wrong, level):
    families = {getattr(random_models, family): 1}
    setting, plain, options = random_models.draw(seed, wrong, families)
    raised = random_models.draw(seed, wrong, families, level=level)[1]
    assume(raised is not None and getattr(plain, "trend", "c") != "n" and setting["T"] < 1500)
    assert log_pvalue(raised, **options) == pytest.approx(log_pvalue(plain, **options), abs=0.1)


@pytest.mark.parametrize(("nobs", "neqs", "root"), [(200, 20, 0), (10_000, 3, 0.5)])
def test_map_coordinates(nobs, neqs, root):
    y = lfilter([1], [1, -root], np.random.default_rng(1).normal(size=(nobs, neqs)), axis=0)
    expected = hd_whiteness(VAR(y).fit(1))
    for level in 1e6, 1e7:
        report = hd_whiteness(VAR(y + level).fit(1))
        for key in "adaptive", "g_corrected":
            assert report[key].pvalue == pytest.approx(expected[key].pvalue, rel=0.01)


@pytest.mark.parametrize("size", [1e4, 1e6])
def test_a_steep_trend_and_a_large_exog(rng, size):
    u, time = rng.standard_normal((200, 20)), np.arange(200.0)[:, None]
    loadings = rng.uniform(0.5, 1, 20)
    for fit, added in (
        (lambda y: VAR(y).fit(1, trend="ct"), time * loadings),
        (lambda y: VECM(u.cumsum(0) + y - u, deterministic="colo").fit(), time * loadings),
        (lambda y: VAR(y, np.c_[np.cos(time), np.sin(time)]).fit(1), np.cos(time) * loadings),
    ):
        assert log_pvalue(fit(u + size * added)) == pytest.approx(log_pvalue(fit(u)), abs=0.1)


def test_a_large_exog_that_the_lags_carry_on():
    def pvalue(seed):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((150, 1))
        y = lfilter([1], [1, -0.5], 1e6 * x + rng.standard_normal((150, 20)), axis=0)
        return hd_whiteness(VAR(y, x).fit(1), tests="adaptive", n_resamples=10).pvalue

    assert_size([pvalue(seed) for seed in range(60)])


@pytest.mark.parametrize("level", [1e4, 1e7])
def test_a_level_in_a_likelihood_fit(level):
    """statsmodels' optimizer would not find the level, so the parameters are moved by hand."""
    y = lfilter([1, 0.4], [1, -0.3], np.random.default_rng(1).normal(size=(200, 2)), axis=0)
    for model, means in (
        (lambda y: ARIMA(y[:, 0], order=(1, 0, 1)), 1),
        (lambda y: VARMAX(y, order=(0, 1)), 2),
    ):
        params = model(y).fit().params
        moved = params + level * (np.arange(len(params)) < means)
        expected = log_pvalue(model(y).smooth(params))
        assert log_pvalue(model(y + level).smooth(moved)) == pytest.approx(expected, abs=0.1)
