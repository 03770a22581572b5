"""A state-space model's one-step errors, from its result or from a private run of its filter."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.filtering import Filter

# While a forecast's variance is this many times its median, the filter is starting up.
_STARTING_UP = 100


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
        private = Filter.of(results)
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
