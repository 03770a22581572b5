"""The causes of a rejection, the best supported first."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hdwn_statsmodels.core.residuals import FEWEST_CYCLES, UNDATED_SEASONS, Residuals
from hdwn_statsmodels.procedures.adaptive.explanation import AdaptiveDiagnosis
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared.notes import first_autocorrelations
from hdwn_statsmodels.remedies.blocks import Block, Search, blocks
from hdwn_statsmodels.remedies.change import EVEN_ODDS, Cause, Change, History
from hdwn_statsmodels.remedies.explained import (
    Regressions,
    data_regressions,
    history_of,
    null_regressions,
    null_rows,
    null_samples,
)
from hdwn_statsmodels.remedies.left_out import dummies_for
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.transforms import Logs, has_unit_root
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.support.errors import matrix_cost
from hdwn_statsmodels.support.types import Array

# A block in every equation is tried if it leaves this share of the rows beside the series.
_SPARE_ROWS = 0.25
# The bootstrap's model is not the truth, so this share of its bias counts as error.
_MODEL_ERROR = 0.25
# The running means of Corsi's HAR model reach this far beyond the order, and over these windows.
_BEYOND, _WINDOWS = 4, (22, 66)
# A trend or a shift also shows as autocorrelation, so that counts this much for a missing lag.
_LAG_PATTERN_SHARE = 0.5
_OWN_PARTS = "own_pooled", "own_mixed", "one_series"
# Growth rates stay below this first autocorrelation, and a random walk of 50 rows mostly above it.
_PERSISTENT = 0.8
# Without dates, only the lags of quarters and of months are called seasonal.
_LIKELIEST_SEASONS = (4, 12)


def log_bayes_factor(statistic: float, mean: float, df: float) -> float:
    """The evidence (f/2)(x - ln(1 + x)) in a chi-square with f = ``df`` degrees of freedom.

    x is the excess of the ``statistic`` over its ``mean`` in correct samples, for each degree of
    freedom. The evidence is the log Bayes factor of a normal prior with the best scale, so it
    compares blocks of any size. Without an excess it is x itself, which keeps the order.
    """
    # A fit can shrink the statistic. But a mean of a few draws is also small by chance.
    excess = (statistic - mean - _MODEL_ERROR * max(mean - df, 0)) / min(df, mean + df**0.5 / 2)
    return df / 2 * (excess - math.log1p(excess)) if excess > 0 else excess


class Explained(NamedTuple):
    """What a block explains: (places, n) chi-squares, and shares of the errors' variance."""

    statistic: Array
    share: Array


def _best(changes: list[Change], found: Explained, null: Explained, df: float) -> Cause:
    """The cause at the best place of a search, judged against the best places in correct samples.

    Its gain is the share explained beyond chance, times the probability that the cause is real.
    """
    best, luckiest = int(found.statistic.argmax()), null.statistic.argmax(axis=0)
    null_mean = np.take_along_axis(null.share, luckiest[None], axis=0).mean()
    gain = 1 - (1 - found.share[best, 0]) / (1 - null_mean)
    mean = null.statistic.max(axis=0).mean()
    evidence = log_bayes_factor(found.statistic.max(), mean, df)
    return Cause(changes[best], evidence, gain * float(special.expit(evidence - EVEN_ODDS)))


class _Ranking:
    """The causes that blocks of regressors give, in the ``data`` against the ``null`` samples.

    Each block that is ``found`` in the data has a ``twin``: the same block in the correct samples.
    """

    def __init__(self, data: Regressions, null: Regressions) -> None:
        self._data, self._null = data, null

    def _null_fit(self, statistic: Array, share: Array) -> Explained:
        """What the correct samples explain, with their shares scaled to the length of the data.

        A share is in proportion to 1 / (T - m), and the correct samples may be shorter.
        """
        return Explained(statistic, share * self._null.df / self._data.df)

    def shared(self, found: Block, twin: Block) -> Iterator[Cause]:
        """The cause in which each equation gets the whole block, if the sample has room."""
        data, width = self._data, sum(x.shape[-1] for x in (*found.series, *found.others))
        if found.series and data.df - width - data.neqs < _SPARE_ROWS * data.nobs:
            return
        statistic, share, df = data.shared_chi_square([*found.series, *found.others])
        if df:
            null = self._null_fit(*self._null.shared_chi_square([*twin.series, *twin.others])[:2])
            yield _best(found.changes, Explained(statistic, share), null, df)

    def _z_values(self, found: Block, twin: Block, whitened: bool) -> list[Array]:
        """Each series' z in the data and in the correct samples, less the bias that all share."""
        z = self._data.own_z(found.series, whitened=whitened)
        null = self._null.own_z(twin.series, whitened=whitened)
        bias = null.mean(axis=(1, 3), keepdims=True)
        return [np.where(z != 0, z - bias, 0), null - bias]

    def own(self, found: Block, twin: Block) -> Iterator[Cause]:
        """Two causes that add each series' own columns: to every equation, or to the worst."""
        rows, neqs, changes = self._data.df, self._data.neqs, found.changes
        plain = white = self._z_values(found, twin, whitened=False)
        z, share = plain[0][0, 0], 1.0
        if not (df := int(np.count_nonzero(z.any(axis=1)))):
            return
        if changes[0].cause == "levels":
            series = np.flatnonzero((z[0] != 0) & (z[0] <= max(z[0][z[0] != 0].min(), -3)))
            changes = [replace(changes[0], series=tuple(series.tolist()))]
            share = self._data.independent_share(found.series[0])
        elif neqs > 1:  # Whitening would mix the running sums of rightly differenced series in.
            white = self._z_values(found, twin, whitened=True)
        changes = [replace(change, own=True, negative=bool(z[0].sum() < 0)) for change in changes]

        def shares(z: Array) -> Array:
            return (np.sum(z**2, axis=-2) / rows).clip(0, 0.99)

        gains = [shares(z).mean(axis=-1) for z in plain]
        every = [-share * rows * np.log1p(-shares(z)).sum(axis=-1) for z in white]
        worst = [-rows * np.log1p(-shares(z).max(axis=-1)) for z in plain]
        for statistics, count in (every, share * df * neqs), (worst, df):
            in_data, in_null = map(Explained, statistics, gains)
            yield _best(changes, in_data, in_null, count)

    def shifts(self) -> Iterator[Cause]:
        """Two causes: a step in all the series, or in one, at the best date off the ends."""
        rows, null_rows = (
            np.arange(x.nobs // 8 + 1, x.nobs - x.nobs // 8) for x in (self._data, self._null)
        )
        searches = [
            (Regressions.step_chi_squares, self._data.neqs),
            (Regressions.single_step_chi_squares, 1),
        ]
        for steps, df in searches:
            statistic, share = steps(self._data, rows)
            best = statistic.argmax(axis=0)
            change = Change("shift", row=int(rows[best[0]]))
            null = self._null_fit(*steps(self._null, null_rows))
            yield _best([change], Explained(statistic[best], share[best]), null, df)

    def seasons(self, sought: Search) -> Iterator[Cause]:
        """A cause for each season's dummies in every equation. A mere guess needs evidence."""
        for period in sought.seasons:
            statistic, share, df = self._data.seasonal_chi_square(sought.phases(period))
            if df:
                null = self._null_fit(*self._null.seasonal_chi_square(sought.phases(period))[:2])
                change = Change("seasonal_dummies", period=period)
                cause = _best([change], Explained(statistic, share), null, df)
                if period in sought.known or cause.log_bayes_factor >= EVEN_ODDS:
                    yield cause


def _scaled(cause: Cause, factor: float) -> Cause:
    """The ``cause`` with a small gain multiplied by ``factor``. A large gain stays below one."""
    return replace(cause, gain=1 - (1 - cause.gain) ** factor)


def _could_be_differences(r: Residuals, recipe: Recipe) -> Array:
    """Which series may have been differenced once too often. Persistent data are levels already."""
    if recipe.is_differenced:
        return np.ones(r.neqs, dtype=bool)
    levels = pd.DataFrame(r.levels).ffill().bfill().to_numpy()
    return np.asarray(first_autocorrelations(levels) < _PERSISTENT)


def _search(r: Residuals, recipe: Recipe, history: History, worst_lag: int) -> Search:
    """The lags, seasons, trends and windows that this model lacks and this sample can carry."""
    # The errors' own first lags stand for more AR or MA terms, though the fit has used some up.
    model = r.fit.dynamics
    held = history.order if model and model.is_linear else history.order or r.fit.order
    held = model.reach if model and not model.is_linear else held
    lags = [tuple(range(history.order + 1, held + j + 1)) for j in (1, 2, 3)]
    known = r.axis.seasons
    guesses = () if r.axis.frequency or r.spec.seasons else _LIKELIEST_SEASONS
    seasons = sorted({*r.spec.seasons, *(known[:1] or guesses)})
    beyond = {(r.fit.spanned_lags // s + 1) * s for s in known[:1]}
    seasonal = {s for s in {*seasons, *beyond} if s > held + 1}
    if worst_lag > held + 3:  # It lies beyond the next lags, so it may be an unknown season.
        seasonal.add(worst_lag)
    seasonal_lags = [
        tuple(range(s, s + width + 1))
        for s in sorted(seasonal)
        for width in {0, history.order}
        if s + width < r.nobs / 3
    ]
    trend = (np.arange(r.nobs)[:, None] / r.nobs) ** np.arange(3)
    unfitted_trend = r.fit.projection().apply(trend)
    lacking = np.flatnonzero(np.abs(unfitted_trend).max(axis=0) > 1e-7).tolist()
    powers = [power for power in lacking if power < 2] or lacking
    first = history.order + _BEYOND
    windows = tuple(w for w in (first, *(w for w in _WINDOWS if w > first)) if 2 * w < r.nobs)
    periods = seasons if known or r.axis.frequency else sorted({*seasons, *UNDATED_SEASONS})
    return Search(
        lags=lags,
        seasonal_lags=seasonal_lags,
        seasons=[period for period in periods if FEWEST_CYCLES * period <= r.nobs + history.order],
        powers=powers,
        windows=windows,
        phases=r.axis.phases,
        known={*seasons, *known, *beyond},
        summable=_could_be_differences(r, recipe),
    )


def _before(cause: Cause, others: Iterable[Cause]) -> Cause:
    """The ``cause`` with the evidence of the best of the ``others``, and ranked before them."""
    evidence = max(other.log_bayes_factor for other in others)
    return replace(cause, log_bayes_factor=evidence, wins_ties=True)


def _best_first(causes: Iterable[Cause]) -> list[Cause]:
    return sorted(causes, key=lambda cause: (-cause.log_bayes_factor, not cause.wins_ties))


def _difference_cause(errors: Array, causes: list[Cause]) -> list[Cause]:
    """The cause "difference", if some series' errors have a unit root.

    A unit root is the simplest form of any fault in the lags, so it goes before the best of those.
    """
    if not (rooted := has_unit_root(errors)).any():
        return []
    best = max((c for c in causes if c.change.lags), key=lambda cause: cause.log_bayes_factor)
    change = Change("difference", series=tuple(np.flatnonzero(rooted).tolist()))
    return [_before(replace(best, change=change), [best])]


def _with_verdict(causes: list[Cause], diagnosis: AdaptiveDiagnosis, r: Residuals) -> list[Cause]:
    """Give the lags up to the one at which the verdict saw the fault its evidence for that.

    A whole block of lags dilutes a fault in a few of them. The evidence is Sellke, Bayarri and
    Berger's bound on the Bayes factor of a p-value.
    """
    (part, finding), is_link = diagnosis.lead, diagnosis.missing_lag is not None
    if finding.rows is not None or finding.log_pvalue > -1:
        return causes
    evidence = -finding.log_pvalue - 1 - math.log(-finding.log_pvalue)
    evidence *= 1 if is_link else _LAG_PATTERN_SHARE
    lag = max(diagnosis.worst_lag(), r.fit.order + 1)
    lag -= r.fit.dynamics.differences if r.fit.dynamics else 0
    is_own = finding.series == finding.leader if is_link else part in _OWN_PARTS
    return [
        replace(cause, log_bayes_factor=max(cause.log_bayes_factor, evidence))
        if cause.change.cause in ("lags", "seasonal_lag")
        and (cause.change.lags[-1], cause.change.own) == (lag, is_own or r.neqs == 1)
        else cause
        for cause in causes
    ]


def _placed(cause: Cause, r: Residuals, sought: Search, recipe: Recipe) -> Cause:
    """The ``cause`` with its row counted in the recipe's data, its date, and its season."""
    change = cause.change
    if change.cause in ("shift", "break"):
        before = len(recipe.numbers(recipe.data)) - r.nobs if recipe.names else 0
        change = replace(change, row=before + change.row, date=one_line(r.axis.name([change.row])))
    if change.cause == "seasonal_lag":
        period = change.period if change.period in sought.known else 0
        is_declared = period in {*r.axis.seasons, *r.spec.seasons}
        change = replace(change, period=period, is_declared=is_declared)
    if change.cause == "seasonal_dummies":
        change = replace(change, phases=r.axis.irregular_phases(change.period))
    return replace(cause, change=change)


def _omitted(verdict: Verdict, recipe: Recipe) -> dict[str, Cause]:
    """The best form of each cause that applies to the ``recipe``, by key. Logs come later."""
    trimmed, diagnosis = verdict.trimmed, AdaptiveDiagnosis(verdict)
    r = trimmed.work.residuals
    # Each sample is regressed on every block, and about ten blocks are held at once.
    rows = r.nobs + null_samples(r) * null_rows(r)
    columns = 10 * r.neqs + r.fit.regressors
    matrix_cost(rows, columns, remedy="Use fewer series.").require("Ranking the causes")
    errors = trimmed.work.projection.apply(r.values)
    history = recipe.history or history_of(r, errors)
    sought = _search(r, recipe, history, diagnosis.worst_lag())
    # A huge row would be a huge regressor in the rows that have it as a new lag.
    later = r.timeline.rows_after(r.nobs, trimmed.dominant, sought.reach)
    if len(later := np.setdiff1d(later, trimmed.dropped)):
        r = r.without(later) or r
    work = trimmed.work.with_residuals(r).weighted
    data, null = data_regressions(work, history), null_regressions(work, history)
    ranking = _Ranking(data, null)
    causes = [*ranking.shifts(), *ranking.seasons(sought)]
    # A fit on past noise takes a share m/T out of any correlation with the past.
    restored = (data.nobs / data.df) ** 2 if r.fit.may_hold_lags else 1.0
    for found, twin in zip(blocks(data, sought), blocks(null, sought), strict=True):
        of_series = bool(found.series)
        forms = [*ranking.own(found, twin)] if of_series else []
        if found.others or (r.neqs > 1 and found.changes[0].cause != "long_memory"):
            forms += ranking.shared(found, twin)
        # A late lag that is no season was the worst of all those up to it.
        late = found.changes[0].period
        search = 0 if late in {0, *sought.known} else math.log(late)
        forms = [replace(form, log_bayes_factor=form.log_bayes_factor - search) for form in forms]
        causes += [_scaled(form, restored if of_series else 1.0) for form in forms]
    causes = _with_verdict(causes, diagnosis, r)
    causes += [
        replace(cause, change=replace(cause.change, cause="own_lags"))
        for cause in causes
        if cause.change.cause == "lags" and cause.change.own
    ]
    causes += _difference_cause(errors, causes)
    best: dict[str, Cause] = {}
    for cause in _best_first(causes):
        if cause.change.cause not in best:
            placed = _placed(cause, r, sought, recipe)
            best |= {cause.change.cause: placed} if recipe.changed(placed.change) else {}
    # The verdict tests seasonal means directly. Unlike these ratios it allows for volatility, and
    # rests on more than a few correct samples.
    dummies = best.get("seasonal_dummies")
    if dummies and diagnosis.lead[0] == "season":
        best["seasonal_dummies"] = _before(dummies, best.values())
    return best


def _with_logs(verdict: Verdict, causes: dict[str, Cause], logs: Logs) -> dict[str, Cause]:
    """Add the cause "log", whose evidence is the rise in the verdict's ln p after taking logs.

    The other ``causes`` then count only for the evidence that is left in the logged model.
    """
    if logs.residuals is None or logs.residuals.nobs < verdict.given.options.nlags + 3:
        return causes | {"log": Cause(logs.change, 0.0, logs.gain)}
    after = Verdict(verdict.given.with_residuals(logs.residuals))
    causes_in_logs = _omitted(after, logs.recipe)
    for key in causes.keys() & causes_in_logs.keys():
        least = min(each[key].log_bayes_factor for each in (causes, causes_in_logs))
        causes[key] = replace(causes[key], log_bayes_factor=least)
    cause = Cause(logs.change, after.evidence.log_pvalue - verdict.evidence.log_pvalue, logs.gain)
    if verdict.pvalue <= verdict.given.options.signif < after.pvalue and cause.log_bayes_factor > 1:
        cause = replace(cause, log_bayes_factor=max(cause.log_bayes_factor, EVEN_ODDS))
    return causes | {"log": cause}


def _outliers(verdict: Verdict, recipe: Recipe) -> list[Cause]:
    """The cause "outliers", if the verdict left out some rows. It explains no rejection."""
    r, trimmed = verdict.given.tested.residuals, verdict.trimmed
    if not len(trimmed.dropped) or not recipe.names:
        return []
    change = dummies_for(verdict, recipe, recipe)
    gain = float(np.mean(1 - (trimmed.work.residuals.scale / r.scale) ** 2))
    return [Cause(change, -math.inf, gain)] if recipe.changed(change) else []


def rank(verdict: Verdict, recipe: Recipe, logs: Logs | None) -> list[Cause]:
    """All the causes, the best supported first. Own lags follow the full lags."""
    causes = _omitted(verdict, recipe)
    if logs is not None:
        causes = _with_logs(verdict, causes, logs)
    own = causes.pop("own_lags", None)
    ranked = _best_first(causes.values())
    if own and "lags" in causes:
        ranked.insert(ranked.index(causes["lags"]) + 1, own)
    return ranked + _outliers(verdict, recipe)
