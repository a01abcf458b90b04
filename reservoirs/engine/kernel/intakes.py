"""Withdrawals straight from a lake."""

from math import inf

from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.memory import (
    Link,
    Node,
    Row,
    Run,
    arrivals,
    decided,
    listed_link,
    node_at,
    now,
    row,
)
from reservoirs.engine.kernel.needs import need_below
from reservoirs.engine.kernel.rows import add, fill, record
from reservoirs.engine.layout import AVAILABLE, INFINITY, RATION, REPAIR, RESERVE, SEEN, TAKEN, WATER


@stage
def _ask(run: Run, intake: Link, out: Row) -> None:
    """What the intake is to deliver: what earlier intakes left of the demand, or less if that was decided."""
    demand, delivered = node_at(run.nodes, intake.target), intake.delivered
    fill(run, out, now(run, demand.wanted))
    for entry in range(demand.pipes_first, demand.pipes_last):
        earlier = listed_link(run, entry)
        if earlier.slot < intake.slot:
            add(run, out, arrivals(run, earlier, run.t), -1.0)
    most = decided(run, run.lakes + intake.slot) if run.rations_intakes else row(run, INFINITY)
    for k in range(run.lanes):
        out[k] = max(min(out[k], most[k] * delivered), 0.0)


@inlined
def assume_served(run: Run, lake: Node) -> None:
    """Put full withdrawals on the lake's intakes, so that their return flows can be planned for."""
    for entry in range(lake.intakes_first, lake.intakes_last):
        intake = listed_link(run, entry)
        _ask(run, intake, arrivals(run, intake, run.t))


@inlined
def assume_dry(run: Run, lake: Node) -> None:
    for entry in range(lake.intakes_first, lake.intakes_last):
        fill(run, arrivals(run, listed_link(run, entry), run.t), 0.0)


@stage
def withdraw(run: Run, lake: Node, wish: Row, least: Row, most: Row) -> None:
    """Serve the intakes in order. Of the release, only what is senior to an intake goes before it."""
    water, available, ration = row(run, WATER), row(run, SEEN + AVAILABLE), row(run, SEEN + RATION)
    taken, senior = row(run, TAKEN), row(run, RESERVE)
    release_min, release_max = now(run, lake.release_min), now(run, lake.release_max)
    raised_to = inf if run.mode >= REPAIR else 0.0  # a given release is never raised to its minimum
    assume_dry(run, lake)
    for entry in range(lake.intakes_first, lake.intakes_last):
        intake = listed_link(run, entry)
        need_below(run, intake.senior_first, intake.senior_last, senior, False)
        _ask(run, intake, taken)
        per_delivered, least_share = 1 / intake.delivered, 0.0 if intake.rationable else 1.0
        for k in range(run.lanes):
            floor = max(least[k], release_min)
            planned = min(max(wish[k], min(floor, raised_to)), most[k], release_max)
            spare = available[k] - min(planned, max(senior[k], floor))
            taken[k] = max(min(taken[k] * per_delivered * max(ration[k], least_share), spare), 0.0)
        add(run, water, taken, -1.0)
        add(run, available, taken, -1.0)
        add(run, arrivals(run, intake, run.t), taken, intake.delivered)
        record(run, run.withdrawal_row, intake.slot, taken)
