"""The accuracy study's tables, as docs/accuracy.md prints them, and its figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import markdown

G = "g_corrected"
# part: {heading: (test, level, column)}
COLUMNS = {
    "size": {
        "Default": (G, 0.05, "rate"),
        "Default at 1%": (G, 0.01, "rate"),
        "Analytic": ("analytic", 0.05, "rate"),
    },
    "published": {"G(q,1)": ("g", 0.05, "rate"), "Hosking": ("hosking", 0.05, "rate")},
    "state_space": {
        "Default": (G, 0.05, "rate"),
        "Default at 1%": (G, 0.01, "rate"),
        "G(q,1)": ("g", 0.05, "rate"),
        "Hosking": ("hosking", 0.05, "rate"),
    },
    "drift": {"Analytic": (G, 0.05, "rate"), "Mean z": (G, 0.05, "mean_statistic")},
}


def table(part: str, results: pd.DataFrame) -> pd.DataFrame:
    """A row a cell. Parts without a layout show each test's rate at 5%."""
    tests = results["test"].unique()
    columns = COLUMNS.get(part, {test: (test, 0.05, "rate") for test in tests})
    indexed = results.set_index(["test", "signif", "cell"]).sort_index()
    wide = pd.DataFrame({name: indexed.loc[key[:2], key[2]] for name, key in columns.items()})
    return wide.loc[results["cell"].unique()].astype(float).rename_axis("Cell")


def draw(size: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 9), layout="constrained")
    ax = figure.subplots()
    rows = np.arange(len(size))
    ax.axvspan(0.025, 0.08, color="#DDDDDD", label="2.5-8%")
    styles = {
        "Hosking": ("#D55E00", "^"),
        "G(q,1)": ("#E69F00", "s"),
        "Analytic": ("#56B4E9", "x"),
        "Default": ("#003F66", "o"),
    }
    for test, (colour, marker) in styles.items():
        ax.scatter(size[test], rows, 22, colour, marker=marker, label=test, clip_on=False)
    ax.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    ticks = [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1]
    ax.set_xticks(ticks, [f"{tick:.0%}" for tick in ticks])
    ax.set_yticks(rows, size.index, fontsize="small")
    ax.set(xlim=(0, 1), ylim=(len(size), -1), xlabel="Correct models rejected at the 5% level")
    ax.grid(axis="y", linewidth=0.3)
    figure.legend(loc="outside upper right", ncols=5, frameon=False)
    figure.savefig(path, dpi=90)


def report(parts: dict[str, pd.DataFrame], figure_path: Path) -> None:
    tables = {part: table(part, results) for part, results in parts.items()}
    if {"size", "published"} <= tables.keys():
        tables["size"] = tables["size"].join(tables.pop("published"))
        draw(tables["size"], figure_path)
    for part, wide in tables.items():
        print(f"## {part}\n\n{markdown(wide)}")
