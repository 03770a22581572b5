"""Plain transcriptions of the formulas, for the fast paths to be checked against."""

from functools import partial

import numpy as np
from scipy import stats

from hdwn_statsmodels.procedures.adaptive import combination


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


# The whole verdict, in the order of docs/adaptive.md. It holds for up to 600 rows.


def residual_maker(design):
    return np.eye(len(design)) - design @ np.linalg.pinv(design)


def standardize(x):
    return x / np.sqrt(np.mean(x**2, axis=0))


def whitening(correlation, df):
    d, vectors = np.linalg.eigh(correlation)
    d, vectors, p = d[d > 1e-11], vectors[:, d > 1e-11], len(d)
    p = p if len(d) == df else len(d)
    c, x = p / df, 1 / d
    if c > 0.04:
        h, gaps = min(c, 1 / c) ** 0.7 / p**0.35, x - x[:, None]
        theta = np.mean(x * gaps / (gaps**2 + h**2 * x**2), axis=1)
        size = theta**2 + np.mean(h * x**2 / (gaps**2 + h**2 * x**2), axis=1) ** 2
        d = d / (size if c > 1 else (1 - c) ** 2 + 2 * c * (1 - c) * theta + c**2 * size)
    return vectors / np.sqrt(d) @ vectors.T


def outlyingness(errors, df):
    def size(x):
        norms = np.linalg.norm(x, axis=1)
        return norms / np.quantile(norms, 0.5, method="higher")

    nobs, p = errors.shape
    plain = size(errors / np.mean(np.abs(errors), axis=0))
    clipped = errors / np.maximum(plain / 2, 1)[:, None]
    r = standardize(clipped).T @ standardize(clipped) / nobs
    found = plain / (3 + 4 * max(np.sum(r**2) - p**2 / nobs, p) / p**2)
    if p == 1 or 2 * p > df:
        return found
    root = whitening(r, df)
    white = size(errors / np.sqrt(np.mean(clipped**2, axis=0)) @ root)
    return np.maximum(found, white / (3 + 4 / max(np.trace(root @ r @ root), 1)))


def standing_out(sizes, most):
    """The rows whose size, as a multiple of the largest ordinary one, dominates."""
    rows = np.argsort(-sizes)
    x = sizes[rows] ** 2
    passing = [i + 1 for i in range(most) if x[i] > max(1, 4 * x[most], x[i + 1 :].sum() / 10)]
    return set(rows[: max(passing, default=0)])


def wild_cells(errors, m, order, most):
    """The rows of a cell that dominates its series, alone or with its echo in the next row."""
    root = np.sqrt(np.diag(m))[:, None]
    cells = np.abs(errors / root) / np.mean(np.abs(errors / root), axis=0)
    rows = standing_out(cells.max(axis=1) / 8, most)
    if order:
        echoed = np.sqrt(np.minimum((cells / root)[1:], cells[:-1]) * cells[:-1]).max(axis=1)
        rows |= standing_out(np.r_[echoed, 0] / 8, most)
    return rows


def dropped_rows(targets, design, order):
    nobs, most = len(targets), min(max(3, int(0.03 * len(targets))), 30)
    m = residual_maker(design)
    first = m @ targets
    errors, dominant, dropped = first, set(), []
    for _ in range(3):
        rows = standing_out(outlyingness(errors, nobs - design.shape[1]), most)
        if targets.shape[1] > 1:
            rows |= wild_cells(errors, m, order, most)
        more = sorted(dominant | rows)
        out = sorted({t + lag for t in more for lag in range(order + 1) if t + lag < nobs})
        if not len(dominant) < len(more) <= most or design.shape[1] + len(out) > 0.75 * nobs:
            break
        kept = np.delete(np.arange(nobs), out)
        errors = targets - design @ np.linalg.lstsq(design[kept], targets[kept], rcond=None)[0]
        stretches = np.split(more, np.flatnonzero(np.diff(more) > 1) + 1)
        events = np.array([first[stretch].sum(axis=0) for stretch in stretches])
        events /= np.sqrt(np.sum(errors[kept] ** 2, axis=0) / nobs)
        pull = events.sum(axis=0) / nobs
        are_several = np.abs(events).max(axis=0) < 0.8 * np.abs(events.sum(axis=0))
        if np.any(are_several & (pull**2 * nobs**0.5 > 0.3) & (pull >= -30)):
            break
        dominant, dropped = set(more), out
    return dropped


class Dense:
    """M, E and X of one regression, and the sums of the parts."""

    def __init__(self, targets, design):
        self.m = m = residual_maker(design)
        self.nobs, self.df = len(m), round(np.trace(m))
        self.weight = np.where(np.diag(m) > 1e-8, 1 / np.diag(m).clip(1e-8), 0)
        self._solver = np.linalg.pinv(m * m, rcond=1e-12, hermitian=True)
        self.e = standardize(m @ targets)
        self.x = standardize(self.e @ whitening(self.e.T @ self.e / self.nobs, self.df))

    def diagonal(self, w):
        return self._solver @ np.diag(self.m @ w @ self.m)

    def centered(self, w):
        return self.m @ (w - np.diag(self.diagonal(w))) @ self.m

    def lag(self, lag):
        return np.eye(self.nobs, k=-lag)

    def lagged_gram(self, y, weights):
        past = np.hstack([u**0.5 * self.lag(lag) @ y for lag, u in weights.items()])
        return past @ past.T

    def pattern(self, columns):
        left, sizes, _ = np.linalg.svd(self.m @ (columns - columns.mean(axis=0)), False)
        return left[:, sizes > 1e-6] @ left[:, sizes > 1e-6].T

    def g(self, y, w):
        """V, its estimated mean, its standard deviation and its skewness."""
        a, b, weights = self.centered(w), self.centered(y @ y.T), np.outer(self.weight, self.weight)
        p = a * b * np.sqrt(weights)
        variance = max(2 * np.sum(p**2), np.sum(a**2 * weights) * np.mean(b**2))
        center = self.diagonal(y @ y.T) @ np.diag(self.m @ w @ self.m)
        return np.sum(a * b), center, variance**0.5, skewness(p)

    def pooled(self, lag):
        return np.sum(self.x * (self.centered(self.lag(lag)) @ self.x))

    def own(self, lag):
        """By series, with an equal share of the centre."""
        products = np.sum(self.x * (self.lag(lag) @ self.x), axis=0)
        return products - products.mean() + self.pooled(lag) / len(products)


def skewness(p):
    return 8 * np.sum(p * (p @ p)) / (2 * np.sum(p**2)) ** 1.5


def any_of(bound):
    return -np.expm1(-bound)


def worst(tests):
    return any_of(len(tests) * skewed_tail(*max(tests)))


def lagged_g(fit, refits, present, past, weights):
    """z and the skewness of G, where ``present`` and ``past`` are each "x" or "e"."""

    def g(d):
        return d.g(getattr(d, present), d.lagged_gram(getattr(d, past), weights))

    v, _, sd, skew = g(fit)
    if not refits:
        return v / sd, skew
    drawn = [g(refit)[0] for refit in refits]
    sd = max(sd * np.sqrt(1 + 1 / len(refits)), np.std(drawn, ddof=1))
    return (v - np.mean(drawn)) / sd, skew


def g_parts(fit, refits, u, seasons):
    noise = np.sqrt(1 + 1 / len(refits)) if refits else 1
    lagged = partial(lagged_g, fit, refits)

    def along(places):
        """The worst of the patterns, with its variance from what it leaves of X."""

        def factor(columns):
            drawn = [d.g(d.x, d.pattern(columns))[:2] for d in refits] or [(0, 1)]
            return max(1 + np.divide(*np.sum(drawn, axis=0)), 1)

        def if_steady(columns):
            w = fit.pattern(columns)
            expected = np.trace(w) * fit.x.size / fit.df
            return (np.sum(fit.x * (w @ fit.x)) / factor(columns) - expected) / np.trace(w) ** 0.5

        columns = max(places, key=if_steady)
        w, free = fit.pattern(columns), np.diag(fit.m).clip(0)
        left = (fit.x - w @ fit.x) * np.sqrt(free / (free - np.diag(w)).clip(1e-3))[:, None]
        _, center, sd, skew = fit.g(fit.m @ left, w)
        z = (fit.g(fit.x, w)[0] + center - factor(columns) * center) / (
            factor(columns) * sd * noise
        )
        f = min(8 / max(skew, 1e-9) ** 2, np.trace(w) * min(fit.x.shape[1], fit.df))
        tail = stats.f.sf(1 + z * np.sqrt(2 / f), f, f * (fit.df / np.trace(w) - 1))
        return any_of(len(places) * tail)

    time = np.arange(fit.nobs)[:, None]
    return {
        "near": skewed_tail(*lagged("x", "x", u)),
        "spread": skewed_tail(*lagged("x", "x", dict.fromkeys(u, 1))),
        "common": skewed_tail(*lagged("e", "e", u)),
        "factor_lead": skewed_tail(*lagged("x", "e", u)),
        "one_lag": worst([lagged("x", "x", {lag: 1}) for lag in u]),
        "shift": along([1.0 * (time >= i * fit.nobs // 8) for i in range(1, 8)]),
        "season": along([1.0 * (time % s == np.arange(s)) for s in seasons]),
    }


def own_parts(fit, refits, weights, order):
    (nobs, p), lags, u = fit.x.shape, list(weights), np.array(list(weights.values()))
    own, later = np.eye(p, dtype=bool), np.array(lags) > order
    past = np.array([fit.centered(fit.lag(lag)) @ fit.x for lag in lags])
    products = np.einsum("ti,ltj->ltij", fit.x, past)
    terms = products * np.sqrt(fit.weight)[:, None, None]
    sums, squares = products.sum(axis=1), np.sum(terms**2, axis=1)
    floors = np.maximum(0.8 * np.sum(past**2, axis=1) * nobs / fit.df, 1)
    variance = np.maximum(squares, floors[:, None])
    raised = variance[:, own].sum(axis=1) / squares[:, own].sum(axis=1)
    pooled_squares = raised * np.sum(terms[..., own].sum(axis=2) ** 2, axis=1)
    sd = np.sqrt(np.maximum(pooled_squares, 0.75 * floors.sum(axis=1)))

    error = 0
    if refits:
        drawn = np.array([[d.pooled(lag) for lag in lags] for d in refits])
        sums[:, own] -= drawn.mean(axis=0)[:, None] / p
        variance_of_z = np.maximum(drawn.var(axis=0, ddof=1) / sd**2, 1) * (1 + 1 / len(refits))
        taken = [np.sum(fit.x * (fit.lag(lag) @ fit.x)) - fit.pooled(lag) for lag in lags] / sd
        error = np.hypot(np.sqrt(variance_of_z - 1), 0.15 * np.maximum(np.abs(taken) - 8, 0))
    pooled = 2 * stats.norm.sf(np.abs(sums[:, own].sum(axis=1)) / sd / np.hypot(1, error))

    if refits and p > 1:
        draws = np.array([[d.own(lag) for lag in lags] for d in refits])
        apart = draws.mean(axis=0) - draws.mean(axis=(0, 2))[:, None]
        noise = draws.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / len(refits)
        kept = np.maximum(1 - noise / apart.var(axis=1, ddof=1, keepdims=True), 0)
        sums[:, own] = (sums[:, own] - kept * apart) / np.sqrt(1 + kept * noise / variance[:, own])

    z, shares = sums / np.sqrt(variance), (u / u.sum() + 1 / len(u)) / 2
    lightness = np.maximum(z**2 - 3, 0) * np.sum(terms**4, axis=1) / squares**2 / 12
    tails = 2 * stats.norm.sf(np.abs(z) * (1 + lightness))
    pairs = np.take_along_axis(tails, np.abs(z * ~own).argmax(axis=2)[..., None], 2)[later]

    v = np.hstack((terms[..., own] * np.sqrt(u[:, None] / variance[:, own])[:, None])[later])
    form = v @ v.T - np.diag(np.sum(v**2, axis=1))
    mixed = u[later] @ np.sum(z[later][:, own] ** 2, axis=1) - np.sum(v**2)
    mixed /= np.sqrt(max(2 * np.sum(form**2), p * np.sum(u[later] ** 2)))
    return {
        "own_pooled": any_of(np.min(pooled / shares)),
        "own_mixed": skewed_tail(mixed, skewness(form)),
        "one_series": any_of(p * np.min(tails[:, own] / shares[:, None])),
        "one_pair": any_of(pairs.size * (p - 1) * pairs.min()),
    }


def combined(pvalues, weights):
    mean = np.log(stats.hmean(pvalues, weights=weights))
    log = np.interp(mean, combination.QUANTILES, combination.LEVELS)
    return np.exp(log + min(mean - combination.QUANTILES[0], 0))


def seasonal_lag(fit, refits, lag, order):
    """All the evidence at one lag: G, the pooled z, the worst series and the worst pair."""
    own = own_parts(fit, refits, {lag: 1}, order)
    g = skewed_tail(*lagged_g(fit, refits, "x", "x", {lag: 1}))
    pooled = -np.log1p(-own["own_pooled"])  # One lag is no search.
    return any_of(combined([g, pooled, own["one_series"], own["one_pair"]], [0.4, 0.25, 0.2, 0.15]))


def verdict(y, order, nlags, samples=(), exog=None, period=None):
    """The dropped rows, the parts and the p-value of a VAR with a constant.

    One with lags needs the bootstrap's ``samples``, each with its presample rows. ``period`` is
    the season of dated rows, such as 12 for months, and must lie beyond ``nlags``.
    """

    def regression(y, dummies):
        lags = [y[order - j : -j] for j in range(1, order + 1)]
        fixed = [np.ones(len(y) - order), *([] if exog is None else [exog])]
        return y[order:], np.column_stack([*fixed, np.eye(len(y) - order)[:, dummies], *lags])

    dropped = dropped_rows(*regression(y, []), order)
    fit, *refits = (Dense(*regression(each, dropped)) for each in [y, *samples])
    u = {lag: 1 / max(lag - order, 1) for lag in range(max(order, 1), nlags + 1)}
    lengths = [period] if period else [4, 5, 7, 12, 24, 52]
    seasons = [s for s in lengths if order < s <= len(y) / 3]
    parts = g_parts(fit, refits, u, seasons) | own_parts(fit, refits, u, order)
    if period:
        parts["seasonal_lag"] = seasonal_lag(fit, refits, period, order)
    weights = [combination.WEIGHTS[part] for part in parts]
    return dropped, parts, combined(list(parts.values()), weights)
