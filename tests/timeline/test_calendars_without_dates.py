"""Dates left as text or passed beside the data, rows without dates, and ``period``."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, headline
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import check_residuals, compare_lags, hd_whiteness
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.seasonal_means import Season, SeasonalMeans
from hdwn_statsmodels.timeline.text_dates import read_text

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning", "ignore::UserWarning:statsmodels"
)
DAYS = pd.date_range("2020-01-01", periods=400)
MONTHS = pd.date_range("1959-01-01", periods=400, freq="MS")
HOURS = pd.date_range("2020-01-01", periods=400, freq="h")


def with_means(seed, period, size=0.2, neqs=20):
    rng = np.random.default_rng(seed)
    y = lfilter([1], [1, -0.4], rng.standard_normal((400, neqs)), axis=0)
    return y + size * rng.standard_normal((period, neqs))[np.arange(400) % period]


def text(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize(
    ("dates", "forms"),
    [
        (DAYS, ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%y", "%Y/%m/%d", "%Y%m%d", "%d%b%Y"]),
        (DAYS, ["%d %B %Y", "%b %d, %Y", "%d-%b-%y", " %Y.%m.%d", "%Y-%m-%dT%H:%M:%SZ"]),
        (MONTHS, ["%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%b %Y", "%b-%y", "%YM%m", "%m/%Y", "%Y:%m"]),
        (HOURS, ["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%Y/%m/%d %H:%M:%S"]),
    ],
)
def test_the_ways_to_write_a_date(dates, forms):
    for form in forms:
        assert read_text(dates.strftime(form))[0].tolist() == dates.tolist(), form


def test_quarters_and_labels_that_are_no_dates():
    quarters = pd.period_range("1990Q1", periods=9, freq="Q")
    for form in "%YQ%q", "%Y q%q", "Q%q %Y", "%Y:Q%q":
        assert read_text(quarters.strftime(form))[0].equals(quarters.to_timestamp()), form
    for labels in ["id 10", "id 11"], ["10-20", "20-30"], ["31/01/2020", "01/31/2020"], ["100001"]:
        assert read_text(pd.Index(labels)) == (None, ())


def test_text_dates_and_dates_beside_an_array_give_the_dated_verdict():
    y = with_means(0, 7)
    expected = hd_whiteness(VAR(pd.DataFrame(y, DAYS)).fit(1)).pvalue
    assert expected < 1e-6
    models = [VAR(pd.DataFrame(y, DAYS.strftime(form))) for form in ("%m/%d/%Y", "%d.%m.%Y")]
    for model in *models, VAR(y, dates=DAYS):
        assert hd_whiteness(model.fit(1)).pvalue == pytest.approx(expected)
    reversed_ = VAR(pd.DataFrame(y, DAYS.strftime("%d.%m.%Y"))[::-1]).fit(1)
    assert "newest first" in headline(hd_whiteness(reversed_))


def test_a_doubt_about_day_and_month_is_named(rng):
    y = rng.standard_normal((400, 2))
    report = hd_whiteness(pd.DataFrame(y, MONTHS.strftime("%d/%m/%Y")))
    assert report.pvalue == hd_whiteness(pd.DataFrame(y, MONTHS)).pvalue
    assert "They are read day first" in text(report)
    report = hd_whiteness(pd.DataFrame(y[:12], DAYS[:12].strftime("%d/%m/%Y")))
    assert "can be read day first or month first. So they are not used" in report.notes[0]


@pytest.mark.parametrize("period", [5, 7, 24, 52])
def test_the_calendar_that_fits_is_named(period):
    report = hd_whiteness(VAR(with_means(0, period, 0.4)).fit(1))
    assert f"repeats every {period} periods" in headline(report)
    assert f"lacks a seasonal mean of period {period}." in headline(report)
    assert report.refit("seasonal_dummies").exog.shape[1] == period - 1


def test_a_daily_half_sine_in_white_noise(rng):
    sun = np.sin(2 * np.pi * np.arange(480) / 24).clip(0)[:, None]
    report = hd_whiteness(VAR(3 * sun + rng.standard_normal((480, 3))).fit(1))
    assert "Most likely the model lacks a seasonal mean of period 24." in headline(report)


@pytest.mark.slow
def test_undated_weekday_means_are_found_at_the_right_size():
    def pvalues(size, runs):
        fits = (VAR(with_means(seed, 7, size)).fit(1) for seed in range(runs))
        return [hd_whiteness(fit, tests="adaptive").pvalue for fit in fits]

    assert_size(pvalues(0, 80))
    assert_power(pvalues(0.2, 20), 0.95)


def test_period_stands_for_the_dates():
    y = with_means(0, 12, neqs=6)
    fit, dated = VAR(y).fit(1), VAR(pd.DataFrame(y, MONTHS)).fit(1)
    assert "no seasonal mean of period 4, 5, 7, 12, 24 or 52." in text(hd_whiteness(fit))
    report = hd_whiteness(fit, period=12)
    assert report.pvalue == pytest.approx(hd_whiteness(dated).pvalue)
    assert "seasonal lag 12, no shift in the mean and no seasonal mean of period 12." in text(
        report
    )
    assert check_residuals(fit, period=12)["adaptive"].pvalue == report.pvalue
    horizons = compare_lags(fit, [10], period=12)
    assert horizons.equals(compare_lags(dated, [10]))
    for bad, error in (1, ValueError), (7.5, TypeError), ("W", TypeError):
        with pytest.raises(error, match="period must be"):
            hd_whiteness(fit, period=bad)


def test_any_period_can_be_named():
    report = hd_whiteness(VAR(with_means(0, 17, 0.4)).fit(1), period=17)
    assert "seasonal mean of period 17" in headline(report)
    assert report.remedies().loc["seasonal_dummies", "pvalue"] > 0.05


@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(0, 12), st.booleans())
def test_seasonal_means_match_dense_dummies(seed, period, regressors, holds_some):
    rng = np.random.default_rng(seed)
    phases = rng.permutation(np.arange(50) % period)
    dummies = 1.0 * (phases[:, None] == np.arange(period))
    design = np.c_[rng.standard_normal((50, regressors)), dummies[:, : 2 * holds_some]]
    projection = Projection.off(np.c_[design, np.ones((50, int(holds_some)))])
    left, sizes, _ = np.linalg.svd(projection.apply(dummies - dummies.mean(axis=0)), False)
    hat, x = left[:, sizes > 1e-6] @ left[:, sizes > 1e-6].T, rng.standard_normal((50, 2))
    means, x = SeasonalMeans(projection, Season(phases)), projection.apply(x)
    y, coordinates = means.rows(slice(None)), means.coordinates(x)
    assert means.rank == np.sum(sizes > 1e-6)
    np.testing.assert_allclose(y @ y.T, hat, atol=1e-9)
    np.testing.assert_allclose(means.leverages, hat.diagonal(), atol=1e-9)
    np.testing.assert_allclose(means.fitted(x), hat @ x, atol=1e-9)
    np.testing.assert_allclose(coordinates.T @ coordinates, x.T @ hat @ x, atol=1e-9)


def test_printing_minutes_takes_memory_in_proportion_to_the_data(rng):
    minutes = pd.date_range("2020", periods=20_000, freq="min")
    day = 0.4 * rng.standard_normal((1440, 3))[np.arange(20_000) % 1440]
    fit = VAR(pd.DataFrame(day + rng.standard_normal((20_000, 3)), minutes)).fit(1)
    tracemalloc.start()
    report = hd_whiteness(fit, tests="adaptive")
    said = headline(report)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "seasonal mean of period 1440" in said
    assert peak < 8 * 20_000 * 1439 / 2
