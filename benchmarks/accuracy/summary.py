"""Size and power by model family, beside the published tests, from the saved sweeps."""

import numpy as np
import pandas as pd

from benchmarks.accuracy import sweep
from benchmarks.common import markdown, output

# The families are named as the sweeps record them.
GROUPS = {
    "VAR, up to 50 series": "var svar real",
    "VAR, 50 to 120 series": "wide_var mistyped_wide_var walks",
    "VAR under bursts": "bursts wide_bursts epidemic outbreaks loud_stretch fault_in_loud_rows flu",
    "VAR with rare events": "events",
    "VARMAX": "varmax varma",
    "VECM": "vecm",
    "AutoReg, ARDL, ARIMA": "autoreg ardl arima pmdarima",
    "Regressions and panels": "ols wls recursive_ls panel",
    "Smoothers and factor models": (
        "unobserved_components exponential_smoothing ets holt_winters dynamic_factor "
        "dynamic_factor_mq"
    ),
    "Arrays": "array array_with_design array_with_gaps array_with_lags trials",
}


def saved_runs(args):
    """Those with a verdict, from every sweep that has been run."""
    paths = {part: output(args, f"{part}.csv") for part in [*sweep.RUNS, "varma", "varma_wrong"]}
    runs = pd.concat(
        pd.read_csv(path).assign(part=part.removesuffix("_wrong"), wrong=part.endswith("wrong"))
        for part, path in paths.items()
        if path.exists()
    )
    runs = runs[runs["seed"] >= args.first_seed]
    runs["family"] = runs["family"].where(~runs["part"].isin(["flu", "varma"]), runs["part"])
    groups = {family: group for group, names in GROUPS.items() for family in names.split()}
    return runs.assign(group=runs["family"].map(groups)).dropna(subset="adaptive")


def rates(runs):
    right, wrong = runs[~runs["wrong"]], runs[runs["wrong"]]

    def rate(pvalues, level=0.05):
        return np.mean(pvalues.dropna() <= level)

    found = {"correct": len(right), "wrong": len(wrong)}
    found |= {f"{level:.1%}": rate(right["adaptive"], level) for level in (0.05, 0.01, 0.001)}
    found |= {"below 1e-6": np.sum(right["adaptive"] <= 1e-6), "power": rate(wrong["adaptive"])}
    for test in "g_corrected", "g", "hosking":
        found |= {f"{test}: size": rate(right[test]), f"{test}: power": rate(wrong[test])}
    return found


def study(args):
    runs = saved_runs(args)
    for by in "group", "family", "part":
        rows = {name: rates(some) for name, some in runs.groupby(by)} | {"all": rates(runs)}
        print(f"## by {by}\n\n{markdown(pd.DataFrame.from_dict(rows, orient='index'), 4)}")
