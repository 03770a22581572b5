"""The parts that sum squared correlations: near, spread, common, one_lag, shift and season."""

import math
from dataclasses import replace

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import rounded
from hdwn_statsmodels.procedures.adaptive.combination import Finding, any_of
from hdwn_statsmodels.procedures.adaptive.means import STEPS, mean_patterns, step_rows
from hdwn_statsmodels.procedures.adaptive.quadratic import Form, LagForms
from hdwn_statsmodels.procedures.adaptive.refitted import Draws
from hdwn_statsmodels.procedures.adaptive.sample import Sample
from hdwn_statsmodels.procedures.score import Score

NOTHING_LEFT = Finding(dropped="The regressors leave nothing for it to test.")
# The spread of 25 refits seldom overstates the truth by more than this.
_SPREAD_NOISE = 1.3
# The share of a mean pattern's drift that the bootstrap may have wrong.
_DRIFT_ERROR = 0.2


class DenseParts:
    """``weights`` are u over ``lags``, and zero at a lag that the verdict skips.

    Attributes
    ----------
    findings : dict
    by_lag : ndarray
        The log p-value of each lag alone.
    drift : ndarray
        What the bootstrap subtracted from G at each lag.
    """

    def __init__(
        self, sample: Sample, lags: range, weights: Array, spanned: int, draws: Draws | None
    ) -> None:
        self._sample, self._draws = sample, draws
        self._white = LagForms(sample, sample.white, sample.white_directions, lags)
        forms = (self._white.form(alone) for alone in np.eye(len(lags)))
        scores = [form.score if form else None for form in forms]
        self.drift = unit_drift = np.zeros(len(lags))
        if draws is not None:
            tested = np.array(lags) - 1
            factor = self._mismatch(draws.white[:, tested], scores, tested < spanned)
            self.drift = draws.white[:, tested].mean(axis=0) / factor
            unit_drift = draws.unit[:, tested].mean(axis=0) / factor
        flat = np.sign(weights)
        common = LagForms(sample, sample.unit, sample.unit_directions, lags).form(weights)
        self.findings = {
            "near": self._finding(self._white.form(weights), self.drift @ weights),
            "spread": self._finding(self._white.form(flat), self.drift @ flat),
            "common": self._finding(common, unit_drift @ weights),
        }
        self.by_lag = self._each_lag(scores, flat > 0)
        logs = np.where(flat > 0, self.by_lag, np.nan)
        self.findings["one_lag"] = NOTHING_LEFT
        if not np.isnan(logs).all():
            bound = np.nanmin(logs) + math.log(np.isfinite(logs).sum())
            self.findings["one_lag"] = Finding(float(any_of(bound)), lags[np.nanargmin(logs)])

    @staticmethod
    def _mismatch(draws: Array, scores: list[Score | None], spanned: Array) -> Array:
        """How much wider the statistic is in the bootstrap than in the data, at each lag.

        At a lag that the design spans, its scale hangs on the last coefficients, which are noisy.
        """
        if len(draws) < 2:
            return np.ones(len(scores))
        ratios = draws.std(axis=0, ddof=1) / [s.scale if s else np.inf for s in scores]
        later = math.sqrt(np.mean(ratios[~spanned] ** 2)) if not spanned.all() else 1.0
        return np.maximum(max(later, 1.0), spanned * ratios / _SPREAD_NOISE)

    def _recentered(self, score: Score, drift: float) -> Score:
        if self._draws is None:
            return score
        return score.recentered(float(rounded(drift / score.scale)), len(self._draws.white))

    def _finding(self, form: Form | None, drift: Array) -> Finding:
        if form is None:
            return NOTHING_LEFT
        return Finding(self._recentered(form.skewed(), float(drift)).log_pvalue)

    def _each_lag(self, scores: list[Score | None], tested: Array) -> Array:
        """A skewness costs T^3, so that of the worst tested lag serves for all."""
        scores = [s and self._recentered(s, d) for s, d in zip(scores, self.drift, strict=True)]
        z = np.array([s.z if s and use else -np.inf for s, use in zip(scores, tested, strict=True)])
        worst = self._white.form(np.eye(len(z))[z.argmax()])
        skew = worst.skewed().skew if worst else 0.0
        return np.array([replace(s, skew=skew).log_pvalue if s else np.nan for s in scores])

    def mean_findings(self, seasons: tuple[int, ...]) -> dict[str, Finding]:
        sample = self._sample
        forms = self._white.along(list(mean_patterns(sample.maker, sample.weights, seasons)))
        every = np.arange(len(forms))
        found = {"shift": self._worst_mean(forms, every[:STEPS], step_rows(sample.nobs))}
        found["season"] = Finding(
            dropped="The sample holds too few seasons, or the lags cover one."
        )
        if seasons:
            found["season"] = self._worst_mean(forms, every[STEPS:], np.array(seasons))
        return found

    def _worst_mean(self, forms: list[Form | None], group: Array, rows: Array) -> Finding:
        live = {i: form for i in group if (form := forms[i])}
        if not live:
            return Finding(dropped="The regressors hold this pattern already.")
        scores = {i: form.score for i, form in live.items()}
        if self._draws is not None:
            scores = self._rescaled(scores, self._draws.means)
        worst = max(scores, key=lambda i: scores[i].z)
        score = replace(scores[worst], skew=live[worst].skewed().skew)
        bound = score.log_pvalue + math.log(len(live))
        return Finding(float(any_of(bound)), rows=int(rows[worst - group[0]]))

    def _rescaled(self, scores: dict[int, Score], means: Array) -> dict[int, Score]:
        """Persistent series multiply these statistics, as they do Dickey and Fuller's."""
        out = {}
        for i, score in scores.items():
            raw, center = means[:, i].T
            factor = max(float(rounded(raw.sum() / center.sum())), 1.0) if center.any() else 1.0
            doubt = _DRIFT_ERROR * (factor - 1) * score.center
            scale = math.hypot(factor * score.scale * math.sqrt(1 + 1 / len(raw)), doubt)
            out[i] = Score(score.raw, factor * score.center, scale)
        return out
