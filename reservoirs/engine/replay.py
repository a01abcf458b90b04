"""One set of decisions run through the kernel, on every member, with all variables kept."""

from dataclasses import dataclass

import numpy as np

from reservoirs.engine import layout
from reservoirs.engine.layout import Rows
from reservoirs.engine.simulator import Control, Simulator
from reservoirs.model.basin import Basin

TOLERANCE = 5e-8  # of the basin's scale: a run whose violations add up to less is feasible


@dataclass(frozen=True)
class Replay:
    trace: dict[str, Rows]  # (node, step, member)
    totals: Rows  # (term, member)

    def total(self, term: str) -> Rows:
        return np.asarray(self.totals[layout.TERMS.index(term)])

    @property
    def violation(self) -> Rows:
        return np.asarray(self.totals[layout.VIOLATION])

    def decisions(self, rations_intakes: bool) -> Rows:
        """What was really released and withdrawn, as (decision, member)."""
        made = [self.trace.get(name) for name in ("release", "withdrawal")[: 1 + rations_intakes]]
        members = self.totals.shape[1]
        return np.vstack(
            [np.empty((0, members)), *(rows.reshape(-1, members) for rows in made if rows is not None)]
        )


def replay(basin: Basin, control: Control, decisions: Rows, terms: set[str]) -> Replay:
    """`decisions` is one vector for all members, or (decision, member)."""
    count = len(basin.members) or 1
    lanes = np.broadcast_to(decisions if decisions.ndim == 2 else decisions[:, None], (len(decisions), count))
    if count == 1 or basin.only_inflows_vary:
        basin = basin.member(0) if len(basin.members) == 1 else basin
        return Replay(*Simulator(basin, control, {}, terms, count).trace(lanes, -1))
    each = [replay(basin.member(number), control, lanes[:, number], terms) for number in range(count)]
    trace = {name: np.concatenate([one.trace[name] for one in each], axis=2) for name in each[0].trace}
    return Replay(trace, np.hstack([one.totals for one in each]))
