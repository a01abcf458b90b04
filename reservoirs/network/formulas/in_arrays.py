"""Formulas worked out for all steps at once, from series or from a run that is over. Time is last in each array."""

from collections.abc import Callable

import numpy as np

from reservoirs.core.kernel.layout import WIDEST, Layout
from reservoirs.core.kernel.plan import Cell, Plan, Value
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas.expressions import (
    Definition,
    Definitions,
    Earlier,
    Formula,
    Interpretation,
    Known,
    LookUp,
    Named,
    Operation,
    Reading,
    definitions_behind,
    remembers_itself,
    shifted,
)
from reservoirs.network.formulas.in_kernel import InKernel
from reservoirs.network.formulas.operators import of_arrays


class InArrays(Interpretation[Floats]):
    def __init__(self, definitions: Definitions, steps: int, read: Callable[[Reading], Floats]) -> None:
        super().__init__(definitions)
        self._steps = steps
        self._read = read
        self._remembered: dict[str, Floats] = {}

    def known(self, formula: Known) -> Floats:
        return formula.values

    def reading(self, formula: Reading) -> Floats:
        return self._read(formula)

    def operation(self, formula: Operation) -> Floats:
        return of_arrays(formula.operator, *map(self.of, formula.operands))

    def look_up(self, formula: LookUp) -> Floats:
        return formula.curve(self.of(formula.argument))

    def earlier(self, formula: Earlier) -> Floats:
        definition = self.definitions[formula.name]
        if formula.name not in self._remembered:
            if remembers_itself(definition, self.definitions):
                self._step_through(definition)
            else:
                self._remembered[formula.name] = self.of(definition.formula)
        return shifted(self._remembered[formula.name], formula.steps, definition.before)

    def _step_through(self, wanted: Definition) -> None:
        """What feeds on its own past has to go step by step, which the kernel does."""
        from reservoirs.core.kernel.machine import Machine  # loading a system should not load numba

        behind = definitions_behind([wanted.formula], self.definitions)
        leaves = dict.fromkeys(leaf for definition in behind for leaf in definition.leaves)
        inputs = [leaf for leaf in leaves if isinstance(leaf, Reading) or _has_members(leaf)]
        arrays = [self.of(leaf) for leaf in inputs]
        shape = np.broadcast_shapes((self._steps,), *(array.shape for array in arrays))
        lanes = shape[0] if len(shape) > 1 else 1

        plan = Plan(self._steps)
        given = {leaf: Value(plan, Cell("given", row * self._steps)) for row, leaf in enumerate(inputs)}
        kept = [definition for definition in behind if definition.kept_steps]
        memories = {one.name: plan.state(*[one.before] * one.kept_steps) for one in kept}
        by_member = {leaf: value for leaf, value in given.items() if isinstance(leaf, Known)}
        kernel = InKernel(plan, self.definitions, given.__getitem__, memories, by_member)
        for row, definition in enumerate(kept):
            value = kernel.of(Named(definition.name))
            plan.carry(memories[definition.name], value)
            plan.put(Cell("found", row * self._steps), value)

        machine = Machine(Layout(plan, {"given", "found"}, ()), 1 if lanes == 1 else WIDEST)
        columns = [np.broadcast_to(array, (lanes, self._steps)).T for array in arrays]
        found = np.zeros((len(kept) * self._steps, lanes))
        machine.bind({"given": np.ascontiguousarray(np.vstack([found[:0], *columns])), "found": found})
        machine.run(lanes)
        for definition, values in zip(kept, np.split(found, len(kept)), strict=True):
            self._remembered.setdefault(definition.name, values.T.reshape(shape))


def _has_members(formula: Formula) -> bool:
    return isinstance(formula, Known) and formula.values.ndim > 1
