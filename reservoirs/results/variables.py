"""Every variable that a result can hold. This table feeds the dataset, its netCDF metadata and the reference page."""

from reservoirs.core.quantities.units import parse_unit
from reservoirs.network.parts.kinds import PARTS
from reservoirs.network.parts.link import WITHDRAWAL
from reservoirs.network.parts.part import Variable
from reservoirs.network.schema import Units

VARIABLES = {
    **{name: variable for kind in PARTS.values() for name, variable in kind.variables.items()},
    "reason": Variable(("reservoir", "time"), None, "what set the outflow"),
    "withdrawal": WITHDRAWAL,
    "cost": Variable(("time",), None, "cost of sources, links and priced pumps", True),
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
    "member_goal": Variable(("member", "term"), None, "each ranked objective of each member"),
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
    "score_margin": Variable(
        ("operator",),
        None,
        "95% margin of the paired difference between the policy's held-back score and that one's",
    ),
    "fold_score": Variable(("fold", "operator"), None, "objective on each block that was held back"),
    "advised_release": Variable(("reservoir",), "volume", "release that is advised for the first step"),
    "shortage_chance": Variable(("demand", "time"), "number", "chance of a shortage by the end of the step"),
    "spill_chance": Variable(("reservoir", "time"), "number", "chance of a spill by the end of the step"),
    "crossing_chance": Variable(
        ("mark", "time"), "number", "chance of crossing the mark by the end of the step"
    ),
    "case_chance": Variable(("case", "time"), "number", "chance that a rule is in that case in the step"),
    "goal": Variable(("term",), None, "value of each ranked objective"),
    "front": Variable(("point", "term"), None, "each objective at each point of the trade-off"),
    "front_held_back": Variable(
        ("point", "term"), None, "each objective at each point, on what was held back"
    ),
    "front_held_back_feasible": Variable(("point",), "number", "1 if the point keeps every limit there"),
    "front_decision": Variable(
        ("point", "decision"), None, "releases or policy parameters that replay the point"
    ),
}

LABELS = {
    **{kind.dimension(): name for name, kind in PARTS.items()}, "source": "reservoir that releases",
    "intake": "lake intake", "member": "ensemble member", "sample": "sample", "operator": "way of operating",
    "term": "objective", "mark": "level of a lake", "case": "case of a rule", "fold": "block that is held back",
}  # fmt: skip

# Spellings that UDUNITS, and so CF, understands. Its acre-foot is the survey one, 6 parts in a million larger.
_UDUNITS = {
    "m3": "m3", "hm3": "hm3", "km3": "km3", "Ml": "Ml", "l": "l", "ft3": "ft3", "af": "acre_foot",
    "TAF": "1000 acre_foot", "MAF": "1000000 acre_foot", "m": "m", "cm": "cm", "mm": "mm", "ft": "ft", "1": "1",
}  # fmt: skip


_BASE_UNITS = {"volume": "m3", "length": "m", "area": "m2", "number": "1"}


def attributes(name: str, units: Units) -> dict[str, str]:
    variable = VARIABLES[name]
    attrs = {"long_name": variable.long_name}
    if variable.measures:
        typed = {"volume": units.volume, "level": units.level, "energy": "MWh", "number": "1"}[
            variable.measures
        ]
        attrs["units"] = udunits(typed)
        attrs |= {"units_label": typed} if typed != attrs["units"] else {}
    if variable.per_step:
        attrs["cell_methods"] = "time: sum"
    elif "time" in variable.dims and variable.measures in ("volume", "level"):  # a state
        attrs["cell_methods"] = "time: point (at the end of the step, which is the upper bound of time)"
    return attrs


def udunits(typed: str) -> str:
    if typed in ("MW", "MWh", "day"):
        return "MW h" if typed == "MWh" else typed
    unit = parse_unit(typed)
    known = (spelling for name, spelling in _UDUNITS.items() if parse_unit(name) == unit)
    return next(known, f"{unit.factor!r} {_BASE_UNITS[unit.dimension]}")
