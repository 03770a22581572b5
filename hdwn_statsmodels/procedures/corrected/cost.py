"""What the corrected test, its bootstrap and its tables cost."""

from hdwn_statsmodels.bootstrap.drift import batch_size
from hdwn_statsmodels.limits import STEP, Cost
from hdwn_statsmodels.numerics.pairs import EXACT_ROWS
from hdwn_statsmodels.procedures.corrected.statistic import is_exact


def _excess_operations(nobs: int, neqs: int, regressors: int, nlags: int) -> float:
    dense = nobs**2 * (neqs + 3 * regressors + 100)
    long = 2 * nlags * nobs * (neqs * (neqs + 2 * regressors + 40) + 100)
    return min(dense, long) + 20 * nobs * regressors**2 + 200 * nobs * neqs + STEP


def corrected_cost(nobs: int, neqs: int, regressors: int, nlags: int, directions: int = 0) -> Cost:
    rows = nobs if is_exact(nobs, neqs, regressors, nlags) else EXACT_ROWS
    width = neqs if rows == nobs else nlags * neqs
    numbers = nobs * (4 * neqs + 7 * regressors + 5 * directions * neqs) + 5 * rows**2
    if rows < nobs:
        numbers += 2 * width * (neqs + 2 * regressors + directions * neqs) + 2 * rows * neqs
    operations = rows**2 * (width + 4 * regressors + rows / 3 + 2 * directions * neqs)
    return Cost(numbers, operations + _excess_operations(nobs, neqs, regressors, nlags))


def bootstrap_cost(nobs: int, neqs: int, regressors: int, nlags: int, n_resamples: int) -> Cost:
    one = corrected_cost(nobs, neqs, regressors, nlags)
    batch = batch_size(nobs, neqs)
    return Cost(
        one.numbers + (batch + 6) * nobs * neqs,
        n_resamples * (_excess_operations(nobs, neqs, regressors, nlags) + one.operations / batch),
    )


def breakdown_cost(nobs: int, neqs: int, regressors: int, nlags: int, n_resamples: int) -> Cost:
    whole = corrected_cost(nobs, neqs, regressors, nlags)
    rows = nobs if is_exact(nobs, neqs, regressors, nlags) else EXACT_ROWS
    scores = nlags * corrected_cost(nobs, neqs, regressors, 1).operations
    scores += whole.operations + 2 * rows**2 * (rows + 3 * neqs)
    excesses = (nlags + 2) * _excess_operations(nobs, neqs, regressors, 1)
    return Cost(
        whole.numbers + 3 * rows**2,
        scores + n_resamples * (excesses + scores / batch_size(nobs, neqs)),
    )
