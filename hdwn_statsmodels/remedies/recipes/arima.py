"""ARIMA and SARIMAX."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from statsmodels.tsa.arima.specification import SARIMAXSpecification

from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import (
    TREND_WORDS,
    Recipe,
    Size,
    lag_words,
    trend_code,
    written,
)
from hdwn_statsmodels.remedies.recipes.source import Source, call, operand

_AR, _MA, _SEASONAL_AR, _SEASONAL_MA = range(4)
_SEASONAL = {_AR: _SEASONAL_AR, _MA: _SEASONAL_MA}
_NAMES = {_AR: "AR", _MA: "MA"}


@dataclass(frozen=True, kw_only=True)
class Arima(Recipe):
    """``held`` are the AR, MA, seasonal AR and seasonal MA lags, the last two in seasons.

    ``powers`` are those of time in the differences. ``fixed`` are the parameters that its fit held.
    """

    held: tuple[tuple[int, ...], ...] = ((), (), (), ())
    differences: int = 0
    seasonal_differences: int = 0
    period: int = 0
    powers: tuple[int, ...] = ()
    fixed: dict[str, float] = field(default_factory=dict)

    @property
    def is_differenced(self) -> bool:
        return self.differences > 0

    def _holding(self, which: int, lags: Any) -> "Arima":
        """statsmodels refuses a lag that is in both polynomials, so the seasonal one keeps it."""
        held = list(self.held)
        held[which] = tuple(sorted({*held[which], *lags}))
        for plain in _AR, _MA:
            seasonal = {lag * self.period for lag in held[_SEASONAL[plain]]}
            held[plain] = tuple(lag for lag in held[plain] if lag not in seasonal)
        return replace(self, held=tuple(held))

    def _lags_in_rows(self, plain: int) -> set[int]:
        """The AR or the MA lags, with the seasonal ones counted in rows."""
        return {*self.held[plain], *(lag * self.period for lag in self.held[_SEASONAL[plain]])}

    def _next(self, which: int, count: int = 1) -> list[int]:
        """The first ``count`` lags that this polynomial lacks."""
        taken = self._lags_in_rows(_AR) if which == _AR else set(self.held[which])
        return list(
            itertools.islice((lag for lag in itertools.count(1) if lag not in taken), count)
        )

    def lags(self, change: Change) -> "Arima":
        more = self._next(_AR, max(change.lags[-1] - sum(map(len, self.held)), 1))
        return self._holding(_AR, more).saying(f"add AR {lag_words(more)}")

    def seasonal_lag(self, change: Change) -> "Arima":
        """An MA term for a negative correlation, and an AR term for a positive one."""
        lag = change.lags[0]
        kind, other = (_MA, _AR) if change.negative else (_AR, _MA)
        if change.period and self.period in (0, change.period):
            seasonal = replace(self, period=change.period)
            more = seasonal._holding(_SEASONAL[kind], seasonal._next(_SEASONAL[kind]))
            return more.saying(f"add a seasonal {_NAMES[kind]} term")
        if lag in self._lags_in_rows(kind):
            kind = other
        return self._holding(kind, [lag]).saying(f"add {_NAMES[kind]} lag {lag}")

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        """A seasonal difference with an MA term covers a seasonal mean, even one that moves."""
        if self.seasonal_differences and self.period % change.period == 0:
            return None
        if self.period not in (0, change.period) or change.phases:
            return super().seasonal_dummies(change)
        lower = tuple(power - 1 for power in self.powers if power)
        more = replace(self, period=change.period, seasonal_differences=1, powers=lower)
        return more._holding(_SEASONAL_MA, [1]).saying(
            f"difference at lag {change.period}, with MA"
        )

    def trend(self, change: Change) -> "Arima":
        power = max(change.power, max(self.powers, default=-1) + 1)
        if self.has_constant_input and not self.differences + self.seasonal_differences:
            power = max(power, 1)
        words = TREND_WORDS[power] if power < 3 else "a higher trend"
        words = "a drift" if not power and self.differences + self.seasonal_differences else words
        return self.saying(f"add {words}", powers=(*self.powers, power))

    def shift(self, change: Change) -> Recipe | None:
        """A regressor is differenced along with the series, so the step is integrated as often."""
        step = f"({self.time} >= {change.row}) * 1.0"
        for _ in range(self.seasonal_differences):
            seasons = f"np.logical_not({self.time} % {self.period})"
            step = f"np.convolve({step}, {seasons})[:len({self.data})]"
        for _ in range(self.differences):
            step = f"np.cumsum({step})"
        return self.with_regressors(
            Source(f"{operand(step)}[:, None]"), f"step{change.row}_"
        ).saying(f"add a step at {change.date}")

    def outliers(self, change: Change) -> Recipe | None:
        """An impulse dummy would leave a lasting jump in the series that are differenced."""
        return None if self.differences + self.seasonal_differences else super().outliers(change)

    def levels(self, change: Change) -> Recipe | None:
        if self.differences:
            fewer = replace(self, differences=self.differences - 1)
        else:
            sums = {name: call("np.cumsum", code, axis=0) for name, code in self.inputs.items()}
            fewer = replace(self.summed(change)[0], inputs=sums)
        constant = () if fewer.has_constant_input else (0,)
        fewer = replace(fewer, powers=(*constant, *(power + 1 for power in self.powers)))
        return fewer._holding(_AR, fewer._next(_AR)).saying(
            "take one difference fewer" if self.differences else "fit the running sums"
        )

    def difference(self, change: Change) -> Recipe | None:
        """The differences keep a constant, as a drift, if their mean is clearly not zero."""
        y = self.numbers(self.data)[:, 0]
        for lag in [1] * (self.differences + 1) + [self.period] * self.seasonal_differences:
            y = y[lag:] - y[:-lag]
        powers = {power - 1 for power in self.powers if power}
        if abs(np.nanmean(y)) * len(y) ** 0.5 > np.nanstd(y):
            powers.add(0)
        more = replace(self, differences=self.differences + 1, powers=tuple(sorted(powers)))
        return more.saying("take one more difference")

    def unfitted(self) -> str:
        ar, ma, seasonal_ar, seasonal_ma = map(written, self.held)
        # ARIMA's trend is that of the levels, and SARIMAX's that of the differences.
        lost = self.differences + self.seasonal_differences if self.model == "ARIMA" else 0
        trend = trend_code([power + lost for power in self.powers])
        default = "c" if self.model == "ARIMA" and not lost else "n"
        seasonal = seasonal_ar, self.seasonal_differences, seasonal_ma, self.period
        return call(
            self.model,
            self.data,
            order=(ar, self.differences, ma),
            seasonal_order=seasonal if self.period else None,
            trend=None if trend == default else [1, 1, 1] if trend == "ctt" else trend,
            **self.arguments,
        )

    @property
    def size(self) -> Size:
        ar, ma = (
            max([0, *self.held[plain]]) + self.period * max([0, *self.held[seasonal]])
            for plain, seasonal in _SEASONAL.items()
        )
        states = max(ar, ma + 1) + self.differences + self.period * self.seasonal_differences
        count = sum(map(len, self.held))
        return Size(count, count + len(self.powers) + self.n_inputs, states=states)

    def call(self) -> str:
        """An estimator that cannot fit the changed orders gives way to the default one."""
        fitting = self.fitting
        if self.model == "ARIMA" and "method" in fitting:
            ar, ma, *seasonal = map(written, self.held)
            seasons = seasonal[0], self.seasonal_differences, seasonal[1], self.period
            orders = SARIMAXSpecification(order=(ar, self.differences, ma), seasonal_order=seasons)
            if fitting["method"] not in orders.valid_estimators:
                fitting = fitting | {"method": None}
        if self.fixed:
            return call(f"{self.unfitted()}.fit_constrained", self.fixed, **fitting)
        return call(f"{self.unfitted()}.fit", **fitting)
