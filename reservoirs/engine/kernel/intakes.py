"""Withdrawals straight from a lake."""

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
from reservoirs.engine.layout import AVAILABLE, INFINITY, RATION, RESERVE, SEEN, STEADY, TAKEN, WATER


@stage
def _ask(run: Run, intake: Link, out: Row) -> None:
    """What the intake is to deliver: what earlier intakes left of the demand, or less if it is rationed."""
    demand, delivered = node_at(run.nodes, intake.target), intake.delivered
    fill(run, out, now(run, demand.wanted))
    for entry in range(demand.pipes_first, demand.pipes_last):
        earlier = listed_link(run, entry)
        if earlier.slot < intake.slot:
            add(run, out, arrivals(run, earlier, run.t), -1.0)
    most = decided(run, run.lakes + intake.slot) if run.rations_intakes else row(run, INFINITY)
    ration, least_share = row(run, SEEN + RATION), 0.0 if intake.rationable else 1.0
    for k in range(run.lanes):
        out[k] = max(min(out[k] * max(ration[k], least_share), most[k] * delivered), 0.0)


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
def expect_withdrawals(run: Run, lake: Node, withdrawn: Row) -> None:
    """What the intakes will take if the lake has it."""
    assume_served(run, lake)
    fill(run, withdrawn, 0.0)
    for entry in range(lake.intakes_first, lake.intakes_last):
        intake = listed_link(run, entry)
        add(run, withdrawn, arrivals(run, intake, run.t), 1.0 / intake.delivered)


@stage
def withdraw(run: Run, lake: Node, release: Row, least: Row, most: Row) -> None:
    """Serve the intakes in order. Of the release, only what is senior to an intake goes before it."""
    water, available = row(run, WATER), row(run, SEEN + AVAILABLE)
    taken, senior = row(run, TAKEN), row(run, RESERVE)
    release_min, release_max = now(run, lake.release_min), now(run, lake.release_max)
    assume_dry(run, lake)
    for entry in range(lake.intakes_first, lake.intakes_last):
        intake = listed_link(run, entry)
        need_below(run, intake.senior_first, intake.senior_last, senior, STEADY)
        _ask(run, intake, taken)
        per_delivered = 1 / intake.delivered
        for k in range(run.lanes):
            reserved = min(release[k], most[k], release_max, max(senior[k], least[k], release_min))
            taken[k] = max(min(taken[k] * per_delivered, available[k] - reserved), 0.0)
        add(run, water, taken, -1.0)
        add(run, available, taken, -1.0)
        add(run, arrivals(run, intake, run.t), taken, intake.delivered)
        record(run, run.withdrawal_row, intake.slot, taken)
