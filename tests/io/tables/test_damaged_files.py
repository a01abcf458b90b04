"""However a file is damaged, the reader answers with a record or an InputError."""

import random

import pytest

from reservoirs.errors import InputError
from reservoirs.io.documents import read_document
from reservoirs.io.tables import ReadOptions, read_columns, read_series

TABLES = [
    "date,a,b\n" + "".join(f"2001-01-{day},{day}.5,7\n" for day in range(10, 15)),
    "Titel\n\nDatum;Zeit;a\n" + "".join(f"13.01.01;0{hour}:00;1.234,5\n" for hour in range(5)),
    "year month day      a\n" + "".join(f"2001     1    {day}   {day}.25\n" for day in range(10, 15)),
    "WY,Oct,Nov,Dec,Jan,Feb\n1990,1,2,3,4,5\n1991,1,2,3,4,5\n",
    "period\ta\n1\t5\n2\t6\n3\t7\n",
    "time,site,a\n20010101,A,1\n20010102,A,2\n20010101,B,3\n",
    "a\n1\n2\n",
]
DOCUMENT = 'a: &x {b: [1, 2e3], file: "c\\d.csv"}\nlinks:\n  - {from: 1, to: no}\n  - <<: *x\n'
PIECES = [
    *"\n\n,,;\t \"'#-/.:()019eTZ*&![]{}\\²٣",
    "",
    "",
    "NA",
    "Jan",
    "Total",
    "2001",
    "99999999999999999999",
    "\n\n",
]


def damaged(rng, text):
    for _ in range(rng.randrange(1, 5)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(PIECES) + text[start + rng.choice([0, 0, 1, 1, 4, 30]) :]
    return text


def outcome(read, *arguments):
    try:
        read(*arguments)
    except InputError:
        return "refused"
    return "read"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", TABLES, ids=range(len(TABLES)))
def test_tables(write, text):
    rng, outcomes = random.Random(text), set()
    for _ in range(100):
        path = write(damaged(rng, text))
        outcomes |= {outcome(read_series, path, ReadOptions(column="a")), outcome(read_columns, path)}
    assert outcomes == {"read", "refused"}


def test_documents(write):
    rng = random.Random(1)
    assert {outcome(read_document, write(damaged(rng, DOCUMENT))) for _ in range(500)} == {"read", "refused"}
