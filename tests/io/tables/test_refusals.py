"""What cannot be read is refused with its line, its value and the option that settles it."""

import numpy as np
import pytest
from pydantic import ValidationError

from reservoirs import limits
from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions, read_series

HEAD = "date,q\n"
FIVE = "".join(f"2001-01-0{day},{day}\n" for day in range(1, 6))
TWELVE = "".join(f"01/{n:02}/2001,{n}\n" for n in range(1, 13))


@pytest.mark.parametrize(
    ("text", "words", "options", "values"),
    [
        (HEAD + TWELVE, ["line 3", "01/02/2001", "day_first"], {"day_first": True}, range(1, 13)),
        (
            "date\tq\n2001-01-01\t1,234\n2001-01-02\t2,345\n",
            ["line 2", "1,234", "decimal"],
            {"decimal": "point"},
            [1234, 2345],
        ),
        (
            "date;q\n2001-01-01;1.234\n2001-01-02;987\n",
            ["1.234", "decimal"],
            {"decimal": "comma"},
            [1234, 987],
        ),
        (
            HEAD + FIVE.replace(",3", ",shut"),
            ["line 4", "'shut'", "missing"],
            {"missing": "shut", "fill": "linear"},
            range(1, 6),
        ),
        (
            HEAD + FIVE + "2001-01-02,7\n",
            ["2001-01-02", "line 3 and line 7", "duplicates"],
            {"duplicates": "last"},
            [1, 7, 3, 4, 5],
        ),
        (
            "date,site,q\n2001-01-01,A,1\n2001-01-01,B,2\n2001-01-02,A,3\n2001-01-02,B,4\n",
            ["select: {site: A}"],
            {"select": {"site": "b"}},
            [2, 4],
        ),
        ("date,a,b\n2001-01-01,1,2\n2001-01-02,3,4\n", ["'a', 'b'", "column"], {"column": "B"}, [2, 4]),
        (HEAD + "2001-01-01,1\n", ["2001-01-01", "step"], {"step": "day"}, [1]),
        (HEAD + "30_1_2001,1\n31_1_2001,2\n", ["line 2", "date_format"], {"date_format": "%d_%m_%Y"}, [1, 2]),
        (HEAD + "30~1~2001,1\n31~1~2001,2\n", ["line 2", "date_format"], {"date_format": "%d~%m~%Y"}, [1, 2]),
        (HEAD + "30-Jan,1\n31-Jan,2\n", ["line 2", "`year`"], {"year": 2001}, [1, 2]),
        (
            HEAD + FIVE + "\ndate,level\n" + FIVE.replace(",", ",1"),
            ["two tables", "header_row"],
            {"header_row": 8},
            range(11, 16),
        ),
        (
            HEAD + "2000-12-31T23:00Z,1\n2001-01-01T23:00Z,2\n",
            ["23:00 UTC", "time_zone"],
            {"time_zone": "Europe/Oslo"},
            [1, 2],
        ),
        ("period,q\n1,1\n2,2\n2,4\n", ["duplicate periods: 2"], {"duplicates": "mean"}, [1, 3]),
        ("1,5\n7,25\n3,5\n", ["decimal: comma"], {"decimal": "comma"}, [1.5, 7.25, 3.5]),
        (
            HEAD + "2001-01-01 00:00,1\n2001-01-01 00:07,3\n2001-01-01 00:18,5\n2001-01-02 09:00,6\n",
            ["not evenly", "step"],
            {"step": "day", "duplicates": "mean"},
            [3, 6],
        ),
    ],
)
def test_the_option_named_settles_it(read, text, words, options, values):
    with pytest.raises(InputError) as error:
        read(text)
    for word in ["series.csv", *words]:
        assert word in str(error.value)
    np.testing.assert_array_equal(read(text, **options).values, list(values))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["empty"]),
        (HEAD, ["no rows"]),
        ("\n\n", ["no rows"]),
        ("<!DOCTYPE html><p>404</p>", ["web page"]),
        (b"\xd0\xcf\x11\xe0" + bytes(30), ["xls", "xlsx"]),
        (b"PK\x03\x04" + bytes(30), ["damaged"]),
        (b"\x89HDF" + bytes(30), ["damaged"]),
        (bytes(range(256)), ["binary"]),
        (HEAD + FIVE.replace("01-03", "01-O3"), ["line 4", "2001-01-O3"]),
        (HEAD + FIVE.replace("-01,", "-O1,"), ["line 2", "2001-01-O1"]),
        (HEAD + FIVE.replace("01-05", "01-O5"), ["line 6", "2001-01-O5"]),
        (HEAD + FIVE.replace("01-03", "02-30"), ["line 4", "2001-02-30"]),
        (HEAD + FIVE.replace("2001-01-03", ""), ["line 4", "date"]),
        (HEAD + FIVE.replace("2001-01-03", "2001-01"), ["line 4"]),
        (HEAD + FIVE.replace(",3", ",inf"), ["line 4", "'inf'"]),
        (HEAD + FIVE.replace(",3", ",1e999"), ["line 4", "1e999"]),
        (HEAD + FIVE.replace(",3", ",<0.1"), ["line 4", "<0.1"]),
        (HEAD + FIVE.replace(",3", ",3k"), ["line 4", "3k"]),
        (HEAD + FIVE.replace(",3", ",=1+2"), ["line 4", "=1+2"]),
        (HEAD + FIVE.replace(",3", ",1,234.5"), ["line 4", "3 fields"]),
        (HEAD + FIVE.replace("\n", ",5\n"), ["line 2", "3 fields"]),
        ("q\n1\n2\nabout 3\n4\n", ["line 4", "about 3"]),
        (HEAD + "Jan-30,1\nJan-31,2\nFeb-01,3\n", ["line 2", "%b-%d"]),
        ("a,b\n1.5,1\n2.5,2\nx,y\n" + "4.5,4\n" * 40, ["two tables"]),
        ("Year,Jan,Feb,Mar,Apr,May\n1990,1,2,x1,4,5\n", ["line 2", "'x1'"]),
        ("q\nca. 1.5\n2\n3\n", ["line 2", "ca. 1.5"]),
        ("date a b\n2001-01-01 1 22\n2001-01-02 333\n2001-01-03 44444 5\n", ["line 3", "NA"]),
        ("date,q,unit\n2001-01-01,1,cfs\n2001-01-02,1,m3/s\n", ["several units"]),
        (HEAD + "2001-11-01,1\n2001-12-01,1\n13/01/2001,1\n14/01/2001,1\n", ["swapped"]),
        ("Year,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun\n1990" + ",1" * 12, ["water_year_label"]),
        (
            HEAD + "2001-01-01 00:00,1\n2001-01-01 00:01,1\n2001-01-01 00:02,1\n2901-01-01 00:03,1\n",
            ["2901", "limit"],
        ),
    ],
)
def test_bad_files_name_the_cause(read, text, words):
    with pytest.raises(InputError) as error:
        read(text)
    for word in words:
        assert word in str(error.value)


def test_a_misspelt_column_or_file_gets_the_nearest_name(read, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'inflow'"):
        read("date,inflow\n" + FIVE, column="inflw")
    with pytest.raises(InputError, match=r"Did you mean 'series\.csv'"):
        read_series(tmp_path / "serie.csv")
    with pytest.raises(InputError, match="folder"):
        read_series(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"step": "fortnite"},
        {"calendar": "lunar"},
        {"encoding": "klingon"},
        {"sheet": "1"},
        {"header_row": 99},
        {"date_column": "when"},
        {"date_format": "dd/mm"},
        {"select": {"site": "A"}},
        {"time_zone": "Mars/Olympus"},
    ],
)
def test_a_wrong_override_is_named(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(HEAD + FIVE, **options)


@pytest.mark.parametrize(
    "options", [{"colum": "a"}, {"fill": "linaer"}, {"fill": True}, {"column": []}, {"separator": "ab"}]
)
def test_invalid_options(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(InputError, match="limit"):
        read(HEAD + FIVE)
