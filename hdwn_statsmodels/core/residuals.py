"""``Residuals``, which every adapter produces and every test reads, and the ``Fit`` behind them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hdwn_statsmodels.numerics.autoregression import Dynamics
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_rms, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import Cost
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
    """A least-squares fit, which answers the tests' questions on the model.

    The adapters add three kinds: a likelihood fit, one fit a series, and a demeaned panel.

    Attributes
    ----------
    label : str
        Such as "VAR(2)". It never holds users' text.
    design : ndarray
        The T x m regressors that all equations share.
    order : int
        AR plus MA. ``listed_lags`` are the model's lags, if they need not be 1 to ``order``.
        Three counts of lags differ only outside a plain VAR:

        ============================  =====  =========  ============
        Input                         order  used_lags  spanned_lags
        ============================  =====  =========  ============
        A VAR(2)                      2      2          2
        A VARMA(2, 1)                 3      3          0
        A VAR(2) applied to new data  2      0          0
        ============================  =====  =========  ============

        ``order`` describes the model. ``used_lags`` have lost their autocorrelation to the
        estimation, so the weights u start to fall after them. ``spanned_lags`` are columns of the
        design, so testing starts at the last of them.
    df_used : int
        What the chi-square tests subtract from p^2 q. They take C0 about the mean if
        ``centered_cov``.
    origin : str
        "fit" at this sample's optimum, or "applied" with other parameters. An array is "series",
        or "residuals" if it came with means of zero.
    seasons : tuple of int
        The lengths of the seasons that the model declares.
    differences : int
        How often an ARIMA model differences its series.
    exogenous : bool
        Whether an array's design is known to hold no lags of its series.
    implied_constant : bool
        Whether the first regressor is not the model's, but stands for means removed beforehand.
    count_variances : ndarray, optional
        In a GLM for counts, each row's variance in counts. They may be ``is_binary``.
    dynamics : Dynamics, optional
        How to refit the model, if the bootstrap can.
    jacobian : Jacobian, optional
        The directions outside the design along which the fit moved its errors.
    pending : Cost, optional
        That of ``completed``, while the Jacobian is unknown. Only some tests need it.
    joins, has_inputs : str and bool
        The argument that takes further regressors, and whether the user has given it some.
    miss : Miss, optional
        Set if the optimizer is known to have missed the optimum.
    weights : ndarray, optional
        (T, 1). The rows of the design and of the errors have been multiplied by them.
    """

    label: str
    design: Array
    order: int = 0
    df_used: int = 0
    neqs: int = 1
    origin: Literal["fit", "applied", "series", "residuals"] = "fit"
    listed_lags: tuple[int, ...] | None = None
    seasons: tuple[int, ...] = ()
    differences: int = 0
    exogenous: bool = False
    centered_cov: bool = True
    implied_constant: bool = False
    count_variances: Array | None = None
    is_binary: bool = False
    dynamics: Dynamics | None = None
    jacobian: Jacobian | None = None
    pending: Cost | None = None
    joins: str = "exog"
    has_inputs: bool = False
    miss: Miss | None = None
    weights: Array | None = None

    @property
    def is_model(self) -> bool:
        """Whether a model object was given, and not an array."""
        return self.origin in ("fit", "applied")

    @property
    def is_estimated(self) -> bool:
        """Whether the parameters were estimated on this sample."""
        return self.origin != "applied"

    @property
    def is_vecm(self) -> bool:
        return self.dynamics is not None and self.dynamics.rank is not None

    @property
    def n_separate(self) -> int:
        """If each series was fitted by itself, the coefficients that not all of them have."""
        return 0

    @property
    def is_incomplete(self) -> bool:
        """Whether a test of its errors needs ``as_regression`` to allow for all that was fitted."""
        return self.n_separate > 0

    @property
    def regressors(self) -> int:
        """m, the number of regressors in each equation."""
        return int(self.design.shape[1])

    @property
    def load(self) -> float:
        """p m / T. The harm that the fit does to a test grows with it."""
        return self.neqs * self.regressors / len(self.design)

    @property
    def lags(self) -> Sequence[int]:
        """The lags of its series that the model holds."""
        return range(1, self.order + 1) if self.listed_lags is None else self.listed_lags

    @property
    def used_lags(self) -> int:
        """The number of lags whose autocorrelation was fitted away on this sample."""
        return self.order if self.is_estimated else 0

    @property
    def spanned_lags(self) -> int:
        """The number of lags of all the series that the design is known to hold."""
        if self.dynamics is not None:
            return self.dynamics.order
        return self.order if not self.is_model and self.regressors > self.order * self.neqs else 0

    @property
    def autoregression(self) -> Dynamics | None:
        """The series and the lags of them that the model holds, if further ones can be scored."""
        return self.dynamics if self.dynamics and self.dynamics.order else None

    @cached_property
    def may_hold_lags(self) -> bool:
        """Whether the design is, or could well be, built from past noise."""
        if self.dynamics is not None:
            return self.order > 0 and self.regressors > 1
        dummies = int(np.sum(np.count_nonzero(self.design, axis=0) == 1))
        is_wide = self.regressors - dummies > self.neqs
        return is_wide and (self.order > 0 or not (self.is_model or self.exogenous))

    @property
    def uses_past(self) -> bool:
        """Whether the design or the Jacobian may be built from past noise."""
        return self.may_hold_lags or self.jacobian is not None

    def as_kind(self, kind: "type[Fit]", **changes: Any) -> "Fit":
        """The same description in another class, whose own fields are among the ``changes``."""
        return kind(**{field.name: getattr(self, field.name) for field in fields(Fit)} | changes)

    def as_least_squares(self, **changes: Any) -> "Fit":
        """Without what another kind adds."""
        return self.as_kind(Fit, jacobian=None, pending=None, **changes)

    def with_implied_constant(self) -> "Fit":
        """With a constant in the design, for data whose means were removed before the fit."""
        ones, dynamics = np.ones((len(self.design), 1)), self.dynamics
        dynamics = dynamics and replace(dynamics, fixed=np.hstack([ones, dynamics.fixed]))
        design = np.hstack([ones, self.design])
        return replace(self, design=design, dynamics=dynamics, implied_constant=True)

    # In the methods below, ``r`` are this fit's residuals.

    def levels(self, r: "Residuals") -> Array:
        """The series behind the errors, ending with them. Where they are unknown, the errors."""
        return r.values if self.dynamics is None else self.dynamics.endog

    def completed(self, r: "Residuals") -> "Residuals":
        """With the Jacobian worked out."""
        return r

    def as_regression(self, r: "Residuals") -> "Residuals":
        """In the form that the verdict tests, which is the same whatever fitted the model."""
        return r

    def without(self, r: "Residuals", rows: Array, dropped: Array) -> tuple["Residuals", Array]:
        """The fit in which to leave out huge ``rows`` too, and all the rows that then drop out.

        A huge row is also a huge regressor in the rows that have it as a lag.
        """
        later = r.timeline.rows_after(r.nobs, rows, self.lags)
        return r, np.unique(np.concatenate([dropped, rows, later]))

    def with_dummies(self, r: "Residuals", rows: Array) -> "Residuals | None":
        """With an impulse dummy for each of ``rows``; None if too little would be left."""
        dummies = 1.0 * (np.arange(r.nobs)[:, None] == rows)
        keep = 1 - dummies.sum(axis=1, keepdims=True)
        design, values = np.hstack([self.design * keep, dummies]), r.values * keep
        before, dynamics = column_rms(values), self.dynamics
        if dynamics is not None:
            dynamics = replace(dynamics, fixed=np.hstack([dynamics.fixed, dummies]))
            if self.is_vecm:
                design = dynamics.vecm_design()
                values = dynamics.targets / r.scale
        values = Projection.off(design).apply(values) * keep
        rms = column_rms(values)
        if np.any(rms <= 1e-7 * before + 1e-12) or 4 * design.shape[1] > 3 * r.nobs:
            return None
        jacobian = self.jacobian and self.jacobian.times(1 / rms)
        fit = replace(self, design=design, dynamics=dynamics, jacobian=jacobian)
        values = values * r.observed / rms
        return fit.as_regression(replace(r, values=values, scale=r.scale * rms, fit=fit))

    def with_weights(self, r: "Residuals", weights: Array) -> "Residuals":
        """The fit by weighted least squares, for a column of ``weights``."""
        design, values = self.design * weights, r.values
        if self.dynamics is not None and self.is_vecm:
            design, values = self.dynamics.vecm_design(weights), self.dynamics.targets / r.scale
        values, rms = unit_columns(Projection.off(design).apply(values * weights))
        fit = replace(self, design=design, weights=weights)
        return replace(r, values=values, scale=r.scale * rms, fit=fit)

    def how_to_drop(self, axis: Axis, rows: Array) -> str:
        """How users can leave these rows out of their own model."""
        if not self.is_model and rows[0] == 0:
            return ""  # Start-up rows call for trimming, as another note says.
        if not self.is_estimated:
            return NOT_REFITTED
        kind, sign = ("Step", ">=") if self.differences else ("Impulse", "==")
        return f"{kind} dummies do the same: {self.joining(axis.dummies_code(sign, rows))}."

    def joining(self, columns: str) -> str:
        """The argument that adds these regressors to the user's own."""
        both = f"np.column_stack([{self.joins}, {columns}])"
        return f"{self.joins}={both if self.has_inputs else columns}"


NOT_REFITTED = "The other errors are tested as they are, and those rows may have distorted the fit."


@dataclass(frozen=True, eq=False)
class Residuals:
    """Finite residuals.

    Attributes
    ----------
    values, scale : ndarray
        The residuals are ``values * scale``. Each column of ``values`` has unit
        mean square, so nothing overflows. Missing cells are zero.
    names : sequence
        The series' names.
    axis : Axis
        When the rows are. A row that is missing as a whole has none in ``values``.
    notes : tuple of Note
        Facts about the input that the summary prints.
    missing : ndarray, optional
        (T, p). True in each missing cell of the rows that are there.
    removed_means : ndarray, optional
        What the adapter took from ``values``. G(q,1) then takes T - 1 for T.
    dependence : float, optional
        Set for a panel that has lost each period's mean: the factor by which what its units still
        share raises the variance of a sum of lagged products.
    period_means : Residuals, optional
        Those means as series of their own, if there are enough.
    """

    values: Array
    scale: Array
    names: Sequence[Hashable]
    axis: Axis
    fit: Fit
    notes: Notes = ()
    missing: Array | None = None
    removed_means: Array | None = None
    dependence: float | None = None
    period_means: "Residuals | None" = None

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
