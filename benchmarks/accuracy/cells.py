"""The VAR, VECM and array scenarios of the accuracy study."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels.simulation import Process, Scenario, var_process


def var_cell(p, nobs, order, dynamics="mixed", q=10, **options):
    words = [dynamics] if order else ["white"]
    words += [key if value is True else value for key, value in options.items()]
    name = f"p={p}, T={nobs}, k={order}, q={q}, {' '.join(words).replace('rotate', 'rotated')}"
    return Scenario(name, var_process(p, dynamics, order, **options), nobs, order, q)


def fit_vecm(order, rank, y):
    return VECM(y, k_ar_diff=order - 1, coint_rank=rank, deterministic="ci").fit()


def vecm_cell(p, order, q, rotate=True):
    process = var_process(p, "cointegrated", order, rotate=rotate)
    name = f"p={p}, T=200, k={order}, q={q}, VECM of rank {p // 2}" + ", rotated" * rotate
    return Scenario(name, process, 200 + order, partial(fit_vecm, order, p // 2), q)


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
    ]


def drift_cells():
    """The worst dynamics for the analytic test, on both sides of the rule of "auto"."""
    shapes = (3, 200, 1), (3, 200, 4), (6, 200, 1), (10, 500, 1), (10, 200, 1), (14, 200, 1)
    shapes += (20, 200, 1), (50, 200, 1)
    return [
        var_cell(*shape, dynamics) for shape in shapes for dynamics in ("random_walk", "moderate")
    ]


def power_cells():
    """Each fault, after the same model without it. A VAR(1) is fitted to all."""
    cells = []
    for p in 5, 20, 50:
        root = var_process(p).root
        single = np.zeros((p, p))
        single[0, 0] = 0.5
        faults = {
            "none (size)": Process(p, [0.4], root=root),
            "omitted lag": Process(p, [0.4, 0.25], root=root),
            "omitted MA term": Process(p, [0.4], [0.35], root=root),
            "omitted seasonality": Seasonal(Process(p, [0.4], root=root), 0.5),
            "one misfitted series": Process(p, [0.4, 0.0, 0.0, single], root=root),
        }
        cells += [
            Scenario(f"p={p}, {name}", process, 200, 1, 10) for name, process in faults.items()
        ]
    return cells


@dataclass(frozen=True)
class Seasonal:
    """A process plus a fixed quarterly pattern, in a different phase in each series."""

    process: Process
    amplitude: float

    def sample(self, nobs, rng):
        phase = np.arange(nobs)[:, None] + np.arange(self.process.neqs)
        return self.process.sample(nobs, rng) + self.amplitude * np.cos(np.pi / 2 * phase)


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
