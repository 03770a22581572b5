"""Why a call, or one test of it, gives no number."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

WARNING_FILTERS = threading.RLock()
"""Held around a fit, which swaps the filters for a while. Two at once could leave them swapped."""


@contextmanager
def quiet_fit() -> Iterator[None]:
    """The warnings of a fit that the user never asked for would only mislead."""
    with WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class UndefinedError(ValueError):
    """The statistic does not exist for these data. The message says why."""


class SingularError(UndefinedError):
    """A covariance is singular. ``columns`` take part in a dependence."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(columns)
        self.columns = columns


class TooLargeError(ValueError):
    """The call is past the limits on memory or work."""
