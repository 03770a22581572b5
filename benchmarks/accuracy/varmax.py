"""VARMAX models as people fit them: in mixed units, with the default ``fit()``.

Its optimizer often stalls. So besides the verdict, the study records what a rejection is blamed on,
and whether the advised refit passes.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from statsmodels.tsa.api import VARMAX

from benchmarks.accuracy.random_models import BURN, Draw
from benchmarks.common import markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.autoregression import companion, var_recursion

RUNS, BATCH = {"varmax": 320, "varmax_wrong": 160}, 10
ORDERS = (1, 0), (1, 0), (2, 0), (0, 1), (0, 1), (1, 1), (1, 1), (0, 2)


def _coefficients(rng, neqs, order, radius):
    """(order p, p): mostly own lags, scaled so that the largest root has this modulus."""
    lags = np.arange(1, order + 1).repeat(neqs)[:, None]
    own = np.tile(np.diag(rng.uniform(0.3, 1, neqs)), (order, 1))
    coefs = (own + 0.4 * rng.standard_normal(own.shape) / neqs**0.5) / lags**2
    return coefs * (radius / np.abs(np.linalg.eigvals(companion(coefs))).max()) ** lags


def draw(seed, wrong, orders=ORDERS):
    """The setting, and the arguments of VARMAX."""
    d = Draw(seed, wrong)
    rng, neqs, (ar, ma) = d.rng, d.between(2, 6), d.pick(orders)
    nobs, rho = d.shape(neqs, ar + ma, 400, 100), rng.uniform(0, 0.8)
    u = d.shocks(nobs, neqs, ar + ma, correlated=False)
    u = u @ np.linalg.cholesky(rho ** np.abs(np.subtract.outer(range(neqs), range(neqs)))).T
    y = u.copy()
    if ma:
        for lag, block in enumerate(np.split(_coefficients(rng, neqs, ma, 0.6), ma), 1):
            y[lag:] += u[:-lag] @ block
    exog = d.regressors(len(y), d.pick([1, 2])) if d.chance(0.3) else None
    if exog is not None:
        y += exog @ rng.standard_normal((exog.shape[1], neqs))
        exog = (exog[BURN:] + d.pick([0, 5])) * 10 ** rng.uniform(-2.5, 2.5, exog.shape[1])
    in_levels = not ma and d.chance(0.2)
    if in_levels:  # Random walks with a drift, such as logarithms of output.
        y = np.cumsum(y + rng.uniform(0, 0.5, neqs), axis=0)
    elif ar:
        coefs = _coefficients(rng, neqs, ar, rng.uniform(0.4, 0.95))
        y = var_recursion(np.zeros((ar, neqs)), y[None], coefs)[0, ar:]
    trend = "ct" if d.chance(0.25) else "c"
    y += d.pick([0, 3, 30]) * rng.uniform(0.5, 1.5, neqs)
    if trend == "ct":
        y += np.outer(np.arange(len(y)), rng.normal(0, 0.03, neqs))
    units = d.pick([0.3, 2.5, 2.5, 2.5])
    d.setting.update(order=f"({ar},{ma})", trend=trend, exog=exog is not None, levels=in_levels)
    d.setting["units"] = "mixed" if units > 1 else "alike"
    return d.setting, {
        "endog": d.observe(y, units),
        "exog": exog,
        "order": (ar, ma),
        "trend": trend,
    }


def default_fit(seed, wrong):
    """The parameters and the optimizer's outcome; None if statsmodels raises an error."""
    try:
        fit = VARMAX(**draw(seed, wrong)[1]).fit(disp=False, cov_type="none")
    except (ValueError, np.linalg.LinAlgError):
        return None
    return fit.params, fit.mle_retvals, fit.mle_settings


def fitted(seed, wrong, cache=None):
    """The setting and the result. The fits take most of the time, so a folder may keep them."""
    setting, arguments = draw(seed, wrong)
    if (found := Memory(cache, verbose=0).cache(default_fit)(seed, wrong)) is None:
        return setting, None
    fit = VARMAX(**arguments).smooth(found[0], cov_type="none")
    fit.mle_retvals, fit.mle_settings = found[1:]
    return setting, fit


def _gain_of_a_rescaled_fit(fit):
    """What statsmodels' own optimizer gains in like units. It owes nothing to our search."""
    model, exog = fit.model, fit.model.exog
    scales = np.diff(model.endog, axis=0).std(axis=0)
    exog = None if exog is None else exog / exog.std(axis=0)
    scaled = VARMAX(model.endog / scales, exog, model.order, model.trend)
    try:
        llf = scaled.fit(maxiter=100, disp=False, cov_type="none").llf
    except (ValueError, np.linalg.LinAlgError):
        return np.nan
    return llf - model.nobs * np.log(scales).sum() - fit.llf


def reference_gain(seed, wrong, cache):
    return _gain_of_a_rescaled_fit(fitted(seed, wrong, cache)[1])


def run(seed, wrong, cache=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        setting, fit = fitted(seed, wrong, cache)
        record = {"seed": seed, **setting, "fitted": fit is not None}
        if fit is None:
            return record
        if wrong:
            cached = Memory(cache, verbose=0).cache(reference_gain, ignore=["cache"])
            record["reference_gain"] = cached(seed, wrong, cache)
    report = hd_whiteness(fit, n_jobs=1, progress=False)
    record |= {"converged": fit.mle_retvals["converged"], "adaptive": report.pvalue}
    record["missed"] = "missed its optimum" in " ".join(str(report).split())
    if record["missed"]:
        record["refit"] = hd_whiteness(report.refit("optimum"), n_jobs=1, progress=False).pvalue
    return record


def _batch(args, wrong, cell):
    seeds = range(int(cell.split()[1]), int(cell.split()[1]) + BATCH)
    return pd.DataFrame(Parallel(args.jobs)(delayed(run)(s, wrong, args.cache) for s in seeds))


def study(args):
    for part, runs in RUNS.items():
        starts = range(0, BATCH if args.quick else runs, BATCH)
        cells = [f"from {args.first_seed + start}" for start in starts]
        compute = partial(_batch, args, part.endswith("wrong"))
        report(part, resume(args, f"{part}.csv", cells, compute))


def report(part, runs):
    print(f"## {part}\n\nstatsmodels could not fit {(~runs['fitted']).sum()} of {len(runs)}.\n")
    runs = runs[runs["fitted"]]
    rejected, missed = runs["adaptive"] <= 0.05, runs["missed"].astype(bool)
    runs = runs.assign(
        all="runs",
        rejected=rejected,
        missed=missed,
        blamed=rejected & ~missed,
        refit_passes=(1.0 * (runs["refit"] > 0.05)).where(rejected & missed),
        at_optimum=1.0 * (runs["refit"].where(missed, runs["adaptive"]) <= 0.05),
    )
    groups = ["all", "units", "order", "p", "levels", "wild rows"]
    if "reference_gain" in runs:
        runs["reached"] = runs["reference_gain"] < 1
        groups.append("reached")
    rates = {
        "runs": ("seed", "size"),
        "missed the optimum": ("missed", "mean"),
        "rejected": ("rejected", "mean"),
        "model blamed": ("blamed", "mean"),
        "fit blamed": ("refit_passes", "count"),
        "its refit passes": ("refit_passes", "mean"),
        "rejected at the optimum": ("at_optimum", "mean"),
    }
    tables = {by: runs.groupby(by).agg(**rates).rename(index=str) for by in groups}
    print(markdown(pd.concat(tables, names=["by", "group"])))
