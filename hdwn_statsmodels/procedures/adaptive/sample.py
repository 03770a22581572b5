"""The weighted and whitened residuals that every part of the adaptive test reads."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.bootstrap.drift import precision
from hdwn_statsmodels.numerics.linalg import column_rms, orthonormal_basis
from hdwn_statsmodels.numerics.pairs import sample_rows
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.numerics.stacked import Projections, column_dots
from hdwn_statsmodels.procedures.adaptive.weights import WeightedFit
from hdwn_statsmodels.procedures.adaptive.whitening import inverse_root, whiten, whitening
from hdwn_statsmodels.residuals import Residuals

PAIR_ROWS = 600
"""Variances are summed over the pairs of this many rows. Their cost grows with its cube."""


def _reweighted(r: Residuals, fit: WeightedFit, plain: Array) -> tuple[Array, Array]:
    """A Newton step from the likelihood's optimum to that of the weighted one.

    It returns the moved errors and their directions. ``plain`` are the unweighted errors.
    """
    assert r.absorbed is not None and fit.weights is not None
    count = len(r.absorbed)

    def information(directions: Array, errors: Array) -> tuple[Array, Array]:
        rms = column_rms(errors)
        unit = errors / rms
        root = inverse_root(unit.T @ unit / r.nobs, 0.0) / rms[:, None]
        flat = (directions @ root).reshape(count, -1)
        return flat @ flat.T, flat @ (errors @ root).ravel()

    directions = fit.projection.apply(r.absorbed * fit.weights[:, None])
    before, old_score = information(r.absorbed, plain)
    after, score = information(directions, fit.values)
    # What the covariance of the errors told the fit is taken to stay as it was.
    eigenvalues, vectors = np.linalg.eigh(before)
    root = inverse_root(after + (vectors * (1 - eigenvalues).clip(0)) @ vectors.T, 0.0)
    directions = np.tensordot(root, directions, axes=1)
    return fit.values - np.tensordot(root @ (score - old_score), directions, axes=1), directions


class Sample:
    """Time is on the last axis.

    Attributes
    ----------
    unit, white : ndarray
        E and X of docs/method.md, (p, T).
    unit_directions, white_directions : ndarray or None
        What a likelihood fit absorbed, (n, T, p), in the same coordinates.
    rows, inflation, root_weight
        The periods whose pairs are summed, how many each stands for, and sqrt(that / M_tt).
    """

    def __init__(self, r: Residuals, fit: WeightedFit) -> None:
        dtype = precision(r)
        self.nobs, self.neqs = r.nobs, r.neqs
        self.weights = fit.weights
        if fit.weights is not None:
            # Weights give skewed noise a mean, which would look like autocorrelation.
            design = np.column_stack([fit.projection.basis, np.ones(r.nobs)])
            projection = Projection(orthonormal_basis(design))
            fit = replace(fit, values=projection.apply(fit.values), projection=projection)
        self.df = r.nobs - fit.projection.basis.shape[1]
        self.projection = fit.projection
        self.maker = Projections(fit.projection.basis.T.astype(dtype, order="C"))
        values, directions = fit.values, r.absorbed
        if directions is not None:
            if fit.weights is None:
                directions = fit.projection.apply(directions)
            else:
                values, directions = _reweighted(r, fit, r.values)
        rms = column_rms(values)
        self.unit: Array = np.empty((r.neqs, r.nobs), dtype)
        np.divide(values.T, rms[:, None], out=self.unit)
        self.unit_directions = self.white_directions = None
        if directions is None:
            self.white = whiten(self.unit, self.df)
        else:
            matrix = whitening(self.unit, self.df)
            self.white = matrix.astype(dtype) @ self.unit
            self.unit_directions = directions / rms
            self.white_directions = self.unit_directions @ matrix.T
        self.rows: Array | slice = slice(None)
        inflation = np.ones(r.nobs)
        if r.nobs > PAIR_ROWS:
            energy = column_dots(self.white, self.white).astype(float)
            importance = energy * (1 + np.roll(energy, 1) / r.neqs)
            self.rows, inflation = sample_rows(importance, PAIR_ROWS)
        self.inflation: Array = inflation.astype(dtype)
        self.root_weight = np.sqrt(self.maker.inverse_diagonal[self.rows] * self.inflation)

    @cached_property
    def correlation(self) -> Array:
        """What is left of it after the whitening."""
        return self.white @ self.white.T / self.nobs

    def calibration(self, terms: Array) -> float:
        """The sum of ``terms`` / M_tt, as a multiple of its estimate from ``rows``."""
        estimate = float(terms[self.rows] @ self.root_weight**2)
        return float(terms @ self.maker.inverse_diagonal) / estimate if estimate > 0 else 1.0


def shifted(x: Array, lag: int) -> Array:
    """L^lag x."""
    out = np.empty_like(x)
    out[..., :lag], out[..., lag:] = 0, x[..., :-lag]
    return out


def skewness(pairs: Array) -> float:
    """That of a quadratic form in random signs, whose matrix has a zero diagonal."""
    size = math.sqrt(2 * float(np.vdot(pairs, pairs)))
    if not size > 0:
        return 0.0
    unit = (pairs * (1 / size)).astype(np.float32, copy=False)
    return 8 * float(np.vdot(unit @ unit.T, unit))
