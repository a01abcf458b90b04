"""Each kind of pywr node that water passes through, as our nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from reservoirs.core.quantities.calendars import DAY
from reservoirs.errors import InputError, located
from reservoirs.io.pywr.context import Context
from reservoirs.io.pywr.document import Entry, Findings
from reservoirs.io.pywr.draft import Amount, Draft, Keys, Ports, amounts
from reservoirs.io.pywr.operations import combined, negative, stages_at
from reservoirs.io.pywr.stores import LAKE_TYPES, Volumes, read_volumes
from reservoirs.io.pywr.values import (
    Stages,
    Value,
    constant,
    extremes,
    fixed,
    gaps_in,
    in_time,
    is_always,
    known,
    unnamed,
)


@dataclass
class Node:
    """A pywr node, and all that is needed to carry it over."""

    entry: Entry
    context: Context
    draft: Draft
    findings: Findings
    is_fed: bool

    @property
    def name(self) -> str:
        return self.entry.name

    def value(self, key: str, default: float) -> Value:
        return self.evaluated(key, self.entry.take(key, None), default)

    def evaluated(self, key: str, given: object, default: float) -> Value:
        value = self.context.value(default if given is None else given)
        self.findings.in_values += (f"node '{self.name}', {key}: {gap}" for gap in gaps_in(value))
        return value

    def flow_limits(self) -> Keys:
        least = self.value("min_flow", 0)
        most = self.value("max_flow", inf)
        return amounts("flow", 0, min_flow=least) | amounts("flow", inf, max_flow=most)

    def cost(self) -> Keys:
        return amounts("number", 0, cost=self.value("cost", 0))

    def ignore(self, *keys: str) -> None:
        for key in keys:
            if self.entry.take(key, None) is not None:
                self.findings.notes.append(f"node '{self.name}': {key} is left out, as pywr ignores it")

    def inner(self, role: str, **keys: Any) -> str:
        return self.draft.junction(self.draft.fresh(f"{self.name} {role}"), **keys)


def _feeding(node: Node) -> Ports:
    """Water that is led into an input passes it by, and is no part of its flow."""
    if not node.is_fed:
        return Ports(None, node.name)
    confluence = node.inner("confluence")
    node.draft.links[node.name, confluence] = {}
    return Ports(confluence, confluence)


def _input(node: Node) -> Ports:
    node.draft.nodes[node.name] = {"type": "source", **node.flow_limits(), **node.cost()}
    return _feeding(node)


def _catchment(node: Node) -> Ports:
    flow = Amount(node.value("flow", 0), "flow")
    cost = node.cost()
    node.ignore("min_flow", "max_flow")
    follows_run = known(flow.value) is None
    if not follows_run and extremes(flow.value)[0] < 0:
        raise InputError("its flow is negative at times, which pywr cannot run either.")
    if cost or follows_run:
        node.draft.nodes[node.name] = {"type": "source", "min_flow": flow, "max_flow": flow, **cost}
    else:
        node.draft.junction(node.name, inflow=flow)
    return _feeding(node)


def _link(node: Node) -> Ports:
    return Ports(node.draft.junction(node.name, **node.flow_limits()), node.name, node.cost())


def _output(node: Node) -> Ports:
    """One that is worth supplying, up to a limit, is a demand. Any other is a way out of the system."""
    limits = node.flow_limits()
    cost = node.value("cost", 0)
    if "max_flow" not in limits or extremes(limits["max_flow"].value)[1] == inf or extremes(cost)[0] >= 0:
        node.draft.nodes[node.name] = {"type": "junction", **limits}
        return Ports(node.name, None, amounts("number", 0, cost=cost))
    benefit = Amount(negative(cost), "number")
    keys = {"demand": limits.pop("max_flow"), "priority": None, "benefit": benefit, "drains": False}
    node.draft.nodes[node.name] = {"type": "demand", **keys}
    if limits:
        node.draft.limits[node.draft.fresh(f"{node.name} minimum")] = {"of": [node.name], **limits}
    return Ports(node.name, None)


def _storage(node: Node) -> Ports:
    worth = negative(node.value("cost", 0))
    volumes = read_volumes(node.context, node.entry)
    least = volumes.least
    most = volumes.most
    if (np.diff(most) < 0).any() or (np.diff(least) > 0).any():
        raise InputError("max_volume falls or min_volume rises, which pywr does not enforce and we would.")
    if not least[:, 0].max() <= volumes.initial <= most[:, 0].min():
        raise InputError("it starts outside min_volume and max_volume.")
    for key in ("inputs", "outputs", "num_inputs", "num_outputs"):  # slots, which all reach the same water
        node.entry.take(key, None)
    storage = {"initial": Amount(constant(volumes.initial), "volume"), **amounts("volume", 0, min=least)}
    storage |= amounts("volume", inf, max=most) | amounts("number", 0, worth=worth)
    node.draft.nodes[node.name] = {"type": "reservoir", "storage": storage, "drains": False}
    node.draft.nodes[node.name] |= _curve(node, volumes)
    return Ports(node.name, node.name)


def _curve(node: Node, volumes: Volumes) -> Keys:
    """Level and area move no water by themselves, so those that do not fit a `curve` are only noted."""
    rules = {}
    for key in ("level", "area"):
        if (given := node.entry.take(key, None)) is None:
            continue
        trial = Findings()
        with trial.about(key):
            rules[key] = _by_volume(node, node.context.value(given), volumes)
        node.findings.notes += (f"node '{node.name}': left out its {fault[:-1]}" for fault in trial.refusals)
    points = sorted({fixed(point) for rule in rules.values() for point in rule.below})
    columns = {key: [fixed(stages_at(rule, constant(at))) for at in points] for key, rule in rules.items()}
    return {"curve": {"storage": points, **columns}} if rules else {}


def _by_volume(node: Node, value: Value, volumes: Volumes) -> Stages:
    rule = unnamed(value)
    if isinstance(rule, Stages) and rule.interpolate and rule.lake == node.name:
        if rule.capacity:
            below = tuple(in_time(share) * rule.capacity for share in rule.below)
            rule = replace(rule, below=below, capacity=None)
        points, values = ([fixed(part) for part in parts] for parts in (rule.below, rule.values))
        spans = 0 <= points[-1] <= volumes.least.min() and points[0] >= volumes.most.max()
        if spans and (np.diff(values) < 0).all():
            return rule
    raise InputError("it is not a table that rises with the volume, from empty to full.")


def _loss_link(node: Node) -> Ports:
    """Its limits, cost and flow are those of what is left after the loss."""
    with located("loss_factor"):
        factor = fixed(node.value("loss_factor", 0))
    loss = {"net": factor / (1 + factor), "gross": factor}[node.entry.take("loss_factor_type", "net")]
    cost = combined("*", node.value("cost", 0), constant(1 - loss))
    entering = amounts("number", 0, cost=cost) | ({"loss": loss} if loss else {})
    return Ports(node.draft.junction(node.name, **node.flow_limits()), node.name, entering)


def _delay(node: Node) -> Ports:
    lag = node.entry.take("timesteps", 0)
    days = node.entry.take("days", 0)
    if days:
        lag, rest = divmod(days * DAY, node.context.clock.timeline.step_seconds or inf)
        if rest:
            raise InputError(f"{days} days are not a whole number of steps.")
    if node.context.clock.timeline.step_seconds is None:
        raise InputError("pywr delays a rate, which makes or loses water between steps of unequal length.")
    node.ignore("min_flow", "max_flow", "cost")
    inlet = node.inner("inlet")
    initial = amounts("flow", 0, initial=constant(fixed(node.value("initial_flow", 0))))
    node.draft.links[inlet, node.draft.junction(node.name)] = {"lag": int(lag), **initial}
    return Ports(inlet, node.name)


def _branches(
    node: Node,
    roles: Sequence[str],
    limits: Sequence[Value],
    costs: Sequence[Value],
    slots: Sequence[Any] = (),
) -> Ports:
    """Ways side by side from the node to its outlet. Those with a slot, the last, may also be left by it."""
    draft = node.draft
    ways = []
    node.ignore("min_flow", "max_flow", "cost")
    draft.junction(node.name)
    outlet = node.inner("outlet")
    factors = node.entry.take("factors", None) if slots else None
    for role, limit, cost in zip(roles, limits, costs, strict=True):
        keys = amounts("flow", inf, max_flow=limit) | amounts("number", 0, cost=cost)
        if not slots and role == roles[-1]:
            draft.links[node.name, outlet] = keys
            continue
        ways.append(node.inner(role))
        draft.links |= {(node.name, ways[-1]): keys, (ways[-1], outlet): {}}
    split = ways[len(ways) - len(slots) :]
    if factors:
        shares = {way: share for way, share in zip(split, factors, strict=True) if share is not None}
        ratios = [fixed(node.evaluated("factors", share, 1)) for share in shares.values()]
        draft.limits[draft.fresh(f"{node.name} split")] = {"of": list(shares), "ratios": ratios}
    return Ports(node.name, outlet, slots=dict(zip(slots, [outlet, *split[1:]], strict=False)))


def _slots(node: Node, count: int) -> list[Any]:
    return list(node.entry.take("slot_names", range(count)))


def _piecewise(node: Node) -> Ports:
    entry = node.entry
    tiers = node.entry.take("nsteps")
    slots = _slots(node, entry.take("extra_slots", 1) + 1) if entry.type == "multisplitlink" else []
    roles = [*(f"tier {number + 1}" for number in range(tiers)), *map(str, slots[1:])]
    limits, costs = (
        [node.evaluated(key, given, default) for given in entry.take(key, [None] * len(roles))]
        for key, default in (("max_flows", inf), ("costs", 0))
    )
    return _branches(node, roles, limits, costs, slots)


def _gauge_or_split(node: Node) -> Ports:
    entry = node.entry
    slots = _slots(node, len(entry.unread["factors"])) if "split" in entry.type else []
    roles = list(map(str, slots)) or ["rest"]
    limits: list[Value] = [constant(inf)] * len(roles)
    costs: list[Value] = [constant(0)] * len(roles)
    if "gauge" in entry.type:
        costs[0] = node.value("cost", 0)
        flow = node.value("mrf", 0)
        cost = node.value("mrf_cost", 0)
        if not is_always(flow, 0):
            roles = ["mrf", *roles]
            limits = [flow, *limits]
            costs = [cost, *costs]
    return _branches(node, roles, limits, costs, slots)


# Those that a licence or an aggregated node can count.
SIMPLE: dict[str, Callable[[Node], Ports]] = {
    "input": _input,
    "catchment": _catchment,
    "discharge": _catchment,
    "link": _link,
    "river": _link,
    "output": _output,
}
BUILDERS: dict[str, Callable[[Node], Ports]] = {
    **SIMPLE,
    **dict.fromkeys(LAKE_TYPES, _storage),
    "breaklink": _link,
    "losslink": _loss_link,
    "delaynode": _delay,
    **dict.fromkeys(("piecewiselink", "multisplitlink"), _piecewise),
    **dict.fromkeys(("rivergauge", "riversplit", "riversplitwithgauge"), _gauge_or_split),
}
