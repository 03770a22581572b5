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
from hdwn_statsmodels.remedies import picks, wording
from hdwn_statsmodels.remedies.budget import Budget, trial_cost
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Cause
from hdwn_statsmodels.remedies.impact.comparison import (
    compare,
    require_responses,
    with_two_more_lags,
)
from hdwn_statsmodels.remedies.ranking import rank, ranking_cost
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.transforms import Logs, in_logs
from hdwn_statsmodels.remedies.trials import Trial, Trials, fitted
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.report.impact_report import Impact
from hdwn_statsmodels.report.remedies_table import RemediesTable
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost, TooLargeError, UndefinedError
from hdwn_statsmodels.support.types import Note

_MOST_COMBINED = 3
# Advice that was not tested is worth little, so its row may take this many times the budget.
_ADVISED_BUDGETS = 3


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

    The test named ``key`` judges each changed model, and ``has_passed`` the user's or not. Nothing
    is computed before it is asked for.
    """

    def __init__(self, verdict: Verdict, recipe: Recipe, key: str, has_passed: bool) -> None:
        self._verdict, self._recipe, self._key, self._work = verdict, recipe, key, verdict.given
        self._has_passed = has_passed
        self._done: dict[str, Trial] = {}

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
        """The best supported cause, those with few coefficients, and then the other real causes."""
        real, every = ([c.change.cause for c in some] for some in (self._real, self._causes))
        return list(
            dict.fromkeys(
                [*real[:1], *(key for key in picks.FEW_COEFFICIENTS if key in every), *real]
            )
        )

    def advice(self) -> list[Note]:
        """The headline's sentences on the cause.

        There are none for an array, whose model is unknown, or where a warning explains the fault.
        """
        r = self._work.residuals
        is_explained = any(note.severity == "alert" for note in r.notes)
        if not r.fit.is_model or is_explained:
            return []
        try:
            tested = self._verdict.trimmed.work.residuals
            return wording.headline(self._causes, tested)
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
        """The plan with full orders if the budget covers it, and otherwise with far lags alone.

        If a far lag then leaves a system without impulse responses, "full_order" has every lag.
        """
        plan = self._planned(alone=False)
        if not self._budget().covers(*(self._cost(x, plan) for x in plan.recipes.values())):
            plan = self._planned(alone=True)
        recipes = {}
        for cause in self._causes:
            recipes[cause.change.cause] = recipe = plan.recipes[cause.change.cause]
            if cause.change.cause == "seasonal_lag" and not recipe.has_responses:
                whole = self._recipe.changed(replace(cause.change, cause="full_order"))
                recipes |= {"full_order": whole} if whole else {}
        return replace(plan, recipes=recipes)

    def _gain(self, key: str) -> float:
        cause = "seasonal_lag" if key == "full_order" else key
        return next(each.gain for each in self._causes if each.change.cause == cause)

    @cached_property
    def _trials(self) -> Trials:
        return Trials(self._work, self._recipe, PROCEDURES[self._key])

    def _trial(self, key: str) -> Trial:
        """That of one row. It is run once."""
        if key not in self._done:
            plan = self._plan
            self._done[key] = self._trials.run(
                plan.recipes[key], self._gain(key), plan.options, plan.seasons
            )
        return self._done[key]

    def _next_step(
        self, trial: Trial, used: set[str], budget: Budget, alone: bool
    ) -> tuple[str, Trial] | None:
        """The key and trial of the best change for what ``trial`` leaves; None if none helps.

        Of the causes that were ``used``, only lags can be added again.
        """
        plan, verdict = self._plan, trial.verdict
        if verdict is None or not budget.spend(ranking_cost(verdict.given.residuals)):
            return None
        # A break is barred since ever shorter samples would pass in the end. Logs are not ranked
        # here, since they would have to come before the other changes.
        barred = {"break", "own_lags", "outliers"} | used - {"lags", "seasonal_lag"}
        for cause in _ranked(verdict, trial.recipe, lambda: None):
            recipe = _changed(trial.recipe, cause, alone)
            if cause.change.cause in barred or recipe.refusal:
                continue
            if not budget.spend(self._cost(recipe, plan)):
                return None
            gain = 1 - (1 - trial.gain) * (1 - cause.gain)
            more = self._trials.run(recipe, gain, plan.options, plan.seasons)
            if more.evidence < trial.evidence:
                return cause.change.cause, more
            if not math.isnan(more.pvalue):
                return None
        return None

    def _combined(self, key: str, trial: Trial, budget: Budget, alone: bool) -> Trial | None:
        """Add changes until the model passes; None if none helps."""
        used, said, first = {key}, {trial.recipe.topic: trial.recipe.words}, trial
        for _ in range(_MOST_COMBINED - 1):
            if trial.pvalue > self._work.options.signif:
                break
            if (step := self._next_step(trial, used, budget, alone)) is None:
                break
            key, trial = step
            used, said = used | {key}, said | {trial.recipe.topic: trial.recipe.words}
        if trial is first:
            return None
        return replace(trial, recipe=trial.recipe.saying("; ".join(said.values())))

    def _first_combined(self, rows: dict[str, Trial], budget: Budget) -> Trial | None:
        """The row "combined": the best supported of the tested ``rows``, with more changes."""
        plan, keys = self._plan, (cause.change.cause for cause in self._causes)
        first = next((key for key in keys if key in rows and rows[key].verdict), None)
        if first is None:
            return None
        combined = self._combined(first, rows[first], budget, plan.alone)
        if budget.has_refused and not plan.alone:  # Begin again, with far lags alone.
            start, lean = rows[first], self._planned(alone=True).recipes[first]
            if lean.words != start.recipe.words and budget.spend(self._cost(lean, plan)):
                start = self._trials.run(lean, start.gain, plan.options, plan.seasons)
            combined = self._combined(first, start, budget, True) or combined
        return combined

    @cached_property
    def _tried(self) -> dict[str, Trial]:
        """The trial of each row. On a short budget, those that can be advised come first."""
        plan, budget = self._plan, self._budget()

        def run(keys: list[str]) -> dict[str, Trial]:
            keys = [key for key in keys if budget.spend(self._cost(plan.recipes[key], plan))]
            done = self._work.progress.track(
                map(self._trial, keys), len(keys), "Remedies", needed=False
            )
            return dict(zip(keys, done, strict=True))

        causes = [cause.change.cause for cause in self._causes]
        rows = run(self._advisable if plan.alone else causes)
        combined = self._first_combined(rows, budget)
        others = [key for key in plan.recipes if key not in rows]  # The cheapest first.
        rows |= run(sorted(others, key=lambda k: self._cost(plan.recipes[k], plan).operations))
        return rows | ({"combined": combined} if combined else {})

    def _pvalue(self, key: str) -> float:
        """That of a row that would be advised, which gets a larger budget of its own."""
        cost = self._cost(self._plan.recipes[key], self._plan)
        cost = replace(cost, operations=cost.operations / _ADVISED_BUDGETS)
        return self._trial(key).pvalue if self._budget().covers(cost) else math.nan

    @cached_property
    def _for_inference(self) -> str | None:
        if self._has_passed or not self._real:
            return None
        return picks.for_inference(self._real[0].change.cause, self._plan.recipes, self._pvalue)

    def _inference_words(self, table: pd.DataFrame) -> str:
        """The advice for impulse responses and tests."""
        if self._has_passed:
            return wording.after_a_pass(table)
        if self._for_inference is None:
            best = self._real[0].change.cause if self._real else None
            return wording.without_a_model(table, best, self._recipe.is_system)
        combined = self._tried.get("combined")
        can_combine = combined is not None and combined.recipe.has_responses
        return wording.to_cure(table, self._for_inference, can_combine, self._work.options.signif)

    def remedies(self) -> pd.DataFrame:
        """The table of ``WhitenessReport.remedies``."""
        recipes, signif, note = self._plan.recipes, self._work.options.signif, ""
        inference, rows = (
            self._for_inference,
            {k: Trial(x, self._gain(k)) for k, x in recipes.items()},
        )
        tried = self._tried | self._done
        untried = [key for key in rows if key not in tried and not recipes[key].refusal]
        rows |= tried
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
        candidates = [key for key in [*self._advisable, "combined"] if key in tried]
        forecasts = picks.for_forecasts({key: tried[key] for key in candidates})
        advice = wording.advice(table, self._inference_words(table), forecasts)
        if untried:
            table.loc[untried, "change"] = "not tried: " + table.loc[untried, "change"]
            advice += " Some rows were not tried, to save time; refit() fits any of them."
        table.attrs.update(for_inference=inference, for_forecasts=forecasts)
        table.attrs.update(advice=advice, note=note, nlags=self._plan.options.nlags)
        return table

    def recipe_of(self, cause: str) -> Recipe:
        """That of the row ``cause``."""
        recipes = dict(self._plan.recipes)
        if cause == "combined" and cause in self._tried:
            recipes[cause] = self._tried[cause].recipe
        if not isinstance(cause, str) or cause not in recipes:
            raise ValueError(
                f"{cause!r} is not a row of remedies(). Choose from {listing(list(recipes), 14)}."
            )
        return recipes[cause]

    def refit(self, cause: str) -> Any:
        """The fitted model of the row ``cause``."""
        return fitted(self.recipe_of(cause), repr(cause), self._work.residuals)

    def impact(self, cause: str | None, periods: int | None) -> Impact:
        """The result of ``WhitenessReport.impact``."""
        require_responses(self._work, self._recipe)
        remark = ""
        if cause is None and (cause := self._for_inference) and self.recipe_of(cause).changes_units:
            cause, remark = (
                None,
                f"The advised row {cause!r} changes the units, so it cannot be compared.",
            )
        changed = with_two_more_lags(self._recipe) if cause is None else self.recipe_of(cause)
        return compare(self._work, self._recipe, changed, cause, periods, remark)
