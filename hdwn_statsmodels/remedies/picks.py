"""Which row of ``remedies()`` to advise for inference, and which for forecasts."""

import math
from collections.abc import Callable

from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.trials import Trial

FEW_COEFFICIENTS = ("long_memory", "own_lags")
"""These changes add the fewest coefficients, and a VAR's backtest favours them by far."""
# These rows cure a system with a list of fits or with exog. The row beside each has the same lags.
_AS_A_SYSTEM = {"own_lags": "lags", "long_memory": "lags", "seasonal_lag": "full_order"}
# A smaller gain in a backtest would print as 0%.
_LEAST_GAIN = 0.005
# In standard errors: Diebold and Mariano's one-sided test at 5%, for the better of two changes.
_CLEARLY = 1.96


def for_inference(
    best: str, recipes: dict[str, Recipe], pvalue: Callable[[str], float], signif: float
) -> str | None:
    """The row that cures the ``best`` supported cause, even if a poorer one passes.

    Its model must have impulse responses of its own, and a ``pvalue``. If it is an order that
    fails, the lowest order that passes takes its place.
    """
    key = best if recipes[best].has_responses else _AS_A_SYSTEM.get(best, best)
    if key not in recipes or not recipes[key].has_responses or math.isnan(pvalue(key)):
        return None
    orders = {row: x.size.reach for row, x in recipes.items() if x.topic == "order"}
    if key not in orders or pvalue(key) > signif:
        return key
    passing = (row for row in sorted(orders, key=orders.__getitem__) if pvalue(row) > signif)
    return next(passing, key)


def for_forecasts(trials: dict[str, Trial]) -> str | None:
    """The best backtest among these ``trials``.

    The best of several backtests flatters itself, so a change must gain clearly. Any other change
    must beat those with ``FEW_COEFFICIENTS`` by a standard error of each.
    """
    found = {key: trial.forecast for key, trial in trials.items() if not math.isnan(trial.pvalue)}
    sure = {
        key: gain + error if key in FEW_COEFFICIENTS else gain - error
        for key, (gain, error) in found.items()
        if gain > max(_CLEARLY * error, _LEAST_GAIN)
    }
    return max(sure, key=sure.__getitem__, default=None)
