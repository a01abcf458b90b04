"""Seeded synthetic systems of the kinds that engineers write, as the keys of a system file.

All sizes are invented. Limits are modest beside the flows, so that nearly every system can be operated.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from optimizers.protocol import Floats

Keys = dict[str, Any]
_SHARES = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.75, 1])  # of a lake's capacity, at the rows of its curve
_LENGTHS = {"month": [60, 120, 240], "day": [90, 180, 365], "hour": [168, 336, 720]}
_MWH = 9.81 / 3.6  # from a hm³ that falls a metre


class _Site:
    """One region's weather and prices, and the parts that are drawn to suit them."""

    def __init__(self, rng: np.random.Generator, steps: int, step: str = "month") -> None:
        self.rng = rng
        self.step = step
        self.steps = steps or int(rng.choice(_LENGTHS[step]))
        self.per_year = {"month": 12, "day": 365, "hour": 8760}[step]
        self.flow = float(np.exp(rng.uniform(np.log(300), np.log(10_000)))) / self.per_year  # hm³ a step
        self._phase, self._weather = rng.uniform(0, 2 * np.pi), self._noise()
        daily = 0.45 * np.sin(2 * np.pi * np.arange(self.steps) / 24) * (step == "hour")
        self.price = 60 * (self.season(0.2, rng.uniform(0, 6)) + daily + rng.normal(0, 0.08, self.steps))
        self.nodes: Keys = {}
        self.links: list[Keys] = []

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def season(self, swing: float, shift: float = 0.0) -> Floats:
        angle = 2 * np.pi * np.arange(self.steps) / self.per_year + self._phase + shift
        return np.asarray(1 + swing * np.sin(angle))

    def _noise(self) -> Floats:
        memory = {"month": 0.6, "day": 0.9, "hour": 0.995}[self.step]
        noise = self.rng.normal(size=self.steps)
        for step in range(1, self.steps):
            noise[step] = memory * noise[step - 1] + np.sqrt(1 - memory**2) * noise[step]
        return noise

    def inflow(self, share: float, spread: float = 0.45) -> Floats:
        flows = self.season(0.6) * np.exp(spread * (0.85 * self._weather + 0.5 * self._noise()))
        return np.asarray(flows * share * self.flow / flows.mean())

    def lake(self, name: str, local: float, passing: float, plant: bool, years: float = 0.0) -> Keys:
        """Its `local` inflow, and all that is `passing` through it, are shares of the region's flow."""
        uniform = self.rng.uniform
        flow = passing * self.flow
        top = flow * self.per_year * (years or uniform(0.2, 1.1))
        depth = uniform(25, 110)
        power = uniform(0.35, 0.55)
        storage: Keys = {"initial": uniform(0.55, 0.85) * top, "min": uniform(0.08, 0.28) * top, "max": top}
        if self.chance(0.7):
            storage["final"] = storage["initial"] if self.chance(0.4) else {"min": storage["initial"]}
        lake: Keys = {"type": "reservoir", "storage": storage, "release": {"max": uniform(3, 4.5) * flow}}
        lake["inflow"] = self.inflow(local)
        lake["curve"] = {
            "storage": top * _SHARES,
            "level": 200 + depth * _SHARES**power,
            "area": top / depth / power * _SHARES ** (1 - power),
        }
        if self.chance(0.4):
            lake["release"]["min"] = uniform(0.03, 0.12) * flow
        if self.chance(0.7):
            depths = uniform(500, 1500) / self.per_year * self.season(0.55, np.pi)
            lake["evaporation"] = {"values": depths, "units": "mm"}
        if plant:
            tail = float(self.rng.choice([50, 170, 198]))
            most = uniform(1.3, 2.4) * flow
            rated = 0.9 * _MWH * most * (200 + depth - tail) * self.per_year / 8760
            lake["plant"] = {"efficiency": 0.9, "tailwater": tail, "max_flow": most, "price": self.price}
            if self.chance(0.4):
                levels = tail + np.array([-2, -1, 0, 2])
                lake["plant"]["tailwater"] = {"flow": flow * np.array([0, 1, 3, 10]), "level": levels}
            if self.chance(0.6):
                lake["plant"]["capacity"] = uniform(0.85, 1.05) * rated
            if self.chance(0.2):
                lake["plant"]["min_level"] = 200 + depth * uniform(0.3, 0.45) ** power
        self.nodes[name] = lake
        return lake

    def cascade(self, count: int, plants: bool = True) -> str:
        """Returns the lowest lake."""
        shares = self.rng.dirichlet([4] + [1.5] * (count - 1))
        for number, (local, passing) in enumerate(zip(shares, shares.cumsum(), strict=True)):
            self.lake(f"dam {number}", local, passing, plants)
        self.river(*self.nodes)
        return f"dam {count - 1}"

    def demand(self, name: str, share: float, priority: int, swing: float, returned: float = 0.0) -> None:
        asked = share * self.flow * self.season(swing, np.pi)
        self.nodes[name] = {"type": "demand", "demand": asked, "priority": priority, "return_share": returned}

    def river(self, *names: str, **keys: Any) -> None:
        self.links += [{"from": a, "to": b, **keys} for a, b in pairwise(names)]

    def mouth(self) -> None:
        self.nodes["mouth"] = {"type": "junction", "min_flow": self.rng.uniform(0.02, 0.08) * self.flow}

    def keys(self, objective: object) -> Keys:
        time = {"start": "2001-01-01", "periods": self.steps, "step": self.step}
        return {"time": time, "nodes": self.nodes, "links": self.links, "objective": objective}


def _one_lake(rng: np.random.Generator, steps: int) -> Keys:
    site = _Site(rng, steps)
    site.cascade(1)
    return site.keys(str(rng.choice(["energy", "revenue"])))


def _cascade(rng: np.random.Generator, steps: int) -> Keys:
    site = _Site(rng, steps)
    site.cascade(int(rng.integers(2, 5)))
    return site.keys(str(rng.choice(["energy", "revenue"])))


def _supply(rng: np.random.Generator, steps: int) -> Keys:
    """Lakes side by side, and demands that really go short. The most senior is last on the river, or piped."""
    site = _Site(rng, steps)
    count = int(rng.integers(1, 4))
    use = rng.uniform(0.85, 1.15)
    site.nodes["fork"] = {"type": "junction", "inflow": site.inflow(0.1)}
    for number in range(count):
        site.lake(f"dam {number}", 0.9 / count, 0.9 / count, False)
        site.river(f"dam {number}", "fork")
    site.demand("farms", 0.7 * use, 3, 0.85, 0.2)
    site.demand("industry", 0.15 * use, 2, 0.0, 0.5)
    site.demand("town", 0.16 * use, 1, 0.2)
    site.mouth()
    site.river("fork", "farms")
    site.river("farms", "industry", loss=0.03)
    if site.chance(0.5):
        site.river("dam 0", "town", intake=True)
        site.river("industry", "mouth")
    else:
        site.river("industry", "town", "mouth")
    return site.keys("squared_deficit")


def _hourly(rng: np.random.Generator, steps: int) -> Keys:
    site = _Site(rng, steps, "hour")
    lake = site.lake("dam", 1, 1, True, years=float(np.exp(rng.uniform(np.log(0.003), np.log(0.15)))))
    ramp = rng.uniform(0.3, 0.8) * site.flow
    lake["release"] |= {"ramp_up": ramp, "ramp_down": ramp}
    lake["storage"]["final"] = {"min": lake["storage"]["initial"]}
    return site.keys("revenue")


def _flood(rng: np.random.Generator, steps: int) -> Keys:
    site = _Site(rng, steps, "day")
    count = int(rng.integers(1, 4))
    site.nodes["town"] = {"type": "junction", "inflow": site.inflow(0.2, 1.0), "flood_point": True}
    for number in range(count):
        lake = site.lake(f"dam {number}", 0.8 / count, 0.8 / count, False, years=rng.uniform(0.03, 0.15))
        lake["inflow"] = site.inflow(0.8 / count, 1.0)
        lake["storage"]["final"] = {"max": lake["storage"]["max"] * 0.9}
        lake["release"] = {"max": 8 * site.flow}
        site.river(f"dam {number}", "town", lag=int(rng.integers(0, 3)))
    return site.keys("peak_flow")


def _multipurpose(rng: np.random.Generator, steps: int) -> Keys:
    site = _Site(rng, steps)
    lowest = site.cascade(int(rng.integers(1, 4)))
    site.demand("town", 0.12, 1, 0.1)
    site.demand("farms", rng.uniform(0.4, 0.7), 2, 0.85, 0.2)
    site.mouth()
    site.river(lowest, "town", intake=True)
    site.river(lowest, "farms", "mouth")
    return site.keys({"energy": 1, "squared_deficit": rng.uniform(0.5, 5) * 100 * _MWH / (0.2 * site.flow)})


def _transfers(rng: np.random.Generator, steps: int) -> Keys:
    """Two valleys. A city draws on both and on a well, and a canal leads from the wet one to the dry one."""
    site = _Site(rng, steps)
    use = rng.uniform(0.85, 1.15)
    for valley, share in (("wet", 0.7), ("dry", 0.3)):
        lake = site.lake(f"{valley} dam", share, share, False)
        lake["release"].pop("min", None)
        site.demand(f"{valley} farms", rng.uniform(0.3, 0.45) * use, 3, 0.85, 0.2)
        site.nodes[f"{valley} mouth"] = {
            "type": "junction",
            "min_flow": 0.06 * share * site.flow,
            "priority": 2,
        }
        site.river(f"{valley} dam", f"{valley} farms", f"{valley} mouth")
        site.river(f"{valley} dam", "city", intake=True, max_flow=rng.uniform(0.15, 0.3) * site.flow)
    site.demand("city", 0.27 * use, 1, 0.2)
    site.nodes["well"] = {"type": "source", "max_flow": rng.uniform(0.02, 0.08) * site.flow}
    site.river("well", "city")
    site.river("wet dam", "dry dam", controlled=True, max_flow=rng.uniform(0.05, 0.3) * site.flow, loss=0.05)
    return site.keys("shortage") | {"format": 2}


KINDS: dict[str, Callable[[np.random.Generator, int], Keys]] = {
    "one lake": _one_lake,
    "cascade": _cascade,
    "supply": _supply,
    "hourly": _hourly,
    "flood": _flood,
    "multipurpose": _multipurpose,
    "transfers": _transfers,
}


def plausible(kind: str, seed: int, steps: int = 0) -> Keys:
    """Without `steps`, the length of the run is drawn too."""
    rng = np.random.default_rng([seed, *kind.encode()])
    return {"name": f"synthetic {kind} {seed}", **KINDS[kind](rng, steps)}
