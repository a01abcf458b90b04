"""What one step leaves to the next. The part that has it declares it, and all else reads the basin's list."""

from dataclasses import dataclass
from enum import StrEnum


class Carried(StrEnum):
    """The kinds of state. Policy files store these words."""

    STORAGE = "storage"
    LAST_RELEASE = "release"
    YEAR_RELEASE = "year"  # so far
    LAST_INFLOW = "last inflow"
    LICENCE_USED = "used"  # since the run began, or the licence was renewed
    IN_TRANSIT = "lag"
    MEMORY = "memory"  # of a formula
    ROUTED_FLOW = "reach"  # the last step's, at one end of a reach


@dataclass(frozen=True)
class StateVariable:
    part: str  # by name
    kind: str  # one of `Carried`, or a word of a new part's own
    initial: tuple[float, ...]  # the first is read in the first step; a delay has one for each of its steps
    given_by: str | None = None  # the key of the part that sets it, if there is one
    number: int = 0  # among the part's own of that kind

    @property
    def name(self) -> str:
        """A lake's storage goes by the lake's name."""
        if self.kind == Carried.STORAGE:
            return self.part
        return f"{self.part}: {self.kind}" + (f" {self.number}" if self.number else "")
