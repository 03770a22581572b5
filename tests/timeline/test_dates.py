"""Row order, time zones, and the columns of other libraries' frames."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import headline
from statsmodels.tsa.api import SARIMAX, VAR, AutoReg

from hdwn_statsmodels import compare_orders, hd_whiteness, hosking_test
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture
def dated():
    dates = pd.date_range("2000-01-01", periods=150, freq="MS", name="when")
    return pd.DataFrame(Process(2, [0.8]).sample(150, 0), dates, ["a", "b"])


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x,
        lambda x: x.to_period("M"),
        lambda x: x.set_axis(x.index.date),
        lambda x: pl.from_pandas(x.reset_index()),
        lambda x: pl.from_pandas(x.assign(date=x.index.strftime("%Y%m%d").astype(int))),
        lambda x: pa.Table.from_pandas(x),
        lambda x: x.to_xarray(),
    ],
)
def test_an_array_is_tested_in_date_order(dated, convert):
    expected = hd_whiteness(dated).test_statistic
    for rows, said in (
        (dated.sample(frac=1, random_state=0), "not in date"),
        (dated[::-1], "newest"),
    ):
        report = hd_whiteness(convert(rows))
        assert report.test_statistic == pytest.approx(expected)
        assert said in " ".join(report.notes)
    assert "newest first" in hosking_test(convert(dated[::-1]), 3).note


def test_the_design_is_sorted_with_its_rows(dated):
    mixed = dated.sample(frac=1, random_state=0)
    reports = [hd_whiteness(x["a"], design=x["b"]) for x in (dated, mixed)]
    assert reports[0].test_statistic == pytest.approx(reports[1].test_statistic)


@pytest.mark.parametrize(
    "fit",
    [
        lambda x: VAR(x).fit(1),
        lambda x: AutoReg(x["a"], 1).fit(),
        lambda x: SARIMAX(x["a"], order=(0, 0, 1)).fit(disp=False),
    ],
)
def test_a_fit_to_disordered_rows_is_warned_of(dated, fit):
    assert "not in date order" in headline(hd_whiteness(fit(dated.sample(frac=1, random_state=0))))
    assert "newest first" in headline(hd_whiteness(fit(dated[::-1])))
    assert "Warning" not in str(hd_whiteness(fit(dated)))


def test_compare_orders_warns_too(dated):
    assert "newest first" in compare_orders(VAR(dated[::-1]), [1]).loc[1, "note"]


def test_repeated_dates_are_named(dated):
    twice = pd.concat([dated, dated.iloc[[30]]]).sort_index()
    for given in twice, VAR(twice).fit(1):
        assert "repeated (2002-07)" in headline(hd_whiteness(given))


def business_periods(count):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.period_range("2021-03-01", periods=count, freq="B")


@pytest.mark.parametrize(
    "build",
    [
        lambda x: x.set_axis(pd.bdate_range("2021-03-01", periods=150, tz="Asia/Tokyo")),
        lambda x: x.set_axis(business_periods(150)),
        lambda x: pl.from_pandas(
            x.assign(t=pd.bdate_range("2021-03-01", periods=150, tz="Asia/Tokyo"))
        ),
    ],
)
def test_business_days_in_any_zone(dated, build):
    dated.iloc[4] += 50
    given = build(dated)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        text = " ".join(str(hd_whiteness(given, 3)).split())
    assert "business-daily" in text
    assert "absent" not in text
    assert "2021-03-05 dominates" in text


def test_a_row_counter(frame):
    report = hd_whiteness(pl.from_pandas(frame).with_row_index())
    assert report.pvalue == hd_whiteness(frame).pvalue
    assert report.notes == ("Left out as row numbers: 'index'.",)
    for given in frame.reset_index(), VAR(frame.reset_index()).fit(1):
        assert "'index' looks like a row number" in headline(hd_whiteness(given))


def test_polars_columns(frame):
    data = pl.from_pandas((1000 * frame).round())
    assert hd_whiteness(data.cast(pl.Int128)).pvalue == hd_whiteness(data).pvalue
    with pytest.raises(TypeError, match=r"'day'.*str\.to_datetime"):
        hd_whiteness(data.with_columns(day=pl.lit("2020-01-01")))
    with pytest.raises(TypeError, match=r"unnest\('both'\)"):
        hd_whiteness(data.with_columns(both=pl.struct("a", "b")))
    with pytest.raises(TypeError, match=r"drop_columns\(\['day'\]\)"):
        hd_whiteness(data.with_columns(day=pl.lit("2020-01-01")).to_arrow())


def test_xarray_datasets(dated):
    expected, panel = hd_whiteness(dated), xr.DataArray(dated.T, dims=["series", "time"])
    for given in dated.reset_index().to_xarray(), xr.Dataset({"y": panel}):
        report = hd_whiteness(given)
        assert report.test_statistic == pytest.approx(expected.test_statistic)
        assert "seasonal lag 12" in report.h0
    two = xr.Dataset({"y": panel, "z": np.exp(panel)})
    with pytest.raises(ValueError, match=r"'y', 'z'.*data\['y'\].*to_stacked_array"):
        hd_whiteness(two)
    assert hd_whiteness(two.to_stacked_array("column", sample_dims=["time"])).neqs == 4
    with pytest.raises(TypeError, match=r"drop_vars\('city'\)"):
        hd_whiteness(dated.assign(city="Oslo").to_xarray())


def read_back(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)), index_col=0)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("start", ["2023-03-09", "2023-09-28"])
@pytest.mark.parametrize("parse", [False, True])
def test_a_saved_file_across_a_change_of_the_clocks(rng, zone, start, parse):
    times = pd.date_range(start, periods=96 * 40, freq="15min", tz=zone)
    data = pd.DataFrame(rng.standard_normal(len(times)) + 0.1 * np.cos(times.hour / 4), times)
    saved = read_back(data)
    if parse:
        saved.index = pd.Index([pd.Timestamp(x) for x in saved.index], dtype=object)
    ours, expected = (hd_whiteness(x, tests="adaptive") for x in (saved, data))
    assert len({x.utcoffset() for x in times}) == 2
    assert ours.test_statistic == pytest.approx(expected.test_statistic)
    assert ours.notes == expected.notes == ()


@pytest.mark.parametrize("form", ["%y-%m-%d", "%d.%m.%y", "%m/%d/%y", "%y-%b-%d", "%d-%b-%y"])
@pytest.mark.parametrize(
    ("start", "freq"), [("2003-02-01", "D"), ("2001-01-01", "MS"), ("2011-05-02", "W")]
)
def test_two_digit_years_in_any_place(form, start, freq):
    data = pd.DataFrame(
        Process(2, [0.3]).sample(300, 0), pd.date_range(start, periods=300, freq=freq)
    )
    expected = hd_whiteness(data).test_statistic
    for rows in data, data[::-1]:
        assert hd_whiteness(read_back(rows, date_format=form)).test_statistic == pytest.approx(
            expected
        )


def test_rows_are_never_sorted_on_a_guess(dated):
    mixed = dated.set_axis(pd.date_range("2003-02-01", periods=150)).sample(frac=1, random_state=0)
    report = hd_whiteness(read_back(mixed, date_format="%y-%m-%d"))
    assert report.pvalue == pytest.approx(hd_whiteness(mixed.to_numpy()).pvalue)
    assert "or year first. So they are not used" in report.notes[0]
