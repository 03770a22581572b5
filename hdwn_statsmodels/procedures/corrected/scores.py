"""The corrected test on the data and on their bootstrap, for the row and the tables."""

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import Statistic, rounded
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.procedures.corrected.refitted import (
    refitted_test,
)
from hdwn_statsmodels.procedures.corrected.statistic import CorrectedG
from hdwn_statsmodels.procedures.shared import advice
from hdwn_statsmodels.procedures.shared.base import require_real
from hdwn_statsmodels.workspace import Workspace


def n_refits(work: Workspace) -> int:
    """The number of bootstrap samples behind the test; 0 if analytic."""
    return work.refits_for(advice.may_drift(work.residuals))


def recentered(scores: list[Score], draws: Array, typical: list[Score]) -> list[Score]:
    """``draws`` are the refits' excesses, and ``typical`` the scores of one of them."""
    drifts = rounded(draws.mean(axis=0) / [score.scale for score in typical]).tolist()
    return [s.recentered(shift, len(draws)) for s, shift in zip(scores, drifts, strict=True)]


def draws_of(work: Workspace, statistic: Statistic) -> Array:
    return work.widest.bootstrap.draws([statistic], work.options.n_jobs, work.progress)[0]


def _first_refit(work: Workspace) -> tuple[Array, Projection]:
    return work.bootstrap.example()


def example(work: Workspace) -> CorrectedG:
    return refitted_test(*work.widest.once(_first_refit), work.options.nlags)


def observed_test(work: Workspace) -> CorrectedG:
    require_real(work)
    r = work.residuals
    observed = None if r.missing is None else 1 - r.missing / r.nobs
    return CorrectedG(work.products, work.projection, r.absorbed, observed, room=work.room)
