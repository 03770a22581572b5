"""Arrays, DataFrames and Series."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels import limits
from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import frames, sequences, suspicion
from hdwn_statsmodels.adapters.screening import require_finite, require_rows, rounding_level, screen
from hdwn_statsmodels.checks import MIN_ROWS, check_int, listing
from hdwn_statsmodels.periods import as_labels
from hdwn_statsmodels.residuals import Model, Published, Residuals

_NUMERIC_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Table:
    """Two-dimensional float or complex data. It may share memory with the caller's."""

    values: Array
    names: Sequence[Hashable]
    rows: Any
    noise: float | Array
    notes: tuple[str, ...] = ()


def is_array_like(x: object) -> bool:
    if frames.is_foreign(x):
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
    units = [name for name in units if not suspicion.suggests_date(name)]
    if not units:
        return ""
    times = [
        n
        for n in frame
        if n != units[0] and (is_time.get(n) or suspicion.suggests_date(n) or n in bad)
    ]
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
    limits.data_cost(*shape).require(
        f"Testing {shape[0]:,} rows of {shape[1]:,} series", "Use fewer rows or series."
    )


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
        elif what == "the data" and suspicion.has_date_name(name):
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
    if not is_array_like(x):
        raise TypeError(
            f"Expected an array, DataFrame or Series as {what}, not {type(x).__name__}. "
            "A fitted model goes to hd_whiteness."
        )
    if frames.is_foreign(x):
        converted, notes = frames.to_pandas(x, numeric_dates=what == "the data")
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


def _require_usable(table: Table, what: str, skip: bool) -> None:
    values = np.where(np.isnan(table.values), 0, table.values) if skip else table.values
    require_finite(values, what, table.names, table.rows, may_skip=True)


def _design(design: Any, nobs: int, skip: bool) -> Array:
    ones = np.ones((nobs, 1))
    if design is None:
        return ones
    table = as_table(design, "design")
    if len(table.values) != nobs:
        raise ValueError(
            f"design has {len(table.values)} rows and the residuals have {nobs}. Give one "
            "row of regressors for each row of residuals."
        )
    if np.iscomplexobj(table.values):
        raise ValueError("design is complex, and the corrected test has no complex form.")
    _require_usable(table, "design", skip)
    return np.hstack([ones, table.values])


@dataclass(frozen=True)
class ArrayOptions:
    """The arguments that say what an array is. A fitted model brings its own."""

    design: Any = None
    model_order: int = 0
    missing: str = "raise"
    groups: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.missing, str) or self.missing not in ("raise", "skip"):
            raise ValueError(f"missing must be 'raise' or 'skip', not {self.missing!r}.")


def from_array(x: Any, **options: Any) -> Residuals:
    return from_table(as_table(x, "the data"), ArrayOptions(**options))


def _centered(values: Array, mean: Array) -> Array:
    values = np.subtract(values, mean, order="C")
    # A series far from zero, or a constant one, needs a second pass.
    if np.any(np.abs(mean) / 1e3 > np.abs(values[:8]).max(axis=0)):
        values -= np.full(len(values), 1 / len(values)) @ values
    return values


def from_table(table: Table, options: ArrayOptions, *, demean: bool = True) -> Residuals:
    order, skip = check_int(options.model_order, "model_order", 0), options.missing == "skip"
    # In one memory layout, the same numbers give the same result to the last bit.
    values = np.ascontiguousarray(table.values)
    nobs, neqs = values.shape
    if neqs == 0:
        raise ValueError("The data have no columns. Pass one column a series.")
    design, has_design = _design(options.design, nobs, skip), options.design is not None
    _require_usable(table, "the data", skip)
    present = np.ones(nobs, dtype=bool)
    if skip:
        present = ~(np.isnan(values).all(axis=1) | np.isnan(design).any(axis=1))
    require_rows(int(present.sum()), neqs, design if present.all() else design[present])
    labels, may_sort = as_labels(table.rows, nobs), not (order and has_design)
    layout = sequences.arrange(labels, present, options.groups, may_sort=may_sort)
    values, design = values[layout.rows], design[layout.rows]
    if np.iscomplexobj(values) and not values.imag.any():
        values = values.real
    missing = np.isnan(values).sum(axis=0) if skip else np.zeros(neqs, dtype=int)
    filled = np.nan_to_num(values) if missing.any() else values
    mean = (
        np.full(len(values), 1 / len(values))
        @ filled
        * (len(values) / (len(values) - missing).clip(1))
    )
    notes = table.notes + layout.notes + suspicion.date_notes(filled, table.names)
    if missing.any():
        values = sequences.without_missing_cells(values, design)
    elif demean:
        values = _centered(values, mean)
    series = screen(
        values,
        np.abs(mean),
        table.names,
        table.noise,
        design if has_design else None,
        overwrite=demean,
    )
    if count := missing[series.kept].sum() + layout.timeline.gaps * len(series.names):
        notes += (f"{count} missing cells are left out and keep their place in time.",)
    zero_means = np.all(np.abs(mean[series.kept]) <= 1e-7 * series.scale)
    label = f"array, order {order}" if order else "array"
    r = Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.labels,
        Model(label, "residuals" if zero_means else "series", order, skipped=layout.skipped),
        Published(order * len(series.names) ** 2, demeaned=demean),
        timeline=layout.timeline,
        missing=missing[series.kept],
        notes=notes
        + series.notes
        + suspicion.transpose_notes(series.values, series.names, table.rows),
    )
    return r.noting(*sequences.unit_mean_notes(r))


def outline(x: Any, design: Any) -> Residuals | None:
    """Zeros in the shapes of an array and its design, which take no memory, to judge the cost."""
    shapes: list[Any] = [getattr(given, "shape", ()) for given in (x, design)]
    if not (is_array_like(x) and len(shapes[0]) in (1, 2) and len(shapes[1]) == 2):
        return None
    nobs, neqs, regressors = shapes[0][0], math.prod(shapes[0][1:]), shapes[1][1] + 1
    if nobs != shapes[1][0] or regressors >= nobs or nobs < MIN_ROWS or not neqs:
        return None
    zeros = [np.broadcast_to(0.0, (nobs, width)) for width in (neqs, regressors)]
    labels = as_labels(None, nobs)
    return Residuals(zeros[0], np.ones(neqs), zeros[1], range(neqs), labels, Model("", "series"))
