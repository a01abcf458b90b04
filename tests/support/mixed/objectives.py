"""An objective for a draft: a term alone, at nodes or beyond a threshold; a weighted sum; or a ranking."""

from support.mixed.writing import Term, Weight
from support.oracle import MWH_PER_M4


def _counted_nodes(draft):
    """Each measure that the draft has the parts for, and the nodes that it may be confined to."""
    plants = [name for name, node in draft.nodes.items() if "plant" in node]
    nodes = {
        "benefit": [name for name, node in draft.nodes.items() if "benefit" in node],
        "revenue": [name for name in plants if "price" in draft.nodes[name]["plant"]],
        "energy": plants,
        "firm_power": plants,
        "peak_flow": draft.river,
    }
    nodes |= dict.fromkeys(("squared_deficit", "deficit", "failures"), draft.named("demand"))
    nodes |= dict.fromkeys(("release_change", "end_storage"), draft.named("reservoir"))
    nodes = {measure: names for measure, names in nodes.items() if names}
    nodes["shortage"] = []
    pumps = [link["pump"] for link in draft.links if "pump" in link]
    if pumps:
        nodes["pumping_energy"] = []
    has_costs = any("cost" in keys for keys in [*draft.links, *draft.nodes.values()])
    if has_costs or any("price" in pump for pump in pumps):
        nodes["cost"] = []
    return nodes


def _beyond_a_threshold(draft):
    amount = draft.rng.choice(["flow", "storage", "level"])
    name = draft.rng.choice(draft.river) if amount == "flow" else draft.lake()
    if amount == "flow":
        threshold = draft.rng.choice([draft.volume, draft.rate])(0.4, 1.6)
    elif amount == "storage":
        threshold = draft.storage(name, 0.3, 0.7)
    else:
        threshold = draft.level(name, draft.rng.uniform(0.3, 0.7))
    measure = f"steps with {amount}" if draft.chance(0.3) else amount
    return Term(measure, (name,), draft.rng.choice(["above", "below"]), threshold)


# The terms that a system is usually run for are drawn more often than the others.
_ODDS = {"shortage": 3, "squared_deficit": 2, "benefit": 4, "revenue": 5, "energy": 3, "cost": 3}


def terms(draft, count):
    """Each of another measure."""
    nodes = _counted_nodes(draft)
    found = {}
    while len(found) < count:
        measure = draft.rng.choices(list(nodes), [_ODDS.get(measure, 1) for measure in nodes])[0]
        term = Term(measure)
        if draft.chance(0.15):
            term = _beyond_a_threshold(draft)
        elif nodes[measure] and draft.chance(0.3):
            term = Term(measure, tuple(draft.rng.sample(nodes[measure], min(len(nodes[measure]), 2))))
        found[term.measure] = term
    return list(found.values())


def _usual_size(draft, measure):
    """So that each term of a weighted sum matters."""
    water = draft.usual_flow * draft.steps
    energy = water * 30 * MWH_PER_M4
    sizes = {
        "benefit": water * draft.usual_price,
        "cost": water * draft.usual_price,
        "shortage": draft.usual_flow**2,
        "squared_deficit": draft.usual_flow**2,
        "revenue": energy * 50,
        "energy": energy,
        "pumping_energy": energy,
        "firm_power": energy / (draft.steps * draft.seconds / 3600),
        "peak_flow": draft.usual_flow,
        "storage": draft.usual_flow,
        "level": 3,
    }
    return draft.steps if measure.startswith(("steps", "failures")) else sizes.get(measure, water)


def objective(draft):
    """None stands for the system's default."""
    kind = draft.rng.choices(["default", "alone", "weighted", "ranked"], [2, 4, 2, 2])[0]
    if kind == "default":
        return None
    if kind == "alone":
        return terms(draft, 1)[0]
    chosen = terms(draft, draft.rng.choice([2, 2, 3]))
    if kind == "ranked":
        return {"ranked": chosen}
    return {
        term: Weight(draft.rng.uniform(0.3, 3) / _usual_size(draft, term.measure), term.measure)
        for term in chosen
    }
