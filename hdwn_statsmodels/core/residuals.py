"""``Residuals``, which every adapter produces and every test reads, and the ``Fit`` behind them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.projection import EVEN, Projection, Weighting
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.axis import Axis, Timeline

# The seasons tried where none is known: quarters, working days, days, months, hours, weeks.
UNDATED_SEASONS = (4, 5, 7, 12, 24, 52)
# A season is tested if the sample holds it this often. Two values can agree by chance.
FEWEST_CYCLES = 3


@dataclass(frozen=True)
class Miss:
    """The optimizer stopped short: the log-likelihood can rise by at least ``gain``.

    ``fitting`` gives the method of the model, and its arguments, that reach the optimum, and
    ``new_model`` a copy of that model. All three are None for a VARMAX that is at its optimum, but
    that its first rows hold far from least squares.
    """

    gain: float | None = None
    fitting: Callable[[], tuple[str, dict[str, Any]]] | None = None
    new_model: Callable[[], Any] | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """What the estimation took from the errors of ``neqs`` series.

    Attributes
    ----------
    design : ndarray
        The regressors that all equations share, with their ``rows`` weighted.
    order : int
        The number of lags whose autocorrelation was fitted away on this sample.
    is_opaque : bool
        Whether the design is an array's, and so may hold lags that nobody declared.
    dynamics : Dynamics, optional
        The model, if we can fit it again.
    jacobian : Jacobian, optional
        The directions outside the design along which the fit moved its errors.
    """

    design: Array
    neqs: int = 1
    order: int = 0
    is_opaque: bool = False
    dynamics: Dynamics | None = None
    jacobian: Jacobian | None = None
    rows: Weighting = EVEN

    @property
    def n_separate(self) -> int:
        """If each series was fitted by itself, the coefficients that not all of them have."""
        return 0

    @property
    def regressors(self) -> int:
        """m, the number of regressors in each equation. A row that is left out counts as one."""
        return int(self.design.shape[1]) + len(self.rows.left_out)

    @property
    def load(self) -> float:
        """p m / T. The harm that the fit does to a test grows with it."""
        return self.neqs * self.regressors / len(self.design)

    @property
    def spanned_lags(self) -> int:
        """The number of lags of all the series that are known to be columns of the design."""
        if self.dynamics is not None:
            return self.dynamics.reach
        return self.order if self.is_opaque and self.regressors > self.order * self.neqs else 0

    @property
    def levels(self) -> Array | None:
        """The series behind the errors, if they are known."""
        return None if self.dynamics is None else self.dynamics.endog

    @cached_property
    def may_hold_lags(self) -> bool:
        """Whether the design is, or could well be, built from past noise."""
        if self.dynamics is not None:
            return (self.order > 0 and self.regressors > 1) or not self.dynamics.is_linear
        dummies = int(np.sum(np.count_nonzero(self.design, axis=0) == 1))
        return self.design.shape[1] - dummies > self.neqs and (self.order > 0 or self.is_opaque)

    @property
    def is_refitted_whole(self) -> bool:
        """Whether a refit of its ``dynamics`` moves the errors along all of its Jacobian."""
        return self.dynamics is not None and not self.dynamics.is_linear

    @property
    def uses_past(self) -> bool:
        """Whether the design or the Jacobian may be built from past noise."""
        return self.may_hold_lags or self.jacobian is not None

    def projection(self) -> Projection:
        """M, the residual maker."""
        return Projection.off(self.design, self.rows.left_out)

    def mended(self, r: "Residuals", rows: Array, left_out: Array) -> tuple["Residuals", Array]:
        """The fit in which to leave out huge ``rows`` too, and all the rows that then drop out.

        A huge row is also a huge regressor in the rows that have it as a lag.
        """
        memory = self.dynamics.memory if self.dynamics else None
        later = r.timeline.rows_after(r.nobs, rows, r.spec.lags[:memory])
        return r, np.unique(np.concatenate([left_out, rows, later]))

    def refitted(self, r: "Residuals", rows: Weighting) -> "Residuals | None":
        """The errors ``r`` after a fit with these ``rows``; None if too little would be left."""
        model, errors, design = self.dynamics, r.values * r.scale, self.design
        if model is not None:
            model, errors, design = model.refitted(errors, design, rows)
        fit = replace(self, design=rows.times(design), dynamics=model, rows=rows)
        values = fit.projection().apply(rows.times(errors / r.scale))
        rms, before = column_rms(values), column_rms(rows.times(r.values))
        is_new = len(rows.left_out) > len(self.rows.left_out)
        if is_new and (np.any(rms <= 1e-7 * before + 1e-12) or 4 * fit.regressors > 3 * r.nobs):
            return None
        rms = np.where(rms > 0, rms, 1.0)
        if model is not None and (moved := model.jacobian(rows)):
            fit = replace(fit, jacobian=moved.times(1 / r.scale))
        fit = replace(fit, jacobian=fit.jacobian and fit.jacobian.times(1 / rms))
        return replace(r, values=values * r.observed / rms, scale=r.scale * rms, fit=fit)

    def with_constant(self) -> "Fit":
        ones, dynamics = np.ones((len(self.design), 1)), self.dynamics
        dynamics = dynamics and replace(dynamics, fixed=np.hstack([ones, dynamics.fixed]))
        return replace(self, design=np.hstack([ones, self.design]), dynamics=dynamics)


@dataclass(frozen=True, eq=False)
class Residuals:
    """Finite residuals.

    Attributes
    ----------
    values, scale : ndarray
        The residuals are ``values * scale``. Each column of ``values`` has unit
        mean square, so nothing overflows. Missing cells are zero.
    axis : Axis
        When the rows are. A row that is missing as a whole has none in ``values``.
    spec, fit : Specification and Fit
        The user's model, and what its estimation took from these errors.
    missing : ndarray, optional
        (T, p). True in each missing cell of the rows that are there.
    removed_means : ndarray, optional
        What the adapter took from ``values``. G(q,1) then takes T - 1 for T.
    dependence : float, optional
        Set for a panel that has lost each period's mean: the factor by which what its units still
        share raises the variance of a sum of lagged products.
    period_means : Residuals, optional
        Those means as series of their own, if there are enough.
    finished : Residuals or ValueError, optional
        The errors and the fit that the verdict tests, where those are not the user's own: a
        likelihood fit as a regression, say. An error says why there are none.
    miss : Miss, optional
        Set if the optimizer is known to have missed the optimum.
    """

    values: Array
    scale: Array
    names: Sequence[Hashable]
    axis: Axis
    spec: Specification
    fit: Fit
    notes: Notes = ()
    missing: Array | None = None
    removed_means: Array | None = None
    dependence: float | None = None
    period_means: "Residuals | None" = None
    finished: "Residuals | ValueError | None" = None
    miss: Miss | None = None

    def __post_init__(self) -> None:
        shape = len(self.fit.design), self.fit.neqs
        if self.values.shape != shape or not len(self.names) == len(self.scale) == self.neqs:
            raise ValueError("The residuals, their fit and their names differ in shape.")
        if not np.all(np.isfinite(self.scale) & (self.scale > 0)):
            raise ValueError("Every residual series must have a finite, positive scale.")
        self.values.flags.writeable = False

    def noting(self, *notes: Note) -> "Residuals":
        """With these notes first."""
        return replace(self, notes=(*notes, *self.notes))

    def with_fit(self, **changes: Any) -> "Residuals":
        return replace(self, fit=replace(self.fit, **changes))

    def with_spec(self, **changes: Any) -> "Residuals":
        return replace(self, spec=replace(self.spec, **changes))

    @property
    def tested(self) -> "Residuals":
        """The finished model. It is the same whichever class fitted it."""
        if (r := self.finished) is None:
            return self
        if isinstance(r, ValueError):
            raise type(r)(*r.args)
        axis = replace(r.axis, frequency=self.axis.frequency, seasons=self.axis.seasons)
        return replace(r, names=self.names, axis=axis, spec=self.spec, notes=self.notes)

    @property
    def levels(self) -> Array:
        """The series behind the errors, ending with them. Where they are unknown, the errors."""
        levels = self.fit.levels
        return self.values if levels is None else levels

    def without(self, rows: Array) -> "Residuals | None":
        """The fit that leaves out these ``rows`` too; None if too little would be left."""
        return self.fit.refitted(self, Weighting(np.union1d(self.fit.rows.left_out, rows)))

    @property
    def timeline(self) -> Timeline:
        return self.axis.timeline

    @property
    def nobs(self) -> int:
        return int(self.values.shape[0])

    @property
    def neqs(self) -> int:
        return int(self.values.shape[1])

    @property
    def n_missing(self) -> int:
        return 0 if self.missing is None else int(self.missing.sum())

    @property
    def observed(self) -> Array | bool:
        """Which cells are not missing. It is simply True if none is."""
        return True if self.missing is None else ~self.missing

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.values))
