"""One lake's reason in each step, from its own limits and from what lies below it."""

from functools import cached_property
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.part import delayed
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.results.reasons.below import NONE_SHORT, Below
from reservoirs.results.reasons.flags import NO_FLAG, Cause, Flags, Reason, reasons_of
from reservoirs.results.reasons.survey import Operator, Option, Steps, Survey

_SAME_RATING = 1e-3  # of its flow: a run's losses differ a little from those that a rating was read with


class LakeInRun:
    def __init__(self, survey: Survey, lake: Reservoir, river: Below, pipes: Below) -> None:
        run = survey.run
        near = survey.near
        self._survey = survey
        self._river = river
        self._pipes = pipes
        self._written = lake
        self.lake = run.as_run(lake)
        self.storage = run.values("storage", lake.name)
        self.release = run.values("release", lake.name)
        self.spill = run.values("spill", lake.name)
        self.is_releasing = self.release > near
        self.is_empty = self.storage <= lake.storage_min + near
        self.is_full = survey.reaches(self.storage, lake.storage_max)
        drawn = sum(map(run.flow, survey.basin.pipes_from(lake.name)), np.zeros(survey.shape))
        self.is_giving = self.is_releasing | (drawn > near)
        self._is_last = np.arange(survey.shape[-1]) == survey.shape[-1] - 1
        self._short = np.minimum(river.short, pipes.short)
        self._is_wanted = (self._short < NONE_SHORT) | self.is_behind

    def _flag(self, cause: Cause) -> int:
        return self._survey.flag(cause)

    def reasons(self, is_fed: Steps, is_alone: bool, planned: Flags | int) -> Flags:
        """`is_fed` where a lake or a source above makes up what this one gives.

        `is_alone` if no other can serve what lies below it. `planned` is its need beyond a lag.
        """
        survey = self._survey
        if survey.operator is Operator.USER:
            return self._of_given_releases()
        choice = self._flag(survey.own_choice or Cause.ALLOCATION)
        options = [
            self._spilling,
            (is_fed & (self._floor != NO_FLAG), self.duty),
            # Alone, it meets a need exactly by design, wherever its storage ends.
            (
                is_alone & self.is_releasing & ~self._is_wanted & (self._own_limits == NO_FLAG),
                self._river.need,
            ),
            (True, self._floor),
            (self.is_full & self.is_giving & ~self._is_topped_up, self._flag(Cause.FULL)),
            (True, self._own_limits),
            (True, self._at_guide),
            (True, self.duty),
            (self.is_behind, self._river.barrier),
            (self.is_releasing & ~self.is_behind, planned),
            (self.is_giving, choice),
            (True, self._withheld),
            (survey.own_choice is None and is_alone, self._river.curb),
            (self._river.curb != NO_FLAG, choice),
            (self._is_wanted | (survey.own_choice is not None), choice),
        ]
        return survey.first_of(options)

    def is_for_a_need(self, reasons: Flags) -> Steps:
        """Whether it gave just what was asked from below, and so would have given more."""
        need = np.where(self.is_releasing, self._river.need, self._pipes.need)
        return np.asarray((reasons == need) & (need != NO_FLAG))

    def seen_from_above(self) -> Below:
        """`priority` draws on the lowest lake first, so those above feel a need only once this one is at a floor."""
        survey = self._survey
        if survey.operator is not Operator.PRIORITY:
            return Below()
        floor = np.where(self._is_at_zone, self._flag(Cause.ZONE), NO_FLAG)
        floor = np.where(self._is_at_final_min, self._flag(Cause.FINAL_STORAGE), floor)
        is_at_floor = self.is_empty | (floor != NO_FLAG)
        is_drawn_down = self.is_empty
        zone_short: Any = NONE_SHORT
        for zone in reversed(self.lake.zones):
            is_drawn_down = is_drawn_down | survey.reaches(zone.top, self.storage)
            zone_short = np.where(survey.reaches(self.storage, zone.top), zone_short, zone.priority)
        return Below(
            need=self.named(survey.first_of([(is_at_floor, self.duty), (True, floor)])),
            barrier=np.where(self.is_full, self._river.barrier, NO_FLAG),
            short=np.minimum(np.where(is_drawn_down, self._short, NONE_SHORT), zone_short),
            curb=survey.first_of([(self.is_empty, self._river.curb), (self.is_empty, self._pipes.curb)]),
        )

    def named(self, flags: Flags) -> Flags:
        """As another lake has them: with this one's name on what is its own."""
        known = reasons_of(self._survey.basin)
        renamed = np.arange(len(known), dtype=np.int32)
        for cause in Cause:
            if Reason(cause) in known:
                renamed[known[Reason(cause)]] = known.get(Reason(cause, self.lake.name), NO_FLAG)
        return renamed[flags]

    @cached_property
    def duty(self) -> Flags:
        """What set the outflow, leaving aside where the storage ended."""
        options = [
            (True, self._own_limits),
            (self.is_releasing, self._river.need),
            (self.is_releasing, self._at_plant_capacity),
            (~self.is_releasing, self._pipes.need),
        ]
        return self._survey.first_of(options)

    @cached_property
    def is_behind(self) -> Steps:
        """Whether it has cause of its own to let out more: water in its flood space, or a target not reached."""
        survey = self._survey
        behind = np.zeros(survey.shape, bool)
        if self.lake.guide is not None:
            behind |= ~survey.reaches(self.lake.guide, self.storage)
        if self._target is not None:
            behind |= ~survey.reaches(self.release, self._target)
        if (wanted := self._energy_target) is not None:
            behind |= (self._energy < wanted) & ~survey.makes(self._energy, wanted)
        return behind

    def _of_given_releases(self) -> Flags:
        survey = self._survey
        is_cut: Any = False
        if "cut" in survey.run.dataset:
            is_cut = survey.run.values("cut", self.lake.name) > 0
        options = [
            self._spilling,
            (is_cut & self.is_empty, self._flag(Cause.EMPTY)),
            (is_cut & self._is_at_outlet, self._flag(Cause.OUTLET)),
            (True, self._flag(Cause.SCHEDULE)),
        ]
        return survey.first_of(options)

    @property
    def _spilling(self) -> Option:
        """Beside a spillway that is not drowned, the gates still set the outflow if they are open."""
        is_spilling = (self.spill > self._survey.near) & (self.is_full | ~self.is_releasing)
        return is_spilling, self._flag(Cause.SPILL)

    @property
    def _is_topped_up(self) -> Steps:
        """A lake that a controlled link keeps full is so because of its outflow, and not the other way round."""
        survey = self._survey
        brought = sum(map(survey.run.flow, survey.basin.pipes_to(self.lake.name)), np.zeros(survey.shape))
        return np.asarray(brought > survey.near)

    @cached_property
    def _floor(self) -> Flags:
        """The storage that it was drawn down to, and no further."""
        gives_all = self.is_giving & ~self.is_full
        options = [
            (self.is_empty & (gives_all | self._is_wanted), self._flag(Cause.EMPTY)),
            (self._is_at_final_min & gives_all, self._flag(Cause.FINAL_STORAGE)),
            (self._is_at_zone & gives_all, self._flag(Cause.ZONE)),
        ]
        return self._survey.first_of(options)

    @cached_property
    def _is_at_zone(self) -> Steps:
        found = np.zeros(self._survey.shape, bool)
        for zone in self.lake.zones:
            found |= self._survey.is_at(self.storage, zone.top)
        return found

    @property
    def _is_at_final_min(self) -> Steps:
        return np.asarray(self._is_last & self._survey.is_at(self.storage, self.lake.final_min))

    @property
    def _at_guide(self) -> Flags:
        """The storage that it was brought down to, to make room."""
        survey = self._survey
        is_at_final_max = self._is_last & survey.is_at(self.storage, self.lake.final_max)
        options = [(is_at_final_max & self.is_giving, self._flag(Cause.FINAL_STORAGE))]
        if self.lake.guide is not None:
            is_at_guide = survey.is_at(self.storage, self.lake.guide)
            options.append((is_at_guide & self.is_giving, self._flag(Cause.FLOOD_SPACE)))
        return survey.first_of(options)

    @property
    def _withheld(self) -> Flags:
        """Why nothing left, where something was wanted."""
        survey = self._survey
        options: list[Option] = []
        if survey.operator is not Operator.STANDARD:
            is_under_final = self._is_last & survey.reaches(np.array(self.lake.final_min), self.storage)
            options.append((is_under_final & self._is_wanted, self._flag(Cause.FINAL_STORAGE)))
        if survey.own_choice is None:
            for zone in self.lake.zones:
                is_junior = self._is_wanted & (self._short > zone.priority)
                options.append((is_junior & survey.reaches(zone.top, self.storage), self._flag(Cause.ZONE)))
            options.append((True, self._pipes.curb))
        return survey.first_of(options)

    @cached_property
    def _own_limits(self) -> Flags:
        """Where the least and the most are one, the most counts only if more was wanted."""
        survey = self._survey
        is_wanted = (self._river.short < NONE_SHORT) | self.is_behind
        most = survey.first_of(self._upper_limits())
        least = survey.first_of(self._lower_limits())
        shared = survey.limit_reached(self.lake.name)
        options = [
            *self._targets_met(),
            (is_wanted, most),
            (self._is_wanted, shared),
            (self.is_releasing, least),
            (self.is_releasing, most),
            (self.is_giving, survey.limit_kept(self.lake.name)),
            (self.is_giving, shared),
        ]
        return survey.first_of(options)

    def _upper_limits(self) -> list[Option]:
        survey = self._survey
        options = [(self._is_at_outlet, self._flag(Cause.OUTLET))]
        if ramp := self.lake.ramp:
            options.append((survey.is_at(self._rise, ramp.changes[1]), self._flag(Cause.RAMP_UP)))
        if self.lake.yearly:
            is_reached = survey.reaches(self._released_this_year, self._yearly_corridor[1])
            options.append((is_reached, self._flag(Cause.YEARLY_MAX)))
        return options

    def _lower_limits(self) -> list[Option]:
        survey = self._survey
        least = self._release_limits[0]
        is_at_least = survey.is_at(self.release, least)
        if self.lake.ratings.least_release:
            is_at_least |= np.abs(self.release - least) <= _SAME_RATING * least
        options = [(is_at_least, self._flag(Cause.MIN_RELEASE))]
        if ramp := self.lake.ramp:
            options.append((survey.is_at(self._rise, ramp.changes[0]), self._flag(Cause.RAMP_DOWN)))
        if self.lake.yearly:
            is_reached = survey.is_at(self._released_this_year, self._yearly_corridor[0])
            options.append((is_reached, self._flag(Cause.YEARLY_MIN)))
        return options

    @cached_property
    def _release_limits(self) -> tuple[Floats, Floats]:
        return self.lake.release_limits(
            {"storage": self.storage, "release": self.release, "spill": self.spill}
        )

    @property
    def _is_at_outlet(self) -> Steps:
        most = self._release_limits[1]
        return self._survey.reaches(
            self.release, most * (1 - _SAME_RATING) if self.lake.ratings.gates else most
        )

    @cached_property
    def _rise(self) -> Floats:
        ramp = self.lake.ramp
        assert ramp
        return self.release - ramp.carry * delayed(self.release, ramp.initial or 0.0)

    @cached_property
    def _released_this_year(self) -> Floats:
        new_years = np.flatnonzero(np.diff(self._survey.basin.timeline.years)) + 1
        years = np.split(self.release, new_years, axis=-1)
        return np.concatenate([year.cumsum(axis=-1) for year in years], axis=-1)

    @cached_property
    def _yearly_corridor(self) -> tuple[Floats, Floats]:
        """As the run saw it, which could not know what its rules would come to."""
        lake = self._written
        assert lake.yearly
        return lake.yearly.corridor(self._survey.basin.timeline, lake.release_min, lake.release_max)

    @cached_property
    def _target(self) -> Floats | None:
        """Of the release. A table goes before the lake's own."""
        survey = self._survey
        if table := survey.tables.get(self.lake.name):
            starts = survey.run.starts(self.lake.name)
            return np.maximum(table.of(self.lake, starts, np.arange(survey.shape[-1])), 0)
        return self.lake.release_target if survey.heeds_targets else None

    @cached_property
    def _energy_target(self) -> Floats | None:
        power = self.lake.power_target
        is_tabled = bool(self._survey.tables.get(self.lake.name))
        if power is None or is_tabled or not self._survey.heeds_targets:
            return None
        return self._survey.energy_at(power)

    @cached_property
    def _energy(self) -> Floats:
        return self._survey.run.values("energy", self.lake.name)

    def _targets_met(self) -> list[Option]:
        survey = self._survey
        options = []
        if self._target is not None:
            cause = Cause.RELEASE_TABLE if survey.tables.get(self.lake.name) else Cause.RELEASE_TARGET
            is_met = survey.is_at(self.release, self._target)
            # A target of nothing says less than what the lake's links drew, unless it kept water from someone.
            is_met &= self.is_releasing | ~self.is_giving | (self._river.short < NONE_SHORT)
            options.append((is_met, self._flag(cause)))
        if (plant := self.lake.plant) and (wanted := self._energy_target) is not None:
            # At its capacity, a plant makes the same of any larger release.
            is_made = survey.makes(self._energy, wanted) & ~survey.makes(self._energy, plant.max_energy)
            is_flat_out = survey.is_at(self.release, plant.full_flow) & (self._energy < wanted)
            options.append((is_made, self._flag(Cause.POWER_TARGET)))
            options.append((is_flat_out & self.is_releasing, self._flag(Cause.TURBINES)))
        return options

    @property
    def _at_plant_capacity(self) -> Flags | int:
        """Under a power target, where nothing else asks for the release."""
        survey = self._survey
        plant = self.lake.plant
        wanted = self._energy_target
        if plant is None or wanted is None:
            return NO_FLAG
        is_at_capacity = survey.makes(self._energy, plant.max_energy)
        if self.lake.guide is not None:
            is_at_capacity &= self.storage < self.lake.guide
        options = [
            (is_at_capacity & survey.makes(self._energy, wanted), self._flag(Cause.POWER_TARGET)),
            (is_at_capacity & (wanted > self._energy), self._flag(Cause.TURBINES)),
        ]
        return survey.first_of(options)
