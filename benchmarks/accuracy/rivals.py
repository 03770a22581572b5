"""Tests that run beside the default call in the accuracy study."""

import numpy as np

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.lagged import LaggedProducts, lag_matrix
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.procedures import portmanteau

REFITS = 59


def analytic(fitted, report, rng):
    if report.method == "analytic":
        return report.pvalue
    return hd_whiteness(fitted, report.lags, tests="g_corrected", method="analytic").pvalue


def hosking_bootstrap(fitted, report, rng):
    """Hosking's statistic, ranked among those of refits on samples from the fitted VAR.

    The shocks are the residual rows, adjusted for leverage, with random signs.
    """
    order, design = fitted.k_ar, fitted.endog_lagged
    leverage = np.sum(orthonormal_basis(design) ** 2, axis=1)
    shocks = fitted.resid / np.sqrt(1 - leverage)[:, None]
    y = np.empty((len(fitted.endog), REFITS, fitted.neqs))
    y[:order] = fitted.endog[:order, None]
    y[order:] = fitted.intercept + shocks[:, None] * rng.choice([-1, 1], (len(shocks), REFITS, 1))
    for t in range(order, len(y)):
        for lag, coefs in enumerate(fitted.coefs, 1):
            y[t] += y[t - lag] @ coefs.T
    count = 0
    for sample in y.transpose(1, 0, 2):
        basis = orthonormal_basis(np.hstack([design[:, :1], lag_matrix(sample, order)]))
        resid = sample[order:] - basis @ (basis.T @ sample[order:])
        terms = portmanteau.lag_terms(LaggedProducts(resid, report.lags))
        count += portmanteau.hosking(terms, *resid.shape) >= report["hosking"].test_statistic
    return (count + 1) / (REFITS + 1)


def _some_row(table, rng):
    return table["pvalue"].iloc[rng.integers(len(table))]


BREAKDOWN = {
    "lag 1": lambda fitted, report, rng: report.by_lag()["pvalue"].iloc[0],
    "a random lag": lambda fitted, report, rng: _some_row(report.by_lag(), rng),
    "any lag, Holm": lambda fitted, report, rng: report.by_lag()["pvalue_adjusted"].min(),
    "a random series": lambda fitted, report, rng: _some_row(report.by_series(), rng),
    "any series, Holm": lambda fitted, report, rng: report.by_series()["pvalue_adjusted"].min(),
}
