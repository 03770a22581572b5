"""Whether the user's estimates fit the rows that the verdict tested. See docs/adaptive.md.

The verdict tests the model at good estimates: at the optimum, and without the dominant rows. The
user may hold others.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import column_dots, orthonormal_basis, row_dots, unit_columns
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.numerics.projection import Projection, Weighting
from hdwn_statsmodels.procedures.shared.outliers import Trimmed, trimmed
from hdwn_statsmodels.report.contracts import format_pvalue
from hdwn_statsmodels.support.types import Array, Note

# The estimates are at fault below this p-value, which adds next to nothing to the verdict's size.
_AT_FAULT = 1e-4
Effect = Callable[[Array], Array]


def _design_effect(terms: Projection, whole: Projection, squares: Array) -> Array:
    """The factor by which loud rows of high leverage widen the estimates, but at least one.

    Least squares is then only less efficient. The errors' ``squares`` become the jackknife's.
    """
    leverage = (terms.diagonal - whole.diagonal).clip(0)
    squares = (squares.T * whole.inverse_diagonal**2).T
    usual = leverage.sum() * squares.sum(axis=0) / np.count_nonzero(whole.inverse_diagonal)
    return np.maximum(leverage @ squares / np.maximum(usual, 1e-6), 1)


def _likelihood_ratio(theirs: Array, good: Array, lags: int, df: int, effect: Effect) -> float:
    """The log p-value for ``lags`` coefficients in each equation, with Bartlett's factor.

    It is taken in the directions in which the ``good`` errors vary, if there are rows enough.
    """
    basis = orthonormal_basis(good)
    neqs, white = basis.shape[1], theirs @ np.linalg.lstsq(good, basis, rcond=None)[0]
    if neqs >= df:
        return 0.0
    ratio = (df - (neqs - lags + 1) / 2) * np.linalg.slogdet(white.T @ white)[1]
    ratio, count = float(ratio / effect(row_dots(basis, basis))), lags * neqs
    return Standardized(ratio, count, math.sqrt(2 * count), math.sqrt(8 / count)).log_pvalue


def _worst_equation(theirs: Array, good: Array, lags: int, df: int, effect: Effect) -> float:
    """The log p-value of the largest F, with Bonferroni's factor."""
    excess = (column_dots(theirs, theirs) / column_dots(good, good) - 1) / effect(good**2)
    pvalue = special.fdtrc(lags, df, max(excess.max(), 0) * df / lags)
    return math.log(max(good.shape[1] * pvalue, 1e-300))


def fault_of_estimates(work: Workspace) -> float | None:
    """The log p-value of the user's lag coefficients, if they are at fault."""
    given, kept = work.residuals, work.once(trimmed)
    if not given.spec.is_system or not (len(kept.dropped) or given.miss):
        return None
    r, whole = kept.work.residuals, kept.work.projection
    model, lags = r.fit.dynamics, given.spec.order * r.neqs
    # The deterministic terms belong to the null hypothesis.
    terms = Weighting(kept.dropped).off(np.ones((r.nobs, 1)) if model is None else model.fixed)
    if not lags or (df := r.nobs - terms.rank - lags) < 1:
        return None
    theirs = (given.values * given.scale / r.scale)[np.isin(given.axis.places, r.axis.places)]
    good, scale = unit_columns((whole if model and model.is_linear else terms).apply(r.values))
    both = terms.apply(theirs) / scale, good, lags, df, partial(_design_effect, terms, whole)
    log_pvalue = math.log(2) + min(_likelihood_ratio(*both), _worst_equation(*both))
    return log_pvalue if log_pvalue < math.log(_AT_FAULT) else None


def both_answers(kept: Trimmed, pvalue: float, signif: float) -> Note:
    """Why the estimates are at fault, and whether the model, with this ``pvalue``, is too."""
    why, good = "the estimates are not those of the optimum", "At the optimum"
    if len(kept.dropped):
        axis, many = kept.work.residuals.axis, len(kept.dominant) > 1
        why = f"{axis.name(kept.dominant)} distort{'s' * (not many)} the coefficients"
        good = f"With dummies for {axis.name(kept.dropped)}"
    outcome = "passes" if pvalue > signif else "fails too"
    text = f"The residuals are autocorrelated, since {why}. {good} the model {outcome}"
    return Note("estimates", f"{text} ({format_pvalue(pvalue)}).", "alert", kept.typing_errors)
