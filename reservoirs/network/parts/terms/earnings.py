"""Terms of money and energy."""

from math import inf
from typing import Any

import numpy as np

from reservoirs.core.kernel.plan import lesser
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.parts.contexts import Rows, Step
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.term import Term, divided


def _largest(values: Floats | None) -> float:
    return 0.0 if values is None else float(np.abs(values).max())


def _most_through(part: Any, basin: Any) -> float:
    """In a step, as far as the part's own keys tell."""
    capacities = (getattr(part, key, None) for key in ("demand", "max_flow", "release_max"))
    return float(min([basin.scale, *(_largest(most) for most in capacities if most is not None)]))


def _most_energy(part: Any, basin: Any) -> float:
    plant = part.plant
    head = plant.head.y if isinstance(plant.head, Curve) else plant.head
    flow = min(_most_through(part, basin), _largest(plant.max_flow))
    return float(plant.energy_factor * flow * max(head.max() - plant.tailwater.min(), 0.0))


class Benefit(Term):
    """Eq. 14."""

    measure = "benefit"
    meaning = "Σ benefit × release, and × supply"
    reads = ("benefit",)
    needs = "a node with a benefit"
    default_from = 1

    @staticmethod
    def applies(part: Any) -> bool:
        return getattr(part, "benefit", None) is not None

    def usual_size(self, part: Any) -> float:
        return _most_through(part, self.basin) * _largest(part.benefit)


class Cost(Term):
    measure = "cost"
    meaning = "Σ of what sources, links and priced pumps cost"
    reads = ("cost",)
    direction = -1
    needs = "a source, link or pump with a cost"
    default_from = 1

    @staticmethod
    def applies(part: Any) -> bool:
        return part.has_cost if isinstance(part, Link) else getattr(part, "cost", None) is not None

    def usual_size(self, part: Any) -> float:
        pump = getattr(part, "pump", None)
        for_energy = pump.most_lift * _largest(pump.price) if pump else 0.0
        return _most_through(part, self.basin) * (_largest(part.cost) + for_energy)


class PumpingEnergy(Term):
    measure = "pumping_energy"
    meaning = "Σ energy that pumps use"
    reads = ("pumping_energy",)
    direction = -1
    needs = "a pump"
    units = "MWh"

    @staticmethod
    def applies(part: Any) -> bool:
        return getattr(part, "pump", None) is not None

    def usual_size(self, part: Any) -> float:
        return float(_most_through(part, self.basin) * part.pump.most_lift)


class Energy(Term):
    measure = "energy"
    meaning = "Σ energy"
    reads = ("energy",)
    needs = "a plant"
    units = "MWh"
    default_from = 1

    @staticmethod
    def applies(part: Any) -> bool:
        return getattr(part, "plant", None) is not None

    def usual_size(self, part: Any) -> float:
        return _most_energy(part, self.basin)


class Revenue(Term):
    measure = "revenue"
    meaning = "Σ price × energy"
    reads = ("energy",)
    needs = "a plant with a price"
    default_from = 1

    @staticmethod
    def applies(part: Any) -> bool:
        return Energy.applies(part) and part.plant.price is not None

    def usual_size(self, part: Any) -> float:
        return _most_energy(part, self.basin) * _largest(part.plant.price)

    def in_step(self, step: Any, part: Any, flows: Flows[Any]) -> Any:
        return flows["energy"] * part.plant.price


class FirmPower(Energy):
    measure = "firm_power"
    meaning = "The least, over steps, of all plants' mean power"
    needs = "a plant and steps of known length"
    units = "MW"

    @staticmethod
    def suits(timeline: Timeline) -> bool:
        return timeline.has_lengths

    def usual_size(self, part: Any) -> float:
        return float(super().usual_size(part) * 3600 / self.basin.timeline.seconds.max())

    def step(self, step: Any, part: Part, flows: Flows[Any]) -> None:
        self.sum = self.sum + flows["energy"]

    def rows(self, rows: Rows, part: Part, flows: Flows[Expression]) -> None:
        self.step(rows, part, flows)

    def close(self, step: Step) -> None:
        power = step.plan.apply(divided, self.sum, step.timeline.seconds / 3600)
        self.sum = step.plan.total(inf)
        step.plan.gather(self.sum, power, lesser)

    def expression(self, rows: Rows) -> Expression:
        power = super().expression(rows) * (3600 / rows.timeline.seconds)
        firm = rows.program.column(0.0, power.high.min(keepdims=True), size=float(power.high.max()))
        rows.program.require(power - firm[np.zeros(len(power), int)], low=0.0)
        return firm
