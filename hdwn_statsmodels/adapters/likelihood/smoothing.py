"""ETSModel and Holt-Winters: recursions without a Kalman filter."""

import contextlib
import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from hdwn_statsmodels.adapters import screening, specification
from hdwn_statsmodels.adapters.fitted_data import row_labels, series_names
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.likelihood import scoring
from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors
from hdwn_statsmodels.adapters.likelihood.optimum import Outcome
from hdwn_statsmodels.adapters.likelihood.statespace import from_likelihood
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.linalg import column_rms, unit_columns
from hdwn_statsmodels.support.errors import matrix_cost, quiet_fit
from hdwn_statsmodels.support.types import Array, Note

# A parameter was fitted freely if the likelihood pulls it by less than this many standard errors.
_PULL = 0.3
# A fit that ends on a bound can pass it by rounding.
_SLACK = 1e-9
_COMPONENTS = ("trend", "damped_trend", "seasonal", "seasonal_periods")
_WEIGHTS = ("smoothing_level", "smoothing_trend", "smoothing_seasonal", "damping_trend")
_STARTS = ("initial_level", "initial_trend")


class _Family(Protocol):
    def forecasts(self, y: Array, params: Array) -> Array: ...

    def fit(self, y: Array) -> Array: ...

    def fitting(self, params: Array, free: list[int]) -> scoring.Fitting: ...


@dataclass(frozen=True)
class _Ets:
    options: dict[str, Any]
    fixed: dict[str, float]

    def forecasts(self, y: Array, params: Array) -> Array:
        return np.asarray(ETSModel(y, **self.options).smooth(params, return_raw=True)[0])

    def fit(self, y: Array) -> Array:
        model = ETSModel(y, **copy.deepcopy(self.options))  # A fit writes to its bounds.
        with model.fix_params(self.fixed) if self.fixed else contextlib.nullcontext():
            return np.asarray(model.fit(disp=False, return_params=True, warn_convergence=False))

    def fitting(self, params: Array, free: list[int]) -> scoring.Fitting:
        """Only a result of ``fit`` counts as fitted. It starts from all the parameters."""
        arguments = {"start_params": scoring.rounded(params), "disp": False}
        if self.fixed:
            return "fit_constrained", {"constraints": self.fixed} | arguments
        return "fit", arguments


def _flat(results: Any) -> Array:
    """Holt-Winters' parameters as a vector, with NaN for those that the model lacks."""
    model, params = results.model, dict(results.params)
    if params["remove_bias"] and not (model.trend or model.seasonal) and params["lamda"] is None:
        params["initial_level"] -= np.mean(results.resid)  # It adds the bias to the levels too.
    if model.trend == "mul" and (phi := params["damping_trend"]) > 0:
        # statsmodels damps the first trend in place, and then undoes that as if it were additive.
        params["initial_trend"] = (params["initial_trend"] * phi) ** (1 / phi)
    named = [params[name] for name in (*_WEIGHTS, *_STARTS)]
    return np.array([*named, *params["initial_seasons"]], dtype=float)


@dataclass(frozen=True)
class _HoltWinters:
    options: dict[str, Any]
    fixed: dict[str, float]

    def forecasts(self, y: Array, params: Array) -> Array:
        named = dict(zip((*_WEIGHTS, *_STARTS), params, strict=False))
        named |= {"initial_seasons": params[len(named) :], "use_boxcox": self.options["use_boxcox"]}
        # The start is among the parameters, so the model need not work one out.
        start = {"initial_level": 1.0, "initial_trend": 1.0 if self.options["trend"] else None}
        start["initial_seasonal"] = named["initial_seasons"] if self.options["seasonal"] else None
        options = self.options | start | {"initialization_method": "known"}
        return np.asarray(ExponentialSmoothing(y, **options).predict(named, 0, len(y) - 1))

    def fit(self, y: Array) -> Array:
        model = ExponentialSmoothing(y, **self.options)
        with model.fix_params(self.fixed):
            return _flat(model.fit())

    def fitting(self, params: Array, free: list[int]) -> scoring.Fitting:
        """Its start values have the damping behind the initial level and trend."""
        order = [i for i in (0, 1, 2, 4, 5, 3, *range(6, len(params))) if i in free]
        held = {name: float(x) for name, x in self.fixed.items() if name in _WEIGHTS + _STARTS}
        return "fit", held | {"start_params": scoring.rounded(params[order])}


@dataclass(frozen=True)
class Smoother:
    """What ``LikelihoodFit`` asks of a filter. A missing value is replaced by its forecast.

    Parameters that were given, and not ``fitted``, are never fitted again. It is also a
    ``scoring.Likelihood``, whose parameters have these ``names`` and ``bounds``. ``model`` is a
    copy of the user's.
    """

    family: _Family
    endog: Array
    params: Array
    is_relative: bool
    fitted: bool
    model: Any
    names: list[str]
    free: list[int]
    bounds: dict[str, Any]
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
        if not self.fitted:
            return None
        fitted = self
        with quiet_fit():
            try:
                for _ in range(2):
                    fitted = replace(self, params=self.family.fit(fitted._filled()))
            except (ValueError, np.linalg.LinAlgError):
                return None
        return fitted if np.isfinite(fitted.errors()).all() else None

    def allows(self, params: Array) -> bool:
        """The user's bounds, and the traditional ones that both families keep."""
        named = dict(zip(self.names, np.nan_to_num(params), strict=True))
        level, trend, seasonal = (named.get(name, 0.0) for name in _WEIGHTS[:3])
        if not (0 <= trend <= level + _SLACK and 0 <= seasonal <= 1 - level + _SLACK):
            return False
        for name in self.bounds.keys() & {self.names[i] for i in self.free}:
            least, most = self.bounds[name]
            if (least is not None and named[name] < least) or (
                most is not None and named[name] > most
            ):
                return False
        return True

    def _scaled_errors(self, params: Array) -> Array:
        """The likelihood falls with their sum of squares. Relative ones take the mean level."""
        y = self._filled()
        forecasts = self.family.forecasts(y, params)
        if self.is_relative:
            return (y / forecasts - 1) * np.exp(np.mean(np.log(np.abs(forecasts))))
        return y - forecasts

    def loglike(self, params: Array) -> float:
        errors = self._scaled_errors(params)
        loglike = -len(errors) / 2 * float(np.log(errors @ errors))
        return loglike if np.isfinite(loglike) else -np.inf

    def score_and_information(self, params: Array) -> tuple[Array, Array]:
        errors, slopes = self._scaled_errors(params), []
        for i in self.free:
            moved = params.copy()
            moved[i] += 1e-7 * (1.0 if self.names[i] in _WEIGHTS else abs(params[i]) + errors.std())
            slopes.append((self._scaled_errors(moved) - errors) / (moved[i] - params[i]))
        x = np.array(slopes) / np.sqrt(np.mean(errors**2))
        return -x @ errors / np.sqrt(np.mean(errors**2)), x @ x.T

    def rivals(self) -> list[Array]:
        return []

    def shortfall(self) -> float:
        return scoring.shortfall(self)

    def fitting(self) -> scoring.Fitting:
        return self.family.fitting(scoring.optimum(self), self.free)

    def new_model(self) -> Any:
        return copy.deepcopy(self.model)

    def jacobian_paths(self, errors: Errors, converged: bool | None) -> tuple[bool, Array | None]:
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
        return True, size * basis.T[..., None] if basis.size else None


def _residuals(results: Any, private: Smoother, outcome: Outcome, count: int) -> Residuals:
    model, values = results.model, np.array(results.resid, dtype=float).reshape(-1, 1)
    names, rows = series_names(model, 1), row_labels(model)
    screening.require_finite(private.endog, "the model's data", names, rows)
    screening.require_finite(values, "the model's residuals", names, rows)
    errors = Errors(values, np.zeros(values.shape, bool), 0, private.endog, names)
    jacobian = private, Smoother.jacobian_paths, matrix_cost(len(values), len(private.params))
    spec = Specification(specification.class_name(model), first_lags(count), count)
    r = from_likelihood(results, errors, spec, outcome, jacobian)
    given = Note("given", "The parameters were given, not fitted, and stay as they are.")
    return r if private.fitted else r.noting(given)


def _endog(model: Any) -> Array:
    screening.require_data(model.endog)
    return np.array(model.endog, dtype=float).reshape(-1, 1)


def _options(model: Any, read: Callable[[Any, str], Any]) -> dict[str, Any]:
    """Copies of the arguments that made the model. Those of its start are got by ``read``."""
    names = ["bounds", "initialization_method"]
    if read(model, "initialization_method") == "known":
        names += [*_STARTS, "initial_seasonal"]
    options = {name: read(model, name) for name in names}
    return copy.deepcopy(options | {name: getattr(model, name) for name in _COMPONENTS})


def from_ets(results: Any, outcome: Outcome) -> Residuals:
    model, params = results.model, np.array(results.params, dtype=float)
    named = dict(zip(model.param_names, params.tolist(), strict=True))
    fixed = {name: named[name] for name in results.fixed_params}
    options = _options(model, getattr) | {"error": model.error}
    # A fit adds bounds for parameters that the model lacks.
    options["bounds"] = {name: x for name, x in options["bounds"].items() if name in named}
    # The last initial season only normalizes the others.
    held = {*fixed, f"initial_seasonal.{model.seasonal_periods - 1}"}
    private = Smoother(
        _Ets(options, fixed),
        _endog(model),
        params,
        is_relative=model.error == "mul",
        fitted=outcome.converged is not None,
        model=copy.deepcopy(model),
        names=list(named),
        free=[i for i, name in enumerate(named) if name not in held],
        bounds={"damping_trend": (0.8, 0.98)} | options["bounds"],
    )
    count = sum(name in _WEIGHTS and name not in fixed for name in named)
    return _residuals(results, private, outcome, count)


def from_holt_winters(results: Any, outcome: Outcome) -> Residuals:
    model, power, table = results.model, results.params["lamda"], results.params_formatted
    options = _options(model, internal) | {"use_boxcox": False if power is None else float(power)}
    is_free, is_weight = table["optimized"].to_numpy(bool), table.index.isin(_WEIGHTS)
    is_held = ~is_free & (is_weight | (options["initialization_method"] == "estimated"))
    fixed = {n.replace("seasons.", "seasonal."): x for n, x in table["param"][is_held].items()}
    params, optimized = _flat(results), table.index[is_free].str.replace("seasons.", "seasonal.")
    names = [*_WEIGHTS, *_STARTS, *(f"initial_seasonal.{i}" for i in range(len(params) - 6))]
    # With these two options, the fit did not minimize the squares of the errors that it gives.
    is_plain = power is None and not results.params["remove_bias"]
    private = Smoother(
        _HoltWinters(options, fixed),
        _endog(model),
        params,
        is_relative=False,
        fitted=is_free.any(),
        model=copy.deepcopy(model),
        names=names,
        free=[i for i, name in enumerate(names) if name in optimized],
        bounds={"damping_trend": (0.8, 0.995)} | (internal(model, "bounds") or {}),
    )
    outcome = outcome._replace(is_optimized=outcome.is_optimized and is_plain)
    return _residuals(results, private, outcome, int(np.sum(is_free & is_weight)))
