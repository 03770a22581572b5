"""The Box-Pierce, Hosking, Li-McLeod and Ljung-Box statistics."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    chi_square_fields,
    require_invertible,
    require_real,
)
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array, Note


def box_pierce(terms: Array, nobs: int, neqs: int) -> float:
    return float(nobs * terms.sum())


def hosking(terms: Array, nobs: int, neqs: int) -> float:
    return float(nobs**2 * np.sum(terms / (nobs - np.arange(1, len(terms) + 1))))


def ljung_box(terms: Array, nobs: int, neqs: int) -> float:
    return hosking(terms, nobs, neqs) * (nobs + 2) / nobs


def li_mcleod(terms: Array, nobs: int, neqs: int) -> float:
    nlags = len(terms)
    return box_pierce(terms, nobs, neqs) + neqs**2 * nlags * (nlags + 1) / (2 * nobs)


def _needs_more_lags(work: Workspace, df: float) -> bool:
    """The df rule assumes that the impulse responses have died out by the last lag."""
    r, nlags = work.residuals, work.options.nlags
    if r.fit.dynamics is None:
        return nlags <= r.fit.order + 2
    if r.fit.dynamics.rank is not None:
        return False
    left = np.sum(
        row_notes.first_autocorrelations(r.fit.dynamics) ** (2 * (nlags - r.fit.order + 1))
    )
    return bool(r.neqs * left > HARMFUL_SHIFT * math.sqrt(2 * df))


def df_reasons(work: Workspace, df: float) -> list[str]:
    """Why a chi-square with the lag coefficients taken off its df fails here, if it does."""
    r = work.residuals
    if r.fit.order and r.fit.load > 0.5:
        return ["with this many series for the sample, it rejects correct models too often"]
    if r.fit.regressors > 1 and work.slowness.moves_the_sum:
        return ["with regressors that move this slowly, it rejects correct models too often"]
    if r.neqs >= 0.1 * r.nobs:
        return ["with this many series for the sample, its chi-square limit fails"]
    if r.fit.df_used and not r.fit.is_estimated:
        return ["its df allows for coefficients that were not estimated on this sample"]
    if r.fit.order and _needs_more_lags(work, df):
        return ["its df rule needs more lags for dynamics this persistent"]
    return []


def _notes(work: Workspace, df: int, unadjusted: bool) -> list[Note]:
    r, nlags = work.residuals, work.options.nlags
    reasons = df_reasons(work, df)
    adjustment = r.neqs**2 * nlags * (nlags + 1) / (2 * r.nobs)
    if unadjusted and adjustment > HARMFUL_SHIFT * (2 * df) ** 0.5:
        reasons.append("it lacks Hosking's small-sample adjustment, which pulls it down")
    return row_notes.untrusted(reasons + row_notes.volatility_reasons(work))


def _fields(formula: Callable[[Array, int, int], float], work: Workspace) -> Fields:
    require_real(work)
    r, nlags = work.residuals, work.options.nlags
    if formula is ljung_box and r.neqs > 1:
        raise UndefinedError(f'It is for one series. For these {r.neqs}, use tests="hosking".')
    df = r.neqs**2 * nlags - r.fit.df_used
    if df <= 0:
        raise UndefinedError(
            f"df = {df} is not positive: the model has {r.fit.df_used} lag coefficients, and "
            f"{nlags} lag(s) give {r.neqs**2 * nlags} correlations. Raise nlags to "
            f"{r.fit.df_used // r.neqs**2 + 1} or more."
        )
    require_invertible(work)
    statistic = formula(work.portmanteau_terms, r.nobs, r.neqs)
    notes = _notes(work, df, formula is box_pierce)
    return chi_square_fields(statistic, df, work, notes) | {"adjusted": formula is not box_pierce}


HOSKING = Procedure("hosking", "Hosking", "Hosking test", partial(_fields, hosking))
LI_MCLEOD = Procedure("li_mcleod", "Li-McLeod", "Li-McLeod test", partial(_fields, li_mcleod))
LJUNG_BOX = Procedure("ljung_box", "Ljung-Box", "Ljung-Box test", partial(_fields, ljung_box))
BOX_PIERCE = Procedure("box_pierce", "Box-Pierce", "Box-Pierce test", partial(_fields, box_pierce))
