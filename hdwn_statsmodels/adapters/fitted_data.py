"""The data that a model was fitted to, whatever the user has done to them since.

``model.data.orig_endog`` is the caller's own frame, which a notebook goes on editing. So the values
come from the model's arrays, and the names and dates from what statsmodels noted at the fit. Some
of those arrays share the frame's memory. They are checked against the copies that the fit made.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.tsa_model import TimeSeriesModel

from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.arrangement import labels_of_model

CHANGED = (
    "The data were changed in place after the fit, and statsmodels keeps no copy of them. Fit the "
    "model again, on data.copy() if you will go on editing."
)


def series_names(model: Any, neqs: int) -> list[Hashable]:
    """The columns of the frame that the model was given, or statsmodels' y1, y2, ..."""
    data = getattr(model, "data", None)
    columns = list(getattr(getattr(data, "orig_endog", None), "columns", ()))
    try:
        names = getattr(data, "ynames", None)
    except TypeError:  # It cannot join the levels of columns that are not text.
        names = columns
    if not isinstance(names, list):
        names = [names]
    if len(names) != neqs or (names == [None] and not columns):
        return [f"y{i + 1}" for i in range(neqs)]
    if isinstance(getattr(data, "orig_endog", None), pd.DataFrame):
        joined = {_joined(column): column for column in columns}
        return [joined.get(name, name) for name in names]
    # The columns of other libraries' frames are unknown to statsmodels.
    return columns if len(columns) == neqs else names


def _joined(column: Hashable) -> Hashable:
    """statsmodels' name for a column with several levels."""
    is_text = isinstance(column, tuple) and all(isinstance(level, str) for level in column)
    return "_".join(filter(None, column)) if isinstance(column, tuple) and is_text else column


def given_labels(model: Any) -> Any:
    """The index of the data. A time-series model notes it at once, and a regression never."""
    data = getattr(model, "data", None)
    given = getattr(data, "orig_endog", None)
    if isinstance(given, pd.Series) and not isinstance(model, TimeSeriesModel):
        return given.index  # It was taken from the user's frame, so it escapes most edits.
    return getattr(data, "row_labels", None)


def row_labels(model: Any) -> Any:
    """That index, or the ``dates`` that came beside the data."""
    return labels_of_model(given_labels(model), getattr(model.data, "dates", None))


def _column_names(frame: pd.DataFrame, values: Array, noted: Sequence[str]) -> list[Hashable]:
    """Each fitted column's name, although the ``frame`` may have been edited since.

    statsmodels has ``noted`` the names as text, except in some classes. There a column takes the
    name of one with its values, or else that in its place, unless that is another's.
    """
    if len(noted) == values.shape[1]:
        labels = {str(_joined(column)): column for column in frame.columns}
        return [labels.get(str(name), name) for name in noted]
    places: dict[int, int] = {}
    for j, fitted in enumerate(values.T):
        free = [i for i in (j, *range(frame.shape[1])) if i < frame.shape[1]]
        same = [
            i for i in free if i not in places.values() and np.array_equal(frame.iloc[:, i], fitted)
        ]
        places |= {j: same[0]} if same else {}
    if frame.shape[1] >= values.shape[1]:  # Columns that were overwritten have kept their places.
        places = {j: j for j in range(values.shape[1]) if j not in places.values()} | places
    return [
        frame.columns[places[j]] if j in places else f"x{j + 1}" for j in range(values.shape[1])
    ]


def as_fitted(
    given: Any, values: Array, rows: Any, names: Sequence[Hashable] = (), noted: Sequence[str] = ()
) -> Any:
    """A copy of the fitted ``values``, as the kind of table that the user had ``given``.

    Its columns have the ``names``, or else those that statsmodels has ``noted`` as text.
    """
    values = np.array(values)
    rows = rows if rows is not None and len(rows) == len(values) else None
    if isinstance(given, pd.Series):
        return pd.Series(values.ravel(), rows, name=given.name).copy()
    if isinstance(given, pd.DataFrame):
        values = values.reshape(len(values), -1)
        columns = list(names) or _column_names(given, values, noted)
        return pd.DataFrame(values, rows, given.columns if columns == list(given) else columns)
    return values.ravel() if np.ndim(given) == 1 else values.reshape(len(values), -1)


def require_in_design(design: Array, x: Array, lags: Sequence[int]) -> None:
    """Each column of x, at each of ``lags``, must still be among the regressors of the fit."""
    x, nobs = np.reshape(x, (len(x), -1)), len(design)
    # A weighted sum of a column's rows tells it from any other, at the cost of one pass.
    weights = np.cos(np.arange(nobs))
    held, sizes = weights @ design, np.abs(design).sum(axis=0)
    for lag in lags:
        sums = weights @ x[len(x) - lag - nobs : len(x) - lag]
        if np.any(np.all(np.abs(sums[:, None] - held) > 1e-13 * sizes, axis=1)):
            raise ValueError(CHANGED)


def require_same_squares(resid: Array, fitted: Array, rounding: Array) -> None:
    """The residuals' sums of squares must be those ``fitted``, but for errors of ``rounding``."""
    with np.errstate(all="ignore"):
        now, then = np.linalg.norm(resid, axis=0), np.sqrt(np.abs(fitted))
        if np.any(np.abs(now - then) > 1e-9 * then + rounding):
            raise ValueError(CHANGED)
