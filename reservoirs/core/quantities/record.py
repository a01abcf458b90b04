"""A series on its own time axis, as read from a file or given in Python."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import Integers


@dataclass(frozen=True, eq=False)
class Record:
    """Row i covers the time from `edges[i]` to `edges[i + 1]`. There are no holes: a gap is NaN."""

    values: NDArray[np.float64]  # (row,) or (member, row)
    edges: Integers | None = None  # seconds in `calendar`; None if the rows have no dates
    calendar: str = "standard"
    step: str | None = None  # hour, day, week, ten-day, month, year, or such as "15 minutes"
    units: str | None = None  # as the source states them
    members: tuple[str, ...] = ()
    source: str = "the series"  # how messages name it, such as "flows.csv, column 'upper'"
    notes: tuple[str, ...] = ()  # what was filled or assumed, for the user and the result file
    from_file: bool = False
    unread_units: str | None = None  # text in the file that looks like its unit, but was not understood
