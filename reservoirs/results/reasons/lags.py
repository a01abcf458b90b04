"""Releases for needs beyond a lag. They were planned on the inflows of their own step, and so may miss."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.results.reasons.below import river_below, travel_steps
from reservoirs.results.reasons.flags import NO_FLAG, Cause, Flags
from reservoirs.results.reasons.lake import LakeInRun
from reservoirs.results.reasons.survey import Operator, Option, Survey, later


def planned_need(survey: Survey, lake: Reservoir, lakes: Mapping[str, LakeInRun]) -> Flags | int:
    """The need that the release would have met exactly, had the rivers stayed as they were."""
    basin = survey.basin
    if survey.own_choice or basin.look_ahead == "none" or not any(map(travel_steps, basin.links)):
        return NO_FLAG
    options: list[Option] = []
    seen = set()
    # Each link, the steps that the water has taken to it, and how much more entered it than was planned.
    ways: list[tuple[Link, int, Any]] = [(link, 0, 0.0) for link in basin.outgoing[lake.name]]
    while ways:
        link, steps, surprise = ways.pop()
        if link.target in seen or link.routing:
            continue
        seen.add(link.target)
        steps += link.lag
        if link.target in lakes:
            options += _beyond_a_lake(survey, lakes[link.target], steps)
            continue
        surprise = surprise * link.delivered + _unforeseen(survey, link, steps)
        node = basin.nodes[link.target]
        if isinstance(node, Junction) and (least := survey.run.as_run(node).min_flow) is not None:
            spare = later(survey.run.values("flow", node.name) - least, steps, np.inf)
            options.append((survey.is_at(spare, surprise), survey.flag(Cause.MIN_FLOW, node.name)))
        if isinstance(node, Demand):
            lack = survey.asked(node) - survey.run.values("supply", node.name)
            spare = later(survey.unused(node) - lack, steps, np.inf)
            options.append((survey.is_at(spare, surprise), survey.flag(Cause.DEMAND, node.name)))
            surprise = surprise + later(lack, steps, 0.0) * (1 - node.return_share)
        ways += [(onward, steps, surprise) for onward in basin.outgoing[node.name]]
    return survey.first_of([*options, (True, _only_need(survey, lake))])


def _unforeseen(survey: Survey, link: Link, steps: int) -> Any:
    """By how much the other water that joins at the link's end changed, in that many steps."""
    basin = survey.basin
    if not steps or basin.look_ahead == "forecast":
        return 0.0
    joining = np.zeros(survey.shape) + basin.inflows.get(link.target, 0.0)
    for other in basin.rivers_to(link.target):
        if other is not link:
            joining = joining + survey.river_flow(basin.nodes[other.source]) * other.delivered
    return later(joining, steps, 0.0) - joining


def _beyond_a_lake(survey: Survey, below: LakeInRun, steps: int) -> list[Option]:
    """Water is sent to a lake that would otherwise run out, for whatever that lake is releasing for."""
    lake = below.lake
    has_own_use = lake.zones or lake.final_min > -np.inf
    if not steps or has_own_use or survey.operator is not Operator.PRIORITY or _has_prices(survey):
        return []
    return [(True, later(below.named(below.duty), steps, NO_FLAG))]


def _only_need(survey: Survey, lake: Reservoir) -> int:
    """No need is met exactly below a routed reach. But if there is just one, the release was for it."""
    basin = survey.basin
    names = river_below(basin, lake.name)
    links = [link for name in names for link in basin.incoming[name]]
    is_plain = not any(link.controlled for link in links) and names.isdisjoint(basin.lakes)
    is_tapped = any(map(basin.pipes_from, names))
    is_limited = any(name in basin.counted for name in (lake.name, *names, *(link.name for link in links)))
    if not (is_plain and any(map(travel_steps, links))) or is_tapped or is_limited or _has_prices(survey):
        return NO_FLAG
    needs = []
    for node in (basin.nodes[name] for name in names):
        if isinstance(node, Demand):
            needs.append(survey.flag(Cause.DEMAND, node.name))
        if isinstance(node, Junction) and node.min_flow is not None:
            needs.append(survey.flag(Cause.MIN_FLOW, node.name))
        if isinstance(node, Junction) and (node.power_target is not None or node.max_flow is not None):
            return NO_FLAG
    has_own_use = lake.ramp or lake.guide is not None or lake.final_max < np.inf
    return needs[0] if len(needs) == 1 and not has_own_use else NO_FLAG


def _has_prices(survey: Survey) -> bool:
    """Whether a lake may release because that pays."""
    return any(lake.benefit is not None or lake.storage_worth is not None for lake in survey.basin.reservoirs)
