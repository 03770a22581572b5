"""The checked arguments of a public function, and the rows that they ask for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.adapters.tables.series import ArrayOptions, outline
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures import DEFAULT_TESTS, DEFAULT_VERDICT, PROCEDURES, check_tests
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE, REFITTED, Verdict
from hdwn_statsmodels.procedures.shared.notes import (
    input_notes,
    on_parts_not_run,
    on_untested_season,
    on_unused_resamples,
)
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.support import arguments
from hdwn_statsmodels.support.extras import check_n_jobs
from hdwn_statsmodels.support.types import Note, Seed
from hdwn_statsmodels.timeline.axis import BrokenTimeline

Method = Literal["auto", "analytic", "bootstrap"]
Missing = Literal["raise", "skip"]
Tests = str | Iterable[str] | None


_PRICED_OUT = Note(
    "priced_out",
    "The adaptive test is past the size limits, so the weaker corrected G test decides. "
    "Lower nlags or n_resamples.",
)


def _is_priced_out(work: Workspace) -> bool:
    return not ADAPTIVE.cost(ADAPTIVE.shape(work.widest)).is_allowed


def _horizon(r: Residuals, nlags: int | None) -> int:
    """With groups, the default stays within the group of the median row."""
    lengths = r.timeline.lengths if isinstance(r.timeline, BrokenTimeline) else np.array([r.nobs])
    if nlags is None:
        usual = int(np.median(np.repeat(lengths, lengths))) if len(lengths) > 1 else r.nobs
        nlags = min(
            arguments.default_nlags(r.nobs, r.spec.order, r.spec.seasons), max(usual - 1, 1)
        )
    nlags = arguments.check_nlags(nlags, r.nobs)
    if nlags >= lengths.max():
        raise ValueError(
            f"No lag crosses from one group to the next, and the longest has {lengths.max()} "
            f"rows. Use nlags <= {lengths.max() - 1}."
        )
    return nlags


class Request:
    """``listed`` are the comparison table's keys. If the user ``named`` them, the first decides.

    ``options`` get their ``nlags`` once the residuals are known.
    """

    def __init__(
        self,
        tests: Tests,
        adjusted: bool | None,
        signif: float,
        method: Method,
        n_resamples: int | None,
        rng: Seed,
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        keys = DEFAULT_TESTS if tests is None else check_tests(tests)
        if adjusted is not None:
            adjusted = arguments.check_flag(adjusted, "adjusted")
            keys = check_tests([*keys, "hosking" if adjusted else "box_pierce"])
        signif = arguments.check_signif(signif)
        if method not in ("auto", "analytic", "bootstrap"):
            raise ValueError(f"method must be 'auto', 'analytic' or 'bootstrap', not {method!r}.")
        if n_resamples is not None:
            n_resamples = arguments.check_int(n_resamples, "n_resamples", 1)
        check_n_jobs(n_jobs)
        seed = arguments.entropy(rng)
        self.listed, self.named, self.adjusted = keys, tests is not None, adjusted
        self.columns = keys if self.named else (DEFAULT_VERDICT, *keys)
        given_seed = int(rng) if isinstance(rng, int | np.integer) else None
        self.options = Options(
            0, signif, method, n_resamples, seed, n_jobs, progress, given_seed=given_seed
        )

    def keys(self, work: Workspace) -> tuple[str, ...]:
        """All the tests to run, the deciding one first. The adaptive test has no complex form."""
        return self.listed if work.residuals.is_complex or _is_priced_out(work) else self.columns

    def workspace(
        self, residuals: Residuals, nlags: int | None, seasonal: bool = False
    ) -> Workspace:
        """It refuses the whole call, before any work, if one test is past the limits."""
        seasonal, nlags = seasonal or nlags is None, _horizon(residuals, nlags)
        work = Workspace(residuals, replace(self.options, nlags=nlags, seasonal=seasonal))
        for key in self.listed:
            PROCEDURES[key].check_size(PROCEDURES[key].shape(work))
        return work

    def open(self, results: Any, nlags: int | None, options: ArrayOptions) -> Workspace:
        # Merely checking a large design takes long, so its shape is judged first.
        if (shape := outline(results, options.design)) is not None:
            wanted = arguments.default_nlags(shape.nobs, 0) if nlags is None else nlags
            wanted = arguments.check_nlags(wanted, shape.nobs)
            shape = replace(shape, nlags=wanted, n_resamples=self.options.n_resamples)
            for key in self.listed:
                PROCEDURES[key].check_size(shape)
        return self.workspace(adapt(results, options), nlags)


class Call:
    """The tests of a ``request`` on the residuals of ``work``, at any horizon up to its own."""

    def __init__(self, request: Request, work: Workspace) -> None:
        self.request, self.work, self.verdict = request, work, Verdict(work)

    def rows(self, horizon: Workspace | None = None) -> list[WhitenessResult]:
        work = horizon or self.work
        keys = self.request.keys(work)
        jobs = (PROCEDURES[key].row(work) for key in keys)
        rows = work.progress.track(jobs, len(keys), "Tests", needed=False)
        for i, row in enumerate(rows):
            if any(note.code == "estimates" for note in row._notes):
                return [*rows[: i + 1], REFITTED.row(work), *rows[i + 1 :]]
        return rows

    def notes(self, rows: list[WhitenessResult]) -> list[Note]:
        """What is to be said of the input."""
        work, seasonal = self.work, None
        is_priced_out = not self.request.named and _is_priced_out(work)
        ran = any(row.key == DEFAULT_VERDICT and row.conclusion != "not available" for row in rows)
        if ran:
            seasonal = self.verdict.evidence.seasonal
        found = (seasonal.log_pvalue, seasonal.lag) if seasonal else (None, None)
        notes = [*work.residuals.notes, *input_notes(work, *found)]
        if ran:
            plan = self.verdict.evidence.plan
            notes += self.verdict.trimmed.alerts
            notes += on_parts_not_run(plan) + on_untested_season(work.residuals)
        if (
            work.options.n_resamples
            and not is_priced_out
            and not any(row._refits or row.distribution == "simulated" for row in rows)
        ):
            notes.append(on_unused_resamples(work))
        if is_priced_out:
            notes.append(_PRICED_OUT)
        return notes
