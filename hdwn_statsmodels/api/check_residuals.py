"""``check_residuals``: autocorrelation, volatility and normality in one call."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdwn_statsmodels.api.request import Call, Method, Missing, Request
from hdwn_statsmodels.api.whiteness import report_of
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import column_dots
from hdwn_statsmodels.procedures import PROCEDURES, arch_lm, normality
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared.procedure import OwnTest, Procedure
from hdwn_statsmodels.procedures.volatility import Volatility, size_scores
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.three_checks import CheckResult, ResidualChecks
from hdwn_statsmodels.report.three_checks_plot import Picture
from hdwn_statsmodels.support.arguments import check_int
from hdwn_statsmodels.support.errors import TooLargeError
from hdwn_statsmodels.support.types import Array, Seed


def _row(test: Procedure, work: Workspace, analysis: OwnTest | None = None) -> WhitenessResult:
    """One test that is too large does not cost the user the others."""
    try:
        test.check_size(work)
    except TooLargeError as error:
        return test.result(work, {"note": str(error)})
    return test.row(work, analysis)


def _picture(verdict: Verdict) -> Picture:
    given, found = verdict.given.residuals, verdict.trimmed
    r, projection = found.work.residuals, found.work.projection
    pairs = [r.timeline.pairs(lag) for lag in verdict.given.lags]

    def correlogram(x: Array) -> Array:
        return np.array([column_dots(x[a], x[b]) for a, b in pairs]) / column_dots(x, x).clip(1e-30)

    errors = projection.apply(r.values)
    values = given.values * given.scale / r.scale
    times, breaks, units = r.axis.drawn(r.model.skipped)
    return Picture(
        values=np.where(given.observed, values, np.nan),
        times=times,
        breaks=breaks,
        units=units,
        names=r.names,
        dropped=found.dropped,
        correlogram=correlogram(errors),
        size_correlogram=correlogram(size_scores(errors, projection, r.observed)),
    )


def check_residuals(
    results: Any,
    nlags: int | None = None,
    signif: float = 0.05,
    *,
    arch_lags: int = 5,
    method: Method = "auto",
    n_resamples: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    design: ArrayLike | None = None,
    model_order: int = 0,
    missing: Missing = "raise",
    groups: ArrayLike | None = None,
) -> ResidualChecks:
    """Are the residuals autocorrelated, does their volatility change, and are they normal?

    Parameters
    ----------
    results : fitted model or array_like
        Anything that ``hd_whiteness`` takes.
    nlags : int, optional
        The lags of the tests of autocorrelation and of volatility, as in ``hd_whiteness``.
    arch_lags : int
        The lags of the ARCH-LM test.
    signif, method, n_resamples, rng, n_jobs, progress, design, model_order, missing, groups
        As in ``hd_whiteness``.

    Returns
    -------
    ResidualChecks
        Its rows are "adaptive", "volatility", "arch_lm", "doornik_hansen" and "jarque_bera".
        A test that does not exist for the data is "not available", with its reason.
    """
    arch_lags = check_int(arch_lags, "arch_lags", 1)
    request = Request.checked(None, None, signif, method, n_resamples, rng, n_jobs, progress)
    options = {"design": design, "model_order": model_order, "missing": missing, "groups": groups}
    work = request.open(results, nlags, **options)
    call, adaptive = Call(request, work), PROCEDURES["adaptive"]
    whiteness = report_of(call, results)
    volatility = replace(adaptive, key="volatility", label="Volatility", title="Volatility test")
    rows = [
        whiteness["adaptive"]
        if "adaptive" in whiteness
        else _row(adaptive, work, call.analyses["adaptive"]),
        _row(volatility, work, Volatility(call.verdict)),
        _row(arch_lm.PROCEDURE, Workspace(work.residuals, replace(work.options, nlags=arch_lags))),
        _row(normality.DOORNIK_HANSEN, work),
        _row(normality.JARQUE_BERA, work),
    ]
    work.release()
    picture = None if work.residuals.is_complex else partial(_picture, call.verdict)
    return ResidualChecks(whiteness, [rows[0], *map(CheckResult.of, rows[1:])], picture)
