"""Test three published VARs, and measure each test's size and power on samples from those fits.

The folder holds the files named in MODELS, each with a column "date" and one for each series.
A sample follows the fitted coefficients from the data's first rows, so the model is true. Its
shocks are the fit's residual rows in their place, with random signs, which keeps their changing
volatility. Size is measured at the true order, and power at an order that is too low.
"""

import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import links
from benchmarks.common import arguments, markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.autoregression import var_recursion

RUNS = 400
RAMEY = "ramey_monetary.csv"


class Model(NamedTuple):
    """The short horizon is two lags beyond the order, and the long one a year or more beyond."""

    file: str
    order: int
    horizons: tuple[int, int]
    low_order: int


MODELS = {
    "Kilian (2009)": Model("kilian_oil.csv", 24, (26, 48), 2),
    "Uhlig (2005)": Model("uhlig_money.csv", 12, (14, 36), 2),
    "Blanchard and Quah (1989)": Model("blanchard_quah.csv", 8, (10, 20), 1),
}


def pvalues(data, order, nlags):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = VAR(data).fit(order)
    verdict = hd_whiteness(fit, nlags, tests="adaptive", n_jobs=1, progress=False)
    return {"hosking": fit.test_whiteness(nlags, adjusted=True).pvalue, "adaptive": verdict.pvalue}


def sample(fit, rng, root=0.0):
    """Data that follow ``fit``. It is a wrong model of them if the shocks get an AR ``root``."""
    errors = fit.resid * (fit.nobs / fit.df_resid) ** 0.5 * rng.choice([-1, 1], (fit.nobs, 1))
    errors = lfilter([1], [1, -root], errors, axis=0)
    return var_recursion(fit.endog[: fit.k_ar], (fit.intercept + errors)[None], fit.params[1:])[0]


def run(fit, order, nlags, seed):
    return pvalues(sample(fit, np.random.default_rng([seed, 5])), order, nlags)


def ramey(folder):
    """Her first eight series with 12 lags, beside the likelihood ratio for lags 13 and 14."""
    data = pd.read_csv(folder / RAMEY, index_col="date").iloc[:, :8].loc["1964-01":"1995-06-30"]
    fit = VAR(data.set_axis(pd.PeriodIndex(data.index, freq="M"))).fit(12)
    ratio = partial(links.likelihood_ratio, further=2)
    found = {
        "adaptive": hd_whiteness(fit, n_resamples=400).pvalue,
        "likelihood ratio": links.bootstrapped_ratio(fit, np.random.default_rng(0), ratio, 999),
    }
    return pd.Series(found, name="pvalue").rename_axis("test").reset_index()


def main():
    parser = arguments(__doc__)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    cells = {
        f"{name}, order {order}, {nlags} lags": (model, order, nlags)
        for name, model in MODELS.items()
        for order in (model.order, model.low_order)
        for nlags in model.horizons
        if (args.folder / model.file).exists()
    }
    if not cells:
        parser.error(f"{args.folder} holds none of {[model.file for model in MODELS.values()]}")

    def compute(cell):
        model, order, nlags = cells[cell]
        data = pd.read_csv(args.folder / model.file).drop(columns="date").to_numpy(float)
        truth, seeds = VAR(data).fit(model.order), range(4 if args.quick else RUNS)
        runs = pd.DataFrame(
            Parallel(args.jobs)(delayed(run)(truth, order, nlags, s) for s in seeds)
        )
        table = {"pvalue": pvalues(data, order, nlags), "rejected": (runs <= 0.05).mean()}
        return pd.DataFrame(table).rename_axis("test").reset_index().assign(runs=len(seeds))

    if (args.folder / RAMEY).exists():
        print(markdown(resume(args, "ramey.csv", ["Ramey"], lambda _: ramey(args.folder))))
    rows = resume(args, "famous.csv", cells, compute)
    print(markdown(rows.assign(pvalue=rows["pvalue"].map("{:.2g}".format)).set_index("cell")))


if __name__ == "__main__":
    main()
