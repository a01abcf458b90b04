"""Priorities for those demands whose benefit is so high that it amounts to one.

Without losses, lags and shared limits, a step is a minimum-cost flow, in which one allocation turns into
another along paths. A path that supplies a demand ends at just one other source, lake, outlet or demand,
and uses each link at most once. If the demand's benefit beats the dearest such end plus every link's
cost, then least cost serves it first, as a priority does.
"""

from collections import defaultdict

from reservoirs.io.pywr.draft import Draft, Keys
from reservoirs.io.pywr.values import extremes


def rank_demands(draft: Draft) -> None:
    is_shared = any(len(keys["of"]) > 1 for keys in draft.limits.values())
    if is_shared or any("loss" in keys or "lag" in keys for keys in draft.links.values()):
        return
    along = _path_cost(draft)
    ends = [_size(keys, "cost") + _size(keys.get("storage", {}), "worth") for keys in draft.nodes.values()]
    ranks = defaultdict(list)
    for keys in draft.nodes.values():
        if keys["type"] == "demand":
            ranks[extremes(keys["benefit"].value)].append(keys)
    order = sorted(ranks, reverse=True)
    for place, (least, most) in enumerate(order):
        rival = max([*ends, *(other for _, other in order[place + 1 :])])
        # Equal priorities share alike whatever that costs, which is least cost only if nothing has a cost.
        may_share = len(ranks[least, most]) == 1 or (least == most and along + max(ends) == 0)
        if least <= rival + along or not may_share:
            return
        for keys in ranks[least, most]:
            keys["priority"] = place + 1


def _size(keys: Keys, key: str) -> float:
    return max(map(abs, extremes(keys[key].value))) if key in keys else 0.0


def _path_cost(draft: Draft) -> float:
    """At most. Links that bear one node's cost count once: a path that uses two runs back along one."""
    return sum({id(keys.get("cost")): _size(keys, "cost") for keys in draft.links.values()}.values())
