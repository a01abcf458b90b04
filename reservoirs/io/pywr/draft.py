"""The system as it is being put together, before its values are written out."""

from dataclasses import dataclass, field
from typing import Any

from reservoirs.io.pywr.values import Measure, Value, is_always

Keys = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Amount:
    """A flow is a volume a day, as in pywr."""

    value: Value
    measure: Measure


def amounts(measure: Measure, default: float, **values: Value) -> Keys:
    """Those keys, without any that only say what goes without saying."""
    return {key: Amount(value, measure) for key, value in values.items() if not is_always(value, default)}


@dataclass(frozen=True)
class Ports:
    """Where a pywr node's edges attach. `entering` are keys for the links into it, which bear its cost."""

    inlet: str | None
    outlet: str | None
    entering: Keys = field(default_factory=dict)
    slots: dict[Any, str] = field(default_factory=dict)


@dataclass
class Draft:
    taken: set[str]
    nodes: dict[str, Keys] = field(default_factory=dict)
    links: dict[tuple[str, str], Keys] = field(default_factory=dict)
    limits: dict[str, Keys] = field(default_factory=dict)
    stand_ins: list[str] = field(
        default_factory=list
    )  # nodes that only hold the place of one that was refused

    def fresh(self, name: str) -> str:
        """A name for something that pywr keeps inside a node."""
        while name in self.taken:
            name += "'"
        self.taken.add(name)
        return name

    def junction(self, name: str, **keys: Any) -> str:
        """Water leaves a pywr model only at its outputs, so a junction does not drain unless told to."""
        self.nodes[name] = {"type": "junction", **keys, "drains": False}
        return name
