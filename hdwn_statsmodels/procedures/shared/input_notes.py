"""Signs that a call does not test what its user thinks it does."""

import math

import numpy as np
from scipy import special

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.numerics.dominant_rows import ordinary_limit
from hdwn_statsmodels.numerics.linalg import MAX_INFLATION, squared_norm, whitener
from hdwn_statsmodels.support.types import Alert
from hdwn_statsmodels.timeline.labels import season

# How rarely white noise gets one of these notes.
_FALSE_ALARM = 0.002
# Means of zero are a sign in themselves. Without them the evidence must be this strong.
_WITH_ZERO_MEANS, _WITHOUT = 0.01, 1e-6
_LONGEST_START_UP = 60
_PASS_THE_FIT = (
    "Residuals of a fit need the fit itself, or its regressors as design; without them the "
    "tests can pass a wrong model or fail a right one."
)


def _shows_at(r: Residuals, lag: int) -> bool:
    """Whether the own autocorrelations at a lag stand out, singly or together."""
    now, before = r.timeline.pairs(lag)
    products = (r.values[now] * r.values[before].conj()).real
    plain = math.sqrt(max(len(products), 1))
    z = products.sum(axis=0) / np.sqrt(np.einsum("ti,ti->i", products, products)).clip(plain)
    pooled = products.sum(axis=1)
    together = abs(pooled.sum()) / max(math.sqrt(pooled @ pooled), plain)
    return bool(
        4 * min(special.ndtr(-together), r.neqs * special.ndtr(-np.abs(z).max())) < _FALSE_ALARM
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


def hints(r: Residuals, nlags: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes, where the data show a sign of trouble, and reminders, where they only could."""
    notes, reminders = [], []
    zero_means = r.model.origin == "residuals"
    if not r.model.fitted and r.regressors == 1 and not r.timeline.is_broken:
        if not r.model.order and _too_white(r) < (_WITH_ZERO_MEANS if zero_means else _WITHOUT):
            notes.append(f"These look like residuals: lag 1 is too white. {_PASS_THE_FIT}")
        elif not r.model.order and zero_means:
            reminders.append(_PASS_THE_FIT)
        if count := _start_up_rows(r):
            notes.append(
                Alert(
                    f"The first {count} row(s) look like a model's start-up errors, which can hide "
                    f"a fault. Trim them, as in resid[{count}:], or pass the fit itself."
                )
            )
    lag, frequency = season(r.labels) or (0, "")
    untested = f"The seasonal lag of {frequency} data was not tested"
    if declared := [length for length in r.model.seasons if nlags < length <= r.nobs / 2]:
        lag, untested = min(declared), "The model's seasonal lag was not tested"
    if nlags < lag <= min(r.nobs / 2, r.timeline.periods(r.nobs).max()):
        if _shows_at(r, lag):
            notes.append(
                Alert(f"{untested}, and the residuals are correlated at it. Use nlags={lag}.")
            )
        else:
            reminders.append(f"{untested}; nlags={lag} would test it.")
    return tuple(notes), tuple(reminders)
