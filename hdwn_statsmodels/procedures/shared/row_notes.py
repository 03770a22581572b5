"""What the rows' notes share. The thresholds come from the study in docs/accuracy.md."""

import math

import numpy as np

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.procedures.shared.outliers import dominant_rows, ordinary_limit, typical
from hdwn_statsmodels.procedures.shared.plan import Plan, bootstrap_remedy, is_loaded
from hdwn_statsmodels.support.types import Array, Note

# Rows dominate a sample if they hold this share of its variance.
DOMINANT_SHARE = 0.2
_MAX_MEASURED_SHARE = 0.65


def untrusted(reasons: list[str]) -> list[Note]:
    text = f"Cannot be trusted here: {'; '.join(reasons)}."
    return [Note("untrusted", text, "doubt")] if reasons else []


def first_autocorrelations(dynamics: Dynamics) -> Array:
    """How persistent each series is, from its first rows."""
    y = dynamics.endog[:2000]
    spread = column_rms(y - y.mean(axis=0))
    steps = column_rms(np.diff(y, axis=0)) / np.where(spread > 0, spread, np.inf)
    return (1 - steps**2 / 2).clip(-1, 1)


def _dominant_rows(work: Workspace) -> str:
    r, energy = work.residuals, work.products.squared_norms
    huge = dominant_rows(np.sqrt(energy / typical(energy)) / ordinary_limit(r.neqs))
    return r.axis.name(huge) if energy[huge].sum() > DOMINANT_SHARE * energy.sum() else ""


def dominance(work: Workspace, effect: str = "") -> list[Note]:
    """A note that names the few periods that hold much of the variance, if any do."""
    rows = _dominant_rows(work)
    text = f"A few periods ({rows}) dominate this test{effect}."
    return [Note("dominated", text, "doubt")] if rows else []


def volatility_reasons(work: Workspace) -> list[str]:
    """Why a test that assumes a steady variance fails here, if it does."""
    if rows := _dominant_rows(work):
        return [f"a few periods ({rows}) dominate this test"]
    shift = work.products.volatility_excess * work.residuals.neqs
    harmful = shift * math.sqrt(work.options.nlags / 2) > HARMFUL_SHIFT
    return ["changing volatility makes it reject too often"] if harmful else []


def on_corrected_tests(work: Workspace, plan: Plan) -> list[Note]:
    """The limits of the corrected G and the adaptive test."""
    r, options, found = work.residuals, work.options, {}
    if options.method == "bootstrap" and not plan.refits:
        found["analytic"] = "The bootstrap cannot refit this input, so the analytic test is shown."
    if is_loaded(r.fit) and not plan.refits:
        found["bias"] = (
            "With this many series and regressors the analytic p-value can drift, and "
            f"rejects too often if the series are persistent. {bootstrap_remedy(r.fit)}"
        )
    if not r.fit.is_model and r.fit.order and r.fit.regressors == 1:
        found["no_design"] = (
            "Without the fit's regressors the test cannot correct for the fit, and can pass "
            "a wrong model or fail a right one. Pass them as design."
        )
    if r.fit.regressors > _MAX_MEASURED_SHARE * r.nobs:
        found["unmeasured"] = (
            f"The regressors take {r.fit.regressors / r.nobs:.0%} of the rows; the size was "
            "measured only up to 60%."
        )
    if options.nlags <= r.fit.used_lags and not work.alone:
        found["used"] = "The fit has used up the tested lags. Raise nlags above the model order."
    if r.nobs < 30:
        found["short"] = "With under 30 rows the p-value is rough."
    return [Note(code, text) for code, text in found.items()]
