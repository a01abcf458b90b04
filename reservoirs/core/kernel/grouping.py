"""Like calls brought together. With one lane, a processor spends longer on guessing the next equation than in it."""

from collections.abc import Hashable

from reservoirs.core.kernel.plan import Call, Cell, Scratch, Stack, Value

_REACH = 100  # calls that one may be moved past. Farther, and a wide run's values would fall out of the cache


def grouped(calls: list[Call]) -> list[Call]:
    """In an order that gives the same bits: none passes a call that touches what it writes, or writes what it reads."""
    before = _predecessors(calls)
    kinds = [_kind(call) for call in calls]
    is_done = [False] * len(calls)
    order = []
    for first in range(len(calls)):
        if is_done[first]:
            continue
        for number in range(first, min(first + _REACH, len(calls))):
            is_alike = kinds[number] == kinds[first] and not is_done[number]
            if is_alike and all(is_done[earlier] for earlier in before[number]):
                is_done[number] = True
                order.append(calls[number])
    return order


def _kind(call: Call) -> Hashable:
    return call.equation, call.combine, call.since


def _place(cell: Cell) -> Hashable:
    """Several cells may stand for the same row of a bank."""
    home = cell.home
    return (home.bank, home.row) if home.bank else home


def _predecessors(calls: list[Call]) -> list[list[int]]:
    """For each call, those that must come before it. None passes one that is handed a stack or a scratch array."""
    writer: dict[Hashable, int] = {}
    readers: dict[Hashable, list[int]] = {}
    found = []
    barrier = -1
    for number, call in enumerate(calls):
        read = [_place(one.cell) for one in call.arguments if isinstance(one, Value)]
        written = [_place(result.cell) for result in call.results]
        before = [writer[place] for place in (*read, *written) if place in writer]
        before += [earlier for place in written for earlier in readers.pop(place, ())]
        if any(isinstance(one, Stack | Scratch) for one in call.arguments):
            before += range(barrier + 1, number)
            before += [barrier] if barrier >= 0 else []
            barrier = number
        elif barrier >= 0:
            before.append(barrier)
        found.append(before)
        for place in read:
            readers.setdefault(place, []).append(number)
        writer.update(dict.fromkeys(written, number))
    return [[earlier for earlier in before if earlier != number] for number, before in enumerate(found)]
