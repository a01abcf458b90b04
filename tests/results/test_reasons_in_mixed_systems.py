"""On seeded mixed systems under `priority`, a nudge to each named cause moves the lake's outflow."""

from dataclasses import replace

import numpy as np
import pytest
from support.mixed.generator import Mixed

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.results.reasons.flags import Cause, reasons_of
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.sequential import priority_decider
from reservoirs.simulation.replay import replay

FIELDS = {
    Cause.DEMAND: "demand",
    Cause.MIN_FLOW: "min_flow",
    Cause.CHANNEL: "max_flow",
    Cause.CAPACITY: "max_flow",
    Cause.OUTLET: "release_max",
    Cause.MIN_RELEASE: "release_min",
    Cause.FLOOD_SPACE: "guide",
    Cause.EMPTY: "storage_min",
    Cause.FULL: "storage_max",
    Cause.RELEASE_TARGET: "release_target",
}


def outflows(basin, lake, step):
    trace = replay(basin, Control(priority_decider(basin)), np.zeros(0), set()).trace
    own = basin.own(basin.lakes[lake], trace)
    drawn = [basin.own(link, trace)["link_flow"] for link in basin.pipes_from(lake)]
    return np.array([own["release"] + own["spill"], *drawn])[:, 0, step]


def nudged(basin, part, field, step, by):
    values = getattr(part, field).copy()
    values[step:] = np.maximum(values[step:] + by, 0)
    return basin.with_parts(lambda one: replace(one, **{field: values}) if one is part else one)


def checked(seed):
    """For the first step of each lake's each reason: whether its cause moved the outflow."""
    result = reservoirs.simulate(reservoirs.System(**Mixed(seed).keys()), policy="priority")
    basin = basin_of(result.system)
    if basin.members or not result.feasible:
        return
    for lake in basin.lakes:
        flags, steps = np.unique(result.dataset.reason.sel(reservoir=lake), return_index=True)
        for flag, step in zip(flags, steps, strict=True):
            reason = list(reasons_of(basin))[flag]
            part = basin.part_named(reason.part or lake)
            field = FIELDS.get(reason.cause, "")
            is_curve = getattr(part, f"{field}_curve", None)
            if getattr(part, field, None) is None or part.following(field) or is_curve:
                continue
            before = outflows(basin, lake, step)
            nudges = (nudged(basin, part, field, step, by * basin.scale) for by in (1e-4, -1e-4))
            moves = (np.abs(outflows(one, lake, step) - before).max() for one in nudges)
            yield (seed, lake, int(step), reason.label), any(move > 1e-7 * basin.scale for move in moves)


@pytest.mark.filterwarnings("ignore::reservoirs.errors.InputWarning")
def test_each_named_cause_moves_the_outflow():
    found = dict(one for seed in range(8) for one in checked(seed))
    assert len(found) > 10
    assert [case for case, has_moved in found.items() if not has_moved] == []
