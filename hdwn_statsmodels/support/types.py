"""Types shared by the package."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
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

    ``text`` states a fact, and ``advice`` what to do about it, which a paper leaves out. The text
    of a doubt is the reason why its test ``errs``: "often", "rarely" or "either" way. It is known
    only after the test whether it ``rejected``.
    """

    code: str
    text: str
    severity: Literal["reminder", "note", "doubt", "moot", "alert"] = "note"
    advice: str = ""
    errs: Literal["", "often", "rarely", "either"] = ""
    rejected: bool = False
    # In a list of fits, those that the note is about.
    of: str = ""

    def given(self, rejected: bool) -> "Note":
        """The note on a test with this conclusion."""
        if not self.errs:
            return self
        matters = self.errs in ("either", "often" if rejected else "rarely")
        return replace(self, rejected=rejected, severity="doubt" if matters else "moot")

    @property
    def failing(self) -> str:
        """What the test of a doubt does wrong."""
        if self.errs == "either":
            return f"can reject too {'often' if self.rejected else 'rarely'}"
        return f"rejects too {self.errs}"

    @property
    def fact(self) -> str:
        return f"{self.of}: {self.text}" if self.of else self.text

    def __str__(self) -> str:
        if self.errs:
            return f"{self.failing.capitalize()} here, since {self.text}."
        return f"{self.fact} {self.advice}" if self.advice else self.fact


Notes: TypeAlias = tuple[Note, ...]


def joined(notes: Iterable[Note]) -> str:
    return " ".join(map(str, notes))


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    """Those of the notes that are more than reminders."""
    return tuple(str(note) for note in notes if note.severity != "reminder")


@dataclass(frozen=True)
class Shape:
    """The size of a test: T, p, m and q, and the size of what it adds.

    ``directions`` is the size of a Jacobian, in copies of the errors, and ``slopes`` that of what
    each refit differentiates. ``refits`` are those of the
    test's bootstrap, and ``n_resamples`` is the user's argument.
    """

    nobs: int
    neqs: int
    regressors: int
    nlags: int = 1
    directions: int = 0
    refits: int = 0
    n_resamples: int | None = None
    slopes: int = 0
