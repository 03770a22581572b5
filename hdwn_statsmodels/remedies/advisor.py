"""The advice in a headline, and the table of remedies with each one refitted and tested."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.core.change import Recipe
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared.procedure import require_real
from hdwn_statsmodels.remedies import wording
from hdwn_statsmodels.remedies.ranking import Cause, rank
from hdwn_statsmodels.remedies.recipes.arima import Described
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.support.arguments import default_nlags
from hdwn_statsmodels.support.errors import TooLargeError, UndefinedError, quiet_fit
from hdwn_statsmodels.support.types import Alert
from hdwn_statsmodels.timeline.axis import Axis

_MOST_COMBINED = 3


@dataclass(frozen=True)
class _Trial:
    """A changed model. ``refit`` advises on it in turn, and is None if it could not be fitted."""

    recipe: Recipe
    gain: float
    pvalue: float = math.nan
    refit: "Advisor | None" = None


class Advisor:
    """For the residuals of ``verdict``. A changed model is judged by the test named ``key``."""

    def __init__(self, verdict: Verdict, key: str) -> None:
        self._verdict, self._key, self._work = verdict, key, verdict.given

    @cached_property
    def _causes(self) -> list[Cause]:
        require_real(self._work)
        if self._work.residuals.timeline.groups > 1 or self._work.residuals.timeline.gaps:
            raise UndefinedError(
                "The causes are ranked only for one sequence without missing rows. Locate the "
                "fault with by_pattern(), by_lag() and by_series()."
            )
        verdict = self._verdict
        if self._work.residuals.likelihood.pending:
            verdict = Verdict(self._work.on(self._work.residuals.finished()))
        PROCEDURES["adaptive"].check_size(verdict.given)
        return rank(verdict.trimmed, AdaptiveDiagnosis(verdict).worst_lag())

    def advice(self) -> str:
        """Nothing for an array, whose model is unknown, or where a warning explains the fault."""
        r = self._work.residuals
        if (
            self._key != "adaptive"
            or not r.model.fitted
            or any(isinstance(n, Alert) for n in r.notes)
        ):
            return ""
        try:
            return wording.advice(self._causes, self._verdict.trimmed.work.residuals)
        except (TooLargeError, UndefinedError):
            return ""

    def _try(self, recipe: Recipe, gain: float) -> _Trial:
        old = self._work.residuals
        try:
            with quiet_fit():
                fitted = recipe.fit()
            if fitted is None:
                return _Trial(recipe, gain)
            r = adapt(fitted[0], **fitted[1])
            r = replace(r, axis=self._axis(recipe, r.nobs), recipe=recipe)
            r = replace(r, names=old.names) if r.neqs == old.neqs else r
            wanted = default_nlags(r.nobs, r.model.order, r.model.seasons)
            nlags = min(max(self._work.options.nlags, wanted), r.nobs - 3)
            work = Workspace(r, replace(self._work.options, nlags=nlags))
            work.progress, test = self._work.progress, PROCEDURES[self._key]
            test.check_size(work)
        except (ValueError, np.linalg.LinAlgError):  # The sample cannot carry the new model.
            return _Trial(recipe, gain)
        pvalue = test.row(work, test.analysis(work) if test.analysis else None).pvalue
        return _Trial(recipe, gain, pvalue, Advisor(Verdict(work), self._key))

    def _axis(self, recipe: Recipe, nobs: int) -> Axis:
        """That of a refit's rows, which end where the recipe's do."""
        r = self._work.residuals
        assert r.recipe is not None
        end = r.nobs - (r.recipe.last_row - recipe.last_row)
        return r.axis.part(slice(end - nobs, end)) if end >= nobs else Axis.counted(nobs)

    def _combined(self, first: _Trial) -> tuple[_Trial, str]:
        """Add the best change for what is left, until the model passes. Also say what is left."""
        trial, signif = first, self._work.options.signif
        for _ in range(_MOST_COMBINED - 1):
            advisor = trial.refit
            if advisor is None or not trial.pvalue <= signif:
                break
            more = (
                advisor._try(trial.recipe.changed(c.change), 1 - (1 - trial.gain) * (1 - c.gain))
                for c in advisor._causes
                if c.change.cause != "break"  # Ever shorter samples would pass in the end.
            )
            trial = next((other for other in more if not math.isnan(other.pvalue)), trial)
        if trial.pvalue > signif or trial.refit is None:
            return trial, ""
        left = AdaptiveDiagnosis(trial.refit._verdict).leads().replace("The fault", "What is left")
        return trial, f"No change passes, alone or with up to two more. {left}"

    def remedies(self) -> pd.DataFrame:
        work, causes = self._work, self._causes
        recipe = work.residuals.recipe or Described()
        rows, note = {}, ""

        def trial_of(cause: Cause | None) -> None:
            nonlocal note
            if cause is not None:
                rows[cause.change.cause] = self._try(recipe.changed(cause.change), cause.gain)
                return
            tested = [trial for trial in rows.values() if not math.isnan(trial.pvalue)]
            if tested and max(trial.pvalue for trial in tested) <= work.options.signif:
                rows["combined"], note = self._combined(tested[0])

        work.progress.track(
            map(trial_of, [*causes, None]), len(causes) + 1, "Remedies", needed=False
        )
        table = pd.DataFrame(
            [(trial.gain, trial.pvalue, trial.recipe.how()) for trial in rows.values()],
            index=pd.Index(list(rows), name="cause"),
            columns=["gain", "pvalue", "how"],
        )
        if note:
            table.loc["combined", "how"] += f"  # {one_line(note)}"
        table.attrs["note"] = note
        return table
