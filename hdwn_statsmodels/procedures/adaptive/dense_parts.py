"""The parts that sum squared correlations: near, spread, common, one_lag, shift and season."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdwn_statsmodels.bootstrap.refits import rounded
from hdwn_statsmodels.numerics.corrected_g import CorrectedG, fixed_gram
from hdwn_statsmodels.numerics.moments import Moments
from hdwn_statsmodels.numerics.standardized import Standardized
from hdwn_statsmodels.procedures.adaptive.bootstrap_sums import Draws
from hdwn_statsmodels.procedures.adaptive.combination import NOTHING_LEFT, Finding, any_of
from hdwn_statsmodels.procedures.adaptive.means import STEPS, mean_patterns, step_rows
from hdwn_statsmodels.procedures.adaptive.prepared import Sample
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

Weights = dict[int, float]


class _Scores:
    """The corrected G for any weights on ``lags``, less its mean over the refits' ``draws``."""

    def __init__(
        self,
        g: CorrectedG,
        moments: Moments,
        lags: Sequence[int],
        draws: Array | None,
        biased: bool,
    ) -> None:
        self._biased = biased
        self._g, self._moments, self._draws, self._lags = g, moments, draws, lags
        self._excess = dict(zip(lags, g.centered(lags).tolist(), strict=True))

    def __call__(self, weights: Weights, *, skewed: bool = True) -> Standardized | None:
        """None where the regressors leave nothing at these lags to test."""
        past = self._g.lagged_gram(weights, self._moments.size)
        excess = sum(u * self._excess[lag] for lag, u in weights.items())
        try:
            score = self._moments.score(past, excess, skewed=skewed)
        except UndefinedError:
            return None
        if self._draws is None:
            return score
        drift = sum(u * self._draws[:, self._lags.index(lag)].mean() for lag, u in weights.items())
        return score.recentered(
            float(rounded(drift / score.scale)), len(self._draws), noncentral=self._biased
        )


def _finding(score: Standardized | None) -> Finding:
    return Finding(score.log_pvalue) if score else NOTHING_LEFT


def dense_parts(
    sample: Sample, lags: range, weights: Weights, draws: Draws | None, biased: bool
) -> tuple[dict[str, Finding], Array]:
    """The findings at the lags that have ``weights``, and the log p-value of each of ``lags``."""
    white = _Scores(
        sample.white,
        sample.white_moments,
        lags,
        draws.at(draws.white, lags) if draws else None,
        biased,
    )
    unit = _Scores(
        sample.unit,
        sample.unit_moments,
        lags,
        draws.at(draws.unit, lags) if draws else None,
        biased,
    )
    findings = {
        "near": _finding(white(weights)),
        "spread": _finding(white(dict.fromkeys(weights, 1.0))),
        "common": _finding(unit(weights)),
        "one_lag": NOTHING_LEFT,
    }
    by_lag = np.full(len(lags), np.nan)
    alone = {lag: score for lag in lags if (score := white({lag: 1.0}, skewed=False))}
    if tested := [lag for lag in alone if lag in weights]:
        lag = max(tested, key=lambda lag: alone[lag].z)
        # A skewness costs T^3, so that of the worst lag serves for all.
        worst = white({lag: 1.0}) or alone[lag]
        for other, score in alone.items():
            by_lag[other - lags[0]] = replace(score, skew=worst.skew).log_pvalue
        findings["one_lag"] = Finding(float(any_of(worst.log_pvalue + math.log(len(tested)))), lag)
    return findings, by_lag


def at_each(sample: Sample, lags: Sequence[int], draws: Draws | None, biased: bool) -> Array:
    """The log p-value of the whitened G at each of ``lags`` alone."""
    white = _Scores(
        sample.white,
        sample.white_moments,
        lags,
        draws.at(draws.white, lags) if draws else None,
        biased,
    )
    return np.array([_finding(white({lag: 1.0})).log_pvalue for lag in lags])


def mean_parts(
    sample: Sample, seasons: tuple[int, ...], clock: Array, draws: Draws | None
) -> dict[str, Finding]:
    """shift and season: the corrected G with each pattern in place of the past."""
    timeline = sample.white.timeline
    patterns = list(mean_patterns(sample.projection, seasons, clock))
    rows = [*step_rows(sample.nobs).tolist(), *seasons]

    def score_of(i: int, skewed: bool) -> Standardized | None:
        raw, center = sample.white.along(patterns[i])
        past, excess = fixed_gram(patterns[i]), float(raw - center)
        try:
            score = sample.white_moments.score(past, excess, skewed=skewed)
        except UndefinedError:
            return None
        if draws is None:
            return score
        # Persistent series multiply these statistics, as they do Dickey and Fuller's.
        sums, centers = draws.pattern_sums[:, i], draws.pattern_centers[:, i]
        factor = max(float(rounded(sums.sum() / centers.sum())), 1.0) if centers.any() else 1.0
        scale = factor * score.scale * math.sqrt(1 + 1 / len(sums))
        return replace(score, center=factor * score.center, scale=scale)

    def worst_of(group: range) -> Finding:
        live = {i: score for i in group if (score := score_of(i, False))}
        if not live:
            return Finding(dropped="The regressors hold this pattern already.")
        i = max(live, key=lambda i: live[i].z)
        worst = score_of(i, True) or live[i]
        return Finding(float(any_of(worst.log_pvalue + math.log(len(live)))), rows=rows[i])

    several = Finding(dropped="It needs one sequence, not several groups.")
    none = Finding(dropped="The sample holds too few seasons, or the lags cover one.")
    return {
        "shift": worst_of(range(STEPS)) if timeline.groups == 1 else several,
        "season": worst_of(range(STEPS, len(rows))) if seasons else none,
    }
