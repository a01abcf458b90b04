"""What holds a volume that parameters can read: a lake, several lakes together, or a licence."""

from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.calendars import DAY
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located
from reservoirs.io.pywr.context import Context
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.operations import combined, measured, over_step, total
from reservoirs.io.pywr.values import Reading, Value, constant, fixed, in_time

LAKE_TYPES = ("storage", "reservoir")
ROLLING = "rollingvirtualstorage"
LICENCE_TYPES = (
    "virtualstorage", "annualvirtualstorage", "seasonalvirtualstorage", "monthlyvirtualstorage", ROLLING,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Volumes:
    initial: float
    least: Floats
    most: Floats
    full: Floats  # what a share is of, at each step's start: the capacity of the step before


@dataclass(frozen=True, eq=False)
class Store:
    volume: Value  # at the step's start
    full: Floats

    @property
    def share(self) -> Value:
        return combined("/", self.volume, measured(self.full, "volume"))


def read_volumes(context: Context, entry: Entry) -> Volumes:
    limits = []
    given = entry.unread.get("max_volume")
    for key in ("min_volume", "max_volume"):
        with located(key):
            limits.append(in_time(context.value(entry.take(key, 0))))
    least, most = limits
    volume, share = (entry.take(key, None) for key in ("initial_volume", "initial_volume_pc"))
    volume, share = (None if part is None else fixed(context.value(part)) for part in (volume, share))
    given = context.parameters[given] if isinstance(given, str) else given
    if not isinstance(given, dict) or Entry(given).type in ("", "constant", "constantparameter"):
        if (volume := volume if share is None else share * fixed(most)) is None:
            raise InputError("initial_volume is missing.")
        return Volumes(volume, least, most, most)
    if volume is None or share is None:
        raise InputError("a max_volume that varies needs both initial_volume and initial_volume_pc.")
    steps = np.broadcast_to(most, (len(most), len(context.clock.timeline)))
    first = np.full((len(most), 1), volume / share) if volume and share else steps[:, :1]
    if np.allclose(first, steps[:, :1], rtol=1e-12):
        first = steps[:, :1]
    return Volumes(volume, least, most, np.hstack([first, steps[:, :-1]]))


def read_store(context: Context, name: str) -> Store:
    entry = context.node(name)
    with located(f"node '{name}'"):
        if entry.type in LAKE_TYPES:
            volumes = read_volumes(context, entry)
            bounds = float(volumes.least.min()), float(volumes.most.max())
            return Store(Reading(name, "storage", bounds=bounds, measure="volume"), volumes.full)
        if entry.type == "aggregatedstorage":
            return _lakes_together(context, entry)
        if entry.type in LICENCE_TYPES:
            return _rolling_licence(context, entry) if entry.type == ROLLING else _licence(context, entry)
        raise InputError(f"a node of type {entry.type} has no volume that a value can follow.")


def _lakes_together(context: Context, entry: Entry) -> Store:
    names = entry.take("storage_nodes")
    if any(context.node(name).type not in LAKE_TYPES for name in names):
        raise InputError("it can be followed only if it adds up lakes, and nothing else.")
    lakes = [read_store(context, name) for name in names]
    with located("the max_volume of its lakes"):
        full = sum(fixed(lake.full) for lake in lakes)
    return Store(context.shared(entry.name, combined("+", *(lake.volume for lake in lakes))), constant(full))


def _licence(context: Context, entry: Entry) -> Store:
    if entry.take("months", 1) != 1:
        raise InputError("a value cannot follow a licence for several months.")
    if entry.type == "seasonalvirtualstorage" and context.clock.timeline.step != "day":
        raise InputError("a value can follow a seasonal licence only with steps of one day.")
    volumes = read_volumes(context, entry)
    bounds = 0.0, max(fixed(volumes.most), volumes.initial) - fixed(volumes.least)
    left = Reading(entry.name, "left", bounds=bounds, measure="volume")
    return Store(combined("+", left, volumes.least), volumes.full)


def _rolling_licence(context: Context, entry: Entry) -> Store:
    """What was used comes back when it is as old as the licence is long."""
    volumes = read_volumes(context, entry)
    most = fixed(volumes.most)
    earlier = steps_in(context, entry) - 1
    if earlier < 1 or volumes.initial > most:
        raise InputError("a rolling licence lasts two steps or more, and starts with at most its max_volume.")
    used = total(over_step(Reading(entry.name, "flow", measure="flow")), earlier)
    left = combined("-", constant(most), used)
    if volumes.initial < most:  # what is missing was used evenly over the steps before the run
        before_run = combined("-", constant(earlier), measured(total(constant(1), earlier), "number"))
        left = combined("-", left, combined("*", constant((most - volumes.initial) / earlier), before_run))
    return Store(context.shared(f"{entry.name} volume", left), constant(most))


def steps_in(context: Context, entry: Entry, must_divide: bool = True) -> int:
    """A span that is given as `days` or as `timesteps`."""
    steps = entry.take("timesteps", 0)
    if days := entry.take("days", 0):
        if (seconds := context.clock.timeline.step_seconds) is None:
            raise InputError("days cannot be counted in steps of unequal length. Give timesteps.")
        steps, rest = divmod(days * DAY, seconds)
        if rest and must_divide:
            raise InputError(f"{days} days are not a whole number of steps.")
    if steps < 1:
        raise InputError("timesteps or days must come to one step or more.")
    return int(steps)
