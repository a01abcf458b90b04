"""The values of a system file, step by step, in plain Python. It shares no code with the product.

It reads the forms and units that the seeded systems write, and no files.
"""

from datetime import timedelta
from itertools import pairwise

import cftime
import numpy as np
from support.written_formulas import Formulas, is_formula, sign

DAY = 86_400
FOOT = 0.3048
ACRE = 43_560 * FOOT**2

# In m³, m and m².
SIZES = {
    "volume": {"m3": 1.0, "ML": 1e3, "hm3": 1e6, "km3": 1e9, "af": ACRE * FOOT, "TAF": 1e3 * ACRE * FOOT},
    "level": {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": FOOT},
    "area": {"m2": 1.0, "ha": 1e4, "km2": 1e6, "acre": ACRE},
}
USUAL_UNITS = {"volume": "hm3", "level": "m", "area": "km2"}
SECONDS = {"s": 1, "h": 3600, "hour": 3600, "6 hours": 6 * 3600, "day": DAY, "week": 7 * DAY}
_DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_JUST_UNDER = 1 - 1e-11  # a storage within round-off of a threshold is not below it


class Clock:
    def __init__(self, time):
        self.time = time
        self.steps = time["periods"]
        self.is_dated = "start" in time
        if self.is_dated:
            self.edges = self._edges()
            self.seconds = [(end - start).total_seconds() for start, end in pairwise(self.edges)]
        else:
            self.seconds = [SECONDS[time["step"]]] * self.steps

    def _edges(self):
        calendar = self.time.get("calendar", "standard").replace("standard", "proleptic_gregorian")
        edges = [cftime.datetime(*map(int, self.time["start"].split("-")), calendar=calendar)]
        step = self.time["step"]
        for _ in range(self.steps):
            last = edges[-1]
            if step in SECONDS:
                edges.append(last + timedelta(seconds=SECONDS[step]))
            elif step == "ten-day" and last.day < 21:
                edges.append(last + timedelta(days=10))
            else:
                edges.append((last.replace(day=1) + timedelta(days=32)).replace(day=1))
        return edges

    def middle(self, t):
        return self.edges[t] + timedelta(seconds=self.seconds[t] / 2)

    def year(self, t, first_day=None):
        """A step belongs to the year that holds its middle. `first_day` is MM-DD."""
        if not self.is_dated:
            period = self.time.get("first_period", 1) - 1 + t
            return period // round(365 * DAY / self.seconds[t])
        first_day = first_day or f"{self.time.get('year_start', 1):02d}-01"
        middle = self.middle(t)
        return middle.year - (middle.strftime("%m-%d") < first_day)

    def days(self, t):
        """The start of each day that the step touches."""
        count = max(round(self.seconds[t] / DAY), 1)
        return [self.edges[t] + timedelta(days=number) for number in range(count)]


def with_periods(time):
    """`end` as a number of steps. The step that holds it is run whole."""
    if "end" not in time:
        return time
    periods = 8
    while Clock(time | {"periods": periods}).edges[-1].strftime("%Y-%m-%d") <= time["end"]:
        periods *= 2
    starts = Clock(time | {"periods": periods}).edges
    return time | {"periods": sum(start.strftime("%Y-%m-%d") <= time["end"] for start in starts)}


def is_curve(value):
    return isinstance(value, dict) and "flow" in value


def unit_of(value):
    if is_formula(value):
        return None
    if isinstance(value, str):
        return "%" if value.endswith("%") else value.split()[1]
    return value.get("units") if isinstance(value, dict) else None


def is_length(value):
    return (unit_of(value) or "").split("/")[0] in SIZES["level"]


class Values:
    """Gives every value in the system's own units, and a flow as the volume of its step."""

    def __init__(self, keys, member=None):
        self.nodes = keys["nodes"]
        self.member = member
        self.clock = Clock(with_periods(keys["time"]))
        units = USUAL_UNITS | keys.get("units", {})
        self.sizes = {dimension: SIZES[dimension][unit] for dimension, unit in units.items()}
        self.starts = {}  # each lake's storage before each step, for the values that follow it
        self.shown = {}  # the run's outcomes, by variable, part and step
        self.limits = keys.get("limits", {})
        self.formulas = Formulas(self, keys.get("rules", {}), SIZES)

    def follow(self, shown):
        """Takes the run that formulas and `by` are to read."""
        self.shown = shown
        for name, node in self.nodes.items():
            if node["type"] == "reservoir":
                initial = self.storage(name, node["storage"]["initial"], 0)
                self.starts[name] = [initial, *shown["storage"][name][:-1]]

    def largest_volume(self):
        return max(max(starts) for starts in self.starts.values())

    def licence_periods(self, keys):
        clock = self.clock
        if "yearly" in keys:
            return [clock.year(t, keys.get("renewed")) for t in range(clock.steps)]
        if "monthly" in keys:
            return [12 * clock.middle(t).year + clock.middle(t).month for t in range(clock.steps)]
        return [0] * clock.steps

    def left_of_licence(self, name, t):
        """At the step's start."""
        keys = self.limits[name]
        periods = self.licence_periods(keys)
        used = sum(self.shown["limit_flow"][name][step] for step in range(t) if periods[step] == periods[t])
        [period] = keys.keys() & {"yearly", "monthly", "total"}
        allowed = self.at(keys[period], 0)
        if periods[t] == periods[0]:
            allowed = max(allowed - self.at(keys.get("used"), 0), 0)
        return allowed - used

    def factor(self, unit, t):
        if unit in (None, "MW", "$/MWh"):
            return 1.0
        if unit == "%":
            return 0.01
        amount, _, per = unit.partition("/")
        if amount == "$":
            return 1 / self.factor(per, t)
        dimension = next(name for name, sizes in SIZES.items() if amount in sizes)
        size = SIZES[dimension][amount] / self.sizes[dimension]
        return size * self.clock.seconds[t] / SECONDS[per] if per else size

    def at(self, value, t, default=0.0, least=0.0):
        """A formula is held to the `least` that its key may be."""
        if value is None:
            return default
        if isinstance(value, int | float):
            return value
        if isinstance(value, list):
            return value[t]
        if is_formula(value):
            return max(self.formulas.at(value, t), least)
        if isinstance(value, str):
            return float(value.removesuffix("%").split()[0]) * self.factor(unit_of(value), t)
        if "by" in value:
            return self._following(value, t, least)
        return self._series(value, t) * self.factor(unit_of(value), t)

    def _series(self, value, t):
        if "values" in value:
            return value["values"][t]
        if "members" in value:
            return value["members"][self.member][t]
        if "seasonal" in value:
            return self._seasonal(value["seasonal"], t)
        days = self.clock.days(t)
        first_month = int(value.get("start", "01-01")[:2])
        if "monthly" in value:
            return sum(value["monthly"][(day.month - first_month) % 12] for day in days) / len(days)
        first_day = self._day_of_year(first_month, 1)
        places = [(self._day_of_year(day.month, day.day) - first_day) % len(value["daily"]) for day in days]
        return sum(value["daily"][place] for place in places) / len(days)

    @property
    def days_a_year(self):
        return 360 if self.clock.time.get("calendar") == "360_day" else 365

    def _day_of_year(self, month, day):
        """From 0. The 29th of February repeats the 28th."""
        lengths = [30] * 12 if self.days_a_year == 360 else _DAYS_IN_MONTH
        return sum(lengths[: month - 1]) + min(day, lengths[month - 1]) - 1

    def _seasonal(self, points, t):
        """Of a storage, which has a date's value at that day's end, and is read at the step's end."""
        marks = [self._day_of_year(int(date[:2]), int(date[3:])) for date in points]

        def on(date):
            today = self._day_of_year(date.month, date.day)
            return np.interp(today, marks, list(points.values()), period=self.days_a_year)

        end = self.clock.edges[t + 1]
        at_midnight = on(end - timedelta(days=1))
        return at_midnight + (on(end) - at_midnight) * end.hour / 24

    def _following(self, value, t, least):
        by = value["by"]
        if by in self.starts:
            amount = self.starts[by][t]
            thresholds = [self.storage(by, mark, t) for mark in value["below"]]
        else:
            amount = self.formulas.at(by, t) if is_formula(by) else self.formulas.rule_at(by, t)
            thresholds = [self.at(mark, t) for mark in value.get("below", ())]
        if isinstance(amount, str):
            return self.at(value["values"][amount], t, least=least)
        values = [self.at(one, t, least=least) for one in value["values"]]
        if value.get("interpolate"):
            return np.interp(amount, thresholds[::-1], values[::-1])
        return values[sum(sign(amount, threshold) < 0 for threshold in thresholds)]

    @staticmethod
    def is_below(storage, threshold):
        return storage < threshold * _JUST_UNDER

    def storage(self, lake, value, t, default=0.0):
        """From a volume, a level, or a share of the capacity."""
        amount = self.at(value, t, default)
        if unit_of(value) == "%":
            return amount * self.capacity(lake, t)
        return self.storage_at(lake, amount) if is_length(value) else amount

    def capacity(self, lake, t):
        node = self.nodes[lake]
        top = max(self.column(node["curve"], "storage", t)) if "curve" in node else np.inf
        return self.storage(lake, node["storage"].get("max"), t, top)

    def column(self, curve, name, t=0):
        factor = self.factor(curve.get("units", {}).get(name), t)
        return [number * factor for number in curve[name]]

    def rows(self, curve, along, of, t=0):
        """Two columns of a curve, from the bottom up."""
        pairs = sorted(zip(self.column(curve, along, t), self.column(curve, of, t), strict=True))
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]

    def storage_at(self, lake, level):
        return np.interp(level, *self.rows(self.nodes[lake]["curve"], "level", "storage"))

    def shape(self, lake, name, storage):
        """The lake's level or area."""
        return np.interp(storage, *self.rows(self.nodes[lake]["curve"], "storage", name))

    def rating(self, lake, curve, t):
        """The storages and flows of a curve that is given by storage or by level."""
        if "storage" in curve:
            return self.rows(curve, "storage", "flow", t)
        levels, flows = self.rows(curve, "level", "flow", t)
        return [self.storage_at(lake, level) for level in levels], flows
