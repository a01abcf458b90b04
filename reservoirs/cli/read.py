"""`reservoirs read`: what a series file was understood to hold."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from reservoirs.errors import InputError

Text = str | None
Texts = list[str] | None


def _override(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Overrides, as beside `file` in a system file")


def read(
    file: Annotated[Path, typer.Argument(help="A text table, workbook or netCDF file, compressed or not.")],
    column: Annotated[
        Texts, typer.Option(help="The column, variable or station. Repeat it for ensemble members.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    select: Annotated[Texts, _override("Keep one label of a column or dimension: NAME=LABEL.")] = None,
    fill: Annotated[Text, _override("Fill gaps: linear, previous, seasonal, zero or a number.")] = None,
    max_gap: Annotated[int | None, _override("The longest gap to fill, in rows.")] = None,
    duplicates: Annotated[Text, _override("Of rows in one step, take the first, last, mean or sum.")] = None,
    missing: Annotated[Texts, _override("Another mark or number that means no value.")] = None,
    not_missing: Annotated[Texts, _override("A number such as -999 that is a real value here.")] = None,
    sheet: Annotated[Text, _override("The sheet, by name or by number from 1.")] = None,
    encoding: Annotated[Text, _override("Such as cp1251.")] = None,
    separator: Annotated[Text, _override("One character, or tab, space or none.")] = None,
    decimal: Annotated[Text, _override("The decimal mark: point or comma.")] = None,
    header_row: Annotated[int | None, _override("The line of column names; 0 for none.")] = None,
    date_column: Annotated[Texts, _override("Repeat it for year, month and day; false for no dates.")] = None,
    date_format: Annotated[Text, _override("Such as %d%m%Y, or serial.")] = None,
    day_first: Annotated[Text, _override("true if 01/02/2024 is 1 February, else false.")] = None,
    century: Annotated[int | None, _override("Of the earliest two-digit year, such as 1900.")] = None,
    year: Annotated[int | None, _override("The year of a table that has none.")] = None,
    water_year_start: Annotated[int | None, _override("The month in which years begin.")] = None,
    water_year_label: Annotated[Text, _override("Water years are named for their start or end.")] = None,
    step: Annotated[Text, _override("Such as hour, day, week, ten-day, month or year.")] = None,
    stamps: Annotated[Text, _override("Dates mark a step's start, middle, end or last-day.")] = None,
    time_zone: Annotated[Text, _override("Such as Europe/Oslo.")] = None,
    calendar: Annotated[Text, _override("standard, noleap, all_leap or 360_day.")] = None,
) -> None:
    """Show what a series file was understood to hold: columns, units, step, span, gaps and sum."""
    given = {name: value for name, value in locals().items() if value not in (None, [])}
    del given["file"], given["as_json"]

    from reservoirs.io.tables.summary import summarise, summary_text

    summary = summarise(file, _options(given))
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else summary_text(summary))


def _options(given: dict[str, Any]) -> Any:
    from pydantic import ValidationError

    from reservoirs.io.tables import ReadOptions

    for name in ("column", "date_column"):
        if name in given:  # in an ASCII locale, the bytes of a letter such as ß arrive undecoded
            given[name] = [
                text.encode(errors="surrogateescape").decode(errors="replace") for text in given[name]
            ]
        if len(given.get(name, ())) == 1:
            given[name] = given[name][0]
    if given.get("date_column") == "false":
        given["date_column"] = False
    if "select" in given:
        if not all("=" in pair for pair in given["select"]):
            raise InputError("--select takes NAME=LABEL, such as --select station=A.")
        given["select"] = dict(pair.split("=", 1) for pair in given["select"])
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        flag = str(fault["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {fault['msg'].removeprefix('Value error, ')}") from None
