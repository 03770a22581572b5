"""``hd_whiteness``: adapt the input, run the tests, build the report."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from hdwn_statsmodels.api.request import Call, Method, Missing, Request, Tests
from hdwn_statsmodels.procedures import DEFAULT_VERDICT
from hdwn_statsmodels.remedies.advisor import Advisor
from hdwn_statsmodels.remedies.recipes.from_results import recipe_of
from hdwn_statsmodels.report.contracts import Facts
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.whiteness_report import WhitenessReport
from hdwn_statsmodels.support.types import Seed


def _facts(call: Call, rows: list[WhitenessResult]) -> Facts:
    r = call.work.residuals
    ran = [row.key for row in rows if row.conclusion != "not available"]
    refits = [call.analyses[key].refits for key in ran if key in call.analyses]
    correction = "none" if not refits else f"bootstrap ({refits[0]})" if refits[0] else "analytic"
    return Facts(
        r.model.label,
        r.nobs + r.timeline.gaps,
        r.names,
        r.n_missing + r.timeline.gaps * r.neqs,
        r.timeline.groups,
        correction,
        call.notes(rows),
    )


def report_of(call: Call, results: Any) -> WhitenessReport:
    rows, request = call.rows(), call.request
    call.work.release()
    keys = [row.key for row in rows]
    diagnoses = [
        call.analyses.get(key, call.analyses["g_corrected"]).diagnosis
        for key in (keys[0], DEFAULT_VERDICT if DEFAULT_VERDICT in keys else keys[0])
    ]
    recipe = recipe_of(results, call.work.residuals)
    facts, advisor = _facts(call, rows), Advisor(call.verdict, recipe, keys[0])
    return WhitenessReport(rows, request.listed, facts, diagnoses, request.adjusted, advisor)


def hd_whiteness(
    results: Any,
    nlags: int | None = None,
    signif: float = 0.05,
    adjusted: bool | None = None,
    *,
    tests: Tests = None,
    method: Method = "auto",
    n_resamples: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    design: ArrayLike | None = None,
    model_order: int = 0,
    missing: Missing = "raise",
    groups: ArrayLike | None = None,
) -> WhitenessReport:
    """Test whether the residuals of a fitted model are white noise.

    Parameters
    ----------
    results : fitted model or array_like
        A fitted statsmodels VAR, SVAR, VECM, AutoReg, ARDL, OLS, WLS, GLS, GLSAR, GLM,
        ETSModel, Holt-Winters or state-space model; pmdarima's ARIMA; a list or dict of
        one-series fits to the same rows; or
        series with one row a period and one column a series. The residuals of any
        other fit need its regressors as ``design``.
    nlags : int, optional
        Lags 1 to ``nlags`` are tested. The default is 10, raised above the
        model order and lowered for short samples. By default the verdict also tests
        the seasonal lags that the dates imply.
    signif : float
        The significance level.
    adjusted : bool, optional
        As in ``test_whiteness``: False adds the "box_pierce" row, and True the
        "hosking" row. Neither changes the verdict.
    tests : str or sequence of str, optional
        By default the "adaptive" test gives the verdict, beside the rows "g_corrected",
        "g", "hosking" and "li_mcleod". If tests are named, only they are run, and the
        first decides. The other keys are "g_star", "box_pierce", "ljung_box", "max_correlation",
        "max_correlation_pca", "breusch_godfrey", "rao_f", "johansen_lr",
        "mahdi_mcleod" and "rank".
    method : {"auto", "analytic", "bootstrap"}
        How the adaptive and the corrected test are centred. "auto" bootstraps
        where the analytic test could drift.
    n_resamples : int, optional
        Bootstrap refits (default 50, fewer for a large model) and max-correlation
        draws (default 1000).
    rng : int, numpy.random.Generator or None
        The source of all randomness. The same seed gives the same answer.
    n_jobs : int, optional
        joblib workers for the bootstrap. The result does not depend on it.
    progress : bool, optional
        Show a tqdm bar. By default, only for long work on a terminal or in a notebook.
    design : array_like, optional
        For arrays: the regressors of the fit, row by row. A constant is added.
    model_order : int
        For arrays: the AR plus MA order of the fit.
    missing : {"raise", "skip"}
        For arrays: "skip" leaves NaN cells out and keeps their place in time. A row with
        NaN in ``design`` is missing as a whole, and missing rows at either end are trimmed.
    groups : array_like, optional
        For arrays and regressions: each row's trial or unit. No lag crosses from one to
        the next. An (id, date) MultiIndex sets it.

    Returns
    -------
    WhitenessReport
        It has the attributes of ``test_whiteness``'s result. A test that is
        undefined for the data is a "not available" row with its reason.

    Raises
    ------
    TypeError, ValueError
        For an unsupported, unfitted or saturated model, data that are not
        finite numbers, an argument out of range, or a call past the size limits.
    """
    if isinstance(nlags, Iterable) and not isinstance(nlags, str):
        raise TypeError(
            f"nlags must be an integer, not {nlags!r}. For several horizons, call "
            "compare_lags(results, nlags)."
        )
    request = Request.checked(tests, adjusted, signif, method, n_resamples, rng, n_jobs, progress)
    work = request.open(
        results, nlags, design=design, model_order=model_order, missing=missing, groups=groups
    )
    return report_of(Call(request, work), results)
