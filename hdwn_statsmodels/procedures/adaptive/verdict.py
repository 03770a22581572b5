"""The adaptive test of one call: its steps, each taken once and only when asked for."""

import math
from functools import cached_property

import numpy as np

from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.standardized import Standardized
from hdwn_statsmodels.procedures.adaptive.combination import combine
from hdwn_statsmodels.procedures.adaptive.evidence import Evidence, Parts, n_refits
from hdwn_statsmodels.procedures.adaptive.trimming import Trimmed, trimmed
from hdwn_statsmodels.support.types import Array

# For one series: its predictability from all the past, its own lags, its following one other.
_SERIES_WEIGHTS = (0.4, 0.4, 0.2)


def _parts(work: Workspace) -> Parts:
    return Parts(work, work.draws if n_refits(work) else None)


class Verdict:
    def __init__(self, work: Workspace) -> None:
        self.given = work

    @cached_property
    def trimmed(self) -> Trimmed:
        return trimmed(self.given)

    @property
    def parts(self) -> Parts:
        """They hold several copies of the data, so they are not kept."""
        return _parts(self.trimmed.work)

    @cached_property
    def evidence(self) -> Evidence:
        return self.parts.evidence(self.given.lags)

    @property
    def pvalue(self) -> float:
        return math.exp(self.evidence.log_pvalue)

    @cached_property
    def pvalue_with_every_row(self) -> float:
        return math.exp(_parts(self.given.regression).evidence(self.given.lags).log_pvalue)

    @cached_property
    def series_logs(self) -> Array:
        """The log p-value of all that was seen in each series."""
        sample, found = self.parts.sample, self.evidence
        past = sample.white.lagged_gram(dict.fromkeys(found.lags, 1.0), sample.white_moments.size)
        share = found.drift / sample.neqs
        predictable = [
            Standardized(score.raw - share, score.center, score.scale, score.skew).log_pvalue
            for score in sample.white_moments.series_scores(past)
        ]
        return combine([np.array(predictable), *found.by_series], _SERIES_WEIGHTS)
