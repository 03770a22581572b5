"""Johansen's likelihood-ratio form of the LM test, with Bartlett's correction."""

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.shared import auxiliary, row_notes
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure, chi_square_fields


def _fields(work: Workspace) -> Fields:
    neqs, fit = work.residuals.neqs, auxiliary.auxiliary(work)
    reasons = auxiliary.likelihood_ratio_reasons(work)
    # The next term in the mean of Wilks' statistic, in standard deviations.
    excess = (neqs**2 + fit.added**2 - 5) / (12 * fit.bartlett**2) * (fit.df / 2) ** 0.5
    if excess > HARMFUL_SHIFT:
        reasons.insert(0, "with this many lagged residuals its chi-square limit is too low")
    fields = chi_square_fields(fit.bartlett * fit.log_ratio, fit.df, work.options.signif)
    return fields | {"note": row_notes.untrusted(reasons)}


PROCEDURE = Procedure(
    "johansen_lr", "Johansen LR", "Johansen LR test", _fields, auxiliary.cost, single_lag=True
)
