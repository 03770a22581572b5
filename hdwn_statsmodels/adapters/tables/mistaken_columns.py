"""Input that runs, but is probably not what its user meant."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.types import Array, Note, Notes
from hdwn_statsmodels.timeline.levels import LIKELY_DATE, spells_dates

_COUNTER_NAMES = {"index", "level_0", "row_nr", "unnamed: 0"}
# Neighbouring series can be correlated too. So the nearer to square the data are, the more
# their columns must look like consecutive periods: (columns a row, excess correlation).
_TRANSPOSED = ((5, 0.15), (1, 0.75))


def date_columns(values: Array, names: Sequence[Hashable]) -> list[int]:
    """The columns with two of these: they run one way, have a date's name, have its digits."""
    if np.iscomplexobj(values) or not len(values):
        return []
    named = [] if isinstance(names, range) else [str(name).lower() for name in names]
    by_name = {i for i, name in enumerate(named) if name in LIKELY_DATE}
    suspects = np.flatnonzero(
        spells_dates(np.nan_to_num(values[0].astype(float), posinf=0, neginf=0))
    )
    found = []
    for i in sorted(by_name.union(suspects.tolist())):
        column = np.nan_to_num(values[:, i].astype(float), posinf=0, neginf=0)
        steps = np.diff(column)
        runs = bool(steps.any() and (np.all(steps >= 0) or np.all(steps <= 0)))
        signs_of_a_date = [runs, i in by_name, bool(spells_dates(column).all())]
        if signs_of_a_date.count(True) >= 2:
            found.append(i)
    return found


def counter_columns(values: Array, names: Sequence[Hashable]) -> list[int]:
    """The row numbers that ``reset_index``, ``with_row_index`` or a saved file leave."""
    if np.iscomplexobj(values) or len(values) < 2 or values.shape[1] < 2:
        return []
    named = [] if isinstance(names, range) else [str(name).lower() for name in names]
    by_name = {i for i, name in enumerate(named) if name in _COUNTER_NAMES}
    rising = np.flatnonzero(np.isin(values[0], (0, 1)) & (values[1] == values[0] + 1))
    return [
        i
        for i in sorted(by_name.union(rising.tolist()))
        if np.all(np.diff(np.sort(values[:, i]) if i in by_name else values[:, i]) == 1)
    ]


def date_notes(values: Array, names: Sequence[Hashable]) -> Notes:
    kinds = dict.fromkeys(counter_columns(values, names), "a row number")
    kinds |= dict.fromkeys(date_columns(values, names), "a date")
    return tuple(
        Note(
            "not_a_series",
            f"Column {listing([names[i]])} looks like {kind}, not a series, and can alone cause a "
            "rejection.",
            "alert",
            f"Drop it, or make it the index: frame.set_index({names[i]!r}).",
        )
        for i, kind in kinds.items()
    )


def transpose_notes(unit: Array, names: Sequence[Hashable], is_dated: bool) -> Notes:
    """``unit`` has centred columns of unit mean square."""
    nobs, neqs = unit.shape
    if is_dated:
        return ()
    suspect = isinstance(names[0], pd.Timestamp | pd.Period)
    needed = next((excess for ratio, excess in _TRANSPOSED if neqs > ratio * nobs), None)
    if needed and not isinstance(names[0], str):
        part = unit[:, :2000].real
        half = part.shape[1] // 2
        near, far = (np.mean(part[:, gap:] * part[:, :-gap]) for gap in (1, half))
        suspect |= abs(near) - abs(far) > max(needed, 6 / part.size**0.5)
    if not suspect:
        return ()
    text = (
        f"The {neqs:,} columns look like consecutive periods, but they were tested as series over "
        f"{nobs:,} periods. If time runs along the columns, transpose the data (x.T)."
    )
    return (Note("transposed", text),)
