"""The forms that a value varying in time may be written in."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np

from reservoirs.core.quantities.calendars import days_in_month, iso
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import split_quantity
from reservoirs.errors import InputError, located, nearest

Form = Literal["constant", "values", "monthly", "daily", "seasonal", "formula"]
_FORMS: tuple[Form, ...] = ("values", "monthly", "daily", "seasonal")
UNLIMITED = 1e20  # a number this large stands for no limit, as it does for HiGHS
SERIES_KEYS = (*_FORMS, "members", "file", "units")
_NOT_FLAT = "a list must be flat, with one value a step. For an ensemble, use {members: …}."
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTHS = {
    label: month for month, name in enumerate(MONTH_NAMES, 1) for label in (name.casefold(), str(month))
}
_LENGTHS = {"monthly": (12,), "daily": (360, 365, 366)}


@dataclass(frozen=True, eq=False)
class Series:
    """A value as the user gave it, not yet on the system's steps or in its units."""

    form: Form
    record: Record
    units: str | None = None
    dates: tuple[str, ...] = ()  # MM-DD: a seasonal profile's points, or where another profile starts
    formula: str | None = None  # its text, from the =

    def times(self, factor: str) -> "Series":
        """A formula, multiplied by a number or by the name of a rule."""
        assert self.formula
        return replace(self, formula=f"= ({self.formula.removeprefix('=').strip()}) * {factor}")

    def written(self) -> Any:
        """The series as a system file would have it."""
        if self.formula:
            return self.formula
        numbers = self.record.values
        # JSON has no infinity.
        values = (
            np.where(np.isposinf(numbers), "inf", numbers.astype(object))
            if np.isinf(numbers).any()
            else numbers
        ).tolist()
        if self.form == "constant":
            return f"{values[0]} {self.units}" if self.units else values[0]
        body: dict[str, Any] = {self.form: values}
        if self.record.members:
            body = {"members": dict(zip(self.record.members, values, strict=True))}
        elif self.form == "seasonal":
            body = {"seasonal": dict(zip(self.dates, values, strict=True))}
        elif self.dates:
            body["start"] = self.dates[0]
        elif self.form == "values" and not self.units:
            return values
        return body | ({"units": self.units} if self.units else {})


def parse_series(value: object) -> Series:
    if isinstance(value, Series):
        return value
    if isinstance(value, Mapping):
        return _from_mapping(value)
    if isinstance(value, str) and value.lstrip().startswith("="):
        return Series("formula", Record(np.zeros(0)), formula=value.strip())
    if isinstance(value, str) and value.isidentifier() and not value.startswith("inf"):
        raise InputError(
            f"'{value}' is not a number or a number with a unit, such as '2.5 m3/s'. For a rule, write = {value}."
        )
    if isinstance(value, str | Real | Decimal) or getattr(value, "ndim", None) == 0:
        number, units = parse_quantity(value)
        return Series("constant", Record(np.array([number])), units)
    record = as_record(value)
    return Series("values", record, record.units)


def parse_quantity(value: Any) -> tuple[float, str | None]:
    if isinstance(value, str):
        return split_quantity(value)
    if _is_pint(value):
        return parse_quantity(value.magnitude)[0], f"{value.units:~C}"
    is_array = getattr(value, "ndim", None) == 0 and value.dtype.kind in "fiu"
    if isinstance(value, bool) or not (isinstance(value, Real | Decimal) or is_array):
        raise InputError(f"{value!r:.60} is not a number or a number with a unit.")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError("the number is too large.")
    if np.isnan(float(value)):
        raise InputError("the value is not a number (NaN).")
    return float(value), _units_of(value)


def _is_pint(value: object) -> bool:
    return type(value).__module__.partition(".")[0] == "pint" and hasattr(value, "magnitude")


def _units_of(value: object) -> str | None:
    """A result's variables keep the unit as the user spelt it beside the CF spelling."""
    attrs = getattr(value, "attrs", {})
    return str(attrs.get("units_label") or attrs.get("units") or "") or None


def as_record(value: Any) -> Record:
    """A list, array, pandas Series or DataArray as a Record with values of its own."""
    if isinstance(value, Record):
        return value
    if type(value).__module__.partition(".")[0] in ("pandas", "xarray"):
        from reservoirs.core.quantities.stamps import record_from

        record = record_from(value, "the series")
        return replace(record, values=np.array(record.values), units=_units_of(value))
    if _is_pint(value):
        return replace(as_record(value.magnitude), units=f"{value.units:~C}")
    if isinstance(value, str | bytes) or not (
        isinstance(value, Sequence | np.ndarray) and np.iterable(value)
    ):
        raise InputError(f"{value!r:.60} is not a number, a list or a series.")
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        values = np.ma.filled(value.astype(float), np.nan)
        units = None
    else:
        values, units = _numbers(list(value))
    if values.ndim != 1:
        raise InputError(_NOT_FLAT)
    return Record(values, units=units, source="the list")


def _numbers(items: list[Any]) -> tuple[Floats, str | None]:
    if all(type(item) in (int, float) for item in items):
        with suppress(OverflowError):
            return np.array(items, float), None
    given = []
    for number, item in enumerate(items, 1):
        if isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0:
            raise InputError(_NOT_FLAT)
        with located(f"value {number}"):
            is_gap = item is None or (isinstance(item, float | np.floating) and np.isnan(item))
            given.append(None if is_gap else parse_quantity(item))
    units = {pair[1] for pair in given if pair and np.isfinite(pair[0])}
    if len(units) > 1:
        raise InputError("the values of a list must share one unit. Write {values: […], units: …}.")
    return np.array([pair[0] if pair else np.nan for pair in given]), next(iter(units), None)


def _from_mapping(given: Mapping[str, Any]) -> Series:
    kinds = [*_FORMS, "members"]
    allowed = [*kinds, "units", "start"]
    for key in given:
        if key not in allowed:
            raise InputError(f"unknown key '{key}'. {nearest(key, [*allowed, 'file'])}")
    if sum(kind in given for kind in kinds) != 1:
        raise InputError(f"a series needs exactly one of the keys {', '.join(kinds)} or file.")
    if "start" in given and given.keys().isdisjoint(_LENGTHS):
        raise InputError("start is only for a monthly or daily profile. Remove it.")
    units = None if given.get("units") is None else str(given["units"])
    if "members" in given:
        record = _stack(given["members"], units)
        return Series("values", record, units or record.units)
    form = next(form for form in _FORMS if form in given)
    values = given[form]
    dates = (month_day(given["start"]),) if "start" in given else ()
    if form == "seasonal":
        if not isinstance(values, Mapping) or not values:
            raise InputError("seasonal takes dates and their values, such as {10-01: 975, 11-20: 400}.")
        points = sorted({month_day(date): value for date, value in values.items()}.items())
        if len(points) < len(values):
            raise InputError("a date is given twice in the seasonal profile. Remove one.")
        return _profile(form, as_record([value for _, value in points]), units, tuple(dict(points)))
    if form == "monthly" and hasattr(values, "keys"):
        months = [_MONTHS.get(str(label)[:3].casefold().lstrip("0"), 0) for label in values.keys()]  # noqa: SIM118
        if sorted(months) == list(range(1, 13)):
            units = units or _units_of(values)
            values = [value for _, (_, value) in sorted(zip(months, values.items(), strict=True))]
            dates = ()
        elif isinstance(values, Mapping):
            raise InputError(
                "monthly takes a list of 12, or each of the months by its number or English name."
            )
    record = as_record(values)
    if form == "values":
        return Series(form, record, units or record.units)
    if record.values.shape not in [(length,) for length in _LENGTHS[form]]:
        lengths = " or ".join(map(str, _LENGTHS[form]))
        raise InputError(f"a {form} profile needs {lengths} values, not {record.values.size}.")
    if record.edges is not None:
        if record.step != {"monthly": "month", "daily": "day"}[form]:
            raise InputError(f"{record.source} has a row for each {record.step}, so it is no {form} profile.")
        first = iso(record.edges[0], record.calendar)[5:10]
        if dates not in ((), (first,)):
            raise InputError(
                f"start is {given['start']}, but {record.source} starts on {first}. Remove start."
            )
        dates = (first,)
    if form == "monthly" and dates and not dates[0].endswith("-01"):
        raise InputError(f"a monthly profile starts on a month's first day, such as {dates[0][:2]}-01.")
    return _profile(form, record, units, dates)


def _profile(form: Form, record: Record, units: str | None, dates: tuple[str, ...]) -> Series:
    if np.isnan(record.values).any():
        raise InputError(f"value {np.isnan(record.values).argmax() + 1} of the {form} profile is empty.")
    source = record.source if record.from_file else f"the {form} profile"
    profile = replace(record, edges=None, calendar="standard", step=None, source=source)
    return Series(form, profile, units or record.units, dates)


def month_day(text: object) -> str:
    month, _, day = str(text).partition("-")
    in_year = len(str(text)) <= 5 and month.isdecimal() and day.isdecimal() and 1 <= int(month) <= 12
    if not (in_year and 1 <= int(day) <= max(int(days_in_month(2000, int(month), "standard")), 30)):
        raise InputError(f"'{text}' is not a month and day, such as 10-01 for 1 October.")
    return f"{int(month):02d}-{int(day):02d}"


def _stack(members: Any, units: str | None) -> Record:
    """Members given one by one, cut to the dates that they share."""
    if isinstance(members, Record) or (hasattr(members, "attrs") and members.ndim == 2):
        return as_record(members)
    if isinstance(members, Sequence | np.ndarray) and np.iterable(members) and not isinstance(members, str):
        members = {str(number): member for number, member in enumerate(members, 1)}
    if not isinstance(members, Mapping) or not members:
        raise InputError("members takes a list of series, or names and their series.")
    parsed = []
    for name, member in members.items():
        with located(f"member {name}"):
            series = parse_series(member)
        parsed.append(series if series.units else replace(series, units=units))
    first = parsed[0].record
    records = [series.record for series in parsed]
    alike = {(s.form, s.units, s.record.step, s.record.calendar, s.record.members) for s in parsed}
    if alike != {("values", parsed[0].units, first.step, first.calendar, ())}:
        raise InputError("each member must be one list or file, all with the same units, step and calendar.")
    rows = [record.values for record in records]
    edges = first.edges
    if edges is not None:
        axes = [record.edges for record in records if record.edges is not None]
        edges = edges[(edges >= max(axis[0] for axis in axes)) & (edges <= min(axis[-1] for axis in axes))]
        if len(edges) < 2 or not all(np.isin(edges, axis).all() for axis in axes):
            raise InputError("the members have no dates in common.")
        rows = [row[np.isin(axis[:-1], edges[:-1])] for row, axis in zip(rows, axes, strict=True)]
    if len({len(row) for row in rows}) > 1:
        raise InputError("the members differ in length.")
    notes = tuple(dict.fromkeys(note for record in records for note in record.notes))
    names = tuple(map(str, members))
    unread = next((record.unread_units for record in records if record.unread_units), None)
    stacked = Record(np.stack(rows), edges, first.calendar, first.step, parsed[0].units, names, "the members")
    return replace(stacked, notes=notes, from_file=first.from_file, unread_units=unread)
