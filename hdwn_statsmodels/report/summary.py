"""The summary table, as text, HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from hdwn_statsmodels.report import escape

WIDTH = 80
_HEADERS = ["Test", "Statistic", "Null (df)", "Crit. value", "p-value", "Conclusion"]
_WIDTHS = [17, 10, 14, 11, 8, 15]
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
    if row.distribution == "chi2":
        return f"chi2({row.df:.0f})" if row.df < 1e8 else f"chi2({row.df:.2e})"
    return f"z-chi2({row.df:.0f})" if 2 <= row.df < 1e6 else f"z-chi2({row.df:.1g})"


def _verdict(row: Row) -> str:
    level = f"at the {percent(row.signif)} level"
    if row.conclusion == "not available":
        return f"No verdict: the {row.label} test is not available; see its note."
    p = _pvalue(row.pvalue)
    evidence = f"({row.label}, p {'< ' + p[1:] if p.startswith('<') else '= ' + p})"
    if row.conclusion == "reject":
        return f"Verdict: the residuals are autocorrelated; reject whiteness {level} {evidence}."
    return f"Verdict: no evidence of residual autocorrelation {level} {evidence}."


class WhitenessSummary(Summary):  # type: ignore[misc]
    """A statsmodels ``Summary`` whose formats escape the text below the tables."""

    def __init__(self, title: str, facts: Cells, rows: Cells, lines: list[str]) -> None:
        super().__init__()
        self._title, self._facts, self._rows = title, facts, rows
        self._lines = [escape.one_line(line) for line in lines]
        common = {"data_fmts": ["%s"], "colsep": " "}
        self.tables = [
            SimpleTable(
                facts,
                title=title,
                txt_fmt=common
                | {"colwidths": [16, 22, 21, 18], "data_aligns": "lrlr", "table_dec_below": ""},
            ),
            SimpleTable(
                rows,
                headers=_HEADERS,
                txt_fmt=common
                | {
                    "colwidths": _WIDTHS,
                    "data_aligns": "lrrrrr",
                    "header_align": "r",
                    "table_dec_below": "=",
                },
            ),
        ]
        self.tables[1][0][0].data = _HEADERS[0].ljust(_WIDTHS[0])
        for line in self.tables[0]:
            line[2].data = "   " + line[2].data
        self.extra_txt = "\n".join(
            textwrap.fill(
                line,
                WIDTH,
                subsequent_indent="    " if line.startswith("[") else "",
                break_on_hyphens=False,
            )
            for line in self._lines
        )

    def as_text(self) -> str:
        return "\n".join([*(table.as_text() for table in self.tables), self.extra_txt])

    def as_html(self) -> str:
        def cells(row: list[str], tags: str, aligns: str) -> str:
            return "".join(
                f'<t{tag} style="text-align: {"left" if align == "l" else "right"}; '
                f'padding: 0.2em 0.7em; white-space: nowrap">{escape.for_html(text)}</t{tag}>'
                for text, tag, align in zip(row, tags, aligns, strict=True)
            )

        # No colours are set, so the table follows a notebook's light or dark theme.
        table = (
            '<table class="simpletable" style="width: 100%; table-layout: auto; margin: 0 0 0.6em">'
        )
        return "\n".join(
            [
                '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">',
                table,
                '<caption style="caption-side: top; color: inherit; font-weight: bold">'
                f"{escape.for_html(self._title)}</caption>",
                *(f"<tr>{cells(row, 'hdhd', 'lrlr')}</tr>" for row in self._facts),
                "</table>",
                table,
                f"<thead><tr>{cells(_HEADERS, 'hhhhhh', 'lrrrrr')}</tr></thead>",
                *(f"<tr>{cells(row, 'hddddd', 'lrrrrr')}</tr>" for row in self._rows),
                "</table>",
                *(
                    f'<p style="margin: 0.3em 0{"; font-weight: bold" if i == 0 else ""}">'
                    f"{escape.for_html(line)}</p>"
                    for i, line in enumerate(self._lines)
                ),
                "</div>",
            ]
        )

    def as_latex(self) -> str:
        """LaTeX that needs the booktabs package, as statsmodels' own does."""

        def lines(rows: Cells) -> list[str]:
            return [" & ".join(map(escape.for_latex, row)) + r" \\" for row in rows]

        return "\n".join(
            [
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
                *(rf"\noindent {escape.for_latex(line)}\par" for line in self._lines),
            ]
        )

    def as_csv(self) -> str:
        buffer = io.StringIO()
        rows = [[self._title], *self._facts, _HEADERS, *self._rows, *([x] for x in self._lines)]
        csv.writer(buffer, lineterminator="\n").writerows(map(escape.for_csv, row) for row in rows)
        return buffer.getvalue()

    def __repr__(self) -> str:
        return self.as_text()


def summarize(
    title: str,
    facts: Sequence[tuple[str, str]],
    rows: Sequence[Row],
    leads: str = "",
    notes: Sequence[str] = (),
) -> WhitenessSummary:
    """Lay out an even number of ``facts``, the rows, the first row's verdict and the notes."""
    half = len(facts) // 2
    top = [[*left, *right] for left, right in zip(facts[:half], facts[half:], strict=True)]
    marks = {
        note: f"[{i}]"
        for i, note in enumerate(dict.fromkeys(row.note for row in rows if row.note), 1)
    }
    cells = [
        [
            f"{row.label} {marks.get(row.note, '')}".strip(),
            _number(row.test_statistic),
            _null(row),
            _number(row.crit_value),
            _pvalue(row.pvalue),
            row.conclusion,
        ]
        for row in rows
    ]
    lines = [
        _verdict(rows[0]),
        *([leads] if leads else []),
        f"{rows[0].h0}. H_1: it is not.",
        *(f"{mark} {note}" for note, mark in marks.items()),
        *notes,
    ]
    return WhitenessSummary(title, top, cells, lines)
