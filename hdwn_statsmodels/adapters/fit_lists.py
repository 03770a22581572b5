"""One fit for each series, tested as one system."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.core.slowness import LONGEST_MEMORY
from hdwn_statsmodels.dynamics.linear import Var
from hdwn_statsmodels.numerics.jacobian import joint_step
from hdwn_statsmodels.numerics.linalg import (
    column_dots,
    orthonormal_basis,
    unit_columns,
    unit_length,
)
from hdwn_statsmodels.numerics.projection import Projection, Weighting
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import matrix_cost
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.arrangement import common_rows

_COMPARED_ROWS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class SeparateFits(Fit):
    """``separate`` are the regressors that not all series share, and ``owners`` their series."""

    separate: Array
    owners: Array

    @property
    def n_separate(self) -> int:
        return len(self.owners)

    def refitted(self, r: Residuals, rows: Weighting) -> Residuals | None:
        shared = super().refitted(r, rows)
        return shared and replace(self, design=shared.fit.design, rows=rows).joined(shared)

    def joined(self, r: Residuals) -> Residuals:
        """They become one system, by a step of generalized least squares."""
        projection = self.projection()
        errors, rms = unit_columns(projection.apply(r.values))
        paths = unit_columns(projection.apply(self.separate))[0] / r.nobs**0.5
        paths[:, projection.spans(self.separate)] = 0
        errors, jacobian = joint_step(errors, paths, self.owners, r.nobs - projection.rank)
        values, change = unit_columns(errors * r.observed)
        fit = replace(self, jacobian=jacobian.times(1 / change))
        return replace(r, values=values, scale=r.scale * rms * change, fit=fit)


def _shared_and_separate(designs: list[Array]) -> tuple[Array, list[Array]]:
    """The regressors that every design spans, and a basis of what else each one has."""
    shared = designs[0]
    for design in designs[1:]:
        if not np.array_equal(design[:, : shared.shape[1]], shared):
            shared = shared[:, Projection.off(design).spans(shared)]
    projection = Projection.off(shared)
    return shared, [
        orthonormal_basis(projection.apply(x[:, ~projection.spans(x)])) for x in designs
    ]


def _lags_among(regressors: Array, endog: Array) -> set[int]:
    """The lags at which some regressor is one of the series, in any units. Both end together."""
    count = min(len(regressors) // 2, _COMPARED_ROWS)

    def recent(x: Array, lag: int) -> Array:
        window = x[len(x) - lag - count : len(x) - lag]
        return unit_length(window - window.mean(axis=0), 1e-20 * column_dots(window, window))

    ours, reach = recent(regressors, 0), min(len(endog) - count, LONGEST_MEMORY)
    overlaps = {lag: ours.T @ recent(endog, lag) for lag in range(1, reach + 1)}
    return {lag for lag, overlap in overlaps.items() if np.any(np.abs(overlap) > 1 - 1e-10)}


def _require_different(names: list[Hashable], endog: Array) -> None:
    """Rival fits have nearly the same errors, and each difference follows from the past."""
    x = unit_length(np.nan_to_num(endog - np.nanmean(endog, axis=0)))
    first, second = np.nonzero(np.triu(np.abs(x.T @ x) > 1 - 1e-13, 1))
    if len(first):
        raise ValueError(
            f"{listing([names[first[0]], names[second[0]]])} are fits to the same series, and a "
            "list needs one fit for each different series. Test each alone, as in "
            "[hd_whiteness(fit) for fit in fits]."
        )


def _notes(fits: dict[Hashable, Residuals]) -> Notes:
    """Each note once, with the fits that have it."""
    names: dict[Note, list[Hashable]] = {}
    for name, r in fits.items():
        for note in r.notes:
            names.setdefault(note, []).append(name)
    return tuple(replace(n, of=listing(some, 3)) for n, some in names.items())


def from_fits(fits: dict[Hashable, Residuals], endogs: list[Array]) -> Residuals:
    """``endogs`` are the series that the ``fits`` explain. Each fit is a regression already."""
    members = list(fits.values())
    rows, axis = common_rows([r.axis for r in members])
    cut = list(zip(members, rows, strict=True))
    nobs, neqs = len(rows[0]), len(members)
    designs = [r.fit.design[some] for r, some in cut]
    screening.require_rows(nobs, neqs, max(designs, key=lambda x: x.shape[1]))
    shared, separate = _shared_and_separate(designs)
    owners = np.repeat(np.arange(neqs), [x.shape[1] for x in separate])
    cost = matrix_cost(len(owners), len(owners), 100, "Test fewer fits at a time.")
    cost.require(f"Allowing for {len(owners):,} coefficients of {neqs:,} fits")
    values, rms = unit_columns(np.hstack([r.values[some] for r, some in cut]))
    missing = np.hstack(
        [np.broadcast_to(np.logical_not(r.observed), r.values.shape)[some] for r, some in cut]
    )
    series = [y[: len(y) - r.nobs + some[-1] + 1] for y, (r, some) in zip(endogs, cut, strict=True)]
    length = min(map(len, series))
    # If the shared regressors hold the first lags of all the series, they are a VAR's.
    endog = np.column_stack([y[-length:] for y in series])
    _require_different(list(fits), endog[-nobs:])
    dynamics = Var.within(shared, endog, length)
    order = 0 if axis.timeline.is_broken else dynamics.order
    crossed = _lags_among(np.hstack(designs), endog) - {lag for r in members for lag in r.spec.lags}
    lags = tuple(sorted({lag for r in members for lag in r.spec.lags} | crossed))
    spec = Specification(
        f"{neqs} one-series fits",
        lags,
        sum(r.spec.df_used for r in members) + order * neqs * (neqs - 1),
        "fit" if any(r.spec.is_estimated for r in members) else "applied",
        seasons=tuple(sorted({length for r in members for length in r.spec.seasons})),
    )
    fit = Fit(shared, neqs, len(lags) * spec.is_estimated, dynamics=dynamics if order else None)
    if len(owners):
        fit = SeparateFits(**vars(fit), separate=np.hstack(separate), owners=owners)
    scale, absent = rms * np.hstack([r.scale for r in members]), missing if missing.any() else None
    r = Residuals(values, scale, list(fits), axis, spec, fit, _notes(fits), absent)
    if isinstance(fit, SeparateFits):
        r = replace(r, finished=fit.joined(r))
    if nobs == max(each.nobs for each in members):
        return r
    text = f"The fits are tested on the {nobs} rows that they have in common."
    return r.noting(Note("common_rows", text))
