"""Deciding each step over the whole network: the `priority` policy, and what builds on it."""

from itertools import pairwise
from math import inf

import networkx as nx

from reservoirs.core.kernel.plan import Amount, greater, lesser
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.contexts import Aim, Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.allotting import live_at
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.allocation import Allocation, Guess, decided_above
from reservoirs.simulation.deciders.control import Control, Decider
from reservoirs.simulation.deciders.duties import Duties
from reservoirs.simulation.deciders.policy import RuleCaller, Standard
from reservoirs.simulation.deciders.steering import steered


def gated_part(outflow: float, live: float, room: float, wanted: float, most: float) -> float:
    """A full lake releases what is wanted, and the rest of its outflow spills."""
    return min(outflow, wanted, most) if live >= room * (1 - 1e-9) else outflow


def as_ruled(allocated: float, wished: float, ruled: float, otherwise: float) -> float:
    return ruled if abs(allocated - wished) <= 1e-9 * (allocated + wished) else otherwise


def through_turbines(wish: float, overflow: float, turbines: float) -> float:
    return max(wish, min(overflow, turbines))


class Priority(Decider):
    chooses_all = shows_links = True

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        self.count = len(basin.reservoirs) * control.parameters
        self._wishes: dict[str, Amount] = {}
        self._ruled: dict[str, Amount] = {}  # the same, as releases: see `_added_by`
        self._guess: Guess = {}
        # A rating depends on flows that are being decided, so it is read at those of an earlier try.
        rated = [lake for lake in basin.reservoirs if any(lake.ratings)]
        is_fed = any(basin.incoming[lake.name] or basin.pipes_from(lake.name) for lake in rated)
        self._duties = Duties(basin, control)
        self._is_plain = bool(self._duties)  # until it is known what is owed
        for _ in range(3 if is_fed else 1):
            self._allocate()
        self._is_plain = False
        if control.rule:
            self._follow_rule()
        elif self._duties:
            self._allocate()
        if self._steady:
            self._allocate(self._steady)

    def steer(self, allocation: Allocation) -> None:
        """Where a subclass adds aims of its own."""

    def allocation(self, guess: Guess, steady: dict[Part, Amount] | None) -> Allocation:
        is_wary = bool(self.control.rule) and any(junction.is_limit for junction in self.basin.junctions)
        return Allocation(self.step, self.basin, guess, is_wary, steady)

    def solve(self, allocation: Allocation) -> None:
        allocation.program.solve()

    def _allocate(self, steady: dict[Part, Amount] | None = None) -> None:
        basin = self.basin
        allocation = self.allocation(self._guess, steady)
        if self._is_plain:
            self._duties.read(allocation)
        else:
            self._duties.hold(allocation)
            self.steer(allocation)
        if self._wishes:
            self._hold_to_wishes(allocation)
        answer = allocation.program.answer
        flows = allocation.flows
        self._sent = {link: answer(allocation.sent[link]) for link in basin.controlled}
        self._supplies = {demand.name: answer(flows[demand.name]["measured"]) for demand in basin.demands}
        self._lakes = {
            lake.name: {key: answer(flows[lake.name][key]) for key in self._read_of(lake)}
            | {"room": flows[lake.name]["room"]}
            for lake in basin.reservoirs
        }
        routed = (part for link in basin.links for part in decided_above(basin, link))
        self._steady = {part: answer(allocation.decided(part)) for part in routed}
        self.solve(allocation)
        self._needed: dict[str, Amount] = {}
        self._guess = {
            lake.name: (self._inflow(lake) - self._drawn(lake), self._lakes[lake.name]["release"])
            for lake in basin.reservoirs
            if any(lake.ratings)
        }

    def _read_of(self, lake: Reservoir) -> list[str]:
        return (
            ["release", "gated", "live"]
            + ["outflow"] * bool(lake.spillway)
            + ["arriving"] * bool(self.control.rule or any(lake.ratings))
        )

    def _inflow(self, lake: Reservoir) -> Amount:
        return self.step.inflows[lake.name] + self._lakes[lake.name]["arriving"]

    def _drawn(self, node: Node) -> Amount:
        return sum((self._sent[link] for link in self.basin.pipes_from(node.name)), 0.0)

    def _needed_below(self, name: str) -> Amount:
        """Roughly what of a node's outflow is used before the next lakes. This only tells release from spill."""
        below: Amount = 0.0
        known = self._needed
        for link in (link for link in self.basin.outgoing[name] if link.delivered):
            if (target := link.target) not in known:
                node = self.basin.nodes[target]
                need = self._drawn(self.basin.nodes[target])
                if isinstance(node, Demand):
                    piped = sum(
                        (self._sent[k] * k.delivered for k in self.basin.pipes_to(target) if not k.lag), 0.0
                    )
                    onward = need + self._needed_below(target) - self._supplies[target] * node.return_share
                    need = self._supplies[target] - piped + self._greater(onward, 0.0)
                elif isinstance(node, Junction):
                    least = 0.0 if node.min_flow is None else self.step.value(node, "min_flow")
                    need = self._greater(need + self._needed_below(target), least) - self.step.inflows[target]
                known[target] = 0.0 if isinstance(node, Reservoir) else need
            below = self._greater(below, known[target] * (1 / link.delivered))
        return below

    def _greater(self, one: Amount, other: Amount) -> Amount:
        if isinstance(one, float) and isinstance(other, float):
            return max(one, other)
        found: Amount = self.plan.apply(greater, one, other)
        return found

    def _release(self, lake: Reservoir, lake_state: ReservoirState, wanted: Amount) -> Amount:
        own = self._lakes[lake.name]
        if lake.spillway:
            rest = lake.release_for(self.step, own["outflow"], lake_state.inflow - self._drawn(lake))
            return (
                steered(self.step, lake, lake_state, rest, (-inf, inf), lake_state.least, 0.0)
                if lake.ramp
                else rest
            )
        if lake.is_counted(self.basin.counted) or not lake.spills:
            return own["release"]
        wanted = self._greater(wanted, lake_state.least) if lake.has_minimum else wanted
        release: Amount = self.plan.apply(
            gated_part, own["gated"], own["live"], own["room"], wanted, lake_state.most
        )
        return release

    def _follow_rule(self) -> None:
        """Each lake's rule is shown what this allocation asks of the lake, and the step is then allocated again."""
        caller = RuleCaller(self.step, self.basin, self.control)
        self._planned = self._sent
        self._shares: dict[str, Amount] = {}
        self._caps: dict[str, Amount] = {}
        extra: dict[str, Amount] = {}  # what each node passes on beyond the first allocation
        for node in map(self.basin.nodes.__getitem__, self.basin.order):
            more = sum(
                (extra[k.source] * k.delivered for k in self.basin.rivers_to(node.name) if not k.lag), 0.0
            )
            if isinstance(node, Reservoir) and caller.governs(node):
                own = self._lakes[node.name]
                lake_state = node.lake_state(self.step, self._inflow(node))
                need = self._release(node, lake_state, self._needed_below(node.name))
                wish, self._shares[node.name] = caller(node, lake_state, need, lake_state.least)
                self._ruled[node.name] = wish = self.plan.apply(lesser, wish, lake_state.most)
                self._wishes[node.name] = wish = self._added_by(wish, node, lake_state)
                # What a full lake cannot hold is no breach of its rule.
                unsent = self._drawn(node) * (1.0 - self._shares[node.name])
                self._caps[node.name] = self._greater(
                    wish, own["gated"] + more + unsent - (own["room"] - own["live"])
                )
                there = self._greater(own["gated"] + own["live"] + more + unsent, 0.0)
                more = self.plan.apply(lesser, self._caps[node.name], there) - own["gated"]
            extra[node.name] = more
        self._allocate()

    def _added_by(self, release: Amount, lake: Reservoir, lake_state: ReservoirState) -> Amount:
        """An allocation counts a release as what it adds to the outflow, as it lowers a spillway's."""
        if not (spillway := lake.ratings[2]):
            return release
        net = lake_state.inflow - self._drawn(lake) - lake.early_loss(self.step)
        aided, unaided = (spillway.step(self.plan, lake_state.start, flow) for flow in (net - release, net))
        return release + aided - unaided

    def _hold_to_wishes(self, allocation: Allocation) -> None:
        program = allocation.program
        for lake in (lake for lake in self.basin.reservoirs if lake.name in self._wishes):
            flows = allocation.flows[lake.name]
            # Upstream first, or a lake would hold back to spare the one below a spill.
            aim = Aim.HELD_BACK, -self.basin.lakes_below[lake.name]
            program.keep(aim, flows["gated"], self._surely_let_out(lake, allocation), self._caps[lake.name])
            program.keep((Aim.LET_OUT,), flows["gated"], low=self._wishes[lake.name])
            for link in self.basin.pipes_from(lake.name):
                share = self._shares[lake.name] if link in self.basin.rationable or not link.intake else 1.0
                most = self._planned[link] * share
                program.keep(aim, allocation.sent[link], high=most, weight=2.0)

    def _surely_let_out(self, lake: Reservoir, allocation: Allocation) -> Amount:
        """The part of its wish that takes nothing from its zones, its links or those upstream."""
        own = lake.lake_state(self.step, self.step.inflows[lake.name]).available
        own = own - sum((self._planned[link] for link in self.basin.pipes_from(lake.name)), 0.0)
        own = own - (live_at(lake, allocation.now, lake.zones[-1].top) if lake.zones else 0.0)
        surely: Amount = self.plan.apply(lesser, own, self._wishes[lake.name])
        return surely

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        wanted = self._wishes[lake.name] if lake.name in self._wishes else self._needed_below(lake.name)
        wanted = self._greater(wanted, lake.plant.full_flow) if lake.plant else wanted
        release = self._release(lake, lake_state, wanted)
        if (
            lake.spillway and lake.name in self._ruled
        ):  # it was read at an inflow that rules above have changed
            own = self._lakes[lake.name]["gated"], self._wishes[lake.name], self._ruled[lake.name]
            release = self.plan.apply(as_ruled, *own, release)
        return release, self.sent(lake)

    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount:
        return self._supplies[demand.name]

    def sent(self, node: Node) -> dict[Link, Amount]:
        return {link: self._sent[link] for link in self.basin.pipes_from(node.name)}

    @property
    def can_overdraw(self) -> bool:  # type: ignore[override]
        return any(any(lake.ratings) for lake in self.basin.reservoirs)


class Released(Priority):
    """The releases are given, and all else is allocated."""

    can_overdraw = True  # the allocation may count on more than a lake is told to release

    def steer(self, allocation: Allocation) -> None:
        self.count = len(self.basin.reservoirs) * self.plan.steps
        for slot, lake in enumerate(self.basin.reservoirs):
            flows = allocation.flows[lake.name]
            wish = self.scheduled(slot)
            rank = -self.basin.lakes_below[lake.name]
            # Upstream first, or a lake would hold back to spare the one below a spill.
            allocation.program.keep((Aim.GIVEN, rank), flows["gated"], wish, wish)

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        return self.scheduled(self.basin.slots[lake.name]), self.sent(lake)


class Targeted(Priority):
    """For a search: each lake is steered to a storage in each step, and all else is allocated."""

    def steer(self, allocation: Allocation) -> None:
        self.count = len(self.basin.reservoirs) * self.plan.steps
        for slot, lake in enumerate(self.basin.reservoirs):
            target = live_at(lake, allocation.now, self.scheduled(slot))
            allocation.program.keep((Aim.HELD_BACK,), allocation.flows[lake.name]["kept"], target, target)


class Mended(Targeted):
    """Further rows give each demand's supply. It keeps to those and to the storages, as far as the limits allow."""

    def steer(self, allocation: Allocation) -> None:
        super().steer(allocation)
        self.count += len(self.basin.demands) * self.plan.steps
        for row, demand in enumerate(self.basin.demands, len(self.basin.reservoirs)):
            supply = self.scheduled(row)
            allocation.program.keep(
                (Aim.HELD_BACK,), allocation.flows[demand.name]["measured"], supply, supply
            )


class Swept(Standard):
    """The `priority` policy where one sweep downstream gives the same answer, on many lanes at once."""

    shows_links = aims_at_end = True

    def wished(self, lake: Reservoir, lake_state: ReservoirState, wish: Amount, piped: Amount) -> Amount:
        if not (lake.plant and lake.spills):
            return wish
        loss = lake.losses.step(self.plan, lake_state.start, lake.storage_max) if lake.losses else 0.0
        overflow = lake_state.water - piped - loss - lake.storage_max
        passed: Amount = self.plan.apply(through_turbines, wish, overflow, lake.plant.full_flow)
        return passed


@once_per_basin
def priority_decider(basin: Basin) -> type[Decider]:
    """A sweep is enough for users in a row below one lake, that all differ in priority and have one source each."""
    is_plain = not (basin.beyond_standard or any(link.lag or link.share < 1 for link in basin.links))
    rivers = nx.weakly_connected_components(basin.graph)
    return Swept if is_plain and all(_is_one_row(basin, names) for names in rivers) else Priority


def _is_one_row(basin: Basin, names: set[str]) -> bool:
    lakes, demands = (
        [node for node in nodes if node.name in names] for nodes in (basin.reservoirs, basin.demands)
    )
    piped = [demand.name for demand in demands if basin.pipes_to(demand.name)]
    row = sorted(
        (node.name for node in lakes + demands if node.name not in piped), key=basin.places.__getitem__
    )
    return (
        len(lakes) <= 1
        and all(lake.name == row[0] and _is_plain(lake, bool(piped)) for lake in lakes)  # type: ignore[arg-type]
        and all(nx.has_path(basin.graph, *pair) for pair in pairwise(row))
        and len({demand.claims for demand in demands}) == len(demands)
        and all(len(basin.incoming[name]) == 1 and not basin.outgoing[name] for name in piped)
        and all(node.benefit is None or (node.benefit >= 0).all() for node in demands)
        and all((basin.inflows[name] >= 0).all() for name in names & basin.inflows.keys())
    )


def _is_plain(lake: Reservoir, has_intakes: bool) -> bool:
    is_held = not lake.spills or lake.final_min > -inf
    return not (lake.is_counted(()) or lake.spillway or lake.final_max < inf or (is_held and has_intakes))
