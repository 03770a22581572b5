"""The tables by lag and by series."""

import numpy as np
import pandas as pd

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.support.types import Array


def holm(pvalues: Array) -> Array:
    """Holm's adjusted p-values. NaN stays NaN and is not counted.

    statsmodels' ``multipletests`` runs a full garbage collection on each call,
    which costs more than the test itself.
    """
    order = np.argsort(pvalues)
    remaining = np.count_nonzero(~np.isnan(pvalues)) - np.arange(len(pvalues))
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(pvalues[order] * remaining), 1)
    return adjusted


def worst_first(frame: pd.DataFrame) -> pd.DataFrame:
    # lexsort puts NaN last, and the statistic breaks ties among p-values of zero.
    return frame.iloc[np.lexsort((-frame["test_statistic"].to_numpy(), frame["pvalue"].to_numpy()))]


class Tables:
    """Of the statistics at each lag and for each series, which a subclass computes on first use."""

    def __init__(self, work: Workspace) -> None:
        self._work = work

    def _statistics(self, by: str) -> tuple[list[Standardized], float]:
        """By "lag" or by "series"; and the least adjusted p-value to show."""
        raise NotImplementedError

    def _frame(self, index: pd.Index) -> pd.DataFrame:
        statistics, floor = self._statistics(index.name)
        pvalues = np.array([each.pvalue for each in statistics])
        columns = {
            "test_statistic": [each.z for each in statistics],
            "crit_value": [each.critical_value(self._work.options.signif) for each in statistics],
            "pvalue": pvalues,
            "pvalue_adjusted": np.maximum(holm(pvalues), floor),
        }
        return pd.DataFrame(columns, index)

    def by_lag(self) -> pd.DataFrame:
        return self._frame(pd.RangeIndex(1, self._work.options.nlags + 1, name="lag"))

    def by_series(self) -> pd.DataFrame:
        names = list(self._work.residuals.names)
        return worst_first(self._frame(pd.Index(names, name="series", tupleize_cols=False)))
