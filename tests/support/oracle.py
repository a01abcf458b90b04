"""A slow water balance in plain Python, from the keys of a system file. Whatever is implicit is found by bisection.

`Physics` is what the water does, and shares nothing with the kernel. `Oracle` adds the standard policy's shares, and
takes the nodes in the kernel's order. `mixed.audit` holds a result to the same physics.
"""

from collections import defaultdict
from math import ceil, inf

import numpy as np
from support import level_pool
from support.written_values import Values, is_curve, is_length

MWH_PER_M4 = 1000 * 9.81 / 3.6e9  # for a cubic metre that falls a metre


def least(is_enough, high):
    """The least x from 0 to `high` for which `is_enough`."""
    low = 0.0
    if is_enough(low):
        return low
    for _ in range(64):
        middle = (low + high) / 2
        if is_enough(middle):
            high = middle
        else:
            low = middle
    return high


def link_name(link):
    return f"{link['from']} to {link['to']}"


class Physics:
    def __init__(self, keys, member=None):
        self.nodes = keys["nodes"]
        self.links = keys.get("links", [])
        self.format = keys.get("format", 1)
        self.values = Values(keys, member)
        self.at = self.values.at
        self.steps = self.values.clock.steps
        self.hours = np.array(self.values.clock.seconds) / 3600
        self.energy_factor = MWH_PER_M4 * self.values.sizes["volume"] * self.values.sizes["level"]
        self.sent = defaultdict(dict)  # down the river, by node and step
        self.drawn = {}  # by controlled link and step
        self.reach_flows = defaultdict(list)  # by routed link and step: the flow at each end of its reaches

    def named(self, kind):
        return [name for name, node in self.nodes.items() if node["type"] == kind]

    def is_controlled(self, link):
        return link.get("controlled") or link.get("intake") or self.nodes[link["from"]]["type"] == "source"

    def rivers_to(self, name):
        return [link for link in self.links if link["to"] == name and not self.is_controlled(link)]

    def rivers_from(self, name):
        return [link for link in self.links if link["from"] == name and not self.is_controlled(link)]

    def share(self, link):
        if "share" in link or self.is_controlled(link):
            return link.get("share", 1)
        return 1 - sum(other.get("share", 0) for other in self.rivers_from(link["from"]))

    def factor(self, link):
        return self.share(link) * (1 - link.get("loss", 0))

    def arrival(self, link, t):
        return self._routed(link, t) if "routing" in link else self._lagged(link, t)

    def _lagged(self, link, t):
        left = t - link.get("lag", 0)
        if left < 0:
            return self.at(link.get("initial"), t)
        sent = self.drawn[link_name(link)] if self.is_controlled(link) else self.sent[link["from"]]
        return self.factor(link) * sent[left]

    def _routed(self, link, t):
        """Muskingum's method, in the fewest equal reaches that give no negative flow."""
        k = link["routing"]["k"]
        x = link["routing"].get("x", 0.2)
        if isinstance(k, str):
            k = float(k.removesuffix(" h")) / self.hours[0]
        reaches = max(ceil(2 * k * x), 1)
        k /= reaches
        known = self.reach_flows[link_name(link)]
        while len(known) <= t:
            last = known[-1] if known else [self.at(link.get("initial"), 0)] * (reaches + 1)
            flows = [self._lagged(link, len(known))]
            for reach in range(reaches):
                stored = k * (x * last[reach] + (1 - x) * last[reach + 1])
                gained = (flows[-1] + last[reach] - last[reach + 1]) / 2
                flows.append((stored + gained - k * x * flows[-1]) / (k * (1 - x) + 0.5))
            known.append(flows)
        return known[t][-1]

    def exchange(self, name, key, t, mean):
        """Evaporation, rain or seepage."""
        value = self.nodes[name].get(key)
        if is_curve(value):
            return np.interp(mean, *self.values.rating(name, value, t))
        if not is_length(value):
            return self.at(value, t)
        sizes = self.values.sizes
        area = self.values.shape(name, "area", mean)
        return self.at(value, t) * area * sizes["level"] * sizes["area"] / sizes["volume"]

    def losses(self, name, t, mean):
        lost = self.exchange(name, "evaporation", t, mean) + self.exchange(name, "seepage", t, mean)
        return lost - self.exchange(name, "rain", t, mean)

    def bottom(self, name, t):
        return self.values.storage(name, self.nodes[name]["storage"].get("min"), t)

    def top(self, name, t):
        """The storage above which all overflows."""
        node = self.nodes[name]
        return self.values.capacity(name, t) if node.get("spill", True) and node.get("drains", True) else inf

    def available(self, name, t, start, water):
        """What can be let out of the `water` that the step has."""
        bottom = self.bottom(name, t)
        return max(water - self.losses(name, t, (start + bottom) / 2) - bottom, 0)

    def is_rated(self, name, key):
        """Whether that limit of the release is a curve that holds all through the step."""
        release = self.nodes[name].get("release", {})
        usual = "continuous" if self.format > 1 else "start"
        return is_curve(release.get(key)) and release.get("curves", usual) == "continuous"

    def _through(self, name, t, start, net, gates):
        """What those gates pass, or the spillway if there are none. `net` is all else that comes and goes."""
        ratings = [level_pool.gate(*self.values.rating(name, gates, t))] if gates else []
        if spillway := self.nodes[name].get("spillway"):
            ratings.append(level_pool.weir(*self.values.rating(name, spillway, t)))
        net -= self.losses(name, t, start)
        volume = level_pool.passed(ratings, start, net, self.top(name, t))[0]
        return max(min(volume, start + net - self.bottom(name, t)), 0)

    def release_limit(self, name, key, t, start, net):
        limit = self.nodes[name].get("release", {}).get(key)
        if key == "max" and not self.nodes[name].get("drains", True):
            return 0.0
        if self.is_rated(name, key):
            return self._through(name, t, start, net, limit)
        if is_curve(limit):
            return np.interp(start, *self.values.rating(name, limit, t))
        return self.at(limit, t, inf if key == "max" else 0.0)

    def over_spillway(self, name, t, start, net):
        return self._through(name, t, start, net, None) if "spillway" in self.nodes[name] else 0.0

    def settled(self, name, t, start, water):
        """The storage at the step's end and the overflow, from the water that was not let out."""

        def surplus(end):
            return water - self.losses(name, t, (start + end) / 2) - end

        top = self.top(name, t)
        if top < inf and surplus(top) > 0:
            return top, surplus(top)
        if self.nodes[name].keys().isdisjoint(("evaporation", "rain", "seepage")):
            return max(water, 0), 0.0
        most_rain = self.exchange(name, "rain", t, inf)
        return least(lambda end: surplus(end) <= 0, water + most_rain), 0.0

    def energy(self, name, t, through, outflow, mean, leeway=1e-12):
        """`leeway` is by how much a flow or a storage may miss the least at which the turbines run."""
        plant = self.nodes[name].get("plant")
        if not plant:
            return 0.0
        level = self.at(plant["head"], t) if "head" in plant else self.values.shape(name, "level", mean)
        if is_curve(tail := plant.get("tailwater")):
            head = level - np.interp(outflow, *self.values.rows(tail, "flow", "level", t))
        else:
            head = level - self.at(tail, t)
        flow = self.turbined(name, t, through, leeway)
        if "min_level" in plant and mean + leeway < self.values.storage_at(
            name, self.at(plant["min_level"], t)
        ):
            return 0.0
        efficiency = plant["efficiency"]
        if is_curve(efficiency):
            efficiency = np.interp(flow, *self.values.rows(efficiency, "flow", "efficiency", t))
        elif isinstance(efficiency, dict):
            efficiency = np.interp(head, *self.values.rows(efficiency, "head", "efficiency", t))
        made = self.energy_factor * flow * max(head, 0) * self.at(efficiency, t)
        return min(made, self.at(plant.get("capacity"), t, inf) * self.hours[t])

    def turbined(self, name, t, through, leeway):
        plant = self.nodes[name]["plant"]
        flow = max(through - self.at(plant.get("bypass"), t), 0)
        if flow + leeway < self.at(plant.get("min_flow"), t):
            return 0.0
        return min(flow, self.at(plant.get("max_flow"), t, inf))

    def pumping_energy(self, link, t, means):
        pump = link["pump"]
        if "head" in pump:
            lift = self.at(pump["head"], t)
        else:
            lift = self.values.shape(link["to"], "level", means[link["to"]])
            lift -= self.values.shape(link["from"], "level", means[link["from"]])
        return self.energy_factor * self.drawn[link_name(link)][t] * max(lift, 0) / pump["efficiency"]


class Oracle(Physics):
    """For the systems of `networks.random_basin`, whose only controlled links are intakes."""

    def __init__(self, keys, order):
        super().__init__(keys)
        self.order = list(order)

    def run(self, releases=None):
        """{variable: {node: values}}, under the given releases or the standard policy."""
        self.out = defaultdict(lambda: defaultdict(list))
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
                    outflow = max(arriving + self.at(node.get("inflow"), t), 0)
                    self.keep(
                        name, flow=outflow, junction_energy=self.energy(name, t, outflow, outflow, None)
                    )
                self.sent[name][t] = outflow
        return self.out

    def keep(self, name, **values):
        for variable, value in values.items():
            self.out[variable][name].append(value)

    def piped_to(self, name):
        return sum(amount for (_, target), amount in self.piped.items() if target == name)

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
                flow = self.at(node.get("inflow"), t)
                for link in self.rivers_to(name):
                    if link["from"] in flows:
                        flow += self.factor(link) * flows[link["from"]]
                    elif link["from"] not in later:
                        flow += self.arrival(link, min(when, t + link.get("lag", 0)))
                flow, piped, wanted = max(flow, 0), self.piped_to(name), self.at(node.get("min_flow"), when)
                if node["type"] == "demand" and node["priority"] < priority:
                    wanted = max(self.at(node["demand"], when) - piped, 0)
                wanted *= t + ahead[name] < self.steps
                if name in below and flow < wanted - 1e-13:
                    return False
                if node["type"] == "demand":
                    flow += node.get("return_share", 0) * (piped + min(flow, wanted)) - min(flow, wanted)
                flows[name] = flow
            return True

        return least(serves, 1e4)

    def demand(self, name, node, t, arriving):
        piped, wanted, returned = self.piped_to(name), self.at(node["demand"], t), node.get("return_share", 0)
        reserve, most = self.need(name, t, node["priority"]), max(min(wanted - piped, arriving), 0)

        def outflow(taken):
            return arriving - taken + returned * (piped + taken)

        taken = most - min(least(lambda forgone: outflow(most - forgone) >= reserve, most), most)
        self.keep(name, supply=piped + taken, deficit=wanted - piped - taken)
        return outflow(taken)

    def reservoir(self, name, node, t, arriving, given):
        start = self.out["storage"][name][-1] if t else node["storage"]["initial"]
        inflow = arriving + self.at(node.get("inflow"), t)
        low = self.release_limit(name, "min", t, start, inflow)
        high = self.release_limit(name, "max", t, start, inflow)
        water = max(start + inflow, 0)
        available = self.available(name, t, start, water)
        intakes = [link for link in self.links if link["from"] == name and link.get("intake")]
        intakes.sort(key=lambda link: (self.nodes[link["to"]]["priority"], link["to"]))
        asked = {
            k["to"]: max(self.at(self.nodes[k["to"]]["demand"], t) - self.piped_to(k["to"]), 0)
            for k in intakes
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
        end, spill = self.settled(name, t, start, water - release)
        energy = self.energy(name, t, release, release + spill, (start + end) / 2)
        self.keep(name, release=release, spill=spill, storage=end, energy=energy)
        return release + spill
