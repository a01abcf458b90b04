"""Seeded synthetic networks with loops, and each step's allocation worked out independently by HiGHS."""

import numpy as np
from scipy.optimize import linprog


def random_network(seed, steps=10, lags=False, awkward=False):
    """`awkward` adds what no convex program can say: outlet limits, evaporation, losing reaches and restrictions."""
    rng = np.random.default_rng(seed)

    def series(low, high):
        return rng.uniform(low, high, steps).round(3).tolist()

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def reservoir():
        top = rng.uniform(8, 40)
        storage = {"initial": rng.uniform(0.2, 1) * top, "max": top} | maybe(0.4, min=0.1 * top)
        storage |= maybe(0.3, zones=[{"top": 0.4 * top, "priority": 1}]) | maybe(0.4, worth=rng.uniform(1, 6))
        node = {"type": "reservoir", "storage": storage} | maybe(0.8, inflow=series(0, 6))
        if awkward:
            node |= maybe(0.4, release={"max": rng.uniform(2, 8)}) | maybe(0.4, evaporation=series(0, 1))
        return node

    def junction():
        node = {"type": "junction"} | maybe(0.7, inflow=series(-2 * awkward, 5))
        return node | maybe(0.3, min_flow=series(0, 2), priority=int(rng.integers(1, 3)))

    def demand():
        node = {"type": "demand", "demand": series(1, 8), "priority": int(rng.integers(1, 4))}
        node |= maybe(0.3, return_share=rng.uniform(0, 0.5)) | maybe(
            0.15, priority=None, benefit=rng.uniform(2, 9)
        )
        return node | maybe(0.3 * awkward, serve={"by": "n0", "below": ["50%"], "values": [1, 0.6]})

    makers = [
        reservoir,
        *rng.permutation([demand, demand, *rng.choice([reservoir, junction, demand], rng.integers(2, 6))]),
    ]
    nodes = {f"n{number}": make() for number, make in enumerate(makers)}
    names, links = list(nodes), {}
    for place, name in enumerate(names[:-1]):
        if rng.random() < 0.8:
            link = maybe(0.3, loss=rng.uniform(0, 0.2)) | maybe(
                0.3 * lags, lag=int(rng.integers(1, 3)), initial=1.0
            )
            links[name, str(rng.choice(names[place + 1 : place + 3]))] = link
    taps = [name for name in names if nodes[name]["type"] != "demand"]
    for number in range(rng.integers(0, 3)):
        nodes[f"well {number}"] = {"type": "source", "max_flow": rng.uniform(1, 3), "cost": rng.uniform(1, 8)}
        links[f"well {number}", str(rng.choice(names))] = {"controlled": True}
    for _ in range(rng.integers(2, 6)):
        ends = str(rng.choice(taps)), str(rng.choice(names))
        link = {"controlled": True, "max_flow": rng.uniform(1, 5)} | maybe(0.6, cost=rng.uniform(0.1, 3))
        if ends[0] != ends[1] and ends not in links:
            links[ends] = link | maybe(0.2, loss=0.1) | maybe(0.2 * lags, lag=1)
    piped = [f"{a} to {b}" for (a, b), link in links.items() if link.get("controlled")]
    limits = maybe(0.4 * (len(piped) > 1), pipes={"of": piped[:2], "max_flow": 3.0})
    limits |= maybe(0.4 * bool(piped), licence={"of": piped[-1:], "total": rng.uniform(3, 12)})
    links = [{"from": a, "to": b, **link} for (a, b), link in links.items()]
    return {"format": 2, "time": {"periods": steps}, "nodes": nodes, "links": links, "limits": limits}


def renamed(keys, seed):
    """The same network under other names and in another order, and the new name of each node."""
    rng = np.random.default_rng(seed)
    new = dict(
        zip(keys["nodes"], (f"x{number}" for number in rng.permutation(len(keys["nodes"]))), strict=True)
    )
    nodes = {new[name]: dict(node) for name, node in reversed(keys["nodes"].items())}
    for node in (node for node in nodes.values() if "serve" in node):
        node["serve"] = node["serve"] | {"by": new[node["serve"]["by"]]}
    links = [link | {"from": new[link["from"]], "to": new[link["to"]]} for link in keys["links"][::-1]]
    limits = {
        name: limit | {"of": [" to ".join(new[end] for end in one.split(" to ")) for one in limit["of"]]}
        for name, limit in keys.get("limits", {}).items()
    }
    return keys | {"nodes": nodes, "links": links, "limits": limits}, new


class StepOracle:
    """One step with no lags, as flows on links and a balance at each node. Each aim is held once it is met."""

    def __init__(self, keys, t, storages, used):
        self.bounds, self.equal, self.at_most, self.claims = {}, [], [], {}
        self.spending, self.kept = {}, {}
        nodes, links = keys["nodes"], keys["links"]

        def at(value):
            return value[t] if isinstance(value, list) else value

        for link in links:
            name = f"{link['from']} to {link['to']}"
            self.bounds[name], self.spending[name] = (0, link.get("max_flow")), link.get("cost", 0)
        for name, node in nodes.items():
            entering = {f"{k['from']} to {name}": 1 - k.get("loss", 0) for k in links if k["to"] == name}
            leaving = {f"{name} to {k['to']}": -1 for k in links if k["from"] == name}
            if (
                not any(k["from"] == name and not k.get("controlled") for k in links)
                and node["type"] != "source"
            ):
                self.bounds[f"{name} out"], leaving[f"{name} out"] = (0, None), -1
            inflow = at(node.get("inflow", 0))
            if node["type"] == "source":
                self.bounds[name], self.spending[name] = (0, node["max_flow"]), node["cost"]
                self.equal.append((leaving | {name: 1}, 0))
            elif node["type"] == "reservoir":
                storage = node["storage"]
                self.bounds[name] = (bottom := storage.get("min", 0), storage["max"])
                self.spending[name], self.kept[name] = -storage.get("worth", 0), -1
                self.equal.append((entering | leaving | {name: -1}, -storages[name] - inflow))
                for zone in storage.get("zones", ()):
                    self._claim(
                        f"{name} zone", zone["priority"] + 0.5, zone["top"] - bottom, {name: -1}, -bottom
                    )
            elif node["type"] == "junction":
                self.equal.append((entering | leaving, -inflow))
                if "min_flow" in node:
                    self._claim(name, node["priority"], at(node["min_flow"]), leaving, 0)
            else:
                self.bounds[name], self.spending[name] = (0, at(node["demand"])), -node.get("benefit", 0)
                self.equal.append((entering | leaving | {name: node.get("return_share", 0) - 1}, 0))
                self.at_most.append(({k: -share for k, share in entering.items()} | {name: 1}, 0))
                piped = {f"{k['from']} to {name}" for k in links if k["to"] == name and k.get("controlled")}
                self.at_most.append(({k: entering[k] for k in piped} | {name: -1}, 0))
                if node["priority"]:
                    self.claims.setdefault(node["priority"], {})[name] = at(node["demand"])
        for limit in keys["limits"].values():
            self.at_most.append(
                (dict.fromkeys(limit["of"], 1), limit.get("max_flow") or max(limit["total"] - used, 0))
            )

    def _claim(self, name, priority, most, row, bound):
        self.bounds[name], self.claims.setdefault(priority, {})[name] = (0, most), most
        self.at_most.append((row | {name: 1}, bound))

    def least(self, costs, more=()):
        names = [*self.bounds, "share"]

        def matrix(rows):
            return [[row.get(name, 0) for name in names] for row, _ in rows], [bound for _, bound in rows]

        found = linprog(
            [costs.get(name, 0) for name in names], *matrix([*self.at_most, *more, ({}, 0)]), *matrix(self.equal),
            bounds=[*self.bounds.values(), (0, 1)],
        )  # fmt: skip
        assert found.status == 0, found.message
        return found.fun

    def solve(self):
        """What each claim gets, the least spending after that, and the most water kept after that."""
        served = {}
        for _, rising in sorted(self.claims.items()):
            while rising:
                share = -self.least(
                    {"share": -1}, [({name: -1, "share": most}, 0) for name, most in rising.items()]
                )
                self.at_most += [({name: -1}, 1e-10 - share * most) for name, most in rising.items()]
                stuck = [
                    name for name, most in rising.items() if -self.least({name: -1}) < share * most + 1e-6
                ]
                served |= {name: share * rising.pop(name) for name in stuck}
        self.at_most.append((self.spending, (spent := self.least(self.spending)) + 1e-9))
        return served, spent, -self.least(self.kept)
