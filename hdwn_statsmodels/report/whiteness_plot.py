"""The diagnostic figure. Blue and orange throughout, which colour-blind readers can tell apart."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hdwn_statsmodels.report.contracts import format_pvalue
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.report.summary import percent
from hdwn_statsmodels.support.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hdwn_statsmodels.report.contracts import Diagnosis, Facts
    from hdwn_statsmodels.report.one_test import WhitenessResult

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#DDDDDD"
_MAX_SERIES = 10
_MAX_CELLS = 120
_MAX_TICKS = 30
_SMALLEST_PVALUE = 1e-30
PLAIN_TEXT = {"parse_math": False, "usetex": False}


def short_labels(names: Iterable[Hashable]) -> list[str]:
    texts = [one_line(str(name)) for name in names]
    return [text if len(text) <= 20 else f"{text[:11]}\u2026{text[-8:]}" for text in texts]


def figure_for(fig: Figure | None, size: tuple[float, float]) -> Figure:
    """The user's figure, or a new one."""
    if fig is None:
        fig = require("matplotlib.pyplot", "plot()", "plot").figure(
            figsize=size, layout="constrained"
        )
    elif not isinstance(fig, require("matplotlib.figure", "plot()", "plot").FigureBase):
        raise TypeError(f"fig must be a matplotlib Figure, not {type(fig).__name__}.")
    assert fig is not None
    return fig


def _colours(table: pd.DataFrame, signif: float) -> list[str]:
    return [ORANGE if p <= signif else BLUE for p in table["pvalue_adjusted"]]


def _draw_lags(ax: Axes, table: pd.DataFrame, signif: float) -> None:
    lags, band = table.index.to_numpy(), table["crit_value"].to_numpy()
    floor = min(-2.0, table["test_statistic"].min() - 0.3)
    ax.bar(lags, band - floor, 1.0, floor, color=GREY, label=f"{percent(signif)} band")
    ax.bar(lags, table["test_statistic"], 0.55, color=_colours(table, signif))
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set(title="By lag", xlabel="Lag", ylabel="z", xlim=(0.5, len(lags) + 0.5))
    ax.set_xticks(lags[:: math.ceil(len(lags) / 12)])
    ax.set_ylim(floor, 1.3 * max(band.max(), table["test_statistic"].max(), 1))
    ax.fill([], [], color=ORANGE, label="significant after adjustment")
    ax.legend(loc="upper right", ncols=2, frameon=False, fontsize="small")


def _draw_series(ax: Axes, table: pd.DataFrame, signif: float) -> None:
    worst = table.head(_MAX_SERIES)
    positions = np.arange(len(worst))
    floor = min(0.0, worst["test_statistic"].min() - 0.1)
    ax.barh(positions, worst["crit_value"] - floor, 1.0, floor, color=GREY)
    ax.barh(positions, worst["test_statistic"], 0.6, color=_colours(worst, signif))
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(positions, short_labels(worst.index), fontsize="small", **PLAIN_TEXT)
    title = (
        "By series" if len(worst) == len(table) else f"Worst {len(worst)} of {len(table)} series"
    )
    ax.set(title=title, xlabel="z", ylim=(len(worst) - 0.5, -0.5))


def _draw_patterns(ax: Axes, table: pd.DataFrame, verdict: WhitenessResult) -> None:
    pvalues = table["pvalue"].dropna()
    heights = -np.log10(pvalues.clip(lower=_SMALLEST_PVALUE))
    behind = (pvalues <= verdict.signif) & (verdict.conclusion == "reject")
    positions = np.arange(len(pvalues))
    ax.barh(positions, -math.log10(verdict.signif), 1.0, color=GREY)
    bars = ax.barh(positions, heights, 0.6, color=np.where(behind, ORANGE, BLUE))
    ax.bar_label(bars, [format_pvalue(p) for p in pvalues], padding=3, fontsize="x-small")
    labels = [f"{table['looks_for'][part]} ({part})" for part in pvalues.index]
    ax.set_yticks(positions, labels, fontsize="small")
    ax.set(title="By pattern", xlabel="-log10 p", ylim=(len(pvalues) - 0.5, -0.5))
    ax.set_xlim(0, 1.25 * max(heights.max(), 2))


def _draw_correlations(fig: Figure, ax: Axes, facts: Facts, diagnosis: Diagnosis) -> None:
    lag = diagnosis.worst_lag()
    pool = math.ceil(len(facts.names) / _MAX_CELLS)
    matrix = diagnosis.correlations(lag, pool)
    noise = 2 / math.sqrt(facts.nobs)
    limit = max(float(np.abs(matrix).max()), 2 * noise)
    # Correlations within two standard errors stay pale, so that the others stand out.
    edge = noise / limit / 2
    colours = require("matplotlib.colors", "plot()", "plot").LinearSegmentedColormap.from_list(
        "correlation",
        [
            (0, "#08306B"),
            (0.5 - edge, "#D5E5F2"),
            (0.5, "white"),
            (0.5 + edge, "#FBE3CC"),
            (1, "#A63603"),
        ],
    )
    image = ax.imshow(matrix, cmap=colours, vmin=-limit, vmax=limit, interpolation="nearest")
    ticks = range(0, len(matrix), math.ceil(len(matrix) / _MAX_TICKS))
    labels = short_labels(facts.names[i * pool] for i in ticks)
    size = "small" if len(ticks) <= 12 else "x-small"
    ax.set_xticks(ticks, labels, rotation=90, fontsize=size, **PLAIN_TEXT)
    ax.set_yticks(ticks, labels, fontsize=size, **PLAIN_TEXT)
    title = f"Residual correlations at lag {lag}"
    if pool > 1:
        title += f"\n(the strongest in each {pool} x {pool} block)"
    ax.set(title=title, xlabel=f"Series at t - {lag}", ylabel="Series at t")
    fig.colorbar(image, ax=ax, shrink=0.7)


def draw(
    fig: Figure | None,
    verdict: WhitenessResult,
    facts: Facts,
    diagnosis: Diagnosis,
    patterns: pd.DataFrame | None,
) -> Figure:
    by_lag, by_series = diagnosis.by_lag(), diagnosis.by_series()
    fig = figure_for(fig, (12, 6) if patterns is None else (13, 8))
    halves = fig.add_gridspec(1, 2, width_ratios=(1, 1.25))
    left = halves[0].subgridspec(2 if patterns is None else 3, 1)
    _draw_lags(fig.add_subplot(left[-2]), by_lag, verdict.signif)
    _draw_series(fig.add_subplot(left[-1]), by_series, verdict.signif)
    _draw_correlations(fig, fig.add_subplot(halves[1].subgridspec(1, 1)[0]), facts, diagnosis)
    if patterns is not None:
        _draw_patterns(fig.add_subplot(left[0]), patterns, verdict)
    evidence = "" if math.isnan(verdict.pvalue) else f" ({format_pvalue(verdict.pvalue)})"
    fig.suptitle(f"{facts.model}, {verdict.label}: {verdict.conclusion}{evidence}")
    return fig
