"""A pywr model's JSON, and the account of what in it cannot be carried over."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from reservoirs.errors import InputError
from reservoirs.io.inputs import noted

# These draw, describe or optimize a model, and do not change its run.
_IDLE_KEYS = frozenset({
    "name", "type", "comment", "tags", "position", "color", "is_variable", "lower_bounds", "upper_bounds",
    "variable_indices",
})  # fmt: skip
_SECTIONS = {"nodes": list, "edges": list, "parameters": dict, "tables": dict, "recorders": dict}
_REQUIRED: Any = object()
_MOST_NESTED_INCLUDES = 20
_LONGEST_QUOTE = 600  # characters

# What reading a part of a model may raise, if that part is not written as pywr expects.
FAULTS = (InputError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError, RecursionError)


def quoted(given: object) -> str:
    """A part of the model, on one line for a person to read."""
    text = json.dumps(given, ensure_ascii=False).replace('"', "")
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


def reason_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"this is not written as pywr expects ({error})."


class Entry:
    """A node or a parameter. It tracks which keys were read, so that none is dropped unseen."""

    def __init__(self, keys: object) -> None:
        if not isinstance(keys, Mapping):
            raise InputError(f"{keys!r:.60} is not a set of keys and values.")
        self.unread = {key: value for key, value in keys.items() if key not in _IDLE_KEYS}
        self.name = str(keys.get("name", ""))
        self.type = str(keys.get("type", "")).lower()

    def take(self, key: str, default: Any = _REQUIRED) -> Any:
        value = self.unread.pop(key, None)
        if value is None and default is _REQUIRED:
            raise InputError(f"{key} is missing.")
        return default if value is None else value

    def take_rest(self) -> dict[str, Any]:
        rest = self.unread
        self.unread = {}
        return rest

    def finish(self) -> None:
        if self.unread:
            raise InputError(f"there is no counterpart of {', '.join(self.unread)}.")


@dataclass
class Findings:
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    in_values: list[str] = field(default_factory=list)  # refusals of parameters, whose values hold the gap

    @contextmanager
    def about(self, part: str) -> Iterator[None]:
        """A fault inside is put down to that part and the work goes on, so that all are listed at once."""
        try:
            yield
        except FAULTS as error:
            self.refusals.append(f"{part}: {reason_of(error)}")


def read_model(path: Path, findings: Findings) -> dict[str, Any]:
    """The model, with the JSON files that it includes merged in. Python files are never run."""
    model = _read(path)
    if "models" in model:
        raise InputError(f"{path}: this couples several pywr models. Import each of them on its own.")
    if "timestepper" not in model:
        raise InputError(f"{path}: this is not a whole pywr model, as it has no timestepper.")
    return _with_includes(model, path, findings, 0)


def _with_includes(model: dict[str, Any], path: Path, findings: Findings, depth: int) -> dict[str, Any]:
    if depth > _MOST_NESTED_INCLUDES:
        raise InputError(f"{path}: its includes go round in a circle.")
    for name in map(str, model["includes"]):
        if name.endswith(".py"):
            findings.notes.append(f"{name} is Python, and was not run")
            continue
        included = _with_includes(_read(path.parent / name), path.parent / name, findings, depth + 1)
        for section in included.keys() & {"timestepper", "solver"}:
            if not isinstance(included[section], dict) or not isinstance(model.get(section, {}), dict):
                raise InputError(f"{path}: {section} must be a JSON object.")
            model[section] = model.get(section, {}) | included[section]
        if not included.keys().isdisjoint(("scenarios", "scenario_combinations")):
            raise InputError(f"{path.parent / name}: move its scenarios into the model's own file.")
        for section, kind in _SECTIONS.items():
            own = model[section]
            more = included[section]
            model[section] = own + more if kind is list else own | more
    return model


def _read(path: Path) -> dict[str, Any]:
    try:
        model = json.loads(noted(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON ({error}).") from None
    if not isinstance(model, dict):
        raise InputError(f"{path}: this is not a pywr model, which has a timestepper, nodes and edges.")
    for section, kind in (_SECTIONS | {"includes": list, "metadata": dict, "solver": dict}).items():
        model[section] = model.get(section) or kind()
        if not isinstance(model[section], kind):
            raise InputError(f"{path}: {section} must be a JSON {'array' if kind is list else 'object'}.")
    return model
