"""Models that we do not refit. Each change gets a sentence."""

from dataclasses import dataclass

from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import TREND_WORDS, Recipe

# cause: (in a few words, in a sentence)
_CHANGES = {
    "lags": ("add AR or MA terms", "Add AR or MA terms, up to lag {last}"),
    "seasonal_lag": ("add a term at lag {first}", "Add an AR or MA term at lag {first}"),
    "seasonal_dummies": ("add a season of {period}", "Add a seasonal mean with period {period}"),
    "trend": ("add {trend}", "Add {trend}"),
    "shift": ("add a step at {date}", "Add a step dummy from {date} on"),
    "break": ("split at {date}", "Fit the rows before {date} and those from it apart"),
    "levels": ("fit the levels", "Take one difference fewer, or fit the levels"),
    "log": ("take logarithms", "Fit the logarithm of the data"),
    "difference": ("take differences", "Fit the differences of the data"),
}
# Where each model takes that change.
_SMOOTHING = {"lags": "an ARIMA model", "seasonal_dummies": "seasonal", "trend": "trend"}
_REGRESSION = dict.fromkeys(["lags", "seasonal_lag"], "ARDL or SARIMAX with these regressors")
_ARGUMENTS = {
    "DynamicFactor": {"lags": "factor_order or error_order", "shift": "exog"},
    "DynamicFactorMQ": {"lags": "factor_orders or idiosyncratic_ar1"},
    "UnobservedComponents": {
        "lags": "autoregressive",
        "seasonal_dummies": "seasonal",
        "trend": "level",
        "shift": "exog",
    },
    "ExponentialSmoothing": _SMOOTHING,
    "ETSModel": _SMOOTHING,
    **dict.fromkeys(["OLS", "WLS", "GLS", "GLSAR"], _REGRESSION),
}


@dataclass(frozen=True, kw_only=True)
class Described(Recipe):
    """The model has a mean for each of its ``seasons``, and may have a trend or be in logs."""

    seasons: tuple[int, ...] = ()
    has_trend: bool = False
    is_relative: bool = False

    def unfitted(self) -> str:
        return "model"

    def changed(self, change: Change) -> Recipe | None:
        if change.cause == "optimum":
            return self.optimum(change)
        is_held = {
            "seasonal_dummies": any(length % max(change.period, 1) == 0 for length in self.seasons),
            "trend": self.has_trend,
            "log": self.is_relative,
        }
        if change.cause not in _CHANGES or is_held.get(change.cause):
            return None
        facts = {"first": min(change.lags, default=0), "last": max(change.lags, default=0)}
        words, sentence = (
            text.format(
                period=change.period, trend=TREND_WORDS[change.power], date=change.date, **facts
            )
            for text in _CHANGES[change.cause]
        )
        argument = _ARGUMENTS.get(self.model, {}).get(change.cause)
        return self.saying(
            words, refusal=f"{sentence}, through {argument}." if argument else f"{sentence}."
        )
