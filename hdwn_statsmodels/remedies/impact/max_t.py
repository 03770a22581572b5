"""The standard errors of the responses, and Westfall and Young's p-values for their moves."""

from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.bootstrap.model import wild_signs
from hdwn_statsmodels.numerics.impulse_responses import orthogonalized
from hdwn_statsmodels.numerics.linalg import transpose
from hdwn_statsmodels.remedies.impact.by_chance import Sampler
from hdwn_statsmodels.support.extras import Progress
from hdwn_statsmodels.support.types import Array

SAMPLES = 199
"""With these, a p-value is a multiple of 0.005."""
# Samples are fitted together while they hold about this many numbers.
_STACK_ELEMENTS = 2_000_000


def in_standard_errors(moves: Array, stderr: Array) -> Array:
    """|moves| over the largest ``stderr`` up to each horizon, which is the third axis from the end.

    A response that has died out has a tiny standard error, and would move by many of those.
    """
    largest = np.maximum.accumulate(stderr, axis=-3)
    return np.asarray(np.abs(moves) / np.where(largest > 0, largest, np.inf))


@dataclass(frozen=True)
class Judged:
    """``stderr`` of the user's responses and ``t`` of the moves are (horizon, impulse, response).

    ``pvalues`` have no axis of horizons. They and ``t`` are None if there was no changed model.
    """

    stderr: Array
    t: Array | None = None
    pvalues: Array | None = None


def _max_t(moves: Array, on_impact: Array) -> tuple[Array, Array]:
    """The t of the first of ``moves``, and its p-values against the largest t in each of them.

    The data are centred and scaled together with the samples, so that all are treated alike. By
    chance the responses on impact hardly move, so the least change in a shock's variance would
    stand out. They are scaled by their own standard errors, ``on_impact``, if those are larger.
    """
    center = moves.mean(axis=0, dtype=float)
    spread = np.sqrt(sum((move - center) ** 2 for move in moves) / len(moves))
    spread[0] = np.maximum(spread[0], on_impact)
    largest = np.array([in_standard_errors(move - center, spread).max() for move in moves])
    t = in_standard_errors(moves[0] - center, spread)
    return t, 1 - np.searchsorted(np.sort(largest), t.max(axis=0)) / len(moves)


def judge(
    sampler: Sampler, move: Array | None, scale: Array, rng: np.random.Generator, bar: Progress
) -> Judged:
    """Draw the samples, and judge the ``move`` that is shown, if it can be, by theirs.

    ``scale`` is the standard deviation of each series' errors.
    """
    data, signs = sampler.observed(), wild_signs(SAMPLES, sampler.nobs, rng)
    # Signs leave the errors' covariance as it is. Random weights on its rows give it its variance.
    weights = rng.dirichlet(np.ones(sampler.nobs), SAMPLES)[..., None]
    inflation = scale**2 / np.mean(data.errors[0] ** 2, axis=0)
    restricted = sampler.covariance.restricted
    center = orthogonalized(
        data.unit[0], restricted(data.errors[0].T @ data.errors[0] / sampler.nobs)
    )
    sums = np.zeros((2, *center.shape))
    moves = np.empty((0 if move is None else SAMPLES + 1, *center.shape), np.float32)

    def measure(some: slice) -> None:
        draws = sampler.draw(signs[some])
        cov = transpose(draws.errors) @ (weights[some] * draws.errors)
        deviations = orthogonalized(draws.unit, restricted(cov)) - center
        sums[:] += deviations.sum(axis=0), np.sum(deviations**2, axis=0)
        if draws.moves is not None:
            moves[1:][some] = draws.moves / scale

    size = max(_STACK_ELEMENTS // (sampler.nobs * sampler.width + center.size), 1)
    stacks = [slice(start, start + size) for start in range(0, SAMPLES, size)]
    bar.track(map(measure, stacks), len(stacks), "Impact", needed=False)
    variances = (sums[1] - sums[0] ** 2 / SAMPLES).clip(0) / (SAMPLES - 1)
    stderr = np.sqrt(variances * inflation)
    if move is None:
        return Judged(stderr)
    moves[0] = move / scale
    return Judged(stderr, *_max_t(moves, stderr[0] / scale))
