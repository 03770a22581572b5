"""Whether the residuals' sizes are predictable. docs/checks.md defines the parts."""

import math

import numpy as np
from scipy import special

from hdwn_statsmodels.bootstrap.model import model_to_sample
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import (
    column_dots,
    column_rms,
    group_sums,
    squared_norm,
    standardized,
    transpose,
)
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.whitening import whiten
from hdwn_statsmodels.procedures.adaptive.combination import combine, worst_of
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict, verdict_fields
from hdwn_statsmodels.procedures.shared.plan import is_loaded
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
# The seasons of the variance that are tried where none is known.
_UNDATED_SEASONS = (4, 12, 7)
_STREAM = 5
# The permutations hold this many numbers in all, within these counts.
_PERMUTED, _FEWEST, _MOST = 2_000_000, 4, 30
# Errors beyond this many standard deviations lose their pull on the fit, in this many steps.
_HUBER, _HUBER_STEPS = 1.0, 3
# The permuted shocks are still a blend of the true ones, so this share of their bias is error.
_MODEL_ERROR = 0.5
# The law of a count changes little while its variance stays within this ratio, or above this size.
_COUNT_RATIO, _LARGE_COUNT = 1.5, 5
_SKEW_ROWS = 400
_SMALLEST = 1e-300


def size_scores(errors: Array, projection: Projection, observed: Array | bool = True) -> Array:
    """1 - exp(-a^2/16) for a = |e|/sqrt(M_tt) in standard deviations, less the series' mean.

    It is a square for normal errors, but bounded. Ranks would order the many small and tied
    shocks of counts or rainfall by the error of the fit, which is as persistent as the regressors.
    """
    weights = projection.inverse_diagonal[..., None] * observed
    counted, squares = weights > 0, errors**2 * weights
    count = counted.sum(axis=-2, keepdims=True).clip(1)
    squares /= -16 * (squares.sum(axis=-2, keepdims=True) / count).clip(1e-30)
    scores = -np.expm1(squares)
    return (scores - scores.sum(axis=-2, keepdims=True) / count) * counted


def _strata(r: Residuals) -> Array:
    """Rows whose sizes may differ steadily from the others': a unit's, or counts of like mean."""
    units = r.timeline.group_of(r.nobs)
    if r.spec.count_variances is None:
        return units
    levels = np.log(r.spec.count_variances.clip(1e-6, _LARGE_COUNT)) // math.log(_COUNT_RATIO)
    return np.unique(np.column_stack([units, levels]), axis=0, return_inverse=True)[1].ravel()


def _stratum_means(x: Array, strata: Array, counted: Array) -> Array:
    """For each cell of x, (T, p), the mean over the ``counted`` cells of its stratum and column."""
    return (group_sums(x, strata) / group_sums(1.0 * counted, strata).clip(1))[strata] * counted


def _shocks(errors: Array, projection: Projection) -> Array:
    """Huber's residuals, from those of least squares in standard deviations.

    Least squares spreads each large shock over other rows, and so understates the shocks' kurtosis.
    """
    robust = errors
    for _ in range(_HUBER_STEPS):
        beyond = robust - robust.clip(-_HUBER, _HUBER)
        robust = errors + beyond - projection.apply(beyond)
    return robust


def _permuted(
    work: Workspace, x: Array, back: Array | None, strata: Array
) -> tuple[Array, Projection]:
    """The whitened errors of fits to the shocks in other orders, and their residual maker."""
    r, projection = work.residuals, work.projection
    count, shocks = min(max(_PERMUTED // x.size, _FEWEST), _MOST), _shocks(x, projection)
    live = np.flatnonzero(projection.inverse_diagonal)
    live = live[np.argsort(strata[live], kind="stable")]
    rows = np.tile(np.arange(r.nobs), (count, 1))
    rows[:, live] = live[np.argsort(strata[live] + work.rng(_STREAM).random((count, len(live))))]
    if r.fit.dynamics is None or back is None or not is_loaded(r.fit):
        return projection.apply(shocks[rows]), projection
    # A large shock is a large regressor in the rows after it, so the series are drawn again too.
    errors = (shocks - shocks[live].mean(axis=0)) @ back * r.scale
    model = model_to_sample(
        r.fit.dynamics, errors * np.sqrt(projection.inverse_diagonal)[:, None], r.fit.rows
    )
    errors, refitted = model.refit(model.samples(model.shocks[rows]), model.shocks[rows])
    errors = standardized(model.as_series(errors))
    return whiten(errors, r.nobs - projection.rank).values, refitted


def _leverages(projection: Projection) -> Array:
    """Those of the rows that the design does not fit exactly, less their mean."""
    is_live = projection.inverse_diagonal > 0
    return (
        np.mean(projection.diagonal, -1, keepdims=True, where=is_live) - projection.diagonal
    ) * is_live


def _scores(work: Workspace, strata: Array) -> Array:
    """(n, T, p): those of the whitened errors, and then of some permutations of them.

    A fit mixes the rows, which moves every part. So each permutation is fitted too.
    """
    r, projection = work.residuals, work.projection
    x, back = work.standardized()[0], None
    if not r.n_missing:
        x, _, back = whiten(x, r.nobs - projection.rank)
    if r.timeline.groups > 1:
        # Each unit counts alike. Two average rows steady the scale of a short one.
        units = r.timeline.group_of(r.nobs)
        x = x / np.sqrt((group_sums(x * x, units) + 2) / (np.bincount(units)[:, None] + 2))[units]
    scores = size_scores(x[None], projection, r.observed)
    if not r.n_missing and projection.rank > 1:
        errors, refitted = _permuted(work, x, back, strata)
        drawn = size_scores(errors, refitted)
        # A row of high leverage is a blend of shocks, and follows a large one. That effect goes.
        leverages = np.broadcast_to(_leverages(refitted), drawn.shape[:2])
        slopes = np.tensordot(leverages, drawn) / max(squared_norm(leverages), 1e-12)
        leverages = np.vstack([_leverages(projection), leverages])
        scores = np.concatenate([scores, drawn]) - leverages[..., None] * slopes
    if strata.any():
        counted = (projection.inverse_diagonal > 0)[:, None] & r.observed
        for each in scores:
            each -= _stratum_means(each, strata, counted)
    return scores


class _Clustering:
    """Weighted sums of each column's products with its own past. ``scores`` are (n, T, p)."""

    def __init__(self, r: Residuals, scores: Array, lags: range, strata: Array) -> None:
        self._x = x = scores[0]
        pairs = [r.timeline.pairs(lag) for lag in lags]
        sums = np.array([column_dots(scores[:, a], scores[:, b]) for a, b in pairs])
        seen = np.any(x != 0, axis=1)
        variances = _stratum_means(x * x, strata, seen[:, None])
        # A pair of rows counts by the variances of their strata.
        weights = variances.sum(axis=1) / max(variances.sum(), _SMALLEST) * seen.sum()
        self._rows, self._counts = seen.sum(), np.array([weights[a] @ weights[b] for a, b in pairs])
        # Without permutations, only the means were fitted.
        shares = seen / np.bincount(strata, seen).clip(1)[strata]
        by_mean = np.array(
            [-(shares[b] * (strata[a] == strata[b])) @ variances[a] for a, b in pairs]
        )
        draws = len(scores) - 1
        means = sums[:, 1:].mean(axis=1) if draws else by_mean
        self._sums, self._biases = sums[:, 0] - means, means - by_mean
        self._inflation = max(r.dependence or 1, 1) * (1 + 1 / draws if draws else 1)

    def _log_pvalue(
        self, w: Array, total: float, bias: float, second: float, third: float, cube: float
    ) -> float:
        """The log p-value of a ``total`` of lagged products, with the weights ``w`` on the lags.

        ``second`` and ``third`` are the moments of one product. ``cube`` is the mean of three
        products whose rows form a triangle, which adds to the skewness. ``bias`` is what the
        permutations took off the total, and a share of it counts as a further error.
        """
        variance = float(w**2 @ self._counts) * second
        if not variance > 0:
            return math.nan
        triangles = 6 * self._counts[-1] * (np.convolve(w, w)[: len(w) - 1] @ w[1:])
        skew = float(w**3 @ self._counts * third + triangles * cube) / variance**1.5
        scale = math.sqrt(variance * self._inflation + (_MODEL_ERROR * max(bias, 0)) ** 2)
        return Standardized(total, 0.0, scale, skew).log_pvalue

    def by_series(self, w: Array) -> Array:
        """Each series' log p-value, for the weights ``w`` on the lags."""
        squares, cubes = (np.sum(self._x**power, axis=0) / self._rows for power in (2, 3))
        moments = zip(
            w @ self._sums, w @ self._biases, squares**2, cubes**2, squares**3, strict=True
        )
        return np.array([self._log_pvalue(w, *some) for some in moments])

    def pooled(self, w: Array) -> float:
        """The log p-value of the sum over all series, whose scores may be correlated."""
        x, squares = self._x, column_dots(self._x, self._x) / self._rows
        gram = transpose(x) @ x if x.shape[1] <= len(x) else x @ transpose(x)
        # The squared covariances of distinct series each hold 1/T of noise.
        noise = (squares.sum() ** 2 - squares @ squares) / self._rows
        second = max(squared_norm(gram) / self._rows**2 - noise, float(squares @ squares))
        some = x[:: math.ceil(len(x) / _SKEW_ROWS)]
        products = (some @ some.T)[np.triu_indices(len(some), 1)]
        third = np.mean(products**3) / max(np.mean(products**2), _SMALLEST**0.5) ** 1.5
        cube = np.sum(squares**3) / np.sum(squares**2) ** 1.5
        total, bias = (float(np.sum(w @ each)) for each in (self._sums, self._biases))
        return self._log_pvalue(w, total, bias, second, third * second**1.5, cube * second**1.5)


def _drift(level: Array) -> float:
    """The largest cumulated sum, against Kolmogorov's law with Siegmund's step correction."""
    largest = np.abs(level.cumsum()).max() / math.sqrt(level @ level) + 0.5826 / math.sqrt(
        len(level)
    )
    return math.log(max(special.kolmogorov(largest), _SMALLEST))


def _season(r: Residuals, level: Array) -> float:
    """F tests of a mean for each period, in the seasons whose means the model does not estimate."""
    logs, seen = [], level != 0
    for length in r.axis.seasons[:1] or _UNDATED_SEASONS:
        if 4 * length <= seen.sum() and all(math.gcd(length, s) == 1 for s in r.spec.seasons):
            phases, df = r.axis.clock % length, (length - 1, seen.sum() - length)
            between = np.sum(np.bincount(phases, level) ** 2 / np.bincount(phases, seen).clip(1))
            ratio = between / df[0] / max(level @ level - between, _SMALLEST) * df[1]
            logs.append(math.log(max(special.fdtrc(*df, ratio), _SMALLEST)))
    return worst_of(logs)


def parts(work: Workspace) -> dict[str, float]:
    """The log p-value of each; NaN if it does not apply."""
    r, strata = work.residuals, _strata(work.residuals)
    if r.spec.is_binary:
        raise UndefinedError("The variance of binary data is set by their mean, so it has no test.")
    scores = _scores(work, strata)
    scores = scores[..., column_rms(scores[0]) > 1e-8]
    if not scores.size:
        raise UndefinedError("The residuals all have one size, so there is nothing to test.")
    level, w = scores.mean(axis=-1, keepdims=True), 1 / np.sqrt(work.lags)
    shared = _Clustering(r, level, work.lags, strata)
    logs = dict.fromkeys(WEIGHTS, math.nan)
    logs["level"] = logs["own"] = logs["one_series"] = float(shared.by_series(w)[0])
    logs["one_lag"] = worst_of([shared.by_series(alone)[0] for alone in np.eye(len(w))])
    if scores.shape[-1] > 1:
        own = _Clustering(r, scores, work.lags, strata)
        logs["own"], logs["one_series"] = own.pooled(w), worst_of(own.by_series(w))
    if r.timeline.groups == 1 and level[0].any():
        logs["drift"] = _drift(level[0, :, 0])
    if r.dependence is None:
        logs["season"] = _season(r, level[0, :, 0])
    return logs


def volatility_fields(verdict: Verdict, work: Workspace) -> Fields:
    """On the rows that the ``verdict`` keeps."""
    logs = parts(verdict.trimmed.work)
    return verdict_fields(float(combine(list(logs.values()), list(WEIGHTS.values()))), work, [])
