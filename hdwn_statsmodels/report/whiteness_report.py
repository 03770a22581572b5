"""The report that ``hd_whiteness`` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from hdwn_statsmodels.report import latex
from hdwn_statsmodels.report.contracts import Diagnosis, Facts, Remedies, format_pvalue
from hdwn_statsmodels.report.impact_report import Impact
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.rows_of_tests import doubt, facts_for_a_paper, summarize
from hdwn_statsmodels.report.summary import WhitenessSummary
from hdwn_statsmodels.report.whiteness_plot import draw
from hdwn_statsmodels.support.arguments import check_flag, listing
from hdwn_statsmodels.support.errors import unless_failing
from hdwn_statsmodels.support.types import Note, joined, texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAME_COLUMNS = ["test_statistic", "df", "crit_value", "pvalue", "conclusion", "method", "note"]


def rows_frame(rows: Sequence[WhitenessResult]) -> pd.DataFrame:
    """The numbers of these tests, indexed by key."""
    return pd.DataFrame(
        [[getattr(row, column) for column in _FRAME_COLUMNS] for row in rows],
        index=pd.Index([row.key for row in rows], name="test"),
        columns=_FRAME_COLUMNS,
    )


class WhitenessReport(WhitenessResult):
    """Several tests of one set of residuals.

    The attributes of ``WhitenessResult`` are those of the test that decides, and
    ``report["hosking"]`` gives any other. Iterating gives the tests' keys, the deciding one first.

    Attributes
    ----------
    verdict : WhitenessResult
        The test that decides.
    nobs, neqs : int
        The rows and series tested.
    notes : tuple of str
        Facts about the input: series left out, rows trimmed, signs of a mistake.
    adjusted : bool or None
        The argument of that name.

    See Also
    --------
    hd_whiteness : Returns it.
    WhitenessResult : The attributes of each row.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import hd_whiteness
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(5, ar=[0.4, 0.3]).sample(300, rng=0)
    >>> report = hd_whiteness(VAR(data).fit(1))
    >>> list(report)
    ['adaptive', 'g_corrected', 'g', 'hosking', 'li_mcleod']
    >>> report.by_lag().index.tolist()[:3]
    [1, 2, 3]
    >>> report.refit(report.remedies().attrs["for_inference"]).k_ar
    2
    """

    def __init__(
        self,
        rows: Sequence[WhitenessResult],
        listed: Sequence[str],
        facts: Facts,
        diagnoses: Sequence[Diagnosis],
        adjusted: bool | None,
        remedies: Remedies,
    ) -> None:
        """The first row decides. ``diagnoses`` are its own, and the one that has patterns."""
        super().__init__(**vars(replace(rows[0], adjusted=adjusted)))
        self.verdict, self.notes = rows[0], texts(facts.notes)
        self.nobs, self.neqs = facts.nobs, len(facts.names)
        self._rows, self._listed = {row.key: row for row in rows}, tuple(listed)
        self._diagnosis, self._patterns = diagnoses
        self._facts, self._remedies = facts, remedies

    def _has(self, code: str) -> bool:
        return any(note.code == code for note in (*self._facts.notes, *self.verdict._notes))

    @cached_property
    def _alerts(self) -> list[Note]:
        """All that changes how the verdict reads, for every format."""
        notes = [x for x in (*self._facts.notes, *self.verdict._notes) if x.severity == "alert"]
        if self.conclusion == "fail to reject":
            notes += unless_failing(self._diagnosis.caveats, [])
        return notes

    def _identity(self) -> tuple[object, ...]:
        return (*super()._identity(), *self._rows.values())

    def __contains__(self, key: object) -> bool:
        return any(key == mine for mine in self._rows)

    def __getitem__(self, key: str) -> WhitenessResult:
        if key not in self._rows:
            raise KeyError(
                f"{key!r} is not in this report, which has {listing(list(self._rows), 10)}. "
                "Ask for it with tests=."
            )
        return self._rows[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def to_frame(self, verdict: bool = True) -> pd.DataFrame:
        """The table's numbers, indexed by test key. The row that decides comes first.

        Parameters
        ----------
        verdict : bool
            If False, the adaptive test is left out, unless it was named in ``tests``.

        Returns
        -------
        DataFrame
            The statistic, df, critical value, p-value, conclusion, method and note of each test.
        """
        keys = self._rows if check_flag(verdict, "verdict") else self._listed
        return rows_frame([self._rows[key] for key in keys])

    def by_pattern(self) -> pd.DataFrame:
        """The parts of the adaptive test, worst first.

        The columns are ``pvalue``, the part's ``weight`` in the verdict, the ``lag``
        and ``series`` behind it, if any, a ``note``, and in plain words what the part
        ``looks_for``. One that was dropped has a weight of zero, and its note says why.
        """
        return self._patterns.by_pattern()

    def by_lag(self) -> pd.DataFrame:
        """The evidence at each lag alone, indexed by lag.

        The columns are ``test_statistic`` (a z-score), ``crit_value``, ``pvalue`` and
        Holm's ``pvalue_adjusted``. If the adaptive test decides, they hold what it
        saw, and no adjusted p-value is below the verdict's. Otherwise they are those
        of the corrected G test. Raises ``ValueError`` if that test is not available.
        """
        return self._diagnosis.by_lag()

    def by_series(self) -> pd.DataFrame:
        """Whether each series' residual is predictable from past residuals.

        Indexed by series name, worst first, with the columns of ``by_lag``.
        """
        return self._diagnosis.by_series()

    def remedies(self) -> pd.DataFrame:
        """What to fit instead: the causes that apply, the best supported first.

        The index holds "lags", "own_lags", "long_memory", "seasonal_lag", "seasonal_dummies",
        "trend", "shift", "break", "levels", "log" and "difference". It has "full_order" if a
        seasonal lag came without the lags before it, "outliers" if the verdict left out some rows,
        and last "combined" if a rejected model's first change does not pass alone. If the fit
        missed its optimum, the row "optimum" comes first, and the others start from that fit. If
        outliers have spoiled the estimates of a model that also needs a cure, a row such as
        "lags+outliers" has both. The columns are:

        ``gain``
            The share of the residual variance that the fault holds in this sample, on
            average over the series and net of chance. It is no promise of a better forecast.
        ``pvalue``
            The verdict on the changed model; NaN where we cannot refit it. It follows a
            search, so it describes the new fit and does not confirm it.
        ``how``
            The statsmodels call, with ``data`` and ``exog`` for what you gave the model, or
            the reason why there is none.
        ``forecast_gain``
            The share by which that model cuts your model's squared one-step errors in a backtest
            on the last third of the sample. It can be negative, and is NaN without a backtest.
        ``change``
            The change in a few words. It begins with "not tried" if the model is large and the row
            could not be advised; ``refit`` still fits it.

        ``attrs["advice"]`` says what to fit for inference and what for forecasts. Those rows are
        ``attrs["for_inference"]`` and ``attrs["for_forecasts"]``, or None. The first is None
        after a pass, and never names a list of fits.
        If nothing passes, ``attrs["note"]`` says what is left.
        """
        return self._remedies.remedies()

    def refit(self, cause: str) -> Any:
        """Fit the model of one row of ``remedies()``, on a copy of your data.

        Parameters
        ----------
        cause : str
            The row's key.

        Returns
        -------
        statsmodels result or list
            What the row's ``how`` gives. For a VAR's own lags or running means, one fit a series.

        Raises
        ------
        ValueError
            If the row has no model.
        """
        return self._remedies.refit(cause)

    def impact(self, cause: str | None = None, periods: int | None = None) -> Impact:
        """What a change does to the impulse responses and Granger tests of a VAR, VECM or VARMAX.

        It compares your model with ``refit(cause)``. Unless that only mends your estimates, both
        models get dummies for any rows that the verdict left out, and are at their optimum.

        More lags move most responses by chance, so each move is judged against 199 samples from
        your fit. The report's ``rng`` fixes those, and its ``progress`` shows them.

        Parameters
        ----------
        cause : str, optional
            A row of ``remedies()``. The default is the one advised for inference, or two more lags
            where none is advised.
        periods : int, optional
            The last horizon. The default is 48 months, 20 quarters, or the like for other dates,
            and at least twice the changed model's order.

        Returns
        -------
        Impact
            Print it, or use its ``responses``, ``causality`` and ``plot``.

        Raises
        ------
        ValueError
            For another kind of model, or a change that alters the units or has no ``irf``.
        """
        impact: Impact = self._remedies.impact(cause, periods)
        return impact

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the patterns, the lags, the worst series and the lagged correlations.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            Where to draw. It needs the ``plot`` extra.

        Returns
        -------
        matplotlib.figure.Figure
            ``fig``, or a new one.
        """
        patterns = self.by_pattern() if self.key == "adaptive" else None
        return draw(fig, self, self._facts, self._diagnosis, patterns)

    def _fact_cells(self) -> list[tuple[str, str]]:
        facts, tested = self._facts, self.nobs - self._facts.n_dropped
        cells = [
            ("Model:", facts.model),
            ("Series:", str(self.neqs)),
            ("Rows:", f"{tested} tested of {self.nobs}" if facts.n_dropped else str(tested)),
            ("Lags tested:", f"1 to {self.lags}" if self.lags > 1 else "1"),
        ]
        cells += [("Groups:", str(facts.groups))] * (facts.groups > 1)
        return cells + [("Missing cells:", str(facts.n_missing))] * bool(facts.n_missing)

    def _for_a_paper(self) -> list[str]:
        facts = self._facts
        what = "Observed data" if facts.model == "array" else f"Residuals of the {facts.model}"
        dates = f" ({facts.sample})" if facts.sample and not facts.sample.startswith("row") else ""
        sample = latex.text(f"{what}: {self.neqs} series and {self.nobs} observations{dates}.")
        return [sample, *map(latex.text, self._answers), *facts_for_a_paper(self._alerts)]

    def _said(self, *severities: str) -> list[str]:
        notes = self._facts.notes
        return [str(note) for severity in severities for note in notes if note.severity == severity]

    @cached_property
    def _answers(self) -> list[str]:
        """Errors that are not orthogonal to their design raise two questions."""
        if self._facts.as_given is None:
            return []
        questions = "Are these errors white as they are?", "Do the design's lags and terms suffice?"
        rows = self._facts.as_given(), self.verdict
        words = {"reject": "No", "fail to reject": "No evidence against it"}
        return [
            f"{question} {words[row.conclusion]} ({row.label} test, {format_pvalue(row.pvalue)})."
            for question, row in zip(questions, rows, strict=True)
            if row.conclusion in words
        ]

    def _advice(self, owner: str = "") -> list[Note]:
        is_wanted = self._remedies.blames_model and self.key == "adaptive"
        return unless_failing(lambda: self._remedies.advice(owner), []) if is_wanted else []

    def _leads(self, owner: str = "") -> list[str]:
        """What the headline says below the verdict. ``owner`` leads the reader to this report."""
        alerts = [*map(str, self._alerts)]
        if self._has("estimates") or self._has("missed"):
            alerts.append(self._remedies.on_estimates(owner))
        if not self._remedies.blames_model or self._has("identity"):
            return alerts
        leads = unless_failing(self._diagnosis.leads, "")
        if advice := self._advice(owner):
            # A shift or a season in the residuals would read as a second cause.
            is_other = advice[0].code not in (
                "none",
                self._diagnosis.implied_cause or advice[0].code,
            )
            leads = joined(advice) if is_other else f"{leads} {joined(advice)}"
        return [*alerts, leads]

    def summary(self) -> WhitenessSummary:
        """The table: a statsmodels ``Summary`` with as_text, as_html, as_latex and as_csv."""
        rows = list(self._rows.values())
        others = {"reject": "fail to reject", "fail to reject": "reject"}.get(self.conclusion)
        dissent = [
            row.label
            for row in rows
            if row.conclusion == others and not doubt(row) and row.key != "refitted"
        ]
        remarks = (
            [unless_failing(lambda: self._diagnosis.disagreement(dissent), "")] if dissent else []
        )
        title, facts = "Residual whiteness tests", self._fact_cells()
        notes, answers = (
            self._said("note", "reminder"),
            [" ".join(self._answers)] if self._answers else [],
        )
        # With adjusted=False, ``test_whiteness`` gives Box and Pierce's test in place of Hosking's.
        plain = self["box_pierce"] if (self.key, self.adjusted) == ("hosking", False) else None
        parts = self._leads(), remarks, notes, answers
        return summarize(title, facts, rows, *parts, for_a_paper=self._for_a_paper(), plain=plain)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
