"""A private copy of a state-space model, to filter and to fit without touching the user's."""

import copy
from typing import Any, TypeVar

import numpy as np
from statsmodels.tsa.statespace import kalman_filter as flags
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from hdwn_statsmodels.adapters.likelihood import scoring
from hdwn_statsmodels.numerics.linalg import inverse_root, transpose
from hdwn_statsmodels.support.errors import Cost, quiet_fit
from hdwn_statsmodels.support.types import Array

_F = TypeVar("_F", bound="Filter")
_UNUSED = (
    flags.MEMORY_NO_FILTERED_COV
    | flags.MEMORY_NO_GAIN
    | flags.MEMORY_NO_SMOOTHING
    | flags.MEMORY_NO_STD_FORECAST
)
# A fit takes about this many steps. It is not tried if they would take over a minute.
_FIT_STEPS, _MAX_FIT_OPERATIONS = 40, 5e12


def rebuilt(start: Any) -> Any:
    """The same ``Initialization``, without the compiled objects that a copy would leave stale."""
    if not isinstance(start, Initialization):
        return start
    new = Initialization(
        start.k_states, approximate_diffuse_variance=start.approximate_diffuse_variance
    )
    for states, block in start.blocks.items():
        new.set((int(states[0]), int(states[-1]) + 1), rebuilt(block))
    new.initialization_type = start.initialization_type
    new.constant, new.stationary_cov = np.array(start.constant), np.array(start.stationary_cov)
    return new


def _copy(model: Any, endog: Array, start: Any = None) -> Any:
    """``model.clone`` would lose what the user set later, and a user's model need not have it."""
    ssm, endog = model.ssm, np.array(endog, dtype=float, order="C")
    matrices = {name: np.array(getattr(ssm, name)) for name in ssm.shapes if name != "obs"}
    fresh = ssm.clone(endog, initialization=rebuilt(start or ssm.initialization), **matrices)
    fresh.filter_timing, fresh.filter_univariate = ssm.filter_timing, False
    fresh.set_conserve_memory(flags.MEMORY_STORE_ALL)
    return copy.deepcopy(model, {id(ssm): fresh, id(model.endog): endog})


class Filter:
    """The conventional filter at ``params``, of which those at ``free`` were fitted.

    It is a ``scoring.Likelihood``.
    """

    # The first rows, which the start of the filter was fitted to and the likelihood leaves out.
    _FITTED_ROWS = 0

    def __init__(self, model: Any, params: Array, free: list[int]) -> None:
        self.model, self.params, self.free = model, params, free
        # statsmodels fills in the forecasts of missing cells from the states' covariances.
        self._gaps = bool(np.isnan(model.endog).any())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling leaves the model's compiled objects stale, so it is built anew."""
        self.__dict__.update(state, model=_copy(state["model"], state["model"].endog))

    @classmethod
    def of(cls: type[_F], results: Any) -> _F:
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
        return type(self)(_copy(self.model, endog), self.params, self.free)

    def cost(self, passes: int, complex_step: bool = False) -> Cost:
        """That of so many ``passes``. A complex step doubles the numbers."""
        model, factor = self.model, 2 if complex_step else 1
        stored = 3 * model.k_endog**2 + 6 * model.k_states + 2 * model.k_states**2 * self._gaps
        a_row = 7 * factor**2 * (model.k_states + model.k_endog) ** 3 + 100_000
        return Cost(factor * model.nobs * stored, passes * model.nobs * a_row)

    def run(self, params: Array) -> Any:
        """One pass, which stores no more than is needed."""
        self.model.ssm.set_conserve_memory(
            _UNUSED if self._gaps else _UNUSED | flags.MEMORY_NO_PREDICTED_COV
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

    def derivatives(self, params: Array, index: int) -> list[Array]:
        """Of the errors, their covariance and the log-likelihood's terms, in one parameter."""

        def outputs(step: complex) -> list[Array]:
            out = self.run(params + step * (np.arange(len(params)) == index))
            terms = out.llf_obs[self.model.loglikelihood_burn :]
            return [out.forecasts_error.T, out.forecasts_error_cov, terms]

        size = abs(params[index]) or 1.0
        if type(self.model).__module__.startswith("statsmodels."):
            # A smaller complex step would drown in the rounding of the stationary covariance.
            return [part.imag / (1e-8 * size) for part in outputs(1e-8j * size)]
        # A user's model need not take complex parameters.
        step = 1e-6 * size
        return [(new - old) / step for new, old in zip(outputs(step), outputs(0.0), strict=True)]

    def loglike(self, params: Array) -> float:
        """statsmodels skips the rows whose forecast has no positive variance, so those rule out."""
        try:
            out = self.run(params)
        except (ValueError, np.linalg.LinAlgError):
            return -np.inf
        first = max(out.nobs_diffuse, self._FITTED_ROWS)
        variances = np.einsum("iit->ti", out.forecasts_error_cov)[first:]
        observed = ~np.isnan(self.endog[first:])
        total = float(out.llf_obs[max(self.model.loglikelihood_burn, self._FITTED_ROWS) :].sum())
        return total if np.isfinite(total) and np.all(variances[observed] > 0) else -np.inf

    def score_and_information(self, params: Array) -> tuple[Array, Array]:
        """For errors v of covariance F, the information sums dv'F^-1 dv + tr((F^-1 dF)^2) / 2."""
        out = self.run(params)
        first = max(self.model.loglikelihood_burn, out.nobs_diffuse)
        observed = ~np.isnan(self.endog[first:])
        cov = np.moveaxis(out.forecasts_error_cov, -1, 0)[first:]
        cov = np.where(observed[:, None] & observed[..., None], cov, 0.0)
        sizes = np.sqrt(np.where(observed, np.einsum("tii->ti", cov), np.inf))
        root = inverse_root(cov / sizes[:, None] / sizes[..., None]) / sizes[:, None]
        # F soon settles, so its terms are averaged over stretches that double in length.
        starts = 2 ** np.arange(len(cov).bit_length()) - 1
        lengths = np.diff(starts, append=len(cov))
        score, rows = [], []
        for index in self.free:
            slope, spread, terms = self.derivatives(params, index)
            slope = root @ np.where(observed, slope[first:], 0.0)[..., None]
            spread = root @ np.moveaxis(spread, -1, 0)[first:] @ transpose(root)
            spread = np.add.reduceat(spread, starts) / np.sqrt(2 * lengths)[:, None, None]
            score.append(terms.sum())
            rows.append(np.r_[slope.ravel(), spread.ravel()])
        return np.array(score), np.array(rows) @ np.array(rows).T

    def with_fixed(self, params: Array) -> Array:
        """These values for the free parameters, and the fit's own for the others."""
        merged = self.params.copy()
        merged[self.free] = params[self.free]
        return merged

    def rivals(self) -> list[Array]:
        """The model's own start. The fitted parameters may be far off, or stuck at a bound."""
        model = copy.copy(self.model)
        model.enforce_stationarity = model.enforce_invertibility = False  # Or it warns.
        try:
            return [self.with_fixed(np.asarray(model.start_params))]
        except (ValueError, TypeError, IndexError, NotImplementedError):
            return []

    def new_model(self) -> Any:
        return _copy(self.model, self.endog)

    def shortfall(self) -> float:
        """A lower bound on what the log-likelihood can gain."""
        return scoring.shortfall(self)

    def fitting(self, arrived: float = scoring.ARRIVED) -> scoring.Fitting:
        """The call that gives the result at the optimum, under any ``constraints`` of the fit."""
        names, fixed = self.model.param_names, np.delete(np.arange(len(self.params)), self.free)
        constraints = {names[i]: float(self.params[i]) for i in fixed}
        short = np.array(scoring.rounded(best := scoring.optimum(self, arrived)))
        # With very unlike units, the last digits decide whether statsmodels finds a first state.
        best = short if np.isfinite(self.loglike(short)) else best
        arguments = {"params": best[self.free].tolist()}
        return "smooth", arguments | ({"constraints": constraints} if constraints else {})

    def _passes_a_step(self) -> int:
        return len(self.free) + 1

    def _optimum(self) -> Array:
        return scoring.optimum(self)

    def refitted(self) -> "Filter | None":
        """The model fitted to its data; None if that fails or takes too long."""
        if self.cost(_FIT_STEPS * self._passes_a_step()).operations > _MAX_FIT_OPERATIONS:
            return None
        if not self.free:
            return self
        with quiet_fit():
            try:
                params = self._optimum()
            except (ValueError, np.linalg.LinAlgError):
                return None
            gain = self.loglike(params) - self.loglike(self.params)
        if not np.isfinite(gain):
            return None
        return type(self)(self.model, params, self.free) if gain > 0 else self


class EmFilter(Filter):
    """That of a DynamicFactorMQ, which has too many parameters for scoring. EM fits it instead."""

    # EM estimates the first state. Without measurement error, its forecast has no variance left.
    _FITTED_ROWS = 1

    def _passes_a_step(self) -> int:
        return 4

    def _optimum(self) -> Array:
        options = {"maxiter": 200, "tolerance": 1e-4, "return_params": True}
        return np.asarray(self.new_model().fit(disp=False, **options))

    def shortfall(self) -> float:
        """What a few more steps of EM gain."""
        options = {"maxiter": 1 + scoring.CHECKED_STEPS, "tolerance": 0, "disp": False}
        path = self.new_model().fit(self.params, **options).mle_retvals["llf"]
        return float(path[-1] - path[0])

    def fitting(self, arrived: float = scoring.ARRIVED) -> scoring.Fitting:
        """EM is slow but sure, so it needs only more steps: ten times statsmodels' default."""
        return "fit", {"maxiter": 5000, "disp": False}
