"""OLS and WLS, whose regressors are the design."""

from dataclasses import replace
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
from hdwn_statsmodels.timeline import arrangement
from hdwn_statsmodels.timeline.labels import as_labels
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


def _layout(model: Any, groups: Any, may_sort: bool) -> tuple[arrangement.Layout, Array]:
    """Rows that were dropped as missing, or have no weight, are gaps. Also give the fit's rows."""
    nobs, dropped = len(model.endog), getattr(model.data, "missing_row_idx", None) or []
    fitted = ~np.isin(range(nobs + len(dropped)), dropped)
    source = (np.cumsum(fitted) - 1).clip(0)
    if groups is not None and len(dropped) and np.size(groups) == nobs:
        groups = arrangement.group_codes(groups, nobs)[source]
    rows = screening.row_labels(model)
    labels = as_labels(None, len(source)) if rows is None else as_labels(rows, nobs)
    present = fitted & (np.broadcast_to(model.weights, nobs) > 0)[source]
    labels = labels if len(labels) == len(source) else labels[source]
    layout = arrangement.arrange(labels, present, groups, may_sort=may_sort)
    return layout, source[layout.rows]


def from_regression(results: Any, groups: Any) -> Residuals:
    model = results.model
    screening.require_data(model.endog, model.exog, model.wexog)
    if np.ndim(model.endog) > 1:
        raise ValueError(
            "This regression has several dependent variables. Pass its residuals as an array, "
            "with its regressors as design."
        )
    y, x = np.asarray(model.endog, dtype=float), np.asarray(model.exog, dtype=float)
    layout, rows = _layout(model, groups, may_sort=False)
    lags = _lag_columns(y[rows], x[rows], layout.timeline)
    if not lags:
        layout, rows = _layout(model, groups, may_sort=True)
    design, endog = np.array(model.wexog, dtype=float)[rows], np.array(model.wendog)[rows, None]
    resid = endog - design @ np.asarray(results.params, dtype=float)[:, None]
    names = screening.series_names(model, 1)
    series = screen_least_squares(endog, resid, design, names, layout.labels)
    if implied := not model.k_constant and lacks_implied_constant(design, endog):
        design = np.hstack([np.ones((len(design), 1)), design])
    label = "OLS" if isinstance(model, OLS) else "WLS"
    r = Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.labels,
        Model(label, order=len(lags), lags=tuple(lags), skipped=layout.skipped),
        Published(len(lags), implied_constant=implied),
        recipe=Described(label),
        timeline=layout.timeline,
        notes=layout.notes + series.notes,
    )
    if lags and max(lags) == len(lags) and not layout.timeline.is_broken:
        presample = x[rows[0], [*lags.values()][::-1], None]
        r = replace(
            r, dynamics=autoregressive_dynamics(np.vstack([presample, endog]), design, len(lags))
        )
    return as_panel(r, layout.periods)
