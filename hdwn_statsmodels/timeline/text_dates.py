"""Dates that were left as text, such as "01/31/2020", "31.01.2020" or "Jan 2020"."""

import re

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Note, Notes
from hdwn_statsmodels.timeline.calendar import instants

_ISO = r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?"
_QUARTERS = (
    r"(?P<year>\d{4})[ :./-]?Q(?P<quarter>[1-4])",
    r"Q(?P<quarter>[1-4])[ ./-]?(?P<year>\d{4})",
)
_OFFSET = r"(Z|[+-]\d\d:?\d\d)"
_CLOCK = rf"[ T,]+(\d{{1,2}}:\d\d(?::\d\d)?(?: ?[AP]M)?)(?:\.0+)? ?{_OFFSET}?$"
_CLOCKS = "%H:%M", "%H:%M:%S", "%I:%M%p", "%I:%M:%S%p"
# With a blank between all the parts. Only the forms within one group can be confused.
_FORMATS = (
    {"day first": "%d %m %Y", "month first": "%m %d %Y"},
    {"day first": "%d %m %y", "month first": "%m %d %y", "year first": "%y %m %d"},
    {"day first": "%d %b %y", "year first": "%y %b %d"},
    *({"": form} for form in ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d")),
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


def _with_offsets(wall: pd.DatetimeIndex, offsets: pd.Series) -> pd.Index:
    """Where the ``offsets`` from UTC change with the clocks, each time keeps its own."""
    if offsets.hasnans or offsets.nunique() == 1:
        return wall
    return (wall.strftime("%Y-%m-%d %H:%M:%S") + offsets.to_numpy()).map(pd.Timestamp)


def _readings(level: pd.Index) -> dict[str, pd.Index]:
    """Each way in which every label is a date. There are several if its parts could be swapped."""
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
    clock, offsets = (part for _, part in text.str.extract(_CLOCK).items())
    if clock.notna().any():  # A spreadsheet omits midnight.
        days += " " + clock.fillna("0:00").str.replace(" ", "")
        clocks = [f" {form}" for form in _CLOCKS]
    for group in _FORMATS:
        readings: dict[str, pd.DatetimeIndex] = {}
        for way, form in group.items():
            dates = _parsed(days, [form + x for x in clocks])
            if dates is not None and not any(map(dates.equals, readings.values())):
                readings[way] = dates
        if readings and offsets.notna().any():
            return {way: _with_offsets(dates, offsets) for way, dates in readings.items()}
        if readings:
            return readings
    return {}


def _unevenness(dates: pd.Index) -> float:
    """The longest step between these distinct dates, as a multiple of the usual one."""
    steps = np.abs(np.diff(instants(dates)))
    return float(steps.max() / np.median(steps)) if len(steps) else 1.0


def _settled(readings: dict[str, pd.Index]) -> tuple[str, str] | None:
    """The reading that the order of the rows supports, and why. None if it would be a guess.

    "1/1/1959, 2/1/1959, ..." could be twelve days of each January. So of several readings that
    leave the rows in order, the one that spaces them evenly is taken.
    """
    distinct = {way: dates.unique() for way, dates in readings.items()}
    ways = [way for way, dates in distinct.items() if dates.is_monotonic_increasing]
    ways = ways or [way for way, dates in distinct.items() if dates.is_monotonic_decreasing]
    if len(ways) < 2:
        return (ways[0], "leaves them in order") if ways else None
    (least, way), (rival, _) = sorted((_unevenness(distinct[way]), way) for way in ways)[:2]
    return (way, "spaces them evenly") if 2 * least < rival else None


def read_text(level: pd.Index) -> tuple[pd.Index | None, Notes]:
    """The dates, if the labels settle them, and a note if they can be read in several ways."""
    try:
        readings = _readings(level)
    except (ValueError, OverflowError):  # no such day, or one beyond the range of timestamps
        return None, ()
    if len(readings) < 2:
        return next(iter(readings.values()), None), ()
    doubt = f"The dates, such as {level[len(level) // 2]!r}, can be read {' or '.join(readings)}."
    if (settled := _settled(readings)) is None:
        text = f"{doubt} So they are not used. Parse them, as in pd.to_datetime(index, format=...)."
        return None, (Note("day_or_month", text),)
    way, why = settled
    text = f"{doubt} They are read {way}, which {why}."
    return readings[way], (Note("day_or_month", text, "reminder"),)
