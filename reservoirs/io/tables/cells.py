"""What a cell looks like. A column has few distinct shapes, so each shape is judged once."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reservoirs.io.tables import spellings

Cells = NDArray[np.object_]
Rows = NDArray[np.intp]

UNSAVED = "formula with no saved value"  # stands in the cell of one


class Kind(IntEnum):
    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    MONTH = 4
    CLOCK = 5
    TEXT = 6


_MISSING = re.compile(
    r"[-–—_.*?/x]+|-+:-+|<?n/?\.?[ad]\.?>?|-?nan|nat|null|none|nil|missing|miss|m|nr|nv|no ?data|"
    r"no value|no record|gap|s/d|"
    r"k\.a\.|lücke|luecke|fehlt|ice|eqp|ssn|bkw|dis|rat|mnt|fld|dry|zfl|pr|tst|art|brt|"
    r"#n/a|#nv|#[a-zä/9¡¿]+[!?]|#{2,}",
    re.IGNORECASE,
)
_MARKS = " \xa0\u202f\u2009'’"
NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+–])?(?:[$€£] ?)?"
    rf"(?P<digits>9{{1,3}}(?:[{_MARKS}.,]999)+(?:[.,]9*)?|99?(?:,99)+,999(?:\.9*)?|9+(?:[.,]9+|\.)?|[.,]9+)"
    r"(?P<exponent>[eEdD][-+]?9{1,3})?(?(open)\))(?P<minus>-)?(?: ?[$€£])?"
    r"(?P<flag> ?(?:\*+|[ABEPRep]|\([A-Za-z]\)|\[[A-Za-z]\]))?(?: +#.*)?"
)
_WITH_UNIT = re.compile(r"(?P<number>[-+]?[9., ]*9) ?(?P<unit>[^\W\d_][\w/³²^. -]{0,15})")
_LOOKALIKES = str.maketrans("０１２３４５６７８９．，－−：／（）［］", "0123456789.,--:/()[]")


def with_ascii_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_LOOKALIKES)


@dataclass(frozen=True)
class Shapes:
    codes: Rows  # for each cell, its place in `distinct`
    distinct: list[str]

    def rows(self) -> list[Rows]:
        """For each distinct shape, the cells that have it."""
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes))[:-1])


def shapes_of(cells: Cells) -> Shapes:
    codes, distinct = pd.factorize(
        np.array(spellings.shape_of("\0".join(cells.tolist())).split("\0"), object)
    )
    return Shapes(codes, list(distinct))


def split_unit(shape: str) -> tuple[int, bool]:
    """Where the number in a cell such as "12 m3/s" ends, and whether a unit may follow it."""
    match = _WITH_UNIT.fullmatch(shape)
    if not match or NUMBER.fullmatch(shape) or not NUMBER.fullmatch(match["number"]):
        return len(shape), False
    return match.end("number"), True


@lru_cache(maxsize=2**14)
def kind_of_shape(shape: str, date_format: str | None = None) -> Kind:
    if not shape:
        return Kind.EMPTY
    if len(shape) > 200:
        return Kind.TEXT
    if NUMBER.fullmatch(shape):
        return Kind.NUMBER
    if _MISSING.fullmatch(shape):
        return Kind.MISSING
    if spellings.spelling(shape) or (date_format and spellings.spelling(shape, date_format)):
        return Kind.DATE
    if spellings.CLOCK.fullmatch(shape):
        return Kind.CLOCK
    return Kind.MONTH if spellings.month_number(shape) else Kind.TEXT


def kind_of(cell: str) -> Kind:
    return kind_of_shape(spellings.shape_of(cell))


def kinds_of(cells: Cells, date_format: str | None = None) -> NDArray[np.uint8]:
    flat = cells.ravel()
    kinds = np.empty(len(flat), np.uint8)
    for start in range(0, len(flat), 2**16):  # in pieces, so that the shapes never take much memory
        shapes = shapes_of(flat[start : start + 2**16])
        known = np.array([kind_of_shape(shape, date_format) for shape in shapes.distinct], np.uint8)
        kinds[start : start + 2**16] = known[shapes.codes]
    return kinds.reshape(cells.shape)


def is_any(kinds: NDArray[np.uint8], *wanted: Kind) -> NDArray[Any]:
    table = np.zeros(len(Kind), bool)
    table[list(wanted)] = True
    return table[kinds]
