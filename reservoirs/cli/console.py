"""Text on a console: its tables, and the characters that it may lack, as a redirected one on Windows does."""

import codecs
import re
import sys
from collections.abc import Sequence

_PLAIN = {
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "…": "...",
    "→": "->",
    "≤": "<=",
    "≥": ">=",
    "’": "'",
    "·": "*",
}
_POWERS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_POWER = re.compile("[⁻⁰¹²³⁴-⁹]+")
_HANDLER = "reservoirs.plain"


def aligned(table: Sequence[Sequence[str]], words: int = 1) -> list[str]:
    """The first `words` columns to the left, and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < words else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in table
    ]


def write_plainly() -> None:
    """A sign that the console lacks is spelt in ASCII. A letter is escaped, so that no run is lost over a name."""
    codecs.register_error(_HANDLER, _spelt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def _spelt(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object
    at = error.start
    if power := _POWER.match(text, at):  # 10⁶ must not become 106, but m³ is m3
        return "^" * text[at - 1 : at].isdecimal() + power[0].translate(_POWERS), power.end()
    return _PLAIN.get(text[at]) or text[at].encode("ascii", "backslashreplace").decode(), at + 1
