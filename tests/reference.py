"""Plain transcriptions of the formulas, for the fast paths to be checked against."""

import numpy as np
from scipy import stats


def corrected_parts(resid, design, lags):
    """E, M, A and B of docs/method.md, as dense matrices."""
    nobs = len(resid)
    inverse = np.linalg.pinv(design)
    m = np.eye(nobs) - design @ inverse

    def between_m(x):
        x = x - design @ (inverse @ x)
        return x - (x @ design) @ inverse

    e = m @ resid
    e = e / np.sqrt(np.mean(e**2, axis=0))
    k = e @ e.T
    shifted = np.zeros((nobs, nobs))
    for lag in lags:
        shifted[lag:, lag:] += k[:-lag, :-lag]
    w = between_m(shifted)
    sides = np.column_stack([np.diag(w), np.diag(k)])
    if np.diag(m).min() > 0.6:
        d, s = np.linalg.solve(m * m, sides).T
    else:
        d, s = np.linalg.lstsq(m * m, sides, rcond=1e-12)[0].T
    return e, m, w - between_m(np.diag(d)), k - between_m(np.diag(s))


def corrected(resid, design, lags):
    """z and the p-value."""
    _, m, a, b = corrected_parts(resid, design, lags)
    live = np.diag(m) > 1e-8
    root = np.sqrt(np.diag(m)[live])
    p = (a * b)[np.ix_(live, live)] / np.outer(root, root)
    variance = 2 * np.sum(p**2)
    z = np.sum(a * b) / np.sqrt(variance)
    skew = 8 * np.sum(p * (p @ p.T)) / variance**1.5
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


def off_diagonal(m, matrix):
    """M (matrix - diag(d)) M, with the d that makes its diagonal zero."""
    d = np.linalg.lstsq(m * m, np.diag(m @ matrix @ m), rcond=1e-12)[0]
    return m @ (matrix - np.diag(d)) @ m


def quadratic_test(m, x, kernel):
    """z and the skewness of the corrected G of x, for any kernel of its past."""
    terms = off_diagonal(m, kernel) * off_diagonal(m, x @ x.T)
    p = terms / np.sqrt(np.outer(np.diag(m), np.diag(m)))
    return terms.sum() / np.sqrt(2 * np.sum(p**2)), skewness(p)


def skewed_tail(z, skew):
    if skew <= 0:
        return stats.norm.sf(z)
    f = 8 / skew**2
    return stats.chi2.sf(f + z * np.sqrt(2 * f), f)


def lm_tests(resid, design, lags):
    """Breusch-Godfrey, Johansen's LR, Rao's F and its second df."""
    (nobs, p), m, r = resid.shape, design.shape[1], resid.shape[1] * len(lags)
    full = np.hstack([design, *(np.eye(nobs, k=-lag) @ resid for lag in lags)])
    s0, s1 = (
        resid.T @ (resid - z @ np.linalg.lstsq(z, resid, rcond=None)[0]) for z in (design, full)
    )
    ratio, n = np.log(np.linalg.det(s0) / np.linalg.det(s1)), nobs - m - r - (p - r + 1) / 2
    s = np.sqrt((p**2 * r**2 - 4) / (p**2 + r**2 - 5)) if p**2 + r**2 != 5 else 1
    d = n * s - p * r / 2 + 1
    lm = nobs * (p - np.trace(np.linalg.solve(s0, s1)))
    return lm, n * ratio, (np.exp(ratio / s) - 1) * d / (p * r), np.floor(d + 1e-9)


def mahdi_mcleod(x, nlags):
    x = x - x.mean(axis=0)
    root = np.linalg.cholesky(np.linalg.inv(x.T @ x))
    r = [root.T @ x[lag:].T @ x[: len(x) - lag] @ root for lag in range(nlags + 1)]
    blocks = [
        [r[j - i] if j >= i else r[i - j].T for j in range(nlags + 1)] for i in range(nlags + 1)
    ]
    return -3 * len(x) / (2 * nlags + 1) * np.linalg.slogdet(np.block(blocks))[1]


def tsay_rank(x, nlags):
    """The statistic and its p-value."""
    nobs, lags = len(x), range(1, nlags + 1)
    if x.shape[1] >= nobs:
        r = stats.zscore(stats.rankdata(x, axis=0))
        size = sum(np.abs(r[j:].T @ r[:-j]).max(axis=1) for j in lags)
        x = x[:, np.argsort(-size, kind="stable")[: int(0.75 * nobs)]]
    p = x.shape[1]
    r = stats.rankdata(x @ np.linalg.eigh(np.atleast_2d(np.cov(x.T)))[1], axis=0) - (nobs + 1) / 2
    statistic = max(
        np.abs(
            r[j:].T @ r[:-j] / (nobs * (nobs**2 - 1) / 12)
            + np.eye(p) * (nobs - j) / (nobs * (nobs - 1))
        ).max()
        / np.sqrt((5 * (nobs - j) - 4) / (5 * nobs**2))
        for j in lags
    )
    a = np.sqrt(2 * np.log(nlags * p**2))
    b = a - (np.log(4 * np.pi) + np.log(np.log(nlags * p**2))) / (2 * a)
    return statistic, 1 - np.exp(-2 * np.exp(-a * (statistic - b)))


def skewness(p):
    return 8 * np.sum(p * (p @ p)) / (2 * np.sum(p**2)) ** 1.5
