"""The table of ``remedies()``, which prints without its code."""

import textwrap

import pandas as pd

from hdwn_statsmodels.report.summary import WIDTH

_PRINTED = ["change", "gain", "pvalue", "forecast_gain"]


class RemediesTable(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame. Its column ``how`` is too wide to print, and would hide the others."""

    @property
    def _constructor(self) -> type:
        return RemediesTable

    def __repr__(self) -> str:
        table = pd.DataFrame(self)
        if set(table.columns) != {*_PRINTED, "how"}:
            return repr(table)
        text = table[_PRINTED].to_string(
            float_format="{:.3f}".format, max_colwidth=32, index_names=False
        )
        below = f"{self.attrs.get('advice', '')} The column 'how' has the code.".strip()
        return f"{text}\n\n{textwrap.fill(below, WIDTH)}"
