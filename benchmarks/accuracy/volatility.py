"""The volatility test and ARCH-LM on random correct models: with i.i.d. shocks, and without."""

from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from statsmodels.genmod.api import GLM
from statsmodels.genmod.families import Poisson
from statsmodels.tsa.api import VAR, AutoReg

from benchmarks.accuracy.laws import VOLATILITIES
from benchmarks.accuracy.random_models import draw
from benchmarks.accuracy.sweep import BATCH, by_group
from benchmarks.common import markdown, resume
from hdwn_statsmodels import check_residuals
from hdwn_statsmodels.simulation import Process

SIZE_RUNS, POWER_RUNS, CASE_RUNS, NOBS = 1200, 300, 400, 250


def run(seed, steady):
    volatility = "steady" if steady else VOLATILITIES[1 + seed % (len(VOLATILITIES) - 1)]
    setting, given, options = draw(seed, volatility=volatility)
    record = {"seed": seed, **setting, "fitted": given is not None}
    try:  # The volatility test has no bootstrap, and the verdict's is not needed here.
        checks = check_residuals(given, method="analytic", n_jobs=1, progress=False, **options)
    except (TypeError, ValueError):
        return record | {"pvalue": np.nan}
    return record | {"pvalue": checks["volatility"].pvalue, "arch_lm": checks["arch_lm"].pvalue}


def shared_garch(rng, neqs):
    """One GARCH(1,1) variance, with alpha 0.1 and beta 0.85, for all the series."""
    u, variance = rng.standard_normal((NOBS + 100, neqs)), 1.0
    for row in u:
        row *= variance**0.5
        variance = 0.05 + 0.1 * row[0] ** 2 + 0.85 * variance
    return u[100:]


def scaled(scale, rng, neqs):
    return rng.standard_normal((NOBS, neqs)) * scale[:, None]


TIME = np.arange(NOBS) / NOBS
CASES = {
    "One GARCH for 3 series": (shared_garch, 3),
    "One GARCH for 15 series": (shared_garch, 15),
    "The s.d. of 8 series rises by a fifth": (partial(scaled, 1 + 0.2 * (TIME >= 0.5)), 8),
    "The s.d. of one series doubles gradually": (partial(scaled, 1 + TIME), 1),
    "The s.d. of 3 series is 40% higher every fourth row": (
        partial(scaled, 1 + 0.4 * (np.arange(NOBS) % 4 == 0)),
        3,
    ),
}


def _walks(steps, rng):
    return VAR(steps(rng).cumsum(axis=0)).fit(1), {}


def _panel(growth, rng):
    errors = rng.standard_normal((30, 30)) * rng.lognormal(0, 0.5, (30, 1))
    return np.ravel(errors * np.exp(growth * np.sin(np.arange(30) / 5))), {
        "groups": np.arange(900) // 30
    }


def _counts(clustered, rng):
    time = np.arange(400)
    x = np.column_stack([np.ones(400), time / 400, np.cos(np.pi * time / 6)])
    spread = 1e-3 + 2 * clustered * (np.sin(time / 15) > 0)
    mean = np.exp(x @ [-1.5 + 2 * clustered, 1, 1.5]) * rng.gamma(1 / spread, spread)
    return GLM(rng.poisson(mean), x, Poisson()).fit(), {}


# Sizes that are steady in time although the fit's errors suggest otherwise, and their opposites.
FITS = {
    "30 random walks with t5 steps": partial(_walks, lambda rng: rng.standard_t(5, (150, 30))),
    "30 random walks with multivariate t5 steps": partial(
        _walks, partial(Process(30, noise="t5").sample, 150)
    ),
    "30 random walks with GARCH steps": partial(
        _walks, partial(Process(30, noise="garch").sample, 150)
    ),
    "A panel whose units differ in variance": partial(_panel, 0.0),
    "That panel with a cycle in the variance": partial(_panel, 0.4),
    "A sparse seasonal Poisson": partial(_counts, False),
    "A seasonal Poisson with spells of overdispersion": partial(_counts, True),
}


def run_case(case, seed):
    """One of ``FITS``, or of ``CASES`` on an autoregression of order one."""
    rng = np.random.default_rng([seed, 5])
    if case in FITS:
        fit, options = FITS[case](rng)
    else:
        shocks, neqs = CASES[case]
        y = lfilter([1], [1, -0.5], shocks(rng, neqs), axis=0)
        fit, options = VAR(y).fit(1) if neqs > 1 else AutoReg(y, 1).fit(), {}
    checks = check_residuals(fit, method="analytic", n_jobs=1, progress=False, **options)
    return {key: checks[key].pvalue for key in ("volatility", "arch_lm")}


def cases(args):
    def compute(case):
        seeds = range(args.first_seed, args.first_seed + (4 if args.quick else CASE_RUNS))
        runs = pd.DataFrame(Parallel(args.jobs)(delayed(run_case)(case, seed) for seed in seeds))
        return (runs <= 0.05).where(runs.notna()).astype(float).mean().to_frame().T

    print(
        markdown(resume(args, "volatility_cases.csv", CASES | FITS, compute).set_index("cell"), 2)
    )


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
    cases(args)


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
