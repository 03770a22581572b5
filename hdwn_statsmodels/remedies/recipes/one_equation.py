"""AutoReg and ARDL. A UECM is written as the ARDL that it is."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.ardl import ARDL

from hdwn_statsmodels.core.change import Change, History
from hdwn_statsmodels.remedies.recipes.regressors import (
    LeastSquares,
    call,
    frame_columns,
    given,
    written,
)
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class Input:
    """A regressor of an ARDL: its ``key`` in the user's ``exog``, its values and its lags."""

    key: Hashable
    values: Array
    lags: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class AutoRegRecipe(LeastSquares):
    period: int | None
    inputs: tuple[Input, ...]

    def _input(self, x: Input) -> Array:
        return self.rows(x.values.cumsum() if self.summed else x.values)

    @property
    def history(self) -> History:
        order = next(lag for lag in itertools.count() if lag + 1 not in self.lags)
        inputs = [(self._input(x), x.lags[-1]) for x in self.inputs]
        return History(self.rows(self.endog), order, inputs)

    def _with_input_lags(self, count: int) -> "AutoRegRecipe":
        inputs = [
            replace(x, lags=(*x.lags, *range(x.lags[-1] + 1, x.lags[-1] + count + 1)))
            for x in self.inputs
        ]
        return replace(self, inputs=tuple(inputs))

    def with_lags(self, change: Change) -> "AutoRegRecipe":
        further = len(change.lags) * (change.cause == "lags" and not change.own)
        return super().with_lags(change)._with_input_lags(further)

    def in_levels(self, change: Change) -> "AutoRegRecipe":
        return super().in_levels(change)._with_input_lags(1)

    def with_dummies(self, change: Change) -> "AutoRegRecipe":
        if change.cause == "seasonal_dummies":
            return replace(self, period=change.period)
        return super().with_dummies(change)

    @property
    def _seasonal(self) -> dict[str, Any]:
        return {"seasonal": True, "period": self.period} if self.period else {}

    def how(self) -> str:
        data, lags = self.rows_code(self.endog_code()), written(self.lags)
        options = {"trend": None if self.trend == "c" else repr(self.trend), **self._seasonal}
        if not self.inputs:
            model = call("AutoReg", data, lags, **options, exog=self.exog_code())
        else:
            exog = self.rows_code("exog.cumsum(axis=0)" if self.summed else "exog")
            order = {x.key: list(x.lags) for x in self.inputs}
            model = call("ARDL", data, lags, exog, order, **options, fixed=self.exog_code())
        return self.with_remarks(f"{model}.fit()")

    def fit(self) -> tuple[Any, dict[str, Any]]:
        y, lags = self.rows(self.endog)[:, 0], written(self.lags)
        if not self.inputs:
            return AutoReg(y, lags, self.trend, exog=self.exog(), **self._seasonal).fit(), {}
        exog = np.column_stack([self._input(x) for x in self.inputs])
        order = {i: list(x.lags) for i, x in enumerate(self.inputs)}
        return ARDL(y, lags, exog, order, self.trend, fixed=self.exog(), **self._seasonal).fit(), {}


def of_autoreg(model: Any, endog: Array) -> AutoRegRecipe:
    inputs, terms = [], given("exog", model.exog)
    if isinstance(model, ARDL):
        terms = given("fixed", model.fixed)
        keys = frame_columns(model.data.orig_exog)
        for key, lags in model.dl_lags.items():
            column = np.array(model.exog[:, keys.index(key) if keys else key], dtype=float)
            inputs.append(Input(key if keys else int(key), column, tuple(map(int, sorted(lags)))))
    trend, period = model.trend or "n", model.period if model.seasonal else None
    if model.deterministic is not None:
        terms += given("deterministic.in_sample()", model.deterministic.in_sample())
        trend, period = "n", None
    lags = tuple(map(int, model.ar_lags or ()))
    return AutoRegRecipe(
        data=endog, lags=lags, trend=trend, terms=terms, period=period, inputs=tuple(inputs)
    )
