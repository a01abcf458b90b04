"""A draft's values in the shortest form of a system file that says them exactly."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservoirs.core.quantities.calendars import DAY
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.io.pywr.draft import Amount
from reservoirs.io.pywr.values import ByStorage

_MOST_INLINE = 60


@dataclass
class Writer:
    timeline: Timeline
    members: tuple[str, ...]
    volume: str
    table_name: str | None  # of the file that takes long series; None keeps them inline
    columns: dict[str, Floats] = field(default_factory=dict)
    _column_of: dict[bytes, str] = field(default_factory=dict)

    def written(self, part: Any, label: str = "") -> Any:
        """`label` gathers the keys on the way down, to name a column."""
        if isinstance(part, Amount):
            units = {"flow": f"{self.volume}/day", "volume": self.volume, "number": None}[part.measure]
            if isinstance(part.value, ByStorage):
                return self._rule(part.value, units, label)
            return self._series(part.value, units, label)
        if isinstance(part, Mapping):
            return {key: self.written(inner, f"{label} {key}") for key, inner in part.items()}
        return [self.written(inner) for inner in part] if isinstance(part, list) else _plain(part)

    def table(self) -> str:
        text = io.StringIO()
        rows = zip(
            self.timeline.labels(), *(values.tolist() for values in self.columns.values()), strict=True
        )
        csv.writer(text, lineterminator="\n").writerows([["date", *self.columns], *rows])
        return text.getvalue()

    def _rule(self, rule: ByStorage, units: str | None, label: str) -> dict[str, Any]:
        if rule.capacity is None or not rule.capacity.all():
            below = [self._series(at, self.volume, f"{label} below") for at in rule.below]
        else:
            shares = (np.round(100 * at / rule.capacity, 12) for at in rule.below)
            below = [self._series(share, "%", f"{label} below") for share in shares]
        values = [self._series(value, units, label) for value in rule.values]
        keys = {"by": rule.lake, "below": below, "values": values}
        return keys | ({"interpolate": True} if rule.interpolate else {})

    def _series(self, values: Floats, units: str | None, label: str) -> Any:
        stated = {"units": units} if units else {}
        is_bare = units in (None, self.volume) or (units != "%" and self.timeline.step == "day")
        if (values != values[0]).any():
            rows = np.broadcast_to(values, (len(self.members), values.shape[1]))
            members = zip(self.members, rows, strict=True)
            return {"members": {name: self._row(row, f"{label} {name}") for name, row in members}, **stated}
        row = values[0]
        if (row == row[0]).all():
            number = _plain(float(row[0]))
            return number if is_bare or np.isinf(number) else f"{number}{' ' * (units != '%')}{units}"
        if monthly := self._monthly(row):
            return {"monthly": monthly, **stated}
        listed = self._row(row, label)
        if isinstance(listed, dict):
            return listed | stated
        return listed if is_bare else {"values": listed, **stated}

    def _monthly(self, row: Floats) -> list[float] | None:
        """Only where each step lies within a month: a profile would be averaged over one that does not."""
        timeline = self.timeline
        is_within = timeline.step == "month" or (
            DAY % (timeline.step_seconds or 2 * DAY) == 0 and timeline.edges[0] % timeline.seconds[0] == 0
        )
        months, first = np.unique(timeline.months, return_index=True)
        if is_within and len(months) == 12 and (row[first][timeline.months] == row).all():
            return [_plain(value) for value in row[first].tolist()]
        return None

    def _row(self, row: Floats, label: str) -> Any:
        row = np.broadcast_to(row, len(self.timeline))
        if self.table_name is None or len(row) <= _MOST_INLINE or not np.isfinite(row).all():
            return [_plain(value) for value in row.tolist()]
        if (key := row.tobytes()) not in self._column_of:
            name = stem = re.sub(r"[\W_]+", "_", label).strip("_").lower()
            while name in self.columns:
                name = f"{stem}_{len(self.columns)}{'_' * (name != stem)}"
            self.columns[name] = row
            self._column_of[key] = name
        step = (
            {} if self.timeline.step in ("day", "month") else {"step": self.timeline.step, "stamps": "start"}
        )
        return {"file": self.table_name, "column": self._column_of[key], **step}


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
