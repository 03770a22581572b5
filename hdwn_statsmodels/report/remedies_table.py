"""The frame that ``remedies()`` returns, which prints with its advice."""

from __future__ import annotations

import textwrap

import pandas as pd

from hdwn_statsmodels.report import escape
from hdwn_statsmodels.report.summary import WIDTH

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
        said = self.attrs.get("advice"), self.attrs.get("note"), "The column 'how' has the code."
        return " ".join(filter(None, said))

    def __repr__(self) -> str:
        table = pd.DataFrame(self)
        if not self._is_whole:
            return repr(table)
        stub = max(map(len, map(str, table.index)), default=0) + 2
        room = WIDTH - stub - 31
        lines = [f"{'':{stub}}{'change':{room}}{'gain':>8}{'pvalue':>8}{'forecast_gain':>15}"]
        for cause, change, gain, pvalue, forecast in table[_PRINTED].itertuples(name=None):
            first, *rest = textwrap.wrap(escape.one_line(change), room, subsequent_indent="  ")
            lines.append(f"{cause!s:{stub}}{first:{room}}{gain:8.3f}{pvalue:8.3f}{forecast:15.3f}")
            lines += [" " * stub + more for more in rest]
        return "\n".join([*lines, "", textwrap.fill(self._below, WIDTH)]).replace(" nan", " NaN")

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
