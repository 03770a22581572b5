"""What a block of omitted regressors explains, in a batch of samples."""

from functools import cached_property

import numpy as np

from hdwn_statsmodels.numerics.linalg import column_dots, flip, inverse_root, ridge, row_dots
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array

# A regressor with less than this share of its square left by the design is rounding noise.
_SPANNED = 1e-12


def _unit(x: Array, floor: Array | float = 0.0) -> Array:
    """Columns of length one, or zeros where the squared length is not above ``floor``."""
    sizes = column_dots(x, x)
    return x / np.sqrt(np.where(sizes > floor, sizes, np.inf))[..., None, :]


class Regressions:
    """``errors``, (n, T, p), left by ``projection``. ``history`` ends with their periods.

    ``inputs`` are further regressors with the same rows as ``history``, and the last lag held.
    """

    def __init__(
        self,
        errors: Array,
        projection: Projection,
        history: Array,
        inputs: list[tuple[Array, int]],
    ) -> None:
        self.projection, self.errors = projection, _unit(errors)
        self.count, self.nobs, self.neqs = errors.shape
        self.df = self.nobs - projection.rank
        # In units of the errors, so that one matrix whitens both.
        sizes = np.sqrt(column_dots(errors, errors))[:, None]
        self.history = (history - history.mean(axis=1, keepdims=True)) / sizes
        self.inputs = [((x - x.mean())[None, :, None], last) for x, last in inputs]
        self._cov = flip(self.errors) @ self.errors + 1e-8 * np.eye(self.neqs)
        # With many series, the determinant of their correlations is mostly noise.
        self._cov += ridge(self.neqs, self.df) * (2 * self.neqs > self.df) * np.eye(self.neqs)

    def lag(self, x: Array, lag: int) -> Array:
        """x, ``lag`` periods before each error. Before the sample it stays at its first value."""
        source = np.arange(x.shape[1] - self.nobs, x.shape[1]) - lag
        past = x[:, source.clip(0)]
        if x.shape[1] == self.nobs:
            past[:, :lag] = 0
        return past

    def left(self, x: Array) -> Array:
        """What the design leaves of regressors, with zeros for those that it holds.

        The result is (places, n, T, columns), with a place for each try of a search.
        """
        x = np.broadcast_to(x, np.broadcast_shapes(x.shape, (1, self.count, 1, 1)))
        left = self.projection.apply(x)
        left *= (column_dots(left, left) > _SPANNED * column_dots(x, x))[..., None, :]
        return left

    def _ratio(self, log_ratio: Array, added: Array | int) -> Array:
        """Wilks' statistic with Bartlett's factor."""
        return np.maximum(self.df - (min(self.neqs, self.df / 2) + added + 1) / 2, 1) * log_ratio

    def shared(self, blocks: list[Array]) -> tuple[Array, Array, float]:
        """For regressors in every equation: the chi-square, the share explained, and its df."""
        x = _unit(np.concatenate(blocks, axis=-1))
        gram = flip(x) @ x
        products = flip(x) @ self.errors
        added = int(np.count_nonzero(gram[0, 0].diagonal()))
        explained = flip(products) @ np.linalg.solve(gram + 1e-9 * np.eye(x.shape[-1]), products)
        log_ratio = self._logdet - np.linalg.slogdet(self._cov - explained)[1]
        share = np.trace(explained, axis1=-2, axis2=-1) / self.neqs
        return self._ratio(log_ratio, added), share, float(added * self.neqs)

    @cached_property
    def _logdet(self) -> Array:
        return np.linalg.slogdet(self._cov)[1]

    def steps(self, rows: Array) -> tuple[Array, Array]:
        """The same for a step at each of ``rows``, as (rows, n), from running sums."""
        sums = np.cumsum(self.errors[:, ::-1], axis=1)[:, self.nobs - 1 - rows]
        held = np.cumsum(self.projection.basis[..., ::-1, :], axis=-2)[..., self.nobs - 1 - rows, :]
        sizes = self.nobs - rows - row_dots(held, held)
        sizes = np.where(sizes > 1e-6 * self.nobs, sizes, np.inf)
        explained = row_dots(sums @ np.linalg.inv(self._cov), sums) / sizes
        share = row_dots(sums, sums) / sizes / self.neqs
        return self._ratio(-np.log1p(-explained.clip(0, 1 - 1e-9)), 1).T, share.T

    @cached_property
    def _whitening(self) -> tuple[Array, Array]:
        root = inverse_root(flip(self.errors) @ self.errors, ridge(self.neqs, self.df))
        return root, _unit(self.errors @ root)

    def own(self, blocks: list[Array], *, whitened: bool) -> Array:
        """(places, n, blocks, p): z of each series' own column, given the blocks before it."""
        errors = self.errors
        if whitened:
            root, errors = self._whitening
            blocks = [x @ root for x in blocks]
        # Gram-Schmidt on the products alone, which spares copies of the columns.
        gram = [
            [column_dots(x, y) for y in [*blocks[: i + 1], errors]] for i, x in enumerate(blocks)
        ]
        lower: list[list[Array]] = []
        for i, (*products, last) in enumerate(gram):
            row: list[Array] = []
            for j, earlier in enumerate(lower):
                row.append((products[j] - sum(map(np.multiply, row, earlier))) / earlier[j])
            left = products[i] - sum(x * x for x in row)
            size = np.sqrt(np.where(left > _SPANNED * products[i], left, np.inf))
            z = (last - sum(x * earlier[-1] for x, earlier in zip(row, lower, strict=True))) / size
            lower.append([*row, size, z])
        return np.stack([row[-1] for row in lower], axis=-2) * self.df**0.5
