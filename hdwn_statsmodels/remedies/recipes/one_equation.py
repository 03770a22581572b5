"""AutoReg, ARDL, UECM and OLS."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.remedies.change import Change, History
from hdwn_statsmodels.remedies.recipes.arima import Arima
from hdwn_statsmodels.remedies.recipes.recipe import (
    Autoregression,
    Recipe,
    Size,
    lag_words,
    lagged_code,
    means_words,
    running_means,
    written,
)
from hdwn_statsmodels.remedies.recipes.source import Source, call, operand

# The Kalman filter's work grows with the cube of its longest lag. So a regression takes a lag
# beyond this one as a regressor, and not as a term of its errors.
_LONGEST_ERROR_LAG = 24


def some_columns(code: Source, given: Any, columns: list[int]) -> Source:
    table = f"{operand(code)}.iloc" if hasattr(given, "iloc") else f"np.asarray({code})"
    return Source(f"{table}[:, {columns}]")


def _first_lags(held: tuple[int, ...]) -> int:
    return next(lag for lag in itertools.count() if lag + 1 not in held)


@dataclass(frozen=True, kw_only=True)
class Equation(Autoregression):
    """``distributed`` are an ARDL's lags of its ``exog``, by the position of the column."""

    distributed: dict[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    def history(self) -> History:
        inputs = [
            (self.numbers(self.inputs["exog"])[:, i], lags[-1])
            for i, lags in self.distributed.items()
        ]
        return History(self.numbers(self.data), _first_lags(self.held), inputs)

    @property
    def size(self) -> Size:
        plain, lags = super().size, self.distributed.values()
        return Size(
            plain.reach, plain.regressors + sum(map(len, lags)) + self.options.get("period", 0)
        )

    def long_memory(self, change: Change) -> Recipe | None:
        """The first row has no past to take a mean of."""
        more = self.with_regressors(running_means(self.data, change.lags), "mean")
        return more.with_options(hold_back=self.options["hold_back"] or 1).saying(
            means_words(change.lags)
        )

    def _with_input_lags(self, count: int) -> "Equation":
        more = {i: (*x, *range(x[-1] + 1, x[-1] + count + 1)) for i, x in self.distributed.items()}
        return replace(self, distributed=more)

    def on_rows(self, rows: slice) -> "Equation":
        """A ``DeterministicProcess`` has rows of its own, so its terms become regressors."""
        if (process := self.options.get("deterministic")) is None:
            return super().on_rows(rows)
        return (
            self.with_regressors(Source(f"{process}.in_sample().to_numpy()"), "term")
            .with_options(deterministic=None)
            .on_rows(rows)
        )

    def with_lags(self, lags: tuple[int, ...]) -> Autoregression:
        if self.model == "UECM":  # It takes no list of lags.
            lags = tuple(range(self.order + 1, lags[-1] + 1))
        return super().with_lags(lags)

    def lags(self, change: Change) -> Recipe | None:
        inputs = 0 if change.own else len(change.lags)
        return self._with_input_lags(inputs).with_lags(self.new_lags(change))

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        own = self.options.get("period") or 1
        if change.phases or change.period % own or self.trendless or self.has_constant_input:
            return super().seasonal_dummies(change)
        more = self.with_options(seasonal=True, period=change.period)
        return more.saying(f"add dummies of period {change.period}")

    def levels(self, change: Change) -> Recipe | None:
        inputs = (
            {"exog": call("np.cumsum", self.inputs["exog"], axis=0)} if self.distributed else {}
        )
        return Autoregression.levels(
            replace(self, inputs=self.inputs | inputs)._with_input_lags(1), change
        )

    def _order(self) -> dict[object, object]:
        """A column's name stands in the code only if it is plain."""
        exog = self.inputs["exog"]
        order: dict[object, object] = {}
        names = getattr(self.value(exog), "columns", None)
        for i, lags in self.distributed.items():
            key = i if names is None else names[i]
            if names is not None and type(key) is not str:
                key = Source(f"{operand(exog)}.columns[{i}]")
            order[key] = lags[-1] if self.model == "UECM" else list(lags)
        return order

    def call(self) -> str:
        longest = max([self.order, *(lags[-1] for lags in self.distributed.values())])
        options: dict[str, Any] = self.options | {
            "trend": None if self.terms == "c" else self.terms
        }
        options["hold_back"] = (
            options["hold_back"] if options.get("hold_back", 0) > longest else None
        )
        options["order"] = self._order() if self.distributed else None
        counted = self.counted()
        model = call(self.model, counted.data, written(self.held), **counted.inputs, **options)
        return call(f"{model}.fit", **self.fitting)


@dataclass(frozen=True, kw_only=True)
class Ols(Autoregression):
    """``held`` are the lags of the series among its regressors."""

    def with_trend(self, power: int) -> "Ols":
        return self.with_powers_of_time(range(self.has_constant_input, power + 1))

    @property
    def size(self) -> Size:
        return Size(self.order, self.n_inputs)

    @property
    def history(self) -> History | None:
        """The fit's dynamics have it, with the rows before the sample, unless a lag is left out."""
        order = _first_lags(self.held)
        return History(self.numbers(self.data), order) if order < len(self.held) else None

    def _moving_inputs(self, lag: int) -> list[int]:
        """The regressors whose lag is new, as that of a trend or a set of dummies is not."""
        x = self.numbers(self.inputs["exog"])
        return np.flatnonzero(~Projection.off(x[lag:]).spans(x[:-lag])).tolist()

    def with_lags(self, lags: tuple[int, ...]) -> Autoregression:
        """Without lags so far, it is the errors that have them, so the regressors need them too."""
        lagged = self.data
        if not self.held and (moving := self._moving_inputs(lags[0])):
            inputs = f"np.column_stack([{self.inputs['exog']}])[:, {moving}]"
            lagged = Source(f"np.column_stack([{self.data}, {inputs}])")
        more = self.with_regressors(lagged_code(lagged, lags), f"lag{lags[0]}_")
        more = more.on_rows(slice(lags[-1], None))
        return more.saying(f"add {lag_words(lags)}", held=(*self.held, *lags))

    def long_memory(self, change: Change) -> Recipe | None:
        if not self.held:
            return None
        more = self.with_regressors(running_means(self.data, change.lags), "mean")
        return more.on_rows(slice(1, None)).saying(means_words(change.lags))

    def _as_arima(self) -> Arima:
        """The same regression, in the class that can give its errors dynamics."""
        exog = self.inputs["exog"]
        given, x = self.value(exog), self.numbers(exog)
        varying = np.flatnonzero(np.ptp(x, axis=0)).tolist()
        if len(varying) < x.shape[1]:
            exog = some_columns(exog, given, varying)
        inputs = {"exog": exog} if varying else {}
        fitting = {"cov_type": "robust"} if "cov_type" in self.fitting else {}
        shared = self.shared(model="ARIMA", inputs=inputs, options={}, fitting=fitting, clusters={})
        return Arima(**shared, powers=(0,) if self.has_constant_input else ())

    def changed(self, change: Change) -> Recipe | None:
        if self.held and change.cause in ("levels", "difference", "log"):
            return None  # Its lags would have to change too, and they are the user's regressors.
        is_near = min(change.lags, default=0) <= _LONGEST_ERROR_LAG
        of_errors = change.cause in ("levels", "difference", "lags", "seasonal_lag")
        if not self.held and of_errors and is_near:
            return self._as_arima().changed(change)
        return super().changed(change)

    def call(self) -> str:
        keywords = self.fitting.get("cov_kwds", {}) | self.clusters
        model = call("OLS", self.data, self.inputs["exog"], **self.options)
        return call(f"{model}.fit", **self.fitting | {"cov_kwds": keywords or None})
