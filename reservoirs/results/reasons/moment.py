"""One step of one run, with its numbers as an operator reads them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas.syntax import Call, Name, Syntax, parsed, parts_of
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.rules import Rule
from reservoirs.network.rules.compiler import MEMORY_FUNCTIONS
from reservoirs.results.flow_units import flow_units
from reservoirs.results.reasons.flags import Reason, reasons_of
from reservoirs.results.reasons.survey import Survey
from reservoirs.results.reasons.variable import run_with_reasons
from reservoirs.results.result import Result
from reservoirs.results.rule_readings import rule_as_read
from reservoirs.results.run import Run
from reservoirs.results.wording import rounded, volume_units

_MOST_NAMED = 6


class Moment:
    def __init__(self, result: Result, step: int, member: int = 0) -> None:
        run = run_with_reasons(result)
        if run.basin.members:
            run = Run(run.basin.member(member), run.dataset.isel(member=member))
        self.run = run
        self.basin = run.basin
        self.step = step
        self.survey = Survey(run, result.policy, result.method)
        self.flow_units = flow_units(run.basin)
        self._system = result.system

    def value(self, variable: str, name: str) -> float:
        return float(self.run.values(variable, name)[self.step])

    def reason(self, lake: str, step: int | None = None) -> Reason:
        flag = self.run.values("reason", lake)[self.step if step is None else step]
        return list(reasons_of(self.basin))[int(flag)]

    def rate(self, volume: float, step: int | None = None) -> float:
        return float(volume / self.flow_units.volumes[self.step if step is None else step])

    def flow(self, volumes: Floats | float, step: int | None = None) -> str:
        """Of a step's volume, or of a series of them."""
        step = self.step if step is None else step
        volume = float(np.broadcast_to(volumes, self.survey.shape)[step])
        volume = volume if abs(volume) > self.survey.near else 0.0
        return f"{rounded(self.rate(volume, step), 4)} {self.flow_units.label}".rstrip()

    def volume(self, volume: float) -> str:
        volume = volume if abs(volume) > self.survey.near else 0.0
        return f"{rounded(float(volume), 4)} {volume_units(self.basin)}".rstrip()

    def rule_value(self, rule: Rule, back: int = 0) -> tuple[float | str, str]:
        """Its case, or its number and unit; in this step or so many before."""
        values, units = rule_as_read(self.run, rule)
        value = float(values[self.step - back])
        return (rule.cases[int(value)], "") if rule.cases else (value, units)

    def rule_text(self, rule: Rule, back: int = 0) -> str:
        value, units = self.rule_value(rule, back)
        if rule.is_condition:
            value = "true" if value else "false"
        elif not isinstance(value, str):
            value = "unlimited" if value == np.inf else f"{rounded(value, 4)} {units}".rstrip()
        return f"{rule.name} was {value} in the step before" if back else f"{rule.name} is {value}"

    def ruled_by(self, part: Part, key: str) -> str:
        """Such as ` (as stage is drought)`; empty for a value that follows nothing."""
        following = part.following(key)
        if following is None:
            return ""
        if following.lake:
            start = self.run.starts(following.lake)[self.step]
            return f" (as {following.lake} starts the step with {self.volume(start)})"
        read = {one for tree in _trees_in(self._written(following.place)) for one in _rules_read(tree)}
        said = [
            self.rule_text(rule, back)
            for rule in self.basin.rules.named
            for back in (0, 1)
            if (rule.name, back) in read and back <= self.step
        ]
        return f" (as {listed(said)})" if said else " (by a rule)"

    def _written(self, place: Sequence[str | int]) -> Any:
        """The value at a place in the system file."""
        value: Any = self._keys
        for key in place:
            value = value[int(key)] if isinstance(value, list) else value.get(key, {})
        return value

    @cached_property
    def _keys(self) -> dict[str, Any]:
        return self._system.to_dict()


def _trees_in(value: Any) -> Iterator[Syntax]:
    """The formulas of a written value, and what it goes `by`."""
    if isinstance(value, str) and value.lstrip().startswith("="):
        yield parsed(value.lstrip())
    elif isinstance(value, Mapping):
        if "by" in value:
            yield Name(value["by"], value["by"], None)
        for item in value.values():
            yield from _trees_in(item)
    elif isinstance(value, list):
        for item in value:
            yield from _trees_in(item)


def _rules_read(tree: Syntax, back: int = 0) -> Iterator[tuple[str, int]]:
    """Each name, and how many steps back. What is gathered over many steps has no one value to quote."""
    if isinstance(tree, Name) and not tree.attribute:
        yield tree.name, back
    elif isinstance(tree, Call) and tree.function == "last":
        yield from _rules_read(tree.arguments[0], back + 1)
    elif not (isinstance(tree, Call) and tree.function in (*MEMORY_FUNCTIONS, "ahead")):
        for part in parts_of(tree):
            yield from _rules_read(part, back)


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed(names if more <= 1 else [*names[:_MOST_NAMED], f"{more} more"])
