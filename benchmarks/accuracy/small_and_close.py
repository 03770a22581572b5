"""The verdict on a small VAR whose mean moves, and how far a close p-value moves with the seed."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.accuracy.sweep import FIRST_SEED
from benchmarks.common import markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Process

ROWS = 200
QUARTERS = 0.45 * np.tile([1, -1, 0.3, -0.3], ROWS // 4)
# The means of the three series' shocks.
MEANS = {
    "none": np.zeros((ROWS, 3)),
    "shift": np.outer(np.arange(ROWS) >= 90, [0.6, 0.6, 0.6]),
    "quarterly means": np.outer(QUARTERS, [1, 0.5, 0]),
}
# (series, rows, order)
SHAPES = [(3, 200, 2), (8, 200, 2), (20, 200, 1), (50, 200, 1), (8, 2000, 2), (20, 1000, 1)]
CLOSE, CLOSE_SAMPLES, SEEDS = (0.02, 0.1), 4, 10


def pvalue(fit, **options):
    return hd_whiteness(fit, tests="adaptive", n_jobs=1, **options).pvalue


def small_var(fault, seed):
    shocks = np.random.default_rng(seed).standard_normal((ROWS, 3)) + MEANS[fault]
    fit = VAR(lfilter([1], [1, -0.4], shocks, axis=0)).fit(1)
    return {"verdict": pvalue(fit), "analytic": pvalue(fit, method="analytic")}


def spread_over_seeds(neqs, nobs, order, first_seed):
    """The standard deviation of ln p, for the first sample from that seed on that is close."""
    for seed in range(first_seed, first_seed + 1000):
        fit = VAR(Process(neqs, [0.6]).sample(nobs + order, seed)).fit(order)
        if CLOSE[0] < pvalue(fit) < CLOSE[1]:
            logs = np.log([pvalue(fit, rng=rng) for rng in range(1, SEEDS + 1)])
            return {"seed": seed, "mean p": np.exp(logs).mean(), "sd of ln p": logs.std(ddof=1)}
    raise RuntimeError("No sample had a close p-value.")


def study(args):
    def power(fault):
        seeds = range(FIRST_SEED, FIRST_SEED + (4 if args.quick else 500))
        runs = pd.DataFrame(Parallel(args.jobs)(delayed(small_var)(fault, seed) for seed in seeds))
        return pd.DataFrame([{"runs": len(runs), **(runs <= 0.05).mean()}])

    shapes = {str(shape): shape for shape in SHAPES[: 1 if args.quick else None]}

    def spreads(cell):
        starts = FIRST_SEED + 100_000 + 1000 * np.arange(1 if args.quick else CLOSE_SAMPLES)
        jobs = (delayed(spread_over_seeds)(*shapes[cell], start) for start in starts)
        return pd.DataFrame(Parallel(args.jobs)(jobs))

    print(markdown(resume(args, "small_var.csv", MEANS, power).set_index("cell")))
    print(markdown(resume(args, "seeds.csv", shapes, spreads).set_index("cell")))
