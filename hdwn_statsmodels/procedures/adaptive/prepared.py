"""The residuals as every part of the adaptive test reads them."""

from functools import partial

import numpy as np

from hdwn_statsmodels.bootstrap.refits import precision
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.corrected_g import CenteredG, CorrectedG
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.moments import Moments, all_rows, sample_rows, too_little_variation
from hdwn_statsmodels.numerics.projection import FINE, Projection
from hdwn_statsmodels.numerics.whitening import whiten, whitening

# Variances are summed over the pairs of this many rows, at a cost that grows with its cube.
_PAIR_ROWS = 600


def pair_rows(r: Residuals) -> int:
    """With many series the pairs differ little, so half as many rows serve."""
    return min(r.nobs, _PAIR_ROWS if r.neqs < 200 else _PAIR_ROWS // 2)


class Sample:
    """E and X of docs/adaptive.md. If ``centered``, the G parts take the centred lag too.

    Attributes
    ----------
    unit, white : CorrectedG
        The engine on E and on X.
    unit_moments, white_moments : Moments
    directions : Jacobian or None
        What a likelihood fit absorbed, in the coordinates of X.
    kept : Kept
        The periods whose pairs are summed.
    """

    def __init__(self, r: Residuals, projection: Projection, centered: bool = False) -> None:
        engine, self.dependence = CenteredG if centered else CorrectedG, r.dependence
        self.nobs, self.neqs, self.df = r.nobs, r.neqs, r.nobs - projection.rank
        # There must be more pairs of free rows than there are variances to estimate.
        if self.df * (self.df + 1) <= 2.5 * np.count_nonzero(projection.inverse_diagonal):
            raise too_little_variation(r.nobs, projection.rank)
        dtype, absorbed, unit = precision(r), r.likelihood.absorbed, projection.apply(r.values)
        rms = column_rms(unit)
        unit = np.divide(unit, rms, out=unit).astype(dtype, copy=False)
        self.directions: Jacobian | None = None
        if absorbed is not None:
            absorbed = absorbed.off(projection).times(1 / rms)
            self.directions = absorbed.times(whitening(unit, self.df))
        self.projection = Projection(projection.basis.astype(dtype, copy=False))
        self.unit = engine(unit, self.projection, FINE, r.timeline)
        self.white = engine(whiten(unit, self.df), self.projection, FINE, r.timeline)
        self.kept = all_rows(r.nobs)
        if r.nobs > pair_rows(r):
            energy = self.white.squared_norms.astype(float)
            self.kept = sample_rows(energy * (1 + np.roll(energy, 1) / r.neqs), pair_rows(r))
        moments = partial(Moments, robust=True, dependence=r.dependence)
        self.unit_moments = moments(self.unit, self.kept, absorbed)
        self.white_moments = moments(self.white, self.kept, self.directions)
