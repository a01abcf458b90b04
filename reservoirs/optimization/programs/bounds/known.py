"""The parts that the bound's argument covers.

It rests on knowing all that a part does, and a slip would be a false proof. So beside the features that it
understands it lists the fields that it has read: any other is named as unknown, unless it is left unset.
"""

from collections.abc import Iterator
from dataclasses import MISSING, fields
from numbers import Real
from typing import Any

import numpy as np

from reservoirs.core.quantities.curves import Curve, FlowCurve
from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.features import SENIORITY, Feature
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.plant import Plant
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.reservoir.losses import Exchange, Losses
from reservoirs.network.parts.reservoir.ramp import Ramp
from reservoirs.network.parts.reservoir.yearly import YearlyLimits
from reservoirs.network.parts.terms.table import direction_of, kind_of
from reservoirs.network.parts.turbines import Efficiency
from reservoirs.optimization.programs.formulation import Goal

_UNDERSTOOD = SENIORITY.without(Feature.ROUTING, Feature.SPILLWAY, Feature.GATE_RATING)
_TERMS = {"benefit", "energy", "revenue", "deficit", "squared_deficit", "end_storage"}
_BASIN = {"name", "timeline", "units", "nodes", "links", "order", "format", "members", "notes", "cache"}
_BASIN |= {"working_units", "look_ahead", "rules"}
_GOAL = {"gains", "scope", "floors", "ranked", "binds_takes", "most_shortfalls", "ceilings", "pinned"}
# Some of these are known only in their plain form: `_UNDERSTOOD` leaves out the others.
_FIELDS: dict[type, str] = {
    Reservoir: "name initial storage_min storage_max final_min final_max release_min release_max "
    "release_min_curve release_max_curve ramp yearly inflow level area losses spills benefit plant "
    "spillway is_continuous guide storage_worth release_target power_target",
    Junction: "name inflow min_flow max_flow flood_point plant power_target",
    Demand: "name demand priority weight return_share benefit",
    Link: "name source target lag loss share in_transit intake controlled min_flow max_flow",
    Plant: "energy_factor head tailwater tailwater_curve max_flow max_energy min_storage price "
    "efficiency min_flow bypass priority",  # which only ever take energy away
    Efficiency: "curve scale by_flow",
    Losses: "area seepage_curve evaporation rain seepage",
    Exchange: "volume depth",
    Ramp: "up down carry initial",
    YearlyLimits: "least most",
    FlowCurve: "curve durations",
    Curve: "x y",
}


def obstacles(basin: Basin, goal: Goal) -> Iterator[str]:
    """In words, such as "routing at dam to town". A limit that is left out is none: that only errs upwards."""
    for term, gain in goal.gains.items():
        if kind_of(term).measure not in _TERMS or gain * direction_of(term) <= 0:
            yield f"the objective {term}"
    yield from (f"an objective with {name}" for name in _others(goal, _GOAL))
    yield from (f"the system's {name}" for name in _others(basin, _BASIN))
    for part in (*basin.nodes.values(), *basin.links):
        if type(part) in _FIELDS:
            yield from (f"{name} at {part.name}" for name in _unknown_fields(part))
        else:
            yield f"the {part.kind} {part.name}"
    yield from _UNDERSTOOD.obstacles(basin.parts)


def _unknown_fields(part: Any) -> Iterator[str]:
    known = set(_FIELDS.get(type(part), "").split())
    # Only `priority` heeds a target, whatever it follows.
    steers = any(not following.is_target for following in getattr(part, "follows", ()))
    yield from _others(part, known if steers else {*known, "follows"})
    for name in sorted(known):
        value = getattr(part, name)
        if type(value) in _FIELDS:
            yield from _unknown_fields(value)
        elif not (value is None or type(value) is np.ndarray or isinstance(value, Real | str)):
            yield name.replace("_", " ")


def _others(part: Any, known: set[str]) -> Iterator[str]:
    for field in (field for field in fields(part) if field.name not in known):
        value = getattr(part, field.name)
        is_empty = value is None or (isinstance(value, tuple | dict | frozenset) and not value)
        is_default = field.default is not MISSING and isinstance(value, Real | str) and value == field.default
        if not (is_empty or is_default):
            yield field.name.replace("_", " ")
