"""How users can leave out of their own model the rows that the verdict left out."""

from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import listed_fits, unwrapped
from hdwn_statsmodels.adapters.likelihood.fit import LikelihoodFit
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.adapters.specification import class_name
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.support.types import Array, Note, Notes

_AS_THEY_ARE = "The other errors are tested as they are, and those rows may have distorted the fit."
_ABOUT_LAGS = "The verdict is about the model's lags, not the coefficients that such rows distort."


def dummies_for(verdict: Verdict, users: Recipe, recipe: Recipe, memory: int = 0) -> Change:
    """Dummies in ``recipe`` for the rows that the verdict left out of the ``users`` model.

    A changed model may have lost rows, and a wild value spoils as many as its ``memory``.
    """
    r, kept = verdict.given.tested.residuals, verdict.trimmed
    later = r.timeline.rows_after(r.nobs, kept.dominant, range(1, memory + 1))
    rows, nobs = np.union1d(kept.dropped, later), len(recipe.numbers(recipe.data))
    start = (nobs if recipe.reaches_the_end else len(users.numbers(users.data))) - r.nobs
    rows = rows[(rows + start >= memory) & (rows + start < nobs)]
    dates = tuple(one_line(r.axis.name([row])) for row in rows)
    words = one_line(r.axis.name(rows)) if len(rows) else ""
    return Change("outliers", rows=tuple((rows + start).tolist()), dates=dates, date=words)


def _own_regressors(model: Any) -> tuple[str, bool]:
    """The argument of the model that further regressors would join, and whether it is in use."""
    if hasattr(model, "dl_lags"):
        return "fixed", model.fixed is not None and np.size(model.fixed) > 0
    if class_name(model) == "ARIMA":  # Its exog holds the trend terms too.
        return "exog", model.exog is not None and model.exog.shape[1] > model.k_trend
    return "exog", getattr(model, "exog", None) is not None


def _dummies(results: Any, r: Residuals, sign: str, rows: Array) -> str:
    """The argument that adds a dummy for each of these ``rows`` to the user's own regressors."""
    name, is_used = "design", r.fit.design.shape[1] > 1
    if r.spec.is_model:
        fits = listed_fits(results) or {0: unwrapped(results)}
        names, used = zip(*(_own_regressors(fit.model) for fit in fits.values()), strict=True)
        name, is_used = names[0], any(used)
    columns = r.axis.dummies_code(sign, rows)
    return f"{name}=np.column_stack([{name}, {columns}])" if is_used else f"{name}={columns}"


def _as_mended(results: Any, r: Residuals, fit: LikelihoodFit) -> str:
    if not fit.is_refitted:
        return _AS_THEY_ARE
    if not isinstance(fit.private, Filter):
        return (
            "The model was fitted again, with its forecasts in their place or the jump taken out."
        )
    rows, changes = fit.rows.left_out, []
    ways = np.array([fit.treated[row + fit.errors.burn] for row in rows])
    if len(missing := rows[ways == "missing"]):
        changes.append(f"those values missing, endog[{r.axis.rows_code(missing)}] = np.nan")
    if len(steps := rows[ways == "step"]):
        changes.append(f"step dummies, {_dummies(results, r, '>=', steps)}")
    return f"The model was fitted again, as with {', and '.join(changes)}."


def _how(results: Any, r: Residuals, is_differenced: bool) -> str:
    rows = r.fit.rows.left_out
    if r.timeline.is_broken or (not r.spec.is_model and rows[0] == 0):
        return ""  # Start-up rows call for trimming, as another note says.
    if isinstance(r.fit, LikelihoodFit):
        return _as_mended(results, r, r.fit)
    if not r.spec.is_estimated:
        return _AS_THEY_ARE
    kind, sign = ("Step", ">=") if is_differenced else ("Impulse", "==")
    return f"{kind} dummies do the same: {_dummies(results, r, sign, rows)}."


def how_to_drop(results: Any, r: Residuals, is_differenced: bool) -> Notes:
    """For the user's ``results``, where the fit ``r`` that was tested has left out some rows."""
    text = f"{_how(results, r, is_differenced)} {_ABOUT_LAGS * bool(r.spec.lags)}".strip()
    return (Note("how_to_drop", text),) if text else ()
