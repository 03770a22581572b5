"""What the recipes of VAR, AutoReg and ARDL share: their lags and their trend."""

from dataclasses import dataclass, replace

from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import TREND_WORDS, TRENDS, Recipe, lag_words


@dataclass(frozen=True, kw_only=True)
class Autoregression(Recipe):
    """It is ``trendless`` if its class takes no trend beside its other terms."""

    held: tuple[int, ...]
    terms: str = "c"
    trendless: bool = False

    @property
    def order(self) -> int:
        return max(self.held, default=0)

    def with_trend(self, power: int) -> "Autoregression":
        """Beside a constant among the regressors, the trend must join those."""
        if self.trendless or self.has_constant_input:
            powers = [i for i in range(1, power + 1) if i not in TRENDS[self.terms]]
            powers = [0, *powers] if self.trendless and not power else powers
            return (
                self.with_regressors(self.time[:, None] ** powers * 1.0, "time") if powers else self
            )
        highest = max([power, *TRENDS[self.terms]])
        return replace(self, terms=("c", "ct", "ctt")[highest])

    def with_lags(self, lags: tuple[int, ...]) -> "Autoregression":
        return self.saying(f"add {lag_words(lags)}", held=tuple(sorted({*self.held, *lags})))

    def lags(self, change: Change) -> Recipe | None:
        return self.with_lags(change.lags)

    def seasonal_lag(self, change: Change) -> Recipe | None:
        lags = tuple(lag for lag in change.lags if lag not in self.held)
        return self.with_lags(lags) if change.lags[0] in lags else None

    def trend(self, change: Change) -> Recipe | None:
        return self.with_trend(change.power).saying(f"add {TREND_WORDS[change.power]}")

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        return Recipe.seasonal_dummies(self if self.trendless else self.with_trend(0), change)

    def levels(self, change: Change) -> Recipe | None:
        """One more lag nests the old model. A sum that grows steadily needs a trend."""
        summed, grows = self.summed(change)
        held = tuple(sorted({1, *self.held, *(lag + 1 for lag in self.held)}))
        summed = replace(summed, held=held)
        return summed if self.trendless and not grows else summed.with_trend(int(grows))
