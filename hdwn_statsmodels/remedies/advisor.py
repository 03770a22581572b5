"""The cause in a headline, the table of remedies, and the models behind it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from hdwn_statsmodels.core.workspace import Options
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE, Verdict
from hdwn_statsmodels.procedures.shared.procedure import require_real
from hdwn_statsmodels.remedies import wording
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Cause
from hdwn_statsmodels.remedies.ranking import rank
from hdwn_statsmodels.remedies.recipes.recipe import FAILURES, Recipe
from hdwn_statsmodels.remedies.transforms import log_cause
from hdwn_statsmodels.remedies.trials import Trial, Trials
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.report.summary import RemediesTable
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import TooLargeError, UndefinedError
from hdwn_statsmodels.support.types import Note

_MOST_COMBINED = 3


def _causes(verdict: Verdict, recipe: Recipe) -> list[Cause]:
    work = verdict.given
    require_real(work)
    if recipe.refusal:
        raise UndefinedError(recipe.refusal)
    if work.residuals.timeline.groups > 1 or work.residuals.timeline.gaps:
        raise UndefinedError(
            "The causes are ranked only for one sequence without missing rows. Locate the "
            "fault with by_pattern(), by_lag() and by_series()."
        )
    if work.residuals.fit.pending:
        verdict = Verdict(work.completed)
    ADAPTIVE.check_size(ADAPTIVE.shape(verdict.given))
    return rank(verdict.trimmed, AdaptiveDiagnosis(verdict).worst_lag(), recipe)


def _changed(recipe: Recipe, cause: Cause) -> Recipe:
    changed = recipe.changed(cause.change)
    assert changed is not None  # The ranking keeps only the causes that apply.
    return changed


class Advisor:
    """For the model of ``verdict`` and ``recipe``. The test named ``key`` judges a changed one."""

    def __init__(self, verdict: Verdict, recipe: Recipe, key: str) -> None:
        self._verdict, self._recipe, self._key, self._work = verdict, recipe, key, verdict.given

    @cached_property
    def _causes(self) -> list[Cause]:
        return _causes(self._verdict, self._recipe)

    def advice(self) -> list[Note]:
        """Nothing for an array, whose model is unknown, or where a warning explains the fault."""
        r = self._work.residuals
        is_explained = any(note.severity == "alert" for note in r.notes)
        if self._key != "adaptive" or not r.fit.is_model or is_explained:
            return []
        try:
            return wording.headline(self._causes, self._verdict.trimmed.work.residuals)
        except (TooLargeError, UndefinedError):
            return []

    def on_logs(self) -> str:
        """Why the volatility changes, if it follows the level of the data."""
        r = self._work.residuals
        if r.is_complex or r.timeline.gaps:
            return ""
        cause = log_cause(self._verdict.trimmed.work.residuals, self._recipe)
        return f"Here {wording.cause_words(cause.change, r)}." if cause else ""

    def _horizon(self, trials: list[Trial]) -> tuple[Options, tuple[int, ...]]:
        """One for all the rows. It reaches past each model, and by default to each season found."""
        options, r = self._work.options, self._work.residuals
        reach = [max(t.residuals.fit.lags, default=0) + 2 for t in trials if t.residuals]
        nlags = max([options.nlags, *(lag for lag in reach if lag <= r.nobs // 4)])
        found = {c.change.period for c in self._causes if c.log_bayes_factor >= EVEN_ODDS} - {0}
        return replace(options, nlags=nlags), tuple({*r.fit.seasons, *found})

    def _combined(
        self, trials: Trials, trial: Trial, horizon: tuple[Options, tuple[int, ...]]
    ) -> Trial:
        """Add the best change for what is left, until the model passes."""
        keys = [trial.recipe.words]
        for _ in range(_MOST_COMBINED - 1):
            if trial.verdict is None or not trial.pvalue <= self._work.options.signif:
                break
            for cause in _causes(trial.verdict, trial.recipe):
                # Ever shorter samples would pass in the end, and logs must come first.
                if cause.change.cause in ("break", "log", "own_lags"):
                    continue
                gain = 1 - (1 - trial.gain) * (1 - cause.gain)
                more = trials.tested(trials.fitted(_changed(trial.recipe, cause), gain), *horizon)
                if not math.isnan(more.pvalue):
                    trial, keys = more, [*keys, more.recipe.words]
                    break
        return replace(trial, recipe=trial.recipe.saying("; ".join(keys)))

    @cached_property
    def _rows(self) -> tuple[dict[str, Trial], int]:
        """Each row's model, and the horizon at which all were tested."""
        work, causes = self._work, self._causes
        trials = Trials(work, self._recipe, self._key)

        def track(jobs: Any) -> list[Trial]:
            return work.progress.track(jobs, len(causes), "Remedies", needed=False)

        fitted = track(trials.fitted(_changed(self._recipe, c), c.gain) for c in causes)
        horizon = self._horizon(fitted)
        tested = track(trials.tested(trial, *horizon) for trial in fitted)
        rows = {cause.change.cause: trial for cause, trial in zip(causes, tested, strict=True)}
        tested = [trial for trial in tested if not math.isnan(trial.pvalue)]
        if tested and tested[0].pvalue <= work.options.signif:
            rows["combined"] = self._combined(trials, tested[0], horizon)
        return rows, horizon[0].nlags

    def _for_inference(self) -> str | None:
        """The best supported cause, whether or not a poorer one passes. Own lags cure no system."""
        best = self._causes[0]
        if best.log_bayes_factor < EVEN_ODDS:
            return None
        is_too_large = best.change.cause == "lags" and self._rows[0]["lags"].residuals is None
        return "own_lags" if is_too_large and "own_lags" in self._rows[0] else best.change.cause

    def _for_forecasts(self) -> str | None:
        """The best of several backtests flatters itself, so a change must gain a standard error.

        Its cause must be real too. Own lags are the least change, so others must clearly beat them.
        """
        real = {c.change.cause for c in self._causes if c.log_bayes_factor >= EVEN_ODDS} | {
            "own_lags",
            "combined",
        }
        found = {cause: trial.forecast for cause, trial in self._rows[0].items() if cause in real}
        sure = {cause: gain - error for cause, (gain, error) in found.items() if gain > error}
        if "own_lags" in sure:
            sure["own_lags"] = sum(found["own_lags"])
        return max(sure, key=sure.__getitem__, default=None)

    def remedies(self) -> pd.DataFrame:
        (rows, nlags), signif, note = self._rows, self._work.options.signif, ""
        table = RemediesTable(
            [
                (t.gain, t.pvalue, t.recipe.how(), t.forecast[0], t.recipe.words)
                for t in rows.values()
            ],
            index=pd.Index(list(rows), name="cause"),
            columns=["gain", "pvalue", "how", "forecast_gain", "change"],
        )
        if (last := rows.get("combined")) and last.verdict and table["pvalue"].max() <= signif:
            left = AdaptiveDiagnosis(last.verdict).leads("What is left")
            note = f"No change passes, alone or with up to two more. {left}"
            table.loc["combined", "how"] += f"  # {one_line(note)}"
        picks = {"for_inference": self._for_inference(), "for_forecasts": self._for_forecasts()}
        advice = wording.advice(table, picks["for_inference"], picks["for_forecasts"], signif)
        table.attrs.update(picks, advice=advice, note=note, nlags=nlags)
        return table

    def refit(self, cause: str) -> Any:
        recipes = {c.change.cause: _changed(self._recipe, c) for c in self._causes}
        if cause == "combined" and cause in self._rows[0]:
            recipes[cause] = self._rows[0][cause].recipe
        if not isinstance(cause, str) or cause not in recipes:
            raise ValueError(
                f"{cause!r} is not a row of remedies(). Choose from {listing(list(recipes), 12)}."
            )
        if recipes[cause].refusal:
            raise ValueError(f"There is no model to fit for {cause!r}. {recipes[cause].refusal}")
        try:
            return recipes[cause].fit()
        except FAILURES as error:
            raise ValueError(f"The model for {cause!r} cannot be fitted: {error}") from error
