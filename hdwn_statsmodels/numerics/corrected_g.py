"""Steps 1 to 3 of the corrected G test, whose symbols are those of docs/method.md.

The same code serves the data, (T, p), and a batch of refits, (n, T, p). ``moments`` has step 4.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hdwn_statsmodels.numerics.lagged import cross_products, lagged, prefers_gram, row_blocks
from hdwn_statsmodels.numerics.linalg import column_dots, row_dots, transpose
from hdwn_statsmodels.numerics.projection import EXACT, ROUGH, Projection
from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.axis import UNBROKEN, Timeline


@dataclass(frozen=True)
class LaggedGram:
    """The T x T matrix W of step 1, which is seldom formed as a whole.

    Attributes
    ----------
    diagonal : ndarray
        The diagonal of W.
    block : callable
        From some rows to the square block of W on them.
    times : callable
        From y to Wy, for a y with My = y.
    """

    diagonal: Array
    block: Callable[[Rows], Array]
    times: Callable[[Array], Array]


def fixed_gram(y: Array) -> LaggedGram:
    """W = yy', for columns y with My = y. They take the place of the lagged series."""
    return LaggedGram(row_dots(y, y), lambda rows: y[rows] @ y[rows].T, lambda z: y @ (y.T @ z))


def _without_diagonal(square: Array) -> Array:
    time = np.arange(square.shape[-1])
    square[..., time, time] = 0
    return square


def _square(rows: Rows) -> tuple[Any, ...]:
    """The index of these rows and the same columns."""
    return (..., rows if isinstance(rows, slice) else rows[:, None], rows)


def _shifted_sums(b: Array, k: Array, lags: Sequence[int]) -> Array:
    """sum(b o LkL') at each lag, for one unbroken sequence.

    Moving k down its diagonal is a plain offset in memory, so each sum is one inner product. The
    offset also pairs the first columns of b with the last ones of k, which is taken off again.
    """
    nobs, batch = b.shape[-1], b.shape[:-2]
    flat_b, flat_k, sums = b.reshape(*batch, 1, -1), k.reshape(*batch, -1, 1), []
    for lag in lags:
        offset = lag * (nobs + 1)
        whole = (flat_b[..., offset:] @ flat_k[..., :-offset, :])[..., 0, 0]
        wrapped = np.einsum("...ij,...ij", b[..., lag + 1 :, :lag], k[..., : -lag - 1, -lag:])
        sums.append(whole.astype(float) - wrapped)
    return np.stack(sums, axis=-1)


class CorrectedG:
    """V of step 3, for the series E = ``values`` and the residual maker M = ``projection``.

    The series must be residuals already, so that ME = E. K = EE' is formed only where it is smaller
    or cheaper than the products of E themselves. ``tolerance`` is that of the solve for s. As d
    enters V only through s, its own solve is rough unless that of s is exact.

    Attributes
    ----------
    squared_norms : ndarray
        The diagonal of K.
    variances : ndarray
        s, the unbiased estimate of each period's variance, summed over the series.
    """

    def __init__(
        self,
        values: Array,
        projection: Projection,
        tolerance: float = ROUGH,
        timeline: Timeline = UNBROKEN,
    ) -> None:
        self.values, self.projection, self.timeline = values, projection, timeline
        self._tolerance = EXACT if tolerance == EXACT else ROUGH
        self.nobs, self.neqs = values.shape[-2:]
        self.squared_norms = row_dots(values, values)
        self.variances = projection.solve(self.squared_norms, tolerance)
        self._kept_gram: Array | None = None
        # By lag: Q'LE, and the diagonal of W at that lag alone.
        self._loadings: dict[int, Array] = {}
        self._diagonals: dict[int, Array] = {}

    def solve(self, diagonal: Array, enough: float = EXACT) -> Array:
        """Step 2: the d with (M o M) d = ``diagonal``, solved no finer than is ``enough``."""
        return self.projection.solve(diagonal, max(self._tolerance, enough))

    def off_diagonal(self, block: Array, factor: Array, rows: Rows) -> Array:
        """Step 2: A = W - M diag(d) M on some ``rows``, from that ``block`` of W.

        ``factor`` is ``Projection.factor`` of d on those rows. With K and s in place of W and d,
        the result is a block of B.
        """
        out = self.projection.crossed(factor, rows)
        out += block
        return _without_diagonal(out)

    def _gram(self) -> Array:
        """K. It is kept only if it is smaller than E."""
        gram = self.values @ transpose(self.values) if self._kept_gram is None else self._kept_gram
        self._kept_gram = gram if self.nobs <= self.neqs else None
        return gram

    @cached_property
    def _factor(self) -> Array:
        """F, with B = K + QF' + FQ' off the diagonal."""
        return self.projection.factor(self.variances)

    def gram_block(self, rows: Rows) -> Array:
        """B = K - M diag(s) M on some ``rows`` and the same columns."""
        block = self._gram() if isinstance(rows, slice) else self.values[rows] @ self.values[rows].T
        return self.off_diagonal(block, self.projection.factor(self.variances, rows), rows)

    def uses_gram(self, lags: Sequence[int]) -> bool:
        """Whether the sums are cheaper through T x T matrices than through p x p ones."""
        return prefers_gram(self.nobs, self.neqs, len(lags), self.projection.rank)

    def centered(self, lags: Sequence[int]) -> Array:
        """Step 3, at each lag alone: V = sum(A o B), which is tr(KW) less ``center``."""
        if self.uses_gram(lags):
            return self._by_gram(lags, self._gram())[0]
        return self._by_products(self._lag_products(lags), self, lags)

    def three_forms(self, e: "CorrectedG", back: Array | None, lags: Sequence[int]) -> list[Array]:
        """V by lag in three forms: X against its own past and that of E, and E against its own.

        This engine holds the whitened series X, and ``e`` the standardized ones E = X @ ``back``.
        One pass over the lags of X gives all three. It runs on X because single precision would
        lose the small directions of E.
        """
        if back is None or self.uses_gram(lags):
            gram = e._gram()
            return self._by_gram(lags, self._gram(), gram) + e._by_gram(lags, gram)
        products = self._lag_products(lags, (e, back.astype(self.values.dtype)))
        back = back[..., None, :, :]
        with_e = products @ back
        return [
            self._by_products(products, self, lags),
            self._by_products(with_e, e, lags),
            e._by_products(transpose(back) @ with_e, e, lags),
        ]

    def _by_gram(self, lags: Sequence[int], gram: Array, *others: Array) -> list[Array]:
        """V by lag, as sum(LKL' o B), for K = ``gram`` and then for each of the ``others``.

        B is K + QF' + FQ' off the diagonal. As LKL' is symmetric, K + 2QF' gives the same sum.
        """
        b = self.projection.basis @ transpose(2 * self._factor)
        b = _without_diagonal(np.add(b, gram, out=b))
        if not self.timeline.is_broken:
            return [_shifted_sums(b, k, lags) for k in (gram, *others)]
        squares = [[*map(_square, self.timeline.pairs(lag))] for lag in lags]
        return [
            np.stack([row_dots(b[now], k[before]).sum(-1, float) for now, before in squares], -1)
            for k in (gram, *others)
        ]

    def _by_products(self, products: Array, past: "CorrectedG", lags: Sequence[int]) -> Array:
        """V by lag: the squared ``products`` with the lags of ``past``, less their mean."""
        centers = np.stack([self.center(past._diagonals[lag]) for lag in lags], axis=-1)
        return row_dots(products, products).sum(-1, float) - centers

    def _lag_products(
        self, lags: Sequence[int], mixed: "tuple[CorrectedG, Array] | None" = None
    ) -> Array:
        """(..., lags, p, p): the lagged products E'LE.

        The same pass stores Q'LE and the diagonal of W at each lag. If ``mixed`` is given, it is
        the engine of the series E @ R with that matrix R, and it gets its own stored too.
        """
        x, basis = self.values, self.projection.basis
        products, loadings = cross_products([x, basis], x, lags, self.timeline)
        sizes = np.empty((2, len(lags), *x.shape[:-1]), x.dtype)
        for rows in row_blocks(self.nobs, len(lags) * self.neqs):
            for i, lag in enumerate(lags):
                y = basis[..., rows, :] @ loadings[..., i, :, :]
                y -= lagged(x, [lag], rows, self.timeline)
                self.projection.clear(y, rows)
                sizes[0, i, ..., rows] = row_dots(y, y)
                if mixed is not None:
                    y = y @ mixed[1]
                    sizes[1, i, ..., rows] = row_dots(y, y)
        loadings = np.moveaxis(loadings, -3, 0)
        self._keep(lags, loadings, sizes[0])
        if mixed is not None:
            mixed[0]._keep(lags, loadings @ mixed[1], sizes[1])
        return products

    def _keep(self, lags: Sequence[int], loadings: Array, diagonals: Array) -> None:
        self._loadings.update(zip(lags, loadings, strict=True))
        self._diagonals.update(zip(lags, diagonals, strict=True))

    def against(self, y: Array) -> Array:
        """V with the columns y in place of the past, so that W = yy'."""
        raw = np.square(transpose(self.values) @ y).sum(axis=(-2, -1), dtype=float)
        return raw - self.center(row_dots(y, y))

    def center(self, diagonal: Array) -> Array:
        """The estimated mean of tr(KW), which is s' diag(W), from the ``diagonal`` of W."""
        return np.einsum("...t,...t", self.variances, diagonal, dtype=float)

    def centered_lag(self, x: Array, lag: int) -> Array:
        """The centred lag of x: M (L - diag d) x, where (M o M) d = diag(MLM). It needs Mx = x.

        The matrix M (L - diag d) M has a zero diagonal. So for white errors the products of the
        result with x sum to zero on average, whatever the periods' variances.
        """
        basis, (now, before) = self.projection.basis, self.timeline.pairs(lag)
        later, earlier = basis[now], basis[before]
        diagonal, overlap = row_dots(basis @ (later.T @ earlier), basis), row_dots(later, earlier)
        diagonal[now] -= overlap
        diagonal[before] -= overlap
        past = x * -self.solve(diagonal)[:, None]
        past[now] += x[before]
        return self.projection.apply(past)

    def _traces(self, a: Array, b: Array, lags: Sequence[int]) -> Array:
        """tr(a'Lb) at each lag."""
        batch = a.shape[:-2]
        traces = [
            a[..., now, :].reshape(*batch, 1, -1) @ b[..., before, :].reshape(*batch, -1, 1)
            for now, before in map(self.timeline.pairs, lags)
        ]
        return np.concatenate(traces, axis=-1, dtype=float)[..., 0, :]

    def own_products(self, lags: Sequence[int]) -> Array:
        """(..., lags, p). Each series' products with its own past, the diagonal of E'LE."""
        x, pairs = self.values, map(self.timeline.pairs, lags)
        dots = [column_dots(x[..., now, :], x[..., before, :]) for now, before in pairs]
        return np.stack(dots, axis=-2).astype(float)

    def own_center(self, lags: Sequence[int]) -> Array:
        """The estimated mean of the pooled own products: tr(L M diag(s) M), by lag."""
        basis, factor = self.projection.basis, self._factor
        return -self._traces(basis, factor, lags) - self._traces(factor, basis, lags)

    def series_terms(self, past: LaggedGram) -> tuple[Array, Array]:
        """Each series' e'We and its estimated mean. Their difference, e'Ae, is its share of V."""
        x, d = self.values, self.solve(past.diagonal)
        # What a rough solve leaves on the diagonal of A would count at first order.
        d = d + past.diagonal - self.projection.square_times(d)
        return column_dots(x, past.times(x)), column_dots(x * d[..., None], x)

    def lagged_gram(self, weights: dict[int, float], kept: int = 0) -> LaggedGram:
        """Step 1: W = M (the sum over lags of u LKL') M, for the ``weights`` u by lag.

        It is YY' with Y = M [sqrt(u) LE ...], and is kept as Y unless the ``kept`` rows of that,
        whose block will be wanted, are larger than W itself.
        """
        if max(kept, 1) * len(weights) * self.neqs > self.nobs**2:
            return self._dense_gram(weights)
        x, basis, lags = self.values, self.projection.basis, list(weights)

        def block(rows: Rows) -> Array:
            loadings = np.hstack([self._loadings[lag] for lag in lags])
            y = lagged(x, lags, rows, self.timeline) - basis[rows] @ loadings
            self.projection.clear(y, rows)
            y *= np.repeat(np.sqrt(list(weights.values())), self.neqs).astype(y.dtype)
            return y @ y.T

        def times(z: Array) -> Array:
            total = np.zeros_like(z)
            for lag, u in weights.items():
                now, before = self.timeline.pairs(lag)
                earlier = x[..., before, :]
                total[..., now, :] += earlier @ (u * (transpose(earlier) @ z[..., now, :]))
            return self.projection.apply(total)

        if new := [lag for lag in lags if lag not in self._diagonals]:
            self._lag_products(new)
        diagonal = np.zeros_like(self.squared_norms)
        for lag, u in weights.items():
            diagonal += u * self._diagonals[lag]
        return LaggedGram(diagonal, block, times)

    def _dense_gram(self, weights: dict[int, float]) -> LaggedGram:
        """W as a full matrix, for series so many that their lags would take more room."""
        basis, k = self.projection.basis, self._gram()
        w = np.zeros_like(k)
        for lag, u in weights.items():
            now, before = map(_square, self.timeline.pairs(lag))
            w[now] += k[before] if u == 1 else u * k[before]
        self.projection.clear(transpose(self.projection.clear(w)))
        image = w @ basis
        w -= self.projection.crossed(image - basis @ (transpose(basis) @ image) / 2)
        return LaggedGram(
            w.diagonal(0, -2, -1).copy(), lambda rows: w[rows][:, rows], lambda z: w @ z
        )


class CenteredG(CorrectedG):
    """The statistic of one sample with ``centered_lag`` in place of L, for slow regressors."""

    @cached_property
    def _root(self) -> Array:
        """At most T columns with the same K, which is all that W depends on."""
        if self.neqs <= self.nobs:
            return self.values
        sizes, vectors = np.linalg.eigh(self._gram())
        return vectors * np.sqrt(sizes.clip(0))

    @cached_property
    def _pasts(self) -> dict[int, Array]:
        return {}

    def _at(self, lag: int) -> Array:
        """The centred lag of the series, computed once for each lag."""
        if lag not in self._pasts:
            self._pasts[lag] = self.centered_lag(self._root, lag)
        return self._pasts[lag]

    def centered(self, lags: Sequence[int]) -> Array:
        return np.array([self.against(self._at(lag)) for lag in lags])

    def three_forms(self, e: CorrectedG, back: Array | None, lags: Sequence[int]) -> list[Array]:
        assert isinstance(e, CenteredG)
        with_e = np.array([self.against(e._at(lag)) for lag in lags])
        return [self.centered(lags), with_e, e.centered(lags)]

    def lagged_gram(self, weights: dict[int, float], kept: int = 0) -> LaggedGram:
        return fixed_gram(np.hstack([u**0.5 * self._at(lag) for lag, u in weights.items()]))
