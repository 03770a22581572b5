"""``Recipe``: the user's own call of statsmodels, and the changes that every family shares."""

import contextlib
import copy
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hdwn_statsmodels.core.residuals import Miss
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.remedies.change import Change, History
from hdwn_statsmodels.remedies.recipes.source import Source, call, evaluate, fitted_by, operand
from hdwn_statsmodels.support.arguments import in_words
from hdwn_statsmodels.support.errors import WARNING_FILTERS, quiet_fit
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.levels import is_awkward

_R = TypeVar("_R", bound="Recipe")
FAILURES = ValueError, TypeError, IndexError, AttributeError, np.linalg.LinAlgError
"""What statsmodels raises for a model that the sample cannot carry."""
TRENDS = {"n": (), "c": (0,), "t": (1,), "ct": (0, 1), "ctt": (0, 1, 2)}
TREND_WORDS = "a constant", "a linear trend", "a quadratic trend"
_PICKED = "the dates were picked from the same data"
SAME_MODEL = "the model is the same, and only its fit is better"


def written(lags: Sequence[int]) -> int | list[int]:
    """Lags as statsmodels takes them: their number if they are consecutive."""
    return len(lags) if list(lags) == list(range(1, len(lags) + 1)) else list(lags)


def lag_words(lags: Sequence[int]) -> str:
    return f"lag {lags[0]}" if len(lags) == 1 else f"lags {lags[0]} to {lags[-1]}"


def trend_code(powers: Sequence[int]) -> str | list[int]:
    """The ``trend`` argument of statsmodels for these powers of time."""
    named = [name for name, some in TRENDS.items() if some == tuple(sorted(powers))]
    return named[0] if named else [int(power in powers) for power in range(max(powers) + 1)]


def lagged_code(x: Source, lags: Sequence[int]) -> Source:
    """x at these lags, side by side. The first rows wrap around, and must be left out."""
    return call("np.column_stack", [call("np.roll", x, lag, axis=0) for lag in lags])


def running_means(series: Source, windows: Sequence[int]) -> Source:
    """Code for the mean of ``series`` over the last rows before each period, for each window.

    At the start of the sample, the mean is over the rows that there are.
    """
    means = f"lagmat({series}, rows).sum(axis=1) / np.arange(len({series})).clip(1, rows)"
    return Source(f"np.column_stack([{means} for rows in {list(windows)}])")


def means_words(windows: Sequence[int]) -> str:
    return f"add each series' averages over its last {in_words(windows, 'and')} periods"


class Size(NamedTuple):
    """The size of a model: its longest lag, and its regressors in each equation.

    In a list of fits, ``separate`` of those regressors belong to one series. An ARIMA has
    ``states``.
    """

    reach: int
    regressors: int
    separate: int = 0
    states: int = 0


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A model as its class and its keyword arguments. A subclass gives the ``call``.

    An argument with a row for each period is ``Source`` on the user's own objects, and any other is
    a literal.

    Attributes
    ----------
    model : str
        The name of its statsmodels class.
    names : dict
        Copies of what the user gave it, under the names that the code uses.
    data : Source
        Its series, as they are after the changes so far.
    inputs : dict of Source
        Its other arguments that have a row for each period. New regressors join ``joins``.
    dates : Source, optional
        The dates that it was given beside its data.
    options : dict
        Its remaining arguments, where they are not the defaults.
    fitting : dict
        The arguments of its ``fit``, likewise. ``clusters`` label the rows for it.
    counted_inputs : int, optional
        The number of columns in ``inputs``, where they are too many to form just for counting.
    tested_series : tuple of int
        The positions of the series that the report tested. ``logged`` have become logarithms.
    words : str
        The last change. It takes the place of an earlier one with its ``topic``.
    refusal : str
        Why no model can be fitted with that change.
    changes_units, lags_as_exog : bool
        Whether the changes have transformed the data, or have made regressors of some lags.
    untestable : str
        Why no bootstrap can tell what those changes would do by chance.
    estimates : Coefficients, optional
        Those of a user's VARMAX, which a refit would not give exactly.
    """

    model: str = ""
    names: dict[str, Any] = field(default_factory=dict)
    data: Source = Source("data")  # noqa: RUF009
    inputs: dict[str, Source] = field(default_factory=dict)
    joins: str = "exog"
    dates: Source | None = None
    options: dict[str, Any] = field(default_factory=dict)
    fitting: dict[str, Any] = field(default_factory=dict)
    clusters: dict[str, Source] = field(default_factory=dict)
    counted_inputs: int | None = None
    tested_series: tuple[int, ...] = (0,)
    logged: tuple[int, ...] = ()
    reaches_the_end: bool = True
    words: str = ""
    topic: str = ""
    refusal: str = ""
    changes_units: bool = False
    lags_as_exog: bool = False
    untestable: str = ""
    estimates: Coefficients | None = None

    @property
    def is_system(self) -> bool:
        return self.model in ("VAR", "VECM", "VARMAX")

    @property
    def is_differenced(self) -> bool:
        """Whether the model itself takes differences of its series."""
        return False

    @property
    def memory(self) -> int:
        """The number of later rows that a wild value spoils."""
        return self.size.reach + self.is_differenced

    @property
    def has_responses(self) -> bool:
        """Whether the fit's own impulse responses and tests take in all its lags."""
        return not self.lags_as_exog

    def call(self) -> str:
        """The code that builds the model and fits it."""
        raise NotImplementedError

    def unfitted(self) -> str:
        """The call of the model's class alone."""
        raise NotImplementedError

    def built(self) -> Any:
        """The ``unfitted`` model, on a copy of the data."""
        with quiet_fit():
            return evaluate(self.unfitted(), copy.deepcopy(self.names))

    def optimum(self, change: Change) -> "Recipe":
        """The same model, fitted so that it reaches the optimum that the user's fit missed."""
        assert change.miss is not None
        shared = self.shared(reaches_the_end=False)  # Its parameters have seen the last rows.
        shared["untestable"] = SAME_MODEL
        return _AtOptimum(**shared, original=self, miss=change.miss).saying("fit it to its optimum")

    def draft(self) -> str:
        """``how``, for a model that was not tried."""
        return self.how()

    def how(self) -> str:
        """The call as text, or the reason why there is none."""
        return self.refusal or self.call()

    def fit(self) -> Any:
        """The result of ``how``, on a copy of the data."""
        with quiet_fit():
            return evaluate(self.call(), copy.deepcopy(self.names))

    def backtest_params(self) -> Array:
        """A state-space model's parameters, well enough for a backtest."""
        return np.asarray(self.fit().params)

    @property
    def size(self) -> Size:
        """Nothing, for a model that we do not change."""
        return Size(0, 0)

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords of the model's class, but for those that a subclass works out."""
        return self.inputs | {"dates": self.dates} | self.options

    @property
    def n_inputs(self) -> int:
        if self.counted_inputs is not None:
            return self.counted_inputs
        return sum(self.numbers(code).shape[1] for code in self.inputs.values())

    def value(self, code: str) -> Any:
        return evaluate(code, self.names)

    def numbers(self, code: str) -> Array:
        """The value of ``code``, as a two-dimensional array of floats."""
        x = np.asarray(self.value(code), dtype=float)
        return x.reshape(len(x), -1)

    @property
    def history(self) -> History | None:
        """What the model can take further lags of; None if the fit's own description must serve."""
        return None

    @property
    def time(self) -> Source:
        return Source(f"np.arange(len({self.data}))")

    @property
    def has_constant_input(self) -> bool:
        columns = (x for code in self.inputs.values() for x in self.numbers(code).T)
        return any(x[0] != 0 and np.ptp(x) == 0 for x in columns)

    def shared(self, **changes: Any) -> dict[str, Any]:
        """The fields that every recipe has, to build one of another class."""
        return {one.name: getattr(self, one.name) for one in fields(Recipe)} | changes

    def saying(self: _R, words: str, topic: str = "", **changes: Any) -> _R:
        """With the ``changes`` to its fields, and the ``words`` that describe them."""
        return replace(self, words=words, topic=topic or words, **changes)

    def with_options(self: _R, **options: Any) -> _R:
        return replace(self, options=self.options | options)

    def with_regressors(self: _R, columns: Source, name: str, count: int | None = None) -> _R:
        """With further ``columns`` among its regressors. A frame stays a frame, to keep its names.

        The new columns' names start with ``name``. Give their ``count`` if they are too many to
        form.
        """
        total = None if count is None else self.n_inputs + count
        if (frame := self._frame(self.inputs.get(self.joins))) is not None:
            named = f"{{f'{name}{{j}}': x for j, x in enumerate({operand(columns)}.T)}}"
            columns = Source(f"{frame}.assign(**{named})")
        elif self.joins in self.inputs:
            columns = call("np.column_stack", [self.inputs[self.joins], columns])
        return replace(self, inputs=self.inputs | {self.joins: columns}, counted_inputs=total)

    def _frame(self, code: Source | None) -> str | None:
        """The value of ``code`` as a DataFrame, if it is one or a Series."""
        if code is None or not isinstance(given := self.value(code), pd.DataFrame | pd.Series):
            return None
        return operand(code) + ".to_frame()" * (given.ndim == 1)

    def with_columns(self: _R, **columns: Source) -> _R:
        """``with_regressors`` for a few single ``columns``, which a frame takes by name."""
        old = self.inputs.get(self.joins)
        if (frame := self._frame(old)) is not None:
            joined = call(f"{frame}.assign", **columns)
        elif old is None and len(columns) == 1:
            joined = Source(f"{operand(*columns.values())}[:, None]")
        else:
            joined = call("np.column_stack", [*filter(None, [old]), *columns.values()])
        return replace(self, inputs=self.inputs | {self.joins: joined}, counted_inputs=None)

    def with_powers_of_time(self: _R, powers: Sequence[int]) -> _R:
        time = f"{self.time} * 1.0"
        columns = {
            f"time{i}": Source(time if power == 1 else f"({time}) ** {power}")
            for i, power in enumerate(powers)
        }
        return self.with_columns(**columns) if powers else self

    def taking(self: _R, rows: Callable[[str], str]) -> _R:
        """With ``rows`` applied to the data and to all else that has a row for each period."""

        def taken(code: Source) -> Source:
            new = rows(operand(code))
            return code if new == operand(code) else Source(new)

        inputs, clusters = (
            {name: taken(x) for name, x in some.items()} for some in (self.inputs, self.clusters)
        )
        dates = self.dates and taken(self.dates)
        return replace(self, data=taken(self.data), inputs=inputs, dates=dates, clusters=clusters)

    def on_rows(self: _R, rows: slice) -> _R:
        return self.taking(lambda code: f"{code}[{rows.start or ''}:{rows.stop or ''}]")

    def counted(self: _R) -> _R:
        """With the rows counted from zero, where their labels would trouble AutoReg or ARDL."""

        def reset(code: str) -> str:
            index = getattr(self.value(code), "index", None)
            return f"{code}.reset_index(drop=True)" if is_awkward(index) else code

        return self.taking(reset)

    def _chosen(self, change: Change) -> list[int]:
        """The positions in the data of the series to change."""
        return [self.tested_series[i] for i in change.series] or list(self.tested_series)

    @property
    def is_pandas(self) -> bool:
        """Whether the code may use pandas' methods. statsmodels gives a polars table as a frame."""
        given = self.names["data"]
        if not isinstance(self.value(self.data), pd.DataFrame | pd.Series):
            return False
        has_labels = any(not isinstance(name, str) for name in getattr(given, "columns", ()))
        return has_labels or not isinstance(given.index, pd.RangeIndex)

    @property
    def _has_plain_names(self) -> bool:
        names = self.value(self.data).columns.tolist()
        return len(set(names)) == len(names) and {*map(type, names)} <= {str, int}

    def _transformed(self, some: list[int], way: str, mask: str) -> Source:
        """The data with ``some`` series changed in this ``way``, which has {} for the series.

        Without pandas, the function ``mask`` first sets the others so that they come out as zero.
        """
        data, neqs = operand(self.data), self.numbers(self.data).shape[1]
        if len(some) == neqs:
            return Source(way.format(data))
        if self.is_pandas and self._has_plain_names:
            names = self.value(data).columns[some].tolist()
            return Source(f"{data}.apply(lambda x: {way.format('x')} if x.name in {names} else x)")
        chosen = [int(i in some) for i in range(neqs)]
        others = call("np.multiply", self.data, [1 - x for x in chosen])
        return Source(f"{way.format(call(mask, self.data, chosen))} + {others}")

    def summed(self: _R, change: Change) -> tuple[_R, bool]:
        """With the running sums of some series; and whether those grow steadily."""
        some = self._chosen(change)
        data = self._transformed(some, "np.cumsum({}, axis=0)", "np.multiply")
        sums = np.nancumsum(self.numbers(self.data)[:, some], axis=0)
        line = np.linspace(sums[0], sums[-1], len(sums))
        grows = np.any(np.abs(sums[-1] - sums[0]) > 6 * column_rms(sums - line))
        return self.saying("fit the levels", data=data, changes_units=True), bool(grows)

    def _phases(self, change: Change) -> Source:
        """Code for the change's phases, in any numbering. It reads the dates if some part fits."""
        phases, index = np.array(change.phases), f"{operand(self.data)}.index"
        parts = [f"{index} % 100"]
        for dates in index, f"{index}.astype('datetime64[ns]')":
            minute = f"({dates}.hour * 60) + {dates}.minute"
            parts += [f"{dates}.quarter", f"{dates}.month", f"{dates}.day_of_week", minute]
            parts.append(f"({dates}.day_of_week * 1440) + ({minute})")
        for part in parts:
            code = Source(f"np.unique({part}, return_inverse=True)[1]")
            with contextlib.suppress(*FAILURES), quiet_fit():
                found = self.value(code)
                pairs = np.unique([found[-len(phases) :], phases], axis=1)
                if pairs.shape[1] == len(set(phases)) == found.max() + 1:
                    return code
        before = np.arange(len(phases) - len(self.numbers(self.data)), 0) + phases[0]
        return call("np.array", [*(before % change.period).tolist(), *change.phases])

    def dummies(self, change: Change) -> Source:
        phases = self._phases(change) if change.phases else f"{self.time} % {change.period}"
        return Source(f"np.eye({change.period})[{phases}, 1:]")

    # One method a cause. Each gives None if the model has that already.

    def seasonal_dummies(self, change: Change) -> "Recipe | None":
        more = self.with_regressors(
            self.dummies(change), f"season{change.period}_", change.period - 1
        )
        return more.saying(f"add dummies of period {change.period}")

    def shift(self, change: Change) -> "Recipe | None":
        more = self.with_columns(
            **{f"step{change.row}_0": Source(f"({self.time} >= {change.row}) * 1.0")}
        )
        return more.saying(f"add a step at {change.date}", untestable=_PICKED)

    def split(self, change: Change) -> "Recipe | None":
        """The longer regime, since a short one would pass for want of power."""
        if 2 * change.row > len(self.numbers(self.data)):
            return self.on_rows(slice(change.row)).saying(
                f"fit before {change.date}", reaches_the_end=False, untestable=_PICKED
            )
        return self.on_rows(slice(change.row, None)).saying(
            f"fit from {change.date} on", untestable=_PICKED
        )

    def _named_dummies(self, change: Change, dummies: Array) -> Source | None:
        """Code for the regressors with these ``dummies`` too, if the rows' labels can name them."""
        old, data = self.inputs.get(self.joins), operand(self.data)
        if not self.is_pandas or (frame := self._frame(old or self.data)) is None:
            return None
        index = self.value(data).index[list(change.rows)]
        for dates in list(change.dates), index.astype(str).tolist(), index.tolist():
            if not {*map(type, dates)} <= {str, int, float}:
                continue
            key = "date" if isinstance(dates[0], str) else "str(date)"
            columns = f"{{{key}: ({data}.index == date) * 1.0 for date in {dates}}}"
            code = Source(f"{frame}{'' if old else '[[]]'}.assign(**{columns})")
            recording = warnings.catch_warnings(record=True)
            with contextlib.suppress(*FAILURES), WARNING_FILTERS, recording as warned:
                warnings.simplefilter("always")  # pandas warns of some labels, such as "2020Q2".
                if np.array_equal(self.numbers(code)[:, -len(dates) :], dummies) and not warned:
                    return code
        return None

    def outliers(self, change: Change) -> "Recipe | None":
        columns = Source(f"({self.time}[:, None] == {list(change.rows)}) * 1.0")
        more = self.with_regressors(columns, "outlier")
        if (named := self._named_dummies(change, self.numbers(columns))) is not None:
            more = replace(more, inputs=self.inputs | {self.joins: named})
        return more.saying(f"add dummies for {change.date}", untestable=_PICKED)

    def log(self, change: Change) -> "Recipe | None":
        some = self._chosen(change)
        data = self._transformed(some, "np.log({})", "np.power")
        return self.saying("take logarithms", data=data, logged=tuple(some), changes_units=True)

    def difference(self, change: Change) -> "Recipe | None":
        some, neqs = self._chosen(change), self.numbers(self.data).shape[1]
        before = f"np.asarray({self.data})[:-1]"
        if len(some) < neqs:
            before += f" * {[int(i in some) for i in range(neqs)]}"
        data = Source(f"np.subtract({operand(self.data)}[1:], {before})")
        if self.is_pandas and (len(some) == neqs or self._has_plain_names):
            data = Source(f"{self._transformed(some, '{}.diff()', 'np.multiply')}[1:]")
        return self.on_rows(slice(1, None)).saying(
            "take differences", data=data, changes_units=True
        )

    def changed(self, change: Change) -> "Recipe | None":
        """The recipe with this ``change``; None if it has it already, or cannot take it."""
        way = getattr(self, {"break": "split"}.get(change.cause, change.cause), None)
        return None if way is None else way(change)


@dataclass(frozen=True, kw_only=True)
class _AtOptimum(Recipe):
    """The model of the ``original`` recipe, at the parameters that the ``miss`` leads to."""

    original: Recipe
    miss: Miss

    @property
    def size(self) -> Size:
        return self.original.size

    @cached_property
    def _call(self) -> str:
        assert self.miss.fitting is not None
        with quiet_fit():
            method, arguments = self.miss.fitting()
        covariance = {name: self.fitting.get(name) for name in ("cov_type", "cov_kwds")}
        return fitted_by(self.original.unfitted(), method, **arguments, **covariance)

    def call(self) -> str:
        return self._call

    def fit(self) -> Any:
        assert self.miss.new_model is not None
        with quiet_fit():
            return evaluate(
                self.call(), copy.deepcopy(self.names) | {"model": self.miss.new_model()}
            )


@dataclass(frozen=True, kw_only=True)
class Autoregression(Recipe):
    """A least-squares model with the lags ``held``, and the deterministic ``terms`` of statsmodels.

    It is ``trendless`` if its class takes no trend beside its other terms.
    """

    held: tuple[int, ...]
    terms: str = "c"
    trendless: bool = False

    @property
    def order(self) -> int:
        return max(self.held, default=0)

    @property
    def size(self) -> Size:
        lags = len(self.held) * self.numbers(self.data).shape[1]
        return Size(self.order, lags + self.n_inputs + len(TRENDS.get(self.terms, (0,))))

    def with_trend(self, power: int) -> "Autoregression":
        """With a trend up to this ``power``. It joins the regressors if they hold the constant."""
        if self.trendless or self.has_constant_input:
            powers = [i for i in range(1, power + 1) if i not in TRENDS[self.terms]]
            powers = [0, *powers] if self.trendless and not power else powers
            return self.with_powers_of_time(powers)
        highest = max([power, *TRENDS[self.terms]])
        return replace(self, terms=("c", "ct", "ctt")[highest])

    def with_lags(self, lags: tuple[int, ...]) -> "Autoregression":
        return self.saying(f"add {lag_words(lags)}", held=tuple(sorted({*self.held, *lags})))

    def new_lags(self, change: Change) -> tuple[int, ...]:
        """The lags of ``change`` that the model lacks.

        Errors that are tested as they are can show a fault at lags that the model holds. As many
        further lags then stand for those.
        """
        lacking = tuple(lag for lag in change.lags if lag not in self.held)
        return lacking or tuple(range(self.order + 1, self.order + 1 + len(change.lags)))

    def lags(self, change: Change) -> Recipe | None:
        return self.with_lags(self.new_lags(change))

    def seasonal_lag(self, change: Change) -> Recipe | None:
        lags = tuple(lag for lag in change.lags if lag not in self.held)
        return self.with_lags(lags) if change.lags[0] in lags else None

    def trend(self, change: Change) -> Recipe | None:
        return self.with_trend(change.power).saying(f"add {TREND_WORDS[change.power]}")

    def seasonal_dummies(self, change: Change) -> Recipe | None:
        return Recipe.seasonal_dummies(self if self.trendless else self.with_trend(0), change)

    def levels(self, change: Change) -> Recipe | None:
        """One more lag nests the old model. A sum that grows steadily needs a trend."""
        summed, grows = self.summed(change)
        held = tuple(sorted({1, *self.held, *(lag + 1 for lag in self.held)}))
        summed = replace(summed, held=held)
        return summed if self.trendless and not grows else summed.with_trend(int(grows))
