"""What ``compare_models`` returns."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from hdwn_statsmodels.report import escape, latex
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.rows_of_tests import (
    doubt,
    facts_for_a_paper,
    numbered,
    provenance,
    pvalue_cell,
    sources,
)
from hdwn_statsmodels.report.summary import Page, WhitenessSummary
from hdwn_statsmodels.support.arguments import in_words
from hdwn_statsmodels.support.types import Note, texts

_TITLE = "Residual whiteness tests: p-values"
_FACTS = ["Name", "Model", "Sample", "Rows", "Lags"]


@dataclass(frozen=True)
class Tested:
    """One model's ``rows``, the deciding test first, and the ``notes`` on its input.

    It has no rows if it could not be tested, and one note then says why.
    """

    rows: Sequence[WhitenessResult] = ()
    notes: Sequence[Note] = ()
    model: str = ""
    sample: str = ""
    nobs: int = 0

    @property
    def pvalues(self) -> dict[str, float]:
        return {row.key: row.pvalue for row in self.rows}

    @property
    def note(self) -> str:
        """That of the deciding test, and those on the input."""
        return " ".join([*(row.note for row in self.rows[:1]), *texts(self.notes)]).strip()

    @property
    def facts(self) -> list[str]:
        if not self.rows:
            return [""] * 4
        return [self.model, self.sample, str(self.nobs), str(self.rows[0].lags)]


class ModelComparison:
    """The whiteness tests of several models, with a row for each.

    Attributes
    ----------
    notes : dict
        For each model that has one: why it could not be tested, or what to know of its input.

    See Also
    --------
    compare_models : Returns it.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import compare_models
    >>> from hdwn_statsmodels.simulation import Process
    >>> model = VAR(Process(3, ar=[0.4]).sample(200, rng=0))
    >>> comparison = compare_models({"short": model.fit(1), "unfitted": model}, tests="hosking")
    >>> list(comparison.notes)
    ['unfitted']
    """

    def __init__(self, models: dict[Hashable, Tested], labels: dict[str, str]) -> None:
        """``labels`` are those of the tests, by key."""
        self._models, self._labels = models, labels
        self.notes = {name: model.note for name, model in models.items() if model.note}

    def to_frame(self) -> pd.DataFrame:
        """The p-values, indexed by the models' names, with a column for each test's key."""
        index = pd.Index(list(self._models), name="model", tupleize_cols=False)
        pvalues = [model.pvalues for model in self._models.values()]
        return pd.DataFrame(pvalues, index, list(self._labels), dtype=float)

    def _cells(self, model: Tested) -> list[tuple[str, str]]:
        """Each test's p-value as text, with the reason why it is absent or in doubt."""
        rows, cells = {row.key: row for row in model.rows}, []
        for row in map(rows.get, self._labels):
            if row is None:
                cells.append(("", ""))
            else:
                why = row.note if math.isnan(row.pvalue) else doubt(row)
                cells.append((pvalue_cell(row.pvalue), why))
        return cells

    def _legend(self) -> list[str]:
        """The null hypothesis, as far as each model was tested for it."""
        names: dict[tuple[str, ...], list[str]] = {}
        for name, model in self._models.items():
            for row in model.rows:
                if row.key == "adaptive" and row._also_tested:
                    names.setdefault(row._also_tested, []).append(str(name))
        legend = ["H_0: no autocorrelation up to the lag shown."]
        for denied, some in names.items():
            of = f" of {in_words(some, 'and')}" * (len(some) < len(self._models))
            legend.append(f"For the adaptive test{of} also: {in_words(denied, 'and')}.")
        return legend

    def _provenance(self) -> str:
        models = self._models.values()
        text = provenance([replace(row, _refits=0) for model in models for row in model.rows])
        refits = [model.rows[0]._refits if model.rows else 0 for model in models]
        return text + f" Refits, by model: {', '.join(map(str, refits))}." * any(refits)

    def _page(self) -> Page:
        cells = [self._cells(model) for model in self._models.values()]
        marks = numbered([why for row in cells for _, why in row])
        rows = [
            [escape.one_line(str(name)), *map(escape.one_line, model.facts)]
            + [f"{f'[{marks[why]}]' if why else ''} {shown}".strip() for shown, why in row]
            for (name, model), row in zip(self._models.items(), cells, strict=True)
        ]
        foot = [f"{name}: {note}" for name, note in self.notes.items()]
        foot += [*(f"[{i}] {why}" for why, i in marks.items()), " ".join(self._legend())]
        foot.append(self._provenance())
        headers = [*_FACTS, *self._labels.values()]
        aligns = "lll".ljust(len(headers), "r")
        return Page(_TITLE, [], [], headers, rows, foot, aligns, [0] * len(headers), 0)

    def _paper(self) -> latex.PaperTable:
        """Each model is named in a line of its own, so that the table fits a page."""
        cells = [self._cells(model) for model in self._models.values()]
        marks = numbered([why for row in cells for shown, why in row if shown])
        rows, notes = [], [*map(latex.text, self._legend())]
        for (name, model), row in zip(self._models.items(), cells, strict=True):
            pvalues = [
                latex.number(shown)
                + (rf"\rlap{{{latex.mark(marks[why])}}}" if shown and why else "")
                for shown, why in row
            ]
            label, kind, sample, *counts = map(latex.text, [str(name), *model.facts])
            said = ", ".join(filter(None, [kind, sample]))
            rows += [[rf"\emph{{{label}}}" + f": {said}" * bool(said)], [*counts, *pvalues]]
            alerts = [*(note for row in model.rows[:1] for note in row._notes), *model.notes]
            notes += [f"{label}: {fact}" for fact in facts_for_a_paper(alerts)]
        if not all(shown for row in cells for shown, _ in row):
            notes.append("A dash marks a test that could not be computed, or was not needed.")
        headers = ["$T$", "Lags", *map(latex.label, self._labels.values())]
        return latex.PaperTable(
            _TITLE.replace("p-values", "$p$-values"),
            "r" * len(headers),
            headers,
            rows,
            [*notes, *sources(list(self._labels)), latex.text(self._provenance())],
            [*map(latex.text, marks)],
        )

    def summary(self) -> WhitenessSummary:
        """The table: a statsmodels ``Summary`` with as_text, as_html, as_latex and as_csv."""
        return WhitenessSummary(self._page(), self._paper())

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
