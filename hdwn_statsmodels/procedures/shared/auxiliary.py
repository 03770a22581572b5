"""The regression of the residuals on their own lags, which the LM tests share."""

from dataclasses import dataclass

import numpy as np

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
from hdwn_statsmodels.procedures.shared import row_notes
from hdwn_statsmodels.procedures.shared.procedure import SMALLER, require_real
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.limits import Cost
from hdwn_statsmodels.support.types import Array

# The drift in standard deviations, for each unit of p m / T: of any model, and of random walks.
_DRIFT, _UNIT_ROOT_DRIFT = 0.05, 1.8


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
    return (
        Projection(orthonormal_basis(r.design[:, 1:]))
        if r.published.implied_constant
        else work.projection
    )


def _whitened(values: Array, projection: Projection) -> tuple[Array, Array]:
    """The residuals as they are and off the design, both in units that make S0 the identity."""
    left = projection.apply(values)
    unit, rms = unit_columns(left)
    root = checked_whitener(unit.T @ unit) / rms[:, None]
    return values @ root, left @ root


def _require_rows(work: Workspace, rank: int) -> None:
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
    require_real(work)
    r, projection = work.residuals, _own_projection(work)
    rank = projection.rank
    _require_rows(work, rank)
    values, left = _whitened(r.values, projection)
    past = projection.apply(lagged(values, work.lags))
    # A lagged residual that the design holds leaves only rounding noise.
    past = past[:, column_dots(past, past) > 1e-20]
    if not past.size:
        raise UndefinedError("The regressors already span the lagged residuals. Raise nlags.")
    overlap = orthonormal_basis(past).T @ left
    added = r.neqs * len(work.lags)
    return Auxiliary(
        np.linalg.eigvalsh(overlap.T @ overlap).clip(0, 1), added, r.nobs - rank - added
    )


def cost(work: Workspace) -> tuple[Cost, str]:
    r = work.residuals
    added = r.neqs * len(work.lags)
    if added + r.neqs > r.nobs:
        added = 0  # The test does not exist, which is seen before any work.
    return Cost(
        r.nobs * (4 * added + 2 * r.regressors), 6 * r.nobs * (added + r.regressors) ** 2
    ), SMALLER


def shared_reasons(work: Workspace) -> list[str]:
    """Why no LM test can be trusted here."""
    r = work.residuals
    reasons = row_notes.volatility_reasons(work)
    if r.model.used_lags and r.regressors == 1 and r.dynamics is None and not r.may_hold_lags:
        reasons.insert(0, "its regression lacks what the fit used, so it rejects too rarely")
    return reasons


def likelihood_ratio_reasons(work: Workspace) -> list[str]:
    """Those, and the drift that lagged regressors leave in a test made for fixed ones."""
    r, reasons = work.residuals, shared_reasons(work)
    persistence = 0.1
    if r.dynamics is not None and r.dynamics.rank is None:
        persistence = float(np.mean(row_notes.first_autocorrelations(r.dynamics) ** 10))
    drift = r.may_hold_lags * r.drift_index * (_DRIFT + _UNIT_ROOT_DRIFT * persistence)
    if drift > HARMFUL_SHIFT:
        reasons.insert(0, "with series this many and this persistent it rejects too often")
    return reasons
