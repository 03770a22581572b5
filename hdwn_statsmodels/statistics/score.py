"""What a statistic hands to a row: a value and its null distribution."""

import math
from dataclasses import dataclass, replace

from scipy import special

# Below this skewness the chi-square and normal tails differ by less than 1e-7.
_NEGLIGIBLE_SKEW = 1e-6


class UndefinedError(ValueError):
    """The statistic does not exist for these data. The message says why."""


@dataclass(frozen=True)
class Score:
    """A statistic with the centre, scale and skewness of its null distribution."""

    raw: float
    center: float
    scale: float
    skew: float = 0.0

    @property
    def z(self) -> float:
        return (self.raw - self.center) / self.scale

    @property
    def df(self) -> float:
        """Degrees of freedom of the chi-square with this skewness; NaN if normal."""
        return 8 / self.skew**2 if self.skew > _NEGLIGIBLE_SKEW else math.nan

    @property
    def pvalue(self) -> float:
        df = self.df
        if math.isnan(df):
            return float(special.ndtr(-self.z))
        return float(special.chdtrc(df, max(df + self.z * math.sqrt(2 * df), 0.0)))

    def critical_value(self, signif: float) -> float:
        """The z-score whose p-value is ``signif``."""
        df = self.df
        if math.isnan(df):
            return float(-special.ndtri(signif))
        return float((special.chdtri(df, signif) - df) / math.sqrt(2 * df))

    def recentered(self, drift: float, n_resamples: int) -> "Score":
        """Remove a drift in z that is the mean of ``n_resamples`` draws, with its noise."""
        return replace(
            self,
            center=self.center + drift * self.scale,
            scale=self.scale * math.sqrt(1 + 1 / n_resamples),
        )
