"""The corrected test by lag and by series."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.lagged import pooled_correlations
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.procedures.corrected.cost import tables_cost
from hdwn_statsmodels.procedures.corrected.recentering import corrected_for, n_refits, table_scores
from hdwn_statsmodels.procedures.shared import score_tables
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.limits import Cost
from hdwn_statsmodels.support.types import Array

# Printing a report should not start minutes of work.
_MAX_SUMMARY_OPERATIONS = 2e12


def _cost(work: Workspace) -> Cost:
    return tables_cost(work.residuals, work.options.nlags, n_refits(work))


class CorrectedDiagnosis:
    """The corrected test at each lag and for each series, computed on first use."""

    def __init__(self, work: Workspace) -> None:
        self._work = work

    @cached_property
    def _scores(self) -> tuple[list[Score], list[Score]]:
        work = corrected_for(self._work.on(self._work.residuals.finished()))
        _cost(work).require(
            "The tables by lag and by series", 'Lower nlags, or use method="analytic".'
        )
        scores = table_scores(work)
        work.release()
        return scores

    def by_lag(self) -> pd.DataFrame:
        return score_tables.by_lag(self._work, self._scores[0])

    def by_series(self) -> pd.DataFrame:
        return score_tables.by_series(self._work, self._scores[1])

    def worst_lag(self) -> int:
        return int(score_tables.worst_first(self.by_lag()).index[0])

    def correlations(self, lag: int, pool: int) -> Array:
        return pooled_correlations(
            self._work.products.centered, lag, pool, self._work.residuals.timeline
        )

    def by_pattern(self) -> pd.DataFrame:
        raise ValueError(
            'by_pattern() shows the adaptive test, which was not run. Add "adaptive" to tests.'
        )

    def caveats(self) -> str:
        return ""

    def disagreement(self, labels: Sequence[str]) -> str:
        return (
            f"The verdict differs from that of {' and '.join(labels)}. The tests weigh lags and "
            "series differently, and the first one named decides."
        )

    def leads(self) -> str:
        costs = [_cost(self._work)]
        if pending := self._work.residuals.likelihood.pending:
            costs.append(pending.cost)
        if any(c.operations > _MAX_SUMMARY_OPERATIONS or not c.is_allowed for c in costs):
            return "Call by_lag() and by_series() for the lags and series behind it."
        try:
            found = {"lags": score_tables.worst_first(self.by_lag()), "series": self.by_series()}
        except UndefinedError:
            return ""
        parts = []
        for what, table in found.items():
            count = int((table["pvalue_adjusted"] <= self._work.options.signif).sum())
            names = listing(list(table.index[: max(count, 1)]), 4)
            parts.append(f"{what}: {names}" + ("" if count else " (not significant alone)"))
        return f"Leading {parts[0]}. Leading {parts[1]}."
