"""The verdict on a VAR of up to 600 rows in plain code, in the order of docs/adaptive.md."""

from functools import partial

import numpy as np
from reference import skewed_tail, skewness
from scipy import stats

from hdwn_statsmodels.procedures.adaptive import combination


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
    shares = np.max(first**2 / np.sum(first**2, axis=0), axis=1)
    for is_lone in [True] * int(shares.max() >= 0.75) + [False] * 3:
        rows = standing_out(outlyingness(errors, nobs - design.shape[1]), most)
        if targets.shape[1] > 1:
            rows |= wild_cells(errors, m, order, most)
        if is_lone:
            rows &= {shares.argmax()}
        more = sorted(dominant | rows)
        out = sorted({t + lag for t in more for lag in range(order + 1) if t + lag < nobs})
        if (
            not len(dominant) < len(more) <= most + (shares.max() >= 0.75)
            or design.shape[1] + len(out) > 0.75 * nobs
        ):
            break
        kept = np.delete(np.arange(nobs), out)
        errors = targets - design @ np.linalg.lstsq(design[kept], targets[kept], rcond=None)[0]
        stretches = np.split(more, np.flatnonzero(np.diff(more) > 1) + 1)
        events = np.array([first[stretch].sum(axis=0) for stretch in stretches])
        events /= np.sqrt(np.sum(errors[kept] ** 2, axis=0) / nobs)
        white = standardize(errors[kept]) @ whitening(np.corrcoef(errors[kept].T), len(kept))
        root = np.linalg.lstsq(standardize(errors[kept]), standardize(white), rcond=None)[0]
        both = np.hstack([events, events @ root])
        signed = (np.sort(np.vstack([0 * x[:1], x.clip(0)]), axis=0) for x in (both, -both))
        total = sum(np.minimum(x, x[-2]).sum(axis=0) for x in signed)
        if np.any((total / nobs) ** 2 * nobs**0.5 > 0.3):
            break
        dominant, dropped = set(more), out
    return dropped


def forecast_sizes(errors, m):
    """The gamma regression's forecast of each row's size, and the p-value of its Wald test."""
    free = np.diag(m) > 1e-6
    sizes = np.mean(standardize(errors) ** 2, axis=1) * free / np.diag(m).clip(1e-6)
    x = np.ones((len(sizes), 4))
    for j, memory in enumerate((0.3, 0.7, 0.93), 1):
        total, count = np.median(sizes[free]), 1.0
        for t, size in enumerate(sizes):
            x[t, j] = np.log(total / count)
            total, count = memory * total + size, memory * count + free[t]
    seen, sizes = x[free], sizes[free]
    coefs = np.linalg.lstsq(seen, np.log(sizes), rcond=None)[0]
    coefs[0] += np.log(np.mean(sizes / np.exp(seen @ coefs)))
    for _ in range(8):
        surprises = np.minimum(sizes / np.exp(seen @ coefs), 10) - 1
        coefs += np.linalg.lstsq(seen, surprises, rcond=None)[0]
    wald = len(seen) * np.var(seen @ coefs) / np.var(surprises)
    rises = stats.pearsonr(seen @ coefs, seen[:, 1]).statistic > 0
    return np.exp(x @ coefs), stats.chi2.sf(wald, 3) if rises else 1


def row_weights(targets, design):
    """A column of weights, which are all one if the rows' sizes cannot be forecast."""
    m = residual_maker(design)
    sizes, pvalue = forecast_sizes(m @ targets, m)
    if pvalue >= 0.001 or np.var(np.log(sizes)) < 0.01:
        return np.ones((len(m), 1))
    w = sizes[:, None] ** -0.5
    for _ in range(3):
        weighted = residual_maker(w * design)
        w = forecast_sizes(weighted @ (w * targets) / w, weighted)[0][:, None] ** -0.5
    free = np.diag(m) > 1e-6
    mean = np.mean(1 - np.diag(m)[free])
    for _ in range(3):
        leverage = (1 - np.diag(residual_maker(w * design))) * free
        odds_ratio = leverage / (1 - leverage) / (2 * mean / (1 - mean))
        w = w / np.sqrt(np.maximum(odds_ratio, 1))[:, None]
    return w / np.sqrt(np.mean(w**2))


class Dense:
    """M, E, X and b of one regression with the row weights w, and the sums of the parts.

    ``next_lag`` is the first lag that the model lacks, which has no use in the ``blank`` rows.
    """

    def __init__(self, targets, design, w, next_lag=None, blank=()):
        targets, design, self.w = w * targets, w * design, w
        self.m = m = residual_maker(design)
        self.nobs, self.df = len(m), round(np.trace(m))
        self.weight = np.where(np.diag(m) > 1e-8, 1 / np.diag(m).clip(1e-8), 0)
        leverages = 1 - np.diag(m)[self.weight > 0]
        self.model_error = np.average(leverages, weights=leverages) ** 2
        self._solver = np.linalg.pinv(m * m, rcond=1e-12, hermitian=True)
        self.e = standardize(m @ targets)
        self.x, self.b = self.white(self.e), None
        if next_lag is not None:
            without = residual_maker(np.hstack([design, np.eye(self.nobs)[:, blank]]))
            self.b, self.b_df = standardize(without @ (w * next_lag)), self.df - len(blank)

    def white(self, x, df=None):
        return standardize(x @ whitening(x.T @ x / self.nobs, df or self.df))

    def series(self, name):
        if name == "white b":
            return self.white(self.b, self.b_df)
        if name == "unweighted b":
            return self.white(standardize(self.m @ (self.b / self.w**2)), self.b_df)
        return getattr(self, name)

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
        left, sizes, _ = np.linalg.svd(self.m @ (self.w * columns), False)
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


def any_of(bound):
    return -np.expm1(-bound)


def worst(tests):
    return any_of(len(tests) * skewed_tail(*max(tests)))


def lagged_g(fit, refits, present, past, weights):
    """z and the skewness of G, where ``present`` and ``past`` name some ``Dense.series``."""

    def g(d):
        return d.g(d.series(present), d.lagged_gram(d.series(past), weights))

    v, _, sd, skew = g(fit)
    if not refits:
        return v / sd, skew
    drawn = [g(refit)[0] for refit in refits]
    missed = np.mean(drawn) * fit.model_error * past.endswith("b")
    sd = np.hypot(sd * np.sqrt(1 + 1 / len(refits)), missed * fit.model_error)
    return (v - np.mean(drawn) - missed) / max(sd, np.std(drawn, ddof=1)), skew


def g_parts(fit, refits, u, order, seasons):
    noise = np.sqrt(1 + 1 / len(refits)) if refits else 1
    lagged = partial(lagged_g, fit, refits)

    def along(places, is_season):
        """The worst of the patterns, with its variance from what it leaves of X."""

        def factor(columns):
            drawn = [d.g(d.x, d.pattern(columns))[:2] for d in refits] or [(0, 1)]
            return 1 + max(np.divide(*np.sum(drawn, axis=0)), 0) * (1 + fit.model_error)

        def if_steady(columns):
            w = fit.pattern(columns)
            expected = np.trace(w) * fit.x.size / fit.df
            return (np.sum(fit.x * (w @ fit.x)) / factor(columns) - expected) / np.trace(w) ** 0.5

        columns = max(places, key=if_steady)
        w, free = fit.pattern(columns), np.diag(fit.m).clip(0)
        left = (fit.x - w @ fit.x) * np.sqrt(free / (free - np.diag(w)).clip(1e-3))[:, None]
        _, center, sd, skew = fit.g(fit.m @ left, w)
        sd = sd if is_season else np.sqrt(sd * fit.g(fit.x, w)[2])
        sd *= factor(columns) * noise
        z = (fit.g(fit.x, w)[0] + center - factor(columns) * center) / sd
        leverage = np.average(np.diag(w) * fit.weight, weights=np.diag(w) * np.sum(fit.x**2, 1))
        leverage = leverage if is_season else 1 / fit.df
        f = min(8 / max(skew, 1e-9) ** 2, np.trace(w) * min(fit.x.shape[1], fit.df))
        tail = stats.f.sf(1 + z * np.sqrt(2 / f), f, f * (1 / leverage - 1))
        return any_of(len(places) * tail)

    time = np.arange(fit.nobs)[:, None]
    near, lead, loud = ("x", u), ("e", u), {}
    if refits:
        next_lags = {j: u[order + 1 + j] for j in range(3) if order + 1 + j in u}
        near, lead = ("white b", next_lags), ("b", next_lags)
        if np.ptp(fit.w):
            loud["loud_rows"] = skewed_tail(*lagged("x", "unweighted b", {0: 1}))
    return loud | {
        "near": skewed_tail(*lagged("x", *near)),
        "spread": skewed_tail(*lagged("x", "x", dict.fromkeys(u, 1))),
        "common": skewed_tail(*lagged("e", "e", u)),
        "factor_lead": skewed_tail(*lagged("x", *lead)),
        "one_lag": worst([lagged("x", "x", {lag: 1}) for lag in u]),
        "shift": along([1.0 * (time >= i * fit.nobs // 8) for i in range(1, 8)], False),
        "season": along([1.0 * (time % s == np.arange(s)) for s in seasons], True),
    }


def lag_shares(u):
    return 0.8 * u / u.sum() + 0.2 / len(u)


def single_z(fit, present, past):
    """That of each present series with each past one."""
    products = present[:, :, None] * past[:, None, :]
    floor = 0.8 * np.sum(past**2, axis=0) * fit.nobs / fit.df
    variances = np.sum(products**2 * fit.weight[:, None, None], axis=0)
    return products.sum(axis=0) / np.sqrt(np.maximum(variances, floor))


def clipped(past):
    return np.clip(standardize(past), -2, 2) * np.sqrt(np.mean(past**2, axis=0))


def one_lag_t(fit, present, past):
    """The sum, the variance and the df of the t test of one past series in one equation."""
    c, scaled = clipped(past), present * np.sqrt(fit.weight)
    c *= (past @ past) / (c @ past)
    left, df = scaled - past * (c @ scaled) / (c @ past), (c @ c) ** 2 / np.sum(c**4)
    ordinary = (c @ c) * (left @ left) / np.count_nonzero(fit.weight)
    return c @ present, max(np.sum((c * left / (1 - 1 / df)) ** 2), 0.8 * ordinary), df


def student(t, df):
    """By Mickey's approximation."""
    return 2 * stats.norm.sf(np.sqrt((df - 0.5) * np.log(1 + t**2 / df)))


def worst_sum(sums, series):
    """The Bonferroni bound for the largest of these sums of z^2, each over all the ``series``."""
    nobs, p = series.shape
    df = p**2 / max(np.sum((series.T @ series / nobs) ** 2) - p**2 / nobs, p)
    return p * stats.chi2.sf(sums.max() * df / p, df)


def link_parts(fit, refits, weights, order):
    u = {lag: weight for lag, weight in weights.items() if lag > order}
    (nobs, p), shares = fit.x.shape, lag_shares(np.array(list(u.values())))
    gls = standardize(fit.x @ (np.linalg.pinv(fit.e, 1e-8) @ fit.x).T)
    gls = gls if p <= nobs else fit.x
    pairs, rows, columns = [], [], []
    for lag in u:
        inflation = 1
        if fit.b is None:
            step, raw = fit.centered(fit.lag(lag)), fit.e if p <= nobs else fit.x
            past, white_past = step @ raw, step @ fit.x
        else:
            step, near = fit.m @ fit.lag(lag - order - 1), {min(lag - order - 1, 2): 1}
            past, white_past = step @ fit.b, step @ fit.series("white b")
            drawn = [d.g(d.x, d.lagged_gram(d.series("white b"), near))[:2] for d in refits]
            inflation = max(1 + np.divide(*np.sum(drawn, axis=0)), 1)

        fits = np.abs(gls.T @ standardize(clipped(past))) * (1 - np.eye(p))
        tests = [one_lag_t(fit, gls[:, i], past[:, j]) for i, j in enumerate(fits.argmax(axis=1))]
        least = min(student(u / np.sqrt(v * inflation), df) for u, v, df in tests)
        pairs.append(least * p * (p - 1))
        white = fit.x if fit.b is None else fit.series("white b")
        rows.append(worst_sum(np.sum(single_z(fit, gls, white_past) ** 2, 1) / inflation, white))
        columns.append(worst_sum(np.sum(single_z(fit, fit.x, past) ** 2, 0) / inflation, fit.x))
    near = shares[:3] / shares[:3].sum()
    return {
        "one_pair": any_of(np.min(pairs / shares)),
        "one_equation": any_of(np.min(rows[:3] / near)),
        "one_leader": any_of(np.min(columns[:3] / near)),
    }


def own_parts(fit, refits, weights, order):
    (nobs, p), lags, u = fit.x.shape, list(weights), np.array(list(weights.values()))
    later = np.array(lags) > order
    past = np.array([fit.centered(fit.lag(lag)) @ fit.x for lag in lags])
    terms = fit.x * past * np.sqrt(fit.weight)[:, None]
    sums, floors = np.sum(fit.x * past, axis=1), 0.8 * np.sum(past**2, axis=1) * nobs / fit.df
    variance = np.maximum(np.sum(terms**2, axis=1), floors)
    sd = np.sqrt(np.maximum(np.sum(terms.sum(axis=2) ** 2, axis=1), 0.75 * floors.sum(axis=1)))

    error = 0
    if refits:
        drawn = np.array([[d.pooled(lag) for lag in lags] for d in refits])
        sums -= drawn.mean(axis=0)[:, None] / p
        variance_of_z = np.maximum(drawn.var(axis=0, ddof=1) / sd**2, 1) * (1 + 1 / len(refits))
        taken = [np.sum(fit.x * (fit.lag(lag) @ fit.x)) - fit.pooled(lag) for lag in lags] / sd
        error = np.hypot(np.sqrt(variance_of_z - 1), taken * fit.model_error)
    pooled = 2 * stats.norm.sf(np.abs(sums.sum(axis=1)) / sd / np.hypot(1, error))

    unknown = np.zeros((len(lags), 1))
    if refits and p > 1:
        draws = np.array([[d.own(lag) for lag in lags] for d in refits])
        apart = draws.mean(axis=0) - draws.mean(axis=(0, 2))[:, None]
        noise = draws.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / len(refits)
        kept = np.maximum(1 - noise / apart.var(axis=1, ddof=1, keepdims=True), 0)
        sums, unknown = sums - kept * apart, noise * (kept + (1 - kept) / p)

    z, shares = sums / np.sqrt(variance + unknown), lag_shares(u)
    biases, tails = np.sum(fit.x * past, axis=1) - sums, np.zeros((len(lags), p))
    for j, i in np.ndindex(tails.shape):
        total, spread, df = one_lag_t(fit, fit.x[:, i], past[j, :, i])
        spread = max(spread, floors[j, i])
        tails[j, i] = student((total - biases[j, i]) / np.sqrt(spread + unknown[j, 0]), df)
    v = np.hstack((terms * np.sqrt(u[:, None] / variance)[:, None])[later])
    form = v @ v.T - np.diag(np.sum(v**2, axis=1))
    mixed = u[later] @ np.sum(z[later] ** 2, axis=1) - np.sum(v**2)
    mixed /= np.sqrt(max(2 * np.sum(form**2), p * np.sum(u[later] ** 2)))
    return {
        "own_pooled": any_of(np.min(pooled / shares)),
        "own_mixed": skewed_tail(mixed, skewness(form)),
        "one_series": any_of(p * np.min(tails / shares[:, None])),
    }


def combined(pvalues, weights):
    mean = stats.hmean(pvalues, weights=weights)
    return mean / (1 - mean + mean**2)


def seasonal_lag(fit, refits, lag, order):
    """All the evidence at one lag: G, the pooled z, the worst series and the worst pair."""
    own = own_parts(fit, refits, {lag: 1}, order)
    g = skewed_tail(*lagged_g(fit, refits, "x", "x", {lag: 1}))
    pooled = -np.log1p(-own["own_pooled"])  # One lag is no search.
    pair = link_parts(fit, refits, {lag: 1}, order)["one_pair"]
    return any_of(combined([g, pooled, own["one_series"], pair], None))


class Model:
    """A VAR with a constant: its ``dropped`` rows, the weights ``w`` of its rows, and its ``fit``.

    ``period`` is the season of dated rows, such as 12 for months, and must lie beyond ``nlags``.
    """

    def __init__(self, y, order, nlags, exog=None, period=None):
        self.y, self.order, self.nlags, self.period = y, order, nlags, period
        nobs = len(y) - order
        self.fixed = np.column_stack([np.ones(nobs), *([] if exog is None else [exog])])
        self.dropped = dropped_rows(*self.regression(y), order)
        self.fixed = np.hstack([self.fixed, np.eye(nobs)[:, self.dropped]])
        self.w = row_weights(*self.regression(y))
        after = {t + lag for t in self.dropped for lag in range(1, order + 2) if t + lag < nobs}
        self._blank = sorted(({0} | after) - set(self.dropped))
        self.fit = self.refit(y)

    def regression(self, y):
        lags = [y[self.order - j : -j] for j in range(1, self.order + 1)]
        return y[self.order :], np.hstack([self.fixed, *lags])

    def refit(self, y):
        next_lag = np.roll(y, 1, axis=0)[: -self.order] if self.order else None
        return Dense(*self.regression(y), self.w, next_lag, self._blank)

    def verdict(self, samples=()):
        """The parts and the p-value. A model with lags needs the bootstrap's ``samples``."""
        fit, refits, order = self.fit, [self.refit(y) for y in samples], self.order
        u = {lag: 1 / max(lag - order, 1) ** 2 for lag in range(max(order, 1), self.nlags + 1)}
        lengths = [self.period] if self.period else [4, 5, 7, 12, 24, 52]
        seasons = [s for s in lengths if order < s <= len(self.y) / 3]
        parts = g_parts(fit, refits, u, order, seasons) | own_parts(fit, refits, u, order)
        parts |= link_parts(fit, refits, u, order)
        if self.period:
            parts["seasonal_lag"] = seasonal_lag(fit, refits, self.period, order)
        weights = [combination.WEIGHTS[part] for part in parts]
        return parts, combined(list(parts.values()), weights)
