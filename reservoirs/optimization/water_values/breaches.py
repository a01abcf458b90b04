"""Why a run by water values broke a limit, as far as its breaches tell."""

from collections.abc import Sequence

import networkx as nx

from reservoirs.network.basin import Basin
from reservoirs.network.breach import Breach
from reservoirs.simulation.water_values.seasons import seasons_in
from reservoirs.simulation.water_values.wetness import by_season, inflows_at, sites_of

_NEEDS_WATER = ("min_flow", "release.min", "release.yearly.min", "storage.min", "storage.final.min")
_NEEDS_ROOM = ("max_flow", "release.yearly.max", "storage.max", "storage.final.max")
_UNUSUAL = 0.2  # of the usual inflow: so much less is a drought, and so much more a flood


def why_broken(basin: Basin, breaches: Sequence[Breach]) -> str:
    """Of the first breach, as the later ones may only follow from it."""
    if not breaches:
        return "Relax a limit, or fit a rule, such as rbf."
    first = min(breaches, key=lambda breach: breach.step)
    said = [f"From the state that the run had reached at {first.date}, priority would have done no better."]
    wetness = _times_usual(basin, first)
    if first.limit in _NEEDS_WATER and wetness < 1 - _UNUSUAL:
        said.append(
            f"The inflow until then was {wetness:.0%} of the usual: the values did not foresee that drought."
        )
    elif first.limit in _NEEDS_ROOM and wetness > 1 + _UNUSUAL:
        said.append(
            f"The inflow until then was {wetness:.0%} of the usual: the values did not foresee that flood."
        )
    if _is_below_a_delay(basin, first.node):
        said.append("Water values take water in transit as if it had arrived.")
    if first.limit == "min_flow" and first.node in (junction.name for junction in basin.junctions):
        said.append("Give that minimum flow a priority, so that it may fall short.")
    said.append(
        "Optimize without a policy to see whether any operation keeps the limits, or relax one above."
    )
    return " ".join(said)


def _times_usual(basin: Basin, breach: Breach) -> float:
    """The inflow of up to a year until the breach, over the mean of all years and members in the same seasons."""
    inflows = inflows_at(basin, sites_of(basin)).sum(axis=2, keepdims=True)
    seasons = seasons_in(basin.timeline)[1]
    member = basin.members.index(breach.member) if breach.member else 0
    steps = slice(max(breach.step + 1 - basin.timeline.periods_a_year, 0), breach.step + 1)
    usual = by_season(inflows, seasons)[seasons[steps]].sum()
    return float(inflows[member, steps].sum() / usual) if usual > 0 else 1.0


def _is_below_a_delay(basin: Basin, name: str) -> bool:
    if name not in basin.nodes:
        return False
    above = {name, *nx.ancestors(basin.graph, name)}
    return any(link.target in above and (link.lag or link.routing) for link in basin.links)
