"""The many ways to write a time, and which levels of an index are the time and the unit."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.calendar import instants
from hdwn_statsmodels.timeline.text_dates import read_text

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
_SHORTER = {"week": 3, "date": 4, "day": 5, "hour": 6, "minute": 7, "second": 8}
UNIT = {"id", "i", "unit", "entity", "group", "trial", "epoch", "subject", "firm", "country"}
_FIRST_MONTH, _LAST_MONTH = 150001, 220012


def word(name: Hashable) -> str:
    """The name in the form that is compared with known words."""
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


def is_awkward(index: Any) -> bool:
    """statsmodels fails on a count that does not start at zero. Repeats cannot align fits."""
    if isinstance(index, pd.RangeIndex):
        return (index.start, index.step) != (0, 1)
    return isinstance(index, pd.Index) and not index.is_unique


def is_year(level: pd.Index) -> bool:
    numbers = as_numbers(level)
    if numbers is None or isinstance(level, pd.RangeIndex):
        return word(level.name) in YEAR
    return word(level.name) in YEAR or (
        level.name is None and bool(np.all(abs(numbers - 1950) <= 250))
    )


def as_dates(level: pd.Index) -> pd.Index | None:
    """From timestamps, periods, dates, text or numbers such as 20240131, in any container."""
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
        if level.dtype == object and len({getattr(x, "tzinfo", None) for x in level}) > 1:
            return read_text(level.astype(str))[0]  # as read_csv parses several UTC offsets
        if level.dtype.kind == "M" or level.inferred_type in ("date", "datetime"):
            return pd.DatetimeIndex(level.to_numpy(object, na_value=None))
        if level.inferred_type == "string":
            return read_text(level)[0]
        if (numbers := as_numbers(level)) is not None and spells_dates(numbers).all():
            days = np.where(numbers >= 1e7, numbers, 100 * numbers + 1).astype(int)
            return pd.to_datetime(days.astype(str), format="%Y%m%d")
    except (ValueError, OverflowError):  # no such day, or one beyond the range of timestamps
        pass
    return None


@dataclass(frozen=True)
class Reading:
    """``times`` are dates or numbers, and ``units`` name each row's unit. Either may be unknown.

    ``note`` says how the levels were read, and ``doubt`` why they could not be.
    """

    times: pd.Index | None = None
    units: pd.Index | None = None
    note: str = ""
    doubt: str = ""


def _count(level: pd.Index) -> Array | None:
    """Numbers as they are, and "Q3" as 3."""
    if level.inferred_type == "string" and level.str.fullmatch(r"[qQmM]?\d+").all():
        return np.asarray(level.str.lstrip("qQmM").astype(float))
    return as_numbers(level)


def _is_time(level: pd.Index) -> bool:
    if word(level.name) in TIME or isinstance(level, pd.PeriodIndex):
        return True
    if level.dtype.kind == "m" or is_year(level):
        return True
    return word(level.name) not in UNIT and as_dates(level) is not None


def _months_in(part: pd.Index) -> int:
    """The months in one count of a level that follows a year; 0 if it is no such part."""
    count = _count(part)
    if count is None or not np.isin(count, range(1, 13)).all():
        return 0
    if part.name is None:
        return {4: 3, 12: 1}.get(int(count.max()), 0)
    return MONTHS.get(word(part.name), 0)


def _length(level: pd.Index) -> int | None:
    """Its place among the units of time, the longest first; None if we cannot tell."""
    if is_year(level):
        return 0
    name = word(level.name)
    if name in MONTHS or (level.name is None and _months_in(level)):
        return 1 if MONTHS.get(name, _months_in(level)) == 3 else 2
    if name not in _SHORTER and as_dates(level) is not None:
        name = "date"
    return _SHORTER.get(name)


def _carried(long: Array, short: Array) -> Array:
    """The rows past the turn of ``short``, if ``long`` starts in mid-count, as a fiscal year may.

    The given order shows that: within one ``long``, ``short`` falls back only at the turn.
    """
    moves = np.sign(np.diff(long))
    way = -1 if moves.sum() < 0 else 1
    firsts = (short[1:] if way > 0 else short[:-1])[moves == way]
    if not len(firsts) or 2 * np.count_nonzero(moves) > len(moves):  # Shuffled rows show nothing.
        return np.zeros(len(short), dtype=bool)
    values, counts = np.unique(firsts, return_counts=True)
    is_past = short < values[counts.argmax()]
    plain, turned = (
        np.sum(way * np.diff(x)[moves == 0] < 0)
        for x in (short, np.where(is_past, short + np.ptp(short) + 1, short))
    )
    return np.asarray(is_past & (10 * turned < plain))


def _one_time(levels: list[pd.Index]) -> pd.Index | None:
    """One level as it is, a year and its part as dates, and any others by their rank.

    None, so that the given order stands, unless it is clear which level counts the longer unit.
    """
    if len(levels) == 1:
        dates, numbers = as_dates(levels[0]), _count(levels[0])
        if isinstance(levels[0], pd.PeriodIndex) and dates is None:
            numbers = levels[0].asi8
        return dates if dates is not None or numbers is None else pd.Index(numbers)
    by_length = {key: level for level in levels if (key := _length(level)) is not None}
    if len(by_length) < len(levels):
        return None
    long, part, *rest = levels = [by_length[key] for key in sorted(by_length)]
    keys = [instants(key) for level in levels if (key := _one_time([level])) is not None]
    if len(keys) < len(levels):
        return None
    carried, count = _carried(keys[0], keys[1]), _count(part)
    if as_numbers(long) is not None and is_year(long) and _months_in(part):
        is_daily = [word(level.name) for level in rest] == ["day"]
        month = _months_in(part) * (keys[1] - 1) + 1
        days = 1e4 * (keys[0] + carried) + 100 * month + (keys[2] if is_daily else 1)
        if (not rest or is_daily) and (dates := as_dates(pd.Index(days))) is not None:
            return dates
    is_hourly = count is not None and not rest and word(part.name) == "hour"
    if is_hourly and (dates := as_dates(long)) is not None:
        return dates + pd.to_timedelta(keys[1] + 24 * carried, "h")
    ranked = pd.MultiIndex.from_arrays([keys[0], carried, *keys[1:]])
    return pd.Index(pd.factorize(ranked, sort=True)[0])


def _time_levels(levels: list[pd.Index], groups: Array | None) -> list[int]:
    places = list(range(len(levels)))
    if groups is not None:  # A level that is constant within the groups only names them.
        places = [i for i in places if pd.Series(levels[i]).groupby(groups).nunique().max() > 1]
    times = [i for i in places if _is_time(levels[i])]
    years = [i + 1 for i in times if i + 1 in places and is_year(levels[i])]
    times += [i for i in years if i not in times and _months_in(levels[i])]
    if times:
        return sorted(times)
    candidates = [i for i in places if word(levels[i].name) not in UNIT]
    counts = [i for i in candidates if as_numbers(levels[i]) is not None] or candidates
    # Of two alike, the last is the time only if it is the longer too, as pd.concat leaves it.
    lengths = [levels[i].nunique() for i in counts]
    return counts[-1:] if lengths and lengths[-1] > max(lengths[:-1], default=0) else []


def read(labels: pd.Index, groups: Array | None = None) -> Reading:
    """With ``groups``, the codes of the user's own units, only the times are wanted."""
    if isinstance(labels, pd.RangeIndex):
        return Reading()
    levels = [labels.get_level_values(i) for i in range(labels.nlevels)]
    if len(levels) == 1:
        return Reading(_one_time(levels) if _is_time(levels[0]) else None)
    places = _time_levels(levels, groups)
    times = _one_time([levels[i] for i in places]) if places else None
    names = [i if level.name is None else level.name for i, level in enumerate(levels)]
    if groups is not None:
        return Reading(times)
    if not places and all(1 < level.nunique() < len(level) for level in levels):
        return Reading(
            doubt=f"It is not clear which level of the index ({listing(names)}) is the unit. Name "
            "the levels, as in rename_axis(['id', 'time']), or pass the unit's level, as in "
            "groups=index.get_level_values(0)."
        )
    time = f"level{'s' if len(places) > 1 else ''} {listing([names[i] for i in places])}"
    units = labels.droplevel(places) if len(places) < len(levels) else None
    if units is None or not 1 < units.nunique() < len(units):
        is_guess = any(levels[i].name is None for i in places[1:])
        return Reading(times, note=f"The index's {time} are read as one time." if is_guess else "")
    unit = listing([name for i, name in enumerate(names) if i not in places])
    note = f"The index sets groups: level {unit} is the unit and {time} the time."
    return Reading(times, units, note)


def group_codes(groups: Any, nobs: int) -> tuple[Array, pd.Index]:
    """Number the groups in the order in which they appear, and give their names."""
    labels = groups if isinstance(groups, pd.Index | pd.Series) else np.asarray(groups)
    if labels.shape != (nobs,):
        raise ValueError(
            f"groups must hold one label for each of the {nobs} rows, as groups=frame['id'] does, "
            f"but its shape is {labels.shape}."
        )
    codes, names = pd.factorize(labels)
    if codes.min() < 0:
        raise ValueError(f"groups has no label in row {codes.argmin()}. Give each row its group.")
    return codes, pd.Index(names)
