"""What demands take, by seniority, of the water that comes their way: in a step, and as a program's rows."""

from collections.abc import Mapping
from math import inf

import numpy as np

from reservoirs.core.kernel.plan import Amount
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.contexts import Rows
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.network.parts.source import Source
from reservoirs.simulation.deciders.contests import contested
from reservoirs.simulation.deciders.control import Decider, Scope
from reservoirs.simulation.deciders.needs import need_below, need_rows
from reservoirs.simulation.deciders.reaches import reach_below


def spare(river: float, piped: float, reserve: float, returned: float, per_consumed: float) -> float:
    """What a demand may take. Its return flow counts towards what must be left in the river."""
    return (river + returned * piped - reserve) * per_consumed


def asked_of_intake(unmet: float, share: float, most: float, delivered: float) -> float:
    return max(min(unmet * share, most * delivered), 0.0)


def draw(asked: float, available: float, release: float, senior: float, least: float, most: float) -> float:
    """Of the release, only what is senior to an intake goes before it."""
    return max(min(asked, available - min(release, most, max(senior, least))), 0.0)


class BySeniority(Decider):
    """Leaves only the releases open."""

    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount:
        returned = demand.return_share
        reach = reach_below(self.basin, demand.name, demand.priority)
        if returned == 1 or not reach:
            return inf
        most: Amount = self.plan.apply(
            spare, arriving, piped, need_below(self.step, reach), returned, 1 / (1 - returned)
        )
        return most

    def _asked(self, intake: Link, share: Amount) -> Amount:
        """What the intake is to deliver: what earlier intakes left of the demand, or less if it is rationed."""
        basin = self.basin
        slot = self.basin.intakes.index(intake)
        unmet: Amount = basin.demand_of(intake).demand
        for earlier in basin.pipes_to(intake.target):
            unmet = unmet - self.step.arrivals[earlier] if basin.intakes.index(earlier) < slot else unmet
        most = self.scheduled(len(basin.reservoirs) + slot) if self.control.scope else inf
        share = share if intake in basin.rationable else 1.0
        asked: Amount = self.plan.apply(asked_of_intake, unmet, share, most, intake.delivered)
        return asked

    def assume_served(self, lake: Reservoir, share: Amount = 1.0) -> Amount:
        """Put full withdrawals on the lake's intakes, so that their return flows can be planned for."""
        for intake in self.basin.pipes_from(lake.name):
            self.step.arrivals[intake] = self._asked(intake, share)
        return sum((self.step.arrivals[k] * (1 / k.delivered) for k in self.basin.pipes_from(lake.name)), 0.0)

    def assume_dry(self, lake: Reservoir) -> None:
        self.step.arrivals |= dict.fromkeys(self.basin.pipes_from(lake.name), 0.0)

    def draws(
        self, lake: Reservoir, lake_state: ReservoirState, release: Amount, share: Amount = 1.0
    ) -> dict[Link, Amount]:
        self.assume_dry(lake)
        draws = {}
        available = lake_state.available
        for intake in self.basin.pipes_from(lake.name):
            senior = need_below(
                self.step, reach_below(self.basin, lake.name, self.basin.demand_of(intake).priority)
            )
            asked = self._asked(intake, share) * (1 / intake.delivered)
            draws[intake] = self.plan.apply(
                draw, asked, available, release, senior, lake_state.least, lake_state.most
            )
            available = available - draws[intake]
            self.step.arrivals[intake] = draws[intake] * intake.delivered
        return draws


@once_per_basin
def _most_of_any_link(basin: Basin) -> float:
    """Programs need a finite range. No step has a use for more than all the water, room and demand that there is."""
    inflow = sum((inflow.clip(0) for inflow in basin.inflows.values()), np.zeros(len(basin.timeline)))
    held = (
        sum(lake.initial for lake in basin.reservoirs) + sum(one.stored for one in basin.links) + inflow.sum()
    )
    room = sum(
        min(lake.storage_max.max(), held + basin.scale * len(inflow)) + lake.initial
        for lake in basin.reservoirs
    )
    asked = sum(node.demand.max() for node in basin.demands) + sum(one.stored for one in basin.links)
    limits = (getattr(part, "min_flow", None) for part in basin.parts)
    asked += sum(max(least.max(), 0) for least in limits if least is not None)
    passed = [1 - link.loss for link in basin.links] + [
        node.passed_share or 1.0 for node in basin.nodes.values()
    ]
    return float((inflow.max() + room + asked) / np.prod(passed) * 2)


def endless_loop(basin: Basin, trace: Mapping[str, Floats]) -> str | None:
    """In words, if a run sends more round a loop than there is any use for. Only our own ceiling then stops it."""
    unlimited = [link for link in basin.transfers if np.isinf(link.max_flow).any()] if basin.returning else []
    if basin.members or not unlimited or "link_flow" not in trace:
        return None
    ceiling = _most_of_any_link(basin) * (1 - 1e-6)
    for link in unlimited:
        if trace["link_flow"][basin.slots[link]].max() >= ceiling:
            return (
                f"water goes round through {link.name} without limit, as each round earns more than it costs. "
                "Give that link a max_flow, or a higher cost."
            )
    return None


def _most_sent(basin: Basin, link: Link) -> Floats:
    most = np.minimum(link.max_flow, _most_of_any_link(basin))
    source = basin.nodes[link.source]
    target = basin.nodes[link.target]
    if isinstance(source, Source):
        most = np.minimum(most, source.max_flow)
    if isinstance(target, Demand) and not (target.is_on_a_main or link.lag or link.routing):
        most = np.minimum(most, target.demand / link.delivered)
    return np.asarray(most)


class SeniorityRows:
    def __init__(self, rows: Rows, basin: Basin, scope: Scope, binds_takes: bool) -> None:
        """With all chosen, `binds_takes` still holds to their rule those demands whose whole right it is."""
        self._rows = rows
        self._basin = basin
        self._scope = scope
        self.chooses_all = scope == Scope.ALL
        self._free = set(basin.nodes) if self.chooses_all else set[str]()
        self._free &= contested(basin) if binds_takes else self._free
        self._asked: dict[Link, Expression] = {}
        self._stops_release: dict[
            str, list[Expression]
        ] = {}  # shortages at a lake that leave it none to release
        self.withdrawals: dict[Link, Expression] = {}
        for link in (link for link in basin.controlled if link.target in self._free or not link.intake):
            seen = rows.seen("withdrawal" if link.intake else "link_flow", link.name)
            self.withdrawals[link] = sent = rows.program.column(0.0, _most_sent(basin, link), seen)
            rows.arrivals[link] = link.carry_rows(rows, sent)

    def draws(self, node: Node) -> dict[Link, Expression]:
        basin = self._basin
        rows = self._rows
        drawn = self.withdrawals
        for link in (link for link in basin.pipes_from(node.name) if link not in drawn):
            earlier = sum(
                (drawn[k] * k.delivered for k in basin.pipes_to(link.target) if k in drawn), rows.nothing
            )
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
        while len(links := self._basin.incoming[name]) == 1 and not (
            links[0].lag or links[0].controlled or links[0].routing
        ):
            name = links[0].source
            node = self._basin.nodes[name]
            for short in self._stops_release.get(name, ()):
                self._rows.program.share_one(short, taken)
            if isinstance(node, Reservoir) or (isinstance(node, Junction) and (node.inflow > 0).any()):
                return
