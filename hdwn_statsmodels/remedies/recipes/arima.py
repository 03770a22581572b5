"""Models that we do not refit: ARIMA gets its new call, and the others a sentence."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import prepare_trend_spec

from hdwn_statsmodels.adapters.specification import class_name, lag_lists
from hdwn_statsmodels.core.change import Change, Recipe
from hdwn_statsmodels.remedies.recipes.regressors import call, dummies_code, written

_SENTENCES = {
    "lags": "Add AR or MA terms, up to lag {last}",
    "seasonal_lag": "Add a seasonal AR or MA term at lag {period}",
    "seasonal_dummies": "Add a seasonal mean with period {period}",
    "trend": "Add a {trend}",
    "shift": "Add a step dummy from {date} on",
    "break": "Fit the rows before {date} and those from it apart",
    "levels": "Take one difference fewer, or fit the levels",
}
# Where each model takes that change.
_SMOOTHING = {"lags": "an ARIMA model", "seasonal_dummies": "seasonal", "trend": "trend"}
_REGRESSION = dict.fromkeys(["lags", "seasonal_lag"], "ARDL or SARIMAX with these regressors")
_ARGUMENTS = {
    "VARMAX": {"lags": "order", "seasonal_dummies": "exog", "trend": "trend", "shift": "exog"},
    "DynamicFactor": {"lags": "factor_order or error_order", "shift": "exog"},
    "DynamicFactorMQ": {"lags": "factor_orders or idiosyncratic_ar1"},
    "UnobservedComponents": {
        "lags": "autoregressive",
        "seasonal_lag": "a stochastic seasonal",
        "seasonal_dummies": "seasonal",
        "trend": "level",
        "shift": "exog",
    },
    "ExponentialSmoothing": _SMOOTHING,
    "ETSModel": _SMOOTHING,
    **dict.fromkeys(["OLS", "WLS", "GLS", "GLSAR"], _REGRESSION),
}


@dataclass(frozen=True)
class Described:
    """``model`` is the name of a statsmodels class, if there is one."""

    model: str = ""
    sentence: str = ""
    history, last_row = None, 0

    def changed(self, change: Change) -> "Described":
        text = _SENTENCES[change.cause].format(
            last=max(change.lags, default=0),
            period=change.period,
            trend=("constant", "linear trend", "quadratic trend")[change.power],
            date=change.date,
        )
        argument = _ARGUMENTS.get(self.model, {}).get(change.cause)
        return replace(self, sentence=f"{text}, through {argument}." if argument else f"{text}.")

    def how(self) -> str:
        return self.sentence

    def fit(self) -> None:
        return None


@dataclass(frozen=True)
class Arima:
    """``lags`` are the AR, MA, seasonal AR and seasonal MA ones, the last two in seasons.

    ``power`` is that of the trend in the differences, or -1 if there is none.
    """

    model: str
    nobs: int
    lags: tuple[list[int], ...]
    differences: int
    seasonal_differences: int
    period: int
    power: int
    exog: tuple[str, ...]
    data: str = "data"
    rows: str = ""
    remark: str = ""
    history, last_row = None, 0

    def _with_more(self, which: int, count: int = 1, **changes: Any) -> "Arima":
        last, lags = max(self.lags[which], default=0), list(self.lags)
        lags[which] = [*lags[which], *range(last + 1, last + count + 1)]
        return replace(self, lags=tuple(lags), **changes)

    def _seasonal(self, change: Change) -> "Arima":
        if self.period not in (0, change.period):
            if change.cause == "seasonal_lag":
                return replace(self, lags=([*self.lags[0], change.period], *self.lags[1:]))
            return replace(self, exog=(*self.exog, dummies_code(change, self.nobs)))
        seasonal = replace(self, period=change.period)
        if change.cause == "seasonal_dummies":
            remark = "a seasonal difference and a seasonal MA term, which cover a seasonal mean"
            power = max(self.power - 1, -1)
            return seasonal._with_more(3, seasonal_differences=1, power=power, remark=remark)
        kind = "MA" if change.negative else "AR"
        return seasonal._with_more(2 + change.negative, remark=f"a seasonal {kind} term")

    def changed(self, change: Change) -> "Arima":
        if change.cause == "lags":
            held = len(self.lags[0]) + len(self.lags[1])
            return self._with_more(0, max(max(change.lags) - held, 1), remark="more AR terms")
        if change.cause == "trend":
            return replace(self, power=max(change.power, self.power + 1))
        if change.cause == "shift":
            # The regressor is differenced along with the series.
            code = dummies_code(change, self.nobs)
            code = f"np.cumsum({code}, axis=0)" if self.differences else code
            return replace(self, exog=(*self.exog, code), remark=f"a shift at {change.date}")
        if change.cause == "break":
            return replace(
                self, rows=f"[{change.row}:]", remark=f"the regime from {change.date} on"
            )
        if change.cause == "levels":
            fewer = (
                {"differences": self.differences - 1}
                if self.differences
                else {"data": "data.cumsum()"}
            )
            return self._with_more(
                0, 1, power=max(self.power, 0), remark="one difference fewer", **fewer
            )
        return self._seasonal(change)

    def how(self) -> str:
        ar, ma, seasonal_ar, seasonal_ma = map(written, self.lags)
        seasonal = seasonal_ar, self.seasonal_differences, seasonal_ma, self.period
        # ARIMA's trend is that of the levels, and SARIMAX's that of the differences.
        lost = (self.differences + self.seasonal_differences) * (self.model == "ARIMA")
        terms = [0] * lost + [1] * (self.power + 1) if self.power >= 0 else []
        trend = {(): "n", (1,): "c", (0, 1): "t", (1, 1): "ct"}.get(tuple(terms), terms)
        model = call(
            self.model,
            self.data + self.rows,
            exog=f"np.column_stack([{', '.join(self.exog)}]){self.rows}" if self.exog else None,
            order=(ar, self.differences, ma),
            seasonal_order=seasonal if self.period else None,
            trend=repr(trend),
        )
        return f"{model}.fit()" + (f"  # {self.remark}" if self.remark else "")

    def fit(self) -> None:
        return None


def of_state_space(model: Any) -> Recipe:
    if not isinstance(model, SARIMAX):
        return Described(class_name(model))
    is_arima, seasonal = isinstance(model, ARIMA), model.seasonal_order
    polynomial = prepare_trend_spec(model.trend)[0]
    power = np.flatnonzero(polynomial).max(initial=-1) - is_arima * (model.order[1] + seasonal[1])
    return Arima(
        model="ARIMA" if is_arima else "SARIMAX",
        nobs=len(model.data.orig_endog),
        lags=tuple(lag_lists(model)),
        differences=int(model.order[1]),
        seasonal_differences=int(seasonal[1]),
        period=int(seasonal[3]) if any(seasonal[:3]) else 0,
        power=max(int(power), -1),
        exog=("exog",) if model.k_exog else (),
    )
