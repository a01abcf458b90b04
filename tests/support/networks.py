"""Seeded synthetic systems, as the keys of a system file, with bare numbers only."""

import numpy as np


def random_tree(seed, reservoirs=None, periods=None):
    """The paper's kind of problem. Its limits are drawn around one operation, so that it is feasible."""
    rng = np.random.default_rng(seed)
    count, periods = reservoirs or int(rng.integers(5, 9)), periods or int(rng.integers(12, 25))
    below = [int(rng.integers(lake + 1, min(lake + 4, count))) for lake in range(count - 1)]
    season = 2 * np.pi * np.arange(periods) / 12
    arriving, nodes = np.zeros((count, periods)), {}
    for lake in range(count):
        inflow = (
            rng.uniform(0.5, 2)
            * (1 + 0.7 * np.sin(season + rng.uniform(0, 2)))
            * rng.uniform(0.7, 1.3, periods)
        )
        inflow *= lake not in below or rng.random() < 0.5
        total = inflow + arriving[lake]
        release = 0.5 * total + 0.5 * total.mean()
        change = np.cumsum(total - release)
        initial = 1 + rng.uniform(1, 4) - min(change.min(), 0)
        top = initial + max(change.max(), 0) + rng.uniform(1, 4)
        nodes[f"lake {lake}"] = {
            "type": "reservoir",
            "storage": {"initial": initial, "min": 1.0, "max": top, "final": initial},
            "release": {"min": 0.005, "max": release.max() * rng.uniform(1.1, 1.8)},
            "inflow": inflow.tolist(),
            "benefit": (
                rng.uniform(1, 3) + np.sin(season + rng.uniform(0, 6)) + rng.uniform(0, 0.5, periods)
            ).tolist(),
            "spill": False,
        }
        if lake < count - 1:
            arriving[below[lake]] += release
    links = [{"from": f"lake {lake}", "to": f"lake {target}"} for lake, target in enumerate(below)]
    shuffled = {str(name): nodes[name] for name in rng.permutation(list(nodes))}
    return {"time": {"periods": periods}, "nodes": shuffled, "links": links, "objective": "benefit"}


def random_basin(seed, linear=False, strict=True, steps=14):
    """Any node and link feature, each by chance. Unless `strict`, no limit can be broken."""
    rng = np.random.default_rng(seed)

    def series(low, high):
        return rng.uniform(low, high, steps).tolist()

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def plant(at_lake):
        keys = {"efficiency": 0.9, "price": series(-5 if rng.random() < 0.2 else 20, 80)}
        keys |= maybe(0.5, max_flow=rng.uniform(3, 12)) | maybe(0.4, capacity=rng.uniform(0.5, 3))
        if linear or not at_lake:
            return keys | {"head": series(20, 40)}
        keys["tailwater"] = (
            {"flow": [0, 10, 40], "level": [80, 83, 85]} if rng.random() < 0.5 else series(80, 90)
        )
        return keys | maybe(0.3, min_level=rng.uniform(101, 112))

    def reservoir():
        top = rng.uniform(15, 60)
        storage = {
            "initial": rng.uniform(0, 0.7) * top,
            "max": series(0.7 * top, top) if rng.random() < 0.3 else top,
        }
        storage |= maybe(0.6, min=0.15 * top)
        release = maybe(0.6, max=rng.uniform(6, 25))
        node = {"type": "reservoir", "storage": storage, "release": release}
        node |= maybe(0.8, inflow=series(-3 if rng.random() < 0.3 else 0, 12)) | maybe(
            0.6, benefit=series(0, 3)
        )
        areas = [0.5, 1.5, 2.5] if linear else [0.2, 2.0, 2.6]
        node["curve"] = {"storage": [0, top / 2, top], "level": [100, 118, 127], "area": areas}
        node |= maybe(0.5, evaporation={"values": series(0, 0.4), "units": "m"}) or maybe(
            0.4, evaporation=series(0, 2)
        )
        node |= maybe(0.2, rain={"values": series(0, 0.3), "units": "m"}) | maybe(0.6, plant=plant(True))
        node |= maybe(0.2, seepage={"storage": [0, top / 2, top], "flow": [0, 0.3, 0.6 if linear else 1.0]})
        if not linear:
            release |= maybe(0.2, max={"storage": [0, top / 3, top], "flow": [1, 12, 16]})
        if strict:
            storage |= maybe(0.15, min=series(0.05 * top, 0.25 * top))
            storage |= maybe(0.3, final={"min": 0.3 * top}) or maybe(0.2, final=0.4 * top)
            release |= maybe(0.25, min=rng.uniform(0, 0.8)) or maybe(
                0.1, min={"storage": [0, top], "flow": [0, 1]}
            )
            release |= maybe(0.2, ramp_up=4.0, ramp_down=5.0, **maybe(0.5, initial=2.0))
            release |= maybe(0.15, yearly={"min": [0.5] * steps, "max": [9.0] * steps})
            node |= maybe(0.15, spill=False)
        return node

    def junction():
        node = {"type": "junction"} | maybe(0.7, inflow=series(-4 if rng.random() < 0.3 else 0, 5))
        node |= maybe(0.5 * strict, min_flow=series(0, 1.5)) | maybe(0.2, flood_point=True)
        return node | maybe(0.2, plant=plant(False))

    def demand():
        node = {"type": "demand", "demand": series(0, 9), "priority": int(rng.integers(1, 4))}
        return node | maybe(0.5, return_share=rng.uniform(0, 0.6)) | maybe(0.4, benefit=series(0, 4))

    makers = [
        reservoir,
        demand,
        *rng.choice([reservoir, junction, demand], rng.integers(1, 6), p=[0.4, 0.3, 0.3]),
    ]
    makers[1:] = rng.permutation(makers[1:])
    nodes = {f"n{number}": make() for number, make in enumerate(makers)}
    names, links = list(nodes), []
    for place, name in enumerate(names[:-1]):
        later = list(rng.permutation(names[place + 1 : place + 4]))
        rivers = [later.pop() for _ in range(min(rng.choice([0, 1, 2], p=[0.1, 0.75, 0.15]), len(later)))]
        for number, target in enumerate(rivers):
            link = {"from": name, "to": str(target)} | maybe(0.3, loss=rng.uniform(0, 0.2))
            link |= {"share": (0.3, 0.7)[number]} if len(rivers) > 1 else {}
            links.append(link | maybe(0.25, lag=int(rng.integers(1, 4)), initial=rng.uniform(0, 4)))
        for target in later:
            if (nodes[name]["type"], nodes[target]["type"]) == ("reservoir", "demand") and rng.random() < 0.6:
                links.append({"from": name, "to": str(target), "intake": True} | maybe(0.3, loss=0.1))
    time = {"start": "2001-03-01", "periods": steps, "step": "month"}
    return {
        "time": time,
        "nodes": {str(name): nodes[name] for name in rng.permutation(names)},
        "links": links,
    }


def with_real_turbines(keys, seed, curves=True):
    """Each lake gets a plant, and each plant by chance an efficiency curve, a least flow and a bypass."""
    rng, steps = np.random.default_rng(seed), keys["time"]["periods"]
    for node in keys["nodes"].values():
        if node["type"] == "reservoir":
            node.setdefault(
                "plant", {"efficiency": 0.9, "head": 30, "price": rng.uniform(20, 80, steps).tolist()}
            )
        if not (plant := node.get("plant")):
            continue
        shares = rng.uniform(0.3, 0.95, 4).tolist() if rng.random() < 0.3 else [0.55, 0.85, 0.92, 0.86]
        by = [{"flow": [1, 3, 6, 10]}, {"head": [15, 25, 32, 45]}, None][rng.integers(3)]
        plant |= {"efficiency": by | {"efficiency": shares}} if by and curves else {}
        plant |= {"min_flow": rng.uniform(1, 3)} if rng.random() < 0.6 else {}
        plant |= {"bypass": rng.uniform(0, 2, steps).tolist()} if rng.random() < 0.5 else {}
    return keys


def objectives_of(keys):
    nodes = keys["nodes"].values()
    names = ["squared_deficit", "peak_flow"] + ["benefit"] * any("benefit" in node for node in nodes)
    return names + ["energy", "revenue", "firm_power"] * any("plant" in node for node in nodes)
