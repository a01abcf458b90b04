"""From a pywr model's file to a system file."""

import re
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reservoirs.errors import InputError, InputWarning
from reservoirs.io.atomic import replacing
from reservoirs.io.pywr import (
    derived_parameters,
    flow_parameters,
    storage_parameters,
    thresholds,
    time_parameters,
)
from reservoirs.io.pywr.clock import read_clock
from reservoirs.io.pywr.context import Context
from reservoirs.io.pywr.data_files import DataFiles
from reservoirs.io.pywr.document import Entry, Findings, quoted, read_model
from reservoirs.io.pywr.draft import Draft
from reservoirs.io.pywr.network import drafted, mark_rivers
from reservoirs.io.pywr.priorities import rank_demands
from reservoirs.io.pywr.scenarios import read_scenarios
from reservoirs.io.pywr.series_writing import SeriesWriter
from reservoirs.io.pywr.writing import Writer
from reservoirs.io.system_file import load
from reservoirs.io.yaml_writer import dump_document
from reservoirs.network.system import System, parse_definition

_READERS = time_parameters.READERS | derived_parameters.READERS | storage_parameters.READERS
_READERS |= flow_parameters.READERS | thresholds.READERS
_PARTIAL = "With --partial, all the rest is written, with a marked gap for each of these."
_SECTIONS = {
    "metadata", "timestepper", "solver", "scenarios", "scenario_combinations", "includes", "nodes", "edges",
    "parameters", "tables", "recorders",
}  # fmt: skip


@dataclass(frozen=True)
class Imported:
    name: str
    step: str
    system: System | None  # None while it has gaps
    texts: dict[Path, str]
    notes: list[str]
    gaps: dict[str, str]  # what each stood for, by the name of its rule

    def write(self) -> None:
        with ExitStack() as together:  # no file appears unless all could be written
            for path, text in self.texts.items():
                together.enter_context(replacing(path)).write_text(text, encoding="utf-8", newline="\n")


def import_model(path: Path, out: Path, volume: str, partial: bool = False) -> Imported:
    """What to write at `out` and beside it. What cannot be carried over is refused, or if `partial` leaves gaps."""
    findings = Findings()
    model = read_model(path, findings)
    context = _context(model, path, findings)
    draft = drafted(model, context, findings)
    if not partial:
        _raise_refusals(path, [*findings.refusals, *findings.in_values], _PARTIAL)
    if not findings.refusals:  # a node that is missing may have costs that outweigh a demand's
        rank_demands(draft)
    mark_rivers(draft)
    metadata = model["metadata"]
    timeline = context.clock.timeline
    members = context.scenarios.members
    head: dict[str, Any] = {
        "format": 2,
        "name": re.sub(r"[\x00-\x20]+", " ", str(metadata.get("title") or "")).strip() or path.stem,
        "description": f"Imported from the pywr model {path.name}. {metadata.get('description', '')}".strip(),
        "time": context.clock.keys,
        "units": {"volume": volume},
        "look_ahead": "none",
    }
    checks = Findings()
    with checks.about("its parameters"):
        keys = head | _sections(model, draft, SeriesWriter(timeline, members, volume, None), findings)
    _raise_refusals(path, checks.refusals)
    system = None
    if not _gaps_in(keys):
        with findings.about("the system that it makes"):
            system = System(parse_definition(keys))
        if not partial:
            _raise_refusals(path, findings.refusals, _PARTIAL)
        if findings.refusals:
            keys = head | _sections(model, draft, SeriesWriter(timeline, members, volume, None), findings)
    gaps = _gaps_in(keys)
    table = out.with_name(f"{out.stem}-series.csv")
    series = SeriesWriter(timeline, members, volume, table.name)
    texts = {out: dump_document(head | _sections(model, draft, series, findings))}
    if series.columns:
        texts[table] = series.table()
        if not _reads_back(texts | {out: _only_series(head, series)} if gaps else texts):
            texts = {out: dump_document(keys)}
    notes = [*findings.notes, *_left_out(model, context, system)]
    return Imported(head["name"], str(timeline.step), system, texts, notes, gaps)


def _context(model: Mapping[str, Any], path: Path, findings: Findings) -> Context:
    with findings.about("timestepper"):
        clock = read_clock(model["timestepper"])
    _raise_refusals(path, findings.refusals)
    with findings.about("scenarios"):
        scenarios = read_scenarios(model, len(clock.timeline))
    _raise_refusals(path, findings.refusals)
    nodes: dict[str, Any] = {}
    for number, keys in enumerate(model["nodes"], 1):
        with findings.about(f"node {number}"):
            name = Entry(keys).name
            if not name or name in nodes:
                raise InputError(f"another node is called '{name}' too." if name else "it has no name.")
            nodes[name] = keys
    _raise_refusals(path, findings.refusals)
    files = DataFiles(path.parent, model["tables"])
    parameters = _named_inline([model["nodes"], list(model["parameters"].values())]) | model["parameters"]
    return Context(clock, scenarios, files, nodes, parameters, model["recorders"], _READERS)


def _named_inline(sections: list[list[Any]]) -> dict[str, Any]:
    """A parameter that is written out inside a node or another parameter can be referred to by its name."""
    found: dict[str, Any] = {}
    owners = [keys for section in sections for keys in section if isinstance(keys, dict)]
    for owner in owners:
        for value in owner.values():
            inner = [
                keys for keys in (value if isinstance(value, list) else [value]) if isinstance(keys, dict)
            ]
            found |= {str(keys["name"]): keys for keys in inner if "name" in keys}
            owners += inner
    return found


def _raise_refusals(path: Path, refusals: list[str], advice: str = "") -> None:
    if refusals:
        listed = "".join(f"\n  {refusal}" for refusal in dict.fromkeys(refusals))
        raise InputError(
            f"{path} cannot be carried over exactly, so nothing was written:{listed}\n{advice}".strip()
        )


def _sections(
    model: Mapping[str, Any], draft: Draft, series: SeriesWriter, findings: Findings
) -> dict[str, Any]:
    """A refused part that is no value has a gap of its own, which nothing reads."""
    writer = Writer(draft, series)
    sections = writer.sections()
    gaps = {}
    for refusal in dict.fromkeys(findings.refusals):
        words = [refusal]
        for keys in model["nodes"]:
            if refusal.startswith(f"node '{keys['name']}':"):
                words.append(f"In pywr it is {quoted(keys)}.")
                words += ["Here a bare node holds its place."] * (keys["name"] in draft.stand_ins)
        words.append("Write what it stood for into this file, and then delete this rule.")
        gaps[writer.fresh_name(refusal.split(":")[0].replace("'", ""))] = {"gap": " ".join(words)}
    return {"rules": {}} | sections | {"rules": gaps | writer.rules} if gaps else sections


def _gaps_in(keys: Mapping[str, Any]) -> dict[str, str]:
    rules = keys.get("rules", {})
    return {name: rule["gap"] for name, rule in rules.items() if isinstance(rule, dict) and "gap" in rule}


def _only_series(head: Mapping[str, Any], series: SeriesWriter) -> str:
    """A system that reads every column, in place of one that cannot be loaded yet."""
    rules = {f"column {number}": reference for number, reference in enumerate(series.references)}
    lake = {"type": "reservoir", "storage": {"initial": 0, "max": 1}}
    return dump_document({**head, "rules": rules, "nodes": {"lake": lake}})


def _reads_back(texts: Mapping[Path, str]) -> bool:
    """The reader of series files takes some numbers, such as -999, for gaps."""
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="error", category=InputWarning),
    ):
        paths = [Path(folder, path.name) for path in texts]
        for path, text in zip(paths, texts.values(), strict=True):
            path.write_text(text, encoding="utf-8")
        with suppress(InputError, InputWarning):
            load(paths[0])
            return True
    return False


def _left_out(model: Mapping[str, Any], context: Context, system: System | None) -> list[str]:
    used = {name for name, _ in context.read}
    has_fewer_members = system and len(system.members) < len(context.scenarios.members) > 1
    idle = {
        "recorders, as every series is in the result": list(model["recorders"]),
        "parameters that no node uses": [name for name in model["parameters"] if name not in used],
        "scenarios that change nothing": list(context.scenarios.sizes) if has_fewer_members else [],
        "sections that do not change a run": [name for name in model if name not in _SECTIONS],
    }
    return [f"left out {what}: {', '.join(names)}" for what, names in idle.items() if names]
