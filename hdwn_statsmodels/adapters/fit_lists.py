"""One fit for each series, tested as one system."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.core.residuals import Dynamics, Likelihood, Model, Published, Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.arrangement import common_rows


def _holds(projection: Projection, x: Array) -> Array:
    """Which columns of x the projection's design spans."""
    return column_rms(projection.apply(x)) <= 1e-7 * column_rms(x)


def _shared_and_own(designs: list[Array]) -> tuple[Array, list[Array]]:
    """The regressors that every design spans, and a basis of what else each one has."""
    shared = designs[0]
    for design in designs[1:]:
        if not np.array_equal(design[:, : shared.shape[1]], shared):
            shared = shared[:, _holds(Projection(orthonormal_basis(design)), shared)]
    projection = Projection(orthonormal_basis(shared))
    return shared, [
        orthonormal_basis(projection.apply(x[:, ~_holds(projection, x)])) for x in designs
    ]


def _dynamics(shared: Array, series: list[Array]) -> Dynamics | None:
    """If the shared regressors hold the first lags of all the ``series``, they are a VAR's."""
    nobs, length = len(shared), min(map(len, series))
    endog, projection = (
        np.column_stack([y[-length:] for y in series]),
        Projection(orthonormal_basis(shared)),
    )
    order = 0
    while order < length - nobs and _holds(projection, endog[-nobs - order - 1 : -order - 1]).all():
        order += 1
    if not order:
        return None
    endog = endog[-nobs - order :]
    is_lag = _holds(Projection(orthonormal_basis(lag_matrix(endog, order))), shared)
    is_var = is_lag.sum() == order * len(series)
    return Dynamics(endog, order, shared[:, ~is_lag]) if is_var else None


def _notes(fits: dict[Hashable, Residuals]) -> Notes:
    """Each note once, with the fits that have it."""
    names: dict[Note, list[Hashable]] = {}
    for name, r in fits.items():
        for note in r.notes:
            names.setdefault(note, []).append(name)
    return tuple(replace(n, text=f"{listing(some, 3)}: {n.text}") for n, some in names.items())


def from_fits(fits: dict[Hashable, Residuals], endogs: list[Array]) -> Residuals:
    """``endogs`` are the series that the ``fits`` explain. Each fit is a regression already."""
    members = list(fits.values())
    rows, axis = common_rows([r.axis for r in members])
    cut = list(zip(members, rows, strict=True))
    nobs, neqs = len(rows[0]), len(members)
    designs = [r.design[some] for r, some in cut]
    screening.require_rows(nobs, neqs, max(designs, key=lambda x: x.shape[1]))
    shared, own = _shared_and_own(designs)
    owners = np.repeat(np.arange(neqs), [x.shape[1] for x in own])
    Cost(10 * len(owners) ** 2, 100 * len(owners) ** 3).require(
        f"Allowing for {len(owners):,} coefficients of {neqs:,} fits", "Test fewer fits at a time."
    )
    values, rms = unit_columns(np.hstack([r.values[some] for r, some in cut]))
    missing = np.hstack(
        [np.broadcast_to(np.logical_not(r.observed), r.values.shape)[some] for r, some in cut]
    )
    series = [y[: r.model.skipped + some[-1] + 1] for y, (r, some) in zip(endogs, cut, strict=True)]
    dynamics = None if axis.timeline.is_broken else _dynamics(shared, series)
    lags = tuple(sorted({lag for r in members for lag in r.model.own_lags}))
    model = Model(
        f"{neqs} one-series fits",
        "fit" if any(r.model.estimated for r in members) else "applied",
        max(r.model.order for r in members),
        lags,
        tuple(sorted({length for r in members for length in r.model.seasons})),
        skipped=members[0].model.skipped + int(rows[0][0]),
    )
    used = sum(r.published.df_used for r in members) + (
        dynamics.order * neqs * (neqs - 1) if dynamics else 0
    )
    r = Residuals(
        values,
        rms * np.hstack([r.scale for r in members]),
        shared,
        list(fits),
        axis,
        model,
        Published(used),
        dynamics,
        Likelihood(own=(np.hstack(own), owners) if len(owners) else None),
        missing=missing if missing.any() else None,
        notes=_notes(fits),
    )
    if nobs == max(each.nobs for each in members):
        return r
    text = f"The fits are tested on the {nobs} rows that they have in common."
    return r.noting(Note("common_rows", text))
