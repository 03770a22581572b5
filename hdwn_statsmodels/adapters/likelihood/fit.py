"""A likelihood fit: its Jacobian, and itself fitted again without some rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors
from hdwn_statsmodels.adapters.likelihood.scoring import MISSED_BY, Fitting
from hdwn_statsmodels.core.residuals import Fit, Miss, Residuals
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.support.errors import quiet_fit
from hdwn_statsmodels.support.types import Array

# A wild error is cured if no more than this share of its square turns up in later errors.
_SPILL = 0.05
# The most rows to set missing for one wild error.
_LONGEST_GAP = 3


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


def jacobian_of(paths: Array | None, series: Array, scale: Array) -> Jacobian | None:
    """That of the tested ``series``, which were divided by ``scale``."""
    return None if paths is None else Jacobian(paths[..., series] / scale)


def with_derivatives(r: Residuals) -> Residuals:
    """The errors of one series are orthogonal to their own derivatives, which make a design."""
    if r.fit.jacobian is None or r.neqs > 1:
        return r
    directions, sizes, _ = np.linalg.svd(r.fit.jacobian.paths[..., 0].T, full_matrices=False)
    # A direction is one standard error long, unless the errors' variance identifies it.
    design = np.hstack([r.fit.design, directions[:, sizes > 0.5 * column_rms(r.values)]])
    return r.with_fit(design=design, jacobian=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodFit(Fit):
    """It holds nothing of the caller's.

    Attributes
    ----------
    private : Forecaster
        Our copy of the model, on the data as mended so far.
    errors : Errors
        Those of the user's fit. The tested ``series`` among them were divided by ``scale``.
    treated : dict
        What was done with each row that is left out: "missing", "step" or "kept".
    """

    private: Forecaster
    errors: Errors
    series: Array
    scale: Array
    find: Finder
    treated: dict[int, str] = field(default_factory=dict)
    is_refitted: bool = False

    @property
    def levels(self) -> Array:
        return self.errors.endog[self.errors.burn :, self.series]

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

    def mended(self, r: Residuals, rows: Array, left_out: Array) -> tuple[Residuals, Array]:
        """The data are mended, and the model is fitted to them."""
        private, treated, burn = self.private, dict(self.treated), self.errors.burn
        first = squares = self._squares(private)
        for row in (rows + burn).tolist():
            # A row that mending an earlier one has calmed was only its echo.
            if squares[row] > _SPILL * first[row]:
                private, more = self._mend(private, row, squares)
                treated, squares = treated | more, self._squares(private)
        fitted = private.refitted() if set(treated.values()) != {"kept"} else None
        mended = self.at(r, fitted or private, treated).with_fit(is_refitted=fitted is not None)
        return mended, np.array(sorted(treated)) - burn

    def at(self, r: Residuals, private: Forecaster, treated: dict[int, str]) -> Residuals:
        """The errors of this other copy of the model, in which some rows were ``treated``."""
        missing = self.errors.missing.copy()
        missing[list(treated)] = True
        errors = replace(
            self.errors, values=private.errors() * ~missing, missing=missing, states=None
        )
        fit = replace(
            self,
            design=np.ones((r.nobs, 1)),
            jacobian=jacobian_of(self.find(private, errors, True)[1], self.series, self.scale),
            private=private,
            treated=treated,
        )
        values = errors.after_burn[:, self.series] / self.scale
        return with_derivatives(replace(r, values=values, scale=self.scale, fit=fit))
