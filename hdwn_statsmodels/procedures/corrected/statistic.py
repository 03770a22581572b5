"""The corrected G test of one set of residuals: as a whole, by lag and by series."""

import math

import numpy as np

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.absorbed import Absorbed
from hdwn_statsmodels.numerics.corrected_g import CenteredG, CorrectedG, Past
from hdwn_statsmodels.numerics.kept_rows import all_rows, sample_rows
from hdwn_statsmodels.numerics.lagged import window_sum
from hdwn_statsmodels.numerics.linalg import column_rms, row_dots
from hdwn_statsmodels.numerics.moments import Moments
from hdwn_statsmodels.numerics.projection import EXACT, ROUGH, Projection
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.limits import MAX_SQUARE_ROWS
from hdwn_statsmodels.support.types import Array

EXACT_ROWS = 2000


def kept_rows(nobs: int, neqs: int, rank: int, nlags: int) -> int:
    """How many periods step 4 sums over: all of a short sample, or of a very wide one.

    Otherwise the number falls slowly to 1,200, so the estimate leaves the exact value gradually.
    """
    all_pairs = nobs**2 * (neqs + 6 * rank + nobs / 6)
    if nobs <= EXACT_ROWS or (nobs <= MAX_SQUARE_ROWS and all_pairs < EXACT_ROWS**2 * nlags * neqs):
        return nobs
    return max(1200, EXACT_ROWS - (nobs - EXACT_ROWS) // 50)


class Statistic:
    """The scores of ``g`` at lags up to ``nlags``. The other arguments are as in ``Moments``."""

    def __init__(
        self, g: CorrectedG, nlags: int, absorbed: Absorbed | None = None, dependence: float = 1.0
    ) -> None:
        self._dependence = dependence
        self._g, self._absorbed, self._lags = g, absorbed, range(1, nlags + 1)
        self._kept = kept_rows(g.nobs, g.neqs, g.projection.rank, nlags)

    @classmethod
    def of_data(
        cls, r: Residuals, projection: Projection, nlags: int, centered: bool = False
    ) -> "Statistic":
        """E is M times the residuals, each series at unit mean square over its observed cells."""
        values, absorbed = projection.apply(r.values), r.likelihood.absorbed
        rms = column_rms(values) / np.sqrt(1 if r.missing is None else 1 - r.missing.mean(axis=0))
        stretch = (rms > 0) / np.where(rms > 0, rms, 1.0)
        values *= stretch
        if absorbed is not None:
            absorbed = absorbed.off(projection).times(stretch)
        engine = CenteredG if centered else CorrectedG
        return cls(engine(values, projection, EXACT, r.timeline), nlags, absorbed, r.dependence)

    @classmethod
    def of_refit(cls, values: Array, projection: Projection, nlags: int) -> "Statistic":
        return cls(CorrectedG(values, projection, ROUGH), nlags)

    def _importance(self, past: Past, lags: range) -> Array:
        """About each row's sum of P^2: its sum of A^2 times its sum of B^2."""
        g, values = self._g, self._g.values
        present = row_dots(values @ (values.T @ values), values)
        own = window_sum(g.energy, lags)
        spread = window_sum(present, lags) / np.where(own > 0, own, 1.0)
        return present * spread * past.diagonal.clip(0) * g.projection.inverse_diagonal

    def _prepare(self, lags: range) -> tuple[Moments, Past]:
        past, kept = self._g.past(dict.fromkeys(lags, 1.0), self._kept), all_rows(self._g.nobs)
        if self._kept < self._g.nobs and past.diagonal.any():
            kept = sample_rows(self._importance(past, lags), self._kept)
        return Moments(self._g, kept, self._absorbed, dependence=self._dependence), past

    def score(self, lags: range) -> Score:
        excess = float(self._g.excess(lags).sum())
        moments, past = self._prepare(lags)
        return moments.score(past, excess)

    def by_lag(self) -> list[Score]:
        """The test at each lag alone; NaN at a lag that the regressors span."""
        scores = []
        for lag in self._lags:
            try:
                scores.append(self.score(range(lag, lag + 1)))
            except UndefinedError:
                scores.append(Score(math.nan, math.nan, math.nan))
        return scores

    def by_series(self) -> list[Score]:
        moments, past = self._prepare(self._lags)
        return moments.series_scores(past)
