"""VARMAX."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.likelihood.varma_filter import (
    VarmaxFilter,
    held_coefficients,
    varma_of,
)
from hdwn_statsmodels.dynamics.varma import Varma
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import (
    FAILURES,
    TREND_WORDS,
    Recipe,
    Size,
    lag_words,
    trend_code,
)
from hdwn_statsmodels.remedies.recipes.source import Source, call, fitted_by
from hdwn_statsmodels.remedies.recipes.systems import Var
from hdwn_statsmodels.support.errors import quiet_fit
from hdwn_statsmodels.support.types import Array

# Our own optimum takes the first rows as given, so the filter goes on from there. A changed VARMA
# is often too large, and then creeps along a ridge. So it stops at a gain of half a standard error.
_ARRIVED = 0.125


@dataclass(frozen=True, kw_only=True)
class Varmax(Recipe):
    """``powers`` are those of time in its trend. ``fixed`` are the parameters that its fit held,
    and the MA lags that are ``skipped`` are held at zero.

    statsmodels' optimizer would often stall on the changed model. So we find the optimum, and the
    call gives the model those parameters.
    """

    ar: int
    ma: int
    powers: tuple[int, ...]
    fixed: dict[str, float] = field(default_factory=dict)
    skipped: tuple[int, ...] = ()

    @property
    def is_var(self) -> bool:
        """Whether least squares gives its coefficients."""
        is_restricted = self.fixed or self.options.get("measurement_error")
        return not (self.ma or is_restricted or np.isnan(self.numbers(self.data)).any())

    @property
    def size(self) -> Size:
        neqs, order = self.numbers(self.data).shape[1], self.ar + self.ma
        regressors = neqs * (order - len(self.skipped)) + len(self.powers) + self.n_inputs
        return Size(order, regressors, states=neqs * (max(self.ar, 1) + self.ma))

    @property
    def memory(self) -> int:
        return max(self.ar, self.ma - len(self.skipped))

    def as_var(self) -> Var:
        """The VAR with its lags, trend and exog."""
        options = {name: self.options[name] for name in ("missing", "freq") if name in self.options}
        shared = self.shared(model="VAR", options=options, fitting={})
        held, terms = tuple(range(1, self.ar + 1)), trend_code(self.powers)
        if terms in ("n", "c", "ct", "ctt"):
            return Var(**shared, held=held, terms=str(terms))
        var = Var(**shared, held=held, terms="c" if 0 in self.powers else "n")
        time = f"{var.time}[:, None] + {int(self.options.get('trend_offset', 1))}"
        powers = [power for power in self.powers if power]
        return var.with_regressors(Source(f"({time}) ** {powers} * 1.0"), "time")

    def optimum(self, change: Change) -> Recipe:
        is_missed = change.miss and change.miss.fitting
        return super().optimum(change) if is_missed else self.as_var().optimum(change)

    def _with_order(self, ar: int, ma: int = 0, skipped: tuple[int, ...] = ()) -> "Varmax":
        """With at least these orders. The ``skipped`` ones among the new MA lags stay at zero."""
        (nobs, neqs), ma = self.numbers(self.data).shape, max(ma, self.ma)
        words = f"go up to order ({ar},{ma})"
        if skipped:
            words = f"add MA {lag_words(range(skipped[-1] + 1, ma + 1))}"
        topic = "" if skipped or self.skipped else "order"
        higher = self.saying(words, topic, ar=ar, ma=ma, skipped=(*self.skipped, *skipped))
        if 2 * higher.size.regressors <= nobs:
            return higher
        return replace(higher, refusal=f"The sample is too short for those lags of {neqs} series.")

    def _likeliest(self, *rivals: "Varmax", price: float = 0.0) -> "Varmax":
        """By BIC, or this ``price`` for a coefficient. A VAR stays one, for its Granger tests."""
        possible = [x for x in rivals if not x.refusal and (x.is_var or not self.is_var)]
        nobs = len(self.numbers(self.data)) - max((rival.ar for rival in possible), default=0)

        def bic(rival: Varmax) -> float:
            try:
                model = rival.varma().last_rows(nobs).at_optimum()
            except FAILURES:
                return math.inf
            count = np.isnan(model.held).sum()
            return float(model.found.deviance[0] + (price or math.log(nobs)) * count)

        return min(possible, key=bic) if len(possible) > 1 else (*possible, *rivals)[0]

    def lags(self, change: Change) -> "Varmax":
        """Further AR lags or further MA lags, whichever explain the fault better."""
        more = max(change.lags[-1] - self.ar - self.ma, 1)
        rivals = self._with_order(self.ar + more), self._with_order(self.ar, self.ma + more)
        if more == 1 or self.is_var:
            return self._likeliest(*rivals)
        # One AR lag acts as many MA lags. It serves unless their ratio is two s.d. above its df.
        price = 1 + math.sqrt(8 / (more - 1)) / self.numbers(self.data).shape[1]
        return self._likeliest(self._with_order(self.ar + 1), self._likeliest(*rivals), price=price)

    def seasonal_lag(self, change: Change) -> "Varmax | None":
        """AR lags up to it, or that MA lag. It may bring its products with the first MA lags."""
        lag, first = change.lags[0], min(self.skipped, default=self.ma + 1) - 1
        rivals = [self._with_order(lag)] if lag > self.ar else []
        if lag > self.ma:
            skipped = tuple(range(self.ma + 1, lag))
            rivals += [
                self._with_order(self.ar, last, skipped) for last in sorted({lag, lag + first})
            ]
        return self._likeliest(*rivals) if rivals else None

    def _with_trend(self, power: int) -> "Varmax":
        added = range(1 if self.has_constant_input else 0, power + 1)
        return replace(self, powers=tuple(sorted({*self.powers, *added})))

    def trend(self, change: Change) -> "Varmax | None":
        """Its errors are not projected off its trend, so the ranking does not know what it has."""
        held = {*self.powers, 0} if self.has_constant_input else set(self.powers)
        power = next((power for power in range(change.power, 3) if power not in held), None)
        return (
            None if power is None else self._with_trend(power).saying(f"add {TREND_WORDS[power]}")
        )

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        return Recipe.seasonal_dummies(self._with_trend(0), change)

    def levels(self, change: Change) -> "Varmax":
        """One more lag nests the old model. A sum that grows steadily needs a trend."""
        summed, grows = self.summed(change)
        if np.isnan(self.numbers(self.data)).any():
            return replace(summed, refusal="Fit the levels, which missing cells hide from us.")
        return replace(summed, ar=self.ar + 1)._with_trend(int(grows))

    def unfitted(self) -> str:
        """statsmodels refuses to fix only some of the lags whose roots it must keep inside."""
        trend, arguments = trend_code(self.powers), self.arguments
        lags = [name.partition(".")[2] for name in self.fixed if re.match(r"L\d+\.", name)]
        if any(not name.startswith("e(") for name in lags):
            arguments |= {"enforce_stationarity": False}
        if self.skipped or any(name.startswith("e(") for name in lags):
            arguments |= {"enforce_invertibility": False}
        written = {"c": None, "ctt": [1, 1, 1]}.get(str(trend), trend)
        return call("VARMAX", self.data, order=(self.ar, self.ma), trend=written, **arguments)

    def _constraints(self, model: Any) -> dict[str, float]:
        zeros = tuple(f"L{lag}.e(" for lag in self.skipped)
        return {name: 0 for name in model.param_names if name.startswith(zeros)} | self.fixed

    def varma(self) -> Varma:
        """The model in the form that we can fit quickly."""
        held = self._constraints(model := self.built())
        params = [held.get(name, 0.0) for name in model.param_names]
        return varma_of(model, held_coefficients(model, params, list(held)))

    def _filter(self) -> VarmaxFilter:
        with quiet_fit():
            return VarmaxFilter.started(model := self.built(), self._constraints(model))

    @cached_property
    def _call(self) -> str:
        with quiet_fit():
            method, arguments = self._filter().fitting(_ARRIVED)
        return fitted_by(self.unfitted(), method, **arguments, **self.fitting)

    def backtest_params(self) -> Array:
        return self._filter().params

    def call(self) -> str:
        return self._call

    def draft(self) -> str:
        options = self.fitting | {"maxiter": 500, "disp": False}
        if held := self._constraints(self.built()):
            return fitted_by(self.unfitted(), "fit_constrained", constraints=held, **options)
        return fitted_by(self.unfitted(), "fit", **options)
