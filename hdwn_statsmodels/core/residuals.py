"""``Residuals``: what every adapter produces and every test reads."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hdwn_statsmodels.numerics.jacobian import Jacobian, joint_step
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.whitening import ridge
from hdwn_statsmodels.support.errors import Cost
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.axis import Axis
from hdwn_statsmodels.timeline.sequence import Timeline


@dataclass(frozen=True)
class Model:
    """What the user fitted.

    Attributes
    ----------
    label : str
        Such as "VAR(2)". It never holds users' text.
    origin : str
        "fit" at this sample's optimum, or "applied" with other parameters. An array is "series",
        or "residuals" if it came with means of zero.
    order : int
        AR plus MA.
    lags : tuple of int, optional
        The model's lags, if they need not be 1 to ``order``.
    seasons : tuple of int
        The lengths of the seasons that it declares.
    differences : int
        How often an ARIMA model differences its series.
    skipped : int
        The rows of the user's data before the first residual.
    exogenous : bool
        Whether an array's design is known to hold no lags of its series.
    """

    label: str
    origin: Literal["fit", "applied", "series", "residuals"] = "fit"
    order: int = 0
    lags: tuple[int, ...] | None = None
    seasons: tuple[int, ...] = ()
    differences: int = 0
    skipped: int = 0
    exogenous: bool = False

    @property
    def fitted(self) -> bool:
        """Whether a model object was given, and not an array."""
        return self.origin in ("fit", "applied")

    @property
    def estimated(self) -> bool:
        return self.origin != "applied"

    @property
    def own_lags(self) -> Sequence[int]:
        return range(1, self.order + 1) if self.lags is None else self.lags

    @property
    def used_lags(self) -> int:
        """The order, if the fit was to this sample."""
        return self.order if self.estimated else 0


@dataclass(frozen=True)
class Published:
    """The conventions that the published tests follow for this input.

    Attributes
    ----------
    df_used : int
        What the chi-square tests subtract from p^2 q.
    centered_cov : bool
        Whether they take C0 about the mean.
    demeaned : bool
        Whether the adapter removed the means, so that G(q,1) takes T - 1 for T.
    implied_constant : bool
        Whether the first regressor is not the model's, but stands for means removed beforehand.
    """

    df_used: int = 0
    centered_cov: bool = True
    demeaned: bool = False
    implied_constant: bool = False


@dataclass(frozen=True)
class Dynamics:
    """What it takes to refit a VAR or VECM.

    ``endog`` has ``order`` presample rows. ``fixed`` holds the deterministic
    terms and exog. A VECM also has its cointegration ``rank`` and the terms
    ``restricted`` to the cointegration relations.
    """

    endog: Array
    order: int
    fixed: Array
    restricted: Array | None = None
    rank: int | None = None


@dataclass(frozen=True)
class Pending:
    """The same residuals with ``absorbed`` and the ``origin`` worked out, and what that costs."""

    finish: Callable[[], "Residuals"]
    cost: Cost
    notes: Notes = ()


@dataclass(frozen=True)
class Refit:
    """A likelihood fit whose errors in ``rows`` are left out, and are zero in ``values``.

    The data lost the rows in ``missing``, and a jump at each of ``steps``. A model that
    ``takes_gaps`` can be given missing values by its user too. ``again`` leaves out more rows.
    """

    values: Array
    absorbed: Jacobian | None
    rows: Array
    missing: Array
    steps: Array
    is_refitted: bool
    takes_gaps: bool
    again: Callable[[Array], "Refit"]


@dataclass(frozen=True)
class Likelihood:
    """What a fit has that is more than a regression on the design.

    Attributes
    ----------
    absorbed : Jacobian, optional
        Directions outside the design that the fit used.
    own : tuple, optional
        Of several one-series fits: the regressors that not all share, and each one's series.
    pending : Pending, optional
        Set while ``absorbed`` is still unknown, since only some tests need it.
    refit : callable, optional
        From dominant rows to the fit without them.
    regression : tuple, optional
        The design and dynamics, if the model is an autoregression.
    """

    absorbed: Jacobian | None = None
    own: tuple[Array, Array] | None = None
    pending: Pending | None = None
    refit: Callable[[Array], Refit] | None = None
    regression: tuple[Array, Dynamics] | None = None

    @property
    def directions(self) -> int:
        return 0 if self.absorbed is None else self.absorbed.copies


@dataclass(frozen=True)
class Common:
    """What the units of a panel share. The residuals have lost each period's mean.

    ``means`` are those means as series of their own, if there are enough. ``dependence`` is the
    factor by which what the units still share raises the variance of a sum of lagged products.
    """

    means: "Residuals | None"
    dependence: float


@dataclass(frozen=True, eq=False)
class Residuals:
    """Finite residuals with what is known about their fit.

    Attributes
    ----------
    values, scale : ndarray
        The residuals are ``values * scale``. Each column of ``values`` has unit
        mean square, so nothing overflows. Missing cells are zero.
    design : ndarray
        The T x m regressors that all equations share.
    names : sequence
        The series' names.
    axis : Axis
        When the rows are. A row that is missing as a whole has none in ``values``.
    dynamics : Dynamics, optional
        How to refit the model, if the bootstrap can.
    missing : ndarray, optional
        (T, p). True in each missing cell of the rows that are there.
    removed_means : ndarray or float
        What the adapter took from ``values``.
    common : Common, optional
        Set for a panel whose units share their shocks.
    notes : tuple of Note
        Facts about the input that the summary prints.
    """

    values: Array
    scale: Array
    design: Array
    names: Sequence[Hashable]
    axis: Axis
    model: Model
    published: Published = field(default_factory=Published)
    dynamics: Dynamics | None = None
    likelihood: Likelihood = field(default_factory=Likelihood)
    missing: Array | None = None
    removed_means: Array | float = 0.0
    common: Common | None = None
    notes: Notes = ()

    def __post_init__(self) -> None:
        if len(self.design) != self.nobs or not len(self.names) == len(self.scale) == self.neqs:
            raise ValueError("The residuals, their design and their names differ in shape.")
        if not np.all(np.isfinite(self.scale) & (self.scale > 0)):
            raise ValueError("Every residual series must have a finite, positive scale.")
        self.values.flags.writeable = False

    def with_likelihood(self, **changes: Any) -> "Residuals":
        return replace(self, likelihood=replace(self.likelihood, **changes))

    def finished(self) -> "Residuals":
        pending = self.likelihood.pending
        if pending is None:
            return self
        pending.cost.require(
            "Correcting for the fit of this state-space model",
            'Name tests that need no correction, such as tests="hosking", or fit a smaller model.',
        )
        return pending.finish().noting(*pending.notes)

    def as_regression(self) -> "Residuals":
        """The errors of one series are orthogonal to their own derivatives, which make a design.

        So a model gets one verdict, whether least squares or a likelihood fitted it. Several
        one-series fits become one system.
        """
        absorbed = self.likelihood.absorbed
        if self.likelihood.own is not None:
            return self._fitted_jointly(*self.likelihood.own)
        if absorbed is None or self.neqs > 1:
            return self
        if self.likelihood.regression is not None:
            design, dynamics = self.likelihood.regression
            return replace(self, design=design, dynamics=dynamics, likelihood=Likelihood())
        directions, sizes, _ = np.linalg.svd(absorbed.paths[..., 0].T, full_matrices=False)
        # A direction is one standard error long, unless the errors' variance identifies it.
        design = np.hstack([self.design, directions[:, sizes > 0.5 * column_rms(self.values)]])
        return replace(self, design=design).with_likelihood(absorbed=None)

    def _fitted_jointly(self, own: Array, owners: Array) -> "Residuals":
        projection = Projection(orthonormal_basis(self.design))
        errors, rms = unit_columns(projection.apply(self.values))
        left = projection.apply(own)
        is_left = column_rms(left) > 1e-7 * column_rms(own)
        paths = unit_columns(left)[0] * is_left / self.nobs**0.5
        errors, absorbed = joint_step(
            errors, paths, owners, ridge(self.neqs, self.nobs - projection.rank)
        )
        values, change = unit_columns(errors * self.observed)
        joint = replace(self, values=values, scale=self.scale * rms * change)
        return joint.with_likelihood(absorbed=absorbed.times(1 / change))

    def noting(self, *notes: Note) -> "Residuals":
        """With these notes first."""
        pending = self.likelihood.pending
        pending = pending and replace(pending, notes=(*notes, *pending.notes))
        return replace(self, notes=(*notes, *self.notes)).with_likelihood(pending=pending)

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
    def regressors(self) -> int:
        return int(self.design.shape[1])

    @property
    def load(self) -> float:
        """p m / T. The harm that the fit does to a test grows with it."""
        return self.neqs * self.regressors / self.nobs

    @property
    def spanned_lags(self) -> int:
        """The number of lags of all the series that the design is known to hold."""
        if self.dynamics is not None:
            return self.dynamics.order
        order = self.model.order
        return order if not self.model.fitted and self.regressors > order * self.neqs else 0

    @cached_property
    def may_hold_lags(self) -> bool:
        """Whether the design is, or could well be, built from past noise."""
        if self.dynamics is not None:
            return self.model.order > 0 and self.regressors > 1
        # An outline's design is one broadcast number, which is not worth reading.
        dummies = self.design.strides[0] and np.sum(np.count_nonzero(self.design, axis=0) == 1)
        is_wide = self.regressors - int(dummies) > self.neqs
        return is_wide and (self.model.order > 0 or not (self.model.fitted or self.model.exogenous))

    @property
    def dependence(self) -> float:
        return self.common.dependence if self.common else 1.0

    @property
    def n_missing(self) -> int:
        return 0 if self.missing is None else int(self.missing.sum())

    @property
    def observed(self) -> Array | bool:
        return True if self.missing is None else ~self.missing

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.values))
