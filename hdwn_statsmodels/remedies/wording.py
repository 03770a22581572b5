"""The ranked causes, and the advice, in words."""

import pandas as pd

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Cause, Change
from hdwn_statsmodels.support.arguments import series_words
from hdwn_statsmodels.support.types import Note

_SMALL_GAIN = 0.01


def _series(change: Change, r: Residuals) -> str:
    is_all = len(change.series) in (0, r.neqs)
    return "the series" if is_all else series_words([r.names[i] for i in change.series], 4)


def _levels(change: Change, r: Residuals) -> str:
    if r.fit.dynamics and r.fit.dynamics.differences:
        return "the cointegration rank is too low"
    if not change.series and r.neqs > 1:
        return "the series are cointegrated, or were differenced once too often"
    verb = "were" if len(change.series) > 1 else "was"
    return f"{_series(change, r)} {verb} differenced once too often"


def cause_words(change: Change, r: Residuals) -> str:
    """The fault that a ``change`` would cure, as a clause."""
    lag = f"{'the seasonal ' if change.is_declared else ''}lag {min(change.lags, default=0)}"
    return {
        "lags": "the model needs more lags",
        "long_memory": f"the series {'has' if r.neqs == 1 else 'have'} long memory",
        "seasonal_lag": f"the model lacks {lag}",
        "seasonal_dummies": f"the model lacks a seasonal mean of period {change.period}",
        "trend": f"the model lacks a {'trend' if change.power else 'constant'}",
        "shift": f"the mean shifts near {change.date}",
        "break": f"the coefficients change near {change.date}",
        "levels": _levels(change, r),
        "log": f"the errors grow with the level of {_series(change, r)}, which calls for logs",
        "difference": f"a unit root is left in {_series(change, r)}, which calls for differences",
    }[change.cause]


def headline(causes: list[Cause], r: Residuals) -> Note:
    """The sentences on the likeliest cause, and on its share of the residual variance."""
    best = next(cause for cause in causes if cause.change.cause not in ("own_lags", "outliers"))
    if best.log_bayes_factor < EVEN_ODDS:
        return Note("none", "None of the usual causes stands out; remedies() tries each.")
    key, text = best.change.cause, f"Most likely {cause_words(best.change, r)}."
    if key == "log" and not best.gain >= _SMALL_GAIN:
        return Note(key, text)  # Its harm is in the errors' spread, more than their size.
    if best.gain >= _SMALL_GAIN:
        text += f" That fault holds about {best.gain:.0%} of the residual variance."
    elif best.gain > 0:
        text += " That fault holds under 1% of the residual variance, which is small for forecasts."
    return Note(key, text)


def _row(table: pd.DataFrame, cause: str) -> str:
    return f"{table.loc[cause, 'change']} (row '{cause}')"


def after_a_pass(table: pd.DataFrame, needs_dummies: bool) -> str:
    if needs_dummies:
        return f"the model passes, but your estimates do not, so {_row(table, 'outliers')}"
    return "keep your model, which passed"


def without_a_model(table: pd.DataFrame, best: str | None, is_system: bool) -> str:
    """Where no row can be advised. ``best`` is the likeliest cause, if one stands out."""
    if best is None:
        return "no cause stands out, so keep your model or look at by_pattern()"
    if is_system:
        return (
            f"no model with an irf() could be fitted and tested for the likeliest cause (row "
            f"'{best}'). Use fewer series, or a longer sample"
        )
    return f"{_row(table, best)}, which we could not fit and test"


def to_cure(table: pd.DataFrame, key: str, can_combine: bool, signif: float) -> str:
    """The advice to take the row ``key``. If it ``can_combine``, that row has responses too."""
    text = _row(table, key)
    if table.loc[key, "pvalue"] <= signif:
        text += ". Some autocorrelation is then left"
        if can_combine and table.loc["combined", "pvalue"] > signif:
            text += ", which row 'combined' removes"
    return text


def optimum_first(table: pd.DataFrame, passes: bool, otherwise: str) -> str:
    """The advice for a fit that missed its optimum, whose refit ``passes`` or not."""
    then = (
        "The model then passes." if passes else f"The other rows start from that fit. {otherwise}"
    )
    return f"First {_row(table, 'optimum')}. {then}"


def advice(table: pd.DataFrame, inference: str, forecasts: str | None, at_fault: bool) -> str:
    """The two answers under the table. ``inference`` is in words, and ``forecasts`` names a row."""
    second = "keep your model; no change did clearly better in a backtest"
    if at_fault:
        second = "no change did clearly better in a backtest, but forecasts use those estimates too"
    if forecasts:
        gain = table.loc[forecasts, "forecast_gain"]
        second = f"{_row(table, forecasts)}. In a backtest it cut the squared errors by {gain:.0%}"
    elif table["forecast_gain"].isna().all():
        second = "no change could be backtested, so try one on later data before you rely on it"
    return f"For impulse responses and tests: {inference}. For forecasts: {second}."
