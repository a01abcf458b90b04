"""The keys of a system. This one table feeds validation, the JSON Schema and the reference page."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, field_validator

from reservoirs.errors import InputError
from reservoirs.model.objective import Objective, parse_objective
from reservoirs.quantities.calendars import calendar_named
from reservoirs.quantities.curves import Table, is_table, parse_table
from reservoirs.quantities.sampling import Quantity
from reservoirs.quantities.series import SERIES_KEYS, Series, parse_series
from reservoirs.quantities.units import split_quantity, unit_of

FORMAT = 1

STEP_NAMES = {
    "hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month", "yearly": "year", "annual": "year",
    "dekad": "ten-day", "ten_day": "ten-day", "tenday": "ten-day", "10-day": "ten-day",
}  # fmt: skip


def _series_or_table(value: object, layouts: tuple[tuple[str, ...], ...]) -> Series | Table:
    return parse_table(value, *layouts) if is_table(value) else parse_series(value)


def _constant(value: object) -> Series:
    series = parse_series(value)
    if series.form != "constant":
        raise InputError("this is one number, with or without a unit; it cannot vary in time.")
    return series


def _range(value: object) -> object:
    """A single value stands for both ends."""
    is_range = isinstance(value, Mapping) and value.keys().isdisjoint(SERIES_KEYS)
    return value if is_range or isinstance(value, BaseModel) else {"min": value, "max": value}


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _number(value: object) -> object:
    if isinstance(_plain(value), bool):
        raise InputError(f"a number is needed here, not {str(value).lower()}.")
    return _plain(value)


def _share(value: object) -> object:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        number, unit = split_quantity(value)
        return number / 100 if unit == "%" else value
    if isinstance(value := _number(value), int | float) and 1 < value <= 100:
        raise InputError(
            f"this is a share from 0 to 1. For {value:g} percent, write {value / 100:g} or {value:g}%."
        )
    return value


def _name(value: object) -> object:
    if isinstance(value, str) and (not value.strip() or any(ord(letter) < 32 for letter in value)):
        raise InputError(f"{value!r:.60} cannot be a name: it is blank, or holds a tab or a line break.")
    return _plain(value)


# The columns that each kind of curve may have.
SHAPES = (("storage", "level", "area"), ("storage", "level"), ("storage", "area"))
BY_STORAGE = (("storage", "flow"), ("level", "flow"))
BY_FLOW = (("flow", "level"),)

_varying, FIXED = PlainValidator(parse_series), PlainValidator(_constant)
_by_storage = PlainValidator(partial(_series_or_table, layouts=BY_STORAGE))
_by_flow = PlainValidator(partial(_series_or_table, layouts=BY_FLOW))

Flow = Annotated[Series, _varying, Quantity.FLOW]
Yearly = Annotated[Series, _varying, Quantity.YEARLY]
Loss = Annotated[Series, _varying, Quantity.LOSS]
Volume = Annotated[Series, _varying, Quantity.STORAGE]
FixedVolume = Annotated[Series, FIXED, Quantity.STORAGE]
Benefit = Annotated[Series, _varying, Quantity.BENEFIT]
FlowOrCurve = Annotated[Series | Table, _by_storage, Quantity.FLOW]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_share)]
Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True), BeforeValidator(_name)]
Whole = Annotated[int, Field(lt=2**31), BeforeValidator(_number)]
Flag = Annotated[bool, BeforeValidator(_plain)]
Date = Annotated[str, BeforeValidator(str)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True)


class Time(Section):
    start: Date | None = Field(default=None, description="First day, or day and hour")
    end: Date | None = Field(
        default=None, description="Last day, inclusive; the step that holds it is run whole"
    )
    periods: Whole | None = Field(
        default=None, ge=1, description="Number of steps, instead of `end`; undated without `start`"
    )
    first_period: Whole = Field(default=1, ge=1, description="Number of the first step, if undated")
    step: Literal["hour", "day", "week", "ten-day", "month", "year"] | None = Field(
        default=None, description="Length of a step; ten-day steps start on the 1st, 11th and 21st"
    )
    calendar: str = Field(default="standard", description="`standard`, `noleap`, `all_leap` or `360_day`")
    year_start: Whole = Field(
        default=1,
        ge=1,
        le=12,
        description="Month that starts the years of `release.yearly`, yearly rates and metrics",
    )

    @field_validator("step", mode="before")
    @classmethod
    def _usual_spelling(cls, step: object) -> object:
        return STEP_NAMES.get(step.lower(), step.lower()) if isinstance(step, str) else step

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, calendar: str) -> str:
        return calendar_named(calendar)


class Units(Section):
    volume: Name = Field(
        default="hm3", description="Of storage, and of flows per step; `1` for a unitless textbook case"
    )
    level: str = Field(default="m", description="Of levels and heads")
    area: str = Field(default="km2", description="Of lake areas")

    @property
    def volume_label(self) -> str:
        """Empty where volumes are bare numbers."""
        return "" if self.volume == "1" else self.volume

    @field_validator("volume", "level", "area")
    @classmethod
    def _right_dimension(cls, text: str, info: Any) -> str:
        if (info.field_name, text) != ("volume", "1"):
            unit_of(text, "length" if info.field_name == "level" else info.field_name)
        return text


class FinalStorage(Section):
    min: FixedVolume | None = Field(default=None, description="Least storage after the last step")
    max: FixedVolume | None = Field(default=None, description="Most storage after the last step")


class Storage(Section):
    initial: FixedVolume = Field(description="Storage before the first step")
    min: Volume | None = Field(
        default=None, description="Dead storage, which cannot be released; 0 if not given"
    )
    max: Volume | None = Field(
        default=None,
        description="Capacity, or a seasonal flood pool; the curve's top or unlimited if not given",
    )
    final: Annotated[FinalStorage, BeforeValidator(_range)] | None = Field(
        default=None, description="Storage after the last step: a value to meet exactly, or `{min, max}`"
    )


class YearlyRelease(Section):
    min: Yearly | None = Field(default=None, description="Least release in each year")
    max: Yearly | None = Field(default=None, description="Most release in each year")


class Release(Section):
    min: FlowOrCurve | None = Field(
        default=None, description="Least release, or a curve of it by storage at the step's start"
    )
    max: FlowOrCurve | None = Field(
        default=None, description="Most release, or a curve of it by storage at the step's start"
    )
    ramp_up: Flow | None = Field(default=None, description="Largest rise from one step to the next")
    ramp_down: Flow | None = Field(default=None, description="Largest fall from one step to the next")
    initial: Annotated[Series, FIXED, Quantity.FLOW] | None = Field(
        default=None,
        description="Release before the first step, for ramping; without it the first step is free",
    )
    yearly: Annotated[YearlyRelease, BeforeValidator(_range)] | None = Field(
        default=None, description="Release in each year: a value to meet exactly, or `{min, max}`"
    )


class Plant(Section):
    efficiency: Share = Field(description="Of turbine and generator together")
    tailwater: Annotated[Series | Table, _by_flow, Quantity.LEVEL] | None = Field(
        default=None, description="Level below the dam, or a curve of it by release plus spill"
    )
    head: Annotated[Series, _varying, Quantity.LEVEL] | None = Field(
        default=None,
        description="Instead of the lake's level; any tailwater is still subtracted. Needed at a junction",
    )
    max_flow: Flow | None = Field(
        default=None, description="Most that the turbines take; the rest earns nothing"
    )
    capacity: Annotated[Series, _varying, Quantity.POWER] | None = Field(
        default=None, description="Most power"
    )
    min_level: Annotated[Series, FIXED, Quantity.LEVEL] | None = Field(
        default=None, description="Minimum power pool: no energy in a step whose mean level is lower"
    )
    price: Annotated[Series, _varying, Quantity.PRICE] | None = Field(
        default=None, description="For `revenue`"
    )


class Reservoir(Section):
    type: Literal["reservoir"]
    storage: Storage = Field(
        description="Start, limits and end target, each a volume or a level such as `3490 ft`"
    )
    release: Release = Field(default_factory=Release, description="Limits on the controlled outflow")
    inflow: Flow | None = Field(
        default=None, description="Local inflow, without what links bring; may be negative"
    )
    curve: Annotated[Table, PlainValidator(lambda value: parse_table(value, *SHAPES))] | None = Field(
        default=None, description="`storage` with `level`, `area` or both"
    )
    evaporation: Loss | None = Field(default=None, description="A volume, or a depth over the lake's area")
    rain: Loss | None = Field(default=None, description="A volume, or a depth over the lake's area")
    seepage: Annotated[Series | Table, _by_storage, Quantity.LOSS] | None = Field(
        default=None, description="Lost from the system: a volume, a depth, or a curve by mean storage"
    )
    spill: Flag = Field(
        default=True, description="Whether a full lake overflows; if false, `storage.max` is a constraint"
    )
    benefit: Benefit | None = Field(default=None, description="Per unit released")
    plant: Plant | None = Field(default=None, description="Hydropower from the release")


class Junction(Section):
    type: Literal["junction"]
    inflow: Flow | None = Field(default=None, description="Local inflow; negative for a losing reach")
    min_flow: Flow | None = Field(default=None, description="Least flow that must leave the junction")
    flood_point: Flag = Field(
        default=False, description="Whether `peak_flow` is measured here, not at the outlets"
    )
    plant: Plant | None = Field(default=None, description="Run-of-river hydropower")


class Demand(Section):
    type: Literal["demand"]
    demand: Flow = Field(description="What is asked for")
    priority: Whole = Field(default=1, ge=1, description="1 is served first; among equals, upstream first")
    return_share: Share = Field(default=0.0, description="Part of the supply that goes on downstream")
    benefit: Benefit | None = Field(default=None, description="Per unit supplied")


class Link(Section):
    source: Name = Field(alias="from", description="Upstream node")
    to: Name = Field(description="Downstream node")
    lag: Whole = Field(default=0, ge=0, description="Travel time, in steps")
    loss: Share = Field(default=0.0, lt=1, description="Part of the flow that is lost on the way")
    share: Share | None = Field(
        default=None, description="Part of the node's outflow at a split; one link may take the rest"
    )
    initial: Flow | None = Field(
        default=None, description="Flow in transit: what arrives in each of the first `lag` steps"
    )
    intake: Flag = Field(default=False, description="Straight from a lake to a demand, past the turbines")


Node = Annotated[Reservoir | Junction | Demand, Field(discriminator="type")]


class Definition(Section):
    format: Whole = Field(default=FORMAT, ge=1, le=FORMAT, description="Version of this file format")
    name: Name = Field(default="system", description="Shown in results and plots")
    description: str = Field(
        default="", coerce_numbers_to_str=True, description="What the system is, and where its data come from"
    )
    time: Time = Field(description="The steps")
    units: Units = Field(default_factory=Units, description="Of bare numbers and of results")
    nodes: dict[Name, Node] = Field(min_length=1, description="Reservoirs, junctions and demands, by name")
    links: tuple[Link, ...] = Field(
        default=(), description="Where the water goes; a node with no link drains out"
    )
    objective: Annotated[Objective, PlainValidator(parse_objective)] | None = Field(
        default=None, description="A name, or names and weights; if not given, the first that applies of `benefit`, "
        "`squared_deficit`, `revenue` and `energy`",
    )  # fmt: skip

    @field_validator("links", mode="before")
    @classmethod
    def _none_if_empty(cls, links: object) -> object:
        return () if links is None else links
