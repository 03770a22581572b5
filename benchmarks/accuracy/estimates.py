"""The two answers for correct models: how often the model is blamed, and how often the estimates.

Where the estimates are blamed, the advised refit should be nearer to the true coefficients.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tsa.api import VAR, VARMAX, VECM

from benchmarks.accuracy import links
from benchmarks.common import markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.autoregression import var_recursion
from hdwn_statsmodels.remedies.impact.estimates import coefficients
from hdwn_statsmodels.simulation import Process

RUNS, BATCH, BURN = {"estimates": 1500, "stalled": 200, "wild_cell": 200}, 50, 100
CASES = "normal", "t", "GARCH", "typing error", "2020"


def _shocks(rng, case, shape):
    u = rng.standard_t(4, shape) / 2**0.5 if case == "t" else rng.standard_normal(shape)
    variance = np.ones(shape[1])
    for row in u if case == "GARCH" else ():
        row *= variance**0.5
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    if case == "2020":
        row, size = rng.integers(BURN + 20, len(u) - 5), rng.uniform(10, 30, shape[1])
        u[row : row + 2] += rng.choice([-1, 1], shape[1]) * size * [[1], [-0.7]]
    return u


def least_squares(seed):
    """A VAR of 2 to 30 series or, one time in five, a VECM: the setting, the fit and the truth."""
    rng, case = np.random.default_rng([seed, 58]), CASES[seed % len(CASES)]
    is_vecm, order = rng.random() < 0.2, int(rng.choice([1, 1, 2, 4]))
    neqs = round(np.exp(rng.uniform(np.log(2), np.log(8 if is_vecm else 30))))
    nobs = int(rng.integers(least := max(120, 4 * neqs * (order + 2)), max(600, least + 100)))
    truth, root, _ = links.truth(rng, neqs, order, nobs, "none", rng.random() < 0.5)
    if is_vecm:  # The first series corrects its distance from the second.
        truth = np.vstack([1.3 * np.eye(neqs), -0.3 * np.eye(neqs)])
        truth[:2, 0] += -0.3, 0.3
    shocks = _shocks(rng, case, (BURN + nobs, neqs)) @ root.T
    y = var_recursion(np.zeros((len(truth) // neqs, neqs)), shocks[None], truth)[0, -nobs:]
    if case == "typing error":
        y[rng.integers(20, nobs - 5), rng.integers(neqs)] += np.exp(rng.uniform(2.5, 5))
    fit = VECM(y, deterministic="co").fit() if is_vecm else VAR(y).fit(len(truth) // neqs)
    return {"case": case, "family": "VECM" if is_vecm else "VAR"}, fit, truth


def stalled(seed):
    """A VARMAX whose series differ in units, after a few steps of statsmodels' optimizer."""
    rng = np.random.default_rng([seed, 59])
    neqs, (ar, ma) = int(rng.integers(2, 4)), [(1, 0), (0, 1), (1, 1)][rng.integers(3)]
    lags = [rng.uniform(0.3, 0.7) * np.eye(neqs) + 0.15 * np.eye(neqs, k=-1) for _ in range(2)]
    units = 10 ** rng.uniform(-2, 2, neqs)
    y = (Process(neqs, lags[:ar], lags[1 : 1 + ma]).sample(200, rng) + 3) * units
    fit = VARMAX(y, order=(ar, ma)).fit(maxiter=5, disp=False, cov_type="none")
    truth = np.vstack([x.T * units / units[:, None] for x in lags[:ar] + lags[1 : 1 + ma]])
    return {"case": "stalled", "family": "VARMAX"}, fit, truth


def _distance(fit, truth, scale):
    """The squared error of the lag coefficients, in units of the shocks' ``scale``."""
    found = coefficients(fit)
    errors = np.vstack([found.ar, found.ma]) - truth
    return np.sum((errors * np.resize(scale, len(truth))[:, None] / scale) ** 2)


def two_answers(draw, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            setting, fit, truth = draw(seed)
        except np.linalg.LinAlgError:  # statsmodels gave no fit.
            return {"seed": seed}
    report = hd_whiteness(fit, tests="adaptive", n_jobs=1, progress=False)
    record = {"seed": seed, **setting, "model": model_pvalue(report)}
    record |= {"left_out": report._facts.n_dropped > 0, "estimates": "refitted" in report}
    if record["estimates"]:
        refit = report.refit("outliers" if record["left_out"] else "optimum")
        scale = np.sqrt(coefficients(refit).cov.diagonal())
        record["ratio"] = _distance(fit, truth, scale) / _distance(refit, truth, scale)
    return record


def wild_cell(seed):
    """The third of three series follows the first at lag 2. One cell is off by 100."""
    rng = np.random.default_rng([seed, 60])
    y = Process(3, [0.4, 0.4 * np.eye(3, k=-2)]).sample(300, rng)
    wild, record = y.copy(), {"seed": seed}
    wild[rng.integers(20, 295), rng.integers(3)] += 100
    for name, data in ("with the cell", wild), ("without it", y):
        impact = hd_whiteness(VAR(data).fit(1), tests="adaptive", n_jobs=1).impact()
        record[name] = impact.responses.loc[("y1", "y3"), "pvalue"]
    return record


def _batch(args, run, cell):
    seeds = range(int(cell.split()[1]), int(cell.split()[1]) + (5 if args.quick else BATCH))
    return pd.DataFrame(Parallel(args.jobs)(delayed(run)(seed) for seed in seeds))


def study(args):
    ways = partial(two_answers, least_squares), partial(two_answers, stalled), wild_cell
    found = []
    for (part, runs), run in zip(RUNS.items(), ways, strict=True):
        cells = [f"from {args.first_seed + x}" for x in range(0, 1 if args.quick else runs, BATCH)]
        found.append(resume(args, f"{part}.csv", cells, partial(_batch, args, run)))
    runs = pd.concat(found[:2]).dropna(subset="model")
    runs = runs.astype({"left_out": bool, "estimates": bool})
    rates = {
        "runs": ("model", "size"),
        "rows left out": ("left_out", "mean"),
        "model blamed": ("model", lambda p: np.mean(p <= 0.05)),
        "estimates blamed": ("estimates", "mean"),
        "refit nearer": ("ratio", lambda x: np.mean(x.dropna() > 1)),
        "median ratio": ("ratio", "median"),
    }
    for by in "case", "family":
        print(markdown(runs.groupby(by).agg(**rates)))
    print("impact() finds the link:", (found[2].iloc[:, 2:] <= 0.05).mean().to_dict())
