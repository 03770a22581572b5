"""The sums behind the parts: the same for the data and for the bootstrap's refits."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial

import numpy as np

from hdwn_statsmodels.bootstrap.effort import precision
from hdwn_statsmodels.bootstrap.refits import CENTER, Sums
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CorrectedG, LaggedGram, fixed_gram
from hdwn_statsmodels.numerics.lagged import indexed_by_lag
from hdwn_statsmodels.numerics.linalg import (
    row_dots,
    transpose,
    unit_length,
)
from hdwn_statsmodels.numerics.moments import (
    Moments,
    Standardized,
    all_rows,
    sample_rows,
    too_little_variation,
)
from hdwn_statsmodels.numerics.projection import EXACT, FINE, ROUGH, Projection
from hdwn_statsmodels.numerics.seasonal_means import SPANNED, Season, SeasonalMeans
from hdwn_statsmodels.numerics.whitening import whiten, whitening
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array, Rows

# A shift in the mean is looked for at each eighth of the sample.
STEPS = 7
# A G takes its present and its past from X, from X and E, or from E.
FORMS = ("white", "crossed", "standardized")


def step_rows(nobs: int) -> Array:
    """The first row after each shift that is looked for."""
    return np.arange(1, STEPS + 1) * nobs // (STEPS + 1)


def _step_patterns(projection: Projection) -> Array:
    """(..., T, STEPS): what M leaves of each step, at unit length; zeros if the design holds it."""
    steps = np.arange(projection.nobs)[:, None] >= step_rows(projection.nobs)
    steps = unit_length(steps - steps.mean(axis=0)).astype(projection.basis.dtype)
    return unit_length(projection.apply(steps), SPANNED)


def pattern_grams(projection: Projection, seasons: Sequence[Season]) -> list[LaggedGram]:
    """W of each step, and then of each season's dummies, for one sample."""
    grams = [fixed_gram(y) for y in np.split(_step_patterns(projection), STEPS, axis=-1)]
    for season in seasons:
        means = SeasonalMeans(projection, season)
        block = partial(_seasonal_block, means)
        grams.append(
            LaggedGram(means.leverages.astype(projection.basis.dtype), block, means.fitted)
        )
    return grams


def _seasonal_block(means: SeasonalMeans, rows: Rows) -> Array:
    """W = YY' on some ``rows``, for the orthonormal seasonal dummies Y."""
    y = means.rows(rows)
    return y @ y.T


def pattern_sums(x: CorrectedG, seasons: Sequence[Season]) -> Sums:
    """V with each step, and then each season's dummies, in place of the past; and its centre.

    The centre is the estimated mean that was subtracted to give V. The patterns are on the last
    axis.
    """
    steps = _step_patterns(x.projection)
    products = transpose(steps) @ x.values
    squares = [*np.moveaxis(row_dots(products, products), -1, 0)]
    centers = [x.center(step**2) for step in np.moveaxis(steps, -1, 0)]
    for season in seasons:
        means = SeasonalMeans(x.projection, season)
        squares.append(np.sum(means.coordinates(x.values) ** 2, axis=(-2, -1), dtype=float))
        centers.append(x.center(means.leverages))
    center = np.stack(centers, axis=-1)
    return {"pattern": np.stack(squares, axis=-1) - center, "pattern" + CENTER: center}


def lag_sums(x: CorrectedG, e: CorrectedG, back: Array | None, lags: list[int]) -> Sums:
    """V in each of the ``FORMS``, as arrays that a lag indexes. E is X @ ``back``."""
    by_lag = indexed_by_lag(np.array(x.three_forms(e, back, lags)), lags)
    return dict(zip(FORMS, by_lag, strict=True))


def _refit_sums(
    df: int,
    lags: list[int],
    nlags: int,
    with_g: bool,
    seasons: Sequence[Season] | None,
    e: Array,
    projection: Projection,
) -> Sums:
    """The sums that the parts need, for a stack of refits with standardized residuals ``e``.

    These are the centred own products, V in each of the ``FORMS`` if ``with_g``, and the patterns'
    sums unless ``seasons`` is None. The own products have a row for each of ``lags``. If a lag
    indexed them too, they would take p numbers for every lag up to the farthest season.

    ``lags`` are 1 to ``nlags`` and then the seasonal ones. V of E ends at ``nlags``, because the
    corrected G shares that sum and adds refits of its own to it.
    """
    white, back = whiten(e, df)
    x = CorrectedG(white, projection)
    found = {"own": x.own_products(lags) - x.own_center(lags)[..., None] / e.shape[-1]}
    if with_g:
        found |= lag_sums(x, CorrectedG(e, projection), back, lags)
        found["standardized"] = found["standardized"][..., : nlags + 1]
    if seasons is not None:
        found |= pattern_sums(x, seasons)
    return found


def _pattern_control(df: int, seasons: Sequence[Season], e: Array, projection: Projection) -> Sums:
    """The patterns' sums alone. With few series they have few terms, and are the noisiest."""
    return pattern_sums(CorrectedG(whiten(e, df)[0], projection), seasons)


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
        self.draws: Sums = {}
        # The parts' analytic statistics, which each batch of refits recentres.
        self.statistics: dict[Hashable, Standardized | None] = {}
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
        self.moments = moments = partial(
            Moments,
            kept=self.kept,
            robust=True,
            dependence=self.dependence,
            tolerance=ROUGH if plan.refits else EXACT,
        )
        of_x, of_e = moments(self.x, jacobian=self.jacobian), moments(self.e, jacobian=jacobian)
        # B is then the rounding noise of a solve, and so is every variance.
        if of_e.mean_square < ROUGH**2:
            raise UndefinedError(
                "The errors of each series come from one shock, so there are no two periods to "
                "correlate. Use a longer sample, or sum rare events over longer periods."
            )
        self.forms = dict(zip(FORMS, [(of_x, self.x), (of_x, self.e), (of_e, self.e)], strict=True))

    @cached_property
    def _seasons(self) -> list[Season]:
        return [Season(self.work.residuals.axis.phases(length)) for length in self.plan.seasons]

    @cached_property
    def patterns(self) -> list[LaggedGram]:
        """W for each step, and then for each season."""
        return pattern_grams(self.projection, self._seasons)

    @cached_property
    def pattern_sums(self) -> Sums:
        return pattern_sums(self.x, self._seasons)

    @cached_property
    def sums(self) -> Sums:
        """The data's V in each of the ``FORMS``, at the tested and the seasonal lags."""
        whole = self.work.widest
        seasonal = whole.seasonal_lags if whole.options.seasonal else ()
        return lag_sums(self.x, self.e, self._back, [*self.work.lags, *seasonal])

    @property
    def _refit_lags(self) -> list[int]:
        return [*self.work.widest.lags, *self.work.widest.seasonal_lags]

    def draw(self, count: int, with_patterns: bool) -> None:
        """Measure the sums of the first ``count`` refits. All horizons share them.

        The patterns' sums cost as much as the rest, so they can stay as they are.
        """
        seasons, name = (self._seasons, "pattern") if with_patterns else (None, "own")
        nlags, with_g = self.work.widest.options.nlags, self.plan.recenters_g
        statistic = partial(_refit_sums, self.df, self._refit_lags, nlags, with_g, seasons)
        control = partial(_pattern_control, self.df, self._seasons) if with_patterns else None
        found = self.work.widest.draws(name, statistic, count, control)
        self.draws |= {key: x for key, x in found.items() if with_patterns or "pattern" not in key}

    def own_draws(self, lags: list[int]) -> Array:
        """(n, lags, p). Each series' own products in the refits."""
        rows = np.searchsorted(self._refit_lags, lags)
        return self.draws["own"][:, rows]
