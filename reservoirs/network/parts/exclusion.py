"""Flows that may not all run in one step: a loop that would only lose water, or a reversible pump and its turbine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice, pairwise

import networkx as nx
import numpy as np

from reservoirs.core.allocation.program import StepProgram, Sum
from reservoirs.core.kernel.plan import Amount, lesser
from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.plant import Plant
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.turbines import turbined

# A grid of two-way mains has more loops than any program can hold, so the longest are then left out.
_MOST_LOOPS = 200
_JUST_UNDER = 1 - 1e-6  # of the turbines' least flow, clear of a solver's tolerance


@dataclass(frozen=True, eq=False)
class Exclusion:
    """A limit: in each step, one of the links is dry or the lake's turbines stand still."""

    key: str  # among a link's limits
    links: tuple[Link, ...]
    lake: Reservoir | None = None

    @property
    def name(self) -> str:
        return self.links[0].name

    @property
    def _plant(self) -> Plant:
        assert self.lake and self.lake.plant
        return self.lake.plant

    @property
    def _idle_release(self) -> Floats:
        """The most that can be let out with the turbines standing still."""
        return self._plant.bypass + self._plant.min_flow * _JUST_UNDER

    def step(self, step: Step, sent: Mapping[Link, Amount], releases: Mapping[str, Amount]) -> None:
        flows = [sent[link] for link in self.links]
        if self.lake:
            limits = self._plant.bypass, self._plant.min_flow, self._plant.max_flow
            flows.append(step.plan.apply(turbined, releases[self.lake.name], *limits))
        step.require(reduce(lambda one, other: step.plan.apply(lesser, one, other), flows), high=0.0)

    def rows(
        self, program: Program, sent: Mapping[Link, Expression], releases: Mapping[str, Expression]
    ) -> None:
        first, *others = (sent[link] for link in self.links)
        if self.lake:
            others.append(releases[self.lake.name] - self._idle_release)
        least = program.at_least(reduce(program.minimum, others))
        if program.elastic:  # it may be broken, at a price
            least = program.at_least(least - program.slack(self.name, self.key, np.arange(len(least))))
        program.either(first, least)

    def allot(self, program: StepProgram, sent: Mapping[Link, Sum], releases: Mapping[str, Sum]) -> None:
        first, *others = (sent[link] for link in self.links)
        if self.lake:
            others.append(beyond := program.variable())
            program.bounded(releases[self.lake.name] - beyond, high=self._idle_release, low=-np.inf)
        least = others.pop()
        for other in others:
            smaller = program.variable()
            program.either(program.bounded(least - smaller), program.bounded(other - smaller))
            least = smaller
        program.either(first, least)

    def margin(self, sent: Mapping[Link, Floats], releases: Mapping[str, Floats]) -> Floats:
        least = reduce(np.minimum, (sent[link] for link in self.links))
        if self.lake:
            least = np.minimum(least, self._plant.turbined_in(releases[self.lake.name]))
        return np.where(least > 0, -least, np.inf)


def exclusions_of(nodes: Mapping[str, Node], links: Sequence[Link]) -> Iterator[Exclusion]:
    for link in links:
        if link.pump and link.pump.is_reversible:
            lake = nodes[link.target]
            assert isinstance(lake, Reservoir)
            yield Exclusion("pump.reversible", (link,), lake)
    for loop in _loops([link for link in links if _is_idle_in_a_loop(link, nodes)]):
        if any(link.loss or nodes[link.source].passed_share < 1 for link in loop):
            first = min(loop, key=lambda link: (not link.controlled, link.name))
            yield Exclusion("loop", (first, *(link for link in loop if link is not first)))


def _is_idle_in_a_loop(link: Link, nodes: Mapping[str, Node]) -> bool:
    """Whether water that only comes back again does no good on this link, or at the node that it leaves."""
    node = nodes[link.source]
    if not isinstance(node, Reservoir):
        is_used = any(getattr(node, key, None) is not None for key in ("plant", "min_flow"))
        is_used |= bool(getattr(node, "return_share", 0))
        return link.controlled and not (is_used or link.has_minimum)
    if link.controlled:
        return not link.has_minimum
    is_wanted = node.plant or node.benefit is not None or node.has_minimum or node.yearly
    is_forced = node.ramp or node.spillway or link.lag or link.routing
    return link.share == 1 and not (is_wanted or is_forced)


def _loops(links: Sequence[Link]) -> list[list[Link]]:
    by_ends = {(link.source, link.target): link for link in links}
    graph = nx.DiGraph(sorted(by_ends))
    cycles = list(islice(nx.simple_cycles(graph), _MOST_LOOPS + 1))
    if len(cycles) > _MOST_LOOPS:
        cycles = list(nx.simple_cycles(graph, 2))
        for length in range(3, len(graph)):
            longer = list(islice(nx.simple_cycles(graph, length), _MOST_LOOPS + 1))
            if len(longer) > _MOST_LOOPS:
                break
            cycles = longer
    # networkx starts each cycle where it likes, and a program must be the same in every process.
    turned = sorted(names[names.index(min(names)) :] + names[: names.index(min(names))] for names in cycles)
    return [[by_ends[ends] for ends in pairwise([*names, names[0]])] for names in turned]
