"""The adaptive test, from the plan to the p-value and its row. docs/adaptive.md defines it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hdwn_statsmodels.bootstrap.effort import is_borderline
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
from hdwn_statsmodels.procedures.adaptive.own_estimates import both_answers, fault_of_estimates
from hdwn_statsmodels.procedures.adaptive.own_parts import OwnParts, products_of
from hdwn_statsmodels.procedures.adaptive.sums import Sample, whitened
from hdwn_statsmodels.procedures.shared.notes import on_corrected_tests
from hdwn_statsmodels.procedures.shared.outliers import Trimmed, trimmed
from hdwn_statsmodels.procedures.shared.plan import Plan, verdict_plan, verdict_refits
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    corrected_cost,
    standardized_fields,
)
from hdwn_statsmodels.support.arguments import in_words
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array, Note

# One lost row may be the only event of a sparse series, whose other rows then show a pattern. So
# about this share of the correct models that lose rows would get a far smaller p-value.
_MISLED = 0.002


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
        return combine([g, *logs])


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
        horizon = work.widest.with_residuals(means).at_horizon(nlags, work.alone)
        return Finding(evidence(horizon, every_row=True).log_pvalue)
    except UndefinedError:
        return NOTHING_LEFT


def _parts(sample: Sample, plan: Plan, single: _Single, later: _Single | None) -> Evidence:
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


def evidence(work: Workspace, *, every_row: bool = False, evenly: bool = False) -> Evidence:
    """The seven steps of docs/adaptive.md. It can keep ``every_row``, and weight them ``evenly``.

    The first two steps are shared by all the horizons of a call.
    """
    # 1. Leave out the dominant rows.
    kept = work.widest.tested if every_row else work.widest.once(trimmed).work
    # 2. Weight the other rows by their forecast size.
    weighted = kept if evenly else kept.weighted
    horizon = weighted.at_horizon(work.options.nlags, work.alone)
    # 3. Whiten the series.
    series = whitened(horizon)
    # 4. Choose the lags and the parts.
    plan = verdict_plan(horizon)
    # 5. Take the sums of the parts.
    sample = Sample(horizon, series, plan)
    del series  # The sample may keep them in single precision.
    single = _Single(sample, plan)
    later = _Single(sample, plan.seasonal) if plan.seasonal else None
    for refits in horizon.refit_counts if plan.refits else [0]:
        # 6. Remove their bias, on more refits for as long as the answer is borderline.
        sample.draw(refits)
        found = _parts(sample, replace(plan, refits=refits), single, later)
        # 7. Combine their p-values.
        if not refits or not is_borderline(found.log_pvalue, refits):
            break
    # Loud rows spoil only a fit on lags. For any other, ``loud_rows`` is the unweighted verdict.
    if weighted is not kept and not kept.residuals.fit.uses_past:
        unweighted = evidence(work, every_row=every_row, evenly=True)
        worst = min(unweighted.findings.values(), key=lambda x: np.nan_to_num(x.log_pvalue))
        found.findings["loud_rows"] = replace(worst, log_pvalue=unweighted.log_pvalue)
    return found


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


def _with_every_row(work: Workspace) -> float:
    """The log p-value if no row were left out; zero if there would be none."""
    try:
        return evidence(work, every_row=True).log_pvalue
    except UndefinedError:
        return 0.0


def _of_the_kept_rows(work: Workspace) -> float:
    """The model's log p-value. It is below ``_MISLED`` only as far as all the rows bear it out."""
    found, least = work.once(evidence).log_pvalue, math.log(_MISLED)
    if found < least and len(work.widest.once(trimmed).dropped):
        return max(found, min(work.once(_with_every_row), least))
    return found


class Verdict:
    """What the test finds in one workspace. Each answer is worked out once, when asked for."""

    def __init__(self, work: Workspace) -> None:
        self.given = work

    @property
    def trimmed(self) -> Trimmed:
        """The fit without its dominant rows."""
        return self.given.widest.once(trimmed)

    @property
    def evidence(self) -> Evidence:
        return self.given.once(evidence)

    @property
    def pvalue(self) -> float:
        """That of the model, at good estimates."""
        return math.exp(_of_the_kept_rows(self.given))

    @property
    def faults_estimates(self) -> bool:
        return self.given.widest.once(fault_of_estimates) is not None

    @property
    def pvalue_with_every_row(self) -> float:
        """The p-value if no row were left out, to warn where a pass depends on that."""
        return math.exp(self.given.once(_with_every_row))

    @cached_property
    def series_logs(self) -> Array:
        """Each series' log p-value, of its share of G, its own lags and its following another."""
        plan, bias = self.evidence.plan, 0.0
        # It holds copies of the data, so it is not kept.
        work = self.trimmed.work.weighted
        sample = Sample(work, whitened(work), plan)
        sample.draw(plan.refits)
        if plan.refits:
            means = sample.draws["X, X"].mean(axis=0)
            bias = means[list(plan.weights)].sum() / sample.nobs**2 / sample.neqs
        moments = sample.form("X, X")[0]
        shares = moments.by_series(
            sample.x.lagged_gram(dict.fromkeys(plan.weights, 1.0), moments.size)
        )
        logs = np.array([replace(share, raw=share.raw - bias).log_pvalue for share in shares])
        return combine([logs, *self.evidence.by_series])


def _fields(work: Workspace, log_pvalue: float, on_rows: list[Note]) -> Fields:
    found, kept = work.once(evidence), work.widest.once(trimmed)
    horizon = kept.work.at_horizon(work.options.nlags, work.alone)
    notes = on_rows + on_corrected_tests(horizon, found.plan)
    fields = verdict_fields(log_pvalue, work, notes) | found.plan.fields
    return fields | {"_also_tested": _also_tested(found)}


def _of_the_fit(work: Workspace) -> Fields:
    """If the user's estimates are at fault, the lesser of their p-value and the model's."""
    model, kept = _of_the_kept_rows(work), work.widest.once(trimmed)
    if (estimates := work.widest.once(fault_of_estimates)) is None:
        return _fields(work, model, kept.notes)
    note = both_answers(kept, math.exp(model), work.options.signif)
    return _fields(work, min(model, estimates), [note])


ADAPTIVE = Procedure(
    "adaptive",
    "Adaptive",
    "Adaptive test",
    _of_the_fit,
    partial(corrected_cost, statistics=4),
    single_lag=True,
    takes_gaps=True,
    refits=verdict_refits,
)
REFITTED = replace(
    ADAPTIVE,
    key="refitted",
    label="Refitted",
    title="Adaptive test, refitted,",
    fields=lambda work: _fields(work, _of_the_kept_rows(work), []),
)
"""The verdict on the model alone. It joins the table where the user's estimates are at fault."""
