"""A synthetic system while it is being made: a plain river, and what the features need to add to it.

Flows are given as shares of the draft's usual flow, and storages as shares of their lake's capacity.
"""

from math import pi, sin

from support.mixed.writing import Area, Level, LinkName, Name, PerVolume, Volume
from support.written_values import DAY, SECONDS

STEP_SECONDS = {step: SECONDS[step] for step in ("hour", "6 hours", "day", "week")}
STEP_SECONDS |= {"ten-day": 10 * DAY, "month": 30 * DAY}


class Draft:
    def __init__(self, rng, step, steps):
        self.rng = rng
        self.steps = steps
        self.seconds = STEP_SECONDS[step]
        self.usual_flow = 10 ** rng.uniform(-2, 3.3) * self.seconds  # from a brook to a great river
        self.usual_price = 10 ** rng.uniform(-3, -0.5)  # for a cubic metre
        # Late in the year, so that short runs cross into the next as well.
        day = rng.choice([21, 27, 30, 31]) if step in SECONDS else 1
        month = 12 if rng.random() < 0.6 else rng.choice([1, 3, 5, 8, 10])
        self.time = {
            "start": f"{rng.randint(2019, 2032)}-{month:02d}-{day:02d}",
            "periods": steps,
            "step": step,
        }
        self.format = 2
        self.look_ahead = None
        self.nodes = {}
        self.links = []
        self.limits = {}
        self.rules = {}
        self.names = {}  # those that are to be written otherwise
        self.capacities = {}
        self.beds = {}  # the level of each lake when it is empty
        self.depths = {}
        self.river = []  # the nodes of the plain river, upstream first
        self._add_river()

    def _add_river(self):
        makers = [self.add_lake] * self.rng.choice([0, 0, 0, 1, 1, 2])
        makers += [self.add_junction] * self.rng.choice([0, 1, 1, 2])
        makers += [self.add_demand] * self.rng.choice([1, 1, 2, 2, 3])
        self.rng.shuffle(makers)
        self.river = [make() for make in [self.add_lake, *makers]]
        for place, name in enumerate(self.river[:-1]):
            below = self.river[place + 1 :]
            # A lake may stand on a tributary of its own. A demand must be reached.
            can_pass_by = len(below) > 1 and self.nodes[below[0]]["type"] == "reservoir"
            self.add_link(name, below[1] if can_pass_by and self.chance(0.5) else below[0])

    # Numbers

    def chance(self, odds):
        return self.rng.random() < odds

    def maybe(self, odds, **keys):
        return keys if self.chance(odds) else {}

    def volume(self, low, high):
        return Volume(self.usual_flow * self.rng.uniform(low, high))

    def volumes(self, low, high):
        return [self.volume(low, high) for _ in range(self.steps)]

    def rate(self, low, high):
        return f"{self.volume(low, high) / self.seconds} m3/s"

    def flow(self, low, high):
        """In any of the plain forms."""
        return self.rng.choice([self.volume, self.volume, self.volumes, self.rate])(low, high)

    def hydrograph(self, mean):
        """A season with noise, and now and then a flood."""
        phase = self.rng.uniform(0, 2 * pi)
        length = self.rng.uniform(5, 14)
        flows = []
        for t in range(self.steps):
            season = 1 + 0.7 * sin(phase + 2 * pi * t / length)
            flood = 3 if self.chance(0.07) else 1
            flows.append(Volume(self.volume(0.6, 1.4) * mean * season * flood))
        return flows

    def money(self, low, high):
        prices = [self.usual_price * self.rng.uniform(low, high) for _ in range(self.steps)]
        forms = [PerVolume(prices[0]), [PerVolume(price) for price in prices], f"{prices[0] * 1000} $/ML"]
        return self.rng.choice(forms)

    def power_price(self):
        lowest = -20 if self.chance(0.15) else 15
        prices = [self.rng.uniform(lowest, 90) for _ in range(self.steps)]
        return prices if self.chance(0.75) else self.rng.uniform(20, 70)

    def storage(self, lake, low, high):
        return Volume(self.capacities[lake] * self.rng.uniform(low, high))

    def level(self, lake, share):
        """About the level at that share of the capacity. The lake gets a curve if it has none."""
        self.add_curve(lake)
        return Level(self.beds[lake] + self.depths[lake] * share**0.6)

    def mark(self, lake, low, high):
        """A storage as a volume or as a percentage."""
        return self.storage(lake, low, high) if self.chance(0.6) else f"{100 * self.rng.uniform(low, high)}%"

    def rating(self, lake, shares, flows):
        """A curve of flows by storage or by level, in volumes or as rates."""
        if self.chance(0.5):
            curve = {"level": [self.level(lake, share) for share in shares]}
        else:
            curve = {"storage": [Volume(self.capacities[lake] * share) for share in shares]}
        if self.chance(0.5):
            return curve | {"flow": [Volume(self.usual_flow * flow) for flow in flows]}
        rates = [self.usual_flow * flow / self.seconds for flow in flows]
        return curve | {"flow": rates, "units": {"flow": "m3/s"}}

    # Parts that are there

    def named(self, *kinds):
        return [name for name, node in self.nodes.items() if node["type"] in kinds]

    def lake(self):
        """One on the river."""
        return self.rng.choice([name for name in self.named("reservoir") if name in self.river])

    def demand(self):
        return self.rng.choice(self.named("demand"))

    def junction(self):
        """One on the river. If there is none, it is put at the river's end."""
        if not (there := [name for name in self.named("junction") if name in self.river]):
            there = [self.add_junction()]
            self.add_link(self.river[-1], there[0])
            self.river.append(there[0])
        return self.rng.choice(there)

    def reach(self):
        return self.rng.choice([link for link in self.links if not self.is_controlled(link)])

    def is_controlled(self, link):
        return link.get("controlled") or link.get("intake") or self.nodes[link["from"]]["type"] == "source"

    def pipes(self):
        return [link for link in self.links if self.is_controlled(link)]

    def pipe(self):
        return self.rng.choice(self.pipes() or [self.add_transfer()])

    def flows_to_limit(self, count):
        """Flows that can be held back, as a limit names them."""
        names = [LinkName(link["from"], link["to"]) for link in self.pipes()]
        names += self.named("source", "demand")
        names.append(self.lake())
        return self.rng.sample(names, count)

    def release(self, lake):
        return self.nodes[lake].setdefault("release", {})

    # New parts

    def add_node(self, word, kind, **keys):
        name = Name(f"{word} {len(self.nodes) + 1}")
        self.nodes[name] = {"type": kind, **keys}
        return name

    def add_lake(self, inflow=None):
        is_first = not self.nodes
        name = self.add_node("lake", "reservoir")
        self.capacities[name] = self.usual_flow * 10 ** self.rng.uniform(-0.3, 1.4)
        self.beds[name] = 600 - 70 * len(self.capacities)
        self.depths[name] = self.rng.uniform(4, 40)
        storage = {"initial": self.storage(name, 0.35, 0.8), "max": Volume(self.capacities[name])}
        self.nodes[name]["storage"] = storage | self.maybe(0.4, min=self.storage(name, 0.02, 0.15))
        if inflow is None:
            inflow = 1.0 if is_first else self.rng.uniform(0.2, 0.7)
        if inflow:
            self.nodes[name]["inflow"] = self.hydrograph(inflow)
        return name

    def add_junction(self):
        return self.add_node("weir", "junction", **self.maybe(0.5, inflow=self.hydrograph(0.25)))

    def add_demand(self):
        return self.add_node("town", "demand", demand=self.flow(0.2, 1.1), priority=self.rng.randint(1, 3))

    def add_source(self, target):
        keys = self.maybe(0.8, max_flow=self.flow(0.15, 0.6)) | self.maybe(0.85, cost=self.money(0.3, 2))
        name = self.add_node("well", "source", **keys)
        self.add_link(name, target)
        return name

    def add_link(self, source, target, **keys):
        """Where that way is taken, the new link ends at a junction, from which a river goes on."""
        if any((link["from"], link["to"]) == (source, target) for link in self.links):
            between = self.add_node("outfall", "junction")
            self.links.append({"from": between, "to": target})
            target = between
            if keys.pop("intake", False):
                keys["controlled"] = True
        self.links.append({"from": source, "to": target, **keys})
        return self.links[-1]

    def add_pipe(self, source, target, **keys):
        capacity = self.maybe(0.85, max_flow=self.flow(0.2, 1.2))
        return self.add_link(source, target, controlled=True, **capacity, **keys)

    def add_transfer(self):
        """Between any two nodes of the river, so that it may lead upstream."""
        source = self.rng.choice([name for name in self.river if self.nodes[name]["type"] != "demand"])
        target = self.rng.choice([name for name in self.river if name != source])
        return self.add_pipe(source, target, **self.maybe(0.5, cost=self.money(0.05, 0.6)))

    def add_limit(self, word, **keys):
        self.limits[Name(f"{word} {len(self.limits) + 1}")] = keys

    def add_curve(self, lake):
        """It goes a little beyond the capacity."""
        if "curve" in self.nodes[lake]:
            return
        shares = [0, 1.15] if self.chance(0.25) else [0, 0.25, 0.6, 1.15]
        full_area = self.capacities[lake] / self.depths[lake] / 0.6
        self.nodes[lake]["curve"] = {
            "storage": [Volume(self.capacities[lake] * share) for share in shares],
            "level": [Level(self.beds[lake] + self.depths[lake] * share**0.6) for share in shares],
            "area": [Area(full_area * (0.1 + 0.9 * share**0.4)) for share in shares],
        }

    def add_plant(self, lake):
        """Its keys, which may be there already."""
        if "plant" not in self.nodes[lake]:
            plant = {"efficiency": self.rng.uniform(0.8, 0.93)} | self.maybe(0.7, price=self.power_price())
            if self.chance(0.5):
                plant["head"] = Level(self.rng.uniform(15, 60))
            else:
                plant["tailwater"] = Level(self.level(lake, 0) - self.rng.uniform(5, 25))
            self.nodes[lake]["plant"] = plant | self.maybe(0.6, max_flow=self.flow(0.9, 2))
        return self.nodes[lake]["plant"]
