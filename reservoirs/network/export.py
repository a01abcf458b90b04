"""A definition back in the form of a system file, for the steps that are run."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

from reservoirs.core.quantities.curves import CurveTable
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Timeline
from reservoirs.network import schema
from reservoirs.network.objective import Objective
from reservoirs.network.parts.keys import FIXED
from reservoirs.network.rules.typed import quantity_of_units

# Gets a series, what it measures and its keys; gives what stands for it in the document.
SeriesWriter = Callable[[Series, Quantity, tuple[str, ...]], Any]


@cache
def marks_of(model: type[BaseModel], key: str) -> list[object]:
    """All that a key is annotated with: its types, validators and quantity."""
    field = model.model_fields[key]
    return [*field.metadata, field.annotation, *_parts(field.annotation)]


@cache
def quantity_of(model: type[BaseModel], key: str) -> Quantity | None:
    return next((mark for mark in marks_of(model, key) if isinstance(mark, Quantity)), None)


def _parts(annotation: object) -> Iterator[object]:
    for part in get_args(annotation):
        yield part
        yield from _parts(part)


def document(definition: schema.Definition, timeline: Timeline, write: SeriesWriter) -> dict[str, Any]:
    """Only the keys that were given, but always the format and the units that bare numbers rely on."""
    head = {"format": definition.format, "name": definition.name}
    head |= {"description": definition.description} if definition.description else {}
    head |= {"time": _time(definition.time, timeline), "units": definition.units.model_dump()}
    head |= {"look_ahead": definition.look_ahead} if definition.look_ahead else {}
    lakes = {name for name, node in definition.nodes.items() if node.type == "reservoir"}
    nodes = {name: _section(node, write, (name,), lakes) for name, node in definition.nodes.items()}
    links = [_section(link, write, (f"{link.source} to {link.to}",), lakes) for link in definition.links]
    limits = {
        name: _section(limit, write, ("limits", name), lakes) for name, limit in definition.limits.items()
    }
    objective = {"objective": definition.objective.written()} if definition.objective else {}
    rules = {name: _section(rule, write, ("rules", name), lakes) for name, rule in definition.rules.items()}
    head |= {"rules": {name: _alone(rule) for name, rule in rules.items()}} if rules else {}
    return {**head, "nodes": nodes, "links": links, **({"limits": limits} if limits else {}), **objective}


def _alone(rule: Mapping[str, Any]) -> Any:
    return rule["value"] if rule.keys() == {"value"} else rule


def _time(time: schema.Time, timeline: Timeline) -> dict[str, Any]:
    start, end = timeline.span
    span = {"start": start, "end": end} if timeline.dated else {"periods": len(timeline)}
    span |= {} if timeline.dated or start == 1 else {"first_period": start}
    return span | time.model_dump(exclude={"start", "end", "periods", "first_period"}, exclude_defaults=True)


def _section(
    section: BaseModel,
    write: SeriesWriter,
    keys: tuple[str, ...],
    lakes: Collection[str],
    outer: Quantity | None = None,
) -> Mapping[str, Any]:
    """A series with no quantity of its own has that of the key that the section stands for."""
    written = {}
    model = type(section)

    def form(value: Any, name: str, keys: tuple[str, ...]) -> Any:
        quantity = quantity_of(model, name) or outer
        if isinstance(value, tuple):
            return [form(item, name, (*keys, str(number))) for number, item in enumerate(value)]
        if isinstance(value, dict):
            return {case: form(item, name, (*keys, case)) for case, item in value.items()}
        if isinstance(value, BaseModel):
            return _section(value, write, keys, lakes, quantity)
        if isinstance(value, Series):
            assert quantity is not None
            # These mean what their units say, as no key says what they measure.
            if quantity is Quantity.ANY or (name == "below" and getattr(section, "by", None) not in lakes):
                if value.form in ("constant", "formula"):
                    return value.written()
                return write(value, quantity_of_units(value.units), keys)
            single = (
                bool(value.formula) or FIXED in marks_of(model, name) or name == "initial"
            )  # on a link, not one value a step
            single |= value.form == "constant" and quantity in (Quantity.YEARLY, Quantity.MARK)
            return value.written() if single else write(value, quantity, keys)
        return value.written() if isinstance(value, CurveTable | Objective) else value

    for name, field in model.model_fields.items():
        # Only a key whose default is not None says something by being None.
        if name in section.model_fields_set and (
            getattr(section, name) is not None or field.default is not None
        ):
            written[field.alias or name] = form(getattr(section, name), name, (*keys, name))
    return written
