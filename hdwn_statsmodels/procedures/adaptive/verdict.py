"""The adaptive test, from the plan to the p-value and its row. docs/adaptive.md defines it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.effort import with_bootstrap
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.procedures.adaptive.combination import (
    NOTHING_LEFT,
    WEIGHTS,
    Finding,
    any_of,
    combine,
)
from hdwn_statsmodels.procedures.adaptive.g_parts import g_part, loud_rows, next_lags_part, one_lag
from hdwn_statsmodels.procedures.adaptive.link_parts import Links
from hdwn_statsmodels.procedures.adaptive.mean_parts import mean_part
from hdwn_statsmodels.procedures.adaptive.own_parts import OwnParts, products_of
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.notes import on_corrected_tests
from hdwn_statsmodels.procedures.shared.outliers import Trimmed, trimmed
from hdwn_statsmodels.procedures.shared.plan import Plan, verdict_plan, verdict_refits, verdict_rows
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    standardized_fields,
)
from hdwn_statsmodels.procedures.shared.wild_values import require_no_explosion
from hdwn_statsmodels.support.arguments import in_words
from hdwn_statsmodels.support.errors import STEP, Cost, UndefinedError
from hdwn_statsmodels.support.types import Array, Note, Shape

# At one lag: all correlations, the pooled own lags, the worst series and the worst pair.
_LAG_WEIGHTS = (0.4, 0.25, 0.2, 0.15)
# For one series: its predictability from all the past, its own lags, its following one other.
_SERIES_WEIGHTS = (0.4, 0.4, 0.2)


@dataclass(frozen=True)
class Evidence:
    """All that the parts found, as log p-values.

    Attributes
    ----------
    findings : dict
        The result of each part that counts, in the order of ``WEIGHTS``.
    seasonal : Finding, optional
        The result at the seasonal lags, whether or not they count.
    by_lag : ndarray
        All that was seen at each lag, combined.
    by_series : list of ndarray
        For each series: first its own lags, and then its following another series.
    """

    plan: Plan
    findings: dict[str, Finding]
    seasonal: Finding | None
    by_lag: Array
    by_series: list[Array]

    @property
    def log_pvalue(self) -> float:
        """The verdict: the harmonic mean of the parts' p-values."""
        logs = [finding.log_pvalue for finding in self.findings.values()]
        return float(combine(logs, [WEIGHTS[part] for part in self.findings]))


class _Single:
    """The single correlations at the lags of ``plan``. They do not depend on the refits."""

    def __init__(self, sample: Sample, plan: Plan) -> None:
        self.products = products_of(sample, plan)
        self.links = None if "one_pair" in plan.dropped else Links(sample, plan)

    def by_lag(self, plan: Plan, own: OwnParts, lags: Sequence[int], g: Array) -> Array:
        """All the evidence at each of ``lags``, given that of ``g``, the whitened G at each."""
        by_part = [dict(zip(plan.weights, logs, strict=True)) for logs in own.by_lag]
        by_part.append(self.links.by_lag(plan) if self.links else {})
        logs = [np.array([each.get(lag, np.nan) for lag in lags]) for each in by_part]
        return combine([g, *logs], _LAG_WEIGHTS)


def _seasonal_lag(sample: Sample, plan: Plan, single: _Single) -> Finding:
    """The evidence at the worst seasonal lag, with a Bonferroni bound.

    If those lags only feed a warning and do not count in the verdict, their costly G is left out.
    """
    lags, g = list(plan.weights), np.full(len(plan.weights), np.nan)
    if sample.work.options.seasonal and not plan.g_is_biased:
        g[:] = [g_part(sample, plan, "X, X", {lag: 1.0}).log_pvalue for lag in lags]
    own = OwnParts(sample, plan, single.products)
    if np.isnan(own.pooled).all() and np.isnan(g).all():
        return NOTHING_LEFT
    logs = single.by_lag(plan, own, lags, g)
    worst = int(np.nanargmin(logs))
    return Finding(float(any_of(logs[worst] + np.log(len(lags)))), lags[worst])


def _common(sample: Sample, plan: Plan) -> Finding:
    """The part ``common``, which is G of the standardized residuals E.

    A panel that has lost its period means has lost its common factor with them. There the part is
    the whole adaptive test on those means.
    """
    work, means = sample.work, sample.work.residuals.period_means
    if means is None:
        return g_part(sample, plan, "E, E", plan.weights)
    if (nlags := min(work.options.nlags, means.nobs // 3 - 1)) < work.lags[0]:
        return NOTHING_LEFT
    try:
        return Finding(
            evidence(work.widest.with_residuals(means).at_horizon(nlags, work.alone)).log_pvalue
        )
    except UndefinedError:
        return NOTHING_LEFT


def _evidence(sample: Sample, plan: Plan, single: _Single, later: _Single | None) -> Evidence:
    """Run every part, centred on as many refits as ``plan`` has.

    ``single`` are the correlations at the tested lags, and ``later`` those at the seasonal ones.
    """
    work = sample.work
    spread = g_part(sample, plan, "X, X", dict.fromkeys(plan.weights, 1.0))
    if spread.dropped:
        raise UndefinedError(
            "The regressors already span the lagged residuals, or leave too little variation, "
            "so nothing is left to test. Raise nlags, or use a longer sample."
        )
    worst_lag, g_by_lag = NOTHING_LEFT, np.full(len(work.lags), np.nan)
    if not plan.g_is_biased:
        worst_lag, g_by_lag = one_lag(sample, plan)
    own, links = OwnParts(sample, plan, single.products), single.links
    parts: dict[str, Callable[[], Finding]] = {
        "near": lambda: next_lags_part(sample, plan, whitened=True),
        "spread": lambda: spread,
        "common": lambda: _common(sample, plan),
        "factor_lead": lambda: next_lags_part(sample, plan, whitened=False),
        "one_lag": lambda: worst_lag,
        "own_pooled": own.own_pooled,
        "own_mixed": own.own_mixed,
        "one_series": own.one_series,
        "one_pair": lambda: links.one_pair(plan) if links else NOTHING_LEFT,
        "one_equation": lambda: links.one_equation(plan) if links else NOTHING_LEFT,
        "one_leader": lambda: links.one_leader(plan) if links else NOTHING_LEFT,
        "shift": lambda: mean_part(sample, plan, "shift"),
        "season": lambda: mean_part(sample, plan, "season"),
    }
    findings = {
        name: Finding(dropped=plan.dropped[name]) if name in plan.dropped else part()
        for name, part in parts.items()
    }
    if loud := loud_rows(sample, plan):
        findings["loud_rows"] = loud
    seasonal = None
    if plan.seasonal and later:
        seasonal = _seasonal_lag(sample, replace(plan.seasonal, refits=plan.refits), later)
    if seasonal and work.options.seasonal:
        findings["seasonal_lag"] = seasonal
    following = links.by_series(plan) if links else np.full(sample.neqs, np.nan)
    by_lag, by_series = single.by_lag(plan, own, work.lags, g_by_lag), [own.by_series, following]
    return Evidence(plan, findings, seasonal, by_lag, by_series)


def _with_enough_refits(work: Workspace) -> Evidence:
    plan = verdict_plan(work)
    sample = Sample(work, plan)
    single = _Single(sample, plan)
    later = _Single(sample, plan.seasonal) if plan.seasonal else None
    if not plan.refits:
        return _evidence(sample, plan, single, later)

    def test(count: int) -> tuple[Evidence, float]:
        sample.draw(count)
        so_far = _evidence(sample, replace(plan, refits=count), single, later)
        return so_far, so_far.log_pvalue

    return work.until_clear(test)


def evidence(work: Workspace) -> Evidence:
    """Steps 2 to 7 of docs/adaptive.md, on residuals that have lost their dominant rows.

    Loud rows spoil only a fit on lags. For any other, ``loud_rows`` is the unweighted verdict.
    """
    whole = work.widest
    if whole.weighted is whole:
        return _with_enough_refits(work)
    weighted = _with_enough_refits(whole.weighted.at_horizon(work.options.nlags, work.alone))
    if not work.residuals.fit.uses_past:
        unweighted = _with_enough_refits(work)
        worst = min(unweighted.findings.values(), key=lambda x: np.nan_to_num(x.log_pvalue))
        weighted.findings["loud_rows"] = replace(worst, log_pvalue=unweighted.log_pvalue)
    return weighted


def verdict_fields(log_pvalue: float, work: Workspace, notes: list[Note]) -> Fields:
    """The table row for this p-value. Under the null, -2 ln p is chi-square with 2 df."""
    return standardized_fields(Standardized(-2 * log_pvalue, 2.0, 2.0, skew=2.0), work, notes)


def _also_tested(evidence: Evidence) -> tuple[str, ...]:
    """What the null hypothesis denies, besides autocorrelation at the lags up to ``nlags``."""
    plan = evidence.plan
    ran, denied = {part for part, x in evidence.findings.items() if not x.dropped}, []
    if "seasonal_lag" in ran and plan.seasonal:
        denied.append(f"none at the seasonal lag {in_words(list(plan.seasonal.weights), 'or')}")
    if "shift" in ran:
        denied.append("no shift in the mean")
    if "season" in ran:
        denied.append(f"no seasonal mean of period {in_words(plan.seasons, 'or')}")
    return tuple(denied)


class Verdict:
    """The test of one call: its steps, each taken once and only when asked for."""

    def __init__(self, work: Workspace) -> None:
        self.given = work

    @cached_property
    def trimmed(self) -> Trimmed:
        """The fit without its dominant rows."""
        require_no_explosion(self.given.residuals)
        return trimmed(self.given)

    @cached_property
    def evidence(self) -> Evidence:
        return evidence(self.trimmed.work)

    @property
    def pvalue(self) -> float:
        return math.exp(self.evidence.log_pvalue)

    @cached_property
    def pvalue_with_every_row(self) -> float:
        """The p-value if no row were left out, to warn where a pass depends on that."""
        return math.exp(evidence(self.given.as_regression).log_pvalue)

    @cached_property
    def series_logs(self) -> Array:
        """Each series' log p-value, of its share of G, its own lags and its following another."""
        plan, bias = self.evidence.plan, 0.0
        # It holds copies of the data, so it is not kept.
        sample = Sample(self.trimmed.work.weighted, plan)
        if plan.refits:
            sample.draw(plan.refits)
            means = sample.draws["X, X"].mean(axis=0)
            bias = means[list(plan.weights)].sum() / sample.nobs**2 / sample.neqs
        moments = sample.form("X, X")[0]
        shares = moments.by_series(
            sample.x.lagged_gram(dict.fromkeys(plan.weights, 1.0), moments.size)
        )
        logs = np.array([replace(share, raw=share.raw - bias).log_pvalue for share in shares])
        return combine([logs, *self.evidence.by_series], _SERIES_WEIGHTS)

    def fields(self, work: Workspace) -> Fields:
        """The verdict's table row at the horizon of ``work``, which may be a shorter one."""
        horizon = self.trimmed.work.at_horizon(work.options.nlags, work.alone)
        at_horizon = self.evidence if work is self.given else evidence(horizon)
        notes = self.trimmed.notes + on_corrected_tests(horizon, at_horizon.plan)
        fields = verdict_fields(at_horizon.log_pvalue, work, notes) | at_horizon.plan.fields
        return fields | {"_also_tested": _also_tested(at_horizon)}


def _cost(shape: Shape) -> Cost:
    """An estimate of the verdict's memory and work."""
    nobs, neqs, rank, nlags = shape.nobs, shape.neqs, shape.regressors, shape.nlags
    rows, width = verdict_rows(shape), min(nobs, neqs)

    # Copies of the series, the design and the Jacobian; the kept rows' lags; the whitening.
    numbers = nobs * (4 * neqs + 5 * rank + 6 * nlags + 6 * shape.directions * neqs)
    numbers += nlags * (3 * rows * width + 8 * neqs) + 6 * width**2

    # At each lag a row takes passes over its series, products with the other series and the
    # design, the solve for d, and a fixed overhead.
    a_row = 1400 * neqs + 2 * width * (width + 2 * rank) + 10 * rank**2 + 11_000
    a_row += 16 * shape.directions * neqs * min(nlags * width, nobs)
    pairs_of_rows = rows**2 * (4 * (width + rank) + 340)
    a_lag = 2 * STEP + nobs * a_row + pairs_of_rows
    analytic = Cost(numbers, 5 * STEP + nlags * a_lag + 3 * nobs * neqs * width + 20 * width**3)
    return with_bootstrap(analytic, shape, statistics=2, kept=6 + 2 * neqs)


ADAPTIVE = Procedure(
    "adaptive",
    "Adaptive",
    "Adaptive test",
    lambda work: Verdict(work).fields(work),
    _cost,
    single_lag=True,
    takes_gaps=True,
    refits=verdict_refits,
)
