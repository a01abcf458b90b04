"""From a pywr model's file to a system file."""

import tempfile
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reservoirs.errors import InputError, InputWarning
from reservoirs.io.atomic import replacing
from reservoirs.io.pywr import derived_parameters, storage_parameters, time_parameters
from reservoirs.io.pywr.clock import read_clock
from reservoirs.io.pywr.context import Context
from reservoirs.io.pywr.data_files import DataFiles
from reservoirs.io.pywr.document import Entry, Findings, read_model
from reservoirs.io.pywr.draft import Draft
from reservoirs.io.pywr.network import drafted, mark_rivers
from reservoirs.io.pywr.priorities import rank_demands
from reservoirs.io.pywr.scenarios import read_scenarios
from reservoirs.io.pywr.writing import Writer
from reservoirs.io.system_file import load
from reservoirs.io.yaml_writer import dump_document
from reservoirs.network.system import System, parse_definition

_READERS = time_parameters.READERS | derived_parameters.READERS | storage_parameters.READERS
_SECTIONS = {
    "metadata", "timestepper", "solver", "scenarios", "scenario_combinations", "includes", "nodes", "edges",
    "parameters", "tables", "recorders",
}  # fmt: skip


@dataclass(frozen=True)
class Imported:
    system: System
    texts: dict[Path, str]
    notes: list[str]

    def write(self) -> None:
        with ExitStack() as together:  # no file appears unless all could be written
            for path, text in self.texts.items():
                together.enter_context(replacing(path)).write_text(text, encoding="utf-8", newline="\n")


def import_model(path: Path, out: Path, volume: str) -> Imported:
    """What to write at `out` and beside it. An error lists every part that cannot be carried over."""
    findings = Findings()
    model = read_model(path, findings)
    context = _context(model, path, findings)
    draft = drafted(model, context, findings)
    _raise_refusals(path, findings)
    rank_demands(draft)
    mark_rivers(draft)
    metadata = model["metadata"]
    timeline = context.clock.timeline
    members = context.scenarios.members
    head = {
        "format": 2,
        "name": str(metadata.get("title") or path.stem),
        "description": f"Imported from the pywr model {path.name}. {metadata.get('description', '')}".strip(),
        "time": context.clock.keys,
        "units": {"volume": volume},
        "look_ahead": "none",
    }
    keys = _keys(head, draft, Writer(timeline, members, volume, None))
    with findings.about("the system that it makes"):
        system = System(parse_definition(keys))
    _raise_refusals(path, findings)
    table = out.with_name(f"{out.stem}-series.csv")
    writer = Writer(timeline, members, volume, table.name)
    texts = {out: dump_document(_keys(head, draft, writer))}
    if writer.columns:
        texts[table] = writer.table()
        if not _reads_back(texts):
            texts = {out: dump_document(keys)}
    return Imported(system, texts, [*findings.notes, *_left_out(model, context, system)])


def _context(model: Mapping[str, Any], path: Path, findings: Findings) -> Context:
    with findings.about("timestepper"):
        clock = read_clock(model["timestepper"])
    _raise_refusals(path, findings)
    with findings.about("scenarios"):
        scenarios = read_scenarios(model, len(clock.timeline))
    _raise_refusals(path, findings)
    nodes: dict[str, Any] = {}
    for number, keys in enumerate(model["nodes"], 1):
        with findings.about(f"node {number}"):
            name = Entry(keys).name
            if not name or name in nodes:
                raise InputError(f"another node is called '{name}' too." if name else "it has no name.")
            nodes[name] = keys
    files = DataFiles(path.parent, model["tables"])
    return Context(
        clock, scenarios, files, nodes, _named_inline(model["nodes"]) | model["parameters"], _READERS
    )


def _named_inline(nodes: list[Any]) -> dict[str, Any]:
    """A parameter that is written out inside a node can be referred to by its name elsewhere."""
    values = (value for keys in nodes if isinstance(keys, dict) for value in keys.values())
    return {str(value["name"]): value for value in values if isinstance(value, dict) and "name" in value}


def _raise_refusals(path: Path, findings: Findings) -> None:
    if findings.refusals:
        listed = "".join(f"\n  {refusal}" for refusal in dict.fromkeys(findings.refusals))
        raise InputError(f"{path} cannot be carried over exactly, so nothing was written:{listed}")


def _keys(head: Mapping[str, Any], draft: Draft, writer: Writer) -> dict[str, Any]:
    links = [
        {"from": a, "to": b, **writer.written(keys, f"{a} to {b}")} for (a, b), keys in draft.links.items()
    ]
    limits = {"limits": writer.written(draft.limits)} if draft.limits else {}
    return {**head, "nodes": writer.written(draft.nodes), "links": links, **limits}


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


def _left_out(model: Mapping[str, Any], context: Context, system: System) -> list[str]:
    used = {name for name, _ in context.known}
    idle = {
        "recorders, as every series is in the result": list(model["recorders"]),
        "parameters that no node uses": [name for name in model["parameters"] if name not in used],
        "scenarios that change nothing": list(context.scenarios.sizes)
        * (len(system.members) < len(context.scenarios.members) > 1),
        "sections that do not change a run": [name for name in model if name not in _SECTIONS],
    }
    return [f"left out {what}: {', '.join(names)}" for what, names in idle.items() if names]
