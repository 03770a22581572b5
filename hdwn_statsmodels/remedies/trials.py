"""A changed model, fitted, tested and backtested."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.remedies.backtest import forecast_errors, forecast_gain
from hdwn_statsmodels.remedies.recipes.described import Described
from hdwn_statsmodels.remedies.recipes.recipe import FAILURES, Recipe
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.support.errors import quiet_fit


@dataclass(frozen=True)
class Trial:
    """``residuals`` are None if there is no fit. ``forecast`` is a gain with its standard error."""

    recipe: Recipe
    gain: float
    residuals: Residuals | None = None
    forecast: tuple[float, float] = (math.nan, math.nan)
    pvalue: float = math.nan
    verdict: Verdict | None = None


class Trials:
    """Changes to the model of ``work``, whose ``recipe`` is given. The test ``key`` judges them."""

    def __init__(self, work: Workspace, recipe: Recipe, key: str) -> None:
        self._work, self._key, r = work, key, work.residuals
        self._count, self._old = r.nobs // 3, None
        if "data" not in recipe.names:
            return
        self._data = recipe.numbers(recipe.data)
        errors = np.where(r.observed, r.values * r.scale, np.nan)
        if not r.fit.is_estimated:  # Its errors are forecast errors already.
            self._old = errors[-self._count :]
        elif (
            not isinstance(recipe, Described)
            and (results := recipe.fit_if_affordable()) is not None
        ):
            self._old = forecast_errors(recipe, results, self._data, self._count)

    def fitted(self, recipe: Recipe, gain: float) -> Trial:
        if recipe.refusal:
            return Trial(recipe, gain)
        try:
            if (results := recipe.fit_if_affordable()) is None:
                return Trial(recipe, gain)
            with quiet_fit():
                r = adapt(results)
                r = r.fit.completed(r)
        except FAILURES as error:
            return Trial(replace(recipe, refusal=one_line(f"It cannot be fitted: {error}")), gain)
        new = (
            None if self._old is None else forecast_errors(recipe, results, self._data, self._count)
        )
        return Trial(recipe, gain, r, forecast_gain(self._old, new))

    def tested(self, trial: Trial, options: Options, seasons: tuple[int, ...]) -> Trial:
        """At the lags of ``options``, and the same ``seasons``, whichever the model declares."""
        r, test = trial.residuals, PROCEDURES[self._key]
        if r is None or options.nlags > r.nobs - 3:
            return trial
        work = Workspace(r.with_fit(seasons=seasons), options)
        work.progress = self._work.progress
        if not test.cost(test.shape(work)).is_allowed:
            return trial
        row = test.row(work)
        work.release()
        return replace(trial, pvalue=row.pvalue, verdict=Verdict(work))
