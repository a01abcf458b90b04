"""Parameters that depend only on the date and the scenario."""

from collections.abc import Callable

import numpy as np

from reservoirs.core.quantities.calendars import DAY, Integers, days_in_month, to_dates, to_seconds
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.io.pywr.clock import Clock
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.data_files import on_steps
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.operations import picked
from reservoirs.io.pywr.values import Value, constant

# How many values a profile may have, and which of them each step takes.
_PROFILES: dict[str, tuple[tuple[int, ...], Callable[[Clock], Integers]]] = {
    "daily": ((366,), lambda clock: clock.days_of("all_leap")),
    "weekly": ((52, 53), lambda clock: np.minimum(clock.days_of("all_leap") // 7, 51)),
    "monthly": ((12,), lambda clock: clock.months),
}


def _constant(context: Context, entry: Entry) -> Value:
    scale = entry.take("scale", 1)
    offset = entry.take("offset", 0)
    number = context.numbers(entry, "value" if "value" in entry.unread else "values")
    return constant(offset + number.item() * scale)


def _by_member(context: Context, scenario: str | None, rows: Floats) -> Floats:
    """From a row for each of the scenario's values, or a single row, to (member, …)."""
    rows = np.atleast_2d(rows)
    if scenario is not None:
        return rows[context.scenarios.chosen(scenario, len(rows))]
    if len(rows) > 1:
        raise InputError(f"there are {len(rows)} series here. Name a column, or a scenario.")
    return rows


def _by_step(context: Context, values: Floats, offset: int = 0) -> Floats:
    steps = len(context.clock.timeline)
    count = values.shape[-1]
    if count < steps:
        raise InputError(f"there are {count:,} values for {steps:,} steps.")
    return values[..., np.clip(np.arange(steps) + offset, 0, count - 1)]


def _constant_by_scenario(context: Context, entry: Entry) -> Value:
    return _by_member(context, entry.take("scenario"), context.numbers(entry).reshape(-1, 1))


def _array(context: Context, entry: Entry) -> Value:
    scenario = entry.take("scenario", None)
    return _by_step(context, _by_member(context, scenario, context.numbers(entry).T))


def _hdf_array(context: Context, entry: Entry) -> Value:
    rows = _by_member(context, entry.take("scenario", None), context.files.array(entry).T)
    return _by_step(context, rows, entry.take("timestep_offset", 0))


def _dataframe(context: Context, entry: Entry) -> Value:
    scenario = entry.take("scenario", None)
    offset = entry.take("timestep_offset", 0)
    rows = on_steps(context.files.selected(entry), context.clock.timeline)
    return _by_step(context, _by_member(context, scenario, rows), offset)


def _profile(kind: str) -> Reader:
    sizes, places = _PROFILES[kind]

    def read(context: Context, entry: Entry) -> Value:
        scenario = entry.take("scenario", None)
        day = kind == "monthly" and entry.take("interp_day", None)
        rows = _by_member(context, scenario, context.numbers(entry))
        if rows.shape[1] not in sizes:
            raise InputError(f"a {kind} profile needs {sizes[0]} values, not {rows.shape[1]}.")
        return _between_months(context.clock, rows[0], day) if day else rows[:, places(context.clock)]

    return read


def _between_months(clock: Clock, values: Floats, interp_day: str) -> Floats:
    """Straight lines through a year of 365 days, in which 29 February repeats the 28th."""
    if interp_day not in ("first", "last"):
        raise InputError(f"interp_day is first or last, not {interp_day}.")
    marks = to_seconds(1970, np.arange(1, 13) + (interp_day == "last"), interp_day == "first", "noleap")
    _, month, day = to_dates(clock.dates, "standard")
    today = to_seconds(1970, month, np.minimum(day, days_in_month(1970, month, "noleap")), "noleap")
    return np.interp(today, marks, values, period=365 * DAY)[None]


def _harmonics(context: Context, entry: Entry) -> Value:
    angle = 2 * np.pi * context.clock.days_of("standard")[None] / 365
    waves = enumerate(zip(entry.take("amplitudes"), entry.take("phases"), strict=True), 1)
    return sum((size * np.cos(n * angle + phase) for n, (size, phase) in waves), constant(entry.take("mean")))


def _drawdown(context: Context, entry: Entry) -> Value:
    """From 1 on the reset day, down by the same each day of the licence's year."""
    clock = context.clock
    month = entry.take("reset_month", 1)
    day = entry.take("reset_day", 1)
    residual_days = entry.take("residual_days", 0)
    if (month, day) == (2, 29):
        raise InputError("most years have no 29 February to reset it on.")
    passed = clock.days_of("all_leap") - to_seconds(1970, month, day, "all_leap") // DAY
    is_before = passed < 0
    # pywr counts a 29 February in every year, except between New Year and the reset day.
    lacks_leap_day = clock.days_of("all_leap") - clock.days_of("standard")
    passed = np.where(is_before, passed + 366 - lacks_leap_day, passed)
    years = clock.years - is_before
    length = (to_seconds(years + 1, month, day, "standard") - to_seconds(years, month, day, "standard")) / DAY
    return np.asarray(1 - (1 - residual_days / length) * passed / length)[None]


def _discount(context: Context, entry: Entry) -> Value:
    years = context.clock.years[None] - entry.take("base_year")
    return np.asarray(1 / (1.0 + entry.take("rate")) ** years)


def _scenario_wrapper(context: Context, entry: Entry) -> Value:
    options = [context.value(option) for option in entry.take("parameters")]
    return picked(
        context.scenarios.chosen(entry.take("scenario"), len(options))[:, None].astype(float), options
    )


READERS: dict[str, Reader] = {
    "constant": _constant,
    "constantscenario": _constant_by_scenario,
    "constantscenarioindex": _constant_by_scenario,
    "arrayindexed": _array,
    "arrayindexedscenario": _array,
    "tablesarray": _hdf_array,
    "dataframe": _dataframe,
    **{f"{prefix}{kind}profile": _profile(kind) for kind in _PROFILES for prefix in ("", "scenario")},
    "annualharmonicseries": _harmonics,
    "uniformdrawdownprofile": _drawdown,
    "discountfactor": _discount,
    "scenariowrapper": _scenario_wrapper,
}
