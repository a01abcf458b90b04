"""A system's named rules, with all that they and its other formulas remember."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

from reservoirs.errors import KeyedError, Keys
from reservoirs.network.formulas.dimensions import Dimension
from reservoirs.network.formulas.expressions import Definition, Definitions, Formula, Known
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.state import Carried, StateVariable


@dataclass(frozen=True, eq=False)
class Rule:
    """As a result shows it."""

    name: str
    formula: Formula  # in the system's units, with a flow as its volume in the step; a case is its number
    dimension: Dimension
    cases: tuple[str, ...] = ()
    is_remembered: bool = False  # whether a run needs its `initial`
    description: str = ""
    is_condition: bool = False

    @property
    def traced_as(self) -> str:
        return f"rule {self.name}"


@dataclass(frozen=True, eq=False)
class Fault:
    """Something that a formula cannot do, such as dividing by zero."""

    happens: Formula
    place: Keys  # in the system file
    what: str
    remedy: str = "Guard it, as in a / b if b > 0 else 0"

    def error(self, date: str) -> KeyedError:
        return KeyedError(self.place, f"{self.what} at {date}. {self.remedy}.")


@dataclass(frozen=True, eq=False)
class Rules(Part):
    named: tuple[Rule, ...] = ()
    defined: tuple[Definition, ...] = ()  # only those that depend on the run
    faults: tuple[Fault, ...] = ()

    kind = "rules"
    variables: ClassVar = {}

    @cached_property
    def definitions(self) -> Definitions:
        return {definition.name: definition for definition in self.defined}

    @property
    def run_formulas(self) -> list[Formula]:
        """All that the kernel may have to work out."""
        shown = [rule.formula for rule in self.named if not isinstance(rule.formula, Known)]
        return [*shown, *(one.formula for one in self.defined), *(fault.happens for fault in self.faults)]

    def with_formulas(self, changed: Callable[[Formula], Formula]) -> Self:
        return replace(
            self,
            named=tuple(replace(rule, formula=changed(rule.formula)) for rule in self.named),
            defined=tuple(replace(one, formula=changed(one.formula)) for one in self.defined),
            faults=tuple(replace(fault, happens=changed(fault.happens)) for fault in self.faults),
        )

    def state_variables(self) -> list[StateVariable]:
        return [
            StateVariable(definition.name, Carried.MEMORY, (definition.before,) * definition.kept_steps)
            for definition in self.defined
            if definition.kept_steps
        ]


NO_RULES = Rules("rules")
