"""What ``WhitenessReport.impact`` returns."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from hdwn_statsmodels.report import escape
from hdwn_statsmodels.report.summary import filled, percent
from hdwn_statsmodels.report.whiteness_plot import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN_TEXT,
    figure_for,
    short_labels,
)
from hdwn_statsmodels.support.arguments import listing, name_in_a_sentence
from hdwn_statsmodels.support.types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED, _MOST_DRAWN = 3, 6


@dataclass(frozen=True)
class Responses:
    """The arrays are (horizon, impulse, response), and ``pvalues`` lack the first axis.

    ``clearness`` is each move in standard errors, and ``unit`` the name of one period.
    """

    names: Sequence[Hashable]
    fitted: Array
    changed: Array
    stderr: Array
    clearness: Array
    pvalues: Array
    unit: str


def _by_pair(
    names: Sequence[Hashable], roles: list[str], columns: dict[str, Array]
) -> pd.DataFrame:
    """A row for each cell of the p x p ``columns``. A name that is a tuple stays one label."""
    series = pd.Index(list(names), tupleize_cols=False)
    places = np.divmod(np.arange(len(series) ** 2), len(series))
    index = pd.MultiIndex.from_arrays([series[i] for i in places], names=roles)
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index)


def _short(pvalue: float) -> str:
    return "under 0.0001" if pvalue < 1e-4 else f"{pvalue:.2g}"


def _numbers(old: float, new: float) -> str:
    """Both with the decimals that give the larger two digits, or more if they would look alike."""
    sizes = [x for x in (max(abs(old), abs(new)) / 10, abs(new - old)) if x > 0]
    decimals = max(-math.floor(math.log10(min(sizes, default=1))), 0)
    if decimals > 8:
        return f"from {old:.3g} to {new:.3g}"
    return (
        f"from {round(old, decimals) + 0:.{decimals}f} to {round(new, decimals) + 0:.{decimals}f}"
    )


class Impact:
    """What a change of the model does to its impulse responses and its Granger tests.

    Attributes
    ----------
    responses : DataFrame
        Indexed by (``impulse``, ``response``). For each pair it holds the ``horizon`` at which the
        move is clearest, the ``fitted`` and ``changed`` orthogonalized responses there, the
        fitted one's ``stderr``, and a ``pvalue`` for the move, adjusted over all pairs and
        horizons.
    causality : DataFrame
        Indexed by (``causing``, ``caused``), with the ``fitted`` and ``changed`` p-values of
        ``test_causality``, or of a VECM's ``test_granger_causality``. They are NaN for a model
        without lags, and for a VARMAX with MA terms, gaps or fixed coefficients.
    cause : str or None
        The row of ``remedies()`` that was compared. It is None for two more lags.
    change : str
        The change in a few words.
    periods : int
        The last horizon.
    note : str
        Why the p-values of the moves are NaN, if they are.

    See Also
    --------
    WhitenessReport.impact : Returns it.

    References
    ----------
    Westfall and Young (1993). *Resampling-Based Multiple Testing*. Wiley.

    Examples
    --------
    >>> import numpy as np
    >>> from statsmodels.tsa.api import VAR
    >>> from hdwn_statsmodels import hd_whiteness
    >>> from hdwn_statsmodels.simulation import Process
    >>> data = Process(3, ar=[0.4, 0.4 * np.eye(3, k=-2)]).sample(300, rng=0)
    >>> impact = hd_whiteness(VAR(data).fit(1)).impact()
    >>> impact.responses["pvalue"].idxmin()
    ('y1', 'y3')
    """

    def __init__(
        self,
        paths: Responses,
        granger: list[Array],
        cause: str | None,
        change: str,
        untested: str,
        signif: float,
        remark: str,
    ) -> None:
        """``granger`` are both models' p-values. ``untested`` says why the moves have none."""
        self.cause, self.change, self.periods = cause, change, len(paths.fitted) - 1
        self.note = f"The moves have no p-values, since {untested}." if untested else ""
        self._paths, self._signif, self._remark = paths, signif, remark
        horizons, neqs = paths.clearness.argmax(axis=0), len(paths.names)
        there = {
            name: np.take_along_axis(getattr(paths, name), horizons[None], axis=0)[0]
            for name in ("fitted", "changed", "stderr")
        }
        columns = {"horizon": horizons, **there, "pvalue": paths.pvalues}
        self.responses = _by_pair(paths.names, ["impulse", "response"], columns)
        both = dict(zip(["fitted", "changed"], granger, strict=True))
        self.causality = _by_pair(paths.names, ["causing", "caused"], both)[
            ~np.eye(neqs, dtype=bool).ravel()
        ]
        # The positions in ``responses``, the clearest move first.
        self._order = np.argsort(-paths.clearness.max(axis=0).ravel(), kind="stable")
        self._said = self._on_responses(), self._on_causality()

    def _periods(self, count: int) -> str:
        return f"{count} {self._paths.unit}{'' if count == 1 else 's'}"

    def _move(self, place: int) -> str:
        row, names = self.responses.iloc[place], self._paths.names
        impulse, response = (name_in_a_sentence(names[i]) for i in divmod(place, len(names)))
        when = f"at {self._periods(int(row['horizon']))}" if row["horizon"] else "on impact"
        evidence = f" (p = {row['pvalue']:.3g})"
        if math.isnan(row["pvalue"]):
            evidence = f" (standard error {row['stderr']:.2g})" if row["stderr"] > 0 else ""
        numbers = _numbers(row["fitted"], row["changed"])
        return f"The response of {response} to {impulse} {when} goes {numbers}{evidence}."

    def _on_responses(self) -> list[str]:
        pvalues, order = self._paths.pvalues.ravel(), self._order.tolist()
        if self.note:
            return [f"{self.note} These are the largest:", *map(self._move, order[:_MOST_PRINTED])]
        moved = [place for place in order if pvalues[place] <= self._signif]
        if not moved:
            return [
                f"No response moves by more than chance (p = {pvalues.min():.3g}). A move too "
                "small to detect can still spoil their confidence bands."
            ]
        rest = "No other response moves by more than chance."
        if len(moved) > _MOST_PRINTED:
            rest = f"In all, {len(moved)} of the {len(order)} responses move by more than chance."
        return [*map(self._move, moved[:_MOST_PRINTED]), rest]

    def _on_causality(self) -> list[str]:
        table, level = self.causality, f"at the {percent(self._signif)} level"
        if table.isna().any(axis=None):
            return [
                "Granger tests are not compared, since a model has no lags, or has MA terms, gaps "
                "or fixed coefficients."
            ]
        flips = table[(table["fitted"] <= self._signif) != (table["changed"] <= self._signif)]
        if flips.empty:
            return [f"No conclusion on Granger causality changes {level}."]
        logs = np.log(flips.clip(lower=1e-300).to_numpy())
        largest = flips.iloc[np.argsort(-np.abs(logs[:, 0] - logs[:, 1]))[:_MOST_PRINTED]]
        lines = [
            f"{name_in_a_sentence(causing)} {'now' if new < old else 'no longer'} Granger-causes "
            f"{name_in_a_sentence(caused)} (p goes from {_short(old)} to {_short(new)})."
            for (causing, caused), old, new in largest.itertuples(name=None)
        ]
        count = f"{len(flips)} of {len(table)} conclusions on Granger causality change"
        end = ", these the most:" if len(flips) > len(largest) else ":"
        return [f"{count}{'s' * (len(flips) == 1)} {level}{end}", *lines]

    def _paragraphs(self) -> list[list[str]]:
        row = f" (row {self.cause!r})" if self.cause else ""
        head = (
            f"{self._remark} If you {self.change}{row}, the orthogonalized responses up to "
            f"{self._periods(self.periods)} change as follows."
        )
        return [[head.strip()], *self._said]

    def __str__(self) -> str:
        return "\n\n".join(
            "\n".join(filled(line) for line in lines) for lines in self._paragraphs()
        )

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        paragraphs = (
            f"<p>{'<br>'.join(escape.for_html(escape.one_line(line)) for line in lines)}</p>"
            for lines in self._paragraphs()
        )
        style = 'class="tex2jax_ignore mathjax_ignore" style="max-width: 50em"'
        return f"<div {style}>{''.join(paragraphs)}</div>"

    def _places(self, pairs: Iterable[Any] | None) -> list[int]:
        if pairs is None:
            return list(self._order[:_MOST_DRAWN].tolist())
        known, names = list(self.responses.index), self._paths.names
        wanted = [pairs] if isinstance(pairs, tuple) and pairs in known else list(pairs)
        wanted = [tuple(pair) if isinstance(pair, list) else pair for pair in wanted]
        if not wanted or any(pair not in known for pair in wanted):
            raise ValueError(
                f"pairs must be a list of (impulse, response), such as [{known[1]!r}]. The series "
                f"are {listing(list(names), 8)}."
            )
        return [known.index(pair) for pair in wanted]

    def plot(
        self, pairs: Iterable[tuple[Hashable, Hashable]] | None = None, fig: Figure | None = None
    ) -> Figure:
        """Draw both models' responses, over the pointwise band of the fitted one.

        Parameters
        ----------
        pairs : list of (impulse, response), optional
            By default, the six whose moves are clearest.
        fig : matplotlib.figure.Figure, optional
            Where to draw. It needs the ``plot`` extra.

        Returns
        -------
        matplotlib.figure.Figure
            ``fig``, or a new one.
        """
        places, paths = self._places(pairs), self._paths
        columns = min(len(places), 3)
        rows = math.ceil(len(places) / columns)
        fig = figure_for(fig, (max(4 * columns, 7), 3 * rows + 0.6))
        labels, horizons = short_labels(paths.names), np.arange(self.periods + 1)
        for number, place in enumerate(places, 1):
            ax, (i, j) = fig.add_subplot(rows, columns, number), divmod(place, len(labels))
            fitted = paths.fitted[:, i, j]
            reach = -special.ndtri(self._signif / 2) * paths.stderr[:, i, j]
            band = f"its {percent(1 - self._signif)} band"
            ax.axhline(0, color="0.3", linewidth=0.8)
            ax.plot(horizons, fitted, color=BLUE, label="fitted")
            ax.fill_between(horizons, fitted - reach, fitted + reach, color=GREY, label=band)
            ax.plot(horizons, paths.changed[:, i, j], "--", color=ORANGE, label=self.change)
            evidence = "" if self.note else f" (p = {paths.pvalues[i, j]:.3g})"
            title = f"Response of {labels[j]} to {labels[i]}{evidence}"
            ax.set_title(title, fontsize="medium").update(PLAIN_TEXT)
            ax.set_xlabel(f"{paths.unit.capitalize()}s")
            ax.locator_params(axis="x", integer=True)
        where: Any = "outside lower center" if fig.get_layout_engine() else "lower center"
        legend = fig.legend(*ax.get_legend_handles_labels(), loc=where, ncols=3, frameon=False)
        for text in legend.get_texts():
            text.update(PLAIN_TEXT)
        return fig
