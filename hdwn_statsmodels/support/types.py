"""Types shared by the package."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = Array | slice
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


@dataclass(frozen=True)
class Note:
    """Something to tell the user. Code goes by its ``code`` and ``severity``, never by its text.

    A "reminder" is only printed. A "doubt" says why a test's conclusion may be wrong. It is "moot",
    and not printed, if that test ``errs`` the other way. An "alert" changes how the verdict reads,
    so it is printed in the headline.
    """

    code: str
    text: str
    severity: Literal["reminder", "note", "doubt", "moot", "alert"] = "note"
    errs: Literal["", "often", "rarely", "either"] = ""


Notes: TypeAlias = tuple[Note, ...]


def joined(notes: Iterable[Note]) -> str:
    return " ".join(note.text for note in notes)


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    """Those of the notes that are more than reminders."""
    return tuple(note.text for note in notes if note.severity != "reminder")


@dataclass(frozen=True)
class Shape:
    """All that the cost of a test depends on: T, p, m and q, and the size of what it adds.

    ``directions`` is the size of a Jacobian, in copies of the errors. ``refits`` are those of the
    test's bootstrap, and ``n_resamples`` is the user's argument.
    """

    nobs: int
    neqs: int
    regressors: int
    nlags: int = 1
    order: int = 0
    directions: int = 0
    refits: int = 0
    n_resamples: int | None = None
