"""Series on the system's steps and in its units. This is the only place where units are converted."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from reservoirs.core.quantities.calendars import DAY
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.resampling import (
    Method,
    calendar_units_in,
    check_cover,
    resample,
    rows_of,
    unrolled,
)
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.core.quantities.units import Dimension, Unit, is_usual, parse_unit, unit_of
from reservoirs.errors import InputError, InputWarning


class Quantity(Enum):
    """What a key measures, as the reference pages name it."""

    FLOW = "flow"
    YEARLY = "volume a year, or flow"
    LICENCE = "volume, or flow"
    VOLUME = "volume"
    LOSS = "flow or depth"
    STORAGE = "volume or level"
    MARK = "volume, level or % of capacity"
    SHARE = "share"
    LEVEL = "level"
    AREA = "area"
    POWER = "power (MW)"
    BENEFIT = "per volume"
    PRICE = "per MWh"
    ANY = "any"


_DIMENSIONS: dict[Quantity, tuple[Dimension, ...]] = {
    Quantity.FLOW: ("volume",),
    Quantity.YEARLY: ("volume",),
    Quantity.LICENCE: ("volume",),
    Quantity.VOLUME: ("volume",),
    Quantity.LOSS: ("volume", "length"),
    Quantity.STORAGE: ("volume", "length"),
    Quantity.MARK: ("volume", "length"),
    Quantity.LEVEL: ("length",),
    Quantity.AREA: ("area",),
    Quantity.POWER: ("power",),
    Quantity.BENEFIT: ("volume",),
    Quantity.PRICE: ("energy",),
}
_PER_STEP = (Quantity.FLOW, Quantity.YEARLY, Quantity.LICENCE, Quantity.LOSS)
_MONEY = (Quantity.BENEFIT, Quantity.PRICE)


@dataclass
class Sampler:
    """Resolves the series of one system, and keeps notes of what that took."""

    timeline: Timeline
    declared: Timeline  # what lists are counted against; `timeline` may be a part of it
    own_units: dict[Dimension, str]
    notes: list[str] = field(default_factory=list)
    # The sizes of the units that values are given back in, where those are not the system's own.
    working_units: Mapping[Dimension, float] = field(default_factory=dict)

    def unit(self, units: str | None, quantity: Quantity) -> Unit | None:
        """None for a bare number. For money, the unit that it is paid per."""
        if units is None or quantity is Quantity.ANY or (units == "1" and quantity in _MONEY):
            return None
        if quantity is Quantity.SHARE and units not in ("%", "1"):
            raise InputError(f"this is a share, such as 0.8 or 80%, and has no unit such as {units}.")
        if quantity is Quantity.SHARE or (quantity, units) == (Quantity.MARK, "%"):
            return None
        if quantity in _MONEY:
            return self._paid_per(units, quantity)
        if units == self.own_units["volume"] == "1":
            return None
        return unit_of(units, *_DIMENSIONS[quantity], rate=quantity in _PER_STEP)

    def _paid_per(self, units: str, quantity: Quantity) -> Unit | None:
        """The currency is the user's affair, and is not converted."""
        spelt = re.sub(r"(?<![^ ])m-3$", "/m3", re.sub(r"(\S+)-1$", r"/\1", units))
        _, slash, per = re.sub(r"\bper ", "/", spelt).partition("/")
        if not slash and is_usual(units):
            raise InputError(
                f"this is money {quantity.value}, not {units}. Write it as $/{units}, in any currency."
            )
        return unit_of(per, *_DIMENSIONS[quantity]) if slash else None

    def factor(self, unit: Unit | None, quantity: Quantity = Quantity.FLOW) -> float:
        """From that unit's amount, or from a bare number of that quantity, to the unit that is worked in."""
        if quantity is Quantity.SHARE:
            return 1.0
        dimension = unit.dimension if unit else _DIMENSIONS[quantity][0]
        return self._own_factor(unit) / self.working_units.get(dimension, 1.0)

    def _own_factor(self, unit: Unit | None) -> float:
        if unit is None:
            return 1.0
        own = self.own_units.get(unit.dimension)
        if own == "1":
            raise InputError(
                "this needs a real unit of volume, but units.volume is 1. Set it to hm3, TAF or another."
            )
        return unit.factor / (parse_unit(own).factor if own else 1.0)

    def durations(self, unit: Unit | None) -> Floats:
        """How many of the unit's time spans each step lasts; 1 if it has none."""
        if unit is None or unit.per is None:
            return np.ones(len(self.timeline))
        if isinstance(unit.per, float):
            return self.timeline.seconds / unit.per
        if self.timeline.dated:
            return calendar_units_in(self.timeline.edges, unit.per, self.timeline)
        if self.timeline.step not in ("month", "year"):
            raise InputError(f"a rate per {unit.per} needs dates. Write time: {{start, end, step}}.")
        months = {"month": 1, "year": 12}
        return np.full(len(self.timeline), months[self.timeline.step] / months[unit.per])

    def values(self, series: Series, quantity: Quantity, key: str) -> Floats:
        """One value a step, in the system's units. Flows and depths are totals for the step."""
        stepped = self.on_steps(series, quantity)
        unit = self.unit(series.units, quantity)
        self.note(series, quantity, key)
        values = stepped.record.values
        factor = 1.0 if series.units == "%" else self.factor(unit, quantity)
        if quantity in _MONEY:
            return values / factor
        if quantity is Quantity.YEARLY and series.form == "constant" and not (unit and unit.per):
            return values * self._years() * factor
        if unit is not None and unit.per is not None:
            return values * self.durations(unit) * factor
        return values if factor == 1 else values * factor

    def _years(self) -> Floats:
        """Each step's part of its accounting year, so that a whole year's steps add up to 1."""
        timeline = self.timeline
        if not timeline.dated:
            return np.full(len(timeline), 1 / timeline.periods_a_year)
        parts = self.durations(Unit("volume", 1.0, "year"))
        year = timeline.years - timeline.years[0]
        totals = np.bincount(year, parts)[year]
        seconds = timeline.step_seconds or DAY
        if DAY % seconds == 0 or seconds > 365 * DAY:
            return parts
        is_whole = np.bincount(year)[year] >= 365 * DAY // seconds  # no year is made of whole weeks
        return np.where(is_whole, parts / totals, parts)

    def on_steps(self, series: Series, quantity: Quantity) -> Series:
        """The series with one value a step, still in its own units, so that saving it loses nothing."""
        timeline = self.timeline
        record = series.record
        unit = self.unit(series.units, quantity)
        if series.form == "constant":
            return Series("values", Record(np.full(len(timeline), record.values[0])), series.units)
        method: Method = "end" if quantity in (Quantity.STORAGE, Quantity.MARK) else "mean"
        if series.form != "values":
            record = unrolled(series, timeline, method)
        rows = rows_of(record, self.declared)
        check_cover(record, rows, timeline)
        if quantity in _PER_STEP and (unit.per is None if unit else series.form == "values"):
            method = "total"
        first = np.searchsorted(rows, timeline.edges[0], side="right") - 1
        last = np.searchsorted(rows, timeline.edges[-1])
        rows = rows[first : last + 1]
        values = record.values[..., first:last]
        if unit and isinstance(unit.per, str) and timeline.dated and not np.array_equal(rows, timeline.edges):
            totals = values * calendar_units_in(rows, unit.per, timeline)
            values = resample(totals, rows, timeline.edges, "total") / self.durations(unit)
        else:
            values = resample(values, rows, timeline.edges, method)
        return Series("values", replace(record, values=values, edges=None, notes=()), series.units)

    def note(self, series: Series, quantity: Quantity, key: str) -> None:
        """Keep what was assumed or converted in reading it."""
        record = series.record
        unit = self.unit(series.units, quantity)
        said = []
        if record.edges is not None and self.timeline.dated:
            if record.step == self.timeline.step:
                if record.calendar == self.timeline.calendar and self.timeline.edges[0] not in record.edges:
                    steps = "steps" if " " in str(record.step) else f"{record.step}s"
                    said.append(f"resampled, as its {steps} do not start with the system's")
            else:
                totals = quantity in _PER_STEP and (unit is None or unit.per is None)
                rows = ", each row taken as its own total" if totals else ""
                theirs, ours = (re.sub(r" (\w+)s$", r"-\1", str(of.step)) for of in (record, self.timeline))
                said.append(f"resampled from {theirs} to {ours} steps{rows}")
            if record.calendar != self.timeline.calendar:
                said.append(f"moved from the {record.calendar} calendar by date")
        own_step = {"monthly": "month", "daily": "day"}.get(series.form, self.timeline.step)
        if quantity in _PER_STEP and unit is None and own_step != self.timeline.step:
            volume = self.own_units["volume"]
            said.append(
                f"the {series.form} profile has no units, so each value is a volume per {self.timeline.step}. "
                f"If they are totals for a {own_step}, add units: {volume}/{own_step}"
            )
            warnings.warn(f"{key}: {said[-1]}.", InputWarning, stacklevel=2)
        if series.form == "values" and unit and (unit.per or self.factor(unit) != 1):
            said.append(f"converted from {series.units}")
        taken_as = None
        if quantity in _PER_STEP:
            row = (record.step if series.form == "values" else None) or "step"
            taken_as = f"{self.own_units['volume']} per {row}"
        self.check_stated_units(series, key, taken_as, is_money=quantity in _MONEY)
        self.notes.extend(f"{key}: {note}" for note in said)

    def check_stated_units(
        self, series: Series, key: str, taken_as: str | None = None, is_money: bool = False
    ) -> None:
        """Pass on what the reader assumed, and say so where the unit in use is not the file's own."""
        record = series.record
        self.notes.extend(f"{key}: {note}" for note in record.notes)
        if record.from_file and not series.units and not is_money and self.own_units["volume"] != "1":
            unread = record.unread_units
            fault = f"'{unread}' was not understood as the unit of" if unread else "no unit was found for"
            self.notes.append(
                f"{key}: {fault} {record.source}, so the values were taken "
                + (f"as {taken_as}" if taken_as else "in the system's units")
                + ". If that is wrong, set `units` or correct the file's header"
            )
            if unread:
                warnings.warn(f"{self.notes[-1]}.", InputWarning, stacklevel=2)
        if record.units and series.units and not _same_unit(record.units, series.units):
            self.notes.append(f"{key}: {record.source} states {record.units}, but was read as {series.units}")
            warnings.warn(f"{self.notes[-1]}, as the system says.", InputWarning, stacklevel=2)


def _same_unit(first: str, second: str) -> bool:
    try:
        one, other = (parse_unit(re.sub(r".*/(?=\w+Wh$)", "", text)) for text in (first, second))
    except InputError:
        return True  # a label that is no unit contradicts nothing
    return (one.dimension, one.per) == (other.dimension, other.per) and abs(
        one.factor / other.factor - 1
    ) < 1e-9
