"""The published checks beside whiteness: ARCH-LM, Jarque-Bera and Doornik-Hansen."""

import math

import numpy as np

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import (
    ROUGH_INFLATION,
    checked_whitener,
    inverse_root,
    orthonormal_basis,
    squared_norm,
    standardized,
    whitener,
)
from hdwn_statsmodels.procedures.shared.notes import too_rarely
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    chi_square_fields,
    require_invertible,
)
from hdwn_statsmodels.support.errors import Cost, UndefinedError, matrix_cost
from hdwn_statsmodels.support.types import Array, Note, Shape


def _sizes(shape: Shape) -> tuple[int, int]:
    """n, the rows of the regression, and d, the distinct products of two series."""
    return shape.nobs - shape.nlags, shape.neqs * (shape.neqs + 1) // 2


def _arch_lm(work: Workspace) -> Fields:
    """n (d - tr S0^-1 S1), from regressing the d products on a constant and their q lags."""
    r, nlags, (rows, width) = work.residuals, work.options.nlags, _sizes(work.shape)
    if r.n_missing:
        raise UndefinedError("Its published form has no place for missing values.")
    if rows <= 1 + nlags * width:
        most = (r.nobs - 2) // (width + 1)
        raise UndefinedError(
            f"{r.neqs} series have {width} products, whose {nlags} lags would fit the "
            f"{max(rows, 0)} rows perfectly. "
            + (
                f"The largest arch_lags that works is {most}."
                if most > 0
                else "No arch_lags works."
            )
        )
    white = work.products.centered @ checked_whitener(work.products.at_zero)
    first, second = np.triu_indices(r.neqs)
    products = white[:, first] * white[:, second]
    now, past = (x - x.mean(axis=0) for x in (products[nlags:], lag_matrix(products, nlags)))
    now = orthonormal_basis(now[:, now.std(axis=0) > 1e-9 / r.nobs])
    if now.shape[1] < width:
        raise UndefinedError("The residuals' products are constant or linearly dependent.")
    root, inflation = whitener(past.T @ past)
    overlap = (
        root.T @ (past.T @ now) if inflation < ROUGH_INFLATION else orthonormal_basis(past).T @ now
    )
    statistic = rows * squared_norm(overlap)
    reasons = []
    if 2 * nlags * width > rows:
        reasons.append(too_rarely("it has many products for the sample"))
    return chi_square_fields(statistic, nlags * width**2, work, reasons)


def _arch_cost(shape: Shape) -> Cost:
    rows, width = _sizes(shape)
    added = shape.nlags * width
    exists = added < rows  # If not, that is seen before any work.
    return matrix_cost(rows, exists * added, 2, "Lower arch_lags, or use fewer series.")


ARCH_LM = Procedure("arch_lm", "ARCH-LM", "ARCH-LM test", _arch_lm, _arch_cost)


def _complete_rows(work: Workspace) -> tuple[Array, Array, list[Note]]:
    """Them, demeaned and at unit variance; their correlations; and a note if any are left out."""
    require_invertible(work)
    r = work.residuals
    x = r.values if r.missing is None else r.values[~r.missing.any(axis=1)]
    if len(x) < max(8, r.neqs + 1):
        raise UndefinedError(
            f"It needs {max(8, r.neqs + 1)} complete rows, and there are {len(x)}."
        )
    x = standardized(x - x.mean(axis=0))
    notes = [Note("complete", f"It takes the {len(x)} complete rows.")] if len(x) < r.nobs else []
    return x, x.T @ x / len(x), notes


def _moments(white: Array) -> tuple[Array, Array]:
    squares = white * white
    return np.mean(squares * white, axis=0), np.mean(squares * squares, axis=0)


def _jarque_bera(work: Workspace) -> Fields:
    """T sum(s^2/6 + (c - 3)^2/24), after whitening by the Cholesky factor."""
    x, correlation, notes = _complete_rows(work)
    s, c = _moments(x @ checked_whitener(correlation))
    statistic = len(x) * float(np.sum(s**2 / 6 + (c - 3) ** 2 / 24))
    if len(s) > 1:
        notes.append(Note("order", "It depends on the order of the series."))
    return chi_square_fields(statistic, 2 * len(s), work, notes)


def _doornik_hansen(work: Workspace) -> Fields:
    """The sum of z1^2 + z2^2, the skewness and kurtosis made normal, after symmetric whitening."""
    x, correlation, notes = _complete_rows(work)
    checked_whitener(correlation)
    (s, c), n = _moments(x @ inverse_root(correlation, floor=0.0)), len(x)
    b = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w = math.sqrt(2 * (b - 1)) - 1
    z1 = np.arcsinh(s * math.sqrt((w - 1) * (n + 1) * (n + 3) / (12 * (n - 2))))
    z1 /= math.sqrt(math.log(w) / 2)
    d = (n - 3) * (n + 1) * (n**2 + 15 * n - 4) / ((n + 5) * (n + 7))
    a = ((n - 2) * (n**2 + 27 * n - 70) + s**2 * (n - 7) * (n**2 + 2 * n - 5)) / (6 * d)
    g = (n**3 + 37 * n**2 + 11 * n - 313) / (12 * d)
    z2 = np.sqrt(9 * a) * (np.cbrt(g * (c - 1 - s**2) / a) - 1 + 1 / (9 * a))
    statistic = float(np.sum(z1**2 + z2**2))
    return chi_square_fields(statistic, 2 * len(s), work, notes)


DOORNIK_HANSEN = Procedure(
    "doornik_hansen", "Doornik-Hansen", "Doornik-Hansen test", _doornik_hansen, takes_gaps=True
)
JARQUE_BERA = Procedure(
    "jarque_bera", "Jarque-Bera", "Jarque-Bera test", _jarque_bera, takes_gaps=True
)
