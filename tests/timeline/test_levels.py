"""Every spelling of an index gives one verdict, and absent dates keep the calendar."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from statsmodels.tsa.api import AutoReg

from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def levels(*arrays, names=None):
    return pd.MultiIndex.from_arrays(arrays, names=names)


def pvalue(given, **options):
    return hd_whiteness(given, tests="adaptive", **options).pvalue


def spellings(dates, part):
    """``part`` is "quarter" or "month"."""
    count, periods = getattr(dates, part), dates.to_period(part[0].upper())
    return [
        periods,
        periods.astype(str),
        periods.to_timestamp(how="end").tz_localize("Asia/Tokyo"),
        pd.Index(dates.date),
        pd.Index(dates, dtype=pd.ArrowDtype(pa.timestamp("us"))),
        pd.Index(dates.date, dtype=pd.ArrowDtype(pa.date32())),
        pd.CategoricalIndex(dates),
        dates.strftime("%Y-%m-%d"),
        dates.strftime("%Y%m").astype(int),
        levels(dates.year, count),
        levels(dates.year, count, names=["Year", part[0].upper()]),
        levels(count, dates.year, names=[{"quarter": "qtr"}.get(part, part), "year"]),
    ]


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.sampled_from(["quarter", "month"]), st.sampled_from([0, 0.1]))
def test_one_sequence_in_every_spelling(seed, part, absent):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("1980", periods=80, freq=f"{part[0].upper()}S", name="time")
    frame = pd.DataFrame(Process(2, [0.2]).sample(80, rng), dates, ["a", "b"])
    frame = frame[rng.random(80) >= absent]
    expected, mixed = pytest.approx(pvalue(frame)), frame.sample(frac=1, random_state=rng)
    for index in spellings(mixed.index, part):
        assert pvalue(mixed.set_axis(index)) == expected, index
    by_parts = mixed.assign(year=mixed.index.year, **{part: getattr(mixed.index, part)})
    for other in pl.from_pandas(mixed.reset_index()), pl.from_pandas(by_parts), mixed.to_xarray():
        assert pvalue(other) == expected


@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_a_panel_in_every_spelling(seed):
    rng = np.random.default_rng(seed)
    y = Process(4, [0.2]).sample(30, rng).T.ravel()
    expected, rows = pytest.approx(pvalue(y, groups=np.arange(120) // 30)), rng.permutation(120)
    unit, time = np.divmod(rows, 30)
    letters, dates = (
        np.array(list("abcd"))[unit],
        pd.date_range("1990", periods=30, freq="YS")[time],
    )
    for index in (
        levels(time, unit, names=["t", "id"]),
        levels(time, unit, names=["x", "id"]),
        levels(time, letters),
        levels(unit, time),
        levels(letters, dates.date),
        levels(letters, dates.year),
        levels(dates.year, unit + 1, names=["year", "region"]),
    ):
        assert pvalue(pd.Series(y[rows], index)) == expected, index
    unclear = pd.Series(y[rows], levels(time, unit))
    with pytest.raises(ValueError, match="groups="):
        hd_whiteness(unclear)
    assert pvalue(unclear, groups=unit) == expected
    note = hd_whiteness(pd.Series(y[rows], levels(time, unit, names=["t", "id"]))).notes[0]
    assert "level 'id' is the unit and level 't' the time" in note


@pytest.mark.parametrize("by", [["id", "date"], ["date", "id"]])
def test_a_panel_lagged_within_its_units(by):
    dates = pd.date_range("2000", periods=60, freq="YS")
    y = Process(4, [0.5]).sample(60, 0).T.ravel()
    frame = pd.DataFrame({"y": y, "id": np.arange(240) // 60, "date": np.tile(dates, 4)})
    frame = frame.assign(lag=frame.groupby("id")["y"].shift()).sort_values(by).set_index("date")
    report = hd_whiteness(smf.ols("y ~ lag", frame).fit(), groups=frame["id"])
    complete = frame.dropna()
    assert report == hd_whiteness(smf.ols("y ~ lag", complete).fit(), groups=complete["id"])
    assert (report.nobs, report.notes) == (
        236,
        ("4 missing row(s) at the start or the end are trimmed.",),
    )


@pytest.fixture
def weekends(rng):
    dates = pd.date_range("2020", periods=700)
    return pd.Series(rng.standard_normal(700) + 1.6 * (dates.day_of_week > 4), dates)[
        rng.random(700) > 0.05
    ]


@pytest.mark.parametrize("fit", [lambda y: y, lambda y: AutoReg(y, 1).fit()])
def test_absent_dates_keep_the_weekdays(weekends, fit):
    report = hd_whiteness(fit(weekends))
    assert f"{700 - len(weekends)} date(s) are absent" in report.notes[0]
    assert report["hosking"].conclusion == "reject"
    assert report.remedies().loc["seasonal_dummies", "gain"] == pytest.approx(0.33, abs=0.07)


def test_the_weekday_dummies_follow_the_calendar(weekends):
    report = hd_whiteness(AutoReg(weekends, 1).fit())
    assert hd_whiteness(report.refit("seasonal_dummies")).conclusion == "fail to reject"


def test_an_absent_date_is_a_missing_row(weekends):
    assert pvalue(weekends) == pytest.approx(pvalue(weekends.asfreq("D"), missing="skip"), abs=0)


def test_trading_days_and_hours_are_no_gaps(rng):
    hours = pd.date_range("2020", periods=1500, freq="h")
    for dates in (
        pd.bdate_range("2020", periods=300),
        hours[(hours.day_of_week < 5) & hours.hour.isin(range(9, 16))],
    ):
        dates = dates[~dates.day.isin([2, 17])]
        assert hd_whiteness(pd.Series(rng.standard_normal(len(dates)), dates)).notes == ()


def test_the_plot_keeps_gaps_and_marks_units(rng):
    y = np.where(np.arange(100) // 20 == 2, np.nan, rng.standard_normal(100))
    line = check_residuals(y, missing="skip").plot(Figure()).axes[0].lines[0]
    assert line.get_xdata()[[39, 41, -1]].tolist() == [39, 60, 99]
    assert np.isnan(line.get_ydata()[40])
    ax = check_residuals(y[:40], groups=np.repeat(["a$", "b"], 20)).plot(Figure()).axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a$", "b"]
