"""Every variable that a result can hold. This table feeds the dataset, its netCDF metadata and the reference page."""

from typing import NamedTuple

from reservoirs.model.schema import Units
from reservoirs.quantities.units import parse_unit


class Variable(NamedTuple):
    dims: tuple[str, ...]
    measures: (
        str | None
    )  # volume, level, energy or number; None for text, and for what is in the objective's units
    long_name: str
    per_step: bool = False  # a total over the step


_LAKES, _JUNCTIONS, _DEMANDS = (("reservoir", "time"), ("junction", "time"), ("demand", "time"))

VARIABLES = {
    "release": Variable(_LAKES, "volume", "controlled release", True),
    "spill": Variable(_LAKES, "volume", "overflow from a full reservoir", True),
    "inflow": Variable(_LAKES, "volume", "local inflow", True),
    "upstream_inflow": Variable(_LAKES, "volume", "inflow brought by links", True),
    "storage": Variable(_LAKES, "volume", "storage at the end of the step"),
    "level": Variable(_LAKES, "level", "water level at the end of the step"),
    "evaporation": Variable(_LAKES, "volume", "evaporation", True),
    "rain": Variable(_LAKES, "volume", "rain on the lake", True),
    "seepage": Variable(_LAKES, "volume", "seepage", True),
    "energy": Variable(_LAKES, "energy", "hydropower", True),
    "cut": Variable(_LAKES, "volume", "part of the given release that could not be made", True),
    "water_value": Variable(_LAKES, None, "improvement in the objective from one more unit of inflow"),
    "flow": Variable(_JUNCTIONS, "volume", "flow leaving the junction", True),
    "junction_inflow": Variable(_JUNCTIONS, "volume", "local inflow at the junction", True),
    "junction_energy": Variable(_JUNCTIONS, "energy", "run-of-river hydropower", True),
    "supply": Variable(_DEMANDS, "volume", "water supplied", True),
    "deficit": Variable(_DEMANDS, "volume", "demand not met", True),
    "passing_flow": Variable(_DEMANDS, "volume", "flow leaving the demand, with its return flow", True),
    "withdrawal": Variable(("intake", "time"), "volume", "withdrawal from the lake", True),
    "outflow": Variable(("time",), "volume", "flow leaving the system", True),
    "link_loss": Variable(("time",), "volume", "water lost on links", True),
    "in_transit": Variable(("time",), "volume", "water on lagged links at the end of the step"),
    "balance_error": Variable(
        ("time",), "volume", "water that the whole system's balance does not account for", True
    ),
    "initial_storage": Variable(("reservoir",), "volume", "storage before the first step"),
    "connectivity": Variable(
        ("reservoir", "source"), "number", "M: share of the source's release that reaches the reservoir"
    ),
    "member_objective": Variable(("member",), None, "objective of each member"),
    "member_feasible": Variable(("member",), "number", "1 if the member keeps every limit"),
    "history_evaluations": Variable(
        ("history",), "number", "evaluations spent at each improvement of the best run"
    ),
    "history_objective": Variable(
        ("history",), None, "best objective so far; missing until a feasible one is found"
    ),
    "run_objective": Variable(
        ("run",), None, "objective of each independent run; missing if it was infeasible"
    ),
    "score": Variable(("sample", "operator"), None, "objective on the fitted and on the held-back sample"),
    "score_feasible": Variable(("sample", "operator"), "number", "1 if that score keeps every limit"),
    "front": Variable(("point", "term"), None, "each objective at each point of the trade-off"),
    "front_decision": Variable(
        ("point", "decision"), None, "releases or policy parameters that replay the point"
    ),
}

LABELS = {
    "reservoir": "reservoir", "source": "reservoir that releases", "junction": "junction", "demand": "demand",
    "intake": "lake intake", "member": "ensemble member", "sample": "sample", "operator": "way of operating",
    "term": "objective",
}  # fmt: skip

# Spellings that UDUNITS, and so CF, understands. Its acre-foot is the survey one, 6 parts in a million larger.
_UDUNITS = {
    "m3": "m3", "hm3": "hm3", "km3": "km3", "Ml": "Ml", "l": "l", "ft3": "ft3", "af": "acre_foot",
    "TAF": "1000 acre_foot", "MAF": "1000000 acre_foot", "m": "m", "cm": "cm", "mm": "mm", "ft": "ft", "1": "1",
}  # fmt: skip


def attributes(name: str, units: Units) -> dict[str, str]:
    variable = VARIABLES[name]
    attrs = {"long_name": variable.long_name}
    if variable.measures:
        typed = {"volume": units.volume, "level": units.level, "energy": "MWh", "number": "1"}[
            variable.measures
        ]
        attrs["units"] = "MW h" if typed == "MWh" else _udunits(typed)
        attrs |= {"units_label": typed} if typed != attrs["units"] else {}
    return attrs | ({"cell_methods": "time: sum"} if variable.per_step else {})


def _udunits(typed: str) -> str:
    unit = parse_unit(typed)
    known = (spelling for name, spelling in _UDUNITS.items() if parse_unit(name) == unit)
    return next(known, f"{unit.factor!r} {'m3' if unit.dimension == 'volume' else 'm'}")
