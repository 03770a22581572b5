"""Random VARs that lack one pair, row or column of the next lag, against three classical tests."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from statsmodels.tsa.api import VAR

from benchmarks.common import markdown, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.numerics.autoregression import companion, var_recursion
from hdwn_statsmodels.numerics.lagged import lag_matrix

RUNS, BATCH, BURN, LR_SAMPLES = 1200, 100, 100, 99
KINDS = "pair", "row", "column"
RIVALS = ["largest t", "equations' F", "bootstrapped LR"]


def truth(rng, neqs, order, nobs, kind, in_levels):
    """The coefficients, the root of the shocks' covariance, and the (follower, leader) at fault.

    The shocks' correlations are up to 0.7. The fault's norm is 3 to 10 standard errors of one
    coefficient, times p^(1/4) for a row or a column, whose tests have p degrees of freedom. In
    levels it is a lag of the leader's change, which keeps the roots near one.
    """
    index = np.arange(neqs)
    distance = np.abs(index - index[:, None])
    root = np.linalg.cholesky(
        rng.uniform(0, 0.7) ** (distance if rng.random() < 0.5 else distance > 0)
    )
    coefs = np.zeros((order + 1, neqs, neqs))
    for i in index:
        first = rng.uniform(0.9, 1) if in_levels else rng.uniform(-0.2, 0.6)
        coefs[:order, i, i] = -np.poly([first, *rng.uniform(-0.4, 0.4, order - 1)])[1:]
    follower, leader = rng.choice(neqs, 2, replace=False)
    fault = np.zeros((neqs, neqs))  # from the row's series to the column's
    if kind == "pair":
        fault[leader, follower] = rng.choice([-1, 1])
    elif kind == "row":
        fault[:, follower] = rng.standard_normal(neqs) * (index != follower)
    elif kind == "column":
        fault[leader] = rng.standard_normal(neqs) * (index != leader)
    size = rng.uniform(3, 10) * (1 if kind == "pair" else neqs**0.25) / (nobs - neqs * order) ** 0.5
    coefs[order] = fault * size / max(np.linalg.norm(fault), 1e-9)
    coefs[order - 1] -= in_levels * coefs[order]
    return coefs.reshape(-1, neqs), root, (int(follower), int(leader))


def sample(rng, coefs, root, nobs):
    neqs = len(root)
    shocks = rng.standard_normal((1, nobs + BURN, neqs)) @ root.T
    return var_recursion(np.zeros((len(coefs) // neqs, neqs)), shocks, coefs)[0, -nobs:]


def draw(seed, wrong=True, most=100):
    """The setting, the fit, and no options. Its rows are at least four times its regressors."""
    rng = np.random.default_rng([seed, 9])
    neqs = round(np.exp(rng.uniform(np.log(3), np.log(most))))
    order = int(rng.choice([1, 1, 2, 4] if neqs <= 25 else [1]))
    least = max(120, 4 * neqs * order)
    nobs = int(rng.integers(least, max(600, least + 100)))
    kind, in_levels = KINDS[seed % 3] if wrong else "none", bool(seed // 3 % 2)
    coefs, root, pair = truth(rng, neqs, order, nobs, kind, in_levels)
    assert np.abs(np.linalg.eigvals(companion(coefs))).max() < 1 + 1e-6
    setting = {"kind": kind, "levels": in_levels, "p": neqs, "T": nobs, "k": order, "pair": pair}
    return setting, VAR(sample(rng, coefs, root, nobs)).fit(order), {}


def _both_fits(y, order, further=1):
    """The fit with ``further`` lags: its squares, what those lags explain, their R, and its df."""
    longer, added = order + further, further * y.shape[1]
    x = lag_matrix(y, longer, np.ones((len(y) - longer, 1)))
    q, r = np.linalg.qr(x)
    along = q.T @ y[longer:]
    full = y[longer:] - q @ along
    return full.T @ full, along[-added:], r[-added:, -added:], len(x) - x.shape[1]


def likelihood_ratio(y, order, further=1):
    squares, explained, _, _ = _both_fits(y, order, further)
    return np.linalg.slogdet(squares + explained.T @ explained)[1] - np.linalg.slogdet(squares)[1]


def bootstrapped_ratio(fit, rng, statistic=likelihood_ratio, count=LR_SAMPLES):
    """The p-value of the likelihood ratio, among samples from the fit with random signs."""
    shocks = np.asarray(fit.resid) * (fit.nobs / fit.df_resid) ** 0.5
    shocks = np.asarray(fit.intercept) + shocks * rng.choice([-1, 1], (count, fit.nobs, 1))
    samples = var_recursion(fit.endog[: fit.k_ar], shocks, np.asarray(fit.params)[1:])
    null = np.array([statistic(y, fit.k_ar) for y in samples])
    return (1 + np.sum(null >= statistic(fit.endog, fit.k_ar))) / (count + 1)


def rivals(fit, rng):
    """Each is told which lag is missing, and spends its whole level on that."""
    squares, explained, r, df = _both_fits(fit.endog, fit.k_ar)
    neqs, variances, inverse = fit.neqs, squares.diagonal() / df, np.linalg.inv(r)
    t = inverse @ explained / np.sqrt(np.outer(np.sum(inverse**2, axis=1), variances))
    f = np.sum(explained**2, axis=0) / neqs / variances
    pvalues = neqs**2 * 2 * stats.t.sf(np.abs(t).max(), df), neqs * stats.f.sf(f.max(), neqs, df)
    return dict(zip(RIVALS, [*pvalues, bootstrapped_ratio(fit, rng)], strict=True))


def names_the_pair(report, pair, lag):
    follower, leader = (f"y{i + 1}" for i in pair)
    return f"{follower} depends on lag {lag} of {leader}," in " ".join(str(report).split())


def run(seed, wrong=True):
    setting, fit, _ = draw(seed, wrong)
    report, pair = (
        hd_whiteness(fit, tests="adaptive", n_jobs=1, progress=False),
        setting.pop("pair"),
    )
    named = setting["kind"] == "pair" and names_the_pair(report, pair, fit.k_ar + 1)
    record = {"seed": seed, **setting, "verdict": report.pvalue, "named": named}
    return record | rivals(fit, np.random.default_rng([seed, 10]))


def example(seed):
    """Of twenty persistent series, the second follows the change in the first."""
    y = np.random.default_rng(seed).normal(size=(450, 20))
    for t in range(2, 450):
        y[t] += 0.97 * y[t - 1]
        y[t, 1] += 0.45 * (y[t - 1, 0] - y[t - 2, 0])
    report = hd_whiteness(VAR(y[50:]).fit(1), tests="adaptive", n_jobs=1, progress=False)
    return {"seed": seed, "verdict": report.pvalue, "named": names_the_pair(report, (1, 0), 2)}


def saved_runs(args):
    def compute(cell):
        kind, _, first = cell.split()
        seeds = range(int(first), int(first) + (6 if args.quick else BATCH))
        jobs = (
            delayed(example)(s) if kind == "example" else delayed(run)(s, kind == "wrong")
            for s in seeds
        )
        return pd.DataFrame(Parallel(args.jobs)(jobs))

    counts = {"wrong": RUNS, "correct": RUNS // 3, "example": 2 * BATCH}
    cells = [
        f"{kind} from {args.first_seed + start}"
        for kind, runs in counts.items()
        for start in range(0, 1 if args.quick else runs, BATCH)
    ]
    return resume(args, "links.csv", cells, compute)


def study(args):
    runs = saved_runs(args)
    rejected = (runs[["verdict", *RIVALS]] <= 0.05).assign(named=runs["named"].astype(bool))
    kind, width = runs["kind"].fillna("example"), pd.cut(runs["p"], [2, 9, 30, 100])
    for by in [kind], [kind, runs["levels"]], [kind, width]:
        groups = rejected.groupby(by, observed=True)
        print(markdown(groups.mean().assign(runs=groups.size())))
