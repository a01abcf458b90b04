"""What demands take by seniority, as a program's rows. `takes` is the same in the kernel's step."""

import numpy as np

from reservoirs.core.lp.expression import Expression
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Rows
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.simulation.deciders.contests import contested
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.deciders.link_ceilings import most_sent
from reservoirs.simulation.deciders.needs import need_rows
from reservoirs.simulation.deciders.reaches import reach_below


class SeniorityRows:
    def __init__(self, rows: Rows, basin: Basin, scope: Scope, binds_takes: bool) -> None:
        """With all chosen, `binds_takes` still holds to their rule those demands whose whole right it is."""
        self._rows = rows
        self._basin = basin
        self._scope = scope
        self.chooses_all = scope == Scope.ALL
        self._free: frozenset[str] = frozenset()  # the nodes whose supply is chosen
        if self.chooses_all:
            self._free = contested(basin) if binds_takes else frozenset(basin.nodes)
        self._asked: dict[Link, Expression] = {}
        # By lake, the shortfalls of its intakes that leave it nothing to release.
        self._stops_release: dict[str, list[Expression]] = {}
        self.withdrawals: dict[Link, Expression] = {}
        for link in (link for link in basin.controlled if link.target in self._free or not link.intake):
            seen = rows.seen("withdrawal" if link.intake else "link_flow", link.name)
            sent = rows.program.column(0.0, most_sent(basin, link), seen)
            self.withdrawals[link] = sent
            rows.arrivals[link] = link.carry_rows(rows, sent)

    def draws(self, node: Node) -> dict[Link, Expression]:
        basin = self._basin
        rows = self._rows
        drawn = self.withdrawals
        for link in (link for link in basin.pipes_from(node.name) if link not in drawn):
            others = (other for other in basin.pipes_to(link.target) if other in drawn)
            earlier = sum((drawn[other] * other.delivered for other in others), rows.nothing)
            asked = ((basin.demand_of(link).demand - earlier) * (1 / link.delivered)).known_within(0.0)
            self._asked[link] = asked
            drawn[link] = rows.program.column(0.0, asked.high, rows.seen("withdrawal", link.label))
            if earlier.terms:
                rows.program.require(asked - drawn[link], low=0.0)
        return {link: drawn[link] for link in basin.pipes_from(node.name)}

    def settled(self, lake: Reservoir, flows: Flows[Expression]) -> None:
        intakes = self._basin.pipes_from(lake.name)
        for number, link in enumerate(intakes):
            if link not in self._asked:
                continue
            if not (self._scope == Scope.INTAKES and link in self._basin.rationable):
                self._serve_intake(lake, flows, link, intakes[number + 1 :])
            self._rows.arrivals[link] = self.withdrawals[link] * link.delivered

    def _serve_intake(
        self, lake: Reservoir, flows: Flows[Expression], link: Link, juniors: list[Link]
    ) -> None:
        """An intake goes short only when the lake is down, and nothing junior to it got any water."""
        program = self._rows.program
        least = flows["least_release"]
        reach = reach_below(self._basin, lake.name, self._basin.demand_of(link).priority)
        senior = need_rows(program, reach, self._rows.arrivals, len(least))
        unused = sum((self.withdrawals[junior] for junior in juniors), flows["above_min"])
        if senior is not None:
            unused = unused + program.positive(flows["release"] - program.maximum(senior, least))
        short = (self._asked[link] - self.withdrawals[link]).known_within(0.0)
        program.either(short, unused)
        if not reach and not least.high.any() and (lake.storage_min < lake.storage_max).all():
            self._stops_release.setdefault(lake.name, []).append(short)

    def take(self, demand: Demand, asked: Expression, arriving: Expression, piped: Expression) -> Expression:
        program = self._rows.program
        returned = demand.return_share
        takeable = arriving
        if demand.name in self._free:
            return self._chosen(demand, asked, arriving, piped)
        if (
            returned < 1
            and not self._basin.allocated
            and (reach := reach_below(self._basin, demand.name, demand.priority))
        ):
            reserve = need_rows(program, reach, self._rows.arrivals, len(piped))
            if reserve is None:  # left free, so this stays a relaxation
                seen = (self._rows.seen("supply", demand.name) - piped.value).clip(0)
                takeable = program.column(0.0, arriving.high, seen)
                program.require(arriving - takeable, low=0.0)
            else:
                most = program.positive((arriving + piped * returned - reserve) * (1 / (1 - returned)))
                takeable = program.minimum(arriving, most)
        taken = program.minimum(asked - piped.known_within(0.0, asked.high), takeable)
        self._yield_to_intakes(demand.name, taken)
        return taken

    def _chosen(
        self, demand: Demand, asked: Expression, arriving: Expression, piped: Expression
    ) -> Expression:
        program = self._rows.program
        taken = self._rows.nothing
        if arriving.high.any():
            seen = (self._rows.seen("supply", demand.name) - piped.value).clip(0)
            taken = program.column(0.0, np.minimum(asked.high, arriving.high), seen)
        for room in (arriving - taken, asked - piped - taken):
            if len(room.terms) > len(taken.terms) or (room.constant < 0).any():
                program.require(room, low=0.0)
        return taken

    def _yield_to_intakes(self, name: str, taken: Expression) -> None:
        """A demand with no water but a lake's release gets none while a senior intake there goes short.

        The other rules imply this, but their hulls do not: it makes the bound much tighter.
        """
        while len(self._basin.incoming[name]) == 1:
            (link,) = self._basin.incoming[name]
            if link.lag or link.controlled or link.routing:
                return
            name = link.source
            node = self._basin.nodes[name]
            for short in self._stops_release.get(name, ()):
                self._rows.program.share_one(short, taken)
            if name in self._basin.lakes or (isinstance(node, Junction) and (node.inflow > 0).any()):
                return
