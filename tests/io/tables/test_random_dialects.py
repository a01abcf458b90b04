"""Random series, written in random dialects, are read back exactly."""

import datetime
import random

import numpy as np
import openpyxl
import pytest

from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions, read_series

DAY_FORMATS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%b-%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%m/%d/%y",
    "%d.%m.%y",
    "parts",
]
MONTH_FORMATS = ["%Y-%m", "%m/%Y", "%b-%Y", "%Y%m"]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M %p"]
PREAMBLES = [
    [],
    ["Synthetic flows", ""],
    ["# made up", "# on 2024-05-06, version 2"],
    ["Station: 1234", "Area: 56.7 km2", "Exported 06/05/2024", ""],
]
FOOTERS = [[], [""], ["", "* provisional after 2019"], ["# end"]]
EPOCH = datetime.datetime(1970, 1, 1)


def random_series(rng):
    step, count = rng.choice(["hour", "day", "day", "week", "month"]), rng.randrange(40, 90)
    start = datetime.datetime(
        rng.randrange(1945, 2020), rng.randrange(1, 13), 1 if step == "month" else rng.randrange(13, 25)
    )
    if step == "month":
        times = [
            start.replace(start.year + (start.month + n - 1) // 12, (start.month + n - 1) % 12 + 1)
            for n in range(count)
        ]
    else:
        times = [start + datetime.timedelta(**{f"{step}s": n}) for n in range(count)]
    scale, places = 10 ** rng.randrange(1, 8), rng.choice([0, 1, 2, 3, 4])
    columns = [
        [round(rng.uniform(-0.05, 1) * scale, places) for _ in times] for _ in range(rng.randrange(1, 4))
    ]
    columns = [
        [None if rng.random() < 0.05 or value in (-999, -9999) else value for value in column]
        for column in columns
    ]
    return step, times, columns, places


def date_cells(rng, step, times, separator):
    pattern = rng.choice(DAY_FORMATS + MONTH_FORMATS * (step == "month"))
    if pattern == "parts":
        names = ["year", "month", "day", "hour"][: {"month": 2, "hour": 4}.get(step, 3)]
        return names, [[str(getattr(time, name)) for name in names] for time in times]
    if step == "hour" and separator != " " and rng.random() < 0.3:
        return ["date", "time"], [[f"{time:{pattern}}", f"{time:%H:%M}"] for time in times]
    if step == "hour" or (pattern in DAY_FORMATS and rng.random() < 0.2):
        pattern = pattern.replace("%Y%m%d", "%Y-%m-%d") + rng.choice(CLOCKS)
    return [rng.choice(["date", "Datum", "DATE"])], [[f"{time:{pattern}}"] for time in times]


def random_rows(rng, separator):
    step, times, columns, places = random_series(rng)
    decimal, thousands = rng.choice(
        [(".", ""), (".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")]
    )
    if not places and (thousands == "." or (thousands, separator) == (",", ";")):
        thousands = ""  # nothing but 123.456, or 123,456 between semicolons, is rightly read as decimals
    gap = rng.choice(["", "NA", "---", "-999", "-9999", "Ice"])
    marks = str.maketrans({".": decimal, ",": thousands})
    header, rows = date_cells(rng, step, times, separator)
    flagged = rng.random() < 0.3
    for name, column in zip("ÖBC", columns, strict=False):
        header += [f"{name}st"] + [f"{name}_flag"] * flagged
        for row, value in zip(rows, column, strict=True):
            row += [gap if value is None else f"{value:,.{places}f}".translate(marks)] + [
                rng.choice("AP")
            ] * flagged
    if rng.random() < 0.2:
        rows.reverse()
    chosen = rng.randrange(len(columns))
    truth = step, times, np.array(columns[chosen], float), decimal
    return [header, *rows], f"{'ÖBC'[chosen]}st", truth


def as_text(rng, rows, separator):
    if separator == " ":
        widths, side = [max(map(len, column)) for column in zip(*rows, strict=True)], rng.choice("<>")
        lines = [
            "  ".join(f"{cell:{side}{width}}" for cell, width in zip(row, widths, strict=True))
            for row in rows
        ]
    else:
        quoted, joint = rng.random() < 0.2, separator + " " * (rng.random() < 0.2)
        lines = [
            joint.join(f'"{cell}"' if quoted or separator in cell else cell for cell in row) for row in rows
        ]
    if rng.random() < 0.2:
        lines.insert(rng.randrange(2, len(lines)), "")
    text = rng.choice(["\n", "\r\n", "\r"]).join(rng.choice(PREAMBLES) + lines + rng.choice(FOOTERS))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def check(path, column, truth):
    step, times, values, decimal = truth
    try:
        record = read_series(path, ReadOptions(column=column.upper()))
    except InputError as error:
        # Only a file in which every mark has three digits after it may be refused.
        assert "Set `decimal`" in str(error)
        assert np.nanmax(values) < 1e6
        assert (np.round(values[~np.isnan(values)] * 1000, 3) % 1 == 0).all()
        record = read_series(path, ReadOptions(column=column, decimal=decimal))
    np.testing.assert_array_equal(record.values, values)
    assert record.step == step
    assert record.edges[:-1].tolist() == [(time - EPOCH).total_seconds() for time in times]


@pytest.mark.parametrize("seed", range(250))
def test_text(write, seed):
    rng = random.Random(seed)
    separator = rng.choice(",,;\t| ")
    rows, column, truth = random_rows(rng, separator)
    check(write(as_text(rng, rows, separator)), column, truth)


@pytest.mark.parametrize("seed", range(30))
def test_workbooks(tmp_path, seed):
    rng = random.Random(seed)
    rows, column, truth = random_rows(rng, None)
    book, margin = openpyxl.Workbook(), [None] * rng.randrange(3)
    for row in [[line] for line in rng.choice(PREAMBLES)] + rows:
        book.active.append(margin + row)
    book.save(tmp_path / "series.xlsx")
    check(tmp_path / "series.xlsx", column, truth)
