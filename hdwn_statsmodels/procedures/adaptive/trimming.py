"""The fit as the verdict sees it: without the few rows that would swamp the rest."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.core.residuals import Refit, Residuals
from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.autoregression import vecm_design
from hdwn_statsmodels.numerics.dominant_rows import (
    dominant_rows,
    most_rows,
    ordinary_limit,
    typical,
)
from hdwn_statsmodels.numerics.linalg import (
    column_rms,
    inverse_root,
    orthonormal_basis,
    row_dots,
    squared_norm,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.whitening import ridge
from hdwn_statsmodels.support.types import Array
from hdwn_statsmodels.timeline.axis import stretches

# A wild row can hide a smaller one, so the search is repeated without it.
_ROUNDS = 3
# Rows that lower a series' mean by this many standard deviations of the rest are codes, like -999.
_MISSING_VALUE_CODE = 30
NO_ROWS = np.zeros(0, dtype=int)


@dataclass(frozen=True)
class Trimmed:
    """``work`` holds the fit with an impulse dummy for each row in ``dropped``.

    ``dominant`` are those of them that are huge themselves, and do not just follow a huge one.
    ``refit`` says what was done with them in a likelihood fit.
    """

    work: Workspace
    dominant: Array
    dropped: Array
    refit: Refit | None


def _excess(errors: Array, df: int, counted: Array, complete: bool) -> Array:
    """Each row's size, as a multiple of the largest ordinary one, over its ``counted`` cells."""
    nobs, neqs = errors.shape
    scale = np.abs(errors).sum(axis=0) / counted.sum(axis=0).clip(1)
    scale = scale.clip(1e-12)
    size = np.sqrt(np.einsum("ti,ti,i->t", errors, errors, scale**-2))
    size /= typical(size)
    if neqs == 1 or (size.max() <= ordinary_limit(neqs) and 2 * neqs > df):
        return size / ordinary_limit(neqs)
    clipped = errors / np.maximum(size / 2, 1)[:, None]
    scale = column_rms(clipped).clip(1e-6 * scale)
    clipped /= scale * nobs**0.5
    gram = clipped.T @ clipped if neqs <= nobs else clipped @ clipped.T
    # Correlated series vary in size from row to row as a few independent ones do.
    dimensions = neqs**2 / max(squared_norm(gram) - neqs**2 / nobs, neqs)
    excess = size / ordinary_limit(dimensions)
    if complete and 2 * neqs <= df:
        # This finds a shock to a spread, which is small beside the levels.
        root = inverse_root(gram, ridge(neqs, df))
        white = errors @ (root / scale[:, None])
        size = np.sqrt(row_dots(white, white))
        dimensions = max(float(np.vdot(root @ gram, root)), 1.0)
        excess = np.maximum(excess, size / typical(size) / ordinary_limit(dimensions))
    return excess


def _dominant(work: Workspace, dropped: Array) -> Array:
    """By the errors of the fit without the ``dropped`` rows, its errors in those rows included."""
    r, projection = work.residuals, work.projection
    errors = projection.apply(r.values)
    if len(dropped):
        basis, kept = projection.basis, np.delete(np.arange(r.nobs), dropped)
        errors -= basis @ np.linalg.lstsq(basis[kept], errors[kept], rcond=1e-12)[0]
    # Rows that the user's own dummies fit, and missing cells, have no size.
    counted = (projection.inverse_diagonal > 0)[:, None] & r.observed
    errors *= counted
    if not errors.any():
        return dropped
    return dominant_rows(_excess(errors, r.nobs - projection.rank, counted, not r.n_missing))


def with_dummies(r: Residuals, rows: Array) -> Residuals | None:
    """The fit with an impulse dummy for each of ``rows``; None if a series would vanish."""
    dummies = 1.0 * (np.arange(r.nobs)[:, None] == rows)
    keep = 1 - dummies.sum(axis=1, keepdims=True)
    design, values, dynamics = np.hstack([r.design * keep, dummies]), r.values * keep, r.dynamics
    before, absorbed = column_rms(values), r.likelihood.absorbed
    if dynamics is not None:
        dynamics = replace(dynamics, fixed=np.hstack([dynamics.fixed, dummies]))
        if dynamics.rank is not None and dynamics.restricted is not None:
            y, order = dynamics.endog, dynamics.order
            design = vecm_design(y, order, dynamics.rank, dynamics.fixed, dynamics.restricted)
            values = np.diff(y, axis=0)[order - 1 :] / r.scale
    projected = Projection(orthonormal_basis(design)).apply(values) * keep
    rms = column_rms(projected)
    if np.any(rms <= 1e-7 * before + 1e-12) or 4 * design.shape[1] > 3 * r.nobs:
        return None
    without = replace(
        r,
        values=projected * r.observed / rms,
        scale=r.scale * rms,
        design=design,
        dynamics=dynamics,
    ).with_likelihood(absorbed=absorbed and absorbed.times(1 / rms))
    return without.as_regression() if r.likelihood.own else without


def _are_events(r: Residuals, without: Residuals, rows: Array) -> bool:
    """Whether ``rows`` are a sparse series' own events: several, of one sign, and its mean.

    The rest is then no noise, but minus that mean, and follows the events' changing scale.
    """
    errors = r.values * r.scale / without.scale
    events = np.array([errors[stretch].sum(axis=0) for stretch in stretches(rows)])
    total = np.abs(events.sum(axis=0))
    pull, several = total / r.nobs, np.abs(events).max(axis=0) < 0.8 * total
    # The rest has an autocorrelation of up to pull^2, against a standard error of 1/sqrt(T).
    harmful = pull**2 * r.nobs**0.5 > HARMFUL_SHIFT
    is_code = (pull > _MISSING_VALUE_CODE) & (events.sum(axis=0) < 0)
    return bool(np.any(several & harmful & ~is_code))


def rows_after(r: Residuals, rows: Array, lags: Iterable[int]) -> Array:
    """The rows that have one of ``rows`` at one of ``lags``."""
    marked, later = np.isin(np.arange(r.nobs), rows), np.zeros(r.nobs, dtype=bool)
    for now, before in map(r.timeline.pairs, lags):
        later[now] |= marked[before]
    return np.flatnonzero(later)


def trimmed(work: Workspace) -> Trimmed:
    found = first = Trimmed(work.regression, NO_ROWS, NO_ROWS, None)
    plain = first.work.residuals
    for _ in range(_ROUNDS):
        seen = (
            _dominant(found.work, NO_ROWS) if found.refit else _dominant(first.work, found.dropped)
        )
        new = np.setdiff1d(seen, found.dominant)
        if not len(new) or len(new) + len(found.dominant) > most_rows(plain.nobs):
            break
        if plain.likelihood.refit is None:
            # A huge row is also a huge regressor in the rows that have it as a lag.
            r, refit, dominant = plain, None, np.union1d(found.dominant, new)
            dropped = np.union1d(dominant, rows_after(plain, dominant, plain.model.own_lags))
        else:
            refit = (found.refit.again if found.refit else plain.likelihood.refit)(new)
            r = replace(work.residuals, values=refit.values)
            r = r.with_likelihood(absorbed=refit.absorbed).as_regression()
            dropped = refit.rows
            dominant = np.intersect1d(np.union1d(found.dominant, new), dropped)
        without = with_dummies(r, dropped)
        if without is None or _are_events(plain, without, dominant):
            break
        found = Trimmed(work.on(without), dominant, dropped, refit)
    return found
