"""What `check` says of each node, in the system's units, so that a wrong unit or column stands out."""

from reservoirs.model.basin import Basin

_MOST_NODES = 40


def node_lines(basin: Basin) -> list[str]:
    names = list(basin.nodes)[:_MOST_NODES]
    width = max(map(len, names))
    unit = "" if basin.units.volume == "1" else f"in {basin.units.volume}, "
    lines = [f"Nodes ({unit}flows as the mean of a step):"]
    for name in names:
        targets = [link.target for link in basin.outgoing[name]] or ["out of the system"]
        targets += [f"{link.target} (intake)" for link in basin.intakes if link.source == name]
        lines.append(f"  {name:<{width}}  {', '.join(basin.nodes[name].facts())} → {', '.join(targets)}")
    return lines + [f"  and {len(basin.nodes) - _MOST_NODES} more"] * (len(basin.nodes) > _MOST_NODES)
