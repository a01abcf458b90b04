"""Why a demand went short in one step: its restrictions, and what a search up its rivers and pipes meets."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.source import Source
from reservoirs.results.reasons.below import travel_steps
from reservoirs.results.reasons.flags import NO_FLAG, Cause, Reason, reasons_of
from reservoirs.results.reasons.moment import Moment, some
from reservoirs.results.reasons.outflows import because
from reservoirs.results.run import ROUND_OFF
from reservoirs.results.wording import percentage

# A lake's reasons that keep water from the river below it, however much the lake has.
_HOLDING = (
    Cause.OUTLET, Cause.RAMP_UP, Cause.YEARLY_MAX, Cause.RELEASE_TARGET, Cause.RELEASE_TABLE, Cause.FINAL_STORAGE,
    Cause.POLICY_RULE, Cause.WATER_VALUE, Cause.SCHEDULE,
)  # fmt: skip


def share_supplied(moment: Moment, demand: Demand) -> float:
    supply = moment.value("supply", demand.name)
    whole = supply + moment.value("deficit", demand.name)
    return supply / whole if whole > 0 else 1.0


def is_short(moment: Moment, demand: Demand) -> bool:
    return share_supplied(moment, demand) < 1 - ROUND_OFF


def supply_sentences(moment: Moment, demand: Demand) -> list[str]:
    name = demand.name
    supply = moment.value("supply", name)
    own = moment.run.as_run(demand)
    whole = moment.flow(own.demand) + moment.ruled_by(demand, "demand")
    if not is_short(moment, demand):
        return [f"{name} gets all of its demand of {whole}."]
    said = [f"The supply to {name} is {percentage(share_supplied(moment, demand))} of its demand of {whole}."]
    if own.serve is not None and (served := float(own.serve[moment.step])) < 1:
        said.append(f"It is restricted to {percentage(served)}{moment.ruled_by(demand, 'serve')}.")
    if moment.survey.asked(demand)[moment.step] - supply > ROUND_OFF * own.demand[moment.step]:
        said += Search(moment, demand).sentences()
    return said


class Search:
    """Upstream from a demand, and back in time along lags, as far as more water could have come from."""

    def __init__(self, moment: Moment, demand: Demand) -> None:
        self._moment = moment
        self._survey = moment.survey
        self._demand = demand
        self._said: list[str] = []
        self._reached: dict[str, int] = {}  # each node, and the step in which its water would have left
        self._empty: list[str] = []
        self.holding: list[str] = []  # the lakes that keep water which could have served it
        if not self._is_under_a_limit(demand.name, moment.step):
            self._go_up()

    def sentences(self) -> list[str]:
        said = list(dict.fromkeys(self._said))
        if not self._demand.claims:
            said.insert(0, "It has no priority, and is served only where that pays.")
        if self._empty:
            empty = f"{some(self._empty)} {'is' if len(self._empty) == 1 else 'are'} empty."
            said.append(empty if said else f"It gets no more, as there is no more water: {empty}")
        said += self._rivals()
        return said or ["No more water reaches it."]

    def _go_up(self) -> None:
        basin = self._moment.basin
        waiting = [(self._demand.name, self._moment.step)]
        self._reached[self._demand.name] = self._moment.step
        while waiting:
            name, arrival = waiting.pop(0)
            for link in basin.incoming[name]:
                step = arrival - travel_steps(link)
                if step < 0:
                    self._said.append(f"Nothing that is sent from {link.source} can arrive so soon.")
                elif link.source not in self._reached and self._is_open(link, step):
                    self._reached[link.source] = step
                    waiting.append((link.source, step))

    def _is_open(self, link: Link, step: int) -> bool:
        """Whether more water could have passed the link and its source. If not, it says why."""
        node = self._moment.basin.nodes[link.source]
        if link.controlled and self._is_at_capacity(link, step):
            return False
        if self._is_under_a_limit(link.name, step):
            return False
        if not isinstance(node, Demand) and self._is_under_a_limit(node.name, step):
            return False
        if isinstance(node, Source | Junction) and self._is_at_capacity(node, step):
            return False
        if isinstance(node, Source):
            self._said.append(f"{node.name} could yield more.")
        return self._passes_on(node, link, step) if isinstance(node, Reservoir) else True

    def _is_at_capacity(self, part: Link | Source | Junction, step: int) -> bool:
        moment = self._moment
        own = moment.run.as_run(part)
        flow = moment.run.values("flow", part.name) if isinstance(part, Junction) else moment.run.flow(part)
        ends = {"max_flow": ("capacity", own.max_flow)}
        if isinstance(own, Link) and self._survey.heeds_targets:
            ends["target_flow"] = "target", own.target_flow
        for key, (word, most) in ends.items():
            if most is not None and self._survey.reaches(flow, most)[step]:
                why = moment.ruled_by(part, key) if step == moment.step else ""
                self._said.append(f"{part.name} is at its {word} of {moment.flow(most, step)}{why}.")
                return True
        return False

    def _is_under_a_limit(self, name: str, step: int) -> bool:
        flag = np.broadcast_to(self._survey.limit_reached(name), self._survey.shape)[step]
        if flag == NO_FLAG:
            return False
        cause, limit = list(reasons_of(self._moment.basin))[flag]
        is_licence = cause is Cause.LICENCE
        self._said.append(
            f"The licence {limit} is used up." if is_licence else f"The limit {limit} is reached."
        )
        return True

    def _passes_on(self, lake: Reservoir, link: Link, step: int) -> bool:
        moment = self._moment
        near = self._survey.near
        storage = moment.run.values("storage", lake.name)[step]
        reason = moment.reason(lake.name, step)
        live = storage - lake.storage_min[step]
        is_chosen = reason.cause is self._survey.own_choice
        is_held = reason.part is None and reason.cause in _HOLDING and (is_chosen or not link.controlled)
        if live <= near and is_held:
            self._said.append(
                f"{lake.name} passes on no more, because {because(moment, lake, reason, step)}."
            )
            return False
        if live <= near:
            self._empty.append(lake.name)
            return True
        self.holding.append(lake.name)
        said = f"{moment.volume(live)} stays in {lake.name}"
        if step != moment.step:
            said += f" at {moment.basin.timeline.label(step)}, when the water would have had to leave"
        zones = moment.run.as_run(lake).zones
        is_zoned = any(
            one.priority < self._demand.priority and storage <= one.top[step] + near for one in zones
        )
        if is_held:
            self._said.append(f"{said}, because {because(moment, lake, reason, step)}.")
            return False
        if is_zoned:
            self._said.append(f"{said}, because {because(moment, lake, Reason(Cause.ZONE), step)}.")
        else:
            self._said.append(f"{said}.")
        return is_zoned

    def _rivals(self) -> Iterator[str]:
        """Those who took water that could have come here."""
        moment = self._moment
        basin = moment.basin
        rank = self._demand.priority
        below = nx.descendants(basin.graph, self._demand.name)
        sharing = {name for one in self._reached for name in (one, *nx.descendants(basin.graph, one))}
        if self._survey.unused(self._demand)[moment.step] <= self._survey.near:
            sharing -= below  # as it let nothing pass for them
        seniors = list[str]()
        equals = list[str]()
        for other in (one for one in basin.demands if one.name in sharing and one is not self._demand):
            supply = moment.value("supply", other.name)
            if supply > self._survey.near and other.priority <= rank:
                (seniors if other.priority < rank else equals).append(f"{other.name} ({moment.flow(supply)})")
        for junction in (one for one in basin.junctions if one.name in sharing - self._reached.keys()):
            least = moment.run.as_run(junction).min_flow
            flow = moment.value("flow", junction.name)
            is_senior = least is not None and (junction.priority or 0) < rank
            if (
                is_senior
                and least is not None
                and self._survey.near < flow <= least[moment.step] + self._survey.near
            ):
                seniors.append(f"the minimum flow at {junction.name} ({moment.flow(least)})")
        if seniors:
            yield f"Water goes first to {some(seniors)}."
        if equals:
            yield f"It shares the water with {some(equals)}, of the same priority."
