"""ETSModel and Holt-Winters: recursions without a Kalman filter."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.likelihood import statespace
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors
from hdwn_statsmodels.adapters.likelihood.outlier_refit import Refitter
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.linalg import column_rms, unit_columns
from hdwn_statsmodels.support.errors import WARNING_FILTERS
from hdwn_statsmodels.support.limits import STEP, Cost
from hdwn_statsmodels.support.types import Array

# A parameter was fitted freely if the likelihood pulls it by less than this many standard errors.
_PULL = 0.3
_COMPONENTS = ("trend", "damped_trend", "seasonal", "seasonal_periods")
_WEIGHTS = ("smoothing_level", "smoothing_trend", "smoothing_seasonal", "damping_trend")
_STARTS = ("initial_level", "initial_trend")


class _Family(Protocol):
    def forecasts(self, y: Array, params: Array) -> Array: ...

    def fit(self, y: Array) -> Array: ...


@dataclass(frozen=True)
class _Ets:
    options: dict[str, Any]
    fixed: dict[str, float]

    def forecasts(self, y: Array, params: Array) -> Array:
        return np.asarray(ETSModel(y, **self.options).smooth(params, return_raw=True)[0])

    def fit(self, y: Array) -> Array:
        model = ETSModel(y, **self.options)
        with model.fix_params(self.fixed) if self.fixed else contextlib.nullcontext():
            return np.asarray(model.fit(disp=False, return_params=True, warn_convergence=False))


def _flat(params: dict[str, Any]) -> Array:
    """Holt-Winters' parameters as a vector, with NaN for those that the model lacks."""
    named = [params[name] for name in (*_WEIGHTS, *_STARTS)]
    return np.array([*named, *params["initial_seasons"]], dtype=float)


@dataclass(frozen=True)
class _HoltWinters:
    options: dict[str, Any]
    fixed: dict[str, float]

    def forecasts(self, y: Array, params: Array) -> Array:
        named = dict(zip((*_WEIGHTS, *_STARTS), params, strict=False))
        named |= {"initial_seasons": params[len(named) :]}
        box_cox = self.options["use_boxcox"]
        named |= {"use_boxcox": box_cox, "lamda": box_cox or None}
        return np.asarray(ExponentialSmoothing(y, **self.options).predict(named, 0, len(y) - 1))

    def fit(self, y: Array) -> Array:
        return _flat(ExponentialSmoothing(y, **self.options).fit(**self.fixed).params)


@dataclass(frozen=True)
class Smoother:
    """What ``Refitter`` asks of a filter. A missing value is replaced by its forecast."""

    family: _Family
    endog: Array
    params: Array
    is_relative: bool
    repeats = ()

    def _filled(self) -> Array:
        y, missing = self.endog[:, 0].copy(), np.flatnonzero(np.isnan(self.endog))
        y[missing] = np.nanmedian(y)
        for row in missing:
            y[row] = self.family.forecasts(y, self.params)[row]
        return y

    def _unit(self, forecasts: Array) -> Array | float:
        return forecasts if self.is_relative else 1.0

    def errors(self) -> Array:
        try:
            y = self._filled()
            forecasts = self.family.forecasts(y, self.params)
        except ValueError:  # A multiplicative model takes only positive data.
            return np.full(self.endog.shape, np.nan)
        return ((y - forecasts) / self._unit(forecasts))[:, None]

    def on(self, endog: Array) -> "Smoother":
        return replace(self, endog=endog)

    def refitted(self) -> "Smoother | None":
        """Twice, since the first fit's forecasts of the missing values are distorted."""
        fitted = self
        with np.errstate(all="ignore"), WARNING_FILTERS:
            try:
                for _ in range(2):
                    fitted = replace(self, params=self.family.fit(fitted._filled()))
            except (ValueError, np.linalg.LinAlgError):
                return None
        return fitted if np.isfinite(fitted.errors()).all() else None

    def directions(self, errors: Errors) -> Array | None:
        """The forecasts' derivatives, where the fit made the errors orthogonal to them."""
        y, kept, slopes = self._filled(), ~errors.missing, []
        forecasts = self.family.forecasts(y, self.params)
        for i in np.flatnonzero(np.isfinite(self.params)):
            moved = self.params.copy()
            moved[i] += 1e-6 * max(abs(moved[i]), 0.01)
            slopes.append((self.family.forecasts(y, moved) - forecasts) / self._unit(forecasts))
        unit = unit_columns(np.nan_to_num(np.column_stack(slopes)) * kept)[0]
        size = column_rms(errors.values)
        free = np.abs(unit.T @ errors.values)[:, 0] < _PULL * size * len(y) ** 0.5
        left, lengths, _ = np.linalg.svd(unit[:, free], full_matrices=False)
        basis = left[:, lengths > 1e-3 * len(y) ** 0.5]
        return size * basis.T[..., None] if basis.size else None


def _residuals(results: Any, private: Smoother, converged: bool | None, count: int) -> Residuals:
    model, values = results.model, private.errors()
    names, rows = screening.series_names(model, 1), screening.row_labels(model)
    screening.require_finite(private.endog, "the model's data", names, rows)
    screening.require_finite(values, "the model's residuals", names, rows)
    errors = Errors(
        values, np.zeros(values.shape, bool), 0, private.endog, values[:, :0], names, ()
    )
    label = specification.class_name(model)
    r, kept = statespace.build(results, errors, model=label, order=count, df_used=count)
    refit = Refitter(private, errors, kept, r.scale, Smoother.directions)
    cost = Cost(4 * r.nobs * len(private.params), len(private.params) * (10 * STEP + 3e5 * r.nobs))
    find = partial(_outcome, private, errors)
    return statespace.with_pending((r.with_likelihood(refit=refit), kept), converged, find, cost)


def _outcome(private: Smoother, errors: Errors) -> statespace.Outcome:
    return True, private.directions(errors)


def _endog(model: Any) -> Array:
    screening.require_data(model.endog)
    return np.array(model.endog, dtype=float).reshape(-1, 1)


def from_ets(results: Any, converged: bool | None) -> Residuals:
    model, params = results.model, np.array(results.params, dtype=float)
    options = {name: getattr(model, name) for name in ("error", *_COMPONENTS)}
    options["initialization_method"] = model.initialization_method
    if model.initialization_method == "known":
        options |= {name: getattr(model, name, None) for name in (*_STARTS, "initial_seasonal")}
    named = dict(zip(model.param_names, params.tolist(), strict=True))
    fixed = {name: named[name] for name in results.fixed_params}
    private = Smoother(_Ets(options, fixed), _endog(model), params, model.error == "mul")
    count = sum(name in _WEIGHTS and name not in fixed for name in named)
    return _residuals(results, private, converged, count)


def from_holt_winters(results: Any) -> Residuals:
    model, params = results.model, results.params
    options = {name: getattr(model, name) for name in _COMPONENTS}
    options["use_boxcox"] = float(params["lamda"]) if params["use_boxcox"] is not False else False
    table = results.params_formatted
    weights = table[table.index.isin(_WEIGHTS)]
    fixed = weights.loc[~weights["optimized"].astype(bool), "param"].to_dict()
    private = Smoother(_HoltWinters(options, fixed), _endog(model), _flat(params), False)
    return _residuals(results, private, None, len(weights) - len(fixed))
