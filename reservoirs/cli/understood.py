"""What `check` says of each node, link and limit, in the system's units, so that a wrong unit or column stands out."""

from reservoirs.network.basin import Basin
from reservoirs.network.parts.part import mean_text
from reservoirs.results.features import Features, counted, destinations, link_kind

_MOST = 40


def part_lines(basin: Basin) -> list[str]:
    features = Features(basin, mean_text)
    unit = "" if basin.units.volume == "1" else f"in {basin.units.volume}, "
    nodes = {
        name: f"{', '.join([*node.facts(), *features.of(node)])} → {destinations(basin, name)}"
        for name, node in basin.nodes.items()
    }
    links = {
        link.name: ", ".join([link_kind(link), *own]) for link in basin.links if (own := features.of(link))
    }
    limits = {limit.name: f"{counted(limit)}: {', '.join(features.of(limit))}" for limit in basin.limits}
    listed = {f"Nodes ({unit}flows as the mean of a step):": nodes, "Links:": links, "Limits:": limits}
    return [line for title, parts in listed.items() if parts for line in ("", title, *_aligned(parts))]


def _aligned(parts: dict[str, str]) -> list[str]:
    names = list(parts)[:_MOST]
    width = max(map(len, names))
    lines = [f"  {name:<{width}}  {parts[name]}" for name in names]
    return lines + [f"  and {len(parts) - _MOST} more"] * (len(parts) > _MOST)
