"""Bias and spread of the kurtosis estimator, by test function. Resumable."""

import numpy as np
import pandas as pd

from benchmarks.common import arguments, markdown, resume
from hdwn_statsmodels.procedures.shared.kurtosis import DEFAULT_SPLITS, fisher_kurtosis
from hdwn_statsmodels.simulation import paper_process

VARIANTS = {
    "default": {},
    "no control variate": {"control": False},
    "w = 0.2": {"weight": 0.2},
    "w = 0.8": {"weight": 0.8},
}
CELLS = {
    f"p={p}, T={nobs}, true {truth}": (p, nobs, noise, truth)
    for p, nobs in ((5, 200), (20, 100), (40, 200), (80, 200), (50, 1000))
    for noise, truth in (("I", 3), ("II", 4.5))
}


def measure(cell: str, runs: int) -> pd.DataFrame:
    p, nobs, noise, truth = CELLS[cell]
    rng, process = np.random.default_rng(0), paper_process(p, noise, "IV")
    estimates = pd.DataFrame(
        {name: fisher_kurtosis(x, DEFAULT_SPLITS, rng, **kind) for name, kind in VARIANTS.items()}
        for x in (process.sample(nobs, rng) for _ in range(runs))
    )
    table = pd.DataFrame({"bias": estimates.mean() - truth, "sd": estimates.std(), "runs": runs})
    return table.rename_axis("variant").reset_index()


def main() -> None:
    args = arguments(__doc__).parse_args()
    table = resume(args, "kurtosis.csv", CELLS, lambda c: measure(c, 10 if args.quick else 200))
    table["text"] = [f"{row.bias:+.2f} ({row.sd:.2f})" for row in table.itertuples()]
    wide = table.pivot(index="cell", columns="variant", values="text")
    print(markdown(wide.loc[list(CELLS), list(VARIANTS)]))


if __name__ == "__main__":
    main()
