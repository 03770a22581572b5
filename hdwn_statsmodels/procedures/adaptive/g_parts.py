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
    """None where the regressors leave nothing to test."""
    try:
        return moments.statistic(past, centered, skewed=skewed)
    except UndefinedError:
        return None


def _analytic_g(
    sample: Sample, form: str, weights: dict[int, float], skewed: bool
) -> Standardized | None:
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
    """The corrected G in one of the ``FORMS``, with ``weights`` by lag."""
    if (key := (form, *weights.items(), skewed)) not in sample.statistics:
        sample.statistics[key] = _analytic_g(sample, form, weights, skewed)
    found = sample.statistics[key]
    if found is None or not plan.refits:
        return found
    draws = sample.draws[form][:, list(weights)] @ list(weights.values()) / sample.nobs**2
    recentered = plan.recentered(found, draws.mean(), found.scale)
    return replace(recentered, scale=recentered.scale * float(widening(draws / recentered.scale)))


def g_part(sample: Sample, plan: Plan, form: str, weights: dict[int, float]) -> Finding:
    found = g_statistic(sample, plan, form, weights)
    return Finding(found.log_pvalue) if found else NOTHING_LEFT


def _worst(
    at: Callable[[int, bool], Standardized | None], places: Iterable[int], counted: Iterable[int]
) -> tuple[int | None, float, dict[int, float]]:
    """The worst of the ``counted`` places, its Bonferroni bound, and the log p-value of each place.

    A skewness costs T^3, so that of the worst place serves for all.
    """
    live = {place: found for place in places if (found := at(place, False))}
    if not (tested := [place for place in counted if place in live]):
        return None, math.nan, {}
    place = max(tested, key=lambda place: live[place].z)
    worst = at(place, True) or live[place]
    logs = {place: replace(found, skew=worst.skew).log_pvalue for place, found in live.items()}
    return place, float(any_of(worst.log_pvalue + math.log(len(tested)))), logs


def one_lag(sample: Sample, plan: Plan) -> tuple[Finding, Array]:
    """Also the log p-value at each lag, the untested first ones included."""

    def at(lag: int, skewed: bool) -> Standardized | None:
        return g_statistic(sample, plan, "white", {lag: 1.0}, skewed)

    lag, bound, logs = _worst(at, sample.work.lags, plan.weights)
    by_lag = np.array([logs.get(lag, np.nan) for lag in sample.work.lags])
    return NOTHING_LEFT if lag is None else Finding(bound, lag), by_lag


def _pattern_statistic(sample: Sample, plan: Plan, i: int, skewed: bool) -> Standardized | None:
    """The corrected G with a pattern in place of the past."""
    if (key := ("pattern", i, skewed)) not in sample.statistics:
        moments, centered = sample.forms["white"][0], float(sample.pattern_sums["pattern"][i])
        sample.statistics[key] = _statistic(moments, sample.patterns[i], centered, skewed)
    found = sample.statistics[key]
    if found is None or not plan.refits:
        return found
    # Persistent series multiply these statistics, as they do Dickey and Fuller's.
    draws = sample.draws
    mean, center = draws["pattern"].mean(axis=0)[i], draws["pattern" + CENTER].mean(axis=0)[i]
    factor = max(float(rounded(1 + mean / center)), 1.0) if center else 1.0
    scale = factor * found.scale * math.sqrt(1 + 1 / len(draws["pattern"]))
    return replace(found, center=factor * found.center, scale=scale)


def mean_part(sample: Sample, plan: Plan, part: str) -> Finding:
    rows = [*step_rows(sample.nobs).tolist(), *plan.seasons]
    places = range(STEPS) if part == "shift" else range(STEPS, len(rows))
    i, bound, _ = _worst(partial(_pattern_statistic, sample, plan), places, places)
    if i is None:
        return Finding(dropped="The regressors hold this pattern already.")
    return Finding(bound, rows=rows[i])
