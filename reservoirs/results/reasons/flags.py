"""The reasons that a system's lakes can have. They follow from its keys alone, so all of its runs share them."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.results.rule_variables import flag_word

Flags = NDArray[np.int32]  # places in `reasons_of`
NO_FLAG = 0


class Cause(Enum):
    """Each with its name in a legend or a table."""

    NOTHING_NEEDED = "nothing needed"
    ALLOCATION = "allocation"  # no one cause is sure
    SCHEDULE = "schedule"
    POLICY_RULE = "policy's rule"
    RELEASE_TABLE = "release table"
    WATER_VALUE = "water value"
    SPILL = "spill"
    FULL = "full lake"
    EMPTY = "empty lake"
    FLOOD_SPACE = "flood space"
    TURBINES = "turbine capacity"
    OUTLET = "outlet capacity"
    MIN_RELEASE = "minimum release"
    RAMP_UP = "ramp up"
    RAMP_DOWN = "ramp down"
    YEARLY_MIN = "yearly minimum"
    YEARLY_MAX = "yearly maximum"
    FINAL_STORAGE = "final storage"
    ZONE = "zone"
    RELEASE_TARGET = "release target"
    POWER_TARGET = "power target"
    DEMAND = "demand"
    MIN_FLOW = "minimum flow"
    CHANNEL = "channel capacity"
    CAPACITY = "capacity"
    FLOW_TARGET = "target"
    LICENCE = "licence"


_ALWAYS_NAMED = (
    Cause.DEMAND,
    Cause.MIN_FLOW,
    Cause.CHANNEL,
    Cause.CAPACITY,
    Cause.FLOW_TARGET,
    Cause.LICENCE,
)


class Reason(NamedTuple):
    cause: Cause
    part: str | None = None  # None for the lake itself

    @property
    def label(self) -> str:
        return self.cause.value if self.part is None else f"{self.cause.value}: {self.part}"


@once_per_basin
def reasons_of(basin: Basin) -> dict[Reason, int]:
    """Each with its flag."""
    own = [Reason(cause) for cause in Cause if cause not in _ALWAYS_NAMED]
    # By name, so that the order of a file's nodes and links changes nothing.
    named = sorted(set(_named(basin)), key=lambda reason: reason.label)
    return {reason: flag for flag, reason in enumerate([*own, *named])}


def _named(basin: Basin) -> Iterator[Reason]:
    for demand in basin.demands:
        yield Reason(Cause.DEMAND, demand.name)
    for junction in basin.junctions:
        if junction.min_flow is not None:
            yield Reason(Cause.MIN_FLOW, junction.name)
        if junction.max_flow is not None:
            yield Reason(Cause.CHANNEL, junction.name)
        if junction.power_target is not None:
            yield Reason(Cause.POWER_TARGET, junction.name)
    for node in basin.nodes.values():
        if node.is_dead_end:
            yield Reason(Cause.CHANNEL, node.name)
    for link in basin.controlled:
        yield Reason(Cause.MIN_FLOW, link.name)
        yield Reason(Cause.CAPACITY, link.name)
        if link.target_flow is not None:
            yield Reason(Cause.FLOW_TARGET, link.name)
    for limit in basin.limits:
        yield Reason(Cause.MIN_FLOW, limit.name)
        yield Reason(Cause.CAPACITY, limit.name)
        if limit.licence:
            yield Reason(Cause.LICENCE, limit.name)
    for lake in basin.reservoirs:
        if basin.incoming[lake.name]:
            yield from (Reason(cause, lake.name) for cause in _felt_upstream(lake))


def _felt_upstream(lake: Reservoir) -> list[Cause]:
    """What may set the outflow of a lake above this one."""
    has = {
        Cause.OUTLET: True,
        Cause.MIN_RELEASE: True,
        Cause.RAMP_UP: lake.ramp is not None,
        Cause.RAMP_DOWN: lake.ramp is not None,
        Cause.YEARLY_MIN: lake.yearly is not None,
        Cause.YEARLY_MAX: lake.yearly is not None,
        Cause.FINAL_STORAGE: lake.final_min > -np.inf,
        Cause.ZONE: bool(lake.zones),
        Cause.RELEASE_TARGET: lake.release_target is not None,
        Cause.POWER_TARGET: lake.power_target is not None,
    }
    return [cause for cause, applies in has.items() if applies]


@once_per_basin
def flag_words(basin: Basin) -> tuple[str, ...]:
    """As CF spells them, such as `demand_town`. Names that come out alike are told apart by their flags."""
    words: dict[str, None] = {}
    for reason, flag in reasons_of(basin).items():
        word = reason.cause.name.lower()
        if reason.part is not None:
            word += f"_{flag_word(reason.part)}"
        while word in words:
            word += f"_{flag}"
        words[word] = None
    return tuple(words)
