"""A series of rare events keeps them, and its link to another series is found and named."""

import numpy as np
import pytest
from helpers import assert_power, assert_size, binomial_band, headline
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import hard_vars
from benchmarks.accuracy.random_models import draw
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.single_lags import two_sided
from hdwn_statsmodels.procedures.adaptive import own_products

LINK = "y2 depends on lag 3 of y1"


def reports(has_link, runs):
    fits = (draw(seed, has_link, {hard_vars.events: 1})[1] for seed in range(runs))
    return [hd_whiteness(fit, tests="adaptive", n_resamples=10) for fit in fits]


@pytest.fixture
def news():
    g = np.random.default_rng(3)
    x = 10 * g.normal(size=303) * (g.random(303) < 0.03)
    y = lfilter([1], [1, -0.5], g.normal(size=(300, 3)), axis=0)
    y[:, 0] = x[3:] + 0.1 * g.normal(size=300)
    y[:, 1] += x[:-3]
    return y


def test_the_events_are_no_typing_errors(news):
    report = hd_whiteness(VAR(news).fit(1))
    assert report.pvalue < 0.001
    assert LINK in headline(report)
    assert "typing error" not in " ".join(str(report).split())
    impact = report.impact()
    assert impact.causality.loc[("y1", "y2"), "changed"] < 1e-6
    assert impact.responses.loc[("y1", "y2"), "pvalue"] == pytest.approx(0.005)


def test_the_link_is_found_and_named():
    found = reports(True, 40)
    assert_power([report.pvalue for report in found], 0.85)
    assert np.mean([LINK in headline(x) for x in found]) >= 0.8 - binomial_band(0.8, 40)


def test_without_a_link_neither_the_model_nor_its_estimates_are_blamed():
    assert_size([report.pvalue for report in reports(False, 60)])


@pytest.mark.slow
def test_without_a_link_no_response_moves():
    least = [report.impact().responses["pvalue"].min() for report in reports(False, 60)]
    assert_size(least, at_most=True)


@pytest.mark.parametrize("after_event", [5, 40])
def test_events_do_not_shield_a_typing_error(news, after_event):
    row = np.flatnonzero(np.abs(news[:, 0]) > 5)[0] + after_event
    news[row, 2] += 200
    report = hd_whiteness(VAR(news).fit(1), tests="adaptive")
    assert f"'y3' in row {row}" in " ".join(str(report).split())
    assert LINK in headline(report)


def test_a_shock_and_its_echo_in_yearly_growth_are_left_out(rng):
    y = rng.standard_normal((300, 3))
    y[[200, 212]] += [[-80], [80]]
    assert "200 and 212 dominate" in hd_whiteness(y, tests="adaptive").note


@given(st.floats(0, 8), st.floats(5, 1000))
def test_mickeys_tail_is_nearly_students(t, df):
    exact = np.log(2) + stats.t.logsf(t, df)
    assert two_sided(np.array(t), np.array(df)) == pytest.approx(exact, rel=0.03, abs=0.005)


@pytest.mark.parametrize("echo", [0, 0.8])
def test_among_many_series_the_t_test_still_reaches_the_worst(rng, monkeypatch, echo):
    y = rng.standard_t(4, (150, 400))
    events = 10 * rng.standard_normal(150) * (rng.random(150) < 0.1)
    y[:, 7] += lfilter([1, 0, echo], [1], events)

    def one_series():
        return hd_whiteness(y, tests="adaptive").by_pattern().loc["one_series", "pvalue"]

    screened = one_series()
    monkeypatch.setattr(own_products, "_T_TESTS", 400)
    assert screened == pytest.approx(one_series(), rel=1e-3)


def test_the_decay_between_ever_closer_events_is_no_explosion(rng):
    events = np.isin(np.arange(400), [0, 100, 150, 200, 225, 250, 275, *range(300, 400, 7)])
    y = np.column_stack([lfilter([1], [1, -0.5], events), rng.standard_normal(400)])
    assert "grow over" not in hd_whiteness(VAR(y).fit(1), tests="adaptive").note
