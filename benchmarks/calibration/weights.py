"""The weights that give the most power at a size of 5%, and the null quantiles for them."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize, special
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import controls, faults, random_models, real_faults
from benchmarks.common import markdown, output, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.procedures.adaptive import combination

BATCH = 250
RUNS = {"correct": 3000, "controls": 1000, "wrong": 750, "panel": 1750, "real": 1000}
# What each source of faults counts for. Within one, every kind of fault counts equally.
SHARES = {"real": 0.5, "panel": 0.35, "wrong": 0.15}
# No study draws a fault beyond nlags, so this weight is not fitted.
FIXED = {"seasonal_lag": 0.08}
PARTS = [part for part in combination.WEIGHTS if part not in FIXED]
# Each part is the only one to see some fault that these samples may lack.
LEAST_WEIGHT = 0.03
LEVELS = np.exp(combination.LEVELS[:-1])


def draw(source, seed, panels):
    """The kind of fault, what to test, and the options."""
    if source == "real":
        kind = real_faults.KINDS[seed % 3]
        return kind, real_faults.draw(panels, kind, seed), {}
    if source == "panel":
        rng = np.random.default_rng([seed, 7])
        processes = faults.faults(int(rng.choice([6, 14, 28, 44])), seed)
        kind = list(processes)[1 + seed % (len(processes) - 1)]
        return kind, VAR(processes[kind].sample(rng.integers(150, 220), rng)).fit(1), {}
    families = controls.FAMILIES if source == "controls" else random_models.FAMILIES
    return "", *random_models.draw(seed, source == "wrong", families)[1:]


def run(source, seed, panels):
    """The parts' p-values, unless there is no fit, or its optimizer stopped short."""
    kind, given, options = draw(source, seed, panels)
    try:
        report = hd_whiteness(given, tests="adaptive", n_jobs=1, progress=False, **options)
        parts = report.by_pattern()["pvalue"].clip(lower=1e-30)
    except (TypeError, ValueError):
        return None
    if any(note.code in ("optimum", "missed") for note in report._facts.notes):
        return None
    return {"source": source, "kind": kind or source, **parts}


def log_means(runs, weights):
    pvalues = runs.reindex(columns=[*PARTS, *FIXED]).to_numpy()
    shares = np.isfinite(pvalues) * np.r_[weights, list(FIXED.values())]
    return -np.log(np.nansum(shares / pvalues, axis=1) / shares.sum(axis=1))


def power(correct, wrong, weights, width=1e-6):
    """By source and kind. A rejection is smoothed over this ``width`` in logarithms."""
    critical = np.quantile(log_means(correct, weights), np.linspace(0.045, 0.055, 21)).mean()
    rejected = special.expit((critical - log_means(wrong, weights)) / width)
    return (
        pd.Series(rejected).groupby([wrong["source"].to_numpy(), wrong["kind"].to_numpy()]).mean()
    )


def fitted_weights(correct, wrong):
    def weights(x):
        return LEAST_WEIGHT + (1 - LEAST_WEIGHT * len(x)) * special.softmax(x)

    def loss(x):
        # The logarithm keeps a kind of fault that is seldom found from being given up.
        logs = np.log(power(correct, wrong, weights(x), 0.2)).groupby(level=0).mean()
        return -logs[list(SHARES)] @ list(SHARES.values())

    best = optimize.minimize(loss, np.zeros(len(PARTS)), options={"eps": 1e-3, "gtol": 1e-4})
    return weights(best.x).round(2)


def study(args):
    panels = real_faults.read(args.data, published=False)

    def compute(cell):
        source, _, first = cell.split()
        seeds = range(int(first), int(first) + (30 if args.quick else BATCH))
        some = panels if source == "real" else None
        runs = Parallel(args.jobs)(delayed(run)(source, seed, some) for seed in seeds)
        return pd.DataFrame([each for each in runs if each])

    cells = [
        f"{source} from {first}"
        for source, runs in RUNS.items()
        for first in range(0, 1 if args.quick else runs, BATCH)
    ]
    runs = resume(args, "calibration_parts.csv", cells, compute)
    wrong, correct = (runs[runs["source"].isin(SHARES) == each] for each in (True, False))
    weights = fitted_weights(correct, wrong)
    quantiles = np.exp(np.quantile(log_means(correct, weights), LEVELS))
    found = dict(zip(PARTS, weights, strict=True)) | FIXED
    found |= {
        f"quantile {level:g}": float(f"{x:.3g}") for level, x in zip(LEVELS, quantiles, strict=True)
    }
    table = pd.Series(found, name="value").rename_axis("constant")
    table.to_csv(output(args, "calibration.csv"))
    print(f"From {len(correct)} correct and {len(wrong)} wrong models:\n")
    print(markdown(table.to_frame(), 5))
    both = {"fitted": weights, "equal": np.full(len(PARTS), 1 / len(PARTS))}
    print(markdown(pd.DataFrame({name: power(correct, wrong, x) for name, x in both.items()}), 2))
