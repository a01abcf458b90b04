"""`explain`: one date of a result, as facts and in sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Timeline
from reservoirs.errors import InputError, located, nearest
from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.rules import Rule
from reservoirs.network.system import basin_of
from reservoirs.results.reasons.flags import flag_words, reasons_of
from reservoirs.results.reasons.moment import Moment
from reservoirs.results.reasons.outflows import outflow_sentence, storage_sentence
from reservoirs.results.reasons.shortages import is_short, supply_sentences
from reservoirs.results.result import Result
from reservoirs.results.run import ROUND_OFF


def explanation(
    result: Result, date: object, node: str | None = None, member: object = None
) -> dict[str, Any]:
    """Its flows are volumes in the step, as in the result. Those of its sentences are rates."""
    basin = basin_of(result.system)
    if node is not None and str(node) not in basin.nodes:
        raise InputError(f"there is no node '{node}'. {nearest(str(node), basin.nodes)}")
    place = _member_of(basin, member)
    moment = Moment(result, _step_of(basin.timeline, date), place)
    basin = moment.basin
    nodes = list(basin.in_order) if node is None else [basin.nodes[str(node)]]
    lakes = {one.name: _of_a_lake(moment, one) for one in nodes if isinstance(one, Reservoir)}
    demands = {one.name: _of_a_demand(moment, one) for one in nodes if isinstance(one, Demand)}
    facts: dict[str, Any] = {"date": basin.timeline.label(moment.step)}
    heading = f"{result.system.name}, {facts['date']}"
    if result.system.members:
        facts["member"] = result.system.members[place]
        heading += f", member {facts['member']}"

    said = [f"{heading}."]
    said += [f"The rule {moment.rule_text(rule)}." for rule in basin.rules.named]
    said += [lake["why"] for lake in lakes.values()]
    short = [one.name for one in basin.demands if one.name in demands and is_short(moment, one)]
    said += [demands[name]["why"] for name in (short if node is None else demands)]
    if node is None and len(short) < len(demands):
        said.append("Every other demand is met." if short else "Every demand is met.")
    if node is None:
        said += _missed_minimum_flows(moment)
    if node is not None and not (lakes or demands):
        said += _of_another_node(moment, nodes[0])
    rules = {rule.name: _of_a_rule(moment, rule) for rule in basin.rules.named}
    facts |= {"volume_units": basin.units.volume, "rules": rules, "reservoirs": lakes, "demands": demands}
    return facts | {"sentences": said}


def _step_of(timeline: Timeline, date: object) -> int:
    """The step that holds the date's start."""
    first, last = timeline.span
    if isinstance(date, np.datetime64):
        date = np.datetime_as_string(date, "m")
    with located("date"):
        moment = timeline.start_of(date)
    if not timeline.edges[0] <= moment < timeline.edges[-1]:
        raise InputError(f"date: {date} is not in the result, which runs from {first} to {last}.")
    return int(np.searchsorted(timeline.edges, moment, "right")) - 1


def _member_of(basin: Basin, member: object) -> int:
    if member is None and len(basin.members) > 1:
        raise InputError(
            f"this result has {len(basin.members)} members. Give the member to explain, such as '{basin.members[0]}'."
        )
    if member is None:
        return 0
    if not basin.members:
        raise InputError("this result is no ensemble, so it has no members.")
    if str(member) not in basin.members:
        raise InputError(f"there is no member '{member}'. {nearest(str(member), basin.members)}")
    return basin.members.index(str(member))


def _of_a_rule(moment: Moment, rule: Rule) -> dict[str, Any]:
    value, units = moment.rule_value(rule)
    if isinstance(value, str):
        return {"case": value}
    return {"value": value if np.isfinite(value) else None, "units": units}


def _of_a_lake(moment: Moment, lake: Reservoir) -> dict[str, Any]:
    reason = moment.reason(lake.name)
    return {
        "reason": flag_words(moment.basin)[reasons_of(moment.basin)[reason]],
        "cause": reason.cause.name.lower(),
        "part": reason.part or lake.name,
        **{name: moment.value(name, lake.name) for name in ("release", "spill", "storage")},
        "why": f"{outflow_sentence(moment, lake)} {storage_sentence(moment, lake)}",
    }


def _of_a_demand(moment: Moment, demand: Demand) -> dict[str, Any]:
    return {
        **{name: moment.value(name, demand.name) for name in ("supply", "deficit")},
        "why": " ".join(supply_sentences(moment, demand)),
    }


def _missed_minimum_flows(moment: Moment) -> Iterator[str]:
    for junction in moment.basin.junctions:
        least = moment.run.as_run(junction).min_flow
        flow = moment.value("flow", junction.name)
        if least is not None and flow < least[moment.step] * (1 - ROUND_OFF) - moment.survey.near:
            yield f"{junction.name} has {moment.flow(flow)}, short of its minimum flow of {moment.flow(least)}."


def _of_another_node(moment: Moment, node: Node) -> list[str]:
    """Its flow against its limits, and the lakes whose outflow it sets."""
    own = {name: moment.run.values(name, node.name) for name in node.variables if name in moment.run.dataset}
    said = [f"{moment.flow(node.outflow(own))} leaves {node.name}."]
    for key, words in (("min_flow", "minimum flow"), ("max_flow", "capacity")):
        limit = getattr(moment.run.as_run(node), key, None)
        if limit is not None and 0 < limit[moment.step] < np.inf:
            said.append(f"Its {words} is {moment.flow(limit)}{moment.ruled_by(node, key)}.")
    lakes = (lake for lake in moment.basin.reservoirs if moment.reason(lake.name).part == node.name)
    return said + [outflow_sentence(moment, lake) for lake in lakes]
