"""A reservoir: its step, and the same as a program's rows."""

import operator
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.plan import Amount, Value, greater, lesser, same
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.curves import Curve, FlowCurve
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.parts.contexts import Allotment, Rows, Step, excess
from reservoirs.network.parts.features import Feature, Use, used
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.junction import inflow_met
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Margin, Variable, delayed, mean_text
from reservoirs.network.parts.plant import Plant
from reservoirs.network.parts.power_target import flow_for_power
from reservoirs.network.parts.reservoir import balance as equations
from reservoirs.network.parts.reservoir.allotting import allotted
from reservoirs.network.parts.reservoir.envelopes import cap_gates, force_spillway
from reservoirs.network.parts.reservoir.losses import Losses
from reservoirs.network.parts.reservoir.ramp import Ramp
from reservoirs.network.parts.reservoir.ranges import storage_range
from reservoirs.network.parts.reservoir.ratings import Rating
from reservoirs.network.parts.reservoir.yearly import YearlyLimits
from reservoirs.network.parts.state import Carried, StateVariable

_DIMS = "reservoir", "time"
_OVER = "is exceeded by"


@dataclass(frozen=True, eq=False)
class Zone:
    top: Floats
    priority: float  # just after the demands of the priority that it was given


class Ratings(NamedTuple):
    """The curves of a lake's outflow that hold all through a step."""

    least_release: Rating | None
    gates: Rating | None
    spillway: Rating | None


@dataclass(frozen=True)
class ReservoirState:
    """What a decider is shown of a lake, in a step."""

    start: Value
    inflow: Amount  # local, and by links
    water: Amount  # all that the step has
    available: Amount  # what can leave it
    least: Amount  # of the release
    most: Amount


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
    spillway: FlowCurve | None = None
    is_continuous: bool = False  # whether the curves of its release hold all through a step
    guide: Floats | None = None
    zones: tuple[Zone, ...] = ()  # from the bottom up
    storage_worth: Floats | None = None
    last_inflow: float = 0.0
    release_target: Floats | None = None
    power_target: Floats | None = None  # MW

    kind = "reservoir"
    variables: ClassVar = {
        "release": Variable(_DIMS, "volume", "controlled release", True),
        "spill": Variable(
            _DIMS, "volume", "overflow from a full reservoir, and flow over its spillway", True
        ),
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

    @property
    def claims(self) -> tuple[float, ...]:
        return tuple(zone.priority for zone in self.zones)

    @property
    def zone_keys(self) -> list[str]:
        """Those of the zones' tops, as values that may follow the run."""
        return [f"zones.{number}" for number in range(len(self.zones))]

    def given(self, key: str) -> Any:
        return self.zones[self.zone_keys.index(key)].top if key in self.zone_keys else super().given(key)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        tops = (values.get(key, zone.top) for key, zone in zip(self.zone_keys, self.zones, strict=True))
        zones = tuple(Zone(top, zone.priority) for top, zone in zip(tops, self.zones, strict=True))
        return super().with_values(
            {key: values[key] for key in values if key not in self.zone_keys} | {"zones": zones}
        )

    def is_counted(self, measured: Collection[str]) -> bool:
        """Whether it matters, beyond the outlet's capacity, if water leaves as release or as spill."""
        return bool(self.ramp or self.yearly or self.benefit is not None or self.name in measured)

    @property
    def limits_flow(self) -> bool:
        return (
            self.has_minimum or bool(self.ramp or self.yearly) or self.final_min > -np.inf or not self.drains
        )

    @property
    def is_dead_end(self) -> bool:
        """One that does not drain has no outlet to let water out by."""
        return False

    def river_flow(self, run: Mapping[str, Floats], drawn: Iterable[Floats]) -> Floats:
        return self.outflow(run)

    @property
    def has_minimum(self) -> bool:
        return bool(self.release_min_curve or self.release_min.any() or self.following("release_min"))

    @cached_property
    def ratings(self) -> Ratings:
        limits = (
            self.storage_min,
            self.storage_max if self.spills else np.full(self.storage_max.shape, np.inf),
        )
        least, most = (
            Rating(curve, self.spillway, *limits) if curve and self.is_continuous else None
            for curve in (self.release_min_curve, self.release_max_curve)
        )
        return Ratings(least, most, Rating(None, self.spillway, *limits) if self.spillway else None)

    def early_loss(self, step: Step) -> Amount:
        """Ratings take the losses to stay as they are at the step's start."""
        start = step.storages[self.name]
        return self.losses.step(step.plan, start, start) if self.losses else 0.0

    def release_range(self, step: Step, net: Amount) -> tuple[Amount, Amount]:
        """The least and the most, given the inflow less the draws."""
        plan = step.plan
        start = step.storages[self.name]
        ends = []
        curves = {"release_min": self.release_min_curve, "release_max": self.release_max_curve}
        for (key, limit), rating in zip(curves.items(), self.ratings, strict=False):
            if rating:
                ends.append(rating.step(plan, start, net - self.early_loss(step)))
            else:
                ends.append(
                    look_up(plan, limit.curve, start, 1.0, limit.durations)
                    if limit
                    else step.value(self, key)
                )
        return plan.apply(lesser, *ends) if self.ratings.least_release else ends[0], ends[1]

    def release_for(self, step: Step, outflow: Amount, net: Amount) -> Amount:
        """The least release that gives that outflow, with what the spillway passes."""
        if not (spillway := self.ratings.spillway):
            return outflow
        return spillway.release_for(step.plan, outflow, step.storages[self.name], net - self.early_loss(step))

    def outflow_added_by(self, step: Step, release: Amount, net: Amount) -> Amount:
        """An allocation counts a release as what it adds to the outflow, as it lowers a spillway's."""
        if not (spillway := self.ratings.spillway):
            return release
        start = step.storages[self.name]
        net = net - self.early_loss(step)
        return release + spillway.step(step.plan, start, net - release) - spillway.step(step.plan, start, net)

    def release_for_power(self, step: Step, net: Amount) -> Amount:
        """That which meets its plant's target, given the inflow less the draws."""
        assert self.plant
        plan = step.plan
        start = step.storages[self.name]
        water = start + net - self.early_loss(step)

        def setting(release: Amount) -> tuple[Amount, Amount]:
            added = self.outflow_added_by(step, release, net)
            unaided = self.ratings.spillway.step(plan, start, water - start) if self.ratings.spillway else 0.0
            end = plan.apply(
                lesser, plan.apply(greater, water - added - unaided, self.storage_min), self.storage_max
            )
            return plan.apply(greater, release, water - end), (start + end) * 0.5

        return flow_for_power(step, self.plant, step.value(self, "power_target"), setting)

    def last_release(self, step: Step) -> Value:
        return step.state(self, Carried.LAST_RELEASE)

    def year_release(self, step: Step) -> Value:
        return step.state(self, Carried.YEAR_RELEASE)

    def lake_state(self, step: Step, inflow: Amount) -> ReservoirState:
        plan = step.plan
        start = step.storages[self.name]
        water = start + inflow
        available = np.inf
        if step.cuts:
            loss = self.losses.step(plan, start, self.storage_min) if self.losses else 0.0
            water, available = plan.apply(equations.at_hand, start, inflow, loss, self.storage_min)
        return ReservoirState(start, inflow, water, available, *self.release_range(step, inflow))

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows[Amount]:
        plan = step.plan
        local = step.inflows[self.name]
        lake_state = self.lake_state(step, sum(rivers + pipes, local))
        wish, draws = step.decider.release(self, lake_state)
        drawn, available = step.draw(draws, lake_state.available)
        water, net = (
            reduce(operator.sub, drawn.values(), amount) for amount in (lake_state.water, lake_state.inflow)
        )
        least, most = (
            self.release_range(step, net)
            if drawn and any(self.ratings)
            else (lake_state.least, lake_state.most)
        )
        if self.ratings.least_release:  # such a minimum flows whether or not it is wanted
            wish = plan.apply(greater, wish, least)
        passed = release = plan.apply(equations.release_made, wish, available, most)
        if spillway := self.ratings.spillway:
            over = spillway.step(plan, lake_state.start, net - release - self.early_loss(step))
            passed = release + (over := plan.apply(lesser, over, available - release))
        crest = self.storage_max if self.spills else np.inf
        loss = self._loss(step, lake_state.start, water - passed, crest)
        end, spill, outflow = plan.apply(
            equations.balance, water, passed, loss, crest, 0.0 if step.cuts else -np.inf
        )
        step.carry(lake_state.start, end)
        # As a copy, which costs nothing in a run that does not read it.
        step.carry(step.state(self, Carried.LAST_INFLOW), plan.apply(same, lake_state.inflow))
        self._audit(step, lake_state, release, end, loss)

        upstream = sum(rivers + pipes, 0.0)
        mean = plan.apply(equations.mean_of, lake_state.start, end)
        if (self.inflow < 0).any():
            local = plan.apply(inflow_met, local, lake_state.start + upstream)
        flows = Flows({"outflow": outflow, "release": release, "storage": end}, drawn=drawn)
        flows.update(mean_storage=mean, inflow=local, upstream_inflow=upstream)
        flows["spill"] = spill + over if spillway else spill
        flows["measured"] = sum(drawn.values(), release)
        flows.shortfalls = [plan.apply(excess, end, step.value(self, key), np.inf) for key in self.zone_keys]
        if self.benefit is not None:
            flows["benefit"] = release * step.value(self, "benefit")
        if self.losses:
            flows.update(self.losses.itemised(plan, mean, end, loss))
        if self.plant:
            flows["energy"] = self.plant.step(step, release, outflow, mean)
        return flows

    def _loss(self, step: Step, start: Value, left: Value, crest: Amount) -> Amount:
        if not self.losses:
            return 0.0
        loss = self.losses.step(step.plan, start, left, 1.0)
        reached = step.plan.apply(equations.crest_if_spilling, left, loss, crest)
        met: Amount = step.plan.apply(
            equations.loss_met, loss, reached, self.losses.step(step.plan, start, reached), left
        )
        return met

    def _audit(
        self, step: Step, lake_state: ReservoirState, release: Value, end: Value, loss: Amount
    ) -> None:
        """Eqs. 16, 17 and 19."""
        bottom = self.storage_min
        before = delayed(self.storage_min, np.inf)
        if self.has_minimum and not self.ratings.least_release:
            step.require(release, low=lake_state.least)
        if not step.cuts:
            step.require(end, bottom, self.storage_max)
        elif not self.spills:
            step.require(end, high=self.storage_max)
        if step.cuts and (bottom > before).any():
            step.require(
                step.plan.apply(
                    equations.unexcused, lake_state.start, end, before, bottom, lake_state.inflow, loss
                ),
                high=0.0,
            )
        if self.final_min > -np.inf or self.final_max < np.inf:
            step.require(end, self.final_min, self.final_max, since=len(bottom) - 1)
        if self.ramp:
            self.ramp.step(step, self.last_release(step), release)
        if self.yearly:
            self.yearly.step(step, self.year_release(step), release)

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows[Expression]:
        program = rows.program
        name = self.name
        strict = not rows.program.elastic
        inflow = arriving + piped + self.inflow
        drawn = rows.decider.draws(self)
        withdrawn = sum(drawn.values(), rows.nothing)
        losses = self.losses.range if self.losses else (rows.nothing.constant,) * 2
        key = name, strict, hash(inflow.low.tobytes()), hash(inflow.high.tobytes())
        if key not in rows.storage_ranges:
            top = self.storage_max if self.spills or strict else np.full(len(inflow), np.inf)
            rows.storage_ranges[key] = storage_range(
                self.initial, (self.storage_min, top), inflow, losses, self.release_min, strict
            )
        storage = program.column(*rows.storage_ranges[key], rows.seen("storage", name))
        start = storage.delayed(np.array([self.initial]))
        mean = (start + storage) * 0.5
        water = program.positive(start + inflow)
        loss = self.losses.rows(program, name, mean) if self.losses else rows.nothing
        most_out = np.maximum(water.high - losses[0] - self.storage_min, 0)
        net = (
            inflow
            - withdrawn
            - (self.losses.rows(program, name, start) if self.losses and any(self.ratings) else 0.0)
        )
        release, least = self._release_rows(rows, start, storage, net, most_out)
        over = rows.nothing
        if spillway := self.ratings.spillway:
            over = spillway.rows(program, start, storage, net - release, f"the spillway of {name}")
            give = losses[1] - np.minimum(losses[0], 0) + np.maximum(-self.inflow, 0)
            force_spillway(program, spillway, start, storage, net - release, give)

        spill = rows.nothing
        crest = np.minimum(self.storage_max, storage.high + program.volume)
        if self.spills:
            spill = program.column(
                0.0,
                water.high - losses[0] - release.low - crest,
                np.maximum(rows.seen("spill", name) - over.value, 0),
            )
            if spill.high.any():
                program.either(spill, crest - storage, is_loose=True)
        else:
            program.limit(name, "storage.max", crest - storage)  # Eq. 17
        left = water - withdrawn - release - spill - over - loss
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
        outflow = (release + spill + over).known_within(0.0, most_out)
        flows = Flows(
            {"outflow": outflow, "release": release, "spill": spill, "storage": storage}, drawn=drawn
        )
        flows.update(
            above_min=above_min, least_release=least, mean_storage=mean, measured=release + withdrawn
        )
        flows.shortfalls = [program.at_least(rows.value(self, key) - storage) for key in self.zone_keys]
        if rows.counts(self, "benefit"):
            flows["benefit"] = rows.priced(self, "benefit", release)
        if self.guide is not None:
            flows["flood_storage"] = program.at_least(storage - rows.value(self, "guide"))
        if name in rows.starts:
            program.require(rows.starts[name] - start, 0.0, 0.0)
        rows.decider.settled(self, flows)
        if self.plant and (energy := self.plant.rows(rows, self, release, outflow, mean)) is not None:
            flows["energy"] = energy
        return flows

    def _release_rows(
        self, rows: Rows, start: Expression, end: Expression, net: Expression, most_out: Floats
    ) -> tuple[Expression, Expression]:
        """Eq. 16. A minimum that is out of reach must show as a broken row, so the column leaves it room."""
        program = rows.program
        name = self.name
        most = np.minimum(self.release_max, most_out)
        if gates := self.ratings.gates and self.release_max_curve:
            most = np.minimum(most, gates.curve.y.max() * gates.durations)
        low = np.minimum(self.release_min, most) * (not program.elastic)
        release = program.column(low, most, rows.seen("release", name))

        def limit(curve: FlowCurve | None, rating: Rating | None, word: str) -> Expression | None:
            what = f"the {word} release of {name}, a curve"
            if rating:
                return rating.rows(program, start, end, net, what)
            return program.curve(start, curve.curve, what) * curve.durations if curve else None

        least = limit(self.release_min_curve, self.ratings.least_release, "least") or rows.value(
            self, "release_min"
        )
        program.limit(name, "release.min", release - least)
        if outlet := limit(self.release_max_curve, self.ratings.gates, "most"):
            program.require(outlet - release, low=0.0)
            if gates:
                cap_gates(program, gates, start, net, release)
        elif self.following("release_max"):
            program.require(rows.value(self, "release_max", most) - release, low=0.0)
        return release, least

    def _storage_rows(
        self, rows: Rows, storage: Expression, let_out: Expression, inflow: Expression, loss: Expression
    ) -> Expression:
        """Returns the storage above the minimum."""
        program = rows.program
        name = self.name
        bottom = self.storage_min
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

    def allot(self, allot: Allotment, arriving: Sum, piped: Sum, drawn: Sum) -> Flows[Sum]:
        return allotted(self, allot, arriving + piped, drawn)

    def features(self) -> list[Use]:
        own = {
            Feature.ZONES: self.zones,
            Feature.TARGET: self.release_target is not None or self.power_target is not None,
            Feature.GUIDE: self.guide is not None,
            Feature.WORTH: self.storage_worth is not None,
            Feature.MOST_FINAL_STORAGE: self.final_max < np.inf,
            Feature.RAMP: self.ramp,
            Feature.YEARLY_RELEASE: self.yearly,
            Feature.RELEASE_BENEFIT: self.benefit is not None,
            Feature.SPILLWAY: self.spillway,
            Feature.GATE_RATING: self.is_continuous and (self.release_min_curve or self.release_max_curve),
            Feature.NEGATIVE_INFLOW: (self.inflow < 0).any(),
        }
        return super().features() + used(self.name, own)

    def state_variables(self) -> list[StateVariable]:
        name = self.name
        variables = [
            StateVariable(name, Carried.STORAGE, (self.initial,), "storage.initial"),  # Eq. 18
            StateVariable(name, Carried.LAST_INFLOW, (self.last_inflow,), "last_inflow"),
        ]
        if self.ramp:
            before = self.ramp.initial or 0.0
            variables.append(StateVariable(name, Carried.LAST_RELEASE, (before,), "release.initial"))
        if self.yearly:
            variables.append(StateVariable(name, Carried.YEAR_RELEASE, (0.0,)))
        return variables

    def shortfalls(self, run: Mapping[str, Floats]) -> list[Floats]:
        return [np.maximum(zone.top - run["storage"], 0) for zone in self.zones]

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

    def release_limits(
        self, run: Mapping[str, Floats], continuous: bool | None = None
    ) -> tuple[Floats, Floats]:
        """The least and most release of each step of a run, with the curves read as the lake has it or as asked."""
        storage = run["storage"]
        lake = self if continuous is None else replace(self, is_continuous=continuous)
        start = delayed(storage, self.initial)
        ends = []
        limits = (self.release_min, self.release_min_curve), (self.release_max, self.release_max_curve)
        for (series, curve), rating in zip(limits, lake.ratings, strict=False):
            if rating:
                ends.append(rating.of(start, storage - start + run["release"] + run["spill"]))
            else:
                ends.append(curve.curve(start) * curve.durations if curve else series)
        return ends[0], ends[1]

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        storage = run["storage"]
        release = run["release"]
        least, most = self.release_limits(run)
        # The physics keeps ratings, and a run's losses differ a little from those that they were read with.
        least, most = (
            keep(end, release) if rating else end
            for end, rating, keep in zip((least, most), self.ratings, (np.minimum, np.maximum), strict=False)
        )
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
        facts = [f"storage {storage}", f"starting at {self.initial:,.6g}"]
        if self.inflow.any():
            facts.append(f"inflow {mean_text(self.inflow)}")
        if self.plant:
            facts.append("plant")
        return facts
