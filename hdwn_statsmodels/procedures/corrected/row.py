"""The corrected test's row, notes and tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import DEFAULT_RESAMPLES
from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.errors import UndefinedError
from hdwn_statsmodels.limits import Cost
from hdwn_statsmodels.numerics.lagged import LaggedProducts, pooled_correlations
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures import advice, tables
from hdwn_statsmodels.procedures.base import SMALLER, Fields, Procedure, require_real
from hdwn_statsmodels.procedures.corrected import cost
from hdwn_statsmodels.procedures.corrected.breakdown import all_excesses, all_scores
from hdwn_statsmodels.procedures.corrected.statistic import CorrectedG
from hdwn_statsmodels.procedures.score import Score, score_fields
from hdwn_statsmodels.workspace import Workspace

NEGLIGIBLE_DRIFT_INDEX = 0.25
_MAX_MEASURED_SHARE = 0.65
# Printing a report should not start minutes of work.
_MAX_SUMMARY_OPERATIONS = 2e12


def _in_drift_region(work: Workspace) -> bool:
    r = work.residuals
    if r.dynamics is None:
        # A design this wide may well hold the lagged series.
        lagged = r.regressors > r.neqs and (r.order > 0 or not r.fitted)
    else:
        lagged = r.order > 0 and r.regressors > 1
    return lagged and r.drift_index > NEGLIGIBLE_DRIFT_INDEX


def n_refits(work: Workspace) -> int:
    """The number of bootstrap samples behind the test; 0 if analytic."""
    method = work.options.method
    wanted = method == "bootstrap" or (method == "auto" and _in_drift_region(work))
    if not wanted or work.residuals.dynamics is None or work.residuals.is_complex:
        return 0
    return work.options.n_resamples or DEFAULT_RESAMPLES


@dataclass(frozen=True)
class _Refitted:
    """The test, or all of its tables, on a bootstrap sample."""

    nlags: int
    breakdown: bool

    def _test(self, residuals: Array, projection: Projection) -> CorrectedG:
        return CorrectedG(LaggedProducts(residuals, self.nlags), projection, tolerance=1e-5)

    def excesses(self, residuals: Array, projection: Projection) -> Array:
        test = self._test(residuals, projection)
        return all_excesses(test) if self.breakdown else np.array([test.excess(test.lags)])

    def scales(self, residuals: Array, projection: Projection) -> Array:
        test = self._test(residuals, projection)
        scores = all_scores(test) if self.breakdown else [test.score(test.lags)]
        return np.array([score.scale for score in scores])


def _recentered(work: Workspace, scores: list[Score], breakdown: bool) -> list[Score]:
    total = n_refits(work)
    if not total:
        return scores
    drifts = work.bootstrap.drift(_Refitted(work.options.nlags, breakdown), total).tolist()
    return [s.recentered(shift, total) for s, shift in zip(scores, drifts, strict=True)]


def _test(work: Workspace) -> CorrectedG:
    require_real(work)
    r = work.residuals
    observed = None if r.missing is None else 1 - r.missing / r.nobs
    return CorrectedG(work.products, work.projection, r.absorbed, observed)


def _note(work: Workspace) -> str:
    r, options = work.residuals, work.options
    notes = []
    if options.method == "bootstrap" and not n_refits(work):
        notes.append("The bootstrap cannot refit this input, so the analytic test is shown.")
    if _in_drift_region(work) and not n_refits(work):
        remedy = (
            'Use method="auto".'
            if r.dynamics is not None
            else "Only a fitted VAR or VECM gets the bootstrap that removes it."
        )
        notes.append(
            "With this many series and regressors the analytic p-value can drift, and "
            f"rejects too often if the series are persistent. {remedy}"
        )
    if not r.fitted and r.order and r.regressors == 1:
        notes.append(
            "Without the fit's regressors the test cannot correct for the fit, and rejects "
            "too rarely. Pass them as design."
        )
    if r.regressors > _MAX_MEASURED_SHARE * r.nobs:
        notes.append(
            f"The regressors take {r.regressors / r.nobs:.0%} of the rows; the size was "
            "measured only up to 60%."
        )
    if options.nlags <= r.order:
        notes.append("The fit has used up the tested lags. Raise nlags above the model order.")
    if r.nobs < 30:
        notes.append("With under 30 rows the p-value is rough.")
    return advice.join(*notes)


def _fields(work: Workspace) -> Fields:
    test = _test(work)
    score = _recentered(work, [test.score(test.lags)], breakdown=False)[0]
    return score_fields(score, work.options.signif) | {
        "method": "bootstrap" if n_refits(work) else "analytic",
        "note": _note(work),
    }


def _cost(work: Workspace) -> tuple[Cost, str]:
    r, count = work.residuals, n_refits(work)
    shape = r.nobs, r.neqs, r.regressors, work.options.nlags
    analytic = cost.corrected_cost(*shape, 0 if r.absorbed is None else len(r.absorbed))
    if not count or not analytic.is_allowed:
        return analytic, SMALLER
    remedy = f'Lower n_resamples (now {count:,}), or use method="analytic".'
    return cost.bootstrap_cost(*shape, count), remedy


def _breakdown_cost(work: Workspace) -> Cost:
    r = work.residuals
    return cost.breakdown_cost(r.nobs, r.neqs, r.regressors, work.options.nlags, n_refits(work))


def _breakdown(work: Workspace) -> list[Score]:
    _breakdown_cost(work).require(
        "The tables by lag and by series", 'Lower nlags, or use method="analytic".'
    )
    test = _test(work)
    test.score(test.lags)  # The parts mean nothing where the whole is undefined.
    scores = _recentered(work, all_scores(test), breakdown=True)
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

    def leads(self) -> str:
        if _breakdown_cost(self._work).operations > _MAX_SUMMARY_OPERATIONS:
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
    "g_corrected", "G corrected", "Corrected G test", _fields, _cost, CorrectedDiagnosis
)
