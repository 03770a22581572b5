"""The Box-Pierce, Hosking and Li-McLeod statistics."""

import numpy as np

from hdwn_statsmodels._types import Array
from hdwn_statsmodels.statistics.lagged import LaggedProducts, gram_lag_norms
from hdwn_statsmodels.statistics.linalg import whitener
from hdwn_statsmodels.statistics.score import UndefinedError

# Beyond this variance inflation, whitening keeps fewer than five digits.
MAX_INFLATION = 1e11


class SingularError(UndefinedError):
    """The covariance is singular. ``columns`` take part in a dependence."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(columns)
        self.columns = columns


def checked_whitener(cov: Array) -> Array:
    """R with R' cov R = I, or ``SingularError``."""
    root, inflation = whitener(cov)
    if inflation < MAX_INFLATION:
        return root
    eigenvalues, vectors = np.linalg.eigh(cov)
    null = vectors[:, eigenvalues <= max(eigenvalues[0], cov.diagonal().max() / MAX_INFLATION)]
    raise SingularError(np.flatnonzero(np.abs(null).max(axis=1) > 1e-4).tolist())


def lag_terms(products: LaggedProducts, *, centered_cov: bool = True) -> Array:
    """tr(C' C0^-1 C C0^-1) for the autocovariance C of the demeaned series at each lag."""
    cov = products.at_zero
    if not centered_cov:
        cov = cov + products.nobs * np.outer(products.mean, products.mean)
    root = checked_whitener(cov)
    if products.uses_gram:
        return gram_lag_norms(products.centered, len(products.lags), root)[1:]
    white = root.T @ products.by_lag @ root
    return np.einsum("lij,lij->l", white, white)


def box_pierce(terms: Array, nobs: int, neqs: int) -> float:
    return float(nobs * terms.sum())


def hosking(terms: Array, nobs: int, neqs: int) -> float:
    return float(nobs**2 * np.sum(terms / (nobs - np.arange(1, len(terms) + 1))))


def li_mcleod(terms: Array, nobs: int, neqs: int) -> float:
    nlags = len(terms)
    return box_pierce(terms, nobs, neqs) + neqs**2 * nlags * (nlags + 1) / (2 * nobs)
