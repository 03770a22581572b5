"""The report that ``hd_whiteness`` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.report.plots import draw
from hdwn_statsmodels.report.result import WhitenessResult
from hdwn_statsmodels.report.summary import WhitenessSummary, percent, summarize
from hdwn_statsmodels.statistics.breakdown import holm
from hdwn_statsmodels.statistics.score import Score, UndefinedError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hdwn_statsmodels.analysis import Analysis

_FRAME_COLUMNS = ["test_statistic", "df", "crit_value", "pvalue", "conclusion", "method", "note"]
# Printing a report should not start minutes of work.
_MAX_SUMMARY_OPERATIONS = 2e12


def _score_frame(scores: list[Score], index: pd.Index[Any], signif: float) -> pd.DataFrame:
    pvalues = np.array([score.pvalue for score in scores])
    return pd.DataFrame(
        {
            "test_statistic": [score.z for score in scores],
            "crit_value": [score.critical_value(signif) for score in scores],
            "pvalue": pvalues,
            "pvalue_adjusted": holm(pvalues),
        },
        index=index,
    )


def _worst_first(frame: pd.DataFrame) -> pd.DataFrame:
    # lexsort puts NaN last, and the statistic breaks ties among p-values of zero.
    return frame.iloc[np.lexsort((-frame["test_statistic"].to_numpy(), frame["pvalue"].to_numpy()))]


class WhitenessReport(WhitenessResult):
    """Several tests of one set of residuals.

    The attributes of ``WhitenessResult`` are those of the first test, and
    ``report["hosking"]`` gives any other. Iterating gives the keys.

    Attributes
    ----------
    nobs, neqs : int
        The rows and series tested.
    notes : tuple of str
        Facts about the input: series left out, rows trimmed, missing cells.
    adjusted : bool or None
        The argument of that name.
    """

    nobs: int
    neqs: int
    notes: tuple[str, ...]
    adjusted: bool | None
    _rows: dict[str, WhitenessResult]
    _analysis: Analysis

    def __init__(
        self, rows: Sequence[WhitenessResult], analysis: Analysis, adjusted: bool | None
    ) -> None:
        super().__init__(**{field.name: getattr(rows[0], field.name) for field in fields(rows[0])})
        residuals = analysis.residuals
        self.__dict__.update(
            nobs=residuals.nobs,
            neqs=residuals.neqs,
            notes=residuals.notes,
            adjusted=adjusted,
            _rows={row.key: row for row in rows},
            _analysis=analysis,
        )

    def __getitem__(self, key: str) -> WhitenessResult:
        if key not in self._rows:
            raise KeyError(
                f"{key!r} is not in this report, which has {listing(list(self._rows), 10)}. "
                "Ask for it with tests=."
            )
        return self._rows[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def to_frame(self) -> pd.DataFrame:
        """The table's numbers, indexed by test key."""
        return pd.DataFrame(
            [[getattr(row, column) for column in _FRAME_COLUMNS] for row in self._rows.values()],
            index=pd.Index(list(self._rows), name="test"),
            columns=_FRAME_COLUMNS,
        )

    def by_lag(self) -> pd.DataFrame:
        """The corrected test at each lag alone, indexed by lag.

        The columns are ``test_statistic``, ``crit_value``, ``pvalue`` and
        Holm's ``pvalue_adjusted``. Raises ``ValueError`` if the corrected test
        is not available.
        """
        index = pd.RangeIndex(1, self.lags + 1, name="lag")
        return _score_frame(self._analysis.breakdown[0], index, self.signif)

    def by_series(self) -> pd.DataFrame:
        """Whether each series' residual is predictable from all past residuals.

        Indexed by series name, worst first, with the columns of ``by_lag``.
        """
        index = pd.Index(list(self._analysis.residuals.names), name="series", tupleize_cols=False)
        return _worst_first(_score_frame(self._analysis.breakdown[1], index, self.signif))

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the scores by lag, the worst series and the lagged correlations.

        It needs matplotlib. It draws into ``fig`` if given, and returns the figure.
        """
        by_lag = self.by_lag()
        worst_lag = int(_worst_first(by_lag).index[0])
        return draw(fig, self, by_lag, self.by_series(), worst_lag, self._analysis)

    def _leads(self) -> str:
        if self.conclusion != "reject":
            return ""
        if self._analysis.breakdown_cost.operations > _MAX_SUMMARY_OPERATIONS:
            return "Call by_lag() and by_series() for the lags and series behind it."
        try:
            tables = {"lags": _worst_first(self.by_lag()), "series": self.by_series()}
        except UndefinedError:
            return ""
        parts = []
        for what, table in tables.items():
            count = int((table["pvalue_adjusted"] <= self.signif).sum())
            names = listing(list(table.index[: max(count, 1)]), 4)
            parts.append(f"{what}: {names}" + ("" if count else " (not significant alone)"))
        return f"Leading {parts[0]}. Leading {parts[1]}."

    def summary(self) -> WhitenessSummary:
        """The table: a statsmodels ``Summary`` with as_text, as_html, as_latex and as_csv."""
        residuals, refits = self._analysis.residuals, self._analysis.n_refits
        corrected = self._rows.get("g_corrected")
        correction = "none"
        if corrected is not None and corrected.conclusion != "not available":
            correction = f"bootstrap ({refits})" if refits else "analytic"
        facts = [
            ("Model:", residuals.model),
            ("Rows (T):", str(self.nobs)),
            ("Series (p):", str(self.neqs)),
            ("p/T:", f"{self.neqs / self.nobs:.3g}"),
            ("Lags (q):", str(self.lags)),
            ("Significance:", percent(self.signif)),
            ("Correction:", correction),
            ("Missing cells:", str(residuals.n_missing)),
        ]
        rows = list(self._rows.values())
        return summarize("Residual whiteness tests", facts, rows, self._leads(), self.notes)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
