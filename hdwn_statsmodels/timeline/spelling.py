"""The many ways to write a time, and the names that tell a time from a unit."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Array

YEAR = {"year", "yr", "yyyy", "fyear"}
# The parts of a year, by the months in one.
MONTHS = dict.fromkeys(["quarter", "qtr", "q", "fqtr"], 3) | dict.fromkeys(
    ["month", "mon", "mo", "m"], 1
)
CERTAIN_DATE = {"date", "dates", "sasdate", "time", "year", "period"}
LIKELY_DATE = CERTAIN_DATE | {
    "datetime", "day", "month", "quarter", "timestamp", "week", "yyyymm", "yyyymmdd",
}  # fmt: skip
TIME = LIKELY_DATE | YEAR | set(MONTHS) | {"t", "ds", "hour", "minute", "second", "step", "wave"}
UNIT = {"id", "i", "unit", "entity", "group", "trial", "epoch", "subject", "firm", "country"}
_FIRST_MONTH, _LAST_MONTH = 150001, 220012
_ISO = r"\d{4}(-?Q[1-4]|-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?)"


def word(name: Hashable) -> str:
    return str(name).lower()


def spells_dates(values: Array) -> Array:
    """Whether each number reads as YYYYMMDD or YYYYMM."""
    month = np.where(values >= 1e7, values // 100, values)
    day = np.where(values >= 1e7, values % 100, 1)
    in_range = (month >= _FIRST_MONTH) & (month <= _LAST_MONTH) & (day >= 1) & (day <= 31)
    return in_range & (month % 100 >= 1) & (month % 100 <= 12) & (values == np.round(values))


def as_numbers(level: pd.Index) -> Array | None:
    if level.dtype.kind == "m":
        return np.asarray(pd.TimedeltaIndex(level).total_seconds())
    if level.dtype.kind in "iuf":
        return np.asarray(level.to_numpy(float, na_value=np.nan))
    return None


def is_year(level: pd.Index) -> bool:
    numbers = as_numbers(level)
    if numbers is None or isinstance(level, pd.RangeIndex):
        return word(level.name) in YEAR
    return word(level.name) in YEAR or (
        level.name is None and bool(np.all(abs(numbers - 1950) <= 250))
    )


def as_dates(level: pd.Index) -> pd.DatetimeIndex | None:
    """From timestamps, periods, dates, ISO text or numbers such as 20240131, in any container."""
    if isinstance(level, pd.RangeIndex | pd.MultiIndex) or not len(level):
        return None
    try:
        if isinstance(level, pd.CategoricalIndex):
            return as_dates(pd.Index(np.asarray(level)))
        if str(level.dtype) == "period[B]":  # pandas warns whenever such a period is touched.
            return pd.DatetimeIndex(np.busday_offset(np.datetime64("1970-01-01"), level.asi8))
        if isinstance(level, pd.PeriodIndex):
            return level.to_timestamp()
        if isinstance(level, pd.DatetimeIndex):
            return level
        if level.dtype.kind == "M" or level.inferred_type in ("date", "datetime"):
            return pd.DatetimeIndex(level.to_numpy(object, na_value=None))
        if level.inferred_type == "string" and level.str.fullmatch(_ISO).all():
            is_quarterly = "Q" in level[0]
            return as_dates(
                pd.PeriodIndex(level, freq="Q") if is_quarterly else pd.DatetimeIndex(level)
            )
        if (numbers := as_numbers(level)) is not None and spells_dates(numbers).all():
            days = np.where(numbers >= 1e7, numbers, 100 * numbers + 1).astype(int)
            return pd.to_datetime(days.astype(str), format="%Y%m%d")
    except (ValueError, OverflowError):  # no such day, or one beyond the range of timestamps
        pass
    return None
