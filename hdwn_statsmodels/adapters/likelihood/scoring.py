"""Fisher's method of scoring, which finds out whether an optimizer stopped short, and goes on.

The optimizers of statsmodels stall when the parameters differ much in scale, and may then report
convergence. A step of scoring is the same in any units. A fit is called short of its optimum only
once parameters with a higher likelihood are at hand, so that claim is never a guess.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from hdwn_statsmodels.support.types import Array

MISSED_BY = 2.0
"""A fit missed its optimum if its log-likelihood can be raised by more than this. That puts it
outside the 95% likelihood interval (1.92) of the optimum, along the line between the two."""
CHECKED_STEPS = 3
"""The steps after which a fit counts as at its optimum. The first brings most of any gain."""

Fitting = tuple[str, dict[str, Any]]
"""The name of a model's method that gives a result, and its arguments."""

# A climb has arrived when a step gains less than this: a seventh of a standard error.
ARRIVED = 0.01
# Along a ridge of a VARMA's likelihood, small gains can go on for long.
_MOST_STEPS = 60
# Levenberg and Marquardt's damping, as a share of each parameter's information, in the order tried.
_DAMPINGS = 10.0 ** np.arange(-6, 5)


class Likelihood(Protocol):
    """A model with its data. Of its ``params``, those at the positions ``free`` were fitted."""

    @property
    def params(self) -> Array: ...

    @property
    def free(self) -> list[int]: ...

    def allows(self, params: Array) -> bool:
        """Whether the parameters keep the model's bounds."""

    def loglike(self, params: Array) -> float:
        """Minus infinity where the model breaks down."""

    def score_and_information(self, params: Array) -> tuple[Array, Array]:
        """The gradient of the log-likelihood and Fisher's information, in the free parameters."""

    def rivals(self) -> list[Array]:
        """Cheap estimates that do not depend on the optimizer."""


def _moved(model: Likelihood, params: Array, step: Array) -> Array:
    moved = params.copy()
    moved[model.free] += step
    return moved


def _bounded_step(model: Likelihood, params: Array, score: Array, information: Array) -> Array:
    """The step of scoring. A parameter that it would take past a bound only approaches that."""
    step = np.linalg.solve(information, score)
    blocked = np.zeros(len(step), dtype=bool)
    while not model.allows(_moved(model, params, step)):
        alone = np.diag(step)
        new = [
            i for i in np.flatnonzero(~blocked) if not model.allows(_moved(model, params, alone[i]))
        ]
        if not new:
            break
        for i in new:
            shares = (
                s
                for s in 0.5 ** np.arange(1, 8)
                if model.allows(_moved(model, params, s * alone[i]))
            )
            step[i] *= next(shares, 0.0)
        blocked[new] = True
        rest = ~blocked
        pull = score[rest] - information[np.ix_(rest, blocked)] @ step[blocked]
        step[rest] = np.linalg.solve(information[np.ix_(rest, rest)], pull)
    return step


def _best_step(model: Likelihood, params: Array, loglike: float) -> tuple[Array, float]:
    """The damping is raised until it has found a gain, and more of it gains less."""
    score, information = model.score_and_information(params)
    if not (np.isfinite(score).all() and np.isfinite(information).all()):
        return params, loglike
    sizes = np.where(information.diagonal() > 0, information.diagonal(), 1.0)
    best, highest = params, loglike
    for damping in _DAMPINGS:
        damped = information + np.diag(damping * sizes)
        moved = _moved(model, params, _bounded_step(model, params, score, damped))
        found = model.loglike(moved) if model.allows(moved) else -np.inf
        if found > highest:
            best, highest = moved, found
        elif best is not params:
            break
    return best, highest


def _ascent(model: Likelihood, arrived: float = ARRIVED) -> Iterator[tuple[Array, float]]:
    """Ever better parameters, each with its log-likelihood, from the best start at hand."""
    starts = [model.params, *filter(model.allows, model.rivals())]
    params, loglike = max(((x, model.loglike(x)) for x in starts), key=lambda start: start[1])
    yield params, loglike
    for _ in range(_MOST_STEPS if model.free and np.isfinite(loglike) else 0):
        before = loglike
        params, loglike = _best_step(model, params, loglike)
        yield params, loglike
        if loglike - before < arrived:
            return


def shortfall(model: Likelihood) -> float:
    """A lower bound on what the log-likelihood can gain. It stops once the answer is clear."""
    fitted, gain = model.loglike(model.params), 0.0
    if not np.isfinite(fitted):
        return gain
    for steps, (_, loglike) in enumerate(_ascent(model)):
        gain = loglike - fitted
        if gain > MISSED_BY or steps == CHECKED_STEPS:
            break
    return gain


def optimum(model: Likelihood, arrived: float = ARRIVED) -> Array:
    """The parameters at which the climb ends, since a step has gained less than ``arrived``."""
    return list(_ascent(model, arrived))[-1][0]


def rounded(params: Array) -> list[float]:
    """Ten digits keep a printed call short, and leave enough for nearly collinear series."""
    return [float(f"{x:.10g}") for x in params]
