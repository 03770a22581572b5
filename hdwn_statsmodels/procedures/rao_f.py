"""Rao's F form of the LM test (Edgerton and Shukur), as R's vars and JMulTi print it."""

import math

from scipy import special

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.shared import auxiliary, row_notes
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure


def _fields(work: Workspace) -> Fields:
    neqs, fit = work.residuals.neqs, auxiliary.auxiliary(work)
    below = neqs**2 + fit.added**2 - 5
    s = math.sqrt((fit.df**2 - 4) / below) if below else 1.0
    d = fit.bartlett * s - fit.df / 2 + 1
    statistic = math.expm1(fit.log_ratio / s) * d / fit.df
    df_denom = math.floor(d + 1e-9)
    # By the beta function, whose lower tail keeps its digits at any level.
    share = special.betaincinv(df_denom / 2, fit.df / 2, work.options.signif)
    return {
        "test_statistic": statistic,
        "crit_value": float((1 / share - 1) * df_denom / fit.df),
        "pvalue": float(special.fdtrc(fit.df, df_denom, statistic)),
        "df": fit.df,
        "df_denom": df_denom,
        "distribution": "F",
        "note": row_notes.untrusted(auxiliary.likelihood_ratio_reasons(work)),
    }


PROCEDURE = Procedure("rao_f", "Rao F", "Rao F test", _fields, auxiliary.cost, single_lag=True)
