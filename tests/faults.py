"""Wrong models: a VAR(1) fitted to a VAR(1) plus one fault."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.simulation import Process, var_process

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
