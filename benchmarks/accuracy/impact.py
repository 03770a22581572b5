"""How often ``impact()`` says that a response moves, and whether the advised refit is nearer."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import links
from benchmarks.common import markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.autoregression import companion, var_recursion
from hdwn_statsmodels.numerics.impulse_responses import Coefficients

RUNS, BATCH, PERIODS = {"correct": 1000, "link": 400, "wrong": 600}, 100, 20


def _model(rng, least=2):
    """A correct VAR of up to 30 series: its setting, its coefficients and its shocks' root."""
    neqs = round(np.exp(rng.uniform(np.log(least), np.log(30))))
    order = int(rng.choice([1, 1, 2, 4]))
    nobs = int(rng.integers(least := max(120, 4 * neqs * (order + 2)), max(600, least + 100)))
    setting = {"p": neqs, "T": nobs, "k": order, "levels": bool(rng.random() < 0.5)}
    coefs, root, _ = links.truth(rng, neqs, order, nobs, "none", setting["levels"])
    return setting, coefs, root


def _with_link(rng, setting, coefs):
    """One series follows another, or in levels its change, at the next lag by 0.3 to 0.5."""
    neqs = setting["p"]
    leader, follower = rng.choice(neqs, 2, replace=False)
    size = rng.choice([-1, 1]) * rng.uniform(0.3, 0.5)
    coefs[leader - neqs, follower] = size
    coefs[leader - 2 * neqs, follower] -= size * setting["levels"]
    return f"y{leader + 1}", f"y{follower + 1}"


def _with_fault(rng, setting, coefs):
    """The sweep's faults: the shocks follow one of their own lags, or have an MA term there."""
    neqs, lag = setting["p"], setting["k"] + int(rng.choice([1, 1, 2]))
    first, last = np.eye(neqs)[[0, -1]]
    matrices = {
        "own": np.eye(neqs) / neqs**0.4,
        "one series": np.outer(first, first),
        "one pair": np.outer(first, last),
        "dense": rng.standard_normal((neqs, neqs)) / (1.5 * neqs**0.5),
    }
    where, kind = rng.choice(list(matrices)), rng.choice(["lag", "MA term"])
    size = rng.choice([-1, 1]) * min(rng.uniform(2, 8) / setting["T"] ** 0.5, 0.7)
    setting["fault"], fault = f"{kind}, {where}", size * matrices[where]
    before = np.zeros(((lag - 1) * neqs, neqs))
    if kind == "MA term":
        return coefs, np.vstack([before, fault])
    later = np.vstack([before, fault, -coefs @ fault])
    later[: len(coefs)] += coefs
    return later, later[:0]


def _squared_errors(fit, truth, scale):
    """[horizon, pair]: in the variance of the responding series."""
    errors = (fit.orth_ma_rep(PERIODS).swapaxes(1, 2) - truth) / scale
    return errors.reshape(len(errors), -1) ** 2


def run(kind, seed):
    rng = np.random.default_rng([seed, 12, list(RUNS).index(kind)])
    setting, coefs, root = _model(rng)
    ma, pair = coefs[:0], _with_link(rng, setting, coefs) if kind == "link" else None
    if kind == "wrong":
        coefs, ma = _with_fault(rng, setting, coefs)
    assert np.abs(np.linalg.eigvals(companion(coefs))).max() < 1 + 1e-6
    shocks = rng.standard_normal((setting["T"] + links.BURN, len(root))) @ root.T
    if lag := len(ma) // len(root):
        shocks[lag:] += shocks[:-lag] @ ma[-len(root) :]
    y = var_recursion(np.zeros((len(coefs) // len(root), len(root))), shocks[None], coefs)
    fit = VAR(y[0, -setting["T"] :]).fit(setting["k"])
    report = hd_whiteness(fit, tests="adaptive", n_jobs=1, progress=False)
    impact = report.impact(periods=PERIODS)
    moved = impact.responses["pvalue"] <= 0.05
    record = {"seed": seed, "kind": kind, **setting, "verdict": report.pvalue}
    record |= {"cause": impact.cause or "", "moved": moved.sum()}
    if pair:
        record["named"] = bool(moved[pair])
    if kind == "wrong" and impact.cause and moved.any():
        truth = Coefficients(coefs, ma, root @ root.T).responses(PERIODS)
        fits = fit, report.refit(impact.cause)
        before, after = (_squared_errors(x, truth, np.linalg.norm(root, axis=1)) for x in fits)
        pairs = np.flatnonzero(moved)
        cells = {
            "as printed": (impact.responses["horizon"].to_numpy()[pairs], pairs),
            "those that moved": (slice(None), pairs),
            "all": slice(None),
        }
        for name, some in cells.items():
            record[f"nearer, {name}"] = after[some].sum() < before[some].sum()
    return record


def study(args):
    def compute(cell):
        kind, _, first = cell.split()
        seeds = range(int(first), int(first) + (6 if args.quick else BATCH))
        return pd.DataFrame(Parallel(args.jobs)(delayed(run)(kind, seed) for seed in seeds))

    cells = [
        f"{kind} from {args.first_seed + start}"
        for kind, runs in RUNS.items()
        for start in range(0, 1 if args.quick else runs, BATCH)
    ]
    runs = resume(args, "impact.csv", cells, compute)
    shares = runs.filter(regex="named|nearer").astype(float)
    shares = shares.assign(rejected=runs["verdict"] <= 0.05, moved=runs["moved"] > 0)
    for by in [runs["kind"]], [runs["kind"], runs["levels"]], [runs["kind"], runs["p"] > 8]:
        groups = shares.groupby(by)
        print(markdown(groups.mean().assign(runs=groups.size())))
