"""What the state-space families share: one-step errors, and what the fit absorbed."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdwn_statsmodels import limits
from hdwn_statsmodels._types import Array
from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.residuals import Dynamics, Residuals


@dataclass(frozen=True)
class Errors:
    """One-step forecast errors over the whole sample, zero where ``missing``.

    The first ``burn`` rows have a larger variance and are not tested.
    """

    results: Any
    output: Any
    values: Array
    missing: Array
    burn: int

    @property
    def filled_endog(self) -> Array:
        """The data, with the model's forecast in each missing cell."""
        forecasts = np.nan_to_num(self.output.forecasts.T)
        return np.where(self.missing, forecasts, self.results.model.endog).astype(float)


def _private_copy(model: Any) -> Any:
    """A copy of the model to run the conventional filter on, keeping all its output."""
    # Copies of the compiled filters would no longer see updates of the parameters.
    caches = (
        "_representations",
        "_statespaces",
        "_kalman_filters",
        "_kalman_smoothers",
        "_simulators",
    )
    model = copy.deepcopy(model, {id(getattr(model.ssm, name)): {} for name in caches})
    model.ssm.filter_univariate = False
    model.ssm.set_conserve_memory(0)
    return model


def one_step_errors(results: Any, burn: int) -> Errors:
    model = results.model
    screening.require_data(model.endog, results.filter_results, results.resid)
    names, rows = screening.series_names(model, model.k_endog), screening.row_labels(model)
    missing = np.isnan(model.endog)
    screening.require_finite(np.where(missing, 0, model.endog), "the model's data", names, rows)
    output = results.filter_results
    # The univariate filter's errors are conditional on earlier series of the same period.
    if output.filter_univariate or output.conserve_memory:
        output = _private_copy(model).filter(results.params, return_ssm=True)
    values = np.where(missing, 0.0, output.forecasts_error.T).astype(float)
    burn = int(max(burn, results.loglikelihood_burn, results.nobs_diffuse))
    screening.require_finite(values[burn:], "the model's residuals", names, rows, burn)
    return Errors(results, output, values, missing, burn)


def _whitening(errors: Errors) -> Array:
    """A generalized inverse square root of the errors' covariance."""
    values = errors.values[errors.burn :]
    rms = column_rms(values)
    rms = np.where(rms > 0, rms, 1.0)
    values = values / rms
    eigenvalues, vectors = np.linalg.eigh(values.T @ values / len(values))
    keep = eigenvalues > 1e-10 * eigenvalues[-1]
    return vectors[:, keep] / np.sqrt(eigenvalues[keep]) / rms[:, None]


def likelihood_directions(errors: Errors) -> Array | None:
    """How the errors move with the free parameters, as (n, T, p) unit directions.

    The derivatives come from one complex-step filter pass a parameter, as in the
    fit's own gradient. They are combined to have unit Fisher information, part
    of which a parameter may draw from the errors' covariance.
    """
    results = errors.results
    fixed = set(results.fixed_params)
    free = [i for i, name in enumerate(results.model.param_names) if name not in fixed]
    if not free:
        return None
    missing = errors.missing[errors.burn :]
    nobs, neqs = missing.shape
    states = results.model.k_states + neqs
    limits.Cost(6 * len(free) * nobs * neqs, 30 * len(free) * nobs * states**3).require(
        f"Correcting for {len(free):,} state-space parameters",
        "Pass the residuals as an array, with the regressors as design.",
    )
    model = _private_copy(results.model)
    params = np.asarray(results.params, dtype=float)
    root = _whitening(errors)
    slopes = np.empty((len(free), nobs, neqs))
    spreads = np.empty((len(free), root.shape[1] ** 2))
    for row, index in enumerate(free):
        step = 1e-12 * (abs(params[index]) or 1.0)
        moved = params.astype(complex)
        moved[index] += 1j * step
        output = model.filter(moved, includes_fixed=True, complex_step=True, return_ssm=True)
        slopes[row] = np.where(missing, 0, output.forecasts_error.T[errors.burn :].imag) / step
        cov = output.forecasts_error_cov[..., errors.burn :].imag.mean(axis=-1) / step
        spreads[row] = (root.T @ cov @ root).ravel() * np.sqrt(nobs / 2)
    if not (np.isfinite(slopes).all() and np.isfinite(spreads).all()):
        raise ValueError(
            "The model's filter is not differentiable at the fitted parameters, so the fit "
            "is degenerate. Fit a smaller model, or pass the residuals as an array."
        )
    scores = np.hstack([(slopes @ root).reshape(len(free), -1), spreads])
    size = column_rms(scores.T)
    size = np.where(size > 0, size, 1.0)
    scores /= size[:, None]
    eigenvalues, vectors = np.linalg.eigh(scores @ scores.T)
    keep = eigenvalues > 1e-11 * eigenvalues[-1]
    mixing = vectors[:, keep] / np.sqrt(eigenvalues[keep]) / size[:, None]
    return np.tensordot(mixing.T, slopes, axes=1)


def estimation_notes(results: Any) -> tuple[str, ...]:
    """Takes the wrapper, which is where statsmodels 0.14 keeps the optimizer's output."""
    outcome = getattr(results, "mle_retvals", None)
    if outcome is None:
        return (
            "The parameters are taken to be estimated on this sample. For out-of-sample "
            "errors, pass the residual array.",
        )
    # The EM algorithm reports only how many steps it took.
    in_time = outcome.get("iter", 0) < (results.mle_settings.get("maxiter") or np.inf)
    if outcome.get("converged", in_time):
        return ()
    return ("The fit did not converge, which alone can cause a rejection. Raise maxiter.",)


def build(
    errors: Errors,
    design: Array,
    *,
    model: str,
    order: int,
    df_used: int,
    absorbed: Array | None = None,
    dynamics: Dynamics | None = None,
) -> Residuals:
    """Assemble ``Residuals``. ``df_used`` counts the parameters of all the series."""
    results, burn = errors.results, errors.burn
    values, missing = errors.values[burn:], errors.missing[burn:]
    nobs, neqs = values.shape
    screening.require_rows(nobs, neqs, design)
    data, absent = results.model.endog.astype(float), errors.missing
    # A constant series leaves errors that are small and smooth, but not rounding noise.
    highest = data.max(axis=0, where=~absent, initial=-np.inf)
    constant = highest <= data.min(axis=0, where=~absent, initial=np.inf)
    series = screening.screen(
        values * ~constant,
        column_rms(np.where(absent, 0, data)),
        screening.series_names(results.model, neqs),
        screening.rounding_level(results.model.endog.dtype),
        orthonormal_basis(design),
    )
    kept = series.kept
    notes = screening.closed_gaps(results.model) + series.notes
    if burn:
        rows = "row is" if burn == 1 else f"{burn} rows are"
        notes += (f"The first {rows} trimmed, since the filter is still starting up.",)
    if missing[:, kept].any():
        notes += (
            f"{missing[:, kept].sum()} missing cells count as zero and keep their place in time.",
        )
    if dynamics is not None:
        dynamics = Dynamics(dynamics.endog[:, kept], dynamics.order, dynamics.fixed)
    return Residuals(
        series.values,
        series.scale,
        design,
        series.names,
        model=model,
        order=order,
        df_used=round(df_used * kept.mean() ** 2),
        dynamics=dynamics,
        absorbed=None if absorbed is None else absorbed[..., kept] / series.scale,
        missing=missing[:, kept].sum(axis=0),
        notes=notes,
    )
