"""``check_residuals``: autocorrelation, volatility and normality in one call."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hdwn_statsmodels.adapters.tables.series import ArrayOptions
from hdwn_statsmodels.api.request import Call, Method, Missing, Request
from hdwn_statsmodels.api.whiteness import report_of
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import column_dots
from hdwn_statsmodels.procedures import other_checks
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE, Verdict
from hdwn_statsmodels.procedures.shared.procedure import Procedure, unavailable
from hdwn_statsmodels.procedures.volatility import size_scores, volatility_fields
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.three_checks import CheckResult, ResidualChecks
from hdwn_statsmodels.report.three_checks_plot import Picture
from hdwn_statsmodels.support.arguments import check_int, listing
from hdwn_statsmodels.support.errors import TooLargeError
from hdwn_statsmodels.support.types import Array, Seed

# ARCH-LM runs unasked unless it takes more operations than this, which is about half a second.
_QUICK = 4e10
_DEFERRED = (
    'It would take much longer than the rest, so it runs only if you ask: checks["arch_lm"].'
)
_FALSE_ALARM = 0.001


def _row(test: Procedure, work: Workspace) -> WhitenessResult:
    """One test that is too large does not cost the user the others."""
    try:
        test.check_size(test.shape(work))
    except TooLargeError as error:
        return test.result(work, unavailable(error))
    return test.row(work)


def _on_means(r: Residuals) -> str:
    """A sentence, if the errors' means are clearly not zero. Autocorrelation widens their error."""
    if r.is_complex:
        return ""
    counts = np.broadcast_to(r.observed, r.values.shape).sum(axis=0)
    error_means = r.values.sum(axis=0) / counts
    x, (now, before) = (r.values - error_means) * r.observed, r.timeline.pairs(1)
    squares = column_dots(x, x).clip(1e-30)
    means = (error_means if r.removed_means is None else error_means + r.removed_means) / np.sqrt(
        squares / counts
    )
    rho = (column_dots(x[now], x[before]) / squares).clip(0, 0.99)
    z = np.abs(means) * np.sqrt(counts * (1 - rho) / (1 + rho))
    far = np.flatnonzero(2 * r.neqs * special.stdtr(counts - 1, -z) < _FALSE_ALARM)
    if not len(far):
        return ""
    far = far[np.argsort(-z[far])]
    which = f" of {listing([r.names[i] for i in far.tolist()], 4)}" if r.neqs > 1 else ""
    return (
        f"The mean of the errors{which} is clearly not zero: {'up to ' if len(far) > 1 else ''}"
        f"{means[far[0]]:.2g} standard deviations. A constant in the model would cure that bias."
    )


def _picture(verdict: Verdict) -> Picture:
    given, found = verdict.given.residuals, verdict.trimmed
    r, projection = found.work.residuals, found.work.projection
    pairs = [r.timeline.pairs(lag) for lag in verdict.given.lags]

    def correlogram(x: Array) -> Array:
        return np.array([column_dots(x[a], x[b]) for a, b in pairs]) / column_dots(x, x).clip(1e-30)

    errors = projection.apply(r.values)
    rows = np.isin(given.axis.places, r.axis.places)  # The verdict may have trimmed the ends.
    values = np.where(given.observed, given.values * given.scale / r.scale, np.nan)[rows]
    times, breaks, units = r.axis.drawn()
    return Picture(
        values=values,
        times=times,
        breaks=breaks,
        units=units,
        names=r.names,
        dropped=found.dropped,
        correlogram=correlogram(errors),
        size_correlogram=correlogram(size_scores(errors, projection, r.observed)),
    )


def check_residuals(
    results: Any,
    nlags: int | None = None,
    signif: float = 0.05,
    *,
    arch_lags: int = 5,
    method: Method = "auto",
    n_resamples: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    design: ArrayLike | None = None,
    model_order: int = 0,
    missing: Missing = "raise",
    groups: ArrayLike | None = None,
    period: int | None = None,
) -> ResidualChecks:
    """Are the residuals autocorrelated, does their volatility change, and are they normal?

    Parameters
    ----------
    results : fitted model or array_like
        Anything that ``hd_whiteness`` takes.
    nlags : int, optional
        The lags of the tests of autocorrelation and of volatility, as in ``hd_whiteness``.
    arch_lags : int
        The lags of the ARCH-LM test.
    signif, method, n_resamples, rng, n_jobs, progress
        As in ``hd_whiteness``.
    design, model_order, missing, groups, period
        As in ``hd_whiteness``.

    Returns
    -------
    ResidualChecks
        Its rows are "adaptive", "volatility", "arch_lm", "doornik_hansen" and "jarque_bera".
        A test that does not exist for the data is "not available", with its reason.

    See Also
    --------
    hd_whiteness : The first of the three tests.

    References
    ----------
    Engle (1982). Autoregressive conditional heteroscedasticity with estimates of the variance
    of United Kingdom inflation. *Econometrica* 50.

    Doornik and Hansen (2008). An omnibus test for univariate and multivariate normality.
    *Oxford Bulletin of Economics and Statistics* 70.

    Lütkepohl (2005). *New Introduction to Multiple Time Series Analysis*. Springer.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import check_residuals
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(3, ar=[0.4], noise="break").sample(300, rng=0)
    >>> checks = check_residuals(VAR(data).fit(1))
    >>> checks["adaptive"].conclusion, checks["volatility"].conclusion
    ('fail to reject', 'reject')
    """
    arch_lags = check_int(arch_lags, "arch_lags", 1)
    request = Request(None, None, signif, method, n_resamples, rng, n_jobs, progress)
    work = request.open(results, nlags, ArrayOptions(design, model_order, missing, groups, period))
    call = Call(request, work)
    whiteness, adaptive = report_of(call, results), ADAPTIVE
    fields = partial(volatility_fields, call.verdict)
    volatility = replace(adaptive, key="volatility", label="Volatility", fields=fields)
    arch = other_checks.ARCH_LM
    lagged = Workspace(work.residuals, replace(work.options, nlags=arch_lags))
    cost = arch.cost(lagged.shape)
    is_slow = cost.is_allowed and cost.operations > _QUICK
    rows = [
        whiteness["adaptive"] if "adaptive" in whiteness else _row(adaptive, work),
        _row(volatility, work),
        arch.result(lagged, unavailable(_DEFERRED)) if is_slow else _row(arch, lagged),
        _row(other_checks.DOORNIK_HANSEN, work),
        _row(other_checks.JARQUE_BERA, work),
    ]
    work.release()
    picture = None if work.residuals.is_complex else partial(_picture, call.verdict)
    deferred: dict[str, Any] = {"arch_lm": partial(_row, arch, lagged)} if is_slow else {}
    rows = [rows[0], *map(CheckResult.of, rows[1:])]
    return ResidualChecks(whiteness, rows, picture, deferred, _on_means(work.residuals))
