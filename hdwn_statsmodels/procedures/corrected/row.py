"""The corrected test's row, notes and cost."""

import numpy as np

from hdwn_statsmodels.bootstrap.drift import is_controlled
from hdwn_statsmodels.limits import Cost
from hdwn_statsmodels.procedures.corrected import cost
from hdwn_statsmodels.procedures.corrected.diagnosis import CorrectedDiagnosis
from hdwn_statsmodels.procedures.corrected.refitted import (
    LagExcesses,
)
from hdwn_statsmodels.procedures.corrected.scores import (
    draws_of,
    example,
    n_refits,
    observed_test,
    recentered,
)
from hdwn_statsmodels.procedures.shared import advice
from hdwn_statsmodels.procedures.shared.base import Fields, Procedure, score_fields
from hdwn_statsmodels.workspace import Workspace


def _note(work: Workspace) -> str:
    notes = advice.on_own_tests(work, n_refits(work) > 0)
    if dominant := advice.dominance(work):
        notes.insert(0, f"{dominant}, so it can miss a fault in the other rows.")
    return advice.join(*notes)


def _fields(work: Workspace) -> Fields:
    test = observed_test(work)
    score = test.score(work.lags)
    if n_refits(work):
        draws = draws_of(work, LagExcesses(work.widest.options.nlags))
        draws = draws[:, np.array(work.lags) - 1].sum(axis=1, keepdims=True)
        # With so few regressors for the rows, a refit has the data's own scale.
        typical = score if is_controlled(work.residuals) else example(work).score(work.lags)
        (score,) = recentered([score], draws, [typical])
    return score_fields(score, work.options.signif) | {
        "method": "bootstrap" if n_refits(work) else "analytic",
        "note": _note(work),
    }


def _cost(work: Workspace) -> tuple[Cost, str]:
    r, count = work.residuals, n_refits(work)
    shape = r.nobs, r.neqs, r.regressors, work.options.nlags
    analytic = cost.corrected_cost(*shape, 0 if r.absorbed is None else len(r.absorbed))
    return cost.with_bootstrap(analytic, work, count)


PROCEDURE = Procedure(
    "g_corrected",
    "G corrected",
    "Corrected G test",
    _fields,
    _cost,
    CorrectedDiagnosis,
    single_lag=True,
    refits=n_refits,
)
