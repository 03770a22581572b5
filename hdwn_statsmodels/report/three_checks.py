"""What ``check_residuals`` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from hdwn_statsmodels.report import three_checks_plot
from hdwn_statsmodels.report.contracts import format_pvalue
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.rows_of_tests import summarize
from hdwn_statsmodels.report.summary import WhitenessSummary, percent
from hdwn_statsmodels.report.whiteness_report import WhitenessReport, rows_frame
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import unless_failing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# question: (if rejected, if not, what a rejection means)
_ANSWERS = {
    "Autocorrelation": (
        "found",
        "no evidence",
        "Autocorrelation means that the model misses dynamics, so its coefficients, impulse "
        "responses and standard errors may all be wrong.",
    ),
    "Volatility": (
        "changes over time",
        "no evidence of change",
        "Changing volatility invalidates the usual standard errors, Granger tests and forecast "
        "intervals; use robust errors or a wild bootstrap. It does not invalidate the "
        "coefficients, the point forecasts or the answer on autocorrelation.",
    ),
    "Normality": (
        "rejected",
        "no evidence against it",
        "Non-normal errors invalidate normal forecast intervals and exact small-sample tests. "
        "They do not invalidate the coefficients, the point forecasts or large-sample tests. "
        "Outliers or changing volatility alone can cause this.",
    ),
}


class CheckResult(WhitenessResult):
    """A test of volatility or of normality, with the attributes of any other."""

    @classmethod
    def of(cls, row: WhitenessResult) -> CheckResult:
        return cls(**vars(replace(row, title=f"{row.label} test")))

    @property
    def _question(self) -> str:
        return "Volatility" if self.key in ("volatility", "arch_lm") else "Normality"

    @property
    def h0(self) -> str:
        if self._question == "Normality":
            return "H_0: the residuals are normal"
        return f"H_0: the residuals' variances are unpredictable, up to lag {self.lags}"

    def summary(self) -> WhitenessSummary:
        facts = [("Test:", self.label), ("Significance:", percent(self.signif))]
        return summarize(self.title, facts, [self], answers=[_answer(self._question, self)])


def _answer(question: str, row: WhitenessResult, opening: str = " (", end: str = ".") -> str:
    if row.conclusion == "not available":
        return f"{question}: not tested; see the note on the {row.label} test{end}"
    words = _ANSWERS[question][row.conclusion != "reject"]
    return f"{question}: {words}{opening}{row.label} test, {format_pvalue(row.pvalue)}){end}"


class ResidualChecks:
    """Three answers on one set of residuals. ``checks["arch_lm"]`` gives a row.

    Attributes
    ----------
    whiteness : WhitenessReport
        What ``hd_whiteness`` gives, with the diagnosis and the remedies.

    See Also
    --------
    check_residuals : Returns it.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import check_residuals
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(5, ar=[0.4, 0.3]).sample(300, rng=0)
    >>> check_residuals(VAR(data).fit(2)).to_frame().index.tolist()
    ['adaptive', 'volatility', 'arch_lm', 'doornik_hansen', 'jarque_bera']
    """

    def __init__(
        self,
        whiteness: WhitenessReport,
        rows: Sequence[WhitenessResult],
        picture: Callable[[], three_checks_plot.Picture] | None,
        deferred: dict[str, Callable[[], WhitenessResult]],
        on_means: str,
    ) -> None:
        """The ``deferred`` rows are computed when they are asked for by key."""
        self.whiteness, self._picture = whiteness, picture
        self._deferred, self._on_means = deferred, on_means
        self._rows = {row.key: row for row in rows}

    def __getitem__(self, key: str) -> WhitenessResult:
        if key not in self._rows:
            raise KeyError(f"{key!r} is not among the checks, which are {listing(list(self))}.")
        if key in self._deferred:
            self._rows[key] = CheckResult.of(self._deferred[key]())
            del self._deferred[key]
        return self._rows[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def to_frame(self) -> pd.DataFrame:
        """The table's numbers, indexed by test key."""
        return rows_frame(list(self._rows.values()))

    @property
    def _deciding(self) -> dict[str, WhitenessResult]:
        rows = self.whiteness.verdict, self["volatility"], self["doornik_hansen"]
        return dict(zip(_ANSWERS, rows, strict=True))

    def summary(self) -> WhitenessSummary:
        """The answers and the table, with as_text, as_html, as_latex and as_csv."""
        report, deciding = self.whiteness, self._deciding
        failed = [_ANSWERS[name][2] for name, row in deciding.items() if row.conclusion == "reject"]
        on_means = self._on_means
        if report._has("missed") or report._has("estimates"):
            failed, on_means = [], ""
        legend = (
            f"{report.h0}; unpredictable variances up to lag {report.lags} "
            f"({self._rows['arch_lm'].lags} for ARCH-LM); normal residuals."
        )
        leads, named = report._leads(".whiteness."), [note.code for note in report._advice()]
        if self["volatility"].conclusion == "reject" and "log" not in named:
            leads.append(unless_failing(lambda: report._remedies.on_logs(), ""))
        return summarize(
            "Residual checks",
            report._fact_cells(),
            list(self._rows.values()),
            [*report._answers, on_means, *leads, *failed],
            notes=report._said("note", "reminder"),
            answers=[_answer(name, row) for name, row in deciding.items()],
            legend=legend,
            for_a_paper=report._for_a_paper(),
        )

    def plot(self, fig: Figure | None = None, *, series: Hashable | None = None) -> Figure:
        """Draw the residuals, their correlogram, that of their sizes, and a Q-Q plot.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            Where to draw. It needs the ``plot`` extra.
        series : hashable, optional
            One series, by its name or else its position. Otherwise over three are drawn as bands.

        Returns
        -------
        matplotlib.figure.Figure
            ``fig``, or a new one.
        """
        if self._picture is None:
            raise ValueError("Complex residuals cannot be drawn. Check their real parts.")
        opening = "\n(all series; " if series is not None and self.whiteness.neqs > 1 else "\n("
        titles = [_answer(name, row, opening, "") for name, row in self._deciding.items()]
        return three_checks_plot.draw(fig, self._picture(), series, titles, self.whiteness.signif)

    def __str__(self) -> str:
        return self.summary().as_text()

    def __repr__(self) -> str:
        answers = (f"{name.lower()}: {row.conclusion}" for name, row in self._deciding.items())
        return f"<ResidualChecks {', '.join(answers)}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
