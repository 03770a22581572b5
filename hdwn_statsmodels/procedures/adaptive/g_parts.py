"""The parts that sum squared correlations: those of the lags, shift and season."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from hdwn_statsmodels.bootstrap.refits import CENTER, rounded, widening
from hdwn_statsmodels.numerics.corrected_g import LaggedGram
from hdwn_statsmodels.numerics.moments import Moments, Standardized
from hdwn_statsmodels.procedures.adaptive.combination import NOTHING_LEFT, Finding, any_of
from hdwn_statsmodels.procedures.adaptive.sums import STEPS, Sample, step_rows
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

# At the lags that separate fits hold, the whitened G is biased by up to this many standard
# deviations for each of their coefficients a row. No bootstrap refits those.
_SEPARATE_BOUND = 0.3


def _statistic(
    moments: Moments, past: LaggedGram, centered: float, skewed: bool
) -> Standardized | None:
    """G with its null moments, for V = ``centered``. None if nothing is left to test."""
    try:
        return moments.statistic(past, centered, skewed=skewed)
    except UndefinedError:
        return None


def _analytic_g(
    sample: Sample, form: str, weights: dict[int, float], skewed: bool
) -> Standardized | None:
    """G in one of the ``FORMS`` with the ``weights`` u by lag, before any recentring."""
    moments, series = sample.forms[form]
    lags = list(weights)
    centered = float(sample.sums[form][lags] @ list(weights.values()))
    found = _statistic(moments, series.lagged_gram(weights, moments.size), centered, skewed)
    fit = sample.work.residuals.fit
    if found is not None and form == "white" and lags[0] <= fit.order:
        bound = _SEPARATE_BOUND * fit.n_separate / sample.nobs
        found = replace(found, scale=found.scale * math.hypot(1, bound))
    return found


def g_statistic(
    sample: Sample, plan: Plan, form: str, weights: dict[int, float], skewed: bool = True
) -> Standardized | None:
    """G in one of the ``FORMS`` with the ``weights`` u by lag, less its mean over the refits.

    Its standard deviation is raised to that of the refits, if theirs is larger.
    """
    if (key := (form, *weights.items(), skewed)) not in sample.statistics:
        sample.statistics[key] = _analytic_g(sample, form, weights, skewed)
    found = sample.statistics[key]
    if found is None or not plan.recenters_g:
        return found
    draws = sample.draws[form][:, list(weights)] @ list(weights.values()) / sample.nobs**2
    recentered = plan.recentered(found, draws.mean(), found.scale)
    return replace(recentered, scale=recentered.scale * float(widening(draws / recentered.scale)))


def g_part(sample: Sample, plan: Plan, form: str, weights: dict[int, float]) -> Finding:
    """The finding of ``near``, ``spread``, ``common`` or ``factor_lead``, which are each one G."""
    found = g_statistic(sample, plan, form, weights)
    return Finding(found.log_pvalue) if found else NOTHING_LEFT


def _worst(
    at: Callable[[int, bool], Standardized | None], places: Iterable[int], counted: Iterable[int]
) -> tuple[int | None, float, dict[int, float]]:
    """Search ``places``, such as lags or dates, for the largest z.

    ``at(place, skewed)`` gives a place's statistic. The results are the worst of the ``counted``
    places, its log p-value allowing for the search, and the log p-value of every place. A skewness
    costs T^3, so that of the worst place serves for all.
    """
    live = {place: found for place in places if (found := at(place, False))}
    if not (candidates := [place for place in counted if place in live]):
        return None, math.nan, {}
    place = max(candidates, key=lambda place: live[place].z)
    worst = at(place, True) or live[place]
    logs = {place: replace(found, skew=worst.skew).log_pvalue for place, found in live.items()}
    return place, float(any_of(worst.log_pvalue + math.log(len(candidates)))), logs


def one_lag(sample: Sample, plan: Plan) -> tuple[Finding, Array]:
    """The finding for G of X at the worst single lag, and the log p-value of G at every lag."""

    def at(lag: int, skewed: bool) -> Standardized | None:
        return g_statistic(sample, plan, "white", {lag: 1.0}, skewed)

    lag, bound, logs = _worst(at, sample.work.lags, plan.weights)
    by_lag = np.array([logs.get(lag, np.nan) for lag in sample.work.lags])
    return NOTHING_LEFT if lag is None else Finding(bound, lag), by_lag


def _pattern_statistic(sample: Sample, plan: Plan, i: int, skewed: bool) -> Standardized | None:
    """G of X with pattern i, a step or a season's dummies, in place of the past.

    Persistent series multiply this statistic, as they do Dickey and Fuller's. So its mean and its
    standard deviation are both multiplied by the factor that the refits show.
    """
    if (key := ("pattern", i, skewed)) not in sample.statistics:
        moments, centered = sample.forms["white"][0], float(sample.pattern_sums["pattern"][i])
        sample.statistics[key] = _statistic(moments, sample.patterns[i], centered, skewed)
    found = sample.statistics[key]
    if found is None or not plan.refits:
        return found
    draws = sample.draws
    mean, center = draws["pattern"].mean(axis=0)[i], draws["pattern" + CENTER].mean(axis=0)[i]
    factor = max(float(rounded(1 + mean / center)), 1.0) if center else 1.0
    scale = factor * found.scale * math.sqrt(1 + 1 / len(draws["pattern"]))
    return replace(found, center=factor * found.center, scale=scale)


def mean_part(sample: Sample, plan: Plan, part: str) -> Finding:
    """The finding of ``shift`` or ``season``: the worst of the steps, or of the seasons."""
    rows = [*step_rows(sample.nobs).tolist(), *plan.seasons]
    places = range(STEPS) if part == "shift" else range(STEPS, len(rows))
    i, bound, _ = _worst(partial(_pattern_statistic, sample, plan), places, places)
    if i is None:
        return Finding(dropped="The regressors hold this pattern already.")
    return Finding(bound, rows=rows[i])
