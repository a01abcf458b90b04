"""A definition back in the form of a system file, for the steps that are run."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel

from reservoirs.model import schema
from reservoirs.model.objective import Objective
from reservoirs.parts.keys import FIXED
from reservoirs.quantities.curves import Table
from reservoirs.quantities.sampling import Quantity
from reservoirs.quantities.series import Series
from reservoirs.quantities.timeline import Timeline

# Gets a series, what it measures and its keys; gives what stands for it in the document.
SeriesWriter = Callable[[Series, Quantity, tuple[str, ...]], Any]


def marks_of(model: type[BaseModel], key: str) -> list[object]:
    """All that a key is annotated with: its types, validators and quantity."""
    field = model.model_fields[key]
    return [*field.metadata, field.annotation, *_parts(field.annotation)]


def quantity_of(model: type[BaseModel], key: str) -> Quantity | None:
    return next((mark for mark in marks_of(model, key) if isinstance(mark, Quantity)), None)


def _parts(annotation: object) -> Iterator[object]:
    for part in get_args(annotation):
        yield part
        yield from _parts(part)


def document(definition: schema.Definition, timeline: Timeline, write: SeriesWriter) -> dict[str, Any]:
    """Only the keys that were given, but always the format and the units that bare numbers rely on."""
    head = {"format": schema.FORMAT, "name": definition.name}
    head |= {"description": definition.description} if definition.description else {}
    head |= {"time": _time(definition.time, timeline), "units": definition.units.model_dump()}
    nodes = {name: _section(node, write, (name,)) for name, node in definition.nodes.items()}
    links = [_section(link, lambda series, *_: series.written(), ()) for link in definition.links]
    objective = {"objective": definition.objective.written()} if definition.objective else {}
    return {**head, "nodes": nodes, "links": links, **objective}


def _time(time: schema.Time, timeline: Timeline) -> dict[str, Any]:
    start, end = timeline.span
    span = {"start": start, "end": end} if timeline.dated else {"periods": len(timeline)}
    span |= {} if timeline.dated or start == 1 else {"first_period": start}
    return span | time.model_dump(exclude={"start", "end", "periods", "first_period"}, exclude_defaults=True)


def _section(section: BaseModel, write: SeriesWriter, keys: tuple[str, ...]) -> Mapping[str, Any]:
    written = {}
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if name not in section.model_fields_set or value is None:
            continue
        if isinstance(value, BaseModel):
            value = _section(value, write, (*keys, name))
        elif isinstance(value, Table | Objective):
            value = value.written()
        elif isinstance(value, Series):
            quantity = quantity_of(type(section), name)
            assert quantity is not None
            single = FIXED in marks_of(type(section), name)
            single |= quantity is Quantity.YEARLY and value.form == "constant"  # no volume per step
            value = value.written() if single else write(value, quantity, (*keys, name))
        written[field.alias or name] = value
    return written
