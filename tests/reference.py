"""Plain transcriptions of the formulas, for the fast paths to be checked against."""

import numpy as np
from scipy import stats


def corrected_parts(resid, design, lags):
    """E, M, A and B of docs/method.md, as dense matrices."""
    nobs = len(resid)
    m = np.eye(nobs) - design @ np.linalg.pinv(design)
    e = m @ resid
    e = e / np.sqrt(np.mean(e**2, axis=0))
    k = e @ e.T
    shifted = np.zeros((nobs, nobs))
    for lag in lags:
        shifted[lag:, lag:] += k[:-lag, :-lag]
    w = m @ shifted @ m
    sides = np.column_stack([np.diag(w), np.diag(k)])
    if np.diag(m).min() > 0.6:
        d, s = np.linalg.solve(m * m, sides).T
    else:
        d, s = np.linalg.lstsq(m * m, sides, rcond=1e-12)[0].T
    return e, m, w - (m * d) @ m, k - (m * s) @ m


def corrected(resid, design, lags):
    """z and the p-value."""
    _, m, a, b = corrected_parts(resid, design, lags)
    live = np.diag(m) > 1e-8
    root = np.sqrt(np.diag(m)[live])
    p = (a * b)[np.ix_(live, live)] / np.outer(root, root)
    variance = 2 * np.sum(p**2)
    z = np.sum(a * b) / np.sqrt(variance)
    skew = 8 * np.sum(p * (p @ p)) / variance**1.5
    if skew <= 0:
        return z, stats.norm.sf(z)
    f = 8 / skew**2
    return z, stats.chi2.sf(f + z * np.sqrt(2 * f), f)


def paper_terms(x, nlags, demean):
    """G_q, T, c, s1, s2 and sd2."""
    nobs, neqs = x.shape
    if demean:
        x, nobs = x - x.mean(axis=0), nobs - 1
    covs = [x.T @ np.roll(x, lag, axis=0).conj() / nobs for lag in range(nlags + 1)]
    c, s1 = neqs / nobs, np.trace(covs[0]).real / neqs
    s2 = np.trace(covs[0] @ covs[0]).real / neqs - c * s1**2
    g = sum(np.sum(np.abs(cov) ** 2) for cov in covs[1:])
    return g, nobs, c, s1, s2, np.mean(np.diag(covs[0]).real ** 2)


def paper_g(x, nlags, demean):
    g, nobs, c, s1, s2, _ = paper_terms(x, nlags, demean)
    factor = 1 if np.iscomplexobj(x) else 2
    return (g - nlags * nobs * c**2 * s1**2) / np.sqrt(factor * nlags * c**2 * s2**2)


def portmanteau(x, nlags):
    """Hosking's and Li and McLeod's statistics."""
    nobs, neqs = x.shape
    x = x - x.mean(axis=0)
    inverse = np.linalg.inv(x.T @ x / nobs)
    lags = np.arange(1, nlags + 1)
    covs = [x[lag:].T @ x[:-lag] / nobs for lag in lags]
    terms = np.array([np.trace(c.T @ inverse @ c @ inverse) for c in covs])
    return (
        nobs**2 * np.sum(terms / (nobs - lags)),
        nobs * terms.sum() + neqs**2 * nlags * (nlags + 1) / (2 * nobs),
    )


def centred_products(x, nlags):
    """The max-correlation test's N x q p^2 products."""
    size = len(x) - nlags
    blocks = [x[lag : lag + size, :, None] * x[:size, None, :] for lag in range(1, nlags + 1)]
    products = np.hstack([block.reshape(size, -1) for block in blocks])
    return products - products.mean(axis=0)


def binomial_band(rate, runs):
    """3.5 standard errors."""
    return 3.5 * np.sqrt(rate * (1 - rate) / runs)
