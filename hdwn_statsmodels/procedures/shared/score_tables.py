"""Scores -> the tables by lag and by series."""

import numpy as np
import pandas as pd

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.standardized import Standardized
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


def _frame(
    scores: list[Standardized], index: pd.Index, signif: float, floor: float
) -> pd.DataFrame:
    """No adjusted p-value is below ``floor``."""
    pvalues = np.array([score.pvalue for score in scores])
    return pd.DataFrame(
        {
            "test_statistic": [score.z for score in scores],
            "crit_value": [score.critical_value(signif) for score in scores],
            "pvalue": pvalues,
            "pvalue_adjusted": np.maximum(holm(pvalues), floor),
        },
        index=index,
    )


def worst_first(frame: pd.DataFrame) -> pd.DataFrame:
    # lexsort puts NaN last, and the statistic breaks ties among p-values of zero.
    return frame.iloc[np.lexsort((-frame["test_statistic"].to_numpy(), frame["pvalue"].to_numpy()))]


def by_lag(work: Workspace, scores: list[Standardized], floor: float = 0.0) -> pd.DataFrame:
    return _frame(scores, pd.RangeIndex(1, len(scores) + 1, name="lag"), work.options.signif, floor)


def by_series(work: Workspace, scores: list[Standardized], floor: float = 0.0) -> pd.DataFrame:
    index = pd.Index(list(work.residuals.names), name="series", tupleize_cols=False)
    return worst_first(_frame(scores, index, work.options.signif, floor))
