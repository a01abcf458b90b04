"""What nodes, links and limits have in common.

Resolved parts hold one value a step, in the system's units. An array is (step,), or (member, step) where it
differs between an ensemble's members.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.formulas.expressions import Formula
from reservoirs.network.formulas.in_arrays import InArrays
from reservoirs.network.parts.features import Use
from reservoirs.network.parts.following import Following
from reservoirs.network.parts.state import StateVariable

# A limit's key, and the room to spare: negative if it is broken, and NaN where it does not apply.
Margin = tuple[str, Floats]


class Variable(NamedTuple):
    """One of a result's. This feeds the dataset, its netCDF metadata and the reference page."""

    dims: tuple[str, ...]
    measures: str | None  # volume, level, energy or number; None for text, or the objective's units
    long_name: str
    per_step: bool = False  # a total over the step


BY_A_RULE = "by a rule"


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    # Fields that follow a lake or a rule. The field itself then holds the loosest of its values.
    follows: tuple[Following, ...] = field(default=(), kw_only=True)

    kind: ClassVar[str]  # a node's `type` in a system file
    variables: ClassVar[Mapping[str, Variable]]
    limits: ClassVar[Mapping[str, tuple[str, str]]] = {}  # by key: what each is called, and how it is missed

    @classmethod
    def dimension(cls) -> str:
        return next(iter(cls.variables.values())).dims[0]

    def following(self, key: str) -> Following | None:
        return next((one for one in self.follows if one.key == key), None)

    def is_ruled(self, key: str) -> bool:
        """Whether the field holds only the far end of a formula's range, which it may never have in a run."""
        following = self.following(key)
        return following is not None and following.stages is None

    def mean_of(self, key: str) -> str:
        """For `facts`."""
        return BY_A_RULE if self.is_ruled(key) else mean_text(self.given(key))

    def features(self) -> list[Use]:
        """What it is and needs, which decides the methods that can take it."""
        return [following.use(self.name) for following in self.follows if not following.is_target]

    def given(self, key: str) -> Any:
        """A field that may follow the run."""
        return getattr(self, key)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """With other values for such fields."""
        return replace(self, **values)

    def as_run(self, formulas: InArrays) -> Self:
        """With those fields as they were in a run."""
        if not self.follows:
            return self
        return self.with_values({following.key: formulas.of(following.formula) for following in self.follows})

    def with_formulas(self, changed: Callable[[Formula], Formula]) -> Self:
        if not self.follows:
            return self
        return replace(
            self, follows=tuple(replace(one, formula=changed(one.formula)) for one in self.follows)
        )

    def state_variables(self) -> list[StateVariable]:
        """What it carries from one step to the next."""
        return []

    def derived(self, run: Mapping[str, Floats]) -> dict[str, Floats]:
        """The variables that the kernel leaves to be worked out afterwards."""
        return {}

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        return iter(())


def mean_text(values: Floats) -> str:
    mean = values.mean()
    return f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.4g}"


def delayed(values: Floats, first: float) -> Floats:
    """A run's values, one step later."""
    return np.concatenate([np.full((*values.shape[:-1], 1), first), values[..., :-1]], axis=-1)
