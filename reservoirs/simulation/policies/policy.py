"""A policy: a family's parameters for each reservoir, by name and in physical units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat

from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import parse_unit
from reservoirs.errors import InputError, nearest
from reservoirs.network.basin import Basin
from reservoirs.network.parts.keys import Name, Section
from reservoirs.network.schema import Units
from reservoirs.network.validation import check_format, validated
from reservoirs.simulation.deciders.control import Duty
from reservoirs.simulation.policies.builtin import FAMILIES, TABLED, WATER_VALUE, if_left_out
from reservoirs.simulation.policies.family import Family, Parameter, parameters_for
from reservoirs.simulation.policies.release_table import (
    RELEASE_TABLE,
    ReleaseTable,
    TablesDocument,
    tables_in,
)
from reservoirs.simulation.water_values.forecasts import Forecaster, FromToday
from reservoirs.simulation.water_values.learned import ValuesDocument, WaterValues, values_from

FORMAT = 1


def _listed(given: Any) -> Any:
    values = given if isinstance(given, list | tuple | np.ndarray) or np.ndim(given) else [given]
    if any(isinstance(one, Mapping) or (isinstance(one, str) and " " in one.strip()) for one in values):
        raise InputError(
            "this is a plain number, or one for each month. A guide curve by dates or in levels belongs in the "
            f"system file, as storage.guide; a table of releases is the family {RELEASE_TABLE}."
        )
    return values


_Numbers = Annotated[tuple[FiniteFloat, ...], BeforeValidator(_listed)]


class PolicyDocument(Section):
    format: int = Field(FORMAT, ge=1, description="Version of this file format")
    family: str = Field(description="The kind of rule")
    builds_on: Literal["standard", "priority"] = Field(
        "standard", description="The policy whose releases it adjusts"
    )
    keeps: tuple[Duty, ...] = Field((), description="What goes before the rule")
    units: Units | None = Field(None, description="Of storages and flows; the system's if not given")
    step: str | None = Field(None, description="The step that flows are volumes of")
    reservoirs: dict[Name, dict[str, _Numbers]] = Field({}, description="Each reservoir's parameters")
    water_values: ValuesDocument | None = Field(None, description="What a water-value policy has learned")


@dataclass(frozen=True)
class Policy:
    """Made by `optimize(policy=…)` or `load_policy`, and run by `simulate(policy=…)`."""

    family: str
    parameters: Mapping[str, Mapping[str, tuple[float, ...]]]  # by reservoir, then by name
    volume_units: str | None = None
    step: str | None = None
    builds_on: str = "standard"
    keeps: tuple[str, ...] = field(default=(), kw_only=True)
    _values: WaterValues | None = field(default=None, hash=False, repr=False, kw_only=True)
    _forecaster: Forecaster | FromToday | None = field(
        default=None, compare=False, repr=False, kw_only=True
    )  # for one run
    _own_family: Family | None = field(default=None, compare=False, repr=False, kw_only=True)
    _tables: Mapping[str, ReleaseTable] = field(default_factory=dict, repr=False, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The keys of a policy file."""
        if self._tables:
            written = {lake: table.to_dict() for lake, table in self._tables.items()}
            return {"format": FORMAT, "family": self.family, "reservoirs": written}
        tables = {
            lake: {name: list(values) if len(values) > 1 else values[0] for name, values in table.items()}
            for lake, table in self.parameters.items()
        }
        context: dict[str, Any] = {
            "units": self.volume_units and {"volume": self.volume_units},
            "step": self.step,
        }
        context |= {"builds_on": self.builds_on} if self.builds_on != "standard" else {}
        context["keeps"] = list(self.keeps)
        return {
            "format": FORMAT,
            "family": self.family,
            **{k: v for k, v in context.items() if v},
            **({"water_values": self._values.to_dict()} if self._values else {"reservoirs": tables}),
        }


def policy_from_document(keys: Mapping[str, Any], family: Family | None = None) -> Policy:
    check_format(keys, FORMAT)
    if keys.get("family") == RELEASE_TABLE and family is None:
        return Policy(
            RELEASE_TABLE, {}, builds_on="priority", _tables=tables_in(validated(TablesDocument, keys))
        )
    document = validated(PolicyDocument, keys)
    if family and family.name != document.family:
        raise InputError(f"this is a {document.family} policy, not {family.name}.")
    volume = document.units.volume if document.units else None
    if not family and (document.family == WATER_VALUE.name) != bool(document.water_values):
        raise InputError("a water-value policy, and no other, has water_values. Fit it with optimize.")
    values = values_from(document.water_values) if document.water_values else None
    return Policy(
        document.family,
        document.reservoirs,
        volume,
        document.step,
        document.builds_on,
        keeps=tuple(duty.value for duty in document.keeps),
        _values=values,
        _own_family=family,
    )


def water_values_of(policy: Policy, basin: Basin) -> WaterValues | None:
    """None for a policy of another family."""
    own = (policy.volume_units, policy.step)
    wanted = (basin.units.volume, basin.timeline.step)
    if policy._values and (_volume_factor(policy, basin) != 1 or own[1] != wanted[1]):
        raise InputError(
            "the water values are for volumes in {} and the step {}, ".format(*own)
            + "but the system has {} and {}. Fit them again.".format(*wanted)
        )
    return policy._values


def policy_from_vector(
    family: Family, basin: Basin, vector: Floats, builds_on: str, keeps: Iterable[str] = ()
) -> Policy:
    numbers = iter(vector.tolist())
    tables = {
        lake.name: {parameter.name: tuple(next(numbers) for _ in range(parameter.size)) for parameter in own}
        for lake, own in zip(basin.reservoirs, parameters_for(family, basin), strict=True)
        if own
    }
    return Policy(
        family.name,
        tables,
        basin.units.volume,
        basin.timeline.step,
        builds_on if family.rule else "standard",
        keeps=tuple(sorted(map(str, keeps))) if family.rule else (),
        _own_family=family,
    )


def family_of(policy: Policy) -> Family:
    if policy._tables:
        return TABLED
    if policy._own_family is None and policy.family not in FAMILIES:
        raise InputError(
            f"unknown policy family '{policy.family}'. {nearest(policy.family, [*FAMILIES, RELEASE_TABLE])} "
            "For a family of your own, pass it in Python: load_policy(path, family=…). For a function, pass "
            "that as the policy."
        )
    return policy._own_family or FAMILIES[policy.family]


def vector_of(policy: Policy, basin: Basin) -> Floats:
    """The parameters as the kernel takes them, in the basin's units."""
    family = family_of(policy)
    names = [lake.name for lake in basin.reservoirs]
    if family.rule is None:
        return np.zeros(0)
    for name in policy.parameters.keys() - set(names):
        raise InputError(
            f"the policy is for a reservoir '{name}', which the system lacks. {nearest(name, names)}"
        )
    tables = zip(names, parameters_for(family, basin), strict=True)
    return np.concatenate(
        [[], *(values for name, own in tables for values in _table(policy, basin, name, own))]
    )


def _table(policy: Policy, basin: Basin, lake: str, own: Sequence[Parameter]) -> list[Floats]:
    if policy._own_family and not policy.parameters:
        return [_unfitted(policy, parameter) for parameter in own]
    if lake not in policy.parameters:
        raise InputError(f"the policy has no parameters for the reservoir '{lake}'.")
    given = policy.parameters[lake]
    known = [parameter.name for parameter in own]
    table = []
    assumed = if_left_out(family_of(policy), own, given)
    for name in given.keys() - set(known):
        raise InputError(
            f"{lake}: a {policy.family} policy has no parameter '{name}'. {nearest(name, known)}"
        )
    for parameter in own:
        constant = parameter.name in assumed
        values = np.array([assumed[parameter.name]] if constant else given.get(parameter.name, ()), float)
        if len(values) not in (1, parameter.size):
            raise InputError(
                f"{lake}: {parameter.name} needs {parameter.size} value(s), and has {len(values)}."
            )
        is_share = (parameter.lower, parameter.upper, parameter.measures) == (0, 1, "number")
        if is_share and not ((values >= 0) & (values <= 1)).all():
            raise InputError(
                f"{lake}: {parameter.name} must be between 0 and 1, not {values[(values < 0) | (values > 1)][0]:g}."
            )
        if parameter.measures == "flow" and policy.step not in (None, basin.timeline.step):
            raise InputError(
                f"the policy's flows are per {policy.step}, "
                f"but the system's step is {basin.timeline.step}. Fit it again."
            )
        factor = 1.0 if constant or parameter.measures == "number" else _volume_factor(policy, basin)
        table.append(np.broadcast_to(values * factor, parameter.size))
    return table


def _unfitted(policy: Policy, parameter: Parameter) -> Floats:
    if parameter.start is None and parameter.lower < parameter.upper:
        raise InputError(
            f"the parameter {parameter.name} of {policy.family} has no value. Give it a start, or fit it with optimize."
        )
    start = parameter.lower if parameter.start is None else parameter.start
    return np.broadcast_to(np.asarray(start, float), parameter.size)


def _volume_factor(policy: Policy, basin: Basin) -> float:
    own = policy.volume_units or basin.units.volume
    wanted = basin.units.volume
    if (own == "1") != (wanted == "1"):
        raise InputError(
            f"the policy's volumes are in {own} and the system's in {wanted}, which cannot be converted."
        )
    return parse_unit(own).factor / parse_unit(wanted).factor
