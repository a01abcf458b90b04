"""A lake's outflow in one step, and its reason, in words."""

import networkx as nx

from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.results.reasons.below import river_below, travel_steps
from reservoirs.results.reasons.flags import Cause, Reason
from reservoirs.results.reasons.moment import Moment, listed, some
from reservoirs.results.wording import rounded

# What follows "because". {lake} is "it" for the lake itself, and {value} is the cause's own size.
_BECAUSE = {
    Cause.NOTHING_NEEDED: "nothing below needs water from it",
    Cause.ALLOCATION: "the allocation over the network comes to that; no one need or limit is sure to have set it",
    Cause.SCHEDULE: "the schedule says so",
    Cause.POLICY_RULE: "the policy's rule says so",
    Cause.RELEASE_TABLE: "its release table says so",
    Cause.WATER_VALUE: "that does the best for now and for the value of the water that is left",
    Cause.SPILL: "it overflows",
    Cause.FULL: "it is full, and must pass what comes in",
    Cause.EMPTY: "it is down to its minimum storage{value}",
    Cause.FLOOD_SPACE: "its flood space is kept empty, above its guide curve{value}",
    Cause.TURBINES: "its plant can do no more towards its power target{value}",
    Cause.OUTLET: "{lake} is at its maximum release{value}",
    Cause.MIN_RELEASE: "{lake} must keep its minimum release{value}",
    Cause.RAMP_UP: "{lake} may raise its release no faster",
    Cause.RAMP_DOWN: "{lake} may lower its release no faster",
    Cause.YEARLY_MIN: "{lake} must reach its least yearly release",
    Cause.YEARLY_MAX: "{lake} has no more left of its yearly release",
    Cause.FINAL_STORAGE: "{lake} must keep to its final storage",
    Cause.ZONE: "{lake} keeps the water of its zone{value} for senior claims",
    Cause.RELEASE_TARGET: "{lake} has a release target{value}",
    Cause.POWER_TARGET: "{lake} has a power target{value}",
    Cause.DEMAND: "{lake} has a demand{value}",
    Cause.MIN_FLOW: "{lake} has a minimum flow{value}",
    Cause.CHANNEL: "the channel at {lake} is at its capacity{value}",
    Cause.CAPACITY: "{lake} is at its capacity{value}",
    Cause.FLOW_TARGET: "{lake} has a target{value}",
    Cause.LICENCE: "the licence {lake} is used up",
}
_KEYS = {
    Cause.EMPTY: "storage_min",
    Cause.FLOOD_SPACE: "guide",
    Cause.TURBINES: "power_target",
    Cause.OUTLET: "release_max",
    Cause.MIN_RELEASE: "release_min",
    Cause.RELEASE_TARGET: "release_target",
    Cause.POWER_TARGET: "power_target",
    Cause.DEMAND: "demand",
    Cause.MIN_FLOW: "min_flow",
    Cause.CHANNEL: "max_flow",
    Cause.CAPACITY: "max_flow",
    Cause.FLOW_TARGET: "target_flow",
}


def outflow_sentence(moment: Moment, lake: Reservoir) -> str:
    near = moment.survey.near
    release = moment.value("release", lake.name)
    done = [f"releases {moment.flow(release) if release > near else 'nothing'}"]
    if (spill := moment.value("spill", lake.name)) > near:
        done.append(f"spills {moment.flow(spill)}")
    flows = {link: moment.run.flow(link)[moment.step] for link in moment.basin.pipes_from(lake.name)}
    sent = [f"{moment.flow(flow)} to {link.target}" for link, flow in flows.items() if flow > near]
    reason = moment.reason(lake.name)
    why = because(moment, lake, reason, moment.step)
    # Where a lake releases, its reason is that of the release, and need not be that of what its links draw.
    if sent and release <= near:
        return f"{lake.name} {listed([*done, f'sends {listed(sent)}'])}, because {why}."
    said = f"{lake.name} {listed(done)}, because {why}."
    if on_the_way := _served_on_the_way(moment, lake, reason):
        said += f" On the way, the water serves {some(on_the_way)}."
    return f"{said} It also sends {listed(sent)}." if sent else said


def _served_on_the_way(moment: Moment, lake: Reservoir, reason: Reason) -> list[str]:
    """The reason names the last need that the release meets, which may be the smallest."""
    basin = moment.basin
    if reason.cause not in (Cause.DEMAND, Cause.MIN_FLOW) or reason.part not in basin.nodes:
        return []
    between = nx.descendants(basin.graph, lake.name) & nx.ancestors(basin.graph, reason.part)
    rivers = river_below(basin, lake.name)
    return [
        one.name
        for one in basin.demands
        if one.name in between & rivers and moment.value("supply", one.name) > moment.survey.near
    ]


def storage_sentence(moment: Moment, lake: Reservoir) -> str:
    start = moment.run.starts(lake.name)[moment.step]
    end = moment.value("storage", lake.name)
    inflow = moment.value("inflow", lake.name) + moment.value("upstream_inflow", lake.name)
    said = f"It receives {moment.flow(inflow)}, and goes from {moment.volume(start)} to {moment.volume(end)}"
    if lake.level:
        said += f", a level of {rounded(float(lake.level(end)), 6)} {moment.basin.units.level}"
    guide = moment.run.as_run(lake).guide
    if guide is not None and (above := end - guide[moment.step]) > moment.survey.near:
        said += f", which is {moment.volume(above)} above its guide curve"
    return f"{said}."


def because(moment: Moment, lake: Reservoir, reason: Reason, step: int) -> str:
    name = reason.part or lake.name
    delay = _travel_steps(moment, lake.name, name)
    arrival = min(step + delay, len(moment.basin.timeline) - 1)
    value = _value(moment, reason.cause, name, arrival)
    said = _BECAUSE[reason.cause].format(lake=reason.part or "it", value=value)
    return f"{said} when the water arrives, at {moment.basin.timeline.label(arrival)}" if delay else said


def _travel_steps(moment: Moment, lake: str, name: str) -> int:
    basin = moment.basin
    if name not in basin.nodes or not nx.has_path(basin.graph, lake, name):
        return 0
    steps = {(link.source, link.target): travel_steps(link) for link in basin.links}
    return int(nx.shortest_path_length(basin.graph, lake, name, lambda start, end, _: steps[start, end]))


def _value(moment: Moment, cause: Cause, name: str, step: int) -> str:
    """Such as ` of 4 m³/s (as stage is watch)`."""
    part = moment.run.as_run(moment.basin.part_named(name))
    key = _KEYS.get(cause, "")
    if cause is Cause.ZONE and isinstance(part, Reservoir):
        storage = moment.run.values("storage", name)[step]
        zones = zip(part.zone_keys, part.zones, strict=True)
        key, zone = min(
            zones, key=lambda one: (one[1].top[step] < storage - moment.survey.near, one[1].top[step])
        )
        said = f" up to {moment.volume(zone.top[step])}"
    elif (values := getattr(part, key, None)) is None:
        return ""
    elif cause in (Cause.OUTLET, Cause.MIN_RELEASE):  # which may be read from a curve
        said = f" of {moment.flow(moment.run.values('release', name), step)}"
    elif key in ("storage_min", "guide"):
        said = f" of {moment.volume(values[step])}"
    elif key == "power_target":
        said = f" of {rounded(float(values[step]), 4)} MW"
    else:
        said = f" of {moment.flow(values, step)}"
    if step != moment.step:  # the rules' values are said only of this step
        return said + _restricted(moment, cause, name, step)
    return said + moment.ruled_by(part, key) + _restricted(moment, cause, name, step)


def _restricted(moment: Moment, cause: Cause, name: str, step: int) -> str:
    if cause is not Cause.DEMAND:
        return ""
    demand = moment.basin.demands[moment.basin.slots[name]]
    if not moment.run.is_restricted(demand)[step]:
        return ""
    return f", restricted to {moment.flow(moment.survey.asked(demand), step)}"
