"""The simulation models of Li, Lam, Yao and Yao."""

import numpy as np

from hdwn_statsmodels.simulation.processes import Coefficient, Process, check_choice
from hdwn_statsmodels.support.arguments import check_int
from hdwn_statsmodels.support.types import Array, Seed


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
