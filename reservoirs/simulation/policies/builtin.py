"""The families that come with the package. Where one can act as the standard policy, that is its first guess."""

from collections.abc import Collection, Sequence

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, nearest
from reservoirs.simulation.deciders.policy import State
from reservoirs.simulation.policies.family import Family, Parameter, Sizes, no_parameters
from reservoirs.simulation.policies.release_table import RELEASE_TABLE

BASES = 5


def _dead_storage(sizes: Sizes) -> Parameter:
    """Rules act on the water at hand, `empty` + `available`: where the storage would end if nothing were let out."""
    return Parameter("empty", sizes.min_storage, sizes.min_storage, measures="storage")


def _hedging_parameters(sizes: Sizes) -> list[Parameter]:
    return [
        Parameter("trigger", sizes.min_storage, sizes.max_storage, 12, sizes.min_storage, "storage"),
        Parameter("ration", 0.0, 1.0, 12, 1.0),
        _dead_storage(sizes),
    ]


def _hedging(parameters: Floats, state: State) -> tuple[float, float]:
    """Below the month's trigger, the share served falls in a line, to the month's ration when the lake is empty."""
    trigger = parameters[state.month] - parameters[24]
    ration = parameters[12 + state.month]
    share = (
        1.0 if state.available >= trigger else ration + (1 - ration) * state.available / max(trigger, 1e-300)
    )
    return state.minimum + share * (state.need - state.minimum), share


def _rule_curve_parameters(sizes: Sizes) -> list[Parameter]:
    low = sizes.min_storage
    high = sizes.max_storage
    return [
        Parameter("target", low, high, 12, high, "storage"),
        Parameter("buffer", low, high, 12, low, "storage"),
        Parameter("ration", 0.0, 1.0, 12, 1.0),
        Parameter("drawdown", 0.0, 1.0, start=0.0),
        _dead_storage(sizes),
    ]


def _rule_curve(parameters: Floats, state: State) -> tuple[float, float]:
    """Three zones: below the buffer, ration; above it, meet the need; above the target too, also draw down."""
    target = parameters[state.month]
    buffer = parameters[12 + state.month]
    ration = parameters[24 + state.month]
    drawdown = parameters[36]
    at_hand = parameters[37] + state.available
    share = ration if at_hand < buffer else 1.0
    release = state.minimum + share * (state.need - state.minimum)
    return release + drawdown * max(at_hand - release - max(target, buffer), 0.0), share


def _linear_parameters(sizes: Sizes) -> list[Parameter]:
    active = sizes.max_storage - sizes.min_storage
    steepest = min(1.0, 2 * sizes.large_release / active) if active > 0 else 1.0
    return [
        Parameter("base", 0.0, sizes.large_release, 12, min(sizes.mean_inflow, sizes.large_release), "flow"),
        Parameter("storage_slope", 0.0, steepest, 12, 0.0),
        Parameter("inflow_slope", 0.0, 1.0, start=0.0),
        Parameter("pivot", active / 2, active / 2, measures="storage"),
    ]


def _linear(parameters: Floats, state: State) -> float:
    """The month's base release, more or less as the available water is above or below the pivot."""
    base = parameters[state.month]
    storage_slope = parameters[12 + state.month]
    return float(
        base + storage_slope * (state.available - parameters[25]) + parameters[24] * state.last_inflow
    )


def _rbf_parameters(sizes: Sizes) -> list[Parameter]:
    inputs = ("season", "storage", "system", "inflow")
    storages = {"storage_scale": sizes.max_storage, "system_scale": sizes.system_storage}
    flows = {"inflow_scale": sizes.mean_inflow, "release_scale": sizes.large_release}
    scales = [Parameter(name, size or 1, size or 1, measures="storage") for name, size in storages.items()]
    scales += [Parameter(name, size or 1, size or 1, measures="flow") for name, size in flows.items()]
    return [
        *(Parameter(f"{name}_centre", 0.0, 1.0, BASES, (np.arange(BASES) + 0.5) / BASES) for name in inputs),
        *(Parameter(f"{name}_sharpness", 0.0, 6.0, BASES) for name in inputs),
        Parameter("rationing", 0.0, 1.0, BASES, 0.0),
        Parameter("extra", -1.0, 1.0, BASES, 0.0),
        *scales,
    ]


def _rbf(parameters: Floats, state: State) -> tuple[float, float]:
    """Bell-shaped bumps over four inputs, each from 0 to 1. One sum of them rations; another releases more."""
    scales = 10 * BASES
    storage = state.storage / parameters[scales]
    system = state.system_storage / parameters[scales + 1]
    wetness = max(state.last_inflow, 0.0) / (max(state.last_inflow, 0.0) + parameters[scales + 2])
    withheld = extra = 0.0
    for base in range(BASES):
        apart = abs(state.season - parameters[base])
        distance = (min(apart, 1 - apart) * parameters[4 * BASES + base]) ** 2
        distance += ((storage - parameters[BASES + base]) * parameters[5 * BASES + base]) ** 2
        distance += ((system - parameters[2 * BASES + base]) * parameters[6 * BASES + base]) ** 2
        distance += ((wetness - parameters[3 * BASES + base]) * parameters[7 * BASES + base]) ** 2
        bump = max(1 - distance / 8, 0.0) ** 8  # close to exp(−distance), and it vectorises
        withheld += parameters[8 * BASES + base] * bump
        extra += parameters[9 * BASES + base] * bump
    share = max(1 - withheld, 0.0)
    beyond_need = max(extra, 0.0) * parameters[scales + 3]
    return state.minimum + share * (state.need - state.minimum) + beyond_need, share


WATER_VALUE = Family("water-value", no_parameters, None)  # it is learned, and has no rule to search
FAMILIES = {
    family.name: family
    for family in (
        Family("standard", no_parameters, None),
        Family("priority", no_parameters, None),
        Family("hedging", _hedging_parameters, _hedging),
        Family("rule-curve", _rule_curve_parameters, _rule_curve),
        Family("linear", _linear_parameters, _linear),
        Family("rbf", _rbf_parameters, _rbf),
        WATER_VALUE,
    )
}
TABLED = Family(RELEASE_TABLE, no_parameters, None)  # it cannot be fitted, and its tables are its rule


def if_left_out(family: Family, own: Sequence[Parameter], given: Collection[str]) -> dict[str, float]:
    """The parameters that a policy need not give. A rule curve with only a target is drawn down to it."""
    assumed = {one.name: one.lower for one in own if one.lower == one.upper}
    if family is FAMILIES["rule-curve"]:
        assumed["drawdown"] = 1.0
        if "buffer" not in given and "ration" not in given:
            assumed |= {"buffer": assumed["empty"], "ration": 1.0}
    return {name: value for name, value in assumed.items() if name not in given}


def family_named(family: "str | Family") -> Family:
    if isinstance(family, str) and family == RELEASE_TABLE:
        raise InputError(f"a {RELEASE_TABLE} is given, not fitted. Simulate with its file as the policy.")
    if callable(family):
        raise InputError(
            "a plain function has nothing to fit. Simulate it, or give it parameters in a Family."
        )
    if isinstance(family, Family):
        return family
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"unknown policy family '{family}'. {nearest(family, FAMILIES)}")
    return FAMILIES[family]
