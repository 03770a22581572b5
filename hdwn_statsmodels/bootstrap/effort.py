"""How many refits a test takes, and in what precision."""

import itertools
import math

import numpy as np
from scipy import special

from hdwn_statsmodels.support.types import Shape

# After each of these many refits, a test stops unless its answer is borderline.
_COUNTS = (10, 30, 100, 400)
# The p-values that are wanted precisely. They lie around the usual levels, and do not follow
# ``signif``, so that a p-value does not depend on it.
_BORDERLINE = (0.02, 0.1)
# With n refits, the z-score of a p-value has a standard error of about 1.2 / sqrt(n). A test goes
# on while three of those would take it into the borderline range.
_REACH = 3.5
# Above this many multiply-adds a fit, single precision is worth its loss of digits: in the refits,
# whose mean needs two digits, and in the data.
_SINGLE_REFIT_WORK, _SINGLE_PRECISION_WORK = 100_000, 5_000_000


def _work(shape: Shape) -> int:
    """The multiply-adds of one least-squares fit."""
    return shape.nobs * (shape.regressors + 1) * (shape.regressors + shape.neqs)


def precision(shape: Shape) -> type:
    """The dtype for the verdict's sums over the data."""
    return np.float64 if _work(shape) <= _SINGLE_PRECISION_WORK else np.float32


def refit_precision(shape: Shape) -> type:
    """The dtype for the refits, of which only a mean is wanted."""
    return np.float64 if _work(shape) <= _SINGLE_REFIT_WORK else np.float32


def _most_refits(shape: Shape) -> int:
    """As many as take about a second, but at least the second count.

    A refit takes about 0.1 microseconds for each of T (p + m + 20) cells, and a sixth of that
    for each cell of a VARMA's slopes.
    """
    cells = shape.nobs * (shape.neqs + shape.regressors + 20 + shape.slopes * shape.neqs // 6)
    return min(max(10_000_000 // cells, _COUNTS[1]), _COUNTS[-1])


def refit_counts(shape: Shape) -> list[int]:
    """The numbers of refits at which a test may stop. The user's own number is the only one."""
    if shape.n_resamples is not None:
        return [shape.n_resamples]
    most = _most_refits(shape)
    return [*(count for count in _COUNTS if count < most), most]


def batches(shape: Shape, count: int) -> list[range]:
    """The positions of the first ``count`` refits, split at each of the ``refit_counts``."""
    ends = [0, *(end for end in refit_counts(shape) if end < count), count]
    return [range(*pair) for pair in itertools.pairwise(ends)]


def is_borderline(log_pvalue: float, count: int) -> bool:
    """Whether more than ``count`` refits could move this p-value into the borderline range."""
    lowest, highest = special.ndtri(_BORDERLINE)
    reach = _REACH / math.sqrt(count)
    return bool(lowest - reach < special.ndtri_exp(log_pvalue) < highest + reach)
