"""What a cause asks of a model, whatever its family."""

from dataclasses import dataclass, field

from hdwn_statsmodels.core.residuals import Miss
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class Change:
    """One way to act on a ``cause``, which is a key of ``report.remedies()``.

    Attributes
    ----------
    lags : tuple of int
        The lags to add, or the windows of running means. They are each series' ``own`` if that
        will do.
    period : int
        The length of the season. It is 0 for a late lag that is no season, and ``is_declared`` if
        the dates or the model have it.
    phases : tuple of int
        Each tested row's place in the season, if some dates are absent.
    power : int
        The highest power of time in the trend.
    row, date : int and str
        The first row after a shift or a break, as a position in the data and in words.
    rows, dates : tuple
        Those of the rows that get a dummy. ``date`` then names them all.
    series : tuple of int
        The tested series to sum, difference or log; none for all of them.
    negative : bool
        Whether the correlation at the first of ``lags`` is negative.
    miss : Miss, optional
        How to reach the optimum that the user's fit missed.
    """

    cause: str
    lags: tuple[int, ...] = ()
    own: bool = False
    period: int = 0
    is_declared: bool = False
    phases: tuple[int, ...] = ()
    power: int = 0
    row: int = 0
    date: str = ""
    rows: tuple[int, ...] = ()
    dates: tuple[str, ...] = ()
    series: tuple[int, ...] = ()
    negative: bool = False
    miss: Miss | None = None


@dataclass(frozen=True)
class History:
    """What a least-squares model of one series can take further lags of.

    ``endog`` is the whole series, and the model has its first ``order`` lags. ``inputs`` are the
    regressors that have lags too, each with the last one that the model holds.
    """

    endog: Array
    order: int
    inputs: list[tuple[Array, int]] = field(default_factory=list)


EVEN_ODDS = 3.0
"""The log Bayes factor at which a fault is as likely as not, since about e^3 forms are tried."""


@dataclass(frozen=True)
class Cause:
    """A change, with the evidence for it.

    Attributes
    ----------
    log_bayes_factor : float
        For this fault against none.
    gain : float
        The share of the residual variance that the fault holds, beyond what chance would give.
    wins_ties : bool
        Whether it goes before other causes that have the same evidence.
    """

    change: Change
    log_bayes_factor: float
    gain: float
    wins_ties: bool = False
