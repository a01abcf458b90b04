"""What `priority` would break in each step, from the state that another run had reached."""

from dataclasses import replace

import numpy as np

from reservoirs.simulation.deciders.control import Control, Scope
from reservoirs.simulation.deciders.priority import Priority
from reservoirs.simulation.simulator import Simulator


def _until(handover: float, step: float, given: float, own: float) -> float:
    return given if step < handover else own


class _Handover(Priority):
    """A lane's rows are the decisions of a run, and then the step from which `priority` takes over."""

    by_step = True
    can_overdraw = True
    follows_targets = False  # as water values are free of them

    def __init__(self, step, basin, control):
        super().__init__(step, basin, control)
        parts = [*basin.reservoirs, *basin.intakes, *basin.transfers, *basin.demands]
        self._rows = {part: row for row, part in enumerate(parts)}
        self.count = (len(parts) + 1) * self.plan.steps

    def _decided(self, part, own):
        steps = np.arange(self.plan.steps, dtype=float)
        handover = self.scheduled(len(self._rows))
        return self.plan.apply(_until, handover, steps, self.scheduled(self._rows[part]), own)

    def release(self, lake, pool):
        release, sent = super().release(lake, pool)
        return self._decided(lake, release), sent

    def take(self, demand, arriving, piped):
        return self._decided(demand, super().take(demand, arriving, piped))

    def sent(self, node):
        return {link: self._decided(link, own) for link, own in super().sent(node).items()}


def breaches_by_step(basin, ran, member):
    """The total by which each step of the run breaks the limits, and the same had `priority` decided just that one."""
    steps = len(basin.timeline)
    given = np.tile(ran.decisions(Scope.ALL)[:, [member]], steps + 1)
    handovers = np.tile(np.arange(steps + 1.0), (steps, 1))
    alone = basin.member(member) if basin.members else replace(basin)
    trace, _ = Simulator(alone, Control(_Handover), {}).trace(np.vstack([given, handovers]))
    broken = np.diff(trace["running violation"][0], axis=0, prepend=0.0)
    return broken[:, -1], np.diagonal(broken)
