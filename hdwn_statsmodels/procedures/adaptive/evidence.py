"""Run the parts of the adaptive test. docs/adaptive.md defines them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.refits import LagExcesses, Sums
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.adaptive.bootstrap_sums import Draws, WhiteSums
from hdwn_statsmodels.procedures.adaptive.combination import (
    NEEDS_BOOTSTRAP,
    NOTHING_LEFT,
    WEIGHTS,
    Finding,
    any_of,
    combine,
)
from hdwn_statsmodels.procedures.adaptive.dense_parts import at_each, dense_parts, mean_parts
from hdwn_statsmodels.procedures.adaptive.means import season_lengths
from hdwn_statsmodels.procedures.adaptive.own_drift import drift_index
from hdwn_statsmodels.procedures.adaptive.own_parts import OwnParts
from hdwn_statsmodels.procedures.adaptive.prepared import Sample
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

NEGLIGIBLE_OWN_DRIFT = 0.4
# Above this p m / T, the whitened G of a VECM drifts upward at every lag.
_VECM_DRIFT_INDEX = 2.0
# At one lag: all correlations, the pooled own lags, the worst series and the worst pair.
_LAG_WEIGHTS = (0.4, 0.25, 0.2, 0.15)


def n_refits(work: Workspace) -> int:
    """The number of bootstrap samples behind the test; 0 if analytic."""
    r = work.residuals
    drifts = row_notes.may_drift(r) or (r.may_hold_lags and drift_index(r) > NEGLIGIBLE_OWN_DRIFT)
    is_biased = bool(work.n_refits and r.may_hold_lags and work.slowness.moves_a_lag)
    return work.refits_for(drifts or is_biased)


@dataclass(frozen=True)
class Evidence:
    """Log p-values.

    Attributes
    ----------
    findings : dict
        Of each part.
    by_lag : ndarray
        Of all that was seen at each lag.
    by_series : ndarray
        (2, p). Of a series' own lags, and of its following another.
    lags : range
        The lags that the verdict sums over.
    drift : float
        What the bootstrap subtracted from G over those lags.
    parts : list of str
        The findings that count.
    """

    findings: dict[str, Finding]
    by_lag: Array
    by_series: Array
    lags: range
    drift: float
    parts: list[str]

    @property
    def log_pvalue(self) -> float:
        logs = [self.findings[part].log_pvalue for part in self.parts]
        return float(combine(logs, [WEIGHTS[part] for part in self.parts]))


class Parts:
    """The parts on the residuals of ``work``, at any horizon up to its own.

    ``draws`` measures statistics on the refits, if there are any.
    """

    def __init__(self, work: Workspace, draws: Callable[..., list[Sums]] | None) -> None:
        self.work, self._measure, r = work, draws, work.residuals
        self._is_slow = work.slowness.moves_a_lag
        self.sample = Sample(r, work.projection, self._is_slow and draws is None)
        self._seasons = season_lengths(r.nobs, r.axis.seasons, r.spanned_lags)

    @cached_property
    def _draws(self) -> Draws | None:
        if self._measure is None:
            return None
        work = self.work
        lags = (*work.lags, *work.seasonal_lags)
        white = WhiteSums(lags, self.sample.df, self._seasons, work.residuals.axis.clock)
        unit, fields = self._measure(LagExcesses(work.options.nlags), white)
        return Draws(unit["excess"], lags=lags, **fields)

    @cached_property
    def _bias(self) -> dict[int, float] | None:
        r, slowness = self.work.residuals, self.work.slowness
        if slowness.is_ordinary or not (r.may_hold_lags or r.likelihood.directions):
            return None
        return slowness.lag_bias(self.sample.white.values, self.sample.projection.basis)

    @property
    def _g_is_biased(self) -> bool:
        return self._is_slow and self._draws is None and self._bias is not None

    def _own(self, weights: dict[int, float]) -> OwnParts:
        draws, bias = self._draws, self._bias
        sums = None if draws is None else draws.at(draws.own, weights)
        biases = None if bias is None else np.array([bias.get(lag, 0.0) for lag in weights])
        return OwnParts(self.work.residuals, self.sample, weights, sums, biases)

    def _seasonal(self) -> Finding:
        """All that is seen at the worst seasonal lag. One that does not count gets no G."""
        lags = self.work.seasonal_lags
        dense = np.full(len(lags), np.nan)
        if self.work.options.seasonal and not self._g_is_biased:
            dense = at_each(self.sample, lags, self._draws, self._is_slow)
        logs = combine([dense, *self._own(dict.fromkeys(lags, 1.0)).by_lag], _LAG_WEIGHTS)
        if np.isnan(logs).all():
            return NOTHING_LEFT
        worst = int(np.nanargmin(logs))
        return Finding(float(any_of(logs[worst] + np.log(len(lags)))), lags[worst])

    def _weights(self, lags: range) -> dict[int, float]:
        """u by lag. The design nearly spans the lags below its order, and they drift the most."""
        r = self.work.residuals
        first = r.spanned_lags + (row_notes.may_drift(r) and self._draws is None)
        used = [lag for lag in lags if lag >= first] or lags
        return {lag: 1 / max(lag - r.model.used_lags, 1) for lag in used}

    def _means(self, alone: bool) -> dict[str, Finding]:
        r = self.work.residuals
        if alone:
            dropped = Finding(dropped="It belongs to no single lag.")
        elif r.common is not None:
            dropped = Finding(dropped="Each period's mean was taken out.")
        elif self._draws is None and (r.may_hold_lags or r.likelihood.absorbed is not None):
            dropped = NEEDS_BOOTSTRAP
        else:
            return mean_parts(self.sample, self._seasons, r.axis.clock, self._draws)
        return {"shift": dropped, "season": dropped}

    def _shared(self, means: Residuals, lags: range, alone: bool) -> Finding:
        """The whole test on the period means of a panel."""
        lags = range(lags.start, min(lags.stop, means.nobs // 3))
        try:
            found = Parts(self.work.on(means), None).evidence(lags, alone) if lags else None
        except UndefinedError:
            return NOTHING_LEFT
        return Finding(found.log_pvalue) if found else NOTHING_LEFT

    def evidence(self, lags: range, alone: bool = False) -> Evidence:
        r, draws, weights = self.work.residuals, self._draws, self._weights(lags)
        findings, dense_by_lag = dense_parts(self.sample, lags, weights, draws, self._is_slow)
        if findings["spread"].dropped:
            raise UndefinedError(
                "The regressors already span the lagged residuals, or leave too little variation, "
                "so nothing is left to test. Raise nlags, or use a longer sample."
            )
        if draws is None and r.dynamics and r.dynamics.rank and r.load > _VECM_DRIFT_INDEX:
            findings |= dict.fromkeys(["near", "spread", "one_lag"], NEEDS_BOOTSTRAP)
        if self._g_is_biased:
            findings = dict.fromkeys(findings, NEEDS_BOOTSTRAP)
            dense_by_lag[:] = np.nan
        if r.common and r.common.means:
            findings["common"] = self._shared(r.common.means, lags, alone)
        own = self._own(weights)
        findings |= own.findings | self._means(alone)
        skipped = np.full((3, len(lags) - len(weights)), np.nan)
        by_lag = combine([dense_by_lag, *np.hstack([skipped, own.by_lag])], _LAG_WEIGHTS)
        used = range(min(weights), lags.stop)
        drift = draws.white[:, used[0] - 1 : used[-1]].mean(axis=0).sum() if draws else 0.0
        if self.work.seasonal_lags:
            findings["seasonal_lag"] = self._seasonal()
        counted = findings.keys() - ({"seasonal_lag"} if not self.work.options.seasonal else set())
        parts = [part for part in WEIGHTS if part in counted]
        return Evidence(findings, by_lag, own.by_series, used, float(drift), parts)
