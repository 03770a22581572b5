"""What the adaptive test saw: by pattern, by lag, by series, and in words."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from hdwn_statsmodels.numerics.lagged import pooled_correlations
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.procedures.adaptive.combination import WEIGHTS, Finding
from hdwn_statsmodels.procedures.adaptive.omitted_lags import likeliest_lag, scored_model
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared.breakdown import Tables, holm
from hdwn_statsmodels.procedures.shared.plan import LINK_PARTS
from hdwn_statsmodels.report.contracts import format_pvalue
from hdwn_statsmodels.support.arguments import in_words, listing, name_in_a_sentence, series_words
from hdwn_statsmodels.support.types import Array, Note

# A p-value of one would give a z of minus infinity.
_LARGEST_LOG = math.log(0.999)
# With more series, the table by series would cost more than the test, so printing leaves it out.
_MOST_SCANNED = 2000
# A rejection is clear if its p-value is at most this share of the level.
_CLEARLY = 0.2
_LOOKS_FOR = {
    "near": "the next few lags",
    "spread": "a little at every lag",
    "common": "a factor that all share",
    "factor_lead": "series follow a factor",
    "one_lag": "one lag, many pairs",
    "own_pooled": "own past, same sign",
    "own_mixed": "own past, either sign",
    "one_series": "one series' own past",
    "one_pair": "one follows another",
    "one_equation": "one follows several",
    "one_leader": "several follow one",
    "shift": "a shift in the mean",
    "season": "a seasonal mean",
    "loud_rows": "volatile periods only",
    "seasonal_lag": "a seasonal lag",
}
_WHERE = {
    "near": "spread over many pairs of series, most clearly at lag {clearest}",
    "spread": "in small correlations at many lags, most clearly lag {clearest}",
    "common": "in what the series have in common, most clearly at lag {clearest}",
    "factor_lead": "in series that follow the common factors, most clearly at lag {clearest}",
    "one_lag": "{at_lag}, in many pairs of series",
    "own_pooled": "in the series' own past, {at_lag}",
    "own_mixed": "in the series' own past, most clearly at lag {clearest}",
    "one_series": "in the own lags of {series}, {at_lag}",
    "one_pair": "in {series} following {leader}, {at_lag}",
    "one_equation": "in {series} following several series, {at_lag}",
    "one_leader": "in several series following {leader}, {at_lag}",
    "shift": "in a shift of the mean, somewhere near {row}",
    "season": "in a mean that repeats every {rows} periods",
    "loud_rows": "{at_lag}, most clearly in the volatile periods",
    "seasonal_lag": "at the seasonal lag {lag}",
}
# Where the link parts have scored the lags of the data, the missing term can be named.
_LINKS = {
    "one_series": "{series} depends on lag {lag} of {change}itself",
    "one_pair": "{series} depends on lag {lag} of {change}{leader}",
    "one_equation": "{series} depends on lag {lag} of {change}several series",
    "one_leader": "Several series depend on lag {lag} of {change}{leader}",
}
# One strong coefficient also shows in the sums that hold it. It is named in their place if its log
# p-value is at least this share of theirs.
_ONE_EXPLAINS = 0.7
_SUMS = "near", "factor_lead", "common", "one_lag", "spread", "one_equation", "one_leader"


class AdaptiveDiagnosis(Tables):
    """A lag or a series counts as significant only if the verdict is."""

    def __init__(self, verdict: Verdict) -> None:
        self._verdict, self._work = verdict, verdict.given

    def _ranked(self) -> list[tuple[str, Finding]]:
        """Parts that differ only by rounding, as some do for one series, keep their order."""
        findings = self._verdict.evidence.findings.items()
        return sorted(findings, key=lambda x: np.nan_to_num(x[1].log_pvalue, nan=1).round(8))

    @property
    def lead(self) -> tuple[str, Finding]:
        """The part that best describes the fault, and its finding."""
        (part, finding), *_ = ranked = self._ranked()
        single = next(x for x in ranked if x[0] in ("one_pair", "one_series"))
        is_sum = part in _SUMS and self._work.residuals.neqs > 1
        if is_sum and single[1].log_pvalue <= _ONE_EXPLAINS * finding.log_pvalue:
            return single
        if part == "loud_rows" and finding.rows is not None:
            part = "season" if finding.rows in self._verdict.evidence.plan.seasons else "shift"
        return part, finding

    @property
    def implied_cause(self) -> str:
        return {"shift": "shift", "season": "seasonal_dummies"}.get(self.lead[0], "")

    def _first_row(self, finding: Finding) -> str:
        return self._work.tested.residuals.axis.name([finding.rows or 0])

    def _remark(self, part: str, finding: Finding) -> str:
        if finding.dropped:
            return f"Dropped. {finding.dropped}"
        if finding.leader is not None:
            leader = series_words([self._work.residuals.names[finding.leader]])
            return f"{'They follow' if finding.series is None else 'It follows'} {leader}."
        if part == "shift":
            return f"Near {self._first_row(finding)}."
        return f"Every {finding.rows} periods." if part == "season" else ""

    def by_pattern(self) -> pd.DataFrame:
        ranked, names = self._ranked(), self._work.residuals.names
        index = pd.Index([part for part, _ in ranked], name="part")
        weights = np.array([0.0 if f.dropped else WEIGHTS[part] for part, f in ranked])
        series = [None if f.series is None else names[f.series] for _, f in ranked]
        return pd.DataFrame(
            {
                "pvalue": np.exp([f.log_pvalue for _, f in ranked]),
                "weight": weights / weights.sum(),
                "lag": np.array([f.lag or np.nan for _, f in ranked], dtype=float),
                "series": pd.Series(series, index, dtype=object),
                "note": [self._remark(part, f) for part, f in ranked],
                "looks_for": [_LOOKS_FOR[part] for part, _ in ranked],
            },
            index=index,
        )

    def _statistics(self, by: str) -> tuple[list[Standardized], float]:
        logs = self._verdict.evidence.by_lag if by == "lag" else self._verdict.series_logs
        z = -special.ndtri_exp(np.minimum(logs, _LARGEST_LOG))
        return [Standardized(value, 0.0, 1.0) for value in z.tolist()], self._verdict.pvalue

    @cached_property
    def missing_lag(self) -> int | None:
        """The lag of the data that the model lacks, if a link part leads and has scored those."""
        (part, finding), work = self.lead, self._verdict.trimmed.work.weighted
        if part not in LINK_PARTS or (model := scored_model(work)) is None:
            return None
        lags = [lag for lag in self._verdict.evidence.plan.omitted_lags if lag > model.reach]
        return likeliest_lag(work, model, finding.series, finding.leader, lags) if lags else None

    def worst_lag(self) -> int:
        evidence = self._verdict.evidence
        worst = min(evidence.plan.weights, key=lambda lag: np.nan_to_num(evidence.by_lag[lag - 1]))
        return self.missing_lag or self.lead[1].lag or worst

    def correlations(self, lag: int, pool: int) -> Array:
        values = self._verdict.trimmed.work.standardized()[0]
        return pooled_correlations(values, lag, pool, self._work.residuals.timeline)

    def _leading_series(self, named: int | None) -> str:
        """The significant series that are not far behind the worst, unless it is named already."""
        work = self._work
        if not 1 < work.residuals.neqs <= _MOST_SCANNED:
            return ""
        logs = np.nan_to_num(self._verdict.series_logs)
        order = np.argsort(logs, kind="stable")
        significant = holm(np.exp(logs))[order] <= work.options.signif
        leading = order[significant & (logs[order] <= logs.min() / 4)].tolist()
        if leading in ([], [named]):
            return ""
        return f" Leading series: {listing([work.residuals.names[i] for i in leading], 4)}."

    def leads(self, subject: str = "The fault") -> str:
        r, (part, finding), lag = self._work.tested.residuals, self.lead, self.worst_lag()
        evidence, is_link = self._verdict.evidence, part in LINK_PARTS
        series, leader = (r.names[i or 0] for i in (finding.series, finding.leader))
        if is_link and finding.series == finding.leader:
            part = "one_series"
        if self.missing_lag:
            differences = r.fit.dynamics.differences if r.fit.dynamics else 0
            change = "the change in " * differences
            if r.fit.dynamics and not r.fit.dynamics.is_linear:
                change = "the shock to "
            link = _LINKS[part].format(
                series=name_in_a_sentence(series),
                leader=name_in_a_sentence(leader),
                lag=lag - differences,
                change=change,
            )
            return f"{link}, which the model leaves out."
        # The errors at a lag that the design holds only echo a fault at a later one.
        where, used = _WHERE[part], r.fit.spanned_lags
        if r.neqs == 1 and finding.rows is None and part not in ("spread", "seasonal_lag"):
            where = "{at_lag}"
        where = where.format(
            lag=lag,
            at_lag=f"at lag {lag}" if lag > used else f"just beyond the model's lag {used}",
            clearest=min(
                evidence.plan.omitted_lags, key=lambda lag: np.nan_to_num(evidence.by_lag[lag - 1])
            ),
            series=series_words([series]),
            leader=series_words([leader]),
            rows=finding.rows,
            row=self._first_row(finding) if part == "shift" else "",
        )
        if finding.rows is not None or part == "seasonal_lag":
            return f"{subject} is mostly {where}."
        return f"{subject} is mostly {where}.{self._leading_series(finding.series)}"

    def caveats(self) -> list[Note]:
        signif, dropped = self._work.options.signif, self._verdict.trimmed.dropped
        if not len(dropped) or self._verdict.pvalue_with_every_row > signif * _CLEARLY:
            return []
        text = (
            f"The pass depends on leaving out {self._work.tested.residuals.axis.name(dropped)}: "
            "with every row, the verdict would be a rejection "
            f"({format_pvalue(self._verdict.pvalue_with_every_row)})."
        )
        return [Note("every_row", text, "alert")]

    def disagreement(self, labels: Sequence[str]) -> str:
        who, several = in_words(labels, "and"), len(labels) > 1
        if self._verdict.pvalue <= self._work.options.signif or self._verdict.faults_estimates:
            cause = "one flat sum of all correlations dilutes it"
            if len(self._verdict.trimmed.dropped):
                cause += ", and the outliers keep their full weight"
            return f"{who} {'miss' if several else 'misses'} the fault: {cause}."
        if self._work.residuals.miss and self._work.residuals.spec.is_system:
            return f"{who} took your own errors, and the verdict took those at the optimum."
        return (
            f"{who} {'reject' if several else 'rejects'}, so take the pass as borderline. The "
            "verdict allows for volatility, outliers and its own search; see by_pattern()."
        )
