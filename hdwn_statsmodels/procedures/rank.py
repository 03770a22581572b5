"""Tsay's (2020) test: the largest rank autocorrelation of the principal components."""

import math

import numpy as np
from scipy.stats import rankdata

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import checked_whitener, unit_columns
from hdwn_statsmodels.procedures.shared.notes import too_rarely, volatility_reasons
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure
from hdwn_statsmodels.support.errors import Cost, UndefinedError, matrix_cost
from hdwn_statsmodels.support.types import Array, Note, Notes, Shape

_KEPT_SHARE = 0.75
_BLOCK_ELEMENTS = 4_000_000


def _centered_ranks(x: Array) -> Array:
    return rankdata(x, axis=0) - (len(x) + 1) / 2


def _most_correlated(x: Array, lags: range) -> Array:
    """The series whose largest Spearman correlation with any past, summed over lags, is largest."""
    nobs, neqs = x.shape
    ranks, total = unit_columns(_centered_ranks(x))[0], np.zeros(neqs)
    step = max(1, _BLOCK_ELEMENTS // neqs)
    for lag in lags:
        for start in range(0, neqs, step):
            block = ranks[lag:, start : start + step].T @ ranks[:-lag]
            total[start : start + step] += np.abs(block).max(axis=1)
    return np.sort(np.argsort(-total, kind="stable")[: int(_KEPT_SHARE * nobs)])


def _component_ranks(work: Workspace) -> Array:
    """(T, d): the centred ranks of the residuals' principal components, in the data's units.

    With at least as many series as rows, only the most autocorrelated series are kept.
    """
    r, x = work.residuals, work.products.centered
    kept = np.arange(r.neqs) if r.neqs < r.nobs else _most_correlated(x, work.lags)
    x, scale = x[:, kept], r.scale[kept] / r.scale[kept].max()
    if r.neqs < r.nobs:
        checked_whitener(x.T @ x)
    _, sizes, turn = np.linalg.svd(x * scale, full_matrices=False)
    if sizes[-1] < 1e-12 * sizes[0]:
        raise UndefinedError(
            "The smallest principal components are rounding noise. Rescale the series, or drop "
            "those that depend on others."
        )
    return _centered_ranks((x * scale) @ turn.T)


def _notes(work: Workspace) -> Notes:
    reasons = volatility_reasons(work)
    if work.residuals.fit.order:
        reasons.insert(0, too_rarely("it ignores the fit"))
    text = "It is conservative: at the 5% level it rejects 1-2% of white noise."
    return tuple(reasons or [Note("conservative", text)])


def _fields(work: Workspace) -> Fields:
    """The table row: the largest standardized rank correlation, against its Gumbel limit.

    Each correlation is centred and scaled by its mean and variance under independence.
    """
    r = work.residuals
    if r.spec.is_model and r.nobs - r.fit.regressors < r.neqs < r.nobs:
        raise UndefinedError(
            f"The residuals of {r.neqs} series have only {r.nobs - r.fit.regressors} principal "
            "components. Use fewer series or a smaller model."
        )
    ranks = _component_ranks(work)
    nobs, neqs = ranks.shape
    count = len(work.lags) * neqs**2
    if count < 2:
        raise UndefinedError("A maximum needs two correlations or more. Raise nlags.")
    peaks = []
    for lag in work.lags:
        matrix = ranks[lag:].T @ ranks[:-lag] / (nobs * (nobs**2 - 1) / 12)
        matrix[np.diag_indices(neqs)] += (nobs - lag) / (nobs * (nobs - 1))
        peaks.append(np.abs(matrix).max() / math.sqrt((5 * (nobs - lag) - 4) / (5 * nobs**2)))
    statistic, a = float(max(peaks)), math.sqrt(2 * math.log(count))
    b = a - (math.log(4 * math.pi) + math.log(math.log(count))) / (2 * a)
    return {
        "test_statistic": statistic,
        "crit_value": b - math.log(-math.log1p(-work.options.signif / 2)) / a,
        "pvalue": -math.expm1(-2 * math.exp(-a * (statistic - b))),
        "distribution": "Gumbel",
        "lag": work.lags[int(np.argmax(peaks))],
        "_notes": _notes(work),
    }


def _cost(shape: Shape) -> Cost:
    """With more series than rows, it still correlates every pair."""
    return matrix_cost(shape.nobs, shape.neqs, 2 * shape.nlags * max(shape.neqs / shape.nobs, 1))


PROCEDURE = Procedure("rank", "Tsay rank", "Tsay rank test", _fields, _cost, single_lag=True)
