"""Follow the advice of remedies() on random windows of FRED files, and score it on later years.

The folder holds FRED-MD or FRED-QD files named fred*.csv, as examples/fred.py reads them. Rows from
2020 on are left out, since one month of that year would decide every mean.
"""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tsa.api import VAR

from benchmarks.accuracy.causes import evaluate
from benchmarks.accuracy.sweep import FIRST_SEED
from benchmarks.common import HERE, arguments, markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.remedies.trials import recursive_errors

WINDOWS, BATCH = 240, 20
# By frequency: the fewest and most rows of a window, the later rows, and the orders.
SHAPES = {"M": (180, 420, 120, [1, 2, 3]), "Q": (90, 170, 60, [1, 1, 2])}


def read_panels(folder):
    read = runpy.run_path(str(HERE.parent / "examples" / "fred.py"))["read_panel"]
    return [read(path).loc[:"2019"] for path in sorted(Path(folder).glob("fred*.csv"))]


def window(panels, seed):
    """The data with their later rows, the number of those, and the order to fit."""
    rng = np.random.default_rng([seed, 4])
    panel = panels[rng.integers(len(panels))]
    fewest, most, later, orders = SHAPES[panel.index.freqstr[0]]
    length = later + rng.integers(fewest, most + 1)
    start = rng.integers(len(panel) - length + 1)
    data = panel[start : start + length].dropna(axis=1)
    data = data.loc[:, data[:fewest].std() > 0].sample(
        rng.integers(2, 13), axis=1, random_state=rng
    )
    return data, later, int(rng.choice(orders))


def later_errors(fit, later):
    """Each from a fit to all earlier rows."""
    if isinstance(fit, list):
        return np.hstack(
            [recursive_errors(x.model._x, np.reshape(x.model._y, (-1, 1)), later) for x in fit]
        )
    return recursive_errors(fit.endog_lagged, fit.endog[fit.k_ar :], later)


def later_gain(how, data, order, later):
    old = np.mean(later_errors(VAR(data).fit(order), later) ** 2, axis=0)
    errors = later_errors(evaluate(how, {"data": data}), later)
    if "np.log(" in how:  # The logged series are those whose values changed.
        fit = evaluate(how, {"data": data})
        new = np.column_stack([x.model.endog for x in fit]) if isinstance(fit, list) else fit.endog
        y = data.to_numpy()[-later:]
        errors = np.where(
            np.isclose(np.exp(new[-later:].clip(None, 99)), y),
            -y * np.expm1(-errors.clip(-99)),
            errors,
        )
    return 1 - np.mean(np.mean(errors**2, axis=0) / old)


def run(seed, data, later, order):
    fit = VAR(data[:-later]).fit(order)
    report = hd_whiteness(fit, tests="adaptive", n_jobs=1, progress=False)
    if report.conclusion != "reject":
        return []
    table, records = report.remedies(), []
    for cause, row in table.dropna(subset="forecast_gain").iterrows():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            gain = later_gain(row["how"], data, order, later)
        facts = {"seed": seed, "p": fit.neqs, "T": fit.nobs, "cause": cause, "later": gain}
        facts["advised"] = cause == table.attrs["for_forecasts"]
        records.append(facts | row[["gain", "forecast_gain"]].to_dict())
    return records


def main():
    parser = arguments(__doc__)
    parser.add_argument("folder")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    panels = read_panels(args.folder)
    if not panels:
        parser.error(f"{args.folder} holds no file named fred*.csv")
    batch, windows = (4, 4) if args.quick else (BATCH, WINDOWS)

    def compute(cell):
        seeds = range(int(cell.split()[1]), int(cell.split()[1]) + batch)
        runs = Parallel(args.jobs)(delayed(run)(seed, *window(panels, seed)) for seed in seeds)
        return pd.DataFrame([record for records in runs for record in records])

    cells = [f"from {args.first_seed + start}" for start in range(0, windows, batch)]
    rows = resume(args, "forecasts.csv", cells, compute)
    print(f"{rows['seed'].nunique()} of {windows} windows are rejected.\n")
    rows = pd.concat([rows[rows["advised"]].assign(cause="advised for forecasts"), rows])
    means = {name: (name, "mean") for name in ("gain", "forecast_gain", "later")}
    table = rows.groupby("cause").agg(
        windows=("later", "size"), **means, helps=("later", lambda x: np.mean(x > 0))
    )
    print(markdown(table))


if __name__ == "__main__":
    main()
