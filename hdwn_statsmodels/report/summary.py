"""The printed tables: the summary as text, HTML, LaTeX and CSV, and that of the remedies."""

from __future__ import annotations

import csv
import io
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from hdwn_statsmodels.report import escape
from hdwn_statsmodels.report.contracts import format_pvalue
from hdwn_statsmodels.support.types import joined

WIDTH = 80
_HEADERS = ["Test", "Statistic", "Null (df)", "Crit. value", "p-value", "Conclusion"]
_WIDTHS = [17, 10, 14, 11, 8, 15]
_KEPT_TOGETHER = re.compile(r"\bp (=|<|&lt;|\\textless\{\}) (?=\d)")
Cells = list[list[str]]
Row: TypeAlias = Any
"""Anything with the attributes of a test result, which depends on this module."""


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    size = abs(value)
    return f"{value:.{3 if size < 1e4 else 1}f}" if size < 1e7 else f"{value:.4g}"


def _pvalue(value: float) -> str:
    return "" if math.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def _null(row: Row) -> str:
    if math.isnan(row.df):
        return row.distribution
    if row.distribution == "F":
        return f"F({row.df:.0f},{row.df_denom:.0f})" if row.df * row.df_denom < 1e9 else "F"
    if row.distribution == "chi2" and row.df != round(row.df) and row.df < 1e5:
        return f"chi2({row.df:.1f})"
    if row.distribution == "chi2":
        return f"chi2({row.df:.0f})" if row.df < 1e8 else f"chi2({row.df:.2e})"
    return f"z-chi2({row.df:.0f})" if 2 <= row.df < 1e6 else f"z-chi2({row.df:.1g})"


def _verdict(row: Row) -> str:
    level = f"at the {percent(row.signif)} level"
    if row.conclusion == "not available":
        return f"No verdict: the {row.label} test is not available; see its note."
    evidence = f"({row.label} test, {format_pvalue(row.pvalue)})"
    if row.conclusion == "reject":
        return f"Verdict: the residuals are autocorrelated; reject whiteness {level} {evidence}."
    return f"Verdict: no evidence of residual autocorrelation {level} {evidence}."


def _doubt(row: Row) -> str:
    """What the headline must add where the deciding test has a footnote against it."""
    doubts = [note for note in row._notes if note.severity == "doubt"]
    if not doubts:
        return ""
    reasons = joined(doubts).replace("Cannot be", f"The {row.label} test cannot be", 1)
    return f"Warning: {reasons} The default verdict of hd_whiteness allows for that."


def _footnote(row: Row, in_headline: bool) -> str:
    """The row's note, without any alert if that stands ``in_headline``."""
    if in_headline and row._notes:
        return joined(note for note in row._notes if note.severity != "alert")
    return str(row.note)


def _unbroken(text: str, space: str) -> str:
    """Put ``space`` for the blanks in "p = 0.6", where no line should end."""
    return _KEPT_TOGETHER.sub(lambda match: match[0].replace(" ", space), text)


def _fill(line: str) -> str:
    # A control character cannot be in the text, and textwrap does not break at it.
    return textwrap.fill(
        _unbroken(line, "\0"),
        WIDTH,
        subsequent_indent="    " if line.startswith("[") else "",
        break_on_hyphens=False,
    ).replace("\0", " ")


class WhitenessSummary(Summary):  # type: ignore[misc]
    """A statsmodels ``Summary`` with the verdict above its tables. All formats escape the text."""

    def __init__(
        self,
        title: str,
        facts: Cells,
        rows: Cells,
        head: list[str],
        foot: list[str],
        answers: int = 1,
    ) -> None:
        """The first ``answers`` lines of ``head`` stand out."""
        super().__init__()
        self._title, self._facts, self._rows, self._answers = title, facts, rows, answers
        self._head, self._foot = ([*map(escape.one_line, lines)] for lines in (head, foot))
        common = {"data_fmts": ["%s"], "colsep": " "}
        top = {"colwidths": [12, 26, 21, 18], "data_aligns": "lrlr", "table_dec_below": ""}
        main = {"colwidths": _WIDTHS, "data_aligns": "lrrrrr", "table_dec_below": "="}
        self.tables = [
            SimpleTable(facts, title=title, txt_fmt=common | top),
            SimpleTable(rows, headers=_HEADERS, txt_fmt=common | main | {"header_align": "r"}),
        ]
        self.tables[1][0][0].data = _HEADERS[0].ljust(_WIDTHS[0])
        for line in self.tables[0]:
            line[2].data = "   " + line[2].data
        self.extra_txt = self._foot_text = "\n".join(map(_fill, self._foot))

    def _added(self) -> list[str]:
        """The lines from ``add_extra_txt``. They follow the notes, which they never replace."""
        return (self.extra_txt or "").replace(self._foot_text, "", 1).strip("\n").splitlines()

    def _below(self) -> list[str]:
        return [*self._foot, *map(escape.one_line, self._added())]

    def as_text(self) -> str:
        tables = (table.as_text() for table in self.tables)
        head = [*map(_fill, self._head)]
        if 1 < self._answers < len(head):
            head.insert(self._answers, "")
        return "\n".join([*head, "", *tables, self._foot_text, *self._added()])

    def as_html(self) -> str:
        def cells(row: list[str], tags: str, aligns: str) -> str:
            return "".join(
                f'<t{tag} style="text-align: {"left" if align == "l" else "right"}; '
                f'padding: 0.2em 0.7em; white-space: nowrap">{escape.for_html(text)}</t{tag}>'
                for text, tag, align in zip(row, tags, aligns, strict=True)
            )

        def paragraph(line: str, style: str) -> str:
            text = _unbroken(escape.for_html(line), "&nbsp;")
            return f'<p style="margin: 0.3em 0; {style}">{text}</p>'

        # No colours are set, so the table follows a notebook's light or dark theme.
        table = (
            '<table class="simpletable" style="width: 100%; table-layout: auto; margin: 0 0 0.6em">'
        )
        return "\n".join(
            [
                '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">',
                *(paragraph(line, "font-weight: bold") for line in self._head[: self._answers]),
                *(paragraph(line, "") for line in self._head[self._answers :]),
                table,
                '<caption style="caption-side: top; color: inherit; font-weight: bold">'
                f"{escape.for_html(self._title)}</caption>",
                *(f"<tr>{cells(row, 'hdhd', 'lrlr')}</tr>" for row in self._facts),
                "</table>",
                table,
                f"<thead><tr>{cells(_HEADERS, 'hhhhhh', 'lrrrrr')}</tr></thead>",
                *(f"<tr>{cells(row, 'hddddd', 'lrrrrr')}</tr>" for row in self._rows),
                "</table>",
                *(paragraph(line, "font-size: 90%") for line in self._below()),
                "</div>",
            ]
        )

    def as_latex(self) -> str:
        """LaTeX that needs the booktabs package, as statsmodels' own does."""

        def paragraphs(lines: list[str]) -> list[str]:
            return [rf"\noindent {_unbroken(escape.for_latex(line), '~')}\par" for line in lines]

        def lines(rows: Cells) -> list[str]:
            return [" & ".join(map(escape.for_latex, row)) + r" \\" for row in rows]

        return "\n".join(
            [
                *paragraphs(self._head),
                r"\begin{center}",
                rf"\textbf{{{escape.for_latex(self._title)}}}\par\smallskip",
                r"\begin{tabular}{lrlr}",
                *lines(self._facts),
                r"\end{tabular}\par\smallskip",
                r"\begin{tabular}{lrrrrr}",
                r"\toprule",
                *lines([_HEADERS]),
                r"\midrule",
                *lines(self._rows),
                r"\bottomrule",
                r"\end{tabular}",
                r"\end{center}",
                *paragraphs(self._below()),
            ]
        )

    def as_csv(self) -> str:
        buffer = io.StringIO()
        rows = [[line] for line in self._head]
        rows += [[self._title], *self._facts, _HEADERS, *self._rows]
        rows += [[line] for line in self._below()]
        csv.writer(buffer, lineterminator="\n").writerows(map(escape.for_csv, row) for row in rows)
        return buffer.getvalue()

    def __repr__(self) -> str:
        return self.as_text()


def summarize(
    title: str,
    facts: Sequence[tuple[str, str]],
    rows: Sequence[Row],
    leads: Sequence[str] = (),
    remarks: Sequence[str] = (),
    notes: Sequence[str] = (),
    answers: Sequence[str] = (),
    legend: str = "",
) -> WhitenessSummary:
    """Lay out an even number of ``facts``, the rows, and the notes.

    The ``answers`` and the ``legend`` are by default the first row's verdict and hypothesis.
    """
    half = len(facts) // 2
    top = [[*left, *right] for left, right in zip(facts[:half], facts[half:], strict=True)]
    footnotes = [_footnote(row, in_headline=row is rows[0] and any(leads)) for row in rows]
    marks = {note: f"[{i}]" for i, note in enumerate(dict.fromkeys(filter(None, footnotes)), 1)}
    cells = [
        [
            f"{row.label} {marks.get(footnote, '')}".strip(),
            _number(row.test_statistic),
            _null(row),
            _number(row.crit_value),
            _pvalue(row.pvalue),
            row.conclusion,
        ]
        for row, footnote in zip(rows, footnotes, strict=True)
    ]
    legend = legend or f"{rows[0].h0}. H_1: it is not."
    if any(row.distribution == "standardized chi2" for row in rows):
        legend += (
            " z-chi2(f) is a chi-square with f degrees of freedom, scaled to mean 0 and s.d. 1."
        )
    foot = [*remarks, *(f"{mark} {note}" for note, mark in marks.items()), *notes, legend]
    if not answers:
        answers, leads = [_verdict(rows[0])], [_doubt(rows[0]), *leads]
    head = [*answers, *filter(None, leads)]
    return WhitenessSummary(title, top, cells, head, [*filter(None, foot)], len(answers))


_PRINTED = ["change", "gain", "pvalue", "forecast_gain"]


class RemediesTable(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame. Its column ``how`` is too wide to print, and would hide the others."""

    @property
    def _constructor(self) -> type:
        return RemediesTable

    @property
    def _is_whole(self) -> bool:
        return set(self.columns) == {*_PRINTED, "how"}

    @property
    def _below(self) -> str:
        return f"{self.attrs.get('advice', '')} The column 'how' has the code.".strip()

    def __repr__(self) -> str:
        table = pd.DataFrame(self)
        if not self._is_whole:
            return repr(table)
        text = table[_PRINTED].to_string(
            float_format="{:.3f}".format, max_colwidth=32, index_names=False
        )
        return f"{text}\n\n{textwrap.fill(self._below, WIDTH)}"

    def _repr_html_(self) -> str | None:
        table = pd.DataFrame(self)
        if not self._is_whole:
            return table._repr_html_()  # type: ignore[no-any-return]
        shown = table[_PRINTED].assign(change=table["change"].map(escape.for_html))
        html = shown.rename(index=lambda cause: escape.for_html(str(cause))).to_html(
            float_format="{:.3f}".format, index_names=False, escape=False, border=0
        )
        return (
            f'<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">\n{html}\n'
            f"<p>{escape.for_html(self._below)}</p>\n</div>"
        )
