"""A table as a journal would print it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hdwn_statsmodels.report import escape


def text(words: str) -> str:
    """Plain ``words`` in LaTeX, with opening quotes, and with H_0 as mathematics."""
    escaped = escape.for_latex(escape.one_line(words))
    return re.sub(r"(^|[\s(])'", r"\1`", re.sub(r"^H\\_0:", "$H_0$:", escaped))


def number(shown: str) -> str:
    """A number as the console ``shown`` it, such as -1.5, <0.0001 or 2e+08, as mathematics."""
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", shown) + "$" if shown else "--"


def label(name: str) -> str:
    """The ``name`` of a test."""
    names = {"G(q,1)": "$G_{q,1}$", "G*(q,1)": "$G^*_{q,1}$", "G corrected": "Corrected $G$"}
    return names.get(
        name, text(name).replace("Godf.", "Godfrey").replace("-", "-" if "LM" in name else "--")
    )


def mark(place: int) -> str:
    """That of the footnote at this ``place``, counted from one: a, b and so on."""
    return rf"\textsuperscript{{{chr(96 + place) if place <= 26 else place}}}"


@dataclass(frozen=True)
class PaperTable:
    """All the fields are LaTeX already. ``aligns`` has "l" or "r" for each column.

    A row of one cell is a heading, which spans the table.
    """

    caption: str
    aligns: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]
    footnotes: Sequence[str] = ()

    def _line(self, row: Sequence[str]) -> str:
        if len(row) > 1:
            return " & ".join(row) + r" \\"
        # It takes no width, so that the columns keep theirs.
        heading = rf"\rlap{{\parbox[t]{{0.7\linewidth}}{{\raggedright\strut {row[0]}\strut}}}}"
        return rf"\multicolumn{{{len(self.aligns)}}}{{l}}{{{heading}}} \\"

    def as_latex(self, added: Sequence[str], tabulars: Sequence[str]) -> str:
        """The table, with further ``tabulars`` and with the plain text ``added`` to its notes."""
        notes = [r"\emph{Notes:}", *self.notes, *map(text, added)]
        notes += [f"{mark(place)}{note}" for place, note in enumerate(self.footnotes, 1)]
        header, *rows = map(self._line, (self.headers, *self.rows))
        # A row that begins with a star would change the line break before it.
        rows = [f"{{}}{row}" if row.lstrip().startswith("*") else row for row in rows]
        is_wide = len(self.aligns) > 5
        return "\n".join(
            [
                r"\begin{table}[htbp]",
                r"\centering" + r"\footnotesize\setlength{\tabcolsep}{5pt}" * is_wide,
                rf"\caption{{{self.caption}}}",
                r"\smallskip",
                rf"\makebox[\linewidth]{{\begin{{tabular}}{{{self.aligns}}}",
                *[r"\toprule", header, r"\midrule", *rows, r"\bottomrule"],
                r"\end{tabular}}",
                *tabulars,
                r"\par\smallskip",
                r"\begin{minipage}{\linewidth}\footnotesize",
                *notes,
                r"\end{minipage}",
                r"\end{table}",
            ]
        )
