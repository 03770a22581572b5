"""The cause in a headline, the table of remedies, and the models behind it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from hdwn_statsmodels.core.workspace import Options
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE, Verdict
from hdwn_statsmodels.procedures.shared.procedure import require_real
from hdwn_statsmodels.remedies import picks, wording
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Cause, Change
from hdwn_statsmodels.remedies.impact.comparison import (
    compare,
    require_responses,
    with_two_more_lags,
)
from hdwn_statsmodels.remedies.left_out import dummies_for
from hdwn_statsmodels.remedies.ranking import rank
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.transforms import Logs, in_logs
from hdwn_statsmodels.remedies.trials import Trial, Trials, fitted, variance_removed
from hdwn_statsmodels.report.impact_report import Impact
from hdwn_statsmodels.report.remedies_table import RemediesTable
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import TooLargeError, UndefinedError
from hdwn_statsmodels.support.types import Note

_MOST_COMBINED = 3
# A row that cannot be advised is tried only if its rows times its coefficients, times the cube of
# any states, are at most this. A VAR(1) of 50 series and 750 rows just is.
_SMALL = 2e6


def _ranked(verdict: Verdict, recipe: Recipe, logs: Logs | None) -> list[Cause]:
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
    return rank(verdict, recipe, logs)


def _changed(recipe: Recipe, change: Change) -> Recipe:
    changed = recipe.changed(change)
    assert changed is not None  # The ranking keeps only the causes that apply.
    return changed


class Advisor:
    """The causes and remedies for the fit behind a ``verdict``, whose call is the ``recipe``.

    The test named ``key`` judges each changed model. It came to a ``conclusion`` on the user's, and
    may have found the estimates ``at_fault``. Nothing is computed before it is asked for.
    """

    def __init__(
        self, verdict: Verdict, recipe: Recipe, key: str, conclusion: str, at_fault: bool
    ) -> None:
        self._users, self._recipe, self._test = verdict, recipe, PROCEDURES[key]
        self._has_passed = conclusion == "fail to reject"
        self._signif = verdict.given.options.signif
        self._done: dict[str, Trial] = {}
        r, self._at_fault, self._first = verdict.given.residuals, at_fault, {}
        if r.miss is not None and not recipe.refusal:
            self._first["optimum"] = _changed(recipe, Change("optimum", miss=r.miss))
        # Only the verdict on a system is that of its optimum, wherever the user's fit stopped.
        is_at_optimum = r.spec.is_system and r.spec.is_estimated and key == ADAPTIVE.key
        self._is_unjudged = bool(self._first) and not is_at_optimum
        self.blames_model = conclusion == "reject" and (is_at_optimum or r.miss is None)

    @cached_property
    def _verdict(self) -> Verdict:
        """That from which the causes are ranked. A fit short of its optimum says little of them."""
        return (self._is_unjudged and self._trial("optimum").verdict) or self._users

    @property
    def _model_passes(self) -> bool:
        if self._is_unjudged:
            return self._trial("optimum").pvalue > self._signif
        return self._has_passed

    @cached_property
    def _logs(self) -> Logs | None:
        r = self._verdict.given.residuals
        if r.is_complex or r.timeline.gaps:
            return None
        return in_logs(self._verdict.trimmed.work.residuals, self._recipe)

    @cached_property
    def _causes(self) -> list[Cause]:
        return _ranked(self._verdict, self._recipe, self._logs)

    @property
    def _real(self) -> list[str]:
        """The causes that are more likely than not."""
        return [c.change.cause for c in self._causes if c.log_bayes_factor >= EVEN_ODDS]

    def advice(self, owner: str) -> list[Note]:
        """The headline's sentences on the cause. ``owner`` leads the reader to the report.

        There are none for an array, whose model is unknown, or where a warning explains the fault.
        """
        r = self._users.given.residuals
        alerts = {note.code for note in r.notes if note.severity == "alert"} - {"missed"}
        if not r.spec.is_model or alerts:
            return []
        try:
            cause = wording.headline(self._causes, self._verdict.trimmed.work.residuals)
        except (TooLargeError, UndefinedError):
            return []
        steps = [f"See {owner}remedies()."] * (cause.code != "none")
        if self._recipe.is_system:
            steps.append(f"{owner}impact() shows whether your impulse responses change.")
        return [replace(cause, advice=" ".join(steps))]

    @property
    def _mending(self) -> str | None:
        """The row that gives the same model good estimates, where the user's call for that."""
        if self._at_fault and len(self._users.trimmed.dropped):
            return "outliers"
        return "optimum" if self._first else None

    def on_estimates(self, owner: str) -> str:
        call = f"{owner}refit({self._mending or 'optimum'!r})"
        if self._is_unjudged and not self._has_passed:
            return (
                "That alone can cause a rejection, so fit it again before you judge the model. "
                f"{call} does that, and {owner}remedies() tests the result."
            )
        which = "fit with dummies" if self._mending == "outliers" else "better fit"
        return f"{call} gives the {which}."

    def _with_dummies(self, recipe: Recipe, memory: int) -> Recipe:
        """With dummies for the rows that were left out, in a model with this ``memory``."""
        change = dummies_for(self._verdict, self._recipe, recipe, memory)
        return _changed(recipe, change) if change.rows else recipe

    @cached_property
    def _mended_cure(self) -> dict[str, Recipe]:
        """The row with both the dummies and the model's cure, if the user needs both."""
        if self._mending != "outliers" or self._cure is None:
            return {}
        cure = self._recipes[self._cure]
        both = self._with_dummies(cure, cure.memory)
        return {f"{self._cure}+outliers": both.saying(f"{cure.words}; {both.words}")}

    def on_logs(self) -> str:
        """Why the volatility changes, if it follows the level of the data."""
        if self._is_unjudged or self._logs is None:
            return ""
        return f"Here {wording.cause_words(self._logs.change, self._verdict.given.residuals)}."

    @cached_property
    def _recipes(self) -> dict[str, Recipe]:
        """The model of each row. If a far lag comes without responses, "full_order" has them."""
        recipes = dict(self._first)
        for change in (cause.change for cause in self._causes):
            recipes[change.cause] = recipe = _changed(self._recipe, change)
            if change.cause == "seasonal_lag" and not recipe.has_responses:
                whole = self._recipe.changed(replace(change, cause="full_order"))
                recipes |= {"full_order": whole} if whole else {}
        return recipes

    @cached_property
    def _horizon(self) -> tuple[Options, tuple[int, ...]]:
        """The lags and the seasons at which all the changed models are tested."""
        options, r = self._verdict.given.options, self._verdict.given.residuals
        reach = [
            recipe.size.reach + 2
            for key, recipe in self._recipes.items()
            if not recipe.refusal and key not in self._first
        ]
        nlags = max([options.nlags, *(lag for lag in reach if lag <= r.nobs // 4)])
        periods = {c.change.period for c in self._causes if c.change.cause in self._real}
        return replace(options, nlags=nlags), tuple({*r.spec.seasons, *periods} - {0})

    def _gain(self, key: str) -> float:
        cause = "seasonal_lag" if key == "full_order" else key
        return next(each.gain for each in self._causes if each.change.cause == cause)

    @cached_property
    def _trials(self) -> Trials:
        return Trials(self._verdict.given, self._recipe, self._test)

    def _trial(self, key: str) -> Trial:
        """That of one row. It is run once."""
        if key in self._done:
            return self._done[key]
        if key in self._first:
            work = self._users.given
            trial = Trials(work, self._recipe, self._test).run(
                self._first[key], math.nan, work.options, work.residuals.spec.seasons
            )
            trial = replace(trial, gain=variance_removed(work.residuals, trial.verdict))
        else:
            trial = self._trials.run(self._recipes[key], self._gain(key), *self._horizon)
        return self._done.setdefault(key, trial)

    def _next_step(self, trial: Trial, used: set[str]) -> tuple[str, Trial] | None:
        """The key and trial of the best change for what ``trial`` leaves; None if none helps.

        Of the causes that were ``used``, only lags can be added again.
        """
        if trial.verdict is None:
            return None
        # A break is barred since ever shorter samples would pass in the end. Logs are not ranked
        # here, since they would have to come before the other changes.
        barred = {"break", "own_lags", "outliers"} | used - {"lags", "seasonal_lag"}
        for cause in _ranked(trial.verdict, trial.recipe, None):
            recipe = _changed(trial.recipe, cause.change)
            if cause.change.cause in barred or recipe.refusal:
                continue
            gain = 1 - (1 - trial.gain) * (1 - cause.gain)
            more = self._trials.run(recipe, gain, *self._horizon)
            if more.evidence < trial.evidence:
                return cause.change.cause, more
            if not math.isnan(more.pvalue):
                return None
        return None

    @cached_property
    def _combined(self) -> dict[str, Trial]:
        """The row "combined", if any: the best supported change, and more until it passes."""
        keys = [] if self._model_passes else [cause.change.cause for cause in self._causes]
        key = next((key for key in keys if self._is_tried(key) and self._trial(key).verdict), None)
        if key is None:
            return {}
        first = trial = self._trial(key)
        used, said = {key}, {trial.recipe.topic: trial.recipe.words}
        for _ in range(_MOST_COMBINED - 1):
            if trial.pvalue > self._signif or (step := self._next_step(trial, used)) is None:
                break
            key, trial = step
            used, said = used | {key}, said | {trial.recipe.topic: trial.recipe.words}
        recipe = trial.recipe.saying("; ".join(said.values()))
        return {} if trial is first else {"combined": replace(trial, recipe=recipe)}

    @cached_property
    def _for_forecasts(self) -> list[str]:
        """The rows that could be advised for forecasts."""
        few = [key for key in picks.FEW_COEFFICIENTS if key in self._recipes]
        return list(dict.fromkeys([*self._real[:1], *few, *self._real]))

    @property
    def _identity(self) -> bool:
        return any(note.code == "identity" for note in self._users.given.residuals.notes)

    @cached_property
    def _cure(self) -> str | None:
        """The row that cures the model for inference."""
        if self._model_passes or self._identity or not self._real:
            return None
        return picks.for_inference(
            self._real[0], self._recipes, lambda x: self._trial(x).pvalue, self._signif
        )

    @property
    def _for_inference(self) -> str | None:
        """Good estimates if the user's are at fault, with the model's cure if it needs one."""
        if self._is_unjudged and (self._has_passed or math.isnan(self._trial("optimum").pvalue)):
            return None
        is_needed = self._at_fault or not self._has_passed
        return next(iter(self._mended_cure), self._cure or (self._mending if is_needed else None))

    def _is_tried(self, key: str) -> bool:
        recipe, r = self._recipes[key], self._verdict.given.residuals
        if recipe.refusal or key in (*self._first, *self._for_forecasts, self._cure):
            return True
        return r.nobs * r.neqs * recipe.size.regressors * max(recipe.size.states, 1) ** 3 <= _SMALL

    def _inference_words(self, table: pd.DataFrame) -> str:
        """The advice for impulse responses and tests."""
        if self._model_passes:
            return wording.after_a_pass(table, self._mending == "outliers")
        if self._identity:
            return "drop one of the series that an identity ties"
        if self._cure is None:
            best = self._real[0] if self._real else None
            return wording.without_a_model(table, best, self._recipe.is_system)
        can_combine = any(trial.recipe.has_responses for trial in self._combined.values())
        key = next(iter(self._mended_cure), self._cure)
        return wording.to_cure(table, key, can_combine, self._signif)

    def _what_is_left(self, tried: dict[str, Trial]) -> str:
        """A note on the remaining fault, if no change passes."""
        tested = {key: x for key, x in tried.items() if x.verdict and key not in self._first}
        if (
            self._model_passes
            or not tested
            or any(x.pvalue > self._signif for x in tested.values())
        ):
            return ""
        verdict = tested.get("combined", next(iter(tested.values()))).verdict
        assert verdict is not None
        fault = AdaptiveDiagnosis(verdict).leads("What is left")
        return f"No change passes, alone or with up to two more. {fault}"

    def remedies(self) -> pd.DataFrame:
        """The table of ``WhitenessReport.remedies``."""
        keys = [key for key in self._recipes if self._is_tried(key)]
        progress = self._users.given.progress
        trials = progress.track(map(self._trial, keys), len(keys), "Remedies", needed=False)
        tried = dict(zip(keys, trials, strict=True))
        for key, recipe in self._mended_cure.items():
            gain = 1 - (1 - self._gain("outliers")) * (1 - self._gain(key.partition("+")[0]))
            tried[key] = self._trials.run(recipe, gain, *self._horizon)
        tried |= self._combined
        rows = {
            key: (self._gain(key), math.nan, recipe.draft(), math.nan, f"not tried: {recipe.words}")
            for key, recipe in self._recipes.items()
            if key not in tried
        }
        rows |= {
            key: (x.gain, x.pvalue, x.recipe.how(), x.forecast[0], x.recipe.words)
            for key, x in tried.items()
        }
        index = pd.Index([*self._recipes, *self._mended_cure, *self._combined], name="cause")
        columns = ["gain", "pvalue", "how", "forecast_gain", "change"]
        table = RemediesTable([rows[key] for key in index], index, columns)
        candidates = [*self._for_forecasts, *self._combined]
        forecasts = picks.for_forecasts({key: tried[key] for key in candidates})
        advice = wording.advice(table, self._inference_words(table), forecasts, self._at_fault)
        if len(tried) < len(table):
            advice += " The rows that were not tried are large; refit() fits any of them."
        if self._mending == "optimum":
            advice = wording.optimum_first(table, self._model_passes, advice)
            if self._model_passes or not (forecasts or math.isnan(tried["optimum"].pvalue)):
                forecasts = "optimum"
        table.attrs.update(for_inference=self._for_inference, for_forecasts=forecasts)
        table.attrs.update(advice=advice, note=self._what_is_left(tried))
        table.attrs.update(nlags=self._horizon[0].nlags)
        return table

    def recipe_of(self, cause: str) -> Recipe:
        """That of the row ``cause``."""
        if isinstance(cause, str) and cause in self._first:
            return self._first[cause]
        recipes = dict(self._recipes)
        if cause not in list(recipes):
            recipes |= self._mended_cure
        if cause == "combined":
            recipes |= {key: trial.recipe for key, trial in self._combined.items()}
        if not isinstance(cause, str) or cause not in recipes:
            raise ValueError(
                f"{cause!r} is not a row of remedies(). Choose from {listing(list(recipes), 14)}."
            )
        return recipes[cause]

    def refit(self, cause: str) -> Any:
        """The fitted model of the row ``cause``."""
        return fitted(self.recipe_of(cause), repr(cause), self._users.given.residuals)

    def _at_good_estimates(self, changed: Recipe) -> tuple[Recipe, Recipe, str]:
        """The user's model and the ``changed`` one, as the verdict would fit them, and in words."""
        good = self._with_dummies(self._recipe, max(changed.memory, self._recipe.memory))
        if good is self._recipe:
            said = "Both models are at their optimum." * bool(self._first)
            return self._first.get("optimum", good), changed, said
        both = self._with_dummies(changed, max(changed.memory, self._recipe.memory))
        both = replace(both, words=changed.words, untestable=changed.untestable)
        said = f"In both models we {good.words}; impact('outliers') shows what that alone does."
        return good, both, said

    def impact(self, cause: str | None, periods: int | None) -> Impact:
        """The result of ``WhitenessReport.impact``."""
        work, remark, old = self._users.given, "", None
        require_responses(work, self._recipe)
        if cause is None:
            cause = self._for_inference or self._mending
            if cause and self.recipe_of(cause).changes_units:
                remark = f"The advised row {cause!r} changes the units, so it cannot be compared."
                cause = None
        changed = with_two_more_lags(self._recipe) if cause is None else self.recipe_of(cause)
        if cause not in ("outliers", "optimum"):
            changed = self._recipes[cause.partition("+")[0]] if cause and "+" in cause else changed
            good, changed, said = self._at_good_estimates(changed)
            old, remark = good if said else None, f"{remark} {said}".strip()
        return compare(work, self._recipe, old, changed, cause, periods, remark, self.blames_model)
