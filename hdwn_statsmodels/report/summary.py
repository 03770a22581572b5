"""A table with its headline and notes, as text, HTML, LaTeX and CSV."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from hdwn_statsmodels.report import escape
from hdwn_statsmodels.report.latex import PaperTable

WIDTH = 80
_KEPT_TOGETHER = re.compile(r"\bp (=|<|&lt;) (?=\d)")
Cells = list[list[str]]


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def unbroken(text: str, space: str) -> str:
    """Put ``space`` for the blanks in "p = 0.6", where no line should end."""
    return _KEPT_TOGETHER.sub(lambda match: match[0].replace(" ", space), text)


def filled(line: str) -> str:
    """The ``line`` broken to the console's width. A footnote hangs from its mark."""
    # A control character is no longer in the text, and textwrap does not break at it.
    return textwrap.fill(
        unbroken(escape.one_line(line), "\0"),
        WIDTH,
        subsequent_indent="    " if line.startswith("[") else "",
        break_on_hyphens=False,
    ).replace("\0", " ")


@dataclass(frozen=True)
class Page:
    """All that a summary shows on the screen.

    Attributes
    ----------
    head, foot : list of str
        The paragraphs above and below the tables. The first ``answers`` of them stand out.
    facts : list
        The first table. Each row has two labels, each with its value.
    headers, rows : list
        The second table. ``aligns`` has "l" or "r" for each column, and ``widths`` its least width.
    """

    title: str
    head: list[str]
    facts: Cells
    headers: Sequence[str]
    rows: Cells
    foot: list[str]
    aligns: str
    widths: Sequence[int]
    answers: int = 1

    def text_tables(self) -> list[SimpleTable]:
        common = {"data_fmts": ["%s"], "colsep": " "}
        columns = zip(self.widths, self.headers, *self.rows, strict=True)
        widths = [max(least, *map(len, cells)) for least, *cells in columns]
        headers = [
            header.ljust(width) if align == "l" else header
            for header, width, align in zip(self.headers, widths, self.aligns, strict=True)
        ]
        main = {"colwidths": widths, "data_aligns": self.aligns, "table_dec_below": "="}
        main |= {"header_align": "r"}
        title = "" if self.facts else self.title
        tables = [SimpleTable(self.rows, headers, title=title, txt_fmt=common | main)]
        if self.facts:
            top = {"colwidths": [12, 26, 17, 22], "data_aligns": "lrlr", "table_dec_below": ""}
            facts = [[a, b, f"   {c}", d] for a, b, c, d in self.facts]
            tables.insert(0, SimpleTable(facts, title=self.title, txt_fmt=common | top))
        return tables


class WhitenessSummary(Summary):  # type: ignore[misc]
    """A statsmodels ``Summary`` with the verdict above its tables. All formats escape the text.

    ``test_whiteness(...).summary()`` is a ``SimpleTable`` of one test. So that its scripts still
    run, any attribute that a ``Summary`` lacks is that of such a ``plain`` table.
    """

    def __init__(self, page: Page, paper: PaperTable, plain: SimpleTable | None = None) -> None:
        super().__init__()
        self._page, self._paper, self.tables = page, paper, page.text_tables()
        self._own = list(self.tables)
        self._plain = self.tables[-1] if plain is None else plain
        self.extra_txt = self._foot_text = "\n".join(map(filled, page.foot))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._plain, name):
            raise AttributeError(f"A summary has no attribute {name!r}.")
        return getattr(self._plain, name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *(x for x in dir(self._plain) if x[0] != "_")})

    def __getitem__(self, key: Any) -> Any:
        return self._plain[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._plain)

    def __len__(self) -> int:
        return len(self._plain)

    def _added(self) -> list[str]:
        """The lines from ``add_extra_txt``. They follow the notes, which they never replace."""
        return (self.extra_txt or "").replace(self._foot_text, "", 1).strip("\n").splitlines()

    def _below(self) -> list[str]:
        return [*self._page.foot, *self._added()]

    def _appended(self) -> list[SimpleTable]:
        return [table for table in self.tables if not any(table is own for own in self._own)]

    def as_text(self, **fmt: Any) -> str:
        """``fmt`` are the options of a ``SimpleTable``, such as ``colsep``."""
        head = [*map(filled, self._page.head)]
        if 1 < self._page.answers < len(head):
            head.insert(self._page.answers, "")
        tables = (table.as_text(**fmt) for table in self.tables)
        return "\n".join([*head, *[""] * bool(head), *tables, self._foot_text, *self._added()])

    def as_html(self) -> str:
        page, width = self._page, len(self._page.headers)

        def cells(row: Sequence[str], tags: str, aligns: str) -> str:
            return "".join(
                f'<t{tag} style="text-align: {"left" if align == "l" else "right"}; '
                f'padding: 0.2em 0.7em; white-space: nowrap">{escape.for_html(text)}</t{tag}>'
                for text, tag, align in zip(row, tags, aligns, strict=True)
            )

        def paragraph(line: str, style: str) -> str:
            text = unbroken(escape.for_html(escape.one_line(line)), "&nbsp;")
            return f'<p style="margin: 0.3em 0; {style}">{text}</p>'

        # No colours are set, so the table follows a notebook's light or dark theme.
        table = (
            '<table class="simpletable" style="width: 100%; table-layout: auto; margin: 0 0 0.6em">'
        )
        return "\n".join(
            [
                '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">',
                *(paragraph(line, "font-weight: bold") for line in page.head[: page.answers]),
                *(paragraph(line, "") for line in page.head[page.answers :]),
                table,
                '<caption style="caption-side: top; color: inherit; font-weight: bold">'
                f"{escape.for_html(page.title)}</caption>",
                *(f"<tr>{cells(row, 'hdhd', 'lrlr')}</tr>" for row in page.facts),
                *(["</table>", table] if page.facts else []),
                f"<thead><tr>{cells(page.headers, 'h' * width, page.aligns)}</tr></thead>",
                *(
                    f"<tr>{cells(row, 'h'.ljust(width, 'd'), page.aligns)}</tr>"
                    for row in page.rows
                ),
                "</table>",
                *(table.as_html() for table in self._appended()),
                *(paragraph(line, "font-size: 90%") for line in self._below()),
                "</div>",
            ]
        )

    def as_latex(self) -> str:
        """A table for a paper, with a caption and notes. It needs the booktabs package."""
        tabulars = [table.as_latex_tabular() for table in self._appended()]
        return self._paper.as_latex(self._added(), tabulars)

    def as_csv(self, colsep: str = ",") -> str:
        page = self._page

        def cell(text: str) -> str:
            text = escape.for_csv(escape.one_line(text))
            return '"{}"'.format(text.replace('"', '""')) if colsep in text or '"' in text else text

        def lines(rows: Iterable[Sequence[str]]) -> list[str]:
            return [colsep.join(map(cell, row)) for row in rows]

        above = lines([*zip([*page.head, page.title]), *page.facts, page.headers, *page.rows])
        appended = [table.as_csv(colsep=colsep) for table in self._appended()]
        return "\n".join([*above, *appended, *lines(zip(self._below())), ""])

    def __repr__(self) -> str:
        return self.as_text()
