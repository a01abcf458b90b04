"""One step's allocation over the whole network, put together from its parts.

Where links delay water, the nodes below are written again for each step until it arrives, as the system's
`look_ahead` says. Only the present step's decisions are carried out.

A routed reach passes a little of a release at once. To meet a need through that would take a surge, and then a pause.
So the decisions above it are first made as if it were a plain lag, and are then held steady in the true allocation.
"""

from collections.abc import Mapping
from math import ceil, inf

import networkx as nx

from reservoirs.core.allocation.program import StepProgram, Sum, total
from reservoirs.core.kernel.plan import Amount, ahead
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Aim, Allotment, Flows, Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir

Guess = Mapping[str, tuple[Amount, Amount]]


def horizons(basin: Basin) -> dict[str, int]:
    """How many steps ahead each node is written: as far as a decision of now reaches, and what joins it there."""
    if basin.look_ahead == "none":
        return dict.fromkeys(basin.nodes, 0)
    reached = {name: 0 for name, node in basin.nodes.items() if isinstance(node, Reservoir) or node.claims}
    reached |= {link.source: 0 for link in basin.controlled}
    delays = {link: link.lag + (ceil(2 * link.routing.travel) if link.routing else 0) for link in basin.links}
    # Which link closes a loop can be a matter of names, so all the controlled ones on loops are taken alike.
    loop_of = {
        name: n for n, names in enumerate(nx.strongly_connected_components(basin.graph)) for name in names
    }
    looping = {link for link in basin.controlled if loop_of[link.source] == loop_of[link.target]}
    downstream = sorted(set(basin.links) - looping, key=lambda link: basin.places[link.source])

    def follow_rivers() -> None:
        for link in (link for link in downstream if link.source in reached):
            reached[link.target] = max(reached.get(link.target, 0), reached[link.source] + delays[link])

    follow_rivers()
    for target, arrival in [(link.target, reached[link.source] + delays[link]) for link in looping]:
        reached[target] = max(reached.get(target, 0), arrival)
    _raise_along([(link.source, link.target, 0) for link in looping], reached)
    follow_rivers()
    steps = {name: min(reached.get(name, 0), len(basin.timeline) - 1) for name in basin.nodes}
    upstream = [*reversed(downstream), *looping]
    _raise_along([(link.target, link.source, link.lag) for link in upstream], steps)
    return steps


def _raise_along(ways: list[tuple[str, str, int]], steps: dict[str, int]) -> None:
    """Until the end of each way has as many steps as its start, less the way's own."""
    is_settled = False
    while not is_settled:
        is_settled = True
        for start, end, own in ways:
            if steps[start] - own > steps[end]:
                steps[end] = steps[start] - own
                is_settled = False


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
        guess: Guess,
        is_wary: bool,
        steady: Mapping[Part, Amount] | None = None,
    ) -> None:
        """Without the `steady` decisions, routed reaches below any decision are taken as lags."""
        self.step = step
        self.basin = basin
        self._horizons = horizons(basin)
        self.program = program = self.new_program(step.plan, basin.scale)
        self._sent: list[dict[Link, Sum]] = []
        self._underway = {link: self._already_sent(link) for link in basin.links}
        self._as_lags = {link for link in basin.links if not steady and decided_above(basin, link)}
        self.later_flows: list[dict[str, Flows]] = []
        counted = basin.counted
        has_forecast = basin.look_ahead == "forecast"
        licensed = dict.fromkeys(basin.limits, Sum())
        flows = dict[str, Flows]()
        for later in range(max(self._horizons.values()) + 1):
            allot = Allotment(
                program, step, later, flows, guess, counted, is_wary and not has_forecast, has_forecast
            )
            nodes = [basin.nodes[name] for name in basin.order if later <= self._horizons[name]]
            links = (k for k in basin.controlled if not later or later + k.lag <= self._horizons[k.target])
            self._sent.append(
                {link: link.allot(allot) for link in links if later <= self._horizons[link.source]}
            )
            flows = {node.name: self._written(node, allot) for node in nodes}
            measured = {name: own["measured"] for name, own in flows.items()}
            measured |= {link.name: sent * link.share for link, sent in self._sent[later].items()}
            for limit in (limit for limit in basin.limits if measured.keys() >= set(limit.of)):
                licensed[limit] = limit.allot(allot, measured, licensed[limit])
            if not later:
                self.now = allot
                self.flows = flows
            else:
                self.later_flows.append(flows)
        self.sent = self._sent[0]
        releases = {lake.name: self.flows[lake.name]["release"] for lake in basin.reservoirs}
        for exclusion in basin.exclusions:
            exclusion.allot(program, self.sent, releases)
        self._hold_steady(steady or {})

    def _already_sent(self, link: Link) -> list[Amount]:
        """What arrives in this and the next steps, whatever is decided."""
        count = self._horizons[link.target] + 1
        queued = [ahead(link.lagged(self.step), later) if later < link.lag else 0.0 for later in range(count)]
        if not link.routing:
            return queued
        shares = link.routing.response(count)
        flowing = link.routing.underway(self.step, link, count)
        return [
            sum((queued[s] * shares[t - s] for s in range(min(t + 1, link.lag))), flowing[t])
            for t in range(count)
        ]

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

    def _written(self, node: Node, allot: Allotment) -> Flows:
        basin = self.basin
        program = self.program
        later = allot.ahead
        arriving, piped = (
            total(self._arrival(link, later) for link in links)
            for links in (basin.rivers_to(node.name), basin.pipes_to(node.name))
        )
        drawn = total(self._sent[later].get(link, Sum()) for link in basin.pipes_from(node.name))
        flows = node.allot(allot, arriving, piped, drawn) | {"piped": piped, "drawn": drawn}
        self._sent[later] |= dict.fromkeys(basin.outgoing[node.name], flows["outflow"])
        if not (node.drains or isinstance(node, Reservoir)):
            allot.limit(flows["outflow"], high=0.0)
        if isinstance(node, Junction) and node.plant and not (basin.returning or later):
            program.bounded(flows["measured"] - (turbined := program.variable(node.plant.full_flow)))
            allot.move(turbined, -3.0)
        if isinstance(node, Reservoir) and later == self._horizons[node.name]:
            if node.storage_worth is not None:
                allot.spend(flows["live"], allot.value(node, "storage_worth") * -1.0)
            program.minimise((Aim.KEEPING,), flows["kept"] * -1)
            program.minimise((Aim.UPSTREAM,), flows["kept"] * -basin.lakes_below[node.name])
            program.share((Aim.BALANCE,), flows["live"])
        elif isinstance(node, Reservoir) and not later and len(basin.reservoirs) > 1:
            # Several plans may end alike, and the one whose first step is the most even is taken.
            program.share((Aim.TIES, 1), flows["live"])
        return flows

    def _hold_steady(self, steady: Mapping[Part, Amount]) -> None:
        """Only a limit moves these decisions. If one needs more water, it is sent when the least will do."""
        for part, amount in steady.items():
            is_take = isinstance(part, Demand)
            self.program.keep((Aim.STEADY,), self.decided(part), amount, inf if is_take else amount)
            for flows in self.later_flows if isinstance(part, Reservoir) else ():
                if part.name in flows:
                    self.program.keep((Aim.STEADY,), flows[part.name]["gated"], high=amount)

    def decided(self, part: Part) -> Sum:
        """A controlled flow, a demand's supply, or what a lake lets out."""
        if isinstance(part, Link):
            return self.sent[part]
        decision: Sum = self.flows[part.name]["gated" if isinstance(part, Reservoir) else "measured"]
        return decision
