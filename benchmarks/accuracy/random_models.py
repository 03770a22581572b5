"""Models that nobody chose. A seed settles the family, shape, noise, dynamics and options.

A wrong model is the same kind of fit, to data with one more term: a later lag or an MA term.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.regression.recursive_ls import RecursiveLS
from statsmodels.tsa import api as tsa
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

from benchmarks.accuracy.laws import LAWS, SPECTRA, VOLATILITIES, noise

BURN = 100
DYNAMICS = ("none", "moderate", "persistent", "unit roots", "cycles")


class Draw:
    """One run's random choices. ``setting`` records them, and ``options`` go to the test."""

    def __init__(self, seed, wrong, volatility=None, level=0.0):
        self.level = level
        self.rng = np.random.default_rng([seed, wrong])
        self.wrong, self.setting, self.options = wrong, {}, {}
        self._spectrum_rng, self._mixing = np.random.default_rng([seed, wrong, 1]), None
        self.setting["spectrum"] = "plain"
        self.setting["law"] = self.pick(list(LAWS))
        self.setting["volatility"] = self.pick(VOLATILITIES + ("steady",) * 2)
        self.setting["wild rows"] = self.pick(["none"] * 8 + ["typing error", "2020"])
        if volatility:
            self.setting.update({"volatility": volatility, "wild rows": "none"})

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share):
        return bool(self.rng.random() < share)

    def between(self, least, most):
        return round(np.exp(self.rng.uniform(np.log(least), np.log(most))))

    def shape(self, neqs, order, most_rows, least_rows=40):
        """The regressors take at most half of the rows."""
        least = max(least_rows, 2 * neqs * order + order + 12)
        nobs = self.between(least, max(least, most_rows))
        self.setting.update(p=neqs, T=nobs, k=order)
        return nobs

    def shocks(self, nobs, neqs, reach=0, correlated=True, pooled=False):
        """Innovations, burn-in included. A wrong model's are autocorrelated beyond ``reach``."""
        setting, rng = self.setting, self.rng
        u = noise(rng, setting["law"], setting["volatility"], nobs + BURN, neqs)
        if correlated and self.chance(0.6):
            rho, index = rng.uniform(0.2, 0.9), np.arange(neqs)
            distance = np.abs(index - index[:, None])
            u = u @ np.linalg.cholesky(rho ** self.pick([distance, distance > 0])).T
        if setting["wild rows"] == "2020":
            row = BURN + int(rng.uniform(0.2, 0.9) * nobs)
            u[row : row + 2] += [[-20], [15]] * rng.uniform(0.5, 1.5, (2, neqs))
        if self.wrong and pooled:  # The columns are the units of one series.
            size = self.pick([-1, 1]) * min(rng.uniform(2, 8) / (nobs * neqs) ** 0.5, 0.7)
            return lfilter([1], np.r_[1, [0] * reach, -size], u, axis=0)
        if correlated and neqs > 1 and self._spectrum_rng.random() < 0.4:
            return self._nearly_collinear(u, reach)
        return self._spoil(u, reach) if self.wrong else u

    def _nearly_collinear(self, u, reach):
        """The variances reach down to 1e-8. A fault is among the small directions, or anywhere."""
        rng, neqs = self._spectrum_rng, u.shape[1]
        kind = self.setting["spectrum"] = rng.choice(list(SPECTRA))
        mixing = SPECTRA[kind](rng, neqs, 10 ** rng.uniform(-4, -1))
        self._mixing = mixing if rng.random() < 0.5 else None
        if self.wrong:
            is_small = np.linalg.norm(mixing, axis=1) <= 0.1001
            some = is_small if rng.random() < 0.6 else slice(None)
            u[:, some] = self._spoil(u[:, some], reach)
            self.setting["fault"] += ", small directions" * (some is is_small)
        return u @ mixing

    def _spoil(self, u, reach):
        neqs, lag = u.shape[1], reach + self.pick([1, 1, 2])
        size = self.pick([-1, 1]) * min(self.rng.uniform(2, 8) / len(u) ** 0.5, 0.7)
        where = self.pick(["own", "one series", "one pair", "dense"][: 4 if neqs > 1 else 1])
        first, last = np.eye(neqs)[[0, -1]]
        matrix = {
            "own": np.eye(neqs) / neqs**0.4,
            "one series": np.outer(first, first),
            "one pair": np.outer(first, last),
            "dense": self.rng.standard_normal((neqs, neqs)) / (1.5 * neqs**0.5),
        }[where] * size
        kind = self.pick(["lag", "MA term"])
        self.setting["fault"] = f"{kind} {lag}, {where}"
        out = u.copy()
        for t in range(lag, len(u)):
            out[t] += matrix @ (out if kind == "lag" else u)[t - lag]
        return out

    def autoregress(self, u, order, kinds=DYNAMICS):
        """Own lags, up to ``order`` of them; then perhaps a random mixture of the series."""
        kind = self.setting["dynamics"] = self.pick(kinds) if order else "none"
        # With the same mixing after the dynamics, the series are nearly collinear too.
        rng, y = self.rng, u.copy() if self._mixing is None else u @ np.linalg.inv(self._mixing)
        for column in y.T if kind != "none" else ():
            first = {"persistent": rng.uniform(0.85, 0.98), "unit roots": self.pick([1, 1, 0.5])}
            roots = [first.get(kind, rng.uniform(-0.6, 0.7))]
            if kind == "cycles" and order > 1:
                roots = rng.uniform(0.6, 0.95) * np.exp(rng.uniform(0.3, 2) * np.array([1j, -1j]))
            more = rng.uniform(-0.5, 0.5, rng.integers(min(order, 4) - len(roots) + 1))
            column[:] = lfilter([1], np.poly([*roots, *more]).real, column)
        return self.mix(y) if self._mixing is None else y @ self._mixing

    def mix(self, y):
        neqs = y.shape[1]
        if self.chance(0.5):
            turn = np.linalg.qr(self.rng.standard_normal((neqs, neqs)))[0]
            y = y * self.rng.uniform(0.3, 1, neqs) @ turn
        return y

    def observe(self, y, units=3.0, missing=0.0):
        """Drop the burn-in, perhaps mistype or lose some cells, and change the units."""
        y, rng = y[BURN:].reshape(len(y) - BURN, -1).copy(), self.rng
        if self.setting["wild rows"] == "typing error":
            y[rng.integers(len(y) // 5, len(y)), 0] += self.pick([-15, 25, 200])
        if self.chance(missing):
            y[5:][rng.random(y[5:].shape) < 0.05] = np.nan
        y += self.level * np.nanstd(y, axis=0)
        return y * 10 ** rng.uniform(-units, units, y.shape[1])

    def regressors(self, nobs, count=1):
        return lfilter([1], [1, -0.5], self.rng.standard_normal((nobs, count)), axis=0)

    def width_and_order(self, least_neqs, least_order):
        order = self.pick([k for k in (0, 1, 1, 1, 2, 2, 3, 4, 6, 12) if k >= least_order])
        return self.between(least_neqs, min(50, 150 // max(order, 1))), order


def _var_data(d, least_neqs, kinds=DYNAMICS):
    neqs, order = d.width_and_order(least_neqs, 0)
    nobs = d.shape(neqs, order, 5000 if neqs * max(order, 1) <= 20 else 1000)
    return d.observe(d.autoregress(d.shocks(nobs, neqs, order), order, kinds)), order


def var(d):
    y, order = _var_data(d, 2)
    exog = d.regressors(len(y)) if d.chance(0.2) else None
    return tsa.VAR(y, exog).fit(order, trend=d.pick(["c", "c", "c", "n", "ct", "ctt"]))


def wide_var(d):
    """Like a macroeconomic panel: many series, of which some are persistent and the others not."""
    neqs, order = d.between(50, 120), d.pick([1, 1, 2])
    y, share = d.shocks(d.shape(neqs, order, 800), neqs, order), d.rng.random()
    d.setting["dynamics"] = d.pick(["unit roots", "persistent"])
    for column in y.T:
        high = 1 if d.setting["dynamics"] == "unit roots" else d.rng.uniform(0.85, 0.98)
        root = high if d.chance(share) else d.rng.uniform(-0.3, 0.5)
        column[:] = lfilter([1], [1, -root], column)
    return tsa.VAR(d.observe(y)).fit(order)


def mistyped_wide_var(d):
    d.setting["wild rows"] = "typing error"
    return wide_var(d)


def svar(d):
    nobs = d.shape(2, 2, 1000)
    y = d.observe(d.autoregress(d.shocks(nobs, 2, 2), 2), units=0.5)
    return tsa.SVAR(y, "A", A=np.array([["E", 0], ["E", "E"]])).fit(maxlags=2, maxiter=20)


def vecm(d):
    neqs, order = d.between(2, 20), d.pick([1, 2, 2, 3, 4])
    nobs, rank = d.shape(neqs, order + 1, 1000), int(d.rng.integers(neqs))
    y = d.shocks(nobs, neqs, order)
    for i, column in enumerate(y.T):
        roots = [d.rng.uniform(0, 0.8) if i < rank else 1, (order > 1) * d.rng.uniform(-0.4, 0.6)]
        column[:] = lfilter([1], np.poly(roots), column)
    d.setting.update(k=order, dynamics="unit roots")
    terms = {"deterministic": d.pick(["ci", "co", "cili", "colo"]), "seasons": d.pick([0, 0, 4])}
    return tsa.VECM(d.observe(d.mix(y), 1), k_ar_diff=order - 1, coint_rank=rank, **terms).fit()


def array(d):
    neqs = d.between(1, 50)
    nobs = d.shape(neqs, 0, 5000 if neqs <= 20 else 1000)
    return d.observe(d.autoregress(d.shocks(nobs, neqs), 0))


def array_with_design(d):
    y, order = _var_data(d, 1, ("none", "moderate", "cycles"))
    lags = [y[order - j : -j] for j in range(1, order + 1)]
    design = np.hstack([d.regressors(len(y) - order), *lags])
    d.options.update(design=design, model_order=order)
    full = np.column_stack([np.ones(len(design)), design / design.std(axis=0).clip(1e-300)])
    return y[order:] - full @ np.linalg.lstsq(full, y[order:], rcond=None)[0]


def array_with_gaps(d):
    """Up to 30% of the cells are missing: singly, by rows, or in stretches of rows."""
    y, share = array(d), d.rng.uniform(0.02, 0.3)
    width, length = d.pick([(y.shape[1], 1), (1, 1), (1, 8)])
    lost = np.repeat(d.rng.random((len(y), width)) < share, length, axis=0)[: len(y)]
    d.options.update(missing="skip")
    return np.where(lost, np.nan, y)


def trials(d):
    """A VAR pooled over groups of unequal length, which are pieces of one long sample."""
    y, order = _var_data(d, 1, ("none", "moderate", "cycles"))
    groups = np.cumsum(d.rng.random(len(y)) < 1 / (3 * order + d.between(8, 100)))
    lags = [pd.DataFrame(y).groupby(groups).shift(j) for j in range(1, order + 1)]
    design = np.hstack([np.ones((len(y), 1)), *lags])
    used = ~np.isnan(design).any(axis=1)
    scaled = design / np.abs(design[used]).max(axis=0).clip(1e-300)
    d.options.update(design=design[:, 1:], model_order=order, groups=groups, missing="skip")
    return y - scaled @ np.linalg.lstsq(scaled[used], y[used], rcond=None)[0]


def _regression(d, weighted):
    """On persistent regressors, and perhaps on lags of the series."""
    order = d.pick([0, 0, 1, 2])
    u = d.shocks(d.shape(1, order + 1, 3000), 1, order)
    d.setting["k"] = order
    x, spread = d.regressors(len(u), d.pick([1, 3])), d.rng.uniform(1, 1 + 3 * weighted, len(u))
    y = d.observe(d.autoregress(u * spread[:, None] + x[:, :1], order))[:, 0]
    lags = [y[order - j : -j] for j in range(1, order + 1)]
    design = np.column_stack([np.ones(len(y) - order), x[BURN + order :], *lags])
    return y[order:], design, spread[BURN + order :] ** -2


def ols(d):
    return OLS(*_regression(d, False)[:2]).fit()


def wls(d):
    return WLS(*_regression(d, True)).fit()


def autoreg(d):
    order = d.pick([0, 1, 1, 2, 3, 4, 12])
    y = d.observe(d.autoregress(d.shocks(d.shape(1, order + 1, 5000), 1, order), order))[:, 0]
    d.setting["k"] = order
    lags = [*range(1, order + 1), 12] if 0 < order < 4 and d.chance(0.2) else order
    return tsa.AutoReg(y, lags, d.pick(["c", "c", "ct"]), seasonal=d.chance(0.2), period=4).fit()


def ardl(d):
    order = d.pick([1, 2, 4])
    u = d.shocks(d.shape(1, order, 2000, 50), 1, order)
    x = d.regressors(len(u))
    y = d.observe(d.autoregress(u + x, order))[:, 0]
    return d.pick([tsa.ARDL, tsa.UECM])(y, order, x[BURN:], 1).fit()


def _fit(model, **options):
    return model.fit(disp=False, cov_type="none", maxiter=200, **options)


def arima(d):
    (ar, ma), diff = d.pick([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]), d.pick([0, 1])
    seasonal = d.pick([(0, 0, 0, 0)] * 3 + [(1, 0, 0, 4), (0, 1, 1, 4), (1, 0, 0, 12)])
    nobs = d.shape(1, ar + ma, 300 if seasonal[3] else 1500, 80 if seasonal[3] else 50)
    u = lfilter([1, ma * d.rng.uniform(0.3, 0.7)], [1], d.shocks(nobs, 1, ar + ma), axis=0)
    y = d.autoregress(u, ar, ("moderate", "persistent", "cycles"))
    if period := seasonal[3]:
        step = np.eye(period + 1)
        top, bottom = (-0.5, -1.0) if seasonal[1] else (0.0, -0.5)
        y = lfilter(step[0] + top * step[-1], step[0] + bottom * step[-1], y, axis=0)
    y = d.observe(y.cumsum(axis=0) if diff else y, units=0.5, missing=0.15)
    exog = d.regressors(nobs) if d.chance(0.2) else None
    options = {"order": (ar, diff, ma), "seasonal_order": seasonal}
    if d.chance(0.5):
        return tsa.ARIMA(y, exog, **options).fit(cov_type="none")
    for option in "use_exact_diffuse", "simple_differencing", "concentrate_scale":
        options[option] = d.chance(0.3) and (option != "concentrate_scale" or ar + ma > 0)
    return _fit(tsa.SARIMAX(y, exog, trend=d.pick(["n", "c"]), **options))


def unobserved_components(d):
    nobs = d.shape(1, 1, 500, 60)
    u, period = d.shocks(nobs, 2, 1, correlated=False), d.pick([None, None, 4])
    y = u[:, 0] + d.rng.uniform(0.1, 1) * u[:, 1].cumsum()
    y += d.rng.standard_normal(4)[np.arange(len(y)) % 4] if period else 0
    level, exact = d.pick(["llevel", "llevel", "lltrend"]), d.chance(0.3)
    y = d.observe(y, units=0.5, missing=0.15)
    return _fit(tsa.UnobservedComponents(y, level, seasonal=period, use_exact_diffuse=exact))


def _smoothed(d, nobs, period):
    """Additive errors, with a level and perhaps a season."""
    u = d.shocks(nobs, 1, 1)[:, 0]
    y = 50 + u + d.rng.uniform(0.2, 0.7) * (u.cumsum() - u)
    return d.observe(y + 3 * np.cos(np.pi * np.arange(len(y)) / 2) * bool(period), 0.5)[:, 0]


def exponential_smoothing(d):
    nobs, period = d.shape(1, 1, 300, 60), d.pick([None, 4])
    start = d.pick(["estimated", "estimated", "heuristic", "concentrated"])
    options = {"trend": d.chance(0.3), "seasonal": period, "initialization_method": start}
    return _fit(ExponentialSmoothing(_smoothed(d, nobs, period), **options))


def _smoothing_options(d):
    nobs, period = d.shape(1, 1, 300, 60), d.pick([None, 4])
    options = {"trend": d.pick([None, None, "add"]), "seasonal": period and "add"}
    return _smoothed(d, nobs, period), options | {"seasonal_periods": period}


def ets(d):
    y, options = _smoothing_options(d)
    error = d.pick(["add", "mul"]) if y.min() > y.mean() / 2 else "add"
    return tsa.ETSModel(y, error, **options).fit(disp=False)


def holt_winters(d):
    y, options = _smoothing_options(d)
    return tsa.ExponentialSmoothing(y, **options).fit()


def pmdarima(d):
    from pmdarima import ARIMA

    ar, diff, ma = d.pick([(1, 0, 0), (2, 1, 0), (0, 1, 1), (1, 0, 1)])
    u = lfilter([1, 0.5 * ma], [1], d.shocks(d.shape(1, ar + ma, 500, 50), 1, ar + ma), axis=0)
    y = d.autoregress(u, ar, ("moderate", "persistent", "cycles"))
    y = d.observe(y.cumsum(axis=0) if diff else y, units=0.5)
    return ARIMA((ar, diff, ma), maxiter=200, suppress_warnings=True).fit(y[:, 0])


def recursive_ls(d):
    nobs = d.shape(1, 0, 1000)
    x = np.column_stack([np.ones(nobs), d.regressors(nobs)])
    return RecursiveLS(d.observe(d.shocks(nobs, 1), 0.5)[:, 0] + x.sum(axis=1), x).fit()


def varmax(d):
    ar, ma = d.pick([(1, 0), (2, 0), (0, 1), (1, 1)])
    nobs = d.shape(2, ar + ma, 250, 80)
    u = lfilter([1, 0.5 * ma], [1], d.shocks(nobs, 2, ar + ma), axis=0)
    y = d.observe(d.autoregress(u, ar, ("moderate", "cycles")), units=0.3, missing=0.2)
    return _fit(tsa.VARMAX(y, order=(ar, ma)))


def _factor_data(d, neqs, root, missing):
    u = d.shocks(d.shape(neqs, 1, 250, 80), neqs + 1, correlated=False)
    factor = lfilter([1], [1, -d.rng.uniform(0.3, 0.85)], u[:, -1:], axis=0)
    y = factor * d.rng.uniform(0.5, 1, neqs) + lfilter([1], [1, -root], u[:, :-1], axis=0)
    y = d.observe(y, units=0.3, missing=missing)
    return pd.DataFrame(y - np.nanmean(y, axis=0)).add_prefix("y")


def dynamic_factor(d):
    return _fit(tsa.DynamicFactor(_factor_data(d, d.pick([3, 4]), 0.0, 0.0), 1, 1))


def dynamic_factor_mq(d):
    own = d.chance(0.5)
    y = _factor_data(d, d.between(4, 12), 0.3 * own, 0.3)
    return tsa.DynamicFactorMQ(y, idiosyncratic_ar1=own).fit(disp=False, tolerance=1e-5)


# Each family's share of the runs.
FAMILIES = {
    var: 36,
    svar: 1,
    vecm: 8,
    array: 10,
    array_with_design: 5,
    autoreg: 10,
    ardl: 4,
    arima: 12,
    unobserved_components: 4,
    exponential_smoothing: 3,
    recursive_ls: 1,
    varmax: 2,
    dynamic_factor: 2,
    dynamic_factor_mq: 2,
    array_with_gaps: 4,
    trials: 4,
    ols: 3,
    wls: 2,
    ets: 2,
    holt_winters: 2,
    pmdarima: 2,
}


def draw(seed, wrong=False, families=FAMILIES, volatility=None, level=0.0):
    """The setting, what to test, and the test's options. None to test if statsmodels failed.

    A given ``volatility`` also rules out wild rows, so "steady" makes the shocks i.i.d. A
    ``level`` adds that many standard deviations to each series.
    """
    d = Draw(seed, wrong, volatility, level)
    family = d.pick([family for family, share in families.items() for _ in range(share)])
    d.setting["family"] = family.__name__
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return d.setting, family(d), d.options
        except (ValueError, np.linalg.LinAlgError):
            return d.setting, None, d.options
