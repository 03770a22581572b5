"""Wrong models: a VAR(1) fitted to a VAR(1) plus one fault, and observed series."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.simulation import Process, Scenario, paper_process, var_process

NOBS, NLAGS = 200, 10
NO_FAULT = "none"


def right_model(p):
    return Process(p, [0.4], root=var_process(p).root)


@dataclass(frozen=True)
class Disturbed:
    """The right model, with something added to its innovations or to its values."""

    neqs: int
    kind: str
    times: float = 1.0

    def sample(self, nobs, rng):
        p, time = self.neqs, np.arange(nobs + 100)
        size = self.times * (5 / p) ** 0.25
        y = Process(p, root=var_process(p).root).sample(len(time), rng)
        if self.kind == "cosine":
            y += 0.4 * self.times * np.cos(np.pi * time / 2)[:, None]
        if self.kind == "quarters":
            y += 0.3 * size * rng.standard_normal((4, p))[time % 4]
        for t in time[1:]:
            y[t] += (0.8 if self.kind == "noise" else 0.4) * y[t - 1]
        y = y[100:]
        if self.kind == "shift":
            y[nobs // 2 :] += size * rng.standard_normal(p)
        if self.kind == "noise":  # Its variance is what grows.
            y += 0.6 * self.times**0.5 * rng.standard_normal(y.shape)
        return y


def faults(p, seed=0, times=1.0):
    """Each fault by name, at so many ``times`` its usual size."""
    root, eye = var_process(p).root, np.eye(p)
    dense = np.random.default_rng(seed).standard_normal((9, p, p)) / p**0.6

    def lags(*later, ma=()):
        return Process(p, [0.4, *(times * x for x in later)], [times * x for x in ma], root)

    return {
        NO_FAULT: right_model(p),
        "A2 = 0.15 I": lags(0.15),
        "A2 = -0.15 I": lags(-0.15),
        "A2 of mixed signs": lags(np.diag(0.2 * (-1.0) ** np.arange(p))),
        "A2 dense": lags(0.28 * dense[0]),
        "A4 = 0.12 I": lags(0, 0, 0.12),
        "MA term": lags(ma=[0.3]),
        "one series at lag 4": lags(0, 0, 0.4 * np.outer(eye[0], eye[0])),
        "one pair at lag 3": lags(0, 0.4 * np.outer(eye[0], eye[-1])),
        "A2 equal in all cells": lags(np.full((p, p), 0.3 / p)),
        "A8 dense": lags(*[0] * 6, 0.28 * dense[0]),
        "A2 to A10 dense and small": lags(*(0.11 * dense)),
        "a common cycle": Disturbed(p, "cosine", times),
        "quarterly means": Disturbed(p, "quarters", times),
        "a shift in the mean": Disturbed(p, "shift", times),
        "observed with noise": Disturbed(p, "noise", times),
    }


def panel_cells():
    return [
        Scenario(f"p={p}, {name}", process, NOBS, 1, NLAGS)
        for p in (5, 20, 50)
        for name, process in faults(p).items()
    ]


def right_cells():
    """The panel's correct models, for more runs than its faults need."""
    return [Scenario(f"p={p}", right_model(p), NOBS, 1, NLAGS) for p in (5, 20, 50)]


def observed_cells():
    """The paper's alternatives and a sparse one, at T = 100 and q = 3."""
    cells = []
    for p in 20, 100, 200:
        sparse = np.zeros((p, p))
        sparse[0, 1] = 0.7
        processes = {
            NO_FAULT: paper_process(p),
            "VAR(1), 0.05 I": paper_process(p, ar=0.05),
            "VMA(1), 0.07 I": paper_process(p, ma=0.07),
            "VMA(1) of low rank": paper_process(p, ma_rank=0.01),
            "one pair at lag 1": Process(p, ma=[sparse]),
        }
        cells += [Scenario(f"p={p}, {name}", x, 100, None, 3) for name, x in processes.items()]
    return cells
