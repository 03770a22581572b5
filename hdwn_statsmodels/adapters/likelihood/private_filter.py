"""A private copy of a state-space model, to filter and to fit without touching the user's."""

import contextlib
import copy
from typing import Any

import numpy as np
from statsmodels.tsa.statespace import kalman_filter as flags
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from hdwn_statsmodels.support.errors import Cost, quiet_fit
from hdwn_statsmodels.support.types import Array

_UNUSED = (
    flags.MEMORY_NO_FILTERED_COV
    | flags.MEMORY_NO_GAIN
    | flags.MEMORY_NO_SMOOTHING
    | flags.MEMORY_NO_STD_FORECAST
)
# A fit takes about this many steps. It is not tried if they would take over a minute.
_FIT_STEPS, _MAX_FIT_OPERATIONS = 40, 5e12


def _rebuilt(start: Any) -> Any:
    """The same ``Initialization``, without the compiled objects that a copy would leave stale."""
    if not isinstance(start, Initialization):
        return start
    new = Initialization(
        start.k_states, approximate_diffuse_variance=start.approximate_diffuse_variance
    )
    for states, block in start.blocks.items():
        new.set((int(states[0]), int(states[-1]) + 1), _rebuilt(block))
    new.initialization_type = start.initialization_type
    new.constant, new.stationary_cov = np.array(start.constant), np.array(start.stationary_cov)
    return new


def _copy(model: Any, endog: Array, start: Any = None) -> Any:
    """``model.clone`` would lose what the user set later, and a user's model need not have it."""
    ssm, endog = model.ssm, np.array(endog, dtype=float, order="C")
    matrices = {name: np.array(getattr(ssm, name)) for name in ssm.shapes if name != "obs"}
    fresh = ssm.clone(endog, initialization=_rebuilt(start or ssm.initialization), **matrices)
    fresh.filter_timing, fresh.filter_univariate = ssm.filter_timing, False
    fresh.set_conserve_memory(flags.MEMORY_STORE_ALL)
    return copy.deepcopy(model, {id(ssm): fresh, id(model.endog): endog})


def _cost(model: Any, passes: int, complex_step: bool = False) -> Cost:
    factor, has_gaps = 2 if complex_step else 1, np.isnan(model.endog).any()
    stored = 3 * model.k_endog**2 + 6 * model.k_states + 2 * model.k_states**2 * int(has_gaps)
    a_row = 7 * factor**2 * (model.k_states + model.k_endog) ** 3 + 100_000
    return Cost(factor * model.nobs * stored, passes * model.nobs * a_row)


def _is_affordable(model: Any, free: int) -> bool:
    """Whether a fit of this many parameters would take under a minute."""
    passes = 4 if isinstance(model, DynamicFactorMQ) else free + 1
    return _cost(model, _FIT_STEPS * passes).operations <= _MAX_FIT_OPERATIONS


class Filter:
    """The conventional filter at ``params``, of which those at ``free`` were fitted."""

    def __init__(self, model: Any, params: Array, free: list[int]) -> None:
        self.model, self.params, self.free = model, params, free
        # statsmodels fills in the forecasts of missing cells from the states' covariances.
        self._gaps = bool(np.isnan(model.endog).any())

    @classmethod
    def of(cls, results: Any) -> "Filter":
        """The model may have been given another start since, so that comes from the result."""
        model = _copy(results.model, results.model.endog, results.filter_results.initialization)
        model.loglikelihood_burn = results.loglikelihood_burn
        if getattr(model, "initialization_method", None) == "concentrated":
            # Exponential smoothing works these states out around the filter, and then forgets them.
            model.initialization_method = "given"
            model.ssm.initialization.constant = np.array(results.filter_results.initial_state)
        free = [i for i, name in enumerate(model.param_names) if name not in results.fixed_params]
        return cls(model, np.array(results.params, dtype=float), free)

    @property
    def endog(self) -> Array:
        return np.asarray(self.model.endog)

    @property
    def repeats(self) -> tuple[int, ...]:
        """The offsets at which differences taken beforehand repeat a wrong value."""
        model = self.model
        if not getattr(model, "simple_differencing", False):
            return ()
        seasons = model.seasonal_periods * np.arange(model.seasonal_order[1] + 1)
        return tuple(np.unique(seasons[:, None] + np.arange(model.order[1] + 1)).tolist())

    def on(self, endog: Array) -> "Filter":
        """The same model and parameters on other data."""
        return Filter(_copy(self.model, endog), self.params, self.free)

    def cost(self, passes: int, complex_step: bool = False) -> Cost:
        return _cost(self.model, passes, complex_step)

    def run(self, params: Array) -> Any:
        """One pass, which stores no more than is needed."""
        self.model.ssm.set_conserve_memory(
            _UNUSED | flags.MEMORY_NO_PREDICTED_COV * (not self._gaps)
        )
        step = np.iscomplexobj(params)
        return MLEModel.filter(
            self.model, params, includes_fixed=True, complex_step=step, return_ssm=True
        )

    def errors(self) -> Array:
        """(T, p), with zeros in the missing cells."""
        return np.where(np.isnan(self.model.endog), 0.0, self.run(self.params).forecasts_error.T)

    def allows(self, params: Array) -> bool:
        """Whether the optimizer could have reached these parameters."""
        with np.errstate(all="ignore"):
            try:
                back = self.model.transform_params(self.model.untransform_params(params.copy()))
            except (ValueError, np.linalg.LinAlgError):
                return False
        return bool(np.allclose(back, params, rtol=1e-4, atol=1e-8 * np.abs(params).max(initial=0)))

    def _first_guess(self) -> Array:
        """The model's own. The fitted parameters may be far off, or stuck at a bound."""
        model, start = copy.copy(self.model), self.params.copy()
        model.enforce_stationarity = model.enforce_invertibility = False  # Or it warns.
        with contextlib.suppress(ValueError, TypeError, IndexError, NotImplementedError):
            start[self.free] = np.asarray(model.start_params)[self.free]
        return start if self.allows(start) else self.params

    def _fit(self, model: Any) -> Array:
        options = {"disp": False, "return_params": True, "maxiter": 200}
        if isinstance(model, DynamicFactorMQ):
            return np.asarray(model.fit(tolerance=1e-4, **options))
        fixed = {n: self.params[i] for i, n in enumerate(model.param_names) if i not in self.free}
        with model.fix_params(fixed) if fixed else contextlib.nullcontext():
            start = self._first_guess()
            return np.asarray(
                MLEModel.fit(model, start, includes_fixed=True, warn_convergence=False, **options)
            )

    def refitted(self) -> "Filter | None":
        """The model fitted to its data by statsmodels; None if that fails or takes too long."""
        if not _is_affordable(self.model, len(self.free)):
            return None
        if not self.free:
            return self
        with quiet_fit():
            try:
                params = self._fit(_copy(self.model, self.model.endog))
                gain = self.run(params).llf - self.run(self.params).llf
            except (ValueError, np.linalg.LinAlgError):
                return None
        if not np.isfinite(gain):
            return None
        return Filter(self.model, params, self.free) if gain > 0 else self
