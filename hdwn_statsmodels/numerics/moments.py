"""Steps 4 and 5 of the corrected G test: the variance and skewness of V, and its p-value."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hdwn_statsmodels.numerics.corrected_g import CorrectedG, LaggedGram
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_dots, row_dots, squared_norm
from hdwn_statsmodels.numerics.projection import EXACT, FINE
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array, Rows

# Below this skewness the chi-square and normal tails differ by less than 1e-7.
_NEGLIGIBLE_SKEW = 1e-6
_SMALLEST_PVALUE = 1e-290


def log_chi_square_tail(x: Array | float, df: float) -> Array:
    """ln p. Where p underflows, it comes from Wilson and Hilferty's cube-root approximation."""
    z = (np.cbrt(x / df) - 1 + 2 / (9 * df)) * math.sqrt(4.5 * df)
    pvalue = special.chdtrc(df, x)
    far = np.minimum(special.log_ndtr(-z), math.log(_SMALLEST_PVALUE))
    return np.where(pvalue < _SMALLEST_PVALUE, far, np.log(np.maximum(pvalue, _SMALLEST_PVALUE)))


@dataclass(frozen=True)
class Standardized:
    """A statistic with the centre, scale and skewness of its null distribution."""

    raw: float
    center: float
    scale: float
    skew: float = 0.0

    @property
    def z(self) -> float:
        return (self.raw - self.center) / self.scale

    @property
    def df(self) -> float:
        """Degrees of freedom of the chi-square with this skewness; NaN if normal."""
        return 8 / self.skew**2 if self.skew > _NEGLIGIBLE_SKEW else math.nan

    @property
    def pvalue(self) -> float:
        """Step 5: the upper tail at z of the standardized chi-square with this skewness."""
        df = self.df
        if math.isnan(df):
            return float(special.ndtr(-self.z))
        return float(special.chdtrc(df, max(df + self.z * math.sqrt(2 * df), 0.0)))

    @property
    def log_pvalue(self) -> float:
        """ln p, which stays finite where p underflows."""
        df = self.df
        if math.isnan(df):
            return float(special.log_ndtr(-self.z))
        return float(log_chi_square_tail(max(df + self.z * math.sqrt(2 * df), 0.0), df))

    def critical_value(self, signif: float) -> float:
        """The z-score whose p-value is ``signif``."""
        df = self.df
        if math.isnan(df):
            return float(-special.ndtri(signif))
        return float((special.chdtri(df, signif) - df) / math.sqrt(2 * df))

    def recentered(
        self, bias: float, n_resamples: int, *, noncentral: bool = False
    ) -> "Standardized":
        """Remove a bias in z that is the mean of ``n_resamples`` draws, with its noise.

        If it is ``noncentral``, the products that were squared have a mean. The bias is then a
        chi-square's non-centrality, and raises its variance too.
        """
        spread = 1 + max(bias, 0) * max(self.skew, 0) if noncentral else 1
        return replace(
            self,
            center=self.center + bias * self.scale,
            scale=self.scale * math.sqrt(spread * (1 + 1 / n_resamples)),
        )


# With ``robust``, a variance is kept above this share of what periods of independent sizes give.
_G_FLOOR = 0.5
LEAST_SHARE = 0.25
"""A first-order term cannot be trusted to remove nearly all of a variance."""


def less_estimated(variances: Array, covariances: Array) -> Array:
    """The ``variances`` of sums of products, less what the estimated parameters took from them.

    ``covariances`` are those of each sum with each direction of the Jacobian, on the second axis.
    """
    return np.maximum(variances - np.sum(covariances**2, axis=1), LEAST_SHARE * variances)


@dataclass(frozen=True)
class Kept:
    """The ``rows`` over whose pairs a variance is summed, and how many rows each stands for."""

    rows: Rows
    inflation: Array


def all_rows(nobs: int) -> Kept:
    return Kept(slice(None), np.ones(nobs))


def sample_rows(importance: Array, target: int) -> Kept:
    """Keep about ``target`` rows, each with a probability in proportion to its ``importance``.

    The uniforms are a fixed sequence: they are a quadrature rule, and the same
    data always give the same rows.
    """
    importance = importance + 0.05 * importance.mean()
    certain = np.zeros(len(importance), dtype=bool)
    while True:
        room = target - np.count_nonzero(certain)
        probability = importance * (room / importance[~certain].sum())
        more = certain | (probability >= 1)
        if np.array_equal(more, certain):
            break
        certain = more
    probability[certain] = 1
    rows = np.flatnonzero(np.random.default_rng(0).random(len(importance)) < probability)
    weight = 1 / np.minimum(probability[rows], 1)
    drawn = ~certain[rows]
    if drawn.any():
        # Remove the noise that comes from how many rows happened to be drawn.
        weight[drawn] *= room / np.count_nonzero(drawn)
    return Kept(rows, weight)


def too_little_variation(nobs: int, rank: int) -> UndefinedError:
    """The error for a fit that leaves too few degrees of freedom."""
    return UndefinedError(
        f"{nobs} rows and {rank} regressors leave too little variation to estimate the "
        "statistic's variance. Use a longer sample or a smaller model."
    )


def _sum_of_products(a: Array, b: Array) -> float:
    return float(row_dots(a, b).sum(dtype=float))


def _trace_of_cube(p: Array) -> float:
    """tr(P^3) for a symmetric P. Splitting it into halves takes a third of the work."""
    half = len(p) // 2
    if half < 150:
        return _sum_of_products(p @ p.T, p)
    top, side, bottom = p[:half, :half], p[:half, half:], p[half:, half:]
    mixed = _sum_of_products(side @ side.T, top) + _sum_of_products(side.T @ side, bottom)
    return _trace_of_cube(top) + _trace_of_cube(bottom) + 3 * mixed


def skewness(pairs: Array) -> float:
    """8 tr(P^3) / (2 sum(P^2))^1.5. The cube, which costs T^3, is taken in single precision."""
    size = math.sqrt(2 * _sum_of_products(pairs, pairs))
    if not size > 0:
        return 0.0
    return 8 * _trace_of_cube(np.divide(pairs, size, out=np.empty(pairs.shape, np.float32)))


class Moments:
    """The statistics of ``g`` against any past, with sums over the pairs of the ``kept`` periods.

    Parameters
    ----------
    jacobian : Jacobian, optional
        What a likelihood fit took from the series.
    robust : bool
        Keep the variance above a share of what periods of independent sizes would give, as the
        adaptive test does. Sparse data have too few large products to estimate it from.
    dependence : float
        The factor by which units that move together raise the variance of a lagged product.
    tolerance : float
        That of d, which enters only the variance and the skewness.

    Attributes
    ----------
    mean_square : float
        If ``robust``, the mean of B^2 over the pairs of periods. For white noise it is about p.
    """

    def __init__(
        self,
        g: CorrectedG,
        kept: Kept,
        jacobian: Jacobian | None = None,
        *,
        robust: bool = False,
        dependence: float = 1.0,
        tolerance: float = EXACT,
    ) -> None:
        self._dependence, self._tolerance = dependence, tolerance
        self.g, self._kept, self._jacobian, self._robust = g, kept, jacobian, robust
        self.size = len(kept.inflation)
        self._inflation = inflation = kept.inflation.astype(g.values.dtype)
        self._weight = g.projection.inverse_diagonal[kept.rows] * inflation
        self._gram = b = g.gram_block(kept.rows)
        self.mean_square = float(inflation @ (b * b) @ inflation) / g.nobs**2 if robust else 0.0
        b *= np.sqrt(self._weight)
        b *= np.sqrt(self._weight)[:, None]

    def _matrix(self, past: LaggedGram) -> tuple[Array, Array]:
        """Step 2 for W = ``past``: A on the kept rows, and d on all the rows."""
        g, rows = self.g, self._kept.rows
        rounding = 1e-10 + 100 * np.finfo(g.values.dtype).eps
        if past.diagonal.sum() <= rounding * g.squared_norms.sum():
            raise UndefinedError(
                "The regressors already span the lagged residuals, so nothing is "
                "left to test. Raise nlags."
            )
        d = g.solve(past.diagonal, max(self._tolerance, EXACT if self.size == g.nobs else FINE))
        factor = g.projection.rough_factor if self._robust else g.projection.factor
        return g.off_diagonal(past.block(rows), factor(d, rows), rows), d

    def statistic(self, past: LaggedGram, centered: float, *, skewed: bool = True) -> Standardized:
        """Step 4: G with its mean, standard deviation and skewness, for W = ``past``.

        ``centered`` is V. With P = (A o B) / sqrt(M_ss M_tt), the variance of V is 2 sum(P^2). The
        skewness costs T^3, so it is left at zero unless ``skewed``.
        """
        g, (a, d) = self.g, self._matrix(past)
        shift, share = self._lost_to_fit(past, a, d)
        least = 0.0
        if self._robust:  # This must come first, since A is overwritten next.
            least = float(self._weight @ (a * a) @ self._weight) * self.mean_square
        pairs = np.multiply(a, self._gram, out=a)
        squares = _sum_of_products(pairs, pairs)
        if self._robust:
            squares = max(squares, _G_FLOOR * least)
        # With too few residual degrees of freedom, A or B is zero up to rounding.
        typical = float(past.diagonal @ g.squared_norms) / g.neqs
        if not math.sqrt(squares) > (1e-7 + 10 * np.finfo(a.dtype).eps) * typical:
            raise too_little_variation(g.nobs, g.projection.rank)
        center, unit = float(g.variances @ past.diagonal), g.nobs**2
        return Standardized(
            raw=(center + centered) / unit,
            center=self._dependence * (center - float(shift.sum())) / unit,
            scale=self._dependence * math.sqrt(2 * squares * share) / unit,
            skew=skewness(pairs) / math.sqrt(share) if skewed else 0.0,
        )

    def by_series(self, past: LaggedGram) -> list[Standardized]:
        """Each series' share e'Ae of V, with its moments: does any past predict that series?"""
        g, rows, (a, d) = self.g, self._kept.rows, self._matrix(past)
        raw, center = g.series_terms(past)
        shift, share = self._lost_to_fit(past, a, d)
        a, squares = a.astype(float, copy=False), g.values**2
        weight = squares[rows] * self._weight[:, None]
        square, average = a * a, weight.mean(axis=1)
        variance, typical = 2 * column_dots(square @ weight, weight), 2 * average @ square @ average
        variance = np.where(variance > 1e-14 * typical, variance, np.nan)
        # An exact skewness costs T^3 a series. Here one corner of each triangle
        # takes the average series' weights, so all series share one product.
        triangles = column_dots((a * ((a * average) @ a)) @ weight, weight)
        skew = 8 * triangles / (variance * math.sqrt(typical * share))
        columns = np.column_stack([raw, center - shift, np.sqrt(variance * share)]) / g.nobs**2
        columns[:, 1:] *= self._dependence
        return [Standardized(*row) for row in np.column_stack([columns, skew]).tolist()]

    def _lost_to_fit(self, past: LaggedGram, a: Array, d: Array) -> tuple[Array, float]:
        """What the Jacobian took from the mean of each e'Ae, and the share of variance it left."""
        g, jacobian = self.g, self._jacobian
        if jacobian is None:
            return np.zeros(g.neqs), 1.0
        df = g.nobs - g.projection.rank
        cov = g.values.T @ g.values / df
        size = float(self._inflation @ (a * a) @ self._inflation)
        whole = size * (squared_norm(cov) - float(np.trace(cov)) ** 2 / df)
        shift, lost = jacobian.under(
            lambda x: past.times(x) - g.projection.apply(d[:, None] * x), cov
        )
        share = min(max(1 - lost / whole, LEAST_SHARE), 1.0) if whole > 0 else 1.0
        return shift, share
