"""The time axis of a netCDF file, in any CF calendar, without an object for each date."""

import re
import warnings
from dataclasses import replace
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import (
    DAY,
    HOUR,
    calendar_named,
    days_in_month,
    to_dates,
    to_seconds,
)
from reservoirs.core.quantities.stamps import stamps_from_cftime, stamps_of_index
from reservoirs.core.quantities.step_inference import Stamps
from reservoirs.errors import InputError
from reservoirs.io.tables.date_parts import zoned
from reservoirs.io.tables.options import ReadOptions

Keep = NDArray[np.bool_] | slice

_UNITS = re.compile(r"\s*(\w+?)s?\s+since\s+(\S.*)", re.IGNORECASE)
_ABSOLUTE = re.compile(r"\s*(day|month|year) as %Y\S*\s*")  # CDO's "day as %Y%m%d.%f"
_SECONDS = {
    **{"week": 7 * DAY, "day": DAY, "d": DAY, "hour": HOUR, "hr": HOUR, "h": HOUR, "minute": 60, "min": 60},
    **{"second": 1, "sec": 1, "s": 1, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9},
}
_MONTHS = {"month": 1, "year": 12}


def is_time(array: xr.DataArray) -> bool:
    units = str(array.attrs.get("units", ""))
    return array.dtype.kind in "fiu" and bool(_UNITS.fullmatch(units) or _ABSOLUTE.fullmatch(units))


def stamps_in(dataset: xr.Dataset, time: xr.DataArray, options: ReadOptions) -> tuple[Stamps, Keep]:
    """Bounds say exactly what each row covers, so they are used where the file has them."""
    calendar = (options.calendar or str(time.attrs.get("calendar", "standard"))).strip().casefold()
    if calendar != "julian":
        calendar_named(calendar)
    numbers = time.to_numpy().astype(np.float64)
    marks = options.stamps
    step = options.step
    units = str(time.attrs["units"])
    bounds = dataset.variables.get(time.attrs.get("bounds", ""))
    if marks is None and bounds is not None and bounds.shape == (len(numbers), 2):
        pairs = np.sort(bounds.to_numpy().astype(np.float64))
        if (pairs[:, 0] < pairs[:, 1]).all():
            numbers = pairs[:, 0]
            marks = "start"
            if len(numbers) == 1 and step is None:
                step = _step_between(_decoded(pairs[0], units, calendar)[0])
    stamps, keep = _decoded(numbers, units, calendar, within_month=options.stamps is not None)
    return _overridden(stamps, options.model_copy(update={"stamps": marks, "step": step})), keep


def stamps_of_labels(index: Any, options: ReadOptions) -> tuple[Stamps | None, Keep]:
    """A coordinate with no CF units: years, or dates as text or digits."""
    stamps, keep = stamps_of_index(index.map(bytes.decode) if index.inferred_type == "bytes" else index)
    return stamps and _overridden(stamps, options), keep


def _overridden(stamps: Stamps, options: ReadOptions) -> Stamps:
    """A label that names a whole month or year has its own `marks`, as in a text file."""
    notes = list(stamps.notes)
    seconds = stamps.seconds
    if options.time_zone:
        seconds = zoned(seconds, np.zeros_like(seconds), options.time_zone, notes)
    return replace(
        stamps,
        seconds=seconds,
        step=options.step or stamps.step,
        marks=stamps.marks or options.stamps,
        first_month=options.water_year_start or stamps.first_month,
        notes=tuple(notes),
    )


def _step_between(ends: Stamps) -> str:
    length = int(ends.seconds[-1] - ends.seconds[0])
    if length >= 28 * DAY:
        return f"{round(length / (30.4 * DAY))} months"
    return f"{length // HOUR} hours" if length % HOUR == 0 else f"{length} seconds"


def _absolute(numbers: NDArray[np.float64], unit: str, calendar: str) -> Stamps:
    calendar = "standard" if calendar == "julian" else calendar_named(calendar)
    whole = np.floor(np.nan_to_num(numbers).clip(0, 1e9)).astype(np.int64)
    digits = {"day": whole, "month": whole * 100 + 1, "year": whole * 10_000 + 101}[unit]
    year = digits // 10_000
    month = digits // 100 % 100
    day = digits % 100
    wrong = (month < 1) | (month > 12) | (day < 1) | (day > days_in_month(year, month.clip(1, 12), calendar))
    if wrong.any():
        raise InputError(
            f"time {wrong.argmax() + 1}, {numbers[wrong][0]:.10g}, is no date in the {calendar} calendar."
        )
    seconds = to_seconds(year, month, day, calendar)
    if unit != "day":
        return Stamps(seconds, calendar, unit, "start")
    return Stamps(seconds + np.round(numbers % 1 * DAY).astype(np.int64), calendar)


def _decoded(
    numbers: NDArray[np.float64], units: str, calendar: str, within_month: bool = False
) -> tuple[Stamps, Keep]:
    if absolute := _ABSOLUTE.fullmatch(units):
        return _absolute(numbers, absolute[1], calendar), slice(None)
    match = _UNITS.fullmatch(units)
    assert match is not None
    unit = match[1].casefold()
    reference = match[2]
    size = _SECONDS.get(unit, _MONTHS.get(unit, 0) * 31 * DAY)
    if not size:
        raise InputError(
            f"the time units '{units}' are not understood. Use days, hours or seconds since a date."
        )
    if (wrong := ~(np.abs(numbers * size) < 20_000 * 366 * DAY)).any():
        raise InputError(f"time {wrong.argmax() + 1} is missing or absurd ({numbers[wrong][0]:g} {units}).")
    if re.fullmatch(r"\d{1,4}(-\d\d?)?", reference):
        reference += "-01" * (2 - reference.count("-"))
    if unit in _MONTHS:  # CF advises against these, but whoever writes them means calendar months
        origin = _by_cftime(np.zeros(1), reference, calendar)[0]
        year, month, day = to_dates(origin.seconds, origin.calendar)
        months = np.floor(numbers * _MONTHS[unit] + 1e-3).astype(np.int64)
        if unit == "year" and not np.ptp(numbers % 1):
            months = np.floor(numbers).astype(np.int64) * 12
        # 31 January ends January, where 1 January ends December.
        day = np.minimum(day, 28) if within_month else np.ones_like(day)
        return replace(origin, seconds=to_seconds(year, month + months, day, origin.calendar)), slice(None)
    elapsed = np.round(numbers * size).astype(np.int64)
    if calendar != "julian":
        first = _by_cftime(elapsed.min(keepdims=True), reference, calendar)[0]
        mixed = calendar in ("standard", "gregorian") and first.seconds[0] < to_seconds(
            1582, 10, 15, "standard"
        )
        if not mixed:  # before the reform, CF's standard calendar is Julian
            return replace(first, seconds=first.seconds[0] + elapsed - elapsed.min()), slice(None)
    return _by_cftime(elapsed, reference, calendar)


def _by_cftime(seconds: NDArray[np.generic], reference: str, calendar: str) -> tuple[Stamps, Keep]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            dates = cftime.num2date(seconds, f"seconds since {reference}", calendar)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"the time axis counts from '{reference}', which is not understood: {error}"
        ) from None
    return stamps_from_cftime(list(dates), calendar)
