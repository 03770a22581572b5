"""Whether the residuals' sizes are predictable: the adaptive test on a score of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap import drift
from hdwn_statsmodels.core.residuals import Likelihood, Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import (
    column_dots,
    column_rms,
    orthonormal_basis,
    standardized,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures.adaptive.evidence import Parts, n_refits
from hdwn_statsmodels.procedures.adaptive.row import verdict_fields
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import Fields, require_real
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array

# A series is skewed if its sizes have this correlation with its errors.
_SKEWED = 0.4


def size_scores(errors: Array, projection: Projection, observed: Array | bool = True) -> Array:
    """1 - exp(-a^2/4) for a = |e|/sqrt(M_tt) in standard deviations, less the series' mean.

    It is bounded, as a rank is, but flat near zero. Ranks would order the many small and tied
    shocks of counts or rainfall by the error of the fit, which is as persistent as the regressors.
    """
    squares = errors**2 * projection.inverse_diagonal[..., None]
    counted = np.broadcast_to((projection.inverse_diagonal > 0)[..., None] & observed, errors.shape)
    count = counted.sum(axis=-2, keepdims=True, dtype=errors.dtype).clip(1)
    variance = np.sum(squares * counted, axis=-2, keepdims=True) / count
    scores = -np.expm1(-squares / (4 * variance.clip(1e-30))) * counted
    return (scores - scores.sum(axis=-2, keepdims=True) / count) * counted


def _with_constant(projection: Projection) -> Projection:
    left = projection.apply(np.ones((*projection.diagonal.shape, 1), projection.basis.dtype))
    size = column_dots(left, left)[..., None]
    left /= np.sqrt(np.where(size > 1e-4 * projection.nobs, size, np.inf))
    return Projection(np.concatenate([projection.basis, left], -1)) if left.any() else projection


@dataclass(frozen=True, eq=False)
class _OfSizes:
    """A statistic of the refits' sizes, off a ``fixed`` design, or else off each refit's own."""

    statistic: drift.Statistic
    fixed: Array | None

    def __call__(self, refits: drift.Refits) -> drift.Fields:
        scores = size_scores(refits.values, refits.projection)
        if self.fixed is None:
            projection = _with_constant(refits.projection)
        else:
            shape = len(scores), *self.fixed.shape
            projection = Projection(np.broadcast_to(self.fixed.astype(scores.dtype), shape))
        return self.statistic(drift.Refits(standardized(projection.apply(scores)), projection))


class Volatility:
    """On the rows that the ``verdict`` keeps."""

    def __init__(self, verdict: Verdict) -> None:
        self._verdict = verdict

    @cached_property
    def _fit(self) -> Workspace:
        return self._verdict.trimmed.work

    @cached_property
    def _scores(self) -> Array:
        r, projection = self._fit.residuals, self._fit.projection
        return size_scores(projection.apply(r.values), projection, r.observed)

    @cached_property
    def _keeps_design(self) -> bool:
        """Skewed noise has sizes that follow its errors, and so bear the marks of the fit.

        Taking the design off them removes those, and much of the power in a large model.
        """
        r = self._fit.residuals
        follows = column_dots(standardized(self._scores), r.values) / r.nobs
        return np.abs(follows).max() > _SKEWED or (
            row_notes.may_drift(r) and not n_refits(self._fit)
        )

    @cached_property
    def sizes(self) -> Residuals:
        """Their design has the dropped rows, and the means that the model estimates."""
        r, scores = self._fit.residuals, self._scores
        fitted_exactly = np.flatnonzero(self._fit.projection.inverse_diagonal == 0)
        design = r.design
        if not self._keeps_design:
            design = 1.0 * (np.arange(r.nobs)[:, None] == fitted_exactly)
        projection = Projection(orthonormal_basis(design))
        periods = r.axis.clock[:, None]
        means = [periods % s == np.arange(s) for s in (1, *r.model.seasons) if 4 * s <= r.nobs]
        lacking = [x for x in means if np.abs(projection.apply(1.0 * x)).max() > 1e-6]
        design = np.hstack([design, *lacking])
        kept = column_rms(Projection(orthonormal_basis(design)).apply(scores)) > 1e-7
        if not kept.any():
            raise UndefinedError("The residuals all have one size, so there is nothing to test.")
        return replace(
            r,
            values=standardized(scores[:, kept]),
            scale=r.scale[kept],
            design=design,
            names=[name for name, keep in zip(r.names, kept, strict=True) if keep],
            model=replace(r.model, order=0, lags=None),
            dynamics=None,
            likelihood=Likelihood(),
            missing=None,
            common=r.common and replace(r.common, means=None),
        )

    def _draws(self, *statistics: drift.Statistic) -> list[drift.Fields]:
        """A fit mixes the rows. Refits on permuted shocks show how far that moves the parts."""
        fit = self._fit
        bootstrap = drift.Bootstrap(
            fit.residuals, fit.projection, n_refits(fit), fit.options.seed, permuted=True
        )
        fixed = None if self._keeps_design else orthonormal_basis(self.sizes.design)
        of_sizes: list[drift.Statistic] = [_OfSizes(statistic, fixed) for statistic in statistics]
        return bootstrap.draws(of_sizes, fit.options.n_jobs, fit.progress)

    def fields(self, work: Workspace) -> Fields:
        require_real(work)
        refits = n_refits(self._fit)
        parts = Parts(self._fit.on(self.sizes), self._draws if refits else None)
        return verdict_fields(parts.evidence(work.lags), work, refits)
