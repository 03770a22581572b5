"""The summary of several tests: its cells, its footnotes, and its null hypothesis."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.vector_ar.hypothesis_test_results import HypothesisTestResults

from hdwn_statsmodels.report import latex
from hdwn_statsmodels.report.contracts import format_pvalue
from hdwn_statsmodels.report.summary import Page, WhitenessSummary, percent
from hdwn_statsmodels.support.arguments import in_words
from hdwn_statsmodels.support.types import Note, joined
from hdwn_statsmodels.support.version import __version__

_HEADERS = ["Test", "Statistic", "Distribution", "Crit. value", "p-value", "Conclusion"]
_WIDTHS = [17, 10, 14, 11, 8, 15]
Row: TypeAlias = Any
"""Anything with the attributes of a test result, which depends on this module."""
_SOURCES = {
    "adaptive": "The adaptive test combines several tests by their harmonic mean $p$-value.",
    "refitted": "``Refitted'' is that test at the optimum, and without any dominant observations.",
    "g_corrected": "The corrected $G$ allows for the fit and for changing volatility.",
    "g": "$G_{q,1}$ is the test of Li, Lam, Yao and Yao (2019).",
}


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    size = abs(value)
    return f"{value:.{3 if size < 1e4 else 1}f}" if size < 1e7 else f"{value:.4g}"


def pvalue_cell(value: float) -> str:
    return "" if math.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def _distribution(row: Row) -> str:
    if math.isnan(row.df):
        return row.distribution
    if row.distribution == "F":
        return f"F({row.df:.0f},{row.df_denom:.0f})" if row.df * row.df_denom < 1e9 else "F"
    if row.distribution != "chi2":
        return "scaled chi2"
    if row.df != round(row.df) and row.df < 1e5:
        return f"chi2({row.df:.1f})"
    return f"chi2({row.df:.0f})" if row.df < 1e8 else f"chi2({row.df:.2e})"


def _latex_distribution(shown: str) -> str:
    if shown == "scaled chi2":
        return r"scaled $\chi^2$"
    is_formula = "(" in shown or shown == "F"
    return latex.number(shown.replace("chi2", r"\chi^2")) if is_formula or not shown else shown


def verdict_sentence(row: Row) -> str:
    level = f"at the {percent(row.signif)} level"
    if row.conclusion == "not available":
        return f"No verdict: the {row.label} test is not available; see its note."
    evidence = f"({row.label} test, {format_pvalue(row.pvalue)})"
    if row.conclusion == "reject":
        return f"Verdict: the residuals are autocorrelated; reject whiteness {level} {evidence}."
    return f"Verdict: no evidence of residual autocorrelation {level} {evidence}."


def doubt(row: Row) -> str:
    """The first reason why this ``row``'s conclusion may be wrong, if there is one."""
    return next((str(note) for note in row._notes if note.severity == "doubt"), "")


def _warning(row: Row) -> str:
    """What the headline must add where the deciding test has a footnote against it."""
    if (note := next((x for x in row._notes if x.severity == "doubt"), None)) is None:
        return ""
    return (
        f"Warning: the {row.label} test {note.failing} here, since {note.text}. The default "
        "verdict of hd_whiteness allows for that."
    )


def _footnote(row: Row, in_headline: bool) -> str:
    """What the row's note says of its conclusion. Any alert may stand ``in_headline`` instead."""
    shown = ("note", "reminder") if in_headline else ("note", "reminder", "alert")
    return f"{doubt(row)} {joined(x for x in row._notes if x.severity in shown)}".strip()


def hypothesis(rows: Sequence[Row]) -> str:
    """What these ``rows`` test. The adaptive test denies more than the others do."""
    more = next((row._also_tested for row in rows if row._also_tested), ())
    if len(rows) == 1 or not more:
        return f"{rows[0].h0}."
    also = f"For the adaptive test also: {in_words(more, 'and')}."
    return f"H_0: no autocorrelation up to lag {rows[0].lags}. {also}"


def numbered(notes: Sequence[str]) -> dict[str, int]:
    """The number of each distinct one of the ``notes`` that is not empty."""
    return {note: i for i, note in enumerate(dict.fromkeys(filter(None, notes)), 1)}


def facts_for_a_paper(notes: Sequence[Note]) -> list[str]:
    """The alerts among the ``notes``, without their advice."""
    return [latex.text(note.fact) for note in notes if note.severity == "alert"]


def sources(keys: Sequence[str]) -> list[str]:
    """For a paper: what those of the tests with these ``keys`` are that a reader may not know."""
    return [text for key, text in _SOURCES.items() if key in keys]


def provenance(rows: Sequence[Row]) -> str:
    """What it takes to get these p-values again. The refits are those of the first row with any."""
    refits = next((row._refits for row in rows if row._refits), 0)
    facts = [f"hdwn_statsmodels {__version__}"]
    facts += [*{f"seed {row._seed}" for row in rows if row._seed is not None}]
    return f"Computed with {', '.join(facts + [f'{refits} refits'] * bool(refits))}."


def _paper_table(
    title: str, rows: Sequence[Row], cells: list[list[str]], notes: list[str]
) -> latex.PaperTable:
    undefined = "Not defined for this sample."
    doubts = [undefined if math.isnan(row.pvalue) else doubt(row) for row in rows]
    marks = numbered(doubts)
    lines = [
        [
            latex.label(row.label) + (latex.mark(marks[note]) if note else ""),
            latex.number(statistic),
            _latex_distribution(distribution),
            latex.number(critical),
            latex.number(pvalue),
        ]
        for row, note, (_, statistic, distribution, critical, pvalue, _) in zip(
            rows, doubts, cells, strict=True
        )
    ]
    level = latex.text(percent(rows[0].signif))
    headers = ["Test", "Statistic", "Distribution", f"{level} critical value", "$p$-value"]
    if any(row.distribution == "standardized chi2" for row in rows):
        notes.append(r"A scaled $\chi^2$ has mean 0 and variance 1.")
    if rows[0]._refits:
        notes.append("A wild bootstrap corrects the first test for the bias that the fit leaves.")
    notes += [*sources([row.key for row in rows]), latex.text(provenance(rows))]
    return latex.PaperTable(
        latex.text(title), "lrrrr", headers, lines, notes, [*map(latex.text, marks)]
    )


def _plain_table(row: Row) -> SimpleTable:
    """The table that ``test_whiteness`` would give for this test."""
    numbers = row.test_statistic, row.crit_value, row.pvalue, row.df, row.signif
    theirs = HypothesisTestResults(*numbers, row.method, row.title, row.h0)
    theirs.conclusion_str = row.conclusion_str
    return theirs.summary()


def summarize(
    title: str,
    facts: Sequence[tuple[str, str]],
    rows: Sequence[Row],
    leads: Sequence[str] = (),
    remarks: Sequence[str] = (),
    notes: Sequence[str] = (),
    answers: Sequence[str] = (),
    legend: str = "",
    for_a_paper: Sequence[str] = (),
    plain: Row = None,
) -> WhitenessSummary:
    """Lay out the tests.

    The headline has the ``answers``, by default the first row's verdict, and then the ``leads``.
    Under the table come the ``remarks``, the footnotes, the ``notes`` and the ``legend``, which is
    by default the null hypothesis. ``for_a_paper`` is the LaTeX with which a paper's notes begin.
    ``plain`` is the test that scripts for ``test_whiteness`` get, if it is not the first.
    """
    facts = [*facts, *[("", "")] * (len(facts) % 2)]
    top = [[*left, *right] for left, right in zip(facts[::2], facts[1::2], strict=True)]
    footnotes = [_footnote(row, in_headline=row is rows[0] and any(leads)) for row in rows]
    marks = {note: f"[{i}]" for note, i in numbered(footnotes).items()}
    cells = [
        [
            f"{row.label} {marks.get(footnote, '')}".strip(),
            _number(row.test_statistic),
            _distribution(row),
            _number(row.crit_value),
            pvalue_cell(row.pvalue),
            row.conclusion,
        ]
        for row, footnote in zip(rows, footnotes, strict=True)
    ]
    legend = legend or hypothesis(rows)
    foot = [*remarks, *(f"{mark} {note}" for note, mark in marks.items()), *notes, legend]
    foot.append(provenance(rows))
    if not answers:
        answers, leads = [verdict_sentence(rows[0])], [_warning(rows[0]), *leads]
    head, foot = [*answers, *filter(None, leads)], [*filter(None, foot)]
    page = Page(title, head, top, _HEADERS, cells, foot, "lrrrrr", _WIDTHS, len(answers))
    paper = _paper_table(title, rows, cells, [*for_a_paper, latex.text(legend)])
    return WhitenessSummary(page, paper, _plain_table(plain or rows[0]))
