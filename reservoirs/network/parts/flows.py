"""What a part hands on once it has written itself."""

from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from reservoirs.network.parts.part import Part

# An Amount in the kernel's step, an Expression in a program, or a Sum in an allocation.
Water = TypeVar("Water")


class Flows(dict[str, Water], Generic[Water]):
    """Its quantities by name: its result variables, those that objective terms read, and these two of every node.

    "outflow" goes down its river, and "measured" is what a limit counts of it.
    """

    def __init__(
        self,
        named: Mapping[str, Water],
        *,
        drawn: Mapping[Part, Water] | None = None,
        shortfalls: Sequence[Water] = (),
        served: Sequence[Water] = (),
    ) -> None:
        super().__init__(named)
        self.drawn = dict(drawn or {})  # by each of its controlled links
        self.shortfalls = list(shortfalls)  # of each of its claims
        self.served = list(served)  # in an allocation, what each claim gets
