"""A laid-out plan, ready to run on batches of lanes."""

import math
from collections.abc import Mapping
from functools import cached_property
from time import thread_time

import numba
import numpy as np

from reservoirs.core.kernel.compiling import driver, is_compiled, loop_address
from reservoirs.core.kernel.exactness import is_exact
from reservoirs.core.kernel.interpreter import Interpreter
from reservoirs.core.kernel.layout import LANE, LONG_RUN, MEMBER, WIDEST, Layout
from reservoirs.core.kernel.plan import Value
from reservoirs.core.lp.clock import off_the_clock

_WORK_BYTES = 128 * 2**20  # wide blocks of lanes are the fastest, so only memory narrows them
_SCRATCH_BYTES = 2**22  # but these are gone through at every step, and should stay in the outer cache

# Compiling takes seconds, so a process first spends up to this many seconds on running short plans as plain Python.
# It is about what numba needs to load the same code from disk, so a job that never compiles loses nothing later.
_plain_seconds_left = 0.6
_MOST_PLAIN_WORK = 100_000  # a run's calls and scratch elements, which take up to a microsecond each


class Machine:
    """Holds the work space, so that a run allocates nothing. Not for use from two threads."""

    def __init__(self, layout: Layout, lanes: int = WIDEST) -> None:
        self._layout = layout
        self._slots = layout.slots.copy()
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
        self._is_single = lanes == 1 and layout.steps > LONG_RUN
        # A single lane's loop makes a whole row of like calls at once.
        counts = layout.calls_in_a_row if self._is_single else np.ones(len(layout.calls), np.int64)
        self._calls = np.column_stack([layout.calls, counts])
        self._loops: np.ndarray | None = None  # their addresses, once they are compiled
        if not (numba.config.DISABLE_JIT or (lanes == 1 and self._is_better_plain())):
            self._compile()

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
                self._places[number, 1] = bank.shape[-1]
                self._checked = (0, 0)
                self._slots[[slot for slot, of in self._stacks if of == number]] = bank.shape[-1]
            assert bank.flags.c_contiguous and (bank.itemsize == 8 or bank.dtype.names)
            self._banks[name] = bank
            self._places[number, 0] = bank.ctypes.data

    def run(self, batch: int, member: int = 0, step: int | None = None) -> None:
        """With a `step`, only that one: for a plan of one sweep whose lanes fit one block, or that carries nothing."""
        self._run(self._layout.sweeps if step is None else self._sweeps_of(step), batch, member)

    def open(self, batch: int) -> None:
        """Give the states their values before the first step, for a plan of one sweep."""
        if batch > self._width:
            raise ValueError(f"{batch} lanes do not fit one block, so they cannot be run step by step")
        self._run(self._layout.sweeps[: self._main_sweep], batch, 0)

    def advance(self, batch: int, step: int) -> None:
        """After `open`, make that step from the states as they are."""
        if not 0 <= step < self._layout.steps:
            raise ValueError(f"the plan has no step {step}")
        sweep = self._layout.sweeps[[self._main_sweep]]
        sweep[0, :2] = step, step + 1
        self._run(sweep, batch, 0)

    def carried(self, state: Value, step: int) -> list[np.ndarray]:
        """The rows that hold a state before that step, to be read or written."""
        return [self._banks["work"][row] for row in self._layout.rows_carried(state, step)]

    def _run(self, sweeps: np.ndarray, batch: int, member: int) -> None:
        layout = self._layout
        if (batch, member) != self._checked:
            columns = self._places[layout.operands[:, 1], 1]
            kinds = layout.operands[:, 3]
            if (columns < np.select([kinds == LANE, kinds == MEMBER], [batch, member + 1], 0)).any():
                raise ValueError(f"the banks do not fit {batch} lanes and member {member}")
            self._checked = batch, member
        if numba.config.DISABLE_JIT:
            self._interpreter.run(self._banks, sweeps, batch, self._width, member)
            return
        if self._loops is None:
            if batch == 1 and sweeps is layout.sweeps and self._ran_plainly(member):
                return
            self._compile()
        tables = sweeps, self._calls, layout.operands, layout.moving, self._places
        failed = driver()(*tables, self._loops, self._slots, self._origins, batch, self._width, member)
        if failed >= 0:
            raise RuntimeError(
                f"the equation {layout.loops[failed][0].__name__} raised the error shown above"
            )

    @cached_property
    def _main_sweep(self) -> int:
        return int(self._layout.sweeps[:, 1].tolist().index(self._layout.steps))

    def _sweeps_of(self, step: int) -> np.ndarray:
        """What comes before the steps goes with the first, and what comes after them with the last."""
        sweeps = self._layout.sweeps.copy()
        steps = self._layout.steps
        main = self._main_sweep
        sweeps[main, :2] = step, step + 1
        return sweeps[main if step else 0 : main + 1 if step < steps - 1 else None]

    def _compile(self) -> None:
        with off_the_clock():
            addresses = [loop_address(*loop, self._is_single) for loop in self._layout.loops]
            driver()
        self._loops = np.array(addresses, np.int64)

    def _is_better_plain(self) -> bool:
        """Whether a run is short, gives the same bits in plain Python, and would have to wait for the compiler."""
        loops = self._layout.loops
        scratch_size = sum(math.prod(scratch.shape) for scratch in self._layout.scratches.values())
        if _plain_seconds_left <= 0 or len(loops) * self._layout.steps + scratch_size > _MOST_PLAIN_WORK:
            return False
        if not all(
            is_exact(equation) and (combine is None or is_exact(combine)) for equation, _, _, combine in loops
        ):
            return False
        return not all(is_compiled(*loop, self._is_single) for loop in loops)

    def _ran_plainly(self, member: int) -> bool:
        global _plain_seconds_left
        started = thread_time()
        try:
            self._interpreter.run_quickly(self._banks, member, _plain_seconds_left)
        except Exception:  # out of time, or a division by zero, which compiled code goes on from
            return False
        finally:
            _plain_seconds_left -= thread_time() - started
        return True

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self._layout)


def _aligned_zeros(rows: int, width: int) -> np.ndarray:
    """Vector loads that straddle cache lines cost double."""
    flat = np.zeros(rows * width + 8)
    skip = -flat.ctypes.data % 64 // 8
    return flat[skip : skip + rows * width].reshape(rows, width)
