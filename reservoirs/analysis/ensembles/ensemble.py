"""A system's members, made only when they are asked for, so that there may be more than memory holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from reservoirs.analysis.ensembles.generator import InflowModel, fit_inflows, too_many
from reservoirs.analysis.ensembles.what_ifs import Variants
from reservoirs.errors import InputError
from reservoirs.io.unread_system import UnreadSystem
from reservoirs.limits import MAX_CELLS, MAX_MEMBERS
from reservoirs.network.members import with_members
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.arguments import whole

_CHUNK = 700_000  # members × nodes × steps; each makes about 50 bytes of results
_LARGE = 3_000_000


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each what-if in turn, with all the inflow members: the source's own, or `count` synthetic ones."""

    source: System
    model: InflowModel | None = None
    count: int = 0
    variants: Variants | None = None

    @classmethod
    def of(
        cls, system: System, members: int | None, seed: int, persistence: float | str | None = None
    ) -> "Ensemble":
        if members is None and persistence is not None:
            raise InputError("persistence is for synthetic members. Say how many members to make.")
        if members is None:
            return cls(system)
        count = whole("members", members, 1, MAX_MEMBERS)
        return cls(system, fit_inflows(system, seed, persistence), count)

    @cached_property
    def inflow_names(self) -> tuple[str, ...]:
        return tuple(map(str, range(1, self.count + 1))) if self.model else self.source.members

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Empty for a single case."""
        if self.variants is None or not self.inflow_names:
            return self.variants.names if self.variants else self.inflow_names
        return tuple(f"{what_if}/{name}" for what_if in self.variants.names for name in self.inflow_names)

    @cached_property
    def first(self) -> System:
        return self.system([0]) if self.names else self.source

    @property
    def member_size(self) -> int:
        basin = basin_of(self.first)
        return len(basin.nodes) * len(basin.timeline)

    @property
    def is_large(self) -> bool:
        return len(self.names) > 1 and len(self.names) * self.member_size > _LARGE

    def system(self, numbers: Sequence[int] | None = None) -> System:
        """With all members, or only those."""
        if numbers is None and not (self.model or self.variants):
            return self.source
        numbers = range(len(self.names)) if numbers is None else numbers
        if len(numbers) > 1 and len(numbers) * (steps := len(basin_of(self.first).timeline)) > MAX_CELLS:
            raise too_many(len(numbers), steps)
        if self.variants is None:
            return self._inflows(numbers)
        each = len(self.inflow_names) or 1
        rows = {inflow: row for row, inflow in enumerate(dict.fromkeys(number % each for number in numbers))}
        return self.variants.applied(
            self._inflows(list(rows)) if self.inflow_names else self.source,
            [number // each for number in numbers],
            [rows[number % each] for number in numbers],
            [self.names[number] for number in numbers],
        )

    def chunks(self) -> Iterator[range]:
        numbers = range(len(self.names))
        size = max(_CHUNK // self.member_size, 1)
        return (numbers[start : start + size] for start in numbers[::size])

    def _inflows(self, numbers: Sequence[int]) -> System:
        if self.model:
            return self.model.system(numbers)
        source = self.source
        return source.part(numbers) if isinstance(source, UnreadSystem) else with_members(source, numbers)
