"""System, study and policy files: YAML or JSON, as people type them."""

import json
import os
import re
import unicodedata
import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from reservoirs import limits
from reservoirs.errors import InputError, InputWarning, located
from reservoirs.io.decoding import Text, decode, file_size, read_bytes
from reservoirs.io.yaml_tree import Keys, TreeBuilder
from reservoirs.io.yaml_writer import dump_document

__all__ = ["dump_document", "line_of", "read_document", "resolve_path"]

_QUOTED = re.compile(r'(\bfile"?\s*:\s*)?"([^"\n]*)"')
_PATH = re.compile(
    r"^[A-Za-z]:\\|^\.{1,2}\\|\.(?:csv|tsv|txt|dat|rdb|xlsx|nc|ya?ml|json|png)$", re.IGNORECASE
)
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\/|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5}|\\x[0-9A-F]{2}")
_SURROGATE_PAIR = re.compile(r"(?<!\\)(?:\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2})+", re.IGNORECASE)


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file as plain data. Keys, names and dates stay the text that was typed."""
    with located(path):
        text = _read(Path(path))
        if text.garbled:
            raise InputError(
                f"line {text.guessed_line} is in a legacy encoding that cannot be told from the file. "
                "Save the file as UTF-8."
            )
        document, _ = _parse(text.content)
        if document is None:
            raise InputError("the file is empty, or holds only comments.")
        if not isinstance(document, dict):
            raise InputError(
                "the file must hold `key: value` lines, each with a space after the colon, "
                f"but it holds {'a list' if isinstance(document, list) else 'plain text'}."
            )
    if text.guessed_line:
        warnings.warn(
            f"{path}: line {text.guessed_line} is not UTF-8, so the file was read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
            InputWarning,
            stacklevel=2,
        )
    return document


def line_of(path: str | os.PathLike[str], keys: Sequence[str | int]) -> int | None:
    """The line of the value that `keys` lead to, or of the nearest enclosing one that exists."""
    try:
        lines = _lines(_read(Path(path)).content)
    except InputError:
        return None
    for length in range(len(keys), 0, -1):
        *parents, last = keys[:length]
        # Of list items that share a line, only the first is recorded.
        for key in range(last, -1, -1) if isinstance(last, int) else [last]:
            if (*parents, key) in lines:
                return lines[(*parents, key)]
    return None


def resolve_path(text: str, relative_to: Path) -> Path:
    """The path that `text` means in a file kept in the folder `relative_to`. It need not exist."""
    if re.match(r"[a-z][a-z0-9]+://", text):
        raise InputError(f"'{text}' is a web address. Download the file and give its path.")
    portable = text.strip().replace("\\", "/")
    if os.name != "nt" and re.match(r"[A-Za-z]:/", portable):
        raise InputError(f"'{text}' is on a Windows drive. Give the path relative to {relative_to}.")
    if "\0" in text:
        raise InputError(f"{text!r} is not a path. Write it with forward slashes.")
    path = relative_to / os.path.expanduser(portable)  # noqa: PTH111 (Path's raises on "~lock.csv")
    if os.path.exists(path):  # noqa: PTH110 (Path's raises on a name that is too long)
        return path
    found = _ignoring_case(path)
    if found is None:
        return path
    if _composed(str(found)) == _composed(str(path)):
        return found
    raise InputError(
        f"there is no file {path}, but there is {found}. Letter case matters in file names here."
    )


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _ignoring_case(path: Path) -> Path | None:
    found = Path(path.anchor)
    try:
        for part in path.parts[bool(path.anchor) :]:
            if (found / part).exists():
                found /= part
                continue
            wanted = _composed(part).casefold()
            found = next(entry for entry in found.iterdir() if _composed(entry.name).casefold() == wanted)
    except (OSError, StopIteration):
        return None
    return found


def _read(path: Path) -> Text:
    file_size(path, limits.MAX_DOCUMENT_BYTES)
    return decode(read_bytes(path))


@lru_cache(maxsize=1)
def _lines(content: str) -> dict[Keys, int]:
    return _parse(content)[1]


def _parse(content: str) -> tuple[Any, dict[Keys, int]]:
    content = content.replace("\xa0", " ").replace("\u202f", " ")
    content = re.sub(r"(?m)^[ \t]+$", "", content)
    if content.lstrip().startswith("{"):  # JSON, which YAML reads too, but for tabs and surrogate pairs
        content = content.replace("\t", " ")
        content = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), content)
    if "\\" in content:
        content = _QUOTED.sub(_keep_backslashes, content)
    builder = TreeBuilder(content)
    try:
        return builder.build(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, content.split("\n"))) from None
    except yaml.YAMLError:
        control = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", content)
        line = content.count("\n", 0, control.start() if control else 0) + 1
        raise InputError(f"line {line} holds a control character. Save the file as UTF-8 text.") from None


def _keep_backslashes(match: re.Match[str]) -> str:
    """In "data\\new.csv", nobody means a line break."""
    key = match[1] or ""
    value = match[2]
    if (key or _PATH.search(value)) and "\\" in _DELIBERATE_ESCAPE.sub("", value):
        return key + '"' + value.replace("\\", "\\\\") + '"'
    return match[0]


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    start = error.context_mark.line if error.context_mark else number
    line = lines[number]
    problem = error.problem or ""
    context = error.context or ""
    if "nesting" in problem:  # libyaml looks ahead, and may reach its own limit first
        return f"line {number + 1}: lists and mappings are nested past the limit of {limits.MAX_NESTING}."
    if re.match(r" *\t", line):
        return f"line {number + 1} is indented with a tab. YAML takes only spaces: replace the tab."
    if "escape" in problem or "hexdecimal" in problem:
        fix = "A backslash in double quotes starts an escape: use single quotes or forward slashes."
    elif "flow" in context or "quoted" in context:
        fix = f"Check the commas, and that the bracket or quote opened on line {start + 1} is closed."
    elif "simple key" in context:
        number = start
        line = lines[start]
        fix = "Write `key: value`, with a space after the colon."
    elif "cannot start any token" in problem:
        fix = "Put a value that starts with a symbol in quotes."
    else:
        fix = "Check the indentation here and on the line above, and quote any value that holds ': '."
    return f"line {number + 1} ({line.strip()[:60]!r}) is not valid YAML or JSON: {problem}. {fix}"
