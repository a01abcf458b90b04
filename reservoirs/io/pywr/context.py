"""What every part of a model is read against: its steps, scenarios, files, lakes and named parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located, nearest
from reservoirs.io.pywr.clock import Clock
from reservoirs.io.pywr.data_files import DataFiles
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.scenarios import Scenarios
from reservoirs.io.pywr.values import Value, constant, extremes

Reader = Callable[["Context", Entry], Value]


@dataclass
class Context:
    clock: Clock
    scenarios: Scenarios
    files: DataFiles
    nodes: Mapping[str, Any]
    parameters: Mapping[str, Any]
    readers: Mapping[str, Reader]  # by the parameter's type
    known: dict[tuple[str, bool], Value] = field(default_factory=dict)
    _open: set[str] = field(default_factory=set)

    def value(self, given: object, as_index: bool = False) -> Value:
        """Of a number, a parameter's name, or a parameter. Only a threshold's index is not its value."""
        if isinstance(given, int | float):
            return constant(given)
        if isinstance(given, str):
            return self._named(given, as_index)
        entry = Entry(given)
        kind = entry.type.removesuffix("parameter") or "constant"
        if kind not in self.readers:
            raise InputError(f"a parameter of type {entry.type} has no counterpart.")
        if as_index and kind.endswith("threshold"):
            entry.take("values", None)
        with np.errstate(all="ignore"):
            value = self.readers[kind](self, entry)
        entry.finish()
        arrays = [value] if isinstance(value, np.ndarray) else value.values
        if any(np.isnan(extremes(array)[0]) for array in arrays):
            raise InputError("some of its values are missing, or are not numbers.")
        return value

    def _named(self, name: str, as_index: bool) -> Value:
        if name not in self.parameters:
            raise InputError(f"there is no parameter '{name}'. {nearest(name, self.parameters)}")
        if name in self._open:
            raise InputError(f"parameter '{name}' depends on itself.")
        if (name, as_index) not in self.known:
            self._open.add(name)
            try:
                with located(f"parameter '{name}'"):
                    self.known[name, as_index] = self.value(self.parameters[name], as_index)
            finally:
                self._open.remove(name)
        return self.known[name, as_index]

    def numbers(self, entry: Entry, key: str = "values") -> Floats:
        """A list under that key, or a reference to a table: under that key, or in its place."""
        given = entry.take(key, None)
        if given is None and entry.unread.keys().isdisjoint(("url", "table")):
            raise InputError(f"{key} is missing.")
        if isinstance(given, list | int | float):
            return np.array(given, float)
        return np.squeeze(np.array(self.files.selected(entry if given is None else Entry(given)), float))
