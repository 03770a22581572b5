"""The volatility test and ARCH-LM on random correct models: with i.i.d. shocks, and without."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy.laws import VOLATILITIES
from benchmarks.accuracy.random_models import draw
from benchmarks.accuracy.sweep import BATCH, by_group
from benchmarks.common import markdown, resume
from hdwn_statsmodels import check_residuals

SIZE_RUNS, POWER_RUNS = 1200, 300


def run(seed, steady):
    volatility = "steady" if steady else VOLATILITIES[1 + seed % (len(VOLATILITIES) - 1)]
    setting, given, options = draw(seed, volatility=volatility)
    record = {"seed": seed, **setting, "fitted": given is not None}
    try:
        checks = check_residuals(given, n_jobs=1, progress=False, **options)
    except (TypeError, ValueError):
        return record | {"pvalue": np.nan}
    return record | {"pvalue": checks["volatility"].pvalue, "arch_lm": checks["arch_lm"].pvalue}


def study(args):
    batch = 5 if args.quick else BATCH

    def compute(cell):
        kind, _, first = cell.split()
        seeds = range(int(first), int(first) + batch)
        return pd.DataFrame(Parallel(args.jobs)(delayed(run)(s, kind == "steady") for s in seeds))

    cells = [
        f"{kind} from {args.first_seed + start}"
        for kind, runs in (("steady", SIZE_RUNS), ("changing", POWER_RUNS))
        for start in range(0, batch if args.quick else runs, batch)
    ]
    report(resume(args, "volatility.csv", cells, compute))


def report(runs):
    runs = runs[runs["fitted"]]
    steady = runs[runs["volatility"] == "steady"]
    print(f"## volatility\n\n{markdown(by_group(steady.assign(adaptive=steady['pvalue'])))}")
    both = runs.dropna(subset="arch_lm")
    rates = {
        "volatility test": (runs["pvalue"] <= 0.05).groupby(runs["volatility"]).mean(),
        "where ARCH-LM exists": (both["pvalue"] <= 0.05).groupby(both["volatility"]).mean(),
        "ARCH-LM": (both["arch_lm"] <= 0.05).groupby(both["volatility"]).mean(),
    }
    print(markdown(pd.DataFrame(rates)))
    print(f"ARCH-LM exists for {len(both)} of {len(runs)}.\n")
