"""The parts that sum squared correlations at the lags."""

import math
from dataclasses import replace

import numpy as np

from hdwn_statsmodels.bootstrap.refits import widening
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.procedures.adaptive.combination import NOTHING_LEFT, Finding, any_of
from hdwn_statsmodels.procedures.adaptive.sums import FORMS, Sample
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

# At the lags that separate fits hold, the whitened G is biased by up to this many standard
# deviations for each of their coefficients a row. No bootstrap refits those.
_SEPARATE_G_BOUND = 0.3


def _analytic_g(
    sample: Sample, form: str, weights: dict[int, float], skewed: bool
) -> Standardized | None:
    """G in one ``Sample.form`` with the ``weights`` u by lag, before any recentring."""
    moments, series = sample.form(form)
    lags = list(weights)
    centered = float(sample.sums[form][lags] @ list(weights.values()))
    past = series.lagged_gram(weights, moments.size)
    try:
        g = moments.statistic(past, centered, skewed=skewed)
    except UndefinedError:  # Nothing is left to test.
        return None
    fit = sample.work.residuals.fit
    if form == "X, X" and lags[0] <= fit.order:
        bound = _SEPARATE_G_BOUND * fit.n_separate / sample.nobs
        g = replace(g, scale=g.scale * math.hypot(1, bound))
    return g


def g_statistic(
    sample: Sample, plan: Plan, form: str, weights: dict[int, float], skewed: bool = True
) -> Standardized | None:
    """G in one ``Sample.form`` with the ``weights`` u by lag, less its mean over the refits.

    Its standard deviation is raised to that of the refits, if theirs is larger.
    """
    if (key := (form, *weights.items(), skewed)) not in sample.statistics:
        sample.statistics[key] = _analytic_g(sample, form, weights, skewed)
    g = sample.statistics[key]
    if g is None or not plan.refits:
        return g
    draws = sample.draws[form][:, list(weights)] @ list(weights.values()) / sample.nobs**2
    # Against the omitted lags the refits find too little of the bias, and that share is unsure too.
    missed = 0.0 if form in FORMS else float(draws.mean()) * sample.model_error
    g = plan.recentered(g, draws.mean() + missed, g.scale)
    scale = math.hypot(g.scale, missed * sample.model_error)
    return replace(g, scale=scale * float(widening(draws / scale)))


def g_part(sample: Sample, plan: Plan, form: str, weights: dict[int, float]) -> Finding:
    """The finding of a part that is one G."""
    g = g_statistic(sample, plan, form, weights)
    return Finding(g.log_pvalue) if g else NOTHING_LEFT


def next_lags_part(sample: Sample, plan: Plan, whitened: bool) -> Finding:
    """The finding of ``near``, whose past is ``whitened``, or that of ``factor_lead``.

    The past is the omitted lags of the data. Their sums need refits for their mean, so without
    those it is the lagged residuals.
    """
    near = sample.omitted.near if plan.refits and sample.omitted else ()
    if weights := {lag: u for lag, u in plan.weights.items() if lag in near}:
        return g_part(sample, plan, "X, whitened P" if whitened else "X, P", weights)
    return g_part(sample, plan, "X, X" if whitened else "X, E", plan.weights)


def one_lag(sample: Sample, plan: Plan) -> tuple[Finding, Array]:
    """The finding for G of X at the worst single lag, and the log p-value of G at every lag."""
    g = {lag: g_statistic(sample, plan, "X, X", {lag: 1.0}, False) for lag in sample.work.lags}
    live = {lag: each for lag, each in g.items() if each}
    if not (candidates := [lag for lag in plan.weights if lag in live]):
        return NOTHING_LEFT, np.full(len(g), np.nan)
    # A skewness costs T^3, so that of the worst lag serves for all.
    lag = max(candidates, key=lambda lag: live[lag].z)
    worst = g_statistic(sample, plan, "X, X", {lag: 1.0}) or live[lag]
    by_lag = [replace(x, skew=worst.skew).log_pvalue if x else np.nan for x in g.values()]
    bound = worst.log_pvalue + math.log(len(candidates))
    return Finding(float(any_of(bound)), lag), np.array(by_lag)


def loud_rows(sample: Sample, plan: Plan) -> Finding | None:
    """The finding for the unweighted scores of the first omitted lag; None if rows have no weights.

    The weights would otherwise hide a fault that only the loud rows have.
    """
    omitted = sample.omitted
    if not (plan.refits and omitted and omitted.first in plan.weights) or omitted.weights is None:
        return None
    finding = g_part(sample, plan, "X, unweighted P", {omitted.first: 1.0})
    return finding if finding.dropped else replace(finding, lag=omitted.first)
