"""Tests that run beside the default call in the accuracy study."""

from functools import cache, partial

import numpy as np
from scipy import stats
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import faults
from benchmarks.common import model_pvalue
from hdwn_statsmodels import hd_whiteness

NULL_RUNS = 2000


def analytic(fitted, report, rng):
    if report.method == "analytic":
        return model_pvalue(report)
    return model_pvalue(hd_whiteness(fitted, report.lags, tests="adaptive", method="analytic"))


def _published(key, nlags, fitted):
    return hd_whiteness(fitted, nlags, tests=key).test_statistic


def _worst_ljung_box(fitted):
    e, lags = fitted.resid, range(1, faults.NLAGS + 1)
    return max(
        sum((np.sum(e[j:] * e[:-j], 0) / np.sum(e * e, 0)) ** 2 / (len(e) - j) for j in lags)
    )


STATISTICS = {
    "exact Hosking": partial(_published, "hosking", faults.NLAGS),
    "exact Rao F, lag 1": partial(_published, "rao_f", 1),
    "exact Rao F, lags 1-4": partial(_published, "rao_f", 4),
    "exact Ljung-Box, worst series": _worst_ljung_box,
}


def _ranked(statistic, null, fitted, report, rng):
    value = statistic(fitted)
    return np.nan if np.isnan(value) else (np.sum(null >= value) + 1) / (len(null) + 1)


@cache
def exact(p, runs):
    """Classical tests with critical values from the right model itself, which no user has."""
    rng, process = np.random.default_rng(p), faults.right_model(p)
    fits = (VAR(process.sample(faults.NOBS + 1, rng)).fit(1) for _ in range(runs))
    null = np.array([[statistic(fit) for statistic in STATISTICS.values()] for fit in fits])
    return {
        name: partial(_ranked, statistic, column)
        for (name, statistic), column in zip(STATISTICS.items(), null.T, strict=True)
    }


def feng_liu_ma(x, report, rng):
    """Fisher's combination of a sum test and a max test. It is told that the means are zero."""
    nlags = report.lags
    (nobs, p), lags = x.shape, range(1, nlags + 1)
    k = x @ x.T
    np.fill_diagonal(k, 0)
    total = sum(np.sum(k[j:, j:] * k[:-j, :-j]) for j in lags)
    z = np.sqrt(nobs * (nobs - 1)) * total / (np.sqrt(2 * nlags) * np.sum(k**2))
    unit, count = x / x.std(axis=0), nlags * p**2
    peak = max(np.max((unit[j:].T @ unit[:-j]) ** 2) for j in lags) / nobs
    y = peak - 2 * np.log(count) + np.log(np.log(count))
    p_max = -np.expm1(-np.exp(-y / 2) / np.sqrt(np.pi))
    return stats.chi2.sf(-2 * stats.norm.logsf(z) - 2 * np.log(max(p_max, 1e-300)), 4)


def _some_row(table, rng):
    return table["pvalue"].iloc[rng.integers(len(table))]


BREAKDOWN = {
    "lag 1": lambda fitted, report, rng: report.by_lag()["pvalue"].iloc[0],
    "a random lag": lambda fitted, report, rng: _some_row(report.by_lag(), rng),
    "any lag, Holm": lambda fitted, report, rng: report.by_lag()["pvalue_adjusted"].min(),
    "a random series": lambda fitted, report, rng: _some_row(report.by_series(), rng),
    "any series, Holm": lambda fitted, report, rng: report.by_series()["pvalue_adjusted"].min(),
}
