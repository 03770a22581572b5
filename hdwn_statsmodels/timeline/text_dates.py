"""Dates that were left as text, such as "01/31/2020", "31.01.2020" or "Jan 2020"."""

import re

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Note, Notes

_ISO = r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?"
_QUARTERS = (
    r"(?P<year>\d{4})[ :./-]?Q(?P<quarter>[1-4])",
    r"Q(?P<quarter>[1-4])[ ./-]?(?P<year>\d{4})",
)
_CLOCK = r"[ T,]+(\d{1,2}:\d\d(?::\d\d)?(?: ?[AP]M)?)(?:\.0+)?(?:Z|[+-]\d\d:?\d\d)?$"
_CLOCKS = "%H:%M", "%H:%M:%S", "%I:%M%p", "%I:%M:%S%p"
# With a blank between all the parts. Only the forms of the first group can be confused.
_DAY_FIRST, _MONTH_FIRST = "day first", "month first"
_FORMATS = (
    {_DAY_FIRST: "%d %m %Y", _MONTH_FIRST: "%m %d %Y"},
    {_DAY_FIRST: "%d %m %y", _MONTH_FIRST: "%m %d %y"},
    *({"": form} for form in ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%Y %b %d")),
    *({"": form} for form in ("%m %Y", "%Y %m", "%Y M %m", "%b %Y", "%Y %b", "%b %y")),
)


def _spaced(text: pd.Series) -> pd.Series:
    """ "31JANUARY2020" as "31 JAN 2020", and "20200131" as "2020 01 31"."""
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)?$", r"\1 \2 \3", regex=True)
    text = text.str.replace(r"([A-Z]{3}|M)[A-Z]*", r" \1 ", regex=True)
    return text.str.replace(r"[ ./:,-]+", " ", regex=True).str.strip()


def _in_one_century(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Years of two digits are read as 1969 to 2068. Data that pass 1969 began before it."""
    years = np.unique(dates.year)
    if years[0] > 1969 or years[-1] < 2068:
        return dates
    is_early = dates.year > years[np.diff(years).argmax()]
    return dates.where(~is_early, dates - pd.DateOffset(years=100))


def _parsed(text: pd.Series, forms: list[str]) -> pd.DatetimeIndex | None:
    """By the first of ``forms`` that fits every row, and gives plausible years."""
    for form in forms:
        try:
            pd.to_datetime(text[:1], format=form)  # Most forms fail here, at little cost.
            dates = pd.DatetimeIndex(pd.to_datetime(text, format=form))
        except (ValueError, OverflowError):
            continue
        if dates.year.min() >= 1500 and dates.year.max() <= 2200:
            return _in_one_century(dates) if "%y" in form else dates
    return None


def _readings(level: pd.Index) -> dict[str, pd.DatetimeIndex]:
    """Each way in which every label is a date. There are two if day and month could be swapped."""
    if level.inferred_type != "string" or level.hasnans or not re.search(r"\d\d", level[0]):
        return {}
    if level.str.fullmatch(_ISO).all():
        return {"": pd.DatetimeIndex(level)}
    text = pd.Series(level, dtype=object).str.strip().str.upper()
    for form in _QUARTERS:
        if re.fullmatch(form, text[0]) and text.str.fullmatch(form).all():
            parts = text.str.extract(form)
            quarters = pd.PeriodIndex(parts["year"] + "Q" + parts["quarter"], freq="Q")
            return {"": quarters.to_timestamp()}
    days, clocks = _spaced(text.str.replace(_CLOCK, "", regex=True)), [""]
    if (clock := text.str.extract(_CLOCK)[0]).notna().any():  # A spreadsheet omits midnight.
        days += " " + clock.fillna("0:00").str.replace(" ", "")
        clocks = [f" {form}" for form in _CLOCKS]
    for group in _FORMATS:
        found = {way: _parsed(days, [form + x for x in clocks]) for way, form in group.items()}
        if readings := {way: dates for way, dates in found.items() if dates is not None}:
            return readings
    return {}


def _unevenness(dates: pd.DatetimeIndex) -> float:
    """The longest step in the given order, as a multiple of the usual one."""
    steps = np.abs(np.diff(dates.to_numpy()) / np.timedelta64(1, "s"))
    return float(steps.max() / np.median(steps[steps > 0])) if steps.any() else 1.0


def read_text(level: pd.Index) -> tuple[pd.DatetimeIndex | None, Notes]:
    """The dates, if the labels settle them, and a note if day and month could be swapped.

    "1/1/1959, 2/1/1959, ..." could be twelve days of each January. So where every label can be
    read both ways, the way that spaces them evenly is taken.
    """
    try:
        readings = _readings(level)
    except (ValueError, OverflowError):  # no such day, or one beyond the range of timestamps
        return None, ()
    if len(readings) < 2 or readings[_DAY_FIRST].equals(readings[_MONTH_FIRST]):
        return next(iter(readings.values()), None), ()
    doubt = f"The dates, such as {level[len(level) // 2]!r}, can be read day first or month first."
    better, worse = sorted(readings, key=lambda way: _unevenness(readings[way]))
    if 2 * _unevenness(readings[better]) < _unevenness(readings[worse]):
        text = f"{doubt} They are read {better}, which spaces them evenly."
        return readings[better], (Note("day_or_month", text, "reminder"),)
    text = f"{doubt} So they are not used. Parse them, as in pd.to_datetime(index, dayfirst=True)."
    return None, (Note("day_or_month", text),)
