"""What the corrected test and its tables cost."""

from hdwn_statsmodels.bootstrap.drift import excess_operations
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.procedures.corrected.statistic import kept_rows
from hdwn_statsmodels.support.limits import STEP, Cost


def corrected_cost(r: Residuals, nlags: int) -> Cost:
    nobs, neqs, rank = r.nobs, r.neqs, r.regressors
    rows, moved = kept_rows(nobs, neqs, rank, nlags), r.likelihood.directions * neqs
    width = neqs if rows == nobs else nlags * neqs
    numbers = nobs * (4 * neqs + 7 * rank + 5 * moved + nlags) + 6 * rows**2
    if rows < nobs:
        numbers += 2 * width * (neqs + 2 * rank + moved) + 2 * rows * width
    operations = rows**2 * (width + 4 * rank + rows / 3 + 2 * moved + 900)
    operations += 4 * STEP + nobs * rank * (1800 + 20 * rank) + 2 * excess_operations(r, nlags)
    return Cost(numbers, operations)


def tables_cost(r: Residuals, nlags: int, refits: int) -> Cost:
    whole, rows = corrected_cost(r, nlags), kept_rows(r.nobs, r.neqs, r.regressors, nlags)
    scores = nlags * corrected_cost(r, 1).operations
    scores += whole.operations + 2 * rows**2 * (rows + 3 * r.neqs)
    operations = scores * (1 + bool(refits)) + 4 * refits * excess_operations(r, nlags)
    return Cost(whole.numbers + 3 * rows**2, operations)
