"""What the procedures of one call share. It knows none of them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import Bootstrap, default_refits
from hdwn_statsmodels.extras import Progress
from hdwn_statsmodels.numerics.lagged import LaggedProducts
from hdwn_statsmodels.numerics.linalg import orthonormal_basis, scratch
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.residuals import Residuals

_T = TypeVar("_T")
# Up to this many rows, touching fresh memory would take a third of a call's time.
_ROOM_ROWS = 600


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
        self.alone = False
        self._parent: Workspace | None = None
        self.residuals = residuals
        self.options = options
        self.progress = Progress(options.progress)
        self._kept: dict[Hashable, Any] = {}

    def at(self, nlags: int, alone: bool) -> "Workspace":
        """A workspace for a shorter horizon, or for one lag ``alone``. It shares the work."""
        part = Workspace(self.residuals, replace(self.options, nlags=nlags))
        part.alone, part._parent, part.progress = alone, self, self.progress
        return part

    @property
    def lags(self) -> range:
        return range(self.options.nlags if self.alone else 1, self.options.nlags + 1)

    @property
    def widest(self) -> "Workspace":
        """Where to keep work that serves every horizon."""
        return self._parent or self

    def rng(self, stream: int) -> np.random.Generator:
        """Each use has its own stream, so adding a test changes no other. 0 and 1 are taken."""
        return np.random.default_rng([self.options.seed, stream])

    def once(self, function: Callable[["Workspace"], _T]) -> _T:
        """``function(self)``, kept for the next caller."""
        if function not in self._kept:
            self._kept[function] = function(self)
        result: _T = self._kept[function]
        return result

    @cached_property
    def products(self) -> LaggedProducts:
        if self._parent is not None:
            return self._parent.products.up_to(self.options.nlags)
        return LaggedProducts(self.residuals.values, self.options.nlags)

    @cached_property
    def projection(self) -> Projection:
        if self._parent is not None:
            return self._parent.projection
        return Projection(orthonormal_basis(self.residuals.design))

    @property
    def n_refits(self) -> int:
        """The number of bootstrap samples, should a test want them; 0 if there can be none."""
        r = self.residuals
        if r.dynamics is None or r.is_complex or self.options.method == "analytic":
            return 0
        return self.options.n_resamples or default_refits(r)

    def refits_for(self, drifts: bool) -> int:
        """Those behind a test that ``drifts`` or not without them; 0 if it stays analytic."""
        return self.n_refits if drifts or self.options.method == "bootstrap" else 0

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return Bootstrap(self.residuals, self.projection, self.n_refits, self.options.seed)

    @cached_property
    def room(self) -> list[Array]:
        """Six T x T matrices for any procedure to overwrite; none for a long sample."""
        nobs = self.residuals.nobs
        return scratch(float, *[(nobs, nobs)] * 6) if nobs <= _ROOM_ROWS else []

    def release(self) -> None:
        """Free the lagged products; a report may live long."""
        if "projection" in self.__dict__:
            self.projection.release()
        for name in "products", "projection", "room":
            self.__dict__.pop(name, None)
