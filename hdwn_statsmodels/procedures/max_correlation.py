"""The maximum cross-correlation test of Chang, Yao and Zhou (2017)."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import starmap

import numpy as np
from scipy import fft

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.lagged import cross_products
from hdwn_statsmodels.numerics.linalg import checked_whitener, column_rms
from hdwn_statsmodels.procedures.shared.notes import dominance, too_often
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure, require_invertible
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.extras import Progress
from hdwn_statsmodels.support.types import Array, Note, Shape

DEFAULT_DRAWS = 1000
_STREAM = 3
_PCA_LAGS = 5
# Elements of a scratch array: more suit BLAS, fewer save memory.
_CHUNK = 2_000_000
_ON_RESIDUALS = (
    "On fitted residuals it is conservative: it rejected 0.3-1.7% of correct VARs at the 5% level "
    "in simulations."
)
_ON_MANY_SERIES = "With this many series for the sample it is conservative."


@dataclass(frozen=True)
class Maximum:
    """T_n, where it is attained, and draws from its null distribution.

    Series ``follower`` has ``correlation`` with series ``leader`` ``lag`` periods earlier.
    """

    statistic: float
    correlation: float
    follower: int
    leader: int
    lag: int
    draws: Array

    @property
    def pvalue(self) -> float:
        return (int(np.count_nonzero(self.draws >= self.statistic)) + 1) / (len(self.draws) + 1)

    def critical_value(self, signif: float) -> float:
        """The draw that T_n must exceed for a p-value of at most ``signif``."""
        rank = math.floor(signif * (len(self.draws) + 1) + 1e-9)
        return float(np.sort(self.draws)[-rank]) if rank else math.inf


def principal_components(x: Array) -> Array:
    """Whiten demeaned series and rotate them by their first five autocovariances."""
    white = x @ checked_whitener(x.T @ x)
    (products,) = cross_products([white], white, range(1, _PCA_LAGS + 1))
    return (
        white @ np.linalg.eigh(np.sum(products @ products.transpose(0, 2, 1), axis=0))[1][:, ::-1]
    )


def bandwidth(x: Array, nlags: int) -> float:
    """Andrews' AR(1) rule for the centred lagged products, without forming them."""
    size = len(x) - nlags
    top = bottom = 0.0
    earlier = x[:size]
    earlier_square, earlier_pair = earlier**2, earlier[1:] * earlier[:-1]
    step = max(1, _CHUNK // (4 * x.shape[1]))
    for lag in range(1, nlags + 1):
        for start in range(0, x.shape[1], step):
            later = x[lag : lag + size, start : start + step]
            mean = later.T @ earlier / size
            first = np.outer(later[0], earlier[0]) - mean
            last = np.outer(later[-1], earlier[-1]) - mean
            squares = (later**2).T @ earlier_square - size * mean**2
            cross = (later[1:] * later[:-1]).T @ earlier_pair
            cross += mean * (first + last) - (size - 1) * mean**2
            lagged = squares - last**2
            rho = np.clip(cross / np.where(lagged > 1e-10, lagged, np.inf), -0.999, 0.999)
            variance = (squares - first**2 - 2 * rho * cross + rho**2 * lagged) / (size - 1)
            damping = (1 - rho) ** -2
            weight = (variance * damping) ** 2
            top += float(np.sum(weight * (2 * rho * damping) ** 2))
            bottom += float(weight.sum())
    return 1.3221 * (size * top / bottom) ** 0.2 if bottom > 0 else 0.0


def quadratic_spectral(size: int, width: float) -> Array:
    """The kernel at 0, 1/width, ..., (size - 1)/width."""
    angle = 6 * math.pi / 5 * np.arange(1, size) / max(width, 1e-8)
    return np.concatenate([[1.0], 3 / angle**2 * (np.sin(angle) / angle - np.cos(angle))])


def multipliers(size: int, width: float, count: int, rng: np.random.Generator) -> Array:
    """Draws of eta ~ N(0, Theta), by embedding the Toeplitz Theta in a circulant."""
    length = fft.next_fast_len(2 * size)
    distance = np.minimum(np.arange(length), length - np.arange(length))
    spectrum = fft.fft(quadratic_spectral(length // 2 + 1, width)[distance]).real.clip(0)
    noise = rng.standard_normal(((count + 1) // 2, 2 * length), dtype=np.float32)
    root = np.sqrt(spectrum / length).astype(np.float32)
    both = fft.fft(noise.view(np.complex64) * root, axis=1)[:, :size]
    return np.vstack([both.real, both.imag])[:count]


def null_maxima(x: Array, nlags: int, eta: Array, progress: Progress | None = None) -> Array:
    """For each row of ``eta``, the largest weighted sum of centred lagged products."""
    count, size = eta.shape
    neqs = x.shape[1]
    # Centring the weights gives the same sums as centring every product.
    eta = eta - eta.mean(axis=1, keepdims=True)
    series = np.ascontiguousarray(x.T, dtype=eta.dtype)
    columns = max(64, _CHUNK // max(size, count))
    width, height = min(neqs, columns), max(1, columns // neqs)
    best = np.zeros(count, dtype=eta.dtype)

    def visit(lag: int, i: int) -> None:
        later = series[i : i + height, None, lag : lag + size]
        for j in range(0, neqs, width):
            sums = (later * series[j : j + width, :size]).reshape(-1, size) @ eta.T
            np.maximum(best, np.maximum(sums.max(axis=0), -sums.min(axis=0)), out=best)

    blocks = [(lag, i) for lag in range(1, nlags + 1) for i in range(0, neqs, height)]
    (progress or Progress(False)).track(starmap(visit, blocks), len(blocks), "Draws", needed=False)
    return best.astype(float) / math.sqrt(size)


def max_correlation(
    x: Array, nlags: int, n_draws: int, rng: np.random.Generator, progress: Progress | None = None
) -> Maximum:
    """T_n for demeaned series ``x``."""
    nobs, neqs = x.shape
    x = x / column_rms(x)
    peak, where = 0.0, (0, 0, 1)
    step = max(1, _CHUNK // neqs)
    for lag in range(1, nlags + 1):
        for start in range(0, neqs, step):
            block = x[lag:, start : start + step].T @ x[:-lag] / nobs
            i, j = divmod(int(np.abs(block).argmax()), neqs)
            if abs(block[i, j]) > abs(peak):
                peak, where = float(block[i, j]), (start + i, j, lag)
    size = nobs - nlags
    width = bandwidth(x, nlags)
    batch = min(2000, max(16, 2 * _CHUNK // size))
    draws = [
        null_maxima(x, nlags, multipliers(size, width, min(batch, n_draws - start), rng), progress)
        for start in range(0, n_draws, batch)
    ]
    return Maximum(math.sqrt(nobs) * abs(peak), peak, *where, np.concatenate(draws))


def _n_draws(work: Workspace) -> int:
    return work.options.n_resamples or DEFAULT_DRAWS


def _notes(work: Workspace, pca: bool) -> list[Note]:
    r, notes = work.residuals, dominance(work)
    if pca and r.neqs > 1:
        notes.append(too_often("its components are fitted to the same lags"))
    elif r.spec.order:
        notes.append(Note("conservative", _ON_RESIDUALS))
    elif r.neqs >= 0.1 * r.nobs:
        notes.append(Note("conservative", _ON_MANY_SERIES))
    if work.options.signif * (_n_draws(work) + 1) < 1:
        text = f"{_n_draws(work)} draws are too few to reject. Raise n_resamples."
        notes.append(Note("draws", text))
    return notes


def _fields(pca: bool, work: Workspace) -> Fields:
    """The table row of T_n, for the residuals or, with ``pca``, their principal components."""
    x = work.products.centered
    if pca:
        require_invertible(work)
        x = principal_components(x)
    maximum = max_correlation(
        x, work.options.nlags, _n_draws(work), work.rng(_STREAM), work.progress
    )
    follower, leader = (
        f"component {i + 1}" if pca else work.residuals.names[i]
        for i in (maximum.follower, maximum.leader)
    )
    where = (
        f"The largest correlation, {maximum.correlation:.2f}, is of {listing([follower])} "
        f"with {listing([leader])} at lag {maximum.lag}."
    )
    return {
        "test_statistic": maximum.statistic,
        "crit_value": maximum.critical_value(work.options.signif),
        "pvalue": maximum.pvalue,
        "distribution": "simulated",
        "method": "bootstrap",
        "pair": (follower, leader),
        "lag": maximum.lag,
        "_notes": (Note("largest", where), *_notes(work, pca)),
    }


def _cost(shape: Shape) -> Cost:
    """Each draw weights all the lagged products, which are never held at once."""
    n_draws = shape.n_resamples or DEFAULT_DRAWS
    return Cost(
        6 * shape.nobs * shape.neqs + 3 * n_draws,
        n_draws * shape.nobs * (shape.nlags * shape.neqs**2 + 1000),
        f"Lower n_resamples (now {n_draws:,}) or nlags, or use fewer series.",
    )


PLAIN = Procedure(
    "max_correlation", "Max corr.", "Max-correlation test", partial(_fields, False), _cost
)
PCA = Procedure(
    "max_correlation_pca",
    "Max corr. PCA",
    "Max-correlation test after PCA",
    partial(_fields, True),
    _cost,
)
