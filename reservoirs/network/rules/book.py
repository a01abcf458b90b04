"""What the names in a system's formulas mean: its rules, its parts and the date."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from reservoirs import limits
from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.series import UNLIMITED, Series
from reservoirs.core.quantities.units import split_quantity
from reservoirs.errors import InputError, KeyedError, Keys, keyed, nearest, place_of
from reservoirs.network.formulas.dimensions import DURATION, FLOW, LENGTH, VOLUME
from reservoirs.network.formulas.expressions import (
    Earlier,
    Formula,
    Known,
    LookUp,
    Named,
    Reading,
    Stages,
    operation,
)
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.formulas.syntax import KEYWORDS, Name, parsed
from reservoirs.network.parts.keys import FollowingKeys
from reservoirs.network.parts.resolver import Key, Resolver
from reservoirs.network.parts.rules import Rule, Rules
from reservoirs.network.rules import counts, dates, memory
from reservoirs.network.rules.catalogue import Catalogue
from reservoirs.network.rules.compiler import MEMORY_FUNCTIONS, Compiler
from reservoirs.network.rules.key_values import in_key_units, kept_in_range
from reservoirs.network.rules.keys import RuleKeys
from reservoirs.network.rules.readings import OFTEN_ZERO, OTHER_NAMES, outcomes_of
from reservoirs.network.rules.records import names_read
from reservoirs.network.rules.staged import Leaf, staged
from reservoirs.network.rules.typed import Measures, Typed, check_truth, quantity_of_units

_RESERVED = (*dates.DATE_NAMES, "step", "inf", *KEYWORDS)
_ALSO_CALLED = {"elevation": "level", "stage": "level", "volume": "storage"}


class RuleBook(Catalogue):
    def __init__(self, definition: Any, sampler: Sampler) -> None:
        """`definition` has the keys of the system."""
        super().__init__(Measures(sampler))
        self._rules: dict[str, RuleKeys] = definition.rules
        self._nodes = definition.nodes
        self._limits = definition.limits
        self._format = definition.format
        self._kinds = {f"{link.source} to {link.to}": "link" for link in definition.links}
        self._kinds |= dict.fromkeys(definition.limits, "limit")
        self._kinds |= {name: keys.type for name, keys in definition.nodes.items()}
        self._series: dict[Series, Typed] = {}
        self._remembered: set[str] = set()
        # Each set of member names met so far, and the key that has it.
        self.members: dict[tuple[str, ...], str] = {}

    def resolver(self, name: str, place: Keys) -> Resolver:
        return Resolver(name, place, self.measures.sampler, self.members, self._nodes, self._format, self)

    # Rules

    def compile_rules(self) -> None:
        """Each after those that it names, so that a long chain of them needs no deep recursion."""
        if len(self._rules) > limits.MAX_RULES:
            raise KeyedError(
                ["rules"], f"there are {len(self._rules):,}, and the limit is {limits.MAX_RULES:,}."
            )
        graph = nx.DiGraph()
        graph.add_nodes_from(self._rules)
        for name, keys in self._rules.items():
            if taken := self._other_meaning(name):
                raise KeyedError(["rules", name], f"'{name}' is {taken}. Rename the rule.")
            with keyed(["rules", name]):
                named = [other.name for other in names_read(keys) if not other.attribute]
            graph.add_edges_from((name, other) for other in named if other in self._rules)
        for name in nx.dfs_postorder_nodes(graph):
            self._rule(name)

    def _other_meaning(self, name: str) -> str | None:
        part, _, attribute = name.rpartition(".")
        if name in _RESERVED:
            return "a word of formulas"
        if self._kinds.get(name) == "reservoir":
            return "a reservoir, which `by` could also mean"
        if attribute in OTHER_NAMES.get(self._kinds.get(part, ""), ()):
            return f"what formulas call a value of {part}"
        return None

    def finished(self) -> Rules:
        """When every key has been read."""
        named = {}
        for name, keys in self._rules.items():
            value = self._rule(name)
            self._warn_of_an_unread_initial(name, keys)
            shown = operation(
                Operator.DIVIDE, value.formula, Known(self.measures.shown_unit(value.dimension))
            )
            named[name] = Rule(
                name,
                shown,
                value.dimension,
                value.cases,
                name in self._remembered,
                keys.description,
                value.is_truth,
            )
        return self.rules(named)

    def _warn_of_an_unread_initial(self, name: str, keys: RuleKeys) -> None:
        if keys.initial is None or name in self._remembered:
            return
        if (call := counts.whole_call(keys)) and call.function in MEMORY_FUNCTIONS:
            with self.at(["rules", name]):
                self.warn(
                    f"nothing reads its initial, as {call.source} knows only the steps of the run. "
                    "Start the run earlier, or use before= for the first step"
                )

    def _rule(self, name: str) -> Typed:
        return replace(self.defined(name, partial(self._made, name), partial(self._guess, name)), source=name)

    def _guess(self, name: str) -> Typed:
        keys = self._rules[name]
        unknown = Typed(Named(name), name, is_open=True)
        if keys.cases:
            return Typed(Named(name), name, cases=tuple(keys.cases))
        if isinstance(keys.initial, str) and re.match(r"[-+]?\.?\d", keys.initial):
            initial = self._initial(name, ())
            return unknown if initial is None or initial.is_bare else initial
        return unknown

    def _initial(self, name: str, cases: tuple[str, ...]) -> Typed | None:
        given = self._rules[name].initial
        with keyed(["rules", name, "initial"]):
            if cases:
                case = cases[-1] if given is None else str(given)
                if case not in cases:
                    raise InputError(f"'{case}' is not one of its cases. {nearest(case, cases)}")
                return self.measures.case(case, cases)
            if given is None:
                return None
            number, units = split_quantity(given) if isinstance(given, str) else (float(given), None)
            if not abs(number) < UNLIMITED:
                raise InputError("this must be a finite number.")
            return self.measures.with_units(number, units, f"its initial {given}")

    def initial_of(self, name: Name) -> Typed | None:
        if name.attribute or name.name not in self._rules:
            return None
        self._remembered.add(name.name)
        value = self._rule(name.name)
        return None if value.is_open else self._initial(name.name, value.cases)

    def _made(self, name: str) -> Typed:
        keys = self._rules[name]
        compiler = Compiler(self)
        with self.at(["rules", name]):
            is_read = self._steps_read(keys)
            with compiler.only_if(is_read):
                if keys.cases:
                    value = self._case_of(name, keys, compiler)
                else:
                    assert keys.value is not None
                    value = self.value_of(keys.value, compiler, partial(self.alone, compiler))
            value = replace(value, source=name)
            initial = None if value.is_open else self._initial(name, value.cases)
            if initial and not (value.cases or value.is_truth):
                value, initial = self.measures.alike([value, initial], name)
            before = self.known(initial.formula) if initial else None
            if initial and before is not None and value.is_truth:
                check_truth(initial, before)
            if count := counts.count_of(keys):
                self._remembered.add(name)
                if before is not None:
                    timeline = self.measures.sampler.timeline
                    formula = counts.continued(count, value.formula, float(before[0]), timeline)
                    value = replace(value, formula=formula)
            if is_read is None:
                return value
            self._remembered.add(name)
            kept = self.keep(lambda _: Named(name), 1, 0.0 if before is None else float(before[0]))
            return replace(
                value, formula=operation(Operator.CHOOSE, is_read, value.formula, Earlier(kept)), months=0.0
            )

    def _steps_read(self, keys: RuleKeys) -> Known | None:
        """With no `initial` there is nothing to keep at first, so the first step is one of them."""
        if keys.read_on is None:
            return None
        timeline = self.measures.sampler.timeline
        is_read = np.any([dates.holds_date(timeline, date) for date in keys.read_on], axis=0).astype(float)
        is_read[0] = is_read[0] or keys.initial is None
        return Known(is_read)

    def _case_of(self, name: str, keys: RuleKeys, compiler: Compiler) -> Typed:
        assert keys.cases
        cases = tuple(keys.cases)

        def holds(case: str, condition: Series) -> Formula:
            with self.at(["rules", name, "cases", case]):
                return compiler.truth(parsed(str(condition.formula)))

        def number(case: str) -> Typed:
            return self.measures.case(case, cases)

        options = [
            (partial(holds, case, condition), partial(number, case))
            for case, condition in keys.cases.items()
            if isinstance(condition, Series)
        ]
        return compiler.chosen(options, partial(number, cases[-1]), name)

    # Values of any form

    def value_of(self, given: Series | FollowingKeys, compiler: Compiler, leaf: Leaf) -> Typed:
        """`leaf` reads each formula or series in it."""
        return staged(self, given, compiler, leaf) if isinstance(given, FollowingKeys) else leaf(given)

    def alone(self, compiler: Compiler, given: Series) -> Typed:
        """A formula or a series with no key to say what it measures."""
        if given.formula:
            return compiler.of(parsed(given.formula))
        if given not in self._series:
            self._series[given] = self._on_steps(given)
        return self._series[given]

    def _on_steps(self, given: Series) -> Typed:
        sampler = self.measures.sampler
        record = given.record
        place = place_of(self.place)
        if given.form == "constant":
            values = record.values[0]
        else:
            quantity = quantity_of_units(given.units)
            values = sampler.on_steps(given, quantity).record.values
            sampler.note(given, quantity, place)
        if np.any(values <= -UNLIMITED):
            raise InputError("it cannot be infinite and negative.")
        if record.members:
            self.members.setdefault(record.members, place)
        own_step = {"monthly": "month", "daily": "day"}.get(given.form, record.step)
        is_resampled = own_step not in (None, sampler.timeline.step)
        source = str(given.written()) if given.form == "constant" else place
        value = self.measures.with_units(np.where(values >= UNLIMITED, np.inf, values), given.units, source)
        return replace(value, resampled=place if is_resampled and value.is_bare else "")

    def rule_or_formula(self, given: str, compiler: Compiler) -> Typed | None:
        """What `by` names, unless that is no rule. A lake's name may start with = too."""
        if self._kinds.get(given) == "reservoir":
            return None
        if given.startswith("="):
            return compiler.of(parsed(given))
        return self._rule(given) if given in self._rules else None

    @property
    def rule_names(self) -> list[str]:
        return list(self._rules)

    # The keys of parts

    def key_value(self, read: Resolver, key: Key, given: Series | FollowingKeys, compiler: Compiler) -> Typed:
        """A plain number in the units that the key is worked in."""

        def leaf(one: Series) -> Typed:
            if not one.formula:
                values = read.plain(replace(key, name=f"{key.name}.values"), one)
                return Typed(Known(values), key.name, may_be_unlimited=bool(np.isinf(values).any()))
            value = self.alone(compiler, one)
            formula = in_key_units(value, key, read, self.measures)
            if isinstance(given, FollowingKeys) and (fixed := self.known(formula)) is not None:
                read.check(key, fixed)
            return Typed(formula, key.name, may_be_unlimited=value.may_be_unlimited)

        return self.value_of(given, compiler, leaf)

    def formula_of(self, read: Resolver, key: Key, given: Series | FollowingKeys) -> Formula:
        with self.at(read.keys(key.name)):
            formula = self.folded(
                self.settled(lambda: self.key_value(read, key, given, Compiler(self))).formula
            )
            if outcome := self.outcome_in(formula):
                raise InputError(
                    f"this reads the {outcome.variable.replace('_', ' ')} of {outcome.part} in the same step, "
                    "which is not known until the step is decided. Read it with last(…)."
                )
        if isinstance(formula, Known):
            return formula
        in_range = kept_in_range(formula, key, self.measures)
        is_plain = isinstance(formula, Stages) and isinstance(formula.by, Reading)
        stages = None if is_plain else self.lake_stages(formula)
        if stages and all(self._is_in_range(value, key) for value in stages.values):
            return stages
        return in_range

    def _is_in_range(self, value: Formula, key: Key) -> bool:
        return bool(np.all(self.known(value) == self.known(kept_in_range(value, key, self.measures))))

    # Names

    def named(self, name: Name) -> Typed:
        if name.attribute:
            return self._of_part(name.name, name.attribute)
        if name.name in self._rules:
            return self._rule(name.name)
        if name.name in dates.DATE_NAMES:
            return Typed(Known(dates.of_the_date(self.measures.sampler.timeline, name.name)), name.name)
        if name.name == "step":
            return Typed(Known(self.measures.step), "step", DURATION)
        if name.name == "inf":
            return self.measures.bare(np.inf)
        if kind := self._kinds.get(name.name):
            raise InputError(
                f"say what is meant of the {kind} {name.name}, as in {name.source}.{_names_at(kind)[0]}."
            )
        known = [*self._rules, *dates.DATE_NAMES, "step"]
        raise InputError(f"there is no rule '{name.name}'. {nearest(name.name, known)}")

    def _of_part(self, part: str, name: str) -> Typed:
        if (kind := self._kinds.get(part)) is None:
            raise InputError(f"there is no node, link or limit '{part}'. {nearest(part, self._kinds)}")
        source = f"{part}.{name}"
        if outcome := outcomes_of(kind).get(name):
            formula: Formula = Reading(part, outcome.variable)
            if outcome.variable in OFTEN_ZERO:
                formula = self._without_round_off(formula)
            if outcome.dimension == FLOW:
                formula = operation(Operator.DIVIDE, formula, Known(self.measures.step))
            return Typed(formula, source, outcome.dimension)
        if name not in OTHER_NAMES.get(kind, ()):
            raise InputError(
                f"the {kind} {part} has no '{name}'. {nearest(_ALSO_CALLED.get(name, name), _names_at(kind))}"
            )
        if name == "storage":
            return Typed(Reading(part, "storage"), source, VOLUME)
        if name == "outflow":
            both = (self._of_part(part, one).formula for one in ("release", "spill"))
            return Typed(operation(Operator.PLUS, *both), source, FLOW)
        if name == "level":
            read = self.resolver(part, ["nodes", part])
            read.shape(self._nodes[part].curve)
            if read.level is None:
                raise InputError(f"{source} needs that reservoir's curve, with storage and level.")
            return Typed(LookUp(read.level, Reading(part, "storage")), source, LENGTH)
        made: Callable[[], Typed] = (
            partial(self._licence_left, part) if name == "left" else partial(self._given_flow, part, name)
        )
        return self.defined(source, made, lambda: Typed(Named(source), source, FLOW))

    def _given_flow(self, node: str, name: str) -> Typed:
        """A node's inflow or demand, as its own key has it."""
        read = self.resolver(node, ["nodes", node])
        key = Key(name, Quantity.FLOW, signed=name == "inflow")
        given = getattr(self._nodes[node], name)
        if isinstance(given, FollowingKeys) or (given and given.formula):
            with self.at(read.keys(name)):
                formula = kept_in_range(
                    self.key_value(read, key, given, Compiler(self)).formula, key, self.measures
                )
        else:
            formula = Known(read.plain(key, given))
        return Typed(operation(Operator.DIVIDE, formula, Known(self.measures.step)), f"{node}.{name}", FLOW)

    def _licence_left(self, name: str) -> Typed:
        licence = self._limits[name].licence(self.resolver(name, ["limits", name]))
        if licence is None:
            raise InputError(f"{name} is no licence: it has no yearly, monthly or total.")
        renewed = np.append(True, licence.ends[:-1])
        used = memory.since(
            Operator.PLUS, Reading(name, "limit_flow"), self.measures.step, renewed, self.keep
        )
        left = operation(Operator.MINUS, Known(licence.volumes), used.formula)
        return Typed(self._without_round_off(left), f"{name}.left", VOLUME)

    def _without_round_off(self, volume: Formula) -> Formula:
        """For one that is often 0, as a rule will ask whether it is. The basin's scale gives the round-off later."""
        return operation(Operator.CLEAN, volume, self.measures.constant(0))


def _names_at(kind: str) -> list[str]:
    return [*OTHER_NAMES.get(kind, ()), *outcomes_of(kind)]
