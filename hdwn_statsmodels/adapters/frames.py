"""polars, Arrow and xarray data as pandas data, without importing those packages."""

from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.adapters.suspicion import date_columns
from hdwn_statsmodels.checks import listing

_KINDS = {
    "polars": {"DataFrame", "LazyFrame", "Series"},
    "pyarrow": {"Table", "RecordBatch"},
    "xarray": {"DataArray", "Dataset"},
}


def package_of(x: object) -> str:
    return type(x).__module__.partition(".")[0]


def is_foreign(x: object) -> bool:
    return type(x).__name__ in _KINDS.get(package_of(x), ())


def _from_xarray(x: Any) -> Any:
    if type(x).__name__ == "Dataset":
        x = x.to_array("series")
    dated = [dim for dim in x.dims if isinstance(x.indexes.get(dim), pd.DatetimeIndex)]
    time = next((dim for dim in x.dims if str(dim).lower() == "time"), dated[0] if dated else None)
    if time is not None:
        x = x.transpose(time, ...)
    return x.to_pandas() if x.ndim in (1, 2) else np.asarray(x)


def _from_polars(x: Any) -> pd.DataFrame:
    if type(x).__name__ == "LazyFrame":
        x = x.collect()
    columns = [x] if type(x).__name__ == "Series" else x.get_columns()
    return pd.DataFrame({column.name: column.to_numpy() for column in columns})


def to_pandas(x: Any, numeric_dates: bool) -> tuple[Any, tuple[str, ...]]:
    """The data and a note. polars and Arrow have no index, so their dates become the row labels."""
    if package_of(x) == "xarray":
        return _from_xarray(x), ()
    frame = _from_polars(x) if package_of(x) == "polars" else x.to_pandas(date_as_object=False)
    numeric = frame.select_dtypes("number", exclude=["timedelta", "complex"])
    dates = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if numeric_dates:  # In a design, a numeric date is a trend.
        dates += [numeric.columns[i] for i in date_columns(numeric.to_numpy(float), list(numeric))]
    if not dates:
        return frame, ()
    note = f"Left out as dates, which label the rows: {listing(dates)}."
    return frame.set_index(dates[0]).drop(columns=dates[1:]), (note,)
