"""What ``remedies()`` may spend. It goes by estimates, never by the clock, so results repeat."""

from dataclasses import replace

from hdwn_statsmodels.bootstrap.effort import refit_counts
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE
from hdwn_statsmodels.procedures.shared.procedure import Procedure
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.support.errors import OPERATIONS_PER_SECOND, STEP, Cost

QUICK = 4 * OPERATIONS_PER_SECOND
"""Any call may take this much, and this many numbers of memory."""
_SMALL = 4e7
# A larger one may take this multiple of the verdict and its ranking. The promise is ten.
_MULTIPLE = 7
# An optimizer takes about this many steps, each with a pass of the filter for every parameter.
_STEPS = 25
# Scoring, which fits a VARMAX, takes about this many, and more where the model is too large.
_SCORING_STEPS = 12


def fit_cost(recipe: Recipe, r: Residuals) -> Cost:
    """An estimate for fitting a changed model. ``r`` are the residuals before the change."""
    size, nobs = recipe.size, r.nobs
    if size.states and r.neqs > 1:
        parameters = r.neqs * (size.regressors + (r.neqs + 1) / 2)
        a_pass = 3 * STEP + nobs * (30 * size.states**3 + 300_000)
        return Cost(
            nobs * (12 * size.states**2 + 2 * parameters * r.neqs),
            _SCORING_STEPS * parameters * a_pass,
        )
    if size.states:
        a_row = 20 * size.states**3 + 100_000
        return Cost(
            12 * nobs * size.states**2, _STEPS * (size.regressors + 2) * (2 * STEP + nobs * a_row)
        )
    width, fits = size.regressors + r.neqs, r.neqs if size.separate else 1
    a_fit = 40 * STEP + nobs * width * (20 * width + 3000)
    return Cost(nobs * (4 * fits * width + size.reach), fits * a_fit)


def trial_cost(recipe: Recipe, work: Workspace, test: Procedure, nlags: int) -> Cost:
    """An estimate for fitting a changed model, backtesting it, and testing it at ``nlags``."""
    if recipe.refusal:
        return Cost(0, 0)
    size, fit = recipe.size, fit_cost(recipe, work.residuals)
    shape = replace(work.shape, regressors=size.regressors, nlags=nlags, directions=0)
    if test.refits and work.options.method != "analytic" and not size.states:
        # A clear answer takes the first count, and a close one may take them all.
        shape = replace(shape, refits=refit_counts(shape)[:2][-1])
    testing = test.cost(shape)
    # The backtest is a second fit, and a test takes about twice its estimate on small samples.
    return Cost(fit.numbers + testing.numbers, 2 * (fit.operations + testing.operations))


class Budget:
    """The operations and memory that the remedies for the model of ``work`` may still take."""

    def __init__(self, work: Workspace, ranking: Cost) -> None:
        verdict = ADAPTIVE.cost(ADAPTIVE.shape(work))
        self._operations = max(QUICK, _MULTIPLE * (verdict.operations + ranking.operations))
        self._numbers = max(_SMALL, _MULTIPLE * (verdict.numbers + ranking.numbers))
        self.has_refused = False

    def covers(self, *costs: Cost) -> bool:
        """Whether all these ``costs`` together are within what is left."""
        is_small = all(cost.numbers <= self._numbers and cost.is_allowed for cost in costs)
        return is_small and sum(cost.operations for cost in costs) <= self._operations

    def spend(self, *costs: Cost) -> bool:
        """Deduct the ``costs`` if they are covered, and return whether they were."""
        if is_covered := self.covers(*costs):
            self._operations -= sum(cost.operations for cost in costs)
        self.has_refused |= not is_covered
        return is_covered
