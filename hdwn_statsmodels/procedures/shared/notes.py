"""Notes on a row that errs here, and on a call that does not test what its user thinks.

The thresholds come from the study in docs/accuracy.md.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from hdwn_statsmodels.core.residuals import FEWEST_CYCLES, Residuals
from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import (
    MAX_INFLATION,
    checked_whitener,
    column_rms,
    squared_norm,
    whitener,
)
from hdwn_statsmodels.procedures.shared.outliers import dominant_rows, ordinary_limit, typical
from hdwn_statsmodels.procedures.shared.plan import (
    NEEDS_BOOTSTRAP,
    Plan,
    bootstrap_remedy,
    is_loaded,
)
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import SingularError
from hdwn_statsmodels.support.types import Array, Note

# Rows dominate a sample if they hold this share of its variance.
DOMINANT_SHARE = 0.2
_MAX_MEASURED_SHARE = 0.65


def too_often(why: str) -> Note:
    """The reason ``why`` a test rejects too many correct models here. Its row adds the words."""
    return Note("untrusted", why, "doubt", errs="often")


def too_rarely(why: str) -> Note:
    """The reason ``why`` a test passes too many wrong models here."""
    return Note("untrusted", why, "doubt", errs="rarely")


def either_way(why: str, code: str = "untrusted") -> Note:
    """The reason ``why`` a test can err in both directions here."""
    return Note(code, why, "doubt", errs="either")


def first_autocorrelations(series: Array) -> Array:
    """Each series' autocorrelation at lag 1, from its first 2,000 rows."""
    y = series[:2000]
    spread = column_rms(y - y.mean(axis=0))
    steps = column_rms(np.diff(y, axis=0)) / np.where(spread > 0, spread, np.inf)
    return (1 - steps**2 / 2).clip(-1, 1)


def dominance(work: Workspace, code: str = "dominated") -> list[Note]:
    """A note that names the few periods that hold much of the variance, if any do."""
    r, energy = work.residuals, work.products.squared_norms
    huge = dominant_rows(np.sqrt(energy / typical(energy)) / ordinary_limit(r.neqs))
    if energy[huge].sum() <= DOMINANT_SHARE * energy.sum():
        return []
    return [either_way(f"a few periods ({r.axis.name(huge)}) dominate this test", code)]


def volatility_reasons(work: Workspace) -> list[Note]:
    """Why a test that assumes a steady variance fails here, if it does."""
    if notes := dominance(work, "untrusted"):
        return notes
    shift = work.products.volatility_rise * work.residuals.neqs
    harmful = shift * math.sqrt(work.options.nlags / 2) > HARMFUL_SHIFT
    return [too_often("the volatility changes")] if harmful else []


def on_corrected_tests(work: Workspace, plan: Plan) -> list[Note]:
    """The limits of the corrected G and the adaptive test."""
    r, options, limits = work.residuals, work.options, {}
    if options.method == "bootstrap" and not plan.refits:
        limits["analytic"] = "The bootstrap cannot refit this input, so the analytic test is shown."
    if is_loaded(r.fit) and not plan.refits:
        limits["bias"] = (
            "With this many series and regressors the analytic p-value can drift, and "
            f"rejects too often if the series are persistent. {bootstrap_remedy(r.fit)}"
        )
    if not r.spec.is_model and r.spec.order and r.fit.regressors == 1:
        limits["no_design"] = (
            "Without the fit's regressors the test cannot correct for the fit, and can pass "
            "a wrong model or fail a right one. Pass them as design."
        )
    if r.fit.regressors > _MAX_MEASURED_SHARE * r.nobs:
        limits["unmeasured"] = (
            f"The regressors take {r.fit.regressors / r.nobs:.0%} of the rows; the size was "
            "measured only up to 60%."
        )
    if options.nlags <= r.fit.order and not work.alone:
        limits["used"] = "The fit has used up the tested lags. Raise nlags above the model order."
    if r.nobs < 30:
        limits["short"] = "With under 30 rows the p-value is rough."
    return [Note(code, text) for code, text in limits.items()]


def on_unused_resamples(work: Workspace) -> Note:
    """Why ``n_resamples`` has changed nothing."""
    why = "none of these tests resamples here"
    if work.residuals.fit.dynamics is None:
        why = "the bootstrap refits only a VAR, a VECM, an autoregression or a VARMAX without gaps"
    return Note("unused", f"n_resamples has no effect, since {why}.")


# How rarely white noise gets one of these notes.
_FALSE_ALARM = 0.002
# Means of zero are a sign in themselves. Without them the evidence must be this strong.
_WITH_ZERO_MEANS, _WITHOUT = 0.01, 1e-6
_LONGEST_START_UP = 60
_PATTERNS = {"shift": "a shift in the mean", "season": "a seasonal mean"}
_MANY_PAIRS = "small correlations in many pairs of series"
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
    """The number of first rows that look like a filter's start-up errors.

    The first errors of a differenced model are its levels, which are larger than any that follow.
    """
    window = min(r.nobs // 3, _LONGEST_START_UP)
    values = r.values[: 10 * window].real
    size = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    bound = max(ordinary_limit(r.neqs) * np.median(size), 1.5 * size[window:].max())
    huge = np.flatnonzero(size > bound)
    if not len(huge) or not np.median(size) or (huge[0] and 3 * len(huge) <= huge[-1] + 3):
        return 0
    return int(huge[-1]) + 1


def _on_seasons(work: Workspace, log_pvalue: float | None, worst: int | None) -> Note:
    """That the seasonal lags were not tested, with a warning if one of them is correlated."""
    r, lags = work.residuals, work.seasonal_lags
    of_data = f" of {r.axis.frequency} data" if r.axis.frequency else ""
    lag = worst if worst and (log_pvalue or 0) < math.log(_FALSE_ALARM) else 0
    untested = f"The seasonal lag{of_data} was not tested"
    if (lag or lags[0]) in r.spec.seasons:
        untested = "The model's seasonal lag was not tested"
    if lag:
        text = f"{untested}, and the residuals are correlated at it."
        return Note("seasons", text, "alert", f"Use nlags={lag}.")
    return Note("seasons", f"{untested}; nlags={lags[0]} would test it.", "reminder")


def on_untested_season(r: Residuals) -> list[Note]:
    """A note if the sample is too short for the season of its dates."""
    if not r.axis.seasons or FEWEST_CYCLES * r.axis.seasons[0] <= r.nobs + r.fit.spanned_lags:
        return []
    text = (
        f"The season of {r.axis.seasons[0]} rows was not tested, since that takes "
        f"{FEWEST_CYCLES * r.axis.seasons[0]} rows or more."
    )
    return [Note("short_season", text, "reminder" if r.axis.frequency else "note")]


def on_parts_not_run(plan: Plan) -> list[Note]:
    """What the verdict could not look for, for want of a bootstrap."""
    parts = [part for part, why in plan.dropped.items() if why == NEEDS_BOOTSTRAP]
    patterns = list(dict.fromkeys(_PATTERNS.get(part, _MANY_PAIRS) for part in parts))
    if not patterns:
        return []
    text = f"The verdict did not look for {' or '.join(patterns)}."
    return [Note("not_run", text, "reminder")]


def _on_dependence(work: Workspace) -> Iterator[Note]:
    """A note that names the series that are linearly dependent, if any are."""
    r = work.residuals
    if r.is_complex or not 1 < r.neqs < r.nobs - r.fit.regressors:
        return
    try:
        checked_whitener(work.products.at_zero)
    except SingularError as error:
        text = (
            f"The series {listing([r.names[i] for i in error.columns])} are linearly dependent, as "
            "when they sum to zero. Drop one of each dependent set. Our own tests count each "
            "direction once."
        )
        yield Note("dependent", text)


def input_notes(work: Workspace, log_pvalue: float | None, lag: int | None) -> Iterator[Note]:
    """Notes on input that may not be what its user thinks, such as residuals without their fit.

    ``log_pvalue`` and ``lag`` are what the verdict found at the seasonal lags, if it ran.
    """
    r = work.residuals
    zero_means = r.spec.origin == "residuals"
    if not r.spec.is_model and r.fit.regressors == 1 and not r.timeline.is_broken:
        if not r.spec.order and _too_white(r) < (_WITH_ZERO_MEANS if zero_means else _WITHOUT):
            text = f"These look like residuals: lag 1 is too white. {_PASS_THE_FIT}"
            yield Note("residuals", text)
        elif not r.spec.order and zero_means:
            yield Note("residuals", _PASS_THE_FIT, "reminder")
        if count := _start_up_rows(r):
            text = (
                f"The first {count} row(s) look like a model's start-up errors, which can hide "
                "a fault."
            )
            advice = f"Trim them, as in resid[{count}:], or pass the fit itself."
            yield Note("start_up", text, "alert", advice)
    yield from _on_dependence(work)
    if work.seasonal_lags and (log_pvalue is None or not work.options.seasonal):
        yield _on_seasons(work, log_pvalue, lag)
