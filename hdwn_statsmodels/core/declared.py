"""A model as its user declared it."""

from dataclasses import dataclass
from typing import Literal

from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True, eq=False)
class Specification:
    """What the user's model says of itself. The published tests and the report read it.

    Attributes
    ----------
    label : str
        Such as "VAR(2)". It never holds users' text.
    lags : tuple of int
        The lags of its series that it holds. Any MA terms count as further lags.
    df_used : int
        What the chi-square tests subtract from p^2 q. They take C0 about the mean if
        ``centered_cov``.
    origin : str
        "fit" at this sample's optimum, or "applied" with other parameters. An array is "series",
        or "residuals" if it came with means of zero.
    seasons : tuple of int
        The lengths of the seasons that it declares.
    implied_constant : bool
        Whether the first regressor is not the model's, but stands for means removed beforehand.
    is_system : bool
        Whether it is the user's own VAR, SVAR, VECM or VARMAX, whose estimates are judged too.
    count_variances : ndarray, optional
        In a GLM for counts, each row's variance in counts. They may be ``is_binary``.
    """

    label: str
    lags: tuple[int, ...] = ()
    df_used: int = 0
    origin: Literal["fit", "applied", "series", "residuals"] = "fit"
    seasons: tuple[int, ...] = ()
    centered_cov: bool = True
    implied_constant: bool = False
    is_system: bool = False
    count_variances: Array | None = None
    is_binary: bool = False

    @property
    def order(self) -> int:
        return len(self.lags)

    @property
    def is_model(self) -> bool:
        """Whether a model object was given, and not an array."""
        return self.origin in ("fit", "applied")

    @property
    def is_estimated(self) -> bool:
        """Whether the parameters were estimated on this sample."""
        return self.origin != "applied"


def first_lags(order: int) -> tuple[int, ...]:
    return tuple(range(1, order + 1))
