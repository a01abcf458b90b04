"""Tables with a part of the date across the top (year × month, day × month, month × day), made long."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Cells, Kind, is_any, kinds_of
from reservoirs.io.tables.date_columns import by_role, floats_of, holds_years, is_year_span, month_column
from reservoirs.io.tables.names import is_descriptive, words
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.spellings import month_number
from reservoirs.io.tables.table import Column, Table

_INITIALS = "jfmamjjasond"
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_PADDING = re.compile(r"-999+(?:[.,][09]*)?|-99[.,]9+0*")
_YEAR = re.compile(r"(?<![\d.,/-])(?:1[5-9]|2[0-4])\d\d(?![\d/-]|[.,]\d)")


def lengthened(table: Table, options: ReadOptions) -> Table:
    """The table with one value a row, or the same table if it is not wide."""
    if options.date_column is False:
        return table
    for layout in (_months_across, _days_across, _years_across):
        if (long := layout(table, options)) is not None:
            return long
    return table


def _numbered(columns: list[Column], counts: tuple[int, ...]) -> dict[Column, int]:
    """Columns named 1, 2, 3 or Flow01, Flow02, Flow03."""
    series: dict[str, dict[Column, int]] = {}
    for column in columns:
        match = re.fullmatch(r"(\D*)(\d\d?)[.月]?", column.name)
        if match:
            series.setdefault(match[1], {})[column] = int(match[2])
    whole = [
        one
        for one in series.values()
        if len(one) in counts and set(one.values()) == set(range(1, len(one) + 1))
    ]
    return max(whole, key=lambda one: sum(column.kind == Kind.NUMBER for column in one), default={})


def _month_columns(columns: list[Column]) -> dict[Column, int]:
    named = {}
    for column in columns:
        months = [month for word in words(column.name) if (month := month_number(word))]
        if len(months) == 1 and not is_descriptive(column.name):
            named[column] = months[0]
    if len(set(named.values())) == len(named) >= 4:
        return named
    roman = {one: _ROMAN.index(one.name.rstrip(".")) + 1 for one in columns if one.name.rstrip(".") in _ROMAN}
    if sorted(roman.values()) == list(range(1, 13)):
        return roman
    letters = "".join(column.name.casefold() if len(column.name) == 1 else " " for column in columns)
    for shift in range(12):
        if (at := letters.find((_INITIALS * 2)[shift : shift + 12])) >= 0:
            return {columns[at + count]: (shift + count) % 12 + 1 for count in range(12)}
    if len(columns) in (13, 14) and not any(column.name for column in columns) and holds_years(columns[0]):
        return dict(zip(columns[1:], range(1, 13), strict=False)) if len(columns) == 13 else {}
    return _numbered(columns, (12,))


def _months_across(table: Table, options: ReadOptions) -> Table | None:
    months = _month_columns(table.columns)
    if not months:
        return None
    keys = [column for column in table.columns if column not in months]
    if not any(column.name for column in months) and options.water_year_start:
        months = {column: (at + options.water_year_start - 2) % 12 + 1 for column, at in months.items()}
    leading = [key for key in keys if key.position < min(column.position for column in months)]
    year = next((key for key in keys if key.role in ("year", "water_year")), None)
    year = year or next((key for key in leading if holds_years(key) or is_year_span(key)), None)
    day = next((key for key in keys if key.role == "day" and key.kind == Kind.NUMBER), None)
    day = day or next((key for key in leading if key is not year and _holds_days(key)), None)
    by_name = any(month_number(word) for column in months for word in words(column.name))
    if year is None and (day is None or not (by_name or day.role == "day")):
        return None
    start = _first_month(list(months.values()))
    water = start is not None or (year is not None and year.role == "water_year")
    year = year or _made("year", _years_from_titles(table, options, water))
    dates = [replace(year, name="water year" if water else "year")] + (
        [replace(day, name="day")] if day else []
    )
    long = _stack(replace(table, first_month=start), options, dates, "month", months)
    if not any(column.name for column in months):
        note = "With no header, the 12 columns after the year were read as its months."
        long = replace(long, notes=(*long.notes, note))
    elif water and start is None and all(column.name[-1].isdecimal() for column in months):
        note = "Month 1 of each water year was taken as January. If it is not, name the months."
        long = replace(long, notes=(*long.notes, note))
    return long


def _first_month(months: list[int]) -> int | None:
    """The month that opens a water year, if these run in order through a New Year."""
    in_order = all((after - before) % 12 == 1 for before, after in pairwise(months))
    return months[0] if in_order and 1 in months[1:] else None


def _holds_days(column: Column) -> bool:
    return list(column.cells[:28]) in (
        [str(day) for day in range(1, 29)],
        [f"{day:02}" for day in range(1, 29)],
    )


def _year_in(title: str, options: ReadOptions, water: bool) -> str | None:
    """A water year's title may name both of its calendar years: "October 2002 to September 2003"."""
    years = sorted(set(_YEAR.findall(title)))
    if water and len(years) == 2 and int(years[0]) + 1 == int(years[1]):
        return str(years[options.water_year_label != "start"])
    return years[0] if len(years) == 1 else None


def _years_from_titles(table: Table, options: ReadOptions, water: bool = False) -> Cells:
    """Each block of days takes the year named in the nearest line above it."""
    if options.year:
        return np.full(len(table.lines), str(options.year), object)
    titles = {line: year for line, text in table.remarks.items() if (year := _year_in(text, options, water))}
    above = {year for line, year in titles.items() if line < table.lines[0]}
    keyed = {
        line for line in titles if re.search(r"(?i)\b(year|jahr|ann[ée]e|a[ñn]o)\b", table.remarks[line])
    }
    if len(above) > 1:
        titles = {line: year for line, year in titles.items() if line in keyed}
    if not titles or min(titles) > table.lines[0]:
        raise InputError("this is a day × month table, but no title above it gives one year. Set `year`.")
    nearest = np.searchsorted(list(titles), table.lines) - 1
    return np.array(list(titles.values()), object)[nearest]


def _days_across(table: Table, options: ReadOptions) -> Table | None:
    days = _numbered(table.columns, (30, 31))
    if not days:
        return None
    keys = [column for column in table.columns if column not in days]
    roles = by_role(keys)
    if "month" in roles and "day" not in roles:
        return _stack(
            table,
            options,
            [replace(one, name=role.replace("_", " ")) for role, one in roles.items()],
            "day",
            days,
        )
    date = next((key for key in keys if key.kind == Kind.DATE), None)
    if date is None and (month := month_column(keys)) and not roles:
        year = _made("year", _years_from_titles(table, options))
        return _stack(table, options, [year, replace(month, name="month")], "day", days)
    if date is None or not _are_days(days):
        return None
    return _stack(table, options, [replace(date, name="month")], "day", days)


def _are_days(columns: dict[Column, int]) -> bool:
    """Beside dates, 31 numbered columns may be members; days show themselves by the short months."""
    blanks = {
        day: int(is_any(column.kinds, Kind.EMPTY, Kind.MISSING).sum()) for column, day in columns.items()
    }
    return blanks.get(31, 0) > blanks[28]


def _years_across(table: Table, options: ReadOptions) -> Table | None:
    years = {one: int(one.name) for one in table.columns if _YEAR.fullmatch(one.name)}
    keys = [column for column in table.columns if column not in years]
    if len(years) < 2 or by_role(keys):
        return None
    if month := month_column(keys):
        order = floats_of(month)[np.isfinite(floats_of(month))].astype(int).tolist()
        table = replace(table, first_month=_first_month(list(dict.fromkeys(order))))
        days = [replace(key, name="day") for key in keys if key.role == "day"]
        return _stack(
            table, options, [replace(month, name="month"), *days[:1]], "year", years, by_column=True
        )
    counts = (key for key in keys if key.role in ("day", "day_of_year") and key.kind == Kind.NUMBER)
    if (count := next(counts, None)) and floats_of(count).max() >= 365:
        return _stack(table, options, [replace(count, name="doy")], "year", years, by_column=True)
    date = next((key for key in keys if key.kind == Kind.DATE), None)
    spelt = [re.fullmatch(r"(\d\d?)\W*([^\W\d]+)\.?", cell) for cell in (date.cells if date else ())]
    if not spelt or not all(spelt):
        return None
    day, name = (np.array([match[group] for match in spelt if match], object) for group in (1, 2))
    return _stack(table, options, [_made("month", name), _made("day", day)], "year", years, by_column=True)


def _made(name: str, cells: Cells) -> Column:
    return Column(name, 0, cells, kinds_of(cells))


def _stack(
    table: Table,
    options: ReadOptions,
    dates: list[Column],
    role: str,
    across: dict[Column, int],
    by_column: bool = False,
) -> Table:
    """One row for each cell that is not blank. Blanks are absent rows, so 31 February needs no care."""
    cells = np.stack([column.cells for column in across], axis=1)
    kinds = np.stack([column.kinds for column in across], axis=1)
    keep = ~is_any(kinds, Kind.EMPTY, Kind.MISSING)
    for cell in set(cells[keep]):
        code = _PADDING.fullmatch(cell) and float(cell.replace(",", ".")) not in options.not_missing
        if code or cell in options.missing:
            keep &= cells != cell
    if not keep.any():
        raise InputError(f"the table has a column for each {role}, but no values.")
    rows, places = np.nonzero(keep.T)[::-1] if by_column else np.nonzero(keep)
    taken = {column.position for column in (*dates, *across)}
    labels = [one for one in table.columns if one.position not in taken and _is_label(one, across)]
    keys = [column.carried_down() for column in dates] + labels
    columns = [replace(key, cells=key.cells[rows], kinds=key.kinds[rows]) for key in keys]
    columns.append(_made(role, np.array([str(number) for number in across.values()], object)[places]))
    first = next(iter(across))
    columns.append(
        Column("", first.position, cells[rows, places], kinds[rows, places], (first.name, *first.headings))
    )
    return replace(table, columns=columns, lines=table.lines[rows], wide=True)


def _is_label(column: Column, across: dict[Column, int]) -> bool:
    """Station names and codes stand before the values; numbers after them are totals."""
    return column.kind == Kind.TEXT or (column.position < next(iter(across)).position and not column.role)
