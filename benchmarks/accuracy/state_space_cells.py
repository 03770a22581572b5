"""Correctly specified state-space models.

Likelihood fits start from the true parameters where those are easy to write
down. That saves time, and keeps poor local optima out of a study of the test.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VARMAX, DynamicFactor, DynamicFactorMQ

from hdwn_statsmodels.simulation import Process, Scenario, var_process

NOBS = 200


@dataclass(frozen=True)
class Gappy:
    """A process with a share of its cells missing at random."""

    process: object
    share: float

    def sample(self, nobs, rng):
        y = self.process.sample(nobs, rng)
        return np.where(rng.random(y.shape) < self.share, np.nan, y)


@dataclass(frozen=True)
class WithExog:
    """A VARMA(1, 1) driven by one AR(1) regressor, which is the last column."""

    process: Process

    def sample(self, nobs, rng):
        x = Process(1, ar=[0.5]).sample(nobs + 50, rng)
        effect = np.zeros((nobs + 50, self.process.neqs))
        for t in range(1, len(x)):
            effect[t] = x[t] + self.process.ar[0] @ effect[t - 1]
        return np.hstack([self.process.sample(nobs, rng) + effect[50:], x[50:]])


@dataclass(frozen=True)
class Factor:
    """One AR(1) factor with root 0.7, and AR(1) idiosyncratic terms.

    The last ``quarterly`` series are Mariano-Murasawa aggregates, seen every third month.
    """

    neqs: int
    error_root: float
    quarterly: int = 0

    def sample(self, nobs, rng):
        factor = Process(1, ar=[0.7]).sample(nobs + 4, rng)
        errors = Process(self.neqs, ar=[self.error_root]).sample(nobs + 4, rng)
        monthly = factor * np.linspace(0.4, 1, self.neqs) + errors
        y = monthly[4:].copy()
        for i in range(self.neqs - self.quarterly, self.neqs):
            y[:, i] = np.convolve(monthly[:, i], [1, 2, 3, 2, 1], "valid")
            y[np.arange(nobs) % 3 != 2, i] = np.nan
        return y


def maximize(model, start):
    params = model.fit(start, maxiter=200, disp=False, return_params=True)
    return model.filter(params, includes_fixed=True, cov_type="none")


def fit_varmax(process, y, exog=False, diagonal=False):
    neqs = process.neqs
    order = len(process.ar), len(process.ma)
    model = VARMAX(y[:, :neqs], y[:, neqs:] if exog else None, order)
    start = np.concatenate(
        [
            np.zeros(neqs),
            *(matrix.ravel() for matrix in (*process.ar, *process.ma)),
            np.ones(neqs * exog),
            process.root[np.tril_indices(neqs)],
        ]
    )
    if not diagonal:
        return maximize(model, start)
    names = [f"L1.y{j + 1}.y{i + 1}" for i in range(neqs) for j in range(neqs) if i != j]
    # statsmodels fixes single AR coefficients only without its stationarity transform.
    # Then a stationary start would derail the optimizer at any explosive trial value.
    start_up = {"initialization": "approximate_diffuse", "loglikelihood_burn": 1}
    model = VARMAX(y, order=order, enforce_stationarity=False, **start_up)
    with model.fix_params(dict.fromkeys(names, 0.0)):
        return maximize(model, start[~np.isin(model.param_names, names)])


def fit_factor(process, y):
    neqs = process.neqs
    model = DynamicFactor(y - y.mean(axis=0), 1, 1, error_order=int(process.error_root != 0))
    errors = [process.error_root] * (neqs if process.error_root else 0)
    return maximize(model, np.r_[np.linspace(0.4, 1, neqs), np.ones(neqs), 0.7, errors])


def fit_mq(process, y):
    model = DynamicFactorMQ(
        pd.DataFrame(y).add_prefix("y"),
        k_endog_monthly=process.neqs - process.quarterly,
        idiosyncratic_ar1=process.error_root != 0,
    )
    return model.filter(model.fit(disp=False, return_params=True), cov_type="none")


def _varma(neqs, ar, ma):
    """Full coefficient matrices, whose AR and MA roots are far from cancelling."""
    band = np.eye(neqs, k=1)
    first = np.diag(np.linspace(0.3, 0.7, neqs)) + 0.1 * band
    second = np.diag(np.linspace(0.6, 0.2, neqs)) + 0.2 * band.T
    return Process(neqs, [first] * ar, [second] * ma, var_process(neqs).root)


def scenarios():
    def varmax(name, process, nlags, source=None, **options):
        fit = partial(fit_varmax, process, **options)
        return Scenario(f"{name}, q={nlags}", source or process, NOBS, fit, nlags)

    def factor(name, process, fit, nlags, missing=0.0):
        source = Gappy(process, missing)
        return Scenario(f"{name}, q={nlags}", source, NOBS, partial(fit, process), nlags)

    two, three = _varma(2, 1, 1), _varma(3, 1, 0)
    diagonal = Process(3, [np.diag([0.3, 0.5, 0.7])], root=three.root)
    return [
        varmax("VARMA(1,1), p=3", _varma(3, 1, 1), 10),
        varmax("VARMA(1,1) with exog, p=2", two, 4, WithExog(two), exog=True),
        varmax("VMA(1), 5% missing, p=2", _varma(2, 0, 1), 10, Gappy(_varma(2, 0, 1), 0.05)),
        varmax("VARMAX(1,0), 5% missing, p=3", three, 3, Gappy(three, 0.05)),
        varmax("VARMAX(1,0), off-diagonal fixed, p=3", diagonal, 3, diagonal=True),
        factor("DynamicFactor, p=8", Factor(8, 0.0), fit_factor, 10),
        factor("DynamicFactor, AR errors, p=4", Factor(4, 0.3), fit_factor, 3),
        factor("DynamicFactorMQ, 5% missing, p=30", Factor(30, 0.0), fit_mq, 10, 0.05),
        factor("DynamicFactorMQ, AR errors, p=15", Factor(15, 0.3), fit_mq, 3),
        factor("DynamicFactorMQ, AR errors, 1 quarterly, p=8", Factor(8, 0.3, 1), fit_mq, 10),
    ]
