"""The adaptive test's row, notes and cost."""

import numpy as np

from hdwn_statsmodels.limits import STEP, Cost
from hdwn_statsmodels.numerics.linalg import row_dots
from hdwn_statsmodels.periods import name_rows
from hdwn_statsmodels.procedures import advice
from hdwn_statsmodels.procedures.adaptive.diagnosis import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.evidence import evidence, n_refits
from hdwn_statsmodels.procedures.adaptive.sample import pair_rows
from hdwn_statsmodels.procedures.adaptive.weights import weighted_fit
from hdwn_statsmodels.procedures.base import Fields, Procedure
from hdwn_statsmodels.procedures.corrected.cost import with_bootstrap
from hdwn_statsmodels.procedures.score import Score, score_fields
from hdwn_statsmodels.workspace import Workspace


def _on_weights(work: Workspace) -> str:
    r, excess = work.residuals, work.widest.once(weighted_fit).excess
    if excess is None:
        return ""
    rows, energy = np.flatnonzero(excess > 1), row_dots(r.values, r.values)
    largest = advice.largest_rows(rows, excess**2)
    if energy[largest].sum() < advice.DOMINANT_SHARE * energy.sum():
        text = f"Down-weighted as outlying: {name_rows(r.labels, rows)}."
    else:
        verb = "dominate the sample and are" if len(largest) > 1 else "dominates the sample and is"
        others = np.setdiff1d(rows, largest)
        also = f", like {name_rows(r.labels, others)}" if len(others) else ""
        text = f"{name_rows(r.labels, largest)} {verb} down-weighted{also}."
        text = "R" + text[1:] if text.startswith(("row ", "rows ")) else text
    text += " Consider adding dummies."
    if r.order:
        text += (
            " The verdict is about the model's lags, not the coefficients that such rows distort."
        )
    return text


def _fields(work: Workspace) -> Fields:
    # Under the null, -2 ln p is chi-square with two degrees of freedom.
    score = Score(-2 * work.once(evidence).log_pvalue, 2.0, 2.0, skew=2.0)
    bootstrapped = n_refits(work) > 0
    return score_fields(score, work.options.signif) | {
        "method": "bootstrap" if bootstrapped else "analytic",
        "note": advice.join(_on_weights(work), *advice.on_own_tests(work, bootstrapped)),
    }


def _cost(work: Workspace) -> tuple[Cost, str]:
    r, nlags = work.residuals, work.options.nlags
    nobs, neqs, rank = r.nobs, r.neqs, r.regressors
    rows, width = pair_rows(r), min(nobs, neqs)
    directions = 0 if r.absorbed is None else len(r.absorbed)
    numbers = nobs * (4 * neqs + 5 * rank + 6 * nlags + 6 * directions * neqs)
    numbers += nlags * (3 * rows * width + 8 * neqs) + 6 * width**2
    a_row = 1400 * neqs + 2 * width * (width + 2 * rank) + 10 * rank**2 + 11_000
    a_row += 16 * directions * neqs * min(nlags * width, nobs)
    a_lag = 2 * STEP + nobs * a_row + rows**2 * (4 * (width + rank) + 340)
    analytic = Cost(numbers, 5 * STEP + nlags * a_lag + 3 * nobs * neqs * width + 20 * width**3)
    return with_bootstrap(analytic, work, n_refits(work), statistics=2)


PROCEDURE = Procedure(
    "adaptive",
    "Adaptive",
    "Adaptive test",
    _fields,
    _cost,
    AdaptiveDiagnosis,
    single_lag=True,
    refits=n_refits,
)
