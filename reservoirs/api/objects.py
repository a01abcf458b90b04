"""System, Policy and Result as users have them. The layers below make and take their plain base classes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import networkx as nx

from reservoirs.errors import InputError
from reservoirs.io import policy_file, result_file, system_file
from reservoirs.io.file_references import with_files_read
from reservoirs.io.result_table import save_table
from reservoirs.io.unread_system import UnreadSystem
from reservoirs.network import schema
from reservoirs.network.system import System as PlainSystem
from reservoirs.network.system import parse_definition
from reservoirs.results.result import Result as PlainResult
from reservoirs.simulation.policies.policy import Policy as PlainPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
Plain = TypeVar("Plain")
Public = TypeVar("Public")


class System(PlainSystem):
    """A validated, immutable river-reservoir system. The arguments are the keys of a system file."""

    __slots__ = ()

    def __init__(
        self,
        *,
        time: Mapping[str, Any],
        nodes: Mapping[Any, Mapping[str, Any]],
        links: Sequence[Mapping[str, Any]] = (),
        units: Mapping[str, str] | None = None,
        objective: str | Mapping[str, Any] | None = None,
        name: str = "system",
        description: str = "",
        format: int = 1,
        limits: Mapping[str, Mapping[str, Any]] | None = None,
        look_ahead: str | None = None,
        rules: Mapping[str, Any] | None = None,
    ) -> None:
        keys: dict[str, Any] = {"format": format, "name": name, "description": description, "time": time}
        keys |= {
            "units": {} if units is None else units,
            "nodes": nodes,
            "links": links,
            "objective": objective,
            "limits": {} if limits is None else limits,
            "look_ahead": look_ahead,
            "rules": {} if rules is None else rules,
        }
        super().__init__(parse_definition(with_files_read(keys, Path())))

    @classmethod
    def from_graph(
        cls,
        graph: nx.DiGraph,
        *,
        time: Mapping[str, Any] | None = None,
        units: Mapping[str, str] | None = None,
        objective: str | Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> System:
        """Node and edge attributes are the keys of nodes and links; other keys default to the graph's own."""
        if not isinstance(graph, nx.DiGraph):
            raise InputError("the graph must be a networkx.DiGraph, with its edges pointing downstream.")
        given = {"time": time, "units": units, "objective": objective, "name": name}
        keys: dict[str, Any] = {
            key: value for key, value in graph.graph.items() if key in schema.Definition.model_fields
        }
        keys |= {key: value for key, value in given.items() if value is not None}
        if "time" not in keys:
            raise InputError("the graph has no time. Pass time={'periods': 12}, or start, end and step.")
        links = [
            {"from": str(source), "to": str(target), **edge}
            for source, target, edge in graph.edges(data=True)
        ]
        keys |= {"nodes": dict(graph.nodes(data=True)), "links": links}
        return cls(**keys)

    def between(self, start: object = None, end: object = None) -> System:
        """The system over other dates (inclusive), with its initial and final storage at the new ends."""
        return public_system(super().between(start, end))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a self-contained YAML or JSON system file."""
        system_file.save_system(self, Path(path))

    def plot(self) -> Figure:
        """A schematic of the network."""
        from reservoirs.presentation.plots.figures import plot_system

        return plot_system(self)

    def _repr_html_(self) -> str:
        from reservoirs.presentation.report.pages import system_html

        return system_html(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return public_system, (_recast(self, PlainSystem),)


class _UnreadSystem(UnreadSystem, System):
    __slots__ = ()


@dataclass(frozen=True)
class Policy(PlainPolicy):
    """Made by `optimize(policy=…)` or `load_policy`, and run by `simulate(policy=…)`."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write a table that an operator can read and edit: YAML, or CSV if the name ends in .csv."""
        policy_file.save_policy(self, Path(path))


@dataclass(frozen=True, eq=False, repr=False)
class Result(PlainResult):
    """What `optimize` and `simulate` return."""

    system: System

    @property
    def policy(self) -> Policy | None:
        """The policy that was fitted or simulated; None for a schedule."""
        policy = super().policy
        return public_policy(policy) if policy else None

    def point(self, number: int) -> Result:
        """Replay one point of a trade-off front, counted from 0."""
        from reservoirs.optimization.methods.fronts import replay_point

        return public_result(replay_point(self, number))

    def explain(self, date: object, node: str | None = None, *, member: str | None = None) -> str:
        """What set each outflow on a date, and why any demand went short: a line for each rule and node."""
        from reservoirs.results.reasons.explaining import explanation

        return "\n".join(explanation(self, date, node, member)["sentences"])

    def to_netcdf(self, path: str | PathLike[str], *, time_first: bool = False) -> None:
        """CF netCDF. With `time_first`, time is the first dimension and unlimited, as CDO and NCO need."""
        result_file.save_result(self, Path(path), time_first)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """One row a step, and one column for each variable of each node."""
        save_table(self, Path(path))

    def to_html(self, path: str | PathLike[str]) -> None:
        """A self-contained report."""
        from reservoirs.presentation.report.pages import save_report

        save_report(self, Path(path))

    def plot(self, kind: str | None = None, nodes: str | Sequence[str] | None = None) -> Figure:
        """An overview, or one named plot; see the plots page of the manual."""
        from reservoirs.presentation.plots.figures import plot_result

        return plot_result(self, kind, nodes)

    def _repr_html_(self) -> str:
        from reservoirs.presentation.report.pages import result_html

        return result_html(self)


def _recast(system: PlainSystem, kind: type[Public]) -> Public:
    """It shares the resolved numbers."""
    twin = object.__new__(kind)
    for slot in PlainSystem.__slots__:
        object.__setattr__(twin, slot, getattr(system, slot))
    return twin


def public_system(system: PlainSystem) -> System:
    if isinstance(system, System):
        return system
    if isinstance(system, UnreadSystem):
        return _UnreadSystem(system.name, system.members, system.part)
    return _recast(system, System)


def public_policy(policy: PlainPolicy) -> Policy:
    return policy if isinstance(policy, Policy) else Policy(**vars(policy))


def public_result(result: PlainResult) -> Result:
    policy = result._policy and public_policy(result._policy)
    return Result(public_system(result.system), result.dataset, _given=result._given, _policy=policy)


def returning(
    public: Callable[[Plain], Public], function: Callable[Arguments, Plain]
) -> Callable[Arguments, Public]:
    """The function as `reservoirs` offers it, under the same name."""

    @wraps(function)
    def offered(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Public:
        return public(function(*arguments, **keywords))

    offered.__module__ = "reservoirs"  # where pickle finds it
    return offered


load = returning(public_system, system_file.load)
load_policy = returning(public_policy, policy_file.load_policy)
load_result = returning(public_result, result_file.load_result)
