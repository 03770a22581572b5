"""When the tested rows are: their ``Axis``, and the ``Timeline`` that gives each row its lags."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.calendar import local_times


class Timeline:
    """One unbroken sequence of rows."""

    is_broken, groups, gaps, absent = False, 1, 0, 0

    def pairs(self, lag: int) -> tuple[Rows, Rows]:
        """The rows that have a row ``lag`` periods before them, and those earlier rows."""
        return slice(lag, None), slice(None, -lag)

    def sources(self, rows: Array, lags: Array) -> Array:
        """(rows, lags): the row that many periods before each; negative if there is none."""
        return rows[:, None] - lags

    def periods(self, nobs: int) -> Array:
        """Each row's place in its sequence."""
        return np.arange(nobs)

    def group_of(self, nobs: int) -> Array:
        return np.zeros(nobs, dtype=int)

    def rows_after(self, nobs: int, rows: Array, lags: Iterable[int]) -> Array:
        """The rows that have one of ``rows`` at one of ``lags``."""
        marked, later = np.isin(np.arange(nobs), rows), np.zeros(nobs, dtype=bool)
        for now, before in map(self.pairs, lags):
            later[now] |= marked[before]
        return np.flatnonzero(later)


UNBROKEN = Timeline()


class BrokenTimeline(Timeline):
    """Rows sorted by ``group``, and then by ``period``, which starts at 0.

    It skips the ``gaps``, which are missing rows, and the dates that are ``absent`` from the data.
    """

    is_broken = True

    def __init__(self, group: Array, period: Array, absent: int = 0) -> None:
        self.group, self._period, self.absent = group, period, absent
        last = np.flatnonzero(np.diff(group, append=-1))
        self.lengths = period[last] + 1
        self.groups, self.gaps = len(last), int(self.lengths.sum()) - len(period) - absent
        self._starts = np.cumsum(self.lengths) - self.lengths
        self.places = self._starts[group] + period

    @cached_property
    def _row_at(self) -> Array:
        rows = np.full(self.lengths.sum(), -1)
        rows[self.places] = np.arange(len(self.group))
        return rows

    def sources(self, rows: Array, lags: Array) -> Array:
        earlier = self._period[rows, None] - lags
        found = self._row_at.take(self._starts[self.group[rows], None] + earlier, mode="clip")
        return np.where(earlier >= 0, found, -1)

    def pairs(self, lag: int) -> tuple[Rows, Rows]:
        before = self.sources(np.arange(len(self.group)), np.array([lag]))[:, 0]
        now = np.flatnonzero(before >= 0)
        return now, before[now]

    def periods(self, nobs: int) -> Array:
        return self._period

    def group_of(self, nobs: int) -> Array:
        return self.group


_MOST_NAMED = 5


def stretches(rows: Array) -> list[Array]:
    """Increasing positions, split where they are not consecutive."""
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)


def _name(labels: pd.Index, row: int) -> str:
    if isinstance(labels, pd.MultiIndex):
        levels = map(labels.get_level_values, range(labels.nlevels))
        return f"({', '.join(_name(level, row) for level in levels)})"
    label = labels[row]
    if not isinstance(label, pd.Timestamp) or (times := local_times(labels)) is None:
        return str(label)
    steps = np.diff(np.unique(times.dropna().to_numpy())) / np.timedelta64(1, "D")
    days = np.median(steps) if len(steps) else 1
    if days > 360:
        return str(label.year)
    if days > 88:
        return f"{label.year}Q{label.quarter}"
    return label.strftime("%Y-%m" if days > 27 else "%Y-%m-%d" if days >= 1 else "%Y-%m-%d %H:%M")


def name_rows(labels: pd.Index, rows: Array, noun: str = "row") -> str:
    """Increasing positions as "1980-04 and 2020-03 to 2020-06"."""
    parts = stretches(rows)
    names = [
        " to ".join(dict.fromkeys(_name(labels, row) for row in part[[0, -1]]))
        for part in parts[:_MOST_NAMED]
    ]
    if rest := sum(map(len, parts[_MOST_NAMED:])):
        names.append(f"{rest} more")
    are_positions = isinstance(labels, pd.RangeIndex) or labels.name == "row"
    prefix = f"{noun}{'s' if len(rows) > 1 else ''} " if are_positions else ""
    return prefix + " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


@dataclass(frozen=True, eq=False)
class Axis:
    """Each array has one entry for each tested row.

    Attributes
    ----------
    labels : Index
        Only for naming the rows.
    clock : ndarray
        Counts the periods, absent ones too, so that ``clock % s`` is the place in a season of s.
    places : ndarray
        The position in the user's data, which has ``total`` rows, missing ones included.
    frequency, seasons : str and tuple of int
        What the dates imply: a word such as "monthly", and the seasonal lags.
    dates : ndarray, optional
        On the local clock.
    periods : ndarray, optional
        In a panel they number the periods, across its ``units``.
    """

    labels: pd.Index
    clock: Array
    places: Array
    total: int
    timeline: Timeline = UNBROKEN
    frequency: str = ""
    seasons: tuple[int, ...] = ()
    dates: Array | None = None
    periods: Array | None = None
    units: pd.Index | None = None

    @classmethod
    def counted(cls, nobs: int) -> "Axis":
        return cls(pd.RangeIndex(nobs), np.arange(nobs), np.arange(nobs), nobs)

    @property
    def skipped(self) -> int:
        """The rows of the user's data before the first tested one."""
        return int(self.places.min())

    def name(self, rows: Array | list[int], noun: str = "row") -> str:
        return name_rows(self.labels, np.asarray(rows), noun)

    @property
    def span(self) -> str:
        """The first and the last row in words, if the rows are one sequence."""
        return "" if self.timeline.groups > 1 else self.name(np.arange(len(self.clock)))

    def rows_code(self, rows: Array) -> str:
        """Code for the positions of some tested rows in the user's data."""
        spans = [(part[0], part[-1] + 1) for part in stretches(np.sort(self.places[rows]))]
        return f"np.r_[{', '.join(f'{a}:{b}' if b > a + 1 else str(a) for a, b in spans)}]"

    def dummies_code(self, sign: str, rows: Array) -> str:
        return f"1.0 * (np.arange({self.total})[:, None] {sign} {self.rows_code(rows)})"

    def phases(self, season: int) -> Array:
        """Each row's place in a season. In a year of days, 29 February shares that of the 28th."""
        if season != 365 or self.frequency != "daily" or self.dates is None:
            return np.asarray(self.clock % season)
        days = pd.DatetimeIndex(self.dates)
        return np.asarray(days.day_of_year - 1 - (days.is_leap_year & (days.day_of_year > 59)))

    def irregular_phases(self, season: int) -> tuple[int, ...]:
        """The ``phases``; none if the rows' positions give them."""
        phases = self.phases(season)
        return () if np.all(np.diff(phases) % season == 1) else tuple(phases.tolist())

    def part(self, rows: Rows) -> "Axis":
        """Some rows of one sequence, closed up."""
        dates = None if self.dates is None else self.dates[rows]
        each = {name: getattr(self, name)[rows] for name in ("labels", "clock", "places")}
        return replace(self, timeline=UNBROKEN, dates=dates, **each)

    def drawn(self) -> tuple[Array, Array, dict[int, str]]:
        """Each row's place in a plot, the rows that follow a gap, and the units by first row."""
        timeline, places = self.timeline, np.arange(len(self.clock))
        units = {}
        if isinstance(timeline, BrokenTimeline):
            places = timeline.places + timeline.group
            if self.units is not None:
                firsts = np.flatnonzero(np.diff(timeline.group, prepend=-1))
                units = dict(zip(firsts.tolist(), map(str, self.units), strict=True))
        breaks = np.flatnonzero(np.diff(places) > 1) + 1
        return self.skipped + places if units or self.dates is None else self.dates, breaks, units
