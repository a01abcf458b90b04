"""A reservoir: its step, and the same as a program's rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reservoirs.engine.kernel.plan import Amount, Value, lesser
from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.parts.curves import look_up
from reservoirs.parts.junction import inflow_met
from reservoirs.parts.node import Flows, Margin, Node, Rows, Step, Variable, delayed, mean_text
from reservoirs.parts.plant import Plant
from reservoirs.parts.reservoir import balance as rules
from reservoirs.parts.reservoir.losses import Losses
from reservoirs.parts.reservoir.ramp import Ramp
from reservoirs.parts.reservoir.ranges import storage_range
from reservoirs.parts.reservoir.yearly import YearlyLimits
from reservoirs.quantities.curves import Curve, FlowCurve
from reservoirs.quantities.timeline import Floats, Timeline

_DIMS = "reservoir", "time"
_OVER = "is exceeded by"


@dataclass(frozen=True)
class Pool:
    """What a decider is shown of a lake, in a step."""

    start: Value
    inflow: Amount  # local, and by links
    water: Amount  # all that the step has
    available: Amount  # what can leave it
    least: Amount  # of the release
    most: Amount
    last_release: Value
    year_release: Value  # so far


@dataclass(frozen=True, eq=False)
class Reservoir(Node):
    initial: float
    storage_min: Floats
    storage_max: Floats
    final_min: float
    final_max: float
    release_min: Floats
    release_max: Floats
    release_min_curve: FlowCurve | None
    release_max_curve: FlowCurve | None
    ramp: Ramp | None
    yearly: YearlyLimits | None
    inflow: Floats
    level: Curve | None
    area: Curve | None
    losses: Losses | None
    spills: bool
    benefit: Floats | None
    plant: Plant | None

    kind = "reservoir"
    variables: ClassVar = {
        "release": Variable(_DIMS, "volume", "controlled release", True),
        "spill": Variable(_DIMS, "volume", "overflow from a full reservoir", True),
        "inflow": Variable(_DIMS, "volume", "local inflow", True),
        "upstream_inflow": Variable(_DIMS, "volume", "inflow brought by links", True),
        "storage": Variable(_DIMS, "volume", "storage at the end of the step"),
        "level": Variable(_DIMS, "level", "water level at the end of the step"),
        "evaporation": Variable(_DIMS, "volume", "evaporation", True),
        "rain": Variable(_DIMS, "volume", "rain on the lake", True),
        "seepage": Variable(_DIMS, "volume", "seepage", True),
        "energy": Variable(_DIMS, "energy", "hydropower", True),
        "cut": Variable(_DIMS, "volume", "part of the given release that could not be made", True),
        "water_value": Variable(_DIMS, None, "improvement in the objective from one more unit of inflow"),
    }
    limits: ClassVar = {
        "release.min": ("minimum release", "lacks"),
        "release.max": ("maximum release", _OVER),
        "release.ramp_up": ("limit on raising the release", _OVER),
        "release.ramp_down": ("limit on lowering the release", _OVER),
        "release.yearly.min": ("least yearly release", "lacks"),
        "release.yearly.max": ("most yearly release", _OVER),
        "storage.min": ("minimum storage", "lacks"),
        "storage.max": ("maximum storage", _OVER),
        "storage.final.min": ("final storage", "lacks"),
        "storage.final.max": ("final storage", _OVER),
        "plant.max_flow": ("turbine flow", _OVER),
        "plant.capacity": ("plant capacity", _OVER),
    }

    def pool(self, step: Step, inflow: Amount) -> Pool:
        plan, start = step.plan, step.storages[self.name]
        water, available = start + inflow, np.inf
        if step.cuts:
            loss = self.losses.step(plan, start, self.storage_min) if self.losses else 0.0
            water, available = plan.apply(rules.at_hand, start, inflow, loss, self.storage_min)
        least, most = (
            look_up(plan, limit.curve, start, 1.0, limit.durations) if limit else series
            for limit, series in (
                (self.release_min_curve, self.release_min),
                (self.release_max_curve, self.release_max),
            )
        )
        before = plan.state((self.ramp.initial if self.ramp else None) or 0.0)
        return Pool(start, inflow, water, available, least, most, before, plan.state(0.0))

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows:
        plan, local = step.plan, step.inflows[self.name]
        pool = self.pool(step, sum(rivers, local))
        wish, draws = step.decider.release(self, pool)
        water, available, drawn = pool.water, pool.available, {}
        for link, draw in draws.items():
            drawn[link] = taken = plan.apply(lesser, draw, available)
            water, available = water - taken, available - taken
        release = plan.apply(rules.release_made, wish, available, pool.most)
        crest = self.storage_max if self.spills else np.inf
        loss = self._loss(step, pool.start, water - release, crest)
        end, spill, outflow = plan.apply(
            rules.balance, water, release, loss, crest, 0.0 if step.cuts else -np.inf
        )
        plan.carry(pool.start, end)
        self._audit(step, pool, release, end, loss)

        upstream, mean = sum(rivers, 0.0), plan.apply(rules.mean_of, pool.start, end)
        if (self.inflow < 0).any():
            local = plan.apply(inflow_met, local, pool.start + upstream)
        flows = {"outflow": outflow, "drawn": drawn, "release": release, "spill": spill, "storage": end}
        flows |= {"inflow": local, "upstream_inflow": upstream}
        if self.losses:
            flows |= self.losses.itemised(plan, mean, end, loss)
        if self.plant:
            flows["energy"] = self.plant.step(step, release, outflow, mean)
        return flows

    def _loss(self, step: Step, start: Value, left: Value, crest: Amount) -> Amount:
        if not self.losses:
            return 0.0
        loss = self.losses.step(step.plan, start, left, 1.0)
        reached = step.plan.apply(rules.crest_if_spilling, left, loss, crest)
        met: Amount = step.plan.apply(
            rules.loss_met, loss, reached, self.losses.step(step.plan, start, reached), left
        )
        return met

    def _audit(self, step: Step, pool: Pool, release: Value, end: Value, loss: Amount) -> None:
        """Eqs. 16, 17 and 19."""
        bottom, before = self.storage_min, delayed(self.storage_min, np.inf)
        if self.release_min_curve or self.release_min.any():
            step.require(release, low=pool.least)
        if not step.cuts:
            step.require(end, bottom, self.storage_max)
        elif not self.spills:
            step.require(end, high=self.storage_max)
        if step.cuts and (bottom > before).any():
            step.require(
                step.plan.apply(rules.unexcused, pool.start, end, before, bottom, pool.inflow, loss), high=0.0
            )
        if self.final_min > -np.inf or self.final_max < np.inf:
            step.require(end, self.final_min, self.final_max, since=len(bottom) - 1)
        if self.ramp:
            self.ramp.step(step, pool.last_release, release)
        if self.yearly:
            self.yearly.step(step, pool.year_release, release)

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows:
        program, name, strict, inflow = (
            rows.program,
            self.name,
            not rows.program.elastic,
            arriving + self.inflow,
        )
        drawn = rows.decider.draws(self)
        withdrawn = sum(drawn.values(), rows.nothing)
        losses = self.losses.range if self.losses else (rows.nothing.constant,) * 2
        key = "range", name, strict, hash(inflow.low.tobytes()), hash(inflow.high.tobytes())
        if key not in rows.memo:
            top = self.storage_max if self.spills or strict else np.full(len(inflow), np.inf)
            rows.memo[key] = storage_range(
                self.initial, (self.storage_min, top), inflow, losses, self.release_min, strict
            )
        storage = program.column(rows.memo[key][0], rows.memo[key][1], rows.seen("storage", name))
        start = storage.delayed(np.array([self.initial]))
        mean, water = (start + storage) * 0.5, program.positive(start + inflow)
        loss = self.losses.rows(program, name, mean) if self.losses else rows.nothing
        most_out = np.maximum(water.high - losses[0] - self.storage_min, 0)
        release, least = self._release_rows(rows, start, most_out)

        spill, crest = rows.nothing, np.minimum(self.storage_max, storage.high + program.volume)
        if self.spills:
            spill = program.column(
                0.0, water.high - losses[0] - release.low - crest, rows.seen("spill", name)
            )
            if spill.high.any():
                program.either(spill, crest - storage)
        else:
            program.limit(name, "storage.max", crest - storage)  # Eq. 17
        left = water - withdrawn - release - spill - loss
        unmet = np.minimum(loss.high - water.low, np.where(storage.low > 0, 0, np.inf))
        if (unmet > 0).any():  # losses stop when the lake is empty
            shortage = program.column(0.0, unmet, np.maximum((storage - left).value, 0))
            program.either(shortage, storage + release + withdrawn)
            left = left + shortage
        rows.balances[name] = program.require(storage - left, 0.0, 0.0)  # Eq. 15

        above_min = self._storage_rows(rows, storage, release + withdrawn, inflow, loss)
        if self.ramp:
            self.ramp.rows(program, name, release)
        if self.yearly:
            self.yearly.rows(program, name, rows.timeline, release)
        outflow = (release + spill).known_within(0.0, most_out)
        flows: dict[str, Any] = {"outflow": outflow, "drawn": drawn, "release": release, "spill": spill}
        flows |= {"storage": storage, "above_min": above_min, "least_release": least}
        rows.decider.settled(self, flows)
        return flows | {"energy": self.plant and self.plant.rows(rows, self, release, outflow, mean)}

    def _release_rows(self, rows: Rows, start: Expression, most_out: Floats) -> tuple[Expression, Expression]:
        """Eq. 16. A minimum that is out of reach must show as a broken row, so the column leaves it room."""
        program, name, most = rows.program, self.name, np.minimum(self.release_max, most_out)
        low = np.minimum(self.release_min, most) * (not program.elastic)
        release, least = program.column(low, most, rows.seen("release", name)), fixed(self.release_min)
        if limit := self.release_min_curve:
            least = (
                program.curve(start, limit.curve, f"the least release of {name}, a curve") * limit.durations
            )
        program.limit(name, "release.min", release - least)
        if limit := self.release_max_curve:
            outlet = (
                program.curve(start, limit.curve, f"the most release of {name}, a curve") * limit.durations
            )
            program.require(outlet - release, low=0.0)
        return release, least

    def _storage_rows(
        self, rows: Rows, storage: Expression, let_out: Expression, inflow: Expression, loss: Expression
    ) -> Expression:
        """Returns the storage above the minimum."""
        program, name, bottom = rows.program, self.name, self.storage_min
        above_min = program.positive(storage - bottom)
        if (storage.low < bottom).any():
            below = (above_min - storage + bottom).known_within(0.0, bottom - storage.low)
            program.either(below, let_out)
            if (rises := np.diff(bottom, prepend=np.inf) > 0).any():
                excused = below.delayed(np.zeros(1)) + program.positive(loss) + program.positive(-inflow)
                program.limit(name, "storage.min", excused - below, rises)
        last = np.arange(len(storage)) == len(storage) - 1
        if np.isfinite(self.final_min):
            program.limit(name, "storage.final.min", storage - self.final_min, last)  # Eq. 19
        if np.isfinite(self.final_max):
            program.limit(name, "storage.final.max", self.final_max - storage, last)
        return above_min

    def derived(self, run: Mapping[str, Floats]) -> dict[str, Floats]:
        return {"level": self.level(run["storage"])} if self.level else {}

    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        return run["release"] + run["spill"]

    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        signs = {"inflow": 1, "rain": 1, "evaporation": -1, "seepage": -1}
        yield from ((sign, run[name]) for name, sign in signs.items() if name in run)
        change = np.empty_like(storage := run["storage"])
        change[..., 0] = storage[..., 0] - self.initial
        np.subtract(storage[..., 1:], storage[..., :-1], out=change[..., 1:])
        yield -1, change

    def release_limits(self, storage: Floats) -> tuple[Floats, Floats]:
        """The least and most release of each step, given the storages that a run went through."""
        start = delayed(storage, self.initial)

        def limit(series: Floats, curve: FlowCurve | None) -> Floats:
            return curve.curve(start) * curve.durations if curve else series

        return limit(self.release_min, self.release_min_curve), limit(
            self.release_max, self.release_max_curve
        )

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        storage, release = run["storage"], run["release"]
        least, most = self.release_limits(storage)
        yield "release.min", np.where(least > 0, release - least, np.inf)
        yield "release.max", most - release
        yield "storage.max", self.storage_max - storage
        # Below the minimum by evaporation or a losing reach alone is no breach.
        below = np.maximum(self.storage_min - storage, 0)
        loss = run.get("evaporation", 0) + run.get("seepage", 0) - run.get("rain", 0)
        excused = (
            delayed(below, np.inf)
            + np.maximum(loss, 0)
            + np.maximum(-run["inflow"] - run["upstream_inflow"], 0)
        )
        yield "storage.min", np.where(below > 0, np.minimum(excused - below, 0), storage - self.storage_min)
        last = np.where(np.arange(len(timeline)) == len(timeline) - 1, storage, np.nan)
        yield "storage.final.min", last - self.final_min
        yield "storage.final.max", self.final_max - last
        if self.ramp:
            yield from self.ramp.margins(release)
        if self.yearly:
            yield from self.yearly.margins(release, timeline)
        if self.plant:
            yield from self.plant.margins(release, run["energy"])

    def facts(self) -> list[str]:
        top = self.storage_max.max()
        storage = f"{self.storage_min.min():,.6g} to {top:,.6g}" if np.isfinite(top) else "unlimited"
        facts = [f"inflow {mean_text(self.inflow)}"] * bool(self.inflow.any()) + ["plant"] * bool(self.plant)
        return [f"storage {storage}", f"starting at {self.initial:,.6g}", *facts]
