"""The adaptive test's row, notes and cost."""

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.standardized import Standardized
from hdwn_statsmodels.procedures.adaptive.evidence import n_refits
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.prepared import pair_rows
from hdwn_statsmodels.procedures.adaptive.trimming import Trimmed
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    require_real,
    standardized_fields,
    with_bootstrap,
)
from hdwn_statsmodels.support.errors import STEP, Cost
from hdwn_statsmodels.support.types import Array, Note
from hdwn_statsmodels.timeline.axis import stretches


def _same_in_statsmodels(r: Residuals, found: Trimmed) -> str:
    """How users can leave those rows out of their own model."""
    rows = f"np.arange({r.model.skipped + r.nobs})"

    def positions(some: Array) -> str:
        spans = [(part[0], part[-1] + 1) for part in stretches(some + r.model.skipped)]
        return f"np.r_[{', '.join(f'{a}:{b}' if b > a + 1 else str(a) for a, b in spans)}]"

    kind, sign = ("Step", ">=") if r.model.differences else ("Impulse", "==")
    dummies = f"1.0 * ({rows}[:, None] {sign} {positions(found.dropped)})"
    refit = found.refit
    if r.timeline.is_broken:
        return ""
    if not r.model.fitted and found.dropped[0] == 0:
        return ""  # Start-up rows call for trimming, as another note says.
    if refit is None and r.model.estimated:
        return f"{kind} dummies do the same: {'exog' if r.model.fitted else 'design'}={dummies}."
    if refit is None or not refit.is_refitted:
        return "The other errors are tested as they are, and those rows may have distorted the fit."
    if not refit.takes_gaps:
        return (
            "The model was fitted again, with its forecasts in their place or the jump taken out."
        )
    changes = []
    if len(refit.missing):
        changes.append(f"those values missing, endog[{positions(refit.missing)}] = np.nan")
    if len(refit.steps):
        changes.append(f"step dummies, exog=1.0 * ({rows}[:, None] >= {positions(refit.steps)})")
    return f"The model was fitted again, as with {', and '.join(changes)}."


def _on_dropped_rows(r: Residuals, found: Trimmed) -> list[Note]:
    if not len(found.dropped):
        return []
    huge, dropped = r.axis.name(found.dominant, "Row"), r.axis.name(found.dropped)
    verb, them = ("dominate", "them") if len(found.dominant) > 1 else ("dominates", "it")
    out = f"out {dropped}" if len(found.dropped) > len(found.dominant) else f"{them} out"
    text = f"{huge} {verb} the sample, so the verdict leaves {out}."
    if how := _same_in_statsmodels(r, found):
        text += f" {how}"
    if r.model.order:
        text += (
            " The verdict is about the model's lags, not the coefficients that such rows distort."
        )
    return [Note("dropped", text)]


def verdict_fields(log_pvalue: float, work: Workspace, notes: list[Note]) -> Fields:
    """Under the null, -2 ln p is chi-square with two degrees of freedom."""
    return standardized_fields(Standardized(-2 * log_pvalue, 2.0, 2.0, skew=2.0), work, notes)


class Adaptive:
    def __init__(self, work: Workspace) -> None:
        self.verdict = Verdict(work)
        self.diagnosis = AdaptiveDiagnosis(self.verdict)

    @property
    def refits(self) -> int:
        return n_refits(self.verdict.trimmed.work)

    def fields(self, work: Workspace) -> Fields:
        require_real(work)
        verdict, found = self.verdict, self.verdict.trimmed
        if work is verdict.given:
            evidence = verdict.evidence
        else:
            evidence = verdict.parts.evidence(work.lags, work.alone)
        limits = row_notes.on_corrected_tests(
            found.work.at(work.options.nlags, work.alone), self.refits > 0
        )
        notes = _on_dropped_rows(work.residuals, found) + limits
        method = "bootstrap" if self.refits else "analytic"
        return verdict_fields(evidence.log_pvalue, work, notes) | {"method": method}


def _cost(work: Workspace) -> tuple[Cost, str]:
    r, nlags = work.residuals, work.options.nlags
    nobs, neqs, rank = r.nobs, r.neqs, r.regressors
    rows, width = pair_rows(r), min(nobs, neqs)
    directions = r.likelihood.directions
    numbers = nobs * (4 * neqs + 5 * rank + 6 * nlags + 6 * directions * neqs)
    numbers += nlags * (3 * rows * width + 8 * neqs) + 6 * width**2
    a_row = 1400 * neqs + 2 * width * (width + 2 * rank) + 10 * rank**2 + 11_000
    a_row += 16 * directions * neqs * min(nlags * width, nobs)
    a_lag = 2 * STEP + nobs * a_row + rows**2 * (4 * (width + rank) + 340)
    analytic = Cost(numbers, 5 * STEP + nlags * a_lag + 3 * nobs * neqs * width + 20 * width**3)
    return with_bootstrap(analytic, work, n_refits(work), statistics=2)


PROCEDURE = Procedure(
    "adaptive", "Adaptive", "Adaptive test", cost=_cost, single_lag=True, analysis=Adaptive
)
