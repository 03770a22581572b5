"""VAR and SVAR."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar.svar_model import SVARResults

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.least_squares.shared import (
    checked,
    lacks_implied_constant,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.screening import Screened
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import Dynamics, Model, Published, Residuals
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.arrangement import Layout, of_fit


def from_least_squares(
    series: Screened,
    endog: Array,
    design: Array,
    order: int,
    *,
    model: str,
    layout: Layout,
    notes: tuple[str, ...],
    add_constant: bool | None = None,
) -> Residuals:
    """A VAR whose ``design`` ends with the lags. The result holds copies of the arrays."""
    count = design.shape[1] - order * endog.shape[1]
    endog = np.array(endog if series.kept.all() else endog[:, series.kept], dtype=design.dtype)
    if add_constant is None:
        add_constant = lacks_implied_constant(design[:, :count].real, endog)
    design = np.hstack([np.ones((len(design), 1)), design]) if add_constant else design.copy()
    return Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.axis,
        Model(model, order=order, skipped=layout.skipped),
        Published(order * len(series.names) ** 2, implied_constant=add_constant),
        dynamics=Dynamics(endog, order, design[:, : count + add_constant].real),
        notes=layout.notes + notes + series.notes,
    )


def _names(results: Any) -> list[Hashable]:
    """After ``reorder()``, the result's columns are no longer in the model's order."""
    names = screening.series_names(results.model, results.endog.shape[1])
    ours, theirs = list(results.names or ()), list(results.model.endog_names or ())
    if len(ours) == len(names) and ours != theirs and set(ours) == set(theirs):
        return [names[theirs.index(name)] for name in ours]
    return names


def from_var(results: Any) -> Residuals:
    screening.require_data(results.endog, results.endog_lagged)
    order, model, names = int(results.k_ar), results.model, _names(results)
    endog = np.asarray(results.endog)
    dtype = complex if np.iscomplexobj(endog) else float
    design = np.asarray(results.endog_lagged, dtype=dtype)
    resid = np.asarray(results.resid, dtype=dtype)
    rows = screening.row_labels(model)
    series = screen_least_squares(endog, resid, design, names, rows)
    r = from_least_squares(
        series,
        endog,
        design,
        order,
        model=f"{'SVAR' if isinstance(results, SVARResults) else 'VAR'}({order})",
        layout=of_fit(rows, len(resid), order),
        notes=screening.closed_gaps(model) + date_notes(endog, names),
    )
    return checked(r, series)
