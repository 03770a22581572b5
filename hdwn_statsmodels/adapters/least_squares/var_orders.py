"""VARs of several orders that all explain the same rows."""

from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar.var_model import VAR

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.least_squares.shared import (
    lacks_implied_constant,
    least_squares_residuals,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.least_squares.var import var_fit
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import orthonormal_basis, unit_columns
from hdwn_statsmodels.timeline.arrangement import of_fit

_TREND_TERMS = {"n": 0, "c": 1, "ct": 2, "ctt": 3}


class CommonSample:
    """It fits for itself: statsmodels refuses a single or a constant series, and alters a model."""

    def __init__(self, model: Any, trend: str) -> None:
        if not isinstance(model, VAR):
            raise TypeError(
                f"compare_orders needs a VAR model, not {type(model).__name__}. Pass "
                "VAR(data), or results.model of a fitted VAR. For any other model, "
                "hd_whiteness(results).remedies() says which order or term to try."
            )
        if trend not in _TREND_TERMS:
            raise ValueError(f"trend must be 'c', 'ct', 'ctt' or 'n', not {trend!r}.")
        endog, self._rows = np.asarray(model.endog), screening.row_labels(model)
        names = screening.series_names(model, endog.shape[1])
        screening.require_finite(endog, "the model's data", names, self._rows)
        varying = screening.screen(endog - 1.0 * endog[0], np.zeros(1), names, 0.0)
        self._endog, self._names = endog[:, varying.kept], list(varying.names)
        self._notes = screening.closed_gaps(model) + date_notes(endog, names) + varying.notes
        self.total_rows, self.neqs = self._endog.shape
        time = np.linspace(0, 1, self.total_rows)[:, None]
        self._fixed = time ** np.arange(_TREND_TERMS[trend])
        if model.exog is not None:
            exog = np.asarray(model.exog, dtype=float).reshape(self.total_rows, -1)
            screening.require_finite(exog, "exog", range(exog.shape[1]), self._rows)
            self._fixed = np.hstack([self._fixed, exog])
        # Whether the means were removed shows in the whole sample, not in the common one.
        self._demeaned = lacks_implied_constant(self._fixed, 1.0 * self._endog)
        # The lag of a constant series is an intercept.
        self._lagged_constant = trend == "n" and bool(endog[0, ~varying.kept].any())

    def _has_intercept(self, order: int) -> bool:
        return self._lagged_constant and order > 0

    def regressors(self, order: int) -> int:
        return int(order * self.neqs + self._fixed.shape[1] + self._has_intercept(order))

    def residuals(self, order: int, presample: int) -> Residuals:
        """Those of VAR(order) on the rows after the first ``presample``."""
        endog, nobs = self._endog[presample - order :], self.total_rows - presample
        y = endog.astype(np.result_type(endog, float))
        intercept = np.ones((nobs, int(self._has_intercept(order))))
        design = unit_columns(
            np.hstack([intercept, self._fixed[presample:], lag_matrix(y, order)])
        )[0]
        if np.iscomplexobj(y):
            resid = y[order:] - design @ np.linalg.lstsq(design, y[order:], rcond=None)[0]
        else:
            basis = orthonormal_basis(design)
            resid = y[order:] - basis @ (basis.T @ y[order:])
        series = screen_least_squares(endog, resid, design, self._names, self._rows)
        fit, layout = (
            var_fit("VAR", series, endog, design, order),
            of_fit(self._rows, nobs, presample),
        )
        is_demeaned = self._demeaned and not intercept.size
        return least_squares_residuals(series, layout, fit, self._notes, is_demeaned)
