"""Arrays from fitters that statsmodels does not have. The VAR(1) is always correct."""

from functools import partial

import numpy as np

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Scenario, var_process

NOBS = 200


def ridge(x, y, penalty):
    return np.linalg.solve(x.T @ x + penalty * len(x) * np.eye(x.shape[1]), x.T @ y)


def lasso(x, y, penalty):
    """Accelerated proximal gradient for all the equations at once."""
    gram, cross = x.T @ x / len(x), x.T @ y / len(x)
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    coefs = ahead = np.zeros_like(cross)
    for i in range(100):
        moved = ahead - step * (gram @ ahead - cross)
        new = np.sign(moved) * np.maximum(np.abs(moved) - step * penalty, 0)
        coefs, ahead = new, new + i / (i + 3) * (new - coefs)
    return coefs


class Residuals(np.ndarray):
    """An array that remembers its regressors, for ``with_design``."""

    design = None


def residuals(fitter, penalty, training, data):
    """In-sample residuals, or with ``training`` rows the errors on the rows after them."""
    rows = slice(training or None)
    data = (data - data[rows].mean(axis=0)) / data[rows].std(axis=0)
    x, y = data[:-1], data[1:]
    errors = (y - x @ fitter(x[rows], y[rows], penalty))[training:].view(Residuals)
    errors.design = x[training:]
    return errors


def with_design(errors, report, rng):
    return hd_whiteness(errors, design=errors.design, model_order=1, tests="adaptive").pvalue


def scenarios():
    fitters = {
        "least squares": (ridge, 0, 0),
        "ridge 0.1": (ridge, 0.1, 0),
        "ridge 1": (ridge, 1, 0),
        "lasso 0.05": (lasso, 0.05, 0),
        "lasso 0.2": (lasso, 0.2, 0),
        "out of sample, trained on 200": (ridge, 0, 200),
        "out of sample, trained on 1000": (ridge, 0, 1000),
    }
    return [
        Scenario(f"p={p}, {name}", var_process(p), NOBS + 1 + fit[2], partial(residuals, *fit), 10)
        for p in (10, 40)
        for name, fit in fitters.items()
    ]
