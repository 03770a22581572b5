"""What the procedures of one call share. It knows none of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hdwn_statsmodels.bootstrap.effort import refit_counts
from hdwn_statsmodels.bootstrap.refits import Bootstrap, Statistic, Sums
from hdwn_statsmodels.core.residuals import FEWEST_CYCLES, UNDATED_SEASONS, Residuals
from hdwn_statsmodels.core.slowness import Slowness
from hdwn_statsmodels.numerics.autocovariances import LaggedProducts
from hdwn_statsmodels.numerics.jacobian import Jacobian, RefittedJacobian
from hdwn_statsmodels.numerics.linalg import column_rms, group_sums, squared_norm
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.row_weights import row_weights
from hdwn_statsmodels.support.extras import Progress
from hdwn_statsmodels.support.types import Array, Shape

_T = TypeVar("_T")


@dataclass(frozen=True)
class Options:
    """The user's checked options. Here the random generator has become an integer ``seed``."""

    nlags: int
    signif: float = 0.05
    method: str = "analytic"
    n_resamples: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None
    # Whether the verdict also counts the seasonal lags beyond ``nlags``.
    seasonal: bool = False
    # The argument ``rng``, if it is an integer that a report can name.
    given_seed: int | None = None


def _is_mostly_seasonal(r: Residuals, errors: Array) -> bool:
    """Whether a seasonal mean explains half of what chance leaves of the ``errors``' variance.

    Its rows are loud at regular times, so weights would take it for volatility, and hide it.
    """
    for season in r.axis.seasons or UNDATED_SEASONS:
        phases = r.axis.phases(season)
        squares = group_sums(errors, phases) ** 2 / np.bincount(phases).clip(1)[:, None]
        if 2 * squares.sum() / squared_norm(errors) > 1 + season / r.nobs:
            return True
    return False


class Workspace:
    """One set of residuals, the options, and work that is done once, when first asked for.

    ``at_horizon`` keeps the residuals and tests fewer lags, as ``compare_lags`` does. It shares the
    work of its source, which it calls its ``widest``. ``with_residuals`` keeps the options and
    shares nothing else.
    """

    def __init__(self, residuals: Residuals, options: Options) -> None:
        self.alone = False
        self._parent: Workspace | None = None
        self.residuals = residuals
        self.options = options
        self.progress = Progress(options.progress)
        self._done: dict[Callable[[Workspace], Any], Any] = {}

    def once(self, step: Callable[["Workspace"], _T]) -> _T:
        """The result of a ``step`` on this workspace, which is kept for the next caller."""
        if step not in self._done:
            self._done[step] = step(self)
        result: _T = self._done[step]
        return result

    def at_horizon(self, nlags: int, alone: bool) -> "Workspace":
        """A workspace for a shorter horizon, or for one lag ``alone``. It shares the work."""
        part = Workspace(self.residuals, replace(self.options, nlags=nlags))
        part.alone, part._parent, part.progress = alone, self, self.progress
        return part

    @property
    def lags(self) -> range:
        """The lags to test: 1 to q, or q alone."""
        return range(self.options.nlags if self.alone else 1, self.options.nlags + 1)

    @property
    def shape(self) -> Shape:
        """The sizes on which costs depend."""
        r, options = self.residuals, self.options
        directions = r.fit.jacobian.copies if r.fit.jacobian else 0
        sizes = r.nobs, r.neqs, r.fit.regressors, options.nlags, directions
        slopes = r.fit.dynamics.slopes if r.fit.dynamics else 0
        return Shape(*sizes, n_resamples=options.n_resamples, slopes=slopes)

    @property
    def seasonal_lags(self) -> tuple[int, ...]:
        """Each season's first lag beyond the model's own, if that is beyond ``nlags`` too.

        The sample must hold it three times.
        """
        r = self.residuals
        longest = r.timeline.periods(r.nobs).max() + 1
        if r.timeline.groups == 1:
            longest += r.axis.skipped
        lags = {(r.fit.spanned_lags // s + 1) * s for s in (*r.axis.seasons, *r.spec.seasons)}
        farthest = min(longest / FEWEST_CYCLES, r.nobs - 3)
        return tuple(sorted(lag for lag in lags if self.options.nlags < lag <= farthest))

    @property
    def widest(self) -> "Workspace":
        """The workspace of the call's longest horizon, which keeps the work for them all."""
        return self._parent or self

    def rng(self, stream: int) -> np.random.Generator:
        """Each use has its own stream, so adding a test changes no other. 0 and 1 are taken."""
        return np.random.default_rng([self.options.seed, stream])

    def with_residuals(self, residuals: Residuals) -> "Workspace":
        """A workspace for other residuals, with the same options and progress bar."""
        if residuals is self.residuals:
            return self
        other = Workspace(residuals, self.options)
        other.progress = self.progress
        return other

    @property
    def tested(self) -> "Workspace":
        """The workspace of the finished model, at this horizon."""
        whole = self.widest._tested
        if whole is None or self._parent is None:
            return whole or self
        return whole.at_horizon(self.options.nlags, self.alone)

    @cached_property
    def _tested(self) -> "Workspace | None":
        r = self.residuals
        return None if r.finished is None else self.with_residuals(r.tested)

    @cached_property
    def slowness(self) -> Slowness:
        """How far slow regressors move the statistics at the tested lags."""
        r, later = self.residuals, self.seasonal_lags if self.options.seasonal else ()
        return Slowness(r, self.projection if r.fit.dynamics is None else None, self.lags, later)

    @cached_property
    def products(self) -> LaggedProducts:
        """The lagged products of the residuals as they are, for the published tests."""
        if self._parent is not None:
            return self._parent.products.up_to(self.options.nlags)
        return LaggedProducts(self.residuals.values, self.options.nlags)

    @cached_property
    def portmanteau_terms(self) -> Array:
        """tr(C' C0^-1 C C0^-1) for the autocovariance C at each lag."""
        if self._parent is not None:
            return self._parent.portmanteau_terms[: self.options.nlags]
        return self.products.portmanteau_terms(centered_cov=self.residuals.spec.centered_cov)

    @cached_property
    def projection(self) -> Projection:
        """M, the residual maker of the fit's design."""
        if self._parent is not None:
            return self._parent.projection
        return self.residuals.fit.projection()

    @property
    def weighted(self) -> "Workspace":
        """The workspace of the fit with its rows weighted by their forecast size.

        It is this one if the sizes are steady, or if the fit is no regression on one sequence.
        """
        return self._weighted or self

    @cached_property
    def _weighted(self) -> "Workspace | None":
        r, fit = self.residuals, self.residuals.fit
        is_one_sequence = r.timeline.groups == 1 and not r.n_missing
        is_regression = not fit.jacobian or fit.is_refitted_whole
        if fit.rows.weights is not None or not (is_regression and is_one_sequence):
            return None
        errors = self.projection.apply(r.values)
        weights = row_weights(errors, self.projection)
        if weights is None or _is_mostly_seasonal(r, errors):
            return None
        weighted = fit.refitted(r, replace(fit.rows, weights=weights[:, None]))
        return None if weighted is None else self.with_residuals(weighted)

    def standardized(self, observed: Array | float = 1.0) -> tuple[Array, Jacobian | None]:
        """E, at unit mean square over this share of each series' cells, and its Jacobian."""
        r = self.residuals
        values = self.projection.apply(r.values)
        rms = column_rms(values) / np.sqrt(observed)
        stretch = 1 / np.where(rms > 0, rms, np.inf)  # A series without errors stays at zero.
        values *= stretch
        if r.fit.jacobian is None:
            return values, None
        jacobian = r.fit.jacobian.off(self.projection).times(stretch)
        is_measured = r.fit.is_refitted_whole and self.refit_counts
        return values, RefittedJacobian(jacobian.paths) if is_measured else jacobian

    @property
    def refit_counts(self) -> list[int]:
        """The numbers of refits at which a test may stop; none if there can be no bootstrap."""
        r = self.residuals
        if r.fit.dynamics is None or r.is_complex or self.options.method == "analytic":
            return []
        return refit_counts(self.widest.shape)

    @cached_property
    def bootstrap(self) -> Bootstrap:
        """The samples that all tests and horizons of these residuals share."""
        if self._parent is not None:
            return self._parent.bootstrap
        fit, source = self.residuals.fit, self.weighted
        assert fit.dynamics is not None
        # Even an unweighted refit takes the weighted fit's shocks, which no loud row has smeared.
        r, projection = source.residuals, source.projection
        errors = projection.apply(r.values) * r.scale
        errors /= 1.0 if r.fit.rows.weights is None else r.fit.rows.weights
        shocks = errors * np.sqrt(projection.inverse_diagonal)[:, None]
        return Bootstrap(fit.dynamics, errors, shocks, fit.rows, self.shape, self.options.seed)

    def draws(self, name: str, statistic: Statistic, count: int) -> Sums:
        """The sums of the first ``count`` refits, among them the one called ``name``."""
        return self.bootstrap.draws(name, statistic, count, self.options.n_jobs, self.progress)

    def release(self) -> None:
        """Free the lagged products and the projection; a report may live long."""
        for name in "products", "projection":
            self.__dict__.pop(name, None)
