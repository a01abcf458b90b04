"""Plain data from YAML parser events.

PyYAML's own constructor follows YAML 1.1, in which `no` is false, `010` is 8, `1:30` is 90 and `1e6` is
text. Building from events avoids those rules, runs no tag, and counts nesting and aliases as it goes.
"""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from reservoirs import limits
from reservoirs.errors import InputError

Keys = tuple[str | int, ...]

TEXT_KEYS = frozenset({"from", "to", "name", "column", "file", "sheet"})
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}(?:_[0-9]{3})*")
_FLOAT = re.compile(r"[-+]?(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS: dict[str, object] = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
    ".inf": float("inf"),
    "+.inf": float("inf"),
    "-.inf": float("-inf"),
    ".nan": float("nan"),
}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}


def plain_value(text: str) -> object:
    """What an unquoted scalar means."""
    if len(text) < 400 and _FLOAT.fullmatch(text):
        return int(text) if _INTEGER.fullmatch(text) else float(text)
    return _WORDS.get(text.lower(), text)


@dataclass(frozen=True)
class _Anchored:
    value: Any  # for a scalar, its event: whether it is text depends on where it is used
    size: int
    depth: int


class TreeBuilder:
    """Builds one document. `lines` then holds the line of each key and of each nested list item."""

    def __init__(self, text: str) -> None:
        self.lines: dict[Keys, int] = {}
        self._events = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, _Anchored] = {}
        self._size = self._aliased = self._deepest = 0

    def build(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if document is not None and value is not None:
                    raise _error(event, "a second document starts here. Remove the `---` line.")
                document = document if value is None else value
        return document

    def _value(self, event: Any, keys: Keys, as_text: bool = False) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, keys, as_text)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise _error(event, f"the tag '{event.tag}' is not allowed. If it is text, put it in quotes.")
        self._size += 1
        if isinstance(event, yaml.ScalarEvent):
            if event.anchor:
                self._anchors[event.anchor] = _Anchored(event, 1, 0)
            return _scalar(event, as_text)
        size = self._size
        deepest = self._deepest
        self._deepest = 0
        self._reach(event, len(keys) + 1)
        is_list = isinstance(event, yaml.SequenceStartEvent)
        value = self._list(keys) if is_list else self._mapping(keys)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._size - size + 1, self._deepest - len(keys))
        self._deepest = max(self._deepest, deepest)
        return value

    def _reach(self, event: Any, depth: int) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > limits.MAX_NESTING:
            raise _error(event, f"lists and mappings are nested past the limit of {limits.MAX_NESTING}.")

    def _list(self, keys: Keys) -> list[Any]:
        items: list[Any] = []
        as_text = keys[-1:] == ("column",)
        previous_line = 0
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            here = (*keys, len(items))
            if _line(event) != previous_line:  # one entry a line keeps long lists of numbers cheap
                self.lines[here] = previous_line = _line(event)
            items.append(self._value(event, here, as_text))
        return items

    def _mapping(self, keys: Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, keys, as_text=True) if not _opens(event) else None
            if not isinstance(key, str):
                raise _error(event, "a key must be a name. Put it in quotes if it holds brackets.")
            here = (*keys, key)
            if key in own:
                raise _error(
                    event, f"the key '{key}' is given twice, first on line {self.lines[here]}. Remove one."
                )
            self.lines[here] = _line(event)
            value = self._value(next(self._events), here, key in TEXT_KEYS or keys[-1:] == ("select",))
            if key != "<<" or getattr(event, "style", None):
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise _error(event, "`<<` takes a mapping or a list of mappings.")
                merged = base | merged
        return merged | own

    def _alias(self, event: Any, keys: Keys, as_text: bool) -> Any:
        if event.anchor not in self._anchors:
            raise _error(event, f"'*{event.anchor}' names no finished anchor. If it is text, quote it.")
        anchored = self._anchors[event.anchor]
        self._size += anchored.size
        self._aliased += anchored.size
        if self._aliased > limits.MAX_ALIAS_VALUES:
            raise _error(
                event,
                f"aliases expand past the limit of {limits.MAX_ALIAS_VALUES:,} values. "
                "Keep long series in a file.",
            )
        self._reach(event, len(keys) + anchored.depth)
        if isinstance(anchored.value, yaml.ScalarEvent):
            return _scalar(anchored.value, as_text)
        return anchored.value


def _opens(event: Any) -> bool:
    return isinstance(event, yaml.CollectionStartEvent)


def _scalar(event: Any, as_text: bool) -> object:
    if event.tag.endswith(":str") if event.tag else event.style:
        return event.value
    return (event.value or None) if as_text else plain_value(event.value)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _error(event: Any, message: str) -> InputError:
    return InputError(f"line {_line(event)}: {message}")
