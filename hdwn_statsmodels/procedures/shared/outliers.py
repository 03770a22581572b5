"""The few rows that would swamp the rest, and the fit without them. See docs/adaptive.md."""

from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.core.residuals import FEWEST_CYCLES, UNDATED_SEASONS, Residuals
from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.linalg import column_rms, row_dots, squared_norm
from hdwn_statsmodels.numerics.projection import NO_ROWS
from hdwn_statsmodels.numerics.whitening import effective_series, shrunk_inverse_root, whitening
from hdwn_statsmodels.procedures.shared.wild_values import (
    WildValues,
    require_no_explosion,
    wild_values,
)
from hdwn_statsmodels.support.arguments import series_words
from hdwn_statsmodels.support.types import Array, Note
from hdwn_statsmodels.timeline.axis import stretches


def most_rows(nobs: int) -> int:
    """The most rows that can dominate. Any more are the series' own kind of noise."""
    return min(max(3, int(0.03 * nobs)), 30)


def ordinary_limit(dimensions: float) -> float:
    """The multiple of the median row size that Gaussian noise does not reach."""
    return 3 + 4 / dimensions


def typical(size: Array) -> float:
    """The median of the sizes that are not zero."""
    size = size[size > 0]
    return float(np.partition(size, len(size) // 2)[len(size) // 2])


def dominant_rows(outlyingness: Array) -> Array:
    """The positions of the rows that stand far above the rest, and weigh against all of it.

    ``outlyingness`` is each row's size as a multiple of the largest ordinary one. For noise with a
    finite variance, a long sample has no such row.
    """
    if not outlyingness.max() > 1:
        return np.zeros(0, dtype=int)
    count = most_rows(len(outlyingness))
    largest = np.argpartition(-outlyingness, count)[: count + 1]
    order = largest[np.argsort(-outlyingness[largest], kind="stable")]
    squares = outlyingness[order] ** 2
    below = np.cumsum(squares[::-1])[::-1][1:] + np.sum(np.delete(outlyingness, order) ** 2)
    passing = squares[:count] > np.maximum(max(1, 4 * squares[count]), 0.1 * below)
    return np.sort(order[: np.flatnonzero(passing).max(initial=-1) + 1])


# A wild row can hide a smaller one, so the search is repeated without it.
_ROUNDS = 3
# Gaussian noise does not reach this multiple of its mean absolute value, in any number of cells.
_WILD_CELL = 8
_MOST_CELLS = 5
# Of several rare events, the largest seldom holds this share of their squares.
_LONE_SHARE = 0.75
# A jump lasts if this share of it stays, as in any series with some persistence.
_LASTING = 0.15
# Any more rows would make the refits slow, and the advised dummies too many.
_MOST_WILD_ROWS = 100


@dataclass(frozen=True)
class Trimmed:
    """``work`` holds the fit without the rows in ``dropped``.

    ``dominant`` are those of them that are huge themselves, and do not just follow a huge one.
    ``cells`` are the rows and series in which a huge row starts with one wild value. ``kept`` are
    wild values that could not be left out. ``refit`` is the model that the next search starts from.
    """

    work: Workspace
    dominant: Array
    dropped: Array
    refit: Residuals | None = None
    cells: tuple[tuple[int, int], ...] = ()
    kept: tuple[WildValues, ...] = ()

    @property
    def alerts(self) -> list[Note]:
        """The headline's warning of series that their wild values hide."""
        if not self.kept:
            return []
        r, first = self.work.residuals, self.kept[0]
        text = (
            f"Warning: {series_words([r.names[each.series] for each in self.kept])} could not be "
            f"tested apart from extreme values. In {series_words([r.names[first.series]])}, "
            f"{len(first.rows)} of them hold {first.share:.0%} of the variance "
            f"({r.axis.name(first.rows)})."
        )
        advice = "If they are errors or codes, replace them and fit again."
        return [Note("untested", text, "alert", advice)]

    @property
    def notes(self) -> list[Note]:
        """What the report says of the rows that were left out, if there are any."""
        if not len(self.dropped):
            return []
        r = self.work.residuals
        verb, them = ("dominate", "them") if len(self.dominant) > 1 else ("dominates", "it")
        out = f"{them} out"
        if len(self.dropped) > len(self.dominant):
            out = f"out {r.axis.name(self.dropped)}"
        rows = r.axis.name(self.dominant, "Row")
        text = f"{rows} {verb} the sample, so the adaptive test leaves {out}."
        return [Note("dropped", text, "alert", self.typing_errors)]

    @property
    def typing_errors(self) -> str:
        r = self.work.residuals
        places = ", ".join(
            f"{series_words([r.names[series]])} in {r.axis.name([row])}"
            for row, series in self.cells[:_MOST_CELLS]
        )
        return places and f"Only one series jumps there, so check for a typing error: {places}."


def _mean_absolute(errors: Array, counted: Array) -> Array:
    """Each series' mean absolute error over its ``counted`` cells, kept above zero."""
    return np.asarray(np.abs(errors).sum(axis=0) / counted.sum(axis=0).clip(1)).clip(1e-12)


def _outlyingness(errors: Array, df: int, counted: Array, complete: bool) -> Array:
    """Each row's size, as a multiple of the largest that normal noise would give.

    The size is the length of the row's ``counted`` cells, each in its series' mean absolute error.
    If the data are ``complete`` and have rows enough, it is also measured after whitening, and the
    larger counts. Large rows are clipped before the correlations are estimated, or they would hide
    there.
    """
    nobs, neqs = errors.shape
    scale = _mean_absolute(errors, counted)
    size = np.sqrt(np.einsum("ti,ti,i->t", errors, errors, scale**-2))
    size /= typical(size)
    if neqs == 1 or (size.max() <= ordinary_limit(neqs) and 2 * neqs > df):
        return size / ordinary_limit(neqs)
    clipped = errors / np.maximum(size / 2, 1)[:, None]
    scale = column_rms(clipped).clip(1e-6 * scale)
    clipped /= scale
    outlyingness = size / ordinary_limit(effective_series(clipped))
    if complete and 2 * neqs <= df:
        # This finds a shock to a spread, which is small beside the levels.
        gram = clipped.T @ clipped / nobs
        root = shrunk_inverse_root(gram, df)
        white = errors @ (root / scale[:, None])
        size = np.sqrt(row_dots(white, white))
        dimensions = max(float(np.vdot(root @ gram, root)), 1.0)
        outlyingness = np.maximum(outlyingness, size / typical(size) / ordinary_limit(dimensions))
    return outlyingness


def _errors_without(work: Workspace, dropped: Array) -> tuple[Array, Array]:
    """The errors of every row under the fit without the ``dropped`` rows, and which cells count."""
    r, projection = work.residuals, work.projection
    errors = projection.apply(r.values)
    if len(dropped):
        basis, kept = projection.basis, np.delete(np.arange(r.nobs), dropped)
        errors -= basis @ np.linalg.lstsq(basis[kept], errors[kept], rcond=1e-12)[0]
    # Rows that the user's own dummies fit, and missing cells, have no size.
    counted = (projection.inverse_diagonal > 0)[:, None] & r.observed
    return errors * counted, counted


def _wild_cells(work: Workspace, dominant: Array, dropped: Array) -> tuple[tuple[int, int], ...]:
    """The (row, series) of each stretch of dominant rows that starts with just one wild value.

    The later rows of such a stretch are the echo of that value in the lags. Where other series jump
    in the data too, the stretch is a real event.
    """
    if work.residuals.neqs == 1 or not len(dominant):
        return ()
    errors, counted = _errors_without(work, dropped)
    rest = np.delete(np.arange(len(errors)), dropped)
    typical_sizes = _mean_absolute(errors[rest], counted[rest])
    levels = np.nan_to_num(work.residuals.levels)
    jumps = np.abs(np.diff(levels, axis=0, prepend=levels[:1]))[-len(errors) :]
    is_jump, cells = jumps > _WILD_CELL * jumps[rest].mean(axis=0), []
    for stretch in stretches(dominant):
        sizes = np.abs(errors[stretch[0]]) / typical_sizes
        second, first = np.sort(sizes)[-2:]
        others = np.delete(is_jump[stretch], sizes.argmax(), axis=1)
        if first > max(_WILD_CELL, 3 * second) and not others.any():
            cells.append((int(stretch[0]), int(sizes.argmax())))
    return tuple(cells)


def _lasts(r: Residuals, dominant: Array, row: int, series: int) -> bool:
    """Whether the series keeps part of its jump in ``row`` after that stretch of rows has ended.

    It is then a real shock. After a typing error the series is back where it was.
    """
    y = r.levels[:, series]
    start, end = len(y) - r.nobs + row, next(x[-1] for x in stretches(dominant) if x[0] == row)
    if start < 1 or (after := start + end - row + 1) >= len(y):
        return False
    jump, usual = y[start] - y[start - 1], np.nanmedian(np.abs(np.diff(y)))
    return bool((y[after] - y[start - 1]) * np.sign(jump) > max(_LASTING * abs(jump), 4 * usual))


def _dominant(work: Workspace, dropped: Array) -> tuple[Array, Array]:
    """In the fit without the ``dropped`` rows: all that dominate, and those that have an echo.

    Unlike a real shock, a typing error also spoils the forecast of the next value.
    """
    r, projection = work.residuals, work.projection
    errors, counted = _errors_without(work, dropped)
    if not errors.any():
        return dropped, NO_ROWS
    rows = dominant_rows(_outlyingness(errors, r.nobs - projection.rank, counted, not r.n_missing))
    if r.neqs == 1:
        return rows, NO_ROWS
    # One wild cell among many series makes no large row, yet it spoils its series' coefficients.
    inflation, echoed = np.sqrt(projection.inverse_diagonal)[:, None], np.zeros(r.nobs)
    cells = np.abs(errors * inflation)
    cells /= _WILD_CELL * _mean_absolute(cells, counted)
    if r.fit.may_hold_lags:
        # The fit absorbs most of an echo, so it is taken from the fit without that next row.
        now, before = r.timeline.pairs(1)
        echoes = np.minimum(cells[now] * inflation[now], cells[before])
        echoed[before] = np.sqrt(np.max(echoes * cells[before], axis=1))
    mistyped = dominant_rows(echoed)
    return np.unique(np.r_[rows, dominant_rows(cells.max(axis=1)), mistyped]), mistyped


def _are_events(r: Residuals, without: Residuals, rows: Array) -> bool:
    """Whether ``rows`` are a sparse series' own events, which make up its mean.

    The rest is then no noise, but minus that mean, and follows the events' changing scale. The
    sparse series may be a mixture of those observed, so the events are also whitened. The largest
    of each sign counts only as much as the next, since it may be a typing error or its echo.
    """
    errors = r.values * r.scale / without.scale
    events = np.array([errors[stretch].sum(axis=0) for stretch in stretches(rows)])
    if 2 * r.neqs <= (df := r.nobs - without.fit.regressors):
        events = np.hstack([events, events @ whitening(without.values, df)[0]])
    others = np.sort(np.array([events, -events]).clip(0), axis=1)[:, :-1]
    total = np.sum(others.sum(axis=1) + others.max(axis=1, initial=0), axis=0)
    # The rest has an autocorrelation of up to (total / T)^2, with a standard error of T^-0.5.
    return bool((total.max() / r.nobs) ** 2 * r.nobs**0.5 > HARMFUL_SHIFT)


def _leave_out(
    plain: Workspace, so_far: Trimmed, rows: Array, codes: Array = NO_ROWS
) -> Trimmed | None:
    """Leave ``rows`` out of the ``plain`` fit too. None if they are events, unlike ``codes``."""
    current = so_far.refit or plain.residuals
    refit, dropped = current.fit.mended(current, rows, so_far.dropped)
    dominant = np.intersect1d(np.union1d(so_far.dominant, rows), dropped)
    without, judged = refit.without(dropped), np.setdiff1d(dominant, codes)
    if not without or (len(judged) and _are_events(plain.residuals, without, judged)):
        return None
    return Trimmed(plain.with_residuals(without), dominant, dropped, refit)


def _without_the_worst(plain: Workspace) -> Trimmed:
    """A lone error that all but makes up its series goes first, so that no events can shield it."""
    r, none = plain.residuals, Trimmed(plain, NO_ROWS, NO_ROWS)
    sizes = np.maximum(r.values.max(axis=1), -r.values.min(axis=1))
    if sizes.max() ** 2 < _LONE_SHARE * r.nobs:
        return none
    worst = np.intersect1d(sizes.argmax(), _dominant(plain, NO_ROWS)[0])
    return (_leave_out(plain, none, worst) if len(worst) else None) or none


def _without_wild_values(plain: Workspace, wild: list[WildValues], codes: Array) -> Trimmed:
    """The fit without the rows of as many series' ``wild`` values as it can spare."""
    so_far, kept = _without_the_worst(plain), []
    for each in wild:
        # Shocks that come in just two sizes leave no error but their own.
        errors = _errors_without(plain, each.rows)[0][:, each.series]
        if np.abs(np.delete(errors, each.rows)).max() < 1e-7 * np.abs(errors).max():
            continue
        new = np.setdiff1d(each.rows, so_far.dominant)
        if 0 < len(new) <= _MOST_WILD_ROWS - len(so_far.dominant):
            so_far = _leave_out(plain, so_far, new, codes) or so_far
        kept.append(each)
    return replace(so_far, kept=tuple(x for x in kept if not np.isin(x.rows, so_far.dropped).all()))


def _with_effects(work: Workspace, events: Array) -> Array:
    """The rows of ``events`` that stay, and those after them that may be their effects."""
    if not len(events):
        return NO_ROWS
    r, lags = work.residuals, range(work.options.nlags + 1)
    sizes = np.abs(r.values).max(axis=1, keepdims=True)
    before = lagged(sizes * np.isin(np.arange(r.nobs), events)[:, None], lags, timeline=r.timeline)
    return np.flatnonzero(np.any(before >= sizes, axis=1))


def _season_of(work: Workspace, rows: Array) -> int | None:
    """The shortest season in which most of these ``rows`` recur, if there is one.

    A row recurs if three in four of the rows in its place of the season go a third as far its way.
    """
    r = work.residuals
    errors = work.projection.apply(r.values)
    for season in r.axis.seasons or UNDATED_SEASONS:
        phases, explained = r.axis.phases(season), 0
        for row in rows:
            echoes = errors[phases == phases[row]] @ errors[row] > squared_norm(errors[row]) / 3
            explained += len(echoes) >= FEWEST_CYCLES and echoes.mean() >= 0.75
        if 2 * explained > len(rows):
            return season
    return None


def _with_season(work: Workspace, season: int) -> Workspace:
    """With this one first among the dates' seasons, so that the verdict looks for its means."""
    r = work.residuals
    seasons = sorted(r.axis.seasons, key=lambda length: length != season)
    if seasons == list(r.axis.seasons):
        return work
    return work.with_residuals(replace(r, axis=replace(r.axis, seasons=tuple(seasons))))


def trimmed(work: Workspace) -> Trimmed:
    """Step 1 of docs/adaptive.md: find the dominant rows, and fit the model without them."""
    plain, wild = work.tested, []
    require_no_explosion(plain.residuals)
    for each in wild_values(plain.residuals, plain.projection.apply(plain.residuals.values)):
        if season := _season_of(plain, each.rows):
            plain = _with_season(plain, season)
        elif len(each.rows) > 1:  # The search below finds a single one, and judges it by its error.
            wild.append(each)
    codes = np.concatenate([NO_ROWS, *(each.rows for each in wild if each.are_codes)])
    so_far = _without_wild_values(plain, wild, codes)
    kept, most = so_far.kept, len(so_far.dominant) + most_rows(plain.residuals.nobs)
    staying = _with_effects(plain, np.concatenate([NO_ROWS, *(x.rows for x in kept)]))
    if len(effects := np.setdiff1d(np.intersect1d(so_far.dominant, staying), codes)):
        # Those of the series that follows were left out as wild values of its own.
        others = [x for x in wild if not np.isin(x.rows, effects).all()]
        so_far = _without_wild_values(plain, others, codes)
    for _ in range(_ROUNDS):
        current = so_far.refit or plain.residuals
        model = current.fit.dynamics
        if current is plain.residuals and (model is None or model.is_linear):
            found = _dominant(plain, so_far.dropped)
        else:  # A model that was fitted again has no errors in the rows that it lost.
            found = _dominant(so_far.work, NO_ROWS)
        new, mistyped = (np.setdiff1d(x, np.union1d(so_far.dominant, staying)) for x in found)
        if not len(new) or len(new) + len(so_far.dominant) > most:
            break
        if season := _season_of(so_far.work, new):
            so_far = replace(so_far, work=_with_season(so_far.work, season))
            break
        step = _leave_out(plain, so_far, new, codes)
        if step is None and 0 < len(mistyped) < len(new):
            step = _leave_out(plain, so_far, mistyped, codes)
        if step is None:
            break
        so_far = step
    cells = _wild_cells(plain, so_far.dominant, so_far.dropped)
    cells = tuple(cell for cell in cells if not _lasts(plain.residuals, so_far.dominant, *cell))
    return replace(so_far, cells=cells, kept=kept)
