"""The verdict's power beside that of another git revision, on the same wrong models."""

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy import links, real_faults, sweep
from benchmarks.accuracy.random_models import draw
from benchmarks.common import call_at, markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness

RUNS = {"random": sweep.RUNS["sweep_wrong"], "real": 1200, "links": links.RUNS}


def wrong_model(source, seed, panels):
    """What to test, and the options."""
    if source == "real":
        return real_faults.draw(panels, real_faults.KINDS[seed % 3], seed), {}
    if source == "links":
        return links.draw(seed)[1:]
    return draw(seed, wrong=True)[1:]


def run(source, seed, panels, revision):
    given, options = wrong_model(source, seed, panels)
    record = {"source": source, "seed": seed}
    for name, call in ("verdict", hd_whiteness), ("baseline", call_at(revision)):
        try:
            report = call(given, tests="adaptive", n_jobs=1, progress=False, **options)
        except (TypeError, ValueError):  # statsmodels gave no fit, or the data are refused.
            continue
        record[name] = model_pvalue(report)
    return record


def study(args):
    panels = real_faults.read(args.data, published=args.first_seed >= sweep.FIRST_SEED)

    def compute(cell):
        source, _, first = cell.split()
        seeds = range(int(first), int(first) + (4 if args.quick else sweep.BATCH))
        some = panels if source == "real" else None
        jobs = (delayed(run)(source, seed, some, args.baseline) for seed in seeds)
        return pd.DataFrame(Parallel(args.jobs)(jobs))

    cells = [
        f"{source} from {args.first_seed + start}"
        for source, runs in RUNS.items()
        for start in range(0, 1 if args.quick else runs, sweep.BATCH)
    ]
    runs = resume(args, "paired.csv", cells, compute).dropna()
    rejected = 1.0 * (runs[["verdict", "baseline"]] <= 0.05)
    groups = rejected.assign(gain=rejected["verdict"] - rejected["baseline"]).groupby(
        runs["source"]
    )
    table = groups.mean().assign(error=groups["gain"].sem(), runs=groups.size())
    print(f"## paired with {args.baseline}\n\n{markdown(table)}")
