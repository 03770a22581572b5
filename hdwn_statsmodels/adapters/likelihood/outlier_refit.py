"""A likelihood model fitted again by statsmodels, without its dominant rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from hdwn_statsmodels.adapters.likelihood.forecast_errors import Errors
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.core.residuals import Refit
from hdwn_statsmodels.numerics.jacobian import Jacobian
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


Directions = Callable[[Any, Errors], Array | None]


@dataclass(frozen=True)
class Refitter:
    """``private`` filters the data as mended so far, and ``errors`` are those of the user's fit.

    ``treated`` says what was done with each row that is left out: "missing", "step" or "kept".
    """

    private: Forecaster
    errors: Errors
    series: Array
    scale: Array
    directions: Directions
    treated: dict[int, str] = field(default_factory=dict)

    def reproduces(self) -> bool:
        """Whether our copy of the model gives the errors of the user's fit."""
        burn, errors = self.errors.burn, self.errors.tested
        gap = (self.private.errors() * ~self.errors.missing)[burn:] - errors
        return bool(np.all(np.abs(gap[:, self.series]) <= 1e-4 * self.scale))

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

    def __call__(self, rows: Array) -> Refit:
        """``rows`` count from the first tested one."""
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
        errors = replace(self.errors, values=private.errors() * ~missing, missing=missing)
        directions = self.directions(private, errors)
        return Refit(
            values=errors.tested[:, self.series] / self.scale,
            absorbed=None
            if directions is None
            else Jacobian(directions[..., self.series] / self.scale),
            rows=np.array(sorted(treated)) - burn,
            missing=np.array(sorted(t for t in treated if treated[t] == "missing"), int) - burn,
            steps=np.array(sorted(t for t in treated if treated[t] == "step"), int) - burn,
            is_refitted=fitted is not None,
            takes_gaps=isinstance(private, Filter),
            again=replace(self, private=private, treated=treated),
        )
