"""The report that ``hd_whiteness`` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.report.diagnosis import Diagnosis, Facts
from hdwn_statsmodels.report.plots import draw
from hdwn_statsmodels.report.result import WhitenessResult
from hdwn_statsmodels.report.summary import WhitenessSummary, percent, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAME_COLUMNS = ["test_statistic", "df", "crit_value", "pvalue", "conclusion", "method", "note"]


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
    _facts: Facts
    _diagnosis: Diagnosis

    def __init__(
        self,
        rows: Sequence[WhitenessResult],
        facts: Facts,
        diagnosis: Diagnosis,
        adjusted: bool | None,
    ) -> None:
        super().__init__(**{field.name: getattr(rows[0], field.name) for field in fields(rows[0])})
        self.__dict__.update(
            nobs=facts.nobs,
            neqs=len(facts.names),
            notes=facts.notes,
            adjusted=adjusted,
            _rows={row.key: row for row in rows},
            _facts=facts,
            _diagnosis=diagnosis,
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
        return self._diagnosis.by_lag()

    def by_series(self) -> pd.DataFrame:
        """Whether each series' residual is predictable from all past residuals.

        Indexed by series name, worst first, with the columns of ``by_lag``.
        """
        return self._diagnosis.by_series()

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the scores by lag, the worst series and the lagged correlations.

        It needs matplotlib. It draws into ``fig`` if given, and returns the figure.
        """
        return draw(fig, self, self._facts, self._diagnosis)

    def summary(self) -> WhitenessSummary:
        """The table: a statsmodels ``Summary`` with as_text, as_html, as_latex and as_csv."""
        facts = [
            ("Model:", self._facts.model),
            ("Rows (T):", str(self.nobs)),
            ("Series (p):", str(self.neqs)),
            ("p/T:", f"{self.neqs / self.nobs:.3g}"),
            ("Lags (q):", str(self.lags)),
            ("Significance:", percent(self.signif)),
            ("Correction:", self._facts.correction),
            ("Missing cells:", str(self._facts.n_missing)),
        ]
        rows = list(self._rows.values())
        leads = self._diagnosis.leads() if self.conclusion == "reject" else ""
        return summarize("Residual whiteness tests", facts, rows, leads, self.notes)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
