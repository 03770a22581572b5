"""Signs that a call does not test what its user thinks it does."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import MAX_INFLATION, squared_norm, whitener
from hdwn_statsmodels.procedures.shared.outliers import ordinary_limit
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.types import Note

# How rarely white noise gets one of these notes.
_FALSE_ALARM = 0.002
# Means of zero are a sign in themselves. Without them the evidence must be this strong.
_WITH_ZERO_MEANS, _WITHOUT = 0.01, 1e-6
_LONGEST_START_UP = 60
_PASS_THE_FIT = (
    "Residuals of a fit need the fit itself, or its regressors as design; without them the "
    "tests can pass a wrong model or fail a right one."
)


def _too_white(r: Residuals) -> float:
    """The lower tail of the portmanteau statistic at lag 1, which a fit empties."""
    if r.is_complex or 2 * r.neqs > r.nobs:
        return 1.0
    root, inflation = whitener(r.values.T @ r.values)
    if inflation > MAX_INFLATION:
        return 1.0
    statistic = squared_norm(root.T @ (r.values[1:].T @ r.values[:-1]) @ root)
    return float(special.chdtr(r.neqs**2, statistic * r.nobs**2 / (r.nobs - 1)))


def _start_up_rows(r: Residuals) -> int:
    """The first errors of a differenced model are its levels, larger than any that follow."""
    window = min(r.nobs // 3, _LONGEST_START_UP)
    values = r.values[: 10 * window].real
    size = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    bound = max(ordinary_limit(r.neqs) * np.median(size), 1.5 * size[window:].max())
    huge = np.flatnonzero(size > bound)
    if not len(huge) or not np.median(size) or (huge[0] and 3 * len(huge) <= huge[-1] + 3):
        return 0
    return int(huge[-1]) + 1


def _on_seasons(work: Workspace, log_pvalue: float | None, worst: int | None) -> Note:
    r, lags = work.residuals, work.seasonal_lags
    if log_pvalue is not None and work.options.seasonal:
        which = f"lag{'s' * (len(lags) > 1)} {listing(lags)}"
        of_data = f" of {r.axis.frequency} data" * bool(r.axis.frequency)
        return Note("seasons", f"The verdict also tests the seasonal {which}{of_data}.", "reminder")
    lag = worst if worst and (log_pvalue or 0) < math.log(_FALSE_ALARM) else 0
    untested = f"The seasonal lag of {r.axis.frequency} data was not tested"
    if (lag or lags[0]) in r.fit.seasons:
        untested = "The model's seasonal lag was not tested"
    if lag:
        text = f"{untested}, and the residuals are correlated at it. Use nlags={lag}."
        return Note("seasons", text, "alert")
    return Note("seasons", f"{untested}; nlags={lags[0]} would test it.", "reminder")


def input_notes(work: Workspace, log_pvalue: float | None, lag: int | None) -> Iterator[Note]:
    """The last arguments are what the verdict found at the seasonal lags, if it ran."""
    r = work.residuals
    zero_means = r.fit.origin == "residuals"
    if not r.fit.is_model and r.fit.regressors == 1 and not r.timeline.is_broken:
        if not r.fit.order and _too_white(r) < (_WITH_ZERO_MEANS if zero_means else _WITHOUT):
            text = f"These look like residuals: lag 1 is too white. {_PASS_THE_FIT}"
            yield Note("residuals", text)
        elif not r.fit.order and zero_means:
            yield Note("residuals", _PASS_THE_FIT, "reminder")
        if count := _start_up_rows(r):
            text = (
                f"The first {count} row(s) look like a model's start-up errors, which can hide "
                f"a fault. Trim them, as in resid[{count}:], or pass the fit itself."
            )
            yield Note("start_up", text, "alert")
    if work.seasonal_lags:
        yield _on_seasons(work, log_pvalue, lag)
