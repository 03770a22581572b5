"""The paper's two power figures at p = 20, T = 100. ``benchmarks.paper`` runs this."""

from itertools import product
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from benchmarks.paper.tables import GROUPS, KURTOSIS, Setting, series_cov
from hdwn_statsmodels import estimate_kurtosis, g_test, max_correlation_test

STRENGTHS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
DRAWS = 199
PANELS = {
    "var": {"(III)": ("III", "ar"), "(IV)": ("IV", "ar")},
    "vma": {"(V)": ("III", "ma"), "(VI)": ("III", "ma_rank")},
}
STYLES = {
    "G_q": ("#000000", "s"),
    "G(q,1)": ("#0072B2", "o"),
    "G*(q,1)": ("#56B4E9", "x"),
    "T_n": ("#D55E00", "^"),
    "T_n*": ("#E69F00", "v"),
}


def settings() -> dict[str, Setting]:
    return {
        f"{model} {noise} {strength}": Setting(20, 100, noise, cov, alternative, strength)
        for models in PANELS.values()
        for (model, (cov, alternative)), noise, strength in product(
            models.items(), KURTOSIS, STRENGTHS
        )
    }


def _group(setting: Setting, group: int, runs: int) -> list[tuple]:
    process, rng = setting.draw(group)
    known = {"cov": series_cov(process), "kurtosis": KURTOSIS[setting.noise]}
    records = []
    for _ in range(runs):
        x = process.sample(setting.T, rng)
        kurtosis = estimate_kurtosis(x, rng=rng)
        for q in 1, 3:
            results = (
                g_test(x, q, demean=False, **known),
                g_test(x, q, demean=False),
                g_test(x, q, demean=False, finite_sample=True, kurtosis=kurtosis),
                max_correlation_test(x, q, n_resamples=DRAWS, rng=rng),
                max_correlation_test(x, q, pca=True, n_resamples=DRAWS, rng=rng),
            )
            records.append((q, *(result.conclusion == "reject" for result in results)))
    return records


def power(setting: Setting, runs: int, jobs: int) -> pd.DataFrame:
    groups = Parallel(jobs)(delayed(_group)(setting, g, runs // GROUPS) for g in range(GROUPS))
    table = pd.DataFrame([record for group in groups for record in group], columns=["q", *STYLES])
    return table.groupby("q").mean().reset_index().assign(runs=runs)


def draw(table: pd.DataFrame, family: str, path: Path) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey=True)
    indexed = table.set_index(["cell", "q"])
    for ax, (model, noise, q) in zip(
        axes.flat, product(PANELS[family], KURTOSIS, (1, 3)), strict=True
    ):
        rates = indexed.loc[[(f"{model} {noise} {strength}", q) for strength in STRENGTHS]]
        for test, (colour, marker) in STYLES.items():
            ax.plot(STRENGTHS, rates[test], color=colour, marker=marker, ms=4, lw=1, label=test)
        ax.axhline(0.05, color="0.6", lw=0.8, ls=":")
        ax.set_title(f"Model {model}, noise ({noise}), q = {q}", fontsize="medium")
        ax.set_xlabel("r" if model == "(VI)" else "a")
    figure.supylabel("Rejection rate at 5%", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=90)
