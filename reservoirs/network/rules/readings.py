"""What may follow the dot in a formula, for each kind of part."""

from collections.abc import Mapping
from typing import NamedTuple

from reservoirs.network.formulas.dimensions import ENERGY, FLOW, Dimension
from reservoirs.network.parts.kinds import PARTS


class Outcome(NamedTuple):
    variable: str  # of a result
    dimension: Dimension


# These are known before a step is decided, or are made of others, so the rule book answers for them itself.
OTHER_NAMES = {
    "reservoir": ("storage", "level", "inflow", "outflow"),
    "junction": ("inflow",),
    "demand": ("demand",),
    "limit": ("left",),
}
_SHORT_NAMES = {
    "junction_energy": "energy",
    "link_flow": "flow",
    "pumping_energy": "energy",
    "limit_flow": "flow",
    "production": "flow",
    "passing_flow": "flow",
}
_NOT_OF_THE_RUN = ("cut", "inflow", "junction_inflow")
# A solver leaves round-off in these where they should be 0, and a rule will ask whether they are.
OFTEN_ZERO = ("deficit", "spill")


def outcomes_of(kind: str) -> Mapping[str, Outcome]:
    """Its result variables that are totals over a step, by the names that a formula may use."""
    found = {}
    for name, variable in PARTS[kind].variables.items():
        if variable.per_step and name not in _NOT_OF_THE_RUN:
            outcome = Outcome(name, ENERGY if variable.measures == "energy" else FLOW)
            found[_SHORT_NAMES.get(name, name)] = found[name] = outcome
    return found
