"""``hd_whiteness``: adapt the input, run the tests, build the report."""

from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import ArrayLike

from hdwn_statsmodels import checks
from hdwn_statsmodels._types import Seed
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.extras import check_n_jobs
from hdwn_statsmodels.procedures import DEFAULT_TESTS, PROCEDURES, check_tests
from hdwn_statsmodels.procedures.corrected.row import CorrectedDiagnosis, n_refits
from hdwn_statsmodels.report.diagnosis import Facts
from hdwn_statsmodels.report.report import WhitenessReport
from hdwn_statsmodels.workspace import Options, Workspace

Method = Literal["auto", "analytic", "bootstrap"]


def hd_whiteness(
    results: Any,
    nlags: int | None = None,
    signif: float = 0.05,
    adjusted: bool | None = None,
    *,
    tests: str | Iterable[str] = DEFAULT_TESTS,
    method: Method = "auto",
    n_resamples: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    design: ArrayLike | None = None,
    model_order: int = 0,
) -> WhitenessReport:
    """Test whether the residuals of a fitted model are white noise.

    Parameters
    ----------
    results : fitted model or array_like
        A VAR, SVAR, VECM, VARMAX, DynamicFactor or DynamicFactorMQ result, or
        residuals with one row a period and one column a series.
    nlags : int, optional
        Lags 1 to ``nlags`` are tested. The default is 10, raised above the
        model order and lowered for short samples.
    signif : float
        The significance level.
    adjusted : bool, optional
        As in ``test_whiteness``: False adds the "box_pierce" row, and True the
        "hosking" row. Neither changes the verdict.
    tests : str or sequence of str
        Any of "g_corrected", "g", "g_star", "hosking", "li_mcleod",
        "box_pierce", "max_correlation" and "max_correlation_pca". The first
        gives the verdict.
    method : {"auto", "analytic", "bootstrap"}
        How the corrected test is centred. "auto" bootstraps when p m / T
        exceeds 0.25, with m the regressors in each equation.
    n_resamples : int, optional
        Bootstrap refits (default 50) and max-correlation draws (default 1000).
    rng : int, numpy.random.Generator or None
        The source of all randomness. The same seed gives the same answer.
    n_jobs : int, optional
        joblib workers for the bootstrap. The result does not depend on it.
    progress : bool, optional
        Show a tqdm bar. By default, only for long work on a terminal.
    design : array_like, optional
        For arrays: the regressors of the fit, row by row. A constant is added.
    model_order : int
        For arrays: the AR plus MA order of the fit.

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
    keys = check_tests(tests)
    if adjusted is not None:
        adjusted = checks.check_flag(adjusted, "adjusted")
        keys = check_tests([*keys, "hosking" if adjusted else "box_pierce"])
    signif = checks.check_signif(signif)
    if method not in ("auto", "analytic", "bootstrap"):
        raise ValueError(f"method must be 'auto', 'analytic' or 'bootstrap', not {method!r}.")
    if n_resamples is not None:
        n_resamples = checks.check_int(n_resamples, "n_resamples", 1)
    check_n_jobs(n_jobs)
    residuals = adapt(results, design, model_order)
    if nlags is None:
        nlags = checks.default_nlags(residuals.nobs, residuals.order)
    nlags = checks.check_nlags(nlags, residuals.nobs)
    options = Options(nlags, signif, method, n_resamples, checks.entropy(rng), n_jobs, progress)
    work = Workspace(residuals, options)
    for key in keys:
        PROCEDURES[key].check_size(work)
    rows = [PROCEDURES[key].row(work) for key in keys]
    work.release()
    correction = "none"
    if any(row.key == "g_corrected" and row.conclusion != "not available" for row in rows):
        correction = f"bootstrap ({n_refits(work)})" if n_refits(work) else "analytic"
    r = residuals
    facts = Facts(r.model, r.nobs, r.names, r.n_missing, correction, r.notes)
    diagnosis = PROCEDURES[keys[0]].diagnosis or CorrectedDiagnosis
    return WhitenessReport(rows, facts, diagnosis(work), adjusted)
