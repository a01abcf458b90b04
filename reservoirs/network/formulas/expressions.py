"""A formula once its names and dimensions are settled: a tree of operations on series and on a run's values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas.operators import Operator

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Formula:
    @property
    def operands(self) -> tuple["Formula", ...]:
        return ()

    def with_operands(self, operands: tuple["Formula", ...]) -> "Formula":
        return self


@dataclass(frozen=True, eq=False)
class Known(Formula):
    """The same in any run: (step,), or (member, step)."""

    values: Floats


@dataclass(frozen=True, eq=False)
class Reading(Formula):
    """A part's result variable. A storage is that at the step's start, and all others are the step's outcomes."""

    part: str
    variable: str

    @property
    def is_outcome(self) -> bool:
        return self.variable != "storage"


@dataclass(frozen=True, eq=False)
class Named(Formula):
    name: str  # of a Definition


@dataclass(frozen=True, eq=False)
class Earlier(Formula):
    """What a Definition came to so many steps ago."""

    name: str
    steps: int = 1


@dataclass(frozen=True, eq=False)
class Operation(Formula):
    operator: Operator
    arguments: tuple[Formula, ...]

    @property
    def operands(self) -> tuple[Formula, ...]:
        return self.arguments

    def with_operands(self, operands: tuple[Formula, ...]) -> Formula:
        return Operation(self.operator, operands)


@dataclass(frozen=True, eq=False)
class LookUp(Formula):
    curve: Curve
    argument: Formula

    @property
    def operands(self) -> tuple[Formula, ...]:
        return (self.argument,)

    def with_operands(self, operands: tuple[Formula, ...]) -> Formula:
        return LookUp(self.curve, operands[0])


@dataclass(frozen=True, eq=False)
class Stages(Formula):
    """The key `by`: a value for above the first threshold and for below each; or one at each, and lines between."""

    by: Formula
    thresholds: tuple[Formula, ...]  # from the top down
    values: tuple[Formula, ...]
    interpolates: bool

    @property
    def operands(self) -> tuple[Formula, ...]:
        return self.by, *self.thresholds, *self.values

    def with_operands(self, operands: tuple[Formula, ...]) -> Formula:
        first_value = 1 + len(self.thresholds)
        return Stages(operands[0], operands[1:first_value], operands[first_value:], self.interpolates)

    @cached_property
    def partial_results(self) -> list[Formula]:
        """The same in plain operations: the value with no threshold, and with each further one."""
        results = [self.values[0]]
        if self.interpolates:
            for (upper, lower), (above, below) in zip(
                pairwise(self.thresholds), pairwise(self.values), strict=True
            ):
                change = operation(Operator.MINUS, below, above)
                way_down = operation(Operator.RAMP, self.by, upper, lower)
                results.append(
                    operation(Operator.PLUS, results[-1], operation(Operator.TIMES, change, way_down))
                )
        else:
            for threshold, below in zip(self.thresholds, self.values[1:], strict=True):
                is_below = operation(Operator.LESS, self.by, threshold)
                results.append(operation(Operator.CHOOSE, is_below, below, results[-1]))
        return results


@dataclass(frozen=True, eq=False)
class Definition:
    """A formula that others read by name: a rule, or something that one remembers."""

    name: str
    formula: Formula
    kept_steps: int = 0  # for `Earlier`
    before: float = 0.0  # what stands for it in the steps before the first

    @cached_property
    def leaves(self) -> tuple[Formula, ...]:
        return tuple(leaves_of(self.formula))


Definitions = Mapping[str, Definition]


def constant(value: float, steps: int) -> Known:
    return Known(np.broadcast_to(float(value), steps))


def operation(operator: Operator, *arguments: Formula) -> Formula:
    """A factor of 1 is left out, as most flows are multiplied or divided by a step of that length."""
    if operator in (Operator.TIMES, Operator.DIVIDE) and _is_one(arguments[1]):
        return arguments[0]
    return Operation(operator, arguments)


def _is_one(formula: Formula) -> bool:
    return isinstance(formula, Known) and formula.values.ndim == 1 and bool((formula.values == 1).all())


def walked(formula: Formula) -> Iterator[Formula]:
    """It and all that is in it, once each."""
    seen = {formula}
    pending = [formula]
    while pending:
        yield (found := pending.pop())
        for operand in reversed(found.operands):
            if operand not in seen:
                seen.add(operand)
                pending.append(operand)


def leaves_of(formula: Formula) -> Iterator[Formula]:
    return (found for found in walked(formula) if not found.operands)


def rewritten(formula: Formula, change: Callable[[Formula], Formula]) -> Formula:
    """With each piece changed, the innermost first."""
    done: dict[Formula, Formula] = {}

    def of(piece: Formula) -> Formula:
        if piece not in done:
            done[piece] = change(piece.with_operands(tuple(map(of, piece.operands))))
        return done[piece]

    return of(formula)


def definitions_behind(
    formulas: Iterable[Formula],
    definitions: Definitions,
    through_memory: bool = True,
    skipped: Iterable[str] = (),
) -> list[Definition]:
    """All that they read, however indirectly. Each comes after those that it reads, where there is no circle."""
    seen = set(skipped)
    found = []

    def unseen_in(leaves: Iterable[Formula]) -> Iterator[str]:
        for leaf in leaves:
            is_followed = isinstance(leaf, Named) or through_memory
            if (
                isinstance(leaf, Named | Earlier)
                and is_followed
                and leaf.name in definitions
                and leaf.name not in seen
            ):
                yield leaf.name

    first = unseen_in(leaf for formula in formulas for leaf in leaves_of(formula))
    pending: list[tuple[Definition | None, Iterator[str]]] = [(None, first)]
    while pending:
        reader, names_left = pending[-1]
        name = next(names_left, None)
        if name is not None:
            seen.add(name)
            pending.append((definitions[name], unseen_in(definitions[name].leaves)))
            continue
        pending.pop()
        if reader:
            found.append(reader)
    return found


def leaves_behind(formula: Formula, definitions: Definitions, through_memory: bool = True) -> list[Formula]:
    behind = definitions_behind([formula], definitions, through_memory)
    return [*leaves_of(formula), *(leaf for definition in behind for leaf in definition.leaves)]


def remembers_itself(definition: Definition, definitions: Definitions) -> bool:
    return definition in definitions_behind([definition.formula], definitions)


def renamed(formula: Formula, names: Mapping[str, str]) -> Formula:
    """With other names for the parts that it reads."""
    return rewritten(
        formula, lambda piece: replace(piece, part=names[piece.part]) if isinstance(piece, Reading) else piece
    )


class Interpretation(ABC, Generic[Found]):
    """One way to read formulas. What several of them share is worked out once."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.forget()

    def forget(self) -> None:
        self._found: dict[Formula, Found] = {}
        self._named: dict[str, Found] = {}

    def of(self, formula: Formula) -> Found:
        if formula not in self._found:
            self._found[formula] = self._worked_out(formula)
        return self._found[formula]

    def _worked_out(self, formula: Formula) -> Found:
        match formula:
            case Known():
                return self.known(formula)
            case Reading():
                return self.reading(formula)
            case Earlier():
                return self.earlier(formula)
            case Operation():
                return self.operation(formula)
            case LookUp():
                return self.look_up(formula)
            case Stages():
                return self.stages(formula)
            case Named():
                # In order, so that a long chain of rules needs no deep recursion.
                for definition in definitions_behind([formula], self.definitions, False, self._named):
                    self._named[definition.name] = self.of(definition.formula)
                return self._named[formula.name]
        raise TypeError(formula)

    def stages(self, formula: Stages) -> Found:
        return [self.of(result) for result in formula.partial_results][-1]

    @abstractmethod
    def known(self, formula: Known) -> Found: ...

    @abstractmethod
    def reading(self, formula: Reading) -> Found: ...

    @abstractmethod
    def earlier(self, formula: Earlier) -> Found: ...

    @abstractmethod
    def operation(self, formula: Operation) -> Found: ...

    @abstractmethod
    def look_up(self, formula: LookUp) -> Found: ...


def shifted(values: Floats, steps: int, before: float) -> Floats:
    """So many steps later."""
    first = np.full((*values.shape[:-1], steps), before)
    return np.concatenate([first, values], axis=-1)[..., : values.shape[-1]]
