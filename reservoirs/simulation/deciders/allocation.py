"""One step's allocation over the whole network, put together from its parts.

Where links delay water, the nodes below are written again for each step until it arrives, as the system's
`look_ahead` says. Only the present step's decisions are carried out.

A routed reach passes a little of a release at once. To meet a need through that would take a surge, and then a pause.
So the decisions above it are first made as if it were a plain lag, and are then held steady in the true allocation.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import networkx as nx

from reservoirs.core.allocation.program import StepProgram, Sum, total
from reservoirs.core.kernel.plan import Amount, ahead, larger, lesser
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Aim, Allotment, RatedFlows, Step
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.simulation.deciders.horizons import horizons


def decided_above(basin: Basin, link: Link) -> list[Part]:
    """The lakes, demands and controlled links whose decisions a routed link carries."""
    if not link.routing:
        return []
    above = {link.source, *nx.ancestors(basin.graph, link.source)}
    nodes: list[Part] = [node for node in (*basin.reservoirs, *basin.demands) if node.name in above]
    return nodes + [one for one in basin.controlled if one.source in above]


class Allocation:
    """Its aims are those of the `priority` policy. A decider may add its own before it calls `program.solve`."""

    new_program = StepProgram

    def __init__(
        self,
        step: Step,
        basin: Basin,
        rated_flows: Mapping[str, RatedFlows],
        is_wary: bool,
        steady: Mapping[Part, Amount] | None = None,
        follows_targets: bool = False,
    ) -> None:
        """Without the `steady` decisions, routed reaches below any decision are taken as lags."""
        self.step = step
        self.basin = basin
        self.program = self.new_program(step.plan, basin.scale)
        self._horizons = horizons(basin)
        self._sent: list[dict[Link, Sum]] = []  # into each link, now and in each later step
        self._underway = {link: self._already_sent(link) for link in basin.links}
        self._as_lags = {link for link in basin.links if not steady and decided_above(basin, link)}
        self._licensed = dict.fromkeys(basin.limits, Sum())  # in the steps that are written so far
        has_forecast = basin.look_ahead == "forecast"
        self.now = Allotment(
            self.program,
            step,
            ahead=0,
            before={},
            rated_flows=rated_flows,
            counted=basin.counted,
            is_wary=is_wary and not has_forecast,
            has_forecast=has_forecast,
            follows_targets=follows_targets,
            favours_turbines=not basin.returning,  # or water would go round and round through them
        )
        self.flows = flows = self._written_step(self.now)
        self.later_flows: list[dict[str, Flows[Sum]]] = []
        for later in range(1, max(self._horizons.values()) + 1):
            flows = self._written_step(replace(self.now, ahead=later, before=flows, favours_turbines=False))
            self.later_flows.append(flows)
        self.sent = self._sent[0]
        releases = {lake.name: self.flows[lake.name]["release"] for lake in basin.reservoirs}
        for exclusion in basin.exclusions:
            exclusion.allot(self.program, self.sent, releases)
        for link in basin.controlled if follows_targets else ():
            if link.target_flow is not None:
                self._aim_at_target(link)
        self._hold_steady(steady or {})

    def _aim_at_target(self, link: Link) -> None:
        """It carries no more, and no more than a lake at its end has room for."""
        step = self.step
        target = wanted = step.value(link, "target_flow")
        if lake := self.basin.lakes.get(link.target):
            top = lake.storage_max if lake.guide is None else step.value(lake, "guide")
            room = larger(step.plan, top - step.storages[lake.name] - step.inflows[lake.name], 0.0)
            wanted = step.plan.apply(lesser, target, room * (1 / link.delivered))
        self.program.keep((Aim.HELD_BACK,), self.sent[link], high=target)
        self.program.keep((Aim.TARGETS,), self.sent[link], low=wanted)

    def _written_step(self, allot: Allotment) -> dict[str, Flows[Sum]]:
        """The links, nodes and limits whose horizons reach that step. Gives the nodes' flows."""
        basin = self.basin
        later = allot.ahead
        self._sent.append(
            {link: link.allot(allot) for link in basin.controlled if self._reaches(link, later)}
        )
        nodes = (node for node in basin.in_order if later <= self._horizons[node.name])
        flows = {node.name: self._written(node, allot) for node in nodes}
        measured = {name: own["measured"] for name, own in flows.items()}
        measured |= {link.name: sent * link.share for link, sent in self._sent[later].items()}
        for limit in basin.limits:
            if measured.keys() >= set(limit.of):
                self._licensed[limit] = limit.allot(allot, measured, self._licensed[limit])
        return flows

    def _reaches(self, link: Link, later: int) -> bool:
        """Whether what is sent that many steps from now is within the horizons of both ends."""
        horizons = self._horizons
        return not later or (later <= horizons[link.source] and later + link.lag <= horizons[link.target])

    def _already_sent(self, link: Link) -> list[Amount]:
        """What arrives in this and the next steps, whatever is decided."""
        count = self._horizons[link.target] + 1
        queued = [ahead(link.lagged(self.step), later) if later < link.lag else 0.0 for later in range(count)]
        if not link.routing:
            return queued
        shares = link.routing.response(count)
        arriving = link.routing.underway(self.step, link, count)
        for later in range(count):
            for entered in range(min(later + 1, link.lag)):
                arriving[later] = arriving[later] + queued[entered] * shares[later - entered]
        return arriving

    def _arrival(self, link: Link, later: int) -> Sum:
        shares = link.routing.response(later + 1) if link.routing else [1.0]
        underway = self._underway[link][later]
        if link.routing and link in self._as_lags:
            if (when := later - link.lag - link.routing.delay) >= 0:
                return self._sent[when].get(link, Sum()) * link.delivered
            held = link.routing.last_inflow(self.step, link) * sum(shares[: max(later - link.lag + 1, 0)])
            return self.program.known(underway + held)
        sent = (
            (self._sent[when].get(link, Sum()), share)
            for age, share in enumerate(shares)
            if (when := later - link.lag - age) >= 0
        )
        return total(flow * (share * link.delivered) for flow, share in sent) + self.program.known(underway)

    def _written(self, node: Node, allot: Allotment) -> Flows[Sum]:
        basin = self.basin
        later = allot.ahead
        arriving = total(self._arrival(link, later) for link in basin.rivers_to(node.name))
        piped = total(self._arrival(link, later) for link in basin.pipes_to(node.name))
        drawn = total(self._sent[later].get(link, Sum()) for link in basin.pipes_from(node.name))
        flows = node.allot(allot, arriving, piped, drawn)
        flows["piped_out"] = drawn
        self._sent[later] |= dict.fromkeys(basin.outgoing[node.name], flows["outflow"])
        if node.is_dead_end:
            allot.limit(flows["outflow"], high=0.0)
        if lake := basin.lakes.get(node.name):
            self._prefer_storage(lake, allot, flows)
        return flows

    def _prefer_storage(self, lake: Reservoir, allot: Allotment, flows: Flows[Sum]) -> None:
        """What no claim needs is kept: upstream first, and then evenly."""
        program = self.program
        if allot.ahead == self._horizons[lake.name]:
            if lake.storage_worth is not None:
                allot.spend(flows["live"], allot.value(lake, "storage_worth") * -1.0)
            program.minimise((Aim.KEEPING,), flows["kept"] * -1)
            program.minimise((Aim.UPSTREAM,), flows["kept"] * -self.basin.lakes_below[lake.name])
            program.share((Aim.BALANCE,), flows["live"])
        elif not allot.ahead and len(self.basin.reservoirs) > 1:
            # Several plans may end alike, and the one whose first step is the most even is taken.
            program.share((Aim.TIES, 1), flows["live"])

    def _hold_steady(self, steady: Mapping[Part, Amount]) -> None:
        """Only a limit moves these decisions. If one needs more water, it is sent when the least will do."""
        for part, amount in steady.items():
            may_rise = part in self.basin.demands
            self.program.keep((Aim.STEADY,), self.decided(part), amount, inf if may_rise else amount)
            if part in self.basin.reservoirs:
                for flows in (flows for flows in self.later_flows if part.name in flows):
                    self.program.keep((Aim.STEADY,), flows[part.name]["gated"], high=amount)

    def decided(self, part: Part) -> Sum:
        """A controlled flow, a demand's supply, or what a lake lets out."""
        if isinstance(part, Link):
            return self.sent[part]
        return self.flows[part.name]["gated" if part.name in self.basin.lakes else "measured"]
