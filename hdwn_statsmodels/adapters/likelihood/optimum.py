"""Whether the parameters are this sample's optimum, and how the fit moved the errors.

With unit Fisher information, the score of n parameters has a squared length of about zero at
the optimum, n for the right parameters on new data, and more for wrong ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.core.residuals import Miss
from hdwn_statsmodels.numerics.linalg import (
    inverse_root,
    orthonormal_basis,
    squared_norm,
    unit_columns,
)
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Note, Notes

# Parameters count as estimated here if they absorb 70% of what an exact fit would.
_NEAR_OPTIMUM = 0.3
# With few parameters they must be nearer still, so that new data do it this rarely.
_BY_CHANCE = 0.02
# A parameter is at a bound if the likelihood pulls it this many standard errors past one.
_PULL = 0.2
PROBED_PARAMETERS = 10


class Outcome(NamedTuple):
    """What a result says of its own fit.

    ``converged`` is None if the parameters were given, as by ``apply``. Only a fit that
    ``is_optimized`` set out for the likelihood's optimum, and so can miss it.
    """

    converged: bool | None
    is_optimized: bool


def outcome_of(results: Any) -> Outcome:
    """It takes the wrapper, where statsmodels 0.14 keeps the optimizer's report."""
    if getattr(results, "mle_retvals", None) is not None:
        return Outcome(_has_converged(results), True)
    # ARIMA's other estimators, such as Burg's, leave only their details.
    return Outcome(None if getattr(results, "fit_details", None) is None else True, False)


def _has_converged(results: Any) -> bool:
    outcome = results.mle_retvals
    if "converged" in outcome or "llf" not in outcome:
        return bool(outcome.get("converged", outcome.get("success", True)))
    # The EM algorithm reports only its steps.
    settings, path = results.mle_settings, outcome["llf"][: outcome["iter"]]
    if outcome["iter"] < settings["maxiter"]:
        return True
    change = 2 * abs(path[-1] - path[-2]) / (abs(path[-1]) + abs(path[-2])) if len(path) > 1 else 1
    return bool(change <= settings["tolerance"])


def is_at_optimum(score: float, count: int, converged: bool | None) -> bool:
    """An optimizer's word is taken unless the score is large even for new data."""
    if converged:
        return score <= count + 4 * math.sqrt(2 * count)
    return not count or score <= min(_NEAR_OPTIMUM * count, special.chdtri(count, 1 - _BY_CHANCE))


def estimation_notes(at_optimum: bool, converged: bool | None) -> Notes:
    """For a fit whose optimum we have not searched for."""
    if converged is False:
        text = "The fit did not converge."
    elif at_optimum:
        return ()
    else:
        text = (
            "The parameters are not this sample's optimum, as in an out-of-sample test, or where "
            "the data were changed after the fit."
        )
    return (Note("optimum", text if at_optimum else f"{text} The errors are tested as they are."),)


def search_notes(miss: Miss | None, converged: bool | None) -> Notes:
    """What the search for a higher likelihood has found."""
    if miss is None:
        text = "The optimizer did not converge, but we found no clearly better parameters."
        return () if converged else (Note("optimum", text),)
    if miss.gain is None:
        text = (
            "The fit is far from least squares, since its likelihood also counts the first rows, "
            "and the series trend or start far from their mean."
        )
        return (Note("missed", text, "alert"),)
    claim = "although the optimizer reports convergence" if converged else "and did not converge"
    text = (
        f"The fit missed its optimum, {claim}: its log-likelihood can rise by at least "
        f"{math.floor(miss.gain):,}."
    )
    return (Note("missed", text, "alert"),)


def _whitening(errors: Array) -> Array:
    unit, rms = unit_columns(errors)
    return inverse_root(unit.T @ unit / len(unit)) / rms[:, None]


def regression_at_optimum(errors: Array, design: Array, converged: bool | None) -> bool:
    """The same for least squares, whose score is in closed form."""
    basis, white = orthonormal_basis(design), errors @ _whitening(errors)
    count = basis.shape[1] * round(squared_norm(white) / len(white))
    return is_at_optimum(squared_norm(basis.T @ white), count, converged)


def directions_cost(private: Filter) -> Cost:
    count, model = len(private.free), private.model
    passes = private.cost(count, complex_step=True)
    return Cost(passes.numbers + 6 * count * model.nobs * model.k_endog, passes.operations)


def jacobian_paths(
    private: Filter, errors: Errors, converged: bool | None
) -> tuple[bool, Array | None]:
    """Whether the fit is at the optimum, and how it moved the errors, as (n, T, p).

    The directions are the derivatives in the free parameters, combined to have unit Fisher
    information, part of which a parameter may draw from the errors' covariance.
    """
    burn, root = errors.burn, _whitening(errors.after_burn)
    slopes, rows, scores = [], [], []
    inside = private.allows(private.params)
    for index in private.free:
        slope, spread, terms = private.derivatives(private.params, index)
        slope = np.where(errors.missing, 0, slope)[burn:]
        spread = root.T @ spread[..., burn:].mean(axis=-1) @ root * math.sqrt(len(slope) / 2)
        row = np.concatenate([(slope @ root).ravel(), spread.ravel()])
        size, score = math.sqrt(row @ row), terms.sum()
        if not math.isfinite(size + score):
            raise ValueError(
                "The model's filter is not differentiable at the fitted parameters, so the fit "
                "is degenerate. Fit a smaller model."
            )
        if size == 0:
            continue
        pulled = private.params.copy()
        pulled[index] += math.copysign(_PULL, score) / size
        if abs(score) < _PULL * size or not inside or private.allows(pulled):
            slopes.append(slope / size)
            rows.append(row / size)
            scores.append(score / size)
    if not rows:
        return True, None
    information = np.array(rows) @ np.array(rows).T
    mixing = inverse_root(information)
    score, count = squared_norm(mixing @ scores), round(np.vdot(mixing @ information, mixing))
    return is_at_optimum(score, count, converged), np.tensordot(mixing, np.array(slopes), axes=1)


def probed_at_optimum(private: Filter) -> bool:
    """For a model too large to differentiate: the scores of a few parameters stand for all."""
    free = private.free
    probed = free[:: math.ceil(len(free) / PROBED_PARAMETERS) or 1]
    base, score = private.run(private.params).llf_obs, 0.0
    for index in probed:
        moved = private.params.copy()
        moved[index] += 1e-6 * (abs(moved[index]) or 1.0)
        terms = private.run(moved).llf_obs - base
        score += terms.sum() ** 2 / (terms @ terms) if terms.any() else 0.0
    return is_at_optimum(score, len(probed), None)
