"""The grid that some times lie on: its frequency, its seasons, and each time's place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.types import Array

_DAY = 86_400
_IN_MONTHS = {
    1: ("monthly", (12,)),
    3: ("quarterly", (4,)),
    6: ("half-yearly", (2,)),
    12: ("annual", ()),
}
_MONTH = 365.25 / 12 * _DAY
# A grid is a unit's own if this share of its steps take one period, and of its periods have a row.
_FILLED = 0.25
# Steps are regular if all but a few of them are this close to a whole number of the usual one.
_OFF_STEP, _STRAY = 0.35, 0.1
_IN_A_DAY = {1: "daily", 24: "hourly", 48: "half-hourly", 96: "quarter-hourly"}


@dataclass(frozen=True)
class Calendar:
    """``period`` numbers the times, so that a step above one is a gap.

    ``clock`` also counts a market's holidays, which are no gaps, so it keeps the seasons in place.
    ``seasons`` are the seasonal lags, the shortest first.
    """

    period: Array
    clock: Array
    frequency: str = ""
    seasons: tuple[int, ...] = ()


def local_times(times: pd.Index) -> pd.DatetimeIndex | None:
    """What the clocks showed; None for numbers. Times of several UTC offsets are plain objects."""
    if isinstance(times, pd.DatetimeIndex):
        return times.tz_localize(None)
    if times.inferred_type == "datetime":
        return pd.DatetimeIndex([time.replace(tzinfo=None) for time in times])
    return None


def instants(times: pd.Index) -> Array:
    """Numbers in the order of the times, and NaN for a missing one. Dates give seconds."""
    if not times.inferred_type.startswith("datetime"):
        return np.asarray(times, dtype=float)
    utc = pd.to_datetime(times, utc=True, cache=False).tz_convert(None)
    return np.asarray((utc.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _step(x: Array) -> float:
    steps = np.diff(np.unique(x))
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else np.inf


def _on_grid(x: Array) -> Calendar | None:
    """Unless the numbers are off any grid, or leave over half of it empty."""
    places = (x - x.min()) / _step(x)
    period = np.round(places).astype(int)
    is_regular = np.abs(places - period).max() < 0.45 and period.max() < 2 * len(np.unique(x))
    return Calendar(period, period) if is_regular else None


def _open(slots: Array, count: int, span: float) -> Array:
    """The slots of a day or a week that are in use, judged from a ``span`` of two or more."""
    used, times = np.unique(slots, return_counts=True)
    return used[times > times.max() / 5] if span >= 2 else np.arange(count)


def _by_days(times: pd.Index, local: Array, step: float) -> Calendar | None:
    """Daily data, and finer. Hours and weekdays that never occur are not periods."""
    days, seconds = np.divmod(local + 3 * _DAY, _DAY)  # Day 0 is a Monday.
    per_day = round(_DAY / step)
    grid = _on_grid(days if per_day == 1 else instants(times))
    if per_day > 1 and (per_day * step != _DAY or step < 60):
        return grid
    slot, span = seconds // (_DAY / per_day), np.ptp(days)
    hours, weekdays = _open(slot, per_day, span), _open(days % 7, 7, span / 7)
    clock = days // 7 * len(weekdays) + np.searchsorted(weekdays, days % 7)
    clock = (clock * len(hours) + np.searchsorted(hours, slot)).astype(int)
    week, name = len(weekdays) * len(hours), _IN_A_DAY.get(per_day, "intraday")
    seasons: tuple[int, ...] = (len(hours), week)
    if per_day <= 1:
        seasons = (7, 364, 365) if week == 7 else (week, 52 * week)
    if week == 7 * per_day:
        return grid and Calendar(grid.period, clock, name, seasons)
    ranks = np.unique(instants(times), return_inverse=True)[1]
    if np.ptp(clock) >= 2 * (ranks.max() + 1):
        return None
    return Calendar(ranks, clock, f"business-{name}", tuple(s for s in seasons if s > 1))


def _wall(times: pd.Index) -> pd.DatetimeIndex | None:
    """The local clock keeps the days and the seasons. In UTC, London's midnights straddle ours."""
    wall = local_times(times)
    if wall is not None and np.all(abs(wall - wall.round("D")) <= pd.Timedelta(hours=1)):
        return wall.round("D") if _step(instants(wall)) > _DAY / 2 else wall
    return wall


def _without_year_ends(x: Array) -> Array:
    """Numbers such as YYYYWW jump at each new year, so only their order counts."""
    for base, most in (10, 4), (100, 53), (1000, 366):
        years, parts = np.divmod(x, base)
        if 1500 <= years.min() < years.max() <= 2200 and parts.max() <= most:
            return np.asarray(np.unique(x, return_inverse=True)[1])
    return x


def _shared(times: pd.Index) -> Calendar | None:
    """One grid for all the rows."""
    if (wall := _wall(times)) is None:
        return _on_grid(_without_year_ends(instants(times)))
    local, months = instants(wall), np.asarray(12 * wall.year + wall.month)
    step = _step(local)
    if step < 1.5 * _DAY:
        return _by_days(times, local, step)
    is_monthly = len(np.unique(months)) == len(np.unique(local)) and step > 27 * _DAY
    grid = _on_grid(months if is_monthly else local)
    named: tuple[str, tuple[int, ...]] = ("weekly", (52,)) if round(step / _DAY) == 7 else ("", ())
    named = _IN_MONTHS.get(int(_step(months)), named) if is_monthly else named
    return grid and Calendar(grid.period, grid.clock, *named)


def _by_unit(times: pd.Index, rows: Array, within: Array) -> Calendar | None:
    """Each step is rounded to a multiple of the usual one, so units need not keep time together."""
    x = instants(times)
    moves = np.diff(x[rows]) * within
    if not np.any(moves > 0):
        return None
    usual = float(np.quantile(moves[moves > 0], 0.5, method="lower"))
    steps = moves / usual
    if np.mean(np.abs(steps - np.round(steps))[within] > _OFF_STEP) > _STRAY:
        return None
    period = np.zeros(len(x), dtype=int)
    period[rows[1:]] = np.cumsum(np.round(steps))
    if (wall := _wall(times)) is None:
        return Calendar(period, period)
    count = round(usual / _MONTH)
    if count in _IN_MONTHS and abs(usual / _MONTH - count) < 0.1:
        return Calendar(
            period, np.asarray(12 * wall.year + wall.month) // count, *_IN_MONTHS[count]
        )
    return Calendar(period, np.round((x - x.min()) / usual).astype(int))


def calendar_of(times: pd.Index | None, rows: Array, within: Array) -> Calendar | None:
    """None if the times are unknown or irregular.

    ``rows`` are in order of unit and time, and ``within`` marks their steps that stay in a unit.
    """
    if times is None or times.hasnans or times.nunique() < 3:
        return None
    if within.all() or not within.any():
        return _shared(times)

    def fitting(calendar: Calendar | None) -> Calendar | None:
        if calendar is None:
            return None
        steps = np.diff(calendar.period[rows])[within]
        return calendar if np.mean(steps <= 1) >= _FILLED and steps.mean() * _FILLED <= 1 else None

    return fitting(_shared(times)) or fitting(_by_unit(times, rows, within))
