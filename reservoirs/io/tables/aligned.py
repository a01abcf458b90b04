"""Columns separated by spaces. Where cells are blank, the values' positions say whose they are."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from reservoirs import limits
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Kind, kind_of_shape
from reservoirs.io.tables.spellings import month_number, shape_of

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
    # But a label may be written on some lines only: then the values stand as they do on the others.
    bare = {tuple(span[side] for span in spans[shape]) for shape in data - worded for side in (0, 1)}
    labelled = {one for one in worded for side in (0, 1) if tuple(s[side] for s in spans[one][1:]) in bare}
    return data if mostly else (data - worded) | labelled


def split_aligned(lines: list[str]) -> Iterator[list[str]]:
    lines = [line.expandtabs() for line in lines]
    shapes = shape_of("\n".join(lines)).split("\n")
    counts = Counter(shapes)
    spans = {shape: _spans(shape) for shape in counts}
    data = _data_shapes(counts, spans)
    if not data:
        yield from map(tokens, lines)
        return
    body = _main_block(shapes, {shape: len(spans[shape]) for shape in data})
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


def _main_block(shapes: list[str], cells: dict[str, int]) -> slice:
    """The stretch of data lines and blank lines that has the most cells."""
    best = slice(0, 0)
    most = 0
    start = 0
    count = 0
    for number, shape in enumerate(shapes):
        if shape in cells:
            start = start if count else number
            count = count + cells[shape]
            if count > most:
                best = slice(start, number + 1)
                most = count
        elif shape.strip():
            count = 0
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
    """Names may hold spaces and columns may lack names, so where they stand outranks how many they are."""
    if comment := re.match(r"\s*[#%]+", line):
        names = _heading(" " * comment.end() + line[comment.end() :], width, fields) or [""]
        return ["#" + names[0], *names[1:]]
    readings = [
        [match.span() for match in pattern.finditer(line)] for pattern in (_NAME, _SPACED_NAME, _WORD)
    ]
    in_order = next((spans for spans in readings if len(spans) == width), None)
    placed = _over(fields, readings[0]) if fields and "  " in line.rstrip() else None
    if placed and fields and not any(re.fullmatch(r"\d+( \d+)+", name) for name in _cut(line, placed)):
        pairs = [(name, field) for name, field in zip(placed, fields, strict=True) if name[1]]
        lined_up = all(_lines_up(name, field) for name, field in pairs) or all(end for _, end in placed[1:])
        # A date that runs into the next name shows a mere list of names.
        joins_date = re.match(r"(?i)(?:date|datum) (?!time|[(\[])", _cut(line, placed)[0])
        if not in_order or (lined_up and len(pairs) > 1 and not joins_date):
            return _cut(line, placed)
    if in_order:
        return _cut(line, in_order)
    # With one name more or fewer, the header's own rules may yet find which.
    return _cut(line, readings[0]) if abs(len(readings[0]) - width) == 1 else [line]


def _lines_up(name: Span, field: Span) -> bool:
    """Flush left, flush right or centred."""
    return name[0] == field[0] or name[1] == field[1] or abs(sum(name) - sum(field)) <= 2


def _over(fields: list[Span], words: list[Span]) -> list[Span] | None:
    """For each field, the words that stand over it, or an empty span. None if they do not line up."""
    if len(words) * len(fields) > limits.MAX_CELLS:
        return None
    words = [piece for word in words for piece in _unglued(word, fields)]
    starts, ends = np.array(fields).T
    spans = np.array(words).reshape(-1, 2)
    overlaps = np.minimum(spans[:, 1:], ends) - np.maximum(spans[:, :1], starts)
    owners = [int(row.argmax()) if row.max() > 0 else None for row in overlaps]
    for at in (at for at, owner in enumerate(owners) if owner is None):  # a word in a gutter
        after = int((ends <= words[at][0]).sum())
        free = [one for one in (after - 1, after) if 0 <= one < len(fields) and one not in owners]
        phrase = next(run for run in _phrases(words) if at in run)
        beside = {one: owner for one in phrase if (owner := owners[one]) is not None}
        # Between two names, it is of the later one if that is set flush right.
        later = [one for one, owner in beside.items() if one == at + 1 and words[one][1] == ends[owner]]
        joined = [beside[one] for one in later or sorted(beside, key=lambda one: abs(one - at))]
        nearest = max(free, key=overlaps[at].__getitem__, default=None)
        if nearest is not None and (not joined or overlaps[at][nearest] == 0):  # alone, or touching it
            owners[at] = nearest
        elif joined:
            owners[at] = joined[0]
    placed = [(0, 0)] * len(fields)
    for (start, end), owner in zip(words, owners, strict=True):
        if owner is None:  # the name of a column with no values, if all the others have theirs
            if len(set(owners)) <= len(fields):
                return None
        elif placed[owner][1] and start > placed[owner][1] + 1:
            return None
        else:
            placed[owner] = (placed[owner][0] if placed[owner][1] else start, end)
    return placed


def _phrases(words: list[Span]) -> list[range]:
    """The runs of words that are one space apart."""
    breaks = [at for at in range(1, len(words)) if words[at][0] > words[at - 1][1] + 1]
    return [range(first, stop) for first, stop in pairwise([0, *breaks, len(words)])]


def _unglued(word: Span, fields: list[Span]) -> list[Span]:
    """Fortran leaves no space between names that fill their columns. Each ends where its values do."""
    near = fields[bisect_left(fields, (word[0] - 2, 0)) : bisect_left(fields, (word[1], 0))]
    covered = [field for field in near if field[1] <= word[1] + 1]
    if (
        len(covered) < 2
        or abs(shift := word[1] - covered[-1][1]) > 1
        or min(end - start for start, end in covered) < 8
    ):
        return [word]
    return list(pairwise([word[0], *(end + shift for _, end in covered)]))
