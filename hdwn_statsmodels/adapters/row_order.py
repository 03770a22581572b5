"""Rows whose dates are out of order or repeated."""

import numpy as np
import pandas as pd

from hdwn_statsmodels._types import Alert, Array
from hdwn_statsmodels.periods import is_dated, name_rows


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
            "period one row, and each unit its own column."
        ),
    )


def fit_notes(labels: pd.Index) -> tuple[str, ...]:
    """A fit has used the rows as they came, so sorting its residuals would not help."""
    if (repeats := repeat_notes(labels)) and _is_panel(labels):
        return repeats
    if how := _disorder(labels):
        warning = (
            f"Warning: the rows are {how}, so the model's lags are not the past, and the verdict "
            "says little about the series. Sort the data, as in data.sort_index(), and fit again."
        )
        return (Alert(warning), *repeats)
    return repeats


def _is_panel(labels: pd.Index) -> bool:
    return 2 * labels.nunique() <= len(labels)


def date_order(labels: pd.Index) -> tuple[Array | slice, tuple[str, ...]]:
    """The order in which to test an array's rows, and the notes on it."""
    how = _disorder(labels)
    if not how or _is_panel(labels):
        return slice(None), repeat_notes(labels)
    if labels.hasnans:
        raise ValueError(
            f"The rows are {how}, and row {int(labels.isna().argmax())} has no date to sort it "
            "by. Fill the missing dates, or drop those rows."
        )
    note = f"The rows were {how}, and are tested from the oldest to the newest."
    return labels.argsort(kind="stable"), (note, *repeat_notes(labels))
