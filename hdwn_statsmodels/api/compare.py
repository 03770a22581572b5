"""The whiteness tests for several models, orders or horizons."""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hdwn_statsmodels.adapters.common_sample import Candidate, CommonSample, Order
from hdwn_statsmodels.adapters.tables.series import ArrayOptions
from hdwn_statsmodels.api.request import Call, Method, Missing, Request, Tests
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures import DEFAULT_VERDICT, PROCEDURES
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.verdict import REFITTED
from hdwn_statsmodels.report.model_table import ModelComparison, Tested
from hdwn_statsmodels.report.whiteness_report import rows_frame
from hdwn_statsmodels.support import arguments
from hdwn_statsmodels.support.extras import Progress
from hdwn_statsmodels.support.types import Note, Seed, texts


class _Omitted(str):
    """A default that can be told from the same text given by the caller."""


_OWN_TREND = _Omitted("c")


def _leaves_enough(nobs: int, regressors: int) -> bool:
    """Whether r = T - m leaves the corrected test more pairs than it has variances to fit."""
    free = nobs - regressors
    return nobs >= arguments.MIN_ROWS and free > 0 and free * (free + 1) > 3 * nobs


def _criteria(candidate: Candidate, coefficients: int) -> dict[str, float]:
    """Those of statsmodels' VAR, which are for each row."""
    nobs = candidate.residuals.nobs
    prices = {"aic": 2, "bic": math.log(nobs), "hqic": 2 * math.log(math.log(nobs))}
    return {name: candidate.deviance + x * coefficients / nobs for name, x in prices.items()}


def _orders(orders: Iterable[Any], sample: CommonSample) -> tuple[list[Order], bool]:
    """Each order as (p, q), and whether they were given so."""
    listed: Any = (
        list(orders) if isinstance(orders, Iterable) and not isinstance(orders, str) else orders
    )
    if not (isinstance(listed, list) and any(np.ndim(order) for order in listed)):
        wanted = [(order, 0) for order in _distinct(listed, "orders", 0, "range(0, 7)")]
        if sample.has_ma_terms:
            raise TypeError(
                "For a VARMAX with MA terms, orders must be pairs (p, q), as in [(1, 0), (1, 1)]."
            )
        return wanted, False
    if any(np.shape(order) != (2,) for order in listed):
        raise TypeError(f"orders must be all integers or all pairs (p, q), not {listed!r}.")
    check = partial(arguments.check_int, name="Each of orders", minimum=0)
    return sorted({(check(p), check(q)) for p, q in listed}), True


def _distinct(values: Iterable[int], name: str, least: int, example: str) -> list[int]:
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise TypeError(f"{name} must be a sequence such as {example}, not {values!r}.")
    wanted = sorted({arguments.check_int(value, f"Each of {name}", least) for value in values})
    if not wanted:
        raise ValueError(f"{name} is empty. Pass a sequence such as {example}.")
    return wanted


def _tested(request: Request, work: Workspace, bar: Progress) -> Tested:
    """One row of a comparison. All its rows share one progress ``bar``."""
    work.progress = bar
    call, r = Call(request, work), work.residuals
    rows = call.rows()
    notes = call.notes(rows)
    if rows[0].key == DEFAULT_VERDICT and rows[0].conclusion == "fail to reject":
        notes += AdaptiveDiagnosis(call.verdict).caveats()
    return Tested(rows, notes, r.spec.label, r.axis.span, r.nobs + r.timeline.gaps)


def compare_models(
    models: Mapping[Hashable, Any],
    nlags: int | None = None,
    signif: float = 0.05,
    adjusted: bool | None = None,
    *,
    tests: Tests = None,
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
) -> ModelComparison:
    """Test several fitted models, for a table of robustness checks.

    Parameters
    ----------
    models : dict
        Each model's name, and whatever ``hd_whiteness`` takes for it. One that cannot be tested
        gets NaN and its reason, and does not stop the others.
    nlags : int, optional
        One value for all the models. By default each has its own, as in ``hd_whiteness``.
    signif, adjusted, tests, method, n_resamples, rng, n_jobs, progress
        As in ``hd_whiteness``. Each model gets the p-values that it would get there.
    design, model_order, missing, groups, period
        As in ``hd_whiteness``, for every model.

    Returns
    -------
    ModelComparison
        Print it, or use its ``to_frame`` and ``summary``. It has the column "refitted" if some
        model's estimates are at fault.

    See Also
    --------
    compare_orders : It fits a VAR at several orders, on one common sample.
    hd_whiteness : One model, with a diagnosis.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import compare_models
    >>> from hdwn_statsmodels.simulation import Process
    >>> model = VAR(Process(5, ar=[0.4, 0.3]).sample(300, rng=0))
    >>> table = compare_models({"one lag": model.fit(1), "two": model.fit(2)}).to_frame()
    >>> (table["adaptive"] > 0.05).tolist()
    [False, True]
    """
    if not isinstance(models, Mapping):
        kind = type(models).__name__
        raise TypeError(f'models must be a dict such as {{"baseline": results}}, not {kind}.')
    if not models:
        raise ValueError('models is empty. Pass a dict such as {"baseline": results}.')
    nlags = None if nlags is None else arguments.check_int(nlags, "nlags", 1)
    request = Request(tests, adjusted, signif, method, n_resamples, rng, n_jobs, progress)
    options, bar = ArrayOptions(design, model_order, missing, groups, period), Progress(progress)

    def tested(results: Any) -> Tested:
        try:
            return _tested(request, request.open(results, nlags, options), bar)
        except (TypeError, ValueError) as error:
            return Tested(notes=[Note("refused", f"Not tested. {error}")])

    found = bar.track(map(tested, models.values()), len(models), "Models", needed=False)
    tests_shown = [PROCEDURES[key] for key in request.columns]
    if any(REFITTED.key in model.pvalues for model in found):
        tests_shown.insert(request.columns.index(DEFAULT_VERDICT) + 1, REFITTED)
    labels = {test.key: test.label for test in tests_shown}
    return ModelComparison(dict(zip(models, found, strict=True)), labels)


def compare_orders(
    var_model: Any,
    orders: Iterable[int] | Iterable[tuple[int, int]],
    nlags: int | None = None,
    signif: float = 0.05,
    *,
    trend: str = _OWN_TREND,
    tests: Tests = None,
    method: Method = "auto",
    n_resamples: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit a VAR or a VARMAX at each order on one common sample, and test each fit.

    Parameters
    ----------
    var_model : statsmodels VAR or VARMAX, or its fit
        The model, with its exog if any. It is read, never fitted or changed.
    orders : iterable of int, or of (p, q)
        The orders to try. Each is fitted to its optimum. The largest p that the sample can carry
        sets the sample. An order that cannot be fitted gets NaN and a note.
    nlags : int, optional
        One value for all orders. The default lies above the largest.
    trend : {"c", "ct", "ctt", "n"}
        As in ``VAR.fit``. If it is omitted, a fit or a VARMAX keeps its own trend.
    signif, tests, method, n_resamples, rng, n_jobs, progress
        As in ``hd_whiteness``.

    Returns
    -------
    DataFrame
        Indexed by ``order``, or by (``p``, ``q``). It has each test's p-value, of which the first
        decides, and then ``aic``, ``bic``, ``hqic``, ``passes``, ``selected`` and ``note``. The
        selected order is the passing one with the fewest coefficients, and the lower BIC breaks a
        tie. ``attrs`` holds ``nobs`` and ``nlags``. For pairs, ``attrs["start_params"]`` maps each
        order to values from which ``VARMAX(data, order=order).fit`` reaches that optimum.

    See Also
    --------
    WhitenessReport.remedies : Other changes, each fitted to all the rows that it can use.
    compare_lags : Several horizons for one fit.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import compare_orders
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(5, ar=[0.4, 0.3]).sample(300, rng=0)
    >>> table = compare_orders(VAR(data), range(4))
    >>> int(table["selected"].idxmax())
    2
    >>> from statsmodels.tsa.api import VARMAX
    >>> data = Process(3, ma=[0.7]).sample(300, rng=0)
    >>> table = compare_orders(VARMAX(data), [(1, 0), (0, 1), (1, 1)])
    >>> table.query("selected").index.tolist()
    [(0, 1)]
    """
    sample = CommonSample(var_model, None if trend is _OWN_TREND else trend)
    wanted, are_pairs = _orders(orders, sample)
    request = Request(tests, None, signif, method, n_resamples, rng, n_jobs, progress)
    carried = [x for x in wanted if _leaves_enough(sample.total_rows - x[0], sample.regressors(x))]
    presample, reach = max((p for p, _ in carried), default=0), max(map(sum, carried), default=0)
    nobs, is_default = sample.total_rows - presample, nlags is None
    if nlags is None:
        nlags = arguments.default_nlags(nobs, reach)
    bar, start_params = Progress(progress), {}

    def record(order: Order) -> dict[str, Any]:
        blank: dict[str, Any] = dict.fromkeys([*request.columns, "aic", "bic", "hqic"], math.nan)
        blank |= {"passes": False, "selected": False, "note": ""}
        if order not in carried:
            return blank | {
                "note": f"Not fitted: {max(sample.total_rows - order[0], 0)} rows cannot carry "
                f"{sample.regressors(order)} parameters in each equation."
            }
        try:
            fit = sample.varma(order, presample) if are_pairs else sample.var(order[0], presample)
        except ValueError as error:
            if not order[1]:  # The fault is then in the data, and so in every order.
                raise
            return blank | {"note": f"Not fitted: {error}"}
        if fit.start_params is not None:
            start_params[order] = fit.start_params.tolist()
        tested = _tested(request, request.workspace(fit.residuals, nlags, is_default), bar)
        return {
            **blank,
            **tested.pvalues,
            **_criteria(fit, sample.neqs * sample.regressors(order)),
            "passes": tested.rows[0].conclusion == "fail to reject",
            "note": tested.note,
        }

    table = pd.DataFrame(bar.track(map(record, wanted), len(wanted), "Orders", needed=False))
    ranked = table.assign(size=[*map(sum, wanted)]).query("passes").sort_values(["size", "bic"])
    table.loc[ranked.index[:1], "selected"] = True
    table.attrs.update(nobs=nobs, nlags=nlags)
    if are_pairs:
        table.index = pd.MultiIndex.from_tuples(wanted, names=["p", "q"])
        table.attrs["start_params"] = start_params
    else:
        table.index = pd.Index([p for p, _ in wanted], name="order")
    return table


def compare_lags(
    results: Any,
    nlags: Iterable[int],
    signif: float = 0.05,
    *,
    tests: Tests = None,
    cumulative: bool = True,
    adjusted: bool | None = None,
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
) -> pd.DataFrame:
    """Test one fit at several horizons, which share one bootstrap.

    Parameters
    ----------
    results : fitted model or array_like
        As in ``hd_whiteness``.
    nlags : iterable of int
        The horizons, such as ``[6, 12, 18, 24]``.
    cumulative : bool
        Whether lags 1 to each horizon are tested together. If False each lag is
        tested alone. Only "adaptive", "g_corrected", "rank" and the three LM tests
        have that form; the others are "not available".
    signif, tests, adjusted, method, n_resamples, rng, n_jobs, progress
        As in ``hd_whiteness``.
    design, model_order, missing, groups, period
        As in ``hd_whiteness``.

    Returns
    -------
    DataFrame
        The columns of ``WhitenessReport.to_frame``, indexed by (``nlags``, ``test``).
        The deciding test comes first at each horizon. The p-values are not adjusted
        for the number of horizons. ``attrs`` holds ``nobs`` and the report's ``notes``.

    See Also
    --------
    hd_whiteness : One horizon, with a diagnosis.
    compare_orders : Several orders of a VAR.

    Examples
    --------
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import compare_lags
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(5, ar=[0.4, 0.3]).sample(300, rng=0)
    >>> table = compare_lags(VAR(data).fit(1), [6, 12], tests="hosking")
    >>> table["df"].astype(int).tolist()
    [125, 275]
    """
    horizons = _distinct(nlags, "nlags", 1, "[6, 12, 18, 24]")
    alone = not arguments.check_flag(cumulative, "cumulative")
    request = Request(tests, adjusted, signif, method, n_resamples, rng, n_jobs, progress)
    work = request.open(
        results, horizons[-1], ArrayOptions(design, model_order, missing, groups, period)
    )
    call = Call(request, work)
    jobs = (call.rows(work.at_horizon(horizon, alone)) for horizon in horizons)
    rows = work.progress.track(jobs, len(horizons), "Horizons", needed=False)
    table = pd.concat(map(rows_frame, rows), keys=horizons, names=["nlags", "test"])
    r = work.residuals
    table.attrs.update(nobs=r.nobs + r.timeline.gaps, notes=texts(call.notes(rows[-1])))
    return table
