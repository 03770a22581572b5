"""VARs that are hard on the bootstrap: with bursts of volatility, or the dynamics of real data."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import real_faults
from benchmarks.accuracy.random_models import BURN
from hdwn_statsmodels.numerics.autoregression import companion, var_recursion


def bursts(d, least=2, most=60):
    """The standard deviation swells by a factor of 7 to 400, each season or in random outbreaks."""
    d.setting["wild rows"] = "none"
    neqs, order = d.between(least, most), d.pick([1, 1, 2])
    u = d.shocks(d.shape(neqs, order, 600, 150), neqs, order)
    time, kind = np.arange(len(u)), d.pick(["seasonal bursts", "outbreaks"])
    if kind == "seasonal bursts":
        wave = np.cos(2 * np.pi * (time / d.pick([12, 24, 52]) + d.rng.random()))
    else:
        peaks = d.rng.uniform(BURN, len(u), d.rng.integers(3, 9))
        wave = 2 * np.exp(-(((time[:, None] - peaks) / d.rng.uniform(3, 10)) ** 2)).max(axis=1) - 1
    d.setting["volatility"] = kind
    u *= np.exp(d.rng.uniform(1, 3) * wave)[:, None]
    return VAR(d.observe(d.autoregress(u, order))).fit(order)


def wide_bursts(d):
    return bursts(d, 51, 70)


def epidemic(d):
    """47 AR(1) series with a common shock, whose standard deviation swells 400-fold each year."""
    d.setting.update(p=47, T=360, k=1, law="normal", dynamics="moderate")
    d.setting.update({"volatility": "seasonal bursts", "wild rows": "none"})
    sd = np.exp(3 * np.cos(2 * np.pi * np.arange(360) / 52))[:, None]
    u = sd * (d.rng.standard_normal((360, 1)) + d.rng.standard_normal((360, 47)))
    return VAR(lfilter([1], [1, -0.7, -0.15 * d.wrong], u, axis=0)).fit(1)


def outbreaks(d):
    """In 260 rows, four outbreaks of 12 rows reach 10 to 40 times the usual standard deviation."""
    d.setting.update(p=d.between(12, 40), T=260, k=1, law="normal", dynamics="moderate")
    d.setting.update({"volatility": "short outbreaks", "wild rows": "none"})
    sd = np.ones(BURN + 260)
    for start in d.rng.choice(np.arange(BURN + 10, len(sd) - 15, 12), 4, replace=False):
        sd[start : start + 12] += d.rng.uniform(10, 40) * np.hanning(14)[1:-1]
    u = sd[:, None] * d.rng.standard_normal((len(sd), d.setting["p"]))
    return VAR(lfilter([1], [1, -0.5, -0.15 * d.wrong], u, axis=0)[BURN:]).fit(1)


def _with_loud_stretch(d, second_lags):
    """Four series of 200 rows, whose shocks are ten times larger in 20 of them."""
    d.setting.update(p=4, T=200, k=1, law="normal", dynamics="moderate")
    d.setting.update({"volatility": "one loud stretch", "wild rows": "none"})
    is_loud = np.arange(-BURN, 200) // 20 == 5
    y = d.rng.standard_normal((len(is_loud), 4)) * np.where(is_loud, 10, 1)[:, None]
    for t in range(2, len(y)):
        y[t] += 0.4 * y[t - 1] + d.wrong * second_lags[int(is_loud[t])] * y[t - 2]
    return VAR(y[BURN:]).fit(1)


def loud_stretch(d):
    return _with_loud_stretch(d, (0.3, 0.3))


def fault_in_loud_rows(d):
    """The second lag acts in the loud rows alone, where weighting the rows costs the most."""
    return _with_loud_stretch(d, (0, -0.7))


def walks(d):
    """A VAR(2) of 100 random walks and 300 rows, whose lags take two thirds of the rows."""
    d.setting.update(p=100, T=300, k=2, law="normal", dynamics="unit roots")
    d.setting.update({"volatility": "steady", "wild rows": "none"})
    return VAR(d.rng.standard_normal((300, 100)).cumsum(axis=0)).fit(2)


def events(d):
    """The first of three series has events in 3% of 300 rows. They may move the second at lag 3."""
    d.setting.update(p=3, T=300, k=1, law="rare events", dynamics="moderate")
    d.setting.update({"volatility": "steady", "wild rows": "none"})
    x = 10 * d.rng.normal(size=303) * (d.rng.random(303) < 0.03)
    y = lfilter([1], [1, -0.5], d.rng.normal(size=(300, 3)), axis=0)
    y[:, 0] = x[3:] + 0.1 * d.rng.normal(size=300)
    y[:, 1] += d.wrong * x[:-3]
    return VAR(y).fit(1)


@cache
def _panels(folder, published):
    return real_faults.read(folder, published)


def dense(folder, published, d):
    """The truth is a VAR(1) fitted to 10 to 60 real series, or to their running sums."""
    panel = d.pick(_panels(folder, published))[-d.between(200, 700) :]
    y = d.rng.choice(panel, min(d.between(10, 60), panel.shape[1]), replace=False, axis=1)
    y, in_levels = (y - y.mean(axis=0)) / y.std(axis=0), d.chance(0.5)
    fit = VAR(y.cumsum(axis=0) if in_levels else y).fit(1)
    d.setting.update(p=fit.neqs, T=fit.nobs, k=1, dynamics="levels" if in_levels else "changes")
    u = d.shocks(fit.nobs, fit.neqs, 1, correlated=False) @ np.linalg.cholesky(fit.sigma_u).T
    coefs = fit.params[1:] / max(np.abs(np.linalg.eigvals(companion(fit.params[1:]))).max(), 1)
    return VAR(d.observe(var_recursion(np.zeros((1, fit.neqs)), u[None], coefs)[0, 1:])).fit(1)


@cache
def flu_fit(folder):
    return VAR(pd.read_csv(Path(folder) / "flu_japan.csv", header=None).to_numpy(float)).fit(1)


def flu(folder, published, d):
    """The VAR(1) of weekly flu cases in 47 prefectures, with random signs on its residuals."""
    fit = flu_fit(folder)
    d.setting.update(p=fit.neqs, T=fit.nobs, k=1, law="real", dynamics="real")
    d.setting.update({"volatility": "real", "wild rows": "none"})
    errors = fit.resid * (fit.nobs / fit.df_resid) ** 0.5 * d.rng.choice([-1, 1], (fit.nobs, 1))
    errors = fit.intercept + lfilter([1], [1, -0.2 * d.wrong], errors, axis=0)
    return VAR(var_recursion(fit.endog[:1], errors[None], fit.params[1:])[0]).fit(1)
