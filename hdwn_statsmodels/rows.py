"""Statistic -> row: one function for each test key."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from hdwn_statsmodels import advice, limits
from hdwn_statsmodels._types import Array
from hdwn_statsmodels.analysis import Analysis
from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.report.result import WhitenessResult
from hdwn_statsmodels.statistics import portmanteau
from hdwn_statsmodels.statistics.score import Score, UndefinedError

Fields = dict[str, Any]


def score_fields(score: Score, signif: float, unit: float = 1.0) -> Fields:
    """A G row. Its raw values are ``unit**4`` times the score's, and may overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        raw, center, scale = (
            np.array([score.raw, score.center, score.scale]) * np.float64(unit) ** 4
        )
    return {
        "test_statistic": score.z,
        "crit_value": score.critical_value(signif),
        "pvalue": score.pvalue,
        "df": score.df,
        "distribution": "N(0,1)" if math.isnan(score.df) else "standardized chi2",
        "raw_statistic": float(raw),
        "center": float(center),
        "scale": float(scale),
    }


def _corrected(analysis: Analysis) -> Fields:
    return score_fields(analysis.corrected(), analysis.options.signif) | {
        "method": "bootstrap" if analysis.n_refits else "analytic",
        "note": advice.on_corrected(analysis),
    }


def paper_fields(analysis: Analysis, score: Score, *remarks: str) -> Fields:
    fields = score_fields(score, analysis.options.signif, analysis.paper_g.unit)
    return fields | {"note": advice.join(*remarks, advice.on_paper_g(analysis))}


def _g(analysis: Analysis) -> Fields:
    return paper_fields(analysis, analysis.paper_g.feasible())


def g_star_fields(analysis: Analysis, kurtosis: float | None = None) -> Fields:
    analysis.require_real()
    moment = analysis.kurtosis() if kurtosis is None else kurtosis
    return paper_fields(analysis, analysis.paper_g.finite_sample(moment)) | {"kurtosis": moment}


def _chi_square(formula: Callable[[Array, int, int], float], analysis: Analysis) -> Fields:
    analysis.require_real()
    r, nlags = analysis.residuals, analysis.options.nlags
    df = r.neqs**2 * nlags - r.df_used
    if df <= 0:
        raise UndefinedError(
            f"df = {df} is not positive: the model has {r.df_used} lag coefficients, and "
            f"{nlags} lag(s) give {r.neqs**2 * nlags} correlations. Raise nlags to "
            f"{r.df_used // r.neqs**2 + 1} or more."
        )
    statistic = formula(analysis.portmanteau_terms, r.nobs, r.neqs)
    return {
        "test_statistic": statistic,
        "crit_value": float(special.chdtri(df, analysis.options.signif)),
        "pvalue": float(special.chdtrc(df, statistic)),
        "df": df,
        "distribution": "chi2",
        "note": advice.on_chi_square(analysis, df, formula is portmanteau.box_pierce),
    }


def _max_correlation(pca: bool, analysis: Analysis) -> Fields:
    maximum = analysis.maximum(pca)
    follower, leader = (
        f"component {i + 1}" if pca else analysis.residuals.names[i]
        for i in (maximum.follower, maximum.leader)
    )
    where = (
        f"The largest correlation, {maximum.correlation:.2f}, is of {listing([follower])} "
        f"with {listing([leader])} at lag {maximum.lag}."
    )
    return {
        "test_statistic": maximum.statistic,
        "crit_value": maximum.critical_value(analysis.options.signif),
        "pvalue": maximum.pvalue,
        "distribution": "simulated",
        "method": "bootstrap",
        "pair": (follower, leader),
        "lag": maximum.lag,
        "note": advice.join(where, advice.on_max_correlation(analysis, pca)),
    }


@dataclass(frozen=True)
class Test:
    label: str
    title: str
    fields: Callable[[Analysis], Fields]


TESTS = {
    "g_corrected": Test("G corrected", "Corrected G test", _corrected),
    "g": Test("G(q,1)", "G(q,1) test", _g),
    "g_star": Test("G*(q,1)", "G*(q,1) test", g_star_fields),
    "hosking": Test("Hosking", "Hosking test", partial(_chi_square, portmanteau.hosking)),
    "li_mcleod": Test("Li-McLeod", "Li-McLeod test", partial(_chi_square, portmanteau.li_mcleod)),
    "box_pierce": Test(
        "Box-Pierce", "Box-Pierce test", partial(_chi_square, portmanteau.box_pierce)
    ),
    "max_correlation": Test("Max corr.", "Max-correlation test", partial(_max_correlation, False)),
    "max_correlation_pca": Test(
        "Max corr. PCA", "Max-correlation test after PCA", partial(_max_correlation, True)
    ),
}


def check_tests(tests: str | Iterable[str]) -> tuple[str, ...]:
    """The keys asked for, in order and without repeats."""
    if not isinstance(tests, Iterable):
        raise TypeError(f"tests must be a test name or a sequence of them, not {tests!r}.")
    keys = [tests] if isinstance(tests, str) else list(tests)
    unknown = [key for key in keys if not isinstance(key, str) or key not in TESTS]
    if unknown or not keys:
        problem = f"Unknown test {listing(unknown)}" if unknown else "tests is empty"
        raise ValueError(f"{problem}. Choose from {listing(list(TESTS), len(TESTS))}.")
    return tuple(dict.fromkeys(keys))


def check_size(keys: Iterable[str], analysis: Analysis) -> None:
    """Refuse the whole call, before any work, if one test is past the limits."""
    r, nlags = analysis.residuals, analysis.options.nlags
    shape = f"{r.nobs:,} rows of {r.neqs:,} series at nlags={nlags:,}"
    smaller = "Lower nlags, or use fewer rows or series."
    for key in keys:
        task = f"'{key}' on {shape}"
        if key == "g_corrected":
            directions = 0 if r.absorbed is None else len(r.absorbed)
            cost = limits.corrected_cost(r.nobs, r.neqs, r.regressors, nlags, directions)
            cost.require(task, smaller)
            if count := analysis.n_refits:
                limits.bootstrap_cost(r.nobs, r.neqs, r.regressors, nlags, count).require(
                    f"{task} with n_resamples={count:,}",
                    'Lower n_resamples, or use method="analytic".',
                )
        elif key.startswith("max_correlation"):
            limits.max_correlation_cost(r.nobs, r.neqs, nlags, analysis.n_draws).require(
                f"{task} with n_resamples={analysis.n_draws:,}",
                "Lower n_resamples or nlags, or use fewer series.",
            )
        else:
            limits.products_cost(r.nobs, r.neqs, nlags).require(task, smaller)


def make_row(key: str, analysis: Analysis, test: Test | None = None) -> WhitenessResult:
    test = test or TESTS[key]
    try:
        fields = test.fields(analysis)
        if not (math.isfinite(fields["test_statistic"]) and math.isfinite(fields["pvalue"])):
            raise UndefinedError("The statistic is not finite. Check the data for extreme values.")
    except UndefinedError as error:
        fields = {"note": str(error)}
    return WhitenessResult(
        key=key,
        label=test.label,
        title=f"{test.title} for residual autocorrelation",
        lags=analysis.options.nlags,
        signif=analysis.options.signif,
        **fields,
    )
