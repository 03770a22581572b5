"""VAR and VECM."""

from dataclasses import dataclass, replace

import pandas as pd

from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import (
    SAME_MODEL,
    Autoregression,
    Recipe,
    Size,
    lag_words,
    lagged_code,
    means_words,
    running_means,
)
from hdwn_statsmodels.remedies.recipes.source import Source, call, operand

# The shares of the rows that a full model's regressors may take: where own lags would do, and
# where they would not.
_COMFORTABLE, _POSSIBLE = 0.25, 0.6


@dataclass(frozen=True, kw_only=True)
class _System(Autoregression):
    def _share(self, order: int) -> float:
        """The share of the rows that the regressors of a full model of this order would take."""
        nobs, neqs = self.numbers(self.data).shape
        return (order * neqs + self.n_inputs + 1) / max(nobs - order, 1)

    def _lagged(self) -> Source:
        return call("np.asarray", self.data)

    def with_lags(self, lags: tuple[int, ...]) -> Autoregression:
        """With an order that reaches ``lags``. If that is too large, they become regressors."""
        order, neqs = lags[-1], self.numbers(self.data).shape[1]
        if self._share(order) <= _POSSIBLE:
            return self.saying(f"go up to lag {order}", "order", held=tuple(range(1, order + 1)))
        if self._share(self.order + len(lags)) > _POSSIBLE:
            why = f"The sample is too short for {lag_words(lags)} of all {neqs} series."
            return self.saying(f"add {lag_words(lags)}", refusal=why)
        more = self.with_regressors(lagged_code(self._lagged(), lags), f"lag{lags[0]}_")
        return more.on_rows(slice(order + 1, None)).saying(
            f"add {lag_words(lags)} as exog", lags_as_exog=True
        )

    def full_order(self, change: Change) -> Recipe | None:
        """Every lag up to a far one, if the sample can carry them."""
        whole = self.with_lags(change.lags)
        return whole if whole.has_responses and not whole.refusal else None


@dataclass(frozen=True, kw_only=True)
class Var(_System):
    """A VAR. With ``own`` lags beyond the shared ones, or running means, it is one fit a series."""

    own: tuple[int, ...] = ()
    windows: tuple[int, ...] = ()

    @property
    def size(self) -> Size:
        shared, own = super().size, [lag for lag in self.own if lag > self.order]
        separate = len(own) + len(self.windows)
        return Size(max([shared.reach, *own]), shared.regressors + separate, separate)

    @property
    def has_responses(self) -> bool:
        return super().has_responses and not self.size.separate

    def long_memory(self, change: Change) -> "Var | None":
        return None if self.windows else self.saying(means_words(change.lags), windows=change.lags)

    def own_lags(self, change: Change) -> "Var":
        lags = self.new_lags(change)
        return self.saying(f"add own {lag_words(lags)}", own=tuple(sorted({*self.own, *lags})))

    def optimum(self, change: Change) -> Recipe:
        """A VARMAX without MA terms needs no optimizer."""
        return self.saying("fit a VAR by least squares", untestable=SAME_MODEL)

    def seasonal_lag(self, change: Change) -> Recipe | None:
        if change.own and self._share(change.lags[-1]) > _COMFORTABLE:
            return self.own_lags(change)
        return super().seasonal_lag(change)

    def _equation(self) -> tuple[str, str, str, str]:
        """Source for one series, for it and the others as ARDL takes them, and for a loop."""
        given, data = self.value(self.data), operand(self.data)
        columns = given.columns if isinstance(given, pd.DataFrame) else None
        if columns is None or not columns.is_unique or isinstance(columns, pd.MultiIndex):
            series, loop = f"np.asarray({data})[:, i]", f"i in range({self.numbers(data).shape[1]})"
            return series, series, f"np.delete({data}, i, axis=1)", loop
        series, others = f"{data}[name]", f"{data}.drop(columns=[name])"
        if not self.is_pandas:
            others = f"{data}[[x for x in {data}.columns if x != name]]"
        if not all(isinstance(label, str) for label in columns):  # ARDL needs text.
            series, others = f"{series}.rename(str(name))", f"{others}.rename(columns=str)"
        frame = "data" if columns.equals(self.names["data"].columns) else data
        return f"{data}[name]", series, others, f"name in {frame}.columns"

    def call(self) -> str:
        trend = None if self.terms == "c" else self.terms
        if not self.size.separate:
            return call(f"{call('VAR', self.data, **self.arguments)}.fit", self.order, trend=trend)
        counted = self.counted()
        plain, series, others, loop = map(Source, counted._equation())
        lags = [*self.held, *(lag for lag in self.own if lag > self.order)]
        exog = counted.inputs.get("exog")
        if self.windows:
            means = running_means(plain, self.windows)
            exog = means if exog is None else call("np.column_stack", [exog, means])
        if self.order:
            model = call(
                "ARDL", series, lags, others, self.order, trend=trend, fixed=exog, causal=True
            )
        else:  # The first row has no past to take a mean of.
            hold_back = None if lags else 1
            model = call("AutoReg", series, lags or 0, trend=trend, exog=exog, hold_back=hold_back)
        return f"[{model}.fit() for {loop}]"


@dataclass(frozen=True, kw_only=True)
class Vecm(_System):
    """``held`` are the lags of the differences, and ``terms`` is statsmodels' ``deterministic``."""

    def _lagged(self) -> Source:
        return call("np.diff", self.data, axis=0, prepend=0)

    @property
    def is_differenced(self) -> bool:
        return True

    def with_trend(self, power: int) -> "Vecm":
        """With a free constant. A linear trend within the relations stays unless one is freed."""
        if power or "lo" in self.terms:
            return replace(self, terms="colo")
        return replace(self, terms="coli" if "li" in self.terms else "co")

    def trend(self, change: Change) -> Recipe | None:
        return None if change.power > 1 else super().trend(change)

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        """Its own seasonal dummies are centred, so they add no constant."""
        if not change.phases and change.period % self.options.get("seasons", 1) == 0:
            more = self.with_options(seasons=change.period)
        else:
            more = self.with_regressors(
                Source(f"{self.dummies(change)} - 1 / {change.period}"), "season", change.period - 1
            )
        return more.saying(f"add dummies of period {change.period}")

    def difference(self, change: Change) -> None:
        return None

    def levels(self, change: Change) -> Recipe | None:
        """The cointegration rank is too low, and a VAR in levels imposes none."""
        shared = self.shared(model="VAR", inputs={}, options={"freq": self.options.get("freq")})
        var = Var(**shared, held=tuple(range(1, self.order + 2)), terms="n")
        for name, code in self.inputs.items():
            # The relations hold exog_coint of the period before. The row that wraps is presample.
            var = var.with_regressors(
                lagged_code(code, [1]) if name == "exog_coint" else code, name
            )
        if period := self.options.get("seasons"):
            var = var.with_regressors(self.dummies(replace(change, period=period)), "season")
        return var.with_trend(int("l" in self.terms)).saying("fit a VAR in levels")

    def call(self) -> str:
        terms = {"k_ar_diff": self.order, "deterministic": self.terms}
        return f"{call('VECM', self.data, **terms, **self.arguments)}.fit()"
