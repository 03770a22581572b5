"""The multivariate ARCH-LM test, as R's vars and JMulTi print it."""

import numpy as np

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import (
    ROUGH_INFLATION,
    checked_whitener,
    orthonormal_basis,
    squared_norm,
    whitener,
)
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    chi_square_fields,
    require_real,
)
from hdwn_statsmodels.support.errors import Cost, UndefinedError
from hdwn_statsmodels.support.types import Shape


def _sizes(shape: Shape) -> tuple[int, int]:
    """n, the rows of the regression, and d, the distinct products of two series."""
    return shape.nobs - shape.nlags, shape.neqs * (shape.neqs + 1) // 2


def _fields(work: Workspace) -> Fields:
    """n (d - tr S0^-1 S1), from regressing the d products on a constant and their q lags."""
    require_real(work)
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
    reasons = ["with this many products for the rows it rejects too rarely"] * (
        2 * nlags * width > rows
    )
    return chi_square_fields(statistic, nlags * width**2, work, row_notes.untrusted(reasons))


def _cost(shape: Shape) -> Cost:
    rows, width = _sizes(shape)
    added = shape.nlags * width
    if added >= rows:
        return Cost(0, 0)  # The test does not exist, which is seen before any work.
    operations = 2 * rows * added**2 + added**3
    return Cost(4 * rows * added, operations, "Lower arch_lags, or use fewer series.")


PROCEDURE = Procedure("arch_lm", "ARCH-LM", "ARCH-LM test", _fields, _cost)
