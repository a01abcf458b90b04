"""Find, describe and fill the gaps in a record."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import DAY, iso, to_dates
from reservoirs.core.quantities.record import Record

_HOW = {
    "linear": "by linear interpolation (at either end, with the nearest value)",
    "previous": "with the previous value",
    "seasonal": "with the mean of the same calendar month",
    "zero": "with 0",
}


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first and last position of each stretch of true values."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True))


def row_name(record: Record, row: int) -> str:
    if record.edges is None:
        return f"period {row + 1}"
    return iso(record.edges[row], record.calendar, clock=record.edges[1] - record.edges[0] < DAY)


def name_rows(record: Record, flags: NDArray[np.bool_], most: int = 8) -> str:
    """Such as "2001-01-04, 2001-02-01 to 2001-02-03"."""
    spans = runs(flags)
    names = [
        row_name(record, first) + (f" to {row_name(record, last)}" if last > first else "")
        for first, last in spans[:most]
    ]
    return ", ".join(names) + (f" and {len(spans) - most} more" if len(spans) > most else "")


def filled(record: Record, method: str | float, max_gap: int | None = None) -> Record:
    """Fill what the method can, and say so in the notes. Gaps over `max_gap` rows are left."""
    before = np.atleast_2d(record.values)
    absent = np.isnan(before)
    if not absent.any():
        return record
    after = np.array([_fill_one(record, values, method, max_gap) for values in before])
    left = np.isnan(after)
    done = absent & ~left
    notes = list(record.notes)
    if done.any():
        how = _HOW[method] if isinstance(method, str) else f"with {method:g}"
        count = f"{done.sum():,} missing value{'s' * int(done.sum() > 1)}"
        notes.append(f"Filled {count} {how}: {name_rows(record, done.any(axis=0))}.")
    if left.any():
        why = "longer than `max_gap`, or with" if max_gap else "with"
        notes.append(f"Left gaps {why} no value to fill from: {name_rows(record, left.any(axis=0))}.")
    return replace(record, values=after.reshape(record.values.shape), notes=tuple(notes))


def _fill_one(
    record: Record, values: NDArray[np.float64], method: str | float, max_gap: int | None
) -> NDArray[np.float64]:
    known = ~np.isnan(values)
    rows = np.arange(len(values))
    middles = rows if record.edges is None else (record.edges[:-1] + record.edges[1:]) // 2
    if method == "zero" or not isinstance(method, str):
        guess = np.full(len(values), 0.0 if isinstance(method, str) else method)
    elif not known.any():
        return values
    elif method == "linear":
        guess = np.interp(middles, middles[known], values[known])
    elif method == "previous":
        guess = values[np.maximum.accumulate(np.where(known, rows, 0))]
    elif record.edges is None:
        return values
    else:
        month = to_dates(middles, record.calendar)[1]
        with np.errstate(invalid="ignore"):
            means = np.bincount(month[known], values[known], 13) / np.bincount(month[known], minlength=13)
        guess = means[month]
    result = np.where(known, values, guess)
    for first, last in runs(~known) if max_gap else ():
        if max_gap and last - first >= max_gap:
            result[first : last + 1] = np.nan
    return result
