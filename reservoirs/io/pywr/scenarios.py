"""pywr's combinations of scenarios, as the members of an ensemble."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.errors import InputError, nearest
from reservoirs.io.pywr.document import Entry
from reservoirs.limits import MAX_CELLS


@dataclass(frozen=True, eq=False)
class Scenarios:
    sizes: dict[str, int]
    combinations: Integers  # (member, scenario)
    members: tuple[str, ...]

    def chosen(self, scenario: str, size: int) -> Integers:
        """Which of the scenario's `size` values each member takes."""
        if scenario not in self.sizes:
            raise InputError(f"there is no scenario '{scenario}'. {nearest(scenario, self.sizes)}")
        if size != self.sizes[scenario]:
            raise InputError(f"scenario '{scenario}' needs {self.sizes[scenario]} values, not {size}.")
        return self.combinations[:, list(self.sizes).index(scenario)]


def read_scenarios(model: Mapping[str, Any], steps: int) -> Scenarios:
    sizes = {}
    labels = []
    ranges = []
    for entry in map(Entry, model.get("scenarios") or ()):
        size = sizes[entry.name] = entry.take("size", 1)
        labels.append(entry.take("ensemble_names", range(size)))
        ranges.append(range(size)[slice(*entry.take("slice", [None]))])
        entry.finish()
    given = model.get("scenario_combinations")
    count = len(given) if given else math.prod(map(len, ranges))
    if not 0 < count * steps <= MAX_CELLS:
        raise InputError(f"members × steps must be from 1 to {MAX_CELLS:,}, not {count:,} × {steps:,}.")
    combinations = given or list(itertools.product(*ranges))
    names = []
    seen = Counter[str]()
    for combination in combinations:
        name = "-".join(str(own[index]) for own, index in zip(labels, combination, strict=True))
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return Scenarios(sizes, np.array(combinations, np.int64), tuple(names))
