"""What further regressors would explain, in the data and in samples from a correct model."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels.bootstrap.model import wild_signs
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.linalg import (
    column_dots,
    column_rms,
    row_dots,
    squared_norm,
    standardized,
    transpose,
    unit_length,
)
from hdwn_statsmodels.numerics.projection import Projection, Weighting
from hdwn_statsmodels.numerics.seasonal_means import Season, SeasonalMeans
from hdwn_statsmodels.numerics.whitening import shrunk_inverse_root
from hdwn_statsmodels.remedies.change import History
from hdwn_statsmodels.support.types import Array

# A regressor with less than this share of its square left by the design is rounding noise.
_SPANNED = 1e-12


class Regressions:
    """What further regressors would explain of the errors of n samples at once.

    Each statistic is that of adding regressors to the fitted model. Arrays have the samples on an
    axis of length n. A search, such as one over dates, has a further first axis for its *places*.

    ``history`` holds the series whose lags can be added, and ends with the periods of the errors.
    ``inputs`` are further regressors with its rows, each with the last lag that the model holds.
    Each further regressor is multiplied by any ``weights`` of the rows.
    """

    def __init__(
        self,
        errors: Array,
        projection: Projection,
        history: Array,
        inputs: list[tuple[Array, int]],
        weights: Array | None = None,
    ) -> None:
        self.projection, self.errors = projection, unit_length(errors)
        self.count, self.nobs, self.neqs = errors.shape
        self.df = self.nobs - projection.rank
        self._weights = np.ones((self.nobs, 1)) if weights is None else standardized(weights)
        # In units of the errors, so that one matrix whitens both.
        sizes = np.sqrt(column_dots(errors, errors))[:, None]
        self.history = (history - history.mean(axis=1, keepdims=True)) / sizes
        self.inputs = [((x - x.mean())[None, :, None], last) for x, last in inputs]
        self._root = shrunk_inverse_root(transpose(self.errors) @ self.errors, self.df)
        self._white = self.errors @ self._root
        # With many series, the determinant of their correlations is mostly noise.
        ridge = self.neqs / self.df if 2 * self.neqs > self.df else 1e-8
        self._cov = transpose(self._white) @ self._white + ridge * np.eye(self.neqs)

    def lag(self, x: Array, lag: int) -> Array:
        """x, ``lag`` periods before each error. Before the sample it stays at its first value."""
        source = np.arange(x.shape[1] - self.nobs, x.shape[1]) - lag
        past = x[:, source.clip(0)]
        if x.shape[1] == self.nobs:
            past[:, :lag] = 0
        return past

    def net_of_design(self, x: Array) -> Array:
        """Mx for further regressors x, with zeros in the columns that the design holds already.

        The result has the shape (places, n, T, columns).
        """
        x = np.broadcast_to(x * self._weights, np.broadcast_shapes(x.shape, (1, self.count, 1, 1)))
        net = self.projection.apply(x)
        net *= (column_dots(net, net) > _SPANNED * column_dots(x, x))[..., None, :]
        return net

    def _bartlett(self, log_ratio: Array, added: Array | int) -> Array:
        """Wilks' chi-square from ln(det S0 / det S1), with Bartlett's small-sample factor."""
        return np.maximum(self.df - (min(self.neqs, self.df / 2) + added + 1) / 2, 1) * log_ratio

    def shared_chi_square(self, blocks: list[Array]) -> tuple[Array, Array, float]:
        """Add all the columns of ``blocks`` to every equation.

        The results are the likelihood ratio's chi-square and the share of the variance explained,
        both (places, n), and the degrees of freedom.
        """
        x = unit_length(np.concatenate(blocks, axis=-1))
        gram = transpose(x) @ x
        products = transpose(x) @ self.errors
        explained = transpose(products) @ np.linalg.solve(
            gram + _SPANNED * np.eye(x.shape[-1]), products
        )
        return self._explaining(explained, int(np.count_nonzero(gram[0, 0].diagonal())))

    def seasonal_chi_square(self, phases: Array) -> tuple[Array, Array, float]:
        """``shared_chi_square`` for a dummy in each period of a season.

        ``phases`` give each row's place in the season, and their last T rows are those of the
        errors.
        """
        means = SeasonalMeans(self.projection, Season(phases[-self.nobs :], self._weights))
        products = means.coordinates(self.errors)[None]
        return self._explaining(transpose(products) @ products, int(np.max(means.rank)))

    def _explaining(self, explained: Array, added: int) -> tuple[Array, Array, float]:
        """The chi-square, share and df, if ``added`` regressors explain this part of E'E."""
        log_ratio = (
            self._logdet - np.linalg.slogdet(self._cov - self._root @ explained @ self._root)[1]
        )
        share = np.trace(explained, axis1=-2, axis2=-1) / self.neqs
        return self._bartlett(log_ratio, added), share, float(added * self.neqs)

    @cached_property
    def _logdet(self) -> Array:
        return np.linalg.slogdet(self._cov)[1]

    def _step_products(self, rows: Array) -> Array:
        """(n, rows, p): the errors' products with each step, net of the design, at length one."""

        def after(x: Array) -> Array:
            return np.cumsum((x * self._weights)[..., ::-1, :], axis=-2)[
                ..., self.nobs - 1 - rows, :
            ]

        sums, held = after(self.errors), after(self.projection.basis)
        sizes = after(self.projection.clear(self._weights.copy()))[:, 0] - row_dots(held, held)
        sizes = np.where(sizes > 1e-6 * self.nobs, sizes, np.inf)
        return sums / np.sqrt(sizes)[..., None]

    def step_chi_squares(self, rows: Array) -> tuple[Array, Array]:
        """The chi-square and the share explained, (rows, n), of a common step at each row."""
        products = self._step_products(rows)
        white = products @ self._root
        explained = row_dots(white @ np.linalg.inv(self._cov), white)
        share = row_dots(products, products) / self.neqs
        return self._bartlett(-np.log1p(-explained.clip(0, 1 - 1e-9)), 1).T, share.T

    def single_step_chi_squares(self, rows: Array) -> tuple[Array, Array]:
        """``step_chi_squares`` for a step in just the series that needs it most."""
        explained = np.max(self._step_products(rows) ** 2, axis=-1).T
        return -self.df * np.log1p(-explained.clip(0, 1 - 1e-9)), explained / self.neqs

    def independent_share(self, block: Array) -> float:
        """The factor by which the series' correlations shrink the df of one own z for each."""
        x = unit_length(block[0, 0])
        correlations = (x.T @ x) * (self.errors[0].T @ self.errors[0])
        return float(np.trace(correlations) / max(squared_norm(correlations), 1e-100))

    def own_z(self, blocks: list[Array], *, whitened: bool) -> Array:
        """Add to each equation only its own series' column of each of the ``blocks``.

        The result, (places, n, blocks, p), is the z-score of each such column given those of the
        blocks before it. If ``whitened``, the errors and the blocks are whitened first.
        """
        errors = self.errors
        if whitened:
            errors, blocks = unit_length(self._white), [x @ self._root for x in blocks]
        # This is Gram-Schmidt on the inner products alone, which spares copies of the columns.
        # Row i of ``lower`` holds block i's coordinates along the earlier blocks, its remaining
        # length, and the errors' coordinate along what remains of it, which is z / sqrt(df).
        gram = [
            [column_dots(x, y) for y in [*blocks[: i + 1], errors]] for i, x in enumerate(blocks)
        ]
        lower: list[list[Array]] = []
        for i, (*products, last) in enumerate(gram):
            row: list[Array] = []
            for j, earlier in enumerate(lower):
                row.append((products[j] - sum(map(np.multiply, row, earlier))) / earlier[j])
            net = products[i] - sum(x * x for x in row)
            size = np.sqrt(np.where(net > _SPANNED * products[i], net, np.inf))
            z = (last - sum(x * earlier[-1] for x, earlier in zip(row, lower, strict=True))) / size
            lower.append([*row, size, z])
        return np.stack([row[-1] for row in lower], axis=-2) * self.df**0.5


# The most samples that are drawn from a correct model, and their stream of random numbers.
_MOST_SAMPLES, _STREAM = 8, 4


def history_of(r: Residuals, errors: Array) -> History:
    """The series of which the model could take further lags.

    Those are a VAR's data, a VECM's differences, and for any other model its ``errors``.
    """
    if r.fit.dynamics is None:
        return History(errors * r.scale, 0)
    model = r.fit.dynamics
    return History(model.past(model.endog, r.fit.rows.undo(errors) * r.scale), model.held_lags)


def null_samples(r: Residuals) -> int:
    """The number of correct samples to draw. With many series, one is much like another."""
    return min(max(round(200 / r.neqs), 2), _MOST_SAMPLES)


def null_rows(r: Residuals) -> int:
    """The length of the correct samples.

    What chance explains hardly depends on T once that is long, so they are cut short.
    """
    season = max((*r.axis.seasons[:1], *r.spec.seasons), default=0)
    return min(r.nobs, max(1000, 20 * r.fit.regressors, 3 * season))


def _last_rows(r: Residuals, count: int) -> Residuals:
    """The last ``count`` residuals, as those of a plain regression on their shared design."""

    def cut(x: Array) -> Array:
        return x[r.nobs - count :]

    rows, left_out = r.fit.rows, r.fit.rows.left_out - (r.nobs - count)
    rows = Weighting(left_out[left_out >= 0], None if rows.weights is None else cut(rows.weights))
    dynamics = r.fit.dynamics and r.fit.dynamics.last_rows(count)
    fit = Fit(cut(r.fit.design), r.neqs, r.fit.order, r.fit.is_opaque, dynamics, rows=rows)
    return replace(r, values=cut(r.values), fit=fit, axis=r.axis.part(slice(-count, None)))


def data_regressions(work: Workspace, history: History) -> Regressions:
    """The ``Regressions`` of the user's one sample."""
    r, projection = work.residuals, work.projection
    errors = projection.apply(r.values)[None]
    series = (history.endog / r.scale)[None]
    return Regressions(errors, projection, series, history.inputs, r.fit.rows.weights)


def null_regressions(work: Workspace, history: History) -> Regressions:
    """The ``Regressions`` of a few samples in which the model is correct.

    They are bootstrap refits, or the errors with random signs if the model cannot be refitted.
    """
    r, seed = work.residuals, work.options.seed
    inputs = [
        (x[r.nobs - null_rows(r) :] / column_rms(x[:, None]).clip(1e-300), last)
        for x, last in history.inputs
    ]
    if null_rows(r) < r.nobs:
        work = work.with_residuals(_last_rows(r, null_rows(r)))
    r, projection, weights = work.residuals, work.projection, work.residuals.fit.rows.weights
    if r.fit.dynamics is None:
        signs = wild_signs(null_samples(r), r.nobs, np.random.default_rng([seed, _STREAM]))
        shocks = signs[..., None] * projection.apply(r.values)
        series = shocks if weights is None else shocks / weights
        return Regressions(projection.apply(shocks), projection, series, inputs, weights)
    series, errors, projection = work.bootstrap.samples(null_samples(r))
    return Regressions(
        errors, projection, r.fit.dynamics.past(series, r.fit.rows.undo(errors)), inputs, weights
    )
