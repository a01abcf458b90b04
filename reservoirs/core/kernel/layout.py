"""A plan as tables of integers: the calls that matter, and where each of their arguments lies.

All numbers lie in banks: arrays of rows, with a column for each lane or member, or a single one.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from heapq import heappop, heappush

import numpy as np

from reservoirs.core.kernel.grouping import grouped
from reservoirs.core.kernel.plan import (
    Call,
    Cell,
    Equation,
    Operand,
    Plan,
    Scratch,
    Stack,
    Sweep,
    Value,
    WholeArray,
    same,
)
from reservoirs.core.kernel.records import type_source

# An operand's column of its bank: the first, the block's first lane's, or the member's.
FIRST, LANE, MEMBER = range(3)
WIDEST = 256  # lanes in a block
LONG_RUN = 1000  # steps; a shorter run would not repay what is done to speed up a single lane
_ALL = -1  # as a mask


class Layout:
    """`wide` banks have a column for each lane of a batch, and `by_member` ones for each member."""

    def __init__(self, plan: Plan, wide: Collection[str], by_member: Collection[str]) -> None:
        self.steps = plan.steps
        self._wide = wide
        self._by_member = by_member
        sweeps = _fused(_needed([plan.opening, *plan.sweeps]))
        if plan.steps > LONG_RUN:
            sweeps = [Sweep(sweep.steps, grouped(sweep.calls)) for sweep in sweeps]
        sweeps = _with_states_filled(sweeps, plan)
        self._places, self.work_rows = _work_places(sweeps, plan.steps)
        self.stacked_rows = plan.stacked
        self.tables: dict[str, np.ndarray] = {}
        self.scratches: dict[str, Scratch] = {}
        self.bank_numbers: dict[str, int] = defaultdict(lambda: len(self.bank_numbers))
        self.loops: list[
            tuple[Equation, tuple[str, ...], int, Equation | None]
        ] = []  # what each call compiles
        self._series: list[np.ndarray] = [np.zeros(0)]
        self._series_rows: dict[object, int] = {}
        self._series_size = 0
        self._operands: list[tuple[int, ...]] = []  # slot, bank, row, column, and how many rows it may reach
        self._moving: list[tuple[int, ...]] = []  # operand, slot, shift, last, mask
        self._slots: list[int] = []  # each operand's address and, after that of an array, its shape
        calls = list[tuple[int, int]]()
        spans = []
        for sweep in sweeps:
            firsts = len(calls), len(self._moving)
            for call in sweep.calls:
                calls.append((len(self._slots), call.since or -(2**62)))
                kinds = tuple(self._add(operand, sweep) for operand in (*call.arguments, *call.results))
                self.loops.append((call.equation, kinds, len(call.results), call.combine))
            steps = sweep.steps
            spans.append((steps.start, steps.stop, steps.step, *firsts, len(calls), len(self._moving)))
        self.tables["series"] = np.concatenate(self._series)[:, None]
        self.sweeps, self.calls, self.operands, self.moving = (
            np.array(rows, np.int64).reshape(-1, columns)
            for rows, columns in ((spans, 7), (calls, 2), (self._operands, 5), (self._moving, 5))
        )
        self.slots = np.array(self._slots, np.int64)

    @cached_property
    def calls_in_a_row(self) -> np.ndarray:
        """For each call, how many from it on have the same loop, and take only numbers."""
        counts = np.ones(len(self.calls), np.int64)
        firsts = set(self.sweeps[:, 3].tolist())
        keys = [
            (equation, len(kinds), combine, since) if {*kinds} <= {"lanes", "shared"} else None
            for (equation, kinds, _, combine), since in zip(
                self.loops, self.calls[:, 1].tolist(), strict=True
            )
        ]
        for call in reversed(range(1, len(self.loops))):
            is_alike = keys[call] is not None and keys[call] == keys[call - 1]
            if is_alike and call not in firsts:
                counts[call - 1] += counts[call]
        return counts

    def rows_carried(self, state: Value, step: int) -> list[int]:
        """Where in the work space a state holds what that step will read, and each later one that is settled."""
        row, _, mask, spare = self._places[state.cell.home]
        return [row + ((earlier + spare) & mask) for earlier in range(step - state.lag, step)]

    def _add(self, operand: Operand, sweep: Sweep) -> str:
        """Returns how the equation's loop is to read it."""
        if isinstance(operand, WholeArray):
            self.tables[bank := f"table {id(operand.array)}"] = operand.array
            self._at(bank, 0, 1, operand.array.shape)
            return f"table {operand.array.ndim} {type_source(operand.array.dtype)}"
        if isinstance(operand, Scratch):
            self.scratches[bank := f"scratch {id(operand)}"] = operand
            self._at(bank, 0, 1, (WIDEST, *operand.shape))
            return f"scratch {len(operand.shape) + 1} {type_source(operand.dtype)}"
        if isinstance(operand, Stack):
            self._at(operand.bank, operand.row, operand.count, (operand.count, 0))
            return "stack"
        if not isinstance(operand, Value):
            self._add_series(np.atleast_1d(np.asarray(operand, float)), sweep)
            return "shared"
        cell = operand.cell.home
        row, rows, mask, spare = self._places.get(cell) or (cell.row, self.steps**cell.by_step, _ALL, 0)
        if rows > 1:
            self._move(operand.lead - operand.lag + spare, self.steps - 1 - operand.lag + spare, mask)
        self._at(cell.bank or "work", row, rows)
        return "shared" if cell.bank in self._by_member else "lanes"

    def _add_series(self, values: np.ndarray, sweep: Sweep) -> None:
        values = values[:1] if (values == values[0]).all() else values
        key = float(values[0]) if len(values) == 1 else id(values)
        if key not in self._series_rows:
            self._series_rows[key] = self._series_size
            self._series.append(values)
            self._series_size += len(values)
        if len(values) > 1:
            self._move(-min(sweep.steps.start, 0), self.steps + len(values), _ALL)
        self._at("series", self._series_rows[key], len(values))

    def _move(self, shift: int, last: int, mask: int) -> None:
        self._moving.append((len(self._operands), len(self._slots), shift, last, mask))

    def _at(self, bank: str, row: int, rows: int, shape: tuple[int, ...] = ()) -> None:
        column = LANE if bank in self._wide else MEMBER if bank in self._by_member else FIRST
        self._operands.append((len(self._slots), self.bank_numbers[bank], row, column, rows))
        self._slots += [0, *shape]


def _reads(call: Call) -> Iterator[Value]:
    return (argument for argument in call.arguments if isinstance(argument, Value))


def _needed(sweeps: list[Sweep]) -> list[Sweep]:
    """Without the calls that nothing in a bank depends on."""
    writers = defaultdict(list)
    for call in (call for sweep in sweeps for call in sweep.calls):
        for result in call.results:
            writers[result.cell.home].append(call)
    pending = [cell for cell in writers if cell.bank]
    needed = set()
    while pending:
        for call in writers.pop(pending.pop(), ()):
            needed.add(call)
            pending += (value.cell.home for value in _reads(call))
    return [Sweep(sweep.steps, [call for call in sweep.calls if call in needed]) for sweep in sweeps]


def _fused(sweeps: list[Sweep]) -> list[Sweep]:
    """A result that is only gathered goes straight into its total."""
    reads = Counter(value.cell.home for sweep in sweeps for call in sweep.calls for value in _reads(call))
    for sweep in sweeps:
        calls = sweep.calls
        sweep.calls = []
        for call in calls:
            if call.combine and sweep.calls and len((last := sweep.calls[-1]).results) == 1:
                cell = last.results[0].cell
                if call.arguments[0] is last.results[0] and cell.same_as is None and reads[cell] == 1:
                    sweep.calls[-1] = replace(call, equation=last.equation, arguments=last.arguments)
                    continue
            sweep.calls.append(call)
    return sweeps


def _with_states_filled(sweeps: list[Sweep], plan: Plan) -> list[Sweep]:
    """Before each sweep, short ones that set its states' values before its first step."""
    filled = []
    for sweep in filter(lambda sweep: sweep.calls, sweeps):
        for cell in (result.cell.home for call in sweep.calls for result in call.results):
            if cell.before is not None:
                lag = len(cell.before)
                steps = range(-lag, 0) if sweep.steps.step > 0 else range(plan.steps, plan.steps + lag)
                filled.append(Sweep(steps, [Call(same, [cell.before], [Value(plan, cell, -lag, -lag)])]))
        filled.append(sweep)
    return filled


def _work_places(sweeps: list[Sweep], steps: int) -> tuple[dict[Cell, tuple[int, int, int, int]], int]:
    """Each cell's first row, rows, mask and spare rows before the first step; and the rows in all.

    Rows are used again as soon as they are free, which keeps them in the processor's cache.
    """
    uses: dict[Cell, list[tuple[int, int, int]]] = defaultdict(list)  # call, and its sweep's first and last
    looks_ahead = set()
    number = 0
    for sweep in sweeps:
        span = number, number + len(sweep.calls) - 1
        for number, call in enumerate(sweep.calls, span[0]):
            for value in (*_reads(call), *call.results):
                uses[value.cell.home].append((number, *span))
                if value.lead > max(value.lag, 0):
                    looks_ahead.add(value.cell.home)
        number += 1
    lives = []
    for cell, used in uses.items():
        lag = 0 if cell.before is None else len(cell.before)
        whole = used[0][1], used[-1][2]
        if cell.bank:
            continue
        if not cell.by_step:
            lives.append((*whole, cell, 1, _ALL, 0))
        elif len({use[1] for use in used[bool(lag) :]}) > 1 or cell in looks_ahead:
            lives.append((*whole, cell, steps + 2 * lag, _ALL, lag))
        elif lag:
            lives.append((*whole, cell, ring := 1 << lag.bit_length(), ring - 1, 0))
        else:
            lives.append((used[0][0], used[-1][0], cell, 1, _ALL, 0))
    places = {}
    total = 0
    blocks: dict[int, list[tuple[int, int]]] = defaultdict(
        list
    )  # by size, a heap: last call to use it, first row
    for first, last, cell, rows, mask, spare in sorted(lives, key=lambda life: life[0]):
        if blocks[rows] and blocks[rows][0][0] < first:
            _, row = heappop(blocks[rows])
        else:
            row = total
            total += rows
        heappush(blocks[rows], (last, row))
        places[cell] = row, rows, mask, spare
    return places, total
