"""Patterns in the mean, which leave a little autocorrelation at every lag."""

from collections.abc import Iterator

import numpy as np

from hdwn_statsmodels.numerics.linalg import column_dots, inverse_root, standardized, transpose
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

STEPS = 7
# With less than this share of a pattern left, the design holds it already.
_SPANNED = 1e-4
_FEWEST_CYCLES = 4


def step_rows(nobs: int) -> Array:
    """The first row after each shift that is looked for."""
    return np.arange(1, STEPS + 1) * nobs // (STEPS + 1)


def season_lengths(nobs: int, known: tuple[int, ...], spanned: int) -> tuple[int, ...]:
    """The first of the dates' seasons, or else those of quarterly and monthly data.

    Quarters take both too, so that they get one verdict with their dates and without. A model
    whose lags cover a season can mimic any pattern in it, so none is looked for.
    """
    lengths = (4, 12) if known in ((), (4,)) else known[:1]
    return tuple(length for length in lengths if spanned < length <= nobs / _FEWEST_CYCLES)


def mean_patterns(
    projection: Projection, seasons: tuple[int, ...], clock: Array
) -> Iterator[Array]:
    """Each step, then each set of seasonal dummies: orthonormal columns, or zeros, that M keeps."""
    time = np.arange(projection.nobs)[:, None]

    def left_of(dummies: Array) -> Array:
        patterns = standardized(dummies - dummies.mean(axis=0)) / len(time) ** 0.5
        return projection.apply(patterns.astype(projection.basis.dtype))

    steps = left_of(time >= step_rows(len(time)))
    sizes = column_dots(steps, steps)[..., None, :]
    yield from np.split(steps / np.sqrt(np.where(sizes > _SPANNED, sizes, np.inf)), STEPS, axis=-1)
    for length in seasons:
        left = left_of(clock[:, None] % length == np.arange(length))
        yield left @ inverse_root(transpose(left) @ left, floor=_SPANNED).astype(left.dtype)
