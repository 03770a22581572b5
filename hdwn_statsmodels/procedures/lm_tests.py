"""The tests that regress the residuals on their own lags, as R's vars and JMulTi print them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.lagged import lagged
from hdwn_statsmodels.numerics.linalg import (
    checked_whitener,
    column_dots,
    orthonormal_basis,
    unit_columns,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures.shared.notes import (
    first_autocorrelations,
    too_often,
    too_rarely,
    volatility_reasons,
)
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure, chi_square_fields
from hdwn_statsmodels.support.errors import Cost, UndefinedError, matrix_cost
from hdwn_statsmodels.support.types import Array, Note, Shape

# The bias in standard deviations, for each unit of p m / T: of any model, and of random walks.
_BIAS, _UNIT_ROOT_BIAS = 0.05, 1.8


@dataclass(frozen=True)
class Auxiliary:
    """S0 and S1 are the residual covariances without and with the ``added`` lagged residuals.

    ``explained`` holds the eigenvalues of I - S0^-1 S1, and ``free`` is T - m - ``added``.
    """

    explained: Array
    added: int
    free: int

    @property
    def df(self) -> int:
        return len(self.explained) * self.added

    @property
    def log_ratio(self) -> float:
        """ln(det S0 / det S1)."""
        if self.explained.max() > 1 - 1e-10:
            raise UndefinedError(
                "The lagged residuals explain a combination of the residuals exactly, so the "
                "likelihood ratio is infinite. Drop a series, or lower nlags."
            )
        return float(-np.log1p(-self.explained).sum())

    @property
    def bartlett(self) -> float:
        """N, the corrected number of rows."""
        return self.free - (len(self.explained) - self.added + 1) / 2


def _own_projection(work: Workspace) -> Projection:
    """The published tests take the model's regressors as they are."""
    r = work.residuals
    return Projection.off(r.fit.design[:, 1:]) if r.spec.implied_constant else work.projection


def _whitened(values: Array, projection: Projection) -> tuple[Array, Array]:
    """The residuals as they are and off the design, both in units that make S0 the identity."""
    net_errors = projection.apply(values)
    unit, rms = unit_columns(net_errors)
    root = checked_whitener(unit.T @ unit) / rms[:, None]
    return values @ root, net_errors @ root


def _require_rows(work: Workspace, rank: int) -> None:
    """Raise unless S1 can have full rank, for a design of this ``rank``."""
    r, added = work.residuals, work.residuals.neqs * len(work.lags)
    if r.nobs - rank - added >= r.neqs:
        return
    most = (r.nobs - rank) // r.neqs - 1
    raise UndefinedError(
        f"Regressing {r.neqs} series on {rank} regressors and {added} lagged residuals needs "
        f"{rank + added + r.neqs} rows, and there are {r.nobs}. "
        + (f"The largest nlags that works is {most}." if most > 0 else "No nlags works.")
    )


def auxiliary(work: Workspace) -> Auxiliary:
    """The regression of the residuals on the model's regressors and on their own tested lags.

    In units that make S0 the identity, I - S1 is the covariance of what the lags explain.
    """
    r, projection = work.residuals, _own_projection(work)
    rank = projection.rank
    _require_rows(work, rank)
    values, net_errors = _whitened(r.values, projection)
    past = projection.apply(lagged(values, work.lags))
    # A lagged residual that the design holds leaves only rounding noise.
    past = past[:, column_dots(past, past) > 1e-20]
    if not past.size:
        raise UndefinedError("The regressors already span the lagged residuals. Raise nlags.")
    overlap = orthonormal_basis(past).T @ net_errors
    added = r.neqs * len(work.lags)
    return Auxiliary(
        np.linalg.eigvalsh(overlap.T @ overlap).clip(0, 1), added, r.nobs - rank - added
    )


def _cost(shape: Shape) -> Cost:
    added = shape.neqs * shape.nlags
    exists = added + shape.neqs <= shape.nobs  # If not, that is seen before any work.
    return matrix_cost(shape.nobs, exists * added + shape.regressors, passes=6)


def shared_reasons(work: Workspace) -> list[Note]:
    """Why every LM test errs here, if it does."""
    r = work.residuals
    reasons = volatility_reasons(work)
    if r.fit.order and r.fit.regressors == 1 and r.fit.dynamics is None and not r.fit.may_hold_lags:
        reasons.insert(0, too_rarely("its regression lacks what the fit used"))
    return reasons


def likelihood_ratio_reasons(work: Workspace) -> list[Note]:
    """Those, and the bias that lagged regressors leave in a test made for fixed ones."""
    r, reasons = work.residuals, shared_reasons(work)
    persistence = 0.1
    if r.fit.dynamics is not None and not r.fit.dynamics.differences:
        persistence = float(np.mean(first_autocorrelations(r.fit.dynamics.endog) ** 10))
    bias = r.fit.may_hold_lags * r.fit.load * (_BIAS + _UNIT_ROOT_BIAS * persistence)
    if bias > HARMFUL_SHIFT:
        reasons.insert(0, too_often("the series are many and persistent"))
    return reasons


def _breusch_godfrey(work: Workspace) -> Fields:
    """T (p - tr S0^-1 S1)."""
    r, fit = work.residuals, auxiliary(work)
    reasons = shared_reasons(work)
    # It counts T rows where the regressors leave T - m, which raises its mean in proportion.
    free = fit.free + fit.added
    if (r.nobs / free - 1) * (fit.df / 2) ** 0.5 > HARMFUL_SHIFT:
        reasons.insert(0, too_often("there are many regressors for the sample"))
    elif fit.added + r.neqs > 0.4 * free:
        reasons.insert(0, too_rarely("it has many lagged residuals for the sample"))
    return chi_square_fields(r.nobs * float(fit.explained.sum()), fit.df, work, reasons)


BREUSCH_GODFREY = Procedure(
    "breusch_godfrey",
    "Breusch-Godf.",
    "Breusch-Godfrey LM test",
    _breusch_godfrey,
    _cost,
    single_lag=True,
)


def _johansen_lr(work: Workspace) -> Fields:
    """The likelihood ratio, with Bartlett's correction."""
    neqs, fit = work.residuals.neqs, auxiliary(work)
    reasons = likelihood_ratio_reasons(work)
    # The next term in the mean of Wilks' statistic, in standard deviations.
    excess = (neqs**2 + fit.added**2 - 5) / (12 * fit.bartlett**2) * (fit.df / 2) ** 0.5
    if excess > HARMFUL_SHIFT:
        reasons.insert(0, too_often("it has many lagged residuals for the sample"))
    return chi_square_fields(fit.bartlett * fit.log_ratio, fit.df, work, reasons)


JOHANSEN_LR = Procedure(
    "johansen_lr", "Johansen LR", "Johansen LR test", _johansen_lr, _cost, single_lag=True
)


def _rao_f(work: Workspace) -> Fields:
    """Rao's F for that ratio (Edgerton and Shukur)."""
    neqs, fit = work.residuals.neqs, auxiliary(work)
    below = neqs**2 + fit.added**2 - 5
    s = math.sqrt((fit.df**2 - 4) / below) if below else 1.0
    d = fit.bartlett * s - fit.df / 2 + 1
    statistic = math.expm1(fit.log_ratio / s) * d / fit.df
    df_denom = math.floor(d + 1e-9)
    # By the beta function, whose lower tail keeps its digits at any level.
    share = special.betaincinv(df_denom / 2, fit.df / 2, work.options.signif)
    return {
        "test_statistic": statistic,
        "crit_value": float((1 / share - 1) * df_denom / fit.df),
        "pvalue": float(special.fdtrc(fit.df, df_denom, statistic)),
        "df": fit.df,
        "df_denom": df_denom,
        "distribution": "F",
        "_notes": tuple(likelihood_ratio_reasons(work)),
    }


RAO_F = Procedure("rao_f", "Rao F", "Rao F test", _rao_f, _cost, single_lag=True)
