"""Patterns in the mean, which leave a little autocorrelation at every lag."""

from collections.abc import Iterator

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.numerics.stacked import Projections, flip, unit_rows
from hdwn_statsmodels.procedures.adaptive.whitening import inverse_root

STEPS = 7
# With less than this share of a pattern left, the design holds it already.
_SPANNED = 1e-4
_FEWEST_CYCLES = 4


def step_rows(nobs: int) -> Array:
    """The first row after each shift that is looked for."""
    return np.arange(1, STEPS + 1) * nobs // (STEPS + 1)


def season_lengths(nobs: int, known: int | None, spanned: int) -> tuple[int, ...]:
    """That of the row labels, or else those of quarterly and monthly data.

    A model whose lags cover a season can mimic any pattern in it, so none is looked for.
    """
    lengths = (known,) if known else (4, 12)
    return tuple(length for length in lengths if spanned < length <= nobs / _FEWEST_CYCLES)


def mean_patterns(projections: Projections, seasons: tuple[int, ...]) -> Iterator[Array]:
    """Each step, then each set of seasonal dummies: orthonormal rows, or zeros, that M keeps."""
    nobs = projections.basis.shape[-1]
    time = np.arange(nobs)
    groups = [time >= step_rows(nobs)[:, None]]
    groups += [time % length == np.arange(length)[:, None] for length in seasons]
    for i, group in enumerate(groups):
        patterns = group - group.mean(axis=1, keepdims=True)
        patterns = unit_rows(patterns) / nobs**0.5
        left = projections.apply(patterns.astype(projections.basis.dtype))
        if i == 0:
            size = np.sum(left**2, axis=-1, keepdims=True)
            yield from np.split(left / np.sqrt(np.where(size > _SPANNED, size, np.inf)), STEPS, -2)
        else:
            yield inverse_root(left @ flip(left), 0.0, _SPANNED).astype(left.dtype) @ left
