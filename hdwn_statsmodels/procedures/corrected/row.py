"""The corrected test's row, notes and tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import Statistic, is_controlled, rounded
from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.errors import UndefinedError
from hdwn_statsmodels.limits import Cost
from hdwn_statsmodels.numerics.lagged import pooled_correlations
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures import advice, tables
from hdwn_statsmodels.procedures.base import Fields, Procedure, require_real
from hdwn_statsmodels.procedures.corrected import cost
from hdwn_statsmodels.procedures.corrected.breakdown import all_scores
from hdwn_statsmodels.procedures.corrected.refitted import (
    LagExcesses,
    SeriesExcesses,
    refitted_test,
)
from hdwn_statsmodels.procedures.corrected.statistic import CorrectedG
from hdwn_statsmodels.procedures.score import Score, score_fields
from hdwn_statsmodels.workspace import Workspace

# Printing a report should not start minutes of work.
_MAX_SUMMARY_OPERATIONS = 2e12


def n_refits(work: Workspace) -> int:
    """The number of bootstrap samples behind the test; 0 if analytic."""
    return (
        work.n_refits
        if work.options.method == "bootstrap" or advice.may_drift(work.residuals)
        else 0
    )


def _recentered(scores: list[Score], draws: Array, typical: list[Score]) -> list[Score]:
    """``draws`` are the refits' excesses, and ``typical`` the scores of one of them."""
    drifts = rounded(draws.mean(axis=0) / [score.scale for score in typical]).tolist()
    return [s.recentered(shift, len(draws)) for s, shift in zip(scores, drifts, strict=True)]


def _draws(work: Workspace, statistic: Statistic) -> Array:
    return work.widest.bootstrap.draws([statistic], work.options.n_jobs, work.progress)[0]


def _first_refit(work: Workspace) -> tuple[Array, Projection]:
    return work.bootstrap.example()


def _example(work: Workspace) -> CorrectedG:
    return refitted_test(*work.widest.once(_first_refit), work.options.nlags)


def _test(work: Workspace) -> CorrectedG:
    require_real(work)
    r = work.residuals
    observed = None if r.missing is None else 1 - r.missing / r.nobs
    return CorrectedG(work.products, work.projection, r.absorbed, observed, room=work.room)


def _note(work: Workspace) -> str:
    notes = advice.on_own_tests(work, n_refits(work) > 0)
    if dominant := advice.dominance(work):
        notes.insert(0, f"{dominant}, so it can miss a fault in the other rows.")
    return advice.join(*notes)


def _fields(work: Workspace) -> Fields:
    test = _test(work)
    score = test.score(work.lags)
    if n_refits(work):
        draws = _draws(work, LagExcesses(work.widest.options.nlags))
        draws = draws[:, np.array(work.lags) - 1].sum(axis=1, keepdims=True)
        # With so few regressors for the rows, a refit has the data's own scale.
        typical = score if is_controlled(work.residuals) else _example(work).score(work.lags)
        (score,) = _recentered([score], draws, [typical])
    return score_fields(score, work.options.signif) | {
        "method": "bootstrap" if n_refits(work) else "analytic",
        "note": _note(work),
    }


def _cost(work: Workspace) -> tuple[Cost, str]:
    r, count = work.residuals, n_refits(work)
    shape = r.nobs, r.neqs, r.regressors, work.options.nlags
    analytic = cost.corrected_cost(*shape, 0 if r.absorbed is None else len(r.absorbed))
    return cost.with_bootstrap(analytic, work, count)


def _breakdown_cost(work: Workspace) -> Cost:
    r = work.residuals
    return cost.breakdown_cost(r.nobs, r.neqs, r.regressors, work.options.nlags, n_refits(work))


def _breakdown(work: Workspace) -> list[Score]:
    if work.residuals.pending:
        work = Workspace(work.residuals.finished(), work.options)
    _breakdown_cost(work).require(
        "The tables by lag and by series", 'Lower nlags, or use method="analytic".'
    )
    test = _test(work)
    test.score(test.lags)  # The parts mean nothing where the whole is undefined.
    scores = all_scores(test)
    if n_refits(work):
        kinds = LagExcesses(work.options.nlags), SeriesExcesses(work.options.nlags)
        draws = np.hstack([_draws(work, kind) for kind in kinds])
        scores = _recentered(scores, draws, all_scores(_example(work)))
    work.release()
    return scores


class CorrectedDiagnosis:
    """The corrected test at each lag and for each series, computed on first use."""

    def __init__(self, work: Workspace) -> None:
        self._work = work

    def by_lag(self) -> pd.DataFrame:
        work = self._work
        return tables.by_lag(work, work.once(_breakdown)[: work.options.nlags])

    def by_series(self) -> pd.DataFrame:
        work = self._work
        return tables.by_series(work, work.once(_breakdown)[work.options.nlags :])

    def worst_lag(self) -> int:
        return int(tables.worst_first(self.by_lag()).index[0])

    def correlations(self, lag: int, pool: int) -> Array:
        return pooled_correlations(self._work.products.centered, lag, pool)

    def by_pattern(self) -> pd.DataFrame:
        raise ValueError(
            'by_pattern() shows the adaptive test, which was not run. Add "adaptive" to tests.'
        )

    def disagreement(self, labels: Sequence[str]) -> str:
        return ""

    def leads(self) -> str:
        costs = [_breakdown_cost(self._work)]
        if pending := self._work.residuals.pending:
            costs.append(pending.cost)
        if any(c.operations > _MAX_SUMMARY_OPERATIONS or not c.is_allowed for c in costs):
            return "Call by_lag() and by_series() for the lags and series behind it."
        try:
            found = {"lags": tables.worst_first(self.by_lag()), "series": self.by_series()}
        except UndefinedError:
            return ""
        parts = []
        for what, table in found.items():
            count = int((table["pvalue_adjusted"] <= self._work.options.signif).sum())
            names = listing(list(table.index[: max(count, 1)]), 4)
            parts.append(f"{what}: {names}" + ("" if count else " (not significant alone)"))
        return f"Leading {parts[0]}. Leading {parts[1]}."


PROCEDURE = Procedure(
    "g_corrected",
    "G corrected",
    "Corrected G test",
    _fields,
    _cost,
    CorrectedDiagnosis,
    single_lag=True,
    refits=n_refits,
)
