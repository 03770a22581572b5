"""The verdict on random correct models, and on random wrong ones."""

import re
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy import controls, hard_vars
from benchmarks.accuracy.random_models import FAMILIES, draw, mistyped_wide_var, wide_var
from benchmarks.common import markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness

# Seeds below this one are for working on the method. The published runs start here.
FIRST_SEED = 9_000_000
RUNS = {"sweep": 4000, "sweep_wrong": 1500, "controls": 2000, "controls_wrong": 800}
RUNS |= {"wide": 600, "wide_wrong": 200, "mistyped": 300, "mistyped_wrong": 100}
RUNS |= {"bursts": 1000, "bursts_wrong": 300, "epidemic": 300, "epidemic_wrong": 100}
RUNS |= {"dense": 1000, "dense_wrong": 300, "flu": 400, "flu_wrong": 100}
RUNS |= {"wide_bursts": 400, "outbreaks": 300, "outbreaks_wrong": 100}
RUNS |= {"loud": 400, "loud_wrong": 200, "only_loud_wrong": 200}
RUNS |= {"walks": 300, "events": 400, "events_wrong": 400}
DRAWN_FROM = {
    "sweep": FAMILIES,
    "controls": controls.FAMILIES,
    "wide": {wide_var: 1},
    "mistyped": {mistyped_wide_var: 1},
    "bursts": {hard_vars.bursts: 1},
    "epidemic": {hard_vars.epidemic: 1},
    "wide_bursts": {hard_vars.wide_bursts: 1},
    "outbreaks": {hard_vars.outbreaks: 1},
    "loud": {hard_vars.loud_stretch: 1},
    "walks": {hard_vars.walks: 1},
    "events": {hard_vars.events: 1},
    "only_loud": {hard_vars.fault_in_loud_rows: 1},
}
FROM_REAL_DATA = {"dense": hard_vars.dense, "flu": hard_vars.flu}
BATCH = 100
CLEAR = 0.001
# One seed in this many also gets its remedies, if it is rejected. Some inputs have none.
ADVISED = 5
REFUSALS = ("There is no model to fit", "The causes are ranked only")


def failure(report, with_remedies):
    """What goes wrong when a user prints the report, and then takes its first remedy."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="hdwn_statsmodels")
        try:
            str(report)
            if with_remedies and report.conclusion == "reject":
                table = report.remedies()
                if table["how"].str.contains("cannot be fitted").iloc[0]:
                    return table["how"].iloc[0][:100]
                report.refit(table.index[0])
        except Exception as error:
            if not str(error).startswith(REFUSALS):
                return repr(error)[:100]
    return ""


def what_is_said(report):
    """Whether the headline names a cause in the data or the fit, and its share and link."""
    said = {"warned": any(note.severity == "alert" for note in report._facts.notes)}
    if report.conclusion == "reject":
        text = " ".join(str(report).split())
        share = re.search(r"holds about (\d+)%", text)
        said["share"] = int(share[1]) / 100 if share else 0.0
        link = re.search(r"(\w+) depends on lag (\d+) of (\w+),", text)
        said["link"] = link and "{2} to {0} at {1}".format(*link.groups())
    return said


def run(seed, wrong, families=FAMILIES):
    setting, given, options = draw(seed, wrong, families)
    record = {"seed": seed, **setting, "fitted": given is not None, "adaptive": np.nan}
    if given is None:
        return record
    try:
        report = hd_whiteness(given, n_jobs=1, progress=False, **options)
    except ValueError as error:
        return record | {"error": str(error)[:60]}
    record |= {key: report[key].pvalue for key in ("g_corrected", "g", "hosking")}
    record |= {"adaptive": model_pvalue(report), "estimates": "refitted" in report}
    record |= {"trusted": not report["hosking"].note, "dropped": bool(report._facts.n_dropped)}
    record["failure"] = failure(report, with_remedies=seed % ADVISED == 0)
    return record if record["failure"] else record | what_is_said(report)


def families_of(args, name):
    if name in DRAWN_FROM:
        return DRAWN_FROM[name]
    family, published = FROM_REAL_DATA[name], args.first_seed >= FIRST_SEED

    def real(d):
        return family(args.data, published, d)

    return {real: 1}


def sweep(args, part):
    """Batches of seeds are the cells, so an interrupted sweep goes on where it stopped."""
    batch, runs = (10, 20) if args.quick else (BATCH, RUNS[part])

    def compute(cell):
        seeds = range(int(cell.split()[1]), int(cell.split()[1]) + batch)
        families = families_of(args, part.removesuffix("_wrong"))
        jobs = (delayed(run)(seed, part.endswith("wrong"), families) for seed in seeds)
        return pd.DataFrame(Parallel(args.jobs)(jobs))

    cells = [f"from {args.first_seed + start}" for start in range(0, runs, batch)]
    return resume(args, f"{part}.csv", cells, compute)


def missed(runs):
    """Passes, although the corrected G or a Hosking row without a warning clearly rejects."""
    hosking = (runs["hosking"] <= CLEAR) & runs["trusted"].eq(True)
    return runs[(runs["adaptive"] > 0.05) & ((runs["g_corrected"] <= CLEAR) | hosking)]


def by_group(runs, test="adaptive"):
    runs = runs.assign(
        series=pd.cut(runs["p"], [0, 1, 5, 20, 50, 80, 120]),
        rows=pd.cut(runs["T"], [0, 100, 300, 1000, 5000]),
        order=pd.cut(runs["k"], [-1, 0, 2, 12]),
        all="runs",
    )
    rates = {
        "runs": "size",
        "5%": lambda p: np.mean(p.dropna() <= 0.05),
        "1%": lambda p: np.mean(p.dropna() <= 0.01),
        "p < 1e-4": lambda p: np.sum(p < 1e-4),
        "no verdict": lambda p: p.isna().sum(),
    }
    groups = ["all", "family", "law", "volatility", "wild rows", "dynamics", "spectrum"]
    groups += [name for name in ("regressors", "common") if name in runs]
    tables = {
        group: runs.groupby(group, observed=True)[test].agg(**rates).rename(index=str)
        for group in [*groups, "series", "rows", "order"]
    }
    return pd.concat(tables, names=["by", "group"])


def report(part, runs):
    print(f"## {part}\n\nstatsmodels could not fit {(~runs['fitted']).sum()} of {len(runs)}.\n")
    runs = runs[runs["fitted"]].drop(columns=["cell", "fitted"], errors="ignore")
    print(markdown(by_group(runs)))
    if part.startswith("controls"):
        corrected = by_group(runs, "g_corrected").loc[["all", "regressors"]]
        print(f"The corrected G:\n\n{markdown(corrected)}")
    others = {
        key: f"{np.mean(runs[key].dropna() <= 0.05):.3f}" for key in ("g_corrected", "hosking")
    }
    print(f"Where they exist, the other rows reject {others}.\n")
    if "share" in runs:
        print(f"The median stated share of a fault is {runs['share'].median():.2f}.\n")
    failed = runs.loc[runs["failure"].fillna("") != "", ["seed", "failure"]]
    print(f"Printing or advice failed in {len(failed)}:\n\n{failed.to_string()}\n")
    odd = missed(runs) if part.endswith("wrong") else runs[~(runs["adaptive"] >= CLEAR)]
    print(f"{len(odd)} to look into:\n\n{odd.to_string(index=False)}\n")
