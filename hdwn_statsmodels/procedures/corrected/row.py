"""The corrected test's row, notes and cost."""

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.corrected.breakdown import CorrectedDiagnosis
from hdwn_statsmodels.procedures.corrected.cost import corrected_cost
from hdwn_statsmodels.procedures.corrected.recentering import corrected_for, n_refits, whole_score
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.bootstrap_cost import with_bootstrap
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure, score_fields
from hdwn_statsmodels.support.limits import Cost


class Corrected:
    def __init__(self, work: Workspace) -> None:
        self.refits, self.diagnosis = n_refits(corrected_for(work)), CorrectedDiagnosis(work)

    def fields(self, work: Workspace) -> Fields:
        fit = corrected_for(work)
        refits = n_refits(fit)
        score, notes = whole_score(fit), row_notes.on_own_tests(fit, refits > 0)
        if dominant := row_notes.dominance(work):
            notes.insert(0, f"{dominant}, so it can miss a fault in the other rows.")
        return score_fields(score, work.options.signif) | {
            "method": "bootstrap" if refits else "analytic",
            "note": row_notes.join(*notes),
        }


def _cost(work: Workspace) -> tuple[Cost, str]:
    return with_bootstrap(corrected_cost(work.residuals, work.options.nlags), work, n_refits(work))


PROCEDURE = Procedure(
    "g_corrected",
    "G corrected",
    "Corrected G test",
    cost=_cost,
    single_lag=True,
    analysis=Corrected,
)
