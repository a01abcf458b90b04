"""A system: its keys as they were given, and the basin that they resolve to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import xarray as xr

from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.steps import one_step
from reservoirs.core.quantities.units import Dimension
from reservoirs.errors import InputError, keyed
from reservoirs.network import export, schema
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.parts.kinds import KINDS
from reservoirs.network.resolving import declared_timeline, resolve, sampler_for
from reservoirs.network.validation import check_format, validated

_IMMUTABLE = "a System cannot be changed: edit its to_dict() or graph, and build a new one"


class System:
    """A validated, immutable river-reservoir system. `reservoirs.System` adds files and plots to it."""

    __slots__ = ("_basin", "_definition", "_objective")
    _basin: Basin
    _definition: schema.Definition
    _objective: Objective

    def __init__(self, definition: schema.Definition, start: object = None, end: object = None) -> None:
        timeline = declared_timeline(definition)
        basin = resolve(
            definition, timeline if start is None and end is None else timeline.between(start, end)
        )
        with keyed(["objective"]):
            objective = basin.objective(definition.objective)
        for slot, value in zip(System.__slots__, (basin, definition, objective), strict=True):
            object.__setattr__(self, slot, value)

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def description(self) -> str:
        return self._definition.description

    @property
    def members(self) -> tuple[str, ...]:
        """The names of an ensemble's members; empty for a single case."""
        return self._basin.members

    @property
    def notes(self) -> tuple[str, ...]:
        """What was filled, resampled or converted on the way in."""
        return self._basin.notes

    @property
    def graph(self) -> nx.DiGraph:
        """A new DiGraph that `from_graph` takes back. Each series is a DataArray, in the units it was given in."""
        basin = self._basin
        sampler = sampler_of(self)

        def labelled(series: Series, quantity: Quantity, keys: tuple[str, ...]) -> Any:
            stepped = sampler.on_steps(series, quantity)
            record = stepped.record
            if np.isinf(record.values).any():
                return stepped.written()
            coords: dict[str, Any] = {"member": list(record.members)} if record.members else {}
            dims = [*coords, "time"]
            if len(basin.timeline) > 1:  # one date alone would not say how long its step is
                coords["time"] = basin.timeline.stamps[:-1].copy()
            attrs = {"units": series.units} if series.units else {}
            return xr.DataArray(record.values.copy(), coords, dims, ".".join(keys), attrs)

        keys = export.document(self._definition, basin.timeline, labelled)
        graph = nx.DiGraph()
        graph.add_nodes_from(keys.pop("nodes").items())
        graph.add_edges_from((link.pop("from"), link.pop("to"), link) for link in keys.pop("links"))
        graph.graph.update(keys)
        return graph

    @property
    def connectivity(self) -> xr.DataArray:
        """M: −1 on the diagonal, and M[i, j] the share of j's release that reaches i."""
        names = [lake.name for lake in self._basin.reservoirs]
        coords = {"reservoir": names, "source": names}
        return xr.DataArray(self._basin.connectivity.copy(), coords, list(coords), "connectivity")

    def between(self, start: object = None, end: object = None) -> System:
        """The system over other dates (inclusive), with its initial and final storage at the new ends."""
        if start is None and end is None:
            return self
        first, last = self._basin.timeline.span
        return System(self._definition, first if start is None else start, last if end is None else end)

    def to_dict(self) -> dict[str, Any]:
        """The keys of a system file, with every series inline. `System(**keys)` gives the system back."""
        return written(self, lambda series, _: series.written())

    def __repr__(self) -> str:
        return f"<System '{self.name}': {outline(self._basin)}>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(_IMMUTABLE)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(_IMMUTABLE)

    def __eq__(self, other: object) -> bool:
        """Whether both would be saved with the same keys and values, in whatever order."""
        return isinstance(other, System) and _unordered(self.to_dict()) == _unordered(other.to_dict())

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self._basin.nodes), self._basin.timeline.span))

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self._definition, *self._basin.timeline.span)


def _unordered(keys: dict[str, Any]) -> dict[str, Any]:
    return keys | {"links": {(link["from"], link["to"]): link for link in keys["links"]}}


def parse_definition(keys: Mapping[str, Any]) -> schema.Definition:
    check_format(keys, schema.FORMAT)
    if isinstance(nodes := keys.get("nodes"), Mapping):
        keys = {**keys, "nodes": {str(name): node for name, node in nodes.items()}}
        if len(keys["nodes"]) < len(nodes):
            twice = Counter(map(str, nodes)).most_common(1)[0][0]
            raise InputError(f"two nodes are named '{twice}' when written as text. Rename one.")
    return validated(schema.Definition, keys)


def basin_of(system: System) -> Basin:
    """For the rest of the package: the system's resolved numbers."""
    if not isinstance(system, System):
        raise InputError(f"a System is needed, not {system!r:.60}. Make one with reservoirs.load(…).")
    return system._basin


def definition_of(system: System) -> schema.Definition:
    return system._definition


def basin_in(system: System, working_units: Mapping[Dimension, float]) -> Basin:
    """Resolved again, in units of those sizes."""
    return resolve(system._definition, system._basin.timeline, working_units)


def objective_of(system: System, override: object = None, is_alone: bool = True) -> Objective:
    basin = basin_of(system)
    return system._objective if override is None else basin.objective(override, is_alone)


def sampler_of(system: System) -> Sampler:
    return sampler_for(system._definition, system._basin.timeline)


def written(system: System, write: Callable[[Series, tuple[str, ...]], Any]) -> dict[str, Any]:
    """The system's keys, with `write(series, keys)` for each series. Records are cut to the steps run."""
    sampler = sampler_of(system)

    def on_steps(series: Series, quantity: Quantity, keys: tuple[str, ...]) -> Any:
        return write(sampler.on_steps(series, quantity) if series.form == "values" else series, keys)

    return export.document(system._definition, system._basin.timeline, on_steps)


def outline(basin: Basin) -> str:
    """Such as `3 reservoirs, 2 demands; 360 month steps from 1991-01-01 to 2020-12-31`."""
    counts = {kind: basin.of_kind[kind] for kind in KINDS}
    parts = ", ".join(f"{len(of)} {kind}{'s' * (len(of) > 1)}" for kind, of in counts.items() if of)
    timeline = basin.timeline
    start, end = basin.timeline.span
    steps = f"step{'s' * (len(timeline) > 1)} of {one_step(str(timeline.step))}, {start} to {end}"
    steps = steps if timeline.dated else f"period{'s' * (len(timeline) > 1)}"
    return f"{parts}; {len(timeline):,} {steps}" + (
        f"; {len(basin.members)} members" if basin.members else ""
    )
