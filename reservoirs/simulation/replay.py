"""One set of decisions run through the kernel, on every member, with all variables kept."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.deciders.control import Control, Scope
from reservoirs.simulation.simulator import Simulator, Totals

TOLERANCE = 5e-8  # of the basin's scale: a run whose violations add up to less is feasible

# Checkpoints of format 1 may hold the totals as an array of these rows.
_STORED_ROWS = (
    "benefit",
    "energy",
    "revenue",
    "firm_power",
    "squared_deficit",
    "peak_flow",
    "violation",
    "loss",
)


@dataclass
class Replay:
    trace: dict[str, Floats]  # (node, step, member)
    totals: Totals

    def __post_init__(self) -> None:
        if isinstance(stored := cast(object, self.totals), np.ndarray):
            self.totals = dict(zip(_STORED_ROWS, stored, strict=True))

    def total(self, term: str) -> Floats:
        return self.totals[term]

    @property
    def violation(self) -> Floats:
        return self.totals["violation"]

    def decisions(self, scope: Scope) -> Floats:
        """What was really done, as (decision, member)."""
        names = ("release",), ("release", "withdrawal"), ("release", "withdrawal", "transfer", "supply")
        members = len(self.violation)
        made = (self.trace[name].reshape(-1, members) for name in names[scope] if name in self.trace)
        return np.vstack([np.empty((0, members)), *made])


def replay(basin: Basin, control: Control, decisions: Floats, terms: set[str]) -> Replay:
    """`decisions` is one vector for all members, or (decision, member)."""
    count = len(basin.members) or 1
    lanes = np.broadcast_to(decisions if decisions.ndim == 2 else decisions[:, None], (len(decisions), count))
    if count == 1 or basin.only_inflows_vary:
        basin = basin.member(0) if len(basin.members) == 1 else basin
        return Replay(*Simulator(basin, control, {}, terms, count).trace(lanes, -1))
    return joined([replay(basin.member(number), control, lanes[:, number], terms) for number in range(count)])


def joined(each: list[Replay]) -> Replay:
    """Members that were run one at a time."""
    trace = {name: np.concatenate([one.trace[name] for one in each], axis=2) for name in each[0].trace}
    return Replay(trace, {name: np.hstack([one.totals[name] for one in each]) for name in each[0].totals})
