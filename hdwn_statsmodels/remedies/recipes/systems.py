"""VAR and VECM."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from statsmodels.tsa.tsatools import lagmat
from statsmodels.tsa.vector_ar.var_model import VAR
from statsmodels.tsa.vector_ar.vecm import VECM

from hdwn_statsmodels.core.change import Change
from hdwn_statsmodels.numerics.linalg import orthonormal_basis, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.remedies.recipes.regressors import LeastSquares, Term, call, dummies
from hdwn_statsmodels.support.types import Array

# The shares of the rows that a full model's regressors may take: where own lags would do, and
# where they would not.
_COMFORTABLE, _POSSIBLE = 0.25, 0.6


def _some_lags(x: Array, code: str, lags: tuple[int, ...]) -> Term:
    """Consecutive lags of all the series as regressors, with zeros before the sample."""
    first = (lags[0] - 1) * x.shape[1]
    return Term(
        f"lagmat(np.asarray({code}), {lags[-1]})[:, {first}:]", lagmat(x, lags[-1])[:, first:]
    )


@dataclass(frozen=True, kw_only=True)
class VarRecipe(LeastSquares):
    """With ``own`` lags beyond the shared ones, it is fitted equation by equation."""

    own: tuple[int, ...] = ()

    def with_lags(self, change: Change) -> "VarRecipe":
        order = max(change.lags)
        if self.can_afford(order, _COMFORTABLE if change.own else _POSSIBLE):
            return replace(self, lags=tuple(range(1, order + 1)))
        why = f"a VAR({order}) would need {self.regressors(order)} regressors in each equation"
        if change.own:
            own = tuple(sorted({*self.own, *change.lags}))
            return self.remarking(f"{why}, and each series' own lags will do", own=own)
        term = _some_lags(self.endog, self.endog_code(), change.lags)
        return self.remarking(why, terms=(*self.terms, term), start=max(self.start, order))

    @property
    def _own(self) -> list[int]:
        return [lag for lag in self.own if lag > self.order]

    def how(self) -> str:
        data, exog = self.rows_code(self.endog_code()), self.exog_code()
        trend = None if self.trend == "c" else repr(self.trend)
        if not self._own:
            fit = call("fit", self.order, trend=trend)
            return self.with_remarks(f"{call('VAR', data, exog=exog)}.{fit}")
        others = ["np.delete(y, i, axis=1)", self.order] if self.order else []
        causal = True if self.order else None
        lags = [*self.lags, *self._own]
        model = call("ARDL", "y[:, i]", lags, *others, trend=trend, fixed=exog, causal=causal)
        code = f"[{model}.fit().resid for y in [np.asarray({data})] for i in range(y.shape[1])]"
        shared = [f"lagmat(np.asarray({data}), {self.order})"] * bool(self.order)
        shared += [f"np.arange({len(self.rows(self.data))}) ** {i}" for i in self._powers[1:]]
        design = f"np.column_stack([{', '.join(filter(None, [*shared, exog]))}])[{lags[-1]}:]"
        test = f"test these residuals with design={design}, model_order={self.order}"
        recipe = self.remarking(test) if shared or exog else self
        return recipe.with_remarks(f"np.column_stack({code})")

    @property
    def _powers(self) -> range:
        return range(len(self.trend.strip("n")))

    def fit(self) -> tuple[Any, dict[str, Any]]:
        y, exog = self.rows(self.endog), self.exog()
        if not self._own:
            return VAR(y, exog).fit(self.order, trend=self.trend), {}
        skip, neqs = self._own[-1], y.shape[1]
        lags, time = lagmat(y, skip)[skip:], np.arange(skip, len(y))[:, None] ** self._powers
        fixed = time[:, :0] if exog is None else exog[skip:]
        shared = np.hstack([time, fixed, lags[:, : self.order * neqs]])
        projection = Projection(orthonormal_basis(shared))
        resid = projection.apply(y[skip:])
        for i, column in enumerate(resid.T):
            own = unit_columns(projection.apply(lags[:, (np.array(self._own) - 1) * neqs + i]))[0]
            column -= own @ np.linalg.lstsq(own, column, rcond=None)[0]
        design = shared[:, bool(self._powers) :]
        return resid, {"design": design, "model_order": self.order} if design.size else {}


@dataclass(frozen=True, kw_only=True)
class VecmRecipe(LeastSquares):
    """``lags`` are those of the differences, and ``trend`` is statsmodels' ``deterministic``."""

    rank: int
    seasons: int
    restricted: tuple[Term, ...]

    def with_trend(self, power: int) -> "VecmRecipe":
        linear = "lo" if power or "lo" in self.trend else "li" * ("li" in self.trend)
        return replace(self, trend=f"co{linear}")

    def with_lags(self, change: Change) -> "VecmRecipe":
        order = max(change.lags)
        if self.can_afford(order, _POSSIBLE):
            return replace(self, lags=tuple(range(1, order + 1)))
        steps = np.diff(self.data, axis=0, prepend=0)
        term = _some_lags(steps, "np.diff(data, axis=0, prepend=0)", change.lags)
        why = f"k_ar_diff={order} would need {self.regressors(order)} regressors in each equation"
        return self.remarking(why, terms=(*self.terms, term), start=max(self.start, order + 1))

    def with_dummies(self, change: Change) -> "VecmRecipe":
        if change.cause == "seasonal_dummies":
            return replace(self, seasons=change.period)
        return super().with_dummies(change)

    def in_levels(self, change: Change) -> Any:
        terms = (*self.terms, *self.restricted)
        if self.seasons:
            terms += (dummies(Change("seasonal_dummies", period=self.seasons), len(self.data)),)
        shared = {field.name: getattr(self, field.name) for field in fields(LeastSquares)}
        return VarRecipe(**shared).remarking(
            "the cointegration rank is too low, and a VAR in levels imposes none",
            lags=tuple(range(1, self.order + 2)),
            trend="ct" if "l" in self.trend else "c",
            terms=terms,
        )

    @property
    def _options(self) -> dict[str, Any]:
        options = {"k_ar_diff": self.order, "coint_rank": self.rank, "deterministic": self.trend}
        return options | ({"seasons": self.seasons} if self.seasons else {})

    def how(self) -> str:
        options = {name: repr(value) for name, value in self._options.items()}
        inside = replace(self, terms=self.restricted).exog_code()
        data = self.rows_code("data")
        model = call("VECM", data, exog=self.exog_code(), exog_coint=inside, **options)
        return self.with_remarks(f"{model}.fit()")

    def fit(self) -> tuple[Any, dict[str, Any]]:
        inside = replace(self, terms=self.restricted).exog()
        return VECM(self.rows(self.data), self.exog(), inside, **self._options).fit(), {}
