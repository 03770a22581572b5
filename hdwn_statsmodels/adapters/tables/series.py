"""A table of series or of residuals -> ``Residuals``."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.likelihood.optimum import regression_at_optimum
from hdwn_statsmodels.adapters.panels import as_panel
from hdwn_statsmodels.adapters.screening import require_finite, require_rows, screen
from hdwn_statsmodels.adapters.tables import mistaken_columns
from hdwn_statsmodels.adapters.tables.to_numbers import Table, as_table, is_array_like
from hdwn_statsmodels.core.declared import Specification, first_lags
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.arguments import MIN_ROWS, check_int
from hdwn_statsmodels.support.types import Array, Note, Shape
from hdwn_statsmodels.timeline.arrangement import arrange
from hdwn_statsmodels.timeline.axis import Timeline

_NOT_ORTHOGONAL = Note(
    "not_orthogonal",
    "These errors are clearly not orthogonal to their design, as after a heavy penalty, so the "
    "design could still predict them. Our own tests are of what it leaves.",
    "alert",
)


def _require_usable(table: Table, what: str, skip: bool) -> None:
    values = np.where(np.isnan(table.values), 0, table.values) if skip else table.values
    require_finite(values, what, table.names, table.rows, may_skip=True)


def _design(design: Any, nobs: int, skip: bool) -> Array:
    ones = np.ones((nobs, 1))
    if design is None:
        return ones
    table = as_table(design, "design")
    if len(table.values) != nobs:
        raise ValueError(
            f"design has {len(table.values)} rows and the residuals have {nobs}. Give one "
            "row of regressors for each row of residuals."
        )
    if np.iscomplexobj(table.values):
        raise ValueError("design is complex, and the corrected test has no complex form.")
    _require_usable(table, "design", skip)
    return np.hstack([ones, table.values])


@dataclass(frozen=True)
class ArrayOptions:
    """The arguments that say what the input is. A fitted model brings most of them itself."""

    design: Any = None
    model_order: int = 0
    missing: str = "raise"
    groups: Any = None
    period: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.missing, str) or self.missing not in ("raise", "skip"):
            raise ValueError(f"missing must be 'raise' or 'skip', not {self.missing!r}.")
        if self.period is not None:
            check_int(self.period, "period", 2)


NO_OPTIONS = ArrayOptions()


def from_array(x: Any, **options: Any) -> Residuals:
    """The ``Residuals`` of an array."""
    return from_table(as_table(x, "the data"), ArrayOptions(**options))


def _centered(values: Array, mean: Array) -> Array:
    values = np.subtract(values, mean, order="C")
    # A series far from zero, or a constant one, needs a second pass.
    if np.any(np.abs(mean) / 1e3 > np.abs(values[:8]).max(axis=0)):
        values -= np.full(len(values), 1 / len(values)) @ values
    return values


def _without_missing_cells(values: Array, design: Array) -> Array:
    """Each series less its regression on the design over its observed cells, and zero elsewhere."""
    observed = ~np.isnan(values)
    values = np.where(observed, values, 0)
    values -= observed * (values.sum(axis=0) / observed.sum(axis=0).clip(1))
    if design.shape[1] > 1:
        for i in np.flatnonzero(~observed.all(axis=0) & observed.any(axis=0)):
            rows = observed[:, i]
            values[rows, i] = Projection.off(design[rows]).apply(values[rows, i])
    return values


def _is_exogenous(values: Array, design: Array, timeline: Timeline) -> bool:
    """If the design holds a series' lag, two of its rows give the first one's error exactly."""
    if design.shape[1] <= values.shape[1] or np.iscomplexobj(values):
        return True
    now, before = (np.arange(len(values))[rows] for rows in timeline.pairs(1))
    step = max(len(now) // (20 * design.shape[1] + 1000), 1)
    now, before = now[::step], before[::step]
    if not len(now):
        return True
    errors = Projection.off(design).apply(values)[before]
    both = Projection.off(np.hstack([design[now], design[before]]))
    return bool(np.all(column_rms(both.apply(errors)) > 0.01 * column_rms(errors)))


def from_table(table: Table, options: ArrayOptions, *, demean: bool = True) -> Residuals:
    order, skip = check_int(options.model_order, "model_order", 0), options.missing == "skip"
    # In one memory layout, the same numbers give the same result to the last bit.
    values = np.ascontiguousarray(table.values)
    nobs, neqs = values.shape
    if neqs == 0:
        raise ValueError("The data have no columns. Pass one column a series.")
    design, has_design = _design(options.design, nobs, skip), options.design is not None
    _require_usable(table, "the data", skip)
    present = np.ones(nobs, dtype=bool)
    if skip:
        present = ~(np.isnan(values).all(axis=1) | np.isnan(design).any(axis=1))
    require_rows(int(present.sum()), neqs, design if present.all() else design[present])
    layout = arrange(table.rows, present, options.groups, may_sort=not (order and has_design))
    timeline = layout.axis.timeline
    values, design = values[layout.rows], design[layout.rows]
    if np.iscomplexobj(values) and not values.imag.any():
        values = values.real
    absent = np.isnan(values) if skip else None
    missing = np.zeros(neqs, dtype=int) if absent is None else absent.sum(axis=0)
    filled = np.nan_to_num(values) if missing.any() else values
    mean = (
        np.full(len(values), 1 / len(values))
        @ filled
        * (len(values) / (len(values) - missing).clip(1))
    )
    notes = mistaken_columns.date_notes(filled, table.names)
    if missing.any():
        values = _without_missing_cells(values, design)
    elif demean:
        values = _centered(values, mean)
    series = screen(
        values,
        np.abs(mean),
        table.names,
        table.noise,
        design if has_design else None,
        overwrite=demean,
    )
    if count := missing[series.kept].sum() + timeline.gaps * len(series.names):
        text = f"{count} missing cells are left out and keep their place in time."
        notes += (Note("missing", text),)
    zero_means = np.all(np.abs(mean[series.kept]) <= 1e-7 * series.scale)
    label = f"array, order {order}" if order else "array"
    origin: Any = "residuals" if zero_means else "series"
    spec = Specification(label, first_lags(order), order * len(series.names) ** 2, origin)
    fit = Fit(design, is_opaque=order > 0 or not _is_exogenous(series.values, design, timeline))
    r, is_dated = series.residuals(layout, spec, fit, notes), layout.axis.dates is not None
    notes = table.notes + r.notes + mistaken_columns.transpose_notes(r.values, r.names, is_dated)
    if has_design and not r.is_complex and not regression_at_optimum(r.values, design, True):
        notes += (_NOT_ORTHOGONAL,)
    removed = mean[series.kept] / series.scale if demean else None
    absent = None if absent is None else absent[:, series.kept]
    return as_panel(replace(r, notes=notes, missing=absent, removed_means=removed))


def outline(x: Any, design: Any) -> Shape | None:
    """That of an array and its design, without reading them."""
    shapes: list[Any] = [getattr(given, "shape", ()) for given in (x, design)]
    if not (is_array_like(x) and len(shapes[0]) in (1, 2) and len(shapes[1]) == 2):
        return None
    nobs, neqs, regressors = shapes[0][0], math.prod(shapes[0][1:]), shapes[1][1] + 1
    if nobs != shapes[1][0] or regressors >= nobs or nobs < MIN_ROWS or not neqs:
        return None
    return Shape(nobs, neqs, regressors)
