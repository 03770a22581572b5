"""The Breusch-Godfrey LM test, as R's vars and JMulTi print it."""

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.shared import auxiliary, row_notes
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure, chi_square_fields


def _fields(work: Workspace) -> Fields:
    r, fit = work.residuals, auxiliary.auxiliary(work)
    reasons = auxiliary.shared_reasons(work)
    # It counts T rows where the regressors leave T - m, which raises its mean in proportion.
    free = fit.free + fit.added
    if (r.nobs / free - 1) * (fit.df / 2) ** 0.5 > HARMFUL_SHIFT:
        reasons.insert(0, "with this many regressors it rejects correct models too often")
    elif fit.added + r.neqs > 0.4 * free:
        reasons.insert(0, "with this many lagged residuals it rejects too rarely")
    fields = chi_square_fields(r.nobs * float(fit.explained.sum()), fit.df, work.options.signif)
    return fields | {"note": row_notes.untrusted(reasons)}


PROCEDURE = Procedure(
    "breusch_godfrey",
    "Breusch-Godf.",
    "Breusch-Godfrey LM test",
    _fields,
    auxiliary.cost,
    single_lag=True,
)
