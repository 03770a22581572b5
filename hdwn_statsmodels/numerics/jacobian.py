"""J of docs/method.md: the directions along which a fit moved its errors.

Each is one standard error long, so to first order the errors' covariance is Omega - JJ'.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hdwn_statsmodels.numerics.linalg import column_dots, inverse_root, squared_norm, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.whitening import shrunk_spectrum
from hdwn_statsmodels.support.types import Array, Rows


@dataclass(frozen=True)
class Jacobian:
    """The n directions of J. ``paths`` is (n, T, p), so each is shaped like the errors."""

    paths: Array

    @property
    def copies(self) -> int:
        """Its size, in copies of the errors."""
        return len(self.paths)

    def off(self, projection: Projection) -> "Jacobian":
        """MJ: the directions net of the design."""
        return replace(self, paths=projection.apply(self.paths))

    def times(self, x: Array) -> "Jacobian":
        """J for the series times the matrix x, or for each series times its own factor in x."""
        return replace(self, paths=self.paths @ x if x.ndim == 2 else self.paths * x)

    def lagged(self, now: Rows, before: Rows) -> Array:
        """(p,): J'LJ by series, which is what the fit took from the mean of its lagged products.

        ``now`` and ``before`` are the rows that the lag pairs up.
        """
        return column_dots(self.paths[:, now], self.paths[:, before]).sum(axis=0)

    def dots(self, x: Array) -> Array:
        """(n, p): each direction's products with each series of x."""
        return column_dots(self.paths, x)

    def under(self, a: Callable[[Array], Array], cov: Array) -> tuple[Array, float]:
        """What the fit takes from the quadratic form e'Ae, where ``a`` multiplies by A.

        The first result is J'AJ for each series, which is lost from the mean. The second is half of
        what is lost from the variance, for errors with the covariance ``cov``.
        """
        image = a(self.paths)
        inner = np.tensordot(self.paths, image, axes=((1, 2), (1, 2)))
        lost = 2 * float(np.vdot(image @ cov, image)) - squared_norm(inner)
        return column_dots(self.paths, image).sum(axis=0), lost


@dataclass(frozen=True)
class RefittedJacobian(Jacobian):
    """That of a model whose bootstrap measures what the fit took from a mean, but no variance."""

    def lagged(self, now: Rows, before: Rows) -> Array:
        return np.zeros(self.paths.shape[-1])

    def under(self, a: Callable[[Array], Array], cov: Array) -> tuple[Array, float]:
        return np.zeros(len(cov)), super().under(a, cov)[1]


@dataclass(frozen=True)
class JacobianBySeries(Jacobian):
    """Direction j is the sum over a of ``mixing[a, j]`` times ``paths[:, a] loadings[a]'``.

    The shapes are (n, n), (T, n) and (n, p), so hundreds of series take little more than one.
    """

    loadings: Array
    mixing: Array
    mixing_squared: Array

    @property
    def copies(self) -> int:
        return -(-len(self.loadings) // self.loadings.shape[1])

    def times(self, x: Array) -> "JacobianBySeries":
        return replace(self, loadings=self.loadings @ x if x.ndim == 2 else self.loadings * x)

    def _by_series(self, products: Array) -> Array:
        return column_dots((self.mixing_squared * products) @ self.loadings, self.loadings)

    def lagged(self, now: Rows, before: Rows) -> Array:
        return self._by_series(self.paths[now].T @ self.paths[before])

    def dots(self, x: Array) -> Array:
        return self.mixing @ (self.paths.T @ x * self.loadings)

    def under(self, a: Callable[[Array], Array], cov: Array) -> tuple[Array, float]:
        image, loadings = a(self.paths), self.loadings
        products = self.paths.T @ image
        inner = self.mixing_squared @ (products * (loadings @ loadings.T))
        cross = np.vdot(self.mixing_squared, (image.T @ image) * (loadings @ cov @ loadings.T))
        return self._by_series(products), 2 * float(cross) - float(np.vdot(inner, inner.T))


def joint_step(
    errors: Array, paths: Array, owners: Array, df: int
) -> tuple[Array, JacobianBySeries]:
    """One step of GLS in regressors that each belong to one series, and what it absorbs.

    Fits made one by one ignore the series' correlations, so their own error would show in the
    whitened products. ``errors`` have unit mean square. ``paths``, (T, n), are the regressors net
    of the shared ones, at unit length or none, and ``owners`` are their series.
    """
    (nobs, neqs), gram = errors.shape, paths.T @ paths
    loadings = np.eye(neqs)[owners]

    def step(errors: Array, weight: Array) -> tuple[Array, Array]:
        """The errors after it, and the information of its coefficients."""
        information = gram * weight[np.ix_(owners, owners)]
        damped = information + np.diag(1e-10 * weight.diagonal()[owners])
        coefs = np.linalg.solve(damped, column_dots(paths, (errors @ weight)[:, owners]))
        return errors - (paths * coefs) @ loadings, information

    # Least squares comes first, since rows may have been dropped since the fits.
    errors, rms = unit_columns(step(errors, np.eye(neqs))[0])
    vectors, eigenvalues, live = shrunk_spectrum(errors.T @ errors / nobs, neqs, df)
    # With more series than rows, the directions that the sample lacks are like its smallest.
    eigenvalues[~live] = 1 / np.mean(1 / eigenvalues[live])
    weight = vectors / eigenvalues @ vectors.T
    stepped, information = step(errors, weight)
    mixing = inverse_root(information)
    return stepped * rms, JacobianBySeries(paths, loadings * rms, mixing, mixing @ mixing)
