"""The paper's Tables 1-4 and A-C, cell by cell. ``benchmarks.paper`` runs this."""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.common import HERE
from hdwn_statsmodels import vma1_power
from hdwn_statsmodels.numerics.autocovariances import LaggedProducts
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.procedures import portmanteau
from hdwn_statsmodels.procedures.paper_g import PaperG
from hdwn_statsmodels.simulation import paper_process

PAPER_RUNS = 2000
GROUPS = 20
KURTOSIS = {"I": 3.0, "II": 4.5}
SETTING = ["p", "T", "noise", "cov", "alternative", "strength"]


@dataclass(frozen=True)
class Setting:
    p: int
    T: int
    noise: str
    cov: str
    alternative: str
    strength: float

    @property
    def is_random(self) -> bool:
        return self.cov == "IV" or self.alternative == "ma_rank"

    def draw(self, group: int):
        """A process, with a fresh random matrix for each group, and its generator."""
        rng = np.random.default_rng([zlib.crc32(repr(self).encode()), group])
        options = {} if self.alternative == "none" else {self.alternative: self.strength}
        return paper_process(self.p, self.noise, self.cov, rng=rng, **options), rng


def series_cov(process) -> np.ndarray:
    """var(x_t). The paper's G_q is given this under the alternatives too."""
    cov = process.cov
    if process.ar:
        return cov / (1 - process.ar[0] ** 2)
    if process.ma:
        return cov + np.dot(np.dot(process.ma[0], cov), np.transpose(process.ma[0]))
    return cov


def published() -> pd.DataFrame:
    """The paper's values. Table 3's cells, for one, are named "3 p=5 T=500 I III ar 0.05"."""
    table = pd.read_csv(HERE / "paper" / "values.csv", dtype={"table": str})
    table["cell"] = [
        f"{r.table} p={r.p} T={r.T} {r.noise} {r.cov} {r.alternative} {r.strength:g}"
        for r in table.itertuples()
    ]
    return table


def _group(setting: Setting, group: int, runs: int, lags: tuple, classical: bool) -> list[dict]:
    process, rng = setting.draw(group)
    cov, kurtosis = series_cov(process), KURTOSIS[setting.noise]
    shared = {"group": group}
    if process.ma:
        a1 = process.ma[0] if np.ndim(process.ma[0]) else process.ma[0] * np.eye(setting.p)
        shared["beta 1"] = vma1_power(np.eye(setting.p), a1, setting.T, kurtosis=kurtosis)
    records = []
    for _ in range(runs):
        x = process.sample(setting.T, rng)
        scale, record = column_rms(x), dict(shared)
        for q in lags:
            products = LaggedProducts(x / scale, q)
            g = PaperG(products, scale, setting.T)
            record[f"G_q {q}"] = g.known(cov, kurtosis).z
            record[f"G_q1 {q}"] = g.feasible().z
        if classical:
            # The paper takes the mean to be zero in these tests too.
            products = LaggedProducts(x / scale, max(lags))
            products.centered = products.values
            terms = products.portmanteau_terms()
            for q in lags:
                record[f"hosking {q}"] = portmanteau.hosking(terms[:q], *x.shape)
                record[f"li_mcleod {q}"] = portmanteau.li_mcleod(terms[:q], *x.shape)
        records.append(record)
    return records


@lru_cache(maxsize=64)
def simulate(setting: Setting, runs: int, lags: tuple, classical: bool, jobs: int) -> pd.DataFrame:
    groups = Parallel(jobs)(
        delayed(_group)(setting, group, runs // GROUPS, lags, classical) for group in range(GROUPS)
    )
    return pd.DataFrame([record for group in groups for record in group])


def _rate(rejected: pd.Series, groups: pd.Series, paper: float, is_random: bool) -> tuple:
    """Our rate, and the standard error of its difference from the paper's."""
    ours, runs = rejected.mean(), len(rejected)
    pooled = (ours * runs + paper * PAPER_RUNS) / (runs + PAPER_RUNS)
    variance = pooled * (1 - pooled) * (1 / runs + 1 / PAPER_RUNS)
    if is_random:
        # The paper's one matrix differs from the mean of ours.
        by_matrix = rejected.groupby(groups)
        between = by_matrix.mean().var() - by_matrix.var().mean() * GROUPS / runs
        variance += max(between, 0) * (1 + 1 / GROUPS)
    return ours, np.sqrt(variance)


def _resampled(function, *samples: np.ndarray) -> tuple:
    """A statistic, and the bootstrap error of its difference from one like it."""
    rng = np.random.default_rng(0)
    draws = [function(*(rng.choice(s, len(s)) for s in samples)) for _ in range(300)]
    return function(*samples), np.std(draws) * np.sqrt(1 + len(samples[0]) / PAPER_RUNS)


def compare(rows: pd.DataFrame, runs: int, jobs: int) -> pd.DataFrame:
    """Add ``ours`` and ``stderr`` to the published ``rows`` of one cell."""
    setting = Setting(*rows[SETTING].iloc[0].to_dict().values())
    plan = runs, tuple(sorted(set(rows["q"].tolist()) | {1})), rows["table"].iloc[0] in "1ABC", jobs
    draws = simulate(setting, *plan)
    results = []
    for row in rows.itertuples():
        test, _, kind = row.quantity.replace("li_", "li-").replace("G_", "G-").partition("_")
        column = f"{test.replace('-', '_')} {row.q}"
        values, null = draws[column], stats.chi2(row.q * row.p**2)
        if test == "beta":
            # 0.001 is the tolerance for a formula, here spread over 3.5 standard errors.
            spread = values.groupby(draws["group"]).mean().std() * np.sqrt(1 + 1 / GROUPS)
            results.append((values.mean(), max(spread, 0.001 / 3.5)))
        elif kind == "adjusted":
            white = simulate(Setting(row.p, row.T, "I", "III", "none", 0.0), *plan)[column]
            ours, error = _resampled(
                lambda x, w: np.mean(x > np.quantile(w, 0.95)), values.to_numpy(), white.to_numpy()
            )
            floor = _rate(values > white.quantile(0.95), draws["group"], row.paper, False)[1]
            results.append((ours, max(error, floor)))
        elif kind:
            theory, measure = {
                "mean": (null.mean(), np.mean),
                "variance": (null.var(), np.var),
                "quantile": (null.isf(0.05), lambda x: np.quantile(x, 0.95)),
            }[kind]
            results.append(
                _resampled(lambda x, t=theory, f=measure: 100 * (t / f(x) - 1), values.to_numpy())
            )
        else:
            critical = (stats.norm if test.startswith("G") else null).isf(0.05)
            results.append(_rate(values > critical, draws["group"], row.paper, setting.is_random))
    table = rows.drop(columns="cell").copy()
    table[["ours", "stderr"]] = results
    table["runs"] = runs
    table["agrees"] = (table["ours"] - table["paper"]).abs() <= 3.5 * table["stderr"]
    return table
