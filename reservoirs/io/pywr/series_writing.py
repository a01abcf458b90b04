"""Numbers and series in the shortest form of a system file that says them exactly."""

import csv
import io
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservoirs.core.quantities.calendars import DAY, to_dates
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.io.pywr.values import Formula, Measure, Value
from reservoirs.io.tables.stated_units import known_unit, unit_in_header

_MOST_INLINE = 60
_LEAP_YEAR = 366  # days


@dataclass
class SeriesWriter:
    timeline: Timeline
    members: tuple[str, ...]
    volume: str
    table_name: str | None  # of the file that takes long series; None keeps them inline
    columns: dict[str, Floats] = field(default_factory=dict)
    references: list[dict[str, Any]] = field(default_factory=list)  # one to each column
    _column_of: dict[bytes, str] = field(default_factory=dict)

    def units_of(self, measure: Measure) -> str | None:
        return {"flow": f"{self.volume}/day", "volume": self.volume, "share": "%", "number": None}[measure]

    def number(self, number: float, measure: Measure) -> str:
        if measure == "share":
            return f"{plain(round(100.0 * number, 12))}%"
        return f"{plain(float(number))} {self.units_of(measure) or ''}".strip()

    def is_record(self, value: Value) -> bool:
        """As against a number, a profile or a formula."""
        return not (isinstance(value, Formula) or (value == value[:, :1]).all() or self._profile(value[0]))

    def table(self) -> str:
        text = io.StringIO()
        rows = zip(
            self.timeline.labels(), *(values.tolist() for values in self.columns.values()), strict=True
        )
        csv.writer(text, lineterminator="\n").writerows([["date", *self.columns], *rows])
        return text.getvalue()

    def written(self, values: Floats, measure: Measure, label: str, is_key: bool) -> Any:
        """`label` names its column. Only a key can tell what a bare number measures."""
        units = self.units_of(measure)
        stated = {"units": units} if units else {}
        is_own_unit = measure == "volume" or (measure == "flow" and self.timeline.step == "day")
        is_bare = units is None or (is_key and is_own_unit)
        if (values == values.flat[0]).all():
            number = float(values.flat[0])
            return plain(number) if is_bare or np.isinf(number) else self.number(number, measure)
        if measure == "share":
            values = np.round(100 * values, 12)
        if (values != values[0]).any():
            rows = np.broadcast_to(values, (len(self.members), values.shape[1]))
            members = zip(self.members, rows, strict=True)
            return {"members": {name: self._row(row, f"{label} {name}") for name, row in members}, **stated}
        row = values[0]
        if profile := self._profile(row):
            return profile | stated
        listed = self._row(row, label)
        if isinstance(listed, dict):
            return listed | stated
        return listed if is_bare else {"values": listed, **stated}

    def _profile(self, row: Floats) -> dict[str, Any] | None:
        if len(row) < len(self.timeline):
            return None
        if monthly := self._monthly(row):
            return {"monthly": monthly}
        daily = self._daily(row)
        return {"daily": daily} if daily else None

    def _daily(self, row: Floats) -> list[float] | None:
        """Only where the run shows all 366 days, and shows that they repeat."""
        if self.timeline.step != "day" or len(row) < 2 * _LEAP_YEAR:
            return None
        _, month, day = to_dates(self.timeline.edges[:-1], "standard")
        days, first, places = np.unique(100 * month + day, return_index=True, return_inverse=True)
        if len(days) == _LEAP_YEAR and (row[first][places] == row).all():
            return [plain(value) for value in row[first].tolist()]
        return None

    def _monthly(self, row: Floats) -> list[float] | None:
        """Only where each step lies within a month: a profile would be averaged over one that does not."""
        timeline = self.timeline
        is_within = timeline.step == "month" or (
            DAY % (timeline.step_seconds or 2 * DAY) == 0 and timeline.edges[0] % timeline.seconds[0] == 0
        )
        months, first = np.unique(timeline.months, return_index=True)
        if is_within and len(months) == 12 and (row[first][timeline.months] == row).all():
            return [plain(value) for value in row[first].tolist()]
        return None

    def _row(self, row: Floats, label: str) -> Any:
        row = np.broadcast_to(row, len(self.timeline))
        if self.table_name is None or len(row) <= _MOST_INLINE or not np.isfinite(row).all():
            return [plain(value) for value in row.tolist()]
        step = (
            {} if self.timeline.step in ("day", "month") else {"step": self.timeline.step, "stamps": "start"}
        )
        if (key := row.tobytes()) not in self._column_of:
            name = stem = _column_name(label)
            while name in (*self.columns, "date"):
                name = f"{stem}_{len(self.columns)}{'_' * (name != stem)}"
            self.columns[name] = row
            self._column_of[key] = name
            self.references.append({"file": self.table_name, "column": name, **step})
        return {"file": self.table_name, "column": self._column_of[key], **step}


def _column_name(label: str) -> str:
    """With no unit in it, as in flow_cumecs: the reader would heed that, and pywr does not."""
    words = re.findall(r"[^\W_]+", label.lower())
    names = "_".join(words), "_".join(word for word in words if not known_unit(word))
    return next((name for name in names if name and not any(unit_in_header(name, []))), "series")


def plain(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
