"""The noise of the random sweeps: a law, a volatility, and the spectrum of its covariance."""

import numpy as np
from scipy.signal import lfilter


def _t(rng, shape):
    df = rng.choice([3, 4, 6])
    return rng.standard_t(df, shape) * np.sqrt(1 - 2 / df)


def _lognormal(rng, shape):
    sigma = rng.uniform(0.5, 1.2)
    return np.expm1(sigma * rng.standard_normal(shape) - sigma**2 / 2) / np.expm1(sigma**2) ** 0.5


def _gamma(rng, shape):
    k = rng.choice([0.5, 1, 4])
    return (rng.gamma(k, size=shape) - k) / np.sqrt(k)


def _mostly_zeros(rng, shape):
    share = rng.uniform(0.1, 0.4)
    rain = (rng.random(shape) < share) * rng.exponential(size=shape)
    return (rain - share) / np.sqrt(share * (2 - share))


def _rare_counts(rng, shape):
    rate = rng.uniform(0.03, 0.3)
    return (rng.poisson(rate, shape) - rate) / np.sqrt(rate)


def _binary(rng, shape):
    share = rng.uniform(0.05, 0.5)
    return ((rng.random(shape) < share) - share) / np.sqrt(share * (1 - share))


def _crashes(rng, shape):
    """Gaussian, with a fall of 4 to 12 standard deviations in all series on 1% of the rows."""
    fall = (rng.random((shape[0], 1)) < 0.01) * rng.uniform(4, 12, (shape[0], 1))
    return (rng.standard_normal(shape) - fall + 0.08) / 1.3


def _mixed(rng, shape):
    laws = rng.choice([name for name in LAWS if name != "mixed"], shape[1])
    return np.hstack([LAWS[name](rng, (shape[0], 1)) for name in laws])


# Each has mean zero and a variance of about one.
LAWS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t": _t,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "mostly zeros": _mostly_zeros,
    "rare counts": _rare_counts,
    "binary": _binary,
    "rounded": lambda rng, shape: np.round(0.7 * rng.standard_normal(shape)) / 0.75,
    "crashes": _crashes,
    "mixed": _mixed,
}
VOLATILITIES = ("steady", "garch", "leverage", "stochastic", "seasonal", "break")


def _garch(z, rise, fall):
    u, variance = z.copy(), np.ones(z.shape[1])
    for row in u:
        row *= np.sqrt(variance)
        variance = 0.05 + np.where(row < 0, fall, rise) * row**2 + 0.85 * variance
    return u


def noise(rng, law, volatility, nobs, neqs):
    z, time = LAWS[law](rng, (nobs, neqs)), np.arange(nobs)[:, None]
    if volatility == "garch":
        return _garch(z, 0.1, 0.1)
    if volatility == "leverage":
        return _garch(z, 0.02, 0.16)
    if volatility == "stochastic":
        width = rng.choice([1, neqs])
        return z * np.exp(lfilter([0.125], [1, -0.95], rng.standard_normal((nobs, width)), axis=0))
    if volatility == "seasonal":
        return z * (1 + 0.6 * np.cos(2 * np.pi * time / rng.choice([4, 7, 12])))
    if volatility == "break":
        return z * np.where(time < rng.uniform(0.4, 0.85) * nobs, 1, rng.choice([0.4, 2.5]))
    return z


def _decaying(rng, neqs, least):
    return (
        np.geomspace(1, least, neqs)[:, None] * np.linalg.qr(rng.standard_normal((neqs, neqs)))[0]
    )


def _factors(rng, neqs, least):
    """A few factors and tiny errors, as in a yield curve."""
    count = min(rng.integers(1, 4), neqs - 1)
    sizes = np.where(np.arange(neqs) < count, (neqs / count) ** 0.5, least)
    return sizes[:, None] * np.linalg.qr(rng.standard_normal((neqs, neqs)))[0]


def _spreads(rng, neqs, least):
    """The last few series are nearly differences of others."""
    matrix, free = np.eye(neqs), max(neqs - rng.integers(1, 4), 1)
    for i in range(free, neqs):
        matrix[rng.choice(free, min(free, 2), replace=False), i] = [1, -1][: min(free, 2)]
        matrix[i, i] = least
    return matrix


# Each mixes the shocks so that the last of them have about this least standard deviation.
SPECTRA = {"decaying": _decaying, "factors": _factors, "spreads": _spreads}
