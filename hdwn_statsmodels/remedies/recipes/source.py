"""A model's call as Python source. We run the very text that we show, so the two cannot differ.

Nothing of the user's enters that text but plain labels, by their ``repr``.
"""

import ast
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.tsatools import lagmat

_MODELS = "ARDL", "ARIMA", "AutoReg", "SARIMAX", "UECM", "VAR", "VARMAX", "VECM"
_NAMES = {"np": np, "OLS": OLS, "lagmat": lagmat} | {name: getattr(tsa, name) for name in _MODELS}


class Source(str):
    """Source that stands among literal arguments, and so gets no quotes."""

    def __repr__(self) -> str:
        return str.__str__(self)


def call(function: str, *arguments: Any, **options: Any) -> Source:
    """Options that are None are left out."""
    given = [("", x) for x in arguments]
    given += [(f"{name}=", x) for name, x in options.items() if x is not None]
    inside = (f"{name}{x.item() if isinstance(x, np.generic) else x!r}" for name, x in given)
    return Source(f"{function}({', '.join(inside)})")


def operand(source: str) -> str:
    """In parentheses, if it needs them before an index, a method or an operator."""
    is_loose = isinstance(ast.parse(source, mode="eval").body, ast.BinOp | ast.Compare)
    return f"({source})" if is_loose else source


def fitted_by(model: str, method: str, **options: Any) -> str:
    """A call of the ``model``'s method. ``smooth`` takes ``constraints`` too.

    ``fit_constrained`` would run the optimizer, which breaks down if the series differ much in
    scale. ``fix_params`` also serves as a decorator, which keeps the code one expression.
    """
    if method != "smooth" or "constraints" not in options:
        return call(f"{model}.{method}", **options)
    named = model if model == "model" else f"(model := {model})"
    return call(f"{named}.fix_params({options.pop('constraints')!r})(model.smooth)", **options)


def evaluate(source: str, names: dict[str, Any]) -> Any:
    """``names`` hold the user's objects, such as ``data``."""
    return eval(source, _NAMES | names)
