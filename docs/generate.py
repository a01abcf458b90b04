"""Writes the JSON Schema, and the tables of keys, variables, metrics and methods, from the package's own models.

Run `python docs/generate.py` after changing one. It rewrites what stands between each pair of marks in a page.
"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel

from reservoirs.core.quantities.curves import CurveTable
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.steps import FIXED_STEP, STEP_NAMES
from reservoirs.io.tables import ReadOptions
from reservoirs.network import schema
from reservoirs.network.export import marks_of, quantity_of
from reservoirs.network.parts import keys
from reservoirs.network.parts.kinds import KEYS
from reservoirs.network.parts.limit import LimitKeys
from reservoirs.network.parts.link import LinkKeys
from reservoirs.network.parts.reservoir.keys import FinalStorage, YearlyRelease
from reservoirs.network.parts.terms.table import TERMS, THRESHOLD_TERMS
from reservoirs.network.rules.keys import RuleKeys
from reservoirs.network.validation import models_in
from reservoirs.optimization.methods.table import METHODS
from reservoirs.results.metrics import METRICS
from reservoirs.results.variables import VARIABLES

DOCS = Path(__file__).parent
Json = dict[str, Any]

_RANGES = (FinalStorage, YearlyRelease)
_TEXT: Json = {"type": ["string", "number"]}
_VALUES: Json = {"type": "array", "items": {"type": ["number", "string", "null"]}}


def _ref(name: str) -> Json:
    return {"$ref": f"#/$defs/{name}"}


def _either(*choices: Json) -> Json:
    return {"anyOf": list(choices)}


def _keys(properties: Json, required: Iterable[str] = ()) -> Json:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def _shared_definitions() -> Json:
    reading = {name: {"description": field.description} for name, field in ReadOptions.model_fields.items()}
    reading |= {"file": {"type": "string", "description": "A path, relative to this file"}}
    listed = _either(_VALUES, _ref("File"))
    units = {"units": _TEXT}
    start = {"start": {"type": "string", "description": "MM-DD of the first value"}}
    by_month = {"type": "object", "minProperties": 12, "additionalProperties": _ref("Constant")}
    members = {"type": ["array", "object"], "items": _ref("Series"), "additionalProperties": _ref("Series")}
    series = _either(
        _ref("Constant"),
        _ref("Formula"),
        listed,
        _keys({"values": listed, **units}, ["values"]),
        _keys({"monthly": _either(listed, by_month), **start, **units}, ["monthly"]),
        _keys({"daily": listed, **start, **units}, ["daily"]),
        _keys(
            {
                "seasonal": _either(
                    _ref("File"), {"type": "object", "additionalProperties": _ref("Constant")}
                ),
                **units,
            },
            ["seasonal"],
        ),
        _keys({"members": _either(members, _ref("File")), **units}, ["members"]),
    )
    definitions = {
        "Constant": {"type": ["number", "string"], "pattern": r"^\s*[-+−]?(\d|\.\d|inf)"},
        "Formula": {"type": "string", "pattern": r"^\s*="},
        "File": _keys(reading | units, ["file"]),
        "Series": series,
    }
    for name in ("SHAPES", "BY_STORAGE", "BY_FLOW", "EFFICIENCIES"):
        columns = list(dict.fromkeys(column for layout in getattr(keys, name) for column in layout))
        own = {"units": _keys(dict.fromkeys(columns, _TEXT))}
        inline = _keys(dict.fromkeys(columns, _ref("Series")) | own) | {"minProperties": 2}
        definitions[name] = _either(inline, _keys(reading | dict.fromkeys(columns, _TEXT) | own, ["file"]))
    return definitions


def _special(model: type[BaseModel], key: str) -> Json | None:
    """The schema of a key that takes more forms than its Python type shows."""
    marks = marks_of(model, key)
    quantity = quantity_of(model, key)
    any_value = _either(_ref("Series"), _ref("FollowingKeys"))
    if key == "values":
        return {"type": ["array", "object"], "items": any_value, "additionalProperties": any_value}
    if key == "cases":
        return {"type": "object", "additionalProperties": _either(_ref("Formula"), {"const": "otherwise"})}
    if get_origin(model.model_fields[key].annotation) is tuple and Series in marks:
        return {"type": "array", "items": _ref("Series")}
    if keys.FollowingKeys in marks:
        return _either(_ref("Series"), _ref("FollowingKeys"), *[_ref("BY_STORAGE")] * (CurveTable in marks))
    share = _either({"type": "number", "minimum": 0, "maximum": 1}, {"type": "string", "pattern": "%$"})
    if CurveTable in marks and key == "efficiency":
        return _either(share, _ref("EFFICIENCIES"))
    if CurveTable in marks:
        curve = _ref(
            "SHAPES" if key == "curve" else "BY_FLOW" if quantity is Quantity.LEVEL else "BY_STORAGE"
        )
        return _either(_ref("Series"), curve) if quantity else curve
    if quantity:
        return _ref("Constant" if keys.FIXED in marks else "Series")
    if span := next((span for span in _RANGES if span in marks), None):
        return _either(_ref(span.__name__), _special(span, "min") or {})
    names = {"type": "string", "pattern": f"^({'|'.join([*TERMS, *THRESHOLD_TERMS])})( .+)?$"}
    weights = {"propertyNames": names, "additionalProperties": {"type": "number", "exclusiveMinimum": 0}}
    # One `if` a type, so that an editor names the wrong key and not the whole node.
    types = {kind: _ref(model.__name__) for kind, model in KEYS.items()}
    node = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": list(types)}},
        "allOf": [
            {"if": {"properties": {"type": {"const": name}}}, "then": of} for name, of in types.items()
        ],
    }
    steps = [*STEP_NAMES.values(), *STEP_NAMES]
    return {
        **dict.fromkeys(("name", "source", "to", "start", "end", "volume", "by", "k"), _TEXT),
        **dict.fromkeys(("efficiency", "return_share", "loss", "share"), share),
        "step": _either(
            {"enum": list(dict.fromkeys(steps))}, {"type": "string", "pattern": FIXED_STEP.pattern}
        ),
        "nodes": {"type": "object", "minProperties": 1, "additionalProperties": node},
        "rules": {"type": "object", "additionalProperties": _either(any_value, _ref("RuleKeys"))},
        "read_on": {"type": ["array", "string"], "items": _TEXT},
        "initial": {"type": ["number", "string", "boolean"]},
        "links": {"type": ["array", "null"], "items": _ref("LinkKeys")},
        "objective": _either(
            names,
            {"type": "object", **weights},
            _keys({"ranked": {"type": "array", "items": names}}, ["ranked"]),
        ),
    }.get(key)


def _sections(model: type[BaseModel]) -> set[type[BaseModel]]:
    inner = (inner for field in model.model_fields.values() for inner in models_in(field.annotation))
    return {model}.union(*map(_sections, inner))


def json_schema() -> Json:
    root = schema.Definition.model_json_schema()
    root["$defs"]["FollowingKeys"] = keys.FollowingKeys.model_json_schema()
    definitions = root.pop("$defs")
    models = {model.__name__: model for model in _sections(schema.Definition)}
    for name, section in {**definitions, "Definition": root}.items():
        model = models[name]
        for key, field in model.model_fields.items():
            generated = section["properties"][field.alias or key]
            kept = {
                word: generated[word]
                for word in ("description", "default")
                if generated.get(word) is not None
            }
            section["properties"][field.alias or key] = (_special(model, key) or _tidied(generated)) | kept
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A system file of reservoirs"}
    return head | root | head | {"$defs": definitions | _shared_definitions()}


def _tidied(generated: Json) -> Json:
    """Pydantic leaves the bounds of a validated number under its own names."""
    bounds = {"ge": "minimum", "le": "maximum", "lt": "exclusiveMaximum"}
    return {
        bounds.get(word, word): [_tidied(choice) for choice in value] if word == "anyOf" else value
        for word, value in generated.items()
        if word not in ("title", "default")
    }


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _key_rows(model: type[BaseModel], prefix: str = "") -> Iterable[Sequence[str]]:
    for key, field in model.model_fields.items():
        inner = [one for one in models_in(field.annotation) if one is not keys.FollowingKeys]
        span = next((span for span in _RANGES if span in inner), None)
        owner, measured = (span, "min") if span else (model, key)
        marks = marks_of(owner, measured)
        quantity = quantity_of(owner, measured)
        unit = (quantity.value if quantity else "") + (", constant" if keys.FIXED in marks else "")
        unit += ", or by a lake or a rule" * (keys.FollowingKeys in marks)
        default = (
            f"`{json.dumps(field.default).strip(chr(34))}`"
            if isinstance(field.default, str | int | float)
            else ""
        )
        if field.description:
            name = f"`{prefix}{field.alias or key}`"
            yield (
                name,
                unit,
                "required" if field.is_required() else default.replace("``", ""),
                field.description,
            )
        if inner and not span and key not in ("nodes", "links", "limits", "rules"):
            yield from _key_rows(inner[0], f"{prefix}{key}.")


def tables() -> dict[str, str]:
    found = {
        name: _table(("Key", "Unit", "Default", "Meaning"), _key_rows(model))
        for name, model in {
            "definition": schema.Definition,
            **KEYS,
            "link": LinkKeys,
            "limit": LimitKeys,
            "rule": RuleKeys,
            "following": keys.FollowingKeys,
        }.items()
    }
    units = {"energy": "MWh", "number": "", None: "the objective's"}
    variables = (
        (
            f"`{name}`",
            " × ".join(of.dims),
            "flags"
            if name == "reason"
            else units.get(of.measures, f"{of.measures}") + " per step" * of.per_step,
            of.long_name,
        )
        for name, of in VARIABLES.items()
    )
    found["variables"] = _table(("Variable", "Dimensions", "Unit", "Meaning"), variables)
    terms = {**TERMS, **{f"{name} above X at NODE": term for name, term in THRESHOLD_TERMS.items()}}
    found["terms"] = _table(
        ("Name", "Value", "Unit", "Better"),
        (
            (
                f"`{name}`",
                term.meaning,
                term.units.format(volume="volume", level="level"),
                "more" if term.direction > 0 else "less",
            )
            for name, term in terms.items()
        ),
    )
    found["metrics"] = _table(
        ("Metric", "Meaning"), ((f"`{name}`", about) for name, about in METRICS.items())
    )
    can = {
        "One objective": "solves",
        "Front": "traces_front",
        "As `--guess`": "gives_guess",
        "`--option`": "takes_options",
    }
    methods = (
        (f"`{name}`", entry.title, *("yes" * getattr(entry, flag) for flag in can.values()))
        for name, entry in METHODS.items()
    )
    found["methods"] = _table(("Method", "What it is", *can), methods)
    return found


def generated() -> dict[Path, str]:
    """Each file as it should be."""
    files = {DOCS / "system.schema.json": json.dumps(json_schema(), indent=1, ensure_ascii=False) + "\n"}
    parts = tables()
    for page in DOCS.glob("*.md"):
        files[page] = re.sub(
            r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)",
            lambda match: f"{match[1]}\n{parts[match[2]]}\n{match[3]}",
            page.read_text("utf-8"),
            flags=re.DOTALL,
        )
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8", newline="\n")
