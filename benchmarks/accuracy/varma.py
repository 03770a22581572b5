"""Models with MA terms at their optimum: at random, and with outbreaks, a shift or a season."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tsa.api import VARMAX

from benchmarks.accuracy import varmax
from benchmarks.common import call_at, markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters.likelihood.varma_filter import VarmaxFilter

RUNS, BATCH = {"varma": 1000, "varma_wrong": 400, "varma_cases": 500}, 50
CASES = "outbreaks", "outbreaks and a further lag", "a shift", "a season", "ten series"


def at_optimum(arguments):
    """The result at our own estimates, as an optimizer that converged would give it."""
    params = VarmaxFilter.started(VARMAX(**arguments), {}).params
    fit = VARMAX(**arguments).smooth(params, cov_type="none")
    fit.mle_retvals = {"converged": True}
    return fit


def case(seed):
    """A VARMA(1, 1) of three series and 200 rows. The outbreaks and means are the VAR studies'."""
    name, rng = CASES[seed % len(CASES)], np.random.default_rng([seed, 12])
    neqs, nobs = (10, 300) if name == "ten series" else (3, 200)
    u, time = rng.standard_normal((nobs + 50, neqs)), np.arange(nobs + 50)[:, None]
    if name.startswith("outbreaks"):
        for start in rng.choice(np.arange(60, nobs + 35, 12), 4, replace=False):
            u[start : start + 12] *= 1 + rng.uniform(10, 40) * np.hanning(14)[1:-1, None]
    u += 0.6 * (time >= 140) * (name == "a shift")
    if name == "a season":
        u += 0.45 * np.array([1, -1, 0.3, -0.3])[time % 4] * [1, 0.5, 0]
    y = u.copy()
    for t in range(3, len(y)):
        y[t] += 0.4 * y[t - 1] + 0.4 * u[t - 1] + 0.3 * y[t - 3] * name.endswith("lag")
    return {"case": name}, {"endog": y[50:], "order": (1, 1)}


def run(part, seed, baseline=None):
    is_wrong = part.endswith("wrong")
    setting, arguments = case(seed) if part.endswith("cases") else varmax.draw(seed, is_wrong)
    record, options = {"seed": seed, **setting}, {"n_jobs": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fit = at_optimum(arguments)
            report = hd_whiteness(fit, tests=["adaptive", "hosking", "g"], **options)
        except ValueError as error:
            return record | {"error": str(error)[:60]}
        record |= {key: report[key].pvalue for key in ("hosking", "g")}
        record["adaptive"] = model_pvalue(report)
        record["part"] = report.by_pattern().index[0] if report.pvalue >= 0 else ""
        if baseline and is_wrong:
            old = call_at(baseline)(fit, tests="adaptive", **options)
            if "missed its optimum" in " ".join(old.notes):
                old = call_at(baseline)(old.refit("optimum"), tests="adaptive", **options)
            record["baseline"] = old.pvalue
    return record


def _batch(args, part, cell):
    seeds = range(int(cell.split()[1]), int(cell.split()[1]) + (5 if args.quick else BATCH))
    return pd.DataFrame(Parallel(args.jobs)(delayed(run)(part, s, args.baseline) for s in seeds))


def report(part, runs):
    rates = {"runs": ("adaptive", "size"), "no verdict": ("adaptive", lambda p: p.isna().sum())}
    for level in 0.05, 0.01, 0.001:
        rates[f"{level:.1%}"] = "adaptive", lambda p, level=level: np.mean(p.dropna() <= level)
    for other in sorted({"hosking", "g", "baseline"} & set(runs)):
        rates[other] = other, lambda p: np.mean(p.dropna() <= 0.05)
    groups = ["case"] if "case" in runs else ["all", "order", "law", "volatility", "wild rows", "p"]
    tables = {
        by: runs.assign(all="runs").groupby(by).agg(**rates).rename(index=str) for by in groups
    }
    print(f"## {part}\n\n{markdown(pd.concat(tables, names=['by', 'group']))}")


def study(args):
    for part, runs in RUNS.items():
        cells = [f"from {args.first_seed + x}" for x in range(0, 1 if args.quick else runs, BATCH)]
        report(part, resume(args, f"{part}.csv", cells, partial(_batch, args, part)))
