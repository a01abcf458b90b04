"""Whatever an error suggests must work. Synthetic files are drawn with several doubts each, and the advice followed."""

import csv
import random
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions, read_series

LABELS = [
    ["1901", "1902"],
    ["007", "08"],
    ["Mill, upper", "Mill: lower"],
    ["no", "#2"],
    ["Öst {a}", "B"],
    ["1.5", "2.5"],
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%d~%m~%Y", "%d-%b", "%Y-%m-%dT23:00Z", "%Y%m%d"]
# What a user would try, where the message names an option and leaves its value to them.
TRIES = {
    "day_first": [True, False],
    "date_format": DATES,
    "decimal": ["point", "comma"],
    "duplicates": ["first", "last", "mean", "sum"],
    "missing": ["shut"],
    "step": ["day"],
    "time_zone": ["Europe/Oslo", "UTC"],
    "year": [2001],
    "header_row": [1],
    "date_column": [False],
    "sheet": ["1", "2"],
}


def table(rng):
    dates = list(pd.date_range("2001-01-01", periods=rng.choice([4, 14])).strftime(rng.choice(DATES)))
    keys = {
        name: rng.choice(LABELS)
        for name in rng.sample(["indroea", "site", "kind, of", "member"], rng.randrange(3))
    }
    frame = pd.MultiIndex.from_product([*keys.values(), dates], names=[*keys, "date"]).to_frame(index=False)
    if rng.random() < 0.3:
        frame = frame.sort_values("date", kind="stable")
    for name in rng.choices(["q", "q (cfs)", "q (m3/s)", "Stage: top", "b #1", "7"], k=rng.randint(1, 3)):
        pattern = rng.choice(["{}.5", "{}.5", "{},250"])
        frame.insert(
            frame.shape[1], name, [pattern.format(n + 1) for n in range(len(frame))], allow_duplicates=True
        )
    if rng.random() < 0.2:
        frame.iloc[2, -1] = "shut"
    if rng.random() < 0.2:
        frame["remark"] = "checked"
    return pd.concat([frame, frame.iloc[-1:]]) if rng.random() < 0.2 else frame


def text_file(rng, folder):
    table(rng).to_csv(folder / "a.csv", sep=rng.choice(",;\t"), index=False)
    return folder / "a.csv"


def workbook(rng, folder):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Second, lower")):
        frame = table(rng)
        for row in [list(frame.columns), *frame.to_numpy().tolist()]:
            sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def netcdf(rng, folder):
    dimensions = rng.sample(["station", "lat", "layer"], rng.randrange(3))
    coords = {"time": ("time", rng.choice([[0, 1, 2], [0, 1, 1]]), {"units": "days since 2001-01-01"})}
    for name in dimensions:
        labels = rng.choice([*LABELS, [5, 6], np.float32([47.1, 47.2]), ["same", "same"]])
        coords[rng.choice([name, f"{name}_name"])] = (name, labels)
    flows = ([*dimensions, "time"], np.ones([2] * len(dimensions) + [3]))
    xr.Dataset(dict.fromkeys(["q", "gain"][: rng.randint(1, 2)], flows), coords).to_netcdf(folder / "a.nc")
    return folder / "a.nc"


def refusal(path, options):
    try:
        read_series(path, ReadOptions(**options))
    except InputError as error:
        return str(error)
    return None


def ways_out(message, options, suggestions):
    """Each suggestion, as the alternatives of which one must work."""
    spelt = suggestions(message)
    if "` with `" in message:
        spelt = [spelt[0] | spelt[1]]
    ways = [[one] for one in spelt]
    ways += [
        [{name: value} for value in TRIES[name]] for name in re.findall(r"`(\w+)`", message) if name in TRIES
    ]
    if offered := re.search(
        r"(?:no column|variables?) ?.*(?:Did you mean|Choose from:) (.*?)[.?](?: |$)", message
    ):
        names = next(csv.reader([offered[1]], quotechar="'", skipinitialspace=True))
        ways += [[{"column": name}] for name in names if "Pick one" not in message]
    return ways


def leads_to_a_series(path, options, suggestions, depth=0):
    message = refusal(path, options)
    if message is None:
        return True
    ways = ways_out(message, options, suggestions)
    progress = [[options | one for one in way if refusal(path, options | one) != message] for way in ways]
    assert all(progress) or depth, f"{message}\nhas a suggestion that changes nothing: {ways}"
    outcomes = (
        depth < 7 and any(leads_to_a_series(path, one, suggestions, depth + 1) for one in way)
        for way in progress
    )
    return bool(ways) and (any(outcomes) if depth else all(outcomes))


@pytest.mark.parametrize(
    ("make", "seed"),
    [(make, seed) for make, count in ((text_file, 50), (workbook, 8), (netcdf, 20)) for seed in range(count)],
)
def test_every_suggestion_leads_to_a_series(tmp_path, suggestions, make, seed):
    rng = random.Random(seed)
    path = make(rng, tmp_path)
    for options in ({}, {"column": rng.choice(["q", "remarks", "flow", "dates", "B"])}):
        assert leads_to_a_series(path, options, suggestions), refusal(path, options)


def test_numbered_stations_are_offered_for_selection_and_not_for_blending(read, suggestions):
    rows = [f"{station};{day}/10/2019;{day % 2};{day}.5" for station in (1901, 1902) for day in range(11, 17)]
    text = "\n".join(["indroea;fecha;altura;caudal", *rows])
    with pytest.raises(InputError) as error:
        read(text, column="caudal")
    assert suggestions(error.value) == [{"select": {"indroea": "1901"}}]
    assert "`duplicates`" not in str(error.value)
    assert read(text, column="caudal", select={"indroea": 1901}).values.sum() == 84
