"""A likelihood fit: its Jacobian, and itself fitted again without some rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors
from hdwn_statsmodels.adapters.likelihood.optimum import Outcome, estimation_notes, search_notes
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.adapters.likelihood.scoring import MISSED_BY, Fitting
from hdwn_statsmodels.core.residuals import NOT_REFITTED, Fit, Miss, Residuals
from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.support.errors import quiet_fit
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.axis import Axis

# A wild error is cured if no more than this share of its square turns up in later errors.
_SPILL = 0.05
# The most rows to set missing for one wild error.
_LONGEST_GAP = 3
_AGAIN = "The model was fitted again"
_NOT_REPRODUCED = Note(
    "copy",
    "We could not reproduce the fit's errors, so they are tested as they are. The data may have "
    "been changed after the fit.",
)


class Forecaster(Protocol):
    """A model at its parameters, on data with NaN for missing: a ``Filter`` or a ``Smoother``."""

    @property
    def endog(self) -> Array: ...

    @property
    def repeats(self) -> tuple[int, ...]: ...

    def errors(self) -> Array: ...

    def on(self, endog: Array) -> "Forecaster": ...

    def refitted(self) -> "Forecaster | None": ...

    def shortfall(self) -> float: ...

    def fitting(self) -> Fitting: ...

    def new_model(self) -> Any: ...


def miss_of(private: Forecaster) -> Miss | None:
    """None unless we find parameters with a clearly higher likelihood."""
    with quiet_fit():
        try:
            gain = private.shortfall()
        except (ValueError, np.linalg.LinAlgError):  # The model breaks down close by.
            return None
    return Miss(gain, private.fitting, private.new_model) if gain > MISSED_BY else None


Finder = Callable[[Any, Errors, bool | None], tuple[bool, Array | None]]
"""From a ``Forecaster``, its errors and whether its optimizer converged: whether the parameters
are this sample's optimum, and the paths of the Jacobian."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodFit(Fit):
    """It holds nothing of the caller's.

    Attributes
    ----------
    private : Forecaster
        Our copy of the model, on the data as mended so far.
    errors : Errors
        Those of the user's fit. The tested ``series`` among them were divided by ``scale``.
    regression : Dynamics, optional
        Set if the model is an autoregression.
    ar_part : Dynamics, optional
        That of a VARMAX: its series, with as many presample rows as it has AR lags.
    treated : dict
        What was done with each row that is left out: "missing", "step" or "kept".
    """

    private: Forecaster
    errors: Errors
    series: Array
    scale: Array
    outcome: Outcome
    find: Finder
    regression: Dynamics | None = None
    ar_part: Dynamics | None = None
    treated: dict[int, str] = field(default_factory=dict)
    is_refitted: bool = False

    @property
    def autoregression(self) -> Dynamics | None:
        return super().autoregression or self.ar_part

    def _jacobian(self, paths: Array | None) -> Jacobian | None:
        return None if paths is None else Jacobian(paths[..., self.series] / self.scale)

    def levels(self, r: Residuals) -> Array:
        return self.errors.endog[self.errors.burn :, self.series]

    def completed(self, r: Residuals) -> Residuals:
        if self.pending is None:
            return r
        self.pending.require("Correcting for the fit of this state-space model")
        errors = self.errors
        gap = (self.private.errors() * ~errors.missing)[errors.burn :] - errors.after_burn
        at_optimum, paths, miss = False, None, None
        notes: Notes = (_NOT_REPRODUCED,)
        if np.all(np.abs(gap[:, self.series]) <= 1e-4 * self.scale):
            converged = self.outcome.converged
            at_optimum, paths = self.find(self.private, self.errors, converged)
            notes = estimation_notes(at_optimum, converged)
            if self.outcome.is_optimized:
                miss = miss_of(self.private)
                notes = search_notes(miss, converged)
                at_optimum = at_optimum or (miss is None and paths is not None)
        fit = self.as_least_squares(origin="applied", miss=miss)
        if at_optimum:
            fit = replace(self, jacobian=self._jacobian(paths), pending=None, miss=miss)
        return replace(r, fit=fit, notes=(*(n for n in r.notes if n.code != "optimum"), *notes))

    def as_regression(self, r: Residuals) -> Residuals:
        """The errors of one series are orthogonal to their own derivatives, which make a design."""
        if self.jacobian is None or r.neqs > 1:
            return r
        if (dynamics := self.regression) is not None:
            design = np.hstack([dynamics.fixed, lag_matrix(dynamics.endog, dynamics.order)])
            return replace(r, fit=self.as_least_squares(design=design, dynamics=dynamics))
        directions, sizes, _ = np.linalg.svd(self.jacobian.paths[..., 0].T, full_matrices=False)
        # A direction is one standard error long, unless the errors' variance identifies it.
        design = np.hstack([self.design, directions[:, sizes > 0.5 * column_rms(r.values)]])
        return r.with_fit(design=design, jacobian=None)

    def _squares(self, private: Forecaster) -> Array:
        """Each row's sum of squared errors."""
        errors = private.errors() * ~self.errors.missing
        return np.sum((errors[:, self.series] / self.scale) ** 2, axis=1)

    def _mend(
        self, private: Forecaster, row: int, squares: Array
    ) -> tuple[Forecaster, dict[int, str]]:
        """Set a wild row to missing. If its error only moves on, the change in the data lasted.

        A step then takes out a jump. Any other lasting shock is one that the model follows
        rightly, so the data keep it, and only its error is left out.
        """
        endog, cures = private.endog, []
        for offsets in filter(None, [*map(range, range(1, _LONGEST_GAP + 1)), private.repeats]):
            gap, rows = np.array(endog, dtype=float), [row + i for i in offsets]
            rows = [t for t in rows if t < len(endog)]
            gap[rows] = np.nan
            cures.append((gap, dict.fromkeys(rows, "missing")))
        step = np.array(endog, dtype=float)
        step[row:] -= private.errors()[row]
        cures.insert(1, (step, {row: "step"}))
        bound = squares[row + 1 :].sum() + _SPILL * squares[row]
        for data, treated in cures:
            mended = private.on(data)
            if self._squares(mended)[row:].sum() <= bound:
                return mended, treated
        return private, {row: "kept"}

    def without(self, r: Residuals, rows: Array, dropped: Array) -> tuple[Residuals, Array]:
        """The data are mended, and the model is fitted to them."""
        private, treated, burn = self.private, dict(self.treated), self.errors.burn
        first = squares = self._squares(private)
        for row in (rows + burn).tolist():
            # A row that mending an earlier one has calmed was only its echo.
            if squares[row] > _SPILL * first[row]:
                private, more = self._mend(private, row, squares)
                treated, squares = treated | more, self._squares(private)
        fitted = private.refitted() if set(treated.values()) != {"kept"} else None
        private = fitted or private
        missing = self.errors.missing.copy()
        missing[list(treated)] = True
        errors = replace(
            self.errors, values=private.errors() * ~missing, missing=missing, states=None
        )
        fit = replace(
            self,
            design=np.ones((r.nobs, 1)),
            jacobian=self._jacobian(self.find(private, errors, True)[1]),
            private=private,
            treated=treated,
            is_refitted=fitted is not None,
        )
        values = errors.after_burn[:, self.series] / self.scale
        mended = fit.as_regression(replace(r, values=values, scale=self.scale, fit=fit))
        return mended, np.array(sorted(treated)) - burn

    def how_to_drop(self, axis: Axis, rows: Array) -> str:
        if not self.is_refitted:
            return NOT_REFITTED
        if not isinstance(self.private, Filter):
            return f"{_AGAIN}, with its forecasts in their place or the jump taken out."
        ways, changes = np.array([self.treated[row + self.errors.burn] for row in rows]), []
        if len(missing := rows[ways == "missing"]):
            changes.append(f"those values missing, endog[{axis.rows_code(missing)}] = np.nan")
        if len(steps := rows[ways == "step"]):
            changes.append(f"step dummies, {self.joining(axis.dummies_code('>=', steps))}")
        return f"{_AGAIN}, as with {', and '.join(changes)}."
