"""Results hold flows as volumes per step. People read them as rates, in the unit that goes with their volumes."""

import math
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import parse_unit
from reservoirs.network.basin import Basin
from reservoirs.network.system import basin_of
from reservoirs.results.result import Result
from reservoirs.results.wording import objective_units, rounded, volume_units


@dataclass(frozen=True, eq=False)
class FlowUnits:
    label: str
    volumes: Floats  # what a flow of one comes to in each step

    def rates(self, volumes: Floats) -> Floats:
        return volumes / self.volumes

    def mean(self, volumes: Floats) -> float:
        return float(np.mean(volumes) / self.volumes.mean())

    def text(self, volumes: Floats) -> str:
        """Such as `2.5 m³/s`: their mean."""
        return f"{rounded(self.mean(volumes), 4)} {self.label}".rstrip()


def step_name(basin: Basin) -> str:
    return (basin.timeline.step or "period").replace("ten-day", "ten days")


def per_step(basin: Basin) -> FlowUnits:
    return FlowUnits(f"{volume_units(basin)} per {step_name(basin)}".lstrip(), np.ones(len(basin.timeline)))


def flow_units(basin: Basin) -> FlowUnits:
    """Volumes per step, where the steps have no length or the volumes no unit."""
    timeline = basin.timeline
    volume = basin.units.volume
    if not (timeline.has_lengths and volume_units(basin)):
        return per_step(basin)
    label = _rate_for(volume)
    rate = parse_unit(label)
    assert isinstance(rate.per, float)
    return FlowUnits(label, timeline.seconds / rate.per * rate.factor / parse_unit(volume).factor)


def objective_rate(result: Result, value: float) -> str:
    """An objective that is a volume per step, as a rate. Empty for others, and where steps differ in length."""
    basin = basin_of(result.system)
    is_rate = objective_units(result).endswith("per step") and basin.timeline.step_seconds
    return flow_units(basin).text(np.array(value)) if is_rate else ""


def _rate_for(volume: str) -> str:
    def is_multiple_of(name: str) -> bool:
        power = math.log10(parse_unit(volume).factor / parse_unit(name).factor)
        return math.isclose(power, round(power), abs_tol=1e-9)

    if volume.casefold().startswith(("ml", "megalit")) and parse_unit(volume) == parse_unit("Ml"):
        return "Ml/day"
    if parse_unit(volume) == parse_unit("l"):
        return "l/s"
    if is_multiple_of("gal"):
        return "MGD"
    return "cfs" if any(map(is_multiple_of, ("af", "ft3", "cfsd"))) else "m³/s"
