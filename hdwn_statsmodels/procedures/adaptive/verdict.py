"""The adaptive test, from the plan to the p-value and its row. docs/adaptive.md defines it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.effort import is_close, with_bootstrap
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.procedures.adaptive.combination import (
    NOTHING_LEFT,
    WEIGHTS,
    Finding,
    any_of,
    combine,
)
from hdwn_statsmodels.procedures.adaptive.g_parts import g_part, one_lag
from hdwn_statsmodels.procedures.adaptive.mean_parts import mean_part
from hdwn_statsmodels.procedures.adaptive.own_parts import OwnParts, products_of
from hdwn_statsmodels.procedures.adaptive.own_products import Products
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.notes import on_corrected_tests
from hdwn_statsmodels.procedures.shared.outliers import Trimmed, trimmed
from hdwn_statsmodels.procedures.shared.plan import Plan, verdict_plan, verdict_refits, verdict_rows
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    standardized_fields,
)
from hdwn_statsmodels.support.errors import STEP, Cost, UndefinedError
from hdwn_statsmodels.support.types import Array, Note, Shape

# At one lag: all correlations, the pooled own lags, the worst series and the worst pair.
_LAG_WEIGHTS = (0.4, 0.25, 0.2, 0.15)
# For one series: its predictability from all the past, its own lags, its following one other.
_SERIES_WEIGHTS = (0.4, 0.4, 0.2)
# Above this p-value, shift or season is under a fiftieth of a close verdict, and needs no refits.
_FAINT = math.log(0.1)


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
        """The verdict: the calibrated harmonic mean of the parts' p-values."""
        logs = [finding.log_pvalue for finding in self.findings.values()]
        return float(combine(logs, [WEIGHTS[part] for part in self.findings]))


def _seasonal_lag(sample: Sample, plan: Plan, products: Products) -> Finding:
    """The evidence at the worst seasonal lag, with a Bonferroni bound.

    If those lags only feed a warning and do not count in the verdict, their costly G is left out.
    """
    lags, g = list(plan.weights), np.full(len(plan.weights), np.nan)
    if sample.work.options.seasonal and not plan.g_is_biased:
        g[:] = [g_part(sample, plan, "white", {lag: 1.0}).log_pvalue for lag in lags]
    logs = combine([g, *OwnParts(sample, plan, products).by_lag], _LAG_WEIGHTS)
    if np.isnan(logs).all():
        return NOTHING_LEFT
    worst = int(np.nanargmin(logs))
    return Finding(float(any_of(logs[worst] + np.log(len(lags)))), lags[worst])


def _common(sample: Sample, plan: Plan) -> Finding:
    """The part ``common``, which is G of the standardized residuals E.

    A panel that has lost its period means has lost its common factor with them. There the part is
    the whole adaptive test on those means.
    """
    work, means = sample.work, sample.work.residuals.period_means
    if means is None:
        return g_part(sample, plan, "standardized", plan.weights)
    if (nlags := min(work.options.nlags, means.nobs // 3 - 1)) < work.lags[0]:
        return NOTHING_LEFT
    try:
        return Finding(
            evidence(work.widest.with_residuals(means).at_horizon(nlags, work.alone)).log_pvalue
        )
    except UndefinedError:
        return NOTHING_LEFT


def _evidence(sample: Sample, plan: Plan, products: Products, later: Products | None) -> Evidence:
    """Run every part, centred on as many refits as ``plan`` has.

    ``products`` are those at the tested lags, and ``later`` those at the seasonal ones.
    """
    work = sample.work
    spread = g_part(sample, plan, "white", dict.fromkeys(plan.weights, 1.0))
    if spread.dropped:
        raise UndefinedError(
            "The regressors already span the lagged residuals, or leave too little variation, "
            "so nothing is left to test. Raise nlags, or use a longer sample."
        )
    worst_lag, g_by_lag = NOTHING_LEFT, np.full(len(work.lags), np.nan)
    if not plan.g_is_biased:
        worst_lag, g_by_lag = one_lag(sample, plan)
    own = OwnParts(sample, plan, products)
    parts: dict[str, Callable[[], Finding]] = {
        "near": lambda: g_part(sample, plan, "white", plan.weights),
        "spread": lambda: spread,
        "common": lambda: _common(sample, plan),
        "factor_lead": lambda: g_part(sample, plan, "crossed", plan.weights),
        "one_lag": lambda: worst_lag,
        "own_pooled": own.own_pooled,
        "own_mixed": own.own_mixed,
        "one_series": own.one_series,
        "one_pair": own.one_pair,
        "shift": lambda: mean_part(sample, plan, "shift"),
        "season": lambda: mean_part(sample, plan, "season"),
    }
    findings = {
        name: Finding(dropped=plan.dropped[name]) if name in plan.dropped else part()
        for name, part in parts.items()
    }
    seasonal = None
    if plan.seasonal and later:
        seasonal = _seasonal_lag(sample, replace(plan.seasonal, refits=plan.refits), later)
    if seasonal and work.options.seasonal:
        findings["seasonal_lag"] = seasonal
    untested = np.full((3, len(work.lags) - len(plan.weights)), np.nan)
    by_lag = combine([g_by_lag, *np.hstack([untested, own.by_lag])], _LAG_WEIGHTS)
    return Evidence(plan, findings, seasonal, by_lag, own.by_series)


def evidence(work: Workspace) -> Evidence:
    """Steps 2 to 5 of docs/adaptive.md, on residuals that have lost their dominant rows.

    With a bootstrap, refits are added for as long as the answer is close.
    """
    plan = verdict_plan(work)
    sample = Sample(work, plan)
    products = products_of(sample, plan)
    later = products_of(sample, plan.seasonal) if plan.seasonal else None
    if not plan.refits:
        return _evidence(sample, plan, products, later)
    with_patterns = True
    for count in work.refit_counts:
        sample.draw(count, with_patterns)
        found = _evidence(sample, replace(plan, refits=count), products, later)
        with_patterns = any(
            found.findings[part].log_pvalue < _FAINT for part in ("shift", "season")
        )
        if not is_close(found.log_pvalue, count):
            break
    return found


def verdict_fields(log_pvalue: float, work: Workspace, notes: list[Note]) -> Fields:
    """The table row for this p-value. Under the null, -2 ln p is chi-square with 2 df."""
    return standardized_fields(Standardized(-2 * log_pvalue, 2.0, 2.0, skew=2.0), work, notes)


class Verdict:
    """The test of one call: its steps, each taken once and only when asked for."""

    def __init__(self, work: Workspace) -> None:
        self.given = work

    @cached_property
    def trimmed(self) -> Trimmed:
        """The fit without its dominant rows."""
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
        sample = Sample(self.trimmed.work, plan)  # It holds copies of the data, so it is not kept.
        if plan.recenters_g:
            sample.draw(plan.refits, with_patterns=False)
            means = sample.draws["white"].mean(axis=0)
            bias = means[list(plan.weights)].sum() / sample.nobs**2 / sample.neqs
        moments = sample.forms["white"][0]
        shares = moments.by_series(
            sample.x.lagged_gram(dict.fromkeys(plan.weights, 1.0), moments.size)
        )
        logs = np.array([replace(share, raw=share.raw - bias).log_pvalue for share in shares])
        return combine([logs, *self.evidence.by_series], _SERIES_WEIGHTS)

    def fields(self, work: Workspace) -> Fields:
        """The verdict's table row at the horizon of ``work``, which may be a shorter one."""
        horizon = self.trimmed.work.at_horizon(work.options.nlags, work.alone)
        found = self.evidence if work is self.given else evidence(horizon)
        notes = self.trimmed.notes + on_corrected_tests(horizon, found.plan)
        return verdict_fields(found.log_pvalue, work, notes) | found.plan.fields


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
