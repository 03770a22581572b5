"""The corrected G test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hdwn_statsmodels.bootstrap.refits import (
    LagExcesses,
    Refits,
    Sums,
    excess_operations,
    is_controlled,
    rounded,
)
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CenteredG, CorrectedG, LaggedGram
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import pooled_correlations, window_sum
from hdwn_statsmodels.numerics.linalg import column_rms, row_dots
from hdwn_statsmodels.numerics.moments import Moments, all_rows, sample_rows
from hdwn_statsmodels.numerics.projection import EXACT, ROUGH, Projection
from hdwn_statsmodels.numerics.standardized import Standardized
from hdwn_statsmodels.procedures.shared import row_notes, score_tables
from hdwn_statsmodels.procedures.shared.procedure import (
    Fields,
    Procedure,
    require_real,
    standardized_fields,
    with_bootstrap,
)
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import MAX_SQUARE_ROWS, STEP, Cost, UndefinedError
from hdwn_statsmodels.support.types import Array

EXACT_ROWS = 2000


def kept_rows(nobs: int, neqs: int, rank: int, nlags: int) -> int:
    """How many periods step 4 sums over: all of a short sample, or of a very wide one.

    Otherwise the number falls slowly to 1,200, so the estimate leaves the exact value gradually.
    """
    all_pairs = nobs**2 * (neqs + 6 * rank + nobs / 6)
    if nobs <= EXACT_ROWS or (nobs <= MAX_SQUARE_ROWS and all_pairs < EXACT_ROWS**2 * nlags * neqs):
        return nobs
    return max(1200, EXACT_ROWS - (nobs - EXACT_ROWS) // 50)


class Statistic:
    """The scores of ``g`` at lags up to ``nlags``. The other arguments are as in ``Moments``."""

    def __init__(
        self, g: CorrectedG, nlags: int, absorbed: Jacobian | None = None, dependence: float = 1.0
    ) -> None:
        self._dependence = dependence
        self._g, self._absorbed, self._lags = g, absorbed, range(1, nlags + 1)
        self._kept = kept_rows(g.nobs, g.neqs, g.projection.rank, nlags)

    @classmethod
    def of_data(
        cls, r: Residuals, projection: Projection, nlags: int, centered: bool = False
    ) -> "Statistic":
        """E is M times the residuals, each series at unit mean square over its observed cells."""
        values, absorbed = projection.apply(r.values), r.likelihood.absorbed
        rms = column_rms(values) / np.sqrt(1 if r.missing is None else 1 - r.missing.mean(axis=0))
        stretch = (rms > 0) / np.where(rms > 0, rms, 1.0)
        values *= stretch
        if absorbed is not None:
            absorbed = absorbed.off(projection).times(stretch)
        engine = CenteredG if centered else CorrectedG
        return cls(engine(values, projection, EXACT, r.timeline), nlags, absorbed, r.dependence)

    @classmethod
    def of_refit(cls, values: Array, projection: Projection, nlags: int) -> "Statistic":
        return cls(CorrectedG(values, projection, ROUGH), nlags)

    def _importance(self, past: LaggedGram, lags: range) -> Array:
        """About each row's sum of P^2: its sum of A^2 times its sum of B^2."""
        g, values = self._g, self._g.values
        present = row_dots(values @ (values.T @ values), values)
        own = window_sum(g.squared_norms, lags)
        spread = window_sum(present, lags) / np.where(own > 0, own, 1.0)
        return present * spread * past.diagonal.clip(0) * g.projection.inverse_diagonal

    def _prepare(self, lags: range) -> tuple[Moments, LaggedGram]:
        past, kept = (
            self._g.lagged_gram(dict.fromkeys(lags, 1.0), self._kept),
            all_rows(self._g.nobs),
        )
        if self._kept < self._g.nobs and past.diagonal.any():
            kept = sample_rows(self._importance(past, lags), self._kept)
        return Moments(self._g, kept, self._absorbed, dependence=self._dependence), past

    def score(self, lags: range) -> Standardized:
        excess = float(self._g.centered(lags).sum())
        moments, past = self._prepare(lags)
        return moments.score(past, excess)

    def by_lag(self) -> list[Standardized]:
        """The test at each lag alone; NaN at a lag that the regressors span."""
        scores = []
        for lag in self._lags:
            try:
                scores.append(self.score(range(lag, lag + 1)))
            except UndefinedError:
                scores.append(Standardized(math.nan, math.nan, math.nan))
        return scores

    def by_series(self) -> list[Standardized]:
        moments, past = self._prepare(self._lags)
        return moments.series_scores(past)


def corrected_cost(r: Residuals, nlags: int) -> Cost:
    nobs, neqs, rank = r.nobs, r.neqs, r.regressors
    rows, moved = kept_rows(nobs, neqs, rank, nlags), r.likelihood.directions * neqs
    width = neqs if rows == nobs else nlags * neqs
    numbers = nobs * (4 * neqs + 7 * rank + 5 * moved + nlags) + 6 * rows**2
    if rows < nobs:
        numbers += 2 * width * (neqs + 2 * rank + moved) + 2 * rows * width
    operations = rows**2 * (width + 4 * rank + rows / 3 + 2 * moved + 900)
    operations += 4 * STEP + nobs * rank * (1800 + 20 * rank) + 2 * excess_operations(r, nlags)
    return Cost(numbers, operations)


def tables_cost(r: Residuals, nlags: int, refits: int) -> Cost:
    whole, rows = corrected_cost(r, nlags), kept_rows(r.nobs, r.neqs, r.regressors, nlags)
    scores = nlags * corrected_cost(r, 1).operations
    scores += whole.operations + 2 * rows**2 * (rows + 3 * r.neqs)
    operations = scores * (1 + bool(refits)) + 4 * refits * excess_operations(r, nlags)
    return Cost(whole.numbers + 3 * rows**2, operations)


@dataclass(frozen=True)
class _SeriesExcesses:
    """Each series' share of V/T^2."""

    nlags: int

    def __call__(self, refits: Refits) -> Sums:
        g = CorrectedG(refits.values, refits.projection)
        raw, center = g.series_terms(g.lagged_gram(dict.fromkeys(range(1, self.nlags + 1), 1.0)))
        return {"excess": (raw - center) / g.nobs**2}


def corrected_for(work: Workspace) -> Workspace:
    """Slow regressors of a likelihood fit must be in the design to be allowed for."""
    likelihood = work.residuals.likelihood
    is_slow = likelihood.directions and work.slowness.moves_the_sum
    return work.regression if is_slow or likelihood.own else work


def n_refits(work: Workspace) -> int:
    """The number of bootstrap samples behind the test; 0 if analytic."""
    r = work.residuals
    is_biased = bool(work.n_refits and r.may_hold_lags and work.slowness.moves_the_sum)
    return work.refits_for(row_notes.may_drift(r) or is_biased)


def _observed(work: Workspace) -> Statistic:
    require_real(work)
    r, slowness = work.residuals, work.slowness
    centered = slowness.moves_the_sum and not n_refits(work)
    if centered and (r.may_hold_lags or r.likelihood.directions):
        bias = slowness.lag_bias(work.projection.apply(r.values), work.projection.basis)
        if slowness.biases_the_sum(bias):
            raise UndefinedError(
                "Regressors that move slowly, such as a spline or dummies for years or units, bias "
                f"the model's lag coefficients. {row_notes.bootstrap_remedy(r)}"
            )
    return Statistic.of_data(r, work.projection, work.options.nlags, centered)


def _example(work: Workspace) -> Statistic:
    return Statistic.of_refit(*work.widest.bootstrap.example, work.options.nlags)


def _recentered(
    work: Workspace, scores: list[Standardized], draws: Array, typical: list[Standardized]
) -> list[Standardized]:
    """``draws`` are the refits' excesses, and ``typical`` the scores of one of them."""
    shifts = rounded(draws.mean(axis=0) / [score.scale for score in typical]).tolist()
    biased = work.slowness.moves_the_sum
    return [
        s.recentered(shift, len(draws), noncentral=biased)
        for s, shift in zip(scores, shifts, strict=True)
    ]


def whole_score(work: Workspace) -> Standardized:
    score = _observed(work).score(work.lags)
    if not n_refits(work):
        return score
    (draws,) = work.draws(LagExcesses(work.widest.options.nlags))
    total = draws["excess"][:, np.array(work.lags) - 1].sum(axis=1, keepdims=True)
    # With so few regressors for the rows, a refit has the data's own scale.
    typical = score if is_controlled(work.residuals) else _example(work).score(work.lags)
    return _recentered(work, [score], total, [typical])[0]


def table_scores(work: Workspace) -> tuple[list[Standardized], list[Standardized]]:
    """By lag, and by series."""
    test, nlags = _observed(work), work.options.nlags
    test.score(work.lags)  # The parts mean nothing where the whole is undefined.
    if not n_refits(work):
        return test.by_lag(), test.by_series()
    lags, series = work.draws(LagExcesses(nlags), _SeriesExcesses(nlags))
    example = _example(work)
    return (
        _recentered(work, test.by_lag(), lags["excess"], example.by_lag()),
        _recentered(work, test.by_series(), series["excess"], example.by_series()),
    )


# Printing a report should not start minutes of work.
_MAX_SUMMARY_OPERATIONS = 2e12


def _tables_cost(work: Workspace) -> Cost:
    return tables_cost(work.residuals, work.options.nlags, n_refits(work))


class CorrectedDiagnosis:
    """The corrected test at each lag and for each series, computed on first use."""

    def __init__(self, work: Workspace) -> None:
        self._work = work

    @cached_property
    def _scores(self) -> tuple[list[Standardized], list[Standardized]]:
        work = corrected_for(self._work.on(self._work.residuals.finished()))
        _tables_cost(work).require(
            "The tables by lag and by series", 'Lower nlags, or use method="analytic".'
        )
        scores = table_scores(work)
        work.release()
        return scores

    def by_lag(self) -> pd.DataFrame:
        return score_tables.by_lag(self._work, self._scores[0])

    def by_series(self) -> pd.DataFrame:
        return score_tables.by_series(self._work, self._scores[1])

    def worst_lag(self) -> int:
        return int(score_tables.worst_first(self.by_lag()).index[0])

    def correlations(self, lag: int, pool: int) -> Array:
        return pooled_correlations(
            self._work.products.centered, lag, pool, self._work.residuals.timeline
        )

    def by_pattern(self) -> pd.DataFrame:
        raise ValueError(
            'by_pattern() shows the adaptive test, which was not run. Add "adaptive" to tests.'
        )

    def caveats(self) -> str:
        return ""

    def disagreement(self, labels: Sequence[str]) -> str:
        return (
            f"The verdict differs from that of {' and '.join(labels)}. The tests weigh lags and "
            "series differently, and the first one named decides."
        )

    def leads(self) -> str:
        costs = [_tables_cost(self._work)]
        if pending := self._work.residuals.likelihood.pending:
            costs.append(pending.cost)
        if any(c.operations > _MAX_SUMMARY_OPERATIONS or not c.is_allowed for c in costs):
            return "Call by_lag() and by_series() for the lags and series behind it."
        try:
            found = {"lags": score_tables.worst_first(self.by_lag()), "series": self.by_series()}
        except UndefinedError:
            return ""
        parts = []
        for what, table in found.items():
            count = int((table["pvalue_adjusted"] <= self._work.options.signif).sum())
            names = listing(list(table.index[: max(count, 1)]), 4)
            parts.append(f"{what}: {names}" + ("" if count else " (not significant alone)"))
        return f"Leading {parts[0]}. Leading {parts[1]}."


class Corrected:
    def __init__(self, work: Workspace) -> None:
        self.refits, self.diagnosis = n_refits(corrected_for(work)), CorrectedDiagnosis(work)

    def fields(self, work: Workspace) -> Fields:
        fit = corrected_for(work)
        refits = n_refits(fit)
        score, notes = whole_score(fit), row_notes.on_corrected_tests(fit, refits > 0)
        notes = row_notes.dominance(work, ", so it can miss a fault in the other rows") + notes
        method = "bootstrap" if refits else "analytic"
        return standardized_fields(score, work, notes) | {"method": method}


def _cost(work: Workspace) -> tuple[Cost, str]:
    return with_bootstrap(corrected_cost(work.residuals, work.options.nlags), work, n_refits(work))


PROCEDURE = Procedure(
    "g_corrected",
    "G corrected",
    "Corrected G test",
    cost=_cost,
    single_lag=True,
    analysis=Corrected,
)
