"""Copies of the data and the other arguments that the user gave a model."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.tools import diff

from hdwn_statsmodels.adapters.fitted_data import (
    CHANGED,
    as_fitted,
    given_labels,
    row_labels,
    series_names,
)
from hdwn_statsmodels.adapters.specification import class_name, rows_differenced_away
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.recipes.source import Source, call
from hdwn_statsmodels.support.types import Array


def _fitted_endog(model: Any, every: list[Hashable]) -> Any:
    """A SARIMAX that took its differences beforehand keeps no copy of the levels."""
    given = model.data.orig_endog
    if not rows_differenced_away(model):
        return as_fitted(given, model.endog, given_labels(model), every)
    return _levels_behind(model, given, model.endog)


def _levels_behind(model: Any, given: Any, differences: Array) -> Any:
    orders = model.order[1], model.seasonal_order[1], model.seasonal_order[3]
    now = diff(np.asarray(given, dtype=float), *orders)
    if now.size != differences.size or not np.allclose(
        now.ravel(), differences.ravel(), 1e-6, 0, equal_nan=True
    ):
        raise ValueError(CHANGED)
    return copy.deepcopy(given)


def fitted_exog(model: Any, given: Any, noted: Sequence[str] = ()) -> Any:
    """A copy of the exog that the model was ``given``, or None. Its names may end ``noted``."""
    if given is None or model.exog is None:
        return None
    values = np.asarray(model.exog)
    if class_name(model) == "ARIMA":  # Its exog starts with the trend terms.
        values = values[:, model.k_trend :]
    if rows_differenced_away(model):
        return _levels_behind(model, given, values)
    count = values.size // len(values)
    return as_fitted(given, values, given_labels(model), noted=list(noted or ())[-count:])


def _declared_frequency(model: Any, index: Any) -> str | None:
    """The model's ``freq``, if it differs from what statsmodels would infer from the ``index``."""
    freq = getattr(model.data, "freq", None)
    if freq is None or not isinstance(index, pd.DatetimeIndex) or index.freq is not None:
        return None
    return None if pd.DatetimeIndex(index, freq="infer").freqstr == freq else str(freq)


def shared_fields(model: Any, r: Residuals, **inputs: Any) -> dict[str, Any]:
    """The fields of ``Recipe``, with the copies in ``inputs``.

    The rows that a model dropped as missing, the code drops first.
    """
    every = series_names(model, np.size(model.endog) // len(model.endog))
    given = {name: x for name, x in inputs.items() if x is not None and np.size(x)}
    names = {"data": _fitted_endog(model, every), **given}
    data, codes = Source("data"), {name: Source(name) for name in given}
    options: dict[str, Any] = {}
    if (dropped := getattr(model.data, "missing_row_idx", None)) is not None:
        options["missing"] = "drop"
        if len(dropped):
            complete = f"[np.isfinite(np.column_stack({[data, *codes.values()]})).all(axis=1)]"
            data, codes = Source(data + complete), {x: Source(x + complete) for x in codes}
    dates, index = getattr(model.data, "dates", None), getattr(names["data"], "index", None)
    has_dates = (
        dates is not None and row_labels(model) is dates and dates is not given_labels(model)
    )
    if has_dates:
        names["dates"] = copy.deepcopy(dates)
    elif freq := _declared_frequency(model, index):
        options["freq"] = freq
    is_whole = len(every) == 1 or every == list(r.names)
    positions = tuple(range(len(every)) if is_whole else map(every.index, r.names))
    if sorted(positions) == list(range(len(every))) != list(positions):
        # The order that reorder() gave is that of the orthogonalized shocks.
        data, positions = call(f"{data}.take", list(positions), axis=1), tuple(sorted(positions))
    fields = {
        "names": names,
        "data": data,
        "inputs": codes,
        "dates": Source("dates") if has_dates else None,
        "options": options,
        "tested_series": positions,
    }
    return fields | {"model": class_name(model)}
