"""Each series' products with its own past, and with that of the others."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.stacked import dots, flip
from hdwn_statsmodels.procedures.adaptive.sample import Sample, blocks, lagged

# A sum's own variance estimate is too small just when skewed or sparse data make the sum
# negative. So it is kept above this share of what independent sizes would give.
LEAST_VARIANCE = 0.8
# From this size an approximate W halves the work, and moves a z by under 1%.
_PLAIN_CELLS, _PLAIN_ROWS = 500_000, 400


def _lag_diagonals(basis: Array, lags: list[int]) -> Array:
    """The diagonal of M L^lag M, for each lag."""
    out = np.empty((len(lags), basis.shape[1]), basis.dtype)
    for row, lag in zip(out, lags, strict=True):
        now, before = basis[:, lag:], basis[:, :-lag]
        np.einsum("it,it->t", (before @ now.T) @ basis, basis, out=row)
        overlap = np.einsum("it,it->t", now, before)
        row[lag:] -= overlap
        row[:-lag] -= overlap
    return out


class Products:
    """The sums of U = X o W of docs/adaptive.md. Arrays have a row for each of ``lags``.

    Attributes
    ----------
    sums, variances : ndarray
        (lags, p). A variance is infinite where there is nothing to test.
    own_variances, fourths : ndarray
        The sums of the squares and fourth powers of U / sqrt(M_tt).
    pooled : ndarray
        (lags, T). U / sqrt(M_tt), summed over the series.
    terms : ndarray
        U / sqrt(M_tt) on the sample's ``rows``, at the first ``kept`` lags.
    absorbed : ndarray
        (n, lags, p). Each sum's covariance with each direction that a likelihood fit absorbed.
    centers : ndarray
        What the design took from the sum of all series' products at each lag.
    """

    def __init__(self, sample: Sample, lags: list[int], kept: int) -> None:
        self._sample, self.lags = sample, lags
        x, maker = sample.white, sample.maker
        self._d = maker.solve(_lag_diagonals(maker.basis, lags))
        # With only the means removed, W is the lagged series to within 1/T.
        self._is_plain = x.size > _PLAIN_CELLS and sample.nobs >= _PLAIN_ROWS and sample.is_centered
        shape = len(lags), sample.neqs
        self.sums, self.own_variances, self.fourths, self._sizes = np.empty((4, *shape))
        self.pooled = np.zeros((len(lags), sample.nobs))
        self.terms = np.empty((kept, sample.neqs, len(sample.root_weight)), x.dtype)
        for series in blocks(sample.neqs, sample.nobs, least=len(maker.basis)):
            for some in blocks(len(lags), x[series].size):
                self._add(some, series)
        self.centers = self._d @ np.einsum("it,it->t", x, x)
        self.variances = self._floored(self.own_variances, self._sizes)
        self.absorbed = np.zeros((0, *shape))
        if sample.white_directions is not None:
            self._allow_for_fit(sample.white_directions)

    @cached_property
    def _present(self) -> Array:
        return self._sample.white * np.sqrt(self._sample.maker.inverse_diagonal)

    def past(self, some: slice, series: slice = slice(None)) -> Array:
        """W at some of the lags."""
        x = self._sample.white[series]
        past = x * -self._d[some, None]
        for block, lag in zip(past, self.lags[some], strict=True):
            block[:, lag:] += x[:, :-lag]
        return self._sample.maker.apply(past)

    def _add(self, some: slice, series: slice) -> None:
        x, cells = self._sample.white[series], (some, series)
        if self._is_plain:
            terms = lagged(x, self.lags[some])
            terms *= x
            self.sums[cells] = terms @ np.ones_like(x[0]) - self._d[some].sum(axis=1)[:, None]
            self._sizes[cells] = self._sample.nobs - np.array(self.lags[some])[:, None]
        else:
            past = self.past(some, series)
            self.sums[cells], self._sizes[cells] = dots(x, past), dots(past, past)
            terms = np.multiply(past, self._present[series], out=past)
        self.pooled[some] += np.ones(len(x), x.dtype) @ terms
        kept = self.terms[cells]
        kept[:] = terms[: len(kept), :, self._sample.rows]
        self.own_variances[cells] = dots(terms, terms)
        np.square(terms, out=terms)
        self.fourths[cells] = dots(terms, terms)

    def _floored(self, variances: Array, sizes: Array) -> Array:
        nobs = self._sample.nobs
        # Where the design all but spans a lag, a sum is known only to within one product.
        floor = np.maximum(LEAST_VARIANCE * sizes * nobs / self._sample.df, 1)
        return np.where(sizes > 1e-9 * nobs, np.maximum(variances, floor), np.inf)

    def _allow_for_fit(self, directions: Array) -> None:
        """Give each sum back the mean that a likelihood fit absorbed."""
        self.absorbed = np.empty((len(directions), *self.sums.shape))
        for i, lag in enumerate(self.lags):
            self.absorbed[:, i] = np.einsum("ntp,pt->np", directions, self.past(slice(i, i + 1))[0])
            shift = np.einsum("ntp,ntp->p", directions[:, lag:], directions[:, :-lag])
            self.sums[i] += shift
            self.centers[i] -= shift.sum()

    def pairs(self, some: slice, drift: Array) -> tuple[Array, Array, Array]:
        """By lag and series: the other series whose past it follows most, that z, and its r.

        ``drift`` is that of the own sums. Another series takes part in it by their correlation.
        """
        sample, past = self._sample, self.past(some)
        shared = sample.correlation * (drift[some, :, None] + drift[some, None]) / 2
        sums = sample.white @ flip(past) - shared
        now, before = self._present**2, np.square(past, out=past)
        own = (now @ flip(before)).astype(float)
        z = np.abs(sums) / np.sqrt(self._floored(own, self._sizes[some, None]))
        lag, every = np.arange(len(z))[:, None], np.arange(sample.neqs)
        z[:, every, every] = 0
        leaders = z.argmax(axis=2)
        terms = before[lag, leaders]
        terms *= now
        fourths = dots(terms, terms) / own[lag, every, leaders].clip(1e-100) ** 2
        return leaders, z[lag, every, leaders], fourths
