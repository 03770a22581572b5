"""VARMAX."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels.adapters.likelihood import scoring
from hdwn_statsmodels.adapters.likelihood.varma_filter import VarmaxFilter
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import (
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

# A changed VARMA is often too large, and then creeps along a ridge of its likelihood. Its fit ends
# when a step gains less than this, which is half a standard error.
_ARRIVED = 0.125


@dataclass(frozen=True, kw_only=True)
class Varmax(Recipe):
    """``powers`` are those of time in its trend. ``fixed`` are the parameters that its fit held.

    statsmodels' optimizer would often stall on the changed model. So we find the optimum by
    scoring, and the call gives the model those parameters.
    """

    ar: int
    ma: int
    powers: tuple[int, ...]
    fixed: dict[str, float] = field(default_factory=dict)

    @property
    def size(self) -> Size:
        neqs, order = self.numbers(self.data).shape[1], self.ar + self.ma
        regressors = neqs * order + len(self.powers) + self.n_inputs
        return Size(order, regressors, states=neqs * (max(self.ar, 1) + self.ma))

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

    def _up_to(self, ar: int) -> "Varmax":
        nobs, neqs = self.numbers(self.data).shape
        higher = self.saying(f"go up to order ({ar},{self.ma})", "order", ar=ar)
        if 2 * higher.size.regressors <= nobs:
            return higher
        lags = lag_words(range(self.ar + 1, ar + 1))
        return replace(higher, refusal=f"The sample is too short for {lags} of all {neqs} series.")

    def lags(self, change: Change) -> "Varmax":
        return self._up_to(max(change.lags[-1] - self.ma, self.ar + 1))

    def seasonal_lag(self, change: Change) -> "Varmax | None":
        return self._up_to(change.lags[0]) if change.lags[0] > self.ar else None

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
        trend = trend_code(self.powers)
        return call(
            "VARMAX",
            self.data,
            order=(self.ar, self.ma),
            trend={"c": None, "ctt": [1, 1, 1]}.get(str(trend), trend),
            **self.arguments,
        )

    @cached_property
    def _call(self) -> str:
        with quiet_fit():
            method, arguments = VarmaxFilter.started(self.built(), self.fixed).fitting(_ARRIVED)
        return fitted_by(self.unfitted(), method, **arguments, **self.fitting)

    def backtest_params(self) -> Array:
        """One step of scoring from a consistent start is as efficient as the optimum."""
        with quiet_fit():
            return scoring.optimum(VarmaxFilter.started(self.built(), self.fixed), math.inf)

    def call(self) -> str:
        return self._call

    def draft(self) -> str:
        options = self.fitting | {"maxiter": 500, "disp": False}
        if self.fixed:
            return fitted_by(self.unfitted(), "fit_constrained", constraints=self.fixed, **options)
        return fitted_by(self.unfitted(), "fit", **options)
