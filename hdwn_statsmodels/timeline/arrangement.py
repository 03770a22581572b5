"""Rows with gaps, or from several trials or units, put on one timeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Alert, Array, Rows
from hdwn_statsmodels.timeline import row_order
from hdwn_statsmodels.timeline.labels import dates_of
from hdwn_statsmodels.timeline.sequence import UNBROKEN, BrokenTimeline, Timeline


@dataclass(frozen=True)
class Layout:
    """The ``rows`` to test, in order, with their labels. ``skipped`` were trimmed before them.

    ``periods`` are equal where rows of different groups fall in the same period.
    """

    rows: Rows
    labels: pd.Index
    timeline: Timeline
    skipped: int
    notes: tuple[str, ...]
    periods: Array | None = None


def group_codes(groups: Any, nobs: int) -> Array:
    """Number the groups in the order in which they appear."""
    labels = groups if isinstance(groups, pd.Index | pd.Series) else np.asarray(groups)
    if labels.shape != (nobs,):
        raise ValueError(
            f"groups must hold one label for each of the {nobs} rows, as groups=frame['id'] does, "
            f"but its shape is {labels.shape}."
        )
    codes = pd.factorize(labels)[0]
    if codes.min() < 0:
        raise ValueError(f"groups has no label in row {codes.argmin()}. Give each row its group.")
    return codes


def _by_group(labels: pd.Index, codes: Array, may_sort: bool) -> tuple[Array, tuple[str, ...]]:
    """Each group's rows together, and in date order."""
    rows, dates = np.argsort(codes, kind="stable"), dates_of(labels)
    if dates is None or dates.hasnans:
        return rows, ()
    ordered = np.lexsort((dates.asi8, codes))
    notes: tuple[str, ...] = ()
    if np.any((np.diff(dates.asi8[ordered]) == 0) & (np.diff(codes[ordered]) == 0)):
        notes = (
            Alert("Some dates are repeated within a group, so a lag is not always one period."),
        )
    if np.array_equal(rows, ordered):
        return rows, notes
    if not may_sort:
        return rows, (row_order.unsorted_fit("not in date order within their groups"), *notes)
    return ordered, ("Each group's rows are tested from the oldest to the newest.", *notes)


def _timeline(codes: Array, present: Array) -> Timeline:
    """``codes`` are sorted. Each group's periods count from its first row that is ``present``."""
    places = np.flatnonzero(present)
    _, first, group = np.unique(codes[places], return_index=True, return_inverse=True)
    timeline = BrokenTimeline(group, places - places[first][group])
    return timeline if timeline.groups > 1 or timeline.gaps else UNBROKEN


def arrange(labels: pd.Index, present: Array, groups: Any, *, may_sort: bool) -> Layout:
    """Rows that are not ``present`` are gaps, or are trimmed at the ends of a sequence.

    A model with lags has used the rows as they came, so one ``may_sort`` only without them.
    """
    nobs, notes = len(labels), []
    if groups is None and (groups := row_order.units_of(labels)) is not None:
        notes.append("The index holds units and periods, so it sets groups: no lag crosses units.")
    order: Rows
    if groups is None:
        codes = np.zeros(nobs, dtype=int)
        order, more = row_order.date_order(labels, present, may_sort=may_sort)
    else:
        codes = group_codes(groups, nobs)
        order, more = _by_group(labels, codes, may_sort)
    notes += more
    if present.all() and not codes.any():
        return Layout(order, labels[order], UNBROKEN, 0, tuple(notes))
    rows, timeline = np.arange(nobs)[order][present[order]], _timeline(codes[order], present[order])
    if timeline.groups == len(rows):
        raise ValueError("Each group has one row, so there is no lag to test. Check groups.")
    if trimmed := nobs - len(rows) - timeline.gaps:
        notes.append(f"{trimmed} missing row(s) at the start or the end are trimmed.")
    labels = labels.rename("row") if isinstance(labels, pd.RangeIndex) else labels
    times, periods = dates_of(labels), timeline.periods(len(rows))
    if times is None and isinstance(labels, pd.MultiIndex):
        times = labels.get_level_values(-1)
    if times is not None:
        periods = pd.factorize(times[rows], sort=True, use_na_sentinel=False)[0]
    return Layout(rows, labels[rows], timeline, int(rows[0]), tuple(notes), periods)


def without_missing_cells(values: Array, design: Array) -> Array:
    """Each series less its regression on the design over its observed cells, and zero elsewhere."""
    observed = ~np.isnan(values)
    values = np.where(observed, values, 0)
    values -= observed * (values.sum(axis=0) / observed.sum(axis=0).clip(1))
    if design.shape[1] > 1:
        for i in np.flatnonzero(~observed.all(axis=0) & observed.any(axis=0)):
            rows = observed[:, i]
            values[rows, i] = Projection(orthonormal_basis(design[rows])).apply(values[rows, i])
    return values
