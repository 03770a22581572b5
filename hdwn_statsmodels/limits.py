"""Estimates of memory and work, to refuse an impossible call before it starts."""

from dataclasses import dataclass

from hdwn_statsmodels.errors import TooLargeError

MAX_BYTES = 8e9
MAX_OPERATIONS = 5e13

# What the interpreter's own overhead on one small step is worth in operations.
STEP = 2e7


@dataclass(frozen=True)
class Cost:
    numbers: float
    operations: float

    @property
    def is_allowed(self) -> bool:
        return 8 * self.numbers <= MAX_BYTES and self.operations <= MAX_OPERATIONS

    def require(self, task: str, remedy: str) -> None:
        if 8 * self.numbers > MAX_BYTES:
            need = (
                f"{8 * self.numbers / 1e9:,.1f} GB of memory; the limit is {MAX_BYTES / 1e9:g} GB"
            )
        elif self.operations > MAX_OPERATIONS:
            need = f"{self.operations:.1e} operations; the limit is {MAX_OPERATIONS:.0e}"
        else:
            return
        raise TooLargeError(f"{task} would need about {need}. {remedy}")


def data_cost(nobs: int, neqs: int) -> Cost:
    return Cost(4 * nobs * neqs, 0)
