"""Checks that every adapter runs on its residuals."""

import inspect
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters.fitted_data import row_labels
from hdwn_statsmodels.adapters.specification import rows_differenced_away
from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.numerics.linalg import EPS, column_rms, orthonormal_basis
from hdwn_statsmodels.support.arguments import MIN_ROWS, listing
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.arrangement import Layout, of_fit

_PACKAGE = __name__.partition(".")[0]


@dataclass(frozen=True)
class Screened:
    """The series that are worth testing, scaled as ``Residuals`` keeps them."""

    values: Array
    scale: Array
    names: Sequence[Hashable]
    kept: Array
    notes: Notes

    def residuals(
        self, layout: Layout, spec: Specification, fit: Fit, notes: Notes = ()
    ) -> Residuals:
        """The ``fit`` gets its number of series and its order here."""
        if spec.implied_constant:
            fit = fit.with_constant()
        fit = replace(fit, neqs=len(self.names), order=spec.order if spec.is_estimated else 0)
        notes = layout.notes + notes + self.notes
        return Residuals(self.values, self.scale, self.names, layout.axis, spec, fit, notes)


def require_finite(
    x: Array,
    what: str,
    names: Sequence[Hashable],
    rows: Any = None,
    offset: int = 0,
    may_skip: bool = False,
) -> None:
    """Locate the first NaN or infinity. Row ``i`` of ``x`` is ``rows[offset + i]``."""
    finite = np.isfinite(x)
    if finite.all():
        return
    row, column = divmod(int(finite.argmin()), x.shape[1])
    kind = "NaN (a missing value)" if np.isnan(x[row, column]) else "infinity"
    position = offset + row
    label = "" if rows is None or str(rows[position]) == str(position) else f" ({rows[position]})"
    accepted = "VARMAX and the factor models accept missing cells."
    if may_skip:
        accepted = 'With missing="skip", hd_whiteness leaves each NaN out and keeps its place.'
    raise ValueError(
        f"Found {kind} in {what}: column {listing([names[column]])}, row {position}{label}; "
        f"{x.size - np.count_nonzero(finite)} cell(s) are not finite. Fill them or trim the "
        f"sample, since dropping inner rows would shift the lags. {accepted}"
    )


def require_rows(nobs: int, neqs: int, design: Array) -> None:
    regressors = design.shape[1]
    if 1 < regressors >= nobs and orthonormal_basis(design).shape[1] >= nobs:
        raise ValueError(
            f"The model is saturated: {nobs} rows of {neqs} series, and {regressors} "
            "parameters in each equation, leave no residuals to test. Use fewer lags or "
            f"series, or well over {regressors} rows. For a sparse model, pass a list with one OLS "
            "fit a series, each on the regressors that its lasso chose."
        )
    if nobs < MIN_ROWS:
        raise ValueError(f"The tests need at least {MIN_ROWS} rows, and there are {nobs}.")


def rounding_level(dtype: object) -> float:
    """The size, relative to a series, below which its residual is rounding noise."""
    if isinstance(dtype, np.dtype) and dtype.kind in "fc" and np.finfo(dtype).eps > EPS:
        return 4 * float(np.finfo(dtype).eps)
    return 500 * EPS


def screen(
    resid: Array,
    magnitude: Array,
    names: Sequence[Hashable],
    noise: float | Array,
    design: Array | None = None,
    *,
    overwrite: bool = False,
    scale: Array | None = None,
) -> Screened:
    """Leave out the series whose residual is at most ``noise`` times their ``magnitude``.

    Give ``design`` when the residuals may not be orthogonal to it to full
    precision; what it explains is then not counted as residual. ``scale`` is the
    residuals' root mean square, if already known.
    """
    scale = net_scale = column_rms(resid) if scale is None else scale
    if design is not None:
        basis = orthonormal_basis(design)
        net_scale = column_rms(resid - basis @ (basis.T @ resid))
    kept = net_scale > noise * np.maximum(magnitude, scale)
    notes: Notes = ()
    if not kept.all():
        dropped = listing([name for name, keep in zip(names, kept, strict=True) if not keep])
        if not kept.any():
            raise ValueError(
                f"Every series is constant or exactly explained by the model ({dropped}), "
                "so only rounding noise is left to test. Check the data and the regressors."
            )
        notes = (Note("explained", f"Left out as constant or exactly explained: {dropped}."),)
        names = [name for name, keep in zip(names, kept, strict=True) if keep]
        resid, scale = resid[:, kept], scale[kept]
    values = np.divide(resid, scale, out=resid if overwrite else None, order="C")
    return Screened(values, scale, names, kept, notes)


def layout_of(model: Any, nobs: int, skipped: int) -> Layout:
    """That of a time-series model, whose errors are those of its last ``nobs`` rows."""
    dropped = list(getattr(model.data, "missing_row_idx", None) or ())
    total = len(model.endog) + rows_differenced_away(model) + len(dropped)
    layout = of_fit(row_labels(model), nobs, skipped, np.delete(np.arange(total), dropped))
    return replace(layout, axis=replace(layout.axis, total=total))


def require_data(*arrays: object) -> None:
    if any(array is None for array in arrays):
        raise ValueError(
            "The data were removed from this result, by remove_data() or "
            "save(remove_data=True). Fit the model again, or test it before saving."
        )


def _frames_inside() -> int:
    """The stack level of the first caller outside this package."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(f"{_PACKAGE}."):
        level, frame = level + 1, frame.f_back
    return level


def closed_gaps(model: Any) -> Notes:
    """Warn of rows that ``missing="drop"`` took from inside the sample."""
    dropped = getattr(getattr(model, "data", None), "missing_row_idx", None)
    if dropped is None or not len(dropped) or model.endog is None:
        return ()
    present = np.setdiff1d(np.arange(len(model.endog) + len(dropped)), dropped)
    inner = [int(row) for row in dropped if present[0] < row < present[-1]]
    if not inner:
        return ()
    message = (
        f'missing="drop" closed {len(inner)} gap(s) in the sample, at row {listing(inner)}, '
        "so lags across them pair the wrong periods. Fill the gaps, or fit a VARMAX, "
        "which keeps them."
    )
    warnings.warn(message, UserWarning, stacklevel=_frames_inside())
    return (Note("closed_gaps", message),)
