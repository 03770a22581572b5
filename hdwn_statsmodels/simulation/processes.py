"""Processes to simulate from: their innovations, VARMAs, and the paper's models."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from hdwn_statsmodels.support.arguments import check_int, listing
from hdwn_statsmodels.support.types import Array, Seed

Noise = Callable[[np.random.Generator, int, int, int], Array]
"""(rng, burn-in rows, kept rows, series) -> all the rows."""


def _gaussian(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    return rng.standard_normal((burn + nobs, neqs))


def _gamma(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """Gamma(4, 0.5) - 2, with fourth moment 4.5."""
    return rng.gamma(4, 0.5, (burn + nobs, neqs)) - 2


def _t5(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """Multivariate t: one chi-square draw a period."""
    return _gaussian(rng, burn, nobs, neqs) * np.sqrt(3 / rng.chisquare(5, (burn + nobs, 1)))


def _garch(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """Each series is GARCH(1,1) with alpha 0.1 and beta 0.85."""
    shocks = _gaussian(rng, burn, nobs, neqs)
    variance = np.ones(neqs)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return shocks


def _volatility(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """One log variance for all series: AR(1) with root 0.95 and standard deviation 0.8."""
    level = 0.8 * rng.standard_normal(burn + nobs)
    for t in range(1, len(level)):
        level[t] = 0.95 * level[t - 1] + math.sqrt(1 - 0.95**2) * level[t]
    return _gaussian(rng, burn, nobs, neqs) * np.exp(level / 2 - 0.16)[:, None]


def _break(rng: np.random.Generator, burn: int, nobs: int, neqs: int) -> Array:
    """The standard deviation halves mid-sample."""
    shocks = _gaussian(rng, burn, nobs, neqs)
    shocks[burn + nobs // 2 :] /= 2
    return shocks


NOISES: dict[str, Noise] = {
    "gaussian": _gaussian,
    "gamma": _gamma,
    "t5": _t5,
    "garch": _garch,
    "volatility": _volatility,
    "break": _break,
}


_BURN_IN = 100
Coefficient = Array | float


def check_choice(value: object, name: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {listing(list(choices), 20)}, not {value!r}.")


def _times(x: Array, coefficient: Coefficient) -> Array:
    return x * coefficient if np.ndim(coefficient) == 0 else x @ np.transpose(coefficient)


@dataclass(frozen=True, eq=False)
class Process:
    """y_t = sum of ar_j y_(t-j) + u_t + sum of ma_j u_(t-j), with u_t = ``root`` z_t.

    Parameters
    ----------
    neqs : int
        The number of series.
    ar, ma : sequence
        The coefficient of each lag: a p x p matrix, or a number a for a I.
    root : ndarray or float
        A square root of the innovations' covariance.
    noise : {"gaussian", "gamma", "t5", "garch", "volatility", "break"}
        The law of z. "t5" is multivariate, "garch" is each series' own, "volatility" is one
        stochastic volatility for all, and at a "break" the standard deviation halves.

    See Also
    --------
    var_process, paper_process : Ready-made processes.

    Examples
    --------
    >>> from hdwn_statsmodels.simulation import Process
    >>> Process(3, ar=[0.5], ma=[0.2]).sample(100, rng=0).shape
    (100, 3)
    """

    neqs: int
    ar: Sequence[Coefficient] = ()
    ma: Sequence[Coefficient] = ()
    root: Coefficient = 1.0
    noise: str = "gaussian"

    def __post_init__(self) -> None:
        shape = (check_int(self.neqs, "neqs", 1),) * 2
        check_choice(self.noise, "noise", NOISES)
        for coefficient in (*self.ar, *self.ma, self.root):
            if np.shape(coefficient) not in ((), shape) or not np.isfinite(coefficient).all():
                raise ValueError(
                    f"Each of ar, ma and root must be a finite number or a {shape} matrix; "
                    f"one has shape {np.shape(coefficient)}."
                )

    @property
    def cov(self) -> Array:
        """The covariance of u."""
        return _times(_times(np.eye(self.neqs), np.transpose(self.root)), self.root)

    def sample(self, nobs: int, rng: Seed = None) -> Array:
        """Draw ``nobs`` rows, after a burn-in if there are AR terms."""
        burn = len(self.ma) + (_BURN_IN if len(self.ar) else 0)
        rows = check_int(nobs, "nobs", 1)
        shocks = NOISES[self.noise](np.random.default_rng(rng), burn, rows, self.neqs)
        y = _times(shocks, self.root)
        for lag, term in enumerate([_times(y, coefficient) for coefficient in self.ma], 1):
            y[lag:] += term[:-lag]
        terms = [(lag, c) for lag, c in enumerate(self.ar, 1) if np.any(c)]
        for t in range(len(self.ar), len(y) if terms else 0):
            for lag, coefficient in terms:
                y[t] += np.dot(coefficient, y[t - lag])
        return y[burn:]


_DYNAMICS = ("weak", "moderate", "mixed", "dense", "persistent", "cointegrated", "random_walk")


def _first_lag(neqs: int, dynamics: str, rng: np.random.Generator) -> Array:
    if dynamics == "dense":
        matrix = rng.standard_normal((neqs, neqs))
        return matrix * 0.7 / np.abs(np.linalg.eigvals(matrix)).max()
    if dynamics == "mixed":
        return np.diag(np.linspace(-0.3, 0.95, neqs))
    if dynamics == "cointegrated":
        return np.diag(np.where(np.arange(neqs) < neqs // 2, 0.5, 1.0))
    root = {"weak": 0.2, "moderate": 0.5, "persistent": 0.9, "random_walk": 1.0}[dynamics]
    return root * np.eye(neqs)


def var_process(
    neqs: int,
    dynamics: str = "mixed",
    order: int = 1,
    *,
    noise: str = "gaussian",
    correlation: str = "toeplitz",
    rotate: bool = False,
    rng: Seed = 0,
) -> Process:
    """A VAR of the kinds used in the accuracy study.

    Parameters
    ----------
    neqs : int
        The number of series.
    dynamics : str
        A1 is 0.2 I ("weak"), 0.5 I ("moderate"), 0.9 I ("persistent"), I
        ("random_walk"), diagonal from -0.3 to 0.95 ("mixed"), random with
        spectral radius 0.7 ("dense"), or half 0.5 and half 1 ("cointegrated").
    order : int
        0 gives white noise. Above 1, "mixed" and "weak" get A2 = -0.2 I; all
        other later lags are zero.
    noise : str
        See ``Process``.
    correlation : {"toeplitz", "factor", "none"}
        The innovations' correlation: 0.6^|i-j|, 0.7 for all pairs, or 0.
    rotate : bool
        Turn A1 by a random rotation, which keeps its roots and fills it.
    rng : int, numpy.random.Generator or None
        Seeds the random matrices.

    Returns
    -------
    Process
        Its ``sample`` draws the data.

    See Also
    --------
    Process : Any VARMA.

    Examples
    --------
    >>> from hdwn_statsmodels.simulation import var_process
    >>> var_process(4, "persistent", noise="garch").sample(50, rng=0).shape
    (50, 4)
    """
    neqs, order = check_int(neqs, "neqs", 1), check_int(order, "order", 0)
    check_choice(dynamics, "dynamics", _DYNAMICS)
    check_choice(correlation, "correlation", ("toeplitz", "factor", "none"))
    generator = np.random.default_rng(rng)
    first = _first_lag(neqs, dynamics, generator)
    if rotate:
        turn = np.linalg.qr(generator.standard_normal((neqs, neqs)))[0]
        first = turn @ first @ turn.T
    ar: list[Coefficient] = [first, -0.2 if dynamics in ("mixed", "weak") else 0.0]
    ar += [0.0] * order
    distance = np.abs(np.subtract.outer(np.arange(neqs), np.arange(neqs)))
    cov = {"toeplitz": 0.6**distance, "factor": 0.7 ** (distance > 0), "none": np.eye(neqs)}
    return Process(neqs, ar[:order], root=np.linalg.cholesky(cov[correlation]), noise=noise)


def _random_root(neqs: int, rank: int, rng: np.random.Generator) -> Array:
    """The symmetric square root of (4/p) E E', with E uniform on (-1, 1)."""
    left, singular, _ = np.linalg.svd(rng.uniform(-1, 1, (neqs, rank)), full_matrices=False)
    return (left * singular * 2 / np.sqrt(neqs)) @ left.T


def paper_process(
    neqs: int,
    noise: str = "I",
    cov: str = "III",
    *,
    ar: float = 0.0,
    ma: float = 0.0,
    ma_rank: float = 0.0,
    rng: Seed = 0,
) -> Process:
    """One of the paper's models.

    Parameters
    ----------
    neqs : int
        The number of series.
    noise : {"I", "II"}
        Gaussian, or Gamma(4, 0.5) - 2 with fourth moment 4.5.
    cov : {"III", "IV"}
        The identity, or (4/p) A A' with A uniform on (-1, 1).
    ar : float
        a in the VAR(1) alternative, A = a I.
    ma : float
        a in model (V), A1 = a I.
    ma_rank : float
        r in model (VI): A1 is random, of rank max(1, [p r]).
    rng : int, numpy.random.Generator or None
        Seeds the random matrices of (IV) and (VI).

    Returns
    -------
    Process
        Its ``sample`` draws the data.

    See Also
    --------
    Process : Any VARMA.

    References
    ----------
    Li, Lam, Yao and Yao (2019). On testing for high-dimensional white noise.
    *Annals of Statistics* 47.

    Examples
    --------
    >>> from hdwn_statsmodels.simulation import paper_process
    >>> paper_process(20, "II", ma=0.07).sample(100, rng=0).shape
    (100, 20)
    """
    neqs = check_int(neqs, "neqs", 1)
    check_choice(noise, "noise", ("I", "II"))
    check_choice(cov, "cov", ("III", "IV"))
    if not 0 <= ma_rank <= 1:
        raise ValueError(f"ma_rank is a share of the series, between 0 and 1, not {ma_rank}.")
    if ma and ma_rank:
        raise ValueError("ma is model (V) and ma_rank is model (VI). Pass one of them.")
    generator = np.random.default_rng(rng)
    root = _random_root(neqs, neqs, generator) if cov == "IV" else 1.0
    moving: list[Coefficient] = [ma] if ma else []
    if ma_rank:
        moving = [_random_root(neqs, max(1, round(neqs * ma_rank)), generator)]
    return Process(neqs, [ar] if ar else [], moving, root, "gaussian" if noise == "I" else "gamma")
