"""What the least-squares recipes share: the data, further regressors, and the rows to use."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from hdwn_statsmodels.core.change import Change, History
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.support.types import Array

_R = TypeVar("_R", bound="LeastSquares")
TRENDS = ("c", "ct", "ctt")


@dataclass(frozen=True)
class Term:
    """Regressors, and the code that makes them."""

    code: str
    values: Array


def given(code: str, values: Any) -> tuple[Term, ...]:
    """A copy of the user's own regressors, if there are any."""
    if values is None or not np.size(values):
        return ()
    return (Term(code, np.array(values, dtype=float).reshape(len(values), -1)),)


def dummies_code(change: Change, nobs: int) -> str:
    if change.cause == "shift":
        return f"1.0 * (np.arange({nobs})[:, None] >= {change.row})"
    return f"np.eye({change.period})[np.arange({nobs}) % {change.period}, 1:]"


def dummies(change: Change, nobs: int) -> Term:
    time = np.arange(nobs)
    if change.cause == "shift":
        return Term(dummies_code(change, nobs), 1.0 * (time[:, None] >= change.row))
    return Term(dummies_code(change, nobs), np.eye(change.period)[time % change.period, 1:])


def written(lags: Sequence[int]) -> int | list[int]:
    """Lags as statsmodels takes them: their number if they are consecutive."""
    return len(lags) if list(lags) == list(range(1, len(lags) + 1)) else list(lags)


def call(name: str, *arguments: object, **options: object) -> str:
    """Code, without the options that are None."""
    named = [f"{key}={value}" for key, value in options.items() if value is not None]
    return f"{name}({', '.join([*map(str, arguments), *named])})"


def frame_columns(data: Any) -> list[Hashable] | None:
    return list(data.columns) if isinstance(data, pd.DataFrame) else None


@dataclass(frozen=True, kw_only=True)
class LeastSquares:
    """``data`` are the user's. ``columns`` are their names if they came as a DataFrame.

    ``tested`` are the positions of the series that the report tested, and ``summed`` those of the
    series to integrate. Only the rows from ``start`` to ``stop`` are used.
    """

    data: Array
    lags: tuple[int, ...]
    trend: str
    terms: tuple[Term, ...] = ()
    columns: list[Hashable] | None = None
    tested: tuple[int, ...] = (0,)
    summed: tuple[int, ...] = ()
    start: int = 0
    stop: int | None = None
    remarks: tuple[str, ...] = ()

    @property
    def history(self) -> History | None:
        return None

    @property
    def last_row(self) -> int:
        return self.stop or len(self.data)

    @property
    def order(self) -> int:
        return max(self.lags, default=0)

    @property
    def endog(self) -> Array:
        """The series as the model takes them, before any rows are cut."""
        summed = np.isin(range(self.data.shape[1]), self.summed)
        return np.where(summed, self.data.cumsum(axis=0), self.data)

    def rows(self, x: Array) -> Array:
        return x[self.start : self.stop]

    def rows_code(self, code: str) -> str:
        whole = not self.start and self.stop is None
        return code if whole else f"{code}[{self.start or ''}:{self.stop or ''}]"

    def endog_code(self) -> str:
        neqs = self.data.shape[1]
        if len(self.summed) in (0, neqs):
            return "data.cumsum(axis=0)" if self.summed else "data"
        if self.columns is None:
            return (
                f"np.where(np.isin(range({neqs}), {list(self.summed)}), data.cumsum(axis=0), data)"
            )
        names = [self.columns[i] for i in self.summed]
        is_plain = all(type(name) in (str, int) for name in names)
        which = repr(names) if is_plain else f"data.columns[{list(self.summed)}]"
        return f"data.apply(lambda x: x.cumsum() if x.name in {which} else x)"

    def exog(self) -> Array | None:
        return self.rows(np.hstack([term.values for term in self.terms])) if self.terms else None

    def exog_code(self) -> str | None:
        codes = [term.code for term in self.terms]
        if len(codes) == 1 and self.rows_code("") == "":
            return codes[0]
        return self.rows_code(f"np.column_stack([{', '.join(codes)}])") if codes else None

    def regressors(self, order: int) -> int:
        return order * self.data.shape[1] + 1 + sum(term.values.shape[1] for term in self.terms)

    def can_afford(self, order: int, share: float) -> bool:
        return self.regressors(order) <= share * (len(self.rows(self.data)) - order)

    def with_remarks(self, code: str) -> str:
        return "  # ".join([code, "; ".join(self.remarks)]) if self.remarks else code

    def remarking(self: _R, remark: str, **changes: Any) -> _R:
        return replace(self, remarks=(*self.remarks, remark), **changes)

    def with_trend(self: _R, power: int) -> _R:
        return replace(self, trend=max(self.trend.strip("n"), TRENDS[power], key=len))

    def with_lags(self: _R, change: Change) -> _R:
        return replace(self, lags=tuple(sorted({*self.lags, *change.lags})))

    def in_levels(self: _R, change: Change) -> _R:
        """One more lag nests the old model. A sum that grows steadily needs a trend."""
        some = {self.tested[i] for i in change.series} or set(self.tested)
        sums = self.data[:, sorted(some)].cumsum(axis=0)
        line = np.linspace(sums[0], sums[-1], len(sums))
        grows = np.any(np.abs(sums[-1] - sums[0]) > 6 * column_rms(sums - line))
        lags = tuple(sorted({1, *self.lags, *(lag + 1 for lag in self.lags)}))
        summed = tuple(sorted(some.union(self.summed)))
        return replace(self, lags=lags, summed=summed).with_trend(int(grows))

    def with_dummies(self: _R, change: Change) -> _R:
        term = dummies(replace(change, row=self.start + change.row), len(self.data))
        if change.cause == "shift":
            return self.remarking(f"a step at {change.date}", terms=(*self.terms, term))
        return replace(self, terms=(*self.terms, term)).with_trend(0)

    def split(self: _R, change: Change) -> _R:
        """The longer regime, since a short one would pass for want of power."""
        row, remark = self.start + change.row, "fit the rest apart"
        if 2 * change.row > len(self.rows(self.data)):
            return self.remarking(f"the regime before {change.date}; {remark}", stop=row)
        return self.remarking(f"the regime from {change.date} on; {remark}", start=row)

    def changed(self: _R, change: Change) -> _R:
        if change.cause == "trend":
            return self.with_trend(change.power)
        ways = {
            "lags": self.with_lags,
            "seasonal_lag": self.with_lags,
            "seasonal_dummies": self.with_dummies,
            "shift": self.with_dummies,
            "break": self.split,
            "levels": self.in_levels,
        }
        return ways[change.cause](change)
