"""All that formulas read by name, gathered while a system is compiled."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import networkx as nx
import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, InputWarning, KeyedError, Keys, keyed, place_of
from reservoirs.network.formulas.expressions import (
    Definition,
    Earlier,
    Formula,
    Known,
    LookUp,
    Named,
    Operation,
    Reading,
    Stages,
    definitions_behind,
    leaves_behind,
    leaves_of,
)
from reservoirs.network.formulas.in_arrays import InArrays
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.parts.rules import Fault, Rule, Rules
from reservoirs.network.rules.lake_stages import as_lake_stages
from reservoirs.network.rules.typed import Measures, Typed

_MOST_PASSES = 4  # in which the dimension of a rule that remembers itself must settle


class Catalogue:
    """Definitions by name. One may read itself through memory, and so before its own dimension is known.

    That is then guessed, and all that rested on a wrong guess is compiled again.
    """

    def __init__(self, measures: Measures) -> None:
        self.measures = measures
        self.place: Keys = []  # of what is being compiled
        self._definitions: dict[str, Definition] = {}
        self._typed: dict[str, Typed] = {}
        self._faults: list[Fault] = []
        self._underway: set[str] = set()
        self._guessed: dict[str, Typed] = {}
        self._found_before: dict[str, Typed] = {}
        self._is_compiling = False
        self._memories = 0
        self._warned: set[str] = set()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._static: dict[str, bool] = {}
        self._arrays = InArrays(self._definitions, self.measures.steps, _no_run)

    @contextmanager
    def at(self, place: Keys) -> Iterator[None]:
        outer = self.place
        self.place = place
        with keyed(place):
            yield
        self.place = outer

    def defined(self, name: str, made: Callable[[], Typed], guess: Callable[[], Typed]) -> Typed:
        """It is made on first use."""
        if name in self._underway:
            self._guessed[name] = self._found_before.get(name) or guess()
            return replace(self._guessed[name], formula=Named(name))
        if name not in self._typed:
            self.settled(lambda: self._define(name, made))
        return replace(self._typed[name], formula=Named(name))

    def _define(self, name: str, made: Callable[[], Typed]) -> Typed:
        self._underway.add(name)
        value = made()
        self._underway.remove(name)
        self._definitions[name] = definition = Definition(name, value.formula)
        self._typed[name] = value
        behind = definitions_behind([value.formula], self._definitions, through_memory=False)
        if definition in behind:
            graph = nx.DiGraph(
                (one.name, leaf.name) for one in behind for leaf in one.leaves if isinstance(leaf, Named)
            )
            circle = _circle(graph, name)
            raise KeyedError(
                self.place if name.endswith((".inflow", ".demand")) else ["rules", name],
                f"these read each other in a circle: {' → '.join(circle)}. Read one of them with last(…).",
            )
        return value

    def settled(self, made: Callable[[], Typed]) -> Typed:
        if self._is_compiling:
            return made()
        self._is_compiling = True
        definitions = len(self._definitions)
        faults = len(self._faults)
        for _ in range(_MOST_PASSES):
            self._guessed = {}
            value = made()
            wrong = [
                name for name, guess in self._guessed.items() if not _is_as_guessed(self._typed[name], guess)
            ]
            if not wrong:
                self._is_compiling = False
                self._raise_certain_faults(faults)
                return value
            for name in wrong:
                found = self._typed[name]
                self._found_before[name] = (
                    replace(found, is_bare=True, is_open=False) if found.is_open else found
                )
            for name in list(self._definitions)[definitions:]:
                del self._definitions[name]
                self._typed.pop(name, None)
            del self._faults[faults:]
            self._start_afresh()
        raise KeyedError(["rules", wrong[0]], "its dimension differs from that of its own last value.")

    def keep(self, made: Callable[[str], Formula], steps: int, before: float = 0.0) -> str:
        self._memories += 1
        name = f"{place_of(self.place)} #{self._memories}"
        self._definitions[name] = Definition(name, made(name), steps, before)
        return name

    def fault(self, happens: Formula, what: str) -> None:
        self._faults.append(Fault(happens, tuple(self.place), what))

    def note(self, text: str) -> None:
        self.measures.sampler.notes.append(f"{place_of(self.place)}: {text}")

    def warn(self, text: str) -> None:
        if (said := f"{place_of(self.place)}: {text}") not in self._warned:
            self._warned.add(said)
            warnings.warn(said, InputWarning, stacklevel=2)

    def _raise_certain_faults(self, first: int) -> None:
        """Those that no run is needed to find. Any other of that kind can never happen."""
        for fault in self._faults[first:]:
            if (happens := self.known(fault.happens)) is not None:
                if (steps := np.flatnonzero(np.atleast_2d(happens).any(axis=0))).size:
                    date = self.measures.sampler.timeline.label(int(steps[0]))
                    raise fault.error(date)
                self._faults.remove(fault)

    def _is_static(self, formula: Formula) -> bool:
        """Whether it is the same in any run. What rests on something unfinished is not yet."""
        for leaf in leaves_of(formula):
            if isinstance(leaf, Reading):
                return False
            if isinstance(leaf, Named | Earlier):
                if leaf.name not in self._static:
                    behind = leaves_behind(leaf, self._definitions)
                    names = (one.name for one in behind if isinstance(one, Named | Earlier))
                    if any(name not in self._definitions for name in names):
                        return False
                    self._static[leaf.name] = not any(isinstance(one, Reading) for one in behind)
                if not self._static[leaf.name]:
                    return False
        return True

    def known(self, formula: Formula) -> Floats | None:
        return self._arrays.of(formula) if self._is_static(formula) else None

    def outcome_in(self, formula: Formula) -> Reading | None:
        """One of this step's that it reads."""
        return next(
            (
                leaf
                for leaf in leaves_behind(formula, self._definitions, False)
                if isinstance(leaf, Reading) and leaf.is_outcome
            ),
            None,
        )

    def is_of_storages(self, formula: Formula) -> bool:
        """Whether all that it reads of the run is this step's storages."""
        leaves = leaves_behind(formula, self._definitions, False)
        is_open = any(isinstance(leaf, Named) and leaf.name not in self._definitions for leaf in leaves)
        has_memory = any(isinstance(leaf, Earlier) for leaf in leaves)
        read = {leaf.variable for leaf in leaves if isinstance(leaf, Reading)}
        return read == {"storage"} and not (is_open or has_memory)

    def folded(self, formula: Formula) -> Formula:
        """With all that is the same in any run worked out."""
        done: dict[Formula, Formula] = {}

        def of(piece: Formula) -> Formula:
            if piece not in done:
                if isinstance(piece, Known) or (values := self.known(piece)) is None:
                    done[piece] = _by_storage(piece.with_operands(tuple(map(of, piece.operands))))
                else:
                    done[piece] = Known(values)
            return done[piece]

        return of(formula)

    def lake_stages(self, formula: Formula) -> Stages | None:
        """The plain `by` that a folded formula amounts to, if it does."""
        behind = definitions_behind([formula], self._definitions, through_memory=False)
        folded = {one.name: replace(one, formula=self.folded(one.formula)) for one in behind}
        return as_lake_stages(formula, folded, self.measures.steps)

    def rules(self, named: Mapping[str, Rule]) -> Rules:
        """When every key has been read."""
        defined = (
            replace(definition, formula=self.folded(definition.formula))
            for definition in self._definitions.values()
            if not self._is_static(Named(definition.name))
        )
        return Rules(
            "rules",
            tuple(replace(rule, formula=self.folded(rule.formula)) for rule in named.values()),
            tuple(defined),
            tuple(replace(fault, happens=self.folded(fault.happens)) for fault in self._faults),
        )


def _no_run(reading: Reading) -> Floats:
    raise InputError(f"{reading.part}.{reading.variable} is not known before the run.")


def _circle(graph: nx.DiGraph, name: str) -> list[str]:
    ways = (nx.shortest_path(graph, after, name) for after in graph[name] if nx.has_path(graph, after, name))
    return [name, *min(ways, key=len)]


def _is_as_guessed(found: Typed, guess: Typed) -> bool:
    kinds = {
        (one.dimension, one.is_bare, one.is_truth, one.cases, one.may_be_unlimited) for one in (found, guess)
    }
    return len(kinds) == 1 and not guess.is_open


def _by_storage(formula: Formula) -> Formula:
    """A level that is compared with a fixed one is a storage that is, which a program can hold exactly."""
    if not (isinstance(formula, Operation) and formula.operator == Operator.LESS):
        return formula
    level = next((one for one in formula.operands if isinstance(one, LookUp)), None)
    mark = next((one for one in formula.operands if isinstance(one, Known)), None)
    if not (level and mark):
        return formula
    heights = level.curve.y
    if not (
        (np.diff(heights) > 0).all() and heights[0] < mark.values.min() and mark.values.max() < heights[-1]
    ):
        return formula
    storage = Known(np.interp(mark.values, heights, level.curve.x))
    return formula.with_operands(
        tuple(storage if one is mark else level.argument for one in formula.operands)
    )
