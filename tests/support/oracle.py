"""A slow water balance in plain Python, from the keys of a system file. Whatever is implicit is found by bisection.

It shares nothing with the kernel but the order in which nodes are taken. It reads the forms that
`networks.random_basin` writes, in hm³, m and km².
"""

from collections import defaultdict
from math import inf

import numpy as np
import pandas as pd


def least(is_enough, high):
    """The least x from 0 to `high` for which `is_enough`."""
    low = 0.0
    if is_enough(low):
        return low
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def at(value, t, default=0.0):
    if value is None:
        return default
    value = value["values"] if isinstance(value, dict) else value
    return value[t] if isinstance(value, list) else value


def is_curve(value):
    return isinstance(value, dict) and "flow" in value


class Oracle:
    def __init__(self, keys, order):
        self.nodes, self.links, self.order = keys["nodes"], keys["links"], list(order)
        self.steps = keys["time"]["periods"]
        self.hours = 24 * pd.date_range("2001-03-01", periods=self.steps, freq="MS").days_in_month

    def run(self, releases=None):
        """{variable: {node: values}}, under the given releases or the standard policy."""
        self.out = defaultdict(lambda: defaultdict(list))
        self.sent = defaultdict(dict)
        for t in range(self.steps):
            self.piped = {}
            for name in self.order:
                node = self.nodes[name]
                arriving = sum(self.arrival(link, t) for link in self.rivers_to(name))
                if node["type"] == "reservoir":
                    outflow = self.reservoir(name, node, t, arriving, releases and releases[name][t])
                elif node["type"] == "demand":
                    outflow = self.demand(name, node, t, arriving)
                else:
                    outflow = max(arriving + at(node.get("inflow"), t), 0)
                    self.keep(
                        name, flow=outflow, junction_energy=self.energy(node, t, outflow, outflow, None)
                    )
                self.sent[name][t] = outflow
        return self.out

    def keep(self, name, **values):
        for variable, value in values.items():
            self.out[variable][name].append(value)

    def rivers_to(self, name):
        return [link for link in self.links if link["to"] == name and not link.get("intake")]

    def piped_to(self, name):
        return sum(amount for (_, target), amount in self.piped.items() if target == name)

    @staticmethod
    def factor(link):
        return link.get("share", 1) * (1 - link.get("loss", 0))

    def arrival(self, link, t):
        left = t - link.get("lag", 0)
        return self.factor(link) * self.sent[link["from"]][left] if left >= 0 else link.get("initial", 0)

    def need(self, asker, t, priority):
        """The least outflow that serves the minimum flows, and the demands more senior than `priority`, below."""
        later = self.order[self.order.index(asker) + 1 :]
        pending = [name for name in later if self.nodes[name]["type"] != "reservoir"]
        ahead = {asker: 0}
        for name in pending:
            lags = [ahead[k["from"]] + k.get("lag", 0) for k in self.rivers_to(name) if k["from"] in ahead]
            ahead |= {name: min(lags)} if lags else {}
        below, leads_to_need = set(ahead), set()
        for name in reversed(pending):
            onward = [k for k in self.links if k["from"] == name and k["to"] in leads_to_need]
            counts = "min_flow" in self.nodes[name] or self.nodes[name].get("priority", inf) < priority
            leads_to_need |= {name} if onward or (counts and name in below) else set()
            if name not in below:
                ahead[name] = max(min((ahead[k["to"]] - k.get("lag", 0) for k in onward), default=0), 0)

        def serves(sent):
            flows = {asker: sent}
            for name in pending:
                node, when = self.nodes[name], min(t + ahead[name], self.steps - 1)
                flow = at(node.get("inflow"), t)
                for link in self.rivers_to(name):
                    if link["from"] in flows:
                        flow += self.factor(link) * flows[link["from"]]
                    elif link["from"] not in later:
                        flow += self.arrival(link, min(when, t + link.get("lag", 0)))
                flow, piped, wanted = max(flow, 0), self.piped_to(name), at(node.get("min_flow"), when)
                if node["type"] == "demand" and node["priority"] < priority:
                    wanted = max(at(node["demand"], when) - piped, 0)
                wanted *= t + ahead[name] < self.steps
                if name in below and flow < wanted - 1e-13:
                    return False
                if node["type"] == "demand":
                    flow += node.get("return_share", 0) * (piped + min(flow, wanted)) - min(flow, wanted)
                flows[name] = flow
            return True

        return least(serves, 1e4)

    def demand(self, name, node, t, arriving):
        piped, wanted, returned = self.piped_to(name), at(node["demand"], t), node.get("return_share", 0)
        reserve, most = self.need(name, t, node["priority"]), max(min(wanted - piped, arriving), 0)

        def outflow(taken):
            return arriving - taken + returned * (piped + taken)

        taken = most - min(least(lambda forgone: outflow(most - forgone) >= reserve, most), most)
        self.keep(name, supply=piped + taken, deficit=wanted - piped - taken)
        return outflow(taken)

    @staticmethod
    def losses(node, t, mean):
        area = np.interp(mean, node["curve"]["storage"], node["curve"]["area"]) if "curve" in node else 0

        def volume(value):
            if is_curve(value):
                return np.interp(mean, value["storage"], value["flow"])
            return at(value, t) * (area if isinstance(value, dict) else 1)

        return volume(node.get("evaporation")) + volume(node.get("seepage")) - volume(node.get("rain"))

    def reservoir(self, name, node, t, arriving, given):
        start = self.out["storage"][name][-1] if t else node["storage"]["initial"]
        bottom, top = at(node["storage"].get("min"), t), at(node["storage"]["max"], t)
        low, high = (
            np.interp(start, limit["storage"], limit["flow"]) if is_curve(limit) else at(limit, t, default)
            for limit, default in ((node["release"].get("min"), 0), (node["release"].get("max"), inf))
        )
        water = max(start + arriving + at(node.get("inflow"), t), 0)
        available = max(water - self.losses(node, t, (start + bottom) / 2) - bottom, 0)
        intakes = [link for link in self.links if link["from"] == name and link.get("intake")]
        intakes.sort(key=lambda link: (self.nodes[link["to"]]["priority"], link["to"]))
        asked = {
            k["to"]: max(at(self.nodes[k["to"]]["demand"], t) - self.piped_to(k["to"]), 0) for k in intakes
        }

        wish = given
        if given is None:
            floor = max(low, self.need(name, t, 1))
            self.piped |= {(name, target): amount for target, amount in asked.items()}
            wish = self.need(name, t, inf)
            self.piped |= {(name, target): 0 for target in asked}
        for link in intakes:
            senior = max(low, self.need(name, t, self.nodes[link["to"]]["priority"]))
            reserved = min(senior, high, wish) if given is not None else min(senior, high, max(wish, floor))
            taken = max(min(asked[link["to"]] / self.factor(link), available - reserved), 0)
            self.piped[name, link["to"]] = taken * self.factor(link)
            water, available = water - taken, available - taken
        if given is None:
            wish = max(wish, low, self.need(name, t, 1))
        release = min(wish, high, available)

        def surplus(end):
            return water - release - self.losses(node, t, (start + end) / 2) - end

        spill = max(surplus(top), 0) if node.get("spill", True) else 0
        end = top if spill else least(lambda end: surplus(end) <= 0, water + 1e3)
        energy = self.energy(node, t, release, release + spill, (start + end) / 2)
        self.keep(name, release=release, spill=spill, storage=end, energy=energy)
        return release + spill

    def energy(self, node, t, through, outflow, mean):
        plant = node.get("plant")
        if not plant:
            return 0.0
        level = (
            at(plant["head"], t)
            if "head" in plant
            else np.interp(mean, node["curve"]["storage"], node["curve"]["level"])
        )
        tail = plant.get("tailwater")
        head = level - (np.interp(outflow, tail["flow"], tail["level"]) if is_curve(tail) else at(tail, t))
        flow = min(max(through - at(plant.get("bypass"), t), 0), plant.get("max_flow", inf))
        if flow < at(plant.get("min_flow"), t) - 1e-12:
            return 0.0
        if isinstance(efficiency := plant["efficiency"], dict):
            x, rows = (flow, efficiency["flow"]) if "flow" in efficiency else (head, efficiency["head"])
            efficiency = np.interp(x, rows, efficiency["efficiency"])
        joules = 1000 * 9.81 * flow * 1e6 * max(head, 0) * efficiency
        return min(joules / 3.6e9, plant.get("capacity", inf) * self.hours[t]) * (
            level >= plant.get("min_level", 0)
        )
