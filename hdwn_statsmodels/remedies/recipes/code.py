"""Expressions that are both printed and computed, so a model's code and its fit are one thing."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.ardl import ARDL, UECM
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.varmax import VARMAX
from statsmodels.tsa.tsatools import lagmat
from statsmodels.tsa.vector_ar.var_model import VAR
from statsmodels.tsa.vector_ar.vecm import VECM

_MODELS = ARDL, ARIMA, AutoReg, OLS, SARIMAX, UECM, VAR, VARMAX, VECM
_KNOWN = (*_MODELS, lagmat, len, list, range, str)
_NAMES: dict[str, Any] = {"np": numpy} | {known.__name__: known for known in _KNOWN}


def _call(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    return function(*arguments, **options)


def _operator(symbol: str, function: Callable[[Any, Any], Any]) -> Callable[["Code", Any], "Code"]:
    def apply(self: "Code", other: Any) -> "Code":
        return Code(f"{_tight(self)} {symbol} {_tight(other)}", function, (self, other), loose=True)

    return apply


class Code:
    """A name, or a ``function`` of ``parts``. Use it as you would use its value."""

    def __init__(
        self, text: str, function: Any = None, parts: tuple[Any, ...] = (), loose: bool = False
    ) -> None:
        self._text, self._function, self._parts, self._loose = text, function, parts, loose

    def __getattr__(self, name: str) -> "Code":
        if name.startswith("_"):
            raise AttributeError(name)
        return Code(f"{_tight(self)}.{name}", getattr, (self, name))

    def __getitem__(self, key: Any) -> "Code":
        inside = ", ".join(map(text, key)) if isinstance(key, tuple) else text(key)
        return Code(f"{_tight(self)}[{inside}]", operator.getitem, (self, key))

    def __call__(self, *arguments: Any, **options: Any) -> "Code":
        """Options that are None are left out."""
        options = {name: x for name, x in options.items() if x is not None}
        inside = [*map(text, arguments), *(f"{name}={text(x)}" for name, x in options.items())]
        return Code(f"{self._text}({', '.join(inside)})", _call, (self, arguments, options))

    __add__, __mul__ = _operator("+", operator.add), _operator("*", operator.mul)
    __truediv__ = _operator("/", operator.truediv)
    __mod__, __pow__ = _operator("%", operator.mod), _operator("**", operator.pow)
    __ge__, equal_to = _operator(">=", operator.ge), _operator("==", operator.eq)


np, DATA, COLUMN = Code("np"), Code("data"), Code("x")


def each(body: Code, variable: Code, values: Any) -> Code:
    """A list of ``body``, for each of the ``values`` of the ``variable``."""
    written = f"[{text(body)} for {text(variable)} in {text(values)}]"
    return Code(written, each, (body, variable, values))


def all_but(items: Code, one: Code) -> Code:
    written = f"[x for x in {text(items)} if x != {text(one)}]"
    return Code(written, _all_but, (items, one))


def _all_but(items: Any, one: Any) -> list[Any]:
    return [x for x in items if x != one]


def keyed(key: Code, body: Code, variable: Code, values: Any) -> Code:
    """Like ``each``, but a dict with this ``key``."""
    written = f"{{{text(key)}: {text(body)} for {text(variable)} in {text(values)}}}"
    return Code(written, dict, (Code("", each, ((key, body), variable, values)),))


def assigned(frame: Code, columns: Code) -> Code:
    """The ``frame`` with a dict of further ``columns``."""
    return Code(f"{_tight(frame)}.assign(**{text(columns)})", _call, (frame.assign, (), columns))


def _applied(frame: Any, change: Code, names: list[Any]) -> Any:
    return frame.apply(lambda x: value(change, {"x": x}) if x.name in names else x)


def in_some_columns(frame: Code, change: Code, names: list[Any]) -> Code:
    """The ``frame`` with a ``change`` of ``COLUMN`` in the columns with these ``names``."""
    written = f"{_tight(frame)}.apply(lambda x: {text(change)} if x.name in {text(names)} else x)"
    return Code(written, partial(_applied, change=change, names=names), (frame,))


def _by_number(prefix: str, columns: Any) -> dict[str, Any]:
    return {f"{prefix}{j}": x for j, x in enumerate(numpy.asarray(columns).T)}


def numbered(frame: Code, prefix: str, columns: Code) -> Code:
    """The ``frame`` with the ``columns`` of an array, each named by ``prefix`` and a number."""
    written = f"{{f'{prefix}{{j}}': x for j, x in enumerate({_tight(columns)}.T)}}"
    return assigned(frame, Code(written, _by_number, (prefix, columns)))


def _smoothed(model: Any, constraints: dict[str, float], options: dict[str, Any]) -> Any:
    with model.fix_params(constraints):
        return model.smooth(**options)


def fitted_by(model: Code, method: str, **options: Any) -> Code:
    """A call of the ``model``'s method. ``smooth`` takes ``constraints`` too.

    ``fit_constrained`` would run the optimizer, which breaks down if the series differ much in
    scale. ``fix_params`` also serves as a decorator, which keeps the code one expression.
    """
    if method != "smooth" or "constraints" not in options:
        return getattr(model, method)(**options)  # type: ignore[no-any-return]
    constraints, named = options.pop("constraints"), Code("model")
    options = {name: x for name, x in options.items() if x is not None}
    first = named if text(model) == "model" else Code(f"(model := {text(model)})")
    written = first.fix_params(constraints)(named.smooth)(**options)
    return Code(text(written), _smoothed, (model, constraints, options))


def _tight(x: Any) -> str:
    return f"({text(x)})" if isinstance(x, Code) and x._loose else text(x)


def text(x: Any) -> str:
    if isinstance(x, Code):
        return x._text
    if isinstance(x, slice):
        ends = (x.start, x.stop) if x.step is None else (x.start, x.stop, x.step)
        return ":".join("" if end is None else text(end) for end in ends)
    if isinstance(x, dict):
        return f"{{{', '.join(f'{text(key)}: {text(item)}' for key, item in x.items())}}}"
    if isinstance(x, list | tuple):
        inside = ", ".join(map(text, x))
        if isinstance(x, list):
            return f"[{inside}]"
        return f"({inside},)" if len(x) == 1 else f"({inside})"
    return repr(x.item() if isinstance(x, numpy.generic) else x)


def value(x: Any, names: dict[str, Any]) -> Any:
    """``names`` hold the user's objects, such as ``data``."""
    if isinstance(x, slice):
        return slice(value(x.start, names), value(x.stop, names), x.step)
    if isinstance(x, dict):
        return {value(key, names): value(item, names) for key, item in x.items()}
    if isinstance(x, list | tuple):
        return type(x)(value(item, names) for item in x)
    if not isinstance(x, Code):
        return x
    if x._function is None:
        return (_NAMES | names)[x._text]
    if x._function is each:
        body, variable, values = x._parts
        return [value(body, names | {text(variable): item}) for item in value(values, names)]
    return x._function(*value(x._parts, names))
