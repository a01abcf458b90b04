"""A laid-out plan run as plain Python, one lane at a time: for a short run, or under a debugger."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import make_dataclass
from functools import cache, lru_cache
from operator import attrgetter
from time import thread_time
from types import CodeType
from typing import Any

import numpy as np

from reservoirs.core.kernel.layout import LANE, MEMBER, Layout

Banks = Mapping[str, np.ndarray]


class Interpreter:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._code = _parsed("\n".join(_source_lines(layout)))
        self._equations: dict[str, Any] = {}
        for call, (equation, _, _, combine) in enumerate(layout.loops):
            self._equations[f"equation{call}"] = equation
            self._equations[f"combine{call}"] = combine
        self._columns = {bank: column for _, bank, _, column, _ in layout.operands.tolist()}

    def run(self, banks: Banks, sweeps: np.ndarray, batch: int, width: int, member: int) -> None:
        """On the arrays themselves, whose numbers divide by zero as those of compiled code do."""
        for lane in range(batch):
            self._sweep(self._views(banks, lane, lane % width, member), sweeps, iter)

    def run_quickly(self, banks: Banks, member: int, seconds: float) -> None:
        """The first lane, on Python's own numbers and objects, which are many times as fast as numpy's.

        It raises TimeoutError after that much processor time. After any error the banks are as they were.
        """
        deadline = thread_time() + seconds

        def in_time(steps: Iterable[int]) -> Iterator[int]:
            for step in steps:
                if thread_time() > deadline:
                    raise TimeoutError
                yield step

        views = self._views(banks, 0, 0, member)
        copies = [_native_copy(view) for view in views]
        with np.errstate(all="raise"):  # a numpy integer would wrap round where compiled code widens it
            self._sweep(copies, self._layout.sweeps, in_time)
        made = [_as_array(copy, view.dtype) for view, copy in zip(views, copies, strict=True)]
        for view, array in zip(views, made, strict=True):
            if view.flags.writeable:
                view[...] = array

    def _views(self, banks: Banks, lane: int, place: int, member: int) -> list[np.ndarray]:
        """What one lane sees of each bank. `place` is its place in its block."""
        views = []
        for name, number in self._layout.bank_numbers.items():
            bank = banks[name]
            if name == "series":
                views.append(bank[:, 0])
            elif name in self._layout.tables:
                views.append(bank)
            elif name in self._layout.scratches:
                views.append(bank[place])
            else:
                views.append(bank[:, {LANE: lane, MEMBER: member}.get(self._columns[number], place)])
        return views

    def _sweep(self, views: list[Any], sweeps: np.ndarray, paced: Callable[[range], Iterator[int]]) -> None:
        scope = self._equations | {f"bank{number}": view for number, view in enumerate(views)}
        exec(self._code, scope)
        for start, stop, stride, first_call, *_ in sweeps.tolist():
            scope[f"sweep{first_call}"](paced(range(start, stop, stride)))


def _source_lines(layout: Layout) -> Iterator[str]:
    """A function for each sweep, with a line for each call."""
    terms = _operand_terms(layout)
    for start, stop, _, first_call, _, last_call, _ in layout.sweeps.tolist():
        yield f"def sweep{first_call}(steps):"
        yield "    for t in steps:"
        for call in range(first_call, last_call):
            _, kinds, results, combine = layout.loops[call]
            own = [next(terms) for _ in kinds]
            made = ", ".join(own[-results:])
            value = f"equation{call}({', '.join(own[:-results])})"
            if combine:
                value = f"combine{call}({made}, {value})"
            since = layout.calls[call, 1]
            condition = f"if t >= {since}: " if since > min(start, stop) else ""
            yield f"        {condition}{made} = {value}"


def _operand_terms(layout: Layout) -> Iterator[str]:
    """Each operand, as it is read in step t."""
    moving = {operand: movement for operand, _, *movement in layout.moving.tolist()}
    kinds = (kind for _, own, _, _ in layout.loops for kind in own)
    for number, (kind, (_, bank, row, _, rows)) in enumerate(
        zip(kinds, layout.operands.tolist(), strict=True)
    ):
        if kind.startswith(("table", "scratch")):
            yield f"bank{bank}"
        elif kind == "stack":
            yield f"bank{bank}[{row}:{row + rows}]"
        elif number in moving:
            shift, last, mask = moving[number]
            yield f"bank{bank}[{row} + ((t + {shift} if t < {last - shift} else {last}) & {mask})]"
        else:
            yield f"bank{bank}[{row}]"


@lru_cache(64)
def _parsed(source: str) -> CodeType:
    return compile(source, "<plan>", "exec")


def _native_copy(array: np.ndarray) -> Any:
    """Records as a list of objects, and numbers as a memoryview, whose slices can be written to."""
    if array.dtype.names:
        record = _record_class(array.dtype.names)
        return [record(*fields) for fields in array.tolist()]
    return array.copy().data


def _as_array(copy: Any, dtype: np.dtype) -> np.ndarray:
    if dtype.names:
        return np.array(list(map(attrgetter(*dtype.names), copy)), dtype)
    return np.asarray(copy)


@cache
def _record_class(names: tuple[str, ...]) -> type:
    return make_dataclass("Record", names, slots=True, eq=False, repr=False)
