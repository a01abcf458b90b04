"""Records from pandas and xarray objects."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import (
    DAY,
    HOUR,
    Integers,
    calendar_named,
    days_in_month,
    to_seconds,
)
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.regular import local_seconds, regular_record
from reservoirs.core.quantities.step_inference import Stamps
from reservoirs.errors import InputError, located

MEMBER_DIMENSIONS = ("member", "realization", "realisation", "ensemble", "ens", "number", "trace")
_COUNTERS = ("period", "step", "row")
_WATER_YEARS = ("wateryear", "wy")
_MOST_UNNAMED_YEARS = 300  # a year of days cut from a longer table also has such numbers
_ONE_ROW_STEPS = {"h": "hour", "D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}


def record_from(data: Any, source: str) -> Record:
    """A Series, a DataFrame with one column a member, or a DataArray with an optional `member` dimension."""
    with located(source):
        index, table, members = _from_xarray(data) if hasattr(data, "dims") else _from_pandas(data)
        values = _floats(table)
        stamps, keep = stamps_of_index(index)
        record = Record(values) if stamps is None else regular_record(stamps, values[..., keep])
    units = data.attrs.get("units")
    return replace(record, units=str(units) if units else None, members=members, source=source)


def _from_pandas(data: Any) -> tuple[Any, Any, tuple[str, ...]]:
    table = data.astype(object).where(data.notna(), np.nan) if data.isna().to_numpy().any() else data
    if data.ndim == 1:
        return data.index, table.to_numpy(), ()
    if data.shape[1] == 1:
        return data.index, table.to_numpy()[:, 0], ()
    return data.index, table.to_numpy().T, tuple(map(str, data.columns))


def _from_xarray(data: Any) -> tuple[Any, Any, tuple[str, ...]]:
    member = next((name for name in data.dims if str(name).casefold() in MEMBER_DIMENSIONS), None)
    others = [name for name in data.dims if name != member]
    long = [name for name in others if data.sizes[name] != 1] or [n for n in others if n == "time"] or others
    if not long or (len(long) > 1 and data.size > data.sizes.get(member, 1)):
        raise InputError(
            f"the array has the dimensions {data.dims}, but a series has only time and perhaps `member`. "
            "Pick one series with .sel(), or rename the ensemble's dimension to `member`."
        )
    data = data.squeeze([name for name in others if name != long[0]])
    if member is None:
        return data.get_index(long[0]), data.to_numpy(), ()
    labels = tuple(str(label) for label in data[member].to_numpy())
    return data.get_index(long[0]), data.transpose(member, long[0]).to_numpy(), labels


def _floats(table: Any) -> NDArray[np.float64]:
    try:
        if table.dtype.kind in "mMc":
            raise TypeError(f"they are {table.dtype}")
        values = np.array(table, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the values must be numbers, with any dates in the index: {error}.") from None
    if values.size == 0:
        raise InputError("there are no values.")
    if np.isinf(values).any():
        raise InputError(f"row {np.argwhere(np.isinf(values))[0, -1] + 1} is infinite. Give a number or NaN.")
    return values


def stamps_of_index(index: Any) -> tuple[Stamps | None, NDArray[np.bool_] | slice]:
    import pandas as pd

    everything = slice(None)
    if isinstance(index, pd.MultiIndex):
        raise InputError("the index has several levels. Give it one level of dates.")
    if hasattr(index[0], "calendar") and hasattr(index[0], "dayofyr"):
        return stamps_from_cftime(list(index), index[0].calendar or "standard")
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    elif index.inferred_type == "string" and index.str.contains(r"\d[-/.]\d").all():
        if not index.str.match(r"\d{4}-\d\d").all():
            raise InputError(f"the index is text such as '{index[0]}'. Convert it with pandas.to_datetime.")
        try:
            index = pd.DatetimeIndex(index)
        except ValueError as error:
            raise InputError(f"the index is text that cannot be read as dates: {error}") from None
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return _numbered_stamps(index), everything
    if index.hasnans:
        raise InputError(f"row {index.isna().argmax() + 1} has no date. Drop it or give it one.")
    frequency = index.freqstr or ""
    step = _ONE_ROW_STEPS.get(frequency.split("-")[0].rstrip("SE"))
    if isinstance(index, pd.PeriodIndex):
        return Stamps(_seconds(index.to_timestamp(how="start")), step=step, marks="start"), everything
    seconds = _seconds(index.tz_localize(None))
    if index.tz is not None:
        seconds = local_seconds(seconds, seconds - _seconds(index.tz_convert(None)))
    if step == "week" and frequency == "W-SUN":  # what resample("W") and date_range(freq="W") give
        note = "Weekly dates on Sundays were taken as each week's last day, as pandas labels them."
        return Stamps(seconds, step=step, marks="last-day", notes=(note,)), everything
    return Stamps(seconds, step=step if len(index) == 1 else None), everything


def _numbered_stamps(index: Any) -> Stamps | None:
    """Years such as 1990, or dates such as 19900131. Other numbers count periods, as 1 to 2000 does."""
    import pandas as pd

    name = re.sub(r"[\W_]", "", str(index.name).casefold())
    numbers = np.asarray(pd.to_numeric(index, errors="coerce"), np.float64)
    if name in _COUNTERS or not np.isfinite(numbers).all():
        return None
    low = numbers.min()
    high = numbers.max()
    for pattern, scale in (("%Y%m%d", 1e4), ("%Y%m%d%H", 1e6), ("%Y%m%d%H%M", 1e8), ("%Y%m", 1e2)):
        if 1500 * scale <= low <= high < 2501 * scale and (scale == 1e4 or name in ("time", "date", "month")):
            dates = pd.to_datetime(numbers.astype(np.int64).astype(str), format=pattern, errors="coerce")
            if not dates.hasnans:
                clock = np.round(numbers % 1 * DAY * (scale == 1e4)).astype(np.int64)
                return Stamps(_seconds(dates) + clock, marks="start" if scale == 1e2 else None)
    named = name in ("year", "years", "yr", *_WATER_YEARS)
    if (numbers % 1).any() or not (1000 <= low <= high <= 9999 if named else 1500 <= low <= high <= 2500):
        return None
    if not named and len(index) > _MOST_UNNAMED_YEARS:
        raise InputError(
            f"the index, {low:.0f} to {high:.0f}, may be years or row numbers. Name it 'year', or give the "
            "values alone with .to_numpy()."
        )
    years = numbers.astype(np.int64)
    notes = []
    if name in _WATER_YEARS:
        note = f"Water year {low:.0f} was taken to begin on {low - 1:.0f}-10-01; index by dates otherwise."
        return Stamps(to_seconds(years - 1, 10, 1, "standard"), "standard", "year", "start", 10, (note,))
    if not named:
        notes.append(f"The index, {low:.0f} to {high:.0f}, was taken as calendar years.")
    return Stamps(to_seconds(years, 1, 1, "standard"), step="year", marks="start", notes=tuple(notes))


def _seconds(index: Any) -> Integers:
    return np.asarray((index.to_numpy().astype("datetime64[ms]").astype(np.int64) + 500) // 1000)


def stamps_from_cftime(dates: list[Any], calendar: str) -> tuple[Stamps, NDArray[np.bool_]]:
    """Stamps, and which dates they are for: Julian dates keep their names, so 29 February 1900 is dropped."""
    calendar = "standard" if calendar == "julian" else calendar_named(calendar)
    year, month, day, clock = np.array(
        [
            (
                at.year,
                at.month,
                at.day,
                at.hour * HOUR + at.minute * 60 + at.second + round(at.microsecond / 1e6),
            )
            for at in dates
        ]
    ).T
    keep = day <= days_in_month(year, month, calendar)
    notes: tuple[str, ...] = ()
    if not keep.all() and len(dates) > 1 and abs(dates[1] - dates[0]).total_seconds() > DAY:
        day = np.where(keep, day, 28)
        keep = np.ones_like(keep)
    elif not keep.all():
        years = ", ".join(map(str, np.unique(year[~keep])))
        notes = (f"Dropped 29 February of {years}, which only the Julian calendar has.",)
    return Stamps((to_seconds(year, month, day, calendar) + clock)[keep], calendar, notes=notes), keep
