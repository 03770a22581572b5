"""What a report is told about its input, and all that it may ask for later."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from hdwn_statsmodels.support.types import Array, Note


@dataclass(frozen=True)
class Facts:
    model: str
    nobs: int
    # The rows that the deciding test left out.
    n_dropped: int
    names: Sequence[Hashable]
    n_missing: int
    groups: int
    # The first and the last row in words; empty for several groups.
    sample: str
    notes: Sequence[Note]
    # The deciding test without the design, if the errors are not orthogonal to that.
    as_given: Callable[[], Any] | None


def format_pvalue(value: float) -> str:
    """A p-value as a sentence gives it."""
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.4f}"


class Remedies(Protocol):
    """What to fit instead."""

    @property
    def blames_model(self) -> bool: ...

    def advice(self, owner: str) -> list[Note]:
        """The likeliest cause, under its key. ``owner`` leads the reader to the report."""

    def on_estimates(self, owner: str) -> str:
        """How to get good estimates, where the user's are at fault or missed their optimum."""

    def on_logs(self) -> str: ...

    def remedies(self) -> pd.DataFrame: ...

    def refit(self, cause: str) -> Any: ...

    def impact(self, cause: str | None, periods: int | None) -> Any: ...


class Diagnosis(Protocol):
    """Where the fault lies. Each answer is computed when first asked for."""

    @property
    def implied_cause(self) -> str:
        """The cause that ``leads`` all but names, if any."""

    def by_pattern(self) -> pd.DataFrame: ...

    def by_lag(self) -> pd.DataFrame: ...

    def by_series(self) -> pd.DataFrame: ...

    def worst_lag(self) -> int: ...

    def correlations(self, lag: int, pool: int) -> Array:
        """The lagged correlations, each ``pool`` x ``pool`` block as its strongest."""

    def leads(self) -> str:
        """What to say about a rejection."""

    def caveats(self) -> list[Note]:
        """What to say about a pass."""

    def disagreement(self, labels: Sequence[str]) -> str:
        """Why the tests with these labels conclude otherwise."""
