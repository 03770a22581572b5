"""What the corrected test, its bootstrap and its tables cost."""

from hdwn_statsmodels.bootstrap.drift import bootstrap_cost
from hdwn_statsmodels.limits import STEP, Cost
from hdwn_statsmodels.numerics.excess import excess_operations
from hdwn_statsmodels.numerics.pairs import EXACT_ROWS
from hdwn_statsmodels.procedures.corrected.statistic import is_exact
from hdwn_statsmodels.procedures.shared.base import SMALLER
from hdwn_statsmodels.workspace import Workspace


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
    operations += 4 * STEP + 1800 * nobs * regressors + 900 * rows**2
    return Cost(numbers, operations + _excess_operations(nobs, neqs, regressors, nlags))


def with_bootstrap(
    analytic: Cost, work: Workspace, count: int, statistics: int = 1
) -> tuple[Cost, str]:
    """Add ``count`` refits, each with this many G statistics, and say how to lower the cost."""
    if not count or not analytic.is_allowed:
        return analytic, SMALLER
    r, nlags = work.residuals, work.options.nlags
    refits = bootstrap_cost(
        r, count, statistics * excess_operations(r.nobs, r.neqs, r.regressors, nlags)
    )
    cost = Cost(
        analytic.numbers + refits.numbers + count * nlags * statistics * r.neqs,
        analytic.operations + refits.operations,
    )
    return cost, f'Lower n_resamples (now {count:,}), or use method="analytic".'


def breakdown_cost(nobs: int, neqs: int, regressors: int, nlags: int, n_resamples: int) -> Cost:
    whole = corrected_cost(nobs, neqs, regressors, nlags)
    rows = nobs if is_exact(nobs, neqs, regressors, nlags) else EXACT_ROWS
    scores = nlags * corrected_cost(nobs, neqs, regressors, 1).operations
    scores += whole.operations + 2 * rows**2 * (rows + 3 * neqs)
    refit = 2 * excess_operations(nobs, neqs, regressors, nlags)
    refit += _excess_operations(nobs, neqs, regressors, nlags)
    return Cost(whole.numbers + 3 * rows**2, scores * (1 + bool(n_resamples)) + n_resamples * refit)
