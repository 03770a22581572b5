"""The corrected G statistic for any weights on the lags."""

import math
from collections.abc import Sequence

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.absorbed import quadratic_moments
from hdwn_statsmodels.numerics.linalg import scratch
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.numerics.stacked import column_dots, dots
from hdwn_statsmodels.procedures.adaptive.sample import Sample, blocks, lagged, skewness

# Sparse data have too few large products to estimate a variance from. So it is kept
# above this share of what it would be if the periods' sizes were independent.
LEAST_VARIANCE = 0.5
# From this many rows, the symmetry of x'x saves more than a second product costs.
_WIDE = 150


class LagForms:
    """The products of ``x`` at each of ``lags``, ready to be summed with any weights.

    A score has its skewness only if it is asked to be ``skewed``, since that costs T^3.
    ``room`` may hold three matrices to overwrite.
    """

    def __init__(
        self, sample: Sample, x: Array, directions: Array | None, lags: range, room: Sequence[Array]
    ) -> None:
        self._sample, self._directions, self._lags = sample, directions, lags
        size = len(sample.root_weight)
        if not room or room[0].dtype != x.dtype or len(room[0]) != size:
            room = scratch(x.dtype, *[(size, size)] * 3)
        self._present, self._pairs, self._spare = room
        self._x = x
        maker, rows = sample.maker, sample.rows
        self._energy = column_dots(x, x)
        variances = sample.projection.solve(self._energy.astype(float), 1e-5)
        self._past = np.empty((len(lags), len(x), len(sample.root_weight)), x.dtype)
        self._sizes = np.empty((len(lags), sample.nobs), x.dtype)
        self._raw = np.empty(len(lags))
        for some in blocks(len(lags), x.size):
            past = maker.apply(lagged(x, lags[some]))
            products = past @ x.T
            self._raw[some] = dots(products, products).sum(axis=1, dtype=float)
            self._sizes[some] = column_dots(past, past)
            self._past[some] = past[..., rows]
        self._variances = variances
        self._d = maker.solve(self._sizes)
        self._basis = maker.basis[:, rows]
        self._sandwich(x[:, rows], variances.astype(x.dtype), 1.0, self._present)
        inflation = sample.inflation
        self._mean_present = (
            float(inflation @ np.square(self._present, out=self._spare) @ inflation)
            / sample.nobs**2
        )

    def _sandwich(self, x: Array, d: Array, scale: Array | float, out: Array) -> Array:
        """x'x - M diag(d) M on the kept rows, scaled on both sides, with a zero diagonal."""
        factor, rank = self._sample.maker.factor(d, self._sample.rows), len(self._basis)
        stack = np.concatenate([self._basis, factor, x])
        stack *= scale
        swapped, x = [stack[rank : 2 * rank], stack[:rank]], stack[2 * rank :]
        if len(x) < _WIDE:
            np.matmul(stack.T, np.concatenate([*swapped, x]), out=out)
        else:
            np.matmul(x.T, x, out=out)
            out += np.matmul(stack[: 2 * rank].T, np.concatenate(swapped), out=self._spare)
        np.fill_diagonal(out, 0)
        return out

    def _absorbed(self, weights: Array, d: Array, size: float) -> tuple[float, float]:
        assert self._directions is not None
        sample, x = self._sample, self._x.astype(float)
        used = np.flatnonzero(weights)
        past = lagged(x, [self._lags[i] for i in used]) * np.sqrt(weights[used])[:, None, None]
        past = past.reshape(-1, sample.nobs)

        def times(y: Array) -> Array:
            if len(past) > sample.nobs:
                return sample.projection.apply((past.T @ past - np.diag(d)) @ y)
            return sample.projection.apply(past.T @ (past @ y) - d[:, None] * y)

        shift, share = quadratic_moments(
            self._directions, times, x @ x.T / sample.df, sample.df, size
        )
        return float(shift.sum()), share

    def _score(
        self, past: Array, sizes: Array, d: Array, raw: float, skewed: bool
    ) -> tuple[Score | None, float]:
        """``past`` is on the kept rows. It also returns the sum of A^2."""
        sample = self._sample
        pairs = self._sandwich(past, d, sample.root_weight, self._pairs)
        size = float(np.vdot(pairs, pairs))
        pairs *= self._present
        variance = 2 * float(np.vdot(pairs, pairs)) * sample.calibration(sizes * self._energy) ** 2
        scale = math.sqrt(max(variance, LEAST_VARIANCE * 2 * size * self._mean_present))
        if not scale > 1e-6 * float(sizes @ self._energy) / sample.neqs:
            return None, size
        center, unit = float(sizes @ self._variances), sample.nobs**2
        skew = skewness(pairs, self._spare) if skewed else 0.0
        return Score(raw / unit, center / unit, scale / unit, skew), size

    def score(self, weights: Array, *, skewed: bool) -> Score | None:
        """None where the regressors leave nothing at these lags to test."""
        sample, used = self._sample, weights > 0
        factors = weights[used].astype(self._x.dtype)
        sizes, d = factors @ self._sizes[used], factors @ self._d[used]
        if sizes.sum() <= 1e-9 * self._energy.sum():
            return None
        past = (self._past[used] * np.sqrt(factors)[:, None, None]).reshape(-1, len(self._pairs))
        score, size = self._score(past, sizes.astype(float), d, float(weights @ self._raw), skewed)
        if score is None or self._directions is None:
            return score
        shift, share = self._absorbed(weights, d, size * (sample.df / sample.nobs) ** 2)
        center, root = score.center - shift / sample.nobs**2, math.sqrt(share)
        return Score(score.raw, center, score.scale * root, score.skew / root)

    def along(self, patterns: list[Array], *, skewed: bool) -> list[Score | None]:
        """The same statistic with fixed rows, which M keeps, in place of the lagged series."""
        rows, sizes = self._sample.rows, np.array([column_dots(y, y) for y in patterns])
        return [
            self._score(y[:, rows], size, d, float(np.sum((self._x @ y.T) ** 2)), skewed)[0]
            for y, size, d in zip(patterns, sizes, self._sample.maker.solve(sizes), strict=True)
        ]
