"""Row labels: their frequency, and how to name some of them."""

from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Array

_DAY = 86400.0
_MOST_NAMED = 5
# (fewest and most days between rows, the season in rows, the frequency's name)
_FREQUENCIES = (
    (1 / 96, 1 / 96, 96, "quarter-hourly"),
    (1 / 48, 1 / 48, 48, "half-hourly"),
    (1 / 24, 1 / 24, 24, "hourly"),
    (1, 1, 7, "daily"),
    (7, 7, 52, "weekly"),
    (28, 32, 12, "monthly"),
    (89, 93, 4, "quarterly"),
)


def as_labels(rows: Any, nobs: int, skipped: int = 0) -> pd.Index:
    """The labels of the ``nobs`` rows after the first ``skipped``; their positions if none."""
    if rows is None or len(rows) != skipped + nobs:
        return pd.RangeIndex(skipped, skipped + nobs)
    if isinstance(rows, pd.PeriodIndex) and str(rows.dtype) == "period[B]":
        # pandas warns whenever such a period is touched.
        rows = pd.DatetimeIndex(np.busday_offset(np.datetime64("1970-01-01"), rows.asi8))
    labels = (rows if isinstance(rows, pd.Index) else pd.Index(rows))[skipped:].copy(deep=True)
    return pd.to_datetime(labels) if labels.inferred_type == "date" else labels


def is_dated(labels: object) -> bool:
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)


def dates_of(labels: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(labels, pd.MultiIndex):
        dated = [i for i, level in enumerate(labels.levels) if is_dated(level)]
        return dates_of(labels.get_level_values(dated[-1])) if dated else None
    if isinstance(labels, pd.DatetimeIndex):
        return labels.tz_localize(None)  # The local clock keeps the days and the seasons.
    try:
        return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else None
    except (ValueError, OverflowError):  # periods beyond the range of timestamps
        return None


def _days_between(dates: pd.DatetimeIndex) -> float:
    steps = np.abs(np.diff(dates.dropna().values) / np.timedelta64(1, "s"))
    return float(np.median(steps)) / _DAY if len(steps) else np.nan


def season(labels: pd.Index) -> tuple[int, str] | None:
    """The rows in one seasonal cycle, and the frequency's name, if the labels are dates."""
    dates = None if isinstance(labels, pd.RangeIndex) else dates_of(labels[:200])
    if dates is None:
        return None
    days = _days_between(dates)
    for fewest, most, rows, name in _FREQUENCIES:
        if fewest <= days <= most:
            return (
                (5, "business-daily") if rows == 7 and dates.day_of_week.max() < 5 else (rows, name)
            )
    return None


def _name(labels: pd.Index, row: int) -> str:
    if isinstance(labels, pd.MultiIndex):
        levels = map(labels.get_level_values, range(labels.nlevels))
        return f"({', '.join(_name(level, row) for level in levels)})"
    label = labels[row]
    if not isinstance(label, pd.Timestamp):
        return str(label)
    days = _days_between(labels[:200].tz_localize(None))
    if days > 360:
        return str(label.year)
    if days > 88:
        return f"{label.year}Q{label.quarter}"
    return label.strftime("%Y-%m" if days > 27 else "%Y-%m-%d" if days >= 1 else "%Y-%m-%d %H:%M")


def stretches(rows: Array) -> list[Array]:
    """Increasing positions, split where they are not consecutive."""
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)


def name_rows(labels: pd.Index, rows: Array) -> str:
    """Increasing positions as "1980-04 and 2020-03 to 2020-06"."""
    parts = stretches(rows)
    names = [
        " to ".join(dict.fromkeys(_name(labels, row) for row in part[[0, -1]]))
        for part in parts[:_MOST_NAMED]
    ]
    if rest := sum(map(len, parts[_MOST_NAMED:])):
        names.append(f"{rest} more")
    are_positions = isinstance(labels, pd.RangeIndex) or labels.name == "row"
    prefix = f"row{'s' * (len(rows) > 1)} " if are_positions else ""
    return prefix + " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
