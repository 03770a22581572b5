"""Why a call, or one test of it, gives no number. One that would cost too much is refused early."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

_T = TypeVar("_T")

WARNING_FILTERS = threading.RLock()
"""Held around a fit, which swaps the filters for a while. Two at once could leave them swapped."""


@contextmanager
def quiet_fit() -> Iterator[None]:
    """The warnings of a fit that the user never asked for would only mislead."""
    with WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def unless_failing(advice: Callable[[], _T], nothing: _T) -> _T:
    """Advice must never cost the user the verdict, so an unforeseen failure only warns."""
    try:
        return advice()
    except Exception as error:
        message = (
            f"The verdict stands, but part of its explanation failed and is left out: {error!r}. "
            "This is a fault in hdwn_statsmodels."
        )
        # At this level the warning comes from the package, which makes it an error in our tests.
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return nothing


class UndefinedError(ValueError):
    """The statistic does not exist for these data. The message says why."""


class SingularError(UndefinedError):
    """A covariance is singular. ``columns`` take part in a dependence."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(columns)
        self.columns = columns


class TooLargeError(ValueError):
    """The call is past the limits on memory or work."""


MAX_BYTES = 8e9
MAX_OPERATIONS = 5e13

MAX_SQUARE_ROWS = 8000
"""No T x T matrix is formed for a longer sample, unless the data are larger still."""


@dataclass(frozen=True)
class Cost:
    """A rough count of the floats that a task holds at once, and of its operations.

    It serves only to refuse an oversized task at once. ``remedy`` says how to make it smaller.
    """

    numbers: float
    operations: float
    remedy: str = "Lower nlags, or use fewer rows or series."

    @property
    def is_allowed(self) -> bool:
        return 8 * self.numbers <= MAX_BYTES and self.operations <= MAX_OPERATIONS

    def refusal(self, task: str) -> TooLargeError:
        needs = []
        if 8 * self.numbers > MAX_BYTES:
            gigabytes = 8 * self.numbers / 1e9
            needs.append(f"{gigabytes:,.1f} GB of memory; the limit is {MAX_BYTES / 1e9:g} GB")
        if self.operations > MAX_OPERATIONS:
            needs.append(f"{self.operations:.1e} operations; the limit is {MAX_OPERATIONS:.0e}")
        return TooLargeError(f"{task} would need about {', and '.join(needs)}. {self.remedy}")

    def require(self, task: str) -> None:
        """Raise ``TooLargeError``, naming the ``task``, if it is past a limit."""
        if not self.is_allowed:
            raise self.refusal(task)


def matrix_cost(rows: float, columns: float, passes: float = 1, remedy: str = Cost.remedy) -> Cost:
    """That of a task whose largest matrix has this shape, and is squared ``passes`` times.

    Such a task holds about four copies of its matrix. A pass over a cell in memory takes about as
    long as 500 multiply-adds in a product.
    """
    cells = float(rows) * columns
    return Cost(4 * cells, passes * cells * (min(rows, columns) + 500), remedy)
