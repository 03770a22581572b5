"""The sums behind the parts: the same for the data and for the bootstrap's refits."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from hdwn_statsmodels.bootstrap.refits import NOISE, Sums, precision
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.numerics.lagged import indexed_by_lag
from hdwn_statsmodels.numerics.linalg import (
    inverse_root,
    row_dots,
    transpose,
    unit_length,
)
from hdwn_statsmodels.numerics.moments import Moments, all_rows, sample_rows, too_little_variation
from hdwn_statsmodels.numerics.projection import FINE, Projection
from hdwn_statsmodels.numerics.whitening import whiten, whitening
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.types import Array

STEPS = 7
# With less than this share of a pattern left, the design holds it already.
_SPANNED = 1e-4


# A G takes its present and its past from X, from X and E, or from E.
FORMS = ("white", "crossed", "standardized")


def step_rows(nobs: int) -> Array:
    """The first row after each shift that is looked for."""
    return np.arange(1, STEPS + 1) * nobs // (STEPS + 1)


def mean_patterns(projection: Projection, seasons: Sequence[int], clock: Array) -> Iterator[Array]:
    """Each step, then each set of seasonal dummies: orthonormal columns, or zeros, that M keeps."""
    time = np.arange(projection.nobs)[:, None]

    def left_of(dummies: Array) -> Array:
        patterns = unit_length(dummies - dummies.mean(axis=0))
        return projection.apply(patterns.astype(projection.basis.dtype))

    steps = left_of(time >= step_rows(len(time)))
    yield from np.split(unit_length(steps, _SPANNED), STEPS, axis=-1)
    for length in seasons:
        left = left_of(clock[:, None] % length == np.arange(length))
        yield left @ inverse_root(transpose(left) @ left, floor=_SPANNED).astype(left.dtype)


def sums(
    x: CorrectedG, e: CorrectedG, back: Array | None, lags: list[int], patterns: Iterable[Array]
) -> Sums:
    """By lag, V in each form. By pattern, V and its centre."""
    by_lag = indexed_by_lag(np.array(x.three_forms(e, back, lags)), lags)
    found = dict(zip(FORMS, by_lag, strict=True))
    if terms := [(x.against(y), x.center(row_dots(y, y))) for y in patterns]:
        found["pattern"], found["pattern_center"] = np.stack(terms, -1)
    return found


def _refit_sums(
    df: int, lags: list[int], seasons: Sequence[int], clock: Array, e: Array, projection: Projection
) -> Sums:
    """With the centred own products, which have a row for each of ``lags``.

    Indexed by lag like the other sums, they would take p numbers for every lag up to the farthest
    season.
    """
    patterns = mean_patterns(projection, seasons, clock)
    white, back = whiten(e, df)
    x = CorrectedG(white, projection)
    own = x.own_products(lags) - x.own_center(lags)[..., None] / e.shape[-1]
    return sums(x, CorrectedG(e, projection), back, lags, patterns) | {"own": own}


class Sample:
    """The residuals of ``work`` as the parts read them.

    Attributes
    ----------
    e, x : CorrectedG
        The engine on the standardized residuals E, and on the whitened ones X.
    forms : dict
        For each of ``FORMS``, the ``Moments`` of its present and the engine on its past.
    jacobian : Jacobian or None
        That of X.
    kept : Kept
        The periods whose pairs are summed.
    """

    def __init__(self, work: Workspace, plan: Plan) -> None:
        r, projection = work.residuals, work.projection
        self.work, self.plan, self.dependence = work, plan, r.dependence or 1.0
        self.nobs, self.neqs, self.df = r.nobs, r.neqs, r.nobs - projection.rank
        # There must be more pairs of free rows than there are variances to estimate.
        if self.df * (self.df + 1) <= 2.5 * np.count_nonzero(projection.inverse_diagonal):
            raise too_little_variation(r.nobs, projection.rank)
        (values, jacobian), dtype = work.standardized(), precision(work.shape)
        self.jacobian = jacobian and jacobian.times(whitening(values, self.df)[0])
        self.projection = Projection(projection.basis.astype(dtype, copy=False))
        white, self._back = whiten(values, self.df)
        self.x, self.e = (
            plan.engine(each.astype(dtype, copy=False), self.projection, FINE, r.timeline)
            for each in (white, values)
        )
        self.kept = all_rows(r.nobs)
        if r.nobs > plan.pair_rows:
            sizes = self.x.squared_norms.astype(float)
            self.kept = sample_rows(sizes * (1 + np.roll(sizes, 1) / r.neqs), plan.pair_rows)
        moments = partial(Moments, kept=self.kept, robust=True, dependence=self.dependence)
        of_x, of_e = moments(self.x, jacobian=self.jacobian), moments(self.e, jacobian=jacobian)
        self.forms = dict(zip(FORMS, [(of_x, self.x), (of_x, self.e), (of_e, self.e)], strict=True))

    @cached_property
    def patterns(self) -> list[Array]:
        if {"shift", "season"} <= self.plan.dropped.keys():
            return []
        return [*mean_patterns(self.projection, self.plan.seasons, self.work.residuals.axis.clock)]

    @cached_property
    def sums(self) -> Sums:
        whole = self.work.widest
        seasonal = whole.seasonal_lags if whole.options.seasonal else ()
        return sums(self.x, self.e, self._back, [*self.work.lags, *seasonal], self.patterns)

    @property
    def _refit_lags(self) -> list[int]:
        return [*self.work.widest.lags, *self.work.widest.seasonal_lags]

    @cached_property
    def null_means(self) -> Sums:
        """The mean of each of those sums over the refits. All horizons share them."""
        whole = self.work.widest
        clock = whole.residuals.axis.clock
        statistic = partial(_refit_sums, self.df, self._refit_lags, self.plan.seasons, clock)
        return whole.bootstrap_means("white", statistic)

    def own_means(self, lags: list[int]) -> tuple[Array, Array]:
        """(lags, p). Each series' own products over the refits: the mean, and its variance."""
        rows = np.searchsorted(self._refit_lags, lags)
        return self.null_means["own"][rows], self.null_means["own" + NOISE][rows]
