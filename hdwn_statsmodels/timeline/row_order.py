"""Rows whose dates are out of order or repeated, or whose index holds several units."""

import numpy as np
import pandas as pd

from hdwn_statsmodels.adapters.tables.mistaken_columns import suggests_date
from hdwn_statsmodels.support.types import Alert, Array, Rows
from hdwn_statsmodels.timeline.labels import is_dated, name_rows


def _disorder(labels: pd.Index) -> str:
    if not is_dated(labels) or labels.dropna().is_monotonic_increasing:
        return ""
    return "newest first" if labels.dropna().is_monotonic_decreasing else "not in date order"


def repeat_notes(labels: pd.Index) -> tuple[str, ...]:
    if not is_dated(labels) or labels.dropna().is_unique:
        return ()
    counts = labels.value_counts().sort_index()
    named = name_rows(counts.index, np.flatnonzero(counts > 1))
    return (
        Alert(
            f"Some dates are repeated ({named}), so a lag is not always one period. Give each "
            "period one row, and each unit its own column, or its own label in an array's groups=."
        ),
    )


def units_of(labels: pd.Index) -> pd.Index | None:
    """The units of an (id, date) index. One such as (year, quarter) has none."""
    if not isinstance(labels, pd.MultiIndex) or labels.nlevels < 2:
        return None

    def is_time(level: pd.Index) -> bool:
        is_year = (
            level.name is None and level.dtype.kind in "iuf" and level.isin(range(1700, 2200)).all()
        )
        return (
            is_dated(level) or level.inferred_type == "date" or suggests_date(level.name) or is_year
        )

    times = [i for i, level in enumerate(labels.levels) if is_time(level)]
    # After a year, a short count without a name is its quarter or month.
    if not times or (
        labels.names[-1] is None
        and labels.levels[-1].isin(range(1, 13)).all()
        and not is_dated(labels.levels[0])
    ):
        times = sorted({*times, labels.nlevels - 1})
    if len(times) == labels.nlevels:
        return None
    units = labels.droplevel(times)
    return units if 1 < units.nunique() < len(units) else None


def unsorted_fit(how: str) -> Alert:
    return Alert(
        f"Warning: the rows are {how}, so the model's lags are not the past, and the verdict "
        "says little about the series. Sort the data, as in data.sort_index(), and fit again."
    )


def fit_notes(labels: pd.Index) -> tuple[str, ...]:
    """A fit has used the rows as they came, so sorting its residuals would not help."""
    if units_of(labels) is not None:
        warning = (
            "Warning: the index holds several units, and the model's lags cross from one to the "
            "next. Lag within each unit, and test the residuals with design= and groups=."
        )
        return (Alert(warning),)
    if (repeats := repeat_notes(labels)) and _is_panel(labels):
        return repeats
    return (unsorted_fit(how), *repeats) if (how := _disorder(labels)) else repeats


def _is_panel(labels: pd.Index) -> bool:
    return 2 * labels.nunique() <= len(labels)


def date_order(labels: pd.Index, present: Array, *, may_sort: bool) -> tuple[Rows, tuple[str, ...]]:
    """The order in which to test the rows, and the notes on those that are ``present``."""
    seen = labels if present.all() else labels[present]
    if not may_sort:
        return slice(None), fit_notes(seen)
    how = _disorder(seen)
    if not how or _is_panel(seen):
        return slice(None), repeat_notes(seen)
    if labels.hasnans:
        raise ValueError(
            f"The rows are {how}, and row {int(labels.isna().argmax())} has no date to sort it "
            "by. Fill the missing dates, or drop those rows."
        )
    note = f"The rows were {how}, and are tested from the oldest to the newest."
    return labels.argsort(kind="stable"), (note, *repeat_notes(seen))
