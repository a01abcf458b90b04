"""A large ensemble that is resolved a few members at a time, unless something needs them all."""

from collections.abc import Callable, Sequence
from typing import Any

from reservoirs.network.system import System

Parts = Callable[[Sequence[int] | None], System]  # those members, or all


class UnreadSystem(System):
    __slots__ = ("_names", "_title", "part")
    _names: tuple[str, ...]
    _title: str
    part: Parts

    def __init__(self, name: str, members: Sequence[str], part: Parts) -> None:
        for slot, value in (("_title", name), ("_names", tuple(map(str, members))), ("part", part)):
            object.__setattr__(self, slot, value)

    @property
    def name(self) -> str:
        return self._title

    @property
    def members(self) -> tuple[str, ...]:
        return self._names

    def __getattr__(self, name: str) -> Any:  # reached only while System's own slots are empty
        if name not in System.__slots__:
            raise AttributeError(f"a System has no attribute '{name}'")
        whole = self.part(None)
        for slot in System.__slots__:
            object.__setattr__(self, slot, getattr(whole, slot))
        return getattr(whole, name)
