"""VARs that are hard on the bootstrap: with bursts of volatility, or the dynamics of real data."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks import famous
from benchmarks.accuracy import real_faults
from benchmarks.accuracy.random_models import BURN
from hdwn_statsmodels.numerics.autoregression import companion, var_recursion


def bursts(d):
    """The standard deviation swells by a factor of 7 to 400, each season or in random outbreaks."""
    d.setting["wild rows"] = "none"
    neqs, order = d.between(2, 60), d.pick([1, 1, 2])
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


def epidemic(d):
    """47 AR(1) series with a common shock, whose standard deviation swells 400-fold each year."""
    d.setting.update(p=47, T=360, k=1, law="normal", dynamics="moderate")
    d.setting.update({"volatility": "seasonal bursts", "wild rows": "none"})
    sd = np.exp(3 * np.cos(2 * np.pi * np.arange(360) / 52))[:, None]
    u = sd * (d.rng.standard_normal((360, 1)) + d.rng.standard_normal((360, 47)))
    return VAR(lfilter([1], [1, -0.7, -0.15 * d.wrong], u, axis=0)).fit(1)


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
    return VAR(famous.sample(fit, d.rng, 0.2 * d.wrong)).fit(1)
