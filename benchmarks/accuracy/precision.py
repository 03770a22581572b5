"""The verdict on the wider models of the sweeps, by default and in double precision throughout."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy import sweep
from benchmarks.accuracy.random_models import draw
from benchmarks.common import markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.bootstrap import effort

RUNS = {"sweep": 400, "controls": 200, "bursts": 100, "wide": 50, "mistyped": 50, "wide_bursts": 50}


def in_both_precisions(given, **options):
    def pvalue():
        return model_pvalue(hd_whiteness(given, tests="adaptive", n_jobs=1, **options))

    with mock.patch.multiple(effort, _SINGLE_REFIT_WORK=np.inf, _SINGLE_PRECISION_WORK=np.inf):
        double = pvalue()
    return {"default": pvalue(), "double": double}


def run(source, seed):
    """Every second model is wrong."""
    _, given, options = draw(seed, bool(seed % 2), sweep.DRAWN_FROM[source])
    try:
        return {"seed": seed} | in_both_precisions(given, n_resamples=10, **options)
    except (TypeError, ValueError):  # statsmodels gave no fit, or the data are refused.
        return {"seed": seed}


def _batch(args, source):
    seeds = range(args.first_seed, args.first_seed + (4 if args.quick else RUNS[source]))
    return pd.DataFrame(Parallel(args.jobs)(delayed(run)(source, seed) for seed in seeds))


def study(args):
    runs = resume(args, "precision.csv", RUNS, partial(_batch, args)).dropna()
    default, double = (np.log(runs[key].clip(1e-300)) for key in ("default", "double"))
    runs["gap"] = (default - double).abs() / np.maximum(-double, 1)
    runs["differs"] = (runs["default"] <= 0.05) != (runs["double"] <= 0.05)
    columns = {"runs": ("gap", "size"), "gap in ln p": ("gap", "max"), "differ": ("differs", "sum")}
    print(f"## precision\n\n{markdown(runs.groupby('cell').agg(**columns), 4)}")
