"""Types shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = Array | slice
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


class Alert(str):
    """A note that changes how the verdict reads, so the summary prints it in the headline."""
