"""Day first or month first: the reading under which the whole column is a regular series."""

import re

import numpy as np

from reservoirs.core.quantities.calendars import DAY, iso, to_seconds
from reservoirs.core.quantities.step_inference import Stamps, distinct, place
from reservoirs.errors import InputError
from reservoirs.io.tables.date_parts import DateParts, Describe, calendar_of, noted
from reservoirs.io.tables.options import ReadOptions


def possible_orders(short: bool, named: bool, options: ReadOptions, heading: str) -> list[str]:
    """`short` dates end in two digits, and `named` ones spell the month."""
    if named:
        return ["dmy", "ymd"] if short and options.day_first is None else ["dmy"]
    if options.day_first is not None:
        return ["dmy" if options.day_first else "mdy"]
    for pattern, order in ((r"(dd|tt|jj)\Wmm\W[yja]", "dmy"), (r"mm\Wdd\Wy", "mdy"), (r"yy\Wmm\Wdd", "ymd")):
        if re.search(pattern, heading.casefold()) and (short or order != "ymd"):
            return [order]
    return ["dmy", "mdy", "ymd"] if short else ["dmy", "mdy"]


def coverage(parts: DateParts, options: ReadOptions) -> float:
    """The share of the steps from first to last that have a row; 0 if there is no step."""
    calendar = calendar_of(parts, options)
    days = distinct(to_seconds(parts.year, parts.month, parts.day, calendar))
    try:
        placed = place(Stamps(days, calendar, "day" if len(days) == 1 else None))
    except InputError:
        return len(days) * DAY / float(np.ptp(days) + DAY)
    return len(distinct(placed.index)) / float(np.ptp(placed.index) + 1)


def most_regular(
    readings: dict[str, DateParts], options: ReadOptions, describe: Describe, shape: str, heading: str
) -> DateParts:
    scores = {
        order: coverage(parts, options) if len(readings) > 1 else 1.0 for order, parts in readings.items()
    }
    best = [order for order in readings if scores[order] * 1.5 > max(scores.values())]
    best = [order for order in best if _is_in_order(readings[order])] or best
    if len(best) > 1 and "dmy" in best and (any(map(str.isalpha, shape[:6])) or "." in shape[:3]):
        best = ["dmy"]  # nobody writes the month first with points, and few the year first before a name
    if len(best) > 1 and "-" not in shape[:3]:
        best = [order for order in best if order != "ymd"]
    stamps = {o: to_seconds(readings[o].year, readings[o].month, readings[o].day, "standard") for o in best}
    if (
        len(best) > 1
        and (stamps[best[0]] != stamps[best[-1]]).any()
        and (monthly := _monthly(readings, best))
    ):
        if (options.step or heading).casefold().startswith("month"):
            best = monthly
        elif options.step in ("day", "daily"):
            best = [order for order in best if order not in monthly]
    for other in best[1:]:
        if (differ := stamps[best[0]] != stamps[other]).any():
            row = int(differ.argmax())
            one, two = (iso(stamps[order][row], "standard") for order in (best[0], other))
            raise InputError(
                f"{describe(row)} may be {one} or {two}, and the other dates do not settle it. "
                "Set `day_first` to true or false, or set `date_format`."
            )
    if len(readings) > 1 and scores[best[0]] < 1:
        spelt = "/".join({"d": "day", "m": "month", "y": "year"}[part] for part in best[0])
        return noted(readings[best[0]], f"Dates were read as {spelt}; `day_first` overrides this.")
    return readings[best[0]]


def _is_in_order(parts: DateParts) -> bool:
    moves = np.diff(parts.year * 400 + parts.month * 32 + parts.day)
    return bool((moves >= 0).all() or (moves <= 0).all())


def _monthly(readings: dict[str, DateParts], orders: list[str]) -> list[str]:
    found = [order for order in orders if np.ptp(readings[order].day) == 0]
    return found if len(found) < len(orders) else []


def refuse_swapped_months(parts: DateParts, describe: Describe) -> None:
    """A spreadsheet in another locale turns the first of each month into the first days of January."""
    if np.ptp(parts.year) and (parts.month == 1).all() and set(parts.day.tolist()) == set(range(1, 13)):
        raise InputError(
            f"every date is from 1 to 12 January, as at {describe(1)}, so day and month seem to have been "
            "swapped. Correct the dates or `day_first`, or set `step: day` if they are right."
        )


def refuse_disorder(parts: DateParts, describe: Describe) -> None:
    """A spreadsheet in another locale swaps the dates that it can read, and leaves the rest as text."""
    moves = np.diff(to_seconds(parts.year, parts.month, parts.day, "standard"))
    if (moves < 0).any() and (moves > 0).any():
        row = int(np.argmax(moves < 0 if np.median(moves) >= 0 else moves > 0)) + 1
        raise InputError(
            f"the dates are spelt in two ways and are out of order at {describe(row)}. A spreadsheet "
            "may have "
            "swapped day and month in some. Import the original file again with its own date order."
        )
