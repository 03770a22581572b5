"""From row labels to the order in which to test the rows, and their ``Axis``."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Array, Note, Notes, Rows
from hdwn_statsmodels.timeline.axis import UNBROKEN, Axis, BrokenTimeline, name_rows
from hdwn_statsmodels.timeline.calendar import calendar_of, instants, local_times
from hdwn_statsmodels.timeline.levels import Reading, as_dates, group_codes, read
from hdwn_statsmodels.timeline.text_dates import read_text

_CROSSING = Note(
    "crossing",
    "Warning: the index holds several units, and the model's lags cross from one to the next.",
    "alert",
    "Lag within each unit, and test the residuals with design= and groups=.",
)


@dataclass(frozen=True)
class Layout:
    """The ``rows`` to test, in order."""

    rows: Rows
    axis: Axis
    notes: Notes


def labels_of_model(labels: Any, dates: Any) -> Any:
    """A model's row ``labels``, or the ``dates`` that it was given beside rows that only count."""
    only_count = labels is None or (labels.dtype.kind in "iu" and as_dates(labels[:1]) is None)
    return dates if only_count and dates is not None else labels


def _as_labels(rows: Any, nobs: int) -> tuple[pd.Index, Notes]:
    """The labels, as dates where they spell some; and any doubt about day and month."""
    if rows is None or len(rows) != nobs:
        return pd.RangeIndex(nobs), ()
    labels = (rows if isinstance(rows, pd.Index) else pd.Index(rows)).copy(deep=True)
    if isinstance(labels, pd.MultiIndex):
        levels = (labels.get_level_values(i).unique() for i in range(labels.nlevels))
        return labels, tuple(note for level in levels for note in read_text(level)[1])
    dates, notes = read_text(labels)
    is_named_well = isinstance(labels, pd.PeriodIndex) and str(labels.dtype) != "period[B]"
    if dates is None and not is_named_well:
        dates = as_dates(labels)
    return labels if dates is None else dates, notes


def _repeats(labels: pd.Index, when: Array, codes: Array) -> tuple[Array, Notes]:
    """The rows in order of group and time, and a warning if two of them tie."""
    ordered = np.lexsort((when, codes))
    ties = (np.diff(when[ordered]) == 0) & (np.diff(codes[ordered]) == 0)
    if not ties.any():
        return ordered, ()
    text = "Some dates are repeated within a group, so a lag is not always one period."
    if not codes.any():
        firsts = np.r_[True, ~ties]
        named = name_rows(labels[ordered[firsts]], np.flatnonzero(np.r_[ties, False][firsts]))
        text = f"Some dates are repeated ({named}), so a lag is not always one period."
    advice = (
        "Give each period one row, and each unit its own column, or its own label in an array's "
        "groups=."
    )
    return ordered, (Note("repeats", text, "alert", advice),)


def _order(
    labels: pd.Index, times: pd.Index | None, codes: Array, may_sort: bool
) -> tuple[Array, bool, Notes]:
    """Each group's rows together, and if allowed by time; whether they are by time; and notes."""
    rows = np.argsort(codes, kind="stable")
    if times is None:
        return rows, False, ()
    when = instants(times)
    ordered, notes = _repeats(labels, when, codes)
    known = rows[~np.isnan(when[rows])]
    steps = np.diff(when[known])[np.diff(codes[known]) == 0]
    if np.all(steps >= 0):
        return rows, True, notes
    if not codes.any() and 2 * times.nunique() <= len(times):  # a panel without its units
        return rows, False, notes
    how = "newest first" if np.all(steps <= 0) else "not in date order"
    if codes.any():
        how += " within their groups"
    if not may_sort:
        warning = (
            f"Warning: the rows are {how}, so the model's lags are not the past, and the tests "
            "say little about the series."
        )
        advice = "Sort the data, as in data.sort_index(), and fit again."
        return rows, False, (Note("order", warning, "alert", advice), *notes)
    if times.hasnans:
        raise ValueError(
            f"The rows are {how}, and row {int(times.isna().argmax())} has no date to sort it "
            "by. Fill the missing dates, or drop those rows."
        )
    text = f"The rows were {how}, and are tested from the oldest to the newest."
    return ordered, True, (Note("order", text), *notes)


def _arranged(
    labels: pd.Index,
    reading: Reading,
    groups: tuple[Array, pd.Index] | None,
    present: Array,
    places: Array,
    total: int,
    may_sort: bool,
    closed: bool,
    presample: int = 0,
) -> Layout:
    codes = np.zeros(len(labels), dtype=int) if groups is None else groups[0]
    order, is_timed, notes = _order(labels, reading.times, codes, may_sort)
    calendar = calendar_of(reading.times, order, np.diff(codes[order]) == 0) if is_timed else None
    kept = np.flatnonzero(present[order])
    rows = order[kept]
    within = np.diff(codes[rows]) == 0
    # The periods from one row to the next: by the rows that are missing, and by the calendar.
    steps = np.diff(kept)
    if np.all(np.diff(order)[np.diff(codes[order]) == 0] == 1):
        steps = np.maximum(steps, np.diff(places[rows]))
    elapsed = steps if calendar is None else np.maximum(steps, np.diff(calendar.period[rows]))
    absent = (elapsed - steps) * within
    if absent.any():
        effect = (
            "The model's lags close them up"
            if closed
            else "They keep their place in time, except in the published tests"
        )
        after = name_rows(labels, rows[absent.astype(bool).argmax(), None])
        text = f"{absent.sum()} date(s) are absent, the first after {after}. {effect}."
        notes += (Note("absent", text),)
    group = np.r_[0, np.cumsum(~within)]
    if group[-1] + 1 == len(rows):
        raise ValueError("Each group has one row, so there is no lag to test. Check groups.")
    period = np.r_[0, np.cumsum(steps if closed else elapsed)]
    period -= period[np.searchsorted(group, group)]
    broken = BrokenTimeline(group, period, 0 if closed else int(absent.sum()))
    if (trimmed := int(places[-1]) + 1 - len(rows) - broken.gaps - presample) > 0:
        notes += (Note("ends", f"{trimmed} missing row(s) at the start or the end are trimmed."),)
    is_whole = np.array_equal(rows, np.arange(len(labels)))
    if isinstance(labels, pd.RangeIndex) and not is_whole:
        labels = labels.rename("row")
    times = None if reading.times is None else reading.times[rows]
    local = None if times is None else local_times(times)
    clock = period if calendar is None else calendar.clock[rows]
    axis = Axis(
        labels if is_whole else labels[rows],
        clock - clock.min(),
        places[rows],
        total,
        broken if broken.groups > 1 or broken.gaps or broken.absent else UNBROKEN,
        *(("", ()) if calendar is None else (calendar.frequency, calendar.seasons)),
        dates=None if local is None else local.to_numpy(),
        periods=period if times is None else np.unique(instants(times), return_inverse=True)[1],
        units=groups and groups[1][pd.unique(codes[rows])],
    )
    if reading.note:
        notes = (Note("levels", reading.note), *notes)
    return Layout(slice(None) if is_whole else rows, axis, notes)


def arrange(
    rows: Any,
    present: Array,
    groups: Any = None,
    *,
    may_sort: bool = True,
    closed: bool = False,
    dropped: Any = (),
    presample: int = 0,
) -> Layout:
    """The layout of a table or a regression, whose row labels are ``rows``."""
    nobs, places = len(present), np.delete(np.arange(len(present) + len(dropped)), list(dropped))
    if rows is None and groups is None and present.all() and not len(dropped):
        return Layout(slice(None), Axis.counted(nobs), ())
    if len(dropped) and np.size(groups) == nobs + len(dropped):
        groups = (groups.to_numpy() if isinstance(groups, pd.Series) else np.asarray(groups))[
            places
        ]
    labels, notes = _as_labels(rows, nobs)
    if rows is None and len(dropped):
        labels = pd.Index(places, name="row")
    given = None if groups is None else group_codes(groups, nobs)
    reading = read(labels, given and given[0])
    if reading.doubt:
        raise ValueError(reading.doubt)
    if reading.units is not None:
        given = group_codes(reading.units, nobs)
    layout = _arranged(
        labels, reading, given, present, places, nobs + len(dropped), may_sort, closed, presample
    )
    return replace(layout, notes=layout.notes + notes)


def of_fit(rows: Any, nobs: int, skipped: int, places: Array | None = None) -> Layout:
    """A time-series model has used its rows as they came, and has errors after the ``skipped``.

    ``places`` are those of its rows in the user's data, if it lost some of them.
    """
    labels, notes = _as_labels(rows, skipped + nobs)
    labels = labels[skipped:]
    reading, counted = read(labels), np.arange(nobs)
    places = skipped + counted if places is None else places[-nobs:]
    total = int(places[-1]) + 1
    if reading.times is None or reading.units is not None:
        if reading.units is not None or reading.doubt:
            notes += (_CROSSING,)
        return Layout(slice(None), Axis(labels, counted, places, total), notes)
    layout = _arranged(labels, reading, None, counted >= 0, counted, total, False, True)
    return Layout(slice(None), replace(layout.axis, places=places), layout.notes + notes)


def _keys(axes: list[Axis]) -> list[pd.Index]:
    """Instants name the same period in any zone. Days and months have local dates too."""
    local = [pd.Index(axis.dates) for axis in axes]
    zoned: list[Any] = [axis.labels for axis in axes if getattr(axis.labels[0], "tzinfo", None)]
    is_intraday = any(np.median(np.diff(instants(key))) < 72_000 for key in local)
    if len(zoned) < len(axes):
        if zoned and is_intraday:
            raise ValueError(
                "The fits cannot be aligned: only some have a time zone. Give each series its "
                "zone, as in series.tz_localize('UTC'), and fit again."
            )
        return local
    utc = [pd.to_datetime(labels, utc=True) for labels in zoned]
    counts = [len(reduce(pd.Index.intersection, keys)) for keys in (utc, local)]
    return utc if is_intraday or counts[0] >= counts[1] else local


def common_rows(axes: list[Axis]) -> tuple[list[Array], Axis]:
    """The rows that all have, by their dates or else their labels: each one's, and their axis."""
    is_dated = [axis.dates is not None for axis in axes]
    keys = _keys(axes) if all(is_dated) else [axis.labels for axis in axes]
    ends = {key[-1] for key in keys if isinstance(key, pd.RangeIndex)}
    if any(is_dated) != all(is_dated) or len(ends) > 1:
        raise ValueError(
            "The fits cannot be aligned: their data differ in length, or only some have dates. Fit "
            "each model to a pandas Series with the same kind of dates."
        )
    if any(
        axis.timeline.groups > 1 or not key.is_unique for axis, key in zip(axes, keys, strict=True)
    ):
        raise ValueError("Each fit must have one row a period. Give each unit its own fit.")
    shared = keys[0]
    for key in keys[1:]:
        shared = shared if shared.equals(key) else shared[shared.isin(key)]
    rows, first = [key.get_indexer(shared) for key in keys], axes[0]
    if not len(shared):
        raise ValueError("The fits have no row in common. Fit them to the same periods.")
    period = first.timeline.periods(len(keys[0]))[rows[0]]
    broken = BrokenTimeline(0 * period, period - period[0])
    return rows, replace(first.part(rows[0]), timeline=broken if broken.gaps else UNBROKEN)
