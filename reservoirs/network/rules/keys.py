"""The keys of a named rule."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import SERIES_KEYS, Series, month_day, parse_series
from reservoirs.errors import InputError
from reservoirs.network.parts.keys import AnyValue, Name, Section

OTHERWISE = "otherwise"
_OWN_KEYS = ("value", "cases", "initial", "read_on", "description", "gap")


def _condition(given: object) -> Series | str:
    if given == OTHERWISE:
        return OTHERWISE
    if not isinstance(given, str | Series) or (condition := _formula_in(given)) is None:
        raise InputError(
            f"a case holds when a formula does, such as = lake.storage < 50 hm3; or {OTHERWISE}."
        )
    return condition


def _formula_in(given: str | Series) -> Series | None:
    if isinstance(given, str) and not given.lstrip().startswith("="):
        return None
    series = parse_series(given)
    return series if series.formula else None


def _initial(given: object) -> object:
    """A case's name or a number with a unit, which only the rule can tell apart."""
    given = given.item() if hasattr(given, "item") else given
    if not isinstance(given, str | int | float):
        raise InputError("this is one number, with or without a unit, or the name of a case.")
    return given


def _dates(given: object) -> object:
    return [month_day(date) for date in (given if isinstance(given, list | tuple) else [given])]


class RuleKeys(Section):
    """A value of any form may stand alone, in place of these keys."""

    value: AnyValue | None = Field(default=None, description="A value of any form")
    cases: dict[Name, Annotated[Series | str, PlainValidator(_condition), Quantity.ANY]] | None = Field(
        default=None,
        description="Names, each with a formula. The first that holds counts; the last is `otherwise`",
    )
    initial: Annotated[str | float | bool, PlainValidator(_initial)] | None = Field(
        default=None, description="Its value before the first step; 0 or the last case if not given"
    )
    read_on: Annotated[tuple[str, ...], BeforeValidator(_dates)] | None = Field(
        default=None,
        description="Dates as MM-DD. It is read in the step that holds each, and kept until the next",
    )
    description: str = Field(default="", description="Shown in results")
    gap: str | None = Field(
        default=None,
        description="What is still to be written here, as `import --partial` leaves it. A system with a gap is refused",
    )

    @model_validator(mode="before")
    @classmethod
    def _value_alone(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given if isinstance(given, cls) else {"value": given}
        value = {key: item for key, item in given.items() if key not in _OWN_KEYS}
        if "value" in given or "cases" in given or value.keys().isdisjoint((*SERIES_KEYS, "by", "below")):
            return given
        return {key: item for key, item in given.items() if key in _OWN_KEYS} | {"value": value}

    @model_validator(mode="after")
    def _is_whole(self) -> "RuleKeys":
        if self.gap is not None:
            return self
        if (self.value is None) == (self.cases is None):
            raise InputError("a rule has either a value or cases.")
        conditions = list((self.cases or {}).values())
        if self.cases is not None and len(conditions) < 2:
            raise InputError("give two cases or more.")
        if conditions and (conditions[-1] != OTHERWISE or OTHERWISE in conditions[:-1]):
            raise InputError(f"the last case, and no other, must be {OTHERWISE}, so that one always holds.")
        if self.read_on == ():
            raise InputError("read_on needs a date, such as [01-01].")
        return self


def without_gaps(rules: dict[str, RuleKeys]) -> dict[str, RuleKeys]:
    gaps = [f"\n  {name}: {keys.gap}" for name, keys in rules.items() if keys.gap is not None]
    if gaps:
        raise InputError(
            f"these gaps must be filled first. Write a value in place of each `gap`:{''.join(gaps)}"
        )
    return rules
