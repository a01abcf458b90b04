"""What a value reads, for those who scale it or put other years in its place."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from reservoirs.core.quantities.series import Series
from reservoirs.errors import InputError
from reservoirs.network.formulas.syntax import Name, names_in, parsed
from reservoirs.network.parts.keys import FollowingKeys
from reservoirs.network.rules.keys import RuleKeys


def names_read(value: object) -> Iterator[Name]:
    """Those that stand in a value of any form, in a section of keys, or in a list of these."""
    if isinstance(value, FollowingKeys):
        yield Name(value.by, value.by, None)
        with suppress(InputError):  # it is no formula, but a name
            yield from names_in(parsed(value.by))
    if isinstance(value, Series) and value.formula:
        yield from names_in(parsed(value.formula))
    elif isinstance(value, BaseModel | Mapping):
        yield from names_read(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from names_read(item)


def is_record(value: object) -> bool:
    """A list or a file, as against a constant or a profile, which is the same in every year."""
    return isinstance(value, Series) and value.form == "values"


def _values_behind(definition: Any, value: object, attributes: Collection[str]) -> dict[str, object]:
    """The rules that it reads, however indirectly, and those keys of nodes; by address."""
    found: dict[str, object] = {}
    pending = [value]
    while pending:
        for name in names_read(pending.pop()):
            if name.attribute is None and name.name in definition.rules:
                address = f"rules.{name.name}"
                read = definition.rules[name.name]
            elif name.attribute in attributes and name.name in definition.nodes:
                address = f"{name.name}.{name.attribute}"
                read = getattr(definition.nodes[name.name], str(name.attribute), None)
            else:
                continue
            if address not in found:
                found[address] = read
                pending.append(read)
    return found


def records_behind(definition: Any, value: object, through_inflows: bool = True) -> set[str]:
    """Their addresses: those of rules and of inflows, however indirectly they are read."""
    behind = _values_behind(definition, value, ["inflow"] if through_inflows else [])
    return {
        address
        for address, read in behind.items()
        if is_record(read.value if isinstance(read, RuleKeys) else read)
    }


def records_read_beside(definition: Any, nodes: Collection[str]) -> list[str]:
    """The named records that those nodes' inflows are worked out from, and that keys other than inflows read too."""
    inflows = [definition.nodes[name].inflow for name in nodes]
    others = [given for node in definition.nodes.values() for key, given in node if key != "inflow"]
    others += [*definition.links, *definition.limits.values()]
    return sorted(
        records_behind(definition, inflows) & records_behind(definition, others, through_inflows=False)
    )


def check_scaled_once(definition: Any, demands: Collection[str]) -> None:
    """A demand that reads another follows it, so a factor on both would count twice."""
    for name in demands:
        behind = _values_behind(definition, definition.nodes[name].demand, ["inflow", "demand"])
        for other in demands:
            if f"{other}.demand" in behind:
                raise InputError(
                    f"the demand of {name} reads {other}.demand, so scaling both would scale it twice. "
                    "Scale only the one that is read, or let the formula read a named rule instead."
                )
