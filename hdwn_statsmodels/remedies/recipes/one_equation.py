"""AutoReg, ARDL, UECM and OLS."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy

from hdwn_statsmodels.remedies.change import Change, History
from hdwn_statsmodels.remedies.recipes.arima import Arima
from hdwn_statsmodels.remedies.recipes.code import Code, np, value
from hdwn_statsmodels.remedies.recipes.recipe import Autoregression, Recipe, lag_words, written


@dataclass(frozen=True, kw_only=True)
class Equation(Autoregression):
    """``distributed`` are an ARDL's lags of its ``exog``, by the position of the column."""

    distributed: dict[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    def history(self) -> History:
        order = next(lag for lag in itertools.count() if lag + 1 not in self.held)
        inputs = [
            (self.numbers(self.inputs["exog"])[:, i], lags[-1])
            for i, lags in self.distributed.items()
        ]
        return History(self.numbers(self.data), order, inputs)

    def _with_input_lags(self, count: int) -> "Equation":
        more = {i: (*x, *range(x[-1] + 1, x[-1] + count + 1)) for i, x in self.distributed.items()}
        return replace(self, distributed=more)

    def on_rows(self, rows: slice) -> "Equation":
        """A ``DeterministicProcess`` has rows of its own, so its terms become regressors."""
        if (process := self.options.get("deterministic")) is None:
            return super().on_rows(rows)
        return (
            self.with_regressors(process.in_sample(), "")
            .with_options(deterministic=None)
            .on_rows(rows)
        )

    def with_lags(self, lags: tuple[int, ...]) -> Autoregression:
        if self.model == "UECM":  # It takes no list of lags.
            lags = tuple(range(self.order + 1, lags[-1] + 1))
        return super().with_lags(lags)

    def lags(self, change: Change) -> Recipe | None:
        lags = tuple(lag for lag in change.lags if lag not in self.held)
        return self._with_input_lags(len(change.lags) * (not change.own)).with_lags(lags)

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        own = self.options.get("period") or 1
        if change.phase or change.period % own or self.trendless or self.has_constant_input:
            return super().seasonal_dummies(change)
        more = self.with_options(seasonal=True, period=change.period)
        return more.saying(f"add dummies of period {change.period}")

    def levels(self, change: Change) -> Recipe | None:
        inputs = {"exog": np.cumsum(self.inputs["exog"], axis=0)} if self.distributed else {}
        return Autoregression.levels(
            replace(self, inputs=self.inputs | inputs)._with_input_lags(1), change
        )

    def _order(self) -> dict[object, object]:
        """A column's name stands in the code only if it is plain."""
        exog = self.inputs["exog"]
        order: dict[object, object] = {}
        names = getattr(value(exog, self.names), "columns", None)
        for i, lags in self.distributed.items():
            key = i if names is None else names[i] if type(names[i]) is str else exog.columns[i]
            order[key] = lags[-1] if self.model == "UECM" else list(lags)
        return order

    def call(self) -> Code:
        longest = max([self.order, *(lags[-1] for lags in self.distributed.values())])
        options: dict[str, Any] = self.options | {
            "trend": None if self.terms == "c" else self.terms
        }
        options["hold_back"] = (
            options["hold_back"] if options.get("hold_back", 0) > longest else None
        )
        options["order"] = self._order() if self.distributed else None
        return Code(self.model)(self.data, written(self.held), **self.inputs, **options).fit()


@dataclass(frozen=True, kw_only=True)
class Ols(Autoregression):
    """``held`` are the lags of the series among its regressors."""

    def with_trend(self, power: int) -> "Ols":
        powers = list(range(self.has_constant_input, power + 1))
        return self.with_regressors(self.time[:, None] ** powers * 1.0, "time") if powers else self

    def with_lags(self, lags: tuple[int, ...]) -> Autoregression:
        columns = Code("lagmat")(np.ravel(self.data), lags[-1])[:, [lag - 1 for lag in lags]]
        more = self.with_regressors(columns, f"lag{lags[0]}_").on_rows(slice(lags[-1], None))
        return more.saying(f"add {lag_words(lags)}", held=(*self.held, *lags))

    def _as_arima(self) -> Arima:
        """The same regression, in the class that can give its errors dynamics."""
        exog = self.inputs["exog"]
        given, x = value(exog, self.names), self.numbers(exog)
        varying = numpy.flatnonzero(numpy.ptp(x, axis=0)).tolist()
        if len(varying) < x.shape[1]:
            exog = exog.iloc[:, varying] if hasattr(given, "iloc") else np.asarray(exog)[:, varying]
        shared = self.shared(model="ARIMA", inputs={"exog": exog} if varying else {}, options={})
        return Arima(**shared, powers=(0,) * self.has_constant_input)

    def changed(self, change: Change) -> Recipe | None:
        if self.held and change.cause in ("levels", "difference", "log"):
            return None  # Its lags would have to change too, and they are the user's regressors.
        if not self.held and change.cause in ("lags", "seasonal_lag", "levels", "difference"):
            return self._as_arima().changed(change)
        return super().changed(change)

    def call(self) -> Code:
        return Code("OLS")(self.data, self.inputs["exog"], **self.options).fit()
