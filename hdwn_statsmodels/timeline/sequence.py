"""Which row comes a given number of periods before which."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hdwn_statsmodels.support.types import Array, Rows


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
