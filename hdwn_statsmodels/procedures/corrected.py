"""The corrected G test: as a whole, by lag and by series. docs/method.md defines it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from hdwn_statsmodels.bootstrap.effort import is_borderline, precision
from hdwn_statsmodels.bootstrap.refits import Refits, Sums
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CorrectedG, LaggedGram
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import indexed_by_lag, pooled_correlations, window_sum
from hdwn_statsmodels.numerics.linalg import row_dots
from hdwn_statsmodels.numerics.moments import Moments, Standardized, all_rows, sample_rows
from hdwn_statsmodels.numerics.projection import EXACT, FINE, ROUGH
from hdwn_statsmodels.procedures.shared.breakdown import Tables, worst_first
from hdwn_statsmodels.procedures.shared.notes import dominance, on_corrected_tests
from hdwn_statsmodels.procedures.shared.plan import (
    Plan,
    corrected_plan,
    corrected_refits,
    verdict_rows,
)
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    corrected_cost,
    require_real,
    standardized_fields,
)
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost, TooLargeError, UndefinedError
from hdwn_statsmodels.support.types import Array, Note

# Printing a report should not start minutes of work.
_MAX_SUMMARY_OPERATIONS = 2e12


class _Test:
    """The corrected G of the series in ``g``. The last two arguments are as in ``Moments``."""

    def __init__(
        self, g: CorrectedG, plan: Plan, jacobian: Jacobian | None = None, dependence: float = 1.0
    ) -> None:
        self._g, self._rows, self._lags = g, plan.pair_rows, list(plan.weights)
        tolerance = ROUGH if plan.refits else EXACT
        self._moments = partial(
            Moments, g, jacobian=jacobian, dependence=dependence, tolerance=tolerance
        )

    def _importance(self, past: LaggedGram, lags: list[int]) -> Array:
        """A cheap guess at each row's sum of P^2, by which the rows of a long sample are drawn.

        It is about the row's sum of A^2 times its sum of B^2.
        """
        g, values = self._g, self._g.values
        present = row_dots(values @ (values.T @ values), values)
        sizes = window_sum(g.squared_norms, lags)
        spread = window_sum(present, lags) / np.where(sizes > 0, sizes, 1.0)
        return present * spread * past.diagonal.clip(0) * g.projection.inverse_diagonal

    def _prepare(self, lags: list[int]) -> tuple[Moments, LaggedGram]:
        """The engine of step 4 on the rows that it keeps, and W for these ``lags``."""
        past = self._g.lagged_gram(dict.fromkeys(lags, 1.0), self._rows)
        kept = all_rows(self._g.nobs)
        if self._rows < self._g.nobs and past.diagonal.any():
            kept = sample_rows(self._importance(past, lags), self._rows)
        return self._moments(kept), past

    def scale(self, lags: list[int]) -> float:
        """The standard deviation of G alone, which spares its sums and its skewness."""
        moments, past = self._prepare(lags)
        return moments.statistic(past, 0.0, skewed=False).scale

    def statistic(self, lags: list[int]) -> Standardized:
        """G summed over ``lags``, with its analytic mean, standard deviation and skewness."""
        centered = float(self._g.centered(lags).sum())
        moments, past = self._prepare(lags)
        return moments.statistic(past, centered)

    def tables(self) -> list[Standardized]:
        """The statistic at each lag alone, and then that of each series.

        It is NaN at a lag that the regressors span.
        """
        by_lag = []
        for lag in self._lags:
            try:
                by_lag.append(self.statistic([lag]))
            except UndefinedError:
                by_lag.append(Standardized(math.nan, math.nan, math.nan))
        moments, past = self._prepare(self._lags)
        return by_lag + moments.by_series(past)


def _lag_sums(nlags: int, refits: Refits) -> Sums:
    """V at each lag for a stack of refits, under the name that the verdict's refits give it too."""
    lags = range(1, nlags + 1)
    sums = CorrectedG(refits.errors, refits.projection).centered(lags)
    return {"E, E": indexed_by_lag(sums, lags)}


def _series_sums(nlags: int, refits: Refits) -> Sums:
    """Each series' share of V, for a stack of refits."""
    g = CorrectedG(refits.errors, refits.projection)
    raw, center = g.series_terms(g.lagged_gram(dict.fromkeys(range(1, nlags + 1), 1.0)))
    return {"series": raw - center}


def _lag_means(work: Workspace, count: int) -> Array:
    """The mean of G over the first ``count`` refits, at each tested lag."""
    draws = work.draws("E, E", partial(_lag_sums, work.widest.options.nlags), count)
    return draws["E, E"].mean(axis=0)[list(work.lags)] / work.residuals.nobs**2


def _example(work: Workspace, plan: Plan) -> _Test:
    """The test of one refit, whose standard deviation turns the refits' mean into a bias in z.

    That needs less precision than the data's own, so fewer pairs of rows will do.
    """
    plan = replace(plan, pair_rows=verdict_rows(work.shape))
    return _Test(CorrectedG(*work.bootstrap.example), plan)


def _recentered(work: Workspace, plan: Plan, statistic: Standardized) -> tuple[Plan, Standardized]:
    """The plan with the final number of refits, and the ``statistic`` less its mean over them."""
    is_whole = work.residuals.fit.is_refitted_whole  # A refit has no Jacobian to give its scale.
    scale = statistic.scale if is_whole else _example(work, plan).scale(list(work.lags))

    for count in work.refit_counts:
        plan = replace(plan, refits=count)
        recentered = plan.recentered(statistic, _lag_means(work, count).sum(), scale)
        if not is_borderline(recentered.log_pvalue, count):
            break
    return plan, recentered


def _in_testable_form(work: Workspace) -> Workspace:
    """The workspace whose design holds what the test must allow for.

    A Jacobian serves as it is, unless there are slow regressors too.
    """
    has_jacobian = work.residuals.fit.jacobian is not None
    return work if has_jacobian and not work.slowness.moves_the_sum else work.tested


def _observed(work: Workspace) -> tuple[Plan, _Test]:
    """The plan, and the test on the standardized residuals E of the data."""
    require_real(work)
    r, plan = work.residuals, corrected_plan(work)
    if plan.dropped:
        raise UndefinedError(*plan.dropped.values())
    values, jacobian = work.standardized(1.0 if r.missing is None else 1 - r.missing.mean(axis=0))
    projection, tolerance = work.projection, EXACT
    if plan.refits and (dtype := precision(work.shape)) is np.float32:
        # The refits' noise is far above the digits that this loses.
        values, projection = values.astype(dtype), projection.astype(dtype)
        tolerance = FINE
    g = plan.engine(values, projection, tolerance, r.timeline)
    return plan, _Test(g, plan, jacobian, r.dependence or 1.0)


def _fields(given: Workspace) -> Fields:
    """The table row of the corrected G test."""
    work, lags = _in_testable_form(given), list(given.lags)
    plan, test = _observed(work)
    statistic = test.statistic(lags)
    if plan.refits:
        plan, statistic = _recentered(work, plan, statistic)
    notes = dominance(given)
    notes += on_corrected_tests(work, plan)
    return standardized_fields(statistic, work, notes) | plan.fields


def _tables_cost(work: Workspace) -> Cost:
    return corrected_cost(PROCEDURE.shape(work), statistics=4)


def _tables(work: Workspace) -> list[Standardized]:
    """The statistics of ``_Test.tables``, recentred on as many refits as the whole test took."""
    _tables_cost(work).require("The tables by lag and by series")
    plan, test = _observed(work)
    whole = test.statistic(list(work.lags))  # The parts mean nothing where the whole is undefined.
    if not plan.refits:
        return test.tables()
    plan = _recentered(work, plan, whole)[0]
    draws = work.draws("series", partial(_series_sums, work.options.nlags), plan.refits)
    means = [*_lag_means(work, plan.refits), *draws["series"].mean(axis=0) / work.residuals.nobs**2]
    scales = [each.scale for each in _example(work, plan).tables()]
    return list(map(plan.recentered, test.tables(), means, scales))


class CorrectedDiagnosis(Tables):
    """The corrected test at each lag and for each series."""

    implied_cause = ""

    @cached_property
    def _by_lag_then_series(self) -> list[Standardized]:
        work = _in_testable_form(self._work)
        statistics = _tables(work)
        work.release()
        return statistics

    def _statistics(self, by: str) -> tuple[list[Standardized], float]:
        both, nlags = self._by_lag_then_series, self._work.options.nlags
        return both[:nlags] if by == "lag" else both[nlags:], 0.0

    def worst_lag(self) -> int:
        return int(worst_first(self.by_lag()).index[0])

    def correlations(self, lag: int, pool: int) -> Array:
        values, timeline = self._work.products.centered, self._work.residuals.timeline
        return pooled_correlations(values, lag, pool, timeline)

    def by_pattern(self) -> pd.DataFrame:
        raise ValueError(
            'by_pattern() shows the adaptive test, which was not run. Add "adaptive" to tests.'
        )

    def caveats(self) -> list[Note]:
        return []

    def disagreement(self, labels: Sequence[str]) -> str:
        return (
            f"The verdict differs from that of {' and '.join(labels)}. The tests weigh lags and "
            "series differently, and the first one named decides."
        )

    def leads(self) -> str:
        is_refused = isinstance(self._work.residuals.finished, TooLargeError)
        if is_refused or _tables_cost(self._work).operations > _MAX_SUMMARY_OPERATIONS:
            return "Call by_lag() and by_series() for the lags and series behind it."
        try:
            tables = {"lags": worst_first(self.by_lag()), "series": self.by_series()}
        except UndefinedError:
            return ""
        parts = []
        for what, table in tables.items():
            count = int((table["pvalue_adjusted"] <= self._work.options.signif).sum())
            names = listing(list(table.index[: max(count, 1)]), 4)
            parts.append(f"{what}: {names}" + ("" if count else " (not significant alone)"))
        return f"Leading {parts[0]}. Leading {parts[1]}."


PROCEDURE = Procedure(
    "g_corrected",
    "G corrected",
    "Corrected G test",
    _fields,
    corrected_cost,
    single_lag=True,
    takes_gaps=True,
    refits=corrected_refits,
)
