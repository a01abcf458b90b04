"""What earlier steps leave behind besides storage. The system file's own values are for its own first step."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reservoirs.analysis.advice.past import Past
from reservoirs.analysis.advice.rule_state import rules_with_state, with_rule_state
from reservoirs.errors import InputError
from reservoirs.network.addresses import address_of, with_values
from reservoirs.network.basin import Basin
from reservoirs.network.parts.licence import Licence
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.state import Carried, StateVariable

# In the order in which a message lists them.
_GIVEN_AS_STATE = (
    Carried.LAST_INFLOW,
    Carried.LAST_RELEASE,
    Carried.IN_TRANSIT,
    Carried.ROUTED_FLOW,
    Carried.LICENCE_USED,
)
# Storages have an argument of their own, rules go by their names, and no key sets a year's release so far.
_NOT_GIVEN_AS_STATE = (Carried.STORAGE, Carried.MEMORY, Carried.YEAR_RELEASE)


class CarriedOver(NamedTuple):
    keys: dict[str, Any]  # of today's system, with the state in them
    assumptions: list[str]  # about what was not given


def carry_over(keys: Mapping[str, Any], basin: Basin, past: Past, state: Mapping[str, Any]) -> CarriedOver:
    variables = _variables_by_name(basin)
    names = [*variables, *rules_with_state(keys, basin)]
    for name in state:
        if name not in names:
            raise InputError(f"state: '{name}' is none of {', '.join(names)}.")
    starts_with_the_file = past.places[0] == 0
    values: dict[str, Any] = {}  # by address
    assumptions = []
    for name, variable in variables.items():
        address = _address(basin, variable)
        if name in state:
            values[address] = state[name]
        elif starts_with_the_file or variable.kind == Carried.LAST_INFLOW:  # which is read from the record
            continue
        elif variable.kind == Carried.LICENCE_USED:
            licence = _licence(basin, variable)
            share = _share_passed(licence, past)
            values[address] = share * float(licence.volumes.max())
            if share:
                assumptions.append(
                    f"{name} is not given, so the licence is taken to be {share:.0%} used, as its period is"
                )
        elif variable.kind == Carried.LAST_RELEASE:
            values[address] = None
            assumptions.append(f"{name} is not given, so today's release may break the limits on ramping")
        else:
            assumptions.append(
                f"{name} is not given, so the water in transit is taken to be as in the system file"
            )
    keys = with_rule_state(with_values(keys, values), basin, past, state, assumptions)
    return CarriedOver(keys, assumptions)


def _variables_by_name(basin: Basin) -> dict[str, StateVariable]:
    """By the names that `state` takes. One name sets all the water in transit on a link."""
    for variable in basin.state_variables:
        if variable.kind not in (*_GIVEN_AS_STATE, *_NOT_GIVEN_AS_STATE):
            raise InputError(
                f"advise does not understand the state '{variable.kind}' of {variable.part}, "
                "so it cannot start from today."
            )
    return {
        f"{variable.part}.{variable.given_by}": variable
        for kind in _GIVEN_AS_STATE
        for variable in basin.state_variables
        if variable.kind == kind
    }


def _address(basin: Basin, variable: StateVariable) -> str:
    """A limit may share its name with a node, so the part is found by what it declares."""
    assert variable.given_by
    owner = next(part for part in basin.parts if part.name == variable.part and _declares(part, variable))
    return address_of(owner, variable.given_by)


def _declares(part: Part, variable: StateVariable) -> bool:
    return any(own.kind == variable.kind for own in part.state_variables())


def _licence(basin: Basin, variable: StateVariable) -> Licence:
    return next(limit.licence for limit in basin.limits if limit.name == variable.part and limit.licence)


def _share_passed(licence: Licence, past: Past) -> float:
    """The share of its period that is over, in the record at today's time of year."""
    place = past.places[0]
    alike = past.in_season(0)
    if place < 0 and alike.size:  # today is beyond the record, so its middle year stands in
        place = alike[len(alike) // 2]
    periods = np.cumsum(licence.ends) - licence.ends
    steps_passed = np.count_nonzero(periods[:place] == periods[place])
    return float(steps_passed / np.bincount(periods).max())
