"""The sums behind the parts: the same for the data and for the bootstrap's refits."""

from collections.abc import Hashable
from functools import cached_property, partial

import numpy as np

from hdwn_statsmodels.bootstrap.effort import precision
from hdwn_statsmodels.bootstrap.refits import Refits, Sums
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CorrectedG, LaggedGram
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import indexed_by_lag
from hdwn_statsmodels.numerics.moments import (
    Moments,
    Standardized,
    all_rows,
    sample_rows,
    too_little_variation,
)
from hdwn_statsmodels.numerics.projection import EXACT, FINE, ROUGH
from hdwn_statsmodels.numerics.whitening import Whitened, whiten, whitening
from hdwn_statsmodels.procedures.adaptive.omitted_lags import (
    OmittedLags,
    blank_rows,
    net_lag,
    omitted_sums,
    rank_left,
    scored_model,
)
from hdwn_statsmodels.procedures.adaptive.patterns import Patterns, pattern_sums
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

# A form of G names its present series and then its past ones, in the symbols of docs/adaptive.md.
# These have the residuals for their past. The others have the omitted lags P.
FORMS = ("X, X", "X, E", "E, E")


def lag_sums(x: CorrectedG, e: CorrectedG, back: Array | None, lags: list[int]) -> Sums:
    """V in each of the ``FORMS``, as arrays that a lag indexes. E is X @ ``back``."""
    by_lag = indexed_by_lag(np.array(x.three_forms(e, back, lags)), lags)
    return dict(zip(FORMS, by_lag, strict=True))


def _refit_sums(
    df: int, lags: list[int], nlags: int, blank: Array | None, patterns: Patterns, refits: Refits
) -> Sums:
    """The sums that the parts need, for a stack of ``refits``.

    These are the centred own products, V in each of the ``FORMS``, V of the omitted lags
    without their ``blank`` rows, and the sums of the ``patterns``. The own products have a row for
    each of ``lags``. If a lag indexed them too, they would take p numbers for every lag up to the
    farthest season.

    ``lags`` are 1 to ``nlags`` and then the seasonal ones. V of E ends at ``nlags``, because the
    corrected G shares that sum and adds refits of its own to it.
    """
    e, projection = refits.errors, refits.projection
    x_values, _, back = whiten(e, df)
    x = CorrectedG(x_values, projection)
    sums = {"own": x.own_products(lags) - x.own_center(lags)[..., None] / e.shape[-1]}
    sums |= lag_sums(x, CorrectedG(e, projection), back, lags)
    sums["E, E"] = sums["E, E"][..., : nlags + 1]
    if blank is not None:
        b, df = refits.omitted(blank), rank_left(df, blank)
        sums |= omitted_sums(x, OmittedLags(b, refits.reach + 1, projection, refits.weights, df))
    return sums | pattern_sums(x, patterns)


def whitened(work: Workspace) -> tuple[Array, Jacobian | None, Whitened]:
    """Step 3: the standardized residuals E with their Jacobian, and the whitened ones X."""
    projection = work.projection
    df = projection.nobs - projection.rank
    # There must be more pairs of free rows than there are variances to estimate.
    if df * (df + 1) <= 2.5 * np.count_nonzero(projection.inverse_diagonal):
        raise too_little_variation(projection.nobs, projection.rank)
    e, jacobian = work.standardized()
    return e, jacobian, whiten(e, df)


class Sample:
    """The residuals of ``work`` as the parts read them, from their ``whitened`` ``series``.

    Attributes
    ----------
    e, x : CorrectedG
        The engine on the standardized residuals E, and on the whitened ones X.
    root : ndarray or None
        R, with X = E R. It is None with more series than rows.
    jacobian : Jacobian or None
        That of X.
    kept : Kept
        The periods whose pairs are summed.
    """

    def __init__(
        self, work: Workspace, series: tuple[Array, Jacobian | None, Whitened], plan: Plan
    ) -> None:
        r, projection = work.residuals, work.projection
        self.work, self.plan, self.dependence = work, plan, r.dependence or 1.0
        self.draws: Sums = {}
        # The parts' analytic statistics, which each batch of refits recentres.
        self.statistics: dict[Hashable, Standardized | None] = {}
        self.nobs, self.neqs, self.df = r.nobs, r.neqs, r.nobs - projection.rank
        (e, jacobian, (x, root, self._back)), dtype = series, precision(work.shape)
        self.jacobian = jacobian and jacobian.times(
            whitening(e, self.df)[0] if root is None else root
        )
        self.projection = projection.astype(dtype)
        self.root: Array | None = None if root is None else root.astype(dtype)
        self.x, self.e = (
            plan.engine(each.astype(dtype, copy=False), self.projection, FINE, r.timeline)
            for each in (x, e)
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
        self._of_x, self._of_e, self._model = of_x, of_e, scored_model(work)

    def form(self, name: str) -> tuple[Moments, CorrectedG | OmittedLags]:
        """The ``Moments`` of the present in the G of this name, and what it takes for the past."""
        if name in FORMS:
            present = self._of_e if name == "E, E" else self._of_x
            return present, self.x if name == "X, X" else self.e
        assert self.omitted is not None
        if name == "X, whitened P":
            return self._of_x, self.omitted.whitened()
        if name == "X, unweighted P":
            return self._of_x, self.omitted.unweighted()
        return self._of_x, self.omitted

    @cached_property
    def free_rows(self) -> int:
        """The number of rows that the design does not fit exactly."""
        return int(np.count_nonzero(self.projection.inverse_diagonal))

    @cached_property
    def model_error(self) -> float:
        """The share by which the refits misjudge a bias. On random walks it was about (m/T)^2.

        Row weights make the leverages uneven, so m/T becomes their self-weighted mean.
        """
        each = 1 - self.projection.diagonal[self.projection.inverse_diagonal > 0]
        return float(each @ each / max(each.sum(), ROUGH)) ** 2

    @cached_property
    def _patterns(self) -> Patterns:
        return Patterns.of(self.work.residuals, self.plan.seasons)

    @cached_property
    def patterns(self) -> list[LaggedGram]:
        """W for each step, and then for each season."""
        return self._patterns.grams(self.projection)

    @cached_property
    def pattern_sums(self) -> Sums:
        return pattern_sums(self.x, self._patterns)

    @cached_property
    def omitted(self) -> OmittedLags | None:
        """The lags of the data that the model lacks, if it is a VAR, a VECM or a VARMAX."""
        if (model := self._model) is None:
            return None
        b = net_lag(self.work, model, model.reach + 1).astype(self.x.values.dtype, copy=False)
        weights = self.work.residuals.fit.rows.weights
        df = rank_left(self.df, blank_rows(self.work, model.reach + 1, model.reach))
        return OmittedLags(b, model.reach + 1, self.projection, weights, df)

    @cached_property
    def sums(self) -> Sums:
        """The data's V in each form, at the tested and the seasonal lags."""
        whole = self.work.widest
        seasonal = whole.seasonal_lags if whole.options.seasonal else ()
        sums = lag_sums(self.x, self.e, self._back, [*self.work.lags, *seasonal])
        if self.omitted and self.plan.refits:
            sums |= omitted_sums(self.x, self.omitted)
        return sums

    @property
    def _refit_lags(self) -> list[int]:
        return [*self.work.widest.lags, *self.work.widest.seasonal_lags]

    def draw(self, count: int) -> None:
        """Measure the sums of the first ``count`` refits. All horizons share them."""
        if not count:
            return
        whole = self.work.widest
        lags = self._refit_lags, whole.options.nlags
        blank = blank_rows(whole, model.reach + 1, model.reach) if (model := self._model) else None
        statistic = partial(_refit_sums, self.df, *lags, blank, self._patterns)
        self.draws = whole.draws("own", statistic, count)

    def own_draws(self, lags: list[int]) -> Array:
        """(n, lags, p). Each series' own products in the refits."""
        rows = np.searchsorted(self._refit_lags, lags)
        return self.draws["own"][:, rows]
