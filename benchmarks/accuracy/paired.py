"""The verdict's power beside that of another git revision, on the same wrong models."""

import subprocess

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy import links, real_faults, sweep
from benchmarks.accuracy.random_models import draw, wide_var
from benchmarks.common import HERE, call_at, markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness

RUNS = {"random": sweep.RUNS["sweep_wrong"], "real": 1200, "links": links.RUNS}
RUNS |= {"wide": sweep.RUNS["wide_wrong"]}


def wrong_model(source, seed, panels):
    """What to test, and the options."""
    if source == "real":
        return real_faults.draw(panels, real_faults.KINDS[seed % 3], seed), {}
    if source == "links":
        return links.draw(seed)[1:]
    if source == "wide":
        return draw(seed, True, {wide_var: 1})[1:]
    return draw(seed, wrong=True)[1:]


def run(source, seed, panels, revision):
    given, options = wrong_model(source, seed, panels)
    call = hd_whiteness if revision == "current" else call_at(revision)
    try:
        pvalue = model_pvalue(call(given, tests="adaptive", n_jobs=1, progress=False, **options))
    except (TypeError, ValueError):  # statsmodels gave no fit, or the data are refused.
        pvalue = float("nan")
    return {"seed": seed, "pvalue": pvalue}


def pvalues(args, source, revision):
    """By seed."""
    panels = None
    if source == "real":
        panels = real_faults.read(args.data, published=args.first_seed >= sweep.FIRST_SEED)

    def compute(cell):
        first = int(cell.split()[-1])
        seeds = range(first, first + (4 if args.quick else sweep.BATCH))
        jobs = (delayed(run)(source, seed, panels, revision) for seed in seeds)
        return pd.DataFrame(Parallel(args.jobs)(jobs))

    starts = range(0, 1 if args.quick else RUNS[source], sweep.BATCH)
    cells = [f"{revision} {source} from {args.first_seed + start}" for start in starts]
    return resume(args, f"paired_{source}.csv", cells, compute).set_index("seed")["pvalue"]


def study(args):
    # A name such as HEAD moves, and would then find the saved cells of another commit.
    command = ["git", "rev-parse", "--short=7", args.baseline]
    baseline = subprocess.check_output(command, cwd=HERE.parent, text=True).strip()
    # Other studies have today's p-values on these very models.
    current = {
        "random": sweep.sweep(args, "sweep_wrong").set_index("seed")["adaptive"],
        "wide": sweep.sweep(args, "wide_wrong").set_index("seed")["adaptive"],
        "links": links.saved_runs(args).query("kind in @links.KINDS").set_index("seed")["verdict"],
        "real": pvalues(args, "real", "current"),
    }
    rows = {}
    for source, ours in current.items():
        both = pd.DataFrame({"verdict": ours, "baseline": pvalues(args, source, baseline)})
        rejected = 1.0 * (both.dropna() <= 0.05)
        gain = rejected["verdict"] - rejected["baseline"]
        rows[source] = {"runs": len(gain), **rejected.mean(), "gain": gain.mean(), "se": gain.sem()}
    print(f"## paired with {baseline}\n\n{markdown(pd.DataFrame.from_dict(rows, 'index'))}")
