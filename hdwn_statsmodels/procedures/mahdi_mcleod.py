"""Mahdi and McLeod's generalized variance test, as R's portes prints it."""

import math

import numpy as np

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import checked_whitener
from hdwn_statsmodels.procedures.portmanteau import df_reasons
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    chi_square_fields,
    require_invertible,
    require_real,
)
from hdwn_statsmodels.support.errors import Cost, UndefinedError
from hdwn_statsmodels.support.types import Shape

# A pivot below this is rounding noise.
_SMALLEST_PIVOT = 1e-5


def _most_lags(shape: Shape) -> int:
    """The block Toeplitz matrix is singular once p (q + 1) > T + q - 1."""
    return shape.nobs if shape.neqs == 1 else (shape.nobs - 1 - shape.neqs) // (shape.neqs - 1)


def _df(work: Workspace, nlags: int) -> float:
    r = work.residuals
    return r.neqs**2 * 1.5 * nlags * (nlags + 1) / (2 * nlags + 1) - r.fit.df_used


def _singular(most: int) -> UndefinedError:
    return UndefinedError(
        "The matrix of all the residual autocorrelations is singular. "
        + (f"The largest nlags that works is {most}." if most > 0 else "No nlags works.")
    )


def _log_determinant(work: Workspace) -> float:
    products, nlags, neqs = work.products, work.options.nlags, work.residuals.neqs
    root = checked_whitener(products.at_zero)
    later = root.T @ products.by_lag @ root
    blocks = np.concatenate([later[::-1].transpose(0, 2, 1), np.eye(neqs)[None], later])
    lags = np.arange(nlags + 1)
    matrix = blocks[nlags + lags - lags[:, None]].transpose(0, 2, 1, 3)
    matrix = matrix.reshape(neqs * (nlags + 1), -1)
    for most in range(nlags, 0, -1):
        size = neqs * (most + 1)
        try:
            pivots = np.linalg.cholesky(matrix[:size, :size]).diagonal()
        except np.linalg.LinAlgError:
            continue
        if pivots.min() > _SMALLEST_PIVOT:
            if most < nlags:
                raise _singular(most)
            return 2 * float(np.log(pivots).sum())
    raise _singular(0)


def _fields(work: Workspace) -> Fields:
    require_real(work)
    require_invertible(work)
    r, nlags = work.residuals, work.options.nlags
    if nlags > (most := _most_lags(work.shape)):
        raise _singular(most if _df(work, most) > 0 else 0)
    df = _df(work, nlags)
    if df <= 0:
        fewest = next(q for q in range(nlags, nlags + 2 * r.fit.df_used + 2) if _df(work, q) > 0)
        raise UndefinedError(f"df = {df:.4g} is not positive. Raise nlags to {fewest} or more.")
    statistic = -3 * r.nobs / (2 * nlags + 1) * _log_determinant(work)
    reasons = df_reasons(work, df)
    # The determinant's second-order term, in standard deviations.
    if not reasons and r.neqs * nlags / (3 * r.nobs) * math.sqrt(df / 2) > HARMFUL_SHIFT:
        reasons = ["with this many series and lags it rejects correct models too often"]
    if not reasons and r.fit.df_used > df / 2:
        reasons = ["with so few lags beyond the model's it rejects too rarely"]
    notes = row_notes.untrusted(reasons + row_notes.volatility_reasons(work))
    return chi_square_fields(statistic, df, work, notes)


def _cost(shape: Shape) -> Cost:
    cells = shape.nobs * shape.neqs
    size = shape.neqs * (shape.nlags + 1) if shape.nlags <= _most_lags(shape) else 0
    return Cost(4 * cells + 4 * size**2, 2 * cells * size + size**3)


PROCEDURE = Procedure("mahdi_mcleod", "Mahdi-McLeod", "Mahdi-McLeod test", _fields, _cost)
