"""Checks of the arguments that the public functions share."""

import numbers
from collections.abc import Hashable, Sequence

import numpy as np

from hdwn_statsmodels.support.types import Seed

MIN_ROWS = 5
DEFAULT_NLAGS = 10


def check_int(value: object, name: str, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def check_real(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    return float(value)


def check_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_signif(signif: object) -> float:
    level = check_real(signif, "signif")
    if not 0 < level < 1:
        raise ValueError(f"signif must lie strictly between 0 and 1 (0.05 is 5%), not {signif}.")
    return level


def check_kurtosis(kurtosis: object) -> float:
    moment = check_real(kurtosis, "kurtosis")
    if not 1 <= moment < 1e50:
        raise ValueError(
            f"kurtosis must be finite and at least 1, not {kurtosis}. It is the fourth "
            "moment (3 for Gaussian noise), not the excess."
        )
    return moment


def check_nlags(nlags: object, nobs: int) -> int:
    """The value, if the sample can carry that many lags."""
    count = check_int(nlags, "nlags", 1)
    if count > nobs - 3:
        raise ValueError(
            f"nlags={count} needs at least {count + 3} rows, and there are {nobs}. "
            f"Use nlags <= {nobs - 3}."
        )
    return count


def default_nlags(nobs: int, order: int, seasons: Sequence[int] = ()) -> int:
    """10, the order plus 2 or two seasons; at most T/4, but past the order and through a season."""
    season = max((length for length in seasons if length <= nobs / 2), default=0)
    wanted = min(max(DEFAULT_NLAGS, order + 2, 2 * season), max(nobs // 4, order + 1, season))
    return min(wanted, nobs - 3)


def entropy(rng: Seed) -> int:
    """One integer from which all the random streams of a call are derived."""
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a numpy Generator or None, not {rng!r}."
        ) from error


def listing(names: Sequence[Hashable], most: int = 6) -> str:
    """Quote names for a message, with a count in place of a long tail."""
    shown = ", ".join(f"'{name}'" if isinstance(name, str) else str(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def series_words(names: Sequence[Hashable], most: int = 6) -> str:
    """A bare number in a sentence would not read as a name."""
    return ("" if isinstance(names[0], str) else "series ") + listing(names, most)


def name_in_a_sentence(name: Hashable) -> str:
    """A series' name as it stands if it is one word, and else as ``series_words`` gives it."""
    return name if isinstance(name, str) and name.isidentifier() else series_words([name])


def in_words(items: Sequence[object], last: str) -> str:
    """A list such as "4, 5 or 7", whose ``last`` two items this word joins."""
    *first, final = map(str, items)
    return f"{', '.join(first)} {last} {final}" if first else final
