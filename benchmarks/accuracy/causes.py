"""Random wrong models whose cause is known, and whether ``remedies()`` names and cures it."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.tsatools import lagmat

from benchmarks.accuracy.laws import noise
from benchmarks.common import markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness

RUNS, BATCH, BURN, NLAGS = 400, 50, 100, 13
# fault: its cause
FAULTS = {
    "own lag": "lags",
    "dense lag": "lags",
    "one series' lag": "lags",
    "MA term": "lags",
    "lag 12": "seasonal_lag",
    "monthly means": "seasonal_dummies",
    "long memory": "long_memory",
    "trend": "trend",
    "shift": "shift",
    "break": "break",
    "all differenced twice": "levels",
    "some differenced twice": "levels",
    "cointegrated": "levels",
    "not logged": "log",
    "not differenced": "difference",
}
# These can be added to random walks, and so to a VECM.
IN_SHOCKS = list(FAULTS)[:6]


def _shocks(rng, fault, kind, nobs, neqs):
    """Innovations, with the faults that can be written in them."""
    u = noise(rng, "normal", "garch" if kind == "GARCH" else "steady", nobs + BURN, neqs)
    index, time = np.arange(neqs), np.arange(len(u))
    u = u @ np.linalg.cholesky(rng.uniform(0, 0.7) ** np.abs(index - index[:, None])).T
    if kind == "2020":
        row = BURN + int(rng.uniform(0.6, 0.9) * nobs)
        u[row : row + 2] += [[-20], [15]] * rng.uniform(0.5, 1.5, (2, neqs))
    size = rng.choice([-1, 1]) * rng.uniform(0.25, 0.4)
    if fault == "own lag":
        return lfilter([1], [1, 0, -size], u, axis=0)
    if fault == "MA term":
        return lfilter([1, 1.4 * size], [1], u, axis=0)
    if fault == "lag 12":
        return lfilter([1], np.r_[1, np.zeros(11), -size], u, axis=0)
    if fault == "one series' lag":
        u[:, 0] = lfilter([1], [1, 0, -1.5 * size], u[:, 0])
    if fault == "dense lag":
        matrix = 1.2 * size * rng.standard_normal((neqs, neqs)) / neqs**0.5
        for t in time[2:]:
            u[t] += matrix @ u[t - 2]
    if fault == "long memory":  # Fractional integration, of an order from 0.3 to 0.45.
        u = lfilter(np.cumprod(np.r_[1, (time[:-1] + abs(size) + 0.05) / time[1:]]), [1], u, axis=0)
    if fault == "monthly means":
        u += 1.5 * size * rng.standard_normal((12, neqs))[time % 12]
    return u


def _series(rng, fault, kind, u):
    (length, neqs), time = u.shape, np.arange(len(u))[:, None]
    roots = np.ones(neqs) if kind == "random walks" else rng.uniform(0.1, 0.6, neqs)
    date = BURN + rng.uniform(0.3, 0.7) * (length - BURN)
    if fault == "long memory":
        roots -= 0.4
    if fault == "cointegrated":
        roots[: neqs // 2] = 1
    roots = roots - (fault == "break") * rng.uniform(0.5, 0.8) * (time >= date)
    y = u.copy()
    for t in range(1, length):
        y[t] += roots[t] * y[t - 1]
    if fault == "trend":
        y += rng.uniform(3, 5) * rng.standard_normal(neqs) * time / length
    if fault == "shift":
        y += rng.uniform(1.2, 2) * rng.standard_normal(neqs) * (time >= date)
    if fault == "cointegrated":
        y = y @ np.linalg.qr(rng.standard_normal((neqs, neqs)))[0]
    if fault == "not logged":  # Growth with a season, as in airline passengers.
        y = np.exp(0.02 * y + rng.uniform(2, 3.5) * time / length + 0.2 * np.cos(np.pi * time / 6))
    if fault == "not differenced":
        y = np.cumsum(y + rng.uniform(0, 0.3), axis=0)
    if FAULTS[fault] == "levels":
        some = max(neqs // 4, 1) if fault.startswith("some") else neqs
        y[1:, :some] = np.diff(y[:, :some], axis=0)
    return y


def _oddity(rng, kind, nobs):
    """A series that its first lag forecasts as well as any linear model, with awkward errors."""
    if kind == "skewed rate":
        return 4 * np.exp(lfilter([0.15], [1, -0.98], rng.standard_normal(nobs + BURN))[BURN:])
    law, volatility = {"rain": ("mostly zeros", "steady"), "calmer": ("t", "break")}[kind]
    return lfilter([1], [1, -0.5], noise(rng, law, volatility, nobs, 1)[:, 0])


def draw(seed, neqs=None):
    """The setting, the fit, and the names that ``how`` needs."""
    rng = np.random.default_rng([seed, 2])
    fault = rng.choice(list(FAULTS))
    kind = rng.choice(["plain", "GARCH", "2020", *["random walks"] * (fault in IN_SHOCKS)])
    neqs, nobs = neqs or rng.choice([1, 2, 4, 8, 12, 20, 50]), int(rng.integers(200, 400))
    if FAULTS[fault] in ("log", "difference"):
        neqs = min(neqs, rng.choice([1, 1, 4]))
    u, exog = _shocks(rng, fault, kind, nobs, neqs), None
    family = "VECM" if kind == "random walks" and 1 < neqs < 50 and rng.random() < 0.5 else "VAR"
    if neqs == 1:
        family = rng.choice(["AutoReg", "ARDL"] if FAULTS[fault] != "levels" else ["AutoReg"])
    if fault == "not differenced":
        family = "VAR(0)" if neqs > 1 else rng.choice(["MA(1)", "OLS"])
    if fault == "not logged":
        family = "airline" if neqs == 1 else "seasonal VAR"
    if family == "ARDL":
        exog = rng.standard_normal(u.shape)
        u, exog = u + exog, exog[BURN:]
    months = pd.period_range("1990-01", periods=nobs, freq="M")
    data = pd.DataFrame(_series(rng, fault, kind, u)[BURN:], months).add_prefix("y")
    oddity = rng.choice(["none", "none", "none", "skewed rate", "rain", "calmer"])
    oddity = oddity if family == "VAR" else "none"
    if oddity != "none":
        data["odd"] = _oddity(rng, oddity, nobs)
    data = data["y0"] if neqs == 1 else data
    fit = {
        "VAR": lambda: tsa.VAR(data).fit(1),
        "VECM": lambda: tsa.VECM(data, k_ar_diff=0, coint_rank=1, deterministic="ci").fit(),
        "AutoReg": lambda: tsa.AutoReg(data, 1).fit(),
        "ARDL": lambda: tsa.ARDL(data, 1, exog, 0).fit(),
        "VAR(0)": lambda: tsa.VAR(data).fit(0),
        "MA(1)": lambda: tsa.ARIMA(data, order=(0, 0, 1)).fit(),
        "OLS": lambda: OLS(data, np.ones(nobs)).fit(),
        "airline": lambda: tsa.ARIMA(
            data, order=(1, 0, 0), seasonal_order=(0, 1, 1, 12), trend="t"
        ).fit(),
        "seasonal VAR": lambda: tsa.VAR(data, np.eye(12)[months.month - 1, 1:]).fit(1, trend="ct"),
    }[family]()
    setting = {
        "fault": fault,
        "kind": kind,
        "oddity": oddity,
        "family": family,
        "p": neqs,
        "T": nobs,
    }
    return setting, fit, {"data": data, "exog": exog}


def evaluate(how, names):
    """What ``how`` gives, run as a user would run it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return eval(how, {**vars(tsa), "np": np, "lagmat": lagmat, "OLS": OLS, **names})


def run_how(how, names, nlags=None):
    return hd_whiteness(evaluate(how, names), nlags, tests="adaptive", n_jobs=1)


def run(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        setting, fit, _ = draw(seed)
    report = hd_whiteness(fit, NLAGS, tests="adaptive", n_jobs=1, progress=False)
    record = {"seed": seed, **setting, "rejected": report.conclusion == "reject"}
    if not record["rejected"]:
        return record
    # The first row's model is tested by itself, which spares fitting the others.
    first = report._remedies._causes[0]
    try:
        passes = (
            model_pvalue(hd_whiteness(report.refit(first.change.cause), tests="adaptive", n_jobs=1))
            > 0.05
        )
    except ValueError:
        passes = False
    return record | {"first": first.change.cause, "gain": first.gain, "passes": passes}


def study(args):
    batch, runs = (5, 10) if args.quick else (BATCH, RUNS)

    def compute(cell):
        seeds = range(int(cell.split()[1]), int(cell.split()[1]) + batch)
        return pd.DataFrame(Parallel(args.jobs)(map(delayed(run), seeds)))

    cells = [f"from {args.first_seed + start}" for start in range(0, runs, batch)]
    report(resume(args, "causes.csv", cells, compute))


def report(runs):
    print(f"## causes\n\n{runs['rejected'].sum()} of {len(runs)} models are rejected.\n")
    runs = runs[runs["rejected"]]
    runs = runs.assign(
        named=runs["first"] == runs["fault"].map(FAULTS),
        passes=runs["passes"].astype(float),
        series=np.where(runs["p"] > 20, "50", "up to 20"),
    )
    rates = {"runs": ("named", "size"), "named": ("named", "mean"), "passes": ("passes", "mean")}
    groups = "series", "fault", "kind", "oddity", "family"
    tables = {by: runs.groupby(by).agg(**rates) for by in groups}
    print(markdown(pd.concat(tables, names=["by", "group"]), 2))
