"""``compare_orders``: the whiteness tests for a range of VAR orders."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hdwn_statsmodels import checks
from hdwn_statsmodels._types import Seed
from hdwn_statsmodels.adapters.var import CommonSample
from hdwn_statsmodels.numerics.linalg import MAX_INFLATION, column_rms, whitener
from hdwn_statsmodels.procedures import DEFAULT_TESTS, check_tests
from hdwn_statsmodels.whiteness import Method, hd_whiteness

_TREND_TERMS = {"n": 0, "c": 1, "ct": 2, "ctt": 3}


def _leaves_enough(nobs: int, regressors: int) -> bool:
    """Whether r = T - m leaves the corrected test more pairs than it has variances to fit."""
    free = nobs - regressors
    return nobs >= checks.MIN_ROWS and free > 0 and free * (free + 1) > 3 * nobs


def _criteria(results: Any) -> dict[str, float]:
    """statsmodels' AIC and BIC; NaN where a singular covariance makes them noise."""
    resid = np.asarray(results.resid, dtype=float)
    nobs, neqs = resid.shape
    rms = column_rms(resid)
    if results.df_resid < neqs or np.any(
        rms <= 1e-12 * column_rms(np.asarray(results.endog, float))
    ):
        return {}
    correlation = (resid / rms).T @ (resid / rms) / nobs
    if whitener(correlation)[1] >= MAX_INFLATION:
        return {}
    logdet = np.linalg.slogdet(correlation)[1] + 2 * np.log(rms).sum()
    load = neqs * results.df_model / nobs
    return {"aic": logdet + 2 * load, "bic": logdet + math.log(nobs) * load}


def compare_orders(
    var_model: Any,
    orders: Iterable[int],
    nlags: int | None = None,
    signif: float = 0.05,
    *,
    trend: str = "c",
    tests: str | Iterable[str] = DEFAULT_TESTS,
    method: Method = "auto",
    n_resamples: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit a VAR at each order on one common sample, and test each fit.

    Parameters
    ----------
    var_model : statsmodels VAR
        The model, with its exog if any. It is read, never fitted or changed.
    orders : iterable of int
        The orders to try. The largest that the sample can carry sets the sample.
    nlags : int, optional
        One value for all orders. The default lies above the largest.
    trend : {"c", "ct", "ctt", "n"}
        As in ``VAR.fit``.
    signif, tests, method, n_resamples, rng, n_jobs, progress
        As in ``hd_whiteness``.

    Returns
    -------
    DataFrame
        Indexed by order, with each test's p-value, ``aic``, ``bic``, ``passes``
        (the first test does not reject), ``selected`` (the smallest order that
        passes) and ``note``. ``attrs`` holds ``nobs`` and ``nlags``.
    """
    sample = CommonSample(var_model)
    if not isinstance(orders, Iterable):
        raise TypeError(f"orders must be a sequence such as range(0, 7), not {orders!r}.")
    wanted = sorted({checks.check_int(order, "Each order", 0) for order in orders})
    if not wanted:
        raise ValueError("orders is empty. Pass a sequence such as range(0, 7).")
    if trend not in _TREND_TERMS:
        raise ValueError(f"trend must be 'c', 'ct', 'ctt' or 'n', not {trend!r}.")
    keys, signif = check_tests(tests), checks.check_signif(signif)
    regressors = {k: k * sample.neqs + _TREND_TERMS[trend] + sample.n_exog for k in wanted}
    carried = [k for k in wanted if _leaves_enough(sample.total_rows - k, regressors[k])]
    presample = max(carried, default=0)
    nobs = sample.total_rows - presample
    if nlags is None:
        nlags = checks.default_nlags(nobs, presample)
    # An integer seed is passed on, so that each row can be reproduced by hd_whiteness.
    seed = rng if isinstance(rng, int) else checks.entropy(rng)
    records = []
    for order in wanted:
        record: dict[str, Any] = dict.fromkeys([*keys, "aic", "bic"], math.nan)
        record |= {"passes": False, "selected": False}
        if order in carried:
            results = sample.fit(order, presample, trend)
            report = hd_whiteness(
                results,
                nlags,
                signif,
                tests=keys,
                method=method,
                n_resamples=n_resamples,
                rng=seed,
                n_jobs=n_jobs,
                progress=progress,
            )
            record |= {key: report[key].pvalue for key in keys} | _criteria(results)
            record["passes"] = report.conclusion == "fail to reject"
            record["note"] = " ".join([report.note, *sample.notes, *report.notes]).strip()
        else:
            record["note"] = (
                f"Not fitted: {max(sample.total_rows - order, 0)} rows cannot carry "
                f"{regressors[order]} parameters in each equation."
            )
        records.append(record)
    table = pd.DataFrame(records, index=pd.Index(wanted, name="order"))
    table["selected"] = table["passes"] & (table["passes"].cumsum() == 1)
    table.attrs.update(nobs=nobs, nlags=nlags)
    return table
