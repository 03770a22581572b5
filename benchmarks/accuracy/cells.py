"""The VAR, VECM and array scenarios of the accuracy study."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels.simulation import Scenario, var_process


def var_cell(p, nobs, order, dynamics="mixed", q=10, **options):
    words = [dynamics] if order else ["white"]
    words += [key if value is True else value for key, value in options.items()]
    name = f"p={p}, T={nobs}, k={order}, q={q}, {' '.join(words).replace('rotate', 'rotated')}"
    return Scenario(name, var_process(p, dynamics, order, **options), nobs, order, q)


def fit_vecm(order, rank, y):
    return VECM(y, k_ar_diff=order - 1, coint_rank=rank, deterministic="ci").fit()


def vecm_cell(p, order, q, rotate=True, correlation="toeplitz"):
    process = var_process(p, "cointegrated", order, rotate=rotate, correlation=correlation)
    name = f"p={p}, T=200, k={order}, q={q}, VECM of rank {p // 2}" + ", rotated" * rotate
    name += ", uncorrelated" * (correlation == "none")
    return Scenario(name, process, 200 + order, partial(fit_vecm, order, p // 2), q)


@dataclass(frozen=True)
class Awkward:
    """A1 = ``root`` I, with innovations of correlation ``rho``^|i-j| and an awkward law.

    "2020" is Gaussian, with two adjacent shocks of about -20 and +15 standard deviations.
    """

    neqs: int
    law: str
    root: float = 0.5
    rho: float = 0.6

    def sample(self, nobs, rng):
        shape, index = (nobs + 100, self.neqs), np.arange(self.neqs)
        if self.law == "skewed":
            u = rng.exponential(size=shape) - 1
        else:
            u = rng.standard_t(3, shape) if self.law == "t3" else rng.standard_normal(shape)
        u = u @ np.linalg.cholesky(self.rho ** np.abs(index - index[:, None])).T
        if self.law == "2020":
            u[-45:-43] += [[-20], [15]] * rng.uniform(0.5, 1.5, (2, self.neqs))
        return lfilter([1], [1, -self.root], u, axis=0)[100:]


def awkward_cell(p, nobs, order, law, **options):
    process = Awkward(p, law, **({"root": 0.0} if order is None else {}) | options)
    kind = "array" if order is None else f"k={order}"
    return Scenario(f"p={p}, T={nobs}, {kind}, q=10, {law}", process, nobs, order, 10)


def fit_trend(y):
    dummies = np.eye(4)[np.arange(len(y)) % 4, 1:]
    return VAR(y + 0.2 * np.arange(len(y))[:, None], dummies).fit(2, trend="ct")


def size_cells():
    walks = var_process(20, "random_walk", 2)
    return [
        var_cell(3, 200, 2),
        var_cell(20, 200, 1),
        var_cell(20, 200, 3),
        var_cell(50, 200, 1),
        var_cell(50, 200, 1, "dense"),
        var_cell(100, 400, 1),
        var_cell(120, 200, 1),
        var_cell(20, 200, 1, noise="volatility"),
        var_cell(20, 200, 1, noise="break"),
        var_cell(50, 200, 1, correlation="factor", noise="t5"),
        var_cell(50, 200, 1, "persistent"),
        var_cell(20, 200, 3, "random_walk"),
        var_cell(40, 200, 3, "random_walk"),
        var_cell(100, 400, 1, "persistent"),
        var_cell(100, 400, 1, "moderate"),
        var_cell(2, 100, 0, q=2),
        var_cell(50, 100, 0, noise="t5"),
        var_cell(100, 200, 0, q=2, noise="garch"),
        var_cell(2, 100, 1, "weak", q=3),
        var_cell(2, 100, 4, "random_walk", q=6),
        var_cell(3, 200, 4, noise="t5"),
        var_cell(3, 200, 1, noise="garch", q=3),
        var_cell(6, 200, 1, "random_walk"),
        var_cell(5, 100, 2, "cointegrated", q=4, rotate=True),
        var_cell(10, 100, 4, "weak", q=6),
        var_cell(15, 100, 4, "persistent", q=6, noise="t5"),
        var_cell(20, 200, 2, "weak", q=4, noise="garch"),
        var_cell(20, 200, 1, "random_walk", q=3, noise="break"),
        var_cell(30, 100, 2, "dense", q=4),
        var_cell(30, 100, 1, "persistent", q=3, correlation="factor"),
        var_cell(50, 200, 1, "random_walk", q=3),
        var_cell(50, 200, 1, "cointegrated", rotate=True, noise="garch"),
        var_cell(40, 200, 3, "cointegrated", q=5, rotate=True),
        var_cell(100, 200, 1, "mixed", q=3, rotate=True),
        var_cell(100, 400, 1, "mixed", rotate=True),
        Scenario("p=20, T=200, k=2, q=10, random_walk, trend and dummies", walks, 202, fit_trend),
        vecm_cell(5, 2, 4),
        vecm_cell(20, 2, 10),
        vecm_cell(40, 1, 10),
        vecm_cell(40, 1, 10, rotate=False),
        vecm_cell(40, 1, 10, rotate=False, correlation="none"),
        awkward_cell(1, 200, None, "skewed"),
        awkward_cell(10, 200, 1, "skewed"),
        awkward_cell(150, 100, None, "skewed"),
        awkward_cell(5, 200, 2, "t3"),
        awkward_cell(20, 200, 1, "t3"),
        awkward_cell(3, 240, 1, "2020"),
        awkward_cell(10, 240, 2, "2020", root=0.8),
        awkward_cell(10, 200, 1, "near-collinear", rho=0.9999),
        var_cell(3, 60, 1, "moderate"),
        var_cell(12, 60, 1),
        var_cell(6, 290, 12, "persistent", q=14, noise="volatility"),
    ]


def drift_cells():
    """The worst dynamics for the analytic test, on both sides of the rule of "auto"."""
    shapes = (3, 200, 1), (3, 200, 4), (6, 200, 1), (10, 500, 1), (10, 200, 1), (14, 200, 1)
    shapes += (20, 200, 1), (50, 200, 1)
    return [
        var_cell(*shape, dynamics) for shape in shapes for dynamics in ("random_walk", "moderate")
    ]


def classical_cells():
    """A dozen of the size cells, from those that the classical tests suit to those they do not."""
    return [
        var_cell(2, 100, 1, "weak", q=3),
        var_cell(3, 200, 2),
        var_cell(6, 200, 1, "random_walk"),
        var_cell(5, 100, 2, "cointegrated", q=4, rotate=True),
        vecm_cell(5, 2, 4),
        var_cell(3, 60, 1, "moderate"),
        var_cell(20, 200, 2, "weak", q=4, noise="garch"),
        var_cell(3, 200, 1, noise="garch", q=3),
        var_cell(3, 200, 4, noise="t5"),
        var_cell(20, 200, 1, "random_walk", q=3, noise="break"),
        var_cell(2, 100, 0, q=2),
        var_cell(10, 200, 1),
        var_cell(20, 200, 1, q=4),
        var_cell(20, 200, 1, "random_walk", q=4),
        var_cell(30, 200, 1, q=2),
        var_cell(10, 100, 4, "weak", q=4),
        awkward_cell(150, 100, None, "skewed"),
    ]


def breakdown_cells():
    return [
        var_cell(3, 200, 2),
        var_cell(20, 200, 1, noise="volatility"),
        var_cell(20, 200, 3, "random_walk"),
        var_cell(30, 100, 1, "moderate"),
    ]


def long_cells():
    return [var_cell(5, 3000, 1, noise=noise) for noise in ("garch", "t5")]


def max_correlation_cells():
    return [
        Scenario(f"p={p}, T=200, q=3, {label}", var_process(p, order=order), 200, fit, 3)
        for p in (5, 20)
        for label, order, fit in (("observed noise", 0, None), ("VAR(1) residuals", 1, 1))
    ] + [var_cell(50, 200, 1, q=3), var_cell(20, 200, 1, q=3, noise="t5")]
