"""Test three published VARs, and measure how often each test rejects samples from those very fits.

The folder holds the files named in MODELS, each with a column "date" and one for each series.
A sample follows the fitted coefficients from the data's first rows, so the model is true. Its
shocks are the fit's residual rows, drawn at random ("iid"), or in their place with random signs
("wild"), which keeps their changing volatility.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tsa.api import VAR

from benchmarks.common import arguments, markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.autoregression import var_recursion

RUNS = 400
# file: the name, the order, and the lags tested
MODELS = {
    "kilian_oil.csv": ("Kilian (2009)", 24, 26),
    "uhlig_money.csv": ("Uhlig (2005)", 12, 14),
    "blanchard_quah.csv": ("Blanchard and Quah (1989)", 8, 10),
}


def pvalues(fit, nlags):
    verdict = hd_whiteness(fit, nlags, tests="adaptive", n_jobs=1, progress=False)
    return {"hosking": fit.test_whiteness(nlags, adjusted=True).pvalue, "adaptive": verdict.pvalue}


def sample(fit, shocks, rng):
    order, errors = fit.k_ar, fit.resid * (fit.nobs / fit.df_resid) ** 0.5
    if shocks == "iid":
        errors = errors[rng.integers(fit.nobs, size=fit.nobs)]
    else:
        errors = errors * rng.choice([-1, 1], (fit.nobs, 1))
    return var_recursion(fit.endog[:order], (fit.intercept + errors)[None], fit.params[1:])[0]


def run(fit, nlags, shocks, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        drawn = sample(fit, shocks, np.random.default_rng([seed, 5]))
        return pvalues(VAR(drawn).fit(fit.k_ar), nlags)


def main():
    parser = arguments(__doc__)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    files = {MODELS[file][0]: file for file in MODELS if (args.folder / file).exists()}
    if not files:
        parser.error(f"{args.folder} holds none of {', '.join(MODELS)}")

    def compute(cell):
        name, shocks = cell.rsplit(", ", 1)
        data = pd.read_csv(args.folder / files[name]).drop(columns="date").to_numpy(float)
        _, order, nlags = MODELS[files[name]]
        fit, seeds = VAR(data).fit(order), range(4 if args.quick else RUNS)
        runs = Parallel(args.jobs)(delayed(run)(fit, nlags, shocks, s) for s in seeds)
        table = {"pvalue": pvalues(fit, nlags), "size": (pd.DataFrame(runs) <= 0.05).mean()}
        return pd.DataFrame(table).rename_axis("test").reset_index().assign(runs=len(seeds))

    cells = [f"{name}, {shocks}" for shocks in ("wild", "iid") for name in files]
    rows = resume(args, "famous.csv", cells, compute)
    print(markdown(rows.assign(pvalue=rows["pvalue"].map("{:.2g}".format)).set_index("cell")))


if __name__ == "__main__":
    main()
