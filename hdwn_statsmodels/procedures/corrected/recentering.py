"""The corrected test's scores, less the drift that the bootstrap finds in them."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.bootstrap import drift
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.numerics.score import Score
from hdwn_statsmodels.procedures.corrected.statistic import Statistic
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import require_real
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class _SeriesExcesses:
    """Each series' share of V/T^2."""

    nlags: int

    def __call__(self, refits: drift.Refits) -> drift.Fields:
        g = CorrectedG(refits.values, refits.projection)
        raw, center = g.series_terms(g.past(dict.fromkeys(range(1, self.nlags + 1), 1.0)))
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
    work: Workspace, scores: list[Score], draws: Array, typical: list[Score]
) -> list[Score]:
    """``draws`` are the refits' excesses, and ``typical`` the scores of one of them."""
    shifts = drift.rounded(draws.mean(axis=0) / [score.scale for score in typical]).tolist()
    biased = work.slowness.moves_the_sum
    return [
        s.recentered(shift, len(draws), biased=biased)
        for s, shift in zip(scores, shifts, strict=True)
    ]


def whole_score(work: Workspace) -> Score:
    score = _observed(work).score(work.lags)
    if not n_refits(work):
        return score
    (draws,) = work.draws(drift.LagExcesses(work.widest.options.nlags))
    total = draws["excess"][:, np.array(work.lags) - 1].sum(axis=1, keepdims=True)
    # With so few regressors for the rows, a refit has the data's own scale.
    typical = score if drift.is_controlled(work.residuals) else _example(work).score(work.lags)
    return _recentered(work, [score], total, [typical])[0]


def table_scores(work: Workspace) -> tuple[list[Score], list[Score]]:
    """By lag, and by series."""
    test, nlags = _observed(work), work.options.nlags
    test.score(work.lags)  # The parts mean nothing where the whole is undefined.
    if not n_refits(work):
        return test.by_lag(), test.by_series()
    lags, series = work.draws(drift.LagExcesses(nlags), _SeriesExcesses(nlags))
    example = _example(work)
    return (
        _recentered(work, test.by_lag(), lags["excess"], example.by_lag()),
        _recentered(work, test.by_series(), series["excess"], example.by_series()),
    )
