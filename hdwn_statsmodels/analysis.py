"""One set of residuals at one ``nlags``, with the work that the tests share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hdwn_statsmodels import limits
from hdwn_statsmodels._types import Array
from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.extras import run_jobs
from hdwn_statsmodels.residuals import Residuals
from hdwn_statsmodels.statistics import drift, portmanteau
from hdwn_statsmodels.statistics.breakdown import all_scores, pooled_correlations
from hdwn_statsmodels.statistics.corrected import CorrectedG
from hdwn_statsmodels.statistics.g import PaperG
from hdwn_statsmodels.statistics.kurtosis import DEFAULT_SPLITS, fisher_kurtosis
from hdwn_statsmodels.statistics.lagged import LaggedProducts
from hdwn_statsmodels.statistics.linalg import orthonormal_basis
from hdwn_statsmodels.statistics.max_correlation import (
    DEFAULT_DRAWS,
    Maximum,
    max_correlation,
    principal_components,
)
from hdwn_statsmodels.statistics.projection import Projection
from hdwn_statsmodels.statistics.score import Score, UndefinedError
from hdwn_statsmodels.statistics.surrogate import Surrogate
from hdwn_statsmodels.statistics.vecm_surrogate import VecmSurrogate

# Each use of randomness has its own stream, so adding a test changes no other.
_MATCHING, _BOOTSTRAP, _SPLITS, _MULTIPLIERS = range(4)


@dataclass(frozen=True)
class Options:
    nlags: int
    signif: float = 0.05
    method: str = "analytic"
    n_resamples: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None


class Analysis:
    """Computes each statistic when asked. An undefined one raises ``UndefinedError``."""

    def __init__(self, residuals: Residuals, options: Options) -> None:
        self.residuals = residuals
        self.options = options

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, stream])

    def require_real(self) -> None:
        if self.residuals.is_complex:
            raise UndefinedError("This test has no complex form. Use the G(q,1) test.")

    @cached_property
    def products(self) -> LaggedProducts:
        return LaggedProducts(self.residuals.values, self.options.nlags)

    @cached_property
    def projection(self) -> Projection:
        return Projection(orthonormal_basis(self.residuals.design))

    def release(self) -> None:
        """Free the lagged products; a report may live long."""
        self.__dict__.pop("products", None)
        self.__dict__.pop("projection", None)

    @property
    def in_drift_region(self) -> bool:
        r = self.residuals
        if r.dynamics is None:
            # A design this wide may well hold the lagged series.
            lagged = r.regressors > r.neqs and (r.order > 0 or not r.fitted)
        else:
            lagged = r.order > 0 and r.regressors > 1
        index = drift.drift_index(r.nobs, r.neqs, r.regressors)
        return lagged and index > drift.NEGLIGIBLE_DRIFT_INDEX

    @property
    def n_refits(self) -> int:
        """The number of bootstrap samples behind the corrected test; 0 if analytic."""
        method = self.options.method
        wanted = method == "bootstrap" or (method == "auto" and self.in_drift_region)
        if not wanted or self.residuals.dynamics is None or self.residuals.is_complex:
            return 0
        return self.options.n_resamples or drift.DEFAULT_RESAMPLES

    @property
    def n_draws(self) -> int:
        return self.options.n_resamples or DEFAULT_DRAWS

    def _corrected_test(self) -> CorrectedG:
        self.require_real()
        r = self.residuals
        observed = None if r.missing is None else 1 - r.missing / r.nobs
        return CorrectedG(self.products, self.projection, r.absorbed, observed)

    @cached_property
    def _surrogate(self) -> Surrogate:
        r = self.residuals
        assert r.dynamics is not None
        residuals = self.projection.apply(r.values) * r.scale
        kind = Surrogate if r.dynamics.rank is None else VecmSurrogate
        return kind(r.dynamics, residuals, self.projection, self._rng(_MATCHING))

    def _recentered(self, scores: list[Score], breakdown: bool) -> list[Score]:
        total, options = self.n_refits, self.options
        if not total:
            return scores
        size = drift.batch_size(self.residuals.nobs, self.residuals.neqs)
        jobs = [
            (
                self._surrogate,
                options.nlags,
                min(size, total - start),
                [options.seed, _BOOTSTRAP, start],
                breakdown,
            )
            for start in range(0, total, size)
        ]
        batches = run_jobs(drift.draw_batch, jobs, options.n_jobs, options.progress, "Bootstrap")
        drifts = drift.mean_drift(batches, total).tolist()
        return [s.recentered(shift, total) for s, shift in zip(scores, drifts, strict=True)]

    def corrected(self) -> Score:
        test = self._corrected_test()
        return self._recentered([test.score(test.lags)], breakdown=False)[0]

    @property
    def breakdown_cost(self) -> limits.Cost:
        r = self.residuals
        return limits.breakdown_cost(
            r.nobs, r.neqs, r.regressors, self.options.nlags, self.n_refits
        )

    @cached_property
    def breakdown(self) -> tuple[list[Score], list[Score]]:
        """The corrected scores of each lag and of each series."""
        self.breakdown_cost.require(
            "The tables by lag and by series", 'Lower nlags, or use method="analytic".'
        )
        test = self._corrected_test()
        test.score(test.lags)  # The parts mean nothing where the whole is undefined.
        scores = self._recentered(all_scores(test), breakdown=True)
        self.release()
        return scores[: self.options.nlags], scores[self.options.nlags :]

    def correlations(self, lag: int, pool: int) -> Array:
        return pooled_correlations(self.products.centered, lag, pool)

    @cached_property
    def paper_g(self) -> PaperG:
        r = self.residuals
        return PaperG(self.products, r.scale, r.nobs - r.demeaned)

    def kurtosis(self, n_splits: int = DEFAULT_SPLITS) -> float:
        r = self.residuals
        if 2 * r.neqs < r.nobs:
            limits.kurtosis_cost(r.nobs, r.neqs, n_splits).require(
                "Estimating the kurtosis", "Lower n_splits, or pass kurtosis= to g_test."
            )
        return self._whitened(fisher_kurtosis, r.values, n_splits, self._rng(_SPLITS))

    def _require_invertible(self) -> None:
        r = self.residuals
        free = r.nobs - 1
        if r.fitted and r.neqs > r.nobs - r.regressors:
            free = min(free, r.nobs - self.projection.basis.shape[1])
        if r.neqs > free:
            raise UndefinedError(
                f"The residual covariance is singular: {r.neqs} series, but {r.nobs} rows "
                f"less {r.nobs - free} parameter(s) leave {free} degrees of freedom."
            )

    def _whitened(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        """Call a function that inverts the covariance; name the series if it cannot."""
        try:
            return function(*args, **kwargs)
        except portmanteau.SingularError as error:
            names = listing([self.residuals.names[i] for i in error.columns])
            raise UndefinedError(
                f"The residual covariance is singular: series {names} are linearly "
                "dependent. Drop one of each dependent set."
            ) from None

    @cached_property
    def portmanteau_terms(self) -> Array:
        self._require_invertible()
        centered = self.residuals.centered_cov
        return self._whitened(portmanteau.lag_terms, self.products, centered_cov=centered)

    def maximum(self, pca: bool) -> Maximum:
        self.require_real()
        x = self.products.centered
        if pca:
            self._require_invertible()
            x = self._whitened(principal_components, x)
        return max_correlation(x, self.options.nlags, self.n_draws, self._rng(_MULTIPLIERS))
