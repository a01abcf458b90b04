"""Where an audited run of `priority` misses a target, though nothing stands in the way."""

from math import inf

from support.oracle import link_name

_MISS = 1e-6  # of the system's scale, or of the energy that is wanted
# Keys that may rightly move water against a target, near or far.
_OF_STORAGE = {"final", "zones", "guide"}
_OF_RELEASE = {"min", "yearly", "ramp_up", "ramp_down"}
_OF_NODES = {"min_flow", "drains", "spill", "spillway"}


def missed_targets(audit):
    if _has_rival_aims(audit):
        return
    for t in range(audit.steps):
        for name in audit.named("reservoir"):
            if _has_water_left(audit, name, t):
                yield from _of_release(audit, name, t)
                yield from _of_plant(audit, name, t)
        for link in audit.pipes:
            yield from _of_link(audit, link, t)


def _has_rival_aims(audit):
    for node in audit.nodes.values():
        if node.keys() & _OF_NODES or (node["type"] == "junction" and "max_flow" in node):
            return True
        if node.get("storage", {}).keys() & _OF_STORAGE or node.get("release", {}).keys() & _OF_RELEASE:
            return True
    return bool(audit.limits) or any(
        "min_flow" in link or link.get("pump", {}).get("reversible") for link in audit.links
    )


def _has_water_left(audit, lake, t):
    return audit.shown["storage"][lake][t] > audit.bottom(lake, t) + _MISS * audit.scale


def _of_release(audit, name, t):
    node = audit.nodes[name]
    keys = node.get("release", {})
    if "target" not in keys or audit.is_rated(name, "max") or "target" in node.get("plant", {}):
        return
    most = audit.release_limit(name, "max", t, audit.values.starts[name][t], None)
    wanted = min(audit.at(keys["target"], t), most)
    release = audit.shown["release"][name][t]
    if abs(release - wanted) > _MISS * audit.scale:
        yield f"{name} releases {release:.9g} in step {t}, not its target of {wanted:.9g}"


def _of_plant(audit, name, t):
    node = audit.nodes[name]
    plant = node.get("plant", {})
    if "target" not in plant or "min_level" in plant or "max" in node.get("release", {}):
        return
    if audit.turbined(name, t, audit.shown["release"][name][t], 0) >= audit.at(
        plant.get("max_flow"), t, inf
    ) * (1 - _MISS):
        return
    wanted = min(audit.at(plant["target"], t), audit.at(plant.get("capacity"), t, inf)) * audit.hours[t]
    made = audit.shown["energy"][name][t]
    if made < wanted * (1 - _MISS):
        yield f"{name} makes {made:.9g} MWh in step {t}, not its target of {wanted:.9g}"


def _of_link(audit, link, t):
    if "target" not in link:
        return
    name = link_name(link)
    flow = audit.drawn[name][t]
    target = audit.at(link["target"], t)
    wanted = min(target, audit.at(link.get("max_flow"), t, inf)) if _is_clear(audit, link, t) else 0.0
    if not wanted - _MISS * audit.scale <= flow <= target + _MISS * audit.scale:
        yield f"{name} carries {flow:.9g} in step {t}, with a target of {target:.9g}"


def _is_clear(audit, link, t):
    """Whether it leaves a lake that has water, for a junction or for a lake with room."""
    source = link["from"]
    end = link["to"]
    if source not in audit.values.starts or "min_level" in link or not _has_water_left(audit, source, t):
        return False
    if end not in audit.values.starts:
        return audit.nodes[end]["type"] == "junction"
    filled = audit.values.starts[end][t] + audit.at(audit.nodes[end].get("inflow"), t)
    return filled + audit.at(link["target"], t) < audit.values.capacity(end, t)
