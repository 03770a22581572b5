"""The remedies for a fit that missed its optimum, which is the first cause of its rejection.

Its errors say little about the model. So the first row fits it again, and all the others are
ranked and tested on what that fit leaves.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.remedies.advisor import Advisor
from hdwn_statsmodels.remedies.impact.comparison import compare, require_responses
from hdwn_statsmodels.remedies.recipes.recipe import FAILURES, Recipe
from hdwn_statsmodels.remedies.trials import Trial, Trials
from hdwn_statsmodels.report.contracts import Remedies
from hdwn_statsmodels.report.impact_report import Impact
from hdwn_statsmodels.report.remedies_table import RemediesTable
from hdwn_statsmodels.support.types import Note

_KEY = "optimum"


def _variance_removed(old: Residuals, new: Residuals) -> float:
    """The share by which the squared errors fall, on average over the series."""
    if new.neqs != old.neqs:
        return np.nan
    rows = min(old.nobs, new.nobs)
    before, after = (np.mean(r.values[-rows:] ** 2, axis=0) for r in (old, new))
    return float(np.mean(1 - after / before * (new.scale / old.scale) ** 2))


class _OptimumFirst:
    """Like an ``Advisor``, for a ``verdict`` whose fit has a ``miss``."""

    def __init__(self, verdict: Verdict, recipe: Recipe, key: str, has_passed: bool) -> None:
        miss = verdict.given.residuals.fit.miss
        assert miss is not None
        self._verdict, self._recipe, self._key = verdict, recipe, key
        self._at_optimum, self._has_passed = recipe.at_optimum(miss), has_passed

    @cached_property
    def _trial(self) -> Trial:
        work = self._verdict.given
        trials = Trials(work, self._recipe, PROCEDURES[self._key])
        return trials.run(self._at_optimum, np.nan, work.options, work.residuals.fit.seasons)

    @cached_property
    def _others(self) -> Advisor:
        has_passed = self._trial.pvalue > self._verdict.given.options.signif
        return Advisor(self._trial.verdict or self._verdict, self._recipe, self._key, has_passed)

    def advice(self) -> list[Note]:
        """The note on the fit has named the cause."""
        return []

    def on_logs(self) -> str:
        return ""

    def remedies(self) -> pd.DataFrame:
        """The table of the refit's remedies, under a first row for that refit itself."""
        trial, work, others = self._trial, self._verdict.given, self._others.remedies()
        gain = np.nan
        if trial.verdict is not None:
            gain = _variance_removed(work.residuals, trial.verdict.given.residuals)
        row = gain, trial.pvalue, trial.recipe.how(), trial.forecast[0], trial.recipe.words
        table = RemediesTable(
            [row, *others.itertuples(index=False, name=None)],
            index=pd.Index([_KEY, *others.index], name="cause"),
            columns=others.columns,
        )
        advice = f"First {trial.recipe.words} (row {_KEY!r})."
        is_advised = not (self._has_passed or np.isnan(trial.pvalue))
        table.attrs.update(others.attrs, for_inference=_KEY if is_advised else None)
        if trial.pvalue > work.options.signif:
            table.attrs.update(
                for_forecasts=_KEY, advice=f"{advice} The model then passes.", note=""
            )
        else:
            then = f"The other rows start from that fit. {others.attrs['advice']}"
            forecasts = others.attrs["for_forecasts"] or (None if np.isnan(trial.pvalue) else _KEY)
            table.attrs.update(for_forecasts=forecasts, advice=f"{advice} {then}")
        return table

    def refit(self, cause: str) -> Any:
        if not isinstance(cause, str) or cause != _KEY:
            return self._others.refit(cause)
        try:
            return self._at_optimum.fit()
        except FAILURES as error:
            raise ValueError(f"The model for {cause!r} cannot be fitted: {error}") from error

    def impact(self, cause: str | None, periods: int | None) -> Impact:
        """Another row's moves mix those of its change with those of a better fit."""
        work, cause = self._verdict.given, _KEY if cause is None else cause
        require_responses(work, self._recipe)
        changed = self._at_optimum if cause == _KEY else self._others.recipe_of(cause)
        if not changed.untestable:
            changed = replace(
                changed, untestable="your fit missed its optimum, which moves them too"
            )
        return compare(work, self._recipe, changed, cause, periods)


def advisor_for(verdict: Verdict, recipe: Recipe, key: str, has_passed: bool) -> Remedies:
    """The test named ``key`` judges each changed model, and ``has_passed`` the user's or not."""
    if verdict.given.residuals.fit.pending:
        verdict = Verdict(verdict.given.completed)
    if verdict.given.residuals.fit.miss is None or recipe.refusal:
        return Advisor(verdict, recipe, key, has_passed)
    return _OptimumFirst(verdict, recipe, key, has_passed)
