"""Models of several orders on the same rows, for ``compare_orders``."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.fitted_data import row_labels, series_names
from hdwn_statsmodels.adapters.internals import bare
from hdwn_statsmodels.adapters.least_squares.shared import (
    lacks_implied_constant,
    least_squares_residuals,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.least_squares.var import require_unchanged, var_fit
from hdwn_statsmodels.adapters.likelihood.varma_filter import (
    as_params,
    complete_rows,
    deterministic_terms,
)
from hdwn_statsmodels.adapters.likelihood.varmax_fit import unit_root_notes, varma_fit
from hdwn_statsmodels.adapters.tables.mistaken_columns import date_notes
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.dynamics.varma import Varma
from hdwn_statsmodels.numerics.autoregression import radius
from hdwn_statsmodels.numerics.linalg import MAX_INFLATION, unit_columns, whitener
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import quiet_fit
from hdwn_statsmodels.support.types import Array, Note
from hdwn_statsmodels.timeline.arrangement import of_fit

Order = tuple[int, int]

_TREND_TERMS = {"n": 0, "c": 1, "ct": 2, "ctt": 3}
_NOT_ENFORCED = Note(
    "not_enforced",
    "Pass enforce_invertibility=False with these start_params. They are invertible, but "
    "statsmodels' transformation does not reach them.",
)


@dataclass(frozen=True)
class Candidate:
    """The ``residuals`` of one order, and its values for ``VARMAX.fit``, if it has any.

    ``deviance`` is -2 ln L for each row, less a constant. For a VAR it is ln det of the residuals'
    covariance. It is NaN where a singular covariance makes it noise.
    """

    residuals: Residuals
    deviance: float
    start_params: Array | None = None


def _model_and_trend(given: Any) -> tuple[Any, Any]:
    """The model behind a VAR, a VARMAX or its fit, and its own ``trend``."""
    is_fit = isinstance(given, VARResults | MLEResults)
    model = given.model if is_fit else given
    if isinstance(model, VAR):
        screening.require_data(model.endog)
        if is_fit:
            require_unchanged(given, np.asarray(given.endog), np.asarray(given.endog_lagged))
        return model, given.trend if is_fit else "c"
    what = type(model).__name__
    if isinstance(model, VARMAX):
        screening.require_data(model.endog)
        is_restricted = model.measurement_error or (is_fit and len(given.fixed_params))
        if not is_restricted and complete_rows(np.isnan(model.endog)):
            return model, model.trend
        what = "a VARMAX with gaps inside the sample, measurement error or fixed parameters"
    raise TypeError(
        f"compare_orders needs a VAR or a VARMAX, not {what}. Pass VAR(data), VARMAX(data) or its "
        "fit. For any other model, hd_whiteness(results).remedies() says what to try."
    )


class CommonSample:
    """It fits each order itself.

    statsmodels refuses a single or a constant series, alters a VAR model, and stalls on a VARMAX.
    """

    def __init__(self, given: Any, trend: str | None) -> None:
        """Without a ``trend``, it takes that of the given fit or VARMAX, or else a constant."""
        model, own_trend = _model_and_trend(bare(given))
        if trend is not None and trend not in _TREND_TERMS:
            raise ValueError(f"trend must be 'c', 'ct', 'ctt' or 'n', not {trend!r}.")
        is_varmax, endog = isinstance(model, VARMAX), np.asarray(model.endog)
        names, labels = series_names(model, endog.shape[1]), row_labels(model)
        rows = (is_varmax and complete_rows(np.isnan(endog))) or slice(0, len(endog))
        self.has_ma_terms = is_varmax and model.k_ma > 0
        self._rows = labels[rows] if labels is not None else None
        self._notes, self._first = screening.closed_gaps(model), rows.start
        if trimmed := len(endog) - len(endog[rows]):
            text = f"{trimmed} incomplete row(s) at the start or the end are trimmed."
            self._notes += (Note("ends", text),)
        if trend is None and is_varmax:
            terms, self._trend = deterministic_terms(model)[:, : model.k_trend], own_trend
        else:
            count = _TREND_TERMS[trend or own_trend]
            terms = np.arange(1.0, len(endog) + 1)[:, None] ** np.arange(count)
            self._trend = [1] * count or "n"
        endog, self._fixed, self._exog = endog[rows], terms[rows], None
        screening.require_finite(endog, "the model's data", names, self._rows)
        varying = screening.screen(endog - 1.0 * endog[0], np.zeros(1), names, 0.0)
        self._endog, self._names = endog[:, varying.kept], list(varying.names)
        self._notes += date_notes(endog, names) + varying.notes
        self.total_rows, self.neqs = self._endog.shape
        if model.exog is not None:
            self._exog = np.asarray(model.exog, dtype=float).reshape(len(terms), -1)[rows]
            screening.require_finite(self._exog, "exog", range(self._exog.shape[1]), self._rows)
            self._fixed = np.hstack([self._fixed, self._exog])
        # Whether the means were removed shows in the whole sample, not in the common one.
        self._demeaned = lacks_implied_constant(self._fixed, 1.0 * self._endog)
        # The lag of a constant series is an intercept.
        self._lagged_constant = not terms.shape[1] and bool(endog[0, ~varying.kept].any())
        self._cov_type = model.error_cov_type if is_varmax else "unstructured"
        self._has_params = varying.kept.all() and self.neqs > 1 and not np.iscomplexobj(endog)
        self._fitted: dict[Order, Varma] = {}

    def _has_intercept(self, order: int) -> bool:
        return self._lagged_constant and order > 0

    def regressors(self, order: Order) -> int:
        return int(sum(order) * self.neqs + self._fixed.shape[1] + self._has_intercept(order[0]))

    def _data(self, order: int, presample: int) -> tuple[Array, Array]:
        """The series, and the terms of the rows after the first ``presample``."""
        endog = self._endog[presample - order :]
        intercept = np.ones((self.total_rows - presample, int(self._has_intercept(order))))
        fixed = np.hstack([intercept, self._fixed[presample:]])
        return endog.astype(np.result_type(endog, float)), fixed

    def var(self, order: int, presample: int) -> Candidate:
        """The VAR by least squares."""
        model = Var(*self._data(order, presample))
        y, design = model.endog[order:], unit_columns(model.design(model.endog))[0]
        if np.iscomplexobj(y):
            resid = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
        else:
            resid = Projection.off(design).apply(y)
        endog = self._endog[presample - order :]
        series = screen_least_squares(endog, resid, design, self._names, self._rows)
        spec, fit = var_fit("VAR", series, endog, design, order)
        spec = replace(spec, implied_constant=self._demeaned and not self._has_intercept(order))
        layout = of_fit(self._rows, len(y), presample)
        r = least_squares_residuals(series, layout, spec, fit, self._notes)
        correlation, deviance = r.values.T @ r.values / r.nobs, math.nan
        is_whole = r.neqs == self.neqs <= r.nobs - design.shape[1] and not r.is_complex
        if is_whole and whitener(correlation)[1] < MAX_INFLATION:
            deviance = 2 * np.log(r.scale).sum()
            deviance += np.linalg.slogdet(correlation)[1] * (self._cov_type != "diagonal")
        return Candidate(r, deviance)

    def _nested_starts(self, model: Varma) -> list[Array]:
        """The optimum of each smaller order so far, with zeros for the further lags."""
        starts = []
        for smaller in self._fitted.values():
            pairs = list(
                zip(smaller.split(smaller.found.coefs[0]), model.split(model.held), strict=True)
            )
            if all(len(old) <= len(new) for old, new in pairs):
                starts.append(
                    np.vstack([np.pad(x, [(0, len(y) - len(x)), (0, 0)]) for x, y in pairs])
                )
        return starts

    def _start_params(self, model: Varma) -> Array | None:
        if not self._has_params or not model.order + model.ma_order:
            return None
        options = {"order": (model.order, model.ma_order), "error_cov_type": self._cov_type}
        with quiet_fit():
            return as_params(VARMAX(self._endog, self._exog, trend=self._trend, **options), model)

    def varma(self, order: Order, presample: int) -> Candidate:
        """The VARMA at its optimum, which is at least as high as that of any order within it."""
        # A VARMA is singular wherever the VAR within it is.
        var = self.var(order[0], presample)
        if math.isnan(var.deviance):
            if not order[1]:
                return var
            raise ValueError(
                "MA terms need real series, of which none is determined by the others and the past."
            )
        model = Varma.free(*self._data(order[0], presample), order[1], self._cov_type == "diagonal")
        peaks = [model.at_optimum()]
        if order[1] and (nested := self._nested_starts(model)):
            peaks.append(model.at_optimum(*nested, only=True))
        model = self._fitted[order] = min(peaks, key=lambda peak: peak.found.deviance[0])
        if not order[1]:
            return replace(var, start_params=self._start_params(model))
        (shocks, fit), ma = varma_fit(model), model.split(model.found.coefs[0])[2]
        spec = Specification(
            "VARMAX({},{})".format(*order), first_lags(sum(order)), fit.order * self.neqs**2
        )
        # statsmodels keeps the roots of I - B(L) inside the circle, where I + B(L) is meant.
        notes = (
            self._notes
            + unit_root_notes(ma)
            + (_NOT_ENFORCED,) * bool(radius(ma) > max(radius(-ma) + 1e-6, 0.999))
        )
        r = replace(var.residuals, spec=spec, notes=notes)
        values, scale = unit_columns(shocks)
        r = replace(r, values=values, scale=scale, fit=fit)
        return Candidate(r, float(model.found.deviance[0]) / r.nobs, self._start_params(model))
