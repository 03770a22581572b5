"""``hd_whiteness``: adapt the input, run the tests, build the report."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdwn_statsmodels.adapters.tables.series import ArrayOptions
from hdwn_statsmodels.api.request import Call, Method, Missing, Request, Tests
from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.core.residuals import Fit
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures import DEFAULT_VERDICT, PROCEDURES
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.corrected import CorrectedDiagnosis
from hdwn_statsmodels.remedies.advisor import Advisor
from hdwn_statsmodels.remedies.left_out import how_to_drop
from hdwn_statsmodels.remedies.recipes.from_results import recipe_of
from hdwn_statsmodels.report.contracts import Diagnosis, Facts
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.whiteness_report import WhitenessReport
from hdwn_statsmodels.support.types import Seed, joined


def _as_given(key: str, work: Workspace) -> WhitenessResult:
    r = work.residuals
    spec, fit = Specification("array", origin="series"), Fit(np.ones((r.nobs, 1)), r.neqs)
    return PROCEDURES[key].row(work.with_residuals(replace(r, spec=spec, fit=fit, finished=None)))


def report_of(call: Call, results: Any) -> WhitenessReport:
    rows, request, r = call.rows(), call.request, call.work.residuals
    gaps, keys = r.timeline.gaps, [row.key for row in rows]
    has_two_answers = PROCEDURES[keys[0]].refits and any(
        n.code == "not_orthogonal" for n in r.notes
    )
    has_verdict = keys[0] == DEFAULT_VERDICT and rows[0].conclusion != "not available"
    recipe, dropped = recipe_of(results, r), len(call.verdict.trimmed.dropped) if has_verdict else 0
    if dropped and not (r.spec.is_system and r.spec.is_estimated):
        tested = call.verdict.trimmed.work.residuals
        alert, *others = rows[0]._notes
        notes = alert, *how_to_drop(results, tested, recipe.is_differenced), *others
        rows[0] = replace(rows[0], note=joined(notes), _notes=notes)
    facts = Facts(
        r.spec.label,
        r.nobs + gaps,
        dropped,
        r.names,
        r.n_missing + gaps * r.neqs,
        r.timeline.groups,
        r.axis.span,
        call.notes(rows),
        partial(_as_given, keys[0], call.work) if has_two_answers else None,
    )
    call.work.release()
    adaptive, corrected = AdaptiveDiagnosis(call.verdict), CorrectedDiagnosis(call.work)
    diagnoses: list[Diagnosis] = [
        adaptive if DEFAULT_VERDICT in some else corrected for some in (keys[:1], keys)
    ]
    is_faulted = keys[1:2] == ["refitted"]
    advisor = Advisor(call.verdict, recipe, keys[0], rows[is_faulted].conclusion, is_faulted)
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
    period: int | None = None,
) -> WhitenessReport:
    """Test whether the residuals of a fitted model are white noise.

    Parameters
    ----------
    results : fitted model or array_like
        A fitted statsmodels VAR, SVAR, VECM, AutoReg, ARDL, OLS, WLS, GLS, GLSAR, GLM,
        ETSModel, Holt-Winters or state-space model (VARMAX, ARIMA, SARIMAX, DynamicFactor,
        DynamicFactorMQ, UnobservedComponents, your own); pmdarima's ARIMA; a list or dict
        of fits, one for each series; or a NumPy, pandas, polars, Arrow or xarray table with
        one row a period. The residuals of any other fit need its regressors as ``design``.
    nlags : int, optional
        Lags 1 to ``nlags`` are tested. The default is 10, or the order plus 2 if larger,
        or two seasons if the model declares one. It is cut to T/4, unless that is not above
        the order or is short of a season. By default the verdict also tests the seasonal lags
        that the dates imply.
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
        How the adaptive and the corrected test are centred. With "auto" the verdict
        bootstraps every model that it can refit, and the corrected G test does so where
        its analytic form could be biased.
    n_resamples : int, optional
        A fixed number of bootstrap refits, and of max-correlation draws (default 1000).
        By default the bootstrap starts with 10 refits, and takes up to 400 while the
        p-value is near the usual levels.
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
    period : int, optional
        The number of rows in a season, such as 7 for daily data. It takes the place of the
        season of the dates. With neither, the verdict looks for a mean that repeats every
        4, 5, 7, 12, 24 or 52 rows.

    Returns
    -------
    WhitenessReport
        It has the attributes of ``test_whiteness``'s result. A test that is
        undefined for the data is a "not available" row with its reason. If outliers or a stalled
        optimizer have spoiled the estimates of a VAR, VECM or VARMAX, the verdict rejects, and the
        further row "refitted" judges the model at good estimates.

    Raises
    ------
    TypeError, ValueError
        For an unsupported, unfitted or saturated model, data that are not
        finite numbers, an argument out of range, or a call past the size limits.

    See Also
    --------
    check_residuals : Also tests volatility and normality.
    compare_orders, compare_lags : The verdict for several orders or horizons.

    References
    ----------
    Li, Lam, Yao and Yao (2019). On testing for high-dimensional white noise.
    *Annals of Statistics* 47.

    Hosking (1980). The multivariate portmanteau statistic. *Journal of the American
    Statistical Association* 75.

    Li and McLeod (1981). Distribution of the residual autocorrelations in multivariate ARMA
    time series models. *Journal of the Royal Statistical Society B* 43.

    Wilson (2019). The harmonic mean p-value for combining dependent tests. *PNAS* 116.

    Ledoit and Wolf (2022). Quadratic shrinkage for large covariance matrices. *Bernoulli* 28.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import hd_whiteness
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(5, ar=[0.4, 0.3]).sample(300, rng=0)
    >>> report = hd_whiteness(VAR(data).fit(1))
    >>> report.conclusion
    'reject'
    >>> hd_whiteness(VAR(data).fit(2)).conclusion
    'fail to reject'
    """
    if isinstance(nlags, Iterable) and not isinstance(nlags, str):
        raise TypeError(
            f"nlags must be an integer, not {nlags!r}. For several horizons, call "
            "compare_lags(results, nlags)."
        )
    request = Request(tests, adjusted, signif, method, n_resamples, rng, n_jobs, progress)
    work = request.open(results, nlags, ArrayOptions(design, model_order, missing, groups, period))
    return report_of(Call(request, work), results)
