"""Which parts of a test run, and how they are centred."""

import math
from dataclasses import dataclass, replace
from typing import Any

from hdwn_statsmodels.bootstrap.refits import rounded
from hdwn_statsmodels.core.residuals import FEWEST_CYCLES, UNDATED_SEASONS, Fit, Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.corrected_g import CenteredG, CorrectedG
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.support.errors import MAX_SQUARE_ROWS
from hdwn_statsmodels.support.types import Shape

G_PARTS = ("near", "spread", "common", "factor_lead", "one_lag")
LINK_PARTS = ("one_pair", "one_equation", "one_leader")
NEEDS_BOOTSTRAP = "Without a bootstrap it would not hold its size here."
TOO_COSTLY = "Too costly for this many series."

# Up to this p m / T, lagged regressors leave no bias in an analytic G.
_NEGLIGIBLE_LOAD = 0.25
# Beyond this many rows, the refits of even a small VAR take seconds, and several times the test.
_LONGEST_REFITTED = 50_000
# Above this p m / T, the whitened G of a VECM is biased upward at every lag.
_VECM_LOAD = 2.0
# one_pair is dropped where it passes both this many series and this many multiply-adds.
_PAIR_SERIES, _PAIR_WORK = 300, 2e9
# Variances are summed over the pairs of this many rows, at a cost that grows with its cube.
_PAIR_ROWS, EXACT_ROWS = 600, 2000


@dataclass(frozen=True)
class Plan:
    """What one test does with one fit.

    Attributes
    ----------
    refits : int
        The bootstrap samples on which it is centred so far; 0 if it is analytic.
    is_slow : bool
        Whether slow regressors would move its G. ``biases_lags`` says whether any bias the model's
        lag coefficients.
    pair_rows : int
        The rows whose pairs are summed for a variance and a skewness.
    weights : dict
        u, for each lag that it tests. The parts with many terms take the ``omitted_lags``.
    dropped : dict
        The reason, for each part that does not run.
    seasonal : Plan, optional
        The same for the seasonal lags beyond ``nlags``.
    """

    refits: int
    is_slow: bool
    pair_rows: int
    weights: dict[int, float]
    dropped: dict[str, str]
    biases_lags: bool = False
    omitted_lags: tuple[int, ...] = ()
    seasons: tuple[int, ...] = ()
    seasonal: "Plan | None" = None

    @property
    def engine(self) -> type[CorrectedG]:
        """Without refits, slow regressors call for the centred lag."""
        return CenteredG if self.is_slow and not self.refits else CorrectedG

    @property
    def g_is_biased(self) -> bool:
        """Whether slow regressors beside lags bias G, with no bootstrap to measure it."""
        return self.is_slow and not self.refits and self.biases_lags

    @property
    def fields(self) -> dict[str, Any]:
        """What a test's row says of its centring."""
        return {"method": "bootstrap" if self.refits else "analytic", "_refits": self.refits}

    def recentered(self, statistic: Standardized, mean: float, scale: float) -> Standardized:
        """The ``statistic`` less its ``mean`` over the refits, in which its s.d. is ``scale``."""
        bias = float(rounded(mean / scale))
        return statistic.recentered(bias, self.refits, noncentral=self.is_slow)


def is_loaded(fit: Fit) -> bool:
    """Whether the lagged regressors can move the mean of an analytic G."""
    return fit.may_hold_lags and fit.load > _NEGLIGIBLE_LOAD


def pooled_load(r: Residuals) -> float:
    """p^1.5 / sqrt(T): about the bias of the pooled own lags, for random walks."""
    return r.neqs * math.sqrt(r.neqs / r.nobs)


def bootstrap_remedy(fit: Fit) -> str:
    """What the user can do to get a bootstrap, in words."""
    if fit.dynamics is not None:
        return 'Use method="auto".'
    return (
        "Only a fitted VAR, VECM, VARMAX or autoregression gets the bootstrap that allows for that."
    )


def corrected_refits(work: Workspace) -> int:
    """The first batch of refits for the corrected G, or 0 where the analytic test has no bias."""
    fit, counts = work.residuals.fit, work.refit_counts
    if not counts:
        return 0
    is_biased = is_loaded(fit) or (fit.may_hold_lags and work.slowness.moves_the_sum)
    is_biased = is_biased or fit.is_refitted_whole
    return counts[0] if is_biased or work.options.method == "bootstrap" else 0


def verdict_refits(work: Workspace) -> int:
    """The first batch of refits for the verdict.

    A model without lags has no bias to measure. Otherwise only a very long sample goes without,
    and only if its corrected G does.
    """
    whole = work.widest
    is_routine = whole.residuals.fit.may_hold_lags and whole.shape.nobs <= _LONGEST_REFITTED
    return whole.refit_counts[0] if is_routine and whole.refit_counts else corrected_refits(whole)


def corrected_rows(shape: Shape) -> int:
    """The number of rows over whose pairs the corrected G sums its variance.

    That is all of a short sample, or of a very wide one. Otherwise the number falls slowly to
    1,200, so that the estimate leaves the exact value gradually.
    """
    nobs = shape.nobs
    all_pairs = shape.nobs**2 * (shape.neqs + 6 * shape.regressors + shape.nobs / 6)
    is_wide = nobs <= MAX_SQUARE_ROWS and all_pairs < EXACT_ROWS**2 * shape.nlags * shape.neqs
    if nobs <= EXACT_ROWS or is_wide:
        return nobs
    return max(1200, EXACT_ROWS - (nobs - EXACT_ROWS) // 50)


def verdict_rows(shape: Shape) -> int:
    """The number of rows over whose pairs the verdict sums its variances.

    With many series the pairs differ little, so half as many rows serve.
    """
    return min(shape.nobs, _PAIR_ROWS if shape.neqs < 200 else _PAIR_ROWS // 2)


def corrected_plan(work: Workspace) -> Plan:
    """The plan of the corrected G test, which weighs lags 1 to q equally."""
    r, slowness, dropped = work.residuals, work.slowness, {}
    refits, is_slow = corrected_refits(work), slowness.moves_the_sum
    if is_slow and not refits and r.fit.uses_past:
        bias = slowness.lag_bias(work.projection.apply(r.values), work.projection)
        if slowness.biases_the_sum(bias):
            dropped["g_corrected"] = (
                "Regressors that move slowly, such as a spline or dummies for years or units, bias "
                f"the model's lag coefficients. {bootstrap_remedy(r.fit)}"
            )
    rows = corrected_rows(replace(work.shape, regressors=work.projection.rank))
    return Plan(refits, is_slow, rows, dict.fromkeys(work.lags, 1.0), dropped)


def _seasons(r: Residuals) -> tuple[int, ...]:
    """The lengths of the seasonal means that the part ``season`` looks for.

    Quarterly data take the undated seasons too, so that their dates do not change the verdict. A
    model whose lags cover a season can mimic any pattern in it, so that season is left out.
    """
    is_known = r.axis.seasons and r.axis.frequency != "quarterly"
    lengths = r.axis.seasons[:1] if is_known else UNDATED_SEASONS
    rows = r.nobs + r.fit.spanned_lags
    return tuple(s for s in lengths if r.fit.spanned_lags < s <= rows / FEWEST_CYCLES)


def _dropped_means(work: Workspace, plan: Plan) -> dict[str, str]:
    """The reasons, by part, why ``shift`` or ``season`` cannot run."""
    r, dropped = work.residuals, {}
    if work.alone:
        return dict.fromkeys(["shift", "season"], "It belongs to no single lag.")
    if r.dependence is not None:
        return dict.fromkeys(["shift", "season"], "Each period's mean was taken out.")
    if not plan.refits and r.fit.uses_past:
        return dict.fromkeys(["shift", "season"], NEEDS_BOOTSTRAP)
    if r.timeline.groups > 1:
        dropped["shift"] = "It needs one sequence, not several groups."
    if r.fit.n_separate:  # Running means, above all, inflate it.
        dropped["shift"] = "The bootstrap refits only the regressors that all the fits share."
    if not plan.seasons:
        dropped["season"] = "The sample holds too few seasons, or the lags cover one."
    return dropped


def _at_lags(work: Workspace, plan: Plan, weights: dict[int, float]) -> Plan:
    """The ``plan`` for the lags in ``weights``, with the parts that cannot run there dropped."""
    r, dropped = work.residuals, _dropped_means(work, plan)
    # The parts with many terms do not spend their level on a lag that the next repeats.
    omitted = tuple(lag for lag in weights if lag > r.fit.spanned_lags) or (max(weights),)
    if plan.g_is_biased:
        dropped |= dict.fromkeys([*G_PARTS, *LINK_PARTS[1:]], NEEDS_BOOTSTRAP)
    if not plan.refits and r.fit.dynamics and r.fit.dynamics.relations and r.fit.load > _VECM_LOAD:
        dropped |= dict.fromkeys(["near", "spread", "factor_lead", "one_lag"], NEEDS_BOOTSTRAP)
    if r.fit.n_separate > r.nobs:
        # The lagged factors that so many fits hold contaminate the weights of their joint step.
        dropped["factor_lead"] = "The fits have more coefficients than there are rows."
    if r.period_means is not None:  # They take the place of that G.
        dropped.pop("common", None)
    if r.neqs == 1:
        dropped |= dict.fromkeys(LINK_PARTS, "It needs two series.")
    if r.neqs > _PAIR_SERIES and len(omitted) * r.nobs * r.neqs**2 > _PAIR_WORK:
        dropped |= dict.fromkeys(LINK_PARTS, TOO_COSTLY)
    return replace(plan, weights=weights, omitted_lags=omitted, dropped=dropped)


def verdict_plan(work: Workspace) -> Plan:
    """Step 4 of docs/adaptive.md: the verdict's lags, weights and parts.

    Every horizon of a call is centred as the widest is.
    """
    r, whole = work.residuals, work.widest
    refits, slowness = verdict_refits(work), whole.slowness
    biases_lags = r.fit.uses_past and not slowness.is_ordinary
    plan = Plan(
        refits=refits,
        is_slow=slowness.moves_a_lag,
        pair_rows=verdict_rows(work.shape),
        weights={},
        dropped={},
        biases_lags=biases_lags,
        seasons=_seasons(r),
    )
    # The design nearly spans the lags below its order, and they are biased the most.
    first = r.fit.spanned_lags + 1 if is_loaded(r.fit) and not refits else r.fit.spanned_lags
    lags = [lag for lag in work.lags if lag >= first] or work.lags
    plan = _at_lags(work, plan, {lag: max(lag - r.fit.order, 1) ** -2.0 for lag in lags})
    if not whole.seasonal_lags:
        return plan
    return replace(plan, seasonal=_at_lags(work, plan, dict.fromkeys(whole.seasonal_lags, 1.0)))
