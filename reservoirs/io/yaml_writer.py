"""YAML that `read_document` and other YAML readers both read back unchanged."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

_SAFE = re.compile(r"(?:[^\W\d]|[0-9][0-9.]* (?=[^\W\d]))[\w./ -]*(?<! )")
_FORMULA = re.compile(r"= [^:#]*[^:# ]")
_RESERVED = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_WIDTH = 100


def dump_document(data: Mapping[str, Any]) -> str:
    """Floats are exact, and lists of numbers and short mappings stand on one line."""
    return "\n".join(_block(data, "")) + "\n" if data else "{}\n"


def _block(data: Any, indent: str) -> Iterator[str]:
    if isinstance(data, Mapping):
        entries = [(f"{_text(str(key))}:", value) for key, value in data.items()]
    else:
        entries = [("-", value) for value in data]
    for lead, value in entries:
        value = _builtin(value)
        if isinstance(value, str) and _is_plain_formula(value):
            yield f"{indent}{lead} {value}"
        elif _is_flat(value):
            yield f"{indent}{lead} {_flow(value)}"
        elif lead == "-" and isinstance(value, Mapping):
            first, *rest = _block(value, indent + "  ")
            yield f"{indent}- {first.lstrip()}"
            yield from rest
        else:
            yield f"{indent}{lead}"
            yield from _block(value, indent + "  ")


def _is_plain_formula(text: str) -> bool:
    """One that needs no quotes on a line of its own."""
    return text.isascii() and text.isprintable() and _FORMULA.fullmatch(text) is not None


def _builtin(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _is_flat(value: Any) -> bool:
    if not isinstance(value, Mapping | list | tuple):
        return True
    inner = value.values() if isinstance(value, Mapping) else value
    if any(isinstance(item, Mapping | list | tuple) for item in inner):
        return False
    has_formulas = any(isinstance(item, str) and item.startswith("=") for item in inner)
    return not (isinstance(value, Mapping) or has_formulas) or len(_flow(value)) <= _WIDTH


def _flow(value: Any) -> str:
    value = _builtin(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            return repr(value).replace("inf", ".inf").replace("nan", ".nan")
        text = repr(value)
        return text if "." in text else text.replace("e", ".0e")  # YAML 1.1 needs the point
    if value is None:
        return "null"
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_text(str(key))}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, datetime.date):
        return _text(value.isoformat())
    if isinstance(value, str | PurePath):
        return _text(str(value))
    raise TypeError(f"a {type(value).__name__} cannot be written to a YAML file")


def _text(text: str) -> str:
    if text.isprintable() and unicodedata.is_normalized("NFC", text) and '"' not in text:
        if _SAFE.fullmatch(text) and text.lower() not in _RESERVED:
            return text
        return "'" + text.replace("'", "''") + "'"
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(character: str) -> str:
    if " " <= character <= "~" and character not in '"\\':
        return character
    return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"
