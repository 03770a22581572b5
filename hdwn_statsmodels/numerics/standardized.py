"""A statistic with its null distribution: step 5 of docs/method.md."""

import math
from dataclasses import dataclass, replace

from scipy import special

# Below this skewness the chi-square and normal tails differ by less than 1e-7.
_NEGLIGIBLE_SKEW = 1e-6


@dataclass(frozen=True)
class Standardized:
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

    @property
    def log_pvalue(self) -> float:
        """Finite where the p-value underflows, by Wilson and Hilferty's cube root."""
        pvalue, df, z = self.pvalue, self.df, self.z
        if not pvalue < 1e-290:
            return math.log(pvalue)
        if not math.isnan(df):
            z = ((1 + z * math.sqrt(2 / df)) ** (1 / 3) - 1 + 2 / (9 * df)) * math.sqrt(4.5 * df)
        return min(float(special.log_ndtr(-z)), math.log(1e-290))

    def critical_value(self, signif: float) -> float:
        """The z-score whose p-value is ``signif``."""
        df = self.df
        if math.isnan(df):
            return float(-special.ndtri(signif))
        return float((special.chdtri(df, signif) - df) / math.sqrt(2 * df))

    def recentered(
        self, bias: float, n_resamples: int, *, noncentral: bool = False
    ) -> "Standardized":
        """Remove a bias in z that is the mean of ``n_resamples`` draws, with its noise.

        If it is ``noncentral``, the products that were squared have a mean. The bias is then a
        chi-square's non-centrality, and raises its variance too.
        """
        spread = 1 + noncentral * max(bias, 0) * max(self.skew, 0)
        return replace(
            self,
            center=self.center + bias * self.scale,
            scale=self.scale * math.sqrt(spread * (1 + 1 / n_resamples)),
        )
