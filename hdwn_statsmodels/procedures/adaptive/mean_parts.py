"""The parts ``shift`` and ``season``, which ask whether the errors' mean follows a pattern."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from hdwn_statsmodels.bootstrap.refits import CENTER, inflation
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.numerics.projection import FINE, ROUGH
from hdwn_statsmodels.procedures.adaptive.combination import Finding, any_of
from hdwn_statsmodels.procedures.adaptive.patterns import STEPS, step_rows
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.errors import UndefinedError

_HELD = Finding(dropped="The regressors hold this pattern already.")


def _statistic(sample: Sample, place: int) -> Standardized:
    """G of X with a step, or a season's dummies, in place of the past.

    A variance taken from X itself would grow with the pattern, so that five Decembers could never
    count for more than five equal signs. So it is taken from what the pattern leaves of X. Sparse
    data can leave too little on the short side of a step, which takes the geometric mean of both.
    """
    x, pattern = sample.x, sample.patterns[place]
    left, free = x.values - pattern.times(x.values), x.projection.diagonal
    left *= np.sqrt(free.clip(0) / (free - pattern.diagonal).clip(ROUGH))[:, None]
    moments = sample.moments(
        CorrectedG(x.projection.apply(left), x.projection, FINE), jacobian=sample.jacobian
    )
    g = moments.statistic(pattern, float(sample.pattern_sums["pattern"][place]))
    if place < STEPS:
        of_x = sample.form("X, X")[0].statistic(pattern, 0.0, skewed=False)
        g = replace(g, scale=math.sqrt(g.scale * of_x.scale))
    # Uneven shocks only add skewness, so that of steady ones is a floor for its noisy estimate.
    steady = math.sqrt(8 / (float(pattern.diagonal.sum()) * min(sample.neqs, sample.df)))
    return replace(g, skew=max(g.skew, steady))


def _log_tail(statistic: Standardized, sample: Sample, place: int) -> float:
    """ln p from Welch's F, which allows for the noise of a variance that few rows have given.

    A season's second df follow from its leverage where the errors are large. With row weights it
    can fit one such error all but exactly, which then shows no variance.
    """
    df, leverage = statistic.df, 1 / sample.df
    if place >= STEPS:
        taken = sample.patterns[place].diagonal.astype(float)
        weights = taken * sample.x.squared_norms
        leverage = weights @ (taken * sample.projection.inverse_diagonal) / weights.sum()
    ratio = max(1 + statistic.z * math.sqrt(2 / df), 0.0)
    pvalue = float(special.fdtrc(df, df / np.clip(leverage, 1e-12, 1 - ROUGH) - df, ratio))
    return math.log(pvalue) if pvalue > 0 else min(statistic.log_pvalue, math.log(1e-300))


def mean_part(sample: Sample, plan: Plan, part: str) -> Finding:
    """The finding of ``shift`` or ``season``: the worst of the steps, or of the seasons."""
    rows = [*step_rows(sample.nobs).tolist(), *plan.seasons]
    ranks = [round(float(pattern.diagonal.sum())) for pattern in sample.patterns]
    places = range(STEPS) if part == "shift" else range(STEPS, len(rows))
    live = [i for i in places if 0 < ranks[i] < sample.df]
    factors = np.ones(len(ranks))
    if plan.refits:
        # Persistence multiplies these statistics, as it does Dickey and Fuller's. Nothing is known
        # of that for a pattern that a refit's lags hold.
        factors += (inflation(sample.draws, "pattern") - 1) * (1 + sample.model_error)
        live = [i for i in live if sample.draws["pattern" + CENTER][:, i].all()]
    if not live:
        return _HELD
    squares = sample.pattern_sums["pattern"] + sample.pattern_sums["pattern" + CENTER]
    # The worst place is the one that steady shocks would explain least.
    expected = np.array(ranks) * sample.neqs * sample.nobs / sample.df * factors
    place = max(live, key=lambda i: (squares[i] - expected[i]) / factors[i] / ranks[i] ** 0.5)
    if (key := ("pattern", place)) not in sample.statistics:
        try:
            sample.statistics[key] = _statistic(sample, place)
        except UndefinedError:
            sample.statistics[key] = None
    if (g := sample.statistics[key]) is None:
        return _HELD
    if plan.refits:
        scale = factors[place] * g.scale * math.sqrt(1 + 1 / plan.refits)
        g = replace(g, center=factors[place] * g.center, scale=scale)
    log_pvalue = _log_tail(g, sample, place)
    return Finding(float(any_of(log_pvalue + math.log(len(live)))), rows=rows[place])
