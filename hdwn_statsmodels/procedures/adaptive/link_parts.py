"""The parts that look for a missing link between series: one_pair, one_equation and one_leader."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from hdwn_statsmodels.bootstrap.refits import inflation
from hdwn_statsmodels.numerics.jacobian import Jacobian
from hdwn_statsmodels.numerics.linalg import column_rms
from hdwn_statsmodels.numerics.moments import less_estimated, log_chi_square_tail
from hdwn_statsmodels.numerics.single_lags import bounded, two_sided, variance_and_df
from hdwn_statsmodels.numerics.whitening import effective_series
from hdwn_statsmodels.procedures.adaptive.combination import Finding, any_of, log_lag_shares
from hdwn_statsmodels.procedures.adaptive.omitted_lags import NEAR_LAGS
from hdwn_statsmodels.procedures.adaptive.own_products import variance_floor
from hdwn_statsmodels.procedures.adaptive.sums import Sample
from hdwn_statsmodels.procedures.shared.plan import Plan
from hdwn_statsmodels.support.types import Array


@dataclass(frozen=True)
class _Present:
    """Residual series, the same ``scaled`` by the root of M_tt, and their Jacobian."""

    values: Array
    scaled: Array
    jacobian: Jacobian | None = None

    @cached_property
    def squares(self) -> Array:
        return self.scaled**2


class Links:
    """The scores z of each series' past in each equation, at the omitted lags of ``plan``.

    The past is an omitted lag of the data if the model has such lags, and else the centred lag of
    the residuals. None of this depends on the refits.

    Attributes
    ----------
    lags : list of int
        The arrays below have a row for each of these, and a column for each series.
    leaders, pairs, df : ndarray
        The other series whose past fits this one best, and the t and df of that pair.
    ordinary, own : ndarray
        The z of that pair at the floor of its variance, and that of the series on its own past.
    rows, columns : ndarray
        At the near lags only: the sum of z^2 in the series' equation, and that on its past.
    """

    def __init__(self, sample: Sample, plan: Plan) -> None:
        self._sample, omitted = sample, sample.omitted
        scored = [lag for lag in plan.omitted_lags if omitted and lag >= omitted.first]
        self._omitted, self.lags = omitted if scored else None, scored or list(plan.omitted_lags)
        u = np.array([plan.weights[lag] for lag in self.lags])
        self._log_shares = log_lag_shares(u)[:, None]

        x, gls = self._presents()
        series = self._omitted.b if self._omitted else sample.e.values
        root = None if gls is x else self._omitted.root if self._omitted else sample.root
        self._column_df = self._row_df = effective_series(x.values)
        if self._omitted and root is not None:
            self._row_df = effective_series(series @ root)
        source = x.values if root is None else series
        by_lag, columns = [], []
        rows: list[Array] = []
        for lag in self.lags:  # Only one lag is held at a time.
            past = self._omitted.at(lag) if self._omitted else sample.x.centered_lag(source, lag)
            by_lag.append(self._worst_pairs(gls, past))
            if len(rows) < NEAR_LAGS:
                z = self._z(x, past)
                columns.append(np.sum(z**2, axis=0))
                rows.append(np.sum((z if root is None else self._z(gls, past @ root)) ** 2, axis=1))
        found = map(np.array, zip(*by_lag, strict=True))
        self.leaders, self.pairs, self.df, self.ordinary, self.own = found
        self.rows, self.columns = np.array(rows), np.array(columns)

    def _presents(self) -> tuple[_Present, _Present]:
        """X, and the residuals times their inverse correlations, as generalized least squares has.

        A series of the latter is a residual net of all the others, so a link is named in the
        user's own series. With more series than rows there is no inverse, and both are X.
        """
        sample, x = self._sample, self._sample.x.values
        weight = np.sqrt(sample.projection.inverse_diagonal * sample.dependence)[:, None]
        # As for a series' own z, fits that were made one by one keep their variance.
        is_joint = self._omitted and not sample.work.residuals.fit.n_separate
        jacobian = sample.jacobian if is_joint else None
        whitened = _Present(x, np.multiply(x, weight, order="F"), jacobian)
        if sample.root is None:
            return whitened, whitened
        root = sample.root.T / column_rms(x @ sample.root.T).clip(1e-5)
        return whitened, _Present(
            gls := x @ root, np.multiply(gls, weight, order="F"), jacobian and jacobian.times(root)
        )

    def _z(self, present: _Present, past: Array) -> Array:
        """(p, p): the z of each column of ``past`` in the equation of each row."""
        squares = (present.squares.T @ past**2).astype(float)
        variances = np.maximum(squares, variance_floor(self._sample, past))
        if present.jacobian is not None:
            covariances = present.jacobian.paths.swapaxes(1, 2) @ past
            variances = less_estimated(variances, covariances.swapaxes(0, 1))
        return np.asarray(present.values.T @ past / np.sqrt(variances))

    def _worst_pairs(self, present: _Present, past: Array) -> tuple[Array, ...]:
        """One lag's row of ``leaders``, ``pairs``, ``df``, ``ordinary`` and ``own``."""
        sample, instrument = self._sample, bounded(past)
        sums = present.values.T @ instrument
        z = sums / np.sqrt(variance_floor(sample, instrument))
        own = z.diagonal().copy()
        np.fill_diagonal(z, 0)
        best = np.arange(len(z)), (leaders := np.abs(z).argmax(axis=1))
        past, instrument = past[:, leaders], instrument[:, leaders]
        variances, df = variance_and_df(present.scaled, past, instrument, sample.free_rows)
        if present.jacobian is not None:
            variances = less_estimated(variances, present.jacobian.dots(instrument).T)
        return leaders, (z[best] != 0) * sums[best] / np.sqrt(variances), df, z[best], own

    def _inflation(self, plan: Plan) -> Array:
        """(lags, 1): the mean of z^2 in the refits, over its analytic mean, but at least one."""
        if not (plan.refits and self._omitted):
            return np.ones((len(self.lags), 1))
        lags = np.minimum(self.lags, self._omitted.near[-1])
        return inflation(self._sample.draws, "X, whitened P")[lags, None]

    def _pair_logs(self, plan: Plan) -> Array:
        """The log of the Bonferroni bound for each series' following any other, at each lag."""
        z = self.pairs / np.sqrt(self._inflation(plan))
        return two_sided(z, self.df) + math.log(self._sample.neqs - 1)

    def by_lag(self, plan: Plan) -> dict[int, float]:
        """The log p-value of the worst pair at each lag."""
        logs = any_of(self._pair_logs(plan).min(axis=1) + math.log(self._sample.neqs))
        return dict(zip(self.lags, logs.tolist(), strict=True))

    def by_series(self, plan: Plan) -> Array:
        """The log p-value of each series' following another."""
        return any_of(np.min(self._pair_logs(plan) - self._log_shares, axis=0))

    def _worst(self, logs: Array) -> tuple[float, int, int]:
        """The log p-value of the least of these by lag and series, and its row and column."""
        shares, neqs = self._log_shares[: len(logs)], self._sample.neqs
        bounds = logs - shares + special.logsumexp(shares)
        return float(any_of(bounds.min() + math.log(neqs))), *divmod(int(bounds.argmin()), neqs)

    def one_pair(self, plan: Plan) -> Finding:
        """The largest z of one series on the past of another.

        A missing own lag shows in the pairs of correlated series too. So if an own z is larger
        still, the finding names that series twice.
        """
        log_pvalue, i, series = self._worst(self._pair_logs(plan))
        leader, own = int(self.leaders[i, series]), np.abs(self.own[i])
        if own[[series, leader]].max() > abs(self.ordinary[i, series]):
            series = leader = series if own[series] > own[leader] else leader
        return Finding(log_pvalue, self.lags[i], series, leader)

    def _worst_sum(self, sums: Array, df: float, plan: Plan) -> Finding:
        scaled = sums / self._inflation(plan)[: len(sums)] * df / self._sample.neqs
        log_pvalue, i, series = self._worst(log_chi_square_tail(scaled, df))
        return Finding(log_pvalue, self.lags[i], series)

    def one_equation(self, plan: Plan) -> Finding:
        """The largest sum of z^2 in one series' equation."""
        return self._worst_sum(self.rows, self._row_df, plan)

    def one_leader(self, plan: Plan) -> Finding:
        """The largest sum of z^2 on one series' past."""
        finding = self._worst_sum(self.columns, self._column_df, plan)
        return replace(finding, series=None, leader=finding.series)
