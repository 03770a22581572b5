"""The lags of the data that a model leaves out, net of those that it holds.

Their products with the residuals are the scores of their coefficients. In persistent series these
differ much from the products of the residuals with their own past.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.refits import CENTER, Sums
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.numerics.corrected_g import CorrectedG, LaggedGram, fixed_gram
from hdwn_statsmodels.numerics.lagged import indexed_by_lag, lagged
from hdwn_statsmodels.numerics.linalg import (
    column_rms,
    row_dots,
    squared_norm,
    standardized,
    transpose,
)
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.whitening import whiten, whitening
from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.axis import UNBROKEN

# Sums over many pairs take this many omitted lags. Later ones would add little, at u <= 1/16.
NEAR_LAGS = 3


@dataclass(frozen=True)
class OmittedLags:
    """``b`` is lag ``first`` of the data, net of the design. It may hold a stack of refits.

    ``weights`` are those of the rows, if the fit has any. ``df`` is the ``rank_left`` for b.
    """

    b: Array
    first: int
    projection: Projection
    weights: Array | None
    df: int

    @property
    def near(self) -> range:
        return range(self.first, self.first + NEAR_LAGS)

    def at(self, lag: int) -> Array:
        """P = M L^j b, for this lag of the data."""
        if lag == self.first:
            return self.b
        return self.projection.apply(lagged(self.b, [lag - self.first]))

    @cached_property
    def root(self) -> Array:
        """The matrix that whitens b."""
        return whitening(self.b, self.df)[0].astype(self.b.dtype)

    def whitened(self) -> "OmittedLags":
        return replace(self, b=self.b @ self.root)

    def unweighted(self) -> "OmittedLags":
        """b / w^2, whitened. With the weighted residuals, it gives the unweighted scores."""
        assert self.weights is not None
        b = self.projection.apply(self.b / self.weights.astype(self.b.dtype) ** 2)
        return replace(self, b=whiten(standardized(b), self.df).values)

    def lagged_gram(self, weights: dict[int, float], kept: int = 0) -> LaggedGram:
        """W, the sum over lags of u PP', as ``CorrectedG`` gives it for the lagged residuals."""
        return fixed_gram(np.hstack([u**0.5 * self.at(lag) for lag, u in weights.items()]))


def scored_model(work: Workspace) -> Dynamics | None:
    """The model whose further lags can be scored; None if the fit has none."""
    r, model = work.residuals, work.residuals.fit.dynamics
    has_lags = model is not None and (model.order > 0 or not model.is_linear)
    return model if has_lags and not (r.timeline.is_broken or r.n_missing) else None


def blank_rows(work: Workspace, lag: int, order: int) -> Array:
    """The rows in which this lag is of no use: the first, and those after a row with a dummy."""
    dummies = np.flatnonzero(work.projection.inverse_diagonal == 0)
    later = UNBROKEN.rows_after(work.residuals.nobs, dummies, range(1, lag + 1))
    return np.setdiff1d([*range(lag - order), *later], dummies).astype(int)


def rank_left(df: int, blank: Array) -> int:
    """The most directions of a lag without its ``blank`` rows. Any others are rounding noise."""
    return max(df - len(blank), 1)


def net_lag(work: Workspace, model: Dynamics, lag: int, series: Rows = slice(None)) -> Array:
    """This lag of some ``series``, net of the design and standardized.

    The first omitted lag gives b. For a VAR those are the residuals of that VAR run backwards.
    """
    r, projection = work.residuals, work.projection
    errors = r.fit.rows.undo(projection.apply(r.values))
    past = model.next_lag((model.endog / r.scale)[:, series], errors[:, series])
    past = r.fit.rows.times(np.roll(past, lag - model.reach - 1, axis=0))
    net = projection.apply_without(past, blank_rows(work, lag, model.reach))
    # The next lag of a series that another one copies is in the design already.
    return standardized(net * (column_rms(net) > 1e-6))


def likeliest_lag(
    work: Workspace, model: Dynamics, follower: int | None, leader: int | None, lags: Sequence[int]
) -> int:
    """The one of ``lags`` at which the ``leader`` alone explains most of the ``follower``.

    None stands for all the series. A link to a persistent series shows in the scores of all the
    nearer lags too, so the largest score need not be at its lag.
    """
    now, before = (slice(None) if i is None else slice(i, i + 1) for i in (follower, leader))
    df = work.residuals.nobs - work.projection.rank
    errors = whiten(work.standardized()[0][:, now], df).values

    def explained(lag: int) -> float:
        return squared_norm(errors.T @ whiten(net_lag(work, model, lag, before), df).values)

    return max(lags, key=explained)


def omitted_sums(x: CorrectedG, omitted: OmittedLags) -> Sums:
    """V of X against the near omitted lags, whitened and not, as arrays that a lag indexes.

    The centre that was subtracted from the whitened one comes with it. A weighted fit also gets V
    of the unweighted scores, at the first omitted lag.
    """
    root, by_lag = omitted.root, []
    for lag in omitted.near:
        past = omitted.at(lag)
        scores, v = transpose(x.values) @ past, []
        for products, columns in (scores, past), (scores @ root, past @ root):
            center = x.center(row_dots(columns, columns))
            v.append(row_dots(products, products).sum(-1, float) - center)
        by_lag.append([*v, center])
    stacked = indexed_by_lag(np.moveaxis(np.array(by_lag), 0, -1), omitted.near)
    sums = dict(zip(["X, P", "X, whitened P", "X, whitened P" + CENTER], stacked, strict=True))
    if omitted.weights is not None:
        unweighted = x.against(omitted.unweighted().b)
        sums["X, unweighted P"] = indexed_by_lag(unweighted[..., None], [omitted.first])
    return sums
