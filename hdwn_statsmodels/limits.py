"""Estimates of memory and work, to refuse an impossible call before it starts."""

from dataclasses import dataclass

from hdwn_statsmodels.statistics.corrected import is_exact
from hdwn_statsmodels.statistics.drift import batch_size
from hdwn_statsmodels.statistics.lagged import prefers_gram
from hdwn_statsmodels.statistics.pairs import EXACT_ROWS

MAX_BYTES = 8e9
MAX_OPERATIONS = 5e13

# What the interpreter's own overhead on one small step is worth in operations.
_STEP = 2e7


class TooLargeError(ValueError):
    """The call is past the limits on memory or work."""


@dataclass(frozen=True)
class Cost:
    numbers: float
    operations: float

    def require(self, task: str, remedy: str) -> None:
        if 8 * self.numbers > MAX_BYTES:
            need = (
                f"{8 * self.numbers / 1e9:,.1f} GB of memory; the limit is {MAX_BYTES / 1e9:g} GB"
            )
        elif self.operations > MAX_OPERATIONS:
            need = f"{self.operations:.1e} operations; the limit is {MAX_OPERATIONS:.0e}"
        else:
            return
        raise TooLargeError(f"{task} would need about {need}. {remedy}")


def data_cost(nobs: int, neqs: int) -> Cost:
    return Cost(4 * nobs * neqs, 0)


def products_cost(nobs: int, neqs: int, nlags: int) -> Cost:
    data = 4 * nobs * neqs
    if prefers_gram(nobs, neqs, nlags):
        return Cost(data + (nobs + nlags) ** 2, nobs**2 * (neqs + 20 * nlags))
    return Cost(data + (3 * nlags + 5) * neqs**2, 2 * nlags * nobs * (neqs**2 + 20 * neqs + 100))


def _excess_operations(nobs: int, neqs: int, regressors: int, nlags: int) -> float:
    dense = nobs**2 * (neqs + 3 * regressors + 100)
    long = 2 * nlags * nobs * (neqs * (neqs + 2 * regressors + 40) + 100)
    return min(dense, long) + 20 * nobs * regressors**2 + 200 * nobs * neqs + _STEP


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


def max_correlation_cost(nobs: int, neqs: int, nlags: int, n_draws: int) -> Cost:
    products = nlags * neqs**2
    return Cost(
        6 * nobs * neqs + 150 * nobs + 3 * n_draws,
        n_draws * ((nobs + 30) * (products + 1000)) + 50 * nobs * products,
    )


def kurtosis_cost(nobs: int, neqs: int, n_splits: int) -> Cost:
    return Cost(
        4 * nobs * neqs + 5 * n_splits,
        n_splits * (nobs * (neqs**2 + 100 * neqs + 500) + 4 * neqs**3 + _STEP / 50),
    )
