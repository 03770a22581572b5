"""The accuracy study's tables, and its two figures."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.accuracy.faults import NO_FAULT
from benchmarks.common import markdown

# test: (label, colour, marker)
STYLES = {
    "hosking": ("Hosking", "#D55E00", "^"),
    "best rival": ("Best classical rival", "#D55E00", "^"),
    "feng_liu_ma": ("Feng-Liu-Ma", "#009E73", "D"),
    "max_correlation": ("T_n", "#CC79A7", "v"),
    "g": ("G(q,1)", "#E69F00", "s"),
    "g_corrected": ("Corrected G", "#56B4E9", "x"),
    "adaptive": ("Adaptive verdict", "#003F66", "o"),
}


def rates(results: pd.DataFrame, level: float = 0.05) -> pd.DataFrame:
    """A row a cell and a column a test."""
    wide = results[results["signif"] == level].pivot(index="cell", columns="test", values="rate")
    wide = wide.loc[results["cell"].unique(), results["test"].unique()].astype(float)
    if exact := [test for test in wide if test.startswith("exact")]:
        wide["best rival"] = wide[exact].max(axis=1)
    return wide


def by_width(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split cells named "p=5, fault"."""
    width, fault = zip(*(cell.split(", ", 1) for cell in table.index), strict=True)
    return dict(list(table.set_axis(list(fault)).groupby(list(width), sort=False)))


def _dots(ax, table: pd.DataFrame, tests: list[str]) -> None:
    rows = np.arange(len(table))
    for test in tests:
        label, colour, marker = STYLES[test]
        ax.scatter(table[test], rows, 24, colour, marker=marker, label=label, clip_on=False)
    ax.set_yticks(rows, table.index, fontsize="small")
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    ax.grid(axis="y", linewidth=0.3)


def draw_size(size: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 10.5), layout="constrained")
    ax = figure.subplots()
    ax.axvspan(0.02, 0.085, color="#DDDDDD", label="2-8.5%")
    ax.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    _dots(ax, size, ["hosking", "g", "g_corrected", "adaptive"])
    ticks = [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1]
    ax.set_xticks(ticks, [f"{tick:.0%}" for tick in ticks])
    ax.set_xlabel("Correct models rejected at the 5% level")
    figure.legend(loc="outside upper right", ncols=5, frameon=False)
    figure.savefig(path, dpi=90)


def draw_power(panel: pd.DataFrame, observed: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    halves = (
        ("A fitted VAR(1), T = 200", panel, ["best rival", "g_corrected", "adaptive"]),
        ("Observed series, T = 100", observed, ["feng_liu_ma", "max_correlation", "g", "adaptive"]),
    )
    for half, (title, table, tests) in zip(
        figure.subfigures(2, height_ratios=(2, 1)), halves, strict=True
    ):
        axes = half.subplots(1, 3, sharey=True)
        for ax, (width, part) in zip(axes, by_width(table).items(), strict=True):
            _dots(ax, part, tests)
            ax.axvline(0.05, color="0.6", lw=0.8, ls=":")
            ax.set_title(width, fontsize="medium")
        half.suptitle(f"{title}: share rejected at the 5% level", fontsize="medium")
        half.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
        )
    figure.savefig(path, dpi=90)


def report(parts: dict[str, pd.DataFrame], path_of: Callable[[str], Path]) -> None:
    tables = {part: rates(results) for part, results in parts.items()}
    for part, table in tables.items():
        print(f"## {part}\n\n{markdown(table)}")
    for part in {"size", "family_size"} & tables.keys():
        both = {"5%": tables[part], "1%": rates(parts[part], 0.01)}
        summary = pd.concat({at: t.agg(["min", "mean", "max"]) for at, t in both.items()})
        print(f"## {part}, over all cells\n\n{markdown(summary)}")
    if "size" in tables:
        draw_size(tables["size"], path_of("size.png"))
    if "power" in tables:
        means = {p: t.drop(NO_FAULT).mean() for p, t in by_width(tables["power"]).items()}
        print(f"## mean power\n\n{markdown(pd.DataFrame(means))}")
    if {"power", "observed"} <= tables.keys():
        draw_power(tables["power"], tables["observed"], path_of("power.png"))
