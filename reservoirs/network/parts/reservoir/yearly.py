"""Limits on each year's total release. A year that is run in part is held to that part's total."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoirs.core.kernel.plan import Amount, Value
from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.part import Margin


def _starts(timeline: Timeline) -> np.ndarray:
    return np.flatnonzero(np.diff(timeline.years, prepend=timeline.years[0] - 1))


def _ends(timeline: Timeline) -> np.ndarray:
    """Whether each step is the last of its accounting year."""
    return np.asarray(np.diff(timeline.years, append=timeline.years[-1] + 1) > 0)


def _totals(values: Floats, timeline: Timeline) -> Floats:
    """In each step, its year's."""
    return np.asarray(
        np.add.reduceat(values, _starts(timeline), axis=-1)[..., timeline.years - timeline.years[0]]
    )


@dataclass(frozen=True, eq=False)
class YearlyLimits:
    """Flows whose yearly totals bound the release's."""

    least: Floats
    most: Floats

    def part_year(self, timeline: Timeline) -> str | None:
        """The first accounting year that the run covers only in part."""
        lengths = (
            timeline.seconds / (360 * 86_400)
            if timeline.dated
            else np.full(len(timeline), 1 / timeline.periods_a_year)
        )
        in_part = np.flatnonzero(_totals(lengths, timeline) < 0.999)
        return f"the year of {timeline.label(int(in_part[0]))}" if in_part.size else None

    def corridor(self, timeline: Timeline, release_min: Floats, release_max: Floats) -> tuple[Floats, Floats]:
        """The least and the most released by the end of each step that lets the year come out right."""
        low, high = np.zeros((2, len(timeline)))
        for year in np.split(np.arange(len(timeline)), _starts(timeline)[1:]):
            for edge, own, others in ((low, self.least, release_max), (high, self.most, release_min)):
                edge[year] = own[year].sum() - np.append(np.cumsum(others[year][:0:-1])[::-1], 0.0)
        return low, high

    def step(self, step: Step, so_far: Value, release: Amount) -> None:
        ends = _ends(step.timeline)
        total = so_far + release
        least, most = (_totals(flows, step.timeline) for flows in (self.least, self.most))
        step.require(total, np.where(ends, least, -np.inf), np.where(ends, most, np.inf))
        step.carry(so_far, total * (1.0 - ends))

    def rows(self, program: Program, name: str, timeline: Timeline, release: Expression) -> None:
        year = timeline.years - timeline.years[0]
        ends = _ends(timeline)
        for key, flows, sign in (("min", self.least, 1.0), ("max", self.most, -1.0)):
            slack = program.slack(name, f"release.yearly.{key}", np.flatnonzero(ends))[year] * ends.astype(
                float
            )
            program.require(release * sign + slack, low=sign * _totals(flows, timeline)[ends], rows=year)

    def margins(self, release: Floats, timeline: Timeline) -> Iterator[Margin]:
        total = np.where(_ends(timeline), _totals(release, timeline), np.nan)
        yield "release.yearly.min", total - _totals(self.least, timeline)
        yield "release.yearly.max", _totals(self.most, timeline) - total
