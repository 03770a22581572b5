"""Each series' products with its own past, and with that of the others."""

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.stacked import dots
from hdwn_statsmodels.procedures.adaptive.sample import Sample

# A sum's own variance estimate is too small just when skewed or sparse data make the sum
# negative. So it is kept above this share of what independent sizes would give.
LEAST_VARIANCE = 0.8
# Series are taken in blocks of this many elements, which stay in cache.
_BLOCK_ELEMENTS = 60_000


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
    """The sums of U = X o W of docs/method.md. Arrays have a row for each of ``lags``.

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
    centers : ndarray
        What the design took from the sum of all series' products at each lag.
    """

    def __init__(self, sample: Sample, lags: list[int], kept: int) -> None:
        self._sample, self.lags = sample, lags
        x, maker = sample.white, sample.maker
        self._d = maker.solve(_lag_diagonals(maker.basis, lags))
        self._present = x * np.sqrt(maker.inverse_diagonal)
        shape = len(lags), sample.neqs
        self.sums, self.own_variances, self.fourths, self._sizes = np.empty((4, *shape))
        self.pooled = np.zeros((len(lags), sample.nobs))
        self.terms = np.empty((kept, sample.neqs, len(sample.root_weight)), x.dtype)
        step = max(_BLOCK_ELEMENTS // sample.nobs, len(maker.basis), 1)
        for start in range(0, sample.neqs, step):
            for i in range(len(lags)):
                self._add(i, slice(start, start + step))
        self.centers = self._d @ np.einsum("it,it->t", x, x)
        self.variances = self._floored(self.own_variances, self._sizes)
        self.absorbed_overlap: Array | None = None
        self.absorbed_variances = np.zeros(shape)
        if sample.white_directions is not None:
            self._allow_for_fit(sample.white_directions)

    def past(self, i: int, series: slice = slice(None)) -> Array:
        """W at the i-th lag."""
        x = self._sample.white[series]
        past = x * -self._d[i]
        past[:, self.lags[i] :] += x[:, : -self.lags[i]]
        return self._sample.maker.apply(past)

    def _add(self, i: int, series: slice) -> None:
        past = self.past(i, series)
        self.sums[i, series] = dots(self._sample.white[series], past)
        self._sizes[i, series] = dots(past, past)
        terms = np.multiply(past, self._present[series], out=past)
        self.pooled[i] += terms.sum(axis=0)
        if i < len(self.terms):
            self.terms[i, series] = terms[:, self._sample.rows]
        self.own_variances[i, series] = dots(terms, terms)
        np.square(terms, out=terms)
        self.fourths[i, series] = dots(terms, terms)

    def _floored(self, variances: Array, sizes: Array) -> Array:
        nobs = self._sample.nobs
        floor = LEAST_VARIANCE * sizes * nobs / self._sample.df
        return np.where(sizes > 1e-9 * nobs, np.maximum(variances, floor), np.inf)

    def _allow_for_fit(self, directions: Array) -> None:
        """Take from each sum the mean and the variance that a likelihood fit absorbed."""
        overlaps = []
        for i, lag in enumerate(self.lags):
            overlaps.append(np.einsum("ntp,pt->np", directions, self.past(i)))
            shift = np.einsum("ntp,ntp->p", directions[:, lag:], directions[:, :-lag])
            self.sums[i] += shift
            self.centers[i] -= shift.sum()
        by_series = np.array(overlaps)
        self.absorbed_overlap = by_series.sum(axis=2)
        self.absorbed_variances = np.sum(by_series**2, axis=1)

    def pairs(self, i: int, drift: Array) -> tuple[Array, Array, Array]:
        """For each series: the other series whose past it follows most, that z, and its r.

        ``drift`` is that of the own sums. Another series takes part in it by their correlation.
        """
        sample, past = self._sample, self.past(i)
        sums = sample.white @ past.T - sample.correlation * (drift[:, None] + drift) / 2
        now, before = self._present**2, past**2
        own = (now @ before.T).astype(float)
        z = np.abs(sums) / np.sqrt(self._floored(own, self._sizes[i]))
        np.fill_diagonal(z, 0)
        every, leaders = np.arange(sample.neqs), z.argmax(axis=1)
        now *= before[leaders]
        return leaders, z[every, leaders], dots(now, now) / own[every, leaders].clip(1e-100) ** 2
