"""Innovations with mean zero and uncorrelated columns of about unit variance."""

import math
from collections.abc import Callable

import numpy as np

from hdwn_statsmodels.support.types import Array

Noise = Callable[[np.random.Generator, int, int, int], Array]
"""(rng, burn-in rows, kept rows, series) -> all the rows."""


def _gaussian(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    return rng.standard_normal((burn + nobs, neqs))


def _gamma(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """Gamma(4, 0.5) - 2, with fourth moment 4.5."""
    return rng.gamma(4, 0.5, (burn + nobs, neqs)) - 2


def _t5(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """Multivariate t: one chi-square draw a period."""
    return _gaussian(rng, burn, nobs, neqs) * np.sqrt(3 / rng.chisquare(5, (burn + nobs, 1)))


def _garch(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """Each series is GARCH(1,1) with alpha 0.1 and beta 0.85."""
    shocks = _gaussian(rng, burn, nobs, neqs)
    variance = np.ones(neqs)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return shocks


def _volatility(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """One log variance for all series: AR(1) with root 0.95 and standard deviation 0.8."""
    level = 0.8 * rng.standard_normal(burn + nobs)
    for t in range(1, len(level)):
        level[t] = 0.95 * level[t - 1] + math.sqrt(1 - 0.95**2) * level[t]
    return _gaussian(rng, burn, nobs, neqs) * np.exp(level / 2 - 0.16)[:, None]


def _break(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """The standard deviation halves mid-sample."""
    shocks = _gaussian(rng, burn, nobs, neqs)
    shocks[burn + nobs // 2 :] /= 2
    return shocks


NOISES: dict[str, Noise] = {
    "gaussian": _gaussian,
    "gamma": _gamma,
    "t5": _t5,
    "garch": _garch,
    "volatility": _volatility,
    "break": _break,
}
