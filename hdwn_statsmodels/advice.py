"""The notes that say when a row cannot be trusted.

The thresholds and figures come from the study in docs/accuracy.md.
"""

import math

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.analysis import Analysis
from hdwn_statsmodels.checks import listing
from hdwn_statsmodels.statistics.drift import drift_index
from hdwn_statsmodels.statistics.linalg import column_rms

UNTRUSTED = "Cannot be trusted here:"

# A shift of this many standard deviations turns a 5% test into a 9% or 2.5% one.
_HARMFUL_SHIFT = 0.3
_MAX_MEASURED_SHARE = 0.65
_VOLATILITY = "changing volatility makes it reject too often"


def join(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)


def _untrusted(reasons: list[str]) -> str:
    return f"{UNTRUSTED} {'; '.join(reasons)}." if reasons else ""


def _volatility_shift(analysis: Analysis) -> float:
    """How far changing volatility moves a test that assumes none, in standard deviations."""
    nlags = analysis.options.nlags
    excess = analysis.products.volatility_excess
    return excess * analysis.residuals.neqs * math.sqrt(nlags / 2)


def on_corrected(analysis: Analysis) -> str:
    r, options = analysis.residuals, analysis.options
    notes = []
    if options.method == "bootstrap" and not analysis.n_refits:
        notes.append("The bootstrap cannot refit this input, so the analytic test is shown.")
    if analysis.in_drift_region and not analysis.n_refits:
        remedy = (
            'Use method="auto".'
            if r.dynamics is not None
            else "Only a fitted VAR or VECM gets the bootstrap that removes it."
        )
        notes.append(
            "With this many series and regressors the analytic p-value can drift, and "
            f"rejects too often if the series are persistent. {remedy}"
        )
    if not r.fitted and r.order and r.regressors == 1:
        notes.append(
            "Without the fit's regressors the test cannot correct for the fit, and rejects "
            "too rarely. Pass them as design."
        )
    if r.regressors > _MAX_MEASURED_SHARE * r.nobs:
        notes.append(
            f"The regressors take {r.regressors / r.nobs:.0%} of the rows; the size was "
            "measured only up to 60%."
        )
    if options.nlags <= r.order:
        notes.append("The fit has used up the tested lags. Raise nlags above the model order.")
    if r.nobs < 30:
        notes.append("With under 30 rows the p-value is rough.")
    return join(*notes)


def _is_improper(values: Array) -> bool:
    """Whether complex series have E x^2 clearly different from zero."""
    pseudo = np.abs(np.mean(values**2, axis=0)) ** 2 * len(values)
    return bool(np.mean(pseudo / np.mean(np.abs(values) ** 4, axis=0)) > 1 + 6 / len(pseudo) ** 0.5)


def on_paper_g(analysis: Analysis) -> str:
    r, nlags = analysis.residuals, analysis.options.nlags
    reasons = []
    fixed = r.regressors if r.fitted else r.regressors - 1
    if r.order or drift_index(r.nobs, r.neqs, fixed) * math.sqrt(nlags / 2) > _HARMFUL_SHIFT:
        effect = "too rarely as a rule, and at times far too often" if r.order else "too often"
        reasons.append(f"it ignores the fit, so it rejects {effect}")
    if _volatility_shift(analysis) > _HARMFUL_SHIFT:
        reasons.append(_VOLATILITY)
    if 2 * nlags >= r.nobs:
        reasons.append("lags beyond T/2 wrap around and count twice")
    if r.is_complex and _is_improper(r.values):
        reasons.append("it assumes proper complex series, and these have E x^2 far from 0")
    share = (r.scale / r.scale.max()) ** 2
    share /= share.sum()
    units = ""
    if r.neqs > 1 and share.max() > 0.5 + 0.8 / r.neqs:
        units = (
            f"It depends on units: {listing([r.names[int(share.argmax())]])} holds "
            f"{share.max():.0%} of the variance."
        )
    return join(_untrusted(reasons), units)


def _needs_more_lags(analysis: Analysis, df: int) -> bool:
    """The df rule assumes that the impulse responses have died out by the last lag."""
    r, nlags = analysis.residuals, analysis.options.nlags
    if r.dynamics is None:
        return nlags <= r.order + 2
    if r.dynamics.rank is not None:
        return False
    y = r.dynamics.endog[:2000]
    spread = column_rms(y - y.mean(axis=0))
    root = 1 - (column_rms(np.diff(y, axis=0)) / np.where(spread > 0, spread, np.inf)) ** 2 / 2
    left = np.sum(root.clip(-1, 1) ** (2 * (nlags - r.order + 1)))
    return bool(r.neqs * left > _HARMFUL_SHIFT * math.sqrt(2 * df))


def on_chi_square(analysis: Analysis, df: int, unadjusted: bool) -> str:
    r, nlags = analysis.residuals, analysis.options.nlags
    reasons = []
    if r.order and drift_index(r.nobs, r.neqs, r.regressors) > 0.5:
        reasons.append("with this many series for the sample, it rejects correct models too often")
    elif r.neqs >= 0.1 * r.nobs:
        reasons.append("with this many series for the sample, its chi-square limit fails")
    if (
        unadjusted
        and r.neqs**2 * nlags * (nlags + 1) / (2 * r.nobs) > _HARMFUL_SHIFT * (2 * df) ** 0.5
    ):
        reasons.append("it lacks Hosking's small-sample adjustment, which pulls it down")
    if r.order and not reasons and _needs_more_lags(analysis, df):
        reasons.append("its df rule needs more lags for dynamics this persistent")
    if _volatility_shift(analysis) > _HARMFUL_SHIFT:
        reasons.append(_VOLATILITY)
    return _untrusted(reasons)


def on_max_correlation(analysis: Analysis, pca: bool) -> str:
    r, options = analysis.residuals, analysis.options
    notes = []
    if pca and r.neqs > 1:
        found = "5-30% of correct VARs" if r.order else "9-18% of white noise"
        reason = f"the components are fitted to the same lags, and it rejected {found}"
        notes.append(_untrusted([f"{reason} at the 5% level in simulations"]))
    elif r.order:
        notes.append(
            "On fitted residuals it is conservative: it rejected 0.3-1.7% of correct VARs at "
            "the 5% level in simulations."
        )
    elif r.neqs >= 0.1 * r.nobs:
        notes.append("With this many series for the sample it is conservative.")
    if options.signif * (analysis.n_draws + 1) < 1:
        notes.append(f"{analysis.n_draws} draws are too few to reject. Raise n_resamples.")
    return join(*notes)
