"""The figure of ``check_residuals``."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from hdwn_statsmodels.report.summary import percent
from hdwn_statsmodels.report.whiteness_plot import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN_TEXT,
    figure_for,
    short_labels,
)
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Up to this many series get a line each. More are drawn as bands.
_LINE_COLOURS = (BLUE, "#009E73", "#555555")
_MOST_POINTS, _MOST_UNITS = 2000, 15


@dataclass(frozen=True)
class Picture:
    """``values`` are in standard deviations, and NaN if missing. A correlogram is (q, p).

    No line leads to the rows in ``breaks``. ``units`` are the groups' names, by their first row.
    """

    values: Array
    times: Array
    breaks: Array
    units: dict[int, str]
    names: Sequence[Hashable]
    dropped: Array
    correlogram: Array
    size_correlogram: Array

    def of(self, series: Hashable) -> Picture:
        names = list(self.names)
        if series in names:
            i = names.index(series)
        elif isinstance(series, numbers.Integral) and 0 <= int(series) < len(names):
            i = int(series)
        else:
            raise ValueError(
                f"There is no series {listing([series])}. Choose from {listing(names)}."
            )
        return replace(
            self,
            values=self.values[:, [i]],
            names=[names[i]],
            correlogram=self.correlogram[:, [i]],
            size_correlogram=self.size_correlogram[:, [i]],
        )


def _draw_residuals(ax: Axes, picture: Picture) -> None:
    breaks, neqs = picture.breaks, len(picture.names)
    values = np.insert(picture.values, breaks, np.nan, axis=0)
    times = np.insert(picture.times, breaks, picture.times[breaks])
    handles: list[Any]
    if neqs <= len(_LINE_COLOURS):
        labels = short_labels(picture.names)
        handles = [
            ax.plot(times, x, color=c, linewidth=0.8)[0]
            for x, c in zip(values.T, _LINE_COLOURS, strict=False)
        ]
    else:
        low, first, third, high = (
            pd.DataFrame(values).quantile([0, 0.25, 0.75, 1], axis=1).to_numpy()
        )
        labels = [f"range of the {neqs} series", "their middle half"]
        handles = [
            ax.fill_between(times, low, high, color="#A9CCE3", linewidth=0),
            ax.fill_between(times, first, third, color=BLUE, linewidth=0),
        ]
    if len(picture.dropped):
        marks = [
            ax.axvline(t, color=ORANGE, lw=1.2, zorder=0) for t in picture.times[picture.dropped]
        ]
        handles.append(marks[0])
        labels.append("left out by the verdict")
    if picture.units:
        starts = picture.times[list(picture.units)]
        step = math.ceil(len(picture.units) / _MOST_UNITS)
        ax.vlines(
            starts[step::step] - 1,
            0,
            1,
            transform=ax.get_xaxis_transform(),
            color="0.6",
            linewidth=0.6,
        )
        names = short_labels(picture.units.values())
        ax.set_xticks(starts[::step], names[::step], ha="left", fontsize="small", **PLAIN_TEXT)
        ax.set_xlabel("The groups, one after another")
    ax.axhline(0, color="0.3", linewidth=0.6)
    ax.set(title="Residuals over time", ylabel="Standard deviations")
    ax.margins(x=0.01, y=0.15)
    legend = ax.legend(
        handles, [" "] * len(labels), loc="upper left", ncols=4, frameon=False, fontsize="small"
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN_TEXT)


def _draw_correlogram(ax: Axes, correlogram: Array, band: float, signif: float) -> None:
    lags, neqs = np.arange(1, len(correlogram) + 1), correlogram.shape[1]
    ax.axhspan(-band, band, color=GREY, label=f"{percent(signif)} band for one series")
    ax.bar(lags, correlogram.mean(axis=1), 0.55, color=BLUE, label="mean" if neqs > 1 else None)
    if neqs > 1:
        shown = correlogram[:, :: math.ceil(correlogram.size / _MOST_POINTS)]
        spread = lags[:, None] + np.linspace(-0.25, 0.25, shown.shape[1])
        size, alpha = (9, 0.8) if neqs <= 20 else (3, 0.4)
        ax.scatter(
            spread, shown, size, "0.2", alpha=alpha, linewidths=0, label="a series", zorder=3
        )
    ax.axhline(0, color="0.3", linewidth=0.6)
    ax.set(xlabel="Lag", xlim=(0.5, len(lags) + 0.5))
    ax.set_xticks(lags[:: math.ceil(len(lags) / 12)])
    ax.margins(y=0.25)
    ax.legend(
        loc="upper right",
        ncols=3,
        frameon=False,
        fontsize="x-small",
        columnspacing=0.8,
        handletextpad=0.3,
    )


def _draw_quantiles(ax: Axes, values: Array) -> None:
    ordered = np.sort(values[~np.isnan(values)])
    normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    # Evenly spaced in the normal quantile, which keeps every point of the tails.
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _MOST_POINTS)))
    ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    ax.plot(normal[shown], ordered[shown], ".", color=BLUE, markersize=3)
    ax.set(xlabel="Normal quantile", ylabel="Residual quantile")


def draw(
    fig: Figure | None, picture: Picture, series: Hashable | None, answers: list[str], signif: float
) -> Figure:
    """``answers`` are those on autocorrelation, volatility and normality, for all the series."""
    picture = picture if series is None else picture.of(series)
    fig = figure_for(fig, (12, 7))
    grid = fig.add_gridspec(2, 3)
    _draw_residuals(fig.add_subplot(grid[0, :]), picture)
    axes = [fig.add_subplot(grid[1, i]) for i in range(3)]
    band = -special.ndtri(signif / 2) / math.sqrt(len(picture.values))
    _draw_correlogram(axes[0], picture.correlogram, band, signif)
    _draw_correlogram(axes[1], picture.size_correlogram, band, signif)
    _draw_quantiles(axes[2], picture.values)
    axes[0].set_ylabel("Autocorrelation of the residuals")
    axes[1].set_ylabel("Autocorrelation of their sizes")
    for ax, answer in zip(axes, answers, strict=True):
        ax.set_title(answer, fontsize="medium")
    return fig
