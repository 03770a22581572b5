"""Steps 1 to 3 of the corrected G test, whose symbols are those of docs/method.md.

The same code serves the data, (T, p), and a batch of refits, (n, T, p). ``moments`` has step 4.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hdwn_statsmodels.numerics.lagged import cross_products, lagged, prefers_gram
from hdwn_statsmodels.numerics.linalg import column_dots, row_dots, transpose
from hdwn_statsmodels.numerics.projection import EXACT, ROUGH, Projection
from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.axis import UNBROKEN, Timeline


@dataclass(frozen=True)
class LaggedGram:
    """W, by what is asked of it: its diagonal, a square block, and Wy for a y that M keeps."""

    diagonal: Array
    block: Callable[[Rows], Array]
    times: Callable[[Array], Array]


def fixed_gram(y: Array) -> LaggedGram:
    """W = yy': columns that M keeps, in place of the lagged series."""
    return LaggedGram(row_dots(y, y), lambda rows: y[rows] @ y[rows].T, lambda z: y @ (y.T @ z))


def _without_diagonal(square: Array) -> Array:
    time = np.arange(square.shape[-1])
    square[..., time, time] = 0
    return square


def _square(rows: Rows) -> tuple[Any, ...]:
    """The index of these rows and the same columns."""
    return (..., rows if isinstance(rows, slice) else rows[:, None], rows)


class CorrectedG:
    """The statistic of the series E = ``values``, which ``projection`` leaves as they are.

    K = EE' is formed only where it is smaller or cheaper than the products of E themselves.
    ``tolerance`` is that of s. As d enters V only through s, it is rough unless that is exact.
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

    def solve(self, diagonal: Array) -> Array:
        """Step 2: d from the diagonal of W, as ``variances``, which are s, from that of K."""
        return self.projection.solve(diagonal, self._tolerance)

    def off_diagonal(self, block: Array, factor: Array, rows: Rows) -> Array:
        """Step 2: a block of A = W - M diag(d) M from one of W and d's ``factor``; or of B."""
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
        """A block of B."""
        block = self._gram() if isinstance(rows, slice) else self.values[rows] @ self.values[rows].T
        return self.off_diagonal(block, self._factor[rows], rows)

    def centered(self, lags: Sequence[int]) -> Array:
        """Step 3, at each lag alone: V = sum(A o B), which equals sum(LKL' o B).

        As LKL' is symmetric, K + 2QF' serves for B.
        """
        x, basis, factor = self.values, self.projection.basis, self._factor
        if prefers_gram(self.nobs, self.neqs, len(lags), self.projection.rank):
            k, b = self._gram(), basis @ transpose(2 * factor)
            b = _without_diagonal(np.add(b, k, out=b))
            pairs = map(self.timeline.pairs, lags)
            rows = (row_dots(b[_square(now)], k[_square(before)]) for now, before in pairs)
            return np.stack([row.sum(axis=-1, dtype=float) for row in rows], axis=-1)
        own, left, right = cross_products([x, basis, factor], x, lags, self.timeline)
        self._loadings.update(zip(lags, np.moveaxis(left, -3, 0), strict=True))
        whole = row_dots(own, own).sum(-1, float) + 2 * row_dots(left, right).sum(-1, float)
        squares = self.squared_norms.astype(float)
        diagonal = squares + 2 * row_dots(basis, factor)
        return whole - self._traces(diagonal[..., None], squares[..., None], lags)

    def centered_lag(self, x: Array, lag: int) -> Array:
        """M (L - diag d) x, where (M o M) d = diag(MLM), for an x that M keeps.

        Its products with x have mean zero for white errors, whatever their variances.
        """
        basis, (now, before) = self.projection.basis, self.timeline.pairs(lag)
        later, earlier = basis[now], basis[before]
        diagonal, overlap = row_dots(basis @ (later.T @ earlier), basis), row_dots(later, earlier)
        diagonal[now] -= overlap
        diagonal[before] -= overlap
        past = x * -self.solve(diagonal)[:, None]
        past[now] += x[before]
        return self.projection.apply(past)

    def along(self, y: Array) -> tuple[Array, Array]:
        """tr(KW) and its estimated mean s'diag(W), for ``fixed_gram(y)``. V is their difference."""
        raw = np.square(transpose(self.values) @ y).sum(axis=(-2, -1), dtype=float)
        return raw, row_dots(self.variances, row_dots(y, y))

    def _traces(self, a: Array, b: Array, lags: Sequence[int]) -> Array:
        """tr(a'Lb) at each lag."""
        batch = a.shape[:-2]
        traces = [
            a[..., now, :].reshape(*batch, 1, -1) @ b[..., before, :].reshape(*batch, -1, 1)
            for now, before in map(self.timeline.pairs, lags)
        ]
        return np.concatenate(traces, axis=-1, dtype=float)[..., 0, :]

    def own_products(self, lags: Sequence[int]) -> Array:
        """tr(E'LE) at each lag: each series' products with its own past, which are not squared."""
        return self._traces(self.values, self.values, lags)

    def own_center(self, lags: Sequence[int]) -> Array:
        """Its estimated mean, tr(L M diag(s) M)."""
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
            y *= np.repeat(np.sqrt(list(weights.values())), self.neqs).astype(y.dtype)
            return y @ y.T

        def times(z: Array) -> Array:
            total = np.zeros_like(z)
            for lag, u in weights.items():
                now, before = self.timeline.pairs(lag)
                earlier = x[..., before, :]
                total[..., now, :] += earlier @ (u * (transpose(earlier) @ z[..., now, :]))
            return self.projection.apply(total)

        diagonal = np.zeros_like(self.squared_norms)
        for lag, u in weights.items():
            diagonal += u * self._diagonal_at(lag)
        return LaggedGram(diagonal, block, times)

    def _diagonal_at(self, lag: int) -> Array:
        if lag not in self._diagonals:
            now, before = self.timeline.pairs(lag)
            basis, earlier = self.projection.basis, self.values[..., before, :]
            if lag not in self._loadings:
                self._loadings[lag] = transpose(basis[..., now, :]) @ earlier
            y = basis @ self._loadings[lag]
            y[..., now, :] -= earlier
            self._diagonals[lag] = row_dots(y, y)
        return self._diagonals[lag]

    def _dense_gram(self, weights: dict[int, float]) -> LaggedGram:
        basis, k = self.projection.basis, self._gram()
        w = np.zeros_like(k)
        for lag, u in weights.items():
            now, before = map(_square, self.timeline.pairs(lag))
            w[now] += k[before] if u == 1 else u * k[before]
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
        if lag not in self._pasts:
            self._pasts[lag] = self.centered_lag(self._root, lag)
        return self._pasts[lag]

    def centered(self, lags: Sequence[int]) -> Array:
        return np.array([np.subtract(*self.along(self._at(lag))) for lag in lags])

    def lagged_gram(self, weights: dict[int, float], kept: int = 0) -> LaggedGram:
        return fixed_gram(np.hstack([u**0.5 * self._at(lag) for lag, u in weights.items()]))
