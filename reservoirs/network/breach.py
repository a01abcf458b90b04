"""A limit that is broken: where, from when, and by how much."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.kinds import PARTS

_NEGLIGIBLE = 1e-9  # of the basin's scale

LIMITS = {key: words for kind in PARTS.values() for key, words in kind.limits.items()}


@dataclass(frozen=True)
class Breach:
    node: str
    limit: str  # its key in the system file
    step: int  # the first at which it is broken, from 0
    date: str
    amount: float  # in that step
    steps: int  # in how many it is broken
    total: float
    units: str
    member: str | None = None  # the first of an ensemble's to break it

    @classmethod
    def of(cls, basin: Basin, node: str, limit: str, amounts: Floats, steps: Integers) -> "Breach | None":
        """From the amounts at `steps`, as (step,) or (member, step); None if they are negligible."""
        amounts = np.atleast_2d(amounts)
        broken = amounts > _NEGLIGIBLE * basin.scale
        if not broken.any():
            return None
        member = int(broken.any(axis=1).argmax())
        own = amounts[member, broken[member]]
        first = int(steps[broken[member].argmax()])
        units = basin.units.volume_label
        name = basin.members[member] if basin.members else None
        return cls(
            node,
            limit,
            first,
            basin.timeline.label(first),
            float(own[0]),
            len(own),
            float(own.sum()),
            units,
            name,
        )

    def __str__(self) -> str:
        name, verb = LIMITS[self.limit]
        amount, total = (f"{volume:.6g} {self.units}".strip() for volume in (self.amount, self.total))
        when = (
            f"in {self.date}" if self.date.startswith("period") else f"on {self.date} (step {self.step + 1})"
        )
        more = f"; {total} in all over {self.steps} steps" if self.steps > 1 else ""
        key = "storage.final" if "final" in self.limit else self.limit
        member = f" in member {self.member}" if self.member else ""
        return f"at '{self.node}'{member}, the {name} ({key}) {verb} {amount}, first {when}{more}"


def listed(breaches: Sequence[Breach], most: int = 5) -> str:
    more = f"\n  - and {len(breaches) - most} more" if len(breaches) > most else ""
    return "".join(f"\n  - {breach}" for breach in breaches[:most]) + more
