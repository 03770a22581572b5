"""The portmanteau tests: Box-Pierce, Hosking, Li-McLeod, Ljung-Box and Mahdi-McLeod."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import checked_whitener
from hdwn_statsmodels.procedures.shared.notes import (
    either_way,
    first_autocorrelations,
    too_often,
    too_rarely,
    volatility_reasons,
)
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    chi_square_fields,
    require_invertible,
)
from hdwn_statsmodels.support.errors import Cost, UndefinedError, matrix_cost
from hdwn_statsmodels.support.types import Array, Note, Shape


def box_pierce(terms: Array, nobs: int, neqs: int) -> float:
    """T times the sum of the ``terms``, which are tr(C' C0^-1 C C0^-1) at lags 1 to q."""
    return float(nobs * terms.sum())


def hosking(terms: Array, nobs: int, neqs: int) -> float:
    """Box and Pierce's statistic, with each lag's term weighted by T / (T - lag)."""
    return float(nobs**2 * np.sum(terms / (nobs - np.arange(1, len(terms) + 1))))


def ljung_box(terms: Array, nobs: int, neqs: int) -> float:
    """T (T + 2) times the sum of r^2 / (T - lag), for one series."""
    return hosking(terms, nobs, neqs) * (nobs + 2) / nobs


def li_mcleod(terms: Array, nobs: int, neqs: int) -> float:
    """Box and Pierce's statistic plus p^2 q (q + 1) / (2 T)."""
    nlags = len(terms)
    return box_pierce(terms, nobs, neqs) + neqs**2 * nlags * (nlags + 1) / (2 * nobs)


def _needs_more_lags(work: Workspace, df: float) -> bool:
    """Whether the impulse responses are still alive at lag q, against the df rule's assumption."""
    r, nlags = work.residuals, work.options.nlags
    if r.fit.dynamics is None:
        return nlags <= r.spec.order + 2
    if r.fit.dynamics.differences:
        return False
    remaining_memory = np.sum(
        first_autocorrelations(r.fit.dynamics.endog) ** (2 * (nlags - r.spec.order + 1))
    )
    return bool(r.neqs * remaining_memory > HARMFUL_SHIFT * math.sqrt(2 * df))


def _df_reasons(work: Workspace, df: float) -> list[Note]:
    """Why a chi-square with the lag coefficients taken off its df fails here, if it does."""
    r = work.residuals
    if r.spec.order and r.fit.load > 0.5:
        many = "lags" if r.spec.order > r.neqs else "series"
        return [too_often(f"there are many {many} for the sample")]
    if r.fit.regressors > 1 and work.slowness.moves_the_sum:
        return [too_often("some regressors are smooth curves")]
    if r.neqs >= 0.1 * r.nobs:
        return [either_way("there are many series for the sample")]
    if r.spec.df_used and not r.spec.is_estimated:
        return [too_often("its df allow for a fit to this sample, and there was none")]
    if r.spec.order and _needs_more_lags(work, df):
        return [too_often("such persistent series need more lags tested")]
    return []


def _notes(work: Workspace, df: int, unadjusted: bool) -> list[Note]:
    r, nlags = work.residuals, work.options.nlags
    reasons = _df_reasons(work, df)
    adjustment = r.neqs**2 * nlags * (nlags + 1) / (2 * r.nobs)
    if unadjusted and adjustment > HARMFUL_SHIFT * (2 * df) ** 0.5:
        reasons.append(too_rarely("it lacks Hosking's small-sample adjustment"))
    return reasons + volatility_reasons(work)


def _fields(formula: Callable[[Array, int, int], float], work: Workspace) -> Fields:
    """The table row of a portmanteau ``formula``, against a chi-square with p^2 q - df_used df."""
    r, nlags = work.residuals, work.options.nlags
    if formula is ljung_box and r.neqs > 1:
        raise UndefinedError(f'It is for one series. For these {r.neqs}, use tests="hosking".')
    df = r.neqs**2 * nlags - r.spec.df_used
    if df <= 0:
        raise UndefinedError(
            f"df = {df} is not positive: the model has {r.spec.df_used} lag coefficients, and "
            f"{nlags} lag(s) give {r.neqs**2 * nlags} correlations. Raise nlags to "
            f"{r.spec.df_used // r.neqs**2 + 1} or more."
        )
    require_invertible(work)
    statistic = formula(work.portmanteau_terms, r.nobs, r.neqs)
    notes = _notes(work, df, formula is box_pierce)
    return chi_square_fields(statistic, df, work, notes) | {"adjusted": formula is not box_pierce}


# Hosking's and Box and Pierce's tests have the titles that ``test_whiteness`` gives them.
HOSKING = Procedure("hosking", "Hosking", "Adjusted Portmanteau-test", partial(_fields, hosking))
LI_MCLEOD = Procedure("li_mcleod", "Li-McLeod", "Li-McLeod test", partial(_fields, li_mcleod))
LJUNG_BOX = Procedure("ljung_box", "Ljung-Box", "Ljung-Box test", partial(_fields, ljung_box))
BOX_PIERCE = Procedure("box_pierce", "Box-Pierce", "Portmanteau-test", partial(_fields, box_pierce))


# A pivot below this is rounding noise.
_SMALLEST_PIVOT = 1e-5


def _most_lags(shape: Shape) -> int:
    """The block Toeplitz matrix is singular once p (q + 1) > T + q - 1."""
    return shape.nobs if shape.neqs == 1 else (shape.nobs - 1 - shape.neqs) // (shape.neqs - 1)


def _df(work: Workspace, nlags: int) -> float:
    """The degrees of freedom of Mahdi and McLeod's statistic at ``nlags``."""
    r = work.residuals
    return r.neqs**2 * 1.5 * nlags * (nlags + 1) / (2 * nlags + 1) - r.spec.df_used


def _singular(most: int) -> UndefinedError:
    return UndefinedError(
        "The matrix of all the residual autocorrelations is singular. "
        + (f"The largest nlags that works is {most}." if most > 0 else "No nlags works.")
    )


def _log_determinant(work: Workspace) -> float:
    """ln det of the block Toeplitz matrix of the whitened autocovariances at lags 0 to q."""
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


def _mahdi_mcleod(work: Workspace) -> Fields:
    """The generalized variance test, as R's portes prints it."""
    require_invertible(work)
    r, nlags = work.residuals, work.options.nlags
    if nlags > (most := _most_lags(work.shape)):
        raise _singular(most if _df(work, most) > 0 else 0)
    df = _df(work, nlags)
    if df <= 0:
        fewest = next(q for q in range(nlags, nlags + 2 * r.spec.df_used + 2) if _df(work, q) > 0)
        raise UndefinedError(f"df = {df:.4g} is not positive. Raise nlags to {fewest} or more.")
    statistic = -3 * r.nobs / (2 * nlags + 1) * _log_determinant(work)
    reasons = _df_reasons(work, df)
    # The determinant's second-order term, in standard deviations.
    if not reasons and r.neqs * nlags / (3 * r.nobs) * math.sqrt(df / 2) > HARMFUL_SHIFT:
        reasons = [too_often("there are many series and lags for the sample")]
    if not reasons and r.spec.df_used > df / 2:
        reasons = [too_rarely("few lags beyond the model's are tested")]
    return chi_square_fields(statistic, df, work, reasons + volatility_reasons(work))


def _determinant_cost(shape: Shape) -> Cost:
    exists = shape.nlags <= _most_lags(shape)  # If not, that is seen before any work.
    size = exists * shape.neqs * (shape.nlags + 1)
    return matrix_cost(size, size)


MAHDI_MCLEOD = Procedure(
    "mahdi_mcleod", "Mahdi-McLeod", "Mahdi-McLeod test", _mahdi_mcleod, _determinant_cost
)
