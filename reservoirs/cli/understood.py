"""What `check` says of each node, link and limit, in the system's units, so that a wrong unit or column stands out."""

from reservoirs.network.basin import Basin
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import BY_A_RULE, mean_text
from reservoirs.network.parts.rules import Rule
from reservoirs.results.features import Features, counted, destinations, link_kind

_MOST = 40


def part_lines(basin: Basin) -> list[str]:
    features = Features(basin, mean_text)
    unit = "" if basin.units.volume == "1" else f"in {basin.units.volume}, "
    nodes = {
        name: f"{', '.join([*_fixed_facts(node), *features.of(node)])} → {destinations(basin, name)}"
        for name, node in basin.nodes.items()
    }
    links = {
        link.name: ", ".join([link_kind(link), *own]) for link in basin.links if (own := features.of(link))
    }
    limits = {limit.name: f"{counted(limit)}: {', '.join(features.of(limit))}" for limit in basin.limits}
    listed = {f"Nodes ({unit}flows as the mean of a step):": nodes, "Links:": links, "Limits:": limits}
    listed["Rules:"] = {rule.name: _measured_by(basin, rule) for rule in basin.rules.named}
    return [line for title, parts in listed.items() if parts for line in ("", title, *_aligned(parts))]


def _fixed_facts(node: Node) -> list[str]:
    """Its features name what follows a rule."""
    return [fact for fact in node.facts() if not fact.endswith(BY_A_RULE)]


def _measured_by(basin: Basin, rule: Rule) -> str:
    if rule.cases:
        return f"cases {', '.join(rule.cases)}"
    return "a condition" if rule.is_condition else str(rule.dimension)


def _aligned(parts: dict[str, str]) -> list[str]:
    names = list(parts)[:_MOST]
    width = max(map(len, names))
    lines = [f"  {name:<{width}}  {parts[name]}" for name in names]
    return lines + [f"  and {len(parts) - _MOST} more"] * (len(parts) > _MOST)
