"""What the keys of networks and dams give a part, in words, for `check` and the report."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.source import Source
from reservoirs.results.run import crest
from reservoirs.results.wording import rounded


@dataclass(frozen=True)
class Features:
    basin: Basin
    flow: Callable[[Floats], str]  # how flows are written
    volume_units: str = ""

    def of(self, part: Part) -> list[str]:
        own: dict[type[Part], Callable[..., Iterator[str]]] = {
            Reservoir: self._dam, Junction: self._junction, Demand: self._demand, Link: self._link, Limit: self._limit,
        }  # fmt: skip
        found = list(own[type(part)](part)) if type(part) in own else []
        for one in part.follows:
            subject = "restrictions" if one.key == "serve" else one.key.replace("_", " ").partition(".")[0]
            if one.lake:
                marks = ", ".join(map(self.volume, one.thresholds))
                found.append(
                    f"{subject}{'' if one.key == 'serve' else ' changes'} when {one.lake} is below {marks}"
                )
            else:
                found.append(f"{subject} by a rule")
        return found + ["no outlet"] * (not getattr(part, "drains", True))

    def volume(self, values: Floats | float) -> str:
        low, high = (rounded(float(end), 4) for end in (np.min(values), np.max(values)))
        return f"{low if low == high else f'{low} to {high}'} {self.volume_units}".rstrip()

    def bounds(self, part: Link | Limit | Source) -> Iterator[str]:
        if np.isfinite(part.min_flow).all() and part.min_flow.any() and not part.is_ruled("min_flow"):
            yield f"at least {self.flow(part.min_flow)}"
        if np.isfinite(part.max_flow).all() and not part.is_ruled("max_flow"):
            yield f"up to {self.flow(part.max_flow)}"
        elif np.isfinite(part.max_flow).any() and not part.is_ruled("max_flow"):
            yield "limited in some steps"
        if not isinstance(part, Limit) and part.cost is not None and not part.is_ruled("cost"):
            yield f"cost {rounded(float(part.cost.mean()), 4)} a unit"

    def _dam(self, lake: Reservoir) -> Iterator[str]:
        if lake.guide is not None and not lake.is_ruled("guide"):
            yield f"guide curve {self.volume(lake.guide)}"
        for zone, key in zip(lake.zones, lake.zone_keys, strict=True):
            top = "" if lake.is_ruled(key) else f" up to {self.volume(zone.top)}"
            yield f"zone of priority {int(zone.priority)}{top}"
        if (storage := crest(lake)) is not None:
            level = f"{rounded(float(lake.level(storage)), 6)} {self.basin.units.level}" if lake.level else ""
            yield f"spillway crest at {level or self.volume(storage)}"
        if lake.storage_worth is not None and not lake.is_ruled("storage_worth"):
            yield f"worth {rounded(float(lake.storage_worth.mean()), 4)} a unit"

    def _junction(self, junction: Junction) -> Iterator[str]:
        if junction.priority:
            yield f"priority {junction.priority}"

    def _demand(self, demand: Demand) -> Iterator[str]:
        if demand.serve is not None and not demand.following("serve"):
            yield f"{demand.serve.mean():.0%} of it is served"
        if demand.weight != 1:
            yield f"weight {demand.weight:g}"

    def _link(self, link: Link) -> Iterator[str]:
        yield from self.bounds(link)
        if pump := link.pump:
            lift = (
                "" if pump.head is None else f"{rounded(float(pump.head.mean()), 4)} {self.basin.units.level}"
            )
            yield f"lift {lift or 'between the lakes'}"
        yield from way(self.basin, link)

    def _limit(self, limit: Limit) -> Iterator[str]:
        yield from self.bounds(limit)
        if limit.licence:
            yield f"licence of {self.volume(limit.licence.volumes.max())}"
        if limit.shares:
            yield "blend of " + " : ".join(f"{100 * share:.3g}%" for share in limit.shares)


def way(basin: Basin, link: Link) -> Iterator[str]:
    """What happens to the water on a link."""
    if link.share < 1 and not link.controlled:
        yield f"{100 * link.share:.3g}%"
    if link.lag:
        yield f"lag {link.lag}"
    if link.routing:
        timeline = basin.timeline
        travel = link.routing.travel
        hours = timeline.has_lengths and f"{rounded(travel * timeline.seconds.mean() / 3600)} h"
        yield f"routed {hours or f'{travel:g} steps'}"
    if link.loss:
        yield f"loss {100 * link.loss:.3g}%"


def link_kind(link: Link) -> str:
    return (
        "intake" if link.intake else "pumped" if link.pump else "controlled" if link.controlled else "river"
    )


def destinations(basin: Basin, name: str) -> str:
    """Where a node's water goes."""
    node = basin.nodes[name]
    if isinstance(node, Source):
        return ", ".join(link.target for link in basin.pipes_from(name)) or "nowhere"
    found = [link.target for link in basin.outgoing[name]] or ["out of the system"] * node.drains
    return (
        ", ".join(found + [f"{link.target} ({link_kind(link)})" for link in basin.pipes_from(name)])
        or "nowhere"
    )


def counted(limit: Limit) -> str:
    """Such as `well + 2 × lake to town`."""
    pairs = zip(limit.weights, limit.of, strict=True)
    parts = (f"{'−' if by < 0 else '+'} {f'{abs(by):g} × ' * (abs(by) != 1)}{name}" for by, name in pairs)
    return " ".join(parts).removeprefix("+ ")
