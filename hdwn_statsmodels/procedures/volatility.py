"""Whether the residuals' sizes are predictable. docs/checks.md defines the parts."""

import math

import numpy as np
from scipy import special

from hdwn_statsmodels.core.residuals import UNDATED_SEASONS, Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import (
    column_dots,
    column_rms,
    squared_norm,
    standardized,
    transpose,
)
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.whitening import whiten
from hdwn_statsmodels.procedures.adaptive.combination import combine, worst_of
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict, verdict_fields
from hdwn_statsmodels.procedures.shared.procedure import Fields
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

WEIGHTS = {
    "level": 0.42,
    "drift": 0.33,
    "own": 0.1,
    "one_series": 0.04,
    "one_lag": 0.05,
    "season": 0.06,
}
_STREAM = 5
# The permutations hold this many numbers in all, within these counts.
_PERMUTED, _FEWEST, _MOST = 2_000_000, 4, 30
_SKEW_ROWS = 400
_SMALLEST = 1e-300


def size_scores(errors: Array, projection: Projection, observed: Array | bool = True) -> Array:
    """1 - exp(-a^2/16) for a = |e|/sqrt(M_tt) in standard deviations, less the series' mean.

    It is a square for normal errors, but bounded. Ranks would order the many small and tied
    shocks of counts or rainfall by the error of the fit, which is as persistent as the regressors.
    """
    counted = (projection.inverse_diagonal > 0)[:, None] & observed
    squares = errors**2 * (projection.inverse_diagonal[:, None] * counted)
    count = counted.sum(axis=0).clip(1)
    squares /= -16 * (squares.sum(axis=-2, keepdims=True) / count).clip(1e-30)
    scores = -np.expm1(squares)
    return (scores - scores.sum(axis=-2, keepdims=True) / count) * counted


def _scores(work: Workspace) -> Array:
    """(n, T, p): those of the whitened errors, and then of some permutations of them.

    A fit mixes the rows, which moves every part. So each permutation goes through the design too.
    """
    r, projection = work.residuals, work.projection
    x, live = standardized(projection.apply(r.values)), np.flatnonzero(projection.inverse_diagonal)
    if not r.n_missing:
        x = whiten(x, r.nobs - projection.rank)[0]
    if r.n_missing or projection.rank < 2:
        return size_scores(x[None], projection, r.observed)
    rows = np.tile(np.arange(r.nobs), (min(max(_PERMUTED // x.size, _FEWEST), _MOST), 1))
    rows[:, live] = work.rng(_STREAM).permuted(rows[:, live], axis=1)
    shocks = (x * np.sqrt(projection.inverse_diagonal)[:, None])[rows]
    scores = size_scores(np.concatenate([x[None], projection.apply(shocks)]), projection)
    # A row of high leverage is a blend of shocks, and follows a large one. Take out that effect.
    leverage = np.zeros(r.nobs)
    leverage[live] = projection.diagonal[live] - projection.diagonal[live].mean()
    return scores - np.outer(
        leverage, leverage @ scores[1:].mean(axis=0) / max(leverage @ leverage, 1e-12)
    )


class _Clustering:
    """Weighted sums of each column's products with its own past. ``scores`` are (n, T, p)."""

    def __init__(self, r: Residuals, scores: Array, lags: range) -> None:
        self._x = scores[0]
        pairs = [r.timeline.pairs(lag) for lag in lags]
        sums = np.array([column_dots(scores[:, a], scores[:, b]) for a, b in pairs])
        seen = 1.0 * np.any(self._x != 0, axis=1)
        self._rows, self._counts = seen.sum(), np.array([seen[a] @ seen[b] for a, b in pairs])
        # Without permutations, only the mean was fitted.
        by_mean = -np.outer(self._counts, column_dots(self._x, self._x)) / self._rows**2
        draws = len(scores) - 1
        self._sums = sums[:, 0] - (sums[:, 1:].mean(axis=1) if draws else by_mean)
        self._inflation = max(r.dependence or 1, 1) * (1 + 1 / draws if draws else 1)

    def _log_pvalue(
        self, w: Array, total: float, second: float, third: float, cube: float
    ) -> float:
        """From a product's second and third moments, and that of three that close a triangle."""
        variance = float(w**2 @ self._counts) * second
        if not variance > 0:
            return math.nan
        triangles = 6 * self._counts[-1] * (np.convolve(w, w)[: len(w) - 1] @ w[1:])
        skew = float(w**3 @ self._counts * third + triangles * cube) / variance**1.5
        return Standardized(total, 0.0, math.sqrt(variance * self._inflation), skew).log_pvalue

    def by_series(self, w: Array) -> Array:
        squares, cubes = (np.sum(self._x**power, axis=0) / self._rows for power in (2, 3))
        moments = zip(w @ self._sums, squares**2, cubes**2, squares**3, strict=True)
        return np.array([self._log_pvalue(w, *some) for some in moments])

    def pooled(self, w: Array) -> float:
        x, squares = self._x, column_dots(self._x, self._x) / self._rows
        gram = transpose(x) @ x if x.shape[1] <= len(x) else x @ transpose(x)
        # The squared covariances of distinct series each hold 1/T of noise.
        noise = (squares.sum() ** 2 - squares @ squares) / self._rows
        second = max(squared_norm(gram) / self._rows**2 - noise, float(squares @ squares))
        some = x[:: math.ceil(len(x) / _SKEW_ROWS)]
        products = (some @ some.T)[np.triu_indices(len(some), 1)]
        third = np.mean(products**3) / max(np.mean(products**2), _SMALLEST**0.5) ** 1.5
        cube = np.sum(squares**3) / np.sum(squares**2) ** 1.5
        return self._log_pvalue(
            w, float(np.sum(w @ self._sums)), second, third * second**1.5, cube * second**1.5
        )


def _drift(level: Array) -> float:
    """The largest cumulated sum, against Kolmogorov's law with Siegmund's step correction."""
    largest = np.abs(level.cumsum()).max() / math.sqrt(level @ level) + 0.5826 / math.sqrt(
        len(level)
    )
    return math.log(max(special.kolmogorov(largest), _SMALLEST))


def _season(r: Residuals, level: Array) -> float:
    """F tests of a mean for each period, in the seasons whose means the model does not estimate."""
    logs, seen = [], level != 0
    for length in r.axis.seasons[:1] or (*UNDATED_SEASONS, 7):
        if 4 * length <= seen.sum() and all(math.gcd(length, s) == 1 for s in r.fit.seasons):
            phases, df = r.axis.clock % length, (length - 1, seen.sum() - length)
            between = np.sum(np.bincount(phases, level) ** 2 / np.bincount(phases, seen).clip(1))
            ratio = between / df[0] / max(level @ level - between, _SMALLEST) * df[1]
            logs.append(math.log(max(special.fdtrc(*df, ratio), _SMALLEST)))
    return worst_of(logs)


def parts(work: Workspace) -> dict[str, float]:
    """The log p-value of each; NaN if it does not apply."""
    r, scores = work.residuals, _scores(work)
    scores = scores[..., column_rms(scores[0]) > 1e-8]
    if not scores.size:
        raise UndefinedError("The residuals all have one size, so there is nothing to test.")
    level, w = scores.mean(axis=-1, keepdims=True), 1 / np.sqrt(work.lags)
    shared = _Clustering(r, level, work.lags)
    found = dict.fromkeys(WEIGHTS, math.nan)
    found["level"] = found["own"] = found["one_series"] = float(shared.by_series(w)[0])
    found["one_lag"] = worst_of([shared.by_series(alone)[0] for alone in np.eye(len(w))])
    if scores.shape[-1] > 1:
        own = _Clustering(r, scores, work.lags)
        found["own"], found["one_series"] = own.pooled(w), worst_of(own.by_series(w))
    if r.timeline.groups == 1 and level[0].any():
        found["drift"] = _drift(level[0, :, 0])
    if r.dependence is None:
        found["season"] = _season(r, level[0, :, 0])
    return found


def volatility_fields(verdict: Verdict, work: Workspace) -> Fields:
    """On the rows that the ``verdict`` keeps."""
    found = parts(verdict.trimmed.work)
    return verdict_fields(float(combine(list(found.values()), list(WEIGHTS.values()))), work, [])
