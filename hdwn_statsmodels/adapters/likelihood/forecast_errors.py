"""A state-space model's one-step errors, from its result or from a private run of its filter."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.fitted_data import row_labels, series_names
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.support.types import Array, Note, Notes

# A forecast's variance, as a multiple of its median: while the filter starts up, and in a
# later row that meets an approximately diffuse state.
_STARTING_UP, _DIFFUSE = 3, 100


@dataclass(frozen=True)
class Errors:
    """One-step forecast errors over the whole sample, zero where ``missing`` or diffuse.

    The first ``burn`` rows have a larger variance and are not tested. ``endog`` has the
    forecast in each missing cell, and ``states`` are the filtered ones, if they are at hand.
    """

    values: Array
    missing: Array
    burn: int
    endog: Array
    names: list[Hashable]
    notes: Notes = ()
    states: Array | None = None

    @property
    def after_burn(self) -> Array:
        return self.values[self.burn :]


def _relative_variances(output: Any, missing: Array) -> Array:
    """(T, p). Infinite where an observation identifies a diffuse state, and zero if missing."""
    variances = np.einsum("iit->ti", output.forecasts_error_cov)
    ratios = variances / np.median(variances, axis=0).clip(1e-300)
    if rows := output.nobs_diffuse:
        diffuse = np.einsum("iit->ti", output.forecasts_error_diffuse_cov)[:rows]
        ratios[:rows][diffuse > 1e-10] = np.inf
    return np.where(missing, 0, ratios)


def _start_up(ratios: Array, missing: Array) -> int:
    """The first rows, as far as most have a wide forecast. Missing rows only delay that."""
    votes = np.where(np.any(ratios > _STARTING_UP, axis=1), 1.0, -1.0) * ~missing.all(axis=1)
    return int(np.argmax(np.r_[0, votes.cumsum()]))


def _prior_notes(results: Any, output: Any, values: Array) -> Notes:
    """A finite prior variance F leaks about e sd^2 / F of a first error e into the next."""
    variances, rows = np.einsum("iit->ti", output.forecasts_error_cov), results.loglikelihood_burn
    leak = np.abs(values[:rows]) * np.sqrt(np.abs(np.median(variances, axis=0)))
    if output.nobs_diffuse or not np.any(leak > 3 * variances[:rows]):
        return ()
    remedy = "initialization='diffuse'"
    if hasattr(results.model, "simple_differencing"):
        remedy = "SARIMAX's use_exact_diffuse=True or simple_differencing=True"
    elif hasattr(results.model, "use_exact_diffuse"):
        remedy = "use_exact_diffuse=True"
    text = (
        "The filter's prior is not diffuse for data in units this large, which distorts the "
        "fit and can alone cause a rejection."
    )
    return (Note("prior", text, "alert", f"Fit again with {remedy}, or rescale the data."),)


def one_step_errors(results: Any, burn: int) -> Errors:
    model, output = results.model, results.filter_results
    screening.require_data(model.endog, output, getattr(output, "endog", None))
    names, rows = series_names(model, model.k_endog), row_labels(model)
    missing = np.isnan(model.endog)
    screening.require_finite(np.where(missing, 0, model.endog), "the model's data", names, rows)
    # The univariate filter's errors are conditional on earlier series of the same period.
    if output.filter_univariate or output.conserve_memory:
        private = Filter.of(results)
        cost = replace(private.cost(1), remedy="Fill the missing cells, or test a shorter sample.")
        cost.require(f"Filtering {model.nobs:,} rows with {model.k_states:,} states again")
        output = private.run(private.params)
    values = np.where(missing, 0.0, output.forecasts_error.T).astype(float)
    ratios, notes = _relative_variances(output, missing), _prior_notes(results, output, values)
    burn = int(max(burn, results.loglikelihood_burn, _start_up(ratios, missing)))
    screening.require_rows(max(len(values) - burn, 0), len(names), values[:, :0])
    screening.require_finite(values[burn:], "the model's residuals", names, rows, burn)
    endog = np.where(missing, np.nan_to_num(output.forecasts.T), model.endog).astype(float)
    missing[burn:] |= ratios[burn:] > _DIFFUSE
    states = np.array(output.filtered_state.T, float)
    return Errors(values * ~missing, missing, burn, endog, names, notes, states)
