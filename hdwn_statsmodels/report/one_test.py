"""The result of one test."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, fields

from hdwn_statsmodels.report.rows_of_tests import summarize
from hdwn_statsmodels.report.summary import WhitenessSummary, percent
from hdwn_statsmodels.support.arguments import in_words
from hdwn_statsmodels.support.types import Notes


@dataclass(frozen=True, repr=False, eq=False)
class WhitenessResult:
    """One test: a row of a report, or what a standalone test returns.

    Attributes
    ----------
    key, label, title : str
        The test's key, its name in the table and its full name.
    lags : int
        The last lag tested.
    signif : float
        The significance level.
    test_statistic, crit_value, pvalue : float
        NaN if the test is not available. A G test's statistic is its z-score.
    df : int or float
        Degrees of freedom; NaN for a normal or simulated null.
    distribution : str
        "chi2", "standardized chi2", "N(0,1)", "F", "Gumbel" or "simulated".
    method : str
        "analytic" or "bootstrap".
    note : str
        Why the test is not available, or rejects too often or too rarely here.
    raw_statistic, center, scale : float
        For G tests: G_q, and what turns it into the z-score. They overflow for data beyond
        about 1e77, and the z-score does not.
    kurtosis : float
        For G_q and G*(q,1): the fourth moment used.
    pair, lag : tuple and int, optional
        For max-correlation tests: ``pair[0]`` follows ``pair[1]`` by ``lag``.
    adjusted : bool, optional
        For portmanteau tests: whether the statistic has a small-sample adjustment.
    df_denom : int
        For an F test: its second degrees of freedom. Otherwise NaN.

    See Also
    --------
    WhitenessReport : Several tests of one fit.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import hosking_test
    >>> x = np.random.default_rng(0).standard_normal((200, 10))
    >>> result = hosking_test(x, 3)
    >>> result.key, result.distribution, result.lags
    ('hosking', 'chi2', 3)
    """

    key: str
    label: str
    title: str
    lags: int
    signif: float
    test_statistic: float = math.nan
    crit_value: float = math.nan
    pvalue: float = math.nan
    df: float = math.nan
    distribution: str = ""
    method: str = "analytic"
    note: str = ""
    raw_statistic: float = math.nan
    center: float = math.nan
    scale: float = math.nan
    kurtosis: float = math.nan
    pair: tuple[Hashable, Hashable] | None = None
    lag: int | None = None
    adjusted: bool | None = None
    df_denom: float = math.nan
    _notes: Notes = ()
    _refits: int = 0
    _seed: int | None = None
    _also_tested: tuple[str, ...] = ()

    def _identity(self) -> tuple[object, ...]:
        """The fields, with None for NaN, which would not equal its own copy."""
        values = (getattr(self, field.name) for field in fields(self))
        return tuple(None if isinstance(v, float) and math.isnan(v) else v for v in values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, WhitenessResult) or type(other) is not type(self):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def conclusion(self) -> str:
        """One of "reject", "fail to reject" and "not available"."""
        if math.isnan(self.pvalue):
            return "not available"
        return "reject" if self.pvalue <= self.signif else "fail to reject"

    @property
    def h0(self) -> str:
        """The null hypothesis."""
        if not self._also_tested:
            return f"H_0: residual autocorrelation up to lag {self.lags} is zero"
        denied = [f"no residual autocorrelation up to lag {self.lags}", *self._also_tested]
        return f"H_0: {in_words(denied, 'and')}"

    @property
    def conclusion_str(self) -> str:
        return f"Conclusion: {self.conclusion}" + ("" if math.isnan(self.pvalue) else " H_0")

    @property
    def signif_str(self) -> str:
        return f" at {percent(self.signif)} significance level"

    def summary(self) -> WhitenessSummary:
        """The table, as a statsmodels ``Summary``."""
        facts = [("Lags:", str(self.lags)), ("Significance:", percent(self.signif))]
        return summarize(self.title, facts, [self])

    def __str__(self) -> str:
        return self.summary().as_text()

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.key}: statistic={self.test_statistic:.4g}, "
            f"pvalue={self.pvalue:.4g}, {self.conclusion}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()
