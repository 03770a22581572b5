"""The corrected G statistic for any weights on the lags."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.absorbed import quadratic_moments
from hdwn_statsmodels.numerics.stacked import column_dots
from hdwn_statsmodels.procedures.adaptive.sample import Sample, shifted, skewness
from hdwn_statsmodels.procedures.score import Score

# Sparse data have too few large products to estimate a variance from. So it is kept
# above this share of what it would be if the periods' sizes were independent.
LEAST_VARIANCE = 0.5


def _narrow(x: Array) -> Array:
    """At most T rows with the same x'x."""
    if len(x) <= x.shape[1]:
        return x
    gram = (x.T @ x).astype(float)
    gram[np.diag_indices_from(gram)] *= 1 + 100 * np.finfo(x.dtype).eps
    gram[np.diag_indices_from(gram)] += np.finfo(x.dtype).eps * gram.diagonal().mean()
    return np.linalg.cholesky(gram).T.astype(x.dtype, order="C")


@dataclass(frozen=True)
class Form:
    """The matrix P, and a score whose ``skew`` is still to be multiplied by that of P."""

    score: Score
    pairs: Array

    def skewed(self) -> Score:
        return replace(self.score, skew=self.score.skew * skewness(self.pairs))


class LagForms:
    """The products of ``x`` at each of ``lags``, ready to be summed with any weights."""

    def __init__(self, sample: Sample, x: Array, directions: Array | None, lags: range) -> None:
        self._sample, self._directions, self._lags = sample, directions, lags
        if directions is None:
            x = _narrow(x)
        self._x = x
        maker, rows = sample.maker, sample.rows
        self._energy = column_dots(x, x)
        variances = sample.projection.solve(self._energy.astype(float), 1e-6)
        self._past = np.empty((len(lags), len(x), len(sample.root_weight)), x.dtype)
        self._sizes = np.empty((len(lags), sample.nobs), x.dtype)
        self._raw = np.empty(len(lags))
        for i, lag in enumerate(lags):
            past = maker.apply(shifted(x, lag))
            self._raw[i] = np.square(x @ past.T, dtype=float).sum()
            self._sizes[i] = column_dots(past, past)
            self._past[i] = past[:, rows]
        self._variances = variances
        self._d = maker.solve(self._sizes)
        self._basis = maker.basis[:, rows]
        self._present = self._sandwich(x[:, rows], variances.astype(x.dtype), 1.0)
        inflation = sample.inflation
        self._mean_present = float(inflation @ self._present**2 @ inflation) / sample.nobs**2

    def _sandwich(self, x: Array, d: Array, scale: Array | float) -> Array:
        """x'x - M diag(d) M on the kept rows, scaled on both sides, with a zero diagonal."""
        factor, rank = self._sample.maker.factor(d, self._sample.rows), len(self._basis)
        stack = np.vstack([self._basis, factor, x])
        stack *= scale
        matrix = stack.T @ np.vstack([stack[rank : 2 * rank], stack[:rank], stack[2 * rank :]])
        np.fill_diagonal(matrix, 0)
        return matrix

    def _absorbed(self, weights: Array, d: Array, size: float) -> tuple[float, float]:
        assert self._directions is not None
        sample, x = self._sample, self._x.astype(float)
        past = np.vstack(
            [w**0.5 * shifted(x, lag) for w, lag in zip(weights, self._lags, strict=True) if w]
        )

        def times(y: Array) -> Array:
            if len(past) > sample.nobs:
                return sample.projection.apply((past.T @ past - np.diag(d)) @ y)
            return sample.projection.apply(past.T @ (past @ y) - d[:, None] * y)

        shift, share = quadratic_moments(
            self._directions, times, x @ x.T / sample.df, sample.df, size
        )
        return float(shift.sum()), share

    def _form(self, past: Array, sizes: Array, d: Array, raw: float) -> tuple[Form | None, float]:
        """``past`` is on the kept rows. It also returns the sum of A^2."""
        sample = self._sample
        pairs = self._sandwich(past, d, sample.root_weight)
        size = float(np.vdot(pairs, pairs))
        pairs *= self._present
        variance = 2 * float(np.vdot(pairs, pairs)) * sample.calibration(sizes * self._energy) ** 2
        scale = math.sqrt(max(variance, LEAST_VARIANCE * 2 * size * self._mean_present))
        if not scale > 1e-6 * float(sizes @ self._energy) / sample.neqs:
            return None, size
        center, unit = float(sizes @ self._variances), sample.nobs**2
        return Form(Score(float(raw) / unit, center / unit, scale / unit, 1.0), pairs), size

    def form(self, weights: Array) -> Form | None:
        """None where the regressors leave nothing at these lags to test."""
        sample, used = self._sample, weights > 0
        factors = weights.astype(self._x.dtype)
        sizes, d = weights @ self._sizes, factors @ self._d
        if sizes.sum() <= 1e-9 * self._energy.sum():
            return None
        past = self._past[used] * np.sqrt(factors[used])[:, None, None]
        form, size = self._form(
            past.reshape(-1, past.shape[2]), sizes, d, float(weights @ self._raw)
        )
        if form is None or self._directions is None:
            return form
        shift, share = self._absorbed(weights, d, size * (sample.df / sample.nobs) ** 2)
        score, root = form.score, math.sqrt(share)
        center = score.center - shift / sample.nobs**2
        return Form(Score(score.raw, center, score.scale * root, 1 / root), form.pairs)

    def along(self, patterns: list[Array]) -> list[Form | None]:
        """The same statistic with fixed rows, which M keeps, in place of the lagged series."""
        sizes = np.array([column_dots(y, y) for y in patterns])
        return [
            self._form(y[:, self._sample.rows], size, d, np.sum((self._x @ y.T) ** 2))[0]
            for y, size, d in zip(patterns, sizes, self._sample.maker.solve(sizes), strict=True)
        ]
