"""What a one-series or seasonal model declares: its label and its seasons."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX

from hdwn_statsmodels.support.arguments import DEFAULT_NLAGS

_LONGEST_LABEL = 26


def class_name(model: Any) -> str:
    """That of the statsmodels class, since a label never holds users' text."""
    name = next(c.__name__ for c in type(model).__mro__ if c.__module__.startswith("statsmodels."))
    return "state space" if name == "MLEModel" else name


def _written(lags: Sequence[int]) -> str:
    lags = [int(lag) for lag in lags]
    return str(len(lags) if lags == list(range(1, len(lags) + 1)) else lags)


def lag_lists(model: Any) -> list[list[int]]:
    """The AR lags, and for a SARIMAX the MA lags and then both in seasons."""
    if not isinstance(model, SARIMAX):
        return [list(getattr(model, "ar_lags", None) or ())]
    parts = [getattr(model, f"polynomial_{x}") for x in ("ar", "ma", "seasonal_ar", "seasonal_ma")]
    steps = [1, 1, *[max(model.seasonal_periods, 1)] * 2]
    return [(np.flatnonzero(x)[1:] // step).tolist() for x, step in zip(parts, steps, strict=True)]


def label(model: Any) -> str:
    text, lags = class_name(model), [_written(lags) for lags in lag_lists(model)]
    if isinstance(model, SARIMAX):
        text += f"({lags[0]},{model.order[1]},{lags[1]})"
        if any(model.seasonal_order[:3]):
            text += f"({lags[2]},{model.seasonal_order[1]},{lags[3]},{model.seasonal_periods})"
    elif hasattr(model, "ar_lags"):
        text += f"({','.join([lags[0], *map(str, getattr(model, 'ardl_order', ())[1:])])})"
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 4] + "...)"


def seasons(model: Any) -> tuple[int, ...]:
    """A listed lag that stands apart, beyond the usual horizon, declares one too."""
    lengths = list(getattr(model, "freq_seasonal_periods", None) or ())
    if getattr(model, "seasonal", False):
        lengths.append(getattr(model, "seasonal_periods", None) or getattr(model, "period", None))
    if isinstance(model, SARIMAX) and any(model.seasonal_order[:3]):
        lengths.append(model.seasonal_periods)
    for lags in lag_lists(model)[:2]:
        lengths += [lag for lag in lags if lag >= DEFAULT_NLAGS and lag - 1 not in lags][:1]
    return tuple(sorted({math.ceil(length) for length in lengths if length}))


def rows_differenced_away(model: Any) -> int:
    """The first rows of the user's data that a SARIMAX with ``simple_differencing`` has lost."""
    if not getattr(model, "simple_differencing", False):
        return 0
    return int(model.order[1] + model.seasonal_order[1] * model.seasonal_order[3])
