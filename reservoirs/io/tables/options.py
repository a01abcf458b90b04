"""The keys that may stand beside `file`. Each overrides one guess of the reader."""

import json
import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator

from reservoirs.errors import nearest

_FILLS = ("linear", "previous", "seasonal", "zero")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}


def suggested(option: str, value: str | list[str] | dict[str, str]) -> str:
    """An option for a message, written so that it can be pasted beside `file`."""

    def text(one: str) -> str:
        return one if re.fullmatch(r"\w(?:[\w ./()-]*[\w)])?", one) else json.dumps(one, ensure_ascii=False)

    if isinstance(value, dict):
        return f"`{option}: {{{', '.join(f'{text(key)}: {text(one)}' for key, one in value.items())}}}`"
    return f"`{option}: {text(value) if isinstance(value, str) else '[' + ', '.join(map(text, value)) + ']'}`"


class ReadOptions(BaseModel):
    """How to read a series file. Whatever is left out is worked out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    column: str | tuple[str, ...] | None = Field(
        default=None,
        description="The column, netCDF variable or station label. A list gives ensemble members.",
    )
    select: dict[str, str] | None = Field(
        default=None, description="Labels to keep, by column or netCDF dimension, such as `{station: A}`."
    )
    fill: Literal["linear", "previous", "seasonal", "zero"] | FiniteFloat | None = Field(
        default=None, description="How to fill gaps: `linear`, `previous`, `seasonal`, `zero` or a number."
    )
    max_gap: int | None = Field(
        default=None, ge=1, description="The longest gap that `fill` may fill, in rows."
    )
    duplicates: Literal["first", "last", "mean", "sum"] | None = Field(
        default=None, description="What to keep of rows in the same step: `first`, `last`, `mean` or `sum`."
    )
    missing: tuple[str, ...] = Field(default=(), description="More marks or numbers that mean no value.")
    not_missing: tuple[float, ...] = Field(
        default=(), description="Numbers such as -999 that are real values here."
    )
    sheet: str | None = Field(
        default=None, description="The sheet of a workbook, by name or by number from 1."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as `cp1251`.")
    separator: str | None = Field(default=None, description="One character, or `tab`, `space` or `none`.")
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark: `point` or `comma`."
    )
    header_row: int | None = Field(
        default=None, ge=0, description="The line that holds the column names, from 1; 0 if there is none."
    )
    date_column: Literal[False] | str | tuple[str, ...] | None = Field(
        default=None,
        description="The date column; or a list, year first; or `false` to read the rows as undated.",
    )
    date_format: str | None = Field(
        default=None, description="A pattern such as `%d%m%Y`, or `serial` for spreadsheet day numbers."
    )
    day_first: bool | None = Field(default=None, description="Whether 01/02/2024 is 1 February.")
    century: int | None = Field(
        default=None,
        ge=0,
        le=9900,
        multiple_of=100,
        description="The century of the earliest two-digit year: 1900.",
    )
    year: int | None = Field(
        default=None, ge=1, le=9999, description="The year of a day × month table that has none."
    )
    water_year_start: int | None = Field(
        default=None, ge=1, le=12, description="The month in which the file's years begin: 10 for October."
    )
    water_year_label: Literal["start", "end"] | None = Field(
        default=None,
        description="Whether a water year is named for the calendar year of its `start` or `end`.",
    )
    step: str | None = Field(
        default=None,
        description="`hour`, `day`, `week`, `ten-day`, `half-month`, `month`, `year`, or `15 minutes`.",
    )
    stamps: Literal["start", "middle", "end", "last-day"] | None = Field(
        default=None,
        description="What a date marks of its step: `start`, `middle`, `end` (an instant), `last-day`.",
    )
    time_zone: str | None = Field(
        default=None, description="The zone whose days count, such as `Europe/Oslo`."
    )
    calendar: str | None = Field(default=None, description="`standard`, `noleap`, `all_leap` or `360_day`.")

    @field_validator("missing", "not_missing", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else (value,)

    @field_validator("column", "date_column")
    @classmethod
    def _not_an_empty_list(cls, value: Any) -> Any:
        if value == ():
            raise ValueError("the list is empty: name at least one column")
        return value

    @field_validator("fill", mode="before")
    @classmethod
    def _known_fill(cls, value: Any) -> Any:
        if isinstance(value, bool) or (isinstance(value, str) and value not in _FILLS):
            try:
                return float(str(value))
            except ValueError:
                raise ValueError(f"unknown fill '{value}'. {nearest(value, _FILLS)}") from None
        return value

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_decimal(cls, value: Any) -> Any:
        return {"point": ".", "dot": ".", "comma": ","}.get(str(value), value)

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = _SEPARATORS.get(value or "", value)
        if value not in (None, "none") and (len(value or "") != 1 or value in ('"', "\n", "\r")):
            raise ValueError("give one character, or tab, space or none")
        return value
