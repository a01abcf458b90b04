"""What the water must have done in one member of a result, worked out from its decisions and the system's keys.

The decisions are the releases, the controlled flows and the supplies. Each step starts from the storages that the
result gives, which the step before has checked, so round-off cannot build up.
"""

from collections import defaultdict
from graphlib import TopologicalSorter
from math import inf

import numpy as np
from support.oracle import Physics, link_name

_ROUND_OFF = 1e-8  # of the system's scale


def series_of(dataset):
    """{variable: {part: values}}. A variable of the whole system has the part ""."""
    found = {}
    for name, variable in dataset.data_vars.items():
        if variable.dims[-1:] == ("time",):
            parts = dataset[variable.dims[0]].values if variable.ndim > 1 else [""]
            found[name] = dict(zip(map(str, parts), np.atleast_2d(variable.values), strict=True))
    return found


def faults_of_rules(values, dataset):
    """Where one member's named rules are not what their formulas give."""
    faults = []
    variables = {variable.attrs.get("rule"): variable for variable in dataset.data_vars.values()}
    for name in values.formulas.rules:
        variable = variables[name]
        expected = [values.formulas.rule_at(name, t) for t in range(values.clock.steps)]
        if "flag_meanings" in variable.attrs:
            cases = dict(
                zip(variable.attrs["flag_values"], variable.attrs["flag_meanings"].split(), strict=True)
            )
            shown = [cases[flag] for flag in variable.values]
            agrees = np.equal(shown, expected)
        else:
            shown = variable.values
            margin = _ROUND_OFF * max(np.abs(expected).max(), values.largest_volume() * _ROUND_OFF)
            agrees = abs(shown - expected) <= margin
        if not agrees.all():
            t = agrees.argmin()
            faults.append(f"the rule {name} is {shown[t]} in step {t}, not {expected[t]}")
    return faults


class Audit(Physics):
    def __init__(self, keys, dataset, member=None, largest_demand=None):
        """Where a demand follows a rule, the keys alone do not say how large it can be."""
        super().__init__(keys, member)
        self.largest_demand = largest_demand
        self.limits = keys.get("limits", {})
        self.shown = series_of(dataset if member is None else dataset.sel(member=member))
        self.faults = []
        self.derived = defaultdict(lambda: defaultdict(list))  # by variable, part and step
        self.pipes = [link for link in self.links if self.is_controlled(link)]
        for link in self.pipes:
            variable = "link_flow" if "link_flow" in self.shown else "withdrawal"
            self.drawn[link_name(link)] = self.shown[variable][link_name(link)]
        self.values.follow(self.shown)
        self.scale = self._scale()
        self.tolerance = _ROUND_OFF * self.scale
        above = {name: [link["from"] for link in self.rivers_to(name)] for name in self.nodes}
        upstream_first = list(TopologicalSorter(above).static_order())
        for t in range(self.steps):
            self._step(t, upstream_first)
        self._compare()
        self.faults += faults_of_rules(self.values, dataset if member is None else dataset.sel(member=member))

    def series(self, value, default=0.0):
        return np.array([self.at(value, t, default) for t in range(self.steps)])

    def of(self, variable, name):
        return np.array(self.derived[variable][name])

    def _scale(self):
        sizes = [starts[0] for starts in self.values.starts.values()]
        sizes += [abs(self.series(node.get("inflow"))).max() for node in self.nodes.values()]
        return max(sizes)

    def _keep(self, name, **values):
        for variable, value in values.items():
            self.derived[variable][name].append(value)

    def _within(self, what, t, amount, most, least=0.0):
        """A decision cannot be more than there is, whether or not the run is feasible."""
        if not least - self.tolerance <= amount <= most + self.tolerance:
            self.faults.append(f"{what} is {amount:.9g} in step {t}, outside {least:.9g} to {most:.9g}")

    def _step(self, t, upstream_first):
        for name in upstream_first:
            kind = self.nodes[name]["type"]
            arriving = sum(self.arrival(link, t) for link in self.links if link["to"] == name)
            drawn = sum(self.drawn[link_name(link)][t] for link in self.pipes if link["from"] == name)
            self.sent[name][t] = getattr(self, f"_{kind}")(name, t, arriving, drawn)
            self._keep(name, river=self.sent[name][t])
        means = {name: self.derived["mean_storage"][name][t] for name in self.named("reservoir")}
        for link in self.links:
            self._link(link, t, means)
        outlets = [name for name in self.nodes if not self.rivers_from(name)]
        self._keep("", outflow=sum(self.sent[name][t] for name in outlets), balance_error=0.0)
        self._keep("", cost=sum(costs[t] for costs in self.derived["own_cost"].values()))
        for name, limit in self.limits.items():
            flows = [self.derived["measured"][part][t] for part in limit["of"]]
            self._keep(name, limit_flow=np.dot(flows, limit.get("weights", np.ones(len(flows)))))

    def _reservoir(self, name, t, arriving, drawn):
        start = self.values.starts[name][t]
        release = self.shown["release"][name][t]
        inflow = max(self.at(self.nodes[name].get("inflow"), t), -start - arriving)
        net = self.at(self.nodes[name].get("inflow"), t) + arriving - drawn
        water = start + arriving + inflow
        available = self.available(name, t, start, water)
        most = self.release_limit(name, "max", t, start, net)
        least = self.release_limit(name, "min", t, start, net)
        self._within(f"what leaves {name}", t, release + drawn, available)
        # An ungated outlet flows whether or not that is wanted.
        forced = min(least, most, available - drawn) if self.is_rated(name, "min") else 0.0
        self._within(f"the release of {name}", t, release, most, forced)
        over = min(self.over_spillway(name, t, start, net - release), max(available - drawn - release, 0))
        left = water - drawn - release - over
        end, overflow = self.settled(name, t, start, left)
        mean = (start + end) / 2
        outflow = release + over + overflow
        self._keep(name, storage=end, mean_storage=mean, spill=over + overflow, measured=release + drawn)
        self._keep(name, inflow=inflow, upstream_inflow=arriving, least_release=least)
        if "curve" in self.nodes[name]:
            self._keep(name, level=self.values.shape(name, "level", end))
        self._keep_exchanges(name, t, mean, left - overflow - end)
        self._keep_energy("energy", name, t, release, outflow, mean)
        return outflow

    def _keep_exchanges(self, name, t, mean, lost):
        """In a lake that ran dry, evaporation and seepage share what there was."""
        rain = self.exchange(name, "rain", t, mean)
        asked = {key: self.exchange(name, key, t, mean) for key in ("evaporation", "seepage")}
        met = (lost + rain) / sum(asked.values()) if any(asked.values()) else 1.0
        self._keep(name, rain=rain, lost=lost, **{key: met * amount for key, amount in asked.items()})

    def _keep_energy(self, variable, name, t, *flows):
        """Within round-off of the least flow or level, the turbines may be running or not."""
        shown = self.shown[variable][name][t] if variable in self.shown else 0.0
        either = [self.energy(name, t, *flows, leeway=side * self.tolerance) for side in (-1, 1)]
        made = min(either, key=lambda energy: abs(energy - shown))
        self._keep(name, **{variable: made}, made=made)

    def _junction(self, name, t, arriving, drawn):
        inflow = max(self.at(self.nodes[name].get("inflow"), t), -arriving)
        flow = arriving + inflow
        self._within(f"what is drawn from {name}", t, drawn, flow)
        self._keep(name, flow=flow, measured=flow, junction_inflow=inflow)
        # From the result's own flow, which is checked too: a head would multiply the round-off that it is allowed.
        shown = self.shown["flow"][name][t]
        self._keep_energy("junction_energy", name, t, shown, shown, None)
        return flow - drawn

    def _demand(self, name, t, arriving, drawn):
        node = self.nodes[name]
        supply = self.shown["supply"][name][t]
        demand = self.at(node["demand"], t)
        self._within(
            f"the supply of {name}", t, supply, min(arriving, demand * self.at(node.get("serve"), t, 1))
        )
        passing = arriving - supply + supply * node.get("return_share", 0)
        self._within(f"what is drawn from {name}", t, drawn, passing)
        self._keep(name, deficit=demand - supply, passing_flow=passing, measured=supply)
        return passing - drawn

    def _source(self, name, t, arriving, drawn):
        node = self.nodes[name]
        self._within(f"the yield of {name}", t, drawn, self.at(node.get("max_flow"), t, inf))
        self._keep(name, production=drawn, measured=drawn, own_cost=drawn * self.at(node.get("cost"), t))
        return 0.0

    def _link(self, link, t, means):
        name = link_name(link)
        if not self.is_controlled(link):
            flow = self.share(link) * self.sent[link["from"]][t]
            self._keep(name, link_flow=flow, measured=flow)
            return
        flow = self.drawn[name][t]
        most = self.at(link.get("max_flow"), t, inf)
        if "min_level" in link:
            sill = self.values.storage_at(link["from"], self.at(link["min_level"], t))
            most = 0.0 if self.values.is_below(self.values.starts[link["from"]][t], sill) else most
        self._within(f"the flow of {name}", t, flow, most)
        cost = flow * self.at(link.get("cost"), t)
        if "pump" in link:
            energy = self.pumping_energy(link, t, means)
            cost += energy * self.at(link["pump"].get("price"), t)
            self._keep(name, pumping_energy=energy)
        self._keep(name, withdrawal=flow, measured=flow, own_cost=cost)

    def _compare(self):
        for variable, parts in self.shown.items():
            for name in parts.keys() & self.derived[variable].keys():
                derived = self.of(variable, name)
                misses = ~(abs(parts[name] - derived) <= self._margin(variable, derived))
                if misses.any():
                    t = misses.argmax()
                    self.faults.append(
                        f"{variable} {name} is {parts[name][t]:.9g} in step {t}, not {derived[t]:.9g}"
                    )

    def _margin(self, variable, derived):
        if variable.endswith(("energy", "cost")):
            return _ROUND_OFF * (abs(derived).max() + self.energy_factor * self.scale)
        return _ROUND_OFF * abs(derived).max() if variable == "level" else self.tolerance
