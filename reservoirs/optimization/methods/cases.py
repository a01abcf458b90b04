"""What one program is solved for: a system without members, or one member of an ensemble."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from reservoirs.network.basin import Basin
from reservoirs.network.members import envelope_of, with_members
from reservoirs.network.system import System, basin_of, definition_of
from reservoirs.simulation.simulator import share_kernels


@dataclass(eq=False)
class Case:
    system: System
    envelope: System | None = None  # of its ensemble, whose kernels all the members can use

    @property
    def basin(self) -> Basin:
        basin = basin_of(self.system)
        if self.envelope:
            share_kernels(basin, basin_of(self.envelope))
        return basin


@dataclass(eq=False)
class _Ensemble:
    system: System

    @cached_property
    def envelope(self) -> System:
        return envelope_of(self.system)


@dataclass(eq=False)
class Member:
    """It differs from the others only in its inflows, so it uses the ensemble's own parts and kernels."""

    ensemble: _Ensemble
    number: int

    @cached_property
    def basin(self) -> Basin:
        whole = basin_of(self.ensemble.system)

        def own(part: Any) -> Any:
            if np.ndim(getattr(part, "inflow", 0.0)) > 1:
                return replace(part, inflow=part.inflow[self.number].copy())
            return part

        basin = whole.with_parts(own, members=())
        share_kernels(basin, whole)
        return basin

    @cached_property
    def system(self) -> System:
        """This takes longer to make than a small program does to solve, so only the normal form asks for it."""
        return with_members(self.ensemble.system, self.number)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent this member alone."""
        return Case, (self.system, self.ensemble.envelope)


def _has_worked_out_inflow(system: System) -> bool:
    """The envelope of two gauges is not that of their difference, so its kernels may not suit every member."""
    inflows = (getattr(node, "inflow", None) for node in definition_of(system).nodes.values())
    return any(inflow and inflow.formula for inflow in inflows)


def members_of(system: System) -> list[Case | Member]:
    numbers = range(len(system.members))
    basin = basin_of(system)
    if basin.member_series or not basin.only_inflows_vary or _has_worked_out_inflow(system):
        return [Case(with_members(system, number)) for number in numbers]
    ensemble = _Ensemble(system)
    return [Member(ensemble, number) for number in numbers]
