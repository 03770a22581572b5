"""Run the parts of the adaptive test. docs/adaptive.md defines them."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.errors import UndefinedError
from hdwn_statsmodels.periods import season
from hdwn_statsmodels.procedures.adaptive.combination import WEIGHTS, Finding, combine
from hdwn_statsmodels.procedures.adaptive.dense_parts import DenseParts
from hdwn_statsmodels.procedures.adaptive.means import season_lengths
from hdwn_statsmodels.procedures.adaptive.own_drift import drift_index
from hdwn_statsmodels.procedures.adaptive.own_parts import NEEDS_BOOTSTRAP, OwnParts
from hdwn_statsmodels.procedures.adaptive.refitted import Draws, WhiteSums
from hdwn_statsmodels.procedures.adaptive.sample import Sample
from hdwn_statsmodels.procedures.corrected.refitted import LagExcesses
from hdwn_statsmodels.procedures.corrected.statistic import too_little_variation
from hdwn_statsmodels.procedures.shared import advice
from hdwn_statsmodels.workspace import Workspace

NEGLIGIBLE_OWN_DRIFT = 0.4
# Above this p m / T, the whitened G of a VECM drifts upward at every lag.
_VECM_DRIFT_INDEX = 2.0
# At one lag: all correlations, the pooled own lags, the worst series and the worst pair.
_LAG_WEIGHTS = (0.4, 0.25, 0.2, 0.15)


def n_refits(work: Workspace) -> int:
    """The number of bootstrap samples behind the test; 0 if analytic."""
    r = work.residuals
    drifts = advice.may_drift(r) or (r.may_hold_lags and drift_index(r) > NEGLIGIBLE_OWN_DRIFT)
    return work.refits_for(drifts)


def sample(work: Workspace) -> Sample:
    r = work.residuals
    live = int(np.count_nonzero(work.projection.inverse_diagonal))
    rank = work.projection.basis.shape[1]
    # There must be more pairs of free rows than there are variances to estimate.
    if (r.nobs - rank) * (r.nobs - rank + 1) <= 2.5 * live:
        raise too_little_variation(r.nobs, rank)
    return Sample(r, work.projection)


def _seasons(work: Workspace) -> tuple[int, ...]:
    known = season(work.residuals.labels)
    return season_lengths(work.residuals.nobs, known and known[0], work.residuals.spanned_lags)


def _draws(work: Workspace) -> Draws:
    r, options, bootstrap = work.residuals, work.options, work.bootstrap
    white = WhiteSums(options.nlags, work.once(sample).df, _seasons(work))
    unit, sums = bootstrap.draws([LagExcesses(options.nlags), white], options.n_jobs, work.progress)
    return white.unpack(unit, sums, r.neqs)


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
    """

    findings: dict[str, Finding]
    by_lag: Array
    by_series: Array
    lags: range
    drift: float

    @property
    def log_pvalue(self) -> float:
        logs = [self.findings[part].log_pvalue for part in WEIGHTS]
        return float(combine(logs, list(WEIGHTS.values())))


def _first_lag(work: Workspace, lags: range, bootstrapped: bool) -> int:
    """The design nearly spans the residuals at lags below its order, and they drift the most."""
    r = work.residuals
    first = r.spanned_lags + (advice.may_drift(r) and not bootstrapped)
    return max(first, lags[0]) if first <= lags[-1] else lags[0]


def evidence(work: Workspace) -> Evidence:
    r, lags = work.residuals, work.lags
    data = work.widest.once(sample)
    draws = work.widest.once(_draws) if n_refits(work) else None
    used = range(_first_lag(work, lags, draws is not None), lags.stop)
    every = np.array(lags)
    weights = (every >= used[0]) / np.maximum(every - r.used_lags, 1)
    dense = DenseParts(data, lags, weights, r.spanned_lags, draws, work.room)
    if dense.findings["spread"].dropped:
        raise UndefinedError(
            "The regressors already span the lagged residuals, or leave too little variation, "
            "so nothing is left to test. Raise nlags, or use a longer sample."
        )
    own = OwnParts(r, data, list(used), weights[weights > 0], draws.own if draws else None)
    findings = dense.findings | own.findings
    if draws is None and r.dynamics and r.dynamics.rank and r.drift_index > _VECM_DRIFT_INDEX:
        findings |= dict.fromkeys(["near", "spread", "one_lag"], NEEDS_BOOTSTRAP)
    if work.alone:
        means = Finding(dropped="It belongs to no single lag.")
        findings |= {"shift": means, "season": means}
    elif draws is None and (r.may_hold_lags or r.absorbed is not None):
        findings |= {"shift": NEEDS_BOOTSTRAP, "season": NEEDS_BOOTSTRAP}
    else:
        findings |= dense.mean_findings(_seasons(work))
    skipped = np.full((3, len(lags) - len(used)), np.nan)
    by_lag = combine([dense.by_lag, *np.hstack([skipped, own.by_lag])], _LAG_WEIGHTS)
    return Evidence(findings, by_lag, own.by_series, used, float(dense.drift[weights > 0].sum()))
