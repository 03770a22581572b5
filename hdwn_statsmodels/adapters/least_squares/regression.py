"""OLS and WLS, whose regressors are the design."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.least_squares.shared import (
    autoregressive_dynamics,
    lacks_implied_constant,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.panels import as_panel
from hdwn_statsmodels.core.residuals import Model, Published, Residuals
from hdwn_statsmodels.remedies.recipes.arima import Described
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.arrangement import Layout, arrange
from hdwn_statsmodels.timeline.sequence import Timeline

_LONGEST_LAG = 60


def _lag_columns(y: Array, x: Array, timeline: Timeline) -> dict[int, int]:
    """By lag, the regressor that is the dependent variable at that lag."""
    found = {}
    for lag in range(1, min(_LONGEST_LAG, len(y) // 2) + 1):
        now, before = (np.arange(len(y))[rows][:200] for rows in timeline.pairs(lag))
        matches = np.flatnonzero(np.all(x[now] == y[before, None], axis=0))
        if len(matches) and len(now) and np.ptp(y[before]):
            found[lag] = int(matches[0])
    return found


def _lags_and_layout(model: Any, groups: Any) -> tuple[dict[int, int], Layout]:
    """Rows that were dropped as missing, or have no weight, are gaps.

    A regressor may be a lag by the rows as they came, or by the calendar.
    """
    y, x = np.asarray(model.endog, dtype=float), np.asarray(model.exog, dtype=float)
    present = np.broadcast_to(model.weights, len(y)) > 0
    dropped = getattr(model.data, "missing_row_idx", None) or ()
    arranged = partial(arrange, screening.row_labels(model), present, groups, dropped=dropped)
    for layout in arranged(may_sort=False, closed=True), arranged():
        if lags := _lag_columns(y[layout.rows], x[layout.rows], layout.axis.timeline):
            break
    return lags, layout


def from_regression(results: Any, groups: Any) -> Residuals:
    model = results.model
    screening.require_data(model.endog, model.exog, model.wexog)
    if np.ndim(model.endog) > 1:
        raise ValueError(
            "This regression has several dependent variables. Pass its residuals as an array, "
            "with its regressors as design."
        )
    lags, layout = _lags_and_layout(model, groups)
    rows = np.arange(len(model.endog))[layout.rows]
    design, endog = np.array(model.wexog, dtype=float)[rows], np.array(model.wendog)[rows, None]
    resid = endog - design @ np.asarray(results.params, dtype=float)[:, None]
    names = screening.series_names(model, 1)
    series = screen_least_squares(endog, resid, design, names, None)
    if implied := not model.k_constant and lacks_implied_constant(design, endog):
        design = np.hstack([np.ones((len(design), 1)), design])
    label = "OLS" if isinstance(model, OLS) else "WLS"
    r = Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.axis,
        Model(label, order=len(lags), lags=tuple(lags), skipped=layout.skipped),
        Published(len(lags), implied_constant=implied),
        recipe=Described(label),
        notes=layout.notes + series.notes,
    )
    if lags and max(lags) == len(lags) and not r.timeline.is_broken:
        presample = np.asarray(model.exog, dtype=float)[rows[0], [*lags.values()][::-1], None]
        r = replace(
            r, dynamics=autoregressive_dynamics(np.vstack([presample, endog]), design, len(lags))
        )
    return as_panel(r)
