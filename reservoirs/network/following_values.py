"""The values that follow a run: how far they can go."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import KeyedError
from reservoirs.network.basin import Basin
from reservoirs.network.formulas.expressions import (
    Earlier,
    Formula,
    Operation,
    Reading,
    constant,
    leaves_behind,
    operation,
)
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.formulas.ranges import Range, Ranges
from reservoirs.network.parts.following import Following
from reservoirs.network.parts.kinds import PARTS
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.part import Part, delayed
from reservoirs.network.parts.rules import Fault

_ROUND_OFF = 1e-9  # of the basin's scale: a smaller deficit or spill is none
_PLENTY = 10.0  # times all the room, inflow and demand of a step: no rule means to ask for more
_MAY_BE_NEGATIVE = ("evaporation", "seepage", "limit_flow")
# The field that limits each outcome, where the part has it.
_LIMITED_BY = {"supply": "demand", "deficit": "demand", "release": "release_max"}
_LIMITED_BY |= dict.fromkeys(("flow", "link_flow", "production", "limit_flow"), "max_flow")
_CLIP_IT = "Give it limits, with clip(…, least, most)"
_MONEY = ("benefit", "cost", "storage_worth")
_MUST_BE_FINITE = ("demand", "min_flow", "release_min", "guide")


def ranges_in(basin: Basin, most_flow: float = np.inf) -> Ranges:
    """`most_flow` is what a program takes to be the most that any flow can be."""
    return Ranges(basin.rules.definitions, len(basin.timeline), partial(_range_of, basin, most_flow))


def _range_of(basin: Basin, most_flow: float, reading: Reading) -> Range:
    nothing = np.zeros(len(basin.timeline))
    part = basin.part_named(reading.part)
    if not reading.is_outcome:
        lake = basin.lakes[reading.part]
        return Range(delayed(nothing, lake.initial), delayed(_highest(lake.storage_max), lake.initial))
    is_water = PARTS[part.kind].variables[reading.variable].measures == "volume"
    high = nothing + (most_flow if is_water else np.inf)
    if isinstance(part, Limit):
        high = high * sum(map(abs, part.weights))
    low = -high if reading.variable in _MAY_BE_NEGATIVE else nothing
    key = _LIMITED_BY.get(reading.variable, "")
    if (limit := getattr(part, key, None)) is not None and not (part.following(key) and most_flow == np.inf):
        high = np.minimum(high, _highest(limit))
    return Range(low, high)


def _highest(values: Floats) -> Floats:
    return np.asarray(np.atleast_2d(values).max(axis=0))


def with_loosest_values(basin: Basin) -> Basin:
    """Each field that follows a formula gets the loosest value that it can have, which is what its part expects."""
    if not (basin.rules.defined or any(not one.stages for part in basin.parts for one in part.follows)):
        return basin
    round_off = constant(_ROUND_OFF * basin.scale, len(basin.timeline))

    def with_round_off(formula: Formula) -> Formula:
        is_clean = isinstance(formula, Operation) and formula.operator == Operator.CLEAN
        return formula.with_operands((formula.operands[0], round_off)) if is_clean else formula

    basin = basin.with_formulas(with_round_off)
    ranges = ranges_in(basin)
    plenty = constant(_plenty(basin), len(basin.timeline))
    faults: list[Fault] = []

    def loosened(part: Part) -> Part:
        follows = []
        values: dict[str, Any] = {}
        for following in part.follows:
            found = ranges.of(following.formula)
            if following.key in _MONEY and not found.is_finite:
                raise KeyedError(following.place, f"this has no limit. {_CLIP_IT}.")
            if following.key.startswith((*_MUST_BE_FINITE, "zones")) and not found.is_finite:
                is_more = operation(Operator.LESS, plenty, following.formula)
                what = "it comes to far more than all the water that there is"
                faults.append(Fault(is_more, following.place, what, _CLIP_IT))
                following = replace(following, formula=operation(Operator.MIN, following.formula, plenty))
                found = ranges.of(following.formula)
            leaves = leaves_behind(following.formula, basin.rules.definitions)
            follows.append(replace(following, remembers=any(isinstance(leaf, Earlier) for leaf in leaves)))
            values |= _loosest(following, found)
        return replace(part.with_values(values), follows=tuple(follows)) if follows else part

    basin = basin.with_parts(loosened)
    return replace(basin, rules=replace(basin.rules, faults=(*basin.rules.faults, *faults)))


def _loosest(following: Following, found: Range) -> dict[str, Floats]:
    if following.stages:  # it has its own already, for each member
        return {}
    return {following.key: found.low if following.is_least else found.high}


def _plenty(basin: Basin) -> float:
    room = sum(np.nan_to_num(lake.storage_max, posinf=lake.initial).max() for lake in basin.reservoirs)
    inflow = sum(np.abs(inflow).max() for inflow in basin.inflows.values())
    asked = sum(demand.demand.max() for demand in basin.demands)
    return _PLENTY * max(float(room + inflow + asked), basin.scale)
