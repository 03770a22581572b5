"""Random models with the regressors that applied work controls for, and random panels.

Besides those, a seed draws what the plain sweep holds fixed: the horizon, the dates, the level of
the series and the digits that a file keeps.
"""

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.tsa import api as tsa

from benchmarks.accuracy.random_models import BURN, DYNAMICS

KINDS = "none", "i.i.d.", "random walks", "steps", "spline", "harmonics", "seasons", "years"
EFFECTS = "pooled", "units", "demeaned", "periods", "both"


def spline(nobs, df):
    """Cubic B-splines, without the one that the constant makes redundant."""
    knots = np.r_[[0] * 3, np.linspace(0, 1, max(df, 3) - 1), [1] * 3]
    return BSpline.design_matrix(np.linspace(0, 1, nobs), knots, 3).toarray()[:, 1:]


def harmonics(nobs, period, count):
    angles = 2 * np.pi * np.arange(nobs)[:, None] * np.arange(1, count + 1) / period
    return np.hstack([np.cos(angles), np.sin(angles)])


def dummies(codes):
    return 1.0 * (codes[:, None] == np.unique(codes)[1:])


def controls(d, nobs, most=80):
    """Regressors on up to a third of the rows."""
    kind, time, most = d.pick(KINDS), np.arange(nobs), min(nobs // 3, most)
    count, period = d.between(2, most), d.pick([s for s in (4, 7, 12, 24, 52) if s <= most])
    cycle = d.pick([24, 52, 365.25] if nobs > 400 else [24, 52])
    x = {
        "none": lambda: np.zeros((nobs, 0)),
        "i.i.d.": lambda: d.rng.standard_normal((nobs, count)),
        "random walks": lambda: d.rng.standard_normal((nobs, count)).cumsum(axis=0) / nobs**0.5,
        "steps": lambda: 1.0 * (time[:, None] >= d.rng.choice(time[16:-2], count, replace=False)),
        "spline": lambda: spline(nobs, count),
        "harmonics": lambda: harmonics(nobs, cycle, int(min(count // 2, cycle // 2 - 1))),
        "seasons": lambda: dummies(time % period),
        "years": lambda: dummies(time * (count + 1) // nobs),
    }[kind]()
    d.setting.update(regressors=kind, m=x.shape[1])
    if d.chance(0.3):
        longest = max(period * (kind == "seasons"), d.pick([4, 6, 12, 24]))
        d.options["nlags"] = max(min(longest, nobs // 3), d.setting["k"] + 3)
    return x


def _with_effect(d, u, x):
    """The regressors' effect, which the burn-in lacks."""
    u = u.copy()
    u[BURN:] += x @ d.rng.standard_normal((x.shape[1], u.shape[1])) / max(x.shape[1], 1) ** 0.5
    return u


def _saved(d, y):
    """At some level, perhaps with dates, and perhaps to four decimals."""
    y = y + d.pick([0, 0, 30]) * y.std(axis=0)
    # In a small direction, rounding would be an error of measurement that the model lacks.
    if d.chance(0.2) and d.setting["spectrum"] == "plain":
        y = np.round(y / y.std(axis=0), 4)
    frequency = d.pick([None, None, "QS", "MS", "W", "D", "B", "h"])
    return pd.DataFrame(
        y, frequency and pd.date_range("1800-01-01", periods=len(y), freq=frequency)
    )


def _data(d, neqs, order, kinds=DYNAMICS):
    nobs = d.shape(neqs, 2 * order, 1500 if neqs < 8 else 600, 60)
    d.setting["k"] = order
    u, x = d.shocks(nobs, neqs, order), controls(d, nobs)
    y = _saved(d, d.observe(d.autoregress(_with_effect(d, u, x), order, kinds), units=1))
    return y, pd.DataFrame(x, y.index).add_prefix("x")


def ols(d):
    y, x = _data(d, 1, 0)
    if d.chance(0.2):
        y[d.rng.random(len(y)) < 0.1] = np.nan
    return OLS(y, x.assign(const=1.0), missing="drop").fit()


def wls(d):
    """The weights need not be the right ones."""
    y, x = _data(d, 1, 0)
    return WLS(y, x.assign(const=1.0), d.rng.uniform(1, 4, len(y))).fit()


def array(d):
    y, x = _data(d, d.between(1, 30), 0)
    d.options.update({"design": x} if x.shape[1] else {})
    return y


def array_with_lags(d):
    order = d.pick([1, 2])
    y, x = _data(d, d.between(1, 5), order, ("none", "moderate", "cycles"))
    lags = [y.shift(j) for j in range(1, order + 1)]
    d.options.update(design=np.hstack([x, *lags])[order:], model_order=order)
    return y[order:]


def autoreg(d):
    order = d.pick([1, 1, 2, 4])
    y, x = _data(d, 1, order)
    return tsa.AutoReg(y[0], order, exog=x if x.shape[1] else None).fit()


def var(d):
    order = d.pick([0, 1, 1, 2, 3])
    y, x = _data(d, d.between(2, 15), order)
    return tsa.VAR(y.add_prefix("y"), x if x.shape[1] else None).fit(order)


def vecm(d):
    neqs = d.between(2, 6)
    nobs, rank = d.shape(neqs, 4, 600, 80), int(d.rng.integers(1, neqs))
    d.setting.update(k=2, dynamics="unit roots")
    u, x = d.shocks(nobs, neqs, 2), controls(d, nobs)
    y = _with_effect(d, u, x)
    for i, column in enumerate(y.T):
        column[:] = lfilter([1], np.poly([0.5 if i < rank else 1, 0.3]), column)
    exog = x if x.shape[1] else None
    return tsa.VECM(d.observe(d.mix(y), 1), exog, coint_rank=rank, deterministic="co").fit()


def arima(d):
    """A regression with ARIMA errors."""
    ar, diff, ma = d.pick([(1, 0, 0), (2, 0, 0), (1, 0, 1), (0, 0, 1), (0, 1, 1), (1, 1, 0)])
    nobs = d.shape(1, ar + ma, 300, 80)
    u = lfilter([1, 0.5 * ma], [1], d.shocks(nobs, 1, ar + ma), axis=0)
    y, x = d.autoregress(u, ar, ("moderate", "persistent", "cycles")), controls(d, nobs, 20)
    y = d.observe(_with_effect(d, y.cumsum(axis=0) if diff else y, x), units=0.3)
    model = tsa.ARIMA(y, x if x.shape[1] else None, (ar, diff, ma))
    return model.fit(cov_type="none", method_kwargs={"maxiter": 200})


def _long_frame(d, units, length, order, common, effects):
    u = d.shocks(length, units + 1, order, correlated=False, pooled=True)
    loadings = {"none": 0, "equal": 1, "unequal": d.rng.uniform(0, 2, units)}[common]
    u = u[:, 1:] + d.rng.uniform(0.3, 1.2) * loadings * u[:, :1]
    x = lfilter([1], [1, -0.7], d.rng.standard_normal(u.shape), axis=0)
    y = lfilter([1], [1, -0.5 * order], u + x, axis=0)
    y += d.rng.standard_normal(units) * (effects not in ("pooled", "periods"))
    dates = pd.date_range("1950", periods=length, freq=d.pick(["YS", "QS", "MS"]))
    index = pd.MultiIndex.from_product([range(units), dates], names=["id", "date"])
    columns = {"y": y[BURN:], "x": x[BURN:]} | ({"lag": y[BURN - 1 : -1]} if order else {})
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)


def panel(d):
    """Pooled least squares, or an array. A unit may enter late or leave early."""
    units = d.between(3, 120)
    length = min(max(d.between(4, 100), 100 // units), 1500 // units)
    common, effects = d.pick(["none", "none", "equal", "unequal"]), d.pick(EFFECTS)
    order = int(effects in ("pooled", "periods") and length > 5 and d.chance(0.3))
    d.setting.update(p=1, T=units * length, k=order, regressors=f"panel, {effects}", common=common)
    d.setting["wild rows"] = d.setting["wild rows"].replace("typing error", "none")
    frame = _long_frame(d, units, length, order, common, effects)
    (unit, period), labels = (
        frame.index.codes,
        d.pick(["unbalanced", "unbalanced", "dated", "none"]),
    )
    if labels == "unbalanced":
        first, last = d.rng.integers(length // 3 + 1, size=(2, units))
        frame = frame[(period >= first[unit]) & (period < length - last[unit] // 2)]
        unit, period = frame.index.codes
    if labels == "none":
        frame, d.options["groups"] = frame.reset_index(drop=True), unit
    if effects == "demeaned":
        frame -= frame.groupby(unit).transform("mean")
        d.options["design"] = frame[["x"]]
        return frame["y"]
    added = [dummies(unit)] * (effects in ("units", "both"))
    added += [dummies(period)] * (effects in ("periods", "both") and length <= 60)
    return OLS(frame["y"], np.hstack([frame.assign(y=1.0), *added])).fit()


FAMILIES = {
    ols: 3, wls: 1, array: 2, array_with_lags: 1, autoreg: 3, var: 4, vecm: 1, arima: 1, panel: 8,
}  # fmt: skip
