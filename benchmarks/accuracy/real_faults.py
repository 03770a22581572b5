"""Faults as real data have them: the truth is a VAR(4) of real series, and we fit a VAR(1).

The folder holds fred_md.csv, fred_qd.csv and fama_french.csv, or some of them. The published runs
take every second series, and the verdict's weights were set on the others.
"""

import runpy
from pathlib import Path

import numpy as np
from statsmodels.tsa.api import VAR
from statsmodels.tsa.tsatools import lagmat

from benchmarks.common import HERE
from hdwn_statsmodels.simulation import Process

FILES = "fred_md.csv", "fred_qd.csv", "fama_french.csv"
KINDS = "other series' lags", "own lags", "both"
ORDER = 4
# Minnesota's prior, with a standard deviation of 0.1/lag. It is ten times lighter on own lags.
RIDGE = 100


def read(folder, published):
    """Each file's complete series. The two FRED files share some, which go by their name."""
    read_panel = runpy.run_path(str(HERE.parent / "examples" / "fred.py"))["read_panel"]
    panels = [read_panel(path) for name in FILES if (path := Path(folder) / name).exists()]
    if not panels:
        raise SystemExit(f"{folder} holds none of {', '.join(FILES)}.")
    names = sorted({name for panel in panels for name in panel})[published::2]
    return [panel.loc[:, panel.columns.isin(names)].dropna(axis=1).to_numpy() for panel in panels]


def truth(y, kind):
    y, neqs = (y - y.mean(axis=0)) / y.std(axis=0), y.shape[1]
    x, y = lagmat(y, ORDER, trim="both"), y[ORDER:]
    lag, is_own = np.repeat(np.arange(1, ORDER + 1), neqs), np.tile(np.eye(neqs, dtype=bool), ORDER)
    penalties, gram = RIDGE * lag**2 / np.where(is_own, 10, 1), x.T @ x
    coefs = np.array(
        [
            np.linalg.solve(gram + np.diag(ridge), x.T @ z)
            for ridge, z in zip(penalties, y.T, strict=True)
        ]
    )
    root = np.linalg.cholesky(np.cov((y - x @ coefs.T).T))
    kept = {KINDS[0]: ~is_own, KINDS[1]: is_own, "both": True}[kind]
    coefs *= (lag == 1) | kept
    radius = np.abs(np.linalg.eigvals(np.vstack([coefs, np.eye(len(lag))[:-neqs]]))).max()
    return Process(neqs, np.split(coefs * min(0.99 / radius, 1) ** lag, ORDER, axis=1), root=root)


def draw(panels, kind, seed):
    rng = np.random.default_rng([seed, 6])
    panel = panels[rng.integers(len(panels))]
    y = rng.choice(panel, rng.integers(5, 41), replace=False, axis=1)
    return VAR(truth(y, kind).sample(rng.choice([120, 240]) + 1, rng)).fit(1)
