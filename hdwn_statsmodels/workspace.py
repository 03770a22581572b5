"""What the procedures of one call share. It knows none of them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hdwn_statsmodels.bootstrap.drift import Bootstrap, batch_size
from hdwn_statsmodels.bootstrap.surrogate import Surrogate
from hdwn_statsmodels.bootstrap.vecm import VecmSurrogate
from hdwn_statsmodels.numerics.lagged import LaggedProducts
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.residuals import Residuals

_T = TypeVar("_T")
# Each use of randomness has its own stream, so adding a test changes no other.
# Procedures number theirs from 2.
_MATCHING, _SAMPLES = 0, 1


@dataclass(frozen=True)
class Options:
    nlags: int
    signif: float = 0.05
    method: str = "analytic"
    n_resamples: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None


class Workspace:
    """One set of residuals, the options, and work that is done once, when first asked for."""

    def __init__(self, residuals: Residuals, options: Options) -> None:
        self.residuals = residuals
        self.options = options
        self._kept: dict[Hashable, Any] = {}

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, stream])

    def once(self, function: Callable[["Workspace"], _T]) -> _T:
        """``function(self)``, kept for the next caller."""
        if function not in self._kept:
            self._kept[function] = function(self)
        result: _T = self._kept[function]
        return result

    @cached_property
    def products(self) -> LaggedProducts:
        return LaggedProducts(self.residuals.values, self.options.nlags)

    @cached_property
    def projection(self) -> Projection:
        return Projection(orthonormal_basis(self.residuals.design))

    @cached_property
    def bootstrap(self) -> Bootstrap:
        r, options = self.residuals, self.options
        assert r.dynamics is not None
        residuals = self.projection.apply(r.values) * r.scale
        kind = Surrogate if r.dynamics.rank is None else VecmSurrogate
        surrogate = kind(r.dynamics, residuals, self.projection, self.rng(_MATCHING))
        seed = [options.seed, _SAMPLES]
        size = batch_size(r.nobs, r.neqs)
        return Bootstrap(surrogate, size, seed, options.n_jobs, options.progress)

    def release(self) -> None:
        """Free the lagged products; a report may live long."""
        self.__dict__.pop("products", None)
        self.__dict__.pop("projection", None)
