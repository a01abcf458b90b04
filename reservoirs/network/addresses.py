"""The one way to point at a number of a system, such as `lake.storage.max`, and to change it.

An address starts with the name of a node, a link (`lake to town`) or a limit, or else with a key of the system itself.
The keys below that follow, with dots between. The items of a list are counted from 0.
"""

from collections.abc import Mapping
from typing import Any

from reservoirs.core.quantities.series import Series, parse_series
from reservoirs.errors import InputError, nearest
from reservoirs.network import schema
from reservoirs.network.parts.part import Part

Path = tuple[str | int, ...]  # from the top of a system's keys


def address_of(part: Part, key: str) -> str:
    """A limit may share its name with a node, so its address names its section too."""
    return f"limits.{part.name}.{key}" if part.kind == "limit" else f"{part.name}.{key}"


def _beginnings(keys: Mapping[str, Any]) -> dict[str, Path]:
    """All that an address may start with. Of two that are spelt alike, the later counts."""
    found: dict[str, Path] = {key: (key,) for key in schema.Definition.model_fields}
    for name in keys.get("rules") or ():
        found[f"rules.{name}"] = "rules", name
    for section in ("limits", "nodes"):
        for name in keys.get(section) or ():
            found[f"{section}.{name}"] = found[str(name)] = section, name
    for number, link in enumerate(keys.get("links") or ()):
        found[f"{link['from']} to {link['to']}"] = "links", number
    return found


def _path(beginnings: Mapping[str, Path], address: str) -> Path:
    """Names may hold dots themselves, so the longest that fits is taken."""
    pieces = address.split(".")
    for count in range(len(pieces), 0, -1):
        if path := beginnings.get(".".join(pieces[:count])):
            return *path, *pieces[count:]
    parts = [
        name for name, path in beginnings.items() if len(path) > 1 and not name.startswith(f"{path[0]}.")
    ]
    raise InputError(
        f"'{address}' does not start with a node, a link or a limit. {nearest(pieces[0], parts)}"
    )


def value_at(keys: Mapping[str, Any], address: str) -> Any:
    """As it is written; None if it is not given."""
    value: Any = keys
    for key in _path(_beginnings(keys), address):
        if isinstance(value, list):
            value = value[_item(value, key, address)]
        else:
            value = value.get(key) if isinstance(value, Mapping) else None
    return value


def with_values(keys: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys with a new value at each address; None removes one. The keys that were given stay as they are."""
    beginnings = _beginnings(keys)
    changed = dict(keys)
    for address, value in values.items():
        changed = _with_value(changed, _path(beginnings, address), value, address)
    return changed


def _with_value(holder: Any, path: Path, value: Any, address: str) -> Any:
    if not path:
        return value
    key, *below = path
    if isinstance(holder, list | tuple):
        items = list(holder)
        number = _item(items, key, address)
        items[number] = _with_value(items[number], tuple(below), value, address)
        return items
    if not (holder is None or isinstance(holder, Mapping)):
        raise InputError(f"'{address}' goes on past a single value: there is no '{key}' in it.")
    section = dict(holder or {})
    if value is None and not below:
        section.pop(key, None)
    else:
        section[key] = _with_value(section.get(key), tuple(below), value, address)
    return section


def _item(items: list[Any], key: str | int, address: str) -> int:
    if not str(key).isdecimal() or int(key) >= len(items):
        raise InputError(f"'{address}': this is a list, whose items are 0 to {len(items) - 1}, not '{key}'.")
    return int(key)


def series_at(keys: Mapping[str, Any], address: str) -> dict[str, Series]:
    """The series and formulas that make up a value, by address: one that is staged has one for each stage."""
    value = value_at(keys, address)
    if isinstance(value, Mapping) and "by" in value:
        stages = value["values"]
        names = stages if isinstance(stages, Mapping) else range(len(stages))
        return {
            own: series
            for name in names
            for own, series in series_at(keys, f"{address}.values.{name}").items()
        }
    return {address: parse_series(value)}
