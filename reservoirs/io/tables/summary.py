"""A description of a series file, for a person or a program to check."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from reservoirs.core.quantities.gaps import row_name, runs
from reservoirs.core.quantities.record import Record
from reservoirs.errors import located
from reservoirs.io.tables import reader
from reservoirs.io.tables.names import match_name
from reservoirs.io.tables.options import ReadOptions

_MOST_GAPS = 100
_MOST_LISTED = 40


def summarise(path: Path, options: ReadOptions) -> dict[str, Any]:
    """The figures of the column asked for. Else those of the first, and of each in `series`."""
    with located(path):
        columns = reader.series_names(path, options)
        if options.column is None:
            records = reader.every_series(path, options, likely_only=True)
        else:
            name = options.column if isinstance(options.column, str) else ", ".join(options.column)
            records = {match_name(name, columns) or name: reader.series(path, options)}
    series = [_figures(name, record) for name, record in records.items()]
    return {"file": str(path), **series[0], "columns": columns, "series": series}


def _figures(name: str, record: Record) -> dict[str, Any]:
    absent = np.isnan(np.atleast_2d(record.values))
    known = record.values[~np.isnan(record.values)]
    unread = [f"'{record.unread_units}' was not understood as the unit. Set `units` beside `file`."]
    unread = unread if record.unread_units and not record.units else []
    rows = absent.shape[1]
    dated = record.edges is not None
    return {
        "column": name,
        "rows": rows,
        "missing": int(absent.sum()),
        "first": row_name(record, 0) if dated else None,
        "last": row_name(record, rows - 1) if dated else None,
        "sum": math.fsum(known),
        "min": float(known.min()) if known.size else None,
        "max": float(known.max()) if known.size else None,
        "step": record.step,
        "calendar": record.calendar if dated else None,
        "units": record.units,
        "members": list(record.members),
        "gaps": [
            {"first": row_name(record, first), "last": row_name(record, last), "rows": last - first + 1}
            for first, last in runs(absent.sum(axis=0) > 0)[:_MOST_GAPS]
        ],
        "notes": [*record.notes, *unread],
    }


def summary_text(summary: dict[str, Any]) -> str:
    series = summary["series"]
    lines = _one_series(summary) if len(series) == 1 else _several_series(series)
    notes = dict.fromkeys(note for one in series for note in one["notes"])
    return "\n".join([summary["file"], *lines, *(f"Note: {note}" for note in notes)])


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.12g}"


def _listed(names: list[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(names[:most]) + ", …" * (len(names) > most)


def _span(figures: dict[str, Any]) -> str:
    return f"{figures['first']} to {figures['last']}" if figures["first"] else "no dates"


def _one_series(figures: dict[str, Any]) -> list[str]:
    gaps = [gap["first"] + (f" to {gap['last']}" if gap["rows"] > 1 else "") for gap in figures["gaps"]]
    calendar = figures["calendar"]
    facts = {
        "Column": figures["column"],
        "Columns": _listed(figures["columns"]) if len(figures["columns"]) > 1 else "",
        "Members": _listed(figures["members"]),
        "Units": figures["units"] or "not stated",
        "Step": figures["step"] or "one row a period",
        "Span": _span(figures) + (f" ({calendar} calendar)" if calendar not in (None, "standard") else ""),
        "Rows": f"{figures['rows']:,}",
        "Missing": f"{figures['missing']:,}" + (f": {_listed(gaps, 8)}" if gaps else ""),
        "Range": f"{_number(figures['min'])} to {_number(figures['max'])}"
        if figures["min"] is not None
        else "",
        "Sum": _number(figures["sum"]),
    }
    return [f"  {name:<8} {fact}" for name, fact in facts.items() if fact]


def _several_series(series: list[dict[str, Any]]) -> list[str]:
    table = [("Column", "Units", "Step", "Span", "Rows", "Missing", "Sum")]
    for one in series[:_MOST_LISTED]:
        counts = f"{one['rows']:,}", f"{one['missing']:,}", _number(one["sum"])
        table.append((one["column"], one["units"] or "-", one["step"] or "period", _span(one), *counts))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  "
        + "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<<<>>>", widths, strict=True))
        for row in table
    ]
    more = f"{len(series) - _MOST_LISTED} more columns are not shown. " * (len(series) > _MOST_LISTED)
    return [*lines, f"{more}--column shows one, with the dates of its gaps."]
