"""VECM."""

from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.least_squares.shared import checked, screen_least_squares
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import Dynamics, Model, Published, Residuals
from hdwn_statsmodels.timeline.arrangement import of_fit


def from_vecm(results: Any) -> Residuals:
    screening.require_data(results.y_all, results._y_lag1, results._delta_x)
    order, rank, neqs = int(results.k_ar), int(results.coint_rank), int(results.neqs)
    endog = np.asarray(results.y_all).T
    levels, short_run = results._y_lag1.T, results._delta_x.T
    if rank:
        resid = np.asarray(results.resid)
        relations = levels @ np.vstack([results.beta, results.det_coef_coint])
    else:  # statsmodels' own resid fails here if there is a restricted term.
        coefs = np.hstack([results.gamma, results.det_coef.reshape(neqs, -1)])
        resid, relations = endog[order:] - levels[:, :neqs] - short_run @ coefs.T, levels[:, :0]
    # The residuals are orthogonal to the relations beta'y, not to the raw levels.
    design = np.hstack([relations.real, short_run]).astype(float)
    screening.require_rows(len(resid), neqs, design)
    if np.iscomplexobj(resid) and np.any(np.abs(resid.imag) > 1e-10 * np.abs(resid).max(axis=0)):
        raise ValueError(
            f"The VECM has complex residuals, a sign of overfitting: {len(resid)} rows of "
            f"{neqs} series, with {design.shape[1]} parameters in each equation. Use fewer "
            "lags or series."
        )
    names, rows = screening.series_names(results.model, neqs), screening.row_labels(results.model)
    series = screen_least_squares(endog, resid.real.astype(float), design, names, rows)
    kept, seasons = len(series.names), (int(results.seasons),) if results.seasons else ()
    layout = of_fit(rows, len(resid), order)
    r = Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        layout.axis,
        Model(f"VECM({order - 1}), rank {rank}", order=order, seasons=seasons, skipped=order),
        Published(kept**2 * (order - 1) + kept * rank, centered_cov=False),
        dynamics=Dynamics(
            endog[:, series.kept].astype(float),
            order,
            fixed=short_run[:, neqs * (order - 1) :].astype(float),
            restricted=levels[:, neqs : None if rank else neqs].astype(float),
            rank=rank,
        ),
        notes=layout.notes
        + screening.closed_gaps(results.model)
        + date_notes(endog, names)
        + series.notes,
    )
    return checked(r, series)
