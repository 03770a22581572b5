"""Each model family, fitted rightly and wrongly.

A likelihood fit starts from the true parameters unless its name says "default start". That saves
time, and keeps poor local optima out of most of the study.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.api import (
    ARDL,
    ARIMA,
    SARIMAX,
    VARMAX,
    AutoReg,
    DynamicFactor,
    DynamicFactorMQ,
    UnobservedComponents,
)

from benchmarks.accuracy.cells import Awkward, fit_vecm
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
    The first two also load on the last period's factor, by ``lagging``.
    """

    neqs: int
    error_root: float
    quarterly: int = 0
    lagging: float = 0.0

    def sample(self, nobs, rng):
        factor = Process(1, ar=[0.7]).sample(nobs + 4, rng)
        errors = Process(self.neqs, ar=[self.error_root]).sample(nobs + 4, rng)
        monthly = factor * np.linspace(0.4, 1, self.neqs) + errors
        monthly[1:, :2] += self.lagging * factor[:-1]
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


def _multivariate():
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


@dataclass(frozen=True)
class Integrated:
    """A process summed over time, and over quarters too if ``seasonal``, near a level of 500."""

    process: Process
    seasonal: bool = False

    def sample(self, nobs, rng):
        y = self.process.sample(nobs, rng).cumsum(axis=0)
        return 500 + (y.reshape(-1, 4).cumsum(axis=0).reshape(-1, 1) if self.seasonal else y)


@dataclass(frozen=True)
class Level:
    """A random walk, observed with AR(1) noise and perhaps one outlier."""

    step: float
    noise_root: float
    outlier: float = 0.0

    def sample(self, nobs, rng):
        walk = Process(1, [1.0], root=self.step).sample(nobs, rng)
        walk[-45] += self.outlier
        return 100 + walk + Process(1, [self.noise_root]).sample(nobs, rng)


def default_start(model, y, **options):
    return model(y, **options).fit(disp=False, cov_type="none")


def demeaned(fit, y):
    return fit(y - y.mean(axis=0))


def arima(order, y):
    return ARIMA(y, order=order).fit(cov_type="none")


def autoreg(order, y):
    return AutoReg(y[:, 0], order).fit()


def ardl(y):
    return ARDL(y[:, 0], 1, y[:, 1:], 1).fit()


def applied(model, params, y, **options):
    return model(y, **options).filter(params, cov_type="none")


def _cells(cells):
    return [
        Scenario(f"{name}, q=10", process, NOBS, fit, 10) for name, (process, fit) in cells.items()
    ]


_AIRLINE = [-0.5, 0.0, 0.0, -0.6, 0.3]
_airline = partial(default_start, SARIMAX, order=(0, 1, 1), seasonal_order=(0, 1, 1, 4))
_level = partial(default_start, UnobservedComponents, level="local level")
_vma = partial(default_start, VARMAX, order=(0, 1))
_varma_fit = partial(default_start, VARMAX, order=(1, 1))
_var = partial(default_start, VARMAX, order=(1, 0))
_factor = partial(demeaned, partial(default_start, DynamicFactor, k_factors=1, factor_order=1))
_applied_var = partial(applied, VARMAX, [0, 0, 0.4, 0, 0, 0.4, 1, 0, 1], order=(1, 0))
_applied_arma = partial(applied, SARIMAX, [0.5, 0.4, 1], order=(1, 0, 1))


def size_cells():
    return _multivariate() + _cells(
        {
            "VMA(1), default start, p=2": (Process(2, ma=[0.8]), _vma),
            "VARMA(1,1), default start, p=2": (_varma(2, 1, 1), _varma_fit),
            "VARMA(1,1), default start, 2020, p=2": (Awkward(2, "2020"), _varma_fit),
            "VARMAX(1,0), default start, p=3": (_varma(3, 1, 0), _var),
            "VARMAX(1,0), applied to new data, p=2": (Process(2, [0.4]), _applied_var),
            "DynamicFactor, default start, p=4": (Factor(4, 0.0), _factor),
            "ARIMA(1,0,1), default start": (Process(1, [0.5], [0.4]), partial(arima, (1, 0, 1))),
            "ARIMA(1,1,0), default start": (
                Integrated(Process(1, [0.6])),
                partial(arima, (1, 1, 0)),
            ),
            "SARIMAX airline, default start": (Integrated(Process(1, ma=_AIRLINE), True), _airline),
            "SARIMAX(1,0,1), applied to new data": (Process(1, [0.5], [0.4]), _applied_arma),
            "UnobservedComponents, default start": (Level(0.5, 0.0), _level),
            "UnobservedComponents, default start, one outlier": (Level(0.5, 0.0, 20.0), _level),
            "AutoReg(2)": (Process(1, [0.5, 0.3]), partial(autoreg, 2)),
            "ARDL(1,1)": (WithExog(Process(1, [np.array([[0.6]])])), ardl),
        }
    )


def power_cells():
    """All start from statsmodels' defaults."""
    cointegrated = var_process(5, "cointegrated")
    late = Process(
        5, [cointegrated.ar[0] + 0.2 * np.eye(5), -0.2 * cointegrated.ar[0]], root=cointegrated.root
    )
    mq, mq_ar = (partial(fit_mq, Factor(10, root)) for root in (0.0, 0.3))
    return _cells(
        {
            "VECM lacks a lagged difference, p=5": (late, partial(fit_vecm, 1, 2)),
            "VMA(1) on a VARMA(1,1), p=2": (Process(2, [0.3], [0.8]), _vma),
            "VARMAX(1,0) on a VAR(2), p=3": (Process(3, [0.4, 0.2]), _var),
            "VARMA(1,1) lacks lag 4, p=2": (Process(2, [0.5, 0, 0, -0.2], [0.4]), _varma_fit),
            "VARMAX(1,0) applied to a larger root, p=2": (Process(2, [0.55]), _applied_var),
            "DynamicFactor lacks AR errors, p=4": (Factor(4, 0.15), _factor),
            "DynamicFactor, two series lag, p=6": (Factor(6, 0.0, lagging=0.8), _factor),
            "DynamicFactorMQ lacks AR errors, p=10": (Factor(10, 0.1), mq),
            "DynamicFactorMQ, two series lag, p=10": (Factor(10, 0.0, lagging=0.8), mq),
            "DynamicFactorMQ, AR errors, two series lag, p=10": (
                Factor(10, 0.3, lagging=1.2),
                mq_ar,
            ),
            "ARIMA(1,0,0) on an ARMA(1,1)": (Process(1, [0.6], [0.35]), partial(arima, (1, 0, 0))),
            "ARIMA(0,1,0) on an ARIMA(1,1,0)": (
                Integrated(Process(1, [0.2])),
                partial(arima, (0, 1, 0)),
            ),
            "SARIMAX airline lacks an AR term": (
                Integrated(Process(1, [-0.3], _AIRLINE), True),
                _airline,
            ),
            "UnobservedComponents lacks AR noise": (Level(0.15, 0.5), _level),
            "AutoReg(1) lacks lag 6": (Process(1, [0.4, 0, 0, 0, 0, 0.2]), partial(autoreg, 1)),
            "ARDL(1,1) lacks an MA term": (WithExog(Process(1, [np.array([[0.6]])], [0.3])), ardl),
        }
    )
