"""A value that follows the run, such as restrictions that are staged by a lake's storage."""

from dataclasses import dataclass

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import Keys, place_of
from reservoirs.network.formulas.expressions import Formula, Known, Reading, Stages
from reservoirs.network.parts.features import Feature, Use


@dataclass(frozen=True, eq=False)
class Following:
    key: str  # the field that it stands for
    formula: Formula
    place: Keys = ()  # in the system file
    is_least: bool = False  # whether it is a lower limit, so that its loosest value is its lowest
    remembers: bool = False  # whether it reads earlier steps

    @property
    def is_target(self) -> bool:
        """One that only `priority` heeds."""
        return "target" in self.key

    def use(self, part: str) -> Use:
        if self.lake:
            return Use(Feature.BY_STORAGE, f"{self.key.replace('_', ' ')} by {self.lake} at {part}")
        if self.remembers:
            return Use(Feature.BY_MEMORY, f"the rule with memory for {place_of(self.place)}")
        return Use(Feature.BY_RULE, f"the rule for {place_of(self.place)}")

    @property
    def stages(self) -> Stages | None:
        """The formula, if it has the plainest form: fixed values by fixed storages of one lake."""
        formula = self.formula
        if not (isinstance(formula, Stages) and isinstance(formula.by, Reading)):
            return None
        return formula if all(isinstance(one, Known) for one in formula.operands[1:]) else None

    @property
    def thresholds(self) -> list[Floats]:
        """Those of its `stages`."""
        marks = self.stages.thresholds if self.stages else ()
        return [mark.values for mark in marks if isinstance(mark, Known)]

    @property
    def lake(self) -> str | None:
        """That of its `stages`."""
        stages = self.stages
        return stages.by.part if stages and isinstance(stages.by, Reading) else None
