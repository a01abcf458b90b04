"""The keys of a system as a whole. Those of its parts are with each part."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, field_validator

from reservoirs.core.quantities.calendars import calendar_named
from reservoirs.core.quantities.steps import step_name
from reservoirs.core.quantities.units import unit_of
from reservoirs.network.objective import Objective, parse_objective
from reservoirs.network.parts.keys import Date, Name, Section, Whole
from reservoirs.network.parts.kinds import NodeKeys
from reservoirs.network.parts.limit import LimitKeys
from reservoirs.network.parts.link import LinkKeys
from reservoirs.network.rules.keys import RuleKeys, without_gaps

FORMAT = 2  # the newest; a file that states none is format 1


class Time(Section):
    start: Date | None = Field(default=None, description="First day, or day and hour")
    end: Date | None = Field(
        default=None, description="Last day, inclusive; the step that holds it is run whole"
    )
    periods: Whole | None = Field(
        default=None, ge=1, description="Number of steps, instead of `end`; undated without `start`"
    )
    first_period: Whole = Field(default=1, ge=1, description="Number of the first step, if undated")
    step: str | None = Field(
        default=None,
        description="`hour`, `day`, `week`, `ten-day`, `month`, `year`, or a whole number of minutes, hours "
        "or days, such as `4 hours`",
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
        return None if step is None else step_name(step)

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


class Definition(Section):
    format: Whole = Field(
        default=1, ge=1, le=FORMAT, description="Version of this file format; 2 has better defaults"
    )
    name: Name = Field(default="system", description="Shown in results and plots")
    description: str = Field(
        default="", coerce_numbers_to_str=True, description="What the system is, and where its data come from"
    )
    time: Time = Field(description="The steps")
    units: Units = Field(default_factory=Units, description="Of bare numbers and of results")
    nodes: dict[Name, NodeKeys] = Field(
        min_length=1, description="Reservoirs, junctions, demands and sources, by name"
    )
    links: tuple[LinkKeys, ...] = Field(
        default=(), description="Where the water goes; a node with no link drains out"
    )
    limits: dict[Name, LimitKeys] = Field(
        default={}, description="Licences, shared capacities and blends, by name"
    )
    rules: Annotated[dict[Name, RuleKeys], AfterValidator(without_gaps)] = Field(
        default={}, description="Named values of any form, for formulas and `by` to read"
    )
    look_ahead: Literal["none", "steady", "forecast"] | None = Field(
        default=None, description="How `priority` plans for water that a link delays: `none`, as pywr; `steady` "
        "(if not given), with inflows as they are now; or `forecast`, with the inflow series read ahead",
    )  # fmt: skip
    objective: Annotated[Objective, PlainValidator(parse_objective)] | None = Field(
        default=None, description="A name, names and weights, or `{ranked: […]}`. If not given, the first that "
        "applies of `benefit`, `shortage` (in format 1, `squared_deficit`), `revenue`, `energy` and `cost`",
    )  # fmt: skip

    @field_validator("links", mode="before")
    @classmethod
    def _none_if_empty(cls, links: object) -> object:
        return () if links is None else links
