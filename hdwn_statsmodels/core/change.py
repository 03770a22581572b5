"""A change to a model, and the recipe that turns it into a statsmodels call."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class Change:
    """One way to act on a ``cause``, which is a key of ``report.remedies()``.

    Attributes
    ----------
    lags : tuple of int
        The lags to add. They are each series' ``own`` if that will do.
    period : int
        The length of the season.
    power : int
        The highest power of time in the trend.
    row, date : int and str
        The first row after a shift or a break, as a position in the data and in words.
    series : tuple of int
        The tested series that were differenced too often; none if they are cointegrated.
    negative : bool
        Whether the correlation at the first of ``lags`` is negative.
    """

    cause: str
    lags: tuple[int, ...] = ()
    own: bool = False
    period: int = 0
    power: int = 0
    row: int = 0
    date: str = ""
    series: tuple[int, ...] = ()
    negative: bool = False


@dataclass(frozen=True)
class History:
    """What a least-squares model of one series can take further lags of.

    ``endog`` is the whole series, and the model has its first ``order`` lags. ``inputs`` are the
    regressors that have lags too, each with the last one that the model holds.
    """

    endog: Array
    order: int
    inputs: list[tuple[Array, int]] = field(default_factory=list)


class Recipe(Protocol):
    """How the user's model was made, with any changes since. It holds copies of the data."""

    @property
    def history(self) -> History | None:
        """None if the dynamics or the errors must serve."""

    @property
    def last_row(self) -> int:
        """The position in the data after the last row that is used."""

    def changed(self, change: Change) -> "Recipe": ...

    def how(self) -> str:
        """A Python expression in ``data`` and ``exog``, or else a sentence."""

    def fit(self) -> tuple[Any, dict[str, Any]] | None:
        """What ``how`` gives, and the options to test it with; None if we cannot fit it."""
