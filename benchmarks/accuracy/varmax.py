"""Random VARMAX models with MA terms, as people have them: in mixed units, some with exog."""

import numpy as np

from benchmarks.accuracy.random_models import BURN, Draw
from hdwn_statsmodels.numerics.autoregression import companion, var_recursion

ORDERS = (0, 1), (0, 1), (1, 1), (1, 1), (0, 2)


def _coefficients(rng, neqs, order, radius):
    """(order p, p): mostly own lags, scaled so that the largest root has this modulus."""
    lags = np.arange(1, order + 1).repeat(neqs)[:, None]
    own = np.tile(np.diag(rng.uniform(0.3, 1, neqs)), (order, 1))
    coefs = (own + 0.4 * rng.standard_normal(own.shape) / neqs**0.5) / lags**2
    return coefs * (radius / np.abs(np.linalg.eigvals(companion(coefs))).max()) ** lags


def draw(seed, wrong):
    """The setting, and the arguments of VARMAX."""
    d = Draw(seed, wrong)
    rng, neqs, (ar, ma) = d.rng, d.between(2, 6), d.pick(ORDERS)
    nobs, rho = d.shape(neqs, ar + ma, 400, 100), rng.uniform(0, 0.8)
    u = d.shocks(nobs, neqs, ar + ma, correlated=False)
    u = u @ np.linalg.cholesky(rho ** np.abs(np.subtract.outer(range(neqs), range(neqs)))).T
    y = u.copy()
    for lag, block in enumerate(np.split(_coefficients(rng, neqs, ma, 0.6), ma), 1):
        y[lag:] += u[:-lag] @ block
    exog = d.regressors(len(y), d.pick([1, 2])) if d.chance(0.3) else None
    if exog is not None:
        y += exog @ rng.standard_normal((exog.shape[1], neqs))
        exog = (exog[BURN:] + d.pick([0, 5])) * 10 ** rng.uniform(-2.5, 2.5, exog.shape[1])
    if ar:
        coefs = _coefficients(rng, neqs, ar, rng.uniform(0.4, 0.95))
        y = var_recursion(np.zeros((ar, neqs)), y[None], coefs)[0, ar:]
    trend = "ct" if d.chance(0.25) else "c"
    y += d.pick([0, 3, 30]) * rng.uniform(0.5, 1.5, neqs)
    if trend == "ct":
        y += np.outer(np.arange(len(y)), rng.normal(0, 0.03, neqs))
    units = d.pick([0.3, 2.5, 2.5, 2.5])
    d.setting.update(order=f"({ar},{ma})", trend=trend, exog=exog is not None)
    d.setting["units"] = "mixed" if units > 1 else "alike"
    return d.setting, {
        "endog": d.observe(y, units),
        "exog": exog,
        "order": (ar, ma),
        "trend": trend,
    }
