"""The parts that sum squared correlations: near, spread, common, one_lag, shift and season."""

import math
from dataclasses import replace

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import rounded
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.procedures.adaptive.combination import Finding, any_of
from hdwn_statsmodels.procedures.adaptive.means import STEPS, mean_patterns, step_rows
from hdwn_statsmodels.procedures.adaptive.quadratic import LagForms
from hdwn_statsmodels.procedures.adaptive.refitted import Draws
from hdwn_statsmodels.procedures.adaptive.sample import Sample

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
        self,
        sample: Sample,
        lags: range,
        weights: Array,
        spanned: int,
        draws: Draws | None,
        room: list[Array],
    ) -> None:
        self._sample, self._draws = sample, draws
        self._white = LagForms(sample, sample.narrow_white, sample.white_directions, lags, room[:3])
        scores = [self._white.score(alone, skewed=False) for alone in np.eye(len(lags))]
        self.drift = unit_drift = np.zeros(len(lags))
        if draws is not None:
            tested = np.array(lags) - 1
            factor = self._mismatch(draws.white[:, tested], scores, tested < spanned)
            self.drift = draws.white[:, tested].mean(axis=0) / factor
            unit_drift = draws.unit[:, tested].mean(axis=0) / factor
        flat = np.sign(weights)
        common = LagForms(sample, sample.narrow_unit, sample.unit_directions, lags, room[3:])
        self.findings = {
            "near": self._finding(self._white, weights, self.drift),
            "spread": self._finding(self._white, flat, self.drift),
            "common": self._finding(common, weights, unit_drift),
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

    def _finding(self, forms: LagForms, weights: Array, drift: Array) -> Finding:
        score = forms.score(weights, skewed=True)
        if score is None:
            return NOTHING_LEFT
        return Finding(self._recentered(score, float(drift @ weights)).log_pvalue)

    def _each_lag(self, scores: list[Score | None], tested: Array) -> Array:
        """A skewness costs T^3, so that of the worst tested lag serves for all."""
        scores = [s and self._recentered(s, d) for s, d in zip(scores, self.drift, strict=True)]
        z = np.array([s.z if s and use else -np.inf for s, use in zip(scores, tested, strict=True)])
        worst = self._white.score(np.eye(len(z))[z.argmax()], skewed=True)
        skew = worst.skew if worst else 0.0
        return np.array([replace(s, skew=skew).log_pvalue if s else np.nan for s in scores])

    def mean_findings(self, seasons: tuple[int, ...]) -> dict[str, Finding]:
        sample = self._sample
        patterns = list(mean_patterns(sample.maker, seasons))
        every = self._white.along(patterns, skewed=False)
        scores = {i: score for i, score in enumerate(every) if score}
        if self._draws is not None:
            scores = self._rescaled(scores, self._draws.means)
        rows = [*step_rows(sample.nobs).tolist(), *seasons]

        def worst_of(group: range) -> Finding:
            live = [i for i in group if i in scores]
            if not live:
                return Finding(dropped="The regressors hold this pattern already.")
            worst = max(live, key=lambda i: scores[i].z)
            (exact,) = self._white.along([patterns[worst]], skewed=True)
            score = replace(scores[worst], skew=exact.skew if exact else 0.0)
            return Finding(float(any_of(score.log_pvalue + math.log(len(live)))), rows=rows[worst])

        none = Finding(dropped="The sample holds too few seasons, or the lags cover one.")
        return {
            "shift": worst_of(range(STEPS)),
            "season": worst_of(range(STEPS, len(rows))) if seasons else none,
        }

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
