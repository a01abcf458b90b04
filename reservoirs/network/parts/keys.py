"""The kinds of value that a key can take. A part's keys feed validation, the JSON Schema and the reference page."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WrapValidator

from reservoirs.core.quantities.curves import CurveTable, is_table, parse_table
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import SERIES_KEYS, Series, parse_series
from reservoirs.core.quantities.units import split_quantity
from reservoirs.errors import InputError, located


def _series_or_table(value: object, layouts: tuple[tuple[str, ...], ...]) -> Series | CurveTable:
    return parse_table(value, *layouts) if is_table(value) else parse_series(value)


def _constant(value: object) -> Series:
    series = parse_series(value)
    if series.form != "constant":
        raise InputError("this is one number, with or without a unit; it cannot vary in time.")
    return series


def both_ends(value: object) -> object:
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
EFFICIENCIES = (("flow", "efficiency"), ("head", "efficiency"))

_varying = PlainValidator(parse_series)
FIXED = PlainValidator(_constant)
_by_storage = PlainValidator(partial(_series_or_table, layouts=BY_STORAGE))
_by_flow = PlainValidator(partial(_series_or_table, layouts=BY_FLOW))

Flow = Annotated[Series, _varying, Quantity.FLOW]
Yearly = Annotated[Series, _varying, Quantity.YEARLY]
Loss = Annotated[Series, _varying, Quantity.LOSS]
Volume = Annotated[Series, _varying, Quantity.STORAGE]
FixedVolume = Annotated[Series, FIXED, Quantity.STORAGE]
Benefit = Annotated[Series, _varying, Quantity.BENEFIT]
FixedFlow = Annotated[Series, FIXED, Quantity.FLOW]
Level = Annotated[Series, _varying, Quantity.LEVEL]
FixedLevel = Annotated[Series, FIXED, Quantity.LEVEL]
Power = Annotated[Series, _varying, Quantity.POWER]
Price = Annotated[Series, _varying, Quantity.PRICE]
Shape = Annotated[CurveTable, PlainValidator(lambda value: parse_table(value, *SHAPES))]
LevelOrCurve = Annotated[Series | CurveTable, _by_flow, Quantity.LEVEL]
LossOrCurve = Annotated[Series | CurveTable, _by_storage, Quantity.LOSS]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_share)]
_or_curve = WrapValidator(
    lambda value, share: parse_table(value, *EFFICIENCIES) if is_table(value) else share(value)
)
if TYPE_CHECKING:
    ShareOrCurve = float | CurveTable
else:  # a union would put its own words into a share's errors
    ShareOrCurve = Annotated[Share, _or_curve, CurveTable]
Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True), BeforeValidator(_name)]
Whole = Annotated[int, Field(lt=2**31), BeforeValidator(_number)]
Flag = Annotated[bool, BeforeValidator(_plain)]
Date = Annotated[str, BeforeValidator(str)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True)


def _or_following(parse: Callable[[object], object]) -> PlainValidator:
    def parsed(value: object) -> object:
        is_following = isinstance(value, Mapping) and not value.keys().isdisjoint(("by", "below"))
        return (
            FollowingKeys.model_validate(value)
            if is_following or isinstance(value, FollowingKeys)
            else parse(value)
        )

    return PlainValidator(parsed)


def _stage_values(given: object) -> object:
    """A list, or values by the names of cases."""
    if isinstance(given, Mapping):
        return {str(case): _stage_value(case, value) for case, value in given.items()}
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"a list is needed here, or a value for each case by name, not {given!r:.60}.")
    return tuple(_stage_value(f"value {number}", value) for number, value in enumerate(given, 1))


def _stage_value(name: object, given: object) -> object:
    with located(name):
        return _by_lake.func(given)  # type: ignore[call-arg]


class FollowingKeys(Section):
    """Stands for a value that follows a lake's storage at the step's start, or a rule."""

    by: Name = Field(description="A lake, a rule or a formula")
    below: tuple[Annotated[Series, _varying, Quantity.MARK], ...] = Field(
        default=(),
        description="Thresholds from the top down. For a lake: volumes, levels, or shares of capacity such as `61%`",
    )
    values: Annotated[Any, PlainValidator(_stage_values)] = Field(
        description="One for above the first threshold, then one for below each; or one for each case, by name"
    )
    interpolate: Flag = Field(
        default=False, description="If true, one value at each threshold, and a line between"
    )


_by_lake = _or_following(parse_series)
FlowByLake = Annotated[Series | FollowingKeys, _by_lake, Quantity.FLOW]
MoneyByLake = Annotated[Series | FollowingKeys, _by_lake, Quantity.BENEFIT]
ShareByLake = Annotated[Series | FollowingKeys, _by_lake, Quantity.SHARE]
ReleaseLimit = Annotated[Series | CurveTable | FollowingKeys, _or_following(_by_storage.func), Quantity.FLOW]
Mark = Annotated[Series | FollowingKeys, _by_lake, Quantity.MARK]
PowerByLake = Annotated[Series | FollowingKeys, _by_lake, Quantity.POWER]
AnyValue = Annotated[Series | FollowingKeys, _by_lake, Quantity.ANY]
Allowance = Annotated[Series, FIXED, Quantity.LICENCE]
FixedAmount = Annotated[Series, FIXED, Quantity.VOLUME]
Rating = Annotated[CurveTable, PlainValidator(lambda value: parse_table(value, *BY_STORAGE))]
Priority = Annotated[Whole, Field(ge=1)]
