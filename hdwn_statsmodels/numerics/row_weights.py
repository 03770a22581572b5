"""A weight for each row, from a forecast of its size. Step 2 of docs/adaptive.md.

A weight that depends on the past alone leaves a martingale difference what it is. So a correct
model stays correct, while its loud rows no longer rule the fit or the test.
"""

import numpy as np
from scipy import signal, special

from hdwn_statsmodels.numerics.linalg import (
    ROUGH_INFLATION,
    orthonormal_basis,
    row_dots,
    standardized,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

# What each exponential average keeps of its past: they remember about 1, 3 and 14 rows.
_MEMORIES = (0.3, 0.7, 0.93)
# The first row of a burst cannot be forecast. So no row counts for more than this many forecasts.
_LARGEST_SURPRISE = 10
# Steady shocks are weighted this rarely. Weights could only cost them power.
_FALSE_ALARM = 0.001
# Weights gain about the variance of the log forecast in efficiency. Below 1% they are not worth it.
_LEAST_GAIN = 0.01
# The gamma regression has then settled to two digits, and the leverages to within a tenth.
_SCORING_STEPS, _LEVERAGE_STEPS = 8, 3
# After one weighted fit, outbreaks among 50 series still smear the quiet rows. See the ablation.
_ROUNDS = 3


def _sizes(errors: Array, projection: Projection) -> Array:
    """Each row's mean squared standardized error over M_tt; zero in a row with its own dummy."""
    unit = standardized(errors)
    return np.asarray(row_dots(unit, unit) * projection.inverse_diagonal / errors.shape[1])


def _log_averages(sizes: Array, is_free: Array) -> Array:
    """(T, 3): the logs of exponential averages of the earlier sizes, started at their median."""
    start, columns = np.median(sizes[is_free]), []
    for memory in _MEMORIES:
        sums, counts = (
            signal.lfilter([1], [1, -memory], np.r_[first, x[:-1]])
            for first, x in ((start, sizes), (1.0, is_free))
        )
        columns.append(sums / counts.clip(1e-300))
    return np.log(np.column_stack(columns) + 1e-12 * sizes.mean())


def _forecast(sizes: Array, is_free: Array) -> tuple[Array, float]:
    """The sizes as a gamma regression on their averages forecasts them, and Wald's p-value."""
    x = np.column_stack([np.ones(len(sizes)), _log_averages(sizes, is_free)])
    seen, sizes = x[is_free], sizes[is_free]
    inverse = np.linalg.pinv(seen, rcond=1e-8)
    logs = np.log(sizes + 1e-12 * sizes.mean())
    coefs = inverse @ logs
    coefs[0] += np.log(np.mean(np.exp(logs - seen @ coefs).clip(max=1e3)))
    for _ in range(_SCORING_STEPS):
        surprises = np.minimum(sizes * np.exp(-seen @ coefs), _LARGEST_SURPRISE) - 1
        coefs += inverse @ surprises
    wald = len(seen) * np.var(seen @ coefs) / max(np.var(surprises), 1e-12)
    # Volatility clusters. Calm after a shock is chance, as when no two rare events are adjacent.
    wald *= np.cov(seen @ coefs, seen[:, 1])[0, 1] > 0
    return np.exp(x @ coefs), float(special.chdtrc(len(_MEMORIES), wald))


def _weighted(projection: Projection, weights: Array) -> Projection:
    basis = projection.basis * weights[:, None]
    return Projection(orthonormal_basis(basis, max_inflation=ROUGH_INFLATION), projection.left_out)


def _without_high_leverage(weights: Array, projection: Projection, is_free: Array) -> Array:
    """Shrink each weight until its leverage h has at most twice the odds of the mean leverage.

    The odds h / (1 - h) go with the row's squared weight. Leverage depends on the regressors alone,
    and so on the past.
    """
    limit = 2 * (1 / np.mean(projection.diagonal[is_free]) - 1)
    for _ in range(_LEVERAGE_STEPS if limit > 0 else 0):
        fit = _weighted(projection, weights)
        odds = (1 - fit.diagonal) * fit.inverse_diagonal
        weights = weights / np.sqrt(np.maximum(odds / limit, 1))
    return weights


def row_weights(errors: Array, projection: Projection) -> Array | None:
    """For least-squares ``errors`` and their residual maker. None if their size is steady.

    Least squares smears the noise of loud rows into the errors of quiet ones. So the forecast is
    made again, from the errors of each new weighted fit.
    """
    is_free = projection.inverse_diagonal > 0
    if is_free.sum() < 4 * len(_MEMORIES) or not errors.any():
        return None
    forecast, pvalue = _forecast(_sizes(errors, projection), is_free)
    if not pvalue < _FALSE_ALARM or np.var(np.log(forecast)) < _LEAST_GAIN:
        return None
    weights = forecast**-0.5
    for _ in range(_ROUNDS):
        fit = _weighted(projection, weights)
        refitted = fit.apply(errors * weights[:, None]) / weights[:, None]
        weights = _forecast(_sizes(refitted, fit), is_free)[0] ** -0.5
    weights = _without_high_leverage(weights, projection, is_free)
    return np.asarray(weights / np.sqrt(np.mean(weights**2)))
