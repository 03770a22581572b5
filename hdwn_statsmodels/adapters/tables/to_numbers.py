"""Arrays, DataFrames and Series as a table of numbers, or the reason why not."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.adapters.screening import rounding_level
from hdwn_statsmodels.adapters.tables import other_libraries
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Notes
from hdwn_statsmodels.timeline.levels import CERTAIN_DATE, TIME, word

_NUMERIC_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Table:
    """Two-dimensional float or complex data. It may share memory with the caller's."""

    values: Array
    names: Sequence[Hashable]
    rows: Any
    noise: float | Array
    notes: Notes = ()


def is_array_like(x: object) -> bool:
    if other_libraries.is_foreign(x):
        return True
    return isinstance(x, list | tuple) or (hasattr(x, "__array__") and not np.isscalar(x))


def _on_trials(trials: int, nobs: int, neqs: int) -> str:
    return (
        f" If that is (trials, periods, series), call hd_whiteness(x.reshape(-1, {neqs}), "
        f"groups=np.repeat(np.arange({trials}), {nobs})). For (trials, channels, times), as "
        "MNE has it, take x.transpose(0, 2, 1) first."
    )


def _long_frame_remedy(frame: pd.DataFrame, bad: list[Hashable]) -> str:
    """What to call if the frame has a row for each unit and period."""
    others = frame.loc[:, frame.columns.isin(bad) & ~frame.columns.duplicated()]
    is_time = {
        n: c.dtype.kind == "M" or isinstance(c.dtype, pd.PeriodDtype) for n, c in others.items()
    }
    units = [
        n for n, c in others.items() if not is_time[n] and 1 < c.astype(str).nunique() <= len(c) / 2
    ]
    units = [name for name in units if word(name) not in TIME]
    if not units:
        return ""
    times = [n for n in frame if n != units[0] and (is_time.get(n) or word(n) in TIME or n in bad)]
    unit = units[0]
    given = f"frame.drop(columns={[unit, *times[:1]]!r}), groups=frame[{unit!r}]"
    if times and is_time.get(times[0]):
        given = f"frame.set_index({[unit, times[0]]!r})"
    return f"If {listing([unit])} names units or trials, call hd_whiteness({given})."


def _check_shape(shape: tuple[int, ...], what: str) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"{what.capitalize()} must have one row a period and one column a series, but the "
            f"shape is {shape}.{_on_trials(*shape) if len(shape) == 3 else ''}"
        )
    cost = Cost(4 * shape[0] * shape[1], 0, "Use fewer rows or series.")
    cost.require(f"Testing {shape[0]:,} rows of {shape[1]:,} series")


def _check_columns(frame: pd.DataFrame, what: str) -> bool:
    """Reject text and dates. Return whether any column is complex."""
    bad, is_complex = [], False
    for i, (name, dtype) in enumerate(frame.dtypes.items()):
        kind = dtype.kind if pd.api.types.is_numeric_dtype(dtype) else "?"
        if dtype == np.dtype(object):
            content = pd.api.types.infer_dtype(frame.iloc[:, i])
            kind = "f" if content in _NUMERIC_OBJECTS else "c" if content == "complex" else "?"
        is_complex |= kind == "c"
        if kind == "?":
            bad.append(name)
        elif what == "the data" and word(name) in CERTAIN_DATE:
            column = frame.iloc[:, i]
            if column.is_monotonic_increasing and column.nunique() > 1:
                raise ValueError(
                    f"Column {listing([name])} looks like a date, not a series. Make it "
                    f"the index: frame.set_index({name!r})."
                )
    if bad:
        remedy = (what == "the data" and _long_frame_remedy(frame, bad)) or (
            f"Make a date column the index, as in frame.set_index({bad[0]!r})."
        )
        raise TypeError(
            f"Non-numeric column(s) in {what}: {listing(bad)}. {remedy} Convert others with "
            "pd.to_numeric or drop them."
        )
    return is_complex


def _from_frame(frame: pd.DataFrame, what: str) -> Table:
    _check_shape(frame.shape, what)
    target = complex if _check_columns(frame, what) else float
    dtypes = list(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in dtypes):
        values = frame.to_numpy(dtype=target)
    else:
        values = np.where(frame.isna(), np.nan, frame.to_numpy(dtype=object)).astype(target)
    levels = {dtype: rounding_level(getattr(dtype, "numpy_dtype", dtype)) for dtype in set(dtypes)}
    return Table(values, list(frame.columns), frame.index, np.array([levels[d] for d in dtypes]))


def as_table(x: Any, what: str) -> Table:
    """The numbers, names and row labels of x."""
    other_libraries.refuse_darts(x)
    if not is_array_like(x):
        raise TypeError(
            f"Expected an array, DataFrame or Series as {what}, not {type(x).__name__}. "
            "A fitted model goes to hd_whiteness."
        )
    if other_libraries.is_foreign(x):
        converted, notes = other_libraries.to_pandas(x, numeric_dates=what == "the data")
        return replace(as_table(converted, what), notes=notes)
    if isinstance(x, pd.Series):
        x = x.to_frame()
    if isinstance(x, pd.DataFrame):
        return _from_frame(x, what)
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(f"The rows of {what} differ in length. Pass a rectangle.") from error
    if array.dtype.names:
        return _from_frame(pd.DataFrame(array), what)
    if array.ndim == 1:
        array = array[:, None]
    _check_shape(array.shape, what)
    if array.dtype.kind not in "biufc":
        return _from_frame(pd.DataFrame(array), what)
    values = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if np.ma.is_masked(x):
        values = np.where(np.ma.getmaskarray(x).reshape(values.shape), np.nan, values)
    return Table(values, range(values.shape[1]), None, rounding_level(array.dtype))
