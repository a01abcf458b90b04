"""Text to a grid: find the separator, and split the lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from reservoirs.errors import InputError
from reservoirs.io.decoding import decode
from reservoirs.io.tables import aligned
from reservoirs.io.tables.cells import Kind, kind_of_shape, with_ascii_digits
from reservoirs.io.tables.grid import Grid, check_size, pack
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.spellings import shape_of

_CANDIDATES = ("\t", ";", ",", "|", " ", "none")  # ties go to the first
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*')
_DATED_CELL = re.compile(r'"*\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}(?:[T ][\d:]+)?"*,.*[";]')
_ONE_CELL = re.compile(r'(?:"(?:[^"]|"")*+"|[^";]*);*')
_VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def text_grid(data: bytes, options: ReadOptions) -> Grid:
    text = decode(data, options.encoding)
    opening = text.content[:200].lstrip()
    if re.match(r'<(?:!doctype|html|\?xml|table)|\{\s*"|\[\s*[{\[]', opening, re.IGNORECASE):
        raise InputError("this is a web page, XML or JSON, not a table. Download or save the data as CSV.")
    check_size(text.content.count("\n"), 1)
    content = _with_usual_quotes(with_ascii_digits(text.content))
    lines = _with_names_across(_out_of_one_column(content.split("\n")))
    separator = options.separator
    if declared := _DECLARED.fullmatch(lines[0]):
        separator = separator or declared[1]
        lines[0] = ""
    separator = separator or _find_separator(lines, options)
    numbers = np.arange(len(lines)) + 1
    if separator == " ":
        cells, widths = pack(aligned.split_aligned(lines))
    elif '"' not in content or separator == "none":
        cells, widths = pack(_split(line, separator) for line in lines)
    else:
        try:
            starts: list[int] = []
            cells, widths = pack(_records(lines, separator, starts))
            numbers = np.array(starts)
        except csv.Error:  # a stray quote must not swallow the lines after it
            cells, widths = pack(_split(line, separator) for line in lines)
    notes = []
    if text.garbled:
        notes.append(f"Line {text.guessed_line} is neither UTF-8 nor Windows-1252; `encoding` sets another.")
    return Grid(cells, numbers, widths, separator, notes=tuple(notes))


def _out_of_one_column(lines: list[str]) -> list[str]:
    """A spreadsheet that expects another separator keeps each line in one cell, and saves it so."""
    filled = [line for line in lines if line.strip(";")]
    if not filled or not _DATED_CELL.fullmatch(filled[len(filled) // 2]):
        return lines
    if not all(_ONE_CELL.fullmatch(line) for line in filled):
        return lines
    cells = (line.rstrip(";") for line in lines)
    return [cell[1:-1].replace('""', '"') if cell.startswith('"') else cell for cell in cells]


def _with_names_across(lines: list[str]) -> list[str]:
    """PCRaster and GSLIB write a title, the number of columns, and then their names one to a line."""
    count = int(lines[1]) if len(lines) > 4 and re.fullmatch(r"\s*\d{1,5}\s*", lines[1]) else 0
    names = [line.strip() for line in lines[2 : count + 2]]
    row = "".join(lines[count + 2 : count + 3])
    if count < 2 or len(row.split()) != count or not names[0][:1].isalpha() or re.search("[,;]", row):
        return lines
    rows = [line.replace("\t", " ") for line in lines[count + 2 :]]
    return [*[""] * (count + 1), " ".join(f'"{name}"' for name in names), *rows]  # each row keeps its line


def _with_usual_quotes(content: str) -> str:
    """Cells may be in single quotes, or written ="007" to keep a spreadsheet from converting them."""
    if '="' in content:
        content = re.sub(r'(?m)(^|[,;\t])="', r'\1"', content)
    if "'" in content:
        content = re.sub(r"(?m)(?:^|(?<=[,;\t])) ?'([^'\"\n]*)'(?=[,;\t]|$)", r'"\1"', content)
    return content


def _records(lines: list[str], separator: str, starts: list[int]) -> Iterator[list[str]]:
    """Rows whose quoted cells may span lines; their first lines are added to `starts`."""
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    done = 0
    for row in reader:
        if reader.line_num > done + 1:
            if any(re.match(r"\s*\d", line) for line in lines[done + 1 : reader.line_num]):
                raise csv.Error
            row = [" ".join(cell.split()) for cell in row]
        starts.append(done + 1)
        done = reader.line_num
        yield row


def _split(line: str, separator: str) -> list[str]:
    if separator == "none":
        return ["NA" if line == '""' else line.strip().strip('"')]  # pandas writes a lone gap as ""
    if separator == " ":
        return aligned.tokens(line)
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def _find_separator(lines: list[str], options: ReadOptions) -> str:
    """The separator under which the most digits end up in cells that are numbers or dates."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")] or lines
    middle = len(filled) // 2
    sample = filled if len(filled) <= 300 else filled[:150] + filled[middle : middle + 75] + filled[-75:]
    shapes = [shape_of(line[:2000]) for line in sample]
    scores = {separator: _score(shapes, separator, options.date_format) for separator in _CANDIDATES}
    if options.decimal == "," and not any('"' in shape for shape in shapes):
        del scores[","]
    spaced_digits, spaced_header = scores[" "]
    middle_kinds = {kind_of_shape(cell) for cell in aligned.tokens(shapes[len(shapes) // 2])}
    headed = any(digits > 0 and header for mark, (digits, header) in scores.items() if mark in ",;|")
    # Splitting at blanks loses the empty cells between tabs, and finds stray numbers in any odd date.
    if (scores["\t"][0] >= 0.7 * spaced_digits and not _is_headed_by_words(shapes)) or (
        headed and not spaced_header and Kind.DATE not in middle_kinds
    ):
        del scores[" "]
    elif _is_headed_by_words(shapes):
        return " "
    most = max(digits for digits, _ in scores.values())
    close = [separator for separator, (digits, _) in scores.items() if digits >= 0.9 * most]
    return max(close, key=lambda separator: (scores[separator][1], scores[separator][0]), default="none")


def _is_headed_by_words(shapes: list[str]) -> bool:
    """Rows mix tabs and blanks, under a line with no tab that has a name for each of their words."""
    first = next((at for at, shape in enumerate(shapes) if "\t" in shape), 0)
    words = aligned.tokens(shapes[first])
    is_row = all(kind_of_shape(word) in _VALUES for word in words)
    return (
        first > 0 and is_row and len(shapes[first - 1].split()) == len(words) > shapes[first].count("\t") + 1
    )


def _score(shapes: list[str], separator: str, date_format: str | None) -> tuple[int, bool]:
    """Digits in the values of the data lines, and whether the line above them heads as many columns."""
    rows = [[cell.strip() for cell in _split(shape, separator)] for shape in shapes]
    digits = [
        sum(cell.count("9") for cell in row if kind_of_shape(cell, date_format) in _VALUES) for row in rows
    ]
    # A line is data if its values outweigh its words; titles and preambles should not vote.
    data = [at for at, row in enumerate(rows) if digits[at] and not _is_prose(row, separator, date_format)]
    if not data:
        return 0, False
    width = Counter(len(rows[at]) for at in data).most_common(1)[0][0]
    if width == 1 and separator != "none":
        return -1, False
    first = next(at for at in data if len(rows[at]) == width)
    above = rows[first - 1] if first else []
    if separator == " ":  # a unit in brackets belongs to the name before it
        above = [cell for cell in above if not cell.startswith(("(", "["))]
    if separator == "none":  # a title that holds a separator is more likely a header
        headed = bool(above) and not re.search(r"[,;\t|]|  ", above[0]) and above[0].count(" ") < 2
        headed = headed and (" " not in above[0] or "(" in above[0] or "[" in above[0])
    else:
        headed = len(above) >= width or (separator in "\t;|" and len(above) > 1) or separator in "\t;"
    return sum(digits[at] for at in data), headed


def _is_prose(row: list[str], separator: str, date_format: str | None) -> bool:
    if separator != " ":
        return False
    texts = [cell for cell in row if kind_of_shape(cell, date_format) == Kind.TEXT]
    return len(texts) > 0.7 * len(row) or any(mark in cell for cell in row for mark in ";|") or "," in row
