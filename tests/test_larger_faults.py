"""A larger fault is found no less surely."""

import contextlib

import faults
import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, headline
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import hd_whiteness

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
MONTHS = pd.date_range("2000-01", periods=60, freq="MS")


def december(size, seed=1):
    y = pd.DataFrame(np.random.default_rng(seed).normal(size=(60, 3)), MONTHS)
    return y.add(size * (MONTHS.month == 12), axis=0)


@pytest.mark.parametrize("size", [6, 12, 120, 1e5])
def test_a_large_season_is_found_and_named(size):
    for given_ in december(size), VAR(december(size)).fit(1), december(size).to_numpy():
        report = hd_whiteness(given_, tests="adaptive")
        assert report.pvalue < 0.01
        assert "repeats every 12" in headline(report)
        assert "dominate" not in report.note


def test_power_rises_with_a_season_and_with_a_late_shift():
    late = (np.arange(60) >= 52)[:, None]
    for with_fault in december, lambda size, seed: december(0, seed) + size * late:
        pvalues = [
            [hd_whiteness(with_fault(a, s), tests="adaptive").pvalue for s in range(15)]
            for a in (1, 3, 30)
        ]
        assert np.all(np.diff(np.mean(np.log(pvalues), axis=1)) < 0)
        assert_power(pvalues[-1], 0.99)


def test_a_month_that_is_only_louder_is_no_season():
    scales = np.where(MONTHS.month == 12, 6, 1)
    assert_size(
        [
            hd_whiteness(december(0, s).mul(scales, axis=0), tests="adaptive").pvalue
            for s in range(150)
        ]
    )


@pytest.mark.parametrize("years", [3, 5])
def test_one_loud_day_a_year_is_a_season(rng, years):
    days = pd.date_range("2018-01-01", periods=366 * years)
    y = pd.DataFrame(rng.standard_normal((len(days), 2)), days)
    y[(days.month == 12) & (days.day == 25)] += 40
    report = hd_whiteness(VAR(y).fit(1), tests="adaptive")
    assert report.pvalue < 0.001
    assert "seasonal mean of period 365" in headline(report)
    assert hd_whiteness(report.refit("seasonal_dummies"), tests="adaptive").pvalue > 0.01


def test_a_period_too_long_for_the_sample_is_noted(rng):
    y = rng.standard_normal((160, 2))
    assert "season of 52 rows was not tested" in hd_whiteness(y[:104], period=52).notes[-1]
    assert "was not tested" not in str(hd_whiteness(y, period=52))


@given(st.sampled_from(list(faults.faults(5))[1:]), st.sampled_from([5, 20]), st.integers(0, 2**16))
def test_ten_times_the_fault_is_no_pass(kind, neqs, seed):
    def report(times):
        with np.errstate(all="ignore"):
            sample = faults.faults(neqs, times=times)[kind].sample(201, np.random.default_rng(seed))
            return hd_whiteness(VAR(sample).fit(1), tests="adaptive")

    if report(1).pvalue < 0.001:
        for times in 2, 10:
            with contextlib.suppress(ValueError):  # Explosive data may be refused.
                assert "no evidence" not in headline(report(times))
