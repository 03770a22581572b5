"""The likelihood of a VARMA given its first rows, and its maximum. docs/method.md defines it.

The model is y_t = x_t b + [e_(t-1) ... e_(t-r)] B + e_t, where x holds the terms and the lags of y.
So the shocks follow from the coefficients, except for the r shocks before the sample and the last
ones of a stretch that is left out. Those *unknown* shocks are integrated out.

A stack of samples is fitted at once. The work is done on whitened series, so it is the same in any
units. Inside this module time is the last axis, and starts r periods before the sample.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from hdwn_statsmodels.numerics.autoregression import companion, within_radius
from hdwn_statsmodels.numerics.lagged import lag_matrix, lagged
from hdwn_statsmodels.numerics.linalg import column_dots, inverse_root, transpose
from hdwn_statsmodels.numerics.projection import Weighting
from hdwn_statsmodels.support.types import Array

# A climb has arrived when a step adds less than this to the log-likelihood.
_ARRIVED = 0.002
# The likelihood is nearly quadratic in all but B. So Levenberg and Marquardt's damping acts on B
# alone. It starts at this share of the information in white shocks, and moves by this factor.
_DAMPING, _DAMPING_FACTOR, _TRIES = 0.003, 8.0, 7
# The long autoregression has this many lags beyond the model's MA order. An MA root of 0.6 has then
# faded to a tenth or less, which is enough for a start.
_FURTHER_LAGS = 4
# A start is kept this far inside the unit circle, on which the likelihood is flat.
_START_RADIUS = 0.95


class Point(NamedTuple):
    """The coefficients [b; B] of each sample, (n, m, p), and what follows from them.

    ``deviance`` is -2 ln L less a constant, and ``cov`` the shocks' covariance. The ``series``
    are whitened by the inverse of ``factor``. The first holds the shocks, and each other one a path
    of one standard error along which the unknown shocks move them. ``weights`` are those of the
    inverse MA filter, (n, p, p, lags).
    """

    coefs: Array
    deviance: Array
    cov: Array
    factor: Array
    series: Array
    weights: Array

    @property
    def shocks(self) -> Array:
        """(n, r + T, p), in the data's units."""
        return transpose(self.series[:, 0]) @ self.factor

    def filtered(self, x: Array) -> Array:
        """Series in the data's units, (n, time, p), through the inverse MA filter."""
        white = transpose(x @ np.linalg.inv(self.factor))[:, None]
        return transpose(_filtered(white, self.weights)[:, 0]) @ self.factor


def _where(chosen: Array, new: Point, old: Point) -> Point:
    """For each sample the ``new`` point if it is ``chosen``, and else the ``old`` one."""
    length = max(x.weights.shape[-1] for x in (new, old))
    new, old = (
        x._replace(weights=np.pad(x.weights, [(0, 0)] * 3 + [(0, length - x.weights.shape[-1])]))
        for x in (new, old)
    )
    return Point(*(np.where(chosen, a.T, b.T).T for a, b in zip(new, old, strict=True)))


def inverse_weights(ma: Array, most: int) -> Array:
    """(n, p, p, lags): the weights of the inverse MA filter, for as long as they matter."""
    count, width, neqs = ma.shape
    if not width:
        return np.broadcast_to(np.eye(neqs)[..., None], (count, neqs, neqs, 1))
    power, states = companion(-ma), np.broadcast_to(np.eye(neqs, width), (count, neqs, width))
    while states.shape[1] < most * neqs and np.abs(power).max() > 1e-9:
        states, power = np.concatenate([states, states @ power], axis=1), power @ power
    return np.moveaxis(states[..., :neqs].reshape(count, -1, neqs, neqs)[:, :most], 1, -1)


def _spectra(x: Array, weights: Array) -> tuple[Array, Array, int]:
    size = fft.next_fast_len(x.shape[-1] + weights.shape[-1], real=True)
    return fft.rfft(x, size), fft.rfft(weights, size), size


def _filtered(x: Array, weights: Array, *, adjoint: bool = False) -> Array:
    """The series x, (n, q, p, time), through the filter of these ``weights``, or its adjoint."""
    series, gains, size = _spectra(x, weights)
    gains = gains.conj().swapaxes(1, 2) if adjoint else gains
    return fft.irfft(np.einsum("nqif,nijf->nqjf", series, gains), size)[..., : x.shape[-1]]


def _cholesky(gram: Array) -> Array:
    """A ridge lets series depend on one another exactly, and a wild step be tried and refused."""
    return np.linalg.cholesky(gram + 1e-13 * gram * np.eye(gram.shape[-1]))


def _orthonormalizer(x: Array) -> Array:
    """R, for which xR is orthonormal, but without the directions that x lacks."""
    sizes = np.sqrt(column_dots(x, x)).clip(1e-300)[..., None]
    return np.asarray(inverse_root(transpose(x) @ x / sizes / transpose(sizes), 1e-13) / sizes)


def _least_squares(x: Array, y: Array) -> Array:
    root = _orthonormalizer(x)
    return np.asarray(root @ (transpose(x @ root) @ y))


class Likelihood:
    """That of ``targets``, (n, T, p), on ``regressors`` x and ``ma_order`` lags of the shocks.

    ``held`` is (m, p), with the value of each fixed coefficient and NaN for a free one. The
    covariance may be ``diagonal``.
    """

    def __init__(
        self,
        targets: Array,
        regressors: Array,
        ma_order: int,
        held: Array,
        diagonal: bool,
        rows: Weighting,
    ) -> None:
        self._order, self._held, self._diagonal, self._rows = ma_order, held, diagonal, rows
        kept = Weighting(rows.left_out)
        self._y, self._x = kept.times(targets), kept.times(regressors)
        self._free = np.flatnonzero(np.isnan(held).any(axis=1))
        nobs = targets.shape[1]
        self._is_kept = is_kept = np.r_[np.zeros(ma_order), kept.times(np.ones((nobs, 1)))[:, 0]]
        feeds = lagged(is_kept[::-1, None], range(ma_order + 1))[::-1].any(axis=1)
        self._unknown = np.flatnonzero(feeds & (is_kept == 0))
        weights = np.ones(nobs) if rows.weights is None else rows.weights[:, 0]
        self._w = np.pad(weights, (ma_order, 0), "edge") * feeds

    def _allowed(self, coefs: Array, radius: float = 1.0) -> Array:
        """With the fixed coefficients, and with the MA roots within this ``radius``."""
        linear, ma = np.split(coefs, [self._x.shape[-1]], axis=1)
        ma = np.where(np.isnan(held := self._held[linear.shape[1] :]), ma, held)
        coefs = np.concatenate([linear, -within_radius(-ma, radius)], axis=1)
        return np.where(np.isnan(self._held), coefs, self._held)

    def _covariance(self, cov: Array) -> Array:
        return cov * np.eye(cov.shape[-1]) if self._diagonal else cov

    def at(self, coefs: Array, cov: Array) -> Point:
        """The shocks under the covariance ``cov``, and one step of EM to a better covariance."""
        (count, _, neqs), width, w = self._y.shape, self._x.shape[-1], self._w
        factor = transpose(_cholesky(cov))
        root = np.linalg.inv(factor)
        ma = (
            factor[:, None]
            @ coefs[:, width:].reshape(count, self._order, neqs, neqs)
            @ root[:, None]
        )
        weights = inverse_weights(ma.reshape(count, self._order * neqs, neqs), len(w))
        inputs = transpose((self._y - self._x @ coefs[:, :width]) @ root)
        inputs = np.pad(inputs, [(0, 0), (0, 0), (self._order, 0)])
        shocks = _filtered(inputs[:, None], weights).reshape(count, 1, -1)
        paths: Array = np.zeros((count, len(self._unknown), neqs, neqs, len(w)))
        for i, row in enumerate(self._unknown):
            paths[:, i, ..., row : row + weights.shape[-1]] = weights[..., : len(w) - row]
        paths, squares = (
            paths.reshape(count, len(self._unknown) * neqs, neqs * len(w)),
            np.tile(w**2, neqs),
        )
        lower = _cholesky(paths * squares @ transpose(paths))
        paths = np.linalg.inv(lower) @ paths
        shocks -= (shocks * squares @ transpose(paths)) @ paths
        series = np.concatenate([shocks, paths], axis=1).reshape(count, -1, neqs, len(w))
        rows = np.count_nonzero(w)
        scatter = self._covariance(np.sum(series * w**2 @ transpose(series), axis=1) / rows)
        deviance = rows * np.linalg.slogdet(scatter)[1]
        deviance += 2 * self._is_kept.sum() * np.linalg.slogdet(factor)[1]
        deviance += 2 * np.log(lower.diagonal(0, -2, -1)).sum(axis=-1)
        return Point(coefs, deviance, transpose(factor) @ scatter @ factor, factor, series, weights)

    def started(self, coefs: Array) -> Point:
        """The point of these coefficients, at about its best covariance."""
        coefs = self._allowed(coefs)
        errors = self._rows.times(self._y - self._x @ coefs[:, : self._x.shape[-1]])
        cov = self._covariance(transpose(errors) @ errors / errors.shape[1])
        return self.at(coefs, self.at(coefs, cov).cov)

    def hannan_rissanen(self) -> Array:
        """The residuals of a long autoregression stand for the shocks, whose lags join x."""
        (count, nobs, neqs), rows = self._y.shape, self._rows

        def left(*regressors: Array) -> Array:
            x = np.concatenate(regressors, axis=-1)
            return self._y - x @ _least_squares(rows.times(x), rows.times(self._y))

        order = max(min(self._order + _FURTHER_LAGS, nobs // (4 * neqs)), 1)
        shocks = left(self._x, lagged(left(self._x), range(1, order + 1)))
        shocks[:, rows.left_out] = 0
        past = lag_matrix(np.pad(shocks, [(0, 0), (self._order, 0), (0, 0)]), self._order)
        x = rows.times(np.concatenate([self._x, past], axis=-1))
        coefs = np.tile(np.nan_to_num(self._held), (count, 1, 1))
        coefs[:, self._free] += _least_squares(x[..., self._free], rows.times(self._y) - x @ coefs)
        return self._allowed(coefs, _START_RADIUS)

    def _pulls(self, point: Point) -> Array:
        """(n, 1 + paths, T, p): each of the ``series``, carried back to the rows that move it."""
        pulls = _filtered(point.series * self._w**2, point.weights, adjoint=True)
        return transpose(pulls)[:, :, self._order :]

    def _score(self, point: Point, pulls: Array) -> Array:
        """(n, m, p): the gradient of ln L, for the whitened equations."""
        series, r = point.series, self._order
        by_lag = [
            transpose(point.factor) @ np.sum(series[..., r - lag : -lag] @ pulls, axis=1)
            for lag in range(1, r + 1)
        ]
        return np.concatenate([transpose(self._x) @ pulls[:, 0], *by_lag], axis=1)

    def _slopes(self, point: Point, basis: Array) -> Array:
        """(n, m p, p T): each column of ``basis`` in each equation, filtered and weighted."""
        (count, nobs, width), neqs = basis.shape, point.factor.shape[-1]
        series, gains, size = _spectra(transpose(basis), point.weights)
        slopes = fft.irfft(series[:, :, None, None] * gains[:, None], size)[..., :nobs]
        return np.reshape(slopes * self._w[self._order :], (count, width * neqs, neqs * nobs))

    def _products(self, point: Point, basis: Array) -> Array:
        """Those of the ``_slopes`` with one another.

        Without weights on the rows they are summed over frequencies, in a p-th of the work. That
        counts the slopes after the sample's end too, which only shortens a step a little.
        """
        count, neqs = len(basis), point.factor.shape[-1]
        if self._rows.weights is not None:
            slopes = self._slopes(point, basis)
            return np.asarray(slopes @ transpose(slopes))
        series, gains, size = _spectra(transpose(basis), point.weights)
        # The real transform leaves out the twin of each frequency but the first and the middle one.
        twins = np.where(2 * np.arange(series.shape[-1]) % size, 2, 1) / size
        left = np.ascontiguousarray(series[:, :, None] * (series.conj() * twins)[:, None])
        gains = np.moveaxis(gains, -1, 1)
        right = np.ascontiguousarray(np.moveaxis(gains.conj() @ transpose(gains), 1, -1))
        left, right = (x.view(float).reshape(count, -1, 2 * len(twins)) for x in (left, right))
        products = (left @ transpose(right)).reshape(count, -1, basis.shape[-1], neqs, neqs)
        return products.swapaxes(2, 3).reshape(count, -1, basis.shape[-1] * neqs)

    def _information(self, point: Point, basis: Array, pulls: Array) -> Array:
        """That of Gauss and Newton, less what the unknown shocks absorb."""
        information = self._products(point, basis)
        absorbed = transpose(basis)[:, None] @ pulls[:, 1:]
        absorbed = absorbed.reshape(*absorbed.shape[:2], information.shape[-1])
        information -= transpose(absorbed) @ absorbed
        return np.asarray(information + 1e-8 * np.eye(information.shape[-1]))

    def _directions(self, point: Point) -> tuple[Array, Array, Array]:
        """The coordinates of a step: a basis of the regressors, and R with basis = zR.

        The third array has a row for each fixed coefficient beside free ones, to which a step must
        be orthogonal.
        """
        (count, width, neqs), rows = point.coefs.shape, self._rows
        z = Weighting(rows.left_out).times(lag_matrix(point.shocks, self._order, self._x))
        root = np.zeros((count, width, len(self._free)))
        root[:, self._free] = _orthonormalizer(rows.times(z[..., self._free]))
        row, equation = np.nonzero(~np.isnan(self._held[self._free]))
        bound = root[:, self._free[row], :, None] * transpose(point.factor)[:, equation, None]
        bound = bound.reshape(count, len(row), len(self._free) * neqs)
        return z @ root, root, bound / np.linalg.norm(bound, axis=-1, keepdims=True).clip(1e-300)

    def jacobian(self, point: Point) -> Array:
        """(n, T, p): the directions in which the fit moved the first sample's weighted shocks."""
        basis, _, bound = self._directions(point)
        slopes, bound = self._slopes(point, basis)[0], bound[0]
        if len(bound):
            slopes -= np.linalg.pinv(bound) @ (bound @ slopes)
        paths = inverse_root(slopes @ slopes.T, 1e-8) @ slopes
        shape = len(paths), point.factor.shape[-1], basis.shape[1]
        return np.asarray(transpose(paths.reshape(shape)) @ point.factor[0])

    def _step(self, point: Point, damping: Array) -> tuple[Point, Array]:
        """A better point, or the same one where none is found, and the next damping."""
        (count, _, neqs), pulls = point.coefs.shape, self._pulls(point)
        basis, root, bound = self._directions(point)
        information = self._information(point, basis, pulls)
        score = (transpose(root) @ self._score(point, pulls)).reshape(count, -1, 1)
        of_ma = root[:, self._x.shape[-1] :].reshape(count, self._order, neqs, len(self._free))
        of_ma = point.factor[:, None] @ of_ma
        penalty = np.kron(np.sum(transpose(of_ma) @ of_ma, axis=1), np.eye(neqs)) * (
            self._w @ self._w
        )
        best, is_open = point, np.ones(count, dtype=bool)
        for _ in range(_TRIES):
            both = np.concatenate([score, transpose(bound)], axis=-1)
            both = np.linalg.solve(information + damping[:, None, None] * penalty, both)
            step, pushes = both[..., :1], both[..., 1:]
            step = step - pushes @ np.linalg.solve(
                bound @ pushes + 1e-12 * np.eye(bound.shape[1]), bound @ step
            )
            coefs = point.coefs + root @ step.reshape(count, -1, neqs) @ point.factor
            found = self.at(self._allowed(coefs), point.cov)
            is_better = is_open & (found.deviance < point.deviance)
            best = found if is_better.all() else _where(is_better, found, best)
            damping = damping * np.where(is_better, 1 / _DAMPING_FACTOR, _DAMPING_FACTOR**is_open)
            # A step that promised next to nothing is not worth another try.
            is_open &= ~is_better & ((transpose(step) @ score)[:, 0, 0] > _ARRIVED)
            if not is_open.any():
                break
        return best, damping.clip(_DAMPING / _DAMPING_FACTOR)

    def climbed(self, point: Point, steps: int) -> Point:
        """After so many ``steps``, or fewer if every sample has arrived."""
        damping = np.full(len(point.coefs), _DAMPING)
        for _ in range(steps if len(self._free) else 0):
            before = point.deviance
            point, damping = self._step(point, damping)
            if np.all(before - point.deviance < 2 * _ARRIVED):
                break
        return point

    def best(self, *starts: Array) -> Point:
        """For each sample, the point of the likeliest of these coefficients."""
        best, *others = (
            self.started(np.broadcast_to(x, (len(self._y), *self._held.shape))) for x in starts
        )
        for other in others:
            best = _where((other.deviance < best.deviance) | np.isnan(best.deviance), other, best)
        return best
