"""The fourth moment of the innovations, from Fisher matrices of random splits.

For f(x) = log(a + bx), the sum of f over the eigenvalues of S1^-1 S2 is
logdet(a S1 + b S2) - logdet(S1), and its mean is linear in the fourth moment.
"""

import math

import numpy as np

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import checked_whitener
from hdwn_statsmodels.procedures.shared.procedure import naming_series
from hdwn_statsmodels.support.errors import SingularError, UndefinedError, matrix_cost
from hdwn_statsmodels.support.types import Array

DEFAULT_SPLITS = 50
_STREAM = 2
_BATCH_ELEMENTS = 2_000_000


def fisher_constants(a: float, b: float, c1: float, c2: float) -> tuple[float, float, float]:
    """The Wachter integral of log(a + bx), and u and v in E X = u + v nu4."""
    quadratic = a * b * (c1 + c2 - c1 * c2)
    linear = a * (1 - c1) + b * (1 - c2)
    g = 2 / (linear + math.sqrt(linear**2 + 4 * quadratic))
    gamma = c1 * (a * g / (1 + a * c1 * g)) ** 2 + c2 * (b * g / (1 + b * c2 * g)) ** 2
    integral = (
        -math.log(g)
        + math.log1p(a * c1 * g) / c1
        + math.log1p(b * c2 * g) / c2
        + (1 - c1) / c1 * math.log1p(-c1)
    )
    slope = (c1 - gamma) / 2
    return integral, math.log((1 - gamma) / (1 - c1)) / 2 - 3 * slope, slope


def _logdet(matrices: Array) -> Array:
    """ln det of each covariance matrix in a stack. It raises if one is singular."""
    try:
        roots = np.linalg.cholesky(matrices).diagonal(axis1=-2, axis2=-1)
    except np.linalg.LinAlgError:
        roots = np.zeros(1)
    if roots.min() < 1e-6:
        raise UndefinedError(
            "Half of the sample has a singular covariance, so the kurtosis cannot be "
            "estimated. Pass kurtosis= to g_test."
        )
    return 2 * np.log(roots).sum(axis=-1)


def fisher_kurtosis(
    x: Array, n_splits: int, rng: np.random.Generator, *, weight: float = 0.5, control: bool = True
) -> float:
    """Estimate nu4 with f(x) = log(weight + (1 - weight) x), each half inverted in turn.

    Most of the noise between splits follows |S1 - S2|^2, whose mean over all
    splits is known, so it serves as a ``control`` variate.
    """
    if np.iscomplexobj(x):
        raise UndefinedError(
            "The kurtosis estimator has no complex form. Pass kurtosis= to g_test "
            "(2 for complex Gaussian noise)."
        )
    nobs, neqs = x.shape
    half = nobs // 2
    if neqs > half - 3:
        raise UndefinedError(
            f"The kurtosis cannot be estimated: {neqs} series need {2 * neqs + 6} "
            f"rows, and there are {nobs}. Pass kurtosis= to g_test (3 for Gaussian noise)."
        )
    x = x - x.mean(axis=0)
    x = x @ checked_whitener(x.T @ x)
    sizes = (half, nobs - half)
    estimates, gaps = [], []
    batch = max(1, _BATCH_ELEMENTS // (nobs * neqs))
    for start in range(0, n_splits, batch):
        order = np.tile(np.arange(nobs), (min(batch, n_splits - start), 1))
        first = x[rng.permuted(order, axis=1)[:, :half]]
        scatter = first.transpose(0, 2, 1) @ first
        gaps.append(np.sum((scatter - np.eye(neqs) * half / nobs) ** 2, axis=(1, 2)))
        total = first.sum(axis=1)
        between = total[:, :, None] * total[:, None, :]
        # Each half loses its own mean, and with it one degree of freedom.
        halves = [
            (part - between / size) / (size - 1)
            for part, size in zip((scatter, np.eye(neqs) - scatter), sizes, strict=True)
        ]
        excess = slopes = 0.0
        for i, j in ((0, 1), (1, 0)):
            ratios = neqs / (sizes[i] - 1), neqs / (sizes[j] - 1)
            integral, intercept, slope = fisher_constants(weight, 1 - weight, *ratios)
            mixed = weight * halves[i] + (1 - weight) * halves[j]
            excess = excess + _logdet(mixed) - _logdet(halves[i]) - neqs * integral - intercept
            slopes += slope
        estimates.append(excess / slopes)
    values, gap = np.concatenate(estimates), np.concatenate(gaps)
    estimate = values.mean()
    if control and n_splits >= 5 and gap.std() > 1e-9 * gap.mean():
        leverage = np.einsum("ti,ti->t", x, x)
        expected = sizes[0] * sizes[1] / (nobs * (nobs - 1)) * (leverage @ leverage - neqs / nobs)
        estimate -= np.cov(values, gap)[0, 1] / gap.var(ddof=1) * (gap.mean() - expected)
    return max(float(estimate), 1.0)


def residual_kurtosis(work: Workspace, n_splits: int = DEFAULT_SPLITS) -> float:
    """The estimated fourth moment of the residuals' noise."""
    r = work.residuals
    if 2 * r.neqs < r.nobs:
        remedy = "Lower n_splits, or pass kurtosis= to g_test."
        matrix_cost(r.nobs, r.neqs, n_splits, remedy).require("Estimating the kurtosis")
    try:
        return fisher_kurtosis(r.values, n_splits, work.rng(_STREAM))
    except SingularError as error:
        raise naming_series(error, work) from None
