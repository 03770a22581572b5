"""Panels and clocks are read as the plain array with the right groups and gaps, or refused."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa import api as tsa

from hdwn_statsmodels import hd_whiteness

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
ZONES = [None, "UTC", "Europe/London", "America/New_York", "Pacific/Auckland", "Asia/Kolkata"]


def verdict(data, **options):
    return hd_whiteness(data, 3, tests="adaptive", method="analytic", **options)


def own_lags(report):
    """The parts that need no season, which a plain array cannot know."""
    return report.by_pattern().loc[["own_pooled", "near"], "pvalue"]


def draw_times(rng, kind, count, zone):
    """One unit's times, without a gap."""
    start = pd.Timestamp("2019-01-01") + pd.Timedelta(days=int(rng.integers(300)))
    if kind == "fiscal years":
        return pd.date_range(f"1980-{rng.integers(1, 13)}", periods=count, freq="12MS")
    if kind == "visits":
        days = 14 * np.arange(count) + rng.integers(-2, 3, count)
        return start + pd.to_timedelta(days * 1440 + rng.integers(600, 660, count), "min")
    if kind == "hours":
        start = pd.Timestamp("2019-10-26") + pd.Timedelta(hours=int(rng.integers(5)))
    freq = {"months": "MS", "weeks": "W-MON", "days": "D", "hours": "h"}[kind]
    return pd.date_range(start, periods=count, freq=freq, tz=zone)


def spelled(rng, kind, times):
    """The levels of an index."""
    forms = [{"date": times}]
    if times.tz is not None:
        forms += [{"date": times.tz_convert("UTC")}, {"time": times.tz_convert(None)}]
    if kind in ("months", "days", "fiscal years"):
        forms += [{"date": times.strftime("%Y-%m-%d")}, {"date": times.date}]
        forms.append({"day": times.day, "month": times.month, "year": times.year})
    if kind == "months":
        forms.append({"month": times.month, "fyear": times.year + (times.month >= 7)})
        forms.append({"yyyymm": 100 * times.year + times.month})
    if kind == "hours" and times.tz is None:
        forms.append({"hour": times.hour, "date": times.normalize()})
    return forms[rng.integers(len(forms))]


@pytest.mark.parametrize("kind", ["fiscal years", "visits", "months", "weeks", "days", "hours"])
@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_any_calendar_is_the_plain_array_with_its_groups_and_gaps(kind, seed):
    rng = np.random.default_rng(seed)
    units, length = rng.choice([3, 8] if kind == "visits" else [1, 3, 8]), 40
    zone = ZONES[rng.integers(len(ZONES))]
    first, *rest = (draw_times(rng, kind, length, zone) for _ in range(units))
    groups = np.repeat(np.arange(units), length)
    y = lfilter([1], [1, -0.4], rng.standard_normal((units * length, 2)), axis=0)
    absent = rng.choice(np.arange(5, 35), rng.integers(3), replace=False)
    y[absent] = np.nan
    levels = {"id": groups} if units > 1 else {}
    levels |= spelled(rng, kind, first.append(rest))
    frame = pd.DataFrame({name: np.asarray(x, object) for name, x in levels.items()})
    frame = frame.infer_objects().assign(a=y[:, 0], b=y[:, 1]).set_index(list(levels)).dropna()
    ours, plain = verdict(frame), verdict(y, groups=groups, missing="skip")
    # The dates also tell which rows share a period, where the plain array has only positions.
    if not any("not independent" in note for each in (ours, plain) for note in each.notes):
        np.testing.assert_allclose(own_lags(ours), own_lags(plain), rtol=1e-6)
    found = [note.split()[0] for note in ours.notes if "are absent" in note]
    assert found == [str(len(absent))] * bool(len(absent))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2019", periods=600, freq="B", tz="Europe/London").tz_convert("UTC"),
        pd.date_range("1970", periods=600, freq="MS", tz="Europe/London").tz_convert("UTC"),
        pd.Index(
            pd.date_range("2010", periods=600, freq="W").strftime("%G%V").astype(int), name="week"
        ),
    ],
)
def test_no_false_absent_dates(rng, index):
    report = hd_whiteness(pd.Series(rng.standard_normal(600), index))
    assert not report.notes
    assert "lags 6" not in str(report)


def test_levels_of_unknown_length_leave_the_order_alone(rng):
    y = lfilter([1], [1, -0.4], rng.standard_normal(200))
    index = pd.MultiIndex.from_arrays(
        [np.arange(200) % 10, np.arange(200) // 10], names=["step", "wave"]
    )
    assert verdict(pd.Series(y, index)).pvalue == verdict(y).pvalue


def test_units_stamped_to_the_minute_need_no_common_grid(rng):
    minutes = rng.integers(500_000, size=(3000, 1)) + rng.integers(1, 3000, (3000, 20)).cumsum(
        axis=1
    )
    times = pd.Timestamp("2020") + pd.to_timedelta(minutes.ravel(), "min")
    index = pd.MultiIndex.from_arrays([np.arange(60_000) // 20, times], names=["id", "time"])
    data = pd.Series(lfilter([1], [1, -0.1], rng.standard_normal(60_000)), index)
    tracemalloc.start()
    report = verdict(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (report.conclusion, peak < 2e8) == ("reject", True)


def test_fits_in_two_zones_are_aligned_by_instant(rng):
    hours = pd.date_range("2021-10-25", periods=400, freq="h", tz="Europe/London")
    y = rng.standard_normal((400, 2)) + rng.standard_normal((400, 1))

    def fits(first, second):
        return [tsa.AutoReg(pd.Series(*x), 1).fit() for x in ((y[:, 0], first), (y[:, 1], second))]

    expected = verdict(fits(None, None))
    report = verdict(fits(hours, hours.tz_convert("Europe/Berlin")))
    assert report.nobs == 399
    np.testing.assert_allclose(own_lags(report), own_lags(expected), rtol=1e-6)
    with pytest.raises(ValueError, match="only some have a time zone"):
        verdict(fits(hours, hours.tz_convert(None)))
    table = verdict(tsa.VAR(pd.DataFrame(y, hours, ["a", "b"])).fit(1)).remedies()
    assert table.loc["own_lags", "pvalue"] > 0


def test_daily_fits_in_two_zones_are_aligned_by_their_dates(rng):
    days = [pd.date_range("2021", periods=200, tz=zone) for zone in ZONES[2:4]]
    fits = [tsa.AutoReg(pd.Series(rng.standard_normal(200), each), 1).fit() for each in days]
    assert verdict(fits).nobs == 199
