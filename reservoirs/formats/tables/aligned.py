"""Columns separated by spaces. Where cells are blank, the values' positions say whose they are."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from reservoirs.errors import InputError
from reservoirs.formats.tables.cells import Kind, kind_of_shape
from reservoirs.formats.tables.spellings import month_number, shape_of

Span = tuple[int, int]

_CLOCK = r"(?: {1,2}99?:99\S*(?: [AP]M)?)?"
_TOKEN = re.compile(
    rf'"[^"]*"|(?P<date>(?:99?\.? (?P<one>[^\W\d]{{3,9}})|(?P<two>[^\W\d]{{3,9}}) 99?,) 9999(?!\S){_CLOCK})'
    rf"|9+[-/.]\w+[-/.]9+(?![^ \t]){_CLOCK}|#.*|[^ \t]+"
)
_NAME = re.compile(r'"[^"]*"|(?i:date time)(?!\S)|[^ \t]+(?: ?(?:\([^)]{0,40}\)|\[[^\]]{0,40}\]))?(?![^ \t])')
_SPACED_NAME = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')


def _spans(shape: str) -> list[Span]:
    spans = []
    for match in _TOKEN.finditer(shape):
        if match["date"] and not month_number(match["one"] or match["two"]):
            spans += [word.span() for word in _WORD.finditer(shape, *match.span())]
        else:
            spans.append(match.span())
    return spans


def _cut(line: str, spans: list[Span]) -> list[str]:
    return [line[start:end].strip('"') for start, end in spans]


def tokens(line: str) -> list[str]:
    return _cut(line, _spans(shape_of(line)))


def _is_data(shape: str, spans: list[Span]) -> bool:
    kinds = [kind_of_shape(cell) for cell in _cut(shape, spans)]
    values = kinds.count(Kind.NUMBER) + kinds.count(Kind.DATE)
    texts = kinds.count(Kind.TEXT)
    if Kind.DATE in kinds[:1]:
        return True
    return values > 0 and (values >= texts or values + kinds.count(Kind.MISSING) > texts)


def _data_shapes(counts: Counter[str], spans: dict[str, list[Span]]) -> set[str]:
    """Where most data lines begin with a date or number, one that begins with a word is a title or total."""
    data = {shape for shape in counts if _is_data(shape, spans[shape])}
    worded = {shape for shape in data if kind_of_shape(_cut(shape, spans[shape])[0]) == Kind.TEXT}
    mostly = 2 * sum(counts[shape] for shape in worded) >= sum(counts[shape] for shape in data)
    return data if mostly else data - worded


def split_aligned(lines: list[str]) -> Iterator[list[str]]:
    lines = [line.expandtabs() for line in lines]
    shapes = shape_of("\n".join(lines)).split("\n")
    counts = Counter(shapes)
    spans = {shape: _spans(shape) for shape in counts}
    data = _data_shapes(counts, spans)
    if not data:
        yield from map(tokens, lines)
        return
    body = _main_block(shapes, data)
    inside = dict.fromkeys(shape for shape in shapes[body] if shape in data)
    widths = {len(spans[shape]) for shape in inside}
    fields = _fields([spans[shape] for shape in inside])
    if len(widths) == 1 and fields is not None and len(fields) == min(widths):
        layout = spans  # every cell is there, so the order alone is enough
    elif fields is not None:
        layout = {shape: _placed(spans[shape], fields) or spans[shape] for shape in counts}
    else:
        _refuse_ragged(shapes, spans, inside, body)
        layout = spans
    width = len(fields) if fields else max(widths)
    for number, (line, shape) in enumerate(zip(lines, shapes, strict=True)):
        if shape in data and (number >= body.start or len(spans[shape]) == width):
            yield _cut(line, layout[shape])
        else:
            yield _heading(line, width, fields)


def _main_block(shapes: list[str], data: set[str]) -> slice:
    """The longest stretch of data lines and blank lines."""
    best, start = slice(0, 0), None
    for number, shape in enumerate(shapes):
        if shape in data:
            start = number if start is None else start
            if number + 1 - start > best.stop - best.start:
                best = slice(start, number + 1)
        elif shape.strip():
            start = None
    return best


def _fields(rows: list[list[Span]]) -> list[Span] | None:
    """The stretches between gutters that are blank on every line, if no line has two values in one."""
    used = np.zeros(max(row[-1][1] for row in rows) + 1, bool)
    for start, end in {span for row in rows for span in row}:
        used[start:end] = True
    edges = np.flatnonzero(np.diff(used, prepend=False)).tolist()
    fields = list(zip(edges[::2], edges[1::2], strict=True))
    return fields if all(_placed(row, fields) for row in rows) else None


def _placed(row: list[Span], fields: list[Span]) -> list[Span] | None:
    """The row's span in each field, or an empty one; None if it does not fit them."""
    placed = [(0, 0)] * len(fields)
    at = 0
    for start, end in row:
        while at < len(fields) and fields[at][1] <= start:
            at += 1
        if at == len(fields) or end <= fields[at][0]:
            return None
        placed[at] = (start, end)
        at += 1
    return placed


def _refuse_ragged(
    shapes: list[str], spans: dict[str, list[Span]], inside: dict[str, None], body: slice
) -> None:
    """A short line is safe only if what it lacks is a flag, or its one value."""
    values = {
        shape: sum(kind_of_shape(cell) in (Kind.NUMBER, Kind.MISSING) for cell in _cut(shape, spans[shape]))
        for shape in inside
    }
    usual = Counter(values[shape] for shape in shapes[body] if shape in inside).most_common(1)[0][0]
    for number, shape in enumerate(shapes[body], body.start + 1):
        heading = number == body.start + 1 and kind_of_shape(tokens(shape)[0]) == Kind.TEXT
        if values.get(shape, usual) != usual and len(spans[shape]) > 1 and not heading:
            raise InputError(
                f"line {number} has {values[shape]} numbers where most have {usual}, and the columns are not "
                "aligned, so it is unclear which is which. Write NA for a missing value, or set `separator`."
            )


def _heading(line: str, width: int, fields: list[Span] | None) -> list[str]:
    """Names may hold spaces, so take the reading that gives one a column, else go by position."""
    if comment := re.match(r"\s*[#%]+", line):
        names = _heading(" " * comment.end() + line[comment.end() :], width, fields) or [""]
        return ["#" + names[0], *names[1:]]
    readings = [
        [match.span() for match in pattern.finditer(line)] for pattern in (_NAME, _SPACED_NAME, _WORD)
    ]
    if fields and readings[0] and len(readings[0]) == width - 1 and _placed(readings[0], fields):
        return _cut(line, _placed(readings[0], fields) or [])
    for spans in readings:
        if len(spans) == width:
            return _cut(line, spans)
    words = _cut(line, readings[0])
    if len(words) == width + 1 and re.fullmatch(r"(?i)time|hh:mm\S*|uhrzeit|zeit|heure|hora", words[1]):
        return [f"{words[0]} {words[1]}", *words[2:]]
    for spans in readings[:2] if fields else ():
        if placed := _placed(spans, fields or []):
            return _cut(line, placed)
    if fields and len(readings[1]) > width:  # a column with a name but no values: keep the others in place
        named = [
            next((s for s in readings[1] if s[0] < end and start < s[1]), (0, 0)) for start, end in fields
        ]
        return _cut(line, named)
    return words if len(words) == width - 1 else [line]
