"""Terms of money and energy."""

from math import inf
from typing import Any

import numpy as np

from reservoirs.engine.kernel.plan import lesser
from reservoirs.engine.lp.expression import Expression
from reservoirs.parts.contexts import Flows, Rows, Step
from reservoirs.parts.link import Link
from reservoirs.parts.part import Part
from reservoirs.parts.terms.term import Term, divided
from reservoirs.quantities.timeline import Timeline


class Benefit(Term):
    """Eq. 14."""

    measure, meaning = "benefit", "Σ benefit × release, and × supply"
    reads, needs, default_from = ("benefit",), "a node with a benefit", 1

    @staticmethod
    def applies(part: Any) -> bool:
        return getattr(part, "benefit", None) is not None


class Cost(Term):
    measure, meaning = "cost", "Σ of what sources, links and priced pumps cost"
    reads, direction, needs, default_from = ("cost",), -1, "a source, link or pump with a cost", 1

    @staticmethod
    def applies(part: Any) -> bool:
        return part.has_cost if isinstance(part, Link) else getattr(part, "cost", None) is not None


class PumpingEnergy(Term):
    measure, meaning = "pumping_energy", "Σ energy that pumps use"
    reads, direction, needs, units = ("pumping_energy",), -1, "a pump", "MWh"

    @staticmethod
    def applies(part: Any) -> bool:
        return getattr(part, "pump", None) is not None


class Energy(Term):
    measure, meaning = "energy", "Σ energy"
    reads, needs, units, default_from = ("energy",), "a plant", "MWh", 1

    @staticmethod
    def applies(part: Any) -> bool:
        return getattr(part, "plant", None) is not None


class Revenue(Term):
    measure, meaning = "revenue", "Σ price × energy"
    reads, needs, default_from = ("energy",), "a plant with a price", 1

    @staticmethod
    def applies(part: Any) -> bool:
        return Energy.applies(part) and part.plant.price is not None

    def in_step(self, step: Any, part: Any, flows: Flows) -> Any:
        return flows["energy"] * part.plant.price


class FirmPower(Energy):
    measure, meaning = "firm_power", "The least, over steps, of all plants' mean power"
    needs, units = "a plant and steps of known length", "MW"

    @staticmethod
    def suits(timeline: Timeline) -> bool:
        return timeline.has_lengths

    def step(self, step: Any, part: Part, flows: Flows) -> None:
        self.sum = self.sum + flows["energy"]

    def rows(self, rows: Rows, part: Part, flows: Flows) -> None:
        self.step(rows, part, flows)

    def close(self, step: Step) -> None:
        power, self.sum = (
            step.plan.apply(divided, self.sum, step.timeline.seconds / 3600),
            step.plan.total(inf),
        )
        step.plan.gather(self.sum, power, lesser)

    def expression(self, rows: Rows) -> Expression:
        power = super().expression(rows) * (3600 / rows.timeline.seconds)
        firm = rows.program.column(0.0, power.high.min(keepdims=True), size=float(power.high.max()))
        rows.program.require(power - firm[np.zeros(len(power), int)], low=0.0)
        return firm
