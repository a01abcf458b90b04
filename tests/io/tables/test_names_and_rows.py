"""A name stays on its column, and a header stays out of the rows. Synthetic files in models' layouts."""

import random

import pytest

from reservoirs.errors import InputError
from reservoirs.io.tables import read_columns

THREE = [1.5, 2.5, 3.5]


def rows(row):
    return "".join(row.format(n=n, v=n + 0.5, w=n + 20.5) + "\n" for n in (1, 2, 3))


def reach_file(names, shift=0):
    """Fortran's fields of 12, after a label that has no name."""
    head = "       RCH      GIS   MON" + "".join(f"{name:>12}" for name in names)
    fields = "".join("{v:12.4E}" if name == "FLOW_OUTcms" else "{w:12.4E}" for name in names)
    return f"1\n    A made-up run\n\n{head}\n" + rows(
        "REACH" + " " * shift + "    2        0  200{n}" + fields
    )


@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize(
    "last",
    [
        [],
        ["TOT Nkg"],
        ["TOT Nkg", "TOT Pkg"],
        ["SOLPST_INmg", "SOLPST_OUTmg", "TOT Nkg", "TOT Pkg", "WTMPdegc"],
    ],
)
def test_reach_output(read, last, shift):
    text = reach_file(["AREAkm2", "FLOW_INcms", "FLOW_OUTcms", *last], shift)
    for name in ("FLOW_OUTcms", "FLOW_OUT"):
        record = read(text, column=name)
        assert (record.values.tolist(), record.units, record.step) == (THREE, "m3/s", "year")
    for name in last:
        assert read(text, column=name).values.tolist() == [21.5, 22.5, 23.5]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (
            "  40.10\n 200.00\n 1234567\nYear Mnth Day Hr dayl(s) q(mm/day)\n"
            + rows("2001 01 0{n} 12\t{w}\t{v}"),
            "q",
        ),
        ("date        mean flow\n" + rows("2001-01-0{n}        {v} A"), "mean flow"),
        ("      date lake out seep spill   \n" + rows("2001-01-0{n}      9.5  {v}  {w} 77"), "seep"),
        ("date  upper  lower\n" + rows("2001-01-0{n}  {v}  {w}"), "upper"),
        ("date flow  level\n" + rows("2001-01-0{n}  {v}  {w}"), "flow"),
        ("date          spill   upper   lower\n" + rows("2001-01-0{n}              {v}    {w}"), "upper"),
        ("date,time,upper,lower\n" + rows("2001-01-0{n} 00:00,{v},{w}"), "upper"),
        (
            "  yr  mon  day  name     flo_in   flo_out\n                          m^3/s     m^3/s\n"
            + rows("2001    1    {n}  cha01      {w}       {v}"),
            "flo_out",
        ),
        ("timeseries scalar\n3\ntimestep\n701\n702\n" + rows("{n} {v} {w}"), "701"),
        ("timeseries scalar\n3\ntimestep\n2\n1\n" + rows("{n} {w} {v}"), "1"),
        ("timeseries scalar\n2\ntimestep\n1\n" + rows("       {n}\t{v}"), None),
        (
            "run a.xml date: Mon Jan  6 10:00:00 2020\n3\ntimestep\n11\n12\n"
            + rows("     {n}      {v}     {w}"),
            "2",
        ),
        ("Gauges\n701\n702\n" + rows("{n} {v} {w}"), "2"),
        ("3\n" + rows("{v},{w}"), "1"),
        ("3 2\n" + rows("{n} {v} {w}"), "2"),
        ("20010101\n" + rows("{v}"), None),
        ("flow\nm\n" + rows("{v}"), None),
        (
            "123: a gauge\nnodata  -9999\nn       1       measurements per day [1, 1440]\n"
            "start  2001 01 01 00 00   (YYYY MM DD HH MM)\n"
            "end    2001 01 03 00 00   (YYYY MM DD HH MM)\n" + rows("2001  01  0{n}  00  00     {v}"),
            "6",
        ),
    ],
)
def test_the_column_has_its_own_values_and_no_others(read, text, column):
    assert read(text, column=column).values.tolist() == THREE


def test_a_label_on_the_first_rows_only(write, read):
    lines = [
        f"{'AB1' if n < 3 else '':10}{(1071, 172)[n // 5]:6}{n % 5 + 1:4}{100 * n + 5:9}" for n in range(10)
    ]
    text = "\n".join(["SITE        moyr  dy cfsd", *lines])
    sums = {name: record.values.sum() for name, record in read_columns(write(text)).items()}
    assert sums == {"moyr": 6215, "dy": 30, "cfsd": 4550}
    assert read(text, column="cfsd", select={"SITE": "AB1"}).values.sum() == 4550


@pytest.mark.parametrize(
    "text",
    [
        "RCH in out\n" + rows("REACH 2 {w} {v}"),
        "date in out\n" + rows("2001-01-0{n} 7 {w} {v}").replace("\n", " 8\n"),
        "date;in;out\n" + rows("2001-01-0{n};00:00;{w};{v}"),
        "in\tout\n" + rows("a{n}\t{w}\t{v}"),
        "date lake in out\n" + rows("2001-01-0{n} {w} {v}"),
    ],
)
def test_names_that_do_not_line_up_are_refused(read, text):
    with pytest.raises(InputError, match=r"no column 'out'.*Line 1.*by position"):
        read(text, column="out")


def test_a_line_of_the_preamble_is_no_header(write):
    text = "station,id,7\ndataType,units,m3/s\ndata,first,2001-01-01\ndata,last,2001-01-03\n"
    records = read_columns(write(text + rows("2001-01-0{n},{v}").replace("2.5", "2.5,E")))
    assert {name: (one.values.tolist(), one.units) for name, one in records.items()} == {
        "column 2": (THREE, "m3/s")
    }


def test_a_number_that_is_no_name_is_a_position_only_where_that_is_plain(read):
    assert read("date,a,b\n" + rows("2001-01-0{n},{w},{v}"), column="3").values.tolist() == THREE
    with pytest.raises(InputError, match="no column '3'"):
        read("date,1,2,4\n" + rows("2001-01-0{n},{w},{v},7"), column="3")


@pytest.mark.parametrize("seed", range(200))
def test_random_aligned_headers_never_slide(read, seed):
    rng = random.Random(seed)
    names = rng.sample(
        ["inflow", "spill", "TOT N", "lake out", "q", "evaporation", "net gain", "seep"], rng.randint(2, 5)
    )
    columns = [[name, *(f"{10 * at + n}.5" for n in range(3))] for at, name in enumerate(names)]
    columns.insert(0, ["date", "2001-01-01", "2001-01-02", "2001-01-03"])
    for extra in (["", "RES", "RES", "RES"], ["", "A", "E", "A"], ["", "77", "78", "77"]):
        if rng.random() < 0.3:
            columns.insert(rng.randrange(len(columns) + 1), extra)
    side, gutter = rng.choice("<>^"), rng.choice([1, 2, 4])
    widths = [max(map(len, column)) for column in columns]
    lines = [
        [f"{cell:{side}{width}}" for cell, width in zip(row, widths, strict=True)]
        for row in zip(*columns, strict=True)
    ]
    text = "\n".join((" " * gutter).join(line) for line in lines)
    for at, name in enumerate(names):
        try:
            assert read(text, column=name).values[0] == 10 * at + 0.5, text
        except InputError:
            assert gutter == 1 or side == "^", text


FORECAST = "GMT,AAA,AAA,AAA,BBB,BBB,BBB\n,QINE,QINE,QINE,QINE,QINE,QINE\n" + rows(
    "2024-01-0{n} 12:00:00,{v},{w},4,5,6,7"
)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (FORECAST, "AAA"),
        (FORECAST, "AAA QINE"),
        (FORECAST, ["2", "3", "4"]),
        ("date,q,q,q\n" + rows("2024-01-0{n},{v},{w},4"), None),
        ("date,q,level,q,q\n,cfs,ft,cfs,cfs\n" + rows("2024-01-0{n},{v},9,{w},4"), "q"),
        ("GMT,AAA,AAA,AAA\n,1980,1981,1982\n" + rows("2024-01-0{n},{v},{w},4"), "AAA"),
        ("date,member,q\n" + rows("2024-01-0{n},1,{v}\n2024-01-0{n},2,{w}\n2024-01-0{n},3,4"), None),
    ],
)
def test_repeated_names_are_an_ensemble(read, text, column):
    record = read(text, column=column)
    assert record.values.tolist() == [THREE, [21.5, 22.5, 23.5], [4, 4, 4]]
    assert len(set(record.members)) == 3


def test_each_ensemble_of_a_file_is_listed(write):
    records = read_columns(write(FORECAST))
    assert {name: one.values.sum() for name, one in records.items()} == {"AAA QINE": 87, "BBB QINE": 54}


def test_names_that_pandas_told_apart_are_an_ensemble(read, suggestions):
    text = "date,ABC,ABC.1,ABC.2\n2001-01-01,1,2,3\n2001-01-02,4,5,6\n"
    assert read(text).values.tolist() == [[1, 4], [2, 5], [3, 6]]
    first = read(text, column="ABC")
    assert first.values.tolist() == [1, 4]
    (option,) = suggestions(first.notes[-1])
    listed = read(text, **option)
    assert (listed.values.tolist(), listed.notes) == ([[1, 4], [2, 5], [3, 6]], ())


@pytest.mark.parametrize(("first", "is_noted"), [("11446500", True), ("0063", True), ("1200", False)])
def test_a_first_value_that_looks_like_a_stations_number_is_noted(read, first, is_noted):
    text = f"upper,lower\n{first},{first}\n150.5,2\n420,5\n310,4\n"
    assert any("station's number" in note for note in read(text, column="upper").notes) == is_noted
    commented = read(text.replace("\n", "\n# ", 1), column="upper")
    assert commented.values.tolist() == [150.5, 420, 310]
