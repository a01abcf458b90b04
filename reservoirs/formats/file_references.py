"""Replaces each `{file: …}` of a system by what the file holds."""

from collections.abc import Mapping
from glob import glob
from pathlib import Path
from typing import Any

from reservoirs.errors import InputError, nearest
from reservoirs.formats.documents import resolve_path
from reservoirs.formats.inputs import noted
from reservoirs.formats.tables import ReadOptions, read_series, read_table
from reservoirs.model.curves import COLUMNS
from reservoirs.model.resolving import keyed
from reservoirs.model.validation import Keys, validated


def with_files_read(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Paths are relative to `folder`. Whatever is malformed is left for validation to explain."""
    nodes = keys.get("nodes")
    if not isinstance(nodes, Mapping):
        return dict(keys)
    read = {
        name: {key: _walk(value, ["nodes", str(name), key], folder) for key, value in node.items()}
        if isinstance(node, Mapping)
        else node
        for name, node in nodes.items()
    }
    return {**keys, "nodes": read}


def _walk(value: Any, keys: Keys, folder: Path) -> Any:
    if isinstance(value, list) and keys[-1] == "members":
        return [_walk(item, [*keys, number], folder) for number, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    if "file" not in value:
        return {key: _walk(item, [*keys, key], folder) for key, item in value.items()}
    own = ("file", "units", *COLUMNS)
    with keyed(keys):
        for key in value.keys() - {*own, *ReadOptions.model_fields}:
            raise InputError(f"unknown key '{key}'. {nearest(key, [*own, *ReadOptions.model_fields])}")
        options = validated(ReadOptions, {key: item for key, item in value.items() if key not in own}, keys)
        units = {"units": value["units"]} if "units" in value else {}
        if keys[-1] == "curve" or any(key in COLUMNS for key in value):
            return (
                _curve(value, noted(resolve_path(str(value["file"]), folder)), options, keys[-1] == "curve")
                | units
            )
        if "*" in str(value["file"]):
            return {"members": _members(str(value["file"]), folder, options), **units}
        record = read_series(noted(resolve_path(str(value["file"]), folder)), options)
        if keys[-1] in ("monthly", "daily", "values"):
            if units:
                raise InputError(f"put units beside {keys[-1]}, not inside it.")
            return record
        return {"values": record, **units}


def _curve(given: Mapping[str, Any], path: Path, options: ReadOptions, is_shape: bool) -> dict[str, Any]:
    """Each of storage, level, area and flow names its column; a lake's curve also finds them by those names."""
    names = {key: str(given[key]) for key in COLUMNS if key in given}
    if is_shape and not names.keys() & {"level", "area"}:
        names.setdefault("storage", "storage")
        for key in ("level", "area"):
            try:
                read_table(path, [key], options)
            except InputError as error:
                if key == "area" and "level" not in names:
                    raise InputError(
                        f"{error} Name the curve's columns: {{file, storage: …, level: …, area: …}}."
                    ) from None
            else:
                names[key] = key
    columns = read_table(path, list(names.values()), options)
    return {key: columns[name] for key, name in names.items()}


def _members(pattern: str, folder: Path, options: ReadOptions) -> dict[str, Any]:
    """One member for each file that matches, named by what the * stands for."""
    pattern = pattern.replace("\\", "/")
    found = sorted(glob(pattern, root_dir=folder))  # noqa: PTH207 (Path.glob refuses absolute patterns)
    if not found:
        raise InputError(f"no file in {folder.resolve()} matches {pattern}.")
    before, after = len(pattern.partition("*")[0]), len(pattern.rpartition("*")[2])
    return {name[before : len(name) - after]: read_series(noted(folder / name), options) for name in found}
