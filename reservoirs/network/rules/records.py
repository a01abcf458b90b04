"""Which named records a value reads, for those who put other years in their place."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from reservoirs.core.quantities.series import Series
from reservoirs.errors import InputError
from reservoirs.network.formulas.syntax import Name, names_in, parsed
from reservoirs.network.parts.keys import FollowingKeys
from reservoirs.network.rules.keys import RuleKeys


def names_read(value: object) -> Iterator[Name]:
    """Those that stand in a value of any form, or in a rule."""
    if isinstance(value, RuleKeys):
        for part in (value.value, *(value.cases or {}).values()):
            yield from names_read(part)
    elif isinstance(value, FollowingKeys):
        yield Name(value.by, value.by, None)
        with suppress(InputError):  # it is no formula, but a name
            yield from names_in(parsed(value.by))
        values = value.values.values() if isinstance(value.values, Mapping) else value.values
        for part in (*value.below, *values):
            yield from names_read(part)
    elif isinstance(value, Series) and value.formula:
        yield from names_in(parsed(value.formula))


def is_record(value: object) -> bool:
    """A list or a file, as against a constant or a profile, which is the same in every year."""
    return isinstance(value, Series) and value.form == "values"


def records_behind(definition: Any, value: object) -> set[str]:
    """Their addresses: those of rules and of inflows, however indirectly they are read."""
    found = set()
    seen = set()
    pending = [value]
    while pending:
        for name in names_read(pending.pop()):
            if name.attribute is None and name.name in definition.rules:
                address = f"rules.{name.name}"
                read = definition.rules[name.name]
                given = read.value
            elif name.attribute == "inflow" and hasattr(definition.nodes.get(name.name), "inflow"):
                address = f"{name.name}.inflow"
                read = given = definition.nodes[name.name].inflow
            else:
                continue
            if address not in seen:
                seen.add(address)
                pending.append(read)
                found |= {address} if is_record(given) else set()
    return found
