"""polars, Arrow and xarray data as pandas data, without importing those packages."""

import re
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.adapters.tables.mistaken_columns import counter_columns, date_columns
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.types import Note, Notes
from hdwn_statsmodels.timeline.levels import MONTHS, YEAR, word

_KINDS = {
    "polars": {"DataFrame", "LazyFrame", "Series"},
    "pyarrow": {"Table", "RecordBatch"},
    "xarray": {"DataArray", "Dataset"},
}
_ARROW_KINDS = "u?int|halffloat|float|double|decimal|bool|null|date|timestamp"


def package_of(x: object) -> str:
    return type(x).__module__.partition(".")[0]


def is_foreign(x: object) -> bool:
    return type(x).__name__ in _KINDS.get(package_of(x), ())


def refuse_darts(x: object) -> None:
    if (package_of(x), type(x).__name__) == ("darts", "TimeSeries"):
        method = "to_dataframe" if hasattr(x, "to_dataframe") else "pd_dataframe"
        raise TypeError(f"A darts TimeSeries is not supported as it is. Pass series.{method}().")


def _refuse(name: Any, dtype: Any, remedy: str) -> TypeError:
    return TypeError(f"Column {listing([name])} holds {dtype}, not numbers or dates. {remedy}")


def _from_data_array(x: Any) -> Any:
    dated = [dim for dim in x.dims if isinstance(x.indexes.get(dim), pd.DatetimeIndex)]
    time = next((dim for dim in x.dims if str(dim).lower() == "time"), dated[0] if dated else None)
    if time is not None:
        x = x.transpose(time, ...)
    if x.ndim == 3 and ("sample" in x.dims or 1 in x.shape[1:]):
        extra = "sample" if "sample" in x.dims else x.dims[1 + x.shape[1:].index(1)]
        raise ValueError(
            f"The data must have one row a period and one column a series, but have the dimensions "
            f"{listing(x.dims)}. Pass data.isel({{{extra!r}: 0}})."
        )
    return x.to_pandas() if x.ndim in (1, 2) else np.asarray(x)


def _from_dataset(x: Any) -> Any:
    """A frame with a column for each variable, or the one variable that holds all the series."""
    for name, variable in x.data_vars.items():
        if variable.dtype.kind not in "biufcM":
            raise _refuse(name, "text or objects", f"Leave it out: data.drop_vars({name!r}).")
        if variable.dtype.kind == "M" and variable.ndim == 1:
            x = x.set_coords(name).swap_dims({variable.dims[0]: name})
    names = list(x.data_vars)
    if len(names) == 1:
        return _from_data_array(x[names[0]])
    if len({variable.dims for variable in x.data_vars.values()}) != 1 or x[names[0]].ndim != 1:
        example = f" Test one, as in data[{names[0]!r}], or" if names else ""
        raise ValueError(
            f"The variables {listing(names)} do not all run along one dimension.{example} stack "
            "them with data.to_stacked_array('column', sample_dims=['time'])."
        )
    return _from_data_array(x.to_array("__series__"))


def _polars_column(column: Any) -> Any:
    kind, name = column.dtype.base_type().__name__, column.name
    if kind in ("Date", "Datetime"):
        dates, zone = pd.DatetimeIndex(column.to_numpy()), getattr(column.dtype, "time_zone", None)
        return dates.tz_localize("UTC").tz_convert(zone) if zone else dates
    if column.dtype.is_numeric() or kind in ("Boolean", "Null"):
        return (column if kind == "Float32" else column.cast(float)).to_numpy()
    remedy = f"Leave it out: frame.drop({name!r})."
    if kind == "Struct":
        remedy = f"Make its fields columns: frame.unnest({name!r})."
    elif kind == "String":
        remedy = (
            f"Parse dates with frame.with_columns(pl.col({name!r}).str.to_datetime()), cast "
            f"numbers to pl.Float64, or use frame.drop({name!r}). If it names units or trials, "
            f"call hd_whiteness(frame.drop({name!r}), groups=frame[{name!r}])."
        )
    raise _refuse(name, kind, remedy)


def _from_polars(x: Any) -> pd.DataFrame:
    if type(x).__name__ == "LazyFrame":
        x = x.collect()
    columns = [x] if type(x).__name__ == "Series" else x.get_columns()
    return pd.DataFrame({column.name: _polars_column(column) for column in columns})


def _from_arrow(x: Any) -> pd.DataFrame:
    frame = x.to_pandas(date_as_object=False)
    for field in x.schema:
        if field.name in frame and not re.match(_ARROW_KINDS, str(field.type)):
            remedy = f"Cast it, or leave it out: table.drop_columns([{field.name!r}])."
            raise _refuse(field.name, field.type, remedy)
    return frame


def _calendar_columns(numeric: pd.DataFrame) -> list[Any]:
    """A year, and its quarter or month, in any order of the rows."""
    years = [n for n, x in numeric.items() if word(n) in YEAR and x.isin(range(1500, 2201)).all()]
    parts = [n for n, x in numeric.items() if word(n) in MONTHS and x.isin(range(1, 13)).all()]
    return years[:1] + parts[:1] if years else []


def to_pandas(x: Any, numeric_dates: bool) -> tuple[Any, Notes]:
    """The data and notes. polars and Arrow have no index, so their dates become the row labels."""
    if package_of(x) == "xarray":
        return (_from_dataset if type(x).__name__ == "Dataset" else _from_data_array)(x), ()
    frame = _from_polars(x) if package_of(x) == "polars" else _from_arrow(x)
    dates, counters = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"], []
    labels = dates[:1]
    if numeric_dates:  # In a design, a numeric date is a trend.
        numeric = frame.select_dtypes("number", exclude=["timedelta", "complex"])
        values, names = numeric.to_numpy(float), list(numeric)
        labels = dates[:1] or _calendar_columns(numeric)
        dates = list(
            dict.fromkeys([*labels, *dates, *(names[i] for i in date_columns(values, names))])
        )
        counters = [names[i] for i in counter_columns(values, names) if names[i] not in dates]
    notes: Notes = ()
    if counters:
        notes += (Note("counters", f"Left out as row numbers: {listing(counters)}."),)
    if dates:
        notes += (Note("dates", f"Left out as dates, which label the rows: {listing(dates)}."),)
        frame = frame.set_index(labels or dates[0], drop=False)
    return frame.drop(columns=dates + counters), notes
