"""A state-space model's one-step errors, from its result or from a private run of its filter."""

import copy
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.tsa.statespace import kalman_filter as flags
from statsmodels.tsa.statespace.mlemodel import MLEModel

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.limits import Cost

# Copies of the compiled filters would no longer see updates of the parameters.
_CACHES = (
    "_representations",
    "_statespaces",
    "_kalman_filters",
    "_kalman_smoothers",
    "_simulators",
)
_UNUSED = (
    flags.MEMORY_NO_FILTERED_COV
    | flags.MEMORY_NO_GAIN
    | flags.MEMORY_NO_SMOOTHING
    | flags.MEMORY_NO_STD_FORECAST
)
# While a forecast's variance is this many times its median, the filter is starting up.
_STARTING_UP = 100


class Filter:
    """The conventional filter on a copy of the model, which stores no more than is needed."""

    def __init__(self, results: Any) -> None:
        model = results.model
        memo: dict[int, Any] = {id(getattr(model.ssm, name)): {} for name in _CACHES}
        self.model = copy.deepcopy(model, memo)
        self.model.ssm.filter_univariate = False
        self.params = np.array(results.params, dtype=float)
        fixed = set(results.fixed_params)
        self.free = [i for i, name in enumerate(self.model.param_names) if name not in fixed]
        # statsmodels fills in the forecasts of missing cells from the states' covariances.
        self._gaps = bool(np.isnan(model.endog).any())
        self.model.ssm.set_conserve_memory(
            _UNUSED | flags.MEMORY_NO_PREDICTED_COV * (not self._gaps)
        )

    def cost(self, passes: int, complex_step: bool = False) -> Cost:
        model, factor = self.model, 2 if complex_step else 1
        stored = 3 * model.k_endog**2 + 6 * model.k_states + 2 * model.k_states**2 * self._gaps
        a_row = 7 * factor**2 * (model.k_states + model.k_endog) ** 3 + 100_000
        return Cost(factor * model.nobs * stored, passes * model.nobs * a_row)

    def run(self, params: Array) -> Any:
        step = np.iscomplexobj(params)
        return MLEModel.filter(
            self.model, params, includes_fixed=True, complex_step=step, return_ssm=True
        )

    def allows(self, params: Array) -> bool:
        """Whether the optimizer could have reached these parameters."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                back = self.model.transform_params(self.model.untransform_params(params.copy()))
            except (ValueError, np.linalg.LinAlgError):
                return False
        return bool(np.allclose(back, params, rtol=1e-4, atol=1e-8 * np.abs(params).max(initial=0)))


@dataclass(frozen=True)
class Errors:
    """One-step forecast errors over the whole sample, zero where ``missing``.

    The first ``burn`` rows have a larger variance and are not tested. ``endog`` has the
    forecast in each missing cell, and ``states`` are the filtered ones.
    """

    values: Array
    missing: Array
    burn: int
    endog: Array
    states: Array
    names: list[Hashable]

    @property
    def tested(self) -> Array:
        return self.values[self.burn :]


def _start_up(output: Any, missing: Array, burn: int) -> int:
    """A model may leave its start-up unmarked, and missing first rows delay it."""
    variances = np.einsum("iit->ti", output.forecasts_error_cov)
    wide = np.any((variances > _STARTING_UP * np.median(variances, axis=0)) & ~missing, axis=1)
    unsettled = wide | missing.all(axis=1)
    settled = burn + int(np.argmin(unsettled[burn:])) if burn < len(wide) else burn
    return max(burn, int(np.flatnonzero(wide[:settled]).max(initial=-1)) + 1)


def one_step_errors(results: Any, burn: int) -> Errors:
    model, output = results.model, results.filter_results
    screening.require_data(model.endog, output, getattr(output, "endog", None))
    names, rows = screening.series_names(model, model.k_endog), screening.row_labels(model)
    missing = np.isnan(model.endog)
    screening.require_finite(np.where(missing, 0, model.endog), "the model's data", names, rows)
    # The univariate filter's errors are conditional on earlier series of the same period.
    if output.filter_univariate or output.conserve_memory:
        private = Filter(results)
        private.cost(1).require(
            f"Filtering {model.nobs:,} rows with {model.k_states:,} states again",
            "Fill the missing cells, or test a shorter sample.",
        )
        output = private.run(private.params)
    values = np.where(missing, 0.0, output.forecasts_error.T).astype(float)
    burn = _start_up(
        output, missing, int(max(burn, results.loglikelihood_burn, results.nobs_diffuse))
    )
    screening.require_rows(max(len(values) - burn, 0), len(names), values[:, :0])
    screening.require_finite(values[burn:], "the model's residuals", names, rows, burn)
    endog = np.where(missing, np.nan_to_num(output.forecasts.T), model.endog).astype(float)
    return Errors(values, missing, burn, endog, np.array(output.filtered_state.T, float), names)
