"""Formulas written into the kernel's plan."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.plan import Amount, Plan, Value, same
from reservoirs.network.formulas.expressions import (
    Definitions,
    Earlier,
    Interpretation,
    Known,
    LookUp,
    Operation,
    Reading,
)
from reservoirs.network.formulas.operators import Operator, calculated, raised

_RAISING = Operator.EXP, Operator.LOG, Operator.POWER
_OPERANDS = 3  # that the equations take


class InKernel(Interpretation[Amount]):
    def __init__(
        self,
        plan: Plan,
        definitions: Definitions,
        read: Callable[[Reading], Amount],
        memories: Mapping[str, Value],
        by_member: Mapping[Known, Value],
    ) -> None:
        """`memories` has the state of each definition that is kept, and `by_member` the series that have members."""
        super().__init__(definitions)
        self._plan = plan
        self._read = read
        self._memories = memories
        self._by_member = by_member

    @cached_property
    def _nothing(self) -> Value:
        return self._in_lanes(0.0)

    def _in_lanes(self, amount: Amount) -> Value:
        copy: Value = self._plan.apply(same, amount)
        return copy

    def known(self, formula: Known) -> Amount:
        return formula.values if formula.values.ndim == 1 else self._in_lanes(self._by_member[formula])

    def reading(self, formula: Reading) -> Amount:
        amount = self._read(formula)
        # One that is read from a bank may be shared by the lanes.
        return self._in_lanes(amount) if isinstance(amount, Value) and amount.cell.bank else amount

    def earlier(self, formula: Earlier) -> Amount:
        return replace(self._memories[formula.name], lag=formula.steps)

    def operation(self, formula: Operation) -> Amount:
        operands = [self.of(operand) for operand in formula.operands]
        operands += [0.0] * (_OPERANDS - len(operands))
        own = [operand if isinstance(operand, Value) else self._nothing for operand in operands]
        shared = [0.0 if isinstance(operand, Value) else operand for operand in operands]
        equation = raised if formula.operator in _RAISING else calculated
        result: Value = self._plan.apply(equation, float(formula.operator), *own, *shared)
        return result

    def look_up(self, formula: LookUp) -> Amount:
        argument = self.of(formula.argument)
        return (
            look_up(self._plan, formula.curve, argument)
            if isinstance(argument, Value)
            else formula.curve(argument)
        )
