"""Replaces each `{file: …}` of a system by what the file holds."""

import re
from collections.abc import Mapping
from dataclasses import replace
from glob import glob
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from reservoirs.core.quantities.curves import COLUMNS
from reservoirs.core.quantities.record import Record
from reservoirs.errors import InputError, KeyedError, Keys, keyed, located, nearest
from reservoirs.io.documents import resolve_path
from reservoirs.io.inputs import noted
from reservoirs.io.tables import ReadOptions, match_name, read_series, read_table
from reservoirs.io.tables.names import words
from reservoirs.network.validation import validated

_FORMS = ("monthly", "daily", "values", "members")
_OWN_KEYS = ("file", "units", *COLUMNS)
_MONEY = re.compile(
    r"[(\[]([^()\[\]/]+/[^()\[\]/]+)[)\]]"
)  # the reader knows physical units, and no currencies


def with_files_read(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Paths are relative to `folder`. Whatever is malformed is left for validation to explain."""
    read = dict(keys)
    nodes = keys.get("nodes")
    links = keys.get("links")
    if isinstance(nodes, Mapping):
        read["nodes"] = {name: _inside(node, ["nodes", str(name)], folder) for name, node in nodes.items()}
    if isinstance(links, list | tuple):
        read["links"] = [_inside(link, ["links", number], folder) for number, link in enumerate(links)]
    if isinstance(limits := keys.get("limits"), Mapping):
        read["limits"] = {
            name: _inside(limit, ["limits", str(name)], folder) for name, limit in limits.items()
        }
    if isinstance(rules := keys.get("rules"), Mapping):
        read["rules"] = {name: _rule(rule, ["rules", str(name)], folder) for name, rule in rules.items()}
    return read


def _rule(rule: Any, keys: Keys, folder: Path) -> Any:
    """A rule's own keys may stand beside those of its file."""
    if not (isinstance(rule, Mapping) and "file" in rule):
        return value_with_files_read(rule, keys, folder)
    own = {key: rule[key] for key in ("initial", "read_on", "description") if key in rule}
    reference = {key: value for key, value in rule.items() if key not in own}
    return {"value": value_with_files_read(reference, keys, folder), **own}


def value_with_files_read(value: Any, keys: Keys, folder: Path, key: object = None) -> Any:
    """`key` is what the value is given for; None for a member, whose name is the user's and means nothing."""
    if isinstance(value, list | tuple) and (
        key == "members" or any(isinstance(item, Mapping) for item in value[:100])
    ):
        return [value_with_files_read(item, [*keys, number], folder) for number, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    is_reference = isinstance(value.get("file"), str | PathLike)
    if key == "members" and not is_reference:
        return {name: value_with_files_read(item, [*keys, str(name)], folder) for name, item in value.items()}
    if "file" not in value:
        return _inside(value, keys, folder)
    if not is_reference:
        raise KeyedError([*keys, "file"], "give the path of one file. For an ensemble, use a * in it.")
    with keyed(keys):
        return _read(value, keys, folder, key)


def _inside(section: Any, keys: Keys, folder: Path) -> Any:
    if not isinstance(section, Mapping):
        return section
    return {key: value_with_files_read(item, [*keys, str(key)], folder, key) for key, item in section.items()}


def _read(given: Mapping[str, Any], keys: Keys, folder: Path, key: object) -> Any:
    known = [*_OWN_KEYS, *ReadOptions.model_fields]
    for unknown in (name for name in given if name not in known):
        if unknown in ("monthly", "daily", "start"):
            raise InputError("for a profile, write {daily: {file: …}, start: 10-01, units: …} or the like.")
        raise InputError(f"unknown key '{unknown}'. {nearest(unknown, known)}")
    options = validated(ReadOptions, {name: given[name] for name in given if name not in _OWN_KEYS}, keys)
    units = {"units": given["units"]} if "units" in given else {}
    file = str(given["file"])
    if key == "curve" or any(name in COLUMNS for name in given):
        return _curve(given, noted(resolve_path(file, folder)), options, key == "curve") | units
    if key in (*_FORMS, "seasonal") and units:
        raise InputError(f"put units beside {key}, not inside it.")
    if key == "seasonal":
        from reservoirs.io.seasonal_file import seasonal_points

        return seasonal_points(noted(resolve_path(file, folder)), options)
    if "*" in file:
        members = _members(file, folder, options)
        return members if key == "members" else {"members": members, **units}
    path = noted(resolve_path(file, folder))
    record = read_series(path, options)
    if record.edges is None and record.values.shape == (12,):
        record = _by_month(record, path, options, is_profile=key == "monthly")
    if record.units is None and not {"price", "benefit"}.isdisjoint(keys[2:4]):
        stated = _MONEY.search(record.source.partition(", column ")[2])
        record = replace(record, units=stated[1] if stated else None)
    return record if key in _FORMS else {"values": record, **units}


def _by_month(record: Record, path: Path, options: ReadOptions, is_profile: bool) -> Record:
    from reservoirs.io.month_labels import months_of_rows

    months = months_of_rows(path, options)
    if months is None or months == sorted(months):
        return record
    if is_profile:
        note = "The rows were put in the order of their months, January first."
        return replace(record, values=record.values[np.argsort(months)], notes=(note,))
    note = f"The row for month {months[0]} is taken as the first step. For a profile, put the file under monthly."
    return replace(record, notes=(*record.notes, note))


def _curve(given: Mapping[str, Any], path: Path, options: ReadOptions, is_shape: bool) -> dict[str, Any]:
    """Each of storage, level, area and flow names its column; a lake's curve also finds them by those names."""
    names = {key: str(given[key]) for key in COLUMNS if key in given}
    if is_shape:
        names.setdefault("storage", "storage")
    if is_shape and not names.keys() & {"level", "area"}:
        from reservoirs.io.tables.reader import series_names
        from reservoirs.io.tables.stated_units import without_unit

        with located(path):
            present = series_names(path, options.model_copy(update={"column": names["storage"]}))
        for key in ("level", "area"):
            starting = [name for name in present if words(without_unit(name))[:1] == [key]]
            if column := match_name(key, present) or (starting[0] if len(starting) == 1 else None):
                names[key] = column
        if len(names) == 1:
            raise InputError(
                f"{path} has no column level or area, but {', '.join(present[:12])}. "
                "Name the curve's columns: {file: …, storage: …, level: …, area: …}."
            )
    columns = read_table(path, list(names.values()), options)
    return {key: columns[name] for key, name in names.items()}


def _members(pattern: str, folder: Path, options: ReadOptions) -> dict[str, Any]:
    """One member for each file that matches, named by what the * stands for."""
    pattern = pattern.replace("\\", "/").replace("\0", "")
    literal = pattern.replace("[", "[[]").replace("?", "[?]")
    found = sorted(glob(literal, root_dir=folder))  # noqa: PTH207 (Path.glob refuses absolute patterns)
    if not found:
        raise InputError(f"no file in {folder.resolve()} matches {pattern}.")
    before = len(pattern.partition("*")[0])
    after = len(pattern.rpartition("*")[2])
    return {
        name[before : len(name) - after] or name: read_series(noted(folder / name), options) for name in found
    }
