"""The forms that a value varying in time may be written in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from reservoirs.errors import InputError, nearest
from reservoirs.model.record import Record
from reservoirs.model.timeline import Floats
from reservoirs.model.units import split_quantity

Form = Literal["constant", "values", "monthly", "daily", "seasonal"]
_FORMS: tuple[Form, ...] = ("values", "monthly", "daily", "seasonal")
_LENGTHS = {"monthly": (12,), "daily": (360, 365, 366)}


@dataclass(frozen=True, eq=False)
class Series:
    """A value as the user gave it, not yet on the system's steps or in its units."""

    form: Form
    record: Record
    units: str | None = None
    dates: tuple[str, ...] = ()  # MM-DD: a seasonal profile's points, or where a daily one starts

    def written(self) -> Any:
        """The series as a system file would have it."""
        values = self.record.values.tolist()
        if self.form == "constant":
            return f"{values[0]!r} {self.units}" if self.units else values[0]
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
    if isinstance(value, str | Real) or getattr(value, "ndim", None) == 0:
        number, units = parse_quantity(value)
        return Series("constant", Record(np.array([number])), units)
    record = as_record(value)
    return Series("values", record, record.units)


def parse_quantity(value: Any) -> tuple[float, str | None]:
    if isinstance(value, str):
        return split_quantity(value)
    if isinstance(value, bool) or not (isinstance(value, Real) or getattr(value, "ndim", None) == 0):
        raise InputError(f"{value!r:.60} is not a number or a number with a unit.")
    if np.isnan(float(value)):
        raise InputError("the value is not a number (NaN).")
    return float(value), getattr(value, "attrs", {}).get("units")


def as_record(value: Any) -> Record:
    """A list, array, pandas Series or DataArray as a Record with values of its own."""
    if isinstance(value, Record):
        return value
    if type(value).__module__.partition(".")[0] in ("pandas", "xarray"):
        from reservoirs.model.stamps import record_from

        record = record_from(value, "the series")
        return replace(record, values=np.array(record.values))
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        raise InputError(f"{value!r:.60} is not a number, a list or a series.")
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        values, units = np.ma.filled(value.astype(float), np.nan), None
    else:
        values, units = _numbers(list(value))
    if values.ndim != 1:
        raise InputError("a list must be flat, with one value a step. For an ensemble, use {members: …}.")
    return Record(values, units=units, source="the list")


def _numbers(items: list[Any]) -> tuple[Floats, str | None]:
    if all(type(item) in (int, float) for item in items):
        return np.array(items, float), None
    given = [None if item is None or item != item else parse_quantity(item) for item in items]
    units = {pair[1] for pair in given if pair}
    if len(units) > 1:
        raise InputError("the values of a list must share one unit. Write {values: […], units: …}.")
    return np.array([pair[0] if pair else np.nan for pair in given]), next(iter(units), None)


def _from_mapping(given: Mapping[str, Any]) -> Series:
    kinds = [*_FORMS, "members"]
    allowed = [*kinds, "units", *(["start"] if "daily" in given else [])]
    for key in given:
        if key not in allowed:
            raise InputError(f"unknown key '{key}'. {nearest(key, [*allowed, 'file'])}")
    if sum(kind in given for kind in kinds) != 1:
        raise InputError(f"a series needs exactly one of the keys {', '.join(kinds)} or file.")
    units = None if given.get("units") is None else str(given["units"])
    if "members" in given:
        record = _stack(given["members"])
        return Series("values", record, units or record.units)
    form = next(form for form in _FORMS if form in given)
    values, dates = given[form], (month_day(given["start"]),) if "start" in given else ()
    if form == "seasonal":
        if not isinstance(values, Mapping) or not values:
            raise InputError("seasonal takes dates and their values, such as {10-01: 975, 11-20: 400}.")
        points = sorted({month_day(date): value for date, value in values.items()}.items())
        return _profile(form, as_record([value for _, value in points]), units, tuple(dict(points)))
    record = as_record(values)
    if form == "values":
        return Series(form, record, units or record.units)
    if record.values.shape not in [(length,) for length in _LENGTHS[form]]:
        lengths = " or ".join(map(str, _LENGTHS[form]))
        raise InputError(f"a {form} profile needs {lengths} values, not {record.values.size}.")
    return _profile(form, record, units, dates)


def _profile(form: Form, record: Record, units: str | None, dates: tuple[str, ...]) -> Series:
    if np.isnan(record.values).any():
        raise InputError(f"value {np.isnan(record.values).argmax() + 1} of the {form} profile is empty.")
    return Series(form, Record(record.values, source=f"the {form} profile"), units or record.units, dates)


def month_day(text: object) -> str:
    month, _, day = str(text).partition("-")
    if not (month.isdecimal() and day.isdecimal() and 1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        raise InputError(f"'{text}' is not a month and day, such as 10-01 for 1 October.")
    return f"{int(month):02d}-{int(day):02d}"


def _stack(members: object) -> Record:
    """Members given one by one, cut to the dates that they share."""
    if isinstance(members, Sequence) and not isinstance(members, str):
        members = {str(number): member for number, member in enumerate(members, 1)}
    if not isinstance(members, Mapping) or not members:
        raise InputError("members takes a list of series, or names and their series.")
    parsed = [parse_series(member) for member in members.values()]
    first = parsed[0].record
    records = [series.record for series in parsed]
    alike = {(s.form, s.units, s.record.step, s.record.calendar, s.record.members) for s in parsed}
    if alike != {("values", parsed[0].units, first.step, first.calendar, ())}:
        raise InputError("each member must be one list or file, all with the same units, step and calendar.")
    rows, edges = [record.values for record in records], first.edges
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
    return Record(
        np.stack(rows), edges, first.calendar, first.step, parsed[0].units, names, "the members", notes
    )
