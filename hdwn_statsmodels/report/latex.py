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
    """All the fields are LaTeX already. ``aligns`` has "l" or "r" for each column."""

    caption: str
    aligns: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]
    footnotes: Sequence[str] = ()

    def as_latex(self, added: Sequence[str]) -> str:
        """The table, with the plain text ``added`` to its notes."""
        notes = [r"\emph{Notes:}", *self.notes, *map(text, added)]
        notes += [f"{mark(place)}{note}" for place, note in enumerate(self.footnotes, 1)]
        header, *rows = (" & ".join(row) + r" \\" for row in (self.headers, *self.rows))
        # A row that begins with a star would change the line break before it.
        rows = [f"{{}}{row}" if row.lstrip().startswith("*") else row for row in rows]
        is_wide = len(self.aligns) > 7
        return "\n".join(
            [
                r"\begin{table}[htbp]",
                r"\centering" + r"\footnotesize\setlength{\tabcolsep}{3pt}" * is_wide,
                rf"\caption{{{self.caption}}}",
                r"\smallskip",
                rf"\makebox[\linewidth]{{\begin{{tabular}}{{{self.aligns}}}",
                *[r"\toprule", header, r"\midrule", *rows, r"\bottomrule"],
                r"\end{tabular}}",
                r"\par\smallskip",
                r"\begin{minipage}{\linewidth}\footnotesize",
                *notes,
                r"\end{minipage}",
                r"\end{table}",
            ]
        )
