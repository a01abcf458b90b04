"""From a system's keys to its Basin."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from reservoirs.core.quantities.sampling import Sampler
from reservoirs.core.quantities.timeline import Timeline, check_size, dated_timeline, undated_timeline
from reservoirs.core.quantities.units import Dimension
from reservoirs.errors import InputError, KeyedError, keyed, nearest
from reservoirs.network import schema, topology
from reservoirs.network.basin import Basin
from reservoirs.network.following_values import with_loosest_values
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.node import Node
from reservoirs.network.rules.book import RuleBook


def declared_timeline(definition: schema.Definition) -> Timeline:
    time = definition.time
    nodes = len(definition.nodes)
    with keyed(["time"]):
        if time.start is None and time.end is None and time.periods:
            return undated_timeline(time.periods, time.step, time.first_period, nodes)
        if time.end is not None and time.periods is not None:
            raise InputError("give either end or periods, not both.")
        if time.start is None or time.step is None or (time.end, time.periods) == (None, None):
            absent = next(key for key in ("start", "step", "end") if getattr(time, key) is None)
            raise InputError(
                f"{absent} is missing. Give start, end and step; or periods alone, for undated steps."
            )
        if time.first_period != 1:
            raise InputError("first_period numbers undated steps, but these have dates. Remove it.")
        return dated_timeline(
            time.start, time.end, time.step, time.calendar, time.year_start, time.periods, nodes
        )


def sampler_for(definition: schema.Definition, timeline: Timeline) -> Sampler:
    units = definition.units
    declared = declared_timeline(definition)
    return Sampler(timeline, declared, {"volume": units.volume, "length": units.level, "area": units.area})


def resolve(
    definition: schema.Definition, timeline: Timeline, working_units: Mapping[Dimension, float] | None = None
) -> Basin:
    check_size(len(timeline), len(definition.nodes))
    sampler = replace(sampler_for(definition, timeline), working_units=working_units or {})
    book = RuleBook(definition, sampler)
    try:
        return with_loosest_values(_resolved(definition, sampler, book))
    except RecursionError:
        raise KeyedError(
            ["rules"], "they read each other through too many steps of memory. Use fewer."
        ) from None


def _resolved(definition: schema.Definition, sampler: Sampler, book: RuleBook) -> Basin:
    book.compile_rules()
    resolver = book.resolver
    members = book.members
    links = topology.resolve_links(definition, resolver)
    nodes: dict[str, Node] = {
        name: resolver(name, ["nodes", name]).resolved(keys) for name, keys in definition.nodes.items()
    }
    mains = {link.source for link in links if link.controlled}
    late = {link.target for link in links if link.controlled and (link.lag or link.routing)}
    for name in mains | late:
        if isinstance(node := nodes[name], Demand):
            nodes[name] = replace(node, is_on_a_main=name in mains, is_piped_late=name in late)
    limits = tuple(
        resolver(name, ["limits", name]).resolved(keys) for name, keys in definition.limits.items()
    )
    known = [*nodes, *(link.name for link in links)]
    for own, name in ((limit.name, name) for limit in limits for name in limit.of if name not in known):
        raise KeyedError(["limits", own, "of"], f"there is no node or link '{name}'. {nearest(name, known)}")
    if len(members) > 1:
        keys = " and ".join(
            f"{key} ({', '.join(names[:4])}{', …' * (len(names) > 4)})" for names, key in members.items()
        )
        raise KeyedError(
            ["nodes"], f"all series with members must have the same ones, in the same order: {keys}."
        )
    for names, key in members.items():
        if len(set(names)) < len(names):
            raise KeyedError(["nodes"], f"two members of {key} have the same name. Rename one.")
    for name in sorted(
        {n for n, node in nodes.items() if isinstance(node, Demand)} - {link.target for link in links}
    ):
        sampler.notes.append(f"{name}: no link leads to this demand, so it gets no water")
    if definition.look_ahead == "forecast" and any(link.lag or link.routing for link in links):
        sampler.notes.append(
            "look_ahead: the inflows are read ahead over the travel time, as if they were forecast perfectly"
        )
    rules = book.finished()
    order = topology.flow_order(nodes, links)
    notes = tuple(dict.fromkeys(sampler.notes))
    return Basin(
        definition.name,
        sampler.timeline,
        definition.units,
        MappingProxyType(nodes),
        links,
        order,
        limits,
        definition.format,
        next(iter(members), ()),
        notes,
        sampler.working_units,
        definition.look_ahead,
        rules,
    )
