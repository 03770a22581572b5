"""Gaps, groups and the fits outside the VAR family: size, and power beside the complete sample."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.genmod.api import GLM
from statsmodels.genmod.families import Poisson
from statsmodels.regression.linear_model import GLS, GLSAR, OLS, WLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.tsatools import lagmat

from benchmarks.accuracy.controls import spline
from benchmarks.common import markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Process, var_process

NOBS, SIZE_RUNS, POWER_RUNS = 400, 400, 100


def observed(neqs, share, width, rng, wrong):
    """Noise, or an AR(1). Cells go missing singly, or ``width`` = 1 for whole rows."""
    process = Process(neqs, [wrong * 0.2 / neqs**0.4], root=var_process(neqs).root)
    y = 10 + process.sample(NOBS, rng)
    return np.where(rng.random((NOBS, width)) < share, np.nan, y), {"missing": "skip"}


def pooled(neqs, share, length, rng, wrong):
    """A VAR(1) on groups of about this ``length``, with a ``share`` of the rows missing."""
    process = Process(neqs, [0.5, wrong * 0.25 / neqs**0.4], root=var_process(neqs).root)
    lengths = rng.integers(length // 2, length * 3 // 2 + 1, NOBS // length)
    y = np.vstack([process.sample(n, rng) for n in (lengths if len(lengths) > 1 else [NOBS])])
    groups = np.repeat(np.arange(len(lengths)), lengths) if len(lengths) > 1 else np.zeros(NOBS)
    y[rng.random(len(y)) < share] = np.nan
    lags = pd.DataFrame(y).groupby(groups).shift(1).to_numpy()
    design, used = np.column_stack([np.ones(len(y)), lags]), ~np.isnan(y + lags).any(axis=1)
    resid = y - design @ np.linalg.lstsq(design[used], y[used], rcond=None)[0]
    return resid, {"design": lags, "model_order": 1, "groups": groups, "missing": "skip"}


def regression(weighted, share, rng, wrong):
    x = np.column_stack([np.ones(NOBS), rng.standard_normal((NOBS, 2)).cumsum(axis=0)])
    spread = rng.uniform(1, 1 + 3 * weighted, NOBS)
    y = x.sum(axis=1) + spread * Process(1, [0.2 * wrong]).sample(NOBS, rng)[:, 0]
    y[rng.random(NOBS) < share] = np.nan
    model = WLS(y, x, spread**-2, missing="drop") if weighted else OLS(y, x, missing="drop")
    return model.fit(), {}


def smoothed(fit, rng, wrong):
    """An ARIMA(0,1,1), which simple exponential smoothing forecasts rightly."""
    u = Process(1, [0, 0.2 * wrong]).sample(NOBS, rng)[:, 0]
    return fit(100 + lfilter([1, -0.5], [1, -1], u)), {}


def counts(rate, overdispersed, rng, wrong):
    """A Poisson fit with a spline of 20 df. A wrong one has a latent AR(1) in its mean."""
    x = np.column_stack([np.ones(NOBS), spline(NOBS, 20)])
    latent = Process(1, [0.6]).sample(NOBS, rng)[:, 0] * 0.55 / rate**0.5 * wrong
    mean = rate * np.exp(x[:, 1:] @ rng.normal(0, 0.4, 20) + latent)
    y = rng.poisson(mean * (rng.gamma(rate, 1 / rate, NOBS) if overdispersed else 1))
    return GLM(y, x, Poisson()).fit(), {}


def serial(estimated, rng, wrong):
    x = np.column_stack([np.ones(NOBS), rng.standard_normal((NOBS, 2)).cumsum(axis=0)])
    y = x.sum(axis=1) + Process(1, [0.6, 0.2 * wrong]).sample(NOBS, rng)[:, 0]
    if estimated:
        return GLSAR(y, x, 1).iterative_fit(), {}
    return GLS(y, x, toeplitz(0.6 ** np.arange(NOBS))).fit(), {}


def fit_list(neqs, nobs, kinds, rng, wrong):
    """One fit a series. The roots differ, and the shocks share a factor of random strength."""
    share = rng.choice([0, 0.3, 0.7])
    u = rng.standard_normal((nobs + 50, neqs + 1))
    u = (1 - share) ** 0.5 * u[:, 1:] + share**0.5 * u[:, :1]
    u = lfilter([1], [1, 0, -wrong * 4 / (nobs * neqs**0.8) ** 0.5], u, axis=0)

    def fit(kind, shocks):
        if kind == "ETS":
            return tsa.ETSModel(100 + lfilter([1, -0.5], [1, -1], shocks)[50:]).fit(disp=False)
        y = 5 + lfilter([1], [1, -rng.uniform(0, 0.9)], shocks)[50:]
        if kind == "ARIMA":
            return tsa.ARIMA(y.cumsum(), order=(1, 1, 0), trend="t").fit(cov_type="none")
        return tsa.AutoReg(y, 1).fit()

    return [fit(kinds[i % len(kinds)], shocks) for i, shocks in enumerate(u.T)], {}


def sparse_var(neqs, nobs, by_lasso, rng, wrong):
    """A VAR(2) with four coefficients an equation, as one OLS a series.

    Each has its true regressors and three others, or else those that a lasso chose.
    """
    own, share = np.eye(neqs), rng.choice([0, 0.3, 0.7])
    first = own * rng.uniform(0.2, 0.5, neqs) + 0.25 * np.roll(own, 1, 1) - 0.2 * np.roll(own, 5, 1)
    lags = [first, 0.25 * np.roll(own, 2, 1) * rng.choice([-1, 1], neqs)]
    root = np.linalg.cholesky(share + (1 - share) * own)
    third = wrong * 4 / (nobs * neqs**0.8) ** 0.5
    y = Process(neqs, [*lags, third], root=root).sample(nobs + 2, rng)
    x, y, chosen = lagmat(y, 2, trim="both"), y[2:], np.hstack(lags) != 0
    np.put_along_axis(chosen, rng.integers(2 * neqs, size=(neqs, 3)), True, axis=1)
    if by_lasso:
        from sklearn.linear_model import Lasso

        chosen = Lasso(np.sqrt(np.log(2 * neqs) / nobs)).fit(x / x.std(axis=0), y).coef_ != 0
    designs = (np.column_stack([np.ones(nobs), x[:, some]]) for some in chosen)
    return [OLS(series, design).fit() for series, design in zip(y.T, designs, strict=True)], {}


def running_means(neqs, rng, wrong):
    """The remedy for long memory, where it is the true model. A wrong one has a lag 2 as well."""
    lags = sum(0.15 * (np.arange(66) < rows) / rows for rows in (5, 22, 66))
    lags[:2] += 0.2, wrong * 0.25 / neqs**0.4
    y = lfilter([1], np.r_[1, -lags], var_process(neqs, order=0).sample(2 * NOBS, rng), axis=0)
    fit = tsa.VAR(y[NOBS:]).fit(1) if neqs > 1 else tsa.AutoReg(y[NOBS:], 1).fit()
    return hd_whiteness(fit, tests="hosking").refit("long_memory"), {}


def _pmdarima(y):
    from pmdarima import ARIMA

    return ARIMA((0, 1, 1)).fit(y)


ROUTES = {
    "1 series, complete": partial(observed, 1, 0.0, 1),
    "1 series, 30% missing": partial(observed, 1, 0.3, 1),
    "20 series, complete": partial(observed, 20, 0.0, 1),
    "20 series, 10% of cells missing": partial(observed, 20, 0.1, 20),
    "20 series, 30% of cells missing": partial(observed, 20, 0.3, 20),
    "20 series, 30% of rows missing": partial(observed, 20, 0.3, 1),
    "VAR(1) of 5 series, complete": partial(pooled, 5, 0.0, NOBS),
    "VAR(1) of 5 series, 30% of rows missing": partial(pooled, 5, 0.3, NOBS),
    "VAR(1) of 5 series, 8 groups of 25 to 75": partial(pooled, 5, 0.0, 50),
    "VAR(1) of 5 series, 40 groups of 5 to 15": partial(pooled, 5, 0.0, 10),
    "VAR(1) of 5 series, those with 20% of rows missing": partial(pooled, 5, 0.2, 10),
    "OLS, complete": partial(regression, False, 0.0),
    "OLS, 30% of rows dropped": partial(regression, False, 0.3),
    "WLS": partial(regression, True, 0.0),
    "ARIMA(0,1,1)": partial(smoothed, lambda y: tsa.ARIMA(y, order=(0, 1, 1)).fit()),
    "The same by pmdarima": partial(smoothed, _pmdarima),
    "The same by ETSModel": partial(smoothed, lambda y: tsa.ETSModel(y).fit(disp=False)),
    "The same by Holt-Winters": partial(smoothed, lambda y: tsa.ExponentialSmoothing(y).fit()),
    "Poisson GLM, spline, mean 10": partial(counts, 10, False),
    "Poisson GLM, spline, mean 10, overdispersed": partial(counts, 10, True),
    "Poisson GLM, spline, mean 1, overdispersed": partial(counts, 1, True),
    "GLS": partial(serial, False),
    "GLSAR": partial(serial, True),
    "5 AutoReg fits, T = 130": partial(fit_list, 5, 130, ["AutoReg"]),
    "25 AutoReg fits, T = 130": partial(fit_list, 25, 130, ["AutoReg"]),
    "200 AutoReg fits, T = 130": partial(fit_list, 200, 130, ["AutoReg"]),
    "6 AutoReg, ARIMA and ETS fits, T = 130": partial(
        fit_list, 6, 130, ["AutoReg", "ARIMA", "ETS"]
    ),
    "Running means of 1 series": partial(running_means, 1),
    "Running means of 8 series": partial(running_means, 8),
    "Sparse VAR of 30 series, T = 200, true regressors": partial(sparse_var, 30, 200, False),
    "Sparse VAR of 30 series, T = 200, by lasso": partial(sparse_var, 30, 200, True),
    "Sparse VAR of 100 series, T = 150, true regressors": partial(sparse_var, 100, 150, False),
    "Sparse VAR of 100 series, T = 150, by lasso": partial(sparse_var, 100, 150, True),
}


def pvalue(route, seed, wrong):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        given, options = ROUTES[route](np.random.default_rng([seed, 3]), wrong)
    return model_pvalue(hd_whiteness(given, tests="adaptive", n_jobs=1, progress=False, **options))


def study(args):
    def rate(route, runs, wrong):
        seeds = range(args.first_seed, args.first_seed + (4 if args.quick else runs))
        pvalues = np.array(Parallel(args.jobs)(delayed(pvalue)(route, s, wrong) for s in seeds))
        return np.nan if np.isnan(pvalues).any() else np.mean(pvalues <= 0.05)

    def compute(route):
        rates = {"size": rate(route, SIZE_RUNS, False), "power": rate(route, POWER_RUNS, True)}
        return pd.DataFrame([rates])

    table = resume(args, "routes.csv", ROUTES, compute)
    print(f"## routes\n\n{markdown(table.set_index('cell'))}")
