"""A laid-out plan, ready to run on batches of lanes."""

import math
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np

from reservoirs.engine.kernel.compiling import driver, loop_address, loop_source
from reservoirs.engine.kernel.layout import LANE, MEMBER, WIDEST, Layout

_WORK_BYTES = 128 * 2**20  # wide blocks of lanes are the fastest, so only memory narrows them
_SCRATCH_BYTES = 2**22  # but these are gone through at every step, and should stay in the outer cache


class Machine:
    """Holds the work space, so that a run allocates nothing. Not for use from two threads."""

    def __init__(self, layout: Layout, lanes: int = WIDEST) -> None:
        self._layout, self._slots = layout, layout.slots.copy()
        width = min(lanes, WIDEST, max(_WORK_BYTES // (8 * layout.work_rows + 8) // 32 * 32, 32))
        scratch_bytes = sum(
            scratch.dtype.itemsize * math.prod(scratch.shape) for scratch in layout.scratches.values()
        )
        width = min(width, max(_SCRATCH_BYTES // (scratch_bytes + 1) // 8 * 8, 4))
        self._width = width if width < 8 else -(-width // 8) * 8
        self._origins = np.zeros((len(layout.operands), 2), np.int64)
        self._places = np.zeros((len(layout.bank_numbers), 2), np.int64)
        self._banks: dict[str, np.ndarray] = {}
        self._stacks = [
            (slot + 2, bank)
            for (slot, bank, *_), kind in zip(
                layout.operands.tolist(), (kind for loop in layout.loops for kind in loop[1]), strict=True
            )
            if kind == "stack"
        ]
        self._checked = 0, 0  # the batch and the member
        work = {"work": layout.work_rows, "stacks": layout.stacked_rows}
        self.bind(layout.tables | {name: _aligned_zeros(rows, self._width) for name, rows in work.items()})
        self.bind(
            {name: np.zeros((self._width, *of.shape), of.dtype) for name, of in layout.scratches.items()}
        )
        if not numba.config.DISABLE_JIT:
            is_single = lanes == 1 and layout.steps > 1000  # a shorter run would not repay the compiling
            self._loops = np.array([loop_address(*loop, is_single) for loop in layout.loops], np.int64)

    def bind(self, banks: Mapping[str, np.ndarray]) -> None:
        """Compiled code reaches these by address, so here is where every operand is checked to fit."""
        layout = self._layout
        for name, bank in banks.items():
            if (number := layout.bank_numbers.get(name)) is None:
                continue
            known = self._banks.get(name)
            if known is None or known.shape != bank.shape:
                own = layout.operands[layout.operands[:, 1] == number]
                if name not in layout.tables and (own[:, 2] + own[:, 4] > len(bank)).any():
                    raise ValueError(f"{name} of shape {bank.shape} are too few for this plan")
                self._places[number, 1], self._checked = bank.shape[-1], (0, 0)
                self._slots[[slot for slot, of in self._stacks if of == number]] = bank.shape[-1]
            assert bank.flags.c_contiguous and (bank.itemsize == 8 or bank.dtype.names)
            self._banks[name], self._places[number, 0] = bank, bank.ctypes.data

    def run(self, batch: int, member: int = 0, step: int | None = None) -> None:
        """With a `step`, only that one: for a plan of one sweep whose lanes fit one block, or that carries nothing."""
        layout, sweeps = self._layout, self._layout.sweeps if step is None else self._sweeps_of(step)
        if (batch, member) != self._checked:
            columns, kinds = self._places[layout.operands[:, 1], 1], layout.operands[:, 3]
            if (columns < np.select([kinds == LANE, kinds == MEMBER], [batch, member + 1], 0)).any():
                raise ValueError(f"the banks do not fit {batch} lanes and member {member}")
            self._checked = batch, member
        if numba.config.DISABLE_JIT:
            return self._run_plainly(sweeps, batch, member)
        tables = sweeps, layout.calls, layout.operands, layout.moving, self._places
        failed = driver()(*tables, self._loops, self._slots, self._origins, batch, self._width, member)
        if failed >= 0:
            raise RuntimeError(f"the rule {layout.loops[failed][0].__name__} raised the error shown above")
        return None

    def _sweeps_of(self, step: int) -> np.ndarray:
        """What comes before the steps goes with the first, and what comes after them with the last."""
        sweeps, steps = self._layout.sweeps.copy(), self._layout.steps
        main = sweeps[:, 1].tolist().index(steps)
        sweeps[main, :2] = step, step + 1
        return sweeps[main if step else 0 : main + 1 if step < steps - 1 else None]

    def _run_plainly(self, sweeps: np.ndarray, batch: int, member: int) -> None:
        """The driver's work in Python, where a debugger can follow the rules."""
        layout, banks = self._layout, [self._banks[name] for name in self._layout.bank_numbers]
        loops, moving = [], {row[0]: row[2:] for row in layout.moving.tolist()}
        for rule, kinds, results, combine in layout.loops:
            scope: dict[str, Any] = {
                "np": np,
                "carray": lambda view, *_: view,
                "rule": rule,
                "combine": combine,
            }
            exec(loop_source(kinds, results, bool(combine)), scope)
            loops.append(scope["loop"])
        starts = np.cumsum([0, *(len(loop[1]) for loop in layout.loops)])

        def view(number: int, kind: str, first: int, t: int) -> Any:
            _, bank, row, column, rows = layout.operands[number]
            if kind.startswith(("table", "scratch")):
                return banks[bank]
            shift, last, mask = moving.get(number, (0, 0, 0))
            own = banks[bank][row : row + rows, {LANE: first, MEMBER: member}.get(column, 0) :]
            return own if kind == "stack" else own[min(t + shift, last) & mask]

        for first in range(0, batch, self._width):
            for *steps, first_call, _, last_call, _ in sweeps.tolist():
                for t, call in ((t, call) for t in range(*steps) for call in range(first_call, last_call)):
                    slot, since = layout.calls[call]
                    if t >= since:
                        views = {
                            layout.operands[number, 0] - slot: view(number, kind, first, t)
                            for number, kind in enumerate(layout.loops[call][1], starts[call])
                        }
                        loops[call](views, views, self._slots[slot:], min(self._width, batch - first))


def _aligned_zeros(rows: int, width: int) -> np.ndarray:
    """Vector loads that straddle cache lines cost double."""
    flat = np.zeros(rows * width + 8)
    skip = -flat.ctypes.data % 64 // 8
    return flat[skip : skip + rows * width].reshape(rows, width)
