"""What the water that reaches a place meets from there on. Each node adds its own to that of the nodes below it.

A need counts only where it is met exactly, with no water to spare, as only then did it set the flow above it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.results.reasons.flags import NO_FLAG, Cause
from reservoirs.results.reasons.survey import Operator, Option, Survey, later

NONE_SHORT = np.inf
_RANK_OF_A_LIMIT = 0.0  # before every priority


@dataclass(frozen=True)
class Below:
    """Each holds a value for every step, or one for all."""

    need: Any = NO_FLAG  # what sets the flow
    barrier: Any = NO_FLAG  # a channel that can take no more
    short: Any = NONE_SHORT  # the first priority that is short, and that more water would reach
    curb: Any = NO_FLAG  # what keeps more water from a claim that is short


def travel_steps(link: Link) -> int:
    return link.lag + (link.routing.delay if link.routing else 0)


def river_below(basin: Basin, name: str) -> set[str]:
    """The nodes that its water reaches by rivers alone."""
    found: set[str] = set()
    waiting = [name]
    while waiting:
        reached = {link.target for link in basin.outgoing[waiting.pop()]} - found
        found |= reached
        waiting += reached
    return found


def joined(survey: Survey, ways: Sequence[Below]) -> Below:
    if len(ways) < 2:
        return ways[0] if ways else Below()
    return Below(
        need=survey.first_of((True, way.need) for way in ways),
        barrier=survey.first_of((True, way.barrier) for way in ways),
        short=reduce(np.minimum, (way.short for way in ways)),
        curb=survey.first_of((True, way.curb) for way in ways),
    )


def down_the_river(survey: Survey, name: str, found: Mapping[str, Below]) -> Below:
    rivers = [link for link in survey.basin.outgoing[name] if link.delivered]
    return joined(survey, [_along(survey, link, found) for link in rivers])


def down_the_pipes(survey: Survey, name: str, found: Mapping[str, Below]) -> Below:
    return joined(survey, [_along(survey, link, found) for link in survey.basin.pipes_from(name)])


def _along(survey: Survey, link: Link, found: Mapping[str, Below]) -> Below:
    below = found.get(link.target, Below())  # the end of a loop may not be known yet
    if link.lag and survey.basin.look_ahead == "none" and survey.operator is Operator.PRIORITY:
        below = Below()
    elif steps := travel_steps(link):
        below = Below(
            need=later(below.need, steps, NO_FLAG),
            barrier=later(below.barrier, steps, NO_FLAG),
            short=later(below.short, steps, NONE_SHORT),
            curb=later(below.curb, steps, NO_FLAG),
        )
    if not link.controlled:
        return _under_limits(survey, link.name, below)
    return _through_pipe(survey, link, below)


def _under_limits(survey: Survey, name: str, below: Below) -> Below:
    if name not in survey.basin.counted:
        return below
    below = _narrowed(survey, below, survey.limit_reached(name))
    return replace(below, need=survey.first_of([(True, survey.limit_kept(name)), (True, below.need)]))


def _narrowed(survey: Survey, below: Below, reached: Any) -> Below:
    """By a capacity, whose flag is given in the steps in which it is reached."""
    is_short = below.short < NONE_SHORT
    is_wanted = is_short | (below.need != NO_FLAG)
    return Below(
        need=survey.first_of([(is_wanted, reached), (True, below.need)]),
        barrier=survey.first_of([(True, reached), (True, below.barrier)]),
        short=np.where(reached != NO_FLAG, NONE_SHORT, below.short),
        curb=survey.first_of([(is_short, reached), (True, below.curb)]),
    )


def _through_pipe(survey: Survey, link: Link, below: Below) -> Below:
    flow = survey.run.flow(link)
    own = survey.run.as_run(link)
    is_flowing = flow > survey.near
    caps: list[Option] = [(survey.reaches(flow, own.max_flow), survey.flag(Cause.CAPACITY, link.name))]
    if own.target_flow is not None and survey.heeds_targets:
        caps.append((survey.is_at(flow, own.target_flow), survey.flag(Cause.FLOW_TARGET, link.name)))
    reached = survey.first_of([*caps, (True, survey.limit_reached(link.name))])
    needs = [
        (survey.is_at(flow, own.min_flow), survey.flag(Cause.MIN_FLOW, link.name)),
        (True, reached),
        (True, survey.limit_kept(link.name)),
        (True, below.need),
    ]
    need = np.where(is_flowing, survey.first_of(needs), NO_FLAG)
    if link in survey.basin.returning and link.source not in survey.basin.lakes:
        need = np.zeros_like(need)  # water that is used again may stand in for a release, or call for one
    return replace(_narrowed(survey, below, reached), need=need, barrier=NO_FLAG)


def at_node(survey: Survey, node: Node, found: Mapping[str, Below]) -> Below:
    """Of any kind but a lake."""
    below = _onward(survey, node, found)
    if isinstance(node, Demand):
        return _at_demand(survey, node, below)
    if isinstance(node, Junction):
        below = _at_junction(survey, node, below)
    return _under_limits(survey, node.name, below)


def _onward(survey: Survey, node: Node, found: Mapping[str, Below]) -> Below:
    river = down_the_river(survey, node.name, found)
    if node.is_dead_end:
        river = Below(barrier=survey.flag(Cause.CHANNEL, node.name))
    if not survey.basin.pipes_from(node.name):
        return river
    pipes = down_the_pipes(survey, node.name, found)
    is_left = survey.river_flow(node) > survey.near
    return replace(joined(survey, [river, pipes]), need=np.where(is_left, river.need, pipes.need))


def _at_demand(survey: Survey, demand: Demand, below: Below) -> Below:
    supply = survey.run.values("supply", demand.name)
    is_met = survey.reaches(supply, survey.asked(demand))
    takes_all = (survey.unused(demand) <= survey.near) & (supply > survey.near)
    reached = survey.limit_reached(demand.name)
    would_take_more = ~is_met & (reached == NO_FLAG)
    takes_the_rest = would_take_more & (supply > survey.near)  # of what a senior below it leaves
    is_passing = survey.run.values("passing_flow", demand.name) > survey.near
    needs = [
        (takes_all & is_met, survey.flag(Cause.DEMAND, demand.name)),
        (takes_all, reached),
        (takes_all, survey.limit_kept(demand.name)),
        (is_passing & ~takes_the_rest, below.need),
    ]
    return Below(
        need=survey.first_of(needs),
        barrier=below.barrier,
        short=np.minimum(np.where(would_take_more, demand.priority, NONE_SHORT), below.short),
        curb=survey.first_of([(~is_met, reached), (True, below.curb)]),
    )


def _at_junction(survey: Survey, junction: Junction, below: Below) -> Below:
    name = junction.name
    flow = survey.run.values("flow", name)
    own = survey.run.as_run(junction)
    if own.max_flow is not None:
        is_reached = survey.reaches(flow, own.max_flow)
        below = _narrowed(survey, below, survey.first_of([(is_reached, survey.flag(Cause.CHANNEL, name))]))
    needs: list[Option] = []
    short = below.short
    if own.min_flow is not None:
        needs.append((survey.is_at(flow, own.min_flow), survey.flag(Cause.MIN_FLOW, name)))
        rank = own.priority or _RANK_OF_A_LIMIT
        short = np.where(survey.reaches(flow, own.min_flow), short, np.minimum(short, rank))
    needs.append((True, below.need))
    if own.plant and own.power_target is not None and survey.heeds_targets:
        energy = survey.run.values("junction_energy", name)
        is_made = survey.makes(energy, survey.energy_at(own.power_target))
        # At its capacity, a plant makes the same of any larger flow.
        is_made &= ~survey.makes(energy, own.plant.max_energy)
        needs.insert(0, (is_made, survey.flag(Cause.POWER_TARGET, name)))
    need = np.where(flow > survey.near, survey.first_of(needs), NO_FLAG)
    return replace(below, need=need, short=short)
