"""AutoReg, ARDL and UECM: one series, by least squares."""

from typing import Any

import numpy as np
from statsmodels.tsa.ardl import UECM

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.least_squares.shared import (
    autoregressive_dynamics,
    checked,
    lacks_implied_constant,
    screen_least_squares,
)
from hdwn_statsmodels.core.residuals import Model, Published, Residuals
from hdwn_statsmodels.timeline.arrangement import of_fit


def from_autoreg(results: Any) -> Residuals:
    model = results.model
    screening.require_data(model.endog, model._x)
    endog = np.array(model.endog, dtype=float).reshape(-1, 1)
    design, order = np.array(model._x, dtype=float), len(model.ar_lags or ())
    resid = np.array(results.resid, dtype=float).reshape(-1, 1)
    if isinstance(model, UECM):  # In statsmodels 0.14 it takes fitted differences from levels.
        resid = (np.ravel(model._y) - design @ np.asarray(results.params, dtype=float))[:, None]
    names, rows = screening.series_names(model, 1), screening.row_labels(model)
    series = screen_least_squares(endog, resid, design, names, rows)
    if implied := lacks_implied_constant(design, endog):
        design = np.hstack([np.ones((len(resid), 1)), design])
    layout = of_fit(rows, len(resid), len(endog) - len(resid))
    r = Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.axis,
        Model(
            specification.label(model),
            order=order,
            lags=tuple(model.ar_lags or ()),
            seasons=specification.seasons(model),
            skipped=layout.skipped,
        ),
        Published(order, implied_constant=implied),
        dynamics=autoregressive_dynamics(endog, design, order),
        notes=layout.notes + screening.closed_gaps(model) + series.notes,
    )
    return checked(r, series)
