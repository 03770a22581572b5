"""Each series' products with its own past, and the bias that a fit leaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.refits import rounded, widening
from hdwn_statsmodels.core.slowness import LONGEST_MEMORY, lag_traces
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.linalg import column_dots, squared_norm
from hdwn_statsmodels.numerics.moments import LEAST_SHARE, less_estimated, skewness
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.single_lags import Z_FLOOR, bounded, variance_and_df
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.plan import Plan, pooled_load
from hdwn_statsmodels.support.types import Array, Rows

# The sum over the series is kept above this share of their floors. Normal noise of 100 rows
# seldom gets that low by chance.
_POOLED_FLOOR = 0.75
# What the correction for separate fits leaves in the sum of a series' products, at most.
_SEPARATE_BOUND = 0.7
# In a VECM the pooled z is biased by about this times p^1.5 / sqrt(T).
_VECM_BOUND = 0.3
# The t test is costly, and a series with so many larger ordinary z before it is never the worst.
_T_TESTS = 200


def variance_floor(sample: Sample, past: Array) -> Array:
    """(p,): the floor F under the variance of a sum of products with each column of ``past``.

    It is infinite for a column that the design spans, which leaves nothing to test.
    """
    sizes = column_dots(past, past).astype(float)
    floor = Z_FLOOR * sizes * sample.nobs / sample.df * sample.dependence
    return np.where(sizes > 1e-9 * sample.nobs, floor, np.inf)


def _unfitted_share(jacobian: Jacobian, nobs: int) -> Array:
    """(p,): the share of each series' variance that the fit along J left, like M_tt."""
    return np.maximum(1 - jacobian.lagged(slice(None), slice(None)) / nobs, LEAST_SHARE)


class Products:
    """The sums U of products of the whitened series X with their centred lags, and their variances.

    For series i, U is the sum over t of X_ti times its centred lag. Its *terms* are those products
    over sqrt(M_tt). Unless stated, each attribute has a row for each lag of ``plan``, and a column
    for each series.

    Attributes
    ----------
    sums : ndarray
        U of each series with its own past.
    squares : ndarray
        S, the sum of the squared terms.
    variances : ndarray
        max(S, F), for the floor F. It is infinite where there is nothing to test.
    excess, single_variances, single_df : ndarray
        For the t test of one U: what it loses if its past is ``bounded``, its variance and its df.
    pooled_variances : ndarray
        (lags,). The variance of the sum of U over the series.
    covariances : ndarray
        (lags, n, p). The covariance of each U with each direction of the Jacobian.
    restored : ndarray
        The mean that the fit took along those directions. It has been added back to ``sums``.
    terms : dict
        For each of the ``mixed`` lags, the own terms on the sample's kept rows.
    """

    def __init__(self, sample: Sample, plan: Plan, mixed: Sequence[int]) -> None:
        x, rows, self._sample = sample.x, sample.kept.rows, sample
        self._weights = plan.weights
        weight = sample.projection.inverse_diagonal * sample.dependence
        self._scaled = x.values * np.sqrt(weight)[:, None]
        if jacobian := sample.jacobian:
            self._scaled /= np.sqrt(_unfitted_share(jacobian, sample.nobs))
        self.terms, shape = {}, (len(plan.weights), x.neqs)
        self.sums, self.restored, self.squares, self.variances = np.zeros((4, *shape))
        self.excess, self.single_variances, self.single_df = np.zeros((3, *shape))
        self.pooled_variances, covariances = np.empty(shape[0]), []
        for i, lag in enumerate(plan.weights):  # Only one lag is held at a time.
            past = x.centered_lag(x.values, lag)
            self._fill_row(i, past, lag)
            covariances.append(jacobian.dots(past) if jacobian else np.zeros((0, x.neqs)))
            if lag in mixed:
                self.terms[lag] = self._scaled[rows] * past[rows]
        self.covariances = np.array(covariances, dtype=float)

    @cached_property
    def mixed_moments(self) -> tuple[float, float]:
        """sum(P^2) and the skewness of ``own_mixed``.

        P holds the inner product of each two rows' terms, once those are scaled by sqrt(u /
        variance).
        """
        lags = list(self._weights)
        scales = [
            np.sqrt(self._weights[lag] / self.variances[lags.index(lag)]) for lag in self.terms
        ]
        terms = np.hstack(list(self.terms.values()))
        terms *= np.concatenate(scales).astype(terms.dtype)
        terms *= np.sqrt(self._sample.kept.inflation, dtype=terms.dtype)[:, None]
        pairs = terms @ terms.T
        np.fill_diagonal(pairs, 0)
        return squared_norm(pairs), skewness(pairs)

    def _fill_row(self, i: int, past: Array, lag: int) -> None:
        """``past`` is the centred ``lag``."""
        sample, x, terms = self._sample, self._sample.x, self._scaled * past
        sums, floor = column_dots(x.values, past), variance_floor(sample, past)
        if sample.jacobian:
            self.restored[i] = sample.jacobian.lagged(*x.timeline.pairs(lag))
        self.sums[i], self.squares[i] = sums + self.restored[i], column_dots(terms, terms)
        self.variances[i] = np.maximum(self.squares[i], floor)
        # The series' terms can cancel, as in mixtures of rare events, so their sum has a floor too.
        pooled = squared_norm(terms @ np.ones(x.neqs, terms.dtype))
        pooled_floor = _POOLED_FLOOR * floor[np.isfinite(floor)].sum()
        self.pooled_variances[i] = max(pooled, pooled_floor) or np.inf

        some: Rows = slice(None)
        if x.neqs > _T_TESTS and not sample.jacobian:
            some = np.argpartition(sums**2 / floor, -_T_TESTS)[-_T_TESTS:]
            self.single_variances[i], self.single_df[i] = self.variances[i], sample.df
        # The instrument is scaled so that its sum has the mean of U, and so the same bias.
        instrument = bounded(past := past[:, some])
        instrument *= column_dots(past, past) / column_dots(instrument, past).clip(1e-30)
        single, df = variance_and_df(self._scaled[:, some], past, instrument, sample.free_rows)
        single = np.maximum(single, floor[some])  # A lag that is nearly spanned holds X itself.
        # Fits that were made one by one are not efficient, so they take less than J says.
        if sample.jacobian and not sample.work.residuals.fit.n_separate:
            single = less_estimated(single[None], sample.jacobian.dots(instrument)[None])[0]
        self.single_variances[i, some], self.single_df[i, some] = single, df
        self.excess[i, some] = sums[some] - column_dots(x.values[:, some], instrument)


@dataclass(frozen=True)
class Bias:
    """The bias of the pooled z, with an entry for each lag.

    ``mean`` is what to subtract, and ``error`` is its standard error. ``bound`` limits any bias
    that was not measured. The variance of the pooled z is taken as 1 + error^2 + bound^2.
    """

    mean: Array
    error: Array
    bound: Array


def measured_bias(draws: Array, centers: Array, scale: Array, error: float) -> Bias:
    """The bias of the pooled z, from the refits' own products ``draws``, which are (n, lags, p).

    ``scale`` is the standard deviation of the pooled sum. ``centers`` are the corrections that the
    centred lag made to the data's pooled z. The bootstrap's model only resembles the truth, and
    errs by about their size times ``error``.
    """
    z = draws.sum(axis=-1) / scale
    noise = widening(z) ** 2 * (1 + 1 / len(z)) - 1
    errors = np.sqrt(noise + (centers * error) ** 2)
    return Bias(rounded(z.mean(axis=0)), errors, np.zeros(len(scale)))


def uneven_bias(sample: Sample, refits: int, lags: list[int]) -> tuple[Array, Array]:
    """How far each series' bias lies from the mean of all, and the variance of that estimate.

    A random walk has another bias than a white series. The deviations that the refits show are
    shrunk by the share of their variance that is noise, so series that are alike keep one bias.
    Both results are in the units of U, with a row for each lag.
    """
    if refits < 2 or sample.neqs == 1:
        return np.zeros(1), np.zeros(1)
    draws = sample.own_draws(lags)
    means = draws.mean(axis=0)
    noise = draws.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / refits
    deviations = means - means.mean(axis=1, keepdims=True)
    share = np.maximum(1 - noise / deviations.var(axis=1, ddof=1, keepdims=True).clip(1e-100), 0)
    variance, unit = noise * (share + (1 - share) / sample.neqs), math.sqrt(sample.nobs)
    return unit * rounded(share * deviations / unit), unit**2 * rounded(variance / unit**2)


def bounded_bias(sample: Sample, lags: list[int], centers: Array, scale: Array) -> Bias:
    """A bound on the bias of the pooled z, where there are no refits to measure it.

    The bias is at most what the lagged regressors took from the pooled sum: the ``centers``, less
    the part that is due to the other regressors. Slow regressors and a VECM raise the bound. The
    arguments are as in ``measured_bias``.
    """
    r, none = sample.work.residuals, np.zeros(len(lags))
    if not r.fit.uses_past:
        return Bias(none, none, none)
    dynamics = r.fit.dynamics
    fixed = Projection.off(np.ones((r.nobs, 1)))
    if dynamics is not None:
        fixed = Projection.off(dynamics.fixed, r.fit.rows.left_out)
    bound = np.abs(centers + r.neqs * lag_traces(r, fixed, lags) / scale)
    if sample.plan.biases_lags:
        slow = sample.work.widest.slowness.lag_bias(sample.x.values, sample.projection)
        bound = bound if dynamics else np.minimum(bound, pooled_load(r))
        bound += r.neqs * np.array([slow.get(lag, 0.0) for lag in lags]) / scale
    if dynamics and dynamics.differences:
        bound = np.maximum(bound, _VECM_BOUND * pooled_load(r))
    return Bias(none, none, bound)


def with_separate_lags(bias: Bias, sample: Sample, lags: list[int], scale: Array) -> Bias:
    """The ``bias`` of the pooled z for a list of fits, in which each series has lags of its own.

    Fitting its own lags moves a series' U by about one, which many series add up. Let Pi be the
    projection that the fit applies to the U of all lags. Their means mu become (I - Pi) mu, whereas
    all of mu was subtracted. And J'LJ, a diagonal sum of Pi, was added back but never taken.
    """
    assert sample.jacobian is not None
    x, reach = sample.x, range(1, min(LONGEST_MEMORY, sample.nobs // 4) + 1)
    pasts = (lagged(x.values, [lag], timeline=x.timeline) for lag in [*reach, *lags])
    dots = np.array([sample.jacobian.dots(past).sum(axis=1) for past in pasts])
    pi = dots @ dots[: len(reach)].T / sample.nobs
    measured = dict(zip(lags, bias.mean * np.nan_to_num(scale, posinf=0), strict=True))
    means = (x.own_center(reach) + [measured.get(lag, 0) for lag in reach]) / sample.neqs
    shift = [np.trace(pi[: len(reach)], lag) for lag in lags] - pi[len(reach) :] @ means
    is_near = np.array(lags) <= sample.work.residuals.fit.order + 1
    bound = np.maximum(bias.bound, np.where(is_near, _SEPARATE_BOUND * sample.neqs / scale, 0))
    return Bias(bias.mean + shift / scale, bias.error, bound)
