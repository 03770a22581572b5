"""Models of several orders on the same rows, for ``compare_orders``."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.fitted_data import (
    row_labels,
    series_names,
)
from hdwn_statsmodels.adapters.internals import bare
from hdwn_statsmodels.adapters.least_squares.shared import (
    lacks_implied_constant,
    least_squares_residuals,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.least_squares.var import require_unchanged, var_fit
from hdwn_statsmodels.adapters.likelihood.varma_filter import deterministic_terms, is_plain_var
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.numerics.linalg import unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.arrangement import of_fit

_TREND_TERMS = {"n": 0, "c": 1, "ct": 2, "ctt": 3}


def _powers_of_time(model: Any, count: int) -> Array:
    return np.linspace(0, 1, len(model.endog))[:, None] ** np.arange(count)


def _var_and_trend(given: Any) -> tuple[Any, Array]:
    """The model behind a VAR, its fit, or a VARMAX that is a VAR; and its own trend terms."""
    is_fit = isinstance(given, VARResults | MLEResults)
    model = given.model if is_fit else given
    if isinstance(model, VAR):
        screening.require_data(model.endog)
        if is_fit:
            require_unchanged(given, np.asarray(given.endog), np.asarray(given.endog_lagged))
        return model, _powers_of_time(model, _TREND_TERMS[given.trend] if is_fit else 1)
    what = type(model).__name__
    if isinstance(model, VARMAX):
        screening.require_data(model.endog)
        if is_plain_var(model, given.fixed_params if is_fit else ()):
            return model, deterministic_terms(model)[:, : model.k_trend]
        what = "a VARMAX with MA terms, missing cells, measurement error or fixed parameters"
    raise TypeError(
        f"compare_orders needs a VAR model, not {what}. Pass VAR(data), its fit, or a VARMAX "
        "that is a plain VAR. For any other model, hd_whiteness(results).remedies() says which "
        "order or term to try."
    )


class CommonSample:
    """VARs of several orders on the same rows, for ``compare_orders``.

    It fits them itself, since statsmodels refuses a single or a constant series, and alters a
    model.
    """

    def __init__(self, given: Any, trend: str | None) -> None:
        """Without a ``trend``, it takes that of the given fit or VARMAX, or else a constant."""
        model, terms = _var_and_trend(bare(given))
        if trend is not None and trend not in _TREND_TERMS:
            raise ValueError(f"trend must be 'c', 'ct', 'ctt' or 'n', not {trend!r}.")
        endog, self._rows = np.asarray(model.endog), row_labels(model)
        names = series_names(model, endog.shape[1])
        screening.require_finite(endog, "the model's data", names, self._rows)
        varying = screening.screen(endog - 1.0 * endog[0], np.zeros(1), names, 0.0)
        self._endog, self._names = endog[:, varying.kept], list(varying.names)
        self._notes = screening.closed_gaps(model) + date_notes(endog, names) + varying.notes
        self.total_rows, self.neqs = self._endog.shape
        self._fixed = terms if trend is None else _powers_of_time(model, _TREND_TERMS[trend])
        has_no_trend = not self._fixed.shape[1]
        if model.exog is not None:
            exog = np.asarray(model.exog, dtype=float).reshape(self.total_rows, -1)
            screening.require_finite(exog, "exog", range(exog.shape[1]), self._rows)
            self._fixed = np.hstack([self._fixed, exog])
        # Whether the means were removed shows in the whole sample, not in the common one.
        self._demeaned = lacks_implied_constant(self._fixed, 1.0 * self._endog)
        # The lag of a constant series is an intercept.
        self._lagged_constant = has_no_trend and bool(endog[0, ~varying.kept].any())

    def _has_intercept(self, order: int) -> bool:
        return self._lagged_constant and order > 0

    def regressors(self, order: int) -> int:
        return int(order * self.neqs + self._fixed.shape[1] + self._has_intercept(order))

    def residuals(self, order: int, presample: int) -> Residuals:
        """Those of VAR(order) on the rows after the first ``presample``."""
        endog, nobs = self._endog[presample - order :], self.total_rows - presample
        y = endog.astype(np.result_type(endog, float))
        intercept = np.ones((nobs, int(self._has_intercept(order))))
        model = Var(y, np.hstack([intercept, self._fixed[presample:]]))
        design = unit_columns(model.design(y))[0]
        if np.iscomplexobj(y):
            resid = y[order:] - design @ np.linalg.lstsq(design, y[order:], rcond=None)[0]
        else:
            resid = Projection.off(design).apply(y[order:])
        series = screen_least_squares(endog, resid, design, self._names, self._rows)
        spec, fit = var_fit("VAR", series, endog, design, order)
        layout = of_fit(self._rows, nobs, presample)
        spec = replace(spec, implied_constant=self._demeaned and not intercept.size)
        return least_squares_residuals(series, layout, spec, fit, self._notes)
