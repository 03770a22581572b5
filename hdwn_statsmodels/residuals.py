"""``Residuals``: what every adapter produces and every test reads."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.limits import Cost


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
    """The same residuals with ``absorbed`` and ``estimated`` worked out, and what that costs."""

    finish: Callable[[], "Residuals"]
    cost: Cost
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Refit:
    """A likelihood fit whose errors in ``rows`` are left out, and are zero in ``values``.

    The data lost the rows in ``missing``, and a jump at each of ``steps``. ``again`` leaves out
    more rows.
    """

    values: Array
    absorbed: Array | None
    rows: Array
    missing: Array
    steps: Array
    is_refitted: bool
    again: Callable[[Array], "Refit"]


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
    labels : Index
        The rows' labels, or their positions in the data.
    model : str
        A label such as "VAR(2)". It never holds users' text.
    skipped : int
        The rows of the user's data before the first residual.
    order : int
        The model order: AR plus MA.
    lags : tuple of int, optional
        The model's lags, if they need not be 1 to ``order``.
    seasons : tuple of int
        The lengths of the seasons that the model declares.
    differences : int
        How often an ARIMA model differences its series.
    df_used : int
        What the chi-square tests subtract from p^2 q.
    fitted : bool
        Whether a model object was given, and not an array.
    demeaned : bool
        Whether the adapter removed the means.
    zero_means : bool
        Whether an array came with means of zero, as residuals do.
    implied_constant : bool
        Whether the first regressor is not the model's, but stands for means removed beforehand.
    estimated : bool
        Whether the parameters are the optimum of this sample.
    centered_cov : bool
        Whether the chi-square tests take C0 about the mean.
    dynamics : Dynamics, optional
        How to refit the model, if the bootstrap can.
    absorbed : ndarray, optional
        Directions outside ``design`` that the fit used; see ``numerics.absorbed``.
    pending : Pending, optional
        Set while ``absorbed`` is still unknown, since only some tests need it.
    refit : callable, optional
        From dominant rows to the likelihood fit without them.
    regression : tuple, optional
        The design and dynamics of a likelihood fit that is an autoregression.
    missing : ndarray, optional
        The number of missing cells in each series.
    notes : tuple of str
        Facts about the input that the summary prints.
    """

    values: Array
    scale: Array
    design: Array
    names: Sequence[Hashable]
    labels: pd.Index
    model: str
    skipped: int = 0
    order: int = 0
    lags: tuple[int, ...] | None = None
    seasons: tuple[int, ...] = ()
    differences: int = 0
    df_used: int = 0
    fitted: bool = True
    demeaned: bool = False
    zero_means: bool = False
    implied_constant: bool = False
    estimated: bool = True
    centered_cov: bool = True
    dynamics: Dynamics | None = None
    absorbed: Array | None = None
    pending: Pending | None = None
    refit: Callable[[Array], Refit] | None = None
    regression: tuple[Array, Dynamics] | None = None
    missing: Array | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.design) != self.nobs or not len(self.names) == len(self.scale) == self.neqs:
            raise ValueError("The residuals, their design and their names differ in shape.")
        if not np.all(np.isfinite(self.scale) & (self.scale > 0)):
            raise ValueError("Every residual series must have a finite, positive scale.")
        self.values.flags.writeable = False

    def finished(self) -> "Residuals":
        if self.pending is None:
            return self
        self.pending.cost.require(
            "Correcting for the fit of this state-space model",
            'Name tests that need no correction, such as tests="hosking", or fit a smaller model.',
        )
        done = self.pending.finish()
        return replace(done, notes=(*self.pending.notes, *done.notes))

    def noting(self, *notes: str) -> "Residuals":
        """With these notes first."""
        pending = self.pending and replace(self.pending, notes=(*notes, *self.pending.notes))
        return replace(self, notes=(*notes, *self.notes), pending=pending)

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
    def drift_index(self) -> float:
        """p m / T. The harm that the fit does to a test grows with it."""
        return self.neqs * self.regressors / self.nobs

    @property
    def own_lags(self) -> Sequence[int]:
        return range(1, self.order + 1) if self.lags is None else self.lags

    @property
    def used_lags(self) -> int:
        """The order, if the fit was to this sample."""
        return self.order if self.estimated else 0

    @property
    def spanned_lags(self) -> int:
        """The number of lags of all the series that the design is known to hold."""
        if self.dynamics is not None:
            return self.dynamics.order
        return self.order if not self.fitted and self.regressors > self.order * self.neqs else 0

    @cached_property
    def may_hold_lags(self) -> bool:
        """Whether the design is, or could well be, built from past noise."""
        if self.dynamics is None:
            # An outline's design is one broadcast number, which is not worth reading.
            dummies = self.design.strides[0] and np.sum(np.count_nonzero(self.design, axis=0) == 1)
            return self.regressors - int(dummies) > self.neqs and (
                self.order > 0 or not self.fitted
            )
        return self.order > 0 and self.regressors > 1

    @property
    def n_missing(self) -> int:
        return 0 if self.missing is None else int(self.missing.sum())

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.values))
