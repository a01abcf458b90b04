"""What every part of a model is read against: its steps, scenarios, files, lakes and named parameters."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, nearest
from reservoirs.io.pywr.clock import Clock
from reservoirs.io.pywr.data_files import DataFiles
from reservoirs.io.pywr.document import FAULTS, Entry, reason_of
from reservoirs.io.pywr.scenarios import Scenarios
from reservoirs.io.pywr.values import Gap, Rule, Value, constant, known, named

Reader = Callable[["Context", Entry], Value]


@dataclass
class Context:
    clock: Clock
    scenarios: Scenarios
    files: DataFiles
    nodes: Mapping[str, Any]
    parameters: Mapping[str, Any]
    recorders: Mapping[str, Any]
    readers: Mapping[str, Reader]  # by the parameter's type
    read: dict[tuple[str, bool], Value] = field(default_factory=dict)  # by name, and whether as an index
    deficits: dict[str, Rule] = field(default_factory=dict)  # by node; filled in when all nodes are there
    _shared: dict[str, Value] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)

    def value(self, given: object, as_index: bool = False) -> Value:
        """Of a number, a parameter's name, or a parameter. Only a threshold's index is not its value."""
        if isinstance(given, int | float):
            return constant(given)
        if isinstance(given, str):
            return self._named(given, as_index)
        name = str(given.get("name")) if isinstance(given, dict) else None
        if name is not None and self.parameters.get(name) is given:
            return self._named(name, as_index)
        return self._or_gap(None, given, as_index)

    def _named(self, name: str, as_index: bool) -> Value:
        if name not in self.parameters:
            return Gap(None, f"there is no parameter '{name}'. {nearest(name, self.parameters)}", name)
        if name in self._open:
            raise InputError(f"parameter '{name}' depends on itself.")
        given = self.parameters[name]
        as_index = as_index and isinstance(given, dict) and _is_threshold(Entry(given)) and "values" in given
        if (name, as_index) not in self.read:
            label = f"{name} index" if as_index else name
            self._open.append(name)
            try:
                value = self._or_gap(label, given, as_index)
            finally:
                self._open.pop()
            is_own_gap = isinstance(value, Gap) and value.name == label
            self.read[name, as_index] = value if is_own_gap else named(label, value)
        return self.read[name, as_index]

    def _or_gap(self, name: str | None, given: object, as_index: bool) -> Value:
        """What cannot be carried over leaves a gap, so that the rest is still read."""
        try:
            return self._parameter(given, as_index) if isinstance(given, dict) else self._plain(given)
        except RecursionError:
            return Gap(name, "it lies under too many other parameters.", given)
        except FAULTS as error:
            inputs = (text for text in _texts_in(given) if text in self.parameters and text not in self._open)
            return Gap(name, reason_of(error), given, parts=tuple(map(self.value, inputs)))

    def _plain(self, given: object) -> Value:
        if not isinstance(given, int | float | str):
            raise InputError(f"{given!r:.60} is not a number, a parameter or a parameter's name.")
        return self.value(given)

    def _parameter(self, given: Mapping[str, Any], as_index: bool) -> Value:
        entry = Entry(given)
        kind = entry.type.removesuffix("parameter") or "constant"
        if kind not in self.readers:
            raise InputError(f"a parameter of type {entry.type} has no counterpart.")
        if as_index and _is_threshold(entry):
            entry.take("values", None)
        with np.errstate(all="ignore"):
            value = self.readers[kind](self, entry)
        entry.finish()
        if (numbers := known(value)) is not None and np.isnan(numbers).any():
            raise InputError("some of its values are missing, or are not numbers.")
        return value

    def name_for(self, role: str) -> str:
        """For a rule that the parameter now being read needs beside itself."""
        return " ".join([*self._open[-1:], role])

    def shared(self, name: str, value: Value) -> Value:
        """One rule of that name, however many parameters ask for it."""
        return self._shared.setdefault(name, named(name, value))

    def node(self, name: str) -> Entry:
        if name not in self.nodes:
            raise InputError(f"there is no node '{name}'.")
        return Entry(self.nodes[name])

    def numbers(self, entry: Entry, key: str = "values") -> Floats:
        """A list under that key, or a reference to a table: under that key, or in its place."""
        given = entry.take(key, None)
        if given is None and entry.unread.keys().isdisjoint(("url", "table")):
            raise InputError(f"{key} is missing.")
        if isinstance(given, list | int | float):
            return np.array(given, float)
        return np.squeeze(np.array(self.files.selected(entry if given is None else Entry(given)), float))


def _is_threshold(entry: Entry) -> bool:
    return entry.type.removesuffix("parameter").endswith("threshold")


def _texts_in(given: object) -> Iterator[str]:
    """Those that may name a parameter."""
    if isinstance(given, str):
        yield given
    elif isinstance(given, dict):
        yield from _texts_in(
            [value for key, value in given.items() if key not in ("type", "name", "comment")]
        )
    elif isinstance(given, list):
        for item in given:
            yield from _texts_in(item)
