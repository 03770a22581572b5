"""How much autocorrelation slow regressors take out of white errors. See docs/method.md."""

import math
from collections.abc import Iterable

import numpy as np

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

HARMFUL_SHIFT = 0.3
"""A shift of this many standard deviations turns a 5% test into a 9% or 2.5% one."""
# No design is slow for what a quadratic trend can take: tr(ML) of three regressors.
_ORDINARY = 3
# Smooth regressors are allowed for from this shift on, which makes a 5% test a 6% one.
_NOTICEABLE_SHIFT = 0.1
# The bias of the lag coefficients is summed over at most this many lags.
LONGEST_MEMORY = 40


def lag_traces(r: Residuals, projection: Projection, lags: Iterable[int]) -> Array:
    """tr(Q'LQ) at each of ``lags``, for the basis Q. It equals -tr(MLM)."""
    basis, pairs = projection.basis, map(r.timeline.pairs, lags)
    return np.array([np.vdot(basis[a], basis[b]).real for a, b in pairs])


class Slowness:
    """The autocorrelation that regressors other than lags leave in white errors.

    At each lag it is b = tr(MLM) / ||MLM|| standard deviations. A spline or a dummy for each year
    makes it large; a constant or a trend does not.

    ``projection`` is the whole design's. It is needed only if the fit has no ``dynamics``, which
    say what its other regressors are. G sums over the lags ``summed``, but not the ``later`` ones.
    """

    def __init__(
        self, r: Residuals, projection: Projection | None, summed: range, later: tuple[int, ...]
    ) -> None:
        lags, lagged_regressors = [*summed, *later], 0
        self._r, self._lags, self._summed = r, lags, slice(len(summed))
        if projection is None:
            assert r.fit.dynamics is not None
            projection = Projection.off(r.fit.dynamics.terms, r.fit.rows.left_out)
        elif r.fit.uses_past:
            # Each lagged regressor adds at most one to a trace.
            if r.fit.order:
                lagged_regressors = r.neqs * r.fit.order
            elif not r.spec.is_model:  # Any column of an array's design may be a lag.
                lagged_regressors = r.fit.regressors
        self._projection, traces = projection, lag_traces(r, projection, [1, *lags])
        if (jacobian := r.fit.jacobian) is not None:
            traces += [jacobian.lagged(*r.timeline.pairs(lag)).mean() for lag in [1, *lags]]
        if r.fit.n_separate:
            lagged_regressors = r.fit.order
        traces = (np.abs(traces) - lagged_regressors).clip(0)
        self._is_smooth = traces[0] > _ORDINARY
        self._traces = traces[1:] if traces.max() > _ORDINARY else np.zeros(len(lags))
        counts = [len(r.values[r.timeline.pairs(lag)[0], :0]) for lag in lags]
        self._squared_norms = np.maximum(counts, 1) * (1 - projection.rank / r.nobs) ** 2

    def _shift(self, traces: Array) -> float:
        """The shift of G, in standard deviations, if the products have the means ``traces``."""
        traces, norms = traces[self._summed], self._squared_norms[self._summed]
        return float(traces @ traces) / math.sqrt(2 * norms @ norms)

    @property
    def is_ordinary(self) -> bool:
        """Whether the regressors take no more than a quadratic trend would."""
        return not self._traces.any()

    @property
    def moves_a_lag(self) -> bool:
        """Whether the G of some lag alone shifts, as it does by about b^2."""
        return bool(np.any(self._traces**2 > HARMFUL_SHIFT * self._squared_norms))

    @property
    def moves_the_sum(self) -> bool:
        """Whether G over all the lags shifts enough to change its size.

        Smooth regressors count from a smaller shift on than seasonal dummies, which take nothing at
        lag 1.
        """
        return self._shift(self._traces) > (_NOTICEABLE_SHIFT if self._is_smooth else HARMFUL_SHIFT)

    def lag_bias(self, errors: Array, design: Projection) -> dict[int, float]:
        """About the mean, at each lag, that biased lag coefficients leave in a series' products.

        The fit projects the autocorrelations off some directions, and with them their means. That
        projection is estimated from what the ``design`` explains of each lag.
        The errors lack the regressors' frequencies, which hides half of it.
        """
        if self._r.fit.jacobian:  # They are not in the design, so nothing is centred.
            return dict(zip(self._lags, self._traces, strict=True))
        r, count = self._r, min(LONGEST_MEMORY, self._r.nobs // 4)
        lags = np.union1d(range(1, count + 1), self._lags).tolist()
        pasts = (lagged(errors, [lag], timeline=r.timeline) for lag in lags)
        explained = np.array([np.vstack([design.basis.T @ x, x[design.left_out]]) for x in pasts])
        explained = explained.reshape(len(lags), -1).astype(float)
        projection = explained @ explained.T / np.vdot(errors, errors)
        bias = 2 * np.abs(projection @ lag_traces(r, self._projection, lags))
        return dict(zip(self._lags, bias[np.isin(lags, self._lags)], strict=True))

    def biases_the_sum(self, bias: dict[int, float]) -> bool:
        """Whether a ``bias`` from ``lag_bias`` would shift G noticeably."""
        return self._shift(np.array(list(bias.values()))) > _NOTICEABLE_SHIFT
