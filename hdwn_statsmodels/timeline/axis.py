"""``Axis``: all that is known of when the tested rows are."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.sequence import UNBROKEN, BrokenTimeline, Timeline

_MOST_NAMED = 5


def stretches(rows: Array) -> list[Array]:
    """Increasing positions, split where they are not consecutive."""
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)


def _name(labels: pd.Index, row: int) -> str:
    if isinstance(labels, pd.MultiIndex):
        levels = map(labels.get_level_values, range(labels.nlevels))
        return f"({', '.join(_name(level, row) for level in levels)})"
    label = labels[row]
    if not isinstance(label, pd.Timestamp):
        return str(label)
    steps = np.diff(np.unique(labels.tz_localize(None).dropna().to_numpy())) / np.timedelta64(
        1, "D"
    )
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
    prefix = f"{noun}{'s' * (len(rows) > 1)} " if are_positions else ""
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
    timeline : Timeline
        Which row is the lag of which.
    frequency, seasons : str and tuple of int
        What the dates imply: a word such as "monthly", and the seasonal lags.
    dates : ndarray, optional
        On the local clock.
    periods : ndarray, optional
        In a panel they number the periods, across its ``units``.
    """

    labels: pd.Index
    clock: Array
    timeline: Timeline = UNBROKEN
    frequency: str = ""
    seasons: tuple[int, ...] = ()
    dates: Array | None = None
    periods: Array | None = None
    units: pd.Index | None = None

    @classmethod
    def counted(cls, nobs: int, skipped: int = 0) -> "Axis":
        return cls(pd.RangeIndex(skipped, skipped + nobs), np.arange(nobs))

    def name(self, rows: Array | list[int], noun: str = "row") -> str:
        return name_rows(self.labels, np.asarray(rows), noun)

    def phase(self, season: int) -> str:
        """The attribute of dates that gives a row's place in a season, if its position does not."""
        if np.all(np.diff(self.clock) == 1) or (season,) != self.seasons[:1]:
            return ""
        return {4: "quarter", 5: "day_of_week", 7: "day_of_week", 12: "month", 24: "hour"}.get(
            season, ""
        )

    def part(self, rows: Rows) -> "Axis":
        """Some rows of one sequence, closed up."""
        dates = None if self.dates is None else self.dates[rows]
        return replace(
            self, labels=self.labels[rows], clock=self.clock[rows], timeline=UNBROKEN, dates=dates
        )

    def drawn(self, skipped: int) -> tuple[Array, Array, dict[int, str]]:
        """Each row's place in a plot, the rows that follow a gap, and the units by first row."""
        timeline, places = self.timeline, np.arange(len(self.clock))
        units = {}
        if isinstance(timeline, BrokenTimeline):
            places = timeline.places + timeline.group
            if self.units is not None:
                firsts = np.flatnonzero(np.diff(timeline.group, prepend=-1))
                units = dict(zip(firsts.tolist(), map(str, self.units), strict=True))
        breaks = np.flatnonzero(np.diff(places) > 1) + 1
        return skipped + places if units or self.dates is None else self.dates, breaks, units
