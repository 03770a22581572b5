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
OPERATIONS_PER_SECOND = MAX_OPERATIONS / 600
"""Any work is counted as the operations that two cores could do in its time."""
MAX_SQUARE_ROWS = 8000
"""No T x T matrix is formed for a longer sample, unless the data are larger still."""

# The estimates' coefficients are fitted to timings, so they count passes over memory and the
# interpreter's own work too. One small step of that is worth this many operations.
STEP = 2e7


@dataclass(frozen=True)
class Cost:
    """An estimate of the floats that a task holds at once, and of its operations.

    The powers of T, p and m in each estimate follow the algorithm. Its coefficients were chosen to
    match timings, and ``python -m benchmarks.speed --only Estimate`` prints the estimates over the
    measured times. They decide what is refused or put off. ``remedy`` says how to make the task
    smaller.
    """

    numbers: float
    operations: float
    remedy: str = "Lower nlags, or use fewer rows or series."

    @property
    def is_allowed(self) -> bool:
        return 8 * self.numbers <= MAX_BYTES and self.operations <= MAX_OPERATIONS

    def require(self, task: str) -> None:
        """Raise ``TooLargeError``, naming the ``task``, if it is past a limit."""
        needs = []
        if 8 * self.numbers > MAX_BYTES:
            gigabytes = 8 * self.numbers / 1e9
            needs.append(f"{gigabytes:,.1f} GB of memory; the limit is {MAX_BYTES / 1e9:g} GB")
        if self.operations > MAX_OPERATIONS:
            needs.append(f"{self.operations:.1e} operations; the limit is {MAX_OPERATIONS:.0e}")
        if needs:
            raise TooLargeError(f"{task} would need about {', and '.join(needs)}. {self.remedy}")
