"""The cause in a headline, the table of remedies, and the models behind it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from hdwn_statsmodels.core.workspace import Options
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE, Verdict
from hdwn_statsmodels.procedures.shared.procedure import require_real
from hdwn_statsmodels.remedies import wording
from hdwn_statsmodels.remedies.budget import Budget, fit_cost, trial_cost
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Cause
from hdwn_statsmodels.remedies.ranking import rank, ranking_cost
from hdwn_statsmodels.remedies.recipes.recipe import FAILURES, Recipe
from hdwn_statsmodels.remedies.transforms import Logs, in_logs
from hdwn_statsmodels.remedies.trials import Trial, Trials
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.report.summary import RemediesTable
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost, TooLargeError, UndefinedError
from hdwn_statsmodels.support.types import Note

_MOST_COMBINED = 3
# The changes that add the fewest coefficients. A VAR's backtest favours them far more than others.
_OWN = ("long_memory", "own_lags")
# A smaller gain in a backtest would print as 0%.
_LEAST_GAIN = 0.005
# In standard errors: Diebold and Mariano's one-sided test at 5%, for the better of two changes.
_CLEARLY = 1.96


def _ranked(verdict: Verdict, recipe: Recipe, logs: Callable[[], Logs | None]) -> list[Cause]:
    """The causes, best first. It raises ``UndefinedError`` where none can be ranked."""
    work = verdict.given
    require_real(work)
    if recipe.refusal:
        raise UndefinedError(recipe.refusal)
    if work.residuals.timeline.groups > 1 or work.residuals.timeline.gaps:
        raise UndefinedError(
            "The causes are ranked only for one sequence without missing rows. Locate the "
            "fault with by_pattern(), by_lag() and by_series()."
        )
    ADAPTIVE.check_size(ADAPTIVE.shape(verdict.given))
    return rank(verdict, recipe, logs())


def _changed(recipe: Recipe, cause: Cause, alone: bool) -> Recipe:
    """The ``recipe`` with the change of this ``cause``, and with far lags ``alone`` or not."""
    changed = recipe.changed(replace(cause.change, alone=alone))
    assert changed is not None  # The ranking keeps only the causes that apply.
    return changed


@dataclass(frozen=True)
class _Plan:
    """The model of each row of the table, and the lags and seasons at which all are tested.

    If ``alone``, a far lag is added by itself, since raising the order up to it would cost too
    much.
    """

    recipes: dict[str, Recipe]
    alone: bool
    options: Options
    seasons: tuple[int, ...]


class Advisor:
    """The causes and remedies for the fit behind a ``verdict``, whose call is the ``recipe``.

    The test named ``key`` judges each changed model. Nothing is computed before it is asked for.
    """

    def __init__(self, verdict: Verdict, recipe: Recipe, key: str) -> None:
        self._verdict, self._recipe, self._key, self._work = verdict, recipe, key, verdict.given

    @cached_property
    def _logs(self) -> Logs | None:
        return in_logs(self._verdict.trimmed.work.residuals, self._recipe)

    @cached_property
    def _causes(self) -> list[Cause]:
        return _ranked(self._verdict, self._recipe, lambda: self._logs)

    @property
    def _real(self) -> list[Cause]:
        """The causes that are more likely than not."""
        return [cause for cause in self._causes if cause.log_bayes_factor >= EVEN_ODDS]

    @property
    def _advisable(self) -> list[str]:
        """The best supported cause, the changes in ``_OWN``, and then the other real causes."""
        real, every = ([c.change.cause for c in some] for some in (self._real, self._causes))
        return list(dict.fromkeys([*real[:1], *(key for key in _OWN if key in every), *real]))

    def advice(self) -> list[Note]:
        """The headline's sentences on the cause.

        There are none for an array, whose model is unknown, or where a warning explains the fault.
        """
        r = self._work.residuals
        is_explained = any(note.severity == "alert" for note in r.notes)
        if not r.fit.is_model or is_explained:
            return []
        try:
            return wording.headline(self._causes, self._verdict.trimmed.work.residuals)
        except (TooLargeError, UndefinedError):
            return []

    def on_logs(self) -> str:
        """Why the volatility changes, if it follows the level of the data."""
        r = self._work.residuals
        if r.is_complex or r.timeline.gaps or self._logs is None:
            return ""
        return f"Here {wording.cause_words(self._logs.change, r)}."

    def _budget(self) -> Budget:
        return Budget(self._work, ranking_cost(self._work.residuals))

    def _cost(self, recipe: Recipe, plan: _Plan) -> Cost:
        return trial_cost(recipe, self._work, PROCEDURES[self._key], plan.options.nlags)

    def _planned(self, alone: bool) -> _Plan:
        """The plan with far lags ``alone`` or not.

        Its horizon passes every changed model's lags, except that a lag alone is tested as a
        season.
        """
        options, r = self._work.options, self._work.residuals
        recipes = {c.change.cause: _changed(self._recipe, c, alone) for c in self._causes}
        reach = [
            recipe.size.reach + 2
            for key, recipe in recipes.items()
            if not recipe.refusal and not (alone and key == "seasonal_lag")
        ]
        nlags = max([options.nlags, *(lag for lag in reach if lag <= r.nobs // 4)])
        seasons = {*r.fit.seasons, *(cause.change.period for cause in self._real)} - {0}
        return _Plan(recipes, alone, replace(options, nlags=nlags), tuple(seasons))

    @cached_property
    def _plan(self) -> _Plan:
        """The plan with full orders if the budget covers it, and otherwise with far lags alone."""
        plan = self._planned(alone=False)
        costs = (self._cost(recipe, plan) for recipe in plan.recipes.values())
        return plan if self._budget().covers(*costs) else self._planned(alone=True)

    def _next_step(
        self, trials: Trials, trial: Trial, used: set[str], budget: Budget, alone: bool
    ) -> tuple[str, Trial] | None:
        """The key and trial of the best change for what ``trial`` leaves; None if none helps.

        Of the causes that were ``used``, only lags can be added again.
        """
        plan, verdict = self._plan, trial.verdict
        if verdict is None or not budget.spend(ranking_cost(verdict.given.residuals)):
            return None
        # A break is barred since ever shorter samples would pass in the end. Logs are not ranked
        # here, since they would have to come before the other changes.
        barred = {"break", "own_lags"} | used - {"lags", "seasonal_lag"}
        for cause in _ranked(verdict, trial.recipe, lambda: None):
            recipe = _changed(trial.recipe, cause, alone)
            if cause.change.cause in barred or recipe.refusal:
                continue
            if not budget.spend(self._cost(recipe, plan)):
                return None
            gain = 1 - (1 - trial.gain) * (1 - cause.gain)
            more = trials.run(recipe, gain, plan.options, plan.seasons)
            if more.evidence < trial.evidence:
                return cause.change.cause, more
            if not math.isnan(more.pvalue):
                return None
        return None

    def _combined(
        self, trials: Trials, key: str, trial: Trial, budget: Budget, alone: bool
    ) -> Trial | None:
        """Add changes until the model passes; None if none helps."""
        used, said, first = {key}, {trial.recipe.topic: trial.recipe.words}, trial
        for _ in range(_MOST_COMBINED - 1):
            if trial.pvalue > self._work.options.signif:
                break
            if (step := self._next_step(trials, trial, used, budget, alone)) is None:
                break
            key, trial = step
            used, said = used | {key}, said | {trial.recipe.topic: trial.recipe.words}
        if trial is first:
            return None
        return replace(trial, recipe=trial.recipe.saying("; ".join(said.values())))

    def _first_combined(
        self, trials: Trials, rows: dict[str, Trial], budget: Budget
    ) -> Trial | None:
        """The row "combined": the best supported of the tested ``rows``, with more changes."""
        plan, keys = self._plan, (cause.change.cause for cause in self._causes)
        first = next((key for key in keys if key in rows and rows[key].verdict), None)
        if first is None:
            return None
        combined = self._combined(trials, first, rows[first], budget, plan.alone)
        if budget.has_refused and not plan.alone:  # Begin again, with far lags alone.
            start, lean = rows[first], self._planned(alone=True).recipes[first]
            if lean.words != start.recipe.words and budget.spend(self._cost(lean, plan)):
                start = trials.run(lean, start.gain, plan.options, plan.seasons)
            combined = self._combined(trials, first, start, budget, True) or combined
        return combined

    @cached_property
    def _tried(self) -> dict[str, Trial]:
        """The trial of each row. On a short budget, those that can be advised come first."""
        plan, budget = self._plan, self._budget()
        trials = Trials(self._work, self._recipe, PROCEDURES[self._key])
        gains = {cause.change.cause: cause.gain for cause in self._causes}

        def run(keys: list[str]) -> dict[str, Trial]:
            keys = [key for key in keys if budget.spend(self._cost(plan.recipes[key], plan))]
            jobs = (trials.run(plan.recipes[k], gains[k], plan.options, plan.seasons) for k in keys)
            done = self._work.progress.track(jobs, len(keys), "Remedies", needed=False)
            return dict(zip(keys, done, strict=True))

        rows = run(self._advisable if plan.alone else list(gains))
        combined = self._first_combined(trials, rows, budget)
        if others := [key for key in gains if key not in rows]:  # The cheapest first.
            rows |= run(sorted(others, key=lambda k: self._cost(plan.recipes[k], plan).operations))
        return rows | ({"combined": combined} if combined else {})

    def _for_inference(self) -> str | None:
        """The row for impulse responses: the best supported cause, even if a poorer one passes.

        Own lags do not cure a system, so they stand in only where the full lags cannot be fitted.
        """
        if not self._real:
            return None
        best, recipes = self._causes[0].change.cause, self._plan.recipes
        is_too_large = best == "lags" and recipes["lags"].refusal
        return "own_lags" if is_too_large and "own_lags" in recipes else best

    def _for_forecasts(self) -> str | None:
        """The row for forecasts: the best backtest among the real causes and those in ``_OWN``.

        The best of several backtests flatters itself, so a change must gain clearly. Any other
        change must beat those in ``_OWN`` by a standard error of each.
        """
        keys = [key for key in [*self._advisable, "combined"] if key in self._tried]
        found = {key: self._tried[key].forecast for key in keys}
        sure = {
            key: gain + error if key in _OWN else gain - error
            for key, (gain, error) in found.items()
            if gain > max(_CLEARLY * error, _LEAST_GAIN)
        }
        return max(sure, key=sure.__getitem__, default=None)

    def remedies(self) -> pd.DataFrame:
        """The table of ``WhitenessReport.remedies``."""
        recipes, signif, note = self._plan.recipes, self._work.options.signif, ""
        rows = {c.change.cause: Trial(recipes[c.change.cause], c.gain) for c in self._causes}
        untried = [key for key in rows if key not in self._tried and not recipes[key].refusal]
        rows |= self._tried
        how = {
            key: t.recipe.draft() if key in untried else t.recipe.how() for key, t in rows.items()
        }
        table = RemediesTable(
            [
                (t.gain, t.pvalue, how[key], t.forecast[0], t.recipe.words)
                for key, t in rows.items()
            ],
            index=pd.Index(list(rows), name="cause"),
            columns=["gain", "pvalue", "how", "forecast_gain", "change"],
        )
        if table["pvalue"].max() <= signif:
            key = "combined" if "combined" in rows else table["pvalue"].first_valid_index()
            verdict = rows[key].verdict
            assert verdict is not None
            remaining_fault = AdaptiveDiagnosis(verdict).leads("What is left")
            note = f"No change passes, alone or with up to two more. {remaining_fault}"
            table.loc[key, "how"] += f"  # {one_line(note)}"
        picks = {"for_inference": self._for_inference(), "for_forecasts": self._for_forecasts()}
        advice = wording.advice(table, picks["for_inference"], picks["for_forecasts"], signif)
        if untried:
            table.loc[untried, "change"] = "not tried: " + table.loc[untried, "change"]
            advice += " Some rows were not tried, to save time; refit() fits any of them."
        table.attrs.update(picks, advice=advice, note=note, nlags=self._plan.options.nlags)
        return table

    def refit(self, cause: str) -> Any:
        """The fitted model of the row ``cause``."""
        recipes = dict(self._plan.recipes)
        if cause == "combined" and cause in self._tried:
            recipes[cause] = self._tried[cause].recipe
        if not isinstance(cause, str) or cause not in recipes:
            raise ValueError(
                f"{cause!r} is not a row of remedies(). Choose from {listing(list(recipes), 12)}."
            )
        if recipes[cause].refusal:
            raise ValueError(f"There is no model to fit for {cause!r}. {recipes[cause].refusal}")
        fit_cost(recipes[cause], self._work.residuals).require(f"The model for {cause!r}")
        try:
            return recipes[cause].fit()
        except FAILURES as error:
            raise ValueError(f"The model for {cause!r} cannot be fitted: {error}") from error
